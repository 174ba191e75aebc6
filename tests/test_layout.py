"""The rules of the layout that docs/extending.md states, beside those of `lint-imports`."""

import ast
from collections import Counter
from pathlib import Path

import sordor_nmr

PACKAGE = Path(sordor_nmr.__file__).parent
TREES = {path: ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py")}


def test_a_class_name_means_one_thing():
    present = (tree for path, tree in TREES.items() if path.name != "_retired.py")
    names = Counter(n.name for tree in present for n in tree.body if isinstance(n, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_folder_is_crowded():
    counts = Counter(path.parent for path in TREES)
    assert counts[PACKAGE] <= 4 and max(counts.values()) <= 20

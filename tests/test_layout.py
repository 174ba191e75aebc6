"""The rules of the layout that docs/extending.md states, beside those of `lint-imports`."""

import ast
import inspect
import re
from collections import Counter
from pathlib import Path

import pytest

import sordor_nmr

PACKAGE = Path(sordor_nmr.__file__).parent
TREES = {path: ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py")}


def test_a_class_name_means_one_thing():
    names = Counter(
        n.name for tree in TREES.values() for n in tree.body if isinstance(n, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_no_folder_is_crowded():
    counts = Counter(path.parent for path in TREES)
    assert counts[PACKAGE] <= 4 and max(counts.values()) <= 20


def test_every_module_says_what_it_is_for():
    assert [path for path, tree in TREES.items() if not ast.get_docstring(tree)] == []


PUBLIC = [getattr(sordor_nmr, name) for name in sordor_nmr.__all__]
MADE_BY_USERS = ["B1", "Calibration", "Dispersion", "Experiment", "PulseSet", "Raster", "Shape"]


@pytest.mark.parametrize(
    "function",
    [
        *filter(inspect.isfunction, PUBLIC),
        *(getattr(sordor_nmr, name) for name in MADE_BY_USERS),
        *(each.save for each in PUBLIC if hasattr(each, "save")),
    ],
)
def test_what_is_offered_explains_every_argument(function):
    listed = ", ".join(re.findall(r"(?m)^ *([\w, ]+): ", function.__doc__)).split(", ")
    named = {"self", *listed, *re.findall(r"`(\w+)`", function.__doc__)}
    assert inspect.signature(function).parameters.keys() - named == set()

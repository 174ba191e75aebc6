"""Every import path, name and argument of a released commit still works."""

import ast
import pickle
import re
import subprocess
import sys
from dataclasses import replace
from functools import reduce
from importlib import import_module
from pathlib import Path
from unittest import mock

import pytest
from released.listing import arguments

import sordor_nmr
from sordor_nmr import _old_names

RELEASED = Path(__file__).parent / "released"
PACKAGE = Path(sordor_nmr.__file__).parent
NAMES = [
    line.split() for path in RELEASED.glob("*/names.txt") for line in path.read_text().splitlines()
]


def takes(now, then):
    """Whether every call that fitted the old arguments fits the new ones."""
    by_name = {each.strip("*="): each for each in now}
    placed = [each.strip("=") for each in then if each[0] != "*"]
    optional = {each.strip("*=") for each in then if each[-1] == "="}
    needed = {name for name, each in by_name.items() if each[-1] != "="}
    names = {each.strip("*=") for each in then}
    in_order = [each.strip("=") for each in now[: len(placed)]] == placed
    return in_order and names <= by_name.keys() and needed <= names - optional


def test_every_released_name_is_there_and_takes_its_arguments():
    broken = []
    for path, name, *listed in NAMES:
        try:
            value = reduce(getattr, name.split("."), import_module(path))
        except (ImportError, AttributeError) as error:
            broken.append((path, name, error))
            continue
        then = listed[1:-1]
        if "redesign" in getattr(value, "__module__", ""):
            then = [re.sub(r"\w+", lambda m: _old_names.WORDS.get(m[0], m[0]), a) for a in then]
        if listed and not takes(arguments(value) or [], then):
            broken.append((path, name, arguments(value)))
    assert broken == [] and len(NAMES) > 1500


def test_every_line_of_the_table_leads_somewhere():
    for path, names in _old_names.NAMES.items():
        import_module(_old_names.SUCCESSORS[path])
        assert all(hasattr(import_module(path), name) for name in names), path


def test_an_old_name_is_the_present_object():
    from sordor_nmr.pulse import Pulse
    from sordor_nmr.spin.kernels import errors

    from sordor_nmr.simulator import sequence

    assert Pulse is sordor_nmr.Pulse and sequence.Sequence is sordor_nmr.Sequence
    assert errors is import_module("sordor_nmr.kernels.constant_amplitude").errors


@pytest.mark.parametrize(
    "code",
    [
        "import sordor_nmr.api.improve.wish; sordor_nmr.api.improve.wish.Wish",
        "import sordor_nmr as sn; sn.validate, sn.simulator.sequence_file, sn.pulse.Pulse",
        "from sordor_nmr.remarks import *; Remark, LEVELS",
        "from sordor_nmr.optimiser.search import *; Effort, search",
        "from sordor_nmr.optimiser import matched; matched.optimise_set",
        "from sordor_nmr import b1, display; assert 'B1' in dir(b1) and display.Shown",
    ],
)
def test_each_way_of_importing_works_in_a_fresh_process(code):
    done = subprocess.run([sys.executable, "-W", "error", "-c", code], capture_output=True)
    assert done.returncode == 0, done.stderr


def test_arguments_and_attributes_keep_their_old_words():
    from sordor_nmr.api.improve.plan import Plan
    from sordor_nmr.api.improve.wish import Wish
    from sordor_nmr.simulator.knobs import counts

    wish = Wish("hahn", "13C", band_hz=(-5e3, 5e3))
    plan = Plan.of(wish=wish)
    assert plan.wish is wish and replace(plan, wish=None).request is None
    (score,), knobs = plan.posing.drafts, plan.posing.knobs
    assert counts(score=score, knobs=knobs, channel="").sum() == len(knobs) > 0
    vars(plan)["wish"] = vars(plan).pop("request")  # as an old pickle has it
    assert plan.request is wish and not hasattr(plan, "nothing")


def test_what_never_existed_is_still_missing():
    with pytest.raises(ImportError):
        import_module("sordor_nmr.spin.nothing")
    assert not hasattr(import_module("sordor_nmr.pulse"), "Nothing")
    assert not hasattr(sordor_nmr, "nothing") and not hasattr(sordor_nmr.simulator, "nothing")


def test_a_patch_on_an_old_path_reaches_the_code_and_is_undone():
    from sordor_nmr.support import interrupts

    usual = interrupts.GRACE_S
    with mock.patch("sordor_nmr.interrupts.GRACE_S", 0.5):
        assert interrupts.GRACE_S == 0.5
    assert usual == interrupts.GRACE_S
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(import_module("sordor_nmr.interrupts"), "GRACE_S", 0.5)
        assert interrupts.GRACE_S == 0.5
    assert usual == interrupts.GRACE_S


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*/pickles/*")), ids=lambda path: path.stem)
def test_a_pickle_opens_and_shows_what_it_showed(path):
    result, text, summary = pickle.loads(path.read_bytes())
    assert repr(result) == text
    assert summary is None or result.summary().keys() >= summary.keys()


def test_the_project_uses_no_old_path():
    gone = {path for path in _old_names.SUCCESSORS if not _is_present(path)}
    for file in [*PACKAGE.rglob("*.py"), *PACKAGE.parent.glob("benchmarks/*.py")]:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                used = {node.module, *(f"{node.module}.{each.name}" for each in node.names)}
                assert used.isdisjoint(gone), file


def _is_present(path):
    place = PACKAGE.parent / path.replace(".", "/")
    return place.with_suffix(".py").exists() or (place / "__init__.py").exists()

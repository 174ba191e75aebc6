"""Messages name Python's arguments, and on the command line its flags."""

import ast
import inspect
import re
from pathlib import Path

import pytest
import typer

import sordor_nmr
import sordor_nmr as sn
from sordor_nmr.cli.main import app
from sordor_nmr.cli.options import flag

PACKAGE = Path(sn.__file__).parent
SHELL = PACKAGE / "cli", PACKAGE / "options/groups.py"  # the latter has the texts of --help
BELOW = [path for path in PACKAGE.rglob("*.py") if not any(map(path.is_relative_to, SHELL))]
NODES = [node for path in BELOW for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))]
NAMED = {
    node.args[0].value
    for node in NODES
    if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "arg"
    if isinstance(node.args[0], ast.Constant)
}


def test_no_text_below_the_command_line_holds_a_flag():
    texts = [str(node.value) for node in NODES if isinstance(node, ast.Constant)]
    assert [text for text in texts if re.search(r"(?<![\w-])--[a-z]", text)] == []


def test_every_named_argument_has_its_flag():
    commands = typer.main.get_command(app).commands.values()
    flags = {name for command in commands for each in command.params for name in each.opts}
    for name in NAMED:
        assert set(re.findall(r"--[\w-]+", flag(name, None))) <= flags, name


def test_one_fault_in_both_spellings(run):
    with pytest.raises(sn.InputError, match=r"^duration_s: 180° at 10 kHz takes at least"):
        sn.design("13C", 40e3, duration_s=20e-6)
    said = run("design --nucleus 13C --bw 40k --duration 20us", code=2)
    assert said.startswith("error: --duration: 180° at 10 kHz takes at least")
    with pytest.raises(sn.InputError, match="^nucleus: "):
        sn.design("13X", 40e3)


def test_advice_is_spelled_for_its_reader(run):
    short = sordor_nmr.design("13C", 40e3, duration_s=150e-6, b1=0)
    assert "leave out duration_s to find" in " ".join(short.warnings)
    run("design --nucleus 13C --bw 40k --duration 150us --b1 0 --out here")
    for text in (run.stderr, Path("here/report.html").read_text(encoding="utf-8")):
        assert "leave out --duration to find" in text


def test_every_named_argument_exists_in_python():
    public = [getattr(sn, name) for name in sn.__all__ if name != "InputError"]
    taken = {
        name for each in [*public, sn.Export.save] for name in inspect.signature(each).parameters
    }
    for name in NAMED:
        assert {*re.findall(r"\w+", name)} & {*taken, *sn.__all__}, name

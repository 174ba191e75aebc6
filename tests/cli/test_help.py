"""`--help` and the shell's completion."""

import os
import re
import subprocess
import sys

import pytest
import typer

from sordor_nmr.cli.main import GROUPS, app

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_stands_once_under_a_heading(run, name):
    text = run(name, "--help")
    listed = re.findall(r"(?m)^  (--[\w-]+)", text)
    own = [flag for each in COMMANDS[name].params for flag in each.opts if flag.startswith("--")]
    assert sorted(listed) == sorted(own) and "Other options" not in text
    assert all(f"\n{heading}:\n" in text for heading in (*GROUPS[name], "Examples"))


def offered(line, folder):
    words = {"COMP_WORDS": line, "COMP_CWORD": str(len(line.split(" ")) - 1)}
    asking = os.environ | words | {"_SORDOR_NMR_COMPLETE": "complete_bash"}
    command = [sys.executable, "-m", "sordor_nmr"]
    return subprocess.check_output(command, env=asking, cwd=folder, text=True).split()


@pytest.mark.parametrize(
    ("typed", "wanted"),
    [
        ("de", ["design"]),
        ("design --thor", ["--thorough"]),
        ("design --nucleus 19", ["19F", "195Pt", "199Hg"]),
        ("design --job in", ["invert"]),
        ("validate h", ["hahn", "hmbc", "hsqc"]),
        ("validate hahn --pulses 13C_8", ["13C_800"]),
        ("validate hsqc --decoupler 13C_8", ["13C_800_decouple"]),
        ("validate ../", []),
    ],
)
def test_completion(typed, wanted, tmp_path):
    (tmp_path / "hmbc").mkdir()
    assert offered(f"sordor-nmr {typed}", tmp_path) == wanted

"""A VnmrJ sequence is compiled against a stand-in for its header, and prints what it plays."""

import shutil
import subprocess
from pathlib import Path

import pytest

HEADERS = Path(__file__).with_name("exporters")


def compiled(path):
    if not shutil.which("cc"):
        pytest.skip("no C compiler")
    program = path.with_suffix("")
    command = ["cc", "-Wall", "-Werror", "-Wno-unused-variable", "-I", HEADERS]
    subprocess.run([*command, path, "-o", program, "-lm"], check=True)
    return program


def run_console(program, scan, **changes):
    values = {"pw90": 10e-6, "tpwr": 58, "pp": 10e-6, "pplvl": 55, "pwx2": 10e-6, "pwx2lvl": 61}
    environment = {name: str(value) for name, value in (values | changes).items()}
    return subprocess.run([program, str(scan)], env=environment, capture_output=True, text=True)

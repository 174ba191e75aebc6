"""Names and text that are not UTF-8, and streams that take no text."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from folders import scan, write_folder

from sordor_nmr.support.files import read_text
from sordor_nmr.support.shipped import shipped_folder

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs its names and /dev/full")
LATIN = os.fsdecode(b"M\xfcller")


def test_windows_punctuation_stays_punctuation(tmp_path):
    (tmp_path / "text").write_bytes(b";wait\x85 \x93now\x94 \x96 5 \xb5s \x81")
    assert read_text(tmp_path / "text", 99) == ";wait… “now” – 5 µs \ufffd"


@pytest.mark.parametrize(
    "command",
    [
        "validate {0}/12 --offsets 3 --program {0}/{0}",
        "validate {0}/{0}.toml --b1 0 --pulse 90={0}/{0}.RF --offsets 3",
        "inspect {0}/{0}.RF",
        "export {0}/{0}.RF --to topspin",
        "design --for {0}/12 --time-limit 0.1s --set p1=30us --jobs 1 --spins {0}/{0}.spins",
    ],
)
def test_names_in_latin_1(run, tmp_path, command):
    folder = write_folder(tmp_path / LATIN / "12", scan("p1 ph0", head=";so…")).parent
    shutil.copy(folder / "12/pulseprogram", folder / LATIN)
    shutil.copy(next(shipped_folder("shapes").glob("paper/vnmrj/*90.RF")), folder / f"{LATIN}.RF")
    (folder / f"{LATIN}.toml").write_text("steps = [{ shape = 90 }]")
    (folder / f"{LATIN}.spins").write_text('[spins]\nH = "1H"')
    assert run(command.format(LATIN), f"--out {LATIN}/out --json")
    assert any(path.is_file() for path in Path(LATIN, "out").rglob("*"))


@pytest.mark.parametrize(
    ("redirected", "code", "said"),
    [
        (">&-", 0, ""),
        ("| true", 0, ""),
        ("2>&- >/dev/null", 0, ""),
        (">/dev/full", 1, "error: the result could not be printed: No space left on device\n"),
    ],
)
def test_the_work_is_done_whatever_becomes_of_the_output(tmp_path, redirected, code, said):
    command = f'"$0" -m sordor_nmr export "$1" --to vnmrj --out "$2" {redirected}'
    shape = next(shipped_folder("shapes").glob("paper/topspin/*90"))
    words = ["bash", "-o", "pipefail", "-c", command, sys.executable, shape, tmp_path / LATIN]
    done = subprocess.run(words, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (code, said)
    assert list((tmp_path / LATIN / "vnmrj").iterdir())

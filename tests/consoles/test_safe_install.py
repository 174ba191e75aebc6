"""What is installed is what was asked for, whole, and sound."""

import subprocess
import sys
from pathlib import Path

import pytest
from folders import scan, topspin, write_folder

from sordor_nmr import Experiment, install_experiment


@pytest.mark.parametrize(
    ("first", "second", "is_same"),
    [
        ('"d11=30m; d20=1m"\n', '"d11=30m; d20=2m"\n', False),
        ("(p1 ph0) (p3 ph0):f2\n", "(p1 ph0)\n(p3 ph0):f2\n", False),
        ("d20 ;short\n\n", "  d20   ; 1 ms\n", True),
    ],
)
def test_two_programs_are_the_same_only_if_their_statements_are(tmp_path, first, second, is_same):
    topspin(tmp_path / "topspin")
    for number, lines in enumerate((first, second)):
        folder = write_folder(tmp_path / str(number), scan(f"{lines}p1 ph0"), PULPROG="<own>")
        installed = install_experiment(folder, tmp_path / "topspin", force=True)
    assert Experiment(installed.parameter_set).name == ("own" if is_same else "own_2")


def test_what_fails_its_checks_is_installed_only_by_force(run, tmp_path):
    nmr = topspin(tmp_path / "topspin")
    write_folder(tmp_path / "1", scan("p1 ph0", "ph31=0 2"), PULPROG="<own>")
    run("setup 1 --install-dir topspin", code=1)
    assert "fails its checks" in run.stderr and not list(nmr.glob("*/**/own"))
    assert "Installed" in run("setup 1 --install-dir topspin --force")


def test_an_include_keeps_its_subfolder(tmp_path):
    nmr = topspin(tmp_path / "topspin")
    files = {"lab/parts/read.incl": "p1 ph0\n"}
    folder = write_folder(
        tmp_path / "1", scan("#include <lab/parts/read.incl>"), files, PULPROG="<own>"
    )
    for _ in range(2):
        installed = install_experiment(folder, tmp_path / "topspin")
    assert (nmr / "lists/pp/user/lab/parts/read.incl").is_file() and installed.name == "own"
    assert list(Experiment(installed.parameter_set).read().timeline.bursts)


def test_a_kill_leaves_no_part_of_a_folder_under_its_name(tmp_path):
    code = """
import os, sys
from pathlib import Path
from sordor_nmr.support.files import write_files
write = Path.write_bytes
Path.write_bytes = lambda path, data: os._exit(9) if data == b"2" else write(path, data)
write_files(Path(sys.argv[1]), {"par/own/acqu": "1", "par/own/proc": "2"})
"""
    (tmp_path / "par").mkdir()
    assert subprocess.run([sys.executable, "-c", code, tmp_path]).returncode == 9
    assert not (tmp_path / "par/own").exists()


def test_a_design_is_kept_if_topspin_cannot_take_it(run, tmp_path, monkeypatch):
    nmr, write = topspin(tmp_path / "topspin"), Path.write_bytes

    def full(path, data):
        if "stan" in path.parts:
            raise OSError(28, "No space left on device")
        return write(path, data)

    write_folder(tmp_path / "1", scan("p1 ph0\n1m\np2 ph1\n1m"), PULPROG="<echo>", SW_h=20e3)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", full)
        words = "--time-limit 0.2s --jobs 1 --rf 15k --out better --install-dir topspin"
        run("design --for 1", words, code=1)
    assert "No space left" in run.stderr and not list(nmr.glob("par/user/*"))
    assert "Installed" in run("setup better --install-dir topspin")

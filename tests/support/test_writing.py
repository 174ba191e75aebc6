"""Nothing is lost: not to another run, not to --force, and not to a full disk."""

import errno
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from datasets import write_bruker
from folders import scan, write_folder

import sordor_nmr
from sordor_nmr import InputError
from sordor_nmr.api import morph
from sordor_nmr.report import design
from sordor_nmr.report.drawing import canvas
from sordor_nmr.support.files import check_folder, write_files


def outcomes(*calls):
    """Of calls made at the same moment: True for each that was not refused."""

    def done(call):
        try:
            call()
        except InputError:
            return False
        return True

    with ThreadPoolExecutor(len(calls)) as pool:
        return list(pool.map(done, calls))


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_of_two_designs_for_one_folder_one_is_refused(paper, tmp_path, monkeypatch):
    both_have_looked = threading.Barrier(2)
    monkeypatch.setattr(design, "design_page", lambda *_: str(both_have_looked.wait(60)))
    designs = [replace(paper, request=replace(paper.request, seed=seed)) for seed in (1, 2)]
    saved = outcomes(*(lambda each=each: each.save(tmp_path / "out") for each in designs))
    assert sorted(saved) == [False, True]
    assert f'"seed": {saved.index(True) + 1}' in (tmp_path / "out/pulses.json").read_text()
    assert len(contents(tmp_path)) == 6


WRITER = """
import sys
from pathlib import Path
from sordor_nmr import InputError
from sordor_nmr.support.files import write_files
print(flush=True), input()
for n in range(40):
    try:
        write_files(Path(str(n)), {f"a/{k}": sys.argv[1] for k in range(9)})
        print(n)
    except InputError as error:
        assert "exists with other content" in str(error), error
"""


def test_processes_take_turns(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": tmp_path}
    writers = {n: subprocess.Popen([sys.executable, "-c", WRITER, n], **pipes) for n in "xy"}
    for each in writers.values():
        each.stdout.readline()
    for each in writers.values():
        print(file=each.stdin, flush=True)
    won = [(folder, name) for name, p in writers.items() for folder in p.communicate()[0].split()]
    assert sorted(int(folder) for folder, _ in won) == list(range(40))
    assert all(set(contents(tmp_path / n).values()) == {name.encode()} for n, name in won)


def test_a_morph_with_other_settings_is_refused_while_the_first_runs(tmp_path, monkeypatch):
    def advance(state, executor, progress):
        with pytest.raises(InputError, match="other settings"):
            sordor_nmr.morph(tmp_path, max_b=3, step_b=1, step_q=0.5, jobs=1)
        raise KeyboardInterrupt

    monkeypatch.setattr(morph, "advance", advance)
    with pytest.raises(KeyboardInterrupt):
        sordor_nmr.morph(tmp_path, max_b=2, step_b=1, step_q=0.5, jobs=1)


@pytest.mark.parametrize(("full", "named"), [("spectrometer", "--install:"), ("out", "--out:")])
def test_a_full_disk_is_named_and_nothing_is_written(run, tmp_path, monkeypatch, full, named):
    (tmp_path / "spectrometer").mkdir()
    write = Path.write_bytes

    def fill(path, data):
        write(path, data[:5])
        if full in path.absolute().relative_to(tmp_path).parts[0]:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    said = run("export paper --to vnmrj --out out --install-dir spectrometer", code=2)
    assert said.startswith(f"error: {named}") and "No space left" in said
    assert [path.name for path in tmp_path.rglob("*")] == ["spectrometer"]


@pytest.mark.parametrize(
    "command",
    [
        "design --for old --program out/experiment/pulseprogram",
        "design --for old --program link",
        "export out --to topspin --mirror",
        "export out --to topspin --bw 60k",
        "export out/topspin/sordor_13C_40k_90 --to topspin --rf 9k",
        "validate hahn --pulses paper --b1 out/hahn.csv",
    ],
)
def test_force_replaces_no_input(run, tmp_path, paper_folder, command):
    shutil.copytree(paper_folder, "out")
    for folder in ("old", "out/experiment"):
        write_folder(tmp_path / folder, scan("p1 ph0"))
    Path("link").symlink_to("out/experiment/pulseprogram")
    Path("out/hahn.csv").write_text("1,1\n")
    before = contents("out")
    assert "is an input of this run" in run(command, "--out out --force", code=2)
    assert contents("out") == before


def test_only_the_folders_that_get_files_need_be_writable(tmp_path, monkeypatch):
    (tmp_path / "lists/user").mkdir(parents=True)
    touch = Path.touch

    def guarded(path, **options):
        if path.parent.name != "user":
            raise PermissionError(errno.EACCES, "Permission denied")
        touch(path, **options)

    monkeypatch.setattr(Path, "touch", guarded)
    write_files(tmp_path, {"lists/user/shape": "1"})
    with pytest.raises(InputError, match="Permission denied"):
        write_files(tmp_path, {"lists/user/other": "1", "lists/shape": "1"})
    assert list(contents(tmp_path)) == [tmp_path / "lists/user/shape"]


def test_a_rename_that_fails_takes_the_new_files_back(tmp_path, monkeypatch):
    rename = Path.replace

    def in_use(path, target):
        if target.name == "b":
            raise PermissionError(errno.EACCES, "The file is in use")
        return rename(path, target)

    monkeypatch.setattr(Path, "replace", in_use)
    with pytest.raises(InputError, match="in use"):
        write_files(tmp_path, {"a/first": "1", "b/second": "2"})
    assert not list(tmp_path.iterdir())


def test_a_design_s_own_folder_takes_its_programs(run, paper_folder):
    shutil.copytree(paper_folder, "out")
    shape = Path("out/topspin/sordor_13C_40k_90")
    written = shape.stat().st_ino
    run("export out --to topspin --sequence hahn --out out")
    assert shape.stat().st_ino == written and list(Path("out/topspin/programs").iterdir())
    with pytest.raises(InputError, match="is an input"):
        sordor_nmr.export("out", "topspin", mirror=True).save("out", force=True)


def measured(folder, rows, hertz):
    line = np.exp(np.arange(512) * (2j * np.pi * hertz / 50e3 - 0.01))
    write_bruker(Path(folder), 1e6 * np.tile(line, (rows, 1)))


@pytest.mark.parametrize("rows", [1, 2])
def test_phase_replaces_its_own_copy_but_no_measured_data(run, rows):
    measured("1", 1, 5e3)
    measured("2", rows, 9e3)
    before, command = contents("2"), "phase 1 --pulses paper --force"
    assert "is measured data" in run(command, "--sign 1 --out 2", code=2)
    assert contents("2") == before
    run(command, "--sign 1 --out 3")
    first = Path("3/fid").read_bytes()
    run(command, "--sign -1 --out 3")
    assert Path("3/fid").read_bytes() != first
    shutil.copy("1/fid", "3/fid")  # as after a run in that folder
    assert "is measured data" in run(command, "--sign 1 --out 3", code=2)


@pytest.mark.parametrize("name", ["fid", "acqus"])
def test_nothing_else_replaces_measured_data(tmp_path, name):
    measured(tmp_path / "1", 1, 5e3)
    with pytest.raises(InputError, match="belongs to measured data"):
        write_files(tmp_path / "1", {name: "text"}, force=True)


def test_our_style_is_not_seen_by_another_thread():
    def seen():
        return matplotlib.rcParams["font.size"]

    with matplotlib.rc_context({"font.size": 17}), ThreadPoolExecutor(1) as pool:
        with canvas.style():
            assert (seen(), pool.submit(seen).result()) == (9, 17)
            pool.submit(matplotlib.rcParams.update, {"font.size": 18}).result()
        assert seen() == 18 and type(matplotlib.rcParams) is matplotlib.RcParams


def test_reports_saved_side_by_side_are_those_saved_in_turn(paper, paper_folder, tmp_path):
    before = dict(matplotlib.rcParams.copy())
    assert all(outcomes(*(lambda n=n: paper.save(tmp_path / n) for n in "ab")))
    assert dict(matplotlib.rcParams.copy()) == before
    assert len({(f / "report.html").read_text() for f in (paper_folder, *tmp_path.iterdir())}) == 1


@pytest.mark.parametrize("name", ["con.html", "par/user/CON/acqu", "Aux", "com1.csv"])
def test_on_windows_the_name_of_a_device_is_refused(tmp_path, monkeypatch, name):
    with monkeypatch.context() as windows:
        windows.setattr("sys.platform", "win32")
        check_folder(tmp_path, ["con_90", "iconic.csv"])
        with pytest.raises(InputError, match="Windows allows no file called"):
            check_folder(tmp_path, [name])

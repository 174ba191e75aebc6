"""Nothing is lost: not to another run, not to --force, and not to a full disk."""

import errno
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest

import sordor_nmr
from sordor_nmr import InputError
from sordor_nmr.api import morphing
from sordor_nmr.report import pages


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
    monkeypatch.setattr(pages, "design_page", lambda *_: str(both_have_looked.wait(60)))
    designs = [replace(paper, request=replace(paper.request, seed=seed)) for seed in (1, 2)]
    saved = outcomes(*(lambda each=each: each.save(tmp_path / "out") for each in designs))
    assert sorted(saved) == [False, True]
    assert f'"seed": {saved.index(True) + 1}' in (tmp_path / "out/pulses.json").read_text()
    assert len(contents(tmp_path)) == 6


WRITER = """
import sys
from pathlib import Path
from sordor_nmr.errors import InputError
from sordor_nmr.files import write_files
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

    monkeypatch.setattr(morphing, "advance", advance)
    with pytest.raises(KeyboardInterrupt):
        sordor_nmr.morph(tmp_path, max_b=2, step_b=1, step_q=0.5, jobs=1)


@pytest.mark.parametrize(("full", "named"), [("spectrometer", "--install:"), ("out", "--out:")])
def test_a_full_disk_is_named_and_nothing_is_written(run, tmp_path, monkeypatch, full, named):
    (tmp_path / "spectrometer").mkdir()
    write = Path.write_bytes

    def fill(path, data):
        write(path, data[:5])
        if full in path.parts:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    said = run("export paper --to vnmrj --out out --install-dir spectrometer", code=2)
    assert said.startswith(f"error: {named}") and "No space left" in said
    assert [path.name for path in tmp_path.rglob("*")] == ["spectrometer"]

"""`validate` takes a night's experiments at once, and gives each the verdict it gets alone."""

import csv
import shutil
from pathlib import Path

import pytest
from folders import scan, write_folder
from typer.testing import CliRunner

import sordor_nmr
from sordor_nmr.api import validate_experiment
from sordor_nmr.cli.main import app


def table():
    return list(csv.reader(Path("night/queue.csv").read_text().splitlines()))


@pytest.fixture
def sample(tmp_path):
    """Two sound experiments, of which the first has run, beside things that are none."""
    write_folder(tmp_path / "sample/2", scan("p1 ph0"), acquired=True, files={"fid": "x"})
    write_folder(tmp_path / "sample/10", scan("p1 ph0"), d1=9, p1=60)
    write_folder(tmp_path / "sample/.trash", scan("p1 ph0"))
    (tmp_path / "sample/sordor_from_2").mkdir()
    (tmp_path / "sample/notes.txt").write_text("menthol")
    return tmp_path / "sample"


def test_a_sample_gives_the_verdicts_of_its_experiments_by_number(run, sample):
    found = run("validate sample --b1 5% --json")
    alone = [run(f"validate sample/{number} --b1 5% --json") for number in (2, 10)]
    for own, single in zip(found["experiments"], alone, strict=True):
        assert all(own[key] == single[key] for key in ("peak", "load", "findings", "total_s"))
    assert found["total_s"] == pytest.approx(16 * (1 + 9 + 2 * 1024 / 16000), rel=0.01)
    assert found["to_run_s"] == alone[1]["total_s"]


def test_each_experiment_has_one_line(run, sample):
    first, _, _, _, *lines = run("validate", sample / "10", sample / "2").splitlines()
    assert first.startswith("Of 2 experiments, 2 pass. The total time is 2 min 42 s.")
    assert [line.split()[0] for line in lines] == ["10", "2"] and "PASSES" in lines[0]


def test_the_exit_code_is_the_worst_and_a_broken_folder_stops_nothing(run, sample):
    write_folder(sample / "3", scan("p1 ph0\n1u pl2:f1\np16 ph0"), plw2=500)
    assert "FAILS" in run("validate sample", code=1)
    (sample / "4").mkdir()
    write_folder(sample / "5", scan("(p1:sp1 ph0):f1"), spnam1="lost", spw1=1)
    words = "validate sample nowhere --jobs 2 --out night"
    result = CliRunner().invoke(app, words)
    assert result.exit_code == 1 and "2 pass, 1 fails, 3 could not be read" in result.stdout
    assert "--shapes" in result.stdout  # so a worker spells its advice as the command does
    assert " ".join(row[2][:4] for row in table()[1:]) == "pass fail coul coul pass coul"
    assert Path("night/queue.html").read_text().count("<h2>") == 6


def test_a_fault_of_our_own_costs_one_verdict(sample, monkeypatch):
    def failing(place, **options):
        return sordor_nmr.validate_experiment(place, **options) if place.name == "2" else 1 / 0

    monkeypatch.setattr(validate_experiment, "validate_experiment", failing)
    good, bad = sordor_nmr.validate_queue(sample).entries
    assert good.passed and "ZeroDivisionError" in bad.error


def test_names_stay_text_in_the_report_and_the_table(run, sample):
    shutil.copytree(sample / "10", "=1+1,<b>")
    run("validate sample =1+1,<b> --out night")
    assert table()[-1][0] == "'=1+1,<b>"
    assert "<b>" not in Path("night/queue.html").read_text()


def test_a_warning_that_several_get_is_told_once(run, sample):
    for number in (11, 12):
        write_folder(sample / str(number), scan("p1 ph5", "ph5=0 2 1 3\nph31=0 2 1 3"), NS=3)
    run("validate sample")
    assert run.stderr.count("warning: 11, 12: ") == run.stderr.count("warning") > 0


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("sample --band wide", "--band"),
        ("sample --limits lost.toml", "lost.toml"),
        ("sample hahn", "hahn is a sequence"),
        ("sample --pulses 13C_600", "--pulses is for sequence files"),
        ("sample/2 --jobs 2", "--jobs is for a sample"),
    ],
)
def test_a_mistake_in_an_option_is_told_once(run, sample, words, cause):
    assert cause in run("validate", words, code=2)


def test_from_python_an_unknown_option_is_named(sample):
    with pytest.raises(sordor_nmr.InputError, match="takes no bw"):
        sordor_nmr.validate_queue(sample, {"bw": "5k"})

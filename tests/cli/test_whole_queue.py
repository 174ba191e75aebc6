"""No folder drops out of a queue, and one that was not judged does not exit 0."""

import os
import shutil
from pathlib import Path

import pytest
from folders import scan, write_folder

from sordor_nmr.api import validate_experiment
from sordor_nmr.support.parallel import run_apart

QUICK = "--offsets 3 --jobs 1 --json"


@pytest.fixture
def night(tmp_path):
    for name in ("first/1", "first/2", "2026/10", "loose"):
        write_folder(tmp_path / "night" / name, scan("p1 ph0"))
    (tmp_path / "night/notes/2026").mkdir(parents=True)
    return tmp_path / "night"


def outcomes(found):
    return {Path(each["folder"]).name: each["outcome"] for each in found["experiments"]}


def test_samples_and_a_loose_experiment_are_all_checked(run, night):
    (night / "first/again").symlink_to(night)
    assert outcomes(run("validate night", QUICK)) == dict.fromkeys(
        ["10", "1", "2", "loose"], "passes"
    )


def test_a_link_to_a_missing_disk_gets_a_line(run, night):
    (night / "archive").symlink_to("/no such disk/data")
    found = run("validate night", QUICK, code=3)
    assert outcomes(found)["archive"] == "could not be read" and not found["judged"]


def test_a_zip_is_a_queue_with_its_broken_experiments(run, night):
    (night / "first/2/acqu").unlink()
    shutil.make_archive("night/packed", "zip", night, "first")
    wanted = {"1": "passes", "2": "could not be read"}
    assert outcomes(run("validate night/packed.zip", QUICK, code=3)) == wanted
    shutil.rmtree(night / "first")
    assert outcomes(run("validate night", QUICK, code=3)).items() > wanted.items()


def test_a_killed_worker_costs_only_its_own_task():
    def task(number):
        return os._exit(9) if number == 1 else 2 * number

    assert dict(run_apart(task, range(5), 2)) == {0: 0, 1: None, 2: 4, 3: 6, 4: 8}


def test_its_experiment_is_not_judged(run, night, monkeypatch):
    def first_is_killed(function, tasks, jobs):
        return ((n, function(each) if n else None) for n, each in enumerate(tasks))

    monkeypatch.setattr(validate_experiment, "run_apart", first_is_killed)
    found = outcomes(run("validate night/first", QUICK, code=3))
    assert found == {"1": "could not be judged", "2": "passes"}

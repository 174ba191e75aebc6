"""Which of a folder's files count, before a run and after it."""

import pytest
from folders import scan, write_folder

from sordor_nmr import Experiment, InputError, read_parameters

F1 = {"NUC1": "<13C>", "SFO1": 150.0, "SW": 200, "SW_h": 30000, "TD": 8, "FnMODE": 1}


def edited(folder, program=None, date=0, before=(), files=None, **after):
    """As TopSpin's `new` leaves a folder, with later edits in acqu alone."""
    program = program or scan("p1 ph0")
    write_folder(folder, program, files, [F1], acquired=True, DATE=date, **dict(before))
    return write_folder(folder, program, indirect=[F1 | {"SW": 400}], DATE=0, **after)


@pytest.mark.parametrize(
    ("date", "files", "microseconds"),
    [(0, {}, 11), (0, {"ser": ""}, 11), (0, {"ser": "data"}, 12.5), (1700000000, {}, 12.5)],
)
def test_acqus_counts_only_after_a_run(tmp_path, date, files, microseconds):
    edited(tmp_path, date=date, files=files, p3=11)
    assert read_parameters(tmp_path).calibration("13C").hard_90_s == pytest.approx(
        microseconds * 1e-6
    )
    assert Experiment(tmp_path).number("p3") == microseconds


def test_power_and_width_come_from_the_edited_files(run, tmp_path):
    folder = edited(tmp_path / "7", p3=10)
    found = run("export paper --to topspin --out out --json --dataset", folder)
    assert found["pulses"][0]["power_w"] == pytest.approx(100 * (1e4 * 4 * 10e-6) ** 2)
    assert "less than the 397.7 ppm" in run.stderr


@pytest.mark.parametrize(("date", "name"), [(0, ""), (1700000000, "acqu")])
def test_the_last_run_s_program_does_not_stand_in_for_another(tmp_path, date, name):
    edited(tmp_path, date=date, before={"PULPROG": "<old>"}, PULPROG="<new>")
    with pytest.raises(InputError, match=r"new \(PULPROG\) is not found"):
        Experiment(tmp_path / name)
    (tmp_path / "new").write_text(scan("p2 ph0"))
    assert Experiment(tmp_path / name).program_path.name == "new"

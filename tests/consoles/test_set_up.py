"""Which of a folder's files count, before a run and after it."""

import pytest
from folders import scan, write_folder

from sordor_nmr import Experiment, InputError, read_parameters
from sordor_nmr.consoles.topspin.copies import copy_files
from sordor_nmr.support.files import write_files

F1 = {"NUC1": "<13C>", "SFO1": 150.0, "SW": 200, "SW_h": 30000, "TD": 8, "FnMODE": 1}


def edited(folder, program=None, date=0, before=(), files=None, **after):
    """As TopSpin's `new` leaves a folder, with later edits in acqu alone."""
    program = program or scan("p1 ph0")
    write_folder(folder, program, files, [F1], acquired=True, DATE=date, **dict(before))
    return write_folder(folder, program, indirect=[F1 | {"SW": 400}], DATE=0, **after)


@pytest.mark.parametrize(
    ("date", "files", "microseconds"),
    [
        (0, {}, 11),
        (0, {"ser": ""}, 11),
        (0, {"ser": "data"}, 12.5),
        (1700000000, {}, 11),
        (1700000000, {"pdata/1/1r": "data"}, 12.5),
    ],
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


GROWING = scan("p1 ph0\nd0", head='"in0=inf1"').replace("exit", "d1 mc #0 to 2 F1QF(id0)\nexit")


@pytest.mark.parametrize(
    ("acquired", "width", "microseconds"),
    [
        (False, {"SW": 100}, 1e6 / 15e3),
        (False, {"SW": 1e6 / 150 / 40.001}, 40),
        (False, {"SW": 0}, 40),
        (True, {"SW": 100}, 40),
    ],
)
def test_until_the_run_the_increment_follows_the_width(tmp_path, acquired, width, microseconds):
    write_folder(tmp_path, GROWING, indirect=[F1 | width], acquired=acquired, inf1=40)
    assert Experiment(tmp_path).read(2).computed["in0"] == pytest.approx(microseconds * 1e-6)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"bf2": 301.77}, "set the BF of every channel"),
        ({"bf1": 1200}, "set the BF of every channel"),
        ({"sfo2": 301.77}, "too far from BF2"),
        ({"bf2": 150, "sfo2": 150.01, "o2": 5}, "give two of them"),
    ],
)
def test_frequencies_that_contradict_each_other_are_refused(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        Experiment(write_folder(tmp_path, scan("p1 ph0")), settings=settings)


@pytest.mark.parametrize(
    ("settings", "carbon", "widths_hz"),
    [
        ({"bf1": 1200, "bf2": 301}, (301, 301.015, 15e3), (8e3, 30e3)),
        ({"sfo2": 150.02, "swh": "9k"}, (150, 150.02, 20e3), (9e3, 30e3)),
        ({"o2": "1k", "inf1": "20us", "dw": 100}, (150, 150.001, 1e3), (5e3, 50e3)),
    ],
)
def test_the_others_follow_a_frequency_or_width_that_is_set(tmp_path, settings, carbon, widths_hz):
    write_folder(tmp_path / "old", GROWING, indirect=[F1], O1=3000, O2=15000)
    old = Experiment(tmp_path / "old", settings=settings)
    write_files(tmp_path / "new", {**copy_files(old, {}), "pulseprogram": GROWING})
    for experiment in (old, new := Experiment(tmp_path / "new")):
        assert [experiment.number(name) for name in ("bf2", "sfo2", "o2")] == pytest.approx(carbon)
        found = [experiment.parameters.width_hz(nucleus) for nucleus in ("1H", "13C")]
        assert found == pytest.approx(widths_hz)
        assert experiment.number("inf1") == pytest.approx(1e6 / widths_hz[1])
    (f1,) = new.parameters.indirect
    assert [f1.number(name) for name in ("BF1", "SFO1", "O1")] == pytest.approx(carbon)


def test_a_comment_may_follow_any_value(tmp_path):
    clean = write_folder(tmp_path / "clean", scan("p1 ph0"), spnam2="a$$b", PULPROG="<zg>")
    noted = write_folder(tmp_path / "noted", scan("p1 ph0"))
    lines = (clean / "acqu").read_text().splitlines()
    (noted / "acqu").write_text("".join(f"{line} $$ in <Hz> 5\n" for line in lines))
    assert read_parameters(noted).values == read_parameters(clean).values
    assert Experiment(noted).text("spnam2") == "a$$b"
    copies = (copy_files(Experiment(each), {"p3": 9.0})["acqu"] for each in (clean, noted))
    assert len(set(copies)) == 1


def test_a_hard_pulse_that_was_changed_after_the_run_gets_a_warning(run, tmp_path):
    folder = edited(tmp_path / "7", date=1700000000, files={"fid": "data"}, p3=10)
    run("export paper --to topspin --out out --dataset", folder)
    assert "last run, 12.5 µs at 100 W. It has been set to 10 µs at 100 W" in run.stderr

"""`compare` is held against data that rotation matrices and closed forms have made."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
from folders import scan, write_folder
from measurements import PROFILE, acquire, offset_profile, states_hsqc

from sordor_nmr import InputError, compare
from sordor_nmr.checks.measured.prediction import Prediction


def test_a_sound_console_agrees_with_nothing_fitted_but_a_scale(run):
    found = run("compare", offset_profile(Path("1")), "--b1 0 --out report --json")
    assert found["outcome"] == "agrees" and found["misfit"] < 1e-3
    assert set(found["fitted"]) == {"scale", "phase_deg"} and len(found["rows"]) == 41
    table, page = map(Path, sorted(found["files"]))
    rows = list(csv.DictReader(table.read_text().splitlines()))
    measured, predicted = (
        np.array([complex(float(r[f"{own}_real"]), float(r[f"{own}_imaginary"])) for r in rows])
        for own in ("measured", "predicted")
    )
    left = np.linalg.norm(measured - predicted) / np.linalg.norm(measured)
    assert left == pytest.approx(found["misfit"], rel=1e-2) and "agrees" in page.read_text()


def test_a_delay_hidden_in_the_switch_of_frequency_is_fitted_and_printed(run):
    told = run("compare", offset_profile(Path("1"), delay_s=7e-6), "--b1 0")
    assert "AGREES" in told and "delay of -7 µs" in told


@pytest.mark.parametrize(
    ("console", "causes"),
    [
        ({"rf_scale": 0.9, "noise": 0.2}, ["b1"]),
        ({"rf_scale": 0.8, "sense": 1}, ["phase-sense", "b1"]),
    ],
)
def test_a_wrong_b1_is_named_with_its_size(run, console, causes):
    found = run(
        "compare", offset_profile(Path("1"), **console), "--rows 1:21 --b1 0 --json", code=1
    )
    assert found["looks_like"] == causes
    assert found["diagnosis"]["rf_scale"] == pytest.approx(console["rf_scale"], abs=0.011)


def test_the_other_phase_sense_is_named_and_mirror_predicts_it(run):
    told = run("compare", states_hsqc(Path("1"), sense=1), "--peak 5.44,94.8 --b1 0", code=1)
    assert "other phase sense" in told and "with --mirror" in told and "wrong B1" not in told
    assert "AGREES" in run("compare 1 --peak 5.44,94.8 --b1 0 --mirror")


def test_the_strongest_peak_of_a_2d_is_found_in_both_dimensions(tmp_path):
    found = compare(states_hsqc(tmp_path / "1", t2_s=2e-3), b1=0)
    assert found.outcome == "agrees" and found.misfit < 0.05
    assert found.summary()["fitted"]["f1_ppm"] == pytest.approx(94.8, abs=0.1)
    assert found.summary()["fitted"]["decay_s"] == pytest.approx(2e-3, rel=0.05)


def test_noise_is_neither_agreement_nor_a_diagnosis(tmp_path):
    found = compare(offset_profile(tmp_path / "1", rf_scale=0.7, noise=50), b1=0)
    assert found.outcome == "could not be judged" and found.passed


def test_rows_that_a_halt_left_empty_are_left_out(tmp_path):
    data = offset_profile(tmp_path / "1") / "ser"
    whole = data.read_bytes()
    data.write_bytes(whole[: len(whole) // 41 * 30].ljust(len(whole), b"\0"))
    found = compare(data.parent, b1=0)
    assert found.misfit < 1e-3 and len(found.rows) == 30 and "11 of the rows" in found.notes[0]


def test_shifts_count_as_in_the_processed_spectrum(tmp_path):
    folder = states_hsqc(tmp_path / "1")
    (folder / "pdata/1").mkdir(parents=True)
    (folder / "pdata/1/procs").write_bytes(b"##TITLE= x\r\n##$SF= 600.0006\r\n##END=\r\n")
    found = compare(folder, (4.44, 94.8), b1=0)
    assert found.misfit < 0.05 and found.shifts[0].ppm == pytest.approx(4.44, abs=0.01)


def test_the_peaks_of_a_single_row_follow_a_hard_pulse(tmp_path):
    offsets = np.array([-3500.0, -1200, 900, 3000])
    folder = write_folder(tmp_path / "1", scan("p1 ph0"), p1=50)
    tilt, angle = np.arctan2(5e3, offsets), 2 * np.pi * np.hypot(5e3, offsets) * 50e-6
    values = np.sin(tilt) * (np.cos(tilt) * (1 - np.cos(angle)) - 1j * np.sin(angle))
    acquire(folder, {hz: [own] for hz, own in zip(offsets, values, strict=True)})
    assert compare(folder, [f"{5 + hz / 600:.3f}" for hz in offsets]).misfit < 0.005


def test_a_diagnosis_that_would_take_too_long_is_told_as_not_tried(tmp_path, monkeypatch):
    monkeypatch.setattr(Prediction, "seconds", lambda _: 5.0)
    found = compare(states_hsqc(tmp_path / "1", sense=1), "5.44,94.8", b1=0)
    assert found.outcome == "differs" and "were not tried" in found.summary()["reasons"][0]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"peaks": "94.8,5.32"}, "outside the acquired dimension"),
        ({"peaks": "5.32,94.8,120"}, "shifts of 1H, 13C only"),
        ({"peaks": ["5.32", "4.1"]}, "give one peak"),
        ({"peaks": "water"}, "peaks"),
        ({"rows": "1:2"}, "any prediction fits so few"),
        ({"rows": "40:50"}, "1 to 16"),
        ({"rows": "all"}, "like 1:12"),
        ({"peaks": "5.44", "spins": "single"}, "no signal is predicted at 5.44 ppm"),
    ],
)
def test_a_mistake_is_named(tmp_path, given, cause):
    with pytest.raises(InputError, match=cause):
        compare(states_hsqc(tmp_path / "1"), **given)


def test_an_experiment_that_has_not_run_is_refused(run):
    assert "has not run yet" in run("compare", write_folder(Path("1"), scan("p1 ph0")), code=2)


def test_the_default_is_a_real_probe_and_only_agreement_exits_0(run):
    spread = np.linspace(0.9, 1.1, 11)
    found = run("compare", offset_profile(Path("1"), rf_scale=spread), "--rows 1:11 --json")
    assert found["outcome"] == "agrees" and found["misfit"] < 1e-3
    noise = offset_profile(Path("2"), noise=50)
    assert "COULD NOT BE JUDGED" in run("compare", noise, "--rows 1:11 --b1 0", code=3)


def test_a_misfit_with_no_known_cause_exits_1(run):
    folder = shutil.copytree(PROFILE, Path("1"))
    acquire(folder, {-35.0: np.random.default_rng(0).uniform(0.1, 1, 41)})
    found = run("compare", folder, "--rows 1:11 --b1 0 --json", code=1)
    assert (found["outcome"], found["passed"], found["looks_like"]) == ("differs", False, [])

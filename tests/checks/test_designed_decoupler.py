"""A designed decoupler in an experiment."""

import json

import numpy as np
import pytest
from findings import program
from folders import write_folder

from sordor_nmr import validate_experiment

TEXT = program("p1\n0u pl12:f2", go="go=2 ph0 cpd2:f2", label="30m do:f2")
OWN = {"cpdprg2": "garp4", "pcpd2": 70, "plw12": 100 * (12.5 / 70) ** 2, "TD": 320}
SWEEP = {"sweep": "13C", "offsets": np.linspace(-6e3, 6e3, 41), "spins": "CH,H=5ppm", "b1": 0.05}
SWEEP |= {"hard_pulse": {"13C": "12.5us"}, "hard_power": {"13C": "100W"}}

HALVED = {"halved": "1 10000up:sp50:0 pl=sp50\njump to 1\n"}


@pytest.fixture
def by_hand(decoupler_folder, tmp_path):
    """Validate with the files as they were written, and the parameters that design prints."""
    (entry,) = json.loads((decoupler_folder / "pulses.json").read_text())["pulses"]
    values = {"cpdprg2": "own_dec.cpd", "spnam50": "own_dec", "plw12": 0}
    watts = 100 * (entry["rf_hz"] / 20e3) ** 2

    def validate(power=1.0, text=TEXT, **changes):
        own = OWN | values | {"spw50": power * watts, "plw1": 16} | changes
        folder = write_folder(tmp_path / "by_hand", text, **own)
        return validate_experiment(folder, shapes=decoupler_folder, **SWEEP)

    return validate


def warned(verdict):
    return {each.cause: each.message for each in verdict.findings if each.level != "note"}


def test_the_written_files_play_as_designed(by_hand, decoupler_folder):
    verdict = by_hand(p50=4500)  # as getprosol leaves it
    stated = json.loads((decoupler_folder / "pulses.json").read_text())["pulses"][0]["peak"]
    assert not warned(verdict)
    assert 1 - verdict.efficiency.mean() == pytest.approx(
        (1 - stated["mean"]) * (145 / 160) ** 2, rel=0.05
    )


@pytest.mark.parametrize(
    ("changes", "cause", "words"),
    [
        ({"TD": 1600}, "decoupler-too-short", "holds for 80 ms, but has to run for 100 ms"),
        ({"text": TEXT.replace("0u pl12:f2", "69m cpd2:f2")}, "decoupler-too-short", "89.01 ms"),
        ({"TD": 160, "cpdprg2": "halved", "files": HALVED}, "shape-length", "file states 20 ms"),
        ({"power": 0.64}, "decoupling", "Set SPW50 to 1.56 times its power"),
    ],
)
def test_a_longer_acquisition_or_another_setting_gets_a_warning(by_hand, changes, cause, words):
    assert words in warned(by_hand(**changes))[cause]


def test_a_shorter_acquisition_gets_none(by_hand):
    assert not warned(by_hand(TD=100))


def test_too_much_power_names_the_level_that_the_decoupling_program_sets(by_hand):
    assert "Lower SPW50" in warned(by_hand(power=20))["power-above-hard"]


def test_a_design_can_be_tried_in_place_of_the_experiments_own(by_hand, decoupler_folder, tmp_path):
    folder = write_folder(tmp_path / "own", TEXT, **OWN)
    verdict = validate_experiment(folder, decoupler=decoupler_folder, **SWEEP)
    assert verdict.efficiency == pytest.approx(by_hand().efficiency, abs=1e-6)
    (note,) = (text for text in verdict.messages("note") if "garp4" in text)
    assert "CPDPRG2 own_dec.cpd, SPNAM50 own_dec, SPOFFS50 0" in note and "with cpds2" in note


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (program("p1"), "does not decouple 13C"),
        (TEXT.replace("cpd2", "cw"), "plays no decoupling program"),
        (TEXT.replace("0u pl12", '"cnst9=spw50"\n0u pl12'), "uses SPW50 itself"),
    ],
)
def test_an_experiment_that_cannot_take_one_says_why(run, decoupler_folder, tmp_path, text, cause):
    folder = write_folder(tmp_path / "own", text, **OWN)
    assert cause in run("validate", folder, "--decoupler", decoupler_folder, code=2)


def test_a_decoupler_is_no_experiment_and_no_pulse(run, decoupler_folder):
    assert "--decoupler" in run("validate", decoupler_folder, code=2)
    assert "--decoupler" in run("validate hahn --pulses", decoupler_folder, code=2)
    assert "no decoupler" in run("validate hsqc --decoupler 13C_600", code=2)

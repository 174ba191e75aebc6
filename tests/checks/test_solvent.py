"""The water at the start of the acquisition, and the pulses that are spent on it."""

import numpy as np
import pytest
from findings import GRADIENT, program, said, verdict_on

from sordor_nmr import InputError, validate_experiment

WATER = {"SOLVENT": "<H2O+D2O>", "SFO1": 600.00282, "p11": 1000, "plw9": 16e-4, **GRADIENT}
SOFT = "1u pl9\np11 {}\n1u pl1"
WATERGATE = f"p16:gp1\n{SOFT.format('ph2')}\np2 ph0\n{SOFT.format('ph2')}\np16:gp1"


def flip_back(phase="ph2"):
    return f"{SOFT.format(phase)}\np1 ph0\n{WATERGATE}"


def test_one_pulse_follows_the_closed_form_over_b1(tmp_path):
    found = verdict_on(tmp_path, program("p1/3"), {"b1": "20%"}, **WATER).summary()["solvent"]
    angles = np.radians(30) * np.linspace(0.8, 1.2, 11)
    wanted = {"ppm": 4.7, "mz": np.cos(angles).mean(), "transverse": np.sin(angles).mean()}
    assert found == pytest.approx(wanted, abs=1e-6)


@pytest.mark.parametrize("phase", ["ph2", "ph1", "ph0"])
def test_mz_is_what_a_crusher_and_a_read_pulse_show(tmp_path, phase):
    values, options = WATER | {"plw9": 13e-4}, {"b1": "10%", "offsets": np.zeros(1)}
    water = verdict_on(tmp_path, program(flip_back(phase)), options, **values).solvent
    read = verdict_on(tmp_path, program(f"{flip_back(phase)}\np16*3.3:gp1\np1"), options, **values)
    assert abs(water.mz) == pytest.approx(read.amplitude[0], abs=0.01)


@pytest.mark.parametrize(
    ("phase", "changes", "words"),
    [
        ("ph2", {}, None),
        ("ph0", {}, "-0.9"),
        ("ph0", {}, "phase of p11 shifted by 180° it would be 1.00"),
        ("ph1", {}, "shifted by 90°"),
        ("ph2", {"plw9": 4e-4}, "Look at the phases, the powers"),
        ("ph2", {"plw9": 0.16}, "on z, though soft pulses serve"),
    ],
)
def test_a_flip_back_must_keep_the_water(tmp_path, phase, changes, words):
    found = said(verdict_on(tmp_path, program(flip_back(phase)), **WATER | changes))
    assert not found if words is None else words in found["solvent"].message
    assert words is None or found["solvent"].line == 6


def test_at_exact_b1_the_wrong_phase_inverts_all_of_it(tmp_path):
    found = said(verdict_on(tmp_path, program(flip_back("ph0")), {"b1": 0}, **WATER))
    assert "-1.00 on z" in found["solvent"].message


@pytest.mark.parametrize("body", ["p1", f"p1 ph0\n{WATERGATE}", "1u pl8\n2s cw\n1u do pl1\np1"])
def test_what_does_not_mean_to_keep_the_water_is_left_alone(tmp_path, body):
    assert not said(verdict_on(tmp_path, program(body), plw8=6e-5, **WATER))


def test_a_watergate_that_lets_the_water_through(tmp_path):
    verdict = verdict_on(tmp_path, program(f"p1 ph0\n{WATERGATE}"), **WATER | {"plw9": 1e-4})
    assert "reaches the receiver" in said(verdict)["solvent"].message


def test_another_solvent_is_followed_only_if_it_is_named(tmp_path):
    values, text = WATER | {"SOLVENT": "<D2O>"}, program(flip_back())
    assert verdict_on(tmp_path, text, **values).summary()["solvent"] is None
    assert verdict_on(tmp_path, text, {"solvent_ppm": "4.7ppm"}, **values).solvent.mz > 0.99
    assert verdict_on(tmp_path, text, {"solvent_ppm": "none"}, **WATER).solvent is None
    with pytest.raises(InputError, match="has no rf on 1H"):
        verdict_on(tmp_path, program("p1"), {"solvent_ppm": 4.7}, NUC1="<19F>")


def test_the_water_does_not_take_the_solutes_t2(tmp_path):
    verdict = verdict_on(tmp_path, program(flip_back()), {"t2_s": "1ms"}, **WATER)
    assert verdict.solvent.mz > 0.99


def test_the_reference_amide_hsqc(samples):
    verdict = validate_experiment(samples / "experiments/amide-950", b1="10%", offsets=5)
    assert verdict.solvent.mz == pytest.approx(0.96, abs=0.01) and not said(verdict)

"""The hard pulse is found from what a program plays, from its comments and from its shapes."""

import numpy as np
import pytest
from folders import scan, shape_text, write_folder

from sordor_nmr import Experiment, InputError, validate_experiment

PAIR = "(p5 pl5 ph0):f2\n(p5*2 ph0):f2\np1 ph0"
DECOUPLES = "go=2 ph31 cpd2:f2"
GARP = {"cpdprg2": "garp", "pcpd2": 80, "plw12": 0.625}  # which agrees with 20 µs at 10 W
SHAPES = {
    "files": {"a": shape_text([0.5, 1, 1, 0.5]), "b": shape_text([0.5, 0.5], flip=180)},
    **{"spnam1": "a", "spw1": 10 * (20 / 750) ** 2, "spnam2": "b", "spw2": 10 * (40 / 500) ** 2},
}


def carbon(folder, program, hard_pulses=None, **changes):
    write_folder(folder, program, **{"p5": 20, "plw5": 10} | changes)
    return Experiment(folder, hard_pulses=hard_pulses).hard_pulses["13C"]


@pytest.mark.parametrize(
    ("program", "changes", "sure"),
    [
        (scan(PAIR), {"p3": 0}, False),
        (scan(PAIR, head=";p5: f2 channel - 90 degree pulse"), {}, True),
        (scan(PAIR), {}, False),
        (scan("(p6 pl5 ph0):f2\np1", head=";p6 : 180 degree"), {"p6": 40}, True),
        (scan("(p5 pl5):f2\np1 pl12:f2", go=DECOUPLES), GARP, False),
        (scan("p1 pl12:f2", go=DECOUPLES), GARP | {"plw2": 0}, False),
        (scan("(p16:sp1):f2\n(p16:sp2):f2\np1"), SHAPES, False),
        (scan("(p3:sp1):f2\np1"), SHAPES | {"p3": 1000}, False),
    ],
    ids=["zero", "comment", "pair", "180", "with PCPD", "PCPD alone", "shapes", "shape's length"],
)
def test_a_stale_customary_pulse_is_outweighed(tmp_path, program, changes, sure):
    found = carbon(tmp_path, program, **changes)
    assert found.rf_at(10) == pytest.approx(12500) and found.sure == sure


def test_the_customary_pulse_decides_where_it_is_played_and_a_doubt_is_said(tmp_path):
    found = carbon(tmp_path, scan("(p3 ph0):f2\np1 pl12:f2", go=DECOUPLES), **GARP)
    assert (found.hard_90_s, found.watts, found.sure) == (pytest.approx(12.5e-6), 100, True)
    (doubt,) = (each for each in Experiment(tmp_path).read().findings if "doubt" in each.cause)
    assert doubt.level == "note" and "PCPD2 at PLW12 would make it 6.32 µs" in doubt.message


def test_no_power_is_accused_on_weak_evidence(tmp_path):
    program = scan("(p16:sp1):f2\np1 pl12:f2", go=DECOUPLES)
    write_folder(tmp_path, program, **GARP | SHAPES | {"plw2": 0, "spw1": 5})
    causes = [each.cause for each in validate_experiment(tmp_path, offsets=3).findings]
    assert "power-above-hard" not in causes


def test_a_decoupler_of_unknown_rf_is_no_obstacle_but_a_pulse_is(tmp_path):
    write_folder(tmp_path, scan("p1 pl9:f2", go="go=2 ph31 cw:f2"), plw2=0, plw9=1)
    assert validate_experiment(tmp_path, offsets=np.zeros(1)).best > 0.999
    write_folder(tmp_path, scan("(p16 pl9):f2\np1"), plw2=0, plw9=1)
    with pytest.raises(InputError, match="line 4: the rf on 13C is not known"):
        Experiment(tmp_path).read()


@pytest.mark.parametrize(
    ("options", "flip_deg"),
    [("--hard-pulse 1H=15us", 60), ("--hard-pulse H1=15us --hard-power 1H=64W", 30)],
)
def test_the_true_hard_pulse_can_be_given(run, tmp_path, options, flip_deg):
    folder = write_folder(tmp_path / "zg", scan("p1 ph0"))
    found = run("validate", folder, options, "--bw 2Hz --json")
    assert found["signal"]["best_amplitude"] == pytest.approx(np.sin(np.radians(flip_deg)))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--hard-pulse 12us", "like 13C=12us"),
        ("--hard-pulse 19F=12us", "no channel is set to 19F"),
        ("--hard-power 1H=10W", "give its length too"),
        ("--hard-pulse 1H=12s", "--hard-pulse 1H"),
    ],
)
def test_a_bad_hard_pulse_is_refused(run, options, words):
    assert words in run("validate hsqc", options, code=2)


@pytest.mark.parametrize(("p3", "watts", "sure"), [(12.5, 100, True), (13.5, 25, False)])
def test_a_spin_lock_is_not_the_hard_pulse_where_a_stronger_one_agrees(tmp_path, p3, watts, sure):
    program = scan("(p9 pl15 ph0):f2\n(p9*2 ph0):f2\np1", head=";p9: 90 degree low power pulse")
    hard = Experiment(write_folder(tmp_path, program, p9=25, plw15=25, p3=p3)).hard_pulses["13C"]
    assert (hard.watts, hard.sure) == (watts, sure)

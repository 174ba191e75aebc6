"""A finding is a warning where it costs something, and otherwise a note."""

import numpy as np
import pytest
from findings import changed_hsqc, program, said, verdict_on
from folders import shape_text, write_folder

from sordor_nmr import inspect

NITROGEN = {"NUC3": "<15N>", "BF3": 60.8, "SFO3": 60.807, "p21": 35, "plw3": 200}
WATER = {"SOLVENT": "<H2O+D2O>", "SFO1": 600.00282}
GRADIENT = {"gpnam1": "SINE.100", "gpz1": 30}
BELL = np.exp(-(np.linspace(-2, 2, 50) ** 2))
SWEEP = shape_text(np.ones(200), 900 * np.linspace(-1, 1, 200) ** 2, flip=180)
SCULPTING = program("p1 ph0\np16:gp1\n(p12:sp1 ph0):f1\n4u pl1:f1\np2 ph2\n4u\np16:gp1\n2m")


def levels(verdict, cause):
    return {each.level for each in verdict.findings if each.cause == cause}


def watts_for(degrees, shape, micros):
    return 16 * (degrees / 90 * 10 / micros / shape.mean()) ** 2


@pytest.mark.parametrize(("degrees", "level"), [(78, "note"), (102, "note"), (30, "warning")])
def test_a_water_pulse_that_was_tuned_by_hand(tmp_path, degrees, level):
    text = program("(p11:sp1 ph2):f1\n4u pl1:f1\np1 ph0") + ";p11: 90 degree shaped pulse\n"
    shape = {"spnam1": "bell", "files": {"bell": shape_text(BELL)}, "p11": 2000}
    power = watts_for(degrees, BELL, 2000)
    verdict = verdict_on(tmp_path, text, {"offsets": 61}, **WATER, **shape, spw1=power)
    assert levels(verdict, "flip-angle") == {level}


@pytest.mark.parametrize(("channel", "level"), [("f3", "note"), ("f1", "warning")])
def test_a_weak_chirp_counts_only_where_there_is_a_spin(tmp_path, channel, level):
    text = program(f"(p14:sp3 ph0):{channel}\n4u pl1:f1\np1 ph0\n") + ";p14: 180 degree chirp\n"
    shape = {"spnam3": "sweep", "files": {"sweep": SWEEP}, "p14": 500, "spw3": 0.01}
    options = {"spins": "single", "hard_pulse": {"15N": "35us"}}
    assert levels(verdict_on(tmp_path, text, options, **NITROGEN, **shape), "flip-angle") == {level}


def test_a_pulse_with_no_power_fails_only_if_it_had_a_job(tmp_path):
    off = NITROGEN | {"plw3": 0}
    idle = verdict_on(tmp_path / "1", program("(p2 ph0):f3\np1 ph0"), **off)
    assert idle.exit_code == 0 and levels(idle, "no-power") == {"note"}
    echo = "p1 ph0\n2.7m\n(center (p2 ph0):f1 (p2 ph0):f3)\n2.7m"  # which filters out the amides
    assert levels(verdict_on(tmp_path / "2", program(echo), **off), "no-power") == {"fault"}


@pytest.mark.parametrize(("micros", "level"), [(1, "note"), (50, "fault")])
def test_a_negative_delay_is_weighed_by_its_size(tmp_path, micros, level):
    head = f'define delay rest\n"rest=de-6.5u-{micros}u"'
    verdict = verdict_on(tmp_path, program("p1 ph0\nrest", head=head))
    assert levels(verdict, "negative-delay") == {level}


def test_a_slight_negative_delay_that_grows_still_fails(tmp_path):
    text = program("p1 ph0\nd20", "F1QF(dd20)")
    own = {"NUC1": "<1H>", "TD": 64, "FnMODE": 1}
    verdict = verdict_on(tmp_path, text, indirect=[own], d20=0, in20=1e-6)
    assert "fault" in levels(verdict, "negative-delay")


def test_a_blanked_gradient_counts_where_it_has_a_job(tmp_path):
    early = changed_hsqc(tmp_path / "1", ("  50u UNBLKGRAD", "  p16:gp1\n  50u UNBLKGRAD"))
    assert levels(early, "gradients-blanked") == {"note"}
    never = changed_hsqc(tmp_path / "2", ("  50u UNBLKGRAD", "  50u"))
    assert levels(never, "gradients-blanked") == {"warning"}


def test_a_cut_phase_cycle_that_changes_nothing_is_a_note(tmp_path):
    text = program("p1 ph5", phases="ph5=0 2 1 3", go="go=2 ph5") + ";ns: 4 * n\n"
    assert levels(verdict_on(tmp_path, text, NS=2), "scan-count") == {"note"}


@pytest.mark.parametrize(("shape", "warned"), [(np.ones(20), False), (BELL, False), (None, True)])
def test_only_a_phase_modulated_shape_has_a_length_of_its_own(tmp_path, shape, warned):
    text = SWEEP if shape is None else shape_text(shape, flip=180)
    files = {"own": text.replace("##NPOINTS", "##$SHAPE_LENGTH= 1000\n##NPOINTS")}
    power = 2 if shape is None else watts_for(180, shape, 2000)
    own = {"spnam1": "own", "files": files, "p12": 2000, "spw1": power}
    verdict = verdict_on(tmp_path, SCULPTING, **GRADIENT, **own)
    assert bool(levels(verdict, "shape-length")) == warned


def test_a_soft_pulse_that_misses_the_water_names_its_offset(tmp_path):
    own = {"spnam1": "flat", "files": {"flat": shape_text(np.ones(20), flip=180)}, "p12": 2000}
    own |= WATER | GRADIENT | {"spw1": watts_for(180, np.ones(1), 2000)}
    assert not said(verdict_on(tmp_path / "1", SCULPTING, **own))
    found = said(verdict_on(tmp_path / "2", SCULPTING, **own, spoffs1=-1800))
    assert "Change SPOFFS1 by +1800 Hz" in found["solvent"].message


def test_a_shape_on_a_scale_of_one_is_blamed_and_not_its_power(tmp_path):
    own = {"spnam1": "faint", "files": {"faint": shape_text(BELL / 100)}, "p11": 1000}
    verdict = verdict_on(
        tmp_path, program("(p11:sp1 ph0):f1"), **own, spw1=watts_for(90, BELL, 1e3)
    )
    assert set(said(verdict)) == {"shape-file", "no-signal"} and verdict.exit_code == 3
    assert "peaks at 0.998% of full scale" in said(verdict)["shape-file"].message
    assert "of full scale" in " ".join(inspect(tmp_path / "faint", "1ms", 600).notes)


def test_a_usual_gradient_shape_stands_in_for_a_lost_one(tmp_path):
    text = program("p1 ph0\np16:gp1\np2 ph0\np16:gp1")
    verdict = verdict_on(tmp_path, text, gpnam1="smcrp.100", gpz1=30)
    assert "SMSQ10.100 stands in" in said(verdict)["missing-file"].message and verdict.best > 0.99


def test_a_limit_that_cannot_be_checked_is_not_judged(run, tmp_path):
    write_folder(tmp_path, program("(p3 ph0):f2\np1 ph0"))
    (tmp_path / "acqu").unlink()
    (tmp_path / "pulseprogram").rename(tmp_path / "own")
    (tmp_path / "probe.toml").write_text('[13C]\npeak = "1W"')
    words = "validate own --field 600MHz --hard-pulse 1H=10us --hard-pulse 13C=12us --offsets 3"
    assert "COULD NOT BE JUDGED" in run(words, "--limits probe.toml", code=3)
    assert "--hard-power 13C=" in run.stderr
    assert "overloads 13C" in run(words, "--limits probe.toml --hard-power 13C=132W", code=1)


@pytest.mark.parametrize(("micros", "causes"), [(600, {"shape-length"}), (1000, set())])
def test_a_rectangle_with_no_angle_is_held_to_its_rf_and_length(tmp_path, micros, causes):
    head = "##TITLE= own\n##$SORDOR_DURATION_US= 1000\n##$SORDOR_RF_HZ= 250\n##XYPOINTS= (XY..XY)\n"
    own = {"spnam1": "own", "files": {"own": head + "100, 0\n" * 4 + "##END=\n"}, "spw1": 16e-4}
    verdict = verdict_on(tmp_path, program("p11:sp1 ph0"), {"bandwidth_hz": 100}, **own, p11=micros)
    assert set(said(verdict)) == causes

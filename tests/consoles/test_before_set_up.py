"""A program with no folder, and an experiment on another magnet or probe."""

import numpy as np
import pytest
from folders import scan, shape_text, write_folder
from hypothesis import given
from hypothesis import strategies as st

from sordor_nmr import Experiment, InputError, validate_experiment
from sordor_nmr.consoles.topspin.parse.vocabulary import parameter_comments, stated_value
from sordor_nmr.model.timeline import events

HSQC = """#include <Avance.incl>
#include <Grad.incl>
#include <Delay.incl>
"p2=p1*2"
"d4=1s/(cnst2*4)"
"in0=inf1/2"
"DELTA=p16+d16+p2+d0*2"
"DELTA1=d4-p16-d16-p14/2"
"DELTA2=d4-p14/2"
1 ze
2 d1 do:f2
  p1 ph0
  DELTA2
  (center (p2 ph0) (p14:sp3 ph0):f2)
  DELTA2 pl2:f2
  (p1 ph1) (p3 ph4):f2
  d0
  p2 ph0
  d0
  p16:gp1*EA
  d16
  (p4 ph0):f2
  DELTA
  (p1 ph0) (p3 ph0):f2
  DELTA2
  (center (p2 ph0) (p14:sp3 ph0):f2)
  p16:gp2
  d16
  DELTA1 pl12:f2
  go=2 ph31 cpd2:f2
  d1 do:f2 mc #0 to 2 F1EA(calgrad(EA), caldel(d0, +in0))
exit
ph0=0
ph1=1
ph4=0 2
ph31=0 2
;p4 : f2 channel - 180 degree high power pulse
;p14: f2 channel - 180 degree shaped pulse for inversion
;     = 500usec for the chirp
;spnam3: Crp60,0.5,20.1 (or a wider one)
;d16: delay for gradient recovery   [200 usec]
;cnst2: = J(XH)
;gpz1: 80%
;gpz2: 20.1% for C-13, 8.1% for N-15
"""
PROBE = "--field 600MHz --hard-pulse 1H=10us --hard-pulse 13C=12us"


@pytest.fixture
def paper(tmp_path):
    (path := tmp_path / "hsqc_paper").write_text(HSQC)
    return path


def test_a_program_from_a_paper_is_checked_with_its_own_comments(run, paper):
    found = run("validate", paper, PROBE, "--set cnst2=145 --set o2p=70 --offsets 11 --json")
    assert found["outcome"] == "passes" and found["spin_system"] == "CH"
    assert found["signal"]["best_amplitude"] == pytest.approx(0.5, abs=0.02)
    assert found["sweeps"]["13C"]["swept_ppm"] == pytest.approx([-10, 150])
    assert all(each["level"] == "note" for each in found["findings"])
    (told,) = (each["message"] for each in found["findings"] if each["cause"] == "values-assumed")
    for words in ("gpz2 = 20.1", "p14 = 500 µs", "d16 = 0.0002 s", "d1 = 1 s", "cpdprg2 = garp4"):
        assert words in told
    assert "(9772 Hz)" in told  # which gives Q = 5 for 60 kHz in 500 µs


def test_all_that_is_missing_is_named_at_once(run, paper):
    paper.write_text(HSQC.replace(";gpz1: 80%", "").replace("Crp60,0.5,20.1", "own.1"))
    message = " ".join(run("validate", paper, "--hard-pulse 1H=10us", code=2).split())
    for words in ("--field 600MHz", "a hard pulse for f2", "cnst2 (J(XH))", "gpz1", "shapes own.1"):
        assert words in message
    assert "d1" not in message and "plw12" not in message


def test_the_nuclei_go_to_the_channels_that_carry_rf(tmp_path):
    (path := tmp_path / "pulseprogram").write_text(scan("(p21 ph0):f3\np1 ph0"))
    verdict = validate_experiment(path, field_t="800MHz", hard_pulse={"1H": 8e-6, "15N": "30us"})
    assert verdict.timeline.channels["15N"].hard_90_s == pytest.approx(30e-6)
    assert verdict.timeline.channels["15N"].base_hz == pytest.approx(81.094e6, rel=1e-4)


@pytest.mark.parametrize(
    ("comment", "seconds"),
    [
        ("recovery [200 usec]", 2e-4),
        ("1/(4J) = 1.7ms", 1.7e-3),
        ("[1 msec] but 2 ms on old probes", 1e-3),
        ("relaxation delay; 1-5 s", None),
        ("[< 25 msec]", None),
        ("2 ms or 4 ms", None),
        ("180 degree pulse", None),
    ],
)
def test_only_a_plain_value_is_taken_from_a_comment(comment, seconds):
    units = {"s": 1, "ms": 1e-3, "msec": 1e-3, "usec": 1e-6}
    assert stated_value(comment, units) == (seconds and pytest.approx(seconds))


@given(st.text(";:=[]()-.%0123456789pdgzsmu \n", max_size=80))
def test_any_comment_can_be_read(text):
    for comment in parameter_comments(f";p1: {text}").values():
        assert isinstance(stated_value(comment, {"": 1.0, "ms": 1e-3}), float | None)


BODY = "(p11:sp1 ph0):f2\n(p14:sp3 ph0):f2\n(p3 pl2 ph0):f2\n(p4 ph0):f2\np1 ph0 pl12:f2"
VALUES = {
    "files": {"soft": shape_text([0.5, 1, 1, 0.5])},
    **{"spnam1": "soft", "p11": 400, "spw1": 100 * (12.5 / 300) ** 2, "spoffs1": 1500},
    **{"spnam3": "Crp60,0.5,20.1", "p14": 500, "spw3": 25},
    **{"cpdprg2": "garp", "pcpd2": 62.5, "plw12": 4},
    "indirect": [{"TD": 8, "NUC1": "<13C>", "SW": 100, "SFO1": 150.015}],
}


@pytest.mark.parametrize("watts", [None, "200W"])
def test_on_another_magnet_ppm_and_angles_stay(tmp_path, watts):
    write_folder(tmp_path, scan(BODY, go="go=2 ph31 cpd2:f2"), **VALUES)
    probe = {"hard_pulse": {"13C": "15us"}, "hard_power": watts and {"13C": watts}}
    old, new = (
        validate_experiment(tmp_path, sweep="13C", offsets=3, **options)
        for options in ({}, {"field_t": "1200MHz", **probe})
    )
    assert new.summary()["swept_ppm"] == pytest.approx(old.summary()["swept_ppm"])
    assert new.offsets_hz == pytest.approx(2 * old.offsets_hz)
    assert new.messages("warning") == old.messages("warning")
    played = [b for event, _ in events(new.timeline.scans[0].whole) for b in event.bursts]
    soft, chirp, ninety, double, proton, decoupler = played
    assert (soft.duration_s, soft.offset_hz) == pytest.approx((200e-6, 3000))
    assert 360 * soft.label.rf_hz * soft.duration_s * 0.75 == pytest.approx(90)
    assert (chirp.duration_s, chirp.label.rf_hz) == pytest.approx((500e-6, 1e4))
    assert (ninety.duration_s, double.duration_s, proton.duration_s) == pytest.approx(
        (15e-6, 30e-6, 1e-5)
    )
    assert ninety.label.rf_hz == pytest.approx(0.25 / 15e-6) and ninety.label.watts == (
        200 if watts else 100
    )
    assert decoupler.label.rf_hz == pytest.approx(4000)
    (told,) = (each.message for each in new.findings if each.cause == "other-magnet")
    assert "P3 from 12.5 to 15 µs" in told and "P11 from 400 to 200 µs" in told


def test_the_shipped_hsqc_at_twice_the_field_is_as_at_twice_the_width():
    offsets = np.linspace(-2e4, 2e4, 5)
    field_t = 2 * Experiment("hsqc").parameters.direct.field_t
    old, new = (
        validate_experiment("hsqc", sweep="13C", offsets=offsets, field_t=f)
        for f in (None, field_t)
    )
    assert new.amplitude == pytest.approx(old.amplitude, abs=2e-3)
    with pytest.raises(InputError, match="sets every frequency"):
        validate_experiment("hsqc", field_t=field_t, settings={"sfo1": 950.2})


def test_a_usual_width_never_makes_a_delay_negative(paper):
    paper.write_text(HSQC.replace('"in0=inf1/2"', '"in0=inf1/2"\n"d0=in0/2-p2"'))
    probe = {"field_t": 14.1, "hard_pulse": {"1H": 1e-5, "13C": 1.2e-5}, "settings": {"cnst2": 145}}
    verdict = validate_experiment(paper, offsets=3, **probe)
    assert verdict.passed and verdict.summary()["sweeps"]["13C"]["swept_ppm"] == pytest.approx(
        [40, 120]
    )


def bare(folder, text, **settings):
    (folder / "own").write_text(text)
    pulses = {"1H": "10us", "13C": "12us"}
    return validate_experiment(
        folder / "own", field_t="600MHz", hard_pulse=pulses, settings=settings, offsets=3
    )


def test_a_delay_that_runs_out_fails_only_on_rows_that_are_given(tmp_path):
    text = '"d2=1m"\n"in2=10u"\n1 ze\n2 d1\nd2\np1\n(p3):f2\ngo=2\nd1 mc #0 to 2 F1QF(dd2)\nexit\n'
    assumed = bare(tmp_path, text)
    assert assumed.passed and "That starts in row 102 of 256" in " ".join(assumed.messages("note"))
    assert not bare(tmp_path, text, td1=128).passed and bare(tmp_path, text, td1=64).passed


def test_the_decoupler_is_the_one_that_the_comments_name(tmp_path):
    text = "1 ze\n2 d1 do:f2\np1 pl12:f2\ngo=2 cpd2:f2\nexit\n;cpdprg2: waltz16\n"
    assert bare(tmp_path, text).timeline.decoupled["13C"].file == "waltz16"


def test_a_row_that_was_read_is_read_anew_after_a_change(tmp_path):
    experiment = Experiment(write_folder(tmp_path, scan("p1 ph0")))

    def length_s(of):
        return next(of.read().timeline.bursts).duration_s

    assert length_s(experiment) == pytest.approx(10e-6)
    assert length_s(experiment.with_values({"p1": 7})) == pytest.approx(7e-6)
    assert length_s(experiment) == pytest.approx(10e-6)
    experiment.change({"p1": 8})
    assert length_s(experiment) == pytest.approx(8e-6)

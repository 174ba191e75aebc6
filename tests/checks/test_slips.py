"""Slips in a program that leave it running, and spoil the spectrum."""

import numpy as np
import pytest
from findings import changed_hsqc, program, said, verdict_on

from sordor_nmr import InputError, validate_experiment

DIPSI = [320, -410, 290, -285, 30, -245, 375, -265, 370]
DIPSI_2 = [sign * angle for sign in (1, -1, -1, 1) for angle in DIPSI]
DECOUPLED = {"cpdprg2": "garp4", "pcpd2": 100, "plw12": 1.56}


def tocsy(tmp_path, angles):
    lines = [f"p6*{abs(each) / 90:.4f} ph{0 if each > 0 else 2}" for each in angles]
    body = "\n".join(["4u pl10:f1", f"4 {lines[0]}", *lines[1:], "lo to 4 times 20"])
    text = program(f"{body}\np16:gp1\n4u pl1:f1\np1 ph0")
    return verdict_on(
        tmp_path, text, {"offsets": 15}, p6=25, plw10=2.56, gpnam1="SINE.100", gpz1=30
    )


def test_a_whole_mixing_loop_passes(tmp_path):
    assert not said(tocsy(tmp_path, DIPSI_2))


@pytest.mark.parametrize("place", [0, 4, 12, 35])
def test_a_mixing_loop_that_has_lost_a_pulse(tmp_path, place):
    found = said(tocsy(tmp_path, DIPSI_2[:place] + DIPSI_2[place + 1 :]))
    assert "no longer does its job" in found["broken-cycle"].message


def test_a_mixing_loop_with_a_wrong_phase(tmp_path):
    assert "broken-cycle" in said(tocsy(tmp_path, [*DIPSI_2[:3], 285, *DIPSI_2[4:]]))


def test_an_acquisition_with_no_receiver_phase_cancels(tmp_path):
    verdict = changed_hsqc(tmp_path, ("go=2 ph31", "go=2"))
    assert "names no receiver phase" in said(verdict)["phase-cycle-cancels"].message
    assert verdict.exit_code == 1


def test_a_decoupler_may_stay_on_only_for_the_noe(tmp_path):
    text = program("p1 ph0", label="30m pl12:f2\n4u cpd2:f2")
    assert (
        "do:f2" in said(verdict_on(tmp_path / "1", text, **DECOUPLED))["decoupler-left-on"].message
    )
    carbon = {
        "NUC1": "<13C>",
        "NUC2": "<1H>",
        "BF1": 150,
        "SFO1": 150.015,
        "BF2": 600,
        "SFO2": 600.003,
    }
    found = said(verdict_on(tmp_path / "2", text, **DECOUPLED, **carbon))
    assert "decoupler-left-on" not in found


@pytest.fixture
def noesy(tmp_path):
    body = "p1 ph1\nd0\np1 ph0\np16:gp1\n50m pl12:f2\np1 ph0"
    text = program(
        body,
        "F1PH(calph(ph1, +90), caldel(d0, +in0))",
        '"in0=inf1"\n"d0=in0/2-p1*4/PI"',
        go="go=2 ph0 cpd2:f2",
        label="30m do:f2",
    )
    own = {"NUC1": "<1H>", "TD": 64, "FnMODE": 4, "SW_h": 8000, "SFO1": 600.003}
    settings = DECOUPLED | {"plw12": 0, "gpnam1": "SINE.100", "gpz1": 30}
    return verdict_on(tmp_path, text, {"offsets": 41}, indirect=[own], **settings)


def test_a_channel_that_plays_nothing_chooses_no_spins(noesy):
    assert noesy.spins.name == "single"


def test_the_text_and_the_json_give_one_peak_height(noesy):
    peak = noesy.summary()["peak"]["mean"]
    assert peak > 0.9 > noesy.share.mean()
    assert f"mean {peak:.1%}" in str(noesy.view().details[0].rows[0])


PLANES = {"NUC1": "<1H>", "TD": 5, "FnMODE": 1}
INCREMENTS = {"NUC1": "<1H>", "TD": 16, "FnMODE": 1, "SW_h": 8000}


def pseudo_3d(order, inner, outer):
    steps = {1: ("id0", "rd0"), 2: ("iu1", "ru1")}
    return (
        f'aqseq {order}\n"in0=inf1"\n1 ze\n2 30m\n3 d1\np1 ph0\nd0\np1 ph0\ngo=2 ph0\n'
        f"30m wr #0 if #0 zd\n1m {steps[inner][0]}\nlo to 2 times td{inner}\n"
        f"1m {steps[inner][1]}\n1m {steps[outer][0]}\nlo to 2 times td{outer}\nexit\nph0=0\n"
    )


@pytest.mark.parametrize(("order", "inner"), [("321", 1), ("312", 2), ("321", 2), ("312", 1)])
def test_loops_written_by_hand_must_follow_aqseq(tmp_path, order, inner):
    text = pseudo_3d(order, inner, 3 - inner)
    verdict = verdict_on(tmp_path, text, indirect=[PLANES, INCREMENTS])
    assert ("row-order" in said(verdict)) == (int(order[1]) != inner)
    assert [each.dimension.number for each in verdict.dimensions] == [1, 2]


def test_a_reference_plane_leaves_the_last_offset_unplayed(tmp_path):
    body = 'if "l1 % 5 != 0"\n{\n"offsets.idx=l1 % 5 - 1"\n4u offsets:f2\n20m\n}\np1 ph0\nd0'
    head = 'define list<frequency> offsets=<$FQ1LIST>\n"in0=inf1"'
    text = program(body, "F2QF(iu1) F1QF(id0)", head)
    files = {"listed": "\n".join(map(str, 100 * np.arange(5)))}
    found = said(
        verdict_on(
            tmp_path, text, indirect=[PLANES, INCREMENTS], files=files, FQ1LIST="<listed>", NS=1
        )
    )
    assert "last value of the list offsets is never played" in found["list-length"].message


def test_a_spin_named_after_another_element_must_state_its_nucleus(tmp_path):
    (path := tmp_path / "spins.toml").write_text("[spins]\nH = {}\nC = {}\n[couplings]\nH-C = 145")
    with pytest.raises(InputError, match='spin C: states no nucleus.*nucleus = "13C"'):
        validate_experiment("hsqc", spins=path)

"""A test spin's peak must land at its shift in every indirect dimension, once and unsplit."""

import pytest
from findings import GRADIENT, changed_hsqc, program, said, verdict_on

from sordor_nmr.consoles.topspin.experiment import TERMS
from sordor_nmr.report.experiment.words import dimension_in_words

STATES = "F1PH(calph(ph4, +90), caldel(d0, +in0))"
NOESY, PHASES = "p1 ph4\nd0\np1 ph0\np16:gp1\np1 ph0", "ph4=0"
MC = "F1PH(calph(ph11, +90), caldel(d0, +in0))"


def homonuclear(folder, body=NOESY, clauses=STATES, mode=5, width=4000, **changes):
    head = '"in0=inf1"' + '\n"d0=in0/2-4*p1/PI"' * (mode > 1)
    axis = {"TD": 64, "FnMODE": mode, "NUC1": "<1H>", "SW_h": width}
    text = program(body, clauses, head, PHASES)
    return verdict_on(folder, text, indirect=[axis], **GRADIENT | changes)


@pytest.mark.parametrize("mode", [3, 4, 5])
def test_each_mode_puts_the_peak_at_its_shift(tmp_path, mode):
    verdict = homonuclear(tmp_path, mode=mode)
    (found,) = verdict.summary()["dimensions"]
    assert not said(verdict) and found["peak_ppm"] == pytest.approx(found["test_ppm"], abs=0.02)
    (test,) = verdict.dimensions
    top_hz = test.axis_hz[test.peak.spectrum.argmax()]
    assert top_hz == pytest.approx(test.peak.offset_hz, abs=60)


def test_half_an_increment_of_delay_needs_180_degrees_of_first_order_phase(tmp_path):
    (test,) = homonuclear(tmp_path).dimensions
    assert dimension_in_words(test, TERMS).endswith("PHC1 = -180°")


@pytest.mark.parametrize(
    ("old", "new", "cause", "level", "words"),
    [
        (
            "caldel(d0, +in0)",
            "caldel(d10, +in0)",
            "no-evolution",
            "fault",
            "d10 is incremented, but",
        ),
        ("0.5*inf1", "0*inf1", "no-evolution", "fault", "incremented by zero"),
        (", caldel(d0, +in0)", "", "no-evolution", "fault", "Increment the delay"),
        ("0.5*inf1", "inf1", "wrong-increment", "warning", "2 times as fast"),
        ("0.5*inf1", "0.25*inf1", "wrong-increment", "warning", "grow by 26 µs"),
        ("calph(ph11", "calph(ph13", "no-quadrature", "fault", "mirror image of 100%"),
        ("+90", "+60", "no-quadrature", "warning", "mirror image"),
        ("+90", "-90", "peak-misplaced", "warning", "reversed"),
        ("+in0)", "+in0) & calph(ph31, +180)", "peak-misplaced", "warning", "set FnMODE"),
        ("  p2 ph13\n", "  18u\n", "split-peak", "warning", "145 Hz"),
    ],
)
def test_a_mistake_in_the_hsqc(tmp_path, old, new, cause, level, words):
    found = said(changed_hsqc(tmp_path, (old, new), sweep="13C", bandwidth_hz="6k"))
    assert list(found) == [cause] and (found[cause].level, found[cause].line) == (level, 61)
    assert words in found[cause].message


def test_a_reversed_dimension_is_no_warning_where_processing_reverses_it(tmp_path):
    files = {"pdata/1/proc2": "##TITLE= \n##$REVERSE= yes\n##END=\n"}
    assert not said(homonuclear(tmp_path, clauses=STATES.replace("+90", "-90"), files=files))


def test_echo_and_antiecho_need_the_gradient_to_turn(tmp_path):
    body, head = "p1 ph4\nd0\np16:gp1*EA\np1 ph0\np16:gp1", '#include <Grad.incl>\n"in0=inf1"'
    axis = {"TD": 64, "FnMODE": 6, "NUC1": "<1H>", "SW_h": 4000}
    for first, causes in (("calgrad(EA)", []), ("calph(ph4, +0)", ["no-quadrature"])):
        text = program(body, f"F1EA({first}, caldel(d0, +in0))", head, PHASES)
        found = said(verdict_on(tmp_path, text, indirect=[axis], **GRADIENT))
        assert [each for each in found if each == "no-quadrature"] == causes


def test_a_delay_whose_shift_is_refocused(tmp_path):
    found = said(homonuclear(tmp_path, NOESY.replace("d0", "d0\np2 ph0\nd0")))
    assert found["no-evolution"].level == "warning"


@pytest.mark.parametrize(
    ("body", "clauses", "width"),
    [
        ("p1 ph0\nd0\np2 ph0\nd0", "F1QF(id0)", 50),
        ("p1 ph0\nd0\np2 ph0\nd0", "F1QF(id0)", 4000),
        ("p2 ph0\nd0\np16:gp1\np1 ph0", "F1QF(id0)", 4000),
        ("1u pl9\np11 ph0", "F1QF(ipu11)", 4000),
        ("p1 ph0", "F1QF()", 4000),
    ],
)
def test_j_resolved_and_arrayed_dimensions_are_no_shifts(tmp_path, body, clauses, width):
    values = {"plw9": 1e-3, "p11": 1000, "INP": [250] * 12, "d0": 1e-3}
    verdict = homonuclear(tmp_path, body, clauses, 1, width=width, **values)
    assert not said(verdict) and verdict.dimensions[0].peak is None


def test_each_dimension_of_a_3d_is_tested(tmp_path):
    body = "p1 ph4\nd0\np1 ph0\np16:gp1\np1 ph5\nd10\np1 ph0\np16:gp1*1.7\np1 ph0"
    clauses = f"{STATES} F2PH(calph(ph5, +90), caldel(d10, +in10))"
    text = program(body, clauses, '"in0=inf1*2"\n"in10=inf2"', f"{PHASES}\nph5=0")
    axes = [{"TD": 400, "FnMODE": 5, "NUC1": "<1H>", "SW_h": hz} for hz in (3000, 5000)]
    found = verdict_on(tmp_path, text, indirect=axes, **GRADIENT).summary()["dimensions"]
    assert [each["offset_scale"] for each in found] == pytest.approx([2, 1], abs=0.02)

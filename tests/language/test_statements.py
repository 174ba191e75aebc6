"""Statements and tables that newer or rarer programs use."""

import numpy as np
import pytest
from folders import scan, write_folder

from sordor_nmr import Experiment, InputError
from sordor_nmr.model.timeline import duration_s, events


def first_scan(folder, program, **changes):
    return Experiment(write_folder(folder, program, **changes)).read().timeline.scans[0]


@pytest.mark.parametrize(
    "head",
    [
        "create_shape(sp41, cawurst, name= own, length=$cnst52 ms,\n bandwidth= 2 kHz)",
        '"o1_F1=bf2*54/1000000"',
        '"blktr2=1u"',
        "#include <p15_prot.incl>\n#include <trigg.incl>\n trigg",
        "(1u sync 1u syrec)",
        "finally {\n p2 ph0\n}",
    ],
)
def test_what_does_not_reach_the_spins_is_passed_over(tmp_path, head):
    own = first_scan(tmp_path, scan("p1 ph0", head=head))
    assert duration_s(own.steps) == pytest.approx(1e-5)
    assert [b.label.name for event, _ in events(own.steps) for b in event.bursts] == ["p1"]


@pytest.mark.parametrize("ending", ["finally\n 4u BLKGRAD", "finally\n{\n 4u BLKGRAD\n}"])
def test_finally_ends_a_program(tmp_path, ending):
    program = scan("p1 ph0", go=f"go=2 ph31\n{ending}")
    assert duration_s(first_scan(tmp_path, program).steps) == pytest.approx(1e-5)


@pytest.mark.parametrize("line", ["d8:r", '"d9=random(d8,cnst8)"\n d9'])
def test_a_random_delay_has_its_mean_length(tmp_path, line):
    own = first_scan(tmp_path, scan(f"p1 ph0\n{line}"), d8=0.3, cnst8=5)
    assert duration_s(own.steps) == pytest.approx(0.30001)


def area(steps):
    played = (g for event, _ in events(steps) for g in event.gradients)
    return sum(np.array(g.tesla_per_m) * g.duration_s * np.mean(g.shape) for g in played)


RAMP = "define list<gradient> ramp={0.5}"


@pytest.mark.parametrize(
    ("lines", "milliseconds"),
    [
        ("1m grad{ 0 | 0 | sin(cnst3, 500)*ramp }\n1m", 2 / np.pi),
        (
            "1m grad{0|0|step(cnst3,50)*ramp}\n2m\n1m grad{0|0|ramp(cnst3)-step(cnst3,9)*ramp}\n1m",
            3,
        ),
        ("1m grad{0|0|-cnst3*ramp}\n1m groff", -1),
    ],
)
def test_a_gradient_may_be_a_formula(tmp_path, lines, milliseconds):
    own = first_scan(tmp_path, scan(f"p1 ph0\n{lines}", head=RAMP), cnst3=40)
    assert area(own.steps) == pytest.approx([0, 0, 0.1e-3 * milliseconds], rel=3e-3)


def test_an_unknown_curve_is_refused_by_name_and_line(tmp_path):
    with pytest.raises(InputError, match="line 5: wave is not understood"):
        first_scan(tmp_path, scan("p1 ph0\n1m grad{0|0|wave(1,2)}"))


def test_preprocessed_text_keeps_the_line_breaks_of_a_macro(tmp_path):
    program = scan(r"p1 ph0\n if (l1 == 0) { 1m \n 2m }\n if (l1 == 1) {\n 4m }", head='# 1 "own"')
    assert duration_s(first_scan(tmp_path, program).steps) == pytest.approx(3.01e-3)


def test_a_pulse_that_is_turned_into_seconds_by_hand_counts_in_microseconds(tmp_path):
    own = first_scan(tmp_path, scan("p1 ph0\nd2", head='"d2=1/(4*cnst2)-p16/2000000"'), cnst2=100)
    assert duration_s(own.steps) == pytest.approx(1e-5 + 2e-3)


def test_a_power_that_rounds_to_nothing_agrees_with_a_stored_zero(tmp_path):
    write_folder(tmp_path, scan("p1 ph0", head='"spw1=2.5e-12"'), acquired=True)
    assert "relations-differ" not in {each.cause for each in Experiment(tmp_path).read().findings}

"""TopSpin's arithmetic, as the values that it stored show it."""

import math

import pytest
from folders import scan, write_folder
from hypothesis import given
from hypothesis import strategies as st

from sordor_nmr import Experiment
from sordor_nmr.consoles.topspin.parse.arithmetic import evaluate
from sordor_nmr.consoles.topspin.parse.syntax import parse_expression
from sordor_nmr.model.timeline import Source


def value_of(text):
    return evaluate(parse_expression(text, Source()).tree, None)


def opened(folder, relation, **changes):
    return Experiment(write_folder(folder, scan("p1 ph0", head=f'"{relation}"'), **changes))


@pytest.mark.parametrize(
    ("text", "value"),
    [("24/2*3", 4), ("24/2*3*2", 2), ("2*12/2*3", 4), ("(24/2)*3", 36), ("24/2*3+2*5", 14)],
)
def test_a_product_binds_before_a_division(text, value):
    assert value_of(text) == value


@given(*[st.lists(st.integers(1, 9), min_size=1, max_size=4)] * 2)
def test_all_after_the_slash_is_the_divisor(above, below):
    text = "/".join("*".join(map(str, side)) for side in (above, below))
    assert value_of(text) == pytest.approx(math.prod(above) / math.prod(below))


def test_a_coupling_after_the_slash_tunes_the_delay(tmp_path):
    experiment = opened(tmp_path, "d4=1s/4*cnst2", cnst2=125)
    assert experiment.computed()["d4"] == pytest.approx(2e-3)
    assert experiment.tuned_couplings_hz == [125]


@pytest.mark.parametrize(
    ("relation", "value"), [("cnst0=1/(d3+p1)", 1 / 40e-6), ("cnst0=1000000/(p1+d3)", 1 / 40e-6)]
)
def test_a_constant_counts_in_the_unit_of_its_first_time(tmp_path, relation, value):
    assert opened(tmp_path, relation, d3=30e-6).computed()["cnst0"] == pytest.approx(value)


def test_an_order_that_no_stored_value_settles_is_told(tmp_path):
    experiment = opened(tmp_path, "d4=1s/4/cnst2", cnst2=125)
    assert experiment.computed()["d4"] == pytest.approx(2e-3)
    assert "relation-order" in {each.cause for each in experiment.read().findings}


def test_a_dwell_time_that_is_turned_into_seconds_by_hand(tmp_path):
    experiment = opened(tmp_path, "in11=trunc(1000000/(cnst8*dw*2))*dw/1000000", cnst8=45)
    assert experiment.computed()["in11"] == pytest.approx(177 * 62.5e-6)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sordor_nmr import InputError
from sordor_nmr.support import units
from sordor_nmr.support.nuclei import find_nucleus


@pytest.mark.parametrize("text", ["40k", "40kHz", "40 kHz", "40000", "40KHZ", "4e4", "0.04MHz"])
def test_frequencies(text):
    assert units.parse_frequency(text, "--bw") == 40e3


@pytest.mark.parametrize("text", ["450us", "450µs", "450μs", "0.45ms", "450u", "450 us", "4.5e-4"])
def test_durations(text):
    assert units.parse_duration(text, "--duration") == 450e-6


@pytest.mark.parametrize("text", ["13C", "C13", "13c", "c-13", "¹³C"])
def test_nuclei(text):
    assert find_nucleus(text).frequency_hz(units.parse_field("600MHz")) == pytest.approx(
        150.87012e6
    )


@given(st.text(max_size=12) | st.from_regex(r"[-+]?[0-9.e]{1,6} ?[a-zA-Z%]{0,3}", fullmatch=True))
def test_any_text_is_a_finite_value_or_refused(text):
    for parse in (units.parse_frequency, units.parse_duration, units.parse_fraction):
        try:
            assert np.isfinite(parse(text, "--option"))
        except InputError as error:
            assert "--option" in str(error)

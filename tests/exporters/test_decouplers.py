"""A decoupler's files: TopSpin's shape and program, and VnmrJ's pattern."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sordor_nmr import InputError, Pulse
from sordor_nmr.exporters import patterns
from sordor_nmr.exporters.shapes import parse_shape, render_shape

RNG = np.random.default_rng(1)
DECOUPLER = Pulse(
    np.r_[1, RNG.uniform(0, 1, 49).round(4)],
    np.radians(RNG.uniform(0, 360, 50).round(2)),
    np.ones(50, dtype=int),
    "own_dec",
    duration_s=50 * 4.3e-6,
    rf_hz=9e3,
    bandwidth_hz=40e3,
    nucleus="13C",
    job="decouple",
    couplings_hz=(125, 200),
)


def test_topspin_would_compute_the_right_power_from_the_header():
    header = dict(re.findall(r"##\$SHAPE_(\w+)= (.*)", render_shape(DECOUPLER, "topspin")))
    assert (header["EXMODE"], header["TYPE"]) == ("Decoupling", "NoRotation")
    rf_hz = float(header["TOTROT"]) / (360 * DECOUPLER.duration_s * float(header["INTEGFAC"]))
    assert rf_hz == pytest.approx(9e3, rel=1e-6)


@pytest.mark.parametrize("vendor", ["topspin", "vnmrj"])
@pytest.mark.parametrize("mirrored", [False, True])
def test_a_decoupler_comes_back_from_its_file(vendor, mirrored):
    found = parse_shape(render_shape(replace(DECOUPLER, mirrored=mirrored), vendor), "own_dec")
    assert found.waveform == pytest.approx(DECOUPLER.waveform, abs=1e-7)
    assert (found.role, found.flip_deg, found.couplings_hz) == ("decouple", None, (125, 200))
    assert (found.duration_s, found.rf_hz) == pytest.approx((215e-6, 9e3))
    assert found.mirrored == mirrored and found.digits_for is None


@given(st.integers(4, 4000), st.floats(0.3, 1))
def test_a_console_plays_each_line_of_a_pattern_for_its_slice(steps, peak):
    """By OpenVnmrJ's rule, and its clock of 12.5 ns."""
    own = replace(DECOUPLER, duration_s=50 * steps * 50e-9, amplitudes=peak * DECOUPLER.amplitudes)
    text = render_shape(own, "vnmrj")
    dres, dmf = (int(re.search(rf"# {name} = (\d+)\n", text)[1]) for name in ("dres", "dmf"))
    tips, degrees, amplitudes, gates = np.loadtxt(text.splitlines()).T
    played = tips > 0
    lasts_s = np.floor(tips[played] / dres + 0.5) * dres / (90 * dmf)
    assert lasts_s == pytest.approx(np.full(50, steps * 50e-9), rel=2.1e-4) and dmf <= 5e5
    assert lasts_s.min() >= steps * 50e-9 * (1 - 1e-9)
    waveform = gates * amplitudes / amplitudes.max() * np.exp(1j * np.radians(degrees))
    assert waveform[played] == pytest.approx(own.waveform, abs=1e-6)


def test_a_pattern_from_pbox_states_its_length_and_its_rf():
    head = "# B1max   2.5 kHz\n# dres = 9.0 deg\n# dmf  20000\n"
    found = patterns.parse(head + "9 0 0 0\n18 90 511.5 1\n9.2 180 200\n9 270\n", "own.DEC")
    assert found.ticks.tolist() == [1, 2, 1, 1] and found.decouples
    assert found.duration_s == pytest.approx(5 * 9 / (90 * 20000))
    assert found.rf_hz * found.amplitudes == pytest.approx([0, 2500, 977.517, 977.517])
    scaled = patterns.parse(head + "0 0 1023\n18 90 511.5\n", "own.DEC")
    assert scaled.rf_hz * scaled.amplitudes == pytest.approx([1250])


def test_a_plain_pattern_lasts_as_its_tip_angles_say():
    text = "# a cycle\n90 0\n180 180\n270.0 0\n"
    assert patterns.parse(text, "own.DEC").duration_s is None
    assert patterns.length_at(text, "own.DEC", 2500) == pytest.approx(600e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("90\n", "line 1: expected a tip angle and a phase"),
        ("90 0\n-90 0\n", "line 2: a tip angle is above zero"),
        ("# nothing\n", "no steps"),
        ("\n".join(render_shape(DECOUPLER, "vnmrj").splitlines()[:-3]), "cut short"),
    ],
)
def test_a_broken_pattern_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        patterns.parse(text, "own.DEC")


@given(st.text("0123456789.-e #\n=dresmf", max_size=60))
def test_no_text_crashes_the_reader_of_patterns(text):
    try:
        assert patterns.parse(text, "own.DEC").ticks.min() > 0
    except InputError as error:
        assert "own.DEC" in str(error)

"""A decoupler's files: TopSpin's shape and program, and VnmrJ's pattern."""

import re
from dataclasses import replace

import numpy as np
import pytest

from sordor_nmr import Pulse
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


@pytest.mark.parametrize("vendor", ["topspin"])
@pytest.mark.parametrize("mirrored", [False, True])
def test_a_decoupler_comes_back_from_its_file(vendor, mirrored):
    found = parse_shape(render_shape(replace(DECOUPLER, mirrored=mirrored), vendor), "own_dec")
    assert found.waveform == pytest.approx(DECOUPLER.waveform, abs=1e-7)
    assert (found.role, found.flip_deg, found.couplings_hz) == ("decouple", None, (125, 200))
    assert (found.duration_s, found.rf_hz) == pytest.approx((215e-6, 9e3))
    assert found.mirrored == mirrored and found.digits_for is None

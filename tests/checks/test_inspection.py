from dataclasses import replace

import numpy as np
import pytest

import sordor_nmr
from sordor_nmr import Pulse, Shape, inspect


def sech_shape(points=400):
    time = np.linspace(-5.3, 5.3, points)
    return Shape(1 / np.cosh(time), 5 * np.log(np.cosh(time)), np.ones(points, dtype=int))


def test_inspect_finds_what_was_designed(paper):
    for role, pulse in paper.pulses.pulses.items():
        found = inspect(Shape(pulse.amplitudes, pulse.phases_rad, pulse.ticks), 450e-6, 10e3, 40e3)
        assert (found.kind, found.flip_deg) == ("rotation", float(role))
        assert found.q == pytest.approx(0.78, abs=3e-3)
        assert np.ptp(found.judgement.band_hz) == pytest.approx(41e3, rel=0.02)
        assert 0.95 < found.judgement.b1_range[0] < 1 < found.judgement.b1_range[1] < 1.05


def test_inspect_on_closed_forms():
    hard = inspect(Pulse.rectangular(90, 25e3))
    assert hard.precession_s == pytest.approx(2 / np.pi * 10e-6, rel=0.05)
    sech = inspect(sech_shape(), 2e-3, 8e3)
    assert sech.flip_deg == 180 and sech.on_z.b1_range[1] == 1.5
    assert np.ptp(sech.on_z.band_hz) == pytest.approx(5 * 5300 / np.pi, rel=0.3)


@pytest.mark.parametrize(("flip", "shift"), [(90, 1500), (180, -4000)])
@pytest.mark.parametrize("rf_stated", [True, False])
def test_inspect_finds_a_band_off_the_carrier(flip, shift, rf_stated):
    time = np.linspace(-1e-3, 1e-3, 400, endpoint=False)
    bell = np.exp(-((time / 5e-4) ** 2))
    plain = Shape(bell, 0 * time, np.ones(400, dtype=int), duration_s=2e-3, flip_deg=flip)
    on = inspect(plain)
    moved = replace(plain, phases_rad=2 * np.pi * shift * time)
    off = inspect(replace(moved, rf_hz=on.pulse.rf_hz) if rf_stated else moved)
    assert (off.flip_deg, off.centre_hz) == pytest.approx((flip, shift), abs=10)
    assert off.pulse.rf_hz == pytest.approx(on.pulse.rf_hz, rel=2e-3)
    assert np.subtract(off.on_z.band_hz, shift) == pytest.approx(on.on_z.band_hz, abs=15)
    assert on.centre_hz == 0 and "from the carrier" in off.notes[0]


def test_a_mean_that_all_but_cancels_says_nothing_about_rf():
    amplitudes = np.cos(np.linspace(0, 8 * np.pi, 201))
    shape = Shape.from_columns(amplitudes, 0 * amplitudes, np.ones(201, dtype=int), flip_deg=180)
    with pytest.raises(sordor_nmr.InputError, match="give rf_hz"):
        Pulse.from_shape(shape, 1e-3)


def test_a_half_passage_is_judged_on_resonance():
    time = np.linspace(-5.3, 0, 400)
    half = Shape(1 / np.cosh(time), 5 * np.log(np.cosh(time)), np.ones(400, dtype=int))
    found = inspect(half, 2e-3, 6e3)
    assert (found.flip_deg, found.centre_hz) == (90, 0)


@pytest.mark.parametrize(
    ("name", "kind", "flip"),
    [
        ("topspin/q5_1000.pk", "rotation", 90),
        ("topspin/reburp_1000.pk", "rotation", 180),
        ("topspin/AHP-2ms-XtoZ-Hi2Lo.4000", "excitation", 90),
        ("vnmrj/eburp1.RF", "excitation", 90),
        ("vnmrj/BIP_720_50_20_360.RF", "inversion", 180),
        ("vnmrj/wurstIR.RF", "inversion", 180),
    ],
)
def test_inspect_knows_the_classics(samples, name, kind, flip):
    found = inspect(sordor_nmr.read_shape(samples / name))
    assert (found.kind, found.flip_deg) == (kind, flip)


def test_a_shape_that_holds_at_one_offset_alone(tmp_path):
    degrees = np.cumsum(np.random.default_rng(1).normal(0, 20, 2000)) % 360
    (path := tmp_path / "own.RF").write_text("\n".join(f"{each:.3f} 1023 1" for each in degrees))
    low_hz, high_hz = inspect(path, duration_s=0.12, rf_hz=35).judged_hz
    assert low_hz < high_hz

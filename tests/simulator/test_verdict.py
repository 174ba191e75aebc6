import re
from dataclasses import replace

import numpy as np
import pytest

import sordor_nmr
from sordor_nmr import B1, Pulse, Shape, inspect, load_pulses, validate


def causes(verdict):
    return {finding.cause: finding.message for finding in verdict.findings}


def swapped(pulses, role, pulse):
    return replace(pulses, pulses={**pulses.pulses, role: pulse}, dispersion=None)


def sech_shape(points=400):
    time = np.linspace(-5.3, 5.3, points)
    return Shape(1 / np.cosh(time), 5 * np.log(np.cosh(time)), np.ones(points, dtype=int))


def test_a_good_pair_has_no_findings_and_its_q_is_fitted(paper):
    verdict = validate("perfect-echo", replace(paper.pulses, dispersion=None))
    assert verdict.passed and not verdict.findings and verdict.band_hz == (-20e3, 20e3)
    assert verdict.pulses.q == pytest.approx(0.78, abs=2e-3)


def test_the_duration_offered_for_a_mismatch_mends_it(paper):
    other = sordor_nmr.design("13C", 40e3, duration_s=550e-6, q=0.78, flips_deg=(180,))
    pulse = other.pulses.pulses["180"]
    verdict = validate("hahn", swapped(paper.pulses, "180", pulse))
    assert set(causes(verdict)) == {"mismatch"}
    assert not verdict.passed and "duration of 450 µs" in causes(verdict)["mismatch"]
    seconds = 1e-6 * float(re.search(r"played for (\d+) µs", causes(verdict)["mismatch"])[1])
    mended = Pulse.from_shape(pulse, seconds, pulse.rf_hz * pulse.duration_s / seconds)
    assert validate("hahn", swapped(paper.pulses, "180", mended)).passed


def test_an_excitation_pulse_used_as_a_rotation(paper):
    pulse = paper.pulses.pulses["90"]
    late = replace(  # a wait before the pulse leaves z alone, and spoils the rotation
        pulse,
        amplitudes=np.pad(pulse.amplitudes, (100, 0)),
        phases_rad=np.pad(pulse.phases_rad, (100, 0)),
        ticks=np.ones(1000, dtype=int),
        duration_s=500e-6,
    )
    assert "point-to-point" in causes(validate("perfect-echo", swapped(paper.pulses, "90", late)))
    assert inspect(late).kind == "excitation"


def test_other_usual_causes(paper):
    pulses, ninety = paper.pulses, paper.pulses.pulses["90"]
    wide = validate("hahn", pulses, bandwidth_hz=60e3)
    assert set(causes(wide)) == {"band"} and np.ptp(wide.band_hz) == pytest.approx(41e3, rel=0.03)
    assert set(causes(validate("hahn", pulses, b1=B1.uniform(0.05)))) == {"b1"}
    odd = swapped(pulses, "90", Pulse.from_shape(ninety, 450.9e-6))
    assert "450 µs fits" in causes(validate("hahn", odd))["raster"]
    assert "flip" in causes(validate("hahn", swapped(pulses, "180", ninety)))
    about_y = replace(ninety, phases_rad=ninety.phases_rad + np.pi / 2)
    shifted = replace(swapped(pulses, "90", about_y), dispersion=pulses.dispersion)
    assert "+90°" in causes(validate("hahn", shifted))["axis"]
    lossy = sordor_nmr.load_sequence("hahn").with_relaxation(1, 5e-3)
    assert set(causes(validate(lossy, pulses))) == {"relaxation"}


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


def test_the_public_19f_pair(samples):
    name = "topspin/pulse_19F_{}x_0_15625_1000_100_0.bruk"
    files = {role: samples / name.format(role) for role in ("90", "180")}
    pulses = load_pulses(files=files, bandwidth_hz=119731, q=0)
    for b1, expected in ((B1(), 3.06e-3), (B1.uniform(0.05), 3.92e-3)):
        found = validate("perfect-echo", pulses, b1=b1).profile.mean_infidelity
        assert found == pytest.approx(expected, rel=0.01)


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

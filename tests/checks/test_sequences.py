import re
from dataclasses import replace

import numpy as np
import pytest

import sordor_nmr
from sordor_nmr import B1, Pulse, Shape, inspect, load_pulses, validate
from sordor_nmr.checks.shapes.assessment import job_of
from sordor_nmr.formats.sequence_file import parse_sequence, shipped_sequences


def causes(verdict):
    return {finding.cause: finding.message for finding in verdict.findings}


def swapped(pulses, role, pulse):
    return replace(pulses, pulses={**pulses.pulses, role: pulse}, dispersion=None)


def sech_shape(points=400):
    time = np.linspace(-5.3, 5.3, points)
    return Shape(1 / np.cosh(time), 5 * np.log(np.cosh(time)), np.ones(points, dtype=int))


def test_a_good_pair_has_no_findings_and_its_q_is_fitted(paper):
    verdict = validate("perfect-echo", replace(paper.pulses, dispersion=None), b1=0)
    assert verdict.passed and not verdict.findings and verdict.band_hz == (-20e3, 20e3)
    assert verdict.pulses.q == pytest.approx(0.78, abs=2e-3)


def test_the_duration_offered_for_a_mismatch_mends_it(paper):
    other = sordor_nmr.design("13C", 40e3, duration_s=550e-6, q=0.78, flips_deg=(180,), b1=0)
    pulse = other.pulses.pulses["180"]
    verdict = validate("hahn", swapped(paper.pulses, "180", pulse), b1=0)
    assert set(causes(verdict)) == {"mismatch"}
    assert not verdict.passed and "duration of 450 µs" in causes(verdict)["mismatch"]
    seconds = 1e-6 * float(re.search(r"played for (\d+) µs", causes(verdict)["mismatch"])[1])
    mended = Pulse.from_shape(pulse, seconds, pulse.rf_hz * pulse.duration_s / seconds)
    assert validate("hahn", swapped(paper.pulses, "180", mended), b1=0).passed


def test_other_usual_causes(paper):
    pulses, ninety = paper.pulses, paper.pulses.pulses["90"]
    wide = validate("hahn", pulses, bandwidth_hz=60e3, b1=0)
    assert set(causes(wide)) == {"band"} and np.ptp(wide.band_hz) == pytest.approx(41e3, rel=0.03)
    assert set(causes(validate("hahn", pulses, b1=B1.uniform(0.05)))) == {"b1"}
    odd = swapped(pulses, "90", Pulse.from_shape(ninety, 450.9e-6))
    assert "450 µs fits" in causes(validate("hahn", odd, b1=0))["raster"]
    assert "flip" in causes(validate("hahn", swapped(pulses, "180", ninety), b1=0))
    about_y = replace(ninety, phases_rad=ninety.phases_rad + np.pi / 2)
    shifted = replace(swapped(pulses, "90", about_y), dispersion=pulses.dispersion)
    assert "+90°" in causes(validate("hahn", shifted, max_infidelity=1e-2, b1=0))["axis"]
    assert validate("hahn", shifted, b1=0).passed  # there it costs only a zero-order phase
    assert set(causes(validate("perfect-echo", shifted, max_infidelity=1e-2, b1=0))) == {"axis"}
    lossy = sordor_nmr.load_sequence("hahn").with_relaxation(1, 5e-3)
    assert set(causes(validate(lossy, pulses, b1=0))) == {"relaxation"}


def test_the_public_19f_pair(samples):
    name = "topspin/pulse_19F_{}x_0_15625_1000_100_0.bruk"
    files = {role: samples / name.format(role) for role in ("90", "180")}
    pulses = load_pulses(files=files, bandwidth_hz=119731, q=0)
    for b1, expected in ((B1(), 3.06e-3), (B1.uniform(0.05), 3.92e-3)):
        found = validate("perfect-echo", pulses, b1=b1).profile.mean_infidelity
        assert found == pytest.approx(expected, rel=0.01)


def excitation(paper):
    """The 90° after a wait, which leaves z alone and spoils the rotation."""
    pulse = paper.pulses.pulses["90"]
    amplitudes, phases = (np.pad(a, (100, 0)) for a in (pulse.amplitudes, pulse.phases_rad))
    return Pulse(amplitudes, phases, np.ones(1000, dtype=int), "late", 500e-6, pulse.rf_hz)


def test_an_excitation_pulse_used_as_a_rotation(paper):
    verdict = validate("perfect-echo", swapped(paper.pulses, "90", excitation(paper)), b1=0)
    assert not verdict.passed and set(causes(verdict)) == {"point-to-point"}
    assert inspect(excitation(paper)).kind == "excitation"


def test_an_excitation_pulse_that_excites_is_no_fault(paper):
    pulses = swapped(paper.pulses, "90", excitation(paper))
    verdict = validate("spin-echo", pulses, b1=0)
    assert verdict.passed and not verdict.findings and verdict.signal.mean > 0.998
    assert verdict.profile.mean_infidelity > 0.3
    assert set(causes(validate("spin-echo", pulses, b1=B1.uniform(0.05)))) == {"b1"}
    assert "point-to-point" in causes(validate("spin-echo", pulses, max_infidelity=1e-2, b1=0))


def test_an_inversion_pulse_that_inverts_is_no_fault(paper):
    shape = sech_shape()
    sech = Pulse.from_shape(replace(shape, phases_rad=4 * shape.phases_rad), 600e-6, 30e3)
    pulses = swapped(paper.pulses, "180", sech)
    verdict = validate("inversion-recovery", pulses, offsets=301, b1=0)
    assert verdict.signal.lowest > 0.99 and verdict.signal.q == 0.78 and not verdict.findings
    assert "mismatch" in causes(validate("spin-echo", pulses, b1=0))


@pytest.mark.parametrize(
    ("name", "jobs"),
    [
        ("spin-echo", {"90": "excite", "180": "rotate"}),
        ("inversion-recovery", {"180": "invert", "90": "excite"}),
        ("inept-transfer", {"180": "invert", "90": "excite"}),
        ("inept-refocused", {"180": "rotate", "90": "excite"}),
        ("project", {"90": "rotate", "180": "rotate"}),
        ("back", {"90": "flip-back"}),
    ],
)
def test_the_job_of_each_shape_follows_from_the_sequence(paper, name, jobs):
    back = 'observe = "Iz"\nsteps = [{ ideal = 90 }, { shape = 90, phase = "-x" }]'
    sequence = parse_sequence(back, name, {}) if name == "back" else sordor_nmr.load_sequence(name)
    offsets = np.array([-7123.0, 311, 5555])
    assert {role: job_of(sequence, paper.pulses, role, offsets) for role in jobs} == jobs


@pytest.mark.parametrize(("scale", "word"), [(0.8, "low"), (1.15, "high")])
@pytest.mark.parametrize("band", [40e3, 55e3])
def test_a_wrong_rf_is_named_and_nothing_that_follows_from_it(paper_folder, scale, word, band):
    verdict = validate(
        "spin-echo", load_pulses(paper_folder, rf_hz=scale * 10e3), bandwidth_hz=band
    )
    assert set(causes(verdict)) == ({"rf"} if band == 40e3 else {"rf", "band"})
    offered = re.findall(rf"about ([\d.]+) kHz, and gets .*? too {word}", causes(verdict)["rf"])
    assert list(map(float, offered)) == pytest.approx([10, 10], rel=0.015)


def test_rectangular_pulses_and_phases_that_do_not_cancel(paper):
    def echo(first, second):
        steps = f'{{ {first} = 90 }}, {{ {second} = 180, phase = "x y" }}'
        return parse_sequence(f'receiver = "x -x"\nsteps = [{steps}]', "s", {})

    assert (
        "Rectangular" in causes(validate(echo("rect", "rect"), paper.pulses, b1=0))["accumulation"]
    )
    assert set(causes(validate(echo("ideal", "shape"), paper.pulses, b1=0))) == {"phase"}


@pytest.mark.parametrize(
    ("limits", "judged_by", "passed"),
    [
        ({}, "signal", True),
        ({"min_signal": 0.999}, "signal", False),
        ({"max_infidelity": 1e-4}, "infidelity", False),
        ({"max_infidelity": 1e-4, "min_signal": 0.5}, "signal", False),
        ({"max_infidelity": 1e-2, "min_signal": 0.999}, "signal", False),
        ({"max_infidelity": 0.9, "bandwidth_hz": 60e3}, "infidelity", True),
    ],
)
def test_which_limit_decides(paper, limits, judged_by, passed):
    verdict = validate("spin-echo", paper.pulses, **limits, b1=0)
    assert (verdict.judged_by, verdict.passed) == (judged_by, passed)
    assert passed or verdict.findings


def test_without_an_ideal_signal_the_infidelity_decides(paper):
    lone = parse_sequence("steps = [{ shape = 180 }]", "s", {})
    verdict = validate(lone, paper.pulses, min_signal=0.9, b1=0)
    assert not verdict.passed and set(causes(verdict)) == {"no-signal"}
    assert verdict.messages("explanation") == [each.message for each in verdict.findings]
    assert (verdict.judged_by, verdict.summary()["signal"]) == ("infidelity", None)
    assert not validate(lone, paper.pulses, bandwidth_hz=60e3, b1=0).passed


@pytest.mark.parametrize("pair", ["paper", "13C_600", "13C_800", "13C_1200", "15N_600", "19F_600"])
def test_every_shipped_sequence_with_every_ready_pair(pair):
    pulses, failures = load_pulses(pair), {}
    for sequence in map(sordor_nmr.load_sequence, shipped_sequences()):
        if sequence.sweep in ("", pulses.nucleus):
            verdict = validate(sequence, pulses, offsets=301, b1=pulses.b1)
            failures |= {} if verdict.passed else {sequence.name: set(causes(verdict))}
    assert failures == ({"inept-refocused": {"couplings"}} if pair == "13C_1200" else {})


def test_a_public_excitation_pulse_in_a_published_echo(samples):
    name = "topspin/pulse_19F_{}_0_15625_{}_100_0.bruk"
    files = {
        role: samples / name.format(*parts)
        for role, parts in {
            "excite": ("Iz-Iy", 1000),
            "90": ("90x", 1000),
            "180": ("180x", 2000),
        }.items()
    }
    echo = sordor_nmr.load_sequence(samples / "faults/published-echo.toml")
    verdict = validate(echo, load_pulses(files=files, bandwidth_hz=119731), b1=B1.uniform(0.05))
    assert verdict.passed and verdict.signal.mean == pytest.approx(0.999, abs=5e-4)
    assert verdict.summary()["signal"]["worst_phase_deg"] < 5 and not verdict.findings

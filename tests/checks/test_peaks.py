"""The peak under the real decoupler, against a density matrix of two spins."""

import re
from itertools import pairwise

import numpy as np
import pytest
from findings import program, verdict_on
from folders import shape_text
from oracle import IX, IY, IZ
from scipy.linalg import expm

from sordor_nmr import B1, validate_experiment
from sordor_nmr.consoles.topspin.standard_files import standard_decoupler

J, DWELL, POINTS = 145, 125e-6, 256
ONE = np.eye(2)
HX, HY, HZ = (np.kron(each, ONE) for each in (IX, IY, IZ))
CX, CY, CZ = (np.kron(ONE, each) for each in (IX, IY, IZ))
WINDOW = np.cos(np.pi * np.arange(POINTS) / (2 * POINTS)) ** 2
OFFSETS = np.array([-9e3, -2500, 0, 4e3, 7e3])
MLEV = [
    (
        50e-6 * length,
        5e3 * sign * np.exp(-1j * np.radians(phase)),
    )  # TopSpin's phases count backwards
    for sign in [1, 1, -1, -1, -1, 1, 1, -1, -1, -1, 1, 1, 1, -1, -1, 1]
    for length, phase in [(1, 0), (2, 90), (1, 0)]
]
SETTINGS = {
    "cpdprg2": "mlev16",
    "pcpd2": 50,
    "plw12": 100 / 16,
    "TD": 2 * POINTS,
    "DE": 0,
    "p1": 0.03,
}


def fid(pieces, offset_hz, start=HX, step_s=25e-6):
    """`pieces` repeat, and their lengths are multiples of the step."""
    drift = J * HZ @ CZ + offset_hz * CZ
    turns = [
        expm(-2j * np.pi * step_s * (drift + rf.real * CX + rf.imag * CY))
        for seconds, rf in pieces
        for _ in range(round(seconds / step_s))
    ]
    points, each = [], round(DWELL / step_s)
    for n in range(POINTS * each):
        if not n % each:
            points.append(np.trace((HX + 1j * HY) @ start))
        start = turns[n % len(turns)] @ start @ turns[n % len(turns)].conj().T
    return np.array(points)


def height(points):
    return points @ WINDOW / WINDOW.sum()


def decoupled(folder, body="p1", b1=0, start="cpd2:f2", **changes):
    text = program(f"{body}\n0u pl12:f2", go=f"go=2 ph0 {start}", label="30m do:f2")
    options = {"sweep": "13C", "offsets": OFFSETS, "spins": "CH,H=5ppm", "b1": b1}
    return verdict_on(folder, text, options, **SETTINGS | changes)


def test_height_and_sidebands_of_mlev_over_b1(tmp_path):
    verdict = decoupled(tmp_path, b1=B1((0.9, 1.05), (1, 3)))
    fids = [
        sum(w * fid([(t, k * rf) for t, rf in MLEV], hz) for k, w in ((0.9, 0.25), (1.05, 0.75)))
        for hz in OFFSETS
    ]
    wanted = np.array([height(each).real for each in fids])
    assert verdict.efficiency == pytest.approx(wanted.clip(0), abs=1e-6)
    assert verdict.peak == pytest.approx(np.abs(wanted) * verdict.share, abs=1e-3)
    hertz = np.arange(2.25 / (POINTS * DWELL), 4000, 2)
    waves = np.cos(2 * np.pi * np.outer(hertz, DWELL * np.arange(POINTS)))
    largest = max(np.abs(height(waves * (each - height(each)))).max() for each in fids)
    assert verdict.summary()["peak"]["largest_sideband"] == pytest.approx(largest, rel=0.03)


def test_antiphase_magnetisation_is_taken_from_the_fid(tmp_path):
    verdict = decoupled(tmp_path, "p1\n2m")
    start = np.cos(np.pi * J * 2e-3) * HX + np.sin(np.pi * J * 2e-3) * 2 * HY @ CZ
    wanted = [abs(height(fid(MLEV, hz, start))) for hz in OFFSETS]
    assert verdict.peaks.height == pytest.approx(wanted, abs=1e-4)
    assert np.abs(verdict.peaks.height - verdict.amplitude * verdict.efficiency).max() > 0.05


def test_a_frequency_that_is_switched_moves_the_band(tmp_path):
    verdict = decoupled(tmp_path, "p1\n0u fq=3000:f2")
    assert verdict.efficiency == pytest.approx(
        np.clip([height(fid(MLEV, hz - 3000)).real for hz in OFFSETS], 0, 1), abs=1e-6
    )


def test_a_bilevel_decoupler_of_shapes_is_averaged_over_its_scans(tmp_path):
    amplitudes, degrees = np.sin(np.linspace(0.3, 2.8, 20)), 700 * np.linspace(-1, 0.9, 20) ** 2
    lines = '#setphase\nbilev "l31=(nsdone+ds)%4+1"\n1 p63*0.5:sp1:0 pl=sp1\nlo to 1 times l31\n'
    files = {
        "own": shape_text(amplitudes, degrees),
        "two": f"{lines}2 p63:sp1:0 pl=sp2\np63:sp1:180\njump to 2",
    }
    verdict = decoupled(
        tmp_path, files=files, cpdprg2="two", spnam1="own", p63=1000, spw1=4, spw2=1
    )
    shape = amplitudes * np.exp(-1j * np.radians(degrees))
    early, late = (
        [(25e-6, 4e3 * rf) for rf in shape],
        [(50e-6, 2e3 * rf) for rf in (*shape, *-shape)],
    )
    wanted = [
        np.mean([height(fid(early * n + late * 17, hz)) for n in (1, 2, 3, 4)])
        for hz in OFFSETS[1:3]
    ]
    assert verdict.efficiency[1:3] == pytest.approx(np.real(wanted), abs=1e-6)


def test_a_carbon_with_three_protons_loses_thrice(tmp_path):
    swapped = {"NUC1": "<13C>", "NUC2": "<1H>", "BF1": 150, "SFO1": 150, "BF2": 600, "SFO2": 600}
    text = program("p1\n0u pl12:f2", go="go=2 ph0 cpd2:f2", label="30m do:f2")
    options = {"sweep": "1H", "offsets": OFFSETS, "spins": "CH3"}
    verdict = verdict_on(tmp_path, text, options | {"b1": 0}, **SETTINGS | swapped)
    assert verdict.efficiency == pytest.approx(
        np.clip([height(fid(MLEV, hz) ** 3).real for hz in OFFSETS], 0, 1), abs=1e-6
    )


def test_with_nothing_decoupled_the_peak_is_the_signal(tmp_path):
    found = verdict_on(tmp_path, program("p1")).summary()
    assert (
        found["peak"]["mean"] == found["signal"]["mean"] and not found["peak"]["largest_sideband"]
    )


def test_a_decoupler_that_is_not_found_is_taken_as_perfect_and_that_is_said(tmp_path):
    verdict = decoupled(tmp_path, cpdprg2="lost")
    assert "decoupling-assumed" in [each.cause for each in verdict.findings]
    assert verdict.peak == pytest.approx(verdict.share)


def test_the_reference_values_of_garp_in_its_four_step_cycle(samples):
    offsets, b1 = np.array([0, 6035, 12070, 18104, 24139]), B1.uniform(0.05, 5)
    folder, settings = samples / "experiments/hsqc-1200", {"cpdprg2": "garp"}
    verdict = validate_experiment(folder, sweep="13C", offsets=offsets, b1=b1, settings=settings)
    assert verdict.efficiency == pytest.approx([0.994, 0.993, 0.313, 0.671, 0], abs=0.005)


@pytest.mark.parametrize("name", ["garp", "garp4"])
def test_garp_whose_pulses_end_between_the_points(tmp_path, name):
    written = re.findall(r"\*([0-9.]+):([0-9]+)", standard_decoupler(name)[1]) * 8
    edges = np.cumsum([0, *(50e-6 * float(length) for length, _ in written)])
    times, offsets = DWELL * np.arange(POINTS), np.array([0, 6e3, 12.5e3, 13.3e3, 20e3])
    cuts, wanted = np.union1d(edges[edges < times[-1]], times), []
    for offset_hz in offsets:
        density, points = HX, [1.0]
        for start, end in pairwise(cuts):
            rf = -5e3 if written[np.searchsorted(edges, start, "right") - 1][1] == "180" else 5e3
            turn = expm(-2j * np.pi * (end - start) * (J * HZ @ CZ + offset_hz * CZ + rf * CX))
            density = turn @ density @ turn.conj().T
            points += [np.trace(HX @ density).real] * bool(end in times)
        wanted.append(max(height(np.array(points)), 0))
    text = program("p1\n0u pl12:f2", go="go=2 ph0 cpd2:f2", label="30m do:f2")
    options = {"sweep": "13C", "offsets": offsets, "spins": "CH"}
    verdict = verdict_on(tmp_path, text, options | {"b1": 0}, **SETTINGS | {"cpdprg2": name})
    assert verdict.efficiency == pytest.approx(wanted, abs=1e-6) and min(wanted) < 0.9

"""Pulses whose amplitude varies, and pulses that let spins evolve."""

import json

import numpy as np
import oracle
import pytest

import sordor_nmr
from sordor_nmr.formats.manifest import read_pulses
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.regions import Regions
from sordor_nmr.optimiser.limiter import outphased
from sordor_nmr.optimiser.matched_sets import shaped
from sordor_nmr.optimiser.objective import MeanAndWorstCost
from sordor_nmr.optimiser.problem import Problem, coarse_grid
from sordor_nmr.optimiser.waveforms import BothLinesCost, ShapedObjective

BESIDE = Regions(((1.0, 1.4),), ((-1.3, -1.1),), ((-0.3, 0.2),))
CARBONYLS = (
    "design --job invert --nucleus 13C --field 600MHz --carrier 53.2ppm --band 168:184ppm "
    "--evolve 40:72ppm --duration 200us --rf 6433 --peak-rf 11250 --jobs 1"
)


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    monkeypatch.setattr(shaped, "_SOLVES", 12)


@pytest.mark.parametrize(
    ("job", "flip", "regions", "peak", "probe"),
    [
        ("invert", 180, BESIDE, 1.8, None),
        ("rotate", 90, BESIDE, 1.0, None),
        ("rotate", 180, Regions(), 1.3, 0.02),
        ("flip-back", 90, Regions(), 3.0, 0.02),
    ],
)
@pytest.mark.parametrize("balanced", [False, True])
def test_gradient_against_finite_differences(job, flip, regions, peak, probe, balanced):
    problem = Problem(flip, 3.0, 0.4, b1=B1.uniform(0.1), job=job, regions=regions, peak=peak)
    grid, rng = coarse_grid(problem), np.random.default_rng(1)
    objective = ShapedObjective(problem, grid, -1, float, probe)
    x = objective.parameters(rng.standard_normal(2 * grid.slices).view(complex))
    x[-1] = 0.5 / objective._unit
    cost = MeanAndWorstCost(objective) if balanced else objective
    cost.cost(x)
    slopes = cost.gradient()
    for step in (*rng.standard_normal((3, x.size)), np.arange(x.size) == x.size - 1):
        change = (cost.cost(x + 1e-6 * step) - cost.cost(x - 1e-6 * step)) / 2e-6
        assert slopes @ step == pytest.approx(change, rel=1e-5, abs=1e-8)


@pytest.mark.parametrize(("vendor", "sense"), [("topspin", -1), ("vnmrj", 1)])
def test_carbonyls_are_inverted_while_alpha_carbons_evolve(run, tmp_path, vendor, sense):
    data = run(CARBONYLS, "--out c --json")
    (entry,) = data["pulses"]
    digits = oracle.file_waveform(tmp_path / entry["files"][vendor])
    waveform = entry["rf_hz"] * (digits if sense > 0 else digits.conj())
    assert np.abs(waveform).max() <= 11250
    assert 6430 < np.sqrt(np.mean(np.abs(waveform) ** 2)) <= 6433.1
    inverted, evolving = ((np.linspace(*r, 41) - 53.2) * 150.87 for r in ((168, 184), (40, 72)))
    errors = []
    for scale in np.linspace(0.9, 1.1, 11):
        one, other = (
            oracle.propagators(scale * waveform, 200e-6 / waveform.size, offsets)[:, 0, 0]
            for offsets in (inverted, evolving)
        )
        undone = other * np.exp(1j * np.pi * evolving * entry["evolution_s"])
        errors.append([np.mean(np.abs(one) ** 2), np.mean(1 - undone.real**2)])
    inversion, evolution = np.mean(errors, axis=0)
    assert inversion < 1.4e-3 and evolution < 2.5e-4
    assert 170e-6 < entry["evolution_s"] < 190e-6
    assert entry["evolving"]["mean_infidelity"] == pytest.approx(evolution, rel=0.15)
    assert data["format_version"] == 6 and data["spared_hz"] == []
    assert np.allclose(data["evolving_hz"], [evolving[[0, -1]]], atol=1)

    (pulse,) = read_pulses(tmp_path / "c").pulses.values()
    assert pulse.evolves and pulse.evolution_s == pytest.approx(entry["evolution_s"])
    inspected = run("inspect", tmp_path / entry["files"][vendor], "--json")
    assert inspected["evolving_worst_infidelity"] < 5e-4


def test_a_given_evolution_is_kept_at_constant_amplitude():
    asked = {"bands_hz": "15k:19k", "evolving_hz": "-2k:2k", "evolution_s": "200us"}
    made = sordor_nmr.design("13C", job="invert", duration_s="300us", rf_hz=7e3, jobs=1, **asked)
    (pulse,) = made.pulses.pulses.values()
    assert pulse.is_constant and pulse.evolution_s == pytest.approx(200e-6)
    assert made.assessment.evolving["invert"].designed.mean_infidelity < 3e-3


def test_a_varying_amplitude_beats_a_constant_one_of_the_same_rms(tmp_path):
    asked = {"job": "flip-back", "rf_hz": 10e3, "duration_s": "120us", "b1": "5%", "jobs": 1}
    constant = sordor_nmr.design("13C", 20e3, **asked)
    varying = sordor_nmr.design("13C", 20e3, peak_rf_hz=20e3, **asked)
    assert varying.weakest < 0.7 * constant.weakest
    varying.save(tmp_path)
    (entry,) = json.loads((tmp_path / "pulses.json").read_text())["pulses"]
    assert entry["rms_hz"] == pytest.approx(10e3, rel=1e-4) and 12e3 < entry["rf_hz"] <= 20e3
    assert varying.request.pulse_names != constant.request.pulse_names


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--bw 20k --rf 10k --peak-rf 8k", "--peak-rf: it cannot lie below the rms of 10 kHz"),
        ("--bw 20k --evolve 5k:15k", "--evolve: +5000 to +15000 Hz meets the band"),
        ("--bw 20k --evolve 20k:25k --job excite", "--evolve is for --job invert and --job rotate"),
        ("--bw 20k --peak-rf 9k --max-phase-step 20", "--max-phase-step does not go with --peak"),
        ("--bw 20k --peak-rf 30k --hard-pulse 12us --hard-power 100W", "--peak-rf"),
        ("--bw 20k --job decouple --duration 20ms --evolve 20k:25k", "--evolve"),
    ],
)
def test_what_cannot_be_shaped_is_refused(run, words, message):
    assert message in run("design --nucleus 13C", words, code=2)


def test_the_gradient_for_both_lines_of_a_doublet():
    problem = Problem(180, 3.0, 0.4, b1=B1.uniform(0.1), peak=2.0, coupling=0.8)
    grid, rng = coarse_grid(problem), np.random.default_rng(2)
    cost = BothLinesCost(problem, grid, 1, float)
    x = cost.parameters(rng.standard_normal(2 * grid.slices).view(complex))
    cost.cost(x)
    slopes = cost.gradient()
    for step in rng.standard_normal((3, x.size)):
        change = (cost.cost(x + 1e-6 * step) - cost.cost(x - 1e-6 * step)) / 2e-6
        assert slopes @ step == pytest.approx(change, rel=1e-5, abs=1e-8)


def test_phases_at_full_amplitude_can_stand_in_for_a_waveform():
    times = np.linspace(-1, 1, 200)
    waveform, offsets = np.exp(-2 * times**2 + 3j * times), np.linspace(-2.9, 3, 9)
    shaped_ones = oracle.propagators(waveform, 1 / 200, offsets)
    constant = oracle.propagators(np.exp(1j * outphased(waveform)), 1 / 800, offsets)
    assert oracle.infidelity(shaped_ones, constant).max() < 1e-6

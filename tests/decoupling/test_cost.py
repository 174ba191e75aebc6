"""The cost of a decoupler, the spins that it is taken over, and its search."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sordor_nmr import B1
from sordor_nmr.decoupling import optimise
from sordor_nmr.decoupling.cost import DecouplingCost, draw_ladders
from sordor_nmr.decoupling.optimise import sweeps
from sordor_nmr.decoupling.request import DecouplingProblem
from sordor_nmr.model.regions import Regions
from sordor_nmr.optimiser.limiter import Limiter, resampled
from sordor_nmr.optimiser.searching.rounds import SearchBudget
from sordor_nmr.support.parallel import workers

PROBLEM = DecouplingProblem(Regions.centred(5), 30, 0.1, 2.0, B1.uniform(0.05))
BRIEF = optimise.Schedule((optimise.Stage(2, 60, 3), optimise.Stage(1, 40, 3, fine=True)), 10)


def rng(seed=0):
    return np.random.default_rng(seed)


@pytest.mark.parametrize("peak", [1.0, 1.2, 3.0])
@pytest.mark.parametrize("sidebands", [0.0, 2.0])
def test_the_gradient_against_finite_differences(peak, sidebands):
    problem = replace(PROBLEM, peak=peak)
    cost = DecouplingCost(problem, 600, draw_ladders(problem, 2, rng()), sidebands)
    x = cost.parameters(sweeps(problem, 600, rng())) + 0.2 * rng().normal(size=1200)
    cost.cost(x)
    slope = cost.gradient()
    for seed in range(3):
        step = slope / np.linalg.norm(slope) + rng(seed).normal(size=x.size) / x.size**0.5
        change = (cost.cost(x + 0.01 * step) - cost.cost(x - 0.01 * step)) / 0.02
        assert slope @ step == pytest.approx(change, rel=3e-3)


@given(st.sampled_from([1.0, 1.002, 1.1, 2, 3.5]), st.integers(0, 99), st.floats(1e-3, 1e3))
def test_any_points_keep_both_limits(peak, seed, size):
    points = size * rng(seed).standard_t(3, 400).view(complex)
    amplitudes = np.abs(Limiter(peak).waveform(points))
    assert np.mean(amplitudes**2) == pytest.approx(1) and amplitudes.max() <= peak + 1e-12


@given(st.floats(0.01, 30), st.floats(0.002, 0.5), st.integers(0, 99))
def test_ladders_cover_every_band_with_doublets(width, coupling, seed):
    bands = Regions(((-3 - width, -3), (1, 2)))
    problem = replace(PROBLEM, regions=bands, coupling=coupling)
    ladders = draw_ladders(problem, 3, rng(seed))
    used = ladders.weights[:, :-1] > 0
    steps = np.diff(ladders.offsets)[used]
    centres = ladders.offsets[:, :-1][used] + steps / 2
    assert steps.min() >= coupling - 1e-9 and ladders.weights.sum() == pytest.approx(1)
    for offset in np.linspace(*np.transpose(bands.bands), 20).ravel():
        assert np.abs(centres - offset).min() <= steps.max() / 2 + 1e-9
    assert 0.95 <= ladders.scales.min() < 0.98 and 1.02 < ladders.scales.max() <= 1.05


def test_a_tail_of_b1_that_nothing_could_serve_is_left_out():
    problem = replace(PROBLEM, b1=B1((0.2, 0.95, 1.0, 1.05), (1, 2, 4, 2)))
    assert draw_ladders(problem, 50, rng()).scales.min() >= 0.95


def test_finer_slices_turn_a_spin_as_the_coarse_ones_did():
    """Weak rf acts by its spectrum alone."""
    coarse, offsets = rng().normal(size=80).view(complex), np.linspace(-8, 8, 9) + 1e-9
    own, finer = (
        oracle.propagators(1e-3 * w, 1 / w.size, offsets) for w in (coarse, resampled(coarse, 97))
    )
    assert finer[:, 1, 0] == pytest.approx(own[:, 1, 0], abs=1e-8)


def test_the_search_gains_on_its_start_with_any_number_of_threads():
    def lowest(waveform):
        offsets = np.linspace(-2.5, 2.5, 41)
        return oracle.peak_figures(waveform, 30, offsets, 0.1, [0.96, 1, 1.04])[0].min()

    alone, interrupted = optimise.optimise_decoupler(PROBLEM, 750, SearchBudget(0), BRIEF)
    with workers(3, threads=True) as executor:
        shared, _ = optimise.optimise_decoupler(PROBLEM, 750, SearchBudget(0, 0, executor), BRIEF)
    assert (alone == shared).all() and not interrupted
    assert 1 - lowest(alone) < min(
        1.5 * PROBLEM.likely_loss, 0.3 * (1 - lowest(sweeps(PROBLEM, 750, rng())))
    )

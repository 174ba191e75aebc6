"""The costs of pulses made together, against matrices and finite differences."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from sordor_nmr.model.b1 import B1
from sordor_nmr.optimiser.problem import Grid
from sordor_nmr.optimiser.searching.rounds import SearchBudget, search
from sordor_nmr.optimiser.together import coupled as propagators
from sordor_nmr.optimiser.together.coupled import CoupledSignal, Network, PulseBlock
from sordor_nmr.optimiser.together.problem import (
    Delays,
    JointProblem,
    PathwayTerm,
    PulseSize,
    by_pulse,
    nearest,
)
from sordor_nmr.optimiser.together.products import JointSearchProblem, PathwayCost

B, RF, SLICES = 4.0, 0.4, 24
DELAYS = Delays(np.zeros(2), np.full(2, -4.0), np.full(2, 4.0), np.zeros((0, 2)))
ECHO = PathwayTerm(1.0, np.array([[0, 1, 0, 1], [0, 0, 2, 0]]), 2 + 0j, 0.3, np.array([1.0, -1.0]))
SIZES = PulseSize(B, RF, SLICES), PulseSize(0.75 * B, 1.25 * RF, SLICES - 4)
PROBLEM = JointProblem(SIZES, (-0.5, 0.5), B1.uniform(0.05), (0.0, -1.0), (ECHO,), DELAYS)
GRID = Grid.uniform(SLICES, 7, B1((0.9, 1.05), (1, 2)), symmetric=False)
PHASES = np.random.default_rng(1).uniform(-2, 2, 2 * SLICES - 4)


def slopes(function, x, step=1e-6):
    steps = step * np.eye(x.size).reshape(-1, *x.shape)
    return np.reshape([(function(x + d) - function(x - d)) / (2 * step) for d in steps], x.shape)


def echo_signal(phases, lag, offsets, scale):
    """90°, a delay, 180°: the part that EXORCYCLE keeps, against that of ideal pulses."""
    first, second = (
        oracle.propagators(scale * size.rf_ratio * np.exp(1j * own), size.step, offsets)
        for own, size in zip(by_pulse(phases, SIZES), SIZES, strict=True)
    )
    plus = (first @ oracle.IZ @ first.conj().transpose(0, 2, 1))[:, 0, 1]
    minus = second[:, 1, 0] * plus * second[:, 0, 1].conj() * np.exp(-2j * np.pi * offsets * lag)
    ninety = oracle.rotations(90, np.zeros(1))[0]
    return minus / (ninety @ oracle.IZ @ ninety.conj().T)[0, 1]


def test_the_loss_is_one_less_the_echo():
    losses = PathwayCost(PROBLEM, GRID, dtype=float).losses(PHASES, np.array([0.5, 0.1]))
    expected = [echo_signal(PHASES, 0.7, GRID.offsets[:7], scale) for scale in (0.9, 1.05)]
    assert losses == pytest.approx(1 - np.ravel(expected).real, abs=1e-10)


def test_the_gradient_on_lone_spins():
    stays = PathwayTerm(0.4, np.array([[2, 0, 0, 0], [0, 0, 0, 2]]), 2j, 0.0, np.array([0.0, 1.0]))
    products = PathwayCost(replace(PROBLEM, terms=(ECHO, stays)), GRID, dtype=float)
    x = np.r_[PHASES, 100.0, 3.0]  # the first delay is past its bound
    expected = slopes(products.cost, x)
    products.cost(x)
    assert products.gradient() == pytest.approx(expected, abs=1e-7)


@given(st.floats(0.05, 0.95), st.integers(0, 2**32))
def test_no_wrong_angle_gains(height, seed):
    """Staying in the plane has cos²(θ/2), which alone would send the angle to zero."""
    term = PathwayTerm(1.0, np.array([[2, 0, 0, 0]]), 2 / (1 + height) + 0j, 0.0, np.zeros(2))
    products = PathwayCost(replace(PROBLEM, heights=(height,), terms=(term,)), GRID, dtype=float)
    phases = np.random.default_rng(seed).uniform(-3, 3, SLICES)
    assert products.losses(phases, np.zeros(2)).min() > -1e-9


def test_the_search_finds_an_echo():
    (trial,), _ = search([[JointSearchProblem(PROBLEM)]], SearchBudget(0.3))
    x = trial.best[0].phases
    lag = ECHO.lag + ECHO.lags @ DELAYS.at(x[-2:])
    signal = echo_signal(x[:-2], lag, np.linspace(-0.5, 0.5, 40), 1.0)
    assert signal.real.mean() > 0.98 and signal.real.min() > 0.9


@given(st.lists(st.floats(-9, 9), min_size=3, max_size=3))
def test_the_nearest_delays_keep_their_bounds_and_their_balance(wanted):
    low, high, rows = np.array([-1.0, -2, 0]), np.array([1.0, 2, 0]), np.array([[1.0, -1, 1]])
    changes, missed = nearest(np.array(wanted), low, high, rows, np.array([0.5]))
    assert np.all((low <= changes) & (changes <= high)) and abs(missed[0]) < 1e-5


class TwoSpins:
    """The second spin is pulsed. A kick inverts the first in the middle of the second pulse."""

    one = np.eye(2)
    fx, fy, fz = (np.kron(np.eye(2), each) for each in (oracle.IX, oracle.IY, oracle.IZ))
    drift = 0.05 * np.kron(oracle.IZ, oracle.IZ) + 0.02 * np.kron(oracle.IZ, one)
    kick = np.kron(oracle.rotations(180, np.zeros(1))[0], one)
    start, seen = np.kron(oracle.IZ, oracle.IZ), fx + 1j * fy

    def network(self):
        pairs = np.indices((4, 4, 4, 4)).reshape(4, -1)
        row, column, old_row, old_column = pairs
        edges = [
            np.column_stack(
                [
                    16 * k + 4 * old_row + old_column,
                    16 * (k + 1) + 4 * row + column,
                    16 * k + 4 * row + old_row,
                    16 * k + 4 * column + old_column,
                ]
            )
            for k in range(2)
        ]
        energies, times = self.drift.diagonal().real, np.array([3.0, 2.0])
        return Network(
            self.fx + 1j * self.fy,
            self.fz.diagonal().real,
            (PulseBlock(0, self.drift, ()), PulseBlock(1, self.drift, ((SLICES // 2, self.kick),))),
            np.arange(2),
            np.ones((2, 4, 4), complex),
            np.outer(times, energies),
            times,
            np.eye(2)[:, None] * energies[:, None],
            np.eye(2),
            np.concatenate(edges),
            np.r_[self.start.ravel(), np.zeros(32)],
            32 + np.arange(16),
            self.seen.T.ravel(),
            np.full(16, 0.4),
        )

    def signal(self, phases, changes, offset, scale):
        whole, free = np.eye(4), self.drift + offset * self.fz
        for pulse, time in enumerate(np.array([3.0, 2.0]) + changes):
            for n, phase in enumerate(by_pulse(phases, SIZES)[pulse]):
                whole = self.kick @ whole if (pulse, n) == (1, SLICES // 2) else whole
                axis = np.cos(phase) * self.fx + np.sin(phase) * self.fy
                rf = scale * SIZES[pulse].rf_ratio * axis
                whole = expm(-2j * np.pi * (free + rf) * SIZES[pulse].step) @ whole
            whole = expm(-2j * np.pi * free * time) @ whole
        signal = np.trace(self.seen @ whole @ self.start @ whole.conj().T)
        return (signal * np.exp(0.8j * np.pi * offset)).real


@pytest.mark.parametrize("strong", [False, True])
@pytest.mark.parametrize("kick_deg", [180, 70])
def test_coupled_spins_and_their_derivatives(monkeypatch, strong, kick_deg):
    spins, changes = TwoSpins(), np.array([0.4, -0.7])
    spins.kick = np.kron(oracle.rotations(kick_deg, np.full(1, 0.3))[0], spins.one)
    if strong:  # what serves any spins must serve these too
        monkeypatch.setattr(propagators, "OneSpin", propagators.AnySpins)
    coupled = CoupledSignal(spins.network(), GRID, SIZES, float)

    def signal(phases, changes):
        coupled.play(by_pulse(phases, SIZES))
        return coupled.signal(changes)

    members = zip(GRID.offsets, GRID.scales, strict=True)
    expected = [spins.signal(PHASES, changes, *member) for member in members]
    by_phases = slopes(lambda x: signal(x, changes) @ GRID.weights, PHASES)
    by_changes = slopes(lambda x: signal(PHASES, x) @ GRID.weights, changes)
    assert signal(PHASES, changes) == pytest.approx(expected, abs=1e-10)
    assert coupled.by_phases(GRID.weights, [0, 1]) == pytest.approx(by_phases, abs=1e-8)
    assert coupled.by_changes(GRID.weights) == pytest.approx(by_changes, abs=1e-8)

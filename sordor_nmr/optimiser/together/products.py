"""This module costs pulses on lone spins, by how far their products fall short of 1."""

from typing import Any

import numpy as np

from sordor_nmr.kernels import constant_amplitude, pathway_products, quaternions
from sordor_nmr.kernels.simd import pad
from sordor_nmr.optimiser.costs.objective import gradient_seconds
from sordor_nmr.optimiser.costs.problem import Grid
from sordor_nmr.optimiser.together.problem import JointProblem
from sordor_nmr.support.arrays import Array

FLOOR = 1e-4
"""A loss of signal below this is not worth more work."""

_ROWS = ((0, 3, 1), (0, 3, -1), (1, 2, 1), (1, 2, -1))  # of A, A*, B and B* in a quaternion
_LEAST_STIFFNESS = 0.2  # against a wrong angle, which would open pathways that the original shut


def seconds_for(problem: JointProblem, grid: Grid) -> float:
    """Estimate the time of one gradient."""
    return (len(problem.heights) + 0.5 + len(problem.terms) / 8) * gradient_seconds(grid)


class PathwayCost:
    """This cost is Σ weight · (1 - Re term) over pathways and members, plus the delays' penalty.

    A term could grow with a wrong angle, as cos²(θ/2) does. So each pulse's tilt takes that gain
    back, and holds the angle. `share` scales all but that hold.
    """

    floor = FLOOR

    def __init__(
        self, problem: JointProblem, grid: Grid, share: float = 1.0, dtype: Any = np.float32
    ) -> None:
        self.problem, self.grid, self._dtype = problem, grid, dtype
        self.seconds = seconds_for(problem, grid)
        terms, dt = problem.terms, problem.b / grid.slices
        nutation = problem.rf_ratio * dt * grid.scales
        self._slices = pad(quaternions.slice_rotation(nutation, dt * grid.offsets), dtype)
        self._offsets = pad(2 * np.pi * grid.offsets, dtype)
        self._weights = pad(grid.weights, dtype)
        self._identity = pad(np.outer([1, 0, 0, 0], np.ones(grid.offsets.size)), dtype)
        factors = [
            (4 * pulse + _ROWS[kind][0], 4 * pulse + _ROWS[kind][1], _ROWS[kind][2])
            for term in terms
            for (pulse, kind), power in np.ndenumerate(term.powers)
            for _ in range(power)
        ]
        self._factors = np.array(factors, dtype=np.int64).reshape(-1, 3)
        self._ends = np.cumsum([term.powers.sum() for term in terms], dtype=np.int64)
        self._total = share * sum(term.weight for term in terms)
        constants = np.array([share * term.weight * term.constant for term in terms])
        self._sizes, self._angles = (f(constants)[:, None].astype(dtype) for f in (abs, np.angle))
        self._lag = np.array([term.lag for term in terms])
        self._lags = problem.lags
        self._tilts = _tilts(problem, share).astype(dtype)
        shape = len(problem.heights), 4, self._weights.size
        self._rotations, self._errors = np.zeros((2, *shape), dtype)
        self._aims, self.values = np.zeros((2, len(terms), 2, shape[2]), dtype)
        self._loss = np.zeros_like(self._weights)

    def losses(self, phases: Array, changes: Array) -> Array:
        """Return the loss of each member. `phases` is (pulses, slices)."""
        single = phases.astype(self._dtype)
        self._cos, self._sin = np.cos(single), np.sin(single)
        for cos, sin, out in zip(self._cos, self._sin, self._rotations, strict=True):
            constant_amplitude.errors(cos, sin, self._slices, self._identity, out)
        lags = (self._lag + self._lags @ changes).astype(self._dtype)
        angles = self._angles - lags[:, None] * self._offsets
        self._aims[:, 0], self._aims[:, 1] = (
            self._sizes * np.cos(angles),
            self._sizes * np.sin(angles),
        )
        pathway_products.losses(
            self._rotations,
            self._factors,
            self._ends,
            self._aims,
            self._tilts,
            self.values,
            self._loss,
            self._errors,
        )
        return np.add(self._loss[: self.grid.offsets.size], self._total, dtype=float)

    def by_phases(self, weights: Array) -> Array:
        """Differentiate the last losses by the phases, under these weights."""
        padded, slopes = self._padded(weights), np.zeros_like(self._cos)
        for cos, sin, error, out in zip(self._cos, self._sin, self._errors, slopes, strict=True):
            constant_amplitude.gradient(cos, sin, self._slices, error, padded, out)
        return slopes

    def by_changes(self, weights: Array) -> Array:
        return np.asarray(
            -(self.values[:, 1] @ (self._padded(weights) * self._offsets)) @ self._lags
        )

    def _padded(self, weights: Array) -> Array:
        return self._weights if weights is self.grid.weights else pad(weights, self._dtype)

    def cost(self, x: Array) -> float:
        problem = self.problem
        changes = problem.delays.at(x[problem.phases :])
        penalty, self._pull = problem.delays.penalty(changes)
        losses = self.losses(x[: problem.phases].reshape(-1, problem.slices), changes)
        return float(losses @ self.grid.weights + penalty)

    def gradient(self) -> Array:
        weights = self.grid.weights
        by_delays = (self.by_changes(weights) + self._pull) @ self.problem.delays.basis
        return np.concatenate([self.by_phases(weights).ravel(), by_delays])


def _tilts(problem: JointProblem, share: float) -> Array:
    """Return for each pulse the height that z should reach, and the two factors of its tilt."""
    rows = []
    weights = np.array([term.weight for term in problem.terms])
    for pulse, height in enumerate(problem.heights):
        if height < -1 + 1e-9:
            rows.append((-1.0, 0.0, 0.0))
            continue
        powers = np.array([term.powers[pulse] for term in problem.terms]).reshape(-1, 4)
        of_a, of_b = powers[:, :2].sum(axis=1), powers[:, 2:].sum(axis=1)
        gains = of_a / (2 * (1 + height)) - of_b / (2 * (1 - height))
        own = weights @ (of_a == 1) / (2 * (1 - height**2) ** 2)  # what 2AB has by itself
        hold = max(_LEAST_STIFFNESS - own, 0) + weights @ gains**2 / 2
        rows.append((height, share * weights @ gains, hold))
    return np.array(rows).reshape(-1, 3)

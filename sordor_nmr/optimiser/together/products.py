"""The cost of pulses on lone spins, by how far their products fall short of 1, and its search.

A term on each pulse's flip angle keeps a wrong angle from paying. The search starts from chirps
whose quadratic phases cancel on every pathway, or from universal rotations, and a hop moves one
pulse.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import null_space

from sordor_nmr.kernels import constant_amplitude, pathway_products, quaternions
from sordor_nmr.kernels.simd import pad
from sordor_nmr.model.regions import Regions
from sordor_nmr.optimiser.objective import gradient_seconds
from sordor_nmr.optimiser.problem import Grid, Problem
from sordor_nmr.optimiser.searching import moves
from sordor_nmr.optimiser.searching.moves import Candidate, SinglePulseMoves, Start
from sordor_nmr.optimiser.searching.solvers import StopRule, lbfgs
from sordor_nmr.optimiser.together.problem import JointProblem, by_pulse
from sordor_nmr.support.arrays import Array

FLOOR = 1e-4
"""A loss of signal below this is not worth more work."""

_ROWS = ((0, 3, 1), (0, 3, -1), (1, 2, 1), (1, 2, -1))  # of A, A*, B and B* in a quaternion
_LEAST_STIFFNESS = 0.2  # against a wrong angle, which would open pathways that the original shut

SWEEPS = 0.74, 0.84, 0.97
"""These are the largest Q among the chirps to start from. Each leads to a family of its own, with
its own lag; lower ones leave holes in the band.
"""

_ROTATED, _TRIES_ALONE = 0.15, 3  # the share of fresh starts that are rotations, and their effort
_CHIRPED = 0.9  # the share of the others that are chirps
_SCATTER = 0.05  # of the largest Q of a start's chirps
_LEAST_Q = 0.08  # a chirp of less sweeps too far outside the band to be of use
_ENOUGH_IF_COUPLED = 2e-3  # the couplings then cost several times more than is left to gain
_RESTART = 0.1  # the share of hops that start one pulse afresh
_DELAYS_TRIED, _PHASES_TRIED = 200, 64  # for each start: more land nearer, at their product's cost
_ROUGH_GAIN = 1e-2  # ends the descent of a rotation that is only a start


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
        terms, self._slices = problem.terms, []
        for size in problem.joint:
            turns = size.step * size.rf_ratio * grid.scales, size.step * grid.offsets
            self._slices.append(pad(quaternions.slice_rotation(*turns), dtype))
        self._trigonometry = np.zeros((2, problem.phases), dtype)
        self._cos, self._sin = (by_pulse(row, problem.joint) for row in self._trigonometry)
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
        """Return the loss of each member. `phases` has them pulse after pulse."""
        single = phases.astype(self._dtype)
        self._trigonometry[:] = np.cos(single), np.sin(single)
        for cos, sin, slices, out in zip(
            self._cos, self._sin, self._slices, self._rotations, strict=True
        ):
            constant_amplitude.errors(cos, sin, slices, self._identity, out)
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
        padded, slopes = self._padded(weights), np.zeros(self.problem.phases, self._dtype)
        pulses = self._cos, self._sin, self._slices, self._errors
        for cos, sin, slices, error, out in zip(
            *pulses, by_pulse(slopes, self.problem.joint), strict=True
        ):
            constant_amplitude.gradient(cos, sin, slices, error, padded, out)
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
        losses = self.losses(x[: problem.phases], changes)
        return float(losses @ self.grid.weights + penalty)

    def gradient(self) -> Array:
        weights = self.grid.weights
        by_delays = (self.by_changes(weights) + self._pull) @ self.problem.delays.basis
        return np.concatenate([self.by_phases(weights), by_delays])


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
        curvature = weights @ (of_a == 1) / (2 * (1 - height**2) ** 2)  # what 2AB has by itself
        hold = max(_LEAST_STIFFNESS - curvature, 0) + weights @ gains**2 / 2
        rows.append((height, share * weights @ gains, hold))
    return np.array(rows).reshape(-1, 3)


@dataclass(frozen=True, eq=False)
class JointSearchProblem:
    """This is a joint problem as the search takes it, perhaps with phases to `start` from."""

    problem: JointProblem
    q: float = SWEEPS[0]
    start: Array | None = None

    @property
    def floor(self) -> float:
        return _ENOUGH_IF_COUPLED if self.problem.delays.hold else FLOOR

    @property
    def gradient_seconds(self) -> float:
        return seconds_for(self.problem, self.problem.coarse_grid())

    def moves(self) -> "_JointMoves":
        return _JointMoves(self.problem, self.q, self.start)


class _JointMoves:
    def __init__(self, problem: JointProblem, q: float, start: Array | None) -> None:
        self._q, self._start = q, start
        self._problem, self._products = problem, PathwayCost(problem, problem.coarse_grid())
        self._owed_s = 0.0  # the nominal time that went into the last start
        self._without_lag = problem.without_lag()
        centre = sum(problem.band) / 2
        self._ramps = [moves.ramp(centre, size.b, size.slices) for size in problem.joint]
        shape = len(problem.terms), len(problem.heights)
        self._windings = np.array([term.windings for term in problem.terms]).reshape(shape)

    def openings(self) -> Iterator[Start]:
        if self._q == SWEEPS[0]:
            rng = np.random.default_rng(0)
            phases = self._rotations(rng) if self._start is None else self._start
            yield 1, self._aligned(rng, phases)

    def resumed(self, candidate: Candidate) -> Start:
        return candidate.sign, candidate.phases

    def fresh(self, rng: np.random.Generator) -> Start:
        """Start from plain rotations, from chirps whose phases cancel on every pathway, or from
        noise.
        """
        problem = self._problem
        if rng.random() < _ROTATED:
            return 1, self._aligned(rng, self._rotations(rng))
        sweeps = np.zeros(len(problem.heights))
        free = null_space(np.vstack([self._windings, sweeps]))
        if free.size and rng.random() < _CHIRPED:
            sweeps = free @ rng.normal(size=free.shape[1])
            # It is the products of length and Q that must cancel.
            sweeps /= [size.b for size in problem.joint]
            sweeps *= (self._q + _SCATTER * rng.uniform(-1, 1)) / np.abs(sweeps).max()
        phases = [
            moves.chirp_phases(size.b, q, size.slices)
            if abs(q) > _LEAST_Q
            else moves.scrambled(rng, size.slices, size.b)
            for q, size in zip(sweeps, problem.joint, strict=True)
        ]
        return 1, self._aligned(rng, np.concatenate(phases) + np.concatenate(self._ramps))

    def _rotations(self, rng: np.random.Generator) -> Array:
        """Make each rotation by itself. Among many pulses, a start from nothing leaves holes in the
        band.
        """
        problem, made = self._problem, {}
        pulses = list(zip(problem.heights, problem.joint, strict=True))
        for height, size in dict.fromkeys(pulses):
            flip_deg, band = math.degrees(math.acos(height)), Regions((problem.band,))
            alone = SinglePulseMoves(
                Problem(flip_deg, size.b, size.rf_ratio, b1=problem.b1, regions=band)
            )
            solved = [
                alone.solve(alone.fresh(rng), StopRule(gain=_ROUGH_GAIN))
                for _ in range(_TRIES_ALONE)
            ]
            self._owed_s += sum(seconds for _, seconds in solved)
            best = min((found for found, _ in solved), key=lambda found: found.cost)
            made[height, size] = moves.resample(best.phases, size.slices)
        return np.concatenate([made[pulse] for pulse in pulses])

    def _aligned(self, rng: np.random.Generator, phases: Array) -> Array:
        """Add the best of many delays and constant phases, which a descent could not find."""
        problem, products = self._problem, self._products
        delays, grid = problem.delays, products.grid
        if not problem.terms:
            return np.r_[phases, np.zeros(delays.size)]
        products.losses(phases, delays.start)
        values = (products.values[:, 0] + 1j * products.values[:, 1])[:, : grid.offsets.size]
        offsets, which = np.unique(grid.offsets, return_inverse=True)
        values = (values * grid.weights) @ (which[:, None] == np.arange(offsets.size))
        boxed = rng.uniform(delays.low, delays.high, (_DELAYS_TRIED, delays.start.size))
        tried = delays.parameters(boxed) * rng.random((_DELAYS_TRIED, 1))
        # The first try of each is what rotations need: no lag, and no phase.
        tried[0] = self._without_lag
        changes = delays.at(tried)
        lags = (changes - delays.start) @ problem.lags.T
        sums = (values * np.exp(-2j * np.pi * lags[:, :, None] * offsets)).sum(axis=2)
        constants = rng.uniform(0, 2 * np.pi, (_PHASES_TRIED, len(problem.joint)))
        constants[0] = 0
        gains = (sums @ np.exp(1j * self._windings @ constants.T)).real
        gains -= delays.penalty(changes)[0][:, None]
        row, column = np.unravel_index(gains.argmax(), gains.shape)
        added = np.repeat(constants[column], [size.slices for size in problem.joint])
        return np.r_[phases + added, tried[row]]

    def hopped(self, rng: np.random.Generator, candidate: Candidate) -> Start:
        """Disturb one pulse at a time."""
        problem, x = self._problem, candidate.phases.copy()
        number = int(rng.integers(len(problem.joint)))
        size, ramp = problem.joint[number], self._ramps[number]
        of_pulse = by_pulse(x, problem.joint)[number]
        if rng.random() < _RESTART:
            of_pulse[:] = ramp + moves.scrambled(rng, size.slices, size.b)
        else:
            of_pulse[:] = ramp + moves.hop(rng, of_pulse - ramp, 2 * size.b)
        return 1, x

    def solve(self, start: Start, stop: StopRule) -> tuple[Candidate, float]:
        solution = lbfgs(self._products, start[1], stop)
        seconds, self._owed_s = solution.seconds + self._owed_s, 0.0
        return Candidate(solution.x, 1, solution.cost), seconds

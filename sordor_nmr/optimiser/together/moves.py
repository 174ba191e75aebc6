"""This module gives the search its starts and hops for pulses that are made together."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from sordor_nmr.model.regions import Regions
from sordor_nmr.optimiser.costs.problem import Problem
from sordor_nmr.optimiser.searching import starts
from sordor_nmr.optimiser.searching.moves import Candidate, SinglePulseMoves, Start
from sordor_nmr.optimiser.searching.solvers import StopRule, lbfgs
from sordor_nmr.optimiser.together.problem import JointProblem
from sordor_nmr.optimiser.together.products import FLOOR, PathwayCost, seconds_for
from sordor_nmr.support.arrays import Array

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


@dataclass(frozen=True, eq=False)
class JointSearchProblem:
    """This is a joint problem in the form that the search takes."""

    problem: JointProblem
    q: float = SWEEPS[0]

    @property
    def floor(self) -> float:
        return _ENOUGH_IF_COUPLED if self.problem.delays.hold else FLOOR

    @property
    def gradient_seconds(self) -> float:
        return seconds_for(self.problem, self.problem.coarse_grid())

    def terrain(self) -> "_JointMoves":
        return _JointMoves(self.problem, self.q)


class _JointMoves:
    def __init__(self, problem: JointProblem, q: float) -> None:
        self._q = q
        self._problem, self._products = problem, PathwayCost(problem, problem.coarse_grid())
        time = problem.b * ((np.arange(problem.slices) + 0.5) / problem.slices - 0.5)
        self._owed_s = 0.0  # the nominal time that went into the last start
        self._ramp = np.pi * sum(problem.band) * time
        shape = len(problem.terms), len(problem.heights)
        self._windings = np.array([term.windings for term in problem.terms]).reshape(shape)

    def openings(self) -> Iterator[Start]:
        if self._q == SWEEPS[0]:
            rng = np.random.default_rng(0)
            yield 1, self._aligned(rng, self._rotations(rng))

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
            sweeps *= (self._q + _SCATTER * rng.uniform(-1, 1)) / np.abs(sweeps).max()
        phases = [
            starts.chirp_phases(problem.b, q, problem.slices)
            if abs(q) > _LEAST_Q
            else starts.scrambled(rng, problem.slices, problem.b)
            for q in sweeps
        ]
        return 1, self._aligned(rng, np.array(phases) + self._ramp)

    def _rotations(self, rng: np.random.Generator) -> Array:
        """Make each rotation by itself. Among many pulses, a start from nothing leaves holes in the
        band.
        """
        problem, made = self._problem, {}
        for height in dict.fromkeys(problem.heights):
            flip_deg, band = math.degrees(math.acos(height)), Regions((problem.band,))
            alone = SinglePulseMoves(
                Problem(flip_deg, problem.b, problem.rf_ratio, b1=problem.b1, regions=band)
            )
            solved = [
                alone.solve(alone.fresh(rng), StopRule(gain=_ROUGH_GAIN))
                for _ in range(_TRIES_ALONE)
            ]
            self._owed_s += sum(seconds for _, seconds in solved)
            best = min((found for found, _ in solved), key=lambda found: found.cost)
            made[height] = starts.resample(best.phases, problem.slices)
        return np.array([made[height] for height in problem.heights])

    def _aligned(self, rng: np.random.Generator, phases: Array) -> Array:
        """Add the best of many delays and constant phases, which a descent could not find."""
        problem, products = self._problem, self._products
        delays, grid = problem.delays, products.grid
        if not problem.terms:
            return np.r_[phases.ravel(), np.zeros(delays.size)]
        products.losses(phases, delays.start)
        values = (products.values[:, 0] + 1j * products.values[:, 1])[:, : grid.offsets.size]
        offsets, which = np.unique(grid.offsets, return_inverse=True)
        values = (values * grid.weights) @ (which[:, None] == np.arange(offsets.size))
        boxed = rng.uniform(delays.low, delays.high, (_DELAYS_TRIED, delays.start.size))
        tried = delays.parameters(boxed) * rng.random((_DELAYS_TRIED, 1))
        # The first try of each is what rotations need: no lag, and no phase.
        lag = np.array([term.lag for term in problem.terms]) + problem.lags @ delays.start
        tried[0] = np.linalg.lstsq(problem.lags @ delays.basis, -lag, rcond=None)[0]
        changes = delays.at(tried)
        lags = (changes - delays.start) @ problem.lags.T
        sums = (values * np.exp(-2j * np.pi * lags[:, :, None] * offsets)).sum(axis=2)
        constants = rng.uniform(0, 2 * np.pi, (_PHASES_TRIED, len(phases)))
        constants[0] = 0
        gains = (sums @ np.exp(1j * self._windings @ constants.T)).real
        gains -= delays.penalty(changes)[0][:, None]
        row, column = np.unravel_index(gains.argmax(), gains.shape)
        return np.r_[(phases + constants[column][:, None]).ravel(), tried[row]]

    def hopped(self, rng: np.random.Generator, candidate: Candidate) -> Start:
        """Disturb one pulse at a time."""
        problem, x = self._problem, candidate.phases.copy()
        first = problem.slices * int(rng.integers(len(problem.heights)))
        own = x[first : first + problem.slices]
        if rng.random() < _RESTART:
            own[:] = self._ramp + starts.scrambled(rng, problem.slices, problem.b)
        else:
            own[:] = self._ramp + starts.hop(rng, own - self._ramp, 2 * problem.b)
        return 1, x

    def solve(self, start: Start, stop: StopRule) -> tuple[Candidate, float]:
        solution = lbfgs(self._products, start[1], stop)
        seconds, self._owed_s = solution.seconds + self._owed_s, 0.0
        return Candidate(solution.x, 1, solution.cost), seconds

"""What the search needs of a problem: where to start, and how to hop and descend."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sordor_nmr.optimiser.objective import Objective
from sordor_nmr.optimiser.problem import Problem, coarse_grid
from sordor_nmr.optimiser.searching.solvers import StopRule, minimise
from sordor_nmr.support.arrays import Array

# Hops, in 1/Ω. A small one falls back into its basin, and a large one is as good as a fresh start.
_SCRAMBLED_LENGTH, _BUMP_WIDTH = (2, 10), (0.4, 1.5)
_BUMP_RAD = 2, 5
_MENDING_STEPS, _MOMENTUM = 100, 0.8  # in `transfer`; more momentum is faster, until it rings

_CHIRPS = (0.9, 0.5)  # the best inversions are all near a chirp of one of these Q

Start = tuple[int, Array]
"""A start is a sign of SU(2), and the free parameters."""


def chirp_phases(b: float, q: float, slices: int) -> Array:
    """Return the linear sweep whose dispersion is Q: φ = π (b/Q) (t/T - 1/2)²."""
    return np.pi * b / q * ((np.arange(slices) + 0.5) / slices - 0.5) ** 2


def chirp(objective: Objective, q: float) -> Array:
    """Return the sweep, with the constant phase that best meets the target."""
    x = chirp_phases(objective.problem.b, q, objective.grid.slices)[: objective.size]
    x = x + _ramp(objective)
    # The cost is A + B cos θ + C sin θ in a constant phase θ.
    at_0, at_90, at_180 = (objective.cost(x + k * np.pi / 2) for k in range(3))
    return np.asarray(x + np.arctan2(at_0 + at_180 - 2 * at_90, at_180 - at_0))


def scrambled(rng: np.random.Generator, size: int, b_span: float) -> Array:
    """Make random phases over a stretch `b_span`/Ω long, whose spectrum fills the band."""
    knots = np.cumsum(rng.uniform(-np.pi, np.pi, int(2 * b_span) + 2))
    return np.asarray(np.interp(np.linspace(0, knots.size - 1, size), np.arange(knots.size), knots))


def fresh(rng: np.random.Generator, objective: Objective) -> Array:
    """Make random phases whose spectrum covers the regions, wherever those lie."""
    return _ramp(objective) + scrambled(rng, objective.size, _free_length(objective))


def hopped(rng: np.random.Generator, objective: Objective, x: Array) -> Array:
    to_centre = _ramp(objective)
    return to_centre + hop(rng, x - to_centre, 2 * _free_length(objective))


def _free_length(objective: Objective) -> float:
    """Return the time that the free phases take, times the width of the regions."""
    low, high = objective.problem.regions.extent
    return objective.problem.b * (high - low) / (2 if objective.grid.symmetric else 1)


def ramp(offset: float, b: float, slices: int) -> Array:
    """Return the phases that move the rf to an offset."""
    return np.asarray(2 * np.pi * offset * b * ((np.arange(slices) + 0.5) / slices - 0.5))


def _ramp(objective: Objective) -> Array:
    problem = objective.problem
    return ramp(problem.regions.centre, problem.b, objective.grid.slices)[: objective.size]


def hop(rng: np.random.Generator, x: Array, b: float) -> Array:
    """Disturb one stretch of phases that last b/2 enough to leave their basin."""
    time = (np.arange(x.size) + 0.5) / x.size * b / 2
    distance = time - rng.uniform(0, b / 2)
    kind = rng.integers(3)
    if kind == 0:
        width = rng.uniform(*_SCRAMBLED_LENGTH)
        inside = np.abs(distance) < width / 2
        moved = x.copy()
        moved[inside] = scrambled(rng, int(inside.sum()), width)
        return moved
    direction, width = rng.choice([-1, 1]), rng.uniform(*_BUMP_WIDTH)
    if kind == 1:
        return np.asarray(x + direction * np.pi * (1 + np.tanh(distance / width)))
    return np.asarray(x + direction * rng.uniform(*_BUMP_RAD) * np.exp(-((distance / width) ** 2)))


def resample(phases: Array, slices: int) -> Array:
    """Move a pulse to another number of slices, and interpolate its phase the short way round."""
    before, after = ((np.arange(count) + 0.5) / count for count in (phases.size, slices))
    return np.asarray(np.interp(after, before, np.unwrap(phases)))


def transfer(phases: Array, slices: int, b: float, rf_ratio: float) -> Array:
    """Resample a pulse, then mend what that does to its spectrum in and near the band.

    Spins feel that part of the spectrum, and a fast wiggle of the phase acts on it as a drop in
    amplitude, which interpolation alone would change.
    """
    bins = min(int(2 * b * (1 + 2 * rf_ratio)), phases.size - 1, slices - 1)
    k = np.arange(-bins, bins + 1)

    def hold(count: int) -> Array:
        return np.sinc(k / (2 * count)) * np.exp(-1j * np.pi * k / (2 * count)) / count

    wanted = np.fft.fft(np.exp(1j * phases), 2 * phases.size)[k] * hold(phases.size) / hold(slices)
    taper = np.cos(np.pi / 2 * k / (bins + 1)) ** 2
    moved, step, missing = resample(phases, slices), np.zeros(slices), np.zeros(2 * slices, complex)
    for _ in range(_MENDING_STEPS):
        waveform = np.exp(1j * moved)
        missing[k] = taper * (wanted - np.fft.fft(waveform, 2 * slices)[k])
        step = _MOMENTUM * step + (np.fft.ifft(missing)[:slices] * waveform.conj()).imag
        moved = moved + step
    return moved


@dataclass(frozen=True)
class Candidate:
    """A candidate is a pulse on any number of slices, with the sign of SU(2) that it reaches.

    Where the amplitude may vary, `phases` is a complex waveform. Evolving spins precess for the
    share `evolution` of it.
    """

    phases: Array
    sign: int
    cost: float = math.inf
    evolution: float = 0.0

    @property
    def waveform(self) -> Array:
        return self.phases if np.iscomplexobj(self.phases) else np.exp(1j * self.phases)


class SearchMoves(Protocol):
    """These are the moves that one chain can make. `solve` also gives the nominal time it took."""

    def openings(self) -> Iterator[Start]: ...
    def fresh(self, rng: np.random.Generator) -> Start: ...
    def resumed(self, candidate: Candidate) -> Start: ...
    def hopped(self, rng: np.random.Generator, candidate: Candidate) -> Start: ...
    def solve(self, start: Start, stop: StopRule) -> tuple[Candidate, float]: ...


class SearchProblem(Protocol):
    """This is any problem that is not a single pulse's. It gives its own `moves`."""

    @property
    def q(self) -> float: ...
    @property
    def floor(self) -> float: ...
    @property
    def gradient_seconds(self) -> float: ...
    def moves(self) -> SearchMoves: ...


class SinglePulseMoves:
    """These are the moves for one rotation or job, on the coarse grid."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._grid = problem, coarse_grid(problem)
        self._objectives = {sign: Objective(problem, self._grid, sign) for sign in problem.signs}

    def openings(self) -> Iterator[Start]:
        problem = self._problem
        at_q = (problem.q,) if problem.q else ()
        for q in at_q if problem.is_plain else (*at_q, *_CHIRPS):
            for sign in (-1,) if problem.flip_deg == 180 else problem.signs:
                yield sign, chirp(self._objectives[sign], q)

    def fresh(self, rng: np.random.Generator) -> Start:
        sign = int(rng.choice(self._problem.signs))
        return sign, fresh(rng, self._objectives[sign])

    def resumed(self, candidate: Candidate) -> Start:
        phases = resample(candidate.phases, self._grid.slices)
        return candidate.sign, phases[: self._grid.parameters]

    def hopped(self, rng: np.random.Generator, candidate: Candidate) -> Start:
        free = candidate.phases[: self._grid.parameters]
        return candidate.sign, hopped(rng, self._objectives[candidate.sign], free)

    def solve(self, start: Start, stop: StopRule) -> tuple[Candidate, float]:
        sign, x = start
        objective = self._objectives[sign]
        solution = minimise(objective, x, stop)
        return Candidate(objective.unfold(solution.x), sign, solution.cost), solution.seconds

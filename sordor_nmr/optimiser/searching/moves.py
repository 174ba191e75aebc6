"""This module says what the search needs of a problem: where to start, how to hop and descend."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sordor_nmr.optimiser.costs.objective import Objective
from sordor_nmr.optimiser.costs.problem import Problem, coarse_grid
from sordor_nmr.optimiser.searching import starts
from sordor_nmr.optimiser.searching.solvers import StopRule, minimise
from sordor_nmr.support.arrays import Array

_CHIRPS = (0.9, 0.5)  # the best inversions are all near a chirp of one of these Q

Start = tuple[int, Array]
"""A start is a sign of SU(2), and the free parameters."""


@dataclass(frozen=True)
class Candidate:
    """A candidate is a pulse on any number of slices, with the sign of SU(2) that it reaches."""

    phases: Array
    sign: int
    cost: float = math.inf


class SearchMoves(Protocol):
    """These are the moves that one chain can make. `solve` also gives the nominal time it took."""

    def openings(self) -> Iterator[Start]: ...
    def fresh(self, rng: np.random.Generator) -> Start: ...
    def resumed(self, candidate: Candidate) -> Start: ...
    def hopped(self, rng: np.random.Generator, candidate: Candidate) -> Start: ...
    def solve(self, start: Start, stop: StopRule) -> tuple[Candidate, float]: ...


class SearchProblem(Protocol):
    """This is any problem that is not a single pulse's. `terrain` gives its moves."""

    @property
    def q(self) -> float: ...
    @property
    def floor(self) -> float: ...
    @property
    def gradient_seconds(self) -> float: ...
    def terrain(self) -> SearchMoves: ...


class SinglePulseMoves:
    """These are the moves for one rotation or job, on the coarse grid."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._grid = problem, coarse_grid(problem)
        self._objectives = {sign: Objective(problem, self._grid, sign) for sign in problem.signs}

    def openings(self) -> Iterator[Start]:
        problem = self._problem
        own = (problem.q,) if problem.q else ()
        for q in own if problem.is_plain else (*own, *_CHIRPS):
            for sign in (-1,) if problem.flip_deg == 180 else problem.signs:
                yield sign, starts.chirp(self._objectives[sign], q)

    def fresh(self, rng: np.random.Generator) -> Start:
        sign = int(rng.choice(self._problem.signs))
        return sign, starts.fresh(rng, self._objectives[sign])

    def resumed(self, candidate: Candidate) -> Start:
        phases = starts.resample(candidate.phases, self._grid.slices)
        return candidate.sign, phases[: self._grid.parameters]

    def hopped(self, rng: np.random.Generator, candidate: Candidate) -> Start:
        free = candidate.phases[: self._grid.parameters]
        return candidate.sign, starts.hopped(rng, self._objectives[candidate.sign], free)

    def solve(self, start: Start, stop: StopRule) -> tuple[Candidate, float]:
        sign, x = start
        objective = self._objectives[sign]
        solution = minimise(objective, x, stop)
        return Candidate(objective.unfold(solution.x), sign, solution.cost), solution.seconds

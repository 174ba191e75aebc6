"""Handing a decoupler to the search: first on coarse slices, then on those of the file.

Every start leads to about the same cost, so the search runs one chain, whose cost all the workers
share. A hop is a descent on newly drawn spins, and is kept if it does better on a fixed set.
"""

import itertools
import math
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from sordor_nmr.decoupling.cost import (
    LATE_WEIGHT,
    DecouplingCost,
    Ladders,
    draw_ladders,
    gradient_seconds,
    window,
)
from sordor_nmr.decoupling.profile import SUPERCYCLE_RAD
from sordor_nmr.decoupling.request import DecouplingProblem
from sordor_nmr.model.pulse import wurst_envelope
from sordor_nmr.optimiser.limiter import Limiter, resampled
from sordor_nmr.optimiser.searching.moves import Candidate, Start
from sordor_nmr.optimiser.searching.rounds import SearchBudget, search
from sordor_nmr.optimiser.searching.solvers import StopRule, lbfgs
from sordor_nmr.support.arrays import Array

_MARGIN = 0.15  # of a band, by which a sweep passes it on either side
_JITTER = 0.15  # of the length of the sweeps, which spreads the sidebands
_SWEEPS_ALIKE = 5

_COARSE_SLICES = 2.5  # for each 1/reach; with fewer, the steps waste much of the power
_SIDEBANDS = 2.0  # their weight; more lowers them a little further, at some cost in height
_MEMORY = 10  # of L-BFGS; a longer one takes more time than it saves
_STALLED = 2e-4
_JUDGING_LAYERS = 8
_ENDLESS = 10**6
_LEAST_SHARE = 0.35  # of the steps, which a large problem gets however long they take


def sweeps(problem: DecouplingProblem, slices: int, rng: np.random.Generator) -> Array:
    """Make WURST sweeps over the bands, in the usual cycle, with lengths that never repeat.

    A line loses 1/power² at each moment, so the best power goes as the cube root of its weight.
    """
    times = (np.arange(slices) + 0.5) / slices
    power = (window(times) + LATE_WEIGHT) ** (0 if problem.is_constant else 1 / 3)
    power /= power.mean()
    lows, highs = np.transpose(problem.regions.bands)
    edges = np.column_stack([lows - _MARGIN * (highs - lows), highs + _MARGIN * (highs - lows)])
    reached = np.cumsum(np.r_[0, highs - lows]) / problem.regions.covered
    waveform, dt = np.empty(slices, complex), problem.duration / slices
    first = 0
    for number in itertools.count():
        if first >= slices:
            break
        if number % _SWEEPS_ALIKE == 0:
            length = problem.sweep / power[first] * (1 + _JITTER * rng.uniform(-1, 1))
            count = max(round(length / dt), 2)
            done = (np.arange(count) + 0.5) / count
            offsets = np.interp(done, np.repeat(reached, 2)[1:-1], edges.ravel())
            phases = 2 * np.pi * dt * (np.cumsum(offsets) - offsets / 2)
            sweep = np.sqrt(power[first]) * wurst_envelope(done - 0.5) * np.exp(1j * phases)
        # Each sweep goes on from where a carrier in the middle of the bands would be.
        turn = SUPERCYCLE_RAD[number % 20] + 2 * np.pi * dt * first * problem.regions.centre
        waveform[first : first + count] = (sweep * np.exp(1j * turn))[: slices - first]
        first += count
    return waveform / np.sqrt(np.mean(np.abs(waveform) ** 2))


@dataclass(frozen=True)
class Stage:
    """A stage has so many `descents` of so many `steps`, each on so many `layers` of spins.

    Only a `fine` one has the slices of the file, and counts the sidebands.
    """

    descents: int
    steps: int
    layers: int
    fine: bool = False


@dataclass(frozen=True)
class Schedule:
    """A schedule is the `stages` of a search. They take fewer steps if they would pass `seconds`.

    Those are nominal, and summed over cores.
    """

    stages: tuple[Stage, ...]
    seconds: float


_OPENING = Stage(1, 30, 2)  # soon leaves something to keep after Ctrl-C
USUAL = Schedule((_OPENING, Stage(7, 300, 3), Stage(3, 250, 4, fine=True)), 50)
BRISK = Schedule((_OPENING, Stage(3, 100, 2), Stage(2, 60, 3, fine=True)), 50)
"""This takes a sixth of the usual time, and its lines lose a third more."""
THOROUGH = Schedule((_OPENING, Stage(12, 400, 4), Stage(10, 400, 8, fine=True)), 350)
AGAIN = Schedule((Stage(2, 250, 4, fine=True),), 15)
"""This is enough to start from a decoupler of nearly the same rf."""


@dataclass(eq=False)
class DecouplerMoves:
    """These are one stage's problem and moves for the search. Candidates hold complex waveforms."""

    problem: DecouplingProblem
    stage: Stage
    slices: int
    judging: Ladders
    executor: Executor | None
    start: Array | None = None
    q = floor = 0.0

    @property
    def gradient_seconds(self) -> float:
        return gradient_seconds(self.slices, self.judging) * self.stage.layers / _JUDGING_LAYERS

    @property
    def seconds(self) -> float:
        return self.stage.descents * self.stage.steps * self.gradient_seconds

    def moves(self) -> "DecouplerMoves":
        return self

    def openings(self) -> Iterator[Start]:
        return iter(())

    def fresh(self, rng: np.random.Generator) -> Start:
        known = sweeps(self.problem, self.slices, rng) if self.start is None else self.start
        return self.hopped(rng, Candidate(known, 1))

    def resumed(self, candidate: Candidate) -> Start:
        return 1, resampled(candidate.phases, self.slices)

    def hopped(self, rng: np.random.Generator, candidate: Candidate) -> Start:
        self._drawn = draw_ladders(self.problem, self.stage.layers, rng)
        return self.resumed(candidate)

    def solve(self, start: Start, stop: StopRule) -> tuple[Candidate, float]:
        judge, cost = self._cost_on(self.judging), self._cost_on(self._drawn)
        stop = StopRule(self.stage.steps, _STALLED, deadline=stop.deadline)
        found = lbfgs(cost, cost.parameters(start[1]), stop, _MEMORY)
        return Candidate(cost.waveform(found.x), 1, judge.cost(found.x)), found.seconds

    def _cost_on(self, ladders: Ladders) -> DecouplingCost:
        sidebands = _SIDEBANDS if self.stage.fine else 0.0
        return DecouplingCost(self.problem, self.slices, ladders, sidebands, self.executor)


def optimise_decoupler(
    problem: DecouplingProblem,
    slices: int,
    effort: SearchBudget,
    schedule: Schedule,
    start: Array | None = None,
    fill_the_time: bool = False,
) -> tuple[Array, bool]:
    """Return a waveform of so many `slices` and an rms of 1, and whether Ctrl-C ended the search.

    The stages share the time up to the deadline. To `fill_the_time`, the last goes on until then.
    """
    plan, began, interrupted = _planned(problem, slices, effort, schedule), time.time(), False
    marks = np.cumsum([0, *(moves.seconds for moves in plan)])
    for number, (moves, span) in enumerate(zip(plan, pairwise(marks / marks[-1]), strict=True)):
        if interrupted or (start is not None and time.time() > effort.deadline):
            break
        endless = fill_the_time and moves is plan[-1]
        rounds = _ENDLESS if endless else moves.stage.descents
        budget = SearchBudget(
            rounds * moves.seconds / moves.stage.descents / 2,  # so a round ends with its descent
            effort.seed + (number + 1 << 64),
            deadline=began + span[1] * (effort.deadline - began),
            progress=partial(_report, effort, began, span, moves.stage.fine),
            width=1,
            rounds=rounds,
        )
        try:
            trials, interrupted = search([[replace(moves, start=start)]], budget)
            start = trials[0].best[0].phases
        except KeyboardInterrupt:
            if start is None:
                raise
            interrupted = True
    assert start is not None
    limiter = Limiter(problem.peak)
    return limiter.waveform(limiter.points_for(resampled(start, slices))), interrupted


def _planned(
    problem: DecouplingProblem, slices: int, effort: SearchBudget, schedule: Schedule
) -> list[DecouplerMoves]:
    coarse = min(slices, math.ceil(_COARSE_SLICES * problem.reach * problem.duration))
    coarse = max(coarse, slices // 2)
    judging = draw_ladders(problem, _JUDGING_LAYERS, np.random.default_rng(effort.seed))
    plan = [
        DecouplerMoves(problem, each, slices if each.fine else coarse, judging, effort.executor)
        for each in schedule.stages
    ]
    share = min(max(schedule.seconds / sum(moves.seconds for moves in plan), _LEAST_SHARE), 1)
    return [
        replace(moves, stage=replace(moves.stage, steps=math.ceil(share * moves.stage.steps)))
        for moves in plan
    ]


def _report(
    effort: SearchBudget, began: float, span: tuple[float, float], fine: bool, _: str, done: float
) -> None:
    """Report a stage's progress as part of the whole. Its cost would mean nothing to a user."""
    by_clock = (time.time() - began) / max(effort.deadline - began, 1e-3)
    share = max(span[0] + done * (span[1] - span[0]), by_clock)
    effort.progress("polishing" if fine else "searching", min(share, 1))

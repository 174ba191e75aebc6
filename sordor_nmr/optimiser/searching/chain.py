"""One chain of the search: a unit of work that needs only what it is handed.

Over a spread of B1 the cost has very many shallow basins. Phases that move like warm particles pass
between them for the price of a few descents, and settle in deep ones as they cool.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sordor_nmr.kernels import descent
from sordor_nmr.optimiser.objective import Objective, blocked_seconds, gradient_seconds
from sordor_nmr.optimiser.problem import Problem, coarse_grid
from sordor_nmr.optimiser.searching.moves import (
    Candidate,
    SearchMoves,
    SearchProblem,
    SinglePulseMoves,
    Start,
)
from sordor_nmr.optimiser.searching.solvers import WINDOW, StopRule
from sordor_nmr.support.arrays import Array

_STEPS_PER_KICK = 10  # fewer take more random numbers, for no better mixing
_KICKS_PER_CALL = 10  # more spend less time in Python, but answer Ctrl-C later
_POWER_STEPS, _NUDGE = 8, 0.02  # for the curvature; a smaller nudge drowns in rounding errors
_KEEP = 0.95  # of the velocity at each kick: more crosses flat valleys faster, but cools later
_PACE = 1.5  # the time step in radians of the fastest vibration; from 2 on it would blow up
_COLD = 0.02  # the last temperature, over the cost: below it nothing leaves its basin
_MEMORY = 24  # of L-BFGS: more saves steps, but each takes longer
_PRICE_OF_DESCENT = 1.3  # the time of such a step over that of a warm one
_CHIRPED_FROM = 0.4  # the Q from which a chirp is a better start than noise
_FRESH_HEAT = 0.2  # the first temperature of a random start, over its cost
_SETTLE_FRESH, _SETTLE_HOP = 150, 30  # steps of descent, so that the heat starts from rest
_HOP_STEPS = 500  # of cooling after a hop: more settle deeper, and leave time for fewer hops

# A short pulse has few basins far apart, and gains most from hops and from short, hot spells. A
# long one gains from long, mild spells. Each pair is for (short, long), and blends at this length.
_MIDDLE_TURNS = 9.0
_HOP_SHARE, _HOP_HEAT = (0.85, 0.15), (0.4, 0.1)
_FRESH_STEPS, _SPELL_STEPS = (500, 3000), (600, 2000)
_SPELL_HEAT = 1.0, 0.17

_STEPS_PER_SOLVE, _STEPS_PER_SPELL = 600, 1500  # the usual length of a descent, and of a heating
_STALLED = 2e-3  # the gain at which a descent ends: less ranks basins better, but visits fewer
_FRESH_SHARE = 0.7  # of the opening round goes to fresh starts, and the rest to hops from the best
_WARMTH = 0.015  # a hop that is worse by about this share is taken: more roams, less digs


@dataclass(frozen=True)
class _Heating:
    """This is a short descent, then `steps` of cooling from `heat` times `cost`."""

    rng: np.random.Generator
    settle: int
    steps: int
    heat: float
    cost: float = math.inf


class AnnealingMoves(SinglePulseMoves):
    """In these moves, `fresh` and `hopped` set the heating that the next `solve` begins with."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._costs = {sign: each.flowing() for sign, each in self._objectives.items()}
        self._seconds = blocked_seconds(self._grid, problem.b)
        self._heating: _Heating | None = None
        self._dt = 0.0
        self._short = 1 / (1 + (problem.b * problem.rf_ratio / _MIDDLE_TURNS) ** 4)

    def _blend(self, ends: tuple[float, float]) -> float:
        return float(ends[0] ** self._short * ends[1] ** (1 - self._short))

    def openings(self) -> Iterator[Start]:
        if not self._problem.is_plain or abs(self._problem.q) >= _CHIRPED_FROM:
            yield from super().openings()

    def fresh(self, rng: np.random.Generator) -> Start:
        self._heating = _Heating(rng, _SETTLE_FRESH, round(self._blend(_FRESH_STEPS)), _FRESH_HEAT)
        return super().fresh(rng)

    def hopped(self, rng: np.random.Generator, candidate: Candidate) -> Start:
        if rng.random() < self._blend(_HOP_SHARE):
            heat = self._blend(_HOP_HEAT)
            self._heating = _Heating(rng, _SETTLE_HOP, _HOP_STEPS, heat, candidate.cost)
            return super().hopped(rng, candidate)
        heat = self._blend(_SPELL_HEAT) * 2 ** rng.uniform(-1, 1)
        self._heating = _Heating(rng, 0, round(self._blend(_SPELL_STEPS)), heat, candidate.cost)
        return candidate.sign, candidate.phases[: self._grid.parameters]

    def solve(self, start: Start, stop: StopRule) -> tuple[Candidate, float]:
        (sign, x), heating, self._heating = start, self._heating, None
        objective, cost = self._objectives[sign], self._costs[sign]
        state, evaluations = np.zeros((4, x.size)), 0
        state[0] = x
        if heating is not None:
            settle = StopRule(heating.settle, gain=0, deadline=stop.deadline)
            value, evaluations = descend(objective, cost, state, settle)
            level = min(value, heating.cost)
            if value > objective.floor:
                evaluations += self._cool(cost, state, replace(heating, cost=level), stop)
        value, more = descend(objective, cost, state, stop)
        found = Candidate(objective.unfold(state[0]), sign, value)
        return found, (evaluations + _PRICE_OF_DESCENT * more) * self._seconds

    def _cool(self, cost: descent.Cost, state: Array, heating: _Heating, stop: StopRule) -> int:
        """Cool by Langevin dynamics, and return the number of evaluations."""
        kicks = heating.steps // _STEPS_PER_KICK
        temperatures = heating.cost * np.geomspace(heating.heat, _COLD, kicks)
        noise = heating.rng.standard_normal((kicks, state.shape[1]))
        noise *= np.sqrt((1 - _KEEP**2) * temperatures)[:, None]
        state[0] %= 2 * np.pi
        state[1] = 0
        self._dt = self._dt or _time_step(cost, state[0])
        for first in range(0, kicks, _KICKS_PER_CALL):
            if stop.is_late:
                break
            some = noise[first : first + _KICKS_PER_CALL]
            descent.wander(cost, state, some, _KEEP, _STEPS_PER_KICK, self._dt)
        return heating.steps


def descend(
    objective: Objective, cost: descent.Cost, state: Array, stop: StopRule
) -> tuple[float, int]:
    """Run L-BFGS on row 0 of `state`, and return the cost and the number of evaluations."""
    memory, updates, evaluations = np.zeros((2, _MEMORY, state.shape[1])), 0, 0
    costs: list[float] = []
    for done in range(0, max(stop.steps, 1), WINDOW):
        steps = min(WINDOW, stop.steps - done)
        value, updates, count = descent.descend(cost, state, memory, updates, steps)
        costs.append(value)
        evaluations += count
        if stop.reached(costs, 1, objective.floor):
            break
    return costs[-1], evaluations


def _time_step(cost: descent.Cost, x: Array) -> float:
    """Choose a time step from the largest curvature at `x`, which power iteration finds."""
    here, there = np.empty((2, x.size))
    descent.evaluate(cost, x, here)
    direction, curvature = np.cos(np.arange(x.size) ** 2), 1.0
    for _ in range(_POWER_STEPS):
        descent.evaluate(cost, x + _NUDGE * direction / np.linalg.norm(direction), there)
        direction = (there - here) / _NUDGE
        curvature = max(float(np.linalg.norm(direction)), 1e-9)
    return _PACE / math.sqrt(curvature)


@dataclass(frozen=True)
class ChainTask:
    problem: Problem | SearchProblem
    start: Candidate | None
    guests: list[Candidate]
    fresh: bool
    first: bool
    seconds: float
    seed: tuple[int, ...]
    deadline: float


def solve_seconds(problem: Problem | SearchProblem) -> float:
    """Estimate the time of one local solve on the coarse grid."""
    if not isinstance(problem, Problem):
        return _STEPS_PER_SOLVE * problem.gradient_seconds
    if problem.b1.spread:
        return _STEPS_PER_SPELL * blocked_seconds(coarse_grid(problem), problem.b)
    return _STEPS_PER_SOLVE * gradient_seconds(coarse_grid(problem))


def _moves(problem: Problem | SearchProblem) -> SearchMoves:
    if not isinstance(problem, Problem):
        return problem.moves()
    return AnnealingMoves(problem) if problem.b1.spread else SinglePulseMoves(problem)


def explore(task: ChainTask) -> Candidate:
    """Run one chain, with fresh starts in the opening round and hops after that."""
    problem, rng = task.problem, np.random.default_rng(task.seed)
    moves = _moves(problem)
    spent = 0.0

    def solve(start: Start, to_beat: float) -> Candidate:
        nonlocal spent
        found, seconds = moves.solve(
            start, StopRule(gain=_STALLED, to_beat=to_beat, deadline=task.deadline)
        )
        spent += seconds
        return found

    def may_go_on(share: float) -> bool:
        unfinished = best.cost > problem.floor
        return (
            unfinished
            and spent < share * task.seconds
            and not StopRule(deadline=task.deadline).is_late
        )

    best = task.start or Candidate(np.zeros(0), -1)
    if task.start and math.isinf(best.cost):
        best = solve(moves.resumed(best), math.inf)
    for guest in task.guests:
        found = solve(moves.resumed(guest), best.cost)
        best = found if found.cost < best.cost else best
    for start in moves.openings() if task.first else ():
        found = solve(start, math.inf)
        best = found if found.cost < best.cost else best
    while math.isinf(best.cost) or (task.fresh and may_go_on(_FRESH_SHARE)):
        found = solve(moves.fresh(rng), best.cost)
        best = found if found.cost < best.cost else best
    current = best
    while may_go_on(1):
        bar = current.cost * (1 + _WARMTH * rng.exponential())
        found = solve(moves.hopped(rng, current), bar)
        current = found if found.cost < bar else current
        best = found if found.cost < best.cost else best
    return best

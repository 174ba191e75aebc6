"""This module anneals pulses for a spread of B1: a hop is a spell of heat, and then slow cooling.

That landscape is a glass, with very many shallow basins. Phases that move like warm particles pass
between them for the price of a few descents, and settle in deep ones as they cool.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sordor_nmr.kernels import descent
from sordor_nmr.optimiser.costs.objective import Objective, blocked_seconds
from sordor_nmr.optimiser.costs.problem import Problem
from sordor_nmr.optimiser.searching.moves import Candidate, SinglePulseMoves, Start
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

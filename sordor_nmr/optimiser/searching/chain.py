"""This module runs one chain of the search: a unit of work that needs only what it is handed."""

import math
from dataclasses import dataclass

import numpy as np

from sordor_nmr.optimiser.costs.objective import blocked_seconds, gradient_seconds
from sordor_nmr.optimiser.costs.problem import Problem, coarse_grid
from sordor_nmr.optimiser.searching.annealing import AnnealingMoves
from sordor_nmr.optimiser.searching.moves import (
    Candidate,
    SearchMoves,
    SearchProblem,
    SinglePulseMoves,
    Start,
)
from sordor_nmr.optimiser.searching.solvers import StopRule

_STEPS_PER_SOLVE, _STEPS_PER_SPELL = 600, 1500  # the usual length of a descent, and of a heating
_STALLED = 2e-3  # the gain at which a descent ends: less ranks basins better, but visits fewer
_FRESH_SHARE = 0.7  # of the opening round goes to fresh starts, and the rest to hops from the best
_WARMTH = 0.015  # a hop that is worse by about this share is taken: more roams, less digs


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
        return problem.terrain()
    return AnnealingMoves(problem) if problem.b1.spread else SinglePulseMoves(problem)


def explore(task: ChainTask) -> Candidate:
    """Run one chain, with fresh starts in the opening round and hops after that."""
    problem, rng = task.problem, np.random.default_rng(task.seed)
    moves = _moves(problem)
    spent = 0.0

    def solve(start: Start, rival: float) -> Candidate:
        nonlocal spent
        found, seconds = moves.solve(
            start, StopRule(gain=_STALLED, rival=rival, deadline=task.deadline)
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

"""This module sets how long a search goes on, in nominal seconds summed over cores."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sordor_nmr.model.job import EXCITE, FLIP_BACK, INVERT
from sordor_nmr.optimiser.costs.problem import Problem
from sordor_nmr.optimiser.matched_sets import atlas
from sordor_nmr.optimiser.searching.chain import solve_seconds

THOROUGH_S = 320.0
"""A thorough search gets this budget, which is about five minutes on two cores."""

# For one pulse: local solves, and the most seconds. More finds deeper basins, ever more slowly.
_ROTATION, _JOB, _INVERSION = (100, 3.0), (600, 20.0), (100, 8.0)
_TOLERANT_ROTATION, _TOLERANT_JOB, _TOLERANT_INVERSION = (300, 8.0), (300, 10.0), (40, 3.0)
_CHIRPED, _LOW_Q = (4, 3.0), (40, 3.0)  # at a fixed Q; a chirp lands in the best basin of a high Q
_HIGH_Q = 0.7
_LONG_PULSE = 10, 30.0  # over a spread of B1, what even the longest pulses get
_WITH_EVOLUTIONS = 2  # times the budget, where it is shared among several linear phases
_IN_THE_ATLAS = 0.3  # the share of the usual budget where good starts are known


@dataclass(frozen=True)
class SetOptions:
    """These are the options of the search for a set. With `q` None, the search chooses Q.

    It also chooses among the `evolutions` that an excitation may have. `probe` is the probe's time
    constant over the duration. A `thorough` search runs in passes, and goes on until the deadline
    if there is one.
    """

    slices: int
    q: float | None = None
    free_dispersion: bool = False
    probe: float | None = None
    evolutions: tuple[float, ...] = (0.0,)
    thorough: bool = False


def usual_seconds(problem: Problem, pulses: int, options: SetOptions) -> float:
    """Return the budget beyond which a search from nothing gains little."""
    solve = solve_seconds(problem)
    budgets = [_budget(problem, options), *([_LONG_PULSE] if problem.b1.spread else [])]
    return pulses * max(min(solves * solve, most_s) for solves, most_s in budgets)


def _budget(problem: Problem, options: SetOptions) -> tuple[int, float]:
    if problem.job == INVERT:
        return _TOLERANT_INVERSION if problem.b1.spread else _INVERSION
    if not problem.is_plain:
        return _TOLERANT_JOB if problem.b1.spread else _JOB
    if problem.b1.spread:
        return _TOLERANT_ROTATION
    if options.q is None or options.free_dispersion:
        return _ROTATION
    return _CHIRPED if abs(options.q) >= _HIGH_Q and problem.flip_deg >= 90 else _LOW_Q


def budget_seconds(problems: Sequence[Problem], options: SetOptions) -> float:
    """Return a set's budget. The time is shared evenly, so the most demanding pulse sets it."""
    if options.thorough:
        return THOROUGH_S
    if all(problem.is_plain for problem in problems):
        share = _IN_THE_ATLAS if atlas.covers(problems, options.q) else 1
        return share * usual_seconds(problems[0], len(problems), options)
    each = (usual_seconds(problem, 1, options) for problem in problems)
    share = _WITH_EVOLUTIONS if len(options.evolutions) > 1 and problems[0].b1.spread else 1
    return share * len(set(map(sought, problems))) * max(each)


def sought(problem: Problem) -> Problem:
    """Return the problem to solve. Without dispersion a flip-back is its excitation reversed."""
    return replace(problem, job=EXCITE) if problem.job == FLIP_BACK and not problem.q else problem

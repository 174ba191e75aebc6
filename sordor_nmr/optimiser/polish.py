"""From a coarse candidate to the pulse that is written."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from sordor_nmr.arrays import Array
from sordor_nmr.optimiser import starts
from sordor_nmr.optimiser.balanced import Balanced
from sordor_nmr.optimiser.filtered import FilteredObjective
from sordor_nmr.optimiser.objective import Objective, wrap
from sordor_nmr.optimiser.problem import Problem, fine_grid
from sordor_nmr.optimiser.search import Candidate
from sordor_nmr.optimiser.solvers import Solution, Stop, lbfgs, minimise

_MOST_FOR_WORST = 1.08  # the mean may rise by this factor to lower the worst point,
_WORST_EXPONENT = 0.15  # and by a tenth of itself for each halving of the worst
_SINGLE_PRECISION_ABOVE = 2e-5

_Solver = Callable[[Array, Stop], Solution]


@dataclass(frozen=True)
class Polish:
    """`seconds` is a nominal budget; `probe` is the probe's time constant over the duration."""

    problem: Problem
    candidate: Candidate
    slices: int
    probe: float | None = None
    seconds: float = 12.0
    deadline: float = math.inf

    def stop(self, objective: Objective, share: float, gain: float) -> Stop:
        steps = int(np.clip(share * self.seconds / objective.seconds, 24, 3000))
        return Stop(steps, gain, deadline=self.deadline)


def polish(job: Polish) -> Candidate:
    """The result's cost is its mean infidelity on the fine grid."""
    problem, coarse = job.problem, job.candidate
    dtype = np.float32 if coarse.cost > _SINGLE_PRECISION_ABOVE else np.float64
    objective = Objective(problem, fine_grid(problem, job.slices), coarse.sign, dtype)
    stop = job.stop(objective, 0.3, 2e-4)
    smooth = starts.resample(coarse.phases, job.slices)
    solution = minimise(objective, smooth[: objective.size], stop)
    if solution.cost > 1.03 * max(coarse.cost, problem.floor):  # it lost its basin, or time is up
        span = problem.regions.span
        faithful = starts.transfer(
            coarse.phases, job.slices, problem.b * span, problem.rf_ratio / span
        )
        other = minimise(objective, faithful[: objective.size], stop)
        solution = other if other.cost < 0.97 * solution.cost else solution
    x = solution.x
    if job.probe is not None:
        x = objective.unfold(x)
        grid = fine_grid(problem, job.slices, symmetric=False)
        objective = FilteredObjective(problem, grid, coarse.sign, job.probe)
        x = minimise(objective, x, job.stop(objective, 1, 2e-3)).x
    weights = objective.grid.weights
    solve: _Solver = partial(minimise, objective)
    if not problem.b1.has_tail:  # whose worst points are past help
        if not problem.is_plain:
            solve = partial(lbfgs, Balanced(objective))
            x = solve(x, job.stop(objective, 0.4, 2e-4)).x
        elif problem.b1.spread:
            x = _lower_worst(job, objective, x)
    if problem.max_slew is not None:
        x = _obey_slew(job, objective, solve, x, problem.max_slew * objective.dt)
    return Candidate(objective.unfold(x), coarse.sign, float(objective.infidelities(x) @ weights))


def _lower_worst(job: Polish, objective: Objective, x: Array) -> Array:
    """Raise the weights of the worst points, round by round, while the mean can afford it."""
    weights = objective.grid.weights
    values = objective.infidelities(x)
    allowed, kept = _MOST_FOR_WORST * (values @ weights), []
    stop = job.stop(objective, 0.05, 2e-3)
    for _ in range(int(np.clip(2 * job.seconds / (stop.steps * objective.seconds), 3, 16))):
        if values @ weights > allowed:
            break
        kept.append((values @ weights * values.max() ** _WORST_EXPONENT, x))
        objective.reweigh(objective.grid.weights * np.maximum(1, values / (0.6 * values.max())))
        x = minimise(objective, x, stop).x
        values = objective.infidelities(x)
    return min(kept, key=lambda entry: entry[0])[1]


def _obey_slew(job: Polish, objective: Objective, solve: _Solver, x: Array, limit: float) -> Array:
    """Stiffen the penalty on phase steps until clipping what is left of them costs nothing."""
    for _ in range(3):
        objective.stiffness *= 10
        x = solve(x, job.stop(objective, 0.1, 1e-3)).x
    middle, limit = x.size // 2, limit * (1 - 1e-3)  # a margin for the rounding in files
    walked = np.concatenate([[0], np.cumsum(np.clip(wrap(np.diff(x)), -limit, limit))])
    return np.asarray(walked - walked[middle] + x[middle])

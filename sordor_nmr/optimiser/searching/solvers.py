"""Local minimisation, by Levenberg-Marquardt where that pays and else by L-BFGS.

SciPy's solvers spend more time on an iteration than a gradient takes here, and cannot work in
single precision; these keep the bookkeeping to a few microseconds.
"""

import math
import time
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from sordor_nmr.kernels.descent import SHRINK, SUFFICIENT, lbfgs_direction
from sordor_nmr.optimiser.objective import Objective
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.parallel import abandoned

# One Levenberg-Marquardt step gains about as much as this many L-BFGS steps. It costs as much
# once the normal matrix has some 200 rows, but it keeps its pace on the way to tiny residuals.
_STEPS_PER_STEP = 8
_DENSE_LIMIT = 200
_DENSE_LIMIT_PRECISE = 700
_PRECISE = 1e-4
_ROWS_PER_GRADIENT = 35  # of the normal matrix, that add a gradient's time to such a step
_MOST_GROWTH = 1e4  # of the damping in one step; beyond it, only rounding errors are left
_DAMPING_PER_COST = 10  # at first: a poor start takes short steps, and stays near its basin
_BACKTRACKS = 12  # of a failed L-BFGS step, before the search ends
WINDOW = 50
"""The gain is judged over this many steps."""


class DifferentiableCost(Protocol):
    """This is a cost, with its gradient at the point last costed and the time of both."""

    seconds: float
    floor: float

    def cost(self, x: Array) -> float: ...
    def gradient(self) -> Array: ...


@dataclass(frozen=True)
class StopRule:
    """This rule tells when to end. Steps count as L-BFGS steps, and `deadline` is a `time.time()`.

    The run has stalled when 50 steps gain less than `gain` of the cost, or less than `least`. It is
    hopeless when even `patience` times the last gain would not bring the cost down to `to_beat`.
    """

    steps: int = 3000
    gain: float = 1e-3
    to_beat: float = math.inf
    patience: float = 6.0
    gradient_norm: float = 0.0
    deadline: float = math.inf
    least: float = 0.0

    @property
    def is_late(self) -> bool:
        return time.time() > self.deadline or abandoned()

    def reached(self, costs: list[float], window: int, floor: float) -> bool:
        now = costs[-1]
        if now <= floor or self.is_late:
            return True
        if len(costs) <= window:
            return False
        gained = costs[-1 - window] - now
        is_stalled = gained < max(self.gain * now, self.least)
        return is_stalled or now - self.patience * gained > self.to_beat


@dataclass(frozen=True)
class Solution:
    x: Array
    cost: float
    gradients: int
    seconds: float
    """This time is nominal, not measured."""


def minimise(objective: Objective, x: Array, stop: StopRule) -> Solution:
    """Use whichever solver is faster at this size."""
    size = min(objective.size, objective.rows)
    if objective.has_jacobian:
        precise = size <= _DENSE_LIMIT_PRECISE and objective.cost(x) < _PRECISE
        if size <= _DENSE_LIMIT or precise:
            return levenberg_marquardt(objective, x, stop)
    return lbfgs(objective, x, stop)


def levenberg_marquardt(objective: Objective, x: Array, stop: StopRule) -> Solution:
    """Take damped Gauss-Newton steps, solved among the parameters or, if fewer, the residuals."""
    costs, damping, growth = [objective.cost(x)], 0.0, 2.0
    while len(costs) * _STEPS_PER_STEP <= stop.steps and growth < _MOST_GROWTH:
        jacobian, residual = objective.linearise()
        slope = jacobian @ residual
        if 2 * np.linalg.norm(slope) <= stop.gradient_norm:
            break
        dual = jacobian.shape[1] < jacobian.shape[0]
        normal = get_blas_funcs("syrk", (jacobian,))(1.0, jacobian.T, trans=not dual, lower=True)
        solve = get_lapack_funcs("posv", (normal,))
        damping = (
            damping
            or float(normal.trace()) / x.size * min(1.0, _DAMPING_PER_COST * costs[0]) + 1e-12
        )
        while growth < _MOST_GROWTH:
            damped = normal.copy("F")
            damped.ravel("F")[:: len(normal) + 1] += damping
            _, step, failed = solve(damped, -(residual if dual else slope), True, True)
            if not failed:
                step = jacobian @ step if dual else step
                cost = objective.cost(x + step)
                if cost < costs[-1]:
                    ratio = (costs[-1] - cost) / float(step @ (damping * step - slope))
                    damping *= max(1 / 3, 1 - (2 * min(ratio, 1.0) - 1) ** 3)
                    x, growth = x + step, 2.0
                    costs.append(cost)
                    break
            damping, growth = damping * growth, growth * 2
        if stop.reached(costs, WINDOW // _STEPS_PER_STEP, objective.floor):
            break
    weight = 2 + min(objective.size, objective.rows) / _ROWS_PER_GRADIENT
    return Solution(x, costs[-1], len(costs), len(costs) * weight * objective.seconds)


def lbfgs(objective: DifferentiableCost, x: Array, stop: StopRule, memory: int = 40) -> Solution:
    """Minimise by L-BFGS, whose memory and time per step are linear in the size of the problem."""
    steps, changes = np.zeros((2, memory, x.size))
    costs, slope = [objective.cost(x)], objective.gradient()
    updates, gradients = 0, 1
    while len(costs) <= stop.steps and (norm := math.sqrt(slope @ slope)) > stop.gradient_norm:
        if updates:
            step = lbfgs_direction(slope, steps, changes, updates)
        else:
            step = -slope * min(1 / norm, costs[-1] / norm**2)
        for _ in range(_BACKTRACKS):
            cost = objective.cost(x + step)
            if cost < costs[-1] + SUFFICIENT * (slope @ step):
                break
            step *= SHRINK
        else:
            break  # rounding errors hide any further gain
        before, slope = slope, objective.gradient()
        change = slope - before
        if step @ change > 0:
            steps[updates % memory], changes[updates % memory] = step, change
            updates += 1
        x, gradients = x + step, gradients + 1
        costs.append(cost)
        if stop.reached(costs, WINDOW, objective.floor):
            break
    return Solution(x, costs[-1], gradients, gradients * objective.seconds)

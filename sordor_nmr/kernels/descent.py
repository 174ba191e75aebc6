"""Kernels that take many steps through a pulse's cost in one call, which frees the GIL."""

import math
from typing import NamedTuple

import numpy as np

from sordor_nmr.kernels.interpolated import Blocks, errors, gradient
from sordor_nmr.kernels.jit import kernel
from sordor_nmr.support.arrays import Array

# Both L-BFGS loops, `descend` here and the optimiser's `lbfgs`, search a line by these rules.
SHRINK = 0.3  # of a step that failed; a milder shrink takes more evaluations
SUFFICIENT = 1e-4  # Armijo's share of the promised gain that a step must bring
_BACKTRACKS = 8  # few, since single precision soon hides what a shorter step gains


class Cost(NamedTuple):
    """This is the optimiser's `Objective` as plain data, with work space: one for each thread."""

    blocks: Blocks
    targets: Array
    weights: Array
    rotated: int
    """For the members after so many, only the fate of z counts."""
    step_limit: float
    stiffness: float
    """A phase step costs this much for each squared radian beyond the limit."""
    error: Array
    slices: Array
    """This (3, N) work space holds the cosine, the sine and the derivative."""


@kernel
def evaluate(cost: Cost, x: Array, slope: Array) -> float:
    """Return the cost of the free phases `x`; its gradient goes to `slope`."""
    error, cos, sin, pull = cost.error, cost.slices[0], cost.slices[1], cost.slices[2]
    for n in range(x.size):
        cos[n], sin[n], pull[n] = math.cos(np.float32(x[n])), math.sin(np.float32(x[n])), 0
    errors(cos, sin, cost.blocks, cost.targets, error)
    value = 0.0
    for m in range(cost.blocks.places.size):
        w, a, b, c = error[0, m], error[1, m], error[2, m], error[3, m]
        square = a * a + b * b
        if m < cost.rotated:
            square += (w - 1) * (w - 1) + c * c
        else:
            error[1, m], error[2, m], error[3, m] = w * a + c * b, w * b - c * a, 0
        value += cost.weights[m] * square
    gradient(cos, sin, cost.blocks, error, cost.weights, pull)
    for n in range(x.size):
        slope[n] = pull[n]
    for n in range(x.size - 1 if cost.stiffness else 0):
        step = (x[n + 1] - x[n] + math.pi) % (2 * math.pi) - math.pi
        excess = step - min(max(step, -cost.step_limit), cost.step_limit)
        value += cost.stiffness * excess * excess
        slope[n + 1] += 2 * cost.stiffness * excess
        slope[n] -= 2 * cost.stiffness * excess
    return value


@kernel
def wander(cost: Cost, state: Array, kicks: Array, keep: float, steps: int, dt: float) -> None:
    """Move `state` (phases, velocities, gradient) like a particle on the cost.

    For each row of `kicks` the velocities shrink by `keep` and take it, and `steps` steps follow.
    """
    x, velocity, slope = state[0], state[1], state[2]
    for k in range(kicks.shape[0]):
        for n in range(x.size):
            velocity[n] = keep * velocity[n] + kicks[k, n]
        for _ in range(steps):
            for n in range(x.size):
                x[n] += dt * velocity[n]
            evaluate(cost, x, slope)
            for n in range(x.size):
                velocity[n] -= dt * slope[n]


@kernel
def descend(
    cost: Cost, state: Array, memory: Array, updates: int, steps: int
) -> tuple[float, int, int]:
    """Take up to `steps` steps of L-BFGS on the phases in row 0 of `state` (4, size).

    `memory` (2, length, size) holds `updates` so far. Returns the cost, the updates and the
    evaluations.
    """
    x, slope, tried, its_slope = state[0], state[1], state[2], state[3]
    value, evaluations = evaluate(cost, x, slope), 1
    step = np.empty(x.size)
    for _ in range(steps):
        if updates:
            step = lbfgs_direction(slope, memory[0], memory[1], updates)
        for attempt in range(_BACKTRACKS):
            along = 0.0
            for n in range(x.size):
                step[n] = SHRINK * step[n] if attempt else step[n] if updates else -slope[n]
                tried[n] = x[n] + step[n]
                along += slope[n] * step[n]
            reached, evaluations = evaluate(cost, tried, its_slope), evaluations + 1
            if reached < value + SUFFICIENT * along:
                break
        else:
            break  # rounding errors hide any further gain
        curvature = 0.0
        for n in range(x.size):
            curvature += step[n] * (its_slope[n] - slope[n])
        place = updates % memory.shape[1]
        for n in range(x.size if curvature > 0 else 0):
            memory[0, place, n], memory[1, place, n] = step[n], its_slope[n] - slope[n]
        for n in range(x.size):
            x[n], slope[n] = tried[n], its_slope[n]
        value, updates = reached, updates + (curvature > 0)
    return value, updates, evaluations


@kernel
def lbfgs_direction(slope: Array, steps: Array, changes: Array, count: int) -> Array:
    """Find the next step by the two-loop recursion, from ring buffers of `count` updates so far."""
    memory, size = steps.shape
    held = min(count, memory)
    direction = np.empty(size)
    work = np.empty((2, held))
    for i in range(size):
        direction[i] = -slope[i]
    for j in range(held):
        k = (count - 1 - j) % memory
        curvature = along = 0.0
        for i in range(size):
            curvature += steps[k, i] * changes[k, i]
            along += steps[k, i] * direction[i]
        work[0, j], work[1, j] = curvature, along / curvature
        for i in range(size):
            direction[i] -= along / curvature * changes[k, i]
    norm = 0.0
    for i in range(size):
        norm += changes[(count - 1) % memory, i] ** 2
    scale = work[0, 0] / norm
    for i in range(size):
        direction[i] *= scale
    for j in range(held - 1, -1, -1):
        k = (count - 1 - j) % memory
        along = 0.0
        for i in range(size):
            along += changes[k, i] * direction[i]
        along = work[1, j] - along / work[0, j]
        for i in range(size):
            direction[i] += along * steps[k, i]
    return direction

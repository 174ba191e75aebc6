"""The cost of a pulse and its exact derivatives."""

from dataclasses import replace
from typing import Any

import numpy as np

from sordor_nmr.arrays import Array
from sordor_nmr.optimiser.problem import Grid, Problem
from sordor_nmr.spin import kernels, rotations
from sordor_nmr.spin.lanes import pad

# A model of run time, so that budgets can be stated in seconds and still be reproducible.
_SECONDS_PER_CALL = 35e-6
_SECONDS_PER_SLICE = 0.7e-9


def gradient_seconds(grid: Grid) -> float:
    """The nominal time of one single-precision gradient."""
    return _SECONDS_PER_CALL + _SECONDS_PER_SLICE * grid.slices * grid.offsets.size


class Objective:
    """Σ weight · |E - 1|² with E = sign · R†U, as a function of the free phases.

    This is the infidelity while that is small. Unlike the infidelity it tells E from -E, so parts
    of the band cannot settle on opposite signs with a hole between them.
    `gradient`, `linearise` and `error` refer to the phases last given to `cost`.
    """

    def __init__(self, problem: Problem, grid: Grid, sign: int, dtype: Any = np.float32) -> None:
        self.problem, self.grid, self.sign, self.dtype = problem, grid, sign, dtype
        self.dt = problem.b / grid.slices
        self.size, self.rows = grid.parameters, 3 * grid.offsets.size
        self.seconds = gradient_seconds(grid) * np.dtype(dtype).itemsize / 4
        self.floor = problem.floor
        nutation = problem.rf_ratio * self.dt * grid.scales
        self._slices = pad(rotations.slice_rotation(nutation, self.dt * grid.offsets), dtype)
        self._jacobian: Array | None = None
        self.stiffness = 0.1 / grid.slices
        self.aim(problem)
        self.reweigh(grid.weights)
        self.error = np.empty_like(self._targets)

    def aim(self, problem: Problem) -> None:
        """Change the flip angle or the dispersion."""
        self.problem = problem
        axes = problem.dispersion(self.grid.offsets)
        target = self.sign * rotations.transverse(np.radians(problem.flip_deg), axes)
        self._targets = pad(target, self.dtype)

    def reweigh(self, weights: Array) -> None:
        self.grid = replace(self.grid, weights=weights / weights.sum())
        self.weights = pad(self.grid.weights, self.dtype)
        self._roots = np.sqrt(self.weights)

    def unfold(self, x: Array) -> Array:
        """All phases, from the free ones."""
        return np.concatenate([x, x[: self.grid.slices - self.size][::-1]])

    def cost(self, x: Array) -> float:
        phases = self.unfold(x.astype(self.dtype))
        self._cos, self._sin = np.cos(phases), np.sin(phases)
        self._propagate()
        self.error[0] -= 1
        value = float(np.square(self.error).dot(self.weights).sum())
        if self.problem.max_slew is None:
            return value
        steps = wrap(np.diff(x))
        limit = self.problem.max_slew * self.dt
        self._excess = steps - np.clip(steps, -limit, limit)
        return value + self.stiffness * float(self._excess @ self._excess) / limit**2

    def infidelities(self, x: Array) -> Array:
        """sin²(θ/2) of each member."""
        self.cost(x)
        return np.asarray(np.square(self.error[1:, : self.grid.offsets.size], dtype=float).sum(0))

    def gradient(self) -> Array:
        slope = self._phase_gradient()
        free = slope[: self.size].astype(float)
        free[: self.grid.slices - self.size] += slope[: self.size - 1 : -1]
        if self.problem.max_slew is not None:
            pull = 2 * self.stiffness * self._excess / (self.problem.max_slew * self.dt) ** 2
            free[1:] += pull
            free[:-1] -= pull
        return free

    def linearise(self) -> tuple[Array, Array]:
        """(J, r) with cost(x + d) ≈ cost(x) + 2 d·J r + |Jᵀd|²; J is (parameters, residuals)."""
        if self._jacobian is None:
            self._jacobian = np.empty((self.size, 3, self.weights.size), self.dtype)
        kernels.jacobian(self._cos, self._sin, self._slices, self._roots, self._jacobian)
        return self._jacobian.reshape(self.size, -1), (self.error[1:] * self._roots).ravel()

    @property
    def has_jacobian(self) -> bool:
        return self.problem.max_slew is None

    def axis_gradient(self) -> Array:
        """The derivative of the cost by α at each member."""
        w, x, y, _ = self._targets
        _, ex, ey, ez = self.error
        # e · (z_R - z), z_R being the z axis in the target's frame: turning R is unturning U.
        along = -2 * (w * (x * ey - y * ex) - (x * x + y * y) * ez)
        return np.asarray((self.weights * along)[: self.grid.offsets.size])

    def _propagate(self) -> None:
        kernels.errors(self._cos, self._sin, self._slices, self._targets, self.error)

    def _phase_gradient(self) -> Array:
        slope = np.zeros_like(self._cos)
        kernels.gradient(self._cos, self._sin, self._slices, self.error, self.weights, slope)
        return slope


def wrap(angles: Array) -> Array:
    """Into [-π, π)."""
    return np.asarray((angles + np.pi) % (2 * np.pi) - np.pi)

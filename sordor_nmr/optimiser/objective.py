"""The cost of a pulse, with its exact derivatives.

Both signs of the target are tried. A job's cost is the x and y part of the error rotation, and to
spare is to do the identity in that way. A flip-back is sought as an excitation, and played
backwards with its phases negated. The derivative by a slice's phase is the step that the toggling-
frame z axis takes in that slice.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from sordor_nmr.kernels import constant_amplitude, descent, interpolated, quaternions
from sordor_nmr.kernels.simd import pad
from sordor_nmr.model.job import ROTATE
from sordor_nmr.optimiser.problem import Grid, Problem
from sordor_nmr.support.arrays import Array

# A model of run time, so that budgets can be stated in seconds and still be reproducible.
_SECONDS_PER_CALL = 35e-6
_SECONDS_PER_SLICE = 0.7e-9
_SECONDS_PER_BLOCK = 7e-9  # for one member
_BLOCKS_FROM = 80_000  # slices times members: below, the plain kernels are as fast
_WORTH_BLOCKS = 0.7  # their time over the plain kernels'; they are the less exact
_BLOCKED_CALL_S, _ON_NODES = 1.5e-6, 1.3  # in a compiled loop; a slice's time on the nodes
_SLEW_STIFFNESS = 0.1  # at first: soft, so that the search can pass through steep phases

WORST_EXPONENT = 0.25  # the mean may rise by up to a fifth for each halving of the worst point
_NEGLIGIBLE = 0.3  # of the mean: a spared region that is better than this gains little more
_SHARPNESS = 24  # the order of the norm that stands in for the maximum


def gradient_seconds(grid: Grid) -> float:
    """Estimate the time of one gradient in single precision."""
    return _SECONDS_PER_CALL + _SECONDS_PER_SLICE * grid.slices * grid.offsets.size


def blocked_seconds(grid: Grid, b: float) -> float:
    """Estimate the same for the interpolated kernels, less the call itself."""
    scales = np.unique(grid.scales).size
    on_nodes = _ON_NODES * _SECONDS_PER_SLICE * grid.parameters * interpolated.NODES * scales
    count = interpolated.block_count(b, grid.offsets, grid.symmetric)
    return _BLOCKED_CALL_S + on_nodes + _SECONDS_PER_BLOCK * count * grid.offsets.size


class Objective:
    """The objective is Σ weight · |E - 1|² with E = sign · R†U, as a function of the free phases.

    This is the infidelity while that is small. Unlike the infidelity it tells E from -E, so parts
    of the band cannot settle on opposite signs with a hole between them. Where only the fate of z
    counts, a turn about z before the pulse is free, and a member's cost is Ex² + Ey², its
    infidelity. That holds for spared members, whose R is 1, and for all members of a point-to-point
    job. After `cost`, rows 1 to 3 of `error` are what the kernel needs for either: the vector part
    of E†G/2, G being the derivative of the cost by E. A point-to-point job keeps E itself as
    `error_rotations`. These, `gradient` and `linearise` refer to the phases last given to `cost`.
    """

    def __init__(self, problem: Problem, grid: Grid, sign: int, dtype: Any = np.float32) -> None:
        self.problem, self.grid, self.sign, self.dtype = problem, grid, sign, dtype
        self.dt = problem.b / grid.slices
        self._in_band = grid.offsets.size - grid.spared
        self._rotated = self._in_band if problem.job == ROTATE else 0
        self._axes = 3 if self._rotated else 2
        self.size, self.rows = grid.parameters, self._axes * grid.offsets.size
        self.seconds = gradient_seconds(grid) * np.dtype(dtype).itemsize / 4
        self.floor = problem.floor
        nutation = problem.rf_ratio * self.dt * grid.scales
        self._slices = pad(quaternions.slice_rotation(nutation, self.dt * grid.offsets), dtype)
        self._jacobian: Array | None = None
        self._blocks: interpolated.Blocks | None = None
        if dtype == np.float32 and grid.slices * grid.offsets.size > _BLOCKS_FROM:
            seconds = _SECONDS_PER_CALL + blocked_seconds(grid, problem.b)
            if seconds < _WORTH_BLOCKS * self.seconds:
                self._blocks, self.seconds = self._laid_out(), seconds
        self.stiffness = _SLEW_STIFFNESS / grid.slices
        self.aim(problem)
        self.reweigh(grid.weights)
        self.error = np.zeros_like(self._targets)

    def _laid_out(self) -> interpolated.Blocks:
        grid, rf = self.grid, self.problem.rf_ratio
        return interpolated.lay_out(
            grid.slices, self.dt, rf, grid.offsets, grid.scales, grid.symmetric
        )

    def flowing(self) -> descent.Cost:
        """Pack the same cost for the compiled loops, which work in single precision."""
        slew = self.problem.max_slew
        limit = np.pi if slew is None else slew * self.dt
        return descent.Cost(
            self._blocks or self._laid_out(),
            self._targets,
            self.weights,
            self._rotated,
            limit,
            0.0 if slew is None else self.stiffness / limit**2,
            np.zeros_like(self._targets),
            np.zeros((3, self.grid.slices), np.float32),
        )

    def aim(self, problem: Problem) -> None:
        """Change the flip angle or the dispersion."""
        self.problem = problem
        axes = problem.axes(self.grid.offsets)
        target = self.sign * quaternions.transverse(np.radians(problem.flip_deg), axes)
        target[0, self._in_band :], target[1:, self._in_band :] = 1, 0
        self._targets = pad(target, self.dtype)

    def reweigh(self, weights: Array, normalised: bool = True) -> None:
        self.grid = replace(self.grid, weights=weights / weights.sum() if normalised else weights)
        self.weights = pad(self.grid.weights, self.dtype)
        self._roots = np.sqrt(self.weights)

    def unfold(self, x: Array) -> Array:
        """Return all phases, given the free ones."""
        return np.concatenate([x, x[: self.grid.slices - self.size][::-1]])

    def cost(self, x: Array) -> float:
        phases = self.unfold(x.astype(self.dtype))
        self._cos, self._sin = np.cos(phases), np.sin(phases)
        self._propagate()
        value = self._judge()
        if self.problem.max_slew is None:
            return value
        steps = wrap(np.diff(x))
        limit = self.problem.max_slew * self.dt
        self._excess = steps - np.clip(steps, -limit, limit)
        return value + self.stiffness * float(self._excess @ self._excess) / limit**2

    def infidelities(self, x: Array) -> Array:
        """Return the infidelity sin²(θ/2) of each member."""
        self.cost(x)
        return self._squares(self.error[1:])

    @property
    def member_costs(self) -> Array:
        """These are the members' costs, without their weights."""
        return self._squares(self.error)

    def _squares(self, rows: Array) -> Array:
        rotated = np.square(rows[:, : self._rotated], dtype=float).sum(0)
        return np.concatenate([rotated, self._tilts[: self.grid.offsets.size - self._rotated]])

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
        """Return (J, r) with cost(x + d) ≈ cost(x) + 2 d·J r + |Jᵀd|²; J is (parameters,
        residuals).
        """
        if self._jacobian is None:
            self._jacobian = np.empty((self.size, 3, self.weights.size), self.dtype)
        constant_amplitude.jacobian(self._cos, self._sin, self._slices, self._roots, self._jacobian)
        if self._rotated and self.grid.spared:
            self._jacobian[:, 2, self._rotated :] = 0
        residuals = self.error[1 : 1 + self._axes] * self._roots
        jacobian = np.ascontiguousarray(self._jacobian[:, : self._axes])
        return jacobian.reshape(self.size, -1), residuals.ravel()

    @property
    def has_jacobian(self) -> bool:
        return self.problem.max_slew is None

    def axis_gradient(self) -> Array:
        """Return the derivative of the cost by α at each member."""
        w, x, y, _ = self._targets
        _, ex, ey, ez = self.error
        # e · (z_R - z), z_R being the z axis in the target's frame: turning R is unturning U.
        along = -2 * (w * (x * ey - y * ex) - (x * x + y * y) * ez)
        return np.asarray((self.weights * along)[: self.grid.offsets.size])

    def _judge(self) -> float:
        """Return the cost from the error rotations, and prepare them for the derivatives."""
        count, self._tilts = self._rotated, np.zeros(0)
        if count == self.grid.offsets.size:
            self.error[0] -= 1
            return float(np.square(self.error).dot(self.weights).sum())
        self.error_rotations = self.error.copy()
        w, x, y, z = self.error[:, count:]
        self._tilts = x * x + y * y
        x[:], y[:], z[:] = w * x + z * y, w * y - z * x, 0
        value = self._tilts.dot(self.weights[count:])
        if count:
            self.error[0, :count] -= 1
            value += np.square(self.error[:, :count]).dot(self.weights[:count]).sum()
        return float(value)

    def _propagate(self) -> None:
        if self._blocks is None:
            constant_amplitude.errors(self._cos, self._sin, self._slices, self._targets, self.error)
        else:
            self.error[:, self.grid.offsets.size :] = 0
            interpolated.errors(self._cos, self._sin, self._blocks, self._targets, self.error)

    def _phase_gradient(self) -> Array:
        slope = np.zeros_like(self._cos)
        if self._blocks is None:
            constant_amplitude.gradient(
                self._cos, self._sin, self._slices, self.error, self.weights, slope
            )
        else:
            interpolated.gradient(
                self._cos, self._sin, self._blocks, self.error, self.weights, slope
            )
        return slope


def wrap(angles: Array) -> Array:
    """Wrap angles into [-π, π)."""
    return np.asarray((angles + np.pi) % (2 * np.pi) - np.pi)


class MeanAndWorstCost:
    """This cost is mean · worst^e, with a factor for the bands and one for the spared regions.

    Its gradient is the objective's own, under weights that follow the errors.
    """

    def __init__(self, objective: Objective) -> None:
        self.objective, self.seconds, self.floor = objective, objective.seconds, objective.floor
        self._weights = objective.grid.weights
        in_band = self._weights.size - objective.grid.spared
        self._groups = [slice(in_band), *([slice(in_band, None)] if objective.grid.spared else [])]

    def cost(self, x: Array) -> float:
        objective = self.objective
        objective.reweigh(self._weights)
        mean = objective.cost(x)
        self._factor, self._pull = balance(
            mean, objective.member_costs, self._weights, self._groups
        )
        self.floor = objective.floor * self._factor
        return mean * self._factor

    def gradient(self) -> Array:
        self.objective.reweigh(self._pull, normalised=False)
        return np.asarray(self._factor * self.objective.gradient())


def balance(
    mean: float,
    costs: Array,
    weights: Array,
    groups: list[slice],
    exponent: float = WORST_EXPONENT,
) -> tuple[float, Array]:
    """Return the factor on the mean, and the weights under which the gradient is that over the
    factor.
    """
    values = costs + 1e-15
    factor, pull = 1.0, weights.copy()
    for group in groups:
        peak = values[group].max()
        powers = (values[group] / peak) ** _SHARPNESS
        norm = peak * powers.sum() ** (1 / _SHARPNESS)
        worst = norm + _NEGLIGIBLE * mean
        factor *= worst**exponent
        share = exponent * mean / worst
        pull += share * _NEGLIGIBLE * weights
        pull[group] += share * norm * powers / powers.sum() / values[group]
    return factor, pull

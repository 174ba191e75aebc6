"""The cost of a signal that ripples across the band, in its phase or in its size.

A spectrum shows the sum over the sample. An infidelity counts 2° in the phase of that sum as a
loss of 0.06%, but it spoils an integral more than a loss of 1% does.
"""

import math

import numpy as np

from sordor_nmr.model.job import EXCITE
from sordor_nmr.optimiser.objective import MeanAndWorstCost, Objective
from sordor_nmr.optimiser.problem import Grid
from sordor_nmr.support.arrays import Array

_FREE_RAD, _FREE_SHARE = math.radians(1.0), 0.0025  # a ripple within these costs nothing
_STIFFNESS, _SIZE_STIFFNESS = 60.0, 1000.0  # of the square of what lies beyond


class Ripple:
    """This judges a grid's members in the band, summed over B1 at each offset."""

    def __init__(self, grid: Grid) -> None:
        self.count = grid.offsets.size - grid.spared
        _, self._which = np.unique(grid.offsets[: self.count], return_inverse=True)
        scales, weights = grid.scales[: self.count], grid.weights[: self.count]
        astray = scales - np.average(scales, weights=weights)
        narrower = weights * np.exp(-(astray**2) / (np.average(astray**2, weights=weights) or 1))
        # The second sum is that of a better probe.
        self._shares = [
            each / np.bincount(self._which, each)[self._which] for each in (weights, narrower)
        ]

    def of_phases(self, phases_rad: Array) -> tuple[float, Array]:
        """Give the cost of the members' phases, and its derivatives by them."""
        return self._cost(phases_rad, _FREE_RAD, _STIFFNESS, about_mean=False)

    def of_sizes(self, shares: Array) -> tuple[float, Array]:
        """Do the same for their sizes, as shares of the ideal one."""
        return self._cost(shares, _FREE_SHARE, _SIZE_STIFFNESS, about_mean=True)

    def _cost(
        self, values: Array, free: float, stiffness: float, about_mean: bool
    ) -> tuple[float, Array]:
        total, slopes = 0.0, np.zeros(self.count)
        for shares in self._shares:
            summed = np.bincount(self._which, shares * values)
            summed -= about_mean * summed.mean()
            excess = summed - summed.clip(-free, free)
            total += stiffness * float(np.mean(excess**2))
            excess -= about_mean * excess.mean()
            slopes += 2 * stiffness / excess.size * excess[self._which] * shares
        return total, slopes


class FlatExcitationCost(MeanAndWorstCost):
    """This adds the ripple of its signal to the cost of an excitation."""

    def __init__(self, objective: Objective) -> None:
        super().__init__(objective)
        problem, self._ripple = objective.problem, Ripple(objective.grid)
        axes = problem.axes(objective.grid.offsets[: self._ripple.count])
        flip = math.radians(problem.flip_deg)
        # Before the ideal pulse, these directions are those of the signal's two parts after it.
        across = np.array([np.cos(axes), np.sin(axes), 0 * axes]) / math.sin(flip)
        along = np.array([across[1], -across[0], 0 * axes]) * math.cos(flip)
        along[2] = 1
        self._parts = (across, self._ripple.of_phases), (along, self._ripple.of_sizes)
        self._to_infidelity = math.sin(flip) ** 2 / 4
        self._scale = 0.0

    def cost(self, x: Array) -> float:
        value = super().cost(x)
        self._scale = self._scale or self._factor * self._to_infidelity
        w, *vector = self.objective.error_rotations[:, : self._ripple.count].astype(float)
        self._errors = np.zeros((2, self._ripple.count))
        for direction, cost_of in self._parts:
            sideways = 2 * np.cross(vector, direction, axis=0)
            turned = direction - w * sideways + np.cross(vector, sideways, axis=0)
            ripple, slopes = cost_of(turned[2])
            value += self._scale * ripple
            self._errors += self._scale * slopes * np.array([-turned[1], turned[0]])
        return value

    def gradient(self) -> Array:
        count, error = self._ripple.count, self.objective.error
        kept = error[1:3, :count].copy()
        error[1:3, :count] += self._errors / (self._factor * self._pull[:count])
        slope = super().gradient()
        error[1:3, :count] = kept
        return slope


def evening_cost(objective: Objective) -> MeanAndWorstCost:
    """Give the cost on which a polish ends, which evens out a pulse's errors."""
    kind = FlatExcitationCost if objective.problem.job == EXCITE else MeanAndWorstCost
    return kind(objective)

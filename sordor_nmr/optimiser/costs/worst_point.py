"""This module defines a cost in which the worst point counts as well as the mean."""

import numpy as np

from sordor_nmr.optimiser.costs.objective import Objective
from sordor_nmr.support.arrays import Array

WORST_EXPONENT = 0.25  # the mean may rise by up to a fifth for each halving of the worst point
_NEGLIGIBLE = 0.3  # of the mean: a spared region that is better than this gains little more
_SHARPNESS = 24  # the order of the norm that stands in for the maximum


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

"""This module describes the changes that the delays may have, in units of 1/Ω."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import lsq_linear

from sordor_nmr.support.arrays import Array

_UNIT = 0.05  # of a free parameter: the cost then curves along it as it does along a phase
_PRICE = 1.5e-4  # of the signal, for each 1/Ω of a delay that the original did not have
_STIFFNESS = 3.0  # of the bounds, while a solver that knows none is at work
_INSISTENCE, _BALANCED = 1e4, 1e-4  # the weight of an equation in a fit, and when it holds


@dataclass(frozen=True, eq=False)
class Delays:
    """The delays' changes lie between `low` and `high`, and keep `balance` @ changes as at `start`.

    A change costs `hold` · (change - `usual`)². That keeps a delay that is short on purpose from
    growing to make up for another.
    """

    start: Array
    low: Array
    high: Array
    balance: Array
    usual: Array | float = 0.0
    hold: float = 0.0

    @cached_property
    def basis(self) -> Array:
        """Return the directions in which the delays are free, as (delays, parameters)."""
        free = self.high > self.low
        rows = np.vstack([self.balance[:, free], np.zeros(free.sum())])
        directions = null_space(rows, 1e-9) if free.any() else np.zeros((0, 0))
        basis = np.zeros((free.size, directions.shape[1]))
        basis[free] = directions
        return _UNIT * np.where(np.abs(basis) > 1e-12, basis, 0)

    @property
    def size(self) -> int:
        return int(self.basis.shape[1])

    def at(self, parameters: Array) -> Array:
        return np.asarray(self.start + parameters @ self.basis.T)

    def parameters(self, changes: Array) -> Array:
        """Return the parameters that come nearest to these changes."""
        return np.asarray((changes - self.start) @ self.basis / _UNIT**2)

    def penalty(self, changes: Array) -> tuple[Array, Array]:
        """Return the penalty for passing bounds, straying and new delays, and its derivative."""
        excess, astray = changes - np.clip(changes, self.low, self.high), changes - self.usual
        price = np.where(self.low == 0, _PRICE, 0)
        penalty = _STIFFNESS * excess**2 + self.hold * astray**2 + price * changes
        return penalty.sum(axis=-1), 2 * (_STIFFNESS * excess + self.hold * astray) + price

    def held(self, changes: Array, which: Array) -> "Delays":
        """Start from these changes, and hold some of them fixed."""
        low, high = (np.where(which, changes, bound) for bound in (self.low, self.high))
        return replace(self, start=changes, low=low, high=high)

    def closest(self, wanted: Array, like: Array, lags: Array) -> Array | None:
        """Find the changes nearest to those wanted that give the same lags @ changes as `like`."""
        rows = np.vstack([self.balance, lags])
        changes, missed = nearest(wanted, self.low, self.high, rows, rows @ like)
        return changes if np.abs(missed).max(initial=0) < _BALANCED else None


def nearest(
    wanted: Array, low: Array, high: Array, rows: Array, values: Array
) -> tuple[Array, Array]:
    """Find changes within bounds for which rows @ changes = values, and by how much each row
    misses.
    """
    free, changes = high > low, np.clip(wanted, low, high)
    if free.any():
        rest = values - rows[:, ~free] @ changes[~free]
        matrix = np.vstack([_INSISTENCE * rows[:, free], np.eye(free.sum())])
        goal = np.r_[_INSISTENCE * rest, wanted[free]]
        changes[free] = lsq_linear(matrix, goal, (low[free], high[free]), method="bvls").x
    return changes, rows @ changes - values

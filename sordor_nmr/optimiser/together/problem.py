"""What pulses must do together, and how the delays may change. Times are in 1/Ω, offsets in Ω."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import lsq_linear

from sordor_nmr.model.b1 import B1
from sordor_nmr.model.regions import Range
from sordor_nmr.optimiser.problem import Grid, coarse_b1, filled
from sordor_nmr.support.arrays import Array

_UNIT = 0.05  # of a free parameter: the cost then curves along it as it does along a phase
_PRICE = 1.5e-4  # of the signal, for each 1/Ω of a delay that the original did not have
_STIFFNESS = 3.0  # of the bounds, while a solver that knows none is at work
_INSISTENCE, _BALANCED = 1e4, 1e-4  # the weight of an equation in a fit, and when it holds

# Offsets for each 1/Ω of a pulse. Fewer are faster, until pulses learn to fail between them.
_NODES, _EDGE_NODES, _FINE_OFFSETS, _FEWEST_FINE = 2, 12, 4, 64
_FINE_B1_NODES, _DENSE_B1_NODES = 2, 3  # more than in the search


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


@dataclass(frozen=True, eq=False)
class PathwayTerm:
    """This is one pathway, on which constant · exp(-2πiν(lag + lags·changes)) · Π elements should
    be 1.

    `powers` is (pulses, 4): how often A, A*, B and B* of each pulse are a factor.
    """

    weight: float
    powers: Array
    constant: complex
    lag: float
    lags: Array

    @property
    def windings(self) -> Array:
        """This tells by how much the term's phase moves with each pulse's."""
        return np.asarray(self.powers[:, 2] - self.powers[:, 3])


@dataclass(frozen=True)
class PulseSize:
    """A pulse lasts `b` in so many `slices`, at an rf of `rf_ratio`."""

    b: float
    rf_ratio: float
    slices: int

    @property
    def step(self) -> float:
        return self.b / self.slices


def by_pulse(x: Array, sizes: Sequence[PulseSize]) -> list[Array]:
    """Give views of the phases with which `x` begins, pulse after pulse."""
    edges = accumulate((size.slices for size in sizes), initial=0)
    return [x[start:end] for start, end in pairwise(edges)]


@dataclass(frozen=True, eq=False)
class JointProblem:
    """This asks for pulses of these `sizes`, over a band of width 1.

    The first are made together, and `heights` are the cosines of their angles.
    """

    sizes: tuple[PulseSize, ...]
    band: Range
    b1: B1
    heights: tuple[float, ...]
    terms: tuple[PathwayTerm, ...]
    delays: Delays

    @property
    def joint(self) -> tuple[PulseSize, ...]:
        return self.sizes[: len(self.heights)]

    @property
    def b(self) -> float:
        return max(size.b for size in self.sizes)

    @property
    def phases(self) -> int:
        """A candidate has this many phases, and then the parameters of the delays."""
        return sum(size.slices for size in self.joint)

    @property
    def _coarse_b1(self) -> B1:
        return coarse_b1(self.b1, max(size.b * size.rf_ratio for size in self.sizes))

    @property
    def _slices(self) -> int:
        return self.phases // max(len(self.heights), 1)

    @property
    def lags(self) -> Array:
        """These are the lags of all terms, as (terms, delays)."""
        shape = len(self.terms), self.delays.start.size
        return np.array([term.lags for term in self.terms]).reshape(shape)

    def without_lag(self) -> Array:
        """Return the parameters of the delays that plain rotations need: no pathway then lags."""
        delays, lags = self.delays, np.array([term.lag for term in self.terms])
        rows, values = np.vstack([delays.balance, self.lags]), delays.balance @ delays.start
        changes, _ = nearest(delays.start, delays.low, delays.high, rows, np.r_[values, -lags])
        return delays.parameters(changes)

    def coarse_grid(self, band: Range | None = None) -> Grid:
        """Make a grid of Chebyshev nodes, since errors grow fastest at the edges of the band."""
        b1, (low, high) = self._coarse_b1, band or self.band
        count = filled(math.ceil(_NODES * self.b) + _EDGE_NODES, b1)
        angles = (np.arange(count) + 0.5) * np.pi / count
        offsets = (low + high) / 2 - np.cos(angles) * (high - low) / 2
        return Grid.of(self._slices, offsets, np.sin(angles), b1, symmetric=False)

    def dense_grid(self, band: Range | None = None) -> Grid:
        """Make a grid on which the sum over B1 is right to a fraction of a percent."""
        return self.fine_grid(band, _DENSE_B1_NODES)

    def fine_grid(self, band: Range | None = None, more_nodes: int = _FINE_B1_NODES) -> Grid:
        band = band or self.band
        nodes = len(self._coarse_b1.scales) + more_nodes
        b1 = self.b1.nodes(nodes)
        count = filled(max(math.ceil(_FINE_OFFSETS * self.b), _FEWEST_FINE), b1)
        weights = np.pad(np.ones(count - 2), 1, constant_values=0.5)
        return Grid.of(self._slices, np.linspace(*band, count), weights, b1, symmetric=False)

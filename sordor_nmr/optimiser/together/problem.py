"""This module states what a set of pulses must do together. Times are in 1/Ω, and offsets in Ω."""

import math
from dataclasses import dataclass

import numpy as np

from sordor_nmr.model.b1 import B1
from sordor_nmr.model.regions import Range
from sordor_nmr.optimiser.costs.problem import Grid, coarse_b1, filled
from sordor_nmr.optimiser.together.delays import Delays, nearest
from sordor_nmr.support.arrays import Array

# Offsets for each 1/Ω of a pulse. Fewer are faster, until pulses learn to fail between them.
_NODES, _EDGE_NODES, _FINE_OFFSETS, _FEWEST_FINE = 2, 12, 4, 64
_FINE_B1_NODES = 2  # more than in the search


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


@dataclass(frozen=True, eq=False)
class JointProblem:
    """This asks for pulses of length `b` over a band of width 1. `heights` are their angles'
    cosines.
    """

    b: float
    rf_ratio: float
    slices: int
    band: Range
    b1: B1
    heights: tuple[float, ...]
    terms: tuple[PathwayTerm, ...]
    delays: Delays

    @property
    def phases(self) -> int:
        """A candidate has this many phases, pulse after pulse, and then the parameters of the
        delays.
        """
        return len(self.heights) * self.slices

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
        b1, (low, high) = coarse_b1(self.b1, self.b * self.rf_ratio), band or self.band
        count = filled(math.ceil(_NODES * self.b) + _EDGE_NODES, b1)
        angles = (np.arange(count) + 0.5) * np.pi / count
        offsets = (low + high) / 2 - np.cos(angles) * (high - low) / 2
        return Grid.of(self.slices, offsets, np.sin(angles), b1, symmetric=False)

    def fine_grid(self, band: Range) -> Grid:
        nodes = len(coarse_b1(self.b1, self.b * self.rf_ratio).scales) + _FINE_B1_NODES
        b1 = self.b1.nodes(nodes)
        count = filled(max(math.ceil(_FINE_OFFSETS * self.b), _FEWEST_FINE), b1)
        weights = np.pad(np.ones(count - 2), 1, constant_values=0.5)
        return Grid.of(self.slices, np.linspace(*band, count), weights, b1, symmetric=False)

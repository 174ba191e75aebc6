"""What a pulse must do, and the grids on which that is judged."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from sordor_nmr.arrays import Array
from sordor_nmr.b1 import B1
from sordor_nmr.dispersion import Dispersion

_WIDEST_RESOLVED = 0.3  # a spread of B1; a tail beyond it has too little weight to need more nodes


@dataclass(frozen=True)
class Problem:
    """Rotate by `flip_deg` about the axis at α(ν), over the whole band and B1 range.

    `max_slew` limits the rate of phase change, in radians per 1/Ω. An infidelity below `floor`
    is not worth more work.
    """

    flip_deg: float
    b: float
    rf_ratio: float = 0.25
    dispersion: Dispersion = field(default_factory=Dispersion)
    b1: B1 = field(default_factory=B1)
    max_slew: float | None = None
    floor: float = 1e-6

    @property
    def q(self) -> float:
        return self.dispersion.bq / self.b

    def with_q(self, q: float) -> "Problem":
        return replace(self, dispersion=Dispersion(self.b * q))


@dataclass(frozen=True)
class Grid:
    """`slices` in time, and M members: offset (in Ω), B1 scale and weight.

    A `symmetric` grid stands for a time-symmetric pulse, whose U(-ν) mirrors U(ν): it has only
    the offsets ν ≥ 0, and only the first half of the phases is free.
    """

    slices: int
    offsets: Array
    scales: Array
    weights: Array
    symmetric: bool = True

    @classmethod
    def of(cls, slices: int, offsets: Array, weights: Array, b1: B1, symmetric: bool) -> "Grid":
        return cls(
            slices,
            np.tile(offsets, len(b1.scales)),
            np.repeat(b1.scales, offsets.size),
            np.outer(b1.weights, weights / weights.sum()).ravel(),
            symmetric,
        )

    @classmethod
    def uniform(cls, slices: int, count: int, b1: B1, symmetric: bool = True) -> "Grid":
        """`count` evenly spaced offsets over the whole band, edges included."""
        offsets, weights = np.linspace(-0.5, 0.5, count), np.ones(count)
        if symmetric:
            offsets, weights = offsets[count // 2 :], weights[count // 2 :]
            weights[0] = 0.5 if count % 2 else 1.0
        return cls.of(slices, offsets, weights, b1, symmetric)

    @property
    def parameters(self) -> int:
        return (self.slices + 1) // 2 if self.symmetric else self.slices


def coarse_slices(b: float, rf_ratio: float) -> int:
    """Enough slices to follow both precession and nutation while searching."""
    return 2 * math.ceil(max(12, b * max(4.0, 48 * rf_ratio - 2)) / 2)


def coarse_grid(problem: Problem) -> Grid:
    """The cheapest grid on which good pulses rank as they do on the final one."""
    nutations = problem.b * problem.rf_ratio
    stiffness = max(1.0, math.sqrt(nutations / 16))
    spread = min(problem.b1.spread, _WIDEST_RESOLVED)
    b1 = problem.b1.nodes(2 + math.ceil(20 * spread * stiffness - 1e-6))
    # Chebyshev nodes: errors grow fastest at the edges of the band.
    count = math.ceil(0.95 * problem.b) + 6
    count += -(count * len(b1.scales)) % 32 // len(b1.scales)  # fill the kernel's last block
    angles = (np.arange(count) + 0.5) * np.pi / (2 * count)
    slices = coarse_slices(problem.b, problem.rf_ratio)
    return Grid.of(slices, np.sin(angles) / 2, np.cos(angles), b1, symmetric=True)


def fine_grid(problem: Problem, slices: int, symmetric: bool = True) -> Grid:
    """The grid of the final polish: the slices to be written, and the whole B1 range."""
    b1 = problem.b1
    if len(b1.scales) > 11:  # a measured distribution: its moments, and both its ends
        inner, ends = b1.nodes(9), (min(b1.scales), max(b1.scales))
        b1 = B1(inner.scales + ends, inner.weights + (1e-3, 1e-3))
    count = max(math.ceil(3 * problem.b), 127)
    return Grid.uniform(slices, count, b1, symmetric)

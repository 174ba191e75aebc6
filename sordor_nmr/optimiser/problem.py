"""What a pulse must do, and the grids on which that is judged."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from sordor_nmr.model.b1 import B1
from sordor_nmr.model.job import FLIP_BACK, INVERT, PHASED_JOBS, ROTATE
from sordor_nmr.model.pulse import CONSTANT_UP_TO, Dispersion
from sordor_nmr.model.regions import Range, Regions
from sordor_nmr.support.arrays import Array

_WIDEST_RESOLVED = 0.3  # a spread of B1; a tail beyond it has too little weight to need more nodes
_SPARED_WEIGHT = 1.0  # of the spared regions together, where the bands have 1
_EVOLVING_WEIGHT = 5.0  # times that, since those spins carry the signal through the pulse

# Grids. A coarser one is faster in proportion, until pulses learn to fail between its points.
# Counts are for each 1/Ω of the pulse's length.
_FEWEST_SLICES, _SLICES = 12, 4.0
_SLICES_PER_RF, _WARM_SLICES_PER_RF = (48, -2), (18, 1.9)  # a line in rf/Ω: slope, intercept
_NODES, _EDGE_NODES = 0.95, 6  # offsets of a search, over half the band
_FINE_OFFSETS, _FEWEST_FINE = 3, 127
_NARROW = 4  # a narrow region gets this many more, until it has the fewest of a whole band
_B1_NODES_PER_SPREAD, _STIFF_TURNS = 20, 16  # from so many turns of the rf on, more are needed
_MOST_FINE_B1 = 9
_END_WEIGHT = 1e-3  # of each end of the B1 range: enough to be seen, too little to move the mean
_MEMBERS_PER_BLOCK = 32


@dataclass(frozen=True)
class Problem:
    """A problem asks for the `job` of a rotation by `flip_deg` about the axis α(ν), over all B1.

    `max_slew` limits the rate of phase change, in radians per 1/Ω. An infidelity below `floor` is
    not worth more work. `evolution` is the share of the pulse for which the spins seem to precess
    after an excitation, or before a flip-back: 0 gives a flat phase. In evolving regions they
    precess for that share, or for any if it is 0. `rf_ratio` is the rms, and the amplitude may
    reach `peak` times that. In a shaped 180° pulse, the coupling to a spin that is inverted at its
    middle may be asked to evolve for the share `coupling`.
    """

    flip_deg: float
    b: float
    rf_ratio: float = 0.25
    dispersion: Dispersion = field(default_factory=Dispersion)
    b1: B1 = field(default_factory=B1)
    max_slew: float | None = None
    floor: float = 1e-6
    job: str = ROTATE
    regions: Regions = field(default_factory=Regions)
    evolution: float = 0.0
    peak: float = 1.0
    coupling: float | None = None

    @property
    def is_shaped(self) -> bool:
        """Tell whether it is sought as a waveform, and not by its phases alone."""
        return self.peak > CONSTANT_UP_TO or bool(self.regions.evolving)

    @property
    def is_plain(self) -> bool:
        """Tell whether this is a rotation over one band around the carrier, as in the paper."""
        return self.job == ROTATE and self.regions.is_plain and not self.is_shaped

    @property
    def is_symmetric(self) -> bool:
        """Tell whether a time-symmetric pulse can do it."""
        return self.job in (ROTATE, INVERT) and self.regions.is_symmetric and not self.is_shaped

    @property
    def signs(self) -> tuple[int, ...]:
        """These are the signs of SU(2) that the cost tells apart."""
        return (-1, 1) if self.job == ROTATE else (-1,)

    def axes(self, offsets: Array) -> Array:
        """Return the target's axis. A flip-back is sought as the excitation that it reverses."""
        alpha = self.dispersion(offsets) * (-1 if self.job == FLIP_BACK else 1)
        if self.job in PHASED_JOBS:
            return np.asarray(alpha + 2 * np.pi * self.evolution * self.b * offsets)
        return alpha

    def played(self, controls: Array) -> Array:
        """Return the phases or the waveform of the pulse itself, from what was sought."""
        if self.job != FLIP_BACK:
            return controls
        return controls[::-1].conj() if np.iscomplexobj(controls) else -controls[::-1]

    @property
    def q(self) -> float:
        return self.dispersion.bq / self.b

    def with_q(self, q: float) -> "Problem":
        return replace(self, dispersion=Dispersion(self.b * q))


@dataclass(frozen=True)
class Grid:
    """A grid has `slices` in time, and M members of an offset (in Ω), a B1 scale and a weight.

    A `symmetric` grid stands for a time-symmetric pulse, whose U(-ν) mirrors U(ν): it has only the
    offsets ν ≥ 0, and only the first half of the phases is free. The last `spared` members must
    stay on z.
    """

    slices: int
    offsets: Array
    scales: Array
    weights: Array
    symmetric: bool = True
    spared: int = 0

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
        """Make a grid of `count` evenly spaced offsets over the whole band, edges included."""
        offsets, weights = np.linspace(-0.5, 0.5, count), np.ones(count)
        if symmetric:
            offsets, weights = offsets[count // 2 :], weights[count // 2 :]
            weights[0] = 0.5 if count % 2 else 1.0
        return cls.of(slices, offsets, weights, b1, symmetric)

    def sparing(self, other: "Grid") -> "Grid":
        """Add the members of `other`, to be left on z."""
        weights = np.concatenate([self.weights, _SPARED_WEIGHT * other.weights])
        return replace(
            self,
            offsets=np.concatenate([self.offsets, other.offsets]),
            scales=np.concatenate([self.scales, other.scales]),
            weights=weights / weights.sum(),
            spared=other.offsets.size,
        )

    @property
    def parameters(self) -> int:
        return (self.slices + 1) // 2 if self.symmetric else self.slices


def coarse_slices(b: float, rf_ratio: float) -> int:
    """Count enough slices to follow both precession and nutation while searching."""
    return _even_slices(b, rf_ratio, *_SLICES_PER_RF)


def _warm_slices(b: float, rf_ratio: float) -> int:
    """Count slices for a spread of B1, where fewer rank the basins as well."""
    return _even_slices(b, rf_ratio, *_WARM_SLICES_PER_RF)


def _even_slices(b: float, rf_ratio: float, slope: float, intercept: float) -> int:
    return 2 * math.ceil(max(_FEWEST_SLICES, b * max(_SLICES, slope * rf_ratio + intercept)) / 2)


def coarse_b1(b1: B1, nutations: float) -> B1:
    """Choose enough values of B1 for a pulse that lasts so many turns of its rf."""
    stiffness = max(1.0, math.sqrt(nutations / _STIFF_TURNS))
    return b1.nodes(
        2 + math.ceil(_B1_NODES_PER_SPREAD * min(b1.spread, _WIDEST_RESOLVED) * stiffness - 1e-6)
    )


def filled(offsets: int, b1: B1) -> int:
    """Add the offsets that fit into the kernel's last block, and so cost nothing."""
    return offsets + -(offsets * len(b1.scales)) % _MEMBERS_PER_BLOCK // len(b1.scales)


def coarse_grid(problem: Problem) -> Grid:
    """Make the cheapest grid on which good pulses rank as they do on the final one."""
    b1 = coarse_b1(problem.b1, problem.b * problem.rf_ratio)
    span = problem.regions.span
    slices_for = _warm_slices if problem.b1.spread else coarse_slices
    slices = slices_for(problem.b * span, problem.rf_ratio / span)
    if not problem.is_plain:
        return _over_regions(problem, slices, b1, problem.is_symmetric, _nodes)
    # Chebyshev nodes: errors grow fastest at the edges of the band.
    count = filled(math.ceil(_NODES * problem.b) + _EDGE_NODES, b1)
    angles = (np.arange(count) + 0.5) * np.pi / (2 * count)
    return Grid.of(slices, np.sin(angles) / 2, np.cos(angles), b1, symmetric=True)


def fine_grid(problem: Problem, slices: int, symmetric: bool = True) -> Grid:
    """Make the grid of the final polish, with the slices to be written and the whole B1 range."""
    b1 = problem.b1
    count = min(_MOST_FINE_B1, len(coarse_b1(b1, problem.b * problem.rf_ratio).scales) + 1)
    if len(b1.scales) > count + 2:  # its moments for the mean, and both its ends for the worst
        inner, ends = b1.nodes(count), (min(b1.scales), max(b1.scales))
        b1 = B1(inner.scales + ends, inner.weights + (_END_WEIGHT, _END_WEIGHT))
    if not problem.is_plain:
        return _over_regions(problem, slices, b1, symmetric and problem.is_symmetric, _even)
    count = max(math.ceil(_FINE_OFFSETS * problem.b), _FEWEST_FINE)
    return Grid.uniform(slices, count, b1, symmetric)


def _nodes(edges: Range, b: float) -> tuple[Array, Array]:
    """Return Chebyshev nodes with their weights."""
    middle, half = sum(edges) / 2, (edges[1] - edges[0]) / 2
    count = 2 * (
        math.ceil(2 * _NODES * b * half) + min(_EDGE_NODES, 1 + math.ceil(_NARROW * b * half))
    )
    angles = (np.arange(count) + 0.5) * np.pi / count
    weights = np.sin(angles)
    return middle - half * np.cos(angles), half * weights / weights.sum()


def _even(edges: Range, b: float) -> tuple[Array, Array]:
    width = edges[1] - edges[0]
    count = 2 * math.ceil(
        max(_FINE_OFFSETS / 2 * b * width, min(_FEWEST_FINE / 2, 2 + 2 * _NARROW * b * width))
    )
    weights = np.pad(np.ones(count - 2), 1, constant_values=0.5)
    return np.linspace(*edges, count), width * weights / weights.sum()


def _over_regions(
    problem: Problem,
    slices: int,
    b1: B1,
    symmetric: bool,
    place: Callable[[Range, float], tuple[Array, Array]],
) -> Grid:
    def over(ranges: tuple[Range, ...]) -> Grid:
        offsets, weights = np.concatenate([place(edges, problem.b) for edges in ranges], axis=1)
        kept = (offsets > 0) | (not symmetric)
        return Grid.of(slices, offsets[kept], weights[kept], b1, symmetric)

    bands = over(problem.regions.bands)
    if not problem.regions.spared:
        return bands
    spared = over(problem.regions.spared)
    factors = np.where(problem.regions.evolves_at(spared.offsets), _EVOLVING_WEIGHT, 1)
    return bands.sparing(replace(spared, weights=factors * spared.weights))

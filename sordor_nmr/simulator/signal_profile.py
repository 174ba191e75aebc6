"""The signal of some spins over offset and B1: its size, its phase, and the ranges where it holds.

Where the signal is smooth in B1, a polynomial through the nodes of a Gauss quadrature has its mean.
A few offsets are simulated at the ends of the range too, to see where that holds.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sordor_nmr.model.b1 import B1
from sordor_nmr.model.regions import Range
from sordor_nmr.simulator.detection import Detection, size
from sordor_nmr.support.arrays import Array, gaps
from sordor_nmr.support.progress import Progress, silent

_FEWEST_OFFSETS = 11
_LEAST_DEG = 10.0  # a phase that a straight line follows this closely needs no parabola
_EXPLAINED = 3.0  # the parabola must leave this many times less than the line
_BINS_PER_TURN = 16
_MOST_TURNS = 2**15  # of first-order phase across the band; bounds the memory of the search
_REAL = 0.98  # of its size is left in the sum of a squared signal that is real, but for its sign

FEWEST_NODES = 3
BRIEF_S = 0.15
"""What takes no longer than this is simulated at every scale."""
_NODES = FEWEST_NODES, 5
_TRIED = 1.0, 0.99, 0.95, 0.85, 0.65, 0.4, 0.1  # quantiles of the offsets, by how far B1 moves them
_TOLERANCE = 0.05  # of the signal, at the ends of the range; the mean is then some 30 times better
_NEIGHBOURS = 2
HOLDS = 0.9
"""A signal holds where it has this share of its best."""


@dataclass(frozen=True, eq=False)
class QuadraticPhase:
    """Over `band_hz`, the phase is `deg_per_hz2` times the squared offset from the carrier, beside
    a zero-order phase and that of `first_order_s`. At each offset, `left_deg` remains.
    """

    deg_per_hz2: float
    first_order_s: float
    band_hz: tuple[float, float]
    offsets_hz: Array
    left_deg: Array

    @property
    def residual_deg(self) -> float:
        return float(np.abs(self.left_deg).max())


def quadratic_phase(
    offsets_hz: Array, line: Array, band_hz: tuple[float, float], first_order_s: float
) -> QuadraticPhase | None:
    """Fit a parabola to the phase of a `line` within a band, or return None if that is no help.

    `first_order_s` is an estimate, without which the phase could not be unwrapped.
    """
    inside = (band_hz[0] <= offsets_hz) & (offsets_hz <= band_hz[1])
    if inside.sum() < _FEWEST_OFFSETS:
        return None
    offsets = offsets_hz[inside]
    slower = line[inside] * np.exp(-2j * np.pi * offsets * first_order_s)
    degrees = np.degrees(np.unwrap(np.angle(slower)))
    straight, bent = (np.polynomial.Polynomial.fit(offsets, degrees, order) for order in (1, 2))
    left = degrees - bent(offsets)
    if np.abs(degrees - straight(offsets)).max() < max(_LEAST_DEG, _EXPLAINED * np.abs(left).max()):
        return None
    _, slope, bend = np.array(bent.convert().coef, dtype=float)
    return QuadraticPhase(float(bend), float(first_order_s + slope / 360), band_hz, offsets, left)


def first_order_s(offsets_hz: Array, values: Array, reach_s: float) -> float:
    """Return the t within ±reach that makes |Σ values · exp(-2πiνt)| largest."""
    from scipy.optimize import minimize_scalar  # slow to import, and `design` needs none of it

    width, steps = np.ptp(offsets_hz), np.abs(np.diff(offsets_hz))
    if width == 0 or reach_s == 0:
        return 0.0
    if np.ptp(steps) < 1e-6 * steps.max():  # an even grid cannot tell times 1/step apart
        reach_s = min(reach_s, 0.5 / steps.max())
    turns = min(max(width * reach_s, 1.0), _MOST_TURNS)
    bins = math.ceil(_BINS_PER_TURN * turns)
    places = (offsets_hz - offsets_hz.min()) / width
    binned = np.zeros(4 * bins, dtype=complex)
    np.add.at(binned, np.rint(places * bins).astype(int), values)
    tried = np.fft.fftfreq(binned.size, 1 / bins)  # in turns across the band
    heights = np.abs(np.fft.fft(binned)) * (np.abs(tried) <= turns)
    start = tried[heights.argmax()]
    found = minimize_scalar(
        lambda more: -abs(values @ np.exp(-2j * np.pi * places * (start + more))),
        bounds=(-0.25, 0.25),
        method="bounded",
        options={"xatol": 1e-9},
    )
    return float((start + found.x) / width)


def signed_first_order_s(offsets_hz: Array, values: Array, reach_s: float) -> float:
    """Do as `first_order_s` for a signal that may change its sign, as a cosine in t1 does."""
    squared = values**2  # which has no sign
    seconds = first_order_s(offsets_hz, squared, 2 * reach_s) / 2
    in_phase = abs(squared @ np.exp(-4j * np.pi * offsets_hz * seconds))
    if in_phase < _REAL * np.abs(squared).sum():
        return first_order_s(offsets_hz, values, reach_s)
    return seconds


def phased(offsets_hz: Array, values: Array, first_order_s: float, signed: bool = False) -> Array:
    """Remove a first-order phase, and then the best zero-order one.

    A `signed` signal may point up at some offsets and down at others.
    """
    values = values * np.exp(-2j * np.pi * offsets_hz * first_order_s)
    reference, squares = values.sum(), np.sum(values**2)
    if signed and abs(squares) >= _REAL * np.sum(np.abs(values) ** 2):
        axis = np.sqrt(squares)
        reference = axis if (reference * axis.conj()).real >= 0 else -axis
    return np.asarray(values * np.exp(-1j * np.angle(reference)))


@dataclass(frozen=True, eq=False, repr=False)
class SignalProfile:
    """The signal of one timeline on some spins, over `offsets_hz` and `b1`.

    `lines` is complex, (B1 values, lines of the multiplet, offsets), in units of a perfect 90°
    pulse.
    """

    offsets_hz: Array
    b1: B1
    lines: Array

    @cached_property
    def mean_lines(self) -> Array:
        """The lines averaged over B1."""
        return np.tensordot(self.b1.weights, self.lines, 1)

    @cached_property
    def amplitude(self) -> Array:
        return size(self.mean_lines)

    @cached_property
    def line(self) -> Array:
        """The strongest line, which gives the phase."""
        strongest = np.abs(self.mean_lines).mean(axis=1).round(6).argmax()
        return np.asarray(self.mean_lines[strongest])


def profiles_of(
    detection: Detection, offsets_hz: Array, b1: B1, progress: Progress = silent
) -> list[SignalProfile]:
    """Simulate each timeline of a detection at every value of B1."""
    by_timeline = detection.lines(offsets_hz, b1.scales, progress)
    return [SignalProfile(offsets_hz, b1, lines) for lines in by_timeline]


def in_quadrature(profiles: Iterable[SignalProfile]) -> Array:
    """Give the amplitude of the cosine and the sine rows of one increment together."""
    return np.asarray(np.linalg.norm([profile.amplitude for profile in profiles], axis=0))


def quick_profile(
    detection: Detection, offsets_hz: Array, b1: B1, exact: Array, progress: Progress = silent
) -> SignalProfile:
    """Simulate one timeline at as few values of B1 as will do, given its lines at `exact` B1."""

    def simulated(places: Array, scales: tuple[float, ...]) -> Array:
        by_scale = {1.0: exact[:, places]}
        if others := [each for each in dict.fromkeys(scales) if each != 1]:
            by_scale |= zip(
                others, detection.lines(offsets_hz[places], others, progress)[0], strict=True
            )
        return np.array([by_scale[each] for each in scales])

    lines = np.empty((len(b1.scales), *exact.shape), complex)
    left = np.arange(offsets_hz.size)
    ends = [int(np.argmin(b1.scales)), int(np.argmax(b1.scales))]
    for count in (each for each in _NODES if 2 * each < len(b1.scales)):
        if not left.size or detection.seconds(offsets_hz[left]) * len(b1.scales) < BRIEF_S:
            break
        nodes = b1.nodes(count)
        at_nodes = simulated(left, tuple(round(each, 12) for each in nodes.scales))
        lines[..., left] = np.tensordot(b1.interpolated_from(nodes), at_nodes, 1)
        moved = size(at_nodes - at_nodes.mean(axis=0)).max(axis=0)
        tried = np.unique(np.argsort(moved)[(np.array(_TRIED) * (left.size - 1)).astype(int)])
        at_ends = simulated(left[tried], tuple(b1.scales[n] for n in ends))
        # An error that is odd about the middle leaves the mean as it is.
        missed = size((at_ends - lines[ends][..., left[tried]]).mean(axis=0))
        failed = missed > _TOLERANCE * max(size(exact).max(), size(at_nodes).max())
        is_rough = moved >= moved[tried[failed]].min(initial=np.inf) / 2
        near = np.convolve(is_rough, np.ones(2 * _NEIGHBOURS + 1))[_NEIGHBOURS:-_NEIGHBOURS]
        left = left[near > 0]
    if left.size:
        lines[..., left] = simulated(left, b1.scales)
    return SignalProfile(offsets_hz, b1, lines)


def holding_ranges(offsets: Array, values: Array, least: float = HOLDS) -> list[Range]:
    """List the ranges in which values reach the `least`, the widest first.

    An edge between two offsets is interpolated.
    """
    excess = values - least
    changes = np.flatnonzero(np.diff(np.r_[False, excess >= 0, False]))

    def edge(index: int) -> float:
        if index in (0, offsets.size):
            return float(offsets[min(index, offsets.size - 1)])
        part = excess[index - 1] / (excess[index - 1] - excess[index])
        return float((1 - part) * offsets[index - 1] + part * offsets[index])

    ranges = [(edge(first), edge(end)) for first, end in changes.reshape(-1, 2)]
    return sorted(ranges, key=lambda edges: round(edges[0] - edges[1], 3))


def band_within(offsets: Array, good: Array) -> Range | None:
    """Find the unbroken run of good offsets around zero, or else the widest one."""
    breaks = gaps(offsets)  # no run goes on from one band into the next
    runs = holding_ranges(np.insert(offsets, breaks, 0), np.insert(1.0 * good, breaks, 0), 1)
    return max(runs, key=lambda run: (run[0] < 0 < run[1], run[1] - run[0]), default=None)

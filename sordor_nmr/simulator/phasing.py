"""The zero-order, first-order and quadratic phase of a signal against offset."""

import math
from dataclasses import dataclass

import numpy as np

from sordor_nmr.support.arrays import Array

_FEWEST_OFFSETS = 11
_LEAST_DEG = 10.0  # a phase that a straight line follows this closely needs no parabola
_EXPLAINED = 3.0  # the parabola must leave this many times less than the line
_BINS_PER_TURN = 16
_MOST_TURNS = 2**15  # of first-order phase across the band; bounds the memory of the search
_REAL = 0.98  # of its size is left in the sum of a squared signal that is real, but for its sign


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

"""This module processes the first rows of an indirect dimension as its FnMODE says.

Frequencies are shares of the spectral width, and rise with ppm. Every array has the increments
along its last axis, and the test spin's offsets along the one before.
"""

from dataclasses import dataclass

import numpy as np

from sordor_nmr.model.dimensions import ECHO_ANTIECHO, QF, STATES, STATES_TPPI, TPPI
from sordor_nmr.support.arrays import Array

MODE_NAMES = {
    QF: "QF",
    TPPI: "TPPI",
    STATES: "States",
    STATES_TPPI: "States-TPPI",
    ECHO_ANTIECHO: "Echo-Antiecho",
}
PAIRED_MODES = STATES, STATES_TPPI, ECHO_ANTIECHO

_FREQUENCIES = (np.arange(1000) + 0.5) / 2000
_SLOPES = np.arange(-900, 901) / 200
_SIGN_IS_LOST = 0.9  # with so large a mirror image, nothing tells which of the two is the peak
_NO_SPREAD = 0.005
_APART = 0.03  # a peak nearer to the middle or the edge cannot be told from its mirror image


@dataclass(frozen=True, eq=False)
class Landing:
    """This tells where a peak lands: at `slope` times its offset, plus `shift`.

    `mirror` is the size of its mirror image against its own, and `misfit` the share of the rows
    that those two, at their places on that line, do not explain. `start` is the time of the first
    increment, in increments.
    """

    slope: float
    shift: float
    mirror: float
    misfit: float
    start: float | None = None


def interferograms(first: Array, second: Array, mode: int, increments: Array) -> Array:
    """Combine the two rows of each increment into series (1 or 2, offsets, increments).

    Two series differ in the sign of the acquired dimension's phase, and show the same peak.
    """
    if mode not in PAIRED_MODES:
        return first[None]
    if mode == ECHO_ANTIECHO:
        return np.array([first.conj(), second])
    signs = (-1.0) ** increments if mode == STATES_TPPI else 1
    return np.array([first + 1j * second, (first - 1j * second).conj()]) * signs


def spectrum(series: Array, mode: int, frequencies: Array) -> Array:
    """Give the size of one offset's spectrum from its `series` (1 or 2, increments)."""
    steps = np.arange(series.shape[-1])
    own = (0.5 - frequencies) / 2 if mode == TPPI else frequencies
    waves = np.cos(np.pi * steps / (2 * steps.size))[:, None] * np.exp(
        -2j * np.pi * np.outer(steps, own)
    )
    return np.asarray(np.linalg.norm(series @ waves, axis=0))


def landing(series: Array, offsets: Array, mode: int, increments: Array) -> Landing:
    """Fit each offset's series with a peak and its mirror image, and their places with a line."""
    forward = np.exp(2j * np.pi * np.outer(_FREQUENCIES, increments))
    basis = np.stack([forward, forward.conj()], axis=2)
    sizes = np.einsum("fak,sok->fsoa", np.linalg.pinv(basis), series)
    left = np.linalg.norm(np.einsum("fka,fsoa->fsok", basis, sizes) - series, axis=(1, 3))
    best, each = left.argmin(axis=0), np.arange(offsets.size)
    frequencies, sizes = _FREQUENCIES[best], sizes[best, :, each]
    misfit = float(np.median(left[best, each] / np.linalg.norm(series, axis=(0, 2))))
    both = np.linalg.norm(sizes, axis=1)
    clear = np.abs(frequencies - 0.25) < 0.25 - _APART
    mirror = float(np.median((both.min(axis=1) / both.max(axis=1))[clear])) if clear.any() else 0.0
    if np.ptp(frequencies) < _NO_SPREAD:  # a coupling may evolve, but no shift does
        return Landing(0.0, 0.0, mirror, misfit)
    if mode == TPPI:  # whose real points come twice as fast, with the carrier in the middle
        places, mirror = 0.5 - 2 * frequencies, 0.0
    elif mirror >= _SIGN_IS_LOST:
        places = frequencies * np.sign(offsets)
    else:
        places = np.where(both[:, 0] >= both[:, 1], frequencies, -frequencies)
    slope, shift = _line(places, offsets)
    if mirror < _SIGN_IS_LOST:
        astray = (places - slope * offsets - shift + 0.5) % 1 - 0.5
        misfit = max(misfit, 2 * np.pi * float(np.abs(astray).max()))
    if mode not in PAIRED_MODES:
        return Landing(slope, shift, mirror, misfit)
    # In the product of the two series, only twice this dimension's phase is left.
    twice = sizes[each, :, both.argmax(axis=1)].prod(axis=1)
    start, _ = _line(np.angle(twice) / (2 * np.pi), 2 * offsets * (slope or 1), reach=1.3)
    return Landing(slope, shift, mirror, misfit, start)


def _line(turns: Array, offsets: Array, reach: float = np.inf) -> tuple[float, float]:
    """Fit a slope and an intercept to values that are known but for whole turns."""
    slopes = _SLOPES[np.abs(_SLOPES) <= reach]
    sums = np.exp(2j * np.pi * (turns - np.outer(slopes, offsets))).sum(axis=1)
    best = (np.abs(sums) - 1e-3 * np.abs(slopes)).argmax()
    return float(slopes[best]), float(np.angle(sums[best]) / (2 * np.pi))

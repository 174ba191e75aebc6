"""Fitting a smooth, non-negative distribution of B1 to a measured nutation."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sordor_nmr.model.b1 import B1
from sordor_nmr.model.experiment import Spectra
from sordor_nmr.model.result import Plotted, Summarised
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError

SCALES = np.linspace(0.2, 1.5, 66).round(3)
_SMOOTHINGS = np.geomspace(10, 1e-4, 31)
_PEAK_WIDTH = 0.1
_WORSE, _GOOD_ENOUGH = 1.25, 0.002  # smoothing may raise the misfit by this factor, or to this
_NEGLIGIBLE = 2e-3  # of the largest weight
_STRAY = 0.01  # of all weight; less than this, far above the peak, only fits the noise

FEWEST_ROWS, MOST_ROWS = 6, 1024
_PEAK = 0.1  # of its top; the line is summed down to this height
_LEAST_SIGNAL_TO_NOISE = 5


@dataclass(frozen=True, eq=False, repr=False)
class B1Fit(Plotted, Summarised):
    """This is a fitted B1 distribution, with the nutation at the rows' nominal `angles_deg`."""

    REPORT = "b1_fit"

    b1: B1
    angles_deg: Array
    measured: Array
    fitted: Array
    warnings: tuple[str, ...] = ()

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean((self.measured - self.fitted) ** 2)))

    @property
    def peak(self) -> float:
        return self.b1.scales[int(np.argmax(self.b1.weights))]

    def share_below(self, scale: float) -> float:
        pairs = zip(self.b1.scales, self.b1.weights, strict=True)
        return sum(weight for each, weight in pairs if each < scale - 1e-9)


def fit_b1(measured: Array, responses: Array, angles_deg: Array) -> B1Fit | None:
    """Fit a distribution, or return None if nothing fits.

    `responses` is (rows, `SCALES`): the signal at each B1 alone. Of the distributions that fit
    about as well as any can, the smoothest is taken. The weights are rounded as they are written,
    and the fit is that of the rounded ones.
    """
    from scipy.optimize import nnls  # slow to import

    def solve(signal: Array, penalty: Array) -> tuple[Array, float]:
        matrix = np.vstack([responses, np.sqrt(len(signal)) * penalty])
        weights, _ = nnls(matrix, np.r_[signal, np.zeros(len(penalty))], maxiter=10_000)
        return weights, float(np.sqrt(np.mean((responses @ weights - signal) ** 2)))

    curvature = np.diff(np.eye(SCALES.size), 2, axis=0)
    measured = min((measured, -measured), key=lambda signal: solve(signal, 0.1 * curvature)[1])
    rough, least = solve(measured, 0.1 * curvature)
    # A coil's field has a narrow peak and a flat tail, so curvature costs more away from the peak.
    curvature *= 1 + np.abs((SCALES[1:-1, None] - SCALES[rough.argmax()]) / _PEAK_WIDTH) ** 3
    fits = [solve(measured, smoothing * curvature) for smoothing in _SMOOTHINGS]
    allowed = max(_WORSE * least, _GOOD_ENOUGH, fits[-1][1])
    weights = next(weights for weights, rms in fits if rms <= allowed)
    if not weights.any():
        return None
    kept = weights >= _NEGLIGIBLE * weights.max()
    past_a_gap = np.cumsum(~kept & (np.arange(SCALES.size) > weights.argmax())) > 0
    if weights[past_a_gap].sum() < _STRAY * weights.sum():
        kept &= ~past_a_gap
    shares = (weights[kept] / weights[kept].sum()).round(6)
    shape = responses[:, kept] @ shares
    b1 = B1(tuple(SCALES[kept].tolist()), tuple(shares.tolist()))
    return B1Fit(b1, angles_deg, measured, shape * (shape @ measured) / (shape @ shape))


@dataclass(frozen=True, eq=False)
class Nutation:
    """A nutation is the real `signal` of the line at `offset_hz`, scaled to a largest size of 1."""

    signal: Array
    offset_hz: float


def read_nutation(parts: list[Spectra], folder: Path) -> Nutation:
    """Read the nutation of the strongest line. Rows that were never acquired are left out."""
    raw = [part for part in parts if part.label in ("ser", "fid")]
    spectra = (raw or parts)[0]
    filled = np.flatnonzero(np.abs(spectra.rows).max(axis=1))
    rows = spectra.rows[: filled[-1] + 1 if filled.size else 0]
    if not FEWEST_ROWS <= len(rows) <= MOST_ROWS:
        raise InputError(
            f"{folder}: a nutation has {FEWEST_ROWS} to {MOST_ROWS} rows, and this has {len(rows)}"
        )
    heights = np.sqrt(np.mean(np.abs(rows) ** 2, axis=0))
    top, floor = int(heights.argmax()), float(np.median(heights))
    if heights[top] < _LEAST_SIGNAL_TO_NOISE * floor:
        raise InputError(f"{folder}: no line stands clear of the noise")
    low = np.r_[-1, np.flatnonzero(heights < max(_PEAK * heights[top], 2 * floor)), heights.size]
    line = rows[:, low[low < top].max() + 1 : low[low > top].min()]
    # All rows hold one line shape, each times a real number.
    vectors, _, _ = np.linalg.svd(np.hstack([line.real, line.imag]), full_matrices=False)
    signal = vectors[:, 0] / np.abs(vectors[:, 0]).max()
    return Nutation(signal, float(spectra.offsets_hz[top]))

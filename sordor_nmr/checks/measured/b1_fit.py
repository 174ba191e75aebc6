"""This module fits a smooth, non-negative distribution of B1 to a measured nutation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sordor_nmr.model.b1 import B1
from sordor_nmr.report.drawing import figures
from sordor_nmr.report.view import Plotted, View
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.units import counted

SCALES = np.linspace(0.2, 1.5, 66).round(3)
_SMOOTHINGS = np.geomspace(10, 1e-4, 31)
_PEAK_WIDTH = 0.1
_WORSE, _GOOD_ENOUGH = 1.25, 0.002  # smoothing may raise the misfit by this factor, or to this
_NEGLIGIBLE = 2e-3  # of the largest weight
_STRAY = 0.01  # of all weight; less than this, far above the peak, only fits the noise


@dataclass(frozen=True, eq=False, repr=False)
class B1Fit(Plotted):
    """This is a fitted B1 distribution, with the nutation at the rows' nominal `angles_deg`."""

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
        return sum(weight for own, weight in pairs if own < scale - 1e-9)

    def summary(self) -> dict[str, Any]:
        return {
            "rms": self.rms,
            "peak_scale": self.peak,
            "mean_scale": self.b1.mean,
            "share_below_90_percent": self.share_below(0.9),
            "scales": list(self.b1.scales),
            "weights": list(self.b1.weights),
            "angles_deg": self.angles_deg.tolist(),
            "measured": self.measured.tolist(),
            "fitted": self.fitted.tolist(),
            "warnings": list(self.warnings),
        }

    def view(self) -> View:
        return View(
            f"B1Fit: {counted(self.measured.size, 'row')}, given back within {self.rms:.3f} rms",
            f"B1 peaks at {self.peak:.0%} of nominal, with a mean of {self.b1.mean:.1%}.",
            warnings=self.warnings,
            draw=lambda: nutation_figure(self),
        )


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


def nutation_figure(fit: B1Fit) -> "figures.Figure":
    b1 = np.array(fit.b1.scales), np.array(fit.b1.weights)
    return figures.nutation_and_b1(fit.angles_deg, fit.measured, fit.fitted, fit.rms, b1, SCALES)

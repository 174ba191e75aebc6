"""Which sign of the dispersion a spectrum has, by the phases of its lines."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from sordor_nmr.model.experiment import Spectra
from sordor_nmr.model.result import Summarised
from sordor_nmr.support.arrays import Array

_ZERO_FILL = 4
_LEAST_MISFIT = 0.005  # lines are never phased better than about 3°


@dataclass(frozen=True)
class PhaseFit:
    """This is the zero- and first-order phase that suits the lines best.

    `residual` is the mean of 1 - cos 2Δφ that it leaves; `misfit` adds how unusual the fit is.
    """

    residual: float
    misfit: float
    zero_rad: float
    delay_s: float

    @property
    def scatter_deg(self) -> float:
        return math.degrees(math.asin(math.sqrt(self.residual / 2)))

    def apply(self, row: Array, offsets_hz: Array) -> Array:
        return np.asarray(
            row * np.exp(-1j * (self.zero_rad + 2 * np.pi * self.delay_s * offsets_hz))
        )


@dataclass(frozen=True)
class SignEvidence:
    """The evidence is a fit for each sign removed (0 is none), to the lines of one `row`."""

    fits: dict[int, PhaseFit]
    groups: int
    row: int

    @property
    def sign(self) -> int:
        return min((1, -1), key=lambda sign: self.fits[sign].misfit)

    @property
    def _ratio(self) -> float:
        best, other = (self.fits[s].misfit + _LEAST_MISFIT for s in (self.sign, -self.sign))
        return other / best

    @property
    def _log_odds(self) -> float:
        """Two groups of lines fit any sign, by their linear phase, so only further ones count."""
        return (self.groups - 2) / 2 * math.log(self._ratio)

    @property
    def confidence(self) -> str:
        if self.fits[self.sign].residual > 0.3 or self._ratio < 1.5 or self._log_odds < 1.5:
            return "low"
        return "high" if self._log_odds > 4.5 and self._ratio > 3 else "moderate"

    @property
    def is_strong(self) -> bool:
        """Tell whether it overrules what is known of a console, by odds of 20 to 1."""
        return self.confidence != "low" and self._log_odds > math.log(20)

    @property
    def looks_undispersed(self) -> bool:
        return (
            self.groups > 2
            and self.fits[self.sign].misfit > 2 * self.fits[0].misfit + _LEAST_MISFIT
        )


def weigh_signs(
    spectra: Spectra, carried: Callable[[Array, int], Array], bandwidth_hz: float
) -> SignEvidence:
    """Try both signs. `carried(offsets, sign)` is the factor that the pulses leave."""
    row, offsets = int(np.argmax(np.sum(np.abs(spectra.rows) ** 2, axis=1))), spectra.offsets_hz
    undelayed = spectra.rows[row] * np.exp(2j * np.pi * spectra.delay_s * offsets)
    width = float(np.ptp(offsets))
    delays = np.linspace(-1, 1, 801) * max(2 / width, min(30e-6, 10 / width))
    fits, counts = {}, []
    for sign in (1, -1, 0):
        corrected = undelayed / carried(offsets, sign)
        places, doubled, single = _groups(corrected, offsets, bandwidth_hz)
        ramps = np.exp(-2j * np.pi * np.outer(delays, places))
        weights = np.abs(doubled) / max(np.abs(doubled).sum(), 1e-300)
        sums = ramps**2 @ (weights * np.exp(1j * np.angle(doubled)))
        zeros = np.angle(sums) / 2
        down = ((ramps * single * np.exp(-1j * zeros[:, None])).real < 0) @ weights
        # Lines of both signs and a long delay do occur, but each is the less likely reading.
        doubt = 0.5 * np.minimum(down, 1 - down) + 0.1 * (delays / delays[-1]) ** 2
        best = int(np.argmin(doubt - np.abs(sums)))
        left, zero = (
            max(0.0, 1 - float(abs(sums[best]))),
            zeros[best] + (np.pi if down[best] > 0.5 else 0.0),
        )
        fits[sign] = PhaseFit(left, left + float(doubt[best]), zero, delays[best] - spectra.delay_s)
        counts.append(places.size)
    return SignEvidence(fits, min(counts), row)


def _groups(spectrum: Array, offsets_hz: Array, bandwidth_hz: float) -> tuple[Array, Array, Array]:
    """Return for each group of lines in the band its offset, a weight times exp(2iφ), and exp(iφ).

    Summed over a group, the dispersive flanks of its lines cancel. The doubled phase lets lines
    point down as well. A window that starts from zero removes the baseline and distant tails.
    """
    fid, sweep = np.fft.ifft(spectrum), float(np.ptp(offsets_hz))
    size, time = fid.size, np.arange(fid.size)
    energy = np.abs(fid[: size * 3 // 4]) ** 2
    energy = np.cumsum(energy - np.median(energy[-size // 8 :]))
    decay = max(8, int(np.argmax(energy >= 0.95 * energy.max())))
    rise = min(decay / 4, 20 * sweep / min(sweep, bandwidth_hz))
    window = -np.expm1(-((time / rise) ** 2)) * np.exp(-time / decay) * (1 - (time / size) ** 2)
    sharp = np.fft.fft(fid * window, _ZERO_FILL * size)
    places = offsets_hz[0] + np.arange(sharp.size) * (offsets_hz[1] - offsets_hz[0]) / _ZERO_FILL
    height = np.abs(sharp)
    # A line stands out of the noise, and is no mere flank or ripple of a taller neighbour.
    band = sharp.size * min(1, bandwidth_hz / sweep)
    kept = (height > max(5 * np.median(height), 0.005 * height.max())) & (
        np.abs(places) <= bandwidth_hz / 2
    )
    for share, reach in ((0.3, band / 50), (0.025, band / 10)):
        kept &= height > share * maximum_filter1d(height, max(3, int(reach)))
    if not kept.any():
        return np.zeros(0), np.zeros(0), np.zeros(0)
    places, values = places[kept], sharp[kept] / height.max()
    firsts = np.flatnonzero(np.diff(places, prepend=-np.inf) > bandwidth_hz / 300)
    power = np.abs(values) ** 2
    total, moment, doubled, single = (
        np.add.reduceat(power * each, firsts) for each in (power, power * places, values**2, values)
    )
    weights = np.maximum.reduceat(power, firsts) ** 0.15  # tall lines count only a little more
    return moment / total, weights * np.exp(1j * np.angle(doubled)), single


@dataclass(frozen=True, repr=False)
class Correction(Summarised):
    """This is what `correct_phase` did. `sign` is +1 if the FID, as stored, carried exp(+iα)."""

    REPORT = "correction"

    sign: int
    evidence: SignEvidence
    corrected: list[str]
    warnings: list[str]

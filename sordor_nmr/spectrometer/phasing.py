"""Which sign of α(ν) a spectrum carries, judged from the phases of its lines."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.signal import find_peaks

from sordor_nmr.arrays import Array
from sordor_nmr.spectrometer.datasets import Spectra

_MOST_LINES = 300
_ZERO_FILL = 8
_LEAST_MISFIT = 0.005  # lines are never phased better than about 3°


@dataclass(frozen=True)
class Fit:
    """The zero- and first-order phase that suits the lines best, and what it leaves (0 to 1)."""

    misfit: float
    zero_rad: float
    delay_s: float

    @property
    def scatter_deg(self) -> float:
        return math.degrees(math.asin(math.sqrt(self.misfit / 2)))

    def apply(self, row: Array, offsets_hz: Array) -> Array:
        return np.asarray(
            row * np.exp(-1j * (self.zero_rad + 2 * np.pi * self.delay_s * offsets_hz))
        )


@dataclass(frozen=True)
class Evidence:
    """`fits` by the sign removed (0: none), on the strongest `row`; `groups` of lines bear on them."""

    fits: dict[int, Fit]
    groups: int
    row: int

    @property
    def sign(self) -> int:
        return min((1, -1), key=lambda sign: self.fits[sign].misfit)

    @property
    def confidence(self) -> str:
        """From the ratio of misfits; two groups of lines fit any sign, by their linear phase."""
        best, other = (self.fits[s].misfit + _LEAST_MISFIT for s in (self.sign, -self.sign))
        weight = (self.groups - 2) / 2 * math.log(other / best)
        if best > 0.3 or other < 1.5 * best or weight < 1.5:
            return "low"
        return "high" if weight > 4.5 and other > 3 * best else "moderate"

    @property
    def looks_undispersed(self) -> bool:
        return (
            self.groups > 2
            and self.fits[self.sign].misfit > 2 * self.fits[0].misfit + _LEAST_MISFIT
        )


def weigh_signs(spectra: Spectra, alpha: Callable[[Array], Array], bandwidth_hz: float) -> Evidence:
    row = int(np.argmax(np.sum(np.abs(spectra.rows) ** 2, axis=1)))
    offsets = spectra.offsets_hz
    places, lines = _lines(
        spectra.rows[row] * np.exp(2j * np.pi * spectra.delay_s * offsets), offsets
    )
    inside = np.abs(places) <= bandwidth_hz / 2
    places, lines = places[inside], lines[inside]
    # A multiplet says no more than one line does, and a tall line not much more than a small one.
    _, group, members = np.unique(
        np.cumsum(np.diff(places, prepend=0) > bandwidth_hz / 100),
        return_inverse=True,
        return_counts=True,
    )
    weights = np.abs(lines) ** 0.5 / members[group] ** 0.5
    width = np.ptp(offsets)
    delays = np.linspace(-1, 1, 801) * max(2 / width, min(30e-6, 10 / width))
    ramps = np.exp(-2j * np.pi * np.outer(delays, places))

    def fit(sign: int) -> Fit:
        if not places.size:
            return Fit(1.0, 0.0, -spectra.delay_s)
        phasors = ramps * np.exp(1j * (np.angle(lines) - sign * alpha(places)))
        sums = phasors**2 @ weights / weights.sum()  # squared: lines may point down as well
        best = int(np.argmax(np.abs(sums) - 1e-3 * np.abs(delays / delays[-1])))
        zero = np.angle(sums[best]) / 2
        zero += np.pi * ((phasors[best] @ weights * np.exp(-1j * zero)).real < 0)
        return Fit(
            max(0.0, 1 - float(abs(sums[best]))), float(zero), delays[best] - spectra.delay_s
        )

    return Evidence({sign: fit(sign) for sign in (1, -1, 0)}, members.size, row)


def _lines(spectrum: Array, offsets_hz: Array) -> tuple[Array, Array]:
    """The offsets and complex heights of the lines.

    A window that starts from zero cuts their dispersive tails, so neighbours leave each other's
    phase alone.
    """
    fid = np.fft.ifft(spectrum)
    size, time = fid.size, np.arange(fid.size)
    energy = np.abs(fid[: size * 3 // 4]) ** 2
    energy = np.cumsum(energy - np.median(energy[-size // 8 :]))
    decay = max(8, int(np.argmax(energy >= 0.95 * energy.max())))
    window = time * np.exp(-time / decay) * np.cos(np.pi / 2 * time / size) ** 2
    sharp = np.fft.fft(fid * window, _ZERO_FILL * size)
    height = np.abs(sharp)
    peaks, _ = find_peaks(height, prominence=max(6 * np.median(height), 0.005 * height.max()))
    peaks = np.sort(peaks[np.argsort(-height[peaks])[:_MOST_LINES]])
    step = (offsets_hz[1] - offsets_hz[0]) / _ZERO_FILL
    return offsets_hz[0] + step * peaks, sharp[peaks]

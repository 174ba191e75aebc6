"""Waveforms whose amplitude varies, under a limit on their peak and on their rms."""

import numpy as np

from sordor_nmr.model.pulse import CONSTANT_UP_TO
from sordor_nmr.support.arrays import Array

_NEWTON_STEPS, _EXACT = 200, 1e-10
_NEAREST_TO_THE_PEAK = 0.99  # in power; a parameter that is nearer would hardly move any more
_OUT_AND_BACK = 1, -1, -1, 1  # in this order, their errors cancel to second order
OUTPHASED_PARTS = len(_OUT_AND_BACK)


class Limiter:
    """A limiter gives the point z the power g|z|² / sqrt(1 + (g|z|² / peak²)²), at z's own phase.

    That bends smoothly towards the peak, and the gain g makes the mean power 1. So both limits hold
    at every step of a search. At constant amplitude, only the phases count. Points are complex.
    """

    def __init__(self, peak: float) -> None:
        self._peak = peak if peak > CONSTANT_UP_TO else None

    def waveform(self, points: Array) -> Array:
        squares = points.real**2 + points.imag**2
        if self._peak is None:
            factors, bend = 1 / np.sqrt(squares), 1 / squares
        else:
            gain, kept = self._gain(squares, self._peak**-2)
            factors, bend = np.sqrt(gain * kept), (gain * kept * self._peak**-2) ** 2 * squares
        self._points, self._factors, self._bend = points, factors, bend
        return np.asarray(points * factors)

    @staticmethod
    def _gain(squares: Array, softness: float) -> tuple[float, Array]:
        """Find the gain by Newton's method, and the share of its power that each point keeps."""
        gain = 1 / float(squares.mean())
        for _ in range(_NEWTON_STEPS):
            kept = 1 / np.sqrt(1 + (softness * gain * squares) ** 2)
            powers = squares * kept
            if abs(lacking := 1 - gain * float(powers.mean())) < _EXACT:
                break
            gain += lacking * squares.size / float(powers @ (kept * kept))
        return gain, kept

    def pulled_back(self, slope: Array) -> Array:
        """Turn a gradient by the last waveform into one by its points."""
        rescaled = self._at_one_gain(slope)
        if self._peak is None:
            return rescaled
        # The gain follows the points, so that only changes at constant power are left.
        power = self._at_one_gain(self._points * self._factors)
        return rescaled - power * (
            np.vdot(self._points, rescaled).real / np.vdot(self._points, power).real
        )

    def _at_one_gain(self, slope: Array) -> Array:
        radial = (slope * self._points.conj()).real
        return np.asarray(self._factors * (slope - self._points * (self._bend * radial)))

    def points_for(self, waveform: Array) -> Array:
        """Return the points that give a waveform whose rms is about 1, or as near as they can."""
        if self._peak is None:
            return np.exp(1j * np.angle(waveform))
        share = np.minimum(np.abs(waveform / self._peak) ** 2, _NEAREST_TO_THE_PEAK)
        return np.asarray(waveform / (1 - share**2) ** 0.25)


def resampled(waveform: Array, slices: int) -> Array:
    """Put a waveform on other slices, so that the rf which the spins feel keeps its spectrum.

    Steps waste some power far outside the band, and finer ones waste less.
    """
    if (count := waveform.size) == slices:
        return waveform
    fewer = min(count, slices)
    turns = np.arange(fewer) - fewer // 2
    spectrum = np.zeros(slices, complex)
    spectrum[turns] = np.fft.fft(waveform)[turns] * np.sinc(turns / count) / np.sinc(turns / slices)
    spectrum[turns] *= np.exp(1j * np.pi * turns * (1 / slices - 1 / count))
    return np.asarray(np.fft.ifft(spectrum) * slices / count)


def outphased(waveform: Array) -> Array:
    """Give phases, four for each slice, that act at full amplitude as a waveform within it does."""
    apart = np.outer(np.arccos(np.minimum(np.abs(waveform), 1)), _OUT_AND_BACK)
    return np.asarray(np.angle(waveform)[:, None] + apart).ravel()

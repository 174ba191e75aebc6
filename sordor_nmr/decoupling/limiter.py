"""This module turns free parameters into a waveform with an rms of 1 and a limit on its peak."""

import numpy as np

from sordor_nmr.decoupling.problem import DecouplingProblem
from sordor_nmr.support.arrays import Array

_NEWTON_STEPS, _EXACT = 200, 1e-10
_NEAREST_TO_THE_PEAK = 0.99  # in power; a parameter that is nearer would hardly move any more


class Limiter:
    """A limiter gives the point z the power g|z|² / sqrt(1 + (g|z|² / peak²)²), at z's own phase.

    That bends smoothly towards the peak, and the gain g makes the mean power 1. So both limits hold
    at every step of a search. At constant amplitude, only the phases count. Points are complex.
    """

    def __init__(self, problem: DecouplingProblem) -> None:
        self._peak = None if problem.is_constant else problem.peak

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
        own = self._at_one_gain(slope)
        if self._peak is None:
            return own
        # The gain follows the points, so that only changes at constant power are left.
        power = self._at_one_gain(self._points * self._factors)
        return own - power * (np.vdot(self._points, own).real / np.vdot(self._points, power).real)

    def _at_one_gain(self, slope: Array) -> Array:
        radial = (slope * self._points.conj()).real
        return np.asarray(self._factors * (slope - self._points * (self._bend * radial)))

    def points_for(self, waveform: Array) -> Array:
        """Return the points that give a waveform whose rms is about 1, or as near as they can."""
        if self._peak is None:
            return np.exp(1j * np.angle(waveform))
        share = np.minimum(np.abs(waveform / self._peak) ** 2, _NEAREST_TO_THE_PEAK)
        return np.asarray(waveform / (1 - share**2) ** 0.25)

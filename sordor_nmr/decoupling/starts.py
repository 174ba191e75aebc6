"""This module makes the waveform from which a decoupler's search starts."""

import itertools

import numpy as np
from scipy import fft

from sordor_nmr.decoupling.cost import LATE_WEIGHT, window
from sordor_nmr.decoupling.problem import DecouplingProblem
from sordor_nmr.decoupling.sweeps import SUPERCYCLE_RAD, wurst_envelope
from sordor_nmr.support.arrays import Array

_MARGIN = 0.15  # of a band, by which a sweep passes it on either side
_JITTER = 0.15  # of the length of the sweeps, which spreads the sidebands
_SWEEPS_ALIKE = 5


def sweeps(problem: DecouplingProblem, slices: int, rng: np.random.Generator) -> Array:
    """Make WURST sweeps over the bands, in the usual cycle, with lengths that never repeat.

    A line loses 1/power² at each moment, so the best power goes as the cube root of its weight.
    """
    times = (np.arange(slices) + 0.5) / slices
    power = (window(times) + LATE_WEIGHT) ** (0 if problem.is_constant else 1 / 3)
    power /= power.mean()
    lows, highs = np.transpose(problem.regions.bands)
    edges = np.column_stack([lows - _MARGIN * (highs - lows), highs + _MARGIN * (highs - lows)])
    reached = np.cumsum(np.r_[0, highs - lows]) / problem.regions.covered
    waveform, dt = np.empty(slices, complex), problem.duration / slices
    first = 0
    for number in itertools.count():
        if first >= slices:
            break
        if number % _SWEEPS_ALIKE == 0:
            length = problem.sweep / power[first] * (1 + _JITTER * rng.uniform(-1, 1))
            count = max(round(length / dt), 2)
            done = (np.arange(count) + 0.5) / count
            offsets = np.interp(done, np.repeat(reached, 2)[1:-1], edges.ravel())
            phases = 2 * np.pi * dt * (np.cumsum(offsets) - offsets / 2)
            sweep = np.sqrt(power[first]) * wurst_envelope(done - 0.5) * np.exp(1j * phases)
        # Each sweep goes on from where a carrier in the middle of the bands would be.
        turn = SUPERCYCLE_RAD[number % 20] + 2 * np.pi * dt * first * problem.regions.centre
        waveform[first : first + count] = (sweep * np.exp(1j * turn))[: slices - first]
        first += count
    return waveform / np.sqrt(np.mean(np.abs(waveform) ** 2))


def resampled(waveform: Array, slices: int) -> Array:
    """Put a waveform on other slices, so that the rf which the spins feel keeps its spectrum.

    Steps waste some power far outside the band, and finer ones waste less.
    """
    if (count := waveform.size) == slices:
        return waveform
    fewer = min(count, slices)
    turns = np.arange(fewer) - fewer // 2
    spectrum = np.zeros(slices, complex)
    spectrum[turns] = fft.fft(waveform)[turns] * np.sinc(turns / count) / np.sinc(turns / slices)
    spectrum[turns] *= np.exp(1j * np.pi * turns * (1 / slices - 1 / count))
    return np.asarray(fft.ifft(spectrum) * slices / count)

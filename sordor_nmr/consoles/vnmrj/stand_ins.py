"""Shapes and patterns in place of those that VnmrJ's macros make for each probe, with Pbox.

The parameters still tell the length and the power of a missing one, and its name tells its job.
"""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from sordor_nmr.model.pulse import Shape, wurst_envelope
from sordor_nmr.model.usual_values import STANDARD_DECOUPLERS
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.units import show_frequency

_SWEEPS = r"zqf|zfil|wurst|w40|chirp|sech|sweep|swp|bip|ad180|180ad|180ref|\bstc|stud"
_HALF_TURNS = r"180|inv|ref|iburp|reburp|[ir]snob|q3|g3|\bsel|\besshape|\bstep|hermite"
_QUARTER_TURNS = r"90|exc|wet|flip|sinc|[eu]burp|esnob|q5|g4|h2o|wgs|\bfb|pc9|sat|relaxd"
# These are Pbox's usual settings, as the headers of its files state them.
_SWEEP_BEYOND_BAND, _INVERSION_ADIABATICITY = 1.15, 4.0
_DECOUPLER_S, _DECOUPLER_PPM, _DECOUPLER_ADIABATICITY = 1.4e-3, 200.0, 1.4
_FIVE_STEPS_DEG, _FOUR_STEPS_DEG = (0, 150, 60, 150, 0), (0, 0, 180, 180)
_GAUSSIAN_MEAN = 0.41  # of one that is cut at 1%
_POINTS, _MOST_POINTS = 200, 8000


@dataclass(frozen=True)
class Wave:
    """This is what is known of a missing shape: `words` that may tell its job, and its band."""

    words: str
    bandwidth_hz: float = 0.0
    offset_hz: float = 0.0

    def _says(self, pattern: str) -> bool:
        return re.search(pattern, self.words.lower()) is not None

    @property
    def sweeps(self) -> bool:
        return self._says(rf"{_SWEEPS}|_(ad|ref)[0-9]+r?$")

    @property
    def flip_deg(self) -> float | None:
        if self.sweeps or self._says(_HALF_TURNS):
            return 180.0
        return 90.0 if self._says(_QUARTER_TURNS) else None

    @property
    def composite(self) -> tuple[str, list[tuple[float, float]]] | None:
        """This has the title and the pulses of the standard decoupler that it is named after."""
        named = (each for key, each in STANDARD_DECOUPLERS.items() if self._says(key))
        return next(named, None)

    def rf_for(self, seconds: float) -> float:
        """Give the rf with which a stand-in of that length does the job."""
        if self.sweeps:
            rate = 8 / 3 * abs(self.bandwidth_hz) / seconds
            return math.sqrt(_INVERSION_ADIABATICITY * rate / (2 * math.pi))
        mean = 1.0 if self._says("square") else _GAUSSIAN_MEAN
        return (self.flip_deg or 180) / (360 * seconds * mean)


def stand_in_pulse(
    wave: Wave, seconds: float, rf_hz: float, frequency_hz: float
) -> tuple[Shape, str]:
    """Make a shape that does a wave's job at this length and rf, and say what it is."""
    if wave.sweeps:
        named = re.search(r"_(?:ad|ref)([0-9]{1,4})R?$", wave.words)
        band_hz = _SWEEP_BEYOND_BAND * int(named[1]) * 1e-6 * frequency_hz if named else 0.0
        adiabatic_hz = 3 / 8 * 2 * math.pi * rf_hz**2 * seconds / _INVERSION_ADIABATICITY
        sweep_hz = wave.bandwidth_hz or band_hz or adiabatic_hz
        sweep_hz *= -1 if re.search(r"(ad|[0-9])R\b", wave.words) else 1
        amplitudes, phases = _wurst(2, sweep_hz * seconds)
        words = f"a WURST-2 sweep over {show_frequency(abs(sweep_hz), 3)}"
    else:
        full_deg = max(360 * rf_hz * seconds, 1e-9)
        flip_deg = wave.flip_deg or (90 if full_deg < 330 else 180)
        count = _points(wave.offset_hz * seconds)
        amplitudes, kind = 0.01 ** (np.linspace(-1, 1, count) ** 2), "Gaussian"
        if full_deg * amplitudes.mean() < 0.9 * flip_deg or wave._says("square"):
            amplitudes, kind = np.ones(count), "rectangular"
        amplitudes = amplitudes * min(flip_deg / (full_deg * amplitudes.mean()), 1.0)
        phases, words = np.zeros(count), f"a {kind} {flip_deg:g}° pulse"
    times = np.linspace(-0.5, 0.5, amplitudes.size)
    phases = phases + 2 * np.pi * wave.offset_hz * seconds * times
    where = f"{wave.offset_hz:+.0f} Hz from" if wave.offset_hz else "on"
    return Shape(amplitudes, phases, np.ones(times.size, int)), f"{words} {where} the carrier"


def stand_in_pattern(
    wave: Wave, ninety_s: float, rf_hz: float, frequency_hz: float
) -> tuple[Shape, str]:
    """Make a decoupling pattern with its length, and say what it is."""
    # Where the tip angles are true, the pattern is made of plain pulses.
    if wave.composite or (not wave.sweeps and abs(4 * rf_hz * ninety_s - 1) < 0.3):
        title, pulses = wave.composite or STANDARD_DECOUPLERS["waltz(16)?"]
        angles, degrees = np.array(pulses).T
        shape = Shape.from_columns(np.ones(angles.size), degrees, np.rint(10 * angles).astype(int))
        return replace(shape, duration_s=ninety_s * angles.sum() / 90), title.partition(" (")[0]
    adiabatic_hz = 2 * math.pi * rf_hz**2 * _DECOUPLER_S / _DECOUPLER_ADIABATICITY
    sweep_hz = wave.bandwidth_hz or min(_DECOUPLER_PPM * 1e-6 * frequency_hz, adiabatic_hz)
    amplitudes, phases = _wurst(40, sweep_hz * _DECOUPLER_S)
    cycle = np.radians(np.add.outer(_FOUR_STEPS_DEG, _FIVE_STEPS_DEG)).ravel()
    phases = np.add.outer(cycle, phases).ravel()
    shape = Shape(np.tile(amplitudes, cycle.size), phases, np.ones(phases.size, int))
    words = f"WURST-40 over {show_frequency(sweep_hz, 3)}"
    return replace(shape, duration_s=cycle.size * _DECOUPLER_S), words


def _points(turns: float) -> int:
    return round(min(max(_POINTS, 10 * abs(turns)), _MOST_POINTS))


def _wurst(index: int, turns: float) -> tuple[Array, Array]:
    """Make a sweep downwards, whose width times its length is `turns`.

    Its rate follows the square of its amplitude, so that it is equally adiabatic at all offsets
    (Kupče and Freeman, J. Magn. Reson. A 115, 273, 1995, and 118, 299, 1996).
    """
    count = _points(turns)
    times = (np.arange(count) + 0.5) / count - 0.5
    amplitudes = wurst_envelope(times, index)
    shares = amplitudes**2 / np.sum(amplitudes**2)
    frequencies = -turns * (np.cumsum(shares) - shares / 2 - 0.5)
    phases = 2 * np.pi * (np.cumsum(frequencies) - frequencies / 2) / count
    return amplitudes, phases - phases[count // 2]

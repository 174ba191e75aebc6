"""What one burst does to one spin, as A = w + iz and B = x + iy of its quaternion."""

import numpy as np

from sordor_nmr.arrays import Array
from sordor_nmr.spin import shaped
from sordor_nmr.timeline import Burst

LONGEST_FLIP_DEG, LONGEST_S = 450.0, 4e-3
"""A rectangular pulse that turns further or lasts longer is a spin lock, or saturates."""


def elements(burst: Burst, offsets_hz: Array) -> tuple[Array, Array]:
    """At phase zero and nominal B1, in the burst's own frame; the offsets count from there."""
    waveform = burst.waveform.cut(burst.skip_s, burst.duration_s)
    w, x, y, z = shaped.pulse_rotations(waveform, offsets_hz, np.ones(offsets_hz.size))
    return w + 1j * z, x + 1j * y


def nutation_deg(burst: Burst) -> float:
    """The angle of a rectangular pulse on resonance."""
    return 360 * burst.label.rf_hz * burst.duration_s


def locks(burst: Burst) -> bool:
    long = nutation_deg(burst) > LONGEST_FLIP_DEG or burst.duration_s > LONGEST_S
    return burst.label.continuous or (burst.label.kind == "rect" and long)


def slope_s(values: Array, step_hz: float) -> float:
    """The time for which free precession would change A as `values` change over one step."""
    return float(np.angle(values[1] * values[0].conj()) / (np.pi * step_hz))

"""This module recognises a phase that is quadratic in offset, as SORDOR pulses leave it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sordor_nmr.support.arrays import Array

_FEWEST_OFFSETS = 11
_LEAST_DEG = 10.0  # a phase that a straight line follows this closely needs no parabola
_EXPLAINED = 3.0  # the parabola must leave this many times less than the line


@dataclass(frozen=True, eq=False)
class QuadraticPhase:
    """Over `band_hz`, the phase is `deg_per_hz2` times the squared offset from the carrier, beside
    a zero-order phase and that of `first_order_s`. At each offset, `left_deg` remains.
    """

    deg_per_hz2: float
    first_order_s: float
    band_hz: tuple[float, float]
    offsets_hz: Array
    left_deg: Array

    @property
    def residual_deg(self) -> float:
        return float(np.abs(self.left_deg).max())

    def summary(self) -> dict[str, Any]:
        return {
            "deg_per_hz2": self.deg_per_hz2,
            "first_order_s": self.first_order_s,
            "residual_phase_deg": self.residual_deg,
            "band_hz": self.band_hz,
        }


def quadratic_phase(
    offsets_hz: Array, line: Array, band_hz: tuple[float, float], first_order_s: float
) -> QuadraticPhase | None:
    """Fit a parabola to the phase of a `line` within a band, or return None if that is no help.

    `first_order_s` is an estimate, without which the phase could not be unwrapped.
    """
    inside = (band_hz[0] <= offsets_hz) & (offsets_hz <= band_hz[1])
    if inside.sum() < _FEWEST_OFFSETS:
        return None
    offsets = offsets_hz[inside]
    slower = line[inside] * np.exp(-2j * np.pi * offsets * first_order_s)
    degrees = np.degrees(np.unwrap(np.angle(slower)))
    straight, bent = (np.polynomial.Polynomial.fit(offsets, degrees, order) for order in (1, 2))
    left = degrees - bent(offsets)
    if np.abs(degrees - straight(offsets)).max() < max(_LEAST_DEG, _EXPLAINED * np.abs(left).max()):
        return None
    _, slope, bend = np.array(bent.convert().coef, dtype=float)
    return QuadraticPhase(float(bend), float(first_order_s + slope / 360), band_hz, offsets, left)

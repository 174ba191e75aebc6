"""This module describes the phase of the rotation axis against offset."""

from dataclasses import dataclass

import numpy as np

from sordor_nmr.support.arrays import Array


@dataclass(frozen=True)
class Dispersion:
    """A dispersion is the phase α of the rotation axis against offset, which matched pulses share.

    With u the offset over the bandwidth, α(u) = -π `bq` u² + Σ c_k [T_2k(2u) - T_2k(0)] for k = 2,
    3, … T are Chebyshev polynomials and c the `terms`, in radians. `bq` is bandwidth times duration
    times Q. Beyond the band only the parabola goes on; the terms keep their value at the edge.
    """

    bq: float = 0.0
    terms: tuple[float, ...] = ()

    def __call__(self, u: Array) -> Array:
        return np.asarray(self.coefficients @ self.basis(u))

    @property
    def coefficients(self) -> Array:
        return np.array([self.bq, *self.terms])

    def basis(self, u: Array) -> Array:
        """Return the derivative of α by each coefficient, as (1 + terms, offsets)."""
        angle = np.arccos(np.clip(2 * u, -1, 1))
        orders = range(2, 2 + len(self.terms))
        return np.array([-np.pi * u**2, *(np.cos(2 * k * angle) - (-1) ** k for k in orders)])

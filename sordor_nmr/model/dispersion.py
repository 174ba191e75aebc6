"""The phase of the rotation axis against offset, which matched pulses share."""

from dataclasses import dataclass

import numpy as np

from sordor_nmr.support.arrays import Array


@dataclass(frozen=True)
class Dispersion:
    """α(u) = -π bQ u² + Σ c_k [T_2k(2u) - T_2k(0)], with u = ν/Ω and k = 2, 3, …

    T are Chebyshev polynomials and c the `terms`, in radians. Beyond the band only the parabola
    goes on; the terms keep their value at the edge.
    """

    bq: float = 0.0
    terms: tuple[float, ...] = ()

    def __call__(self, u: Array) -> Array:
        return np.asarray(self.coefficients @ self.basis(u))

    @property
    def coefficients(self) -> Array:
        return np.array([self.bq, *self.terms])

    def basis(self, u: Array) -> Array:
        """dα by each coefficient: (1 + terms, offsets)."""
        angle = np.arccos(np.clip(2 * u, -1, 1))
        orders = range(2, 2 + len(self.terms))
        return np.array([-np.pi * u**2, *(np.cos(2 * k * angle) - (-1) ** k for k in orders)])

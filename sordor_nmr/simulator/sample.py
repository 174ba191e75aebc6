"""This module chooses the places in a sample at which gradients are simulated.

Along z the signal is a sum of waves exp(2πikz), none above a k that the gradients' areas give. The
coil's profile has soft edges, so it holds no wave above `PROFILE_WAVES`. Slices closer than 1 / (k
+ that) therefore give the average over the sample exactly: nothing aliases.
"""

import math
from dataclasses import dataclass

import numpy as np

from sordor_nmr.kernels.sample_average import WIDTH
from sordor_nmr.support.arrays import Array

LENGTH_M, EDGE_M, RADIUS_M = 18e-3, 0.75e-3, 2.1e-3
"""The coil sees a length of sample, whose ends are blurred by a Gaussian of this width."""

MOST_SLICES = 2**14
_REACH_M = LENGTH_M / 2 + 5 * EDGE_M
PROFILE_WAVES = 5.5 / (2 * math.pi * EDGE_M)


@dataclass(frozen=True, eq=False)
class Slices:
    """Slices lie at `places_m` (3, n). Unless `exact`, they are random, and good to about 1/√n."""

    places_m: Array
    weights: Array
    exact: bool = True


def slices_for(waves_per_m: Array) -> Slices:
    """Slice the sample for gradients that wind up at most `waves_per_m` along x, y and z."""
    count = math.ceil(2 * _REACH_M * (waves_per_m[2] + PROFILE_WAVES) / WIDTH) * WIDTH
    if count > MOST_SLICES or waves_per_m[:2].any():
        random = np.random.default_rng(0)
        count = MOST_SLICES
        z = LENGTH_M * ((np.arange(count) + random.random(count)) / count - 0.5)
        across = (
            RADIUS_M * np.sqrt(random.random(count)) * np.exp(2j * np.pi * random.random(count))
        )
        places = np.array([across.real, across.imag, z + EDGE_M * random.normal(size=count)])
        return Slices(places, np.full(count, 1 / count), exact=False)
    z = 2 * _REACH_M * ((np.arange(count) + 0.5) / count - 0.5)
    rise = np.vectorize(math.erf)((LENGTH_M / 2 - np.abs(z)) / (math.sqrt(2) * EDGE_M))
    return Slices(np.array([0 * z, 0 * z, z]), (1 + rise) / (1 + rise).sum())


def surviving(waves_per_m: Array) -> Array:
    """Return what the sample's average leaves of waves (n, 3): exact along z, and roughly across
    it.
    """
    along, across = waves_per_m[:, 2], np.hypot(waves_per_m[:, 0], waves_per_m[:, 1])
    blur = (2 * np.pi * along * EDGE_M) ** 2 + (np.pi * across * RADIUS_M) ** 2
    return np.asarray(np.sinc(along * LENGTH_M) * np.exp(-blur / 2))


def averaged(waves_per_m: Array) -> Array:
    """Return exactly what the average over the tube leaves of waves (n, 3)."""
    left, across = surviving(waves_per_m * [0, 0, 1]), np.hypot(*waves_per_m[:, :2].T)
    if across.any():
        from scipy.special import j1  # slow to import, and few probes have such gradients

        angle = np.maximum(2 * np.pi * RADIUS_M * across, 1e-9)
        left = left * 2 * j1(angle) / angle
    return left

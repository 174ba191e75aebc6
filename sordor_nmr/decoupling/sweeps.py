"""This module describes the frequency sweeps of adiabatic decoupling."""

import numpy as np

from sordor_nmr.support.arrays import Array

SUPERCYCLE_RAD = np.radians(np.add.outer([0, 0, 180, 180], [0, 150, 60, 150, 0])).ravel()
"""These are the phases of 20 sweeps: Tycko's cycle of five steps, within MLEV-4."""


def wurst_envelope(times: Array, index: int = 20) -> Array:
    """Return the amplitude of a WURST pulse at `times` from -1/2 to 1/2 (Kupče and Freeman)."""
    return np.asarray(1 - np.abs(np.sin(np.pi * times)) ** index)

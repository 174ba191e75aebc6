"""This module tells whether a pulse that tips z excites or flips back, and with what phase."""

import math
from dataclasses import dataclass

import numpy as np

from sordor_nmr.kernels.quaternions import fate_of_z
from sordor_nmr.model.job import EXCITE, FLIP_BACK
from sordor_nmr.simulator.fit import Response
from sordor_nmr.simulator.signal import first_order_s
from sordor_nmr.support.arrays import Array

_CLEARLY = 0.5  # a flip-back scatters less than this share of what it would as an excitation
_FLAT = 1e-4  # a scatter that needs no better explanation


@dataclass(frozen=True)
class LinearPhase:
    """The spins seem to precess for `evolution_s`; `scatter` is the mean of 1 - cos of the rest."""

    job: str
    evolution_s: float
    scatter: float

    @property
    def scatter_deg(self) -> float:
        return math.degrees(math.acos(max(1 - self.scatter, -1)))


def linear_phase(
    response: Response, offsets_hz: Array, duration_s: float, job: str | None = None
) -> LinearPhase:
    """Fit a linear phase for the `job`, or else for that in which the phase is nearer to a line."""

    def fitted(job: str) -> LinearPhase:
        x, y, _ = fate_of_z(response.rotation, backwards=job != EXCITE)
        phasors = np.exp(1j * np.arctan2(y, x) * (1 if job == EXCITE else -1))
        seconds = first_order_s(offsets_hz, phasors, duration_s)
        scatter = 1 - abs(np.mean(phasors * np.exp(-2j * np.pi * offsets_hz * seconds)))
        return LinearPhase(job, round(seconds, 10) + 0, float(max(scatter, 0)))

    if job is not None:
        return fitted(job)
    forwards, backwards = fitted(EXCITE), fitted(FLIP_BACK)
    is_reversed = backwards.scatter < _CLEARLY * forwards.scatter and forwards.scatter > _FLAT
    return backwards if is_reversed else forwards

"""This module states what a decoupler must do, and estimates how well it can.

Frequencies are in units of the decoupler's rms, and times in units of 1/rms.
"""

import math
from dataclasses import dataclass

from sordor_nmr.model.b1 import B1
from sordor_nmr.model.regions import Regions

USEFUL_PEAK = 3.5
"""Left to itself, a decoupler's peak stays under this many times its rms."""

# The best sweep takes this time for each unit of band, and at least about this time. The result
# hardly depends on either.
_SWEEP, _SHORTEST_SWEEP = 0.27, 0.6
# The worst offset loses this factor times (coupling · band)². Each band counts as so much wider.
# All three are fitted to designs from 3 to 48 kHz.
_LOSS_FREE, _LOSS_CONSTANT, _WIDER = 0.03, 0.055, 1.5
_PEAK_THAT_HELPS = 0.4  # so much more peak brings most of what a free amplitude gains
_LOSS_UNDECOUPLED = 0.65  # times (coupling · duration)², with the window, while that is small
_PEAK_AS_BAND = 2.5  # a peak turns a spin as far in one slice as so wide a band does


@dataclass(frozen=True)
class DecouplingProblem:
    """This asks for a waveform whose rms is 1, and whose amplitude never passes `peak`."""

    regions: Regions
    duration: float
    coupling: float
    peak: float
    b1: B1

    @property
    def is_constant(self) -> bool:
        return self.peak < 1.001

    @property
    def sweep(self) -> float:
        """This is about the time in which a good decoupler inverts each spin once."""
        band = self.regions.covered + len(self.regions.bands) - 1
        return min(math.hypot(_SWEEP * band, _SHORTEST_SWEEP), self.duration / 4)

    @property
    def reach(self) -> float:
        """This is the width of the spectrum that the slices must resolve."""
        return max(self.regions.span + self.coupling, _PEAK_AS_BAND * self.peak)

    @property
    def likely_loss(self) -> float:
        """Estimate the share of a peak's height that the worst offset will lose."""
        constant = math.exp(-(self.peak - 1) / _PEAK_THAT_HELPS)
        factor = _LOSS_FREE + (_LOSS_CONSTANT - _LOSS_FREE) * constant
        band = self.regions.covered + _WIDER * len(self.regions.bands)
        loss = self.coupling**2 * min(factor * band**2, _LOSS_UNDECOUPLED * self.duration**2)
        return -math.expm1(-loss)

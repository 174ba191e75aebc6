"""How evenly an excitation treats the lines of a spectrum that is to be integrated."""

import math
from dataclasses import dataclass

import numpy as np

from sordor_nmr.kernels.any_waveform import pulse_rotations
from sordor_nmr.kernels.quaternions import fate_of_z
from sordor_nmr.model.hardware import through_probe
from sordor_nmr.model.job import EXCITE
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.regions import spread_over

MOST_DEG, MOST_SPREAD = 2.0, 0.01
_PER_TURN, _FEWEST_OFFSETS, _MOST_OFFSETS, _B1_NODES = 8, 201, 2001, 7


@dataclass(frozen=True)
class ExcitationRipple:
    """Summed over B1, the phase strays by up to `phase_deg`, and the integrals `spread` so far."""

    phase_deg: float
    spread: float

    @property
    def excess(self) -> float:
        """This is the factor by which it is too uneven."""
        return max(self.phase_deg / MOST_DEG, self.spread / MOST_SPREAD)


def excitation_ripples(pulses: PulseSet) -> dict[str, ExcitationRipple]:
    """Simulate each excitation over the bands. The phase that it is meant to have is taken off."""
    regions, b1, found = pulses.covered(), pulses.b1.nodes(_B1_NODES), {}
    for role, pulse in pulses.pulses.items():
        if pulse.job != EXCITE or pulses.q:
            continue
        count = math.ceil(_PER_TURN * regions.covered * pulse.duration_s)
        offsets = spread_over(regions.bands, min(max(count, _FEWEST_OFFSETS), _MOST_OFFSETS))
        members = np.tile(offsets, len(b1.scales)), np.repeat(b1.scales, offsets.size)
        x, y, _ = fate_of_z(pulse_rotations(through_probe(pulse, pulses.probe_tau_s), *members))
        signal = np.dot(b1.weights, (x + 1j * y).reshape(-1, offsets.size))
        signal *= np.exp(-2j * np.pi * offsets * pulse.evolution_s)
        sizes, phases_deg = np.abs(signal), np.angle(signal / signal.mean(), deg=True)
        found[role] = ExcitationRipple(
            float(np.abs(phases_deg).max()), float(np.ptp(sizes) / sizes.mean())
        )
    return found

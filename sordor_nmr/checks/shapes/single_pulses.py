"""This module holds one pulse of a set to its own job, over its bands and what it must spare."""

import math
from dataclasses import replace

from sordor_nmr.model.b1 import B1
from sordor_nmr.model.dispersion import Dispersion
from sordor_nmr.model.job import EXCITE, FLIP_BACK
from sordor_nmr.model.probe import through_probe
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.regions import spread_over
from sordor_nmr.model.sequence import single_pulse
from sordor_nmr.simulator.profile import Profile, simulate

_FEWEST_SPARED, _MOST_SPARED = 41, 20001
_POINTS_PER_PERIOD = 8


def job_profile(
    pulses: PulseSet, role: str, b1: B1 | None = None, sample: int | None = None
) -> Profile:
    """Simulate one pulse. A flip-back runs as the excitation it reverses, with the same errors."""
    pulse = pulses.pulses[role]
    if pulse.job == FLIP_BACK:
        felt = through_probe(pulse, pulses.probe_tau_s)
        backwards = replace(
            felt,
            amplitudes=felt.amplitudes[::-1],
            phases_rad=-felt.phases_rad[::-1],
            ticks=felt.ticks[::-1],
            job=EXCITE,
        )
        alpha = pulses.dispersion or Dispersion()
        negated = Dispersion(-alpha.bq, tuple(-term for term in alpha.terms))
        pulses = replace(pulses, pulses={role: backwards}, dispersion=negated, probe_q=None)
    return simulate(single_pulse(role, pulse.flip_deg or 0), pulses, b1=b1, sample=sample)


def spared_profile(
    pulses: PulseSet, role: str, b1: B1 | None = None, sample: int | None = None
) -> Profile:
    """Simulate sin²(θ/2) over the spared regions, where θ is how far the pulse tips z."""
    pulse, spared = pulses.pulses[role], pulses.covered().spared
    periods = pulse.duration_s * sum(high - low for low, high in spared)
    count = min(
        max(math.ceil(_POINTS_PER_PERIOD * periods), _FEWEST_SPARED), sample or _MOST_SPARED
    )
    on_z = replace(pulses, pulses={role: replace(pulse, job=EXCITE)}, dispersion=Dispersion())
    return simulate(single_pulse(role, 0), on_z, b1=b1, offsets=spread_over(spared, count))

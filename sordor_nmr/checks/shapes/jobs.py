"""This module holds one pulse of a set to its own job, over its bands and what it must spare."""

import math
from dataclasses import replace

import numpy as np

from sordor_nmr.model.b1 import B1
from sordor_nmr.model.dispersion import Dispersion
from sordor_nmr.model.job import EXCITE, FLIP_BACK
from sordor_nmr.model.probe import through_probe
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.regions import spread_over
from sordor_nmr.model.sequence import (
    DEFAULT_HARD_90_S,
    Block,
    Precession,
    Rf,
    Sequence,
    Step,
    single_pulse,
)
from sordor_nmr.simulator.fit import with_fitted_dispersion
from sordor_nmr.simulator.profile import Profile, simulate
from sordor_nmr.simulator.signal import Signal, measure, plain_signal
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError

_FEWEST_SPARED, _MOST_SPARED = 41, 20001
_POINTS_PER_PERIOD = 8

_TURN_DEG = 67  # no small multiple of it is a multiple of 180°
_UNCHANGED = 0.02

_SHORTER = 0.01  # hard pulses this short act on the phase in proportion to their length
_STEP = 0.25
_LEAST_SIGNAL = 0.5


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


def job_of(sequence: Sequence, pulses: PulseSet, role: str, offsets_hz: Array) -> str:
    """Find whether a role has to rotate, excite, invert or flip back.

    A point-to-point pulse is a rotation with an arbitrary turn about z before it (excite), after it
    (flip-back), or either (invert). It does the job wherever that turn leaves the signal alone.
    """
    drawn = plain_signal(sequence, pulses, offsets_hz)

    def is_free(before: bool) -> bool:
        turned = sequence.rewritten(lambda step: _with_turn(step, role, before))
        change = np.abs(plain_signal(turned, pulses, offsets_hz) - drawn)
        return bool(change.max() <= _UNCHANGED * np.abs(drawn).max())

    if is_free(before=True):
        return "invert" if sequence.shapes[role].flip_deg == 180 else "excite"
    return "flip-back" if is_free(before=False) else "rotate"


def job_over_band(sequence: Sequence, pulses: PulseSet, role: str) -> str:
    low, high = pulses.covered().edges
    return job_of(sequence, pulses, role, np.random.default_rng(0).uniform(low, high, 9))


def _with_turn(step: Step, role: str, before: bool) -> list[Step]:
    uses = [rf for rf in step.pulses if rf.role == role] if isinstance(step, Block) else []
    if not uses:
        return [step]
    half = Rf("ideal", 180, uses[0].channel)  # two of these make a turn about z
    turn = Block((half,)), Block((replace(half, phases_deg=(_TURN_DEG / 2,)),))
    return [*turn, step] if before else [step, *turn]


def precession(sequence: Sequence, pulses: PulseSet) -> Precession | None:
    """Find that time, or None if no first-order correction could flatten the signal's phase."""
    detected = sequence.detected_channels
    if len(detected) != 1:
        return None
    fitted = pulses.dispersion is None
    observe = tuple(
        (weight, tuple((n, "z" if axis == "z" else "xy") for n, axis in product))
        for weight, product in sequence.observe
    )  # a receiver sees both components
    sequence = replace(sequence.without_relaxation(), observe=observe)
    if (channel := detected.pop()) != sequence.sweep:
        sequence = replace(sequence, sweep=channel)
        narrow = _narrow_band_hz(sequence)
        pulses = replace(pulses, bandwidth_hz=narrow, dispersion=None, regions=None)
    hard = {
        rf.channel: _SHORTER * sequence.hard_90_s.get(rf.channel, DEFAULT_HARD_90_S)
        for rf in sequence.pulses
        if rf.kind == "rect" and rf.rf_hz is None
    }

    def signal(lengths: dict[str, float]) -> Signal | None:
        changed = replace(sequence, hard_90_s=hard | lengths)
        offsets = None if len(sequence.spins) <= 2 else 101
        return measure(changed, known, simulate(changed, known, b1=B1(), offsets=offsets), fitted)

    try:
        known = with_fitted_dispersion(pulses, sequence, pulses.bandwidth_hz)
        found = signal({})
    except InputError:  # too long to simulate, or its spins lie further apart than the band
        return None
    if found is None or found.mean < _LEAST_SIGNAL:
        return None
    factors = {}
    for channel, seconds in hard.items():
        less, more = (signal({channel: seconds * (1 + step)}) or found for step in (-_STEP, _STEP))
        factors[channel] = (more.first_order_s - less.first_order_s) / (2 * _STEP * seconds)
    fixed_s = found.first_order_s - sum(factors[channel] * hard[channel] for channel in hard)
    return Precession(fixed_s, factors)


def _narrow_band_hz(sequence: Sequence) -> float:
    """Choose a band just around the spins of a detected nucleus that the shapes are not for."""
    own = [spin.offset_hz for spin in sequence.spins if spin.channel == sequence.sweep]
    return max(own) - min(own) + 2e3

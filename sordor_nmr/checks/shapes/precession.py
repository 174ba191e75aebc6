"""This module finds how long the spins seem to have precessed: a sequence's first-order phase."""

from dataclasses import replace

from sordor_nmr.model.b1 import B1
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.sequence import DEFAULT_HARD_90_S, Precession, Sequence
from sordor_nmr.simulator.fit import with_fitted_dispersion
from sordor_nmr.simulator.profile import simulate
from sordor_nmr.simulator.signal import Signal, measure
from sordor_nmr.support.errors import InputError

_SHORTER = 0.01  # hard pulses this short act on the phase in proportion to their length
_STEP = 0.25
_LEAST_SIGNAL = 0.5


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

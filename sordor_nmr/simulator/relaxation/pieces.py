"""Cutting long rf into pieces, between which the spins relax.

A piece is short enough if it turns the spins by little, or if so little relaxes in it that it does
not matter along which axis they lie.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from sordor_nmr.model.timeline import Waveform
from sordor_nmr.simulator.segments import ChannelRf, RfSegment, ZRotation

_NEGLIGIBLE = 0.002  # of the signal, which may relax in all the plays of one piece
_OF_A_SHAPE = 0.01  # the most that relaxes in a piece of a shape, however weak its rf is there
_MOST_BY_LOSS = 32  # pieces; where more would be needed, little of the signal is left
_SHAPED_RAD, _CONSTANT_RAD = 1.6, 0.3  # the most by which a piece turns
_COMPOSITE_RAD = 0.3  # a waveform whose slices turn this far is cut where they end


def constant_count(drive: RfSegment, rate: float, times: int, furthest_hz: float) -> int:
    """Count the equal pieces of constant rf, for spins that lie up to so far from it."""
    field_hz = math.hypot(max(tone.waveform.peak_hz for tone in drive.tones), furthest_hz)
    by_angle = (2 * math.pi * field_hz + rate) * drive.seconds / _CONSTANT_RAD
    return max(math.ceil(min(by_angle, rate * drive.seconds * times / _NEGLIGIBLE)), 1)


def pieces_of(drive: RfSegment, rate: float, times: int) -> Iterator[RfSegment | ZRotation]:
    """Cut rf that changes, and that plays so many `times` on spins that relax at this `rate`."""
    enough = math.ceil(rate * drive.seconds * times / _NEGLIGIBLE)
    if enough <= 1:
        yield drive
        return
    played = [tone.waveform.cut(tone.start_s, drive.seconds) for tone in drive.tones]
    angle = 2 * math.pi * max(np.abs(each.waveform_hz) @ each.slice_durations_s for each in played)
    slices = played[0].waveform_hz.size
    if len(played) == 1 and angle > _COMPOSITE_RAD * slices and enough >= slices:
        yield from _slice_by_slice(drive.tones[0], played[0])
        return
    by_loss = min(rate * drive.seconds / _OF_A_SHAPE, _MOST_BY_LOSS)
    count = min(math.ceil(max(angle / _SHAPED_RAD, by_loss)), enough)
    yield from drive.divided(count)


def _slice_by_slice(tone: ChannelRf, played: Waveform) -> Iterator[RfSegment | ZRotation]:
    """Cut a composite pulse, whose pieces are few kinds of pulse at different phases."""
    for rf_hz, seconds in zip(played.waveform_hz, played.slice_durations_s.tolist(), strict=True):
        count = max(math.ceil(2 * math.pi * abs(rf_hz) * seconds / _SHAPED_RAD), 1)
        phase_deg = math.degrees(np.angle(rf_hz))
        constant = replace(tone, waveform=_constant(round(abs(rf_hz), 8)), start_s=0.0)
        yield ZRotation(((tone.channel, -phase_deg),))
        yield from [RfSegment((constant,), round(seconds / count, 15))] * count
        yield ZRotation(((tone.channel, phase_deg),))


@lru_cache(maxsize=256)  # so that equal pieces share a propagator
def _constant(rf_hz: float) -> Waveform:
    return Waveform(np.array([complex(rf_hz)]), np.ones(1))

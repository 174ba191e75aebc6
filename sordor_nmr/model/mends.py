"""This module holds the changes to a timeline by which a finding is weighed.

Each gives the events as they would be without the thing that was found, or with it at its worst.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sordor_nmr.model.timeline import Burst, Event, Label, Source, Waveform

Mend = Callable[[Event], Event]
"""A mend returns the very same event where it has nothing to change."""


def _of_bursts(applies: Callable[[Burst], bool], change: Callable[[Burst], Burst]) -> Mend:
    def mend(event: Event) -> Event:
        if not any(map(applies, event.bursts)):
            return event
        bursts = (change(each) if applies(each) else each for each in event.bursts)
        return replace(event, bursts=tuple(bursts))

    return mend


def rf_times(label: Label, factor: complex) -> Mend:
    return _of_bursts(lambda burst: burst.label == label, lambda burst: burst.with_rf_times(factor))


def without_shape(name: str) -> Mend:
    return _of_bursts(lambda burst: burst.label.file == name, lambda burst: burst.with_rf_times(0))


def moved_to(label: Label, offset_hz: float) -> Mend:
    """Aim a pulse elsewhere, with its phase kept at its middle."""

    def move(burst: Burst) -> Burst:
        lead_deg = burst.lead_deg + 180 * (burst.offset_hz - offset_hz) * burst.duration_s
        return replace(burst, offset_hz=offset_hz, lead_deg=lead_deg)

    return _of_bursts(lambda burst: burst.label == label, move)


def _rectangular(burst: Burst, rf_hz: float) -> Burst:
    waveform = Waveform(np.array([complex(rf_hz)]), np.array([burst.duration_s]))
    return replace(burst, waveform=waveform, label=replace(burst.label, rf_hz=rf_hz))


def at_rf(source: Source, channel: str, rf_hz: float) -> Mend:
    """Play the rectangular pulses of one line and channel at another rf."""

    def applies(burst: Burst) -> bool:
        return (burst.label.source, burst.channel, burst.label.kind) == (source, channel, "rect")

    return _of_bursts(applies, lambda burst: _rectangular(burst, rf_hz))


def with_power(channel: str, flip_deg: Callable[[Label], float]) -> Mend:
    """Let every pulse of a channel that has no power turn by its angle."""

    def applies(burst: Burst) -> bool:
        return burst.channel == channel and not (burst.label.continuous or burst.waveform.peak_hz)

    return _of_bursts(
        applies, lambda burst: _rectangular(burst, flip_deg(burst.label) / 360 / burst.duration_s)
    )


def at_length(label: Label, seconds: float, rf_factor: float) -> Mend:
    """Play a shape in another time, about the same middle. Its line grows if it has to."""

    def mend(event: Event) -> Event:
        if not (own := [each for each in event.bursts if each.label == label]):
            return event
        old, extra_s = own[0], seconds - own[0].duration_s
        lengths_s = old.waveform.slice_durations_s * seconds / old.duration_s
        waveform = Waveform(rf_factor * old.waveform.waveform_hz, lengths_s)
        new = replace(old, waveform=waveform, duration_s=seconds, start_s=old.start_s - extra_s / 2)
        grown_s = max(extra_s, 0)
        bursts = (new if each is old else each for each in event.bursts)
        return replace(
            event,
            duration_s=event.duration_s + grown_s,
            bursts=tuple(replace(each, start_s=each.start_s + grown_s / 2) for each in bursts),
        )

    return mend


def without_blanked_gradients(event: Event) -> Event:
    kept = tuple(each for each in event.gradients if not each.blanked)
    return event if kept == event.gradients else replace(event, gradients=kept)

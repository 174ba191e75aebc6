"""Pulses made ideal, so that they turn by their angle at every offset and B1."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cache

import numpy as np

from sordor_nmr.model.timeline import (
    Burst,
    Event,
    Instant,
    Label,
    Repeat,
    Timeline,
    TimelineStep,
    events,
)
from sordor_nmr.simulator import single_spin
from sordor_nmr.support.arrays import Array

Rotation = Callable[[Array], Array]
"""This gives quaternions (4, n) at n offsets from the carrier."""
_MISSET = 0.2  # a rectangular pulse this near to a multiple of 90° is meant to be one


def turning_pulses(timeline: Timeline) -> dict[Label, str]:
    """Find the pulses that have an ideal, with their channels. Locks and decouplers have none."""
    locked = {label for scan in timeline.scans for label in in_spin_locks(scan.steps)}
    # Under a gradient, a pulse is meant to differ along the sample.
    graded = (event for event, _ in events(timeline.scans[0].steps) if event.gradients)
    locked |= {burst.label for event in graded for burst in event.bursts}
    return {
        burst.label: burst.channel
        for burst in timeline.bursts
        if burst.label not in locked and not single_spin.locks(burst)
    }


def in_spin_locks(steps: tuple[TimelineStep, ...]) -> set[Label]:
    """Find the pulses of loops that have no pause."""
    labels: set[Label] = set()
    for loop in (step for step in steps if isinstance(step, Repeat)):
        inside = [event for event, _ in events(loop.steps)]
        if all(event.bursts for event in inside if event.duration_s):
            labels.update(
                b.label for event in inside for b in event.bursts if b.label.kind == "rect"
            )
        labels |= in_spin_locks(loop.steps)
    return labels


def made_ideal(timeline: Timeline, labels: Collection[Label], flat: bool = False) -> Timeline:
    """Make these pulses ideal. They keep their phases, for a partner's sake, unless made `flat`."""
    return made_instant(timeline, labels, lambda burst: _rotation(burst, flat))


def made_instant(
    timeline: Timeline, labels: Collection[Label], rotation_of: Callable[[Burst], Rotation]
) -> Timeline:
    """Let these pulses take no time, and do at their middles what `rotation_of` gives for them."""
    rotation = cache(rotation_of)

    def change(event: Event) -> Event:
        labelled = [burst for burst in event.bursts if burst.label in labels]
        if not labelled:
            return event
        instants = tuple(
            Instant(
                burst.channel,
                rotation(replace(burst, phase_deg=0, lead_deg=0, start_s=0)),
                burst.start_s + burst.duration_s / 2,
                burst.label,
                burst.phase_deg + burst.lead_deg + 180 * burst.offset_hz * burst.duration_s,
            )
            for burst in labelled
        )
        rest = tuple(burst for burst in event.bursts if burst.label not in labels)
        return replace(event, bursts=rest, instants=event.instants + instants)

    return timeline.rewritten(change)


def _intended_deg(burst: Burst) -> float:
    stated = burst.label.flip_deg
    if stated and not burst.waveform.constant:
        return stated
    if burst.waveform.constant:
        actual = 360 * abs(burst.waveform.waveform_hz[0]) * burst.duration_s
    else:
        _, b = single_spin.elements(burst, np.zeros(1))
        actual = 2 * np.degrees(np.arcsin(min(abs(b[0]), 1)))
    nearest = 90 * round(actual / 90)
    return float(nearest if abs(actual - nearest) <= _MISSET * nearest else actual)


def _rotation(burst: Burst, flat: bool) -> Rotation:
    """Make the ideal rotation at a burst's centre, less the precession that goes on around it."""
    half, seconds = np.radians(_intended_deg(burst)) / 2, burst.duration_s

    def rotation(offsets_hz: Array) -> Array:
        offsets = offsets_hz - burst.offset_hz
        if flat:
            step = 1e-3 / seconds
            a, b = (
                np.angle(near[0]) + np.pi * single_spin.slope_s(near, step) * offsets
                for near in single_spin.elements(burst, np.array([0, step]))
            )
        else:
            a, b = map(np.angle, single_spin.elements(burst, offsets))
        a = abs(np.cos(half)) * np.exp(1j * (a - np.pi * offsets * seconds))
        b = abs(np.sin(half)) * np.exp(1j * b)
        return np.array([a.real, b.real, b.imag, a.imag])

    return rotation

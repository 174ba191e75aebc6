"""Which pulse costs the most signal: each is made ideal in turn, wherever it is played."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from sordor_nmr.arrays import Array
from sordor_nmr.b1 import B1
from sordor_nmr.progress import Progress
from sordor_nmr.simulator import single_spin
from sordor_nmr.simulator.detection import Detection, size
from sordor_nmr.simulator.sequence import Sequence
from sordor_nmr.timeline import Burst, Event, Instant, Label, Repeat, Step, Timeline, events

_MOST_TRIALS = 200
_SECONDS, _MOST_SECONDS = 6.0, 120.0  # past the first, fewer offsets are tried
_FEWEST_OFFSETS = 21
_MISSET = 0.2  # a rectangular pulse this near to a multiple of 90° is meant to be one


@dataclass(frozen=True, eq=False)
class Blame:
    """`gain` is what the signal's size gains at `offsets_hz` if this pulse alone is ideal."""

    label: Label
    channel: str
    offsets_hz: Array
    gain: Array

    @property
    def mean_gain(self) -> float:
        return float(self.gain.mean())

    @property
    def worst_offset_hz(self) -> float:
        return float(self.offsets_hz[self.gain.argmax()])


def blame(
    timeline: Timeline, system: Sequence, offsets_hz: Array, b1: B1, progress: Progress
) -> list[Blame] | None:
    """The costliest first; None if it would take too long.

    An ideal pulse turns by its intended angle at every offset and B1. It keeps the phases of the
    real one, which a partner may rely on. For a shape, straightened phases are tried as well.
    """
    locked = {label for scan in timeline.scans for label in _in_spin_locks(scan.steps)}
    # Under a gradient, a pulse is meant to differ along the sample.
    locked |= {
        b.label
        for event, _ in events(timeline.scans[0].steps)
        for b in event.bursts
        if event.gradients
    }
    present = {spin.channel for spin in system.spins}
    pulses = {
        burst.label: burst.channel
        for burst in timeline.bursts
        if burst.channel in present and burst.label not in locked and not single_spin.locks(burst)
    }
    trials = [
        (label, flat) for label in pulses for flat in (False, True)[: 1 + (label.kind == "shape")]
    ]
    if len(trials) > _MOST_TRIALS:
        return None
    detection = Detection(
        [timeline, *(timeline.rewritten(_ideal(*each)) for each in trials)], system
    )
    b1 = b1.nodes(3)
    while (seconds := detection.seconds(offsets_hz) * len(b1.scales)) > _SECONDS:
        if offsets_hz.size < 2 * _FEWEST_OFFSETS - 1:
            break
        offsets_hz = offsets_hz[
            np.linspace(0, offsets_hz.size - 1, offsets_hz.size // 4 * 2 + 1).round().astype(int)
        ]
    if seconds > _MOST_SECONDS:
        return None
    lines = detection.lines(
        offsets_hz, b1.scales, lambda _, done: progress("making each pulse ideal", done)
    )
    real, *ideal = size(np.tensordot(b1.weights, lines, (0, 1)))
    found = [
        Blame(label, pulses[label], offsets_hz, signal - real)
        for (label, _), signal in zip(trials, ideal, strict=True)
    ]
    best = {each.label: each for each in sorted(found, key=lambda each: each.mean_gain)}
    return sorted(best.values(), key=lambda each: -round(each.mean_gain, 9))


def _in_spin_locks(steps: tuple[Step, ...]) -> set[Label]:
    """The pulses of loops that have no pause."""
    labels: set[Label] = set()
    for loop in (step for step in steps if isinstance(step, Repeat)):
        inside = [event for event, _ in events(loop.steps)]
        if all(event.bursts for event in inside if event.duration_s):
            labels.update(
                b.label for event in inside for b in event.bursts if b.label.kind == "rect"
            )
        labels |= _in_spin_locks(loop.steps)
    return labels


def _ideal(label: Label, flat: bool) -> Callable[[Event], Event]:
    rotation = cache(lambda burst: _rotation(burst, flat))

    def change(event: Event) -> Event:
        own = [burst for burst in event.bursts if burst.label == label]
        if not own:
            return event
        instants = tuple(
            Instant(
                burst.channel,
                rotation(replace(burst, phase_deg=0, lead_deg=0, start_s=0)),
                burst.start_s + burst.duration_s / 2,
                label,
                burst.phase_deg + burst.lead_deg + 180 * burst.offset_hz * burst.duration_s,
            )
            for burst in own
        )
        rest = tuple(burst for burst in event.bursts if burst.label != label)
        return replace(event, bursts=rest, instants=event.instants + instants)

    return change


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


def _rotation(burst: Burst, flat: bool) -> Callable[[Array], Array]:
    """At the burst's centre, so less the precession that goes on around it."""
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

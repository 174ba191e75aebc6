"""Is every echo balanced?

On each channel, a period runs from one pulse that tips the spin to the next, or to the acquisition.
It is an echo if it holds an inversion, and if the signal shows that the spin is in the plane there.
Pulses count with the time for which they let the spin precess.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from sordor_nmr.checks.experiment.context import CheckContext
from sordor_nmr.checks.experiment.known_systems import LONG_RANGE_LIMIT_HZ
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.spins import SweptSystem
from sordor_nmr.model.timeline import (
    Burst,
    Event,
    Repeat,
    Scan,
    Timeline,
    TimelineStep,
    bursts_in,
    duration_s,
    events,
    has_gradients,
)
from sordor_nmr.simulator import single_spin
from sordor_nmr.simulator.detection import Detection, size
from sordor_nmr.support.units import show_time

_SLACK_S = 30e-6  # what programs leave for switching
_SHAPE_SLACK = 0.1  # of a shape's length: programs allow for its precession only roughly
_INVERTS, _NEARLY_INVERTS, _TIPS = 0.92, 0.7, 0.1  # |B|²
_MOST_TRIED = 20
_LONG_RANGE_S = 0.01


@dataclass
class _Pulse:
    """This is bursts with no pause between them. `steps` are the places of its first and last
    event.

    What a loop, a decoupler or a pulse under a gradient does is `unknown`.
    """

    bursts: list[tuple[float, Burst]]
    steps: tuple[int, int]
    unknown: bool = False

    @property
    def start_s(self) -> float:
        return self.bursts[0][0]

    @property
    def end_s(self) -> float:
        return self.bursts[-1][0] + self.bursts[-1][1].duration_s


@dataclass
class _Period:
    first_step: int
    start_s: float
    net_s: float
    slack_s: float
    inversions: list[_Pulse] = field(default_factory=list)


def check(context: CheckContext) -> Iterator[Finding]:
    if context.has_true_signal and not context.is_weak_by_design:
        offset_hz, dead_s = context.strong_offset_hz, context.experiment.dead_time_s
        yield from unbalanced_echoes(context.first_row, context.row.system, offset_hz, dead_s)


def unbalanced_echoes(
    timeline: Timeline, system: SweptSystem, offset_hz: float, dead_s: float
) -> list[Finding]:
    """Check at an `offset_hz` that gives signal. `dead_s` is the pre-scan delay."""
    suspects = []
    waits = any(0 < abs(hertz) < LONG_RANGE_LIMIT_HZ for hertz in system.couplings_hz.values())
    for channel in dict.fromkeys(spin.channel for spin in system.spins):
        spin_hz = next(spin.offset_hz for spin in system.spins if spin.channel == channel)
        scans = [replace(scan, steps=_unrolled(scan.steps, channel)) for scan in timeline.scans]
        if len({len(scan.steps) for scan in scans}) > 1:
            scans = scans[:1]
        hard_s = (channel in timeline.channels and timeline.channels[channel].hard_90_s) or 0.0
        at_hz = spin_hz + offset_hz if channel == system.sweep else spin_hz
        for period in _unbalanced(scans[0].steps, channel, at_hz, _SLACK_S + 2 * hard_s, dead_s):
            if abs(period.net_s) > _LONG_RANGE_S and channel == timeline.observed and waits:
                continue  # as in an HMBC, where shifts evolve with the small coupling by design
            turn, at = Event(0.0, turns_deg=((channel, 77.0),)), period.first_step
            turned = (Scan((*s.steps[:at], turn, *s.steps[at:]), s.receiver_deg) for s in scans)
            pair = [replace(timeline, scans=tuple(each)) for each in (scans, turned)]
            suspects.append((channel, period, pair))
    findings = {}
    for channel, period, pair in suspects[:_MOST_TRIED]:
        before, after = Detection(pair, system).lines(np.array([offset_hz]))[:, 0]
        if size(after - before)[0] > 0.3 * size(before)[0] > 1e-3:
            label = period.inversions[0].bursts[0][1].label
            message = (
                f"the echo around {label.name} on {channel} is not balanced: "
                f"{show_time(abs(period.net_s), 3)} of shift evolution are left. "
                "Lengthen its shorter side by that."
            )
            findings[label] = Finding.at(label.source, "unbalanced-echo", message)
    return list(findings.values())


def _unrolled(steps: tuple[TimelineStep, ...], channel: str) -> tuple[TimelineStep, ...]:
    """Write out the first two passes of each loop that pulses on the channel."""
    result: list[TimelineStep] = []
    for step in steps:
        if isinstance(step, Repeat) and _bursts(step, channel) and len(result) < 2000:
            result += _unrolled(step.steps, channel) * min(step.count, 2)
            if step.count > 2:
                result.append(Repeat(step.count - 2, step.steps))
        else:
            result.append(step)
    return tuple(result)


def _bursts(step: TimelineStep, channel: str) -> list[Burst]:
    return [b for b in bursts_in((step,)) if b.channel == channel]


def _pulses(steps: tuple[TimelineStep, ...], channel: str) -> list[_Pulse]:
    pulses: list[_Pulse] = []
    now = 0.0
    for place, step in enumerate(steps):
        bursts = sorted(_bursts(step, channel), key=lambda burst: burst.start_s)
        if isinstance(step, Repeat) and bursts:
            whole = replace(bursts[0], duration_s=duration_s((step,)))
            pulses.append(_Pulse([(now, whole)], (place, place), unknown=True))
        for burst in bursts if isinstance(step, Event) else ():
            start, last = now + burst.start_s, pulses[-1] if pulses else None
            if (
                last
                and not last.unknown
                and single_spin.belong(last.bursts[-1][1], burst, start - last.end_s)
            ):
                last.bursts.append((start, burst))
                last.steps = last.steps[0], place
            else:
                graded = has_gradients((step,))
                pulses.append(
                    _Pulse([(start, burst)], (place, place), burst.label.continuous or graded)
                )
        now += duration_s((step,))
    return pulses


def _unbalanced(
    steps: tuple[TimelineStep, ...], channel: str, offset_hz: float, slack_s: float, dead_s: float
) -> Iterator[_Period]:
    dwells = [sum(event.dwell_s for event, _ in events((step,))) for step in steps]

    def is_off(period: _Period, end_s: float, last_step: int) -> bool:
        slack = period.slack_s + sum(dwells[period.first_step : last_step])
        if not period.inversions or abs(period.net_s) <= slack or period.first_step > last_step:
            return False
        # An inversion in the middle of t1, as in an HMBC, is there to refocus t1 alone.
        first, last = period.inversions[0].steps
        amid_t1 = any(dwells[max(first - 2, 0) : first]) and any(dwells[last + 1 : last + 3])
        return not (amid_t1 and abs(period.net_s) > (end_s - period.start_s) / 2)

    period, now = None, 0.0
    for pulse in _pulses(steps, channel):
        first = pulse.bursts[0][1]
        locks = pulse.unknown or single_spin.locks(first)
        tipped, a, b = 0.5, 0.0, 0.0
        if not locks:
            _, element, a, b = single_spin.action(pulse.bursts, offset_hz)
            tipped = abs(element) ** 2
        plain = len(pulse.bursts) == 1 and first.label.kind == "rect"
        if plain and abs(single_spin.nutation_deg(first) - 180) < 30:
            tipped = max(tipped, _INVERTS)
        elif not plain and _NEARLY_INVERTS < tipped < _INVERTS:
            pulse.unknown = True
        tipping_shape = first.label.kind == "shape" and tipped > _TIPS
        own_slack = _SHAPE_SLACK * first.duration_s if tipping_shape else 0.0
        if period:
            period.net_s += pulse.start_s - now
            period.slack_s += own_slack
        now = pulse.end_s
        if _TIPS < tipped < _INVERTS:
            if period and not pulse.unknown:
                period.net_s += (a - b) / 2
                if is_off(period, pulse.start_s, pulse.steps[0]):
                    yield period
            period = (
                None
                if pulse.unknown
                else _Period(pulse.steps[1] + 1, now, (a + b) / 2, slack_s + own_slack)
            )
        elif period and tipped >= _INVERTS:
            period.net_s = b - period.net_s
            period.inversions.append(pulse)
        elif period:
            period.net_s += a
    if period:
        period.net_s += duration_s(steps) - now
        period.slack_s += dead_s
        if is_off(period, duration_s(steps), len(steps)):
            yield period

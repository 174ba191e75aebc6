"""A scan laid out on one clock, with short loops and each pulse's phase cycle."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from sordor_nmr.model.timeline import Burst, Event, Instant, Repeat, Scan, Timeline, TimelineStep
from sordor_nmr.simulator import single_spin
from sordor_nmr.simulator.ideal_pulses import in_spin_locks
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError

MAX_EVENTS = 3000
_LONGEST_COMPOSITE_DEG = 1200  # rf that goes on for longer with no pause is a spin lock
_FLANK_DEG = 20  # from 90°

_Unrolled = list[tuple[Event, bool]]
"""These are events in their order, each with whether it is in a loop."""


@dataclass(eq=False)
class TimedPulse:
    """This is one play of a pulse. `phases_deg` is by scan, and `event` its place in the layout.

    It `locks` if it is a spin lock, decouples or saturates. So do the two pulses that take a spin
    from z into its decoupling and back, and all of these are then `flanked`.
    """

    pulse: Burst | Instant
    start_s: float
    end_s: float
    phases_deg: Array
    event: int
    locks: bool = False
    flanked: bool = False

    @property
    def channel(self) -> str:
        return self.pulse.channel


@dataclass(frozen=True)
class TimedEvent:
    """This is an event with the moment at which it starts."""

    event: Event
    start_s: float
    end_s: float
    looped: bool


@dataclass(eq=False)
class ScanLayout:
    """A layout stands for the scans of a phase cycle that differ in their phases alone."""

    receiver_deg: Array
    events: list[TimedEvent] = field(default_factory=list)
    plays: list[TimedPulse] = field(default_factory=list)

    @property
    def duration_s(self) -> float:
        return self.events[-1].end_s if self.events else 0.0

    def on(self, channel: str) -> list[TimedPulse]:
        return [play for play in self.plays if play.channel == channel]


def layouts(timeline: Timeline, timeless: bool = False, more: int = 0) -> list[ScanLayout]:
    """Lay out a timeline. A loop keeps two or three passes, as its count plus `more` is even or
    odd.

    With `timeless`, lines that play rf take no time, as in the ideal sequence.
    """
    alike: dict[object, list[tuple[Scan, _Unrolled]]] = {}
    for scan in timeline.scans:
        unrolled = _unrolled(scan.steps, more)
        outline = tuple((event.source, event.duration_s) for event, _ in unrolled)
        alike.setdefault(outline, []).append((scan, unrolled))
    return [_layout(scans, timeless) for scans in alike.values()]


def _unrolled(steps: tuple[TimelineStep, ...], more: int, looped: bool = False) -> _Unrolled:
    found: _Unrolled = []
    for step in steps:
        if isinstance(step, Repeat):
            count = step.count + more
            found += _unrolled(step.steps, more, True) * min(count, 2 + count % 2)
        else:
            found.append((step, looped))
        if len(found) > MAX_EVENTS:
            raise InputError(f"a scan has more than {MAX_EVENTS:,} steps that differ")
    return found


def _pulses(event: Event) -> list[Burst | Instant]:
    return [*(burst for burst in event.bursts if burst.label.rf_hz), *event.instants]


def _layout(scans: list[tuple[Scan, _Unrolled]], timeless: bool) -> ScanLayout:
    layout = ScanLayout(np.array([scan.receiver_deg for scan, _ in scans]))
    locked = in_spin_locks(scans[0][0].steps)
    columns = list(zip(*(laid_out for _, laid_out in scans), strict=True))
    now, turned = 0.0, dict[str, float]()
    for number, column in enumerate(columns):
        event, looped = column[0]
        pace = 0.0 if timeless and event.bursts else 1.0
        for same in zip(*(_pulses(played) for played, _ in column), strict=False):
            pulse, start = same[0], now + pace * same[0].start_s
            phases = np.array([each.phase_deg for each in same]) + turned.get(pulse.channel, 0)
            play = TimedPulse(pulse, start, start, phases, number)
            if isinstance(pulse, Burst):
                play.end_s += pace * pulse.duration_s
                play.locks = pulse.label in locked or single_spin.locks(pulse)
            layout.plays.append(play)
        for channel, degrees in event.turns_deg:
            turned[channel] = turned.get(channel, 0) + degrees
        layout.events.append(TimedEvent(event, now, now + pace * event.duration_s, looped))
        now = layout.events[-1].end_s
    layout.plays.sort(key=lambda play: play.start_s)
    for channel in {play.channel for play in layout.plays}:
        for run in unbroken(layout.on(channel)):
            if sum(map(_rectangular_deg, run)) > _LONGEST_COMPOSITE_DEG:
                for play in run:
                    play.locks = True
        _mark_flanked(list(unbroken(layout.on(channel))))
    return layout


def _mark_flanked(runs: list[list[TimedPulse]]) -> None:
    for before, middle, after in zip(runs, runs[1:], runs[2:], strict=False):
        first, last, label = before[0], after[0], middle[0].pulse.label
        gap_s = max(middle[0].start_s - first.end_s, last.start_s - middle[-1].end_s)
        turned_deg = (last.phases_deg - first.phases_deg) % 360
        if (
            label.kind == "cpd"
            and len(before) == len(after) == 1
            and gap_s <= single_spin.COMPOSITE_GAP_S
            and all(abs(_rectangular_deg(each) - 90) < _FLANK_DEG for each in (first, last))
            and np.allclose(turned_deg, 180)
        ):
            for play in (first, *middle, last):
                play.locks = play.flanked = True


def _rectangular_deg(play: TimedPulse) -> float:
    pulse = play.pulse
    if isinstance(pulse, Burst) and pulse.label.kind == "rect" and not play.locks:
        return single_spin.nutation_deg(pulse)
    return 0.0


def unbroken(plays: list[TimedPulse]) -> Iterator[list[TimedPulse]]:
    """Group a channel's plays into runs of rectangular pulses, or locks, with no pause."""
    run: list[TimedPulse] = []
    for play in plays:
        if run:
            last = run[-1]
            alike = (last.locks and play.locks) or (
                all(map(_rectangular_deg, (last, play)))
                and single_spin.are_alike(last.pulse.label, play.pulse.label)
            )
            if not alike or play.start_s - last.end_s > single_spin.COMPOSITE_GAP_S:
                yield run
                run = []
        run.append(play)
    if run:
        yield run

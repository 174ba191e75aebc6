"""What is played, as timed events on channels. Sequence files and programs both become this.

A channel is named after its nucleus. Phases count in the frame of the channel's carrier, and rise
with time for rf above it.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from sordor_nmr.model.hard_pulse import HardPulse
from sordor_nmr.support.arrays import Array

Item = TypeVar("Item")
Value = TypeVar("Value", float, Array)

TICK_S = 1e-12
"""Times closer than this are the same moment."""


@dataclass(frozen=True)
class Source:
    """A source is a line of a program, or a step of a sequence.

    In a preprocessed file, `copy` is that file's name and the line there. `step` has the number of
    a step, from 0, within each list that holds it.
    """

    file: str = ""
    line: int = 0
    text: str = ""
    copy: tuple[str, int] | None = None
    step: tuple[int, ...] = ()

    @property
    def place(self) -> str:
        """The line or the step, without the file."""
        if self.line:
            return f"line {self.line}"
        return f"step {'.'.join(str(number + 1) for number in self.step)}"

    def __str__(self) -> str:
        place = f"{self.file}, {self.place}" if self.line else self.file
        return "{} ({}, line {})".format(place, *self.copy) if self.copy else place


@dataclass(frozen=True, eq=False)
class Waveform:
    """A waveform is slices of constant rf. At its end, one with `repeats_from_s` goes on from that
    moment.
    """

    waveform_hz: Array
    slice_durations_s: Array
    repeats_from_s: float | None = None

    @classmethod
    def merged(
        cls, values: Array, durations_s: Array, repeats_from_s: float | None = None
    ) -> "Waveform":
        """Make a waveform in which equal neighbours become one slice."""
        starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
        return cls(values[starts], np.add.reduceat(durations_s, starts), repeats_from_s)

    @cached_property
    def edges_s(self) -> Array:
        return np.concatenate([[0], np.cumsum(self.slice_durations_s)])

    @cached_property
    def peak_hz(self) -> float:
        return float(np.abs(self.waveform_hz).max())

    @property
    def duration_s(self) -> float:
        return float(self.edges_s[-1])

    @property
    def constant(self) -> bool:
        return self.waveform_hz.size == 1

    @property
    def cycle_s(self) -> float | None:
        return None if self.repeats_from_s is None else self.duration_s - self.repeats_from_s

    def wrapped(self, time_s: float) -> float:
        """Return the moment within the first pass that is the same as this one."""
        if self.constant:
            return 0.0
        if self.cycle_s is None or time_s < self.duration_s - TICK_S:
            return time_s
        past = (time_s - self.duration_s + TICK_S) % self.cycle_s - TICK_S
        return self.duration_s - self.cycle_s + max(past, 0.0)

    def cut(self, start_s: float, duration_s: float) -> "Waveform":
        if self.constant:
            return Waveform(self.waveform_hz, np.array([duration_s]))
        values, lengths = [], []
        while True:
            edges = np.clip(self.edges_s, start_s, start_s + duration_s)
            inside = np.diff(edges) > 0
            values.append(self.waveform_hz[inside])
            lengths.append(np.diff(edges)[inside])
            duration_s -= edges[-1] - edges[0]
            if self.repeats_from_s is None or duration_s < TICK_S:
                return Waveform(np.concatenate(values), np.concatenate(lengths))
            start_s = self.repeats_from_s


@dataclass(frozen=True)
class Label:
    """A label is what all plays of one written pulse share. `place` tells those of one line apart.

    `kind` is "rect", "shape", "ideal", "cw" or "cpd", or "stand-in" for a shape that is not made
    yet. `flip_deg` is what a shape's file or a sequence states. `rf_hz` is the rf at full scale.
    In a pulse program, `length` and `level` name the variables that give its length and its power,
    and `watts` is that power. A decoupling program that is one pulse may play a `shape`.
    rf that is simulated as its mean, but played in short pulses, is on for the share `duty`.
    Where a program takes the name of a shape from a parameter, it is `named_by` that.
    """

    source: Source
    name: str
    kind: str
    place: int = 0
    rf_hz: float = 0.0
    flip_deg: float | None = None
    file: str = ""
    length: str = ""
    level: str = ""
    watts: float | None = None
    shape: str = ""
    duty: float = 1.0
    named_by: str = ""

    @property
    def continuous(self) -> bool:
        return self.kind in ("cw", "cpd")


@dataclass(frozen=True)
class Burst:
    """A burst is rf on one channel, from `skip_s` into its waveform, `offset_hz` above the carrier.

    `phase_deg` is the phase that the spins feel. An offset makes it start `lead_deg` ahead of that.
    """

    channel: str
    waveform: Waveform
    start_s: float
    duration_s: float
    label: Label
    phase_deg: float = 0.0
    offset_hz: float = 0.0
    lead_deg: float = 0.0
    skip_s: float = 0.0

    @property
    def energy(self) -> float:
        """This is ∫rf² dt, in Hz²·s."""
        played = self.waveform.cut(self.skip_s, self.duration_s)
        return float(np.abs(played.waveform_hz) ** 2 @ played.slice_durations_s)

    def with_rf_times(self, factor: complex) -> "Burst":
        """Scale the rf that is played. The label keeps what the program states."""
        values = factor * self.waveform.waveform_hz
        return replace(self, waveform=replace(self.waveform, waveform_hz=values))


@dataclass(frozen=True)
class Instant:
    """This pulse takes no time. `rotation` gives its quaternions (4, n) at n offsets in Hz."""

    channel: str
    rotation: Callable[[Array], Array]
    start_s: float
    label: Label
    phase_deg: float = 0.0


@dataclass(frozen=True)
class Gradient:
    """A gradient's `shape` has equal steps, as shares of `tesla_per_m` (x, y, z).

    One that is `blanked` plays while its amplifier is. `level` names the parameter of its
    strength, and `full_t_per_m` is the most that the coil gives.
    """

    start_s: float
    duration_s: float
    tesla_per_m: tuple[float, float, float]
    shape: tuple[float, ...] = field(default=(1.0,), hash=False)
    name: str = ""
    source: Source = field(default=Source(), compare=False)
    blanked: bool = field(default=False, compare=False)
    level: str = field(default="", compare=False)
    full_t_per_m: float = field(default=1.0, compare=False)


@dataclass(frozen=True)
class Pause:
    """A pause is a written delay, which moves all that follows while it loses under `spare_s`."""

    source: Source
    place: int
    end_s: float
    spare_s: float


@dataclass(frozen=True)
class Sampling:
    """This marks the events of an acquisition, which takes a complex point every `dwell_s`.

    `source` is the line that starts it. While the receiver is `blanked`, it hears nothing.
    """

    source: Source
    dwell_s: float
    blanked: bool = False


@dataclass(frozen=True)
class Event:
    """An event is all that one line plays; with nothing in it, it is a delay.

    While a channel's frequency is switched its phase runs on, by `turns_deg` in this event, and
    later phases count from there. `dwell_s` is by how much the event grows from row to row.
    `recovers` marks a relaxation delay, and `sampling` an event that is part of an acquisition.
    """

    duration_s: float
    source: Source = Source()
    name: str = ""
    bursts: tuple[Burst, ...] = ()
    instants: tuple[Instant, ...] = ()
    gradients: tuple[Gradient, ...] = ()
    turns_deg: tuple[tuple[str, float], ...] = ()
    dwell_s: float = 0.0
    recovers: bool = False
    pauses: tuple[Pause, ...] = field(default=(), compare=False)
    sampling: Sampling | None = None


@dataclass(frozen=True)
class Repeat:
    count: int
    steps: tuple["TimelineStep", ...]


TimelineStep = Event | Repeat
Steps = tuple[TimelineStep, ...]


def events(steps: tuple[TimelineStep, ...], times: int = 1) -> Iterator[tuple[Event, int]]:
    """Yield every event once, with the number of times that it runs."""
    for step in steps:
        if isinstance(step, Repeat):
            yield from events(step.steps, times * step.count)
        else:
            yield step, times


def changed(steps: Steps, change: Callable[[Event], Event]) -> Steps:
    """Apply a change to every event."""
    return tuple(
        change(step) if isinstance(step, Event) else Repeat(step.count, changed(step.steps, change))
        for step in steps
    )


def bursts_in(steps: tuple[TimelineStep, ...]) -> Iterator[Burst]:
    """Yield every burst once, however often it is repeated."""
    return (burst for event, _ in events(steps) for burst in event.bursts)


def rf_on_s(steps: tuple[TimelineStep, ...], counts: Callable[[Burst], bool]) -> float:
    """Add up the time of every burst that `counts`, as often as it is played."""
    return sum(
        times * burst.duration_s
        for event, times in events(steps)
        for burst in event.bursts
        if counts(burst)
    )


def first_sampling(steps: tuple[TimelineStep, ...]) -> Sampling | None:
    """Return the state of the receiver where it first samples, if it does."""
    return next((event.sampling for event, _ in events(steps) if event.sampling), None)


def one_cycle(items: Sequence[Item]) -> tuple[Item, ...]:
    """Return the shortest beginning that gives them all when it is repeated a whole number of
    times.
    """
    periods = (n for n in range(1, len(items) + 1) if len(items) % n == 0)
    return tuple(items[: next(n for n in periods if items[n:] == items[:-n])])


def has_gradients(steps: tuple[TimelineStep, ...]) -> bool:
    return any(event.gradients for event, _ in events(steps))


def duration_s(steps: tuple[TimelineStep, ...]) -> float:
    return sum(times * event.duration_s for event, times in events(steps))


@dataclass(frozen=True)
class Scan:
    """A scan is seen from one of its acquisitions, and has four parts.

    `steps` make the signal: they lead from equilibrium, at the first rf after the relaxation delay,
    to the first point of the FID. `before` comes ahead of them. `acquisition` plays from that first
    point to the last, and `after` holds any further acquisitions with their pulses. Scans that make
    the same signal are equal.
    """

    steps: tuple[TimelineStep, ...]
    receiver_deg: float = 0.0
    before: tuple[TimelineStep, ...] = field(default=(), compare=False)
    acquisition: tuple[TimelineStep, ...] = field(default=(), compare=False)
    after: tuple[TimelineStep, ...] = field(default=(), compare=False)

    @property
    def whole(self) -> tuple[TimelineStep, ...]:
        """This is all that plays, from the end of the scan before to the end of this one."""
        return (*self.before, *self.steps, *self.acquisition, *self.after)


@dataclass(frozen=True)
class Channel:
    """A channel has its carrier at `frequency_hz`, and 0 ppm at `base_hz`.

    Its `hard` pulse is None where nothing tells its rf.
    """

    frequency_hz: float
    base_hz: float
    hard: HardPulse | None = None

    @property
    def hard_90_s(self) -> float | None:
        return self.hard.hard_90_s if self.hard else None

    def ppm(self, offset_hz: Value) -> Value:
        return (self.frequency_hz + offset_hz - self.base_hz) / self.base_hz * 1e6

    def offset_hz(self, ppm: Value) -> Value:
        return self.base_hz - self.frequency_hz + self.base_hz * ppm / 1e6


@dataclass(frozen=True)
class Timeline:
    """A timeline holds the scans of one phase cycle.

    `decoupled` has the channels that carry rf during the acquisition. Phases are those that the
    spins feel; times `phase_sense` they are as the program writes them. Where the decoupler
    differs from scan to scan, as a bilevel one does, `decoupler_cycle` has an acquisition of each.
    """

    scans: tuple[Scan, ...]
    observed: str
    decoupled: Mapping[str, Label] = field(default_factory=dict)
    channels: Mapping[str, Channel] = field(default_factory=dict)
    phase_sense: int = 1
    decoupler_cycle: tuple[Steps, ...] = field(default=(), compare=False)

    @property
    def bursts(self) -> Iterator[Burst]:
        """These are the bursts that make the signal."""
        return (burst for scan in self.scans for burst in bursts_in(scan.steps))

    def rewritten(self, change: Callable[[Event], Event]) -> "Timeline":
        """Apply a change to every event that makes the signal."""
        scans = (replace(scan, steps=changed(scan.steps, change)) for scan in self.scans)
        return replace(self, scans=tuple(scans))


def last_module(timeline: Timeline) -> Timeline:
    """Leave out all up to the end of an earlier acquisition, as if the scan began there."""

    def cut(steps: Steps) -> Steps:
        sampled = (n for n, step in enumerate(steps, 1) if first_sampling((step,)))
        return steps[max(sampled, default=0) :]

    return replace(timeline, scans=tuple(replace(s, steps=cut(s.steps)) for s in timeline.scans))


def rf_energy(timeline: Timeline, channel: str) -> float:
    """Return ∫rf² dt over the first scan, from its first rf up to the acquisition."""
    return sum(
        (
            times * burst.energy
            for event, times in events(timeline.scans[0].steps)
            for burst in event.bursts
            if burst.channel == channel
        ),
        0.0,
    )

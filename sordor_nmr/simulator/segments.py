"""Cutting events wherever a pulse starts or ends, into segments of one propagator each."""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, pairwise

import numpy as np

from sordor_nmr.model.timeline import (
    TICK_S,
    Burst,
    Event,
    Gradient,
    Repeat,
    Steps,
    TimelineStep,
    Waveform,
)
from sordor_nmr.simulator.dephasing import Dephasing, of_lock, of_train
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError

Vector = tuple[float, float, float]
_DIGITS = 15  # of a time in seconds; pieces that agree to these share a propagator
_LONG_STRETCH = 40  # events between two gradients
_RELAXES_IN_A_PIECE, _MOST_PIECES = 0.04, 16  # of rf under a gradient


@dataclass(frozen=True)
class FreeEvolution:
    seconds: float


@dataclass(frozen=True)
class Relaxation:
    """In this segment the spins relax for a time, and nothing else happens."""

    seconds: float


@dataclass(frozen=True)
class ZRotation:
    """This segment turns about z, by angles in degrees for each channel."""

    angles: tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class ChannelRf:
    """This plays from `start_s` on, at phase zero in a frame `offset_hz` above the carrier."""

    channel: str
    waveform: Waveform
    start_s: float
    offset_hz: float


@dataclass(frozen=True)
class RfSegment:
    tones: tuple[ChannelRf, ...]
    seconds: float

    @cached_property
    def _hash(self) -> int:
        return hash((self.tones, self.seconds))

    def __hash__(self) -> int:
        return self._hash  # kept, since every scan looks its propagator up by it

    def divided(self, count: int) -> Iterator["RfSegment"]:
        """Yield so many pieces of equal length."""
        seconds = self.seconds / count
        for number in range(count):
            tones = (
                replace(tone, start_s=tone.waveform.wrapped(tone.start_s + number * seconds))
                for tone in self.tones
            )
            yield RfSegment(tuple(tones), seconds)


@dataclass(frozen=True)
class InstantRotation:
    rotations: tuple[tuple[str, Callable[[Array], Array]], ...]


@dataclass(frozen=True)
class GradientPulse:
    """This segment is a gradient's area in T·s/m, on every channel but the `spared` one."""

    area: Vector
    spared: str | None = None


@dataclass(frozen=True)
class RfUnderGradient:
    """This segment is rf on one channel under a steady gradient in T/m, which acts there alone."""

    drive: RfSegment
    strength: Vector


@dataclass(frozen=True)
class RepeatedSegments:
    """These `pieces` play `count` times. With a count of one, they only make one step of many."""

    count: int
    pieces: tuple["Segment", ...]

    @cached_property
    def _hash(self) -> int:
        return hash((self.count, self.pieces))

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def varies(self) -> bool:
        return any(map(varies, self.pieces))


Segment = (
    FreeEvolution
    | Relaxation
    | ZRotation
    | RfSegment
    | InstantRotation
    | GradientPulse
    | RfUnderGradient
    | RepeatedSegments
    | Dephasing
)
Segments = tuple[Segment, ...]
_VARYING = GradientPulse, RfUnderGradient, Dephasing


def walk(pieces: Segments, times: int = 1) -> Iterator[tuple[Segment, int]]:
    for piece in pieces:
        yield piece, times
        if isinstance(piece, RepeatedSegments):
            yield from walk(piece.pieces, times * piece.count)


def varies(piece: Segment) -> bool:
    """Tell whether a segment acts differently along the sample."""
    if isinstance(piece, RepeatedSegments):
        return piece.varies
    return isinstance(piece, _VARYING)


def walk_varying(pieces: Segments, times: int = 1) -> Iterator[tuple[Segment, int]]:
    """Walk only through the segments that vary along the sample."""
    for piece in filter(varies, pieces):
        yield piece, times
        if isinstance(piece, RepeatedSegments):
            yield from walk_varying(piece.pieces, times * piece.count)


class Segmenter:
    """This cuts steps into segments, and leaves out rf on channels that hold no spin.

    With `dephases`, long rf outside of loops also fans the spins out, as in a real sample. Spins
    that relax at some `rate` do so between pieces of the rf that plays under a gradient.
    """

    def __init__(
        self, channels: Collection[str], dephases: bool = False, rate: float = 0.0
    ) -> None:
        self._channels, self._dephases, self._rate = channels, dephases, rate
        self._in_loops = Segmenter(channels, rate=rate) if dephases else self
        self._known: dict[Event, list[Segment]] = {}
        self._by_identity: dict[int, tuple[Event, list[Segment]]] = {}  # which is faster to look up
        self._stretches: dict[tuple[int, ...], tuple[Steps, list[Segment]]] = {}
        self._wholes: dict[RepeatedSegments, RepeatedSegments] = {}

    def __call__(self, steps: Steps) -> Segments:
        pieces: list[Segment] = []
        for _, stretch in groupby(steps, _is_plain):
            pieces += self._of_stretch(tuple(stretch))
        return _joined(pieces)

    def _of_stretch(self, steps: Steps) -> list[Segment]:
        """Make one segment of a long stretch, such as a loop under a decoupler."""
        if len(steps) <= _LONG_STRETCH:
            return self._of_steps(steps)
        if (key := tuple(map(id, steps))) not in self._stretches:
            pieces: list[Segment] = []
            for is_varying, run in groupby(_joined(self._of_steps(steps)), varies):
                whole = RepeatedSegments(1, tuple(run))
                pieces += whole.pieces if is_varying else [self._wholes.setdefault(whole, whole)]
            self._stretches[key] = steps, pieces
        return self._stretches[key][1]

    def _of_steps(self, steps: Steps) -> list[Segment]:
        pieces: list[Segment] = []
        for step in steps:
            if isinstance(step, Repeat):
                pieces.append(RepeatedSegments(step.count, self._in_loops(step.steps)))
                if (
                    self._dephases
                    and (dephasing := of_train(step))
                    and dephasing.channel in self._channels
                ):
                    pieces.append(dephasing)
                continue
            if id(step) not in self._by_identity:
                if (cut := self._known.get(step)) is None:
                    cut = self._known[step] = list(self._cut(step))
                self._by_identity[id(step)] = step, cut
            pieces += self._by_identity[id(step)][1]
        return pieces

    def _cut(self, event: Event) -> Iterator[Segment]:
        bursts = [b for b in event.bursts if b.channel in self._channels and b.label.rf_hz]
        instants = [each for each in event.instants if each.channel in self._channels]
        moments = [0.0, event.duration_s, *(each.start_s for each in instants)]
        moments += [t for b in bursts for t in (b.start_s, b.start_s + b.duration_s)]
        cuts = _distinct(moments)
        for start, end in pairwise([*cuts, None]):
            assert start is not None
            if now := [each for each in instants if abs(each.start_s - start) <= TICK_S]:
                yield ZRotation(tuple((each.channel, -each.phase_deg) for each in now))
                yield InstantRotation(tuple((each.channel, each.rotation) for each in now))
                yield ZRotation(tuple((each.channel, each.phase_deg) for each in now))
            if end is None:
                break
            middle = (start + end) / 2
            if on := [b for b in bursts if 0 < middle - b.start_s < b.duration_s]:
                for piece in _driven(event, on, start, end, self._dephases):
                    yield from self._relaxing(piece)
                continue
            yield FreeEvolution(end - start)
            if any(area := _area(event.gradients, start, end)):
                yield GradientPulse(area)
        yield ZRotation(tuple((c, -angle) for c, angle in event.turns_deg if c in self._channels))

    def _relaxing(self, piece: Segment) -> Iterator[Segment]:
        if self._rate and isinstance(piece, RepeatedSegments):
            body = (part for each in piece.pieces for part in self._relaxing(each))
            yield RepeatedSegments(piece.count, tuple(body))
        elif self._rate and isinstance(piece, RfUnderGradient):
            count = math.ceil(self._rate * piece.drive.seconds / _RELAXES_IN_A_PIECE)
            for drive in piece.drive.divided(min(count, _MOST_PIECES)):
                half = Relaxation(drive.seconds / 2)
                yield from (half, RfUnderGradient(drive, piece.strength), half)
        else:
            yield piece


def _is_plain(step: TimelineStep) -> bool:
    return isinstance(step, Event) and not step.gradients


def _distinct(moments: list[float]) -> list[float]:
    ordered = sorted(moments)
    return [now for before, now in pairwise([-math.inf, *ordered]) if now - before > TICK_S]


def _area(gradients: tuple[Gradient, ...], start: float, end: float) -> Vector:
    if not gradients:
        return 0.0, 0.0, 0.0
    area = np.zeros(3)
    for gradient in gradients:
        swept = np.r_[0, np.cumsum(gradient.shape)] * gradient.duration_s / len(gradient.shape)
        before, after = np.interp([start, end], _edges(gradient), swept)
        area += (after - before) * np.array(gradient.tesla_per_m)
    x, y, z = area.round(18).tolist()
    return x, y, z


def _edges(gradient: Gradient) -> Array:
    return gradient.start_s + np.linspace(0, gradient.duration_s, len(gradient.shape) + 1)


def _driven(
    event: Event, on: list[Burst], start: float, end: float, dephases: bool
) -> Iterator[Segment]:
    names = " and ".join(burst.label.name for burst in on)
    if len({burst.channel for burst in on}) < len(on):
        raise InputError(f"{event.source}: {names} at once on one nucleus cannot be simulated")
    steps = [
        moment
        for gradient in event.gradients
        for moment in _edges(gradient)[np.diff(np.r_[0, gradient.shape, 0]) != 0].tolist()
        if start + TICK_S < moment < end - TICK_S
    ]
    for begin, finish in pairwise(_distinct([start, *steps, end])):
        x, y, z = (area / (finish - begin) for area in _area(event.gradients, begin, finish))
        if len(on) > 1 and (x or y or z):
            raise InputError(f"{event.source}: a gradient during both {names} cannot be simulated")

        def phases(time: float, sign: int) -> ZRotation:
            return ZRotation(tuple((burst.channel, sign * _phase_deg(burst, time)) for burst in on))

        yield phases(begin, -1)
        yield from _cycles(on, begin, finish, (round(x, 12), round(y, 12), round(z, 12)))
        for burst in on if dephases and not (x or y or z) else ():
            ends = abs(burst.start_s + burst.duration_s - finish) <= TICK_S
            if ends and (fanned := of_lock(burst, alone=len(on) == 1)):
                yield fanned
        yield phases(finish, 1)


def _phase_deg(burst: Burst, time: float) -> float:
    return burst.phase_deg + burst.lead_deg + 360 * burst.offset_hz * (time - burst.start_s)


def _cycles(on: list[Burst], start: float, end: float, strength: Vector) -> Iterator[Segment]:
    """Yield whole cycles of a decoupler as a loop, if all else that plays stays constant."""

    def part(begin: float, seconds: float) -> list[Segment]:
        tones = (
            ChannelRf(
                b.channel,
                b.waveform,
                round(b.waveform.wrapped(b.skip_s + begin - b.start_s), _DIGITS),
                b.offset_hz,
            )
            for b in on
        )
        drive = RfSegment(tuple(tones), round(seconds, _DIGITS))
        if seconds <= TICK_S or not any(strength):
            return [drive] if seconds > TICK_S else []
        x, y, z = (value * seconds for value in strength)
        return [RfUnderGradient(drive, strength), GradientPulse((x, y, z), on[0].channel)]

    changing = [burst for burst in on if not burst.waveform.constant]
    if len(changing) == 1 and (cycle := (burst := changing[0]).waveform.cycle_s):
        waveform = burst.waveform
        head = waveform.duration_s - waveform.wrapped(burst.skip_s + start - burst.start_s)
        if (count := math.floor((end - start - head) / cycle)) > 0:
            yield from part(start, head)
            yield RepeatedSegments(count, tuple(part(start + head, cycle)))
            start += head + count * cycle
    yield from part(start, end - start)


def _joined(pieces: list[Segment]) -> tuple[Segment, ...]:
    """Join the free evolutions, z rotations and gradients between two pulses, which commute."""
    joined: list[Segment] = []
    seconds, areas = 0.0, list[Vector]()
    angles: dict[str, float] = {}
    for piece in [*pieces, None]:
        if isinstance(piece, FreeEvolution):
            seconds += piece.seconds
        elif isinstance(piece, ZRotation):
            for channel, angle in piece.angles:
                angles[channel] = angles.get(channel, 0.0) + angle
        elif isinstance(piece, GradientPulse) and piece.spared is None:
            areas.append(piece.area)
        else:
            if seconds:
                joined.append(FreeEvolution(round(seconds, _DIGITS)))
            if areas:
                x, y, z = (round(sum(along_axis), 17) for along_axis in zip(*areas, strict=True))
                joined += [GradientPulse((x, y, z))] if x or y or z else []
            # A spin-1/2's propagator comes back to itself only after two whole turns.
            if turned := [(c, a) for c, angle in angles.items() if (a := round(angle, 10) % 720)]:
                joined.append(ZRotation(tuple(turned)))
            if piece is not None:
                joined.append(piece)
            seconds, areas, angles = 0.0, [], {}
    return tuple(joined)

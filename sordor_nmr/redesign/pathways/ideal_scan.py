"""A scan made ideal: instant rotations, between which shifts and couplings evolve."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from sordor_nmr.model.timeline import Burst, Instant, Label
from sordor_nmr.redesign.pathways.layout import ScanLayout, TimedPulse, unbroken
from sordor_nmr.redesign.pathways.sites import PulseSite, coupling_pace
from sordor_nmr.simulator import single_spin
from sordor_nmr.support.arrays import Array

Elements = tuple[complex, complex]
_MIXER = complex(np.sqrt(3) / 2), 0.5 + 0j
"""This rotation stands in for a spin lock. It keeps what lies along its phase, and opens every
other pathway a little.
"""
_STILL = 1 + 0j, 0j
_CLEAN = 0.02  # of |A|² or |B|²: less than this is a flaw of the pulse, and opens no pathway
_FLAWED_180, _NEARLY_DEG = 0.3, 10.0  # the same of |A|², for a pulse so near to 180°
_PIECES = 32  # of a shape, so that each turns a spin by only a little


@dataclass(frozen=True, eq=False)
class IdealRotation:
    """This rotation takes no time. `elements` gives A and B at a spin's offset, at phase zero.

    One that stands for a shape which is kept has that `shape`.
    """

    channel: str
    start_s: float
    end_s: float
    phases_deg: Array
    elements: Callable[[float], Elements]
    event: int
    site: int | None = None
    shape: Burst | None = None

    @property
    def middle_s(self) -> float:
        return (self.start_s + self.end_s) / 2

    def pieces(self, offset_hz: float) -> list["IdealRotation"]:
        """Cut a shape that tips a spin at this offset into pieces, between which couplings act."""
        if (shape := self.shape) is None or not self.elements(offset_hz)[1]:
            return [self]
        step_s = shape.duration_s / _PIECES
        parts = (
            replace(
                shape,
                skip_s=shape.skip_s + number * step_s,
                duration_s=step_s,
                lead_deg=shape.lead_deg + 360 * shape.offset_hz * number * step_s,
            )
            for number in range(_PIECES)
        )
        return [
            replace(
                self,
                start_s=self.start_s + number * step_s,
                end_s=self.start_s + (number + 1) * step_s,
                elements=partial(_centred, part),
            )
            for number, part in enumerate(parts)
        ]


@dataclass(frozen=True)
class ScaledEvolution:
    """This is a time in which a channel's shifts, and its couplings, evolve at another pace."""

    channel: str
    start_s: float
    end_s: float
    shift: float
    coupling: float


@dataclass(frozen=True, eq=False)
class IdealScan:
    layout: ScanLayout
    turns: list[IdealRotation]
    stretches: list[ScaledEvolution]

    @cached_property
    def moments_s(self) -> Array:
        """These are the moments of the start, of each rotation, and of the acquisition."""
        return np.array([0.0, *(turn.middle_s for turn in self.turns), self.layout.duration_s])

    def places(self, channel: str) -> list[int]:
        return [place for place, turn in enumerate(self.turns) if turn.channel == channel]

    def elapsed(self, moments_s: Array, channel: str, partner: str | None = None) -> Array:
        """Return how long a shift, or the coupling to a `partner`, has evolved by then."""
        stretches = [each for each in self.stretches if each.channel in (channel, partner)]
        edges = np.unique(
            [0, self.layout.duration_s, *(t for s in stretches for t in (s.start_s, s.end_s))]
        )
        middles, pace = (edges[1:] + edges[:-1]) / 2, np.ones(edges.size - 1)
        for each in stretches:
            inside = (each.start_s < middles) & (middles < each.end_s)
            pace[inside] *= each.shift if partner is None else each.coupling
        return np.asarray(np.interp(moments_s, edges, np.r_[0, np.cumsum(pace * np.diff(edges))]))

    def locked(self, moment_s: float) -> set[str]:
        """Return the channels whose couplings are off at that moment."""
        off = (each for each in self.stretches if each.shift == each.coupling == 0)
        return {each.channel for each in off if each.start_s < moment_s < each.end_s}

    def borders_s(self, channel: str) -> Array:
        """Return the moments of the start, the channel's rotations and the acquisition."""
        return np.asarray(self.moments_s[[0, *(place + 1 for place in self.places(channel)), -1]])

    def periods_s(self, channel: str) -> Array:
        """Return for how long the channel's shifts evolve between its borders."""
        return np.diff(self.elapsed(self.borders_s(channel), channel))

    @cached_property
    def areas(self) -> Array:
        """These are the gradients' areas between the moments, in T·s/m, as (periods, 3)."""
        return self.areas_between(self.moments_s)

    def areas_between(self, moments_s: Array) -> Array:
        areas = np.zeros((moments_s.size - 1, 3))
        for placed in self.layout.events:
            for each in placed.event.gradients:
                start = placed.start_s + each.start_s
                done = np.clip((moments_s - start) / each.duration_s, 0, 1)
                whole = each.duration_s * np.mean(each.shape) * np.array(each.tesla_per_m)
                areas += np.outer(np.diff(done), whole)
        return areas


def ideal_scan(
    layout: ScanLayout,
    channels: Collection[str],
    sites: Sequence[PulseSite],
    partners_hz: Mapping[str, float] | None = None,
) -> IdealScan:
    """Make the sites turn as meant. Other pulses do what they do at each spin's offset.

    `partners_hz` has the offset of a spin on each other channel. While a shape inverts that spin,
    its couplings evolve more slowly.
    """
    firsts = {site.labels[0]: number for number, site in enumerate(sites)}
    scan = _ideal_scan(layout, channels, sites, firsts.get)
    slowed = [
        ScaledEvolution(turn.channel, turn.start_s, turn.end_s, 1.0, coupling_pace(turn.shape, hz))
        for turn in scan.turns
        if turn.shape
        and (hz := (partners_hz or {}).get(turn.channel)) is not None
        and not turn.elements(hz)[0]
    ]
    return replace(scan, stretches=scan.stretches + slowed)


def draft_scan(
    layout: ScanLayout,
    channels: Collection[str],
    is_new: Callable[[Label], bool],
    evolutions_s: Mapping[str, tuple[float, float]],
) -> IdealScan:
    """Make a scan with new shapes ideal. They all count as site 0.

    In them, a shift evolves only for `evolutions_s` before and after the rotation, by their files.
    """
    return _ideal_scan(
        layout, channels, (), lambda label: 0 if is_new(label) else None, evolutions_s
    )


def _ideal_scan(
    layout: ScanLayout,
    channels: Collection[str],
    sites: Sequence[PulseSite],
    number_of: Callable[[Label], int | None],
    evolutions_s: Mapping[str, tuple[float, float]] | None = None,
) -> IdealScan:
    turns: list[IdealRotation] = []
    stretches: list[ScaledEvolution] = []
    for channel in channels:
        plays, pulsed = _locks_joined(layout.on(channel)), False
        while plays:
            play = plays.pop(0)
            turn = IdealRotation(
                channel,
                play.start_s,
                play.end_s,
                play.phases_deg,
                partial(_elements, play.pulse),
                play.event,
            )
            if (number := number_of(play.pulse.label)) is not None and evolutions_s is not None:
                turn = replace(turn, site=number)
                stretches += _halves(turn, evolutions_s.get(play.pulse.label.file, (0, 0)), 1.0)
            elif number is not None:
                site = sites[number]
                last = [play, *(plays.pop(0) for _ in site.labels[1:])][-1]
                turn = replace(
                    turn,
                    end_s=last.end_s,
                    elements=partial(_constant, (site.a, site.b)),
                    site=number,
                )
                coupling = None if site.tips else site.coupling
                stretches += _halves(turn, (site.before_s, site.after_s), coupling, site.duration_s)
            elif play.locks or layout.events[play.event].event.gradients:
                turn = replace(
                    turn, elements=partial(_constant, _STILL if play.flanked else _MIXER)
                )
                stretches.append(ScaledEvolution(channel, turn.start_s, turn.end_s, 0.0, 0.0))
            elif isinstance(play.pulse, Burst) and play.pulse.label.kind == "shape":
                turn = replace(turn, shape=play.pulse)
            # What saturates or decouples before the first pulse only sets the polarisation.
            if pulsed := pulsed or not play.locks:
                turns.append(turn)
    turns.sort(key=lambda turn: (turn.middle_s, turn.event))
    return IdealScan(layout, turns, stretches)


def _locks_joined(plays: list[TimedPulse]) -> list[TimedPulse]:
    return [
        play
        for run in unbroken(plays)
        for play in ([replace(run[0], end_s=run[-1].end_s)] if run[0].locks else run)
    ]


def _halves(
    turn: IdealRotation,
    evolutions_s: tuple[float, float],
    coupling: float | None,
    duration_s: float | None = None,
) -> list[ScaledEvolution]:
    """Spread a rotation's evolutions over its halves. With no `coupling`, that goes as a shift."""
    half, middle = (duration_s or turn.end_s - turn.start_s) / 2, turn.middle_s
    paces = [seconds / half if seconds else 0.0 for seconds in evolutions_s]
    return [
        ScaledEvolution(turn.channel, start, end, pace, pace if coupling is None else coupling)
        for start, end, pace in zip(
            (turn.start_s, middle), (middle, turn.end_s), paces, strict=True
        )
    ]


def _constant(elements: Elements, offset_hz: float) -> Elements:
    return elements


def _elements(pulse: Burst | Instant, offset_hz: float) -> Elements:
    """Return A and B at a pulse's centre, without its flaws."""
    a, b = _centred(pulse, offset_hz)
    is_flawed = abs(a) ** 2 < _FLAWED_180 and _means_180(pulse)
    if min(abs(a), abs(b)) ** 2 > _CLEAN and not is_flawed:
        return a, b
    return (a / abs(a), 0j) if abs(a) > abs(b) else (0j, b / abs(b))


def _means_180(pulse: Burst | Instant) -> bool:
    if isinstance(pulse, Burst) and pulse.label.kind == "rect":
        return abs(single_spin.nutation_deg(pulse) - 180) < _NEARLY_DEG
    return pulse.label.flip_deg == 180


def _centred(pulse: Burst | Instant, offset_hz: float) -> Elements:
    """Return A and B at a pulse's centre, less the precession that goes on around it."""
    offsets = np.array([offset_hz])
    if isinstance(pulse, Burst):
        (a,), (b,) = single_spin.combined([(0.0, replace(pulse, phase_deg=0))], offsets)
        a *= np.exp(-1j * np.pi * offset_hz * pulse.duration_s)
    else:
        w, x, y, z = pulse.rotation(offsets)[:, 0]
        a, b = w + 1j * z, x + 1j * y
    return a, b

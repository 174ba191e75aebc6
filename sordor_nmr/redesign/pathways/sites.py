"""Which pulses can give way to a broadband shape, and what each is for."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import takewhile

import numpy as np

from sordor_nmr.kernels import quaternions
from sordor_nmr.model.pulse import Shape
from sordor_nmr.model.regions import Range, Regions
from sordor_nmr.model.timeline import Burst, Label
from sordor_nmr.redesign.pathways.layout import ScanLayout, TimedEvent, TimedPulse, unbroken
from sordor_nmr.simulator import single_spin
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.units import show_frequency

_SELECTIVE_RF = 0.4  # of the hard pulse's rf, or of the new pulses' if that is less
_BROADBAND = 0.4  # the share of the band over which a shape must act alike
_ALIKE, _INVERTS, _TIPS = 0.15, 0.9, 0.002  # in |B|²
_MEANT_DEG = 2.0, 12.0  # so near to a round angle, a rectangular pulse and a shape mean that one
_AXIS_DEG = 6.0  # the same for a phase
_SPARES = 0.02  # in |B|²
_BEYOND = 0.3  # a neighbour with less of its shifts beyond the band is served as the band is
_NARROWEST_GAP = 0.01  # of the range of shifts; a pulse that is more selective is too long to make
_BESIDE_A_LOCK_S = 30e-6
_SOFT_FROM_S = 0.8e-3  # as a pulse on the water is


@dataclass(frozen=True)
class PulseSite:
    """A site is a written pulse, or a composite one, with the ideal pulse that it stands for.

    `a` and `b` are that pulse's elements at phase zero. Shifts evolve for `before_s` ahead of it
    and for `after_s` behind it. Couplings evolve at `coupling` times that pace. A selective pulse
    leaves the offsets in `spared` on z. One that is `amid_t1` decouples another nucleus there.
    One that only lets the band pass has the offsets that it `inverts_beside` it.

    `train` is what it plays. Other channels play for `beside_s` meanwhile, and the delays to either
    side could each give up `room_s`.
    """

    labels: tuple[Label, ...]
    duration_s: float
    a: complex
    b: complex
    before_s: float
    after_s: float
    coupling: float = 1.0
    looped: bool = False
    spared: tuple[Range, ...] = ()
    amid_t1: bool = False
    inverts_beside: tuple[Range, ...] = ()
    train: single_spin.Train = field(default=(), compare=False)
    beside_s: float = 0.0
    room_s: float = 0.0

    @property
    def evolution_s(self) -> float:
        """This is the longer of the times for which shifts evolve, ahead of it and behind it."""
        return max(self.before_s, self.after_s, 0.0)

    @property
    def named_by(self) -> str:
        """This parameter, if any, names its shape, which all such sites must share."""
        return self.labels[0].named_by

    @property
    def energy(self) -> float:
        return sum(burst.energy for _, burst in self.train)

    @property
    def is_twisted(self) -> bool:
        """Tell whether a selective pulse also turns about z, as it does off the carrier."""
        return bool(self.spared and self.a.imag)

    @property
    def tips(self) -> bool:
        """Tell whether it takes spins of the band between z and the plane."""
        return not (self.inverts or self.inverts_beside)

    @property
    def flip_deg(self) -> float:
        return round(2 * math.degrees(math.atan2(abs(self.b), abs(self.a))), 1)

    @property
    def inverts(self) -> bool:
        return self.a == 0


@dataclass(frozen=True)
class KeptPulse:
    label: Label
    reason: str
    is_broadband: bool = False

    @property
    def selects(self) -> bool:
        """Tell whether it may null a part of the band on purpose."""
        return self.label.kind not in ("cpd", "ideal") and not self.is_broadband


@dataclass(frozen=True)
class ReplacementRules:
    """These rules tell what counts as broadband, and `why_it_stays` what cannot be edited.

    Selective pulses for the band are replaced if `shifts_hz` tells where else spins may lie.
    Pulses in the middle of a t1 stay if it `keeps_t1`. A pulse that acts on spins in
    `neighbours_hz` stays, and one that spares them goes on doing so. If only the spins in
    `occupied_hz` matter beside the band, no others are spared. Pulses that are `good_enough` stay.
    """

    channel: str
    band_hz: tuple[float, float]
    rf_hz: float
    why_it_stays: Callable[[Label], str] = lambda _: ""
    shifts_hz: Range | None = None
    keeps_t1: bool = False
    neighbours_hz: Mapping[str, Range] = field(default_factory=dict)
    occupied_hz: tuple[Range, ...] = ()
    good_enough: Mapping[Label, str] = field(default_factory=dict)


def find_sites(
    layouts: list[ScanLayout], search: ReplacementRules
) -> tuple[list[PulseSite], list[KeptPulse]]:
    """List the pulses to replace and those to keep. One that changes as it repeats is kept."""
    sites: dict[Label, PulseSite] = {}
    left: dict[Label, str] = {}
    for layout in layouts:
        seen: set[Label] = set()
        runs = list(_runs(layout, search.channel))
        for place, run in enumerate(runs):
            labels = tuple(play.pulse.label for play in run)
            beside = [*runs[max(place - 1, 0) : place], *runs[place + 1 : place + 2]]
            found = _reason(layout, run, beside, search) or _site(run, search)
            if isinstance(found, str):
                for label in labels:
                    left.setdefault(label, found)
                continue
            looped = labels[0] in seen or layout.events[run[0].event].looped
            earlier = sites.setdefault(labels[0], found)
            if not _same(earlier, found):
                left.update(dict.fromkeys((*labels, *earlier.labels), "it changes as it repeats"))
            sites[labels[0]] = replace(
                earlier,
                looped=looped or earlier.looped,
                amid_t1=_is_amid_t1(layout, run),
                beside_s=_beside_s(layout, run),
                room_s=_room_s(layout, run),
            )
            seen.add(labels[0])
    # One word may play at several powers, or belong to several composite pulses.
    words = [(label.source, label.place) for site in sites.values() for label in site.labels]
    words += [(label.source, label.place) for label in left if not label.continuous]
    kept, needed = [], {label.named_by for label in (*left, *search.good_enough)} - {""}
    for site in sites.values():
        if (first := site.labels[0]).named_by in needed:
            left.setdefault(first, f"{first.named_by} also names a pulse that stays")
        elif any(words.count((label.source, label.place)) > 1 for label in site.labels):
            for label in site.labels:
                left.setdefault(label, "it changes as it repeats")
        elif site.labels[0] not in search.good_enough:
            kept.append(site)
    staying = [KeptPulse(label, reason) for label, reason in left.items()]
    staying += (KeptPulse(label, why, True) for label, why in search.good_enough.items())
    return kept, staying


def _beside_s(layout: ScanLayout, run: list[TimedPulse]) -> float:
    bursts = layout.events[run[0].event].event.bursts
    others = (b for b in bursts if b.channel != run[0].channel and not b.label.continuous)
    return max((burst.duration_s for burst in others), default=0.0)


def _room_s(layout: ScanLayout, run: list[TimedPulse]) -> float:
    """Find the longest steady delay on each side, up to a tipping pulse. Give the shorter."""

    def longest(events: list[TimedEvent]) -> float:
        played = (placed.event for placed in events)
        near = takewhile(lambda event: not any(map(_is_hard_and_tips, event.bursts)), played)
        pauses = (pause for event in near if not event.dwell_s for pause in event.pauses)
        return max((pause.spare_s for pause in pauses), default=0.0)

    before, after = layout.events[: run[0].event][::-1], layout.events[run[-1].event + 1 :]
    return min(longest(before), longest(after))


def _is_hard_and_tips(burst: Burst) -> bool:
    return single_spin.tips(burst) and burst.duration_s < _SOFT_FROM_S


def _same(first: PulseSite, second: PulseSite) -> bool:
    close = abs(first.a - second.a) + abs(first.b - second.b) < 1e-6
    return close and first.labels == second.labels and first.duration_s == second.duration_s


def _runs(layout: ScanLayout, channel: str) -> Iterator[list[TimedPulse]]:
    """Yield composite pulses, whose parts must keep their phases against one another."""
    for run in unbroken(layout.on(channel)):
        apart = np.exp(1j * np.radians([play.phases_deg - run[0].phases_deg for play in run]))
        between = layout.events[run[0].event : run[-1].event + 1]
        rigid = np.allclose(apart, apart[:, :1]) and not any(p.event.dwell_s for p in between)
        distinct = len({play.pulse.label for play in run}) == len(run)
        if run[0].locks or (rigid and distinct):
            yield run
        else:
            yield from ([play] for play in run)


def _reason(
    layout: ScanLayout,
    run: list[TimedPulse],
    beside: list[list[TimedPulse]],
    search: ReplacementRules,
) -> str:
    """Word why a pulse is to be kept, as far as that shows without simulating it."""
    first, label = run[0].pulse, run[0].pulse.label
    if not isinstance(first, Burst):
        return "it is ideal"
    if label.continuous:
        return "it decouples" if label.kind == "cpd" else "it saturates, decouples or locks"
    if run[0].flanked:
        return "it decouples, or leads into or out of that"
    if run[0].locks:
        return "it is a spin lock, or saturates"
    if any(layout.events[play.event].event.gradients for play in run):
        return "it plays under a gradient"
    if label.kind == "shape" and layout.events[run[0].event].event.dwell_s:
        return "a t1 evolves while it plays"
    if label.kind == "rect" and label.rf_hz < _SELECTIVE_RF * search.rf_hz:
        return f"it is selective, with an rf of {show_frequency(label.rf_hz, 3)}"
    if label.kind == "rect" and first.offset_hz:
        return "it plays off the carrier"
    for other in beside:
        gap = max(other[0].start_s - run[-1].end_s, run[0].start_s - other[-1].end_s)
        neighbour = other[0].pulse
        if other[0].locks and label.kind == "shape" and gap < _BESIDE_A_LOCK_S:
            return "it leads into or out of a spin lock"
        single = len(run) == len(other) == 1
        if single and isinstance(neighbour, Burst) and _is_binomial(first, neighbour, gap):
            return "it is part of a binomial pulse, which is selective"
    if search.keeps_t1 and _is_amid_t1(layout, run):
        return "a longer one would keep t1 from starting at zero"
    if len(run) > 1 and any(play.pulse.label.named_by for play in run):
        return "it is part of a composite pulse"
    return next(filter(None, (search.why_it_stays(play.pulse.label) for play in run)), "")


def _is_amid_t1(layout: ScanLayout, run: list[TimedPulse]) -> bool:
    first, last = run[0].event, run[-1].event
    sides = layout.events[max(first - 2, 0) : first], layout.events[last + 1 : last + 3]
    return all(any(placed.event.dwell_s for placed in side) for side in sides)


def _is_binomial(first: Burst, second: Burst, gap_s: float) -> bool:
    return gap_s > single_spin.COMPOSITE_GAP_S and single_spin.belong(first, second, gap_s)


def _site(run: list[TimedPulse], search: ReplacementRules) -> PulseSite | str:
    train, now = [], 0.0
    for before, play in zip([run[0], *run], run, strict=False):
        assert isinstance(play.pulse, Burst)
        now += max(play.start_s - before.end_s, 0.0)
        relative = play.phases_deg[0] - run[0].phases_deg[0]
        train.append((now, replace(play.pulse, phase_deg=relative)))
        now += play.pulse.duration_s
    burst = train[0][1]
    shaped = burst.label.kind == "shape"
    at_hz = sum(search.band_hz) / 2 if shaped else 0.0
    a, b, a_s, b_s = single_spin.action(train, at_hz)
    a, b = (-a, -b) if a.real < -0.1 else (a, b)  # the same rotation
    labels = tuple(play.pulse.label for play in run)
    if shaped and (passing := _passing(labels, burst, search)):
        return passing
    selective = shaped and _is_selective(burst, abs(b) ** 2, search)
    if (spared := _spared_by(burst, abs(b) ** 2, search) if selective else ()) is None:
        return "it is selective"
    if abs(b) ** 2 < _TIPS:
        return "it leaves the spins as they are"
    for name, (low, high) in search.neighbours_hz.items():
        offsets = np.linspace(low, high, 21)
        is_beyond = (offsets < search.band_hz[0]) | (offsets > search.band_hz[1])
        if is_beyond.mean() < _BEYOND or _is_mostly_in(offsets, spared):
            continue
        tipped = np.abs(single_spin.combined(train, offsets[is_beyond])[1]) ** 2
        if tipped.mean() > _ALIKE * abs(b) ** 2:
            return f"it also acts on {name}"
        if not is_beyond.all():
            return "it is selective"
        spared = (*spared, (round(low), round(high)))
    flip = 2 * math.degrees(math.atan2(abs(b), abs(a)))
    if shaped and abs(b) ** 2 > _INVERTS:
        flip = 180.0
    half = math.radians(_rounded(flip, _MEANT_DEG[shaped]) or flip) / 2
    # The phases are taken back to the carrier, where delays do not change them.
    angle_a, angle_b = (
        math.radians(_rounded(math.degrees(np.angle(part) - math.pi * at_hz * slope), _AXIS_DEG))
        for part, slope in ((a, a_s), (b, b_s))
    )
    inverts = math.isclose(half, math.pi / 2)
    if selective and angle_a and not (inverts or search.occupied_hz):
        return "it is selective"  # and does what no rotation about an axis in the plane does
    a_s = now if inverts else a_s
    return PulseSite(
        labels,
        round(now, 12),
        0j if inverts else math.cos(half) * np.exp(1j * angle_a),
        math.sin(half) * np.exp(1j * angle_b),
        (a_s - b_s) / 2,
        (a_s + b_s) / 2,
        coupling_pace(burst, at_hz) if shaped and inverts else 1.0,
        spared=spared,
        train=train,
    )


def _is_mostly_in(offsets_hz: Array, ranges_hz: tuple[Range, ...]) -> bool:
    return bool(ranges_hz) and Regions(ranges_hz).holds(offsets_hz).mean() > 1 - _BEYOND


def _passing(labels: tuple[Label, ...], burst: Burst, search: ReplacementRules) -> PulseSite | None:
    """Recognise a shape that inverts a neighbour, while the spins of the band go on precessing."""

    def tipped(offsets_hz: Array) -> Array:
        return np.abs(single_spin.elements(burst, offsets_hz - burst.offset_hz)[1]) ** 2

    if not search.occupied_hz or tipped(np.linspace(*search.band_hz, 21)).max() > _SPARES:
        return None
    neighbours = {r: tipped(np.linspace(*r, 21)) for r in search.neighbours_hz.values()}
    inverted, spared = [], []
    for low, high in search.occupied_hz:
        offsets = np.linspace(low, high, 81)
        if tipped(offsets).max() < _SPARES:
            spared.append((round(low), round(high)))
        elif (turned := offsets[tipped(offsets) > _INVERTS]).size > 1:
            inverted.append((round(turned[0]), round(turned[-1])))
    if not (inverted and any(each.min() > _INVERTS for each in neighbours.values())):
        return None
    half_s = burst.duration_s / 2
    return PulseSite(
        labels,
        round(burst.duration_s, 12),
        1 + 0j,
        0j,
        half_s,
        half_s,
        spared=tuple(spared),
        inverts_beside=tuple(inverted),
        train=[(0.0, burst)],
    )


def _rounded(degrees: float, within: float) -> float:
    nearest = 90 * round(degrees / 90)
    return nearest if abs(degrees - nearest) <= within else degrees


def _is_selective(burst: Burst, tipped: float, search: ReplacementRules) -> bool:
    """Tell whether a shape is for a part of the spectrum, as a mere amplitude shape is."""
    waveform = burst.waveform
    ticks = np.rint(waveform.slice_durations_s / waveform.slice_durations_s.min()).astype(int)
    shape = Shape(np.abs(waveform.waveform_hz), np.angle(waveform.waveform_hz), ticks)
    offsets = np.linspace(*search.band_hz, 101)
    _, b = single_spin.elements(burst, offsets - burst.offset_hz)
    share = np.mean(np.abs(np.abs(b) ** 2 - tipped) < min(_ALIKE, tipped / 2))
    elsewhere = tipped < _ALIKE and np.abs(b).max() ** 2 > 2 * _ALIKE
    modulated = shape.integral is not None and np.ptp(shape.amplitudes) > 0
    return bool(share < _BROADBAND or elsewhere or modulated)


def _spared_by(burst: Burst, tipped: float, search: ReplacementRules) -> tuple[Range, ...] | None:
    """Find what a selective shape leaves on z to either side, if it acts on all of the band."""
    if search.shifts_hz is None or tipped < _ALIKE:
        return None
    (low, high), offsets = search.band_hz, np.linspace(*search.shifts_hz, 441)
    within, beyond = (
        np.abs(single_spin.elements(burst, grid - burst.offset_hz)[1]) ** 2
        for grid in (np.linspace(low, high, 41), offsets)
    )
    if np.abs(within - tipped).max() > _ALIKE:
        return None
    felt = np.r_[offsets[beyond > _SPARES], low, high]
    sides = offsets[offsets < felt.min()], offsets[offsets > felt.max()]
    spared = tuple((round(side[0]), round(side[-1])) for side in sides if side.size > 1)
    gaps = (max(low - end, start - high) for start, end in spared)
    if any(gap < _NARROWEST_GAP * np.ptp(offsets) for gap in gaps):
        return None
    found: list[Range] = []
    for start, end in search.occupied_hz or spared:
        # A line on the old pulse's flank, as the water may be, is meant to be spared too.
        there = np.interp(np.linspace(start, end, 21), offsets, beyond)
        is_meant = search.occupied_hz and there.max() < _ALIKE and (end < low or start > high)
        found += [(start, end)] if is_meant else [(max(a, start), min(b, end)) for a, b in spared]
    return tuple((round(start), round(end)) for start, end in found if end - start > 1)


@lru_cache(maxsize=64)
def coupling_pace(burst: Burst, offset_hz: float) -> float:
    """Return the pace of a coupling whose other spin is inverted at the centre: the mean of ±z."""
    edges = np.linspace(0, burst.duration_s, 41)
    heights: list[Array] = []
    for middle in (edges[1:] + edges[:-1]) / 2:
        part = replace(burst, duration_s=middle)
        a, b = single_spin.elements(part, np.array([offset_hz - burst.offset_hz]))
        z = quaternions.fate_of_z(np.array([a.real, b.real, b.imag, a.imag]))[2]
        heights.append(z * np.sign(burst.duration_s / 2 - middle))
    return float(np.mean(heights))

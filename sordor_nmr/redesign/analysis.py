"""The pathways of the original, and from them the job of each new shape."""

from dataclasses import dataclass, replace

import numpy as np

from sordor_nmr.model.job import EXCITE, FLIP_BACK, INVERT, ROTATE
from sordor_nmr.model.regions import Range
from sordor_nmr.model.sequence import SimulatedSpins
from sordor_nmr.model.timeline import Timeline, events
from sordor_nmr.redesign.pathways.coherences import Eigenbasis, Pathways, find_pathways, partners_hz
from sordor_nmr.redesign.pathways.ideal_scan import IdealScan, ideal_scan
from sordor_nmr.redesign.pathways.layout import ScanLayout, layouts
from sordor_nmr.redesign.pathways.sites import KeptPulse, PulseSite, ReplacementRules, find_sites
from sordor_nmr.redesign.sources.subject import Subject, Surroundings
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import SourceError

_OTHER_COUPLING, _OTHER_WEIGHT = 0.7, 0.2  # shows the pathways that the given couplings null
_PLACES, _CLEAR = (0.5, 0.25, 0.75), 0.8  # within the band, and the share of the best signal
_WEAKEST = 0.01  # of the strongest pathway
_MOST_ROUTES = 200  # of one spin in one row; a train of small pulses has countless
_LEAST_SIGNAL = 0.02  # of what one perfect pulse gives
_MEANT_ZERO_S, _MEANT_HALF_DWELL_S = 12e-6, 1e-6

Uses = set[tuple[bool, bool]]
"""This tells, for each way in which pathways pass a site, if they start and end in the plane."""


@dataclass(frozen=True)
class ShapeToDesign:
    """This is a shape to be made, with the numbers of the sites that play it.

    It is made `alone` if it only inverts, or if it must turn every spin as the old pulse did. That
    is so where a loop may play it any number of times, and where it leaves offsets `spared`.
    """

    role: str
    job: str
    flip_deg: float
    sites: tuple[int, ...]
    alone: bool
    spared: tuple[Range, ...] = ()


@dataclass(frozen=True, eq=False)
class SpinPathway:
    """This is one spin's coherence orders between the pulses of its channel, in one scan."""

    scan: int
    channel: str
    orders: Array
    weight: float


@dataclass(frozen=True, eq=False)
class PathwayAnalysis:
    """An analysis holds the pulses to replace, the pathways through them, and the shapes to make.

    `routes` are the pathways of the swept spins and of the other channels, and `levels` are exact.
    `filters` are the sites that tip spins which no pathway passes: they are there to reject.
    """

    sites: list[PulseSite]
    left: list[KeptPulse]
    scans: list[IdealScan]
    levels: Eigenbasis
    routes: list[SpinPathway]
    parts: list[ShapeToDesign]
    filters: set[int]

    @property
    def is_universal(self) -> bool:
        """Tell whether any shape must be a plain rotation though no loop plays it."""
        plain = (part for part in self.parts if part.alone and part.job == ROTATE)
        return any(not self.sites[site].looped for part in plain for site in part.sites)

    def part_of(self, site: int) -> int:
        return next(number for number, part in enumerate(self.parts) if site in part.sites)


def laid_out(timelines: list[Timeline], sites: list[PulseSite], timeless: bool) -> list[ScanLayout]:
    """Lay out the scans, and where a loop has sites, with an even and an odd number of passes."""
    counts = (0, 1) if any(site.looped for site in sites) else (0,)
    return [
        each
        for more in counts
        for timeline in timelines
        for each in layouts(timeline, timeless, more)
    ]


def analyse(
    subject: Subject, band_hz: Range, rf_hz: float, keeps_t1: bool = False
) -> PathwayAnalysis:
    """Analyse the original. `rf_hz` is the least rf that a broadband pulse is expected to have."""
    around = subject.surroundings
    rules = ReplacementRules(
        subject.channel,
        band_hz,
        rf_hz,
        subject.can_replace,
        around.shifts_hz,
        keeps_t1,
        around.neighbours_hz,
    )
    real = [each for timeline in subject.timelines for each in layouts(timeline)]
    sites, left = find_sites(real, rules)
    if not sites:
        said = dict.fromkeys(f"{each.label.name} stays, as {each.reason}" for each in left)
        why = "; ".join(list(said)[:4])
        raise SourceError(
            f"{subject.name} has no pulse on that nucleus to replace{why and ': '}{why}"
        )
    sites = [_without_precession(site) if site.looped else site for site in sites]
    plain = laid_out(subject.timelines, sites, subject.timeless)
    channels = list(dict.fromkeys(spin.channel for spin in subject.system.spins))
    partners = partners_hz(subject.system)
    scans = [ideal_scan(layout, channels, sites, partners) for layout in plain]
    centre = _clear_offset(subject, scans, band_hz) if left else sum(band_hz) / 2
    levels = Eigenbasis(subject.system, subject.lines, centre, weak=False)
    routes = _routes(subject, scans, centre)
    bare = [_without_precession(site) for site in sites]
    if _means_zero(subject, routes, scans[0], ideal_scan(plain[0], channels, bare)):
        sites, scans = bare, [ideal_scan(layout, channels, bare, partners) for layout in plain]
    uses = _uses(sites, scans, routes)
    filters = {number for number, site in enumerate(sites) if not (uses[number] or site.inverts)}
    for_others = around.serve_others and sum(not site.inverts for site in sites) > 1
    universal = around.solvent_hz is not None or bool(around.kept_hz) or for_others
    parts = _parts(sites, uses, around, universal)
    if len(parts) > around.most_shapes:
        parts = _parts(sites, uses, around, universal=True)
    return PathwayAnalysis(sites, left, scans, levels, routes, parts, filters)


def _clear_offset(subject: Subject, scans: list[IdealScan], band_hz: Range) -> float:
    """Choose the middle of the band, unless a kept pulse nulls it, as solvent suppression does."""
    offsets = np.interp(_PLACES, (0, 1), band_hz)
    if (solvent_hz := subject.surroundings.solvent_hz) is not None:
        offsets = np.delete(offsets, np.abs(offsets - solvent_hz).argmin())
    signals = []
    for offset in offsets:
        levels = Eigenbasis(subject.system, subject.lines, offset, weak=True)
        found = (find_pathways(scan, levels).amplitudes for scan in scans)
        signals.append(max(np.abs(each.sum(axis=0)).sum() for each in found))
    return float(offsets[np.argmax(np.array(signals) >= _CLEAR * max(signals))])


def _weaker(system: SimulatedSpins) -> SimulatedSpins | None:
    couplings = {pair: _OTHER_COUPLING * hertz for pair, hertz in system.couplings_hz.items()}
    return replace(system, couplings_hz=couplings) if any(couplings.values()) else None


def _routes(subject: Subject, scans: list[IdealScan], centre_hz: float) -> list[SpinPathway]:
    variants, found = [(subject.system, 1.0)], []
    if weaker := _weaker(subject.system):
        variants.append((weaker, _OTHER_WEIGHT))
    for spins, share in variants:
        levels = Eigenbasis(spins, subject.lines, centre_hz, weak=True)
        for number, scan in enumerate(scans):
            found += _of_groups(find_pathways(scan, levels), number, share)
        if max((route.weight for route in found), default=0.0) < _LEAST_SIGNAL:
            raise SourceError(
                f"even with ideal pulses no signal of {subject.name} reaches the "
                "receiver, so there is no pathway to design for; validate tells why, and other "
                "spins or couplings may give one"
            )
    strongest = max(route.weight for route in found)
    return [
        replace(route, weight=route.weight / strongest)
        for route in found
        if route.weight > _WEAKEST * strongest
    ]


def _of_groups(pathways: Pathways, scan: int, share: float) -> list[SpinPathway]:
    routes = []
    for group, channel in enumerate(pathways.levels.groups):
        orders, sizes = pathways.distinct(group)
        strongest = np.sort(np.argsort(-sizes, kind="stable")[:_MOST_ROUTES])
        routes += [
            SpinPathway(scan, channel, orders[k], share * float(sizes[k])) for k in strongest
        ]
    return routes


def _without_precession(site: PulseSite) -> PulseSite:
    return site if site.inverts else replace(site, before_s=0.0, after_s=0.0)


def _means_zero(
    subject: Subject, routes: list[SpinPathway], scan: IdealScan, bare: IdealScan
) -> bool:
    """Tell whether the shift would start at zero but for the pulses, which the program ignores.

    `bare` is the first scan without their precession. The new pulses then have none, and the
    spectrum needs no first-order phase.
    """
    first, channel = subject.timelines[0], subject.channel
    on_channel = [route for route in routes if route.channel == channel and route.scan == 0]
    if subject.keeps_phase or not on_channel:
        return False
    orders = max(on_channel, key=lambda route: route.weight).orders
    real_s, bare_s = (abs(float(orders @ each.periods_s(channel))) for each in (scan, bare))
    dwell_s = sum(times * event.dwell_s for event, times in events(first.scans[0].steps))
    on_purpose = dwell_s > 0 and abs(real_s - dwell_s / 2) < _MEANT_HALF_DWELL_S
    return bool(bare_s < min(_MEANT_ZERO_S, real_s) and not on_purpose)


def _steps(route: SpinPathway, scan: IdealScan) -> list[tuple[int, int, int]]:
    """List each site that a pathway passes, with the orders before and after it."""
    turns = [scan.turns[place] for place in scan.places(route.channel)]
    return [
        (turn.site, before, after)
        for turn, before, after in zip(turns, route.orders, route.orders[1:], strict=False)
        if turn.site is not None
    ]


def _uses(sites: list[PulseSite], scans: list[IdealScan], routes: list[SpinPathway]) -> list[Uses]:
    uses: list[Uses] = [set() for _ in sites]
    for route in routes:
        for number, before, after in _steps(route, scans[route.scan]):
            if before or after:
                uses[number].add((bool(before), bool(after)))
    return uses


def _parts(
    sites: list[PulseSite], uses: list[Uses], around: Surroundings, universal: bool
) -> list[ShapeToDesign]:
    """Choose the shapes. `universal` ones serve every site of their angle, and any pathway."""
    shared: dict[object, ShapeToDesign] = {}
    sparing = bool(around.spared_hz or any(site.spared for site in sites))
    for number, (site, site_uses) in enumerate(zip(sites, uses, strict=True)):
        plain = universal or sparing or site.looped
        job, word = _job(site, {(True, True)} if universal else site_uses, plain)
        alone = job == INVERT or plain
        key: object = number
        if alone:
            key = (job, site.flip_deg, 0 if job == INVERT else np.round(site.b, 6), site.spared)
        role = f"{word}{around.shapes_before + len(shared) + 1}"
        part = shared.get(key) or ShapeToDesign(
            role, job, site.flip_deg, (), alone, (*around.spared_hz, *site.spared)
        )
        shared[key] = replace(part, sites=(*part.sites, number))
    return list(shared.values())


def _job(site: PulseSite, uses: Uses, plain: bool) -> tuple[str, str]:
    """Choose a site's job, and the word for it in a role."""
    if site.inverts:
        return (ROTATE, "refocus") if uses else (INVERT, "invert")
    if plain:
        return ROTATE, "rotate"
    if uses <= {(False, True)}:
        return EXCITE, "excite" if uses else "filter"
    return (FLIP_BACK, "flipback") if uses == {(True, False)} else (ROTATE, "rotate")

"""The pathways of the original, and from them the job of each new shape."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from sordor_nmr.model.job import ROTATE
from sordor_nmr.model.regions import Range
from sordor_nmr.model.sequence import SimulatedSpins
from sordor_nmr.model.timeline import TICK_S, Burst, Label, Timeline, events
from sordor_nmr.redesign.parts import Casting, ShapeToDesign, Uses
from sordor_nmr.redesign.pathways.coherences import Eigenbasis, Pathways, find_pathways, partners_hz
from sordor_nmr.redesign.pathways.ideal_scan import IdealScan, ideal_scan
from sordor_nmr.redesign.pathways.layout import ScanLayout, layouts
from sordor_nmr.redesign.pathways.sites import KeptPulse, PulseSite, ReplacementRules, find_sites
from sordor_nmr.redesign.sources.subject import Subject
from sordor_nmr.simulator import single_spin
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import SourceError

_OTHER_COUPLING, _OTHER_WEIGHT = 0.7, 0.2  # shows the pathways that the given couplings null
_PLACES, _CLEAR = (0.5, 0.25, 0.75), 0.8  # within the band, and the share of the best signal
_WEAKEST = 0.01  # of the strongest pathway
_MOST_ROUTES = 200  # of one spin in one row; a train of small pulses has countless
_LEAST_SIGNAL = 0.02  # of what one perfect pulse gives
_ALONG_Z = 0.95
_MEANT_ZERO_S, _MEANT_HALF_DWELL_S = 12e-6, 1e-6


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
    `filters` are the sites that tip spins which no pathway passes: they are there to reject. The
    `parts` are those of the `casting` for which there are slots.
    """

    sites: list[PulseSite]
    left: list[KeptPulse]
    scans: list[IdealScan]
    levels: Eigenbasis
    routes: list[SpinPathway]
    parts: list[ShapeToDesign]
    filters: set[int]
    casting: Casting

    def is_in_the_plane(self, site: int) -> bool:
        """Tell whether any of the signal passes a site in the plane of its nucleus."""
        return bool(self.casting.uses[site])

    def transverse_s(self, channel: str) -> float:
        """Give the time for which the first row's signal lies in the plane of a channel."""
        return float(self._transverse(0, channel) @ np.diff(self.scans[0].borders_s(channel)))

    def transverse_at(self, site: int, channel: str) -> float:
        """Give the share of the signal that does so at a site, on average over its two ends."""
        number, turn = next(
            (n, turn)
            for n, scan in enumerate(self.scans)
            for turn in scan.turns
            if turn.site == site
        )
        borders_s = self.scans[number].borders_s(channel)[1:-1]
        periods = np.searchsorted(borders_s, [turn.start_s - TICK_S, turn.end_s + TICK_S])
        return float(self._transverse(number, channel)[periods].mean())

    def _transverse(self, scan: int, channel: str) -> Array:
        own = [each for each in self.routes if each.scan == scan and each.channel == channel]
        if not own:
            return np.zeros(len(self.scans[scan].places(channel)) + 1)
        sizes = [np.abs(route.orders) for route in own]
        return np.asarray(np.average(sizes, axis=0, weights=[route.weight for route in own]))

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
    subject: Subject, rf_hz: float, keeps_t1: bool, good_enough: Mapping[Label, str]
) -> PathwayAnalysis:
    """Analyse the original. `rf_hz` is the least rf that a broadband pulse is expected to have."""
    around, band_hz = subject.surroundings, subject.settings.swept_hz
    rules = ReplacementRules(
        subject.channel,
        band_hz,
        rf_hz,
        subject.why_it_stays,
        around.shifts_hz,
        keeps_t1,
        around.neighbours_hz,
        around.occupied_hz,
        good_enough,
    )
    real = [each for timeline in subject.timelines for each in layouts(timeline)]
    sites, left = find_sites(real, rules)
    if not sites:
        why = "; ".join(list(_why_they_stay(left))[:4])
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
    filters = {number for number, site in enumerate(sites) if site.tips and not uses[number]}
    for_others = around.serve_others and sum(site.tips for site in sites) + len(good_enough) > 1
    for_others |= around.serve_later_modules
    universal = around.solvent_hz is not None or bool(around.kept_hz) or for_others
    on_z = set() if for_others else _with_the_solvent_on_z(subject, real[0], sites)
    casting = Casting(sites, uses, around, universal, on_z)
    rotated = (sites[n] for part in casting.finest if part.job == ROTATE for n in part.sites)
    # The time-reversed twin of such a pulse undoes its phase, so that stays too.
    if lengths_s := {site.duration_s for site in rotated if site.is_twisted}:
        twisted = (site for site in sites if site.is_twisted and site.duration_s in lengths_s)
        staying = {site.labels[0]: "it is selective" for site in twisted}
        return analyse(subject, rf_hz, keeps_t1, {**good_enough, **staying})
    return PathwayAnalysis(sites, left, scans, levels, routes, casting.fitting, filters, casting)


def _why_they_stay(left: list[KeptPulse]) -> Iterator[str]:
    for reason in dict.fromkeys(each.reason for each in left):
        first, *others = dict.fromkeys(each.label.name for each in left if each.reason == reason)
        alike = f", and so {'do' if others[1:] else 'does'} {', '.join(others[:4])}" * bool(others)
        yield f"{first} stays, as {reason}{alike}"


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
    return replace(site, before_s=0.0, after_s=0.0) if site.tips else site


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


def _with_the_solvent_on_z(
    subject: Subject, layout: ScanLayout, sites: list[PulseSite]
) -> set[int]:
    """Find the sites at which the solvent lies along z, if the scan brings it back there."""
    around, found = subject.surroundings, set()
    if around.solvent_hz is None or len(around.kept_hz) != 1:
        return set()
    numbers = {site.labels[0]: number for number, site in enumerate(sites) if not site.looped}
    train: list[tuple[float, Burst]] = []
    for play in layout.on(subject.channel):
        if train and play.pulse.label in numbers:
            _, b = single_spin.combined(train, np.array([around.solvent_hz]))
            if abs(1 - 2 * abs(b[0]) ** 2) > _ALONG_Z:
                found.add(numbers[play.pulse.label])
        if isinstance(play.pulse, Burst) and not play.flanked:
            train.append((play.start_s, replace(play.pulse, phase_deg=play.phases_deg[0])))
    return found

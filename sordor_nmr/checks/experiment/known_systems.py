"""The spin systems that everyday experiments are made for, with their usual couplings.

Couplings and shifts are the usual ones of textbooks, such as Cavanagh and others, Protein NMR
Spectroscopy (2007).
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, product

from sordor_nmr.model.spins import PlacedSpins, Spin, SpinSystem, SweptSystem
from sordor_nmr.model.timeline import Timeline
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.nuclei import find_nucleus, symbol

ONE_BOND_HZ = {
    frozenset({"1H", "13C"}): 145.0,
    frozenset({"1H", "15N"}): -92.0,
    frozenset({"13C", "15N"}): -15.0,
    frozenset({"13C", "19F"}): -280.0,
    frozenset({"1H", "29Si"}): -200.0,
}

LONG_RANGE_HZ, _IN_A_RING_HZ = 8.0, -14.5
LONG_RANGE_LIMIT_HZ = 30.0
"""A smaller coupling counts as one over several bonds."""
AMIDE_PPM, CARBONYL_PPM, ALPHA_PPM, BETA_PPM = 8.2, 175.0, 56.0, 33.0

APART_PPM = {"1H": 2.0, "": 25.0}
"""Spins of one nucleus that lie further from each other than this are in different bands."""
_MOST_BANDS, _MOST_PLACINGS = 3, 6
_FURTHER = 1.05
_ONE_BOND = 0.72, 1.8  # a constant within these multiples of a usual coupling is meant for it
_LEAST_HZ = 1.0  # a smaller constant is no coupling


def polarisation(nucleus: str, observed: str, lower_too: bool = False) -> float:
    """Return a polarisation against the observed nucleus. Lower, slower ones count as none."""
    ratio = find_nucleus(nucleus).ratio_percent / find_nucleus(observed).ratio_percent
    return ratio if ratio >= 1 or lower_too else 0.0


def check_fits(system: SweptSystem, observed: str) -> None:
    present = {spin.channel for spin in system.spins}
    for nucleus, role in ((observed, "observed"), (system.sweep, "swept")):
        if nucleus not in present:
            raise InputError(f"{arg('spins')}: there is no spin of {nucleus}, which is {role}")


@dataclass(frozen=True)
class SpinSite:
    """A site is a spin of a known system, with the shift `ppm` where all such spins have one.

    Otherwise it lies where the experiment aims, or `beside_hz` from the first spin of its nucleus.
    One that is `empty` starts with no polarisation.
    """

    name: str
    nucleus: str
    ppm: float | None = None
    beside_hz: float | None = None
    empty: bool = False


@dataclass(frozen=True)
class KnownSystem:
    """A known system has a `name` for the user to give, and couplings between sites by their index.

    Its `kind` is "lone", "one-bond" or "long-range" for the simplest ones.
    """

    name: str
    title: str
    sites: tuple[SpinSite, ...]
    couplings_hz: Mapping[tuple[int, int], float] = field(default_factory=dict)
    kind: str = ""

    @property
    def nuclei(self) -> set[str]:
        return {site.nucleus for site in self.sites}


def lone(nucleus: str) -> KnownSystem:
    site = SpinSite(symbol(nucleus), nucleus)
    return KnownSystem("single", f"a lone {nucleus}", (site,), kind="lone")


def pair(observed: str, other: str, long_range: bool) -> KnownSystem | None:
    """Make a pair of unlike spins, or None if no coupling over one bond is known for them."""
    hertz = LONG_RANGE_HZ if long_range else ONE_BOND_HZ.get(frozenset({observed, other}))
    if hertz is None:
        return None
    amide = {observed, other} == {"1H", "15N"} and not long_range
    sites = tuple(
        SpinSite(symbol(each), each, AMIDE_PPM if amide and each == "1H" else None)
        for each in (observed, other)
    )
    name = "".join(
        sorted((site.name for site in sites), key=lambda letters: (letters == "H", letters))
    )
    if long_range:
        title = f"a long-range pair of {observed} and {other}"
        return KnownSystem("long-range", title, sites, {(0, 1): hertz}, "long-range")
    title = "an NH group" if amide else f"a {name} group" if "H" in name else f"a {name} bond"
    return KnownSystem(name, title, sites, {(0, 1): hertz}, "one-bond")


def two_bonds_in_a_ring(known: KnownSystem) -> KnownSystem | None:
    """Give a long-range pair of 1H and 15N the larger coupling that it has in a nucleobase."""
    if known.kind != "long-range" or known.nuclei != {"1H", "15N"}:
        return None
    return replace(known, couplings_hz={(0, 1): _IN_A_RING_HZ})


def _group(name: str, title: str, heavy: SpinSite, protons: int, ppm: float | None) -> KnownSystem:
    hertz = ONE_BOND_HZ[frozenset({"1H", heavy.nucleus})]
    sites = [SpinSite(f"H{n + 1}", "1H", ppm, 0.0 if n else None) for n in range(protons)]
    return KnownSystem(name, title, (*sites, heavy), {(n, protons): hertz for n in range(protons)})


def _chain(name: str, title: str, *links: SpinSite | float) -> KnownSystem:
    """Make a chain from its sites, with the coupling between each two."""
    sites = tuple(each for each in links if isinstance(each, SpinSite))
    couplings = [each for each in links if not isinstance(each, SpinSite)]
    return KnownSystem(name, title, sites, {(n, n + 1): hz for n, hz in enumerate(couplings)})


_H, _C, _N = SpinSite("H", "1H"), SpinSite("C", "13C"), SpinSite("N", "15N")
_H2, _H3 = SpinSite("H2", "1H", beside_hz=136.0), SpinSite("H3", "1H", beside_hz=272.0)
_C2, _NEAR_C2 = SpinSite("C2", "13C"), SpinSite("C2", "13C", beside_hz=1700.0)
_HN, _HA = SpinSite("H", "1H", AMIDE_PPM), SpinSite("HA", "1H", 4.3)
_CO, _CA = SpinSite("CO", "13C", CARBONYL_PPM), SpinSite("CA", "13C", ALPHA_PPM)
_CB, _EMPTY_HN = SpinSite("CB", "13C", BETA_PPM), replace(_HN, empty=True)

METHYL_GROUP = _group("CH3", "a methyl group", _C, 3, None)
LARGER_SYSTEMS = (
    _chain("HH", "two coupled protons", _H, 7.0, _H2),
    _chain("CC", "two coupled carbons", _C, 50.0, _NEAR_C2),
    _chain("HNCO", "an amide with its carbonyl", _HN, -92.0, _N, -15.0, _CO),
    _chain("HNCA", "an amide with its alpha carbon", _HN, -92.0, _N, -11.0, _CA),
    _chain("CON", "a carbonyl with its nitrogen", _CO, -15.0, _N),
    _chain("CACO", "an alpha carbon with its carbonyl", _CO, 55.0, _CA),
    _chain("HCC", "a CH group with a second carbon", _H, 145.0, _C, 40.0, _NEAR_C2),
    _chain("HACACO", "a protein's Hα, Cα and carbonyl", _HA, 145.0, _CA, 55.0, _CO),
    _chain("HCN", "a CH group with a nitrogen", _H, 145.0, _C, -11.0, _N),
    _chain("HNC", "an NH group with a carbon", _HN, -92.0, _N, -15.0, _C),
    _chain("HHC", "a proton next to a CH group", _H, 7.0, _H2, 145.0, _C),
    _group("CH2", "a CH2 group", _C, 2, None),
    METHYL_GROUP,
    _group("NH2", "an NH2 group", _N, 2, 7.2),
    KnownSystem(
        "HHH", "three coupled protons", (_H, _H2, _H3), {(0, 1): 7.0, (0, 2): 7.0, (1, 2): 7.0}
    ),
    _chain("backbone", "a protein's backbone", _HN, -92.0, _N, -15.0, _CO, 55.0, _CA),
    _chain(
        "HNCACO",
        "an amide with its Cα and the next carbonyl",
        _HN,
        -92.0,
        _N,
        -11.0,
        _CA,
        55.0,
        _CO,
    ),
    _chain(
        "HCCN", "a CH group, a second carbon and a nitrogen", _H, 145.0, _C, 55.0, _C2, -15.0, _N
    ),
    _chain(
        "HACACONH",
        "a protein's backbone from Hα to the next amide",
        *(_EMPTY_HN, -92.0, _N, -15.0, _CO, 55.0, _CA, 145.0, _HA),
    ),
)
"""These are tried in this order, where no lone spin and no pair gives a signal."""


def _with_beta(known: KnownSystem, name: str, title: str) -> KnownSystem:
    names = [site.name for site in known.sites]
    couplings = {**known.couplings_hz, (names.index("CA"), len(names)): 35.0}
    return KnownSystem(name, title, (*known.sites, _CB), couplings)


BY_NAME = {known.name: known for known in LARGER_SYSTEMS}
WITH_BETA = {
    base: _with_beta(BY_NAME[base], name, title)
    for base, name, title in (
        ("HNCA", "HNCACB", "an amide with its Cα and Cβ"),
        ("backbone", "HNCOCACB", "an amide with the C′, Cα and Cβ before it"),
    )
}
"""Each is taken in place of the system of that name, where a dimension shows Cβ too."""
CBCACONH = _chain(
    "CBCACONH",
    "a protein's Hβ and Cβ, and its backbone up to the next amide",
    *(_EMPTY_HN, -92.0, _N, -15.0, _CO, 55.0, _CA, 35.0, _CB, 130.0, SpinSite("HB", "1H", 2.0)),
)
"""This gives the peak of Cβ, where HACACONH gives that of Cα. It is too slow to try unasked."""


def without_beta(spins: PlacedSpins) -> PlacedSpins:
    """Give the system to which Cβ was added, if it was."""
    base = next((name for name, known in WITH_BETA.items() if known.name == spins.name), None)
    if base is None:
        return spins
    count, system = len(BY_NAME[base].sites), spins.system
    couplings = {pair: hz for pair, hz in system.couplings_hz.items() if max(pair) < count}
    smaller = replace(system, spins=system.spins[:count], couplings_hz=couplings)
    return replace(spins, system=smaller, name=base, title=BY_NAME[base].title)


def apart_hz(timeline: Timeline, nucleus: str) -> float:
    return APART_PPM.get(nucleus, APART_PPM[""]) * timeline.channels[nucleus].base_hz / 1e6


def aimed_bands(timeline: Timeline, nucleus: str) -> list[float]:
    """List the offsets at which a channel's pulses aim, the most used first, or else its
    carrier.
    """
    bursts = (b for b in timeline.bursts if b.channel == nucleus and not b.label.continuous)
    bands: list[float] = []
    for offset_hz, _ in Counter(burst.offset_hz for burst in bursts).most_common():
        if all(abs(offset_hz - other) > apart_hz(timeline, nucleus) / 5 for other in bands):
            bands.append(offset_hz)
    return bands[:_MOST_BANDS] or [0.0]


def tuned(known: KnownSystem, stated_hz: list[float]) -> dict[tuple[int, int], float]:
    """Give a system's couplings the values that the program states, where just one fits each."""
    couplings = dict(known.couplings_hz)
    for (i, j), usual in couplings.items():
        low, high = (factor * abs(usual) for factor in _ONE_BOND)
        if known.kind == "long-range":  # which is any pair that has no usual coupling, too
            common = {known.sites[i].nucleus, known.sites[j].nucleus} <= {"1H", "13C", "15N"}
            low, high = _LEAST_HZ, LONG_RANGE_LIMIT_HZ if common else math.inf
        elif known.nuclei == {"1H", "15N"} or abs(usual) < 100:
            high = min(high, 1.3 * abs(usual))
        if len(fitting := {hz for hz in stated_hz if low <= hz <= high}) == 1:
            couplings[i, j] = math.copysign(fitting.pop(), usual)
    return couplings


def placings(
    known: KnownSystem, timeline: Timeline, stated_hz: list[float], lower_too: bool = False
) -> Iterator[PlacedSpins]:
    """Yield the system with its spins at their likely places, the likeliest first.

    Nuclei below the observed one start with no polarisation, unless `lower_too`.
    """
    choices = [_places(site, timeline, known) for site in known.sites]
    distinct = (choice for choice in product(*choices) if _are_distinct(known.sites, choice))
    for offsets in islice(distinct, _MOST_PLACINGS):
        first: dict[str, float] = {}
        spins = []
        for site, offset_hz in zip(known.sites, offsets, strict=True):
            if site.beside_hz is not None:
                offset_hz = first[site.nucleus] + offset_hz
            first.setdefault(site.nucleus, offset_hz)
            level = 0.0 if site.empty else polarisation(site.nucleus, timeline.observed, lower_too)
            spins.append(Spin(site.name, site.nucleus, offset_hz, polarisation=level))
        system = SpinSystem(in_bands(spins, timeline), tuned(known, stated_hz))
        yield PlacedSpins(system, known.name, known.title, frozenset(known.nuclei))


def _places(site: SpinSite, timeline: Timeline, known: KnownSystem) -> list[float]:
    if site.beside_hz is not None:
        # After t1, the lines of two spins may cancel by chance, but not at both distances.
        return sorted({site.beside_hz, _FURTHER * site.beside_hz})
    bands = aimed_bands(timeline, site.nucleus)
    alone = sum(other.nucleus == site.nucleus for other in known.sites) == 1
    if site.ppm is None:
        return [0.0] if site.nucleus == timeline.observed and alone else bands
    usual_hz = timeline.channels[site.nucleus].offset_hz(site.ppm)
    nearest = min(bands, key=lambda band: abs(band - usual_hz))
    # Pulses for carbons aim at their kind, where those for protons are on the water.
    close = site.nucleus != "1H" and abs(nearest - usual_hz) < apart_hz(timeline, site.nucleus)
    shares_band = site in (_CA, _CB) and _CB in known.sites
    return [nearest if close and not shares_band else usual_hz]


def _are_distinct(sites: tuple[SpinSite, ...], offsets: tuple[float, ...]) -> bool:
    placed = [(s.nucleus, hz) for s, hz in zip(sites, offsets, strict=True) if s.beside_hz is None]
    return len(set(placed)) == len(placed)


def in_bands(spins: Sequence[Spin], timeline: Timeline) -> tuple[Spin, ...]:
    """Set apart the spins that lie far from the one that a sweep of their channel is for.

    That is the first proton, or of another nucleus the spin nearest to the carrier.
    """
    swept: dict[str, Spin] = {}
    for spin in sorted(spins, key=lambda each: 0 if each.channel == "1H" else abs(each.offset_hz)):
        swept.setdefault(spin.channel, spin)
    return tuple(
        replace(
            spin,
            apart=spin.channel in timeline.channels
            and abs(spin.offset_hz - swept[spin.channel].offset_hz)
            > apart_hz(timeline, spin.channel),
        )
        for spin in spins
    )

"""This module fits a known system to an experiment: its couplings, and where its spins lie."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, product

from sordor_nmr.checks.experiment.spin_search.known_systems import (
    LONG_RANGE_LIMIT_HZ,
    KnownSystem,
    SpinSite,
)
from sordor_nmr.model.spins import PlacedSpins, Spin, SpinSystem
from sordor_nmr.model.timeline import Timeline
from sordor_nmr.simulator.spin_catalogue import polarisation

APART_PPM = {"1H": 2.0, "": 25.0}
"""Spins of one nucleus that lie further from each other than this are in different bands."""
_MOST_BANDS, _MOST_PLACINGS = 3, 6
_FURTHER = 1.05
_ONE_BOND = 0.72, 1.8  # a constant within these multiples of a usual coupling is meant for it
_LEAST_HZ = 1.0  # a smaller constant is no coupling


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
    distinct = (own for own in product(*choices) if _are_distinct(known.sites, own))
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
    return [nearest if close else usual_hz]


def _are_distinct(sites: tuple[SpinSite, ...], offsets: tuple[float, ...]) -> bool:
    own = [(s.nucleus, hz) for s, hz in zip(sites, offsets, strict=True) if s.beside_hz is None]
    return len(set(own)) == len(own)


def in_bands(spins: Sequence[Spin], timeline: Timeline) -> tuple[Spin, ...]:
    """Set apart the spins that lie far from the one that a sweep of their channel is for.

    That is the first proton, or of another nucleus the spin nearest to the carrier.
    """
    swept: dict[str, Spin] = {}
    for spin in sorted(spins, key=lambda own: 0 if own.channel == "1H" else abs(own.offset_hz)):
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

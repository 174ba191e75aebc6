"""This module gives the spins on which an experiment is simulated: named, from a file, or found."""

import os
import re
from dataclasses import replace
from pathlib import Path

from sordor_nmr.checks.experiment.spin_search.placing import in_bands
from sordor_nmr.checks.experiment.spin_search.search import SpinSearch
from sordor_nmr.formats.sequence_file import load_spins
from sordor_nmr.model.spins import PlacedSpins, Spin, SpinSystem, SweptSystem
from sordor_nmr.model.timeline import Timeline
from sordor_nmr.simulator.spin_catalogue import ONE_BOND_HZ, check_fits, polarisation
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.nuclei import symbol
from sordor_nmr.support.units import parse_shift

SpinChoice = PlacedSpins | str | Path | None
"""Spins are given as they are, by a name such as "NH" or "NH,H=8.5ppm", as a file, or
not at all.
"""


def chosen_spins(search: SpinSearch, timeline: Timeline, given: SpinChoice) -> PlacedSpins:
    if given is None:
        return search.found.spins
    if isinstance(given, PlacedSpins):
        return given
    return _named(search, timeline, str(given)) if is_name(given) else _from_file(timeline, given)


def is_name(given: str | Path) -> bool:
    return not os.path.isfile(given) and bool(re.fullmatch(r"[\w -]+([,:].*=.*)?", str(given)))


def _named(search: SpinSearch, timeline: Timeline, text: str) -> PlacedSpins:
    name, *shifts = (part.strip() for part in re.split("[,:]", text))
    fitting = [known for known in search.systems() if known.name.lower() == name.lower()]
    if not fitting:
        names = ", ".join(dict.fromkeys(known.name for known in search.systems()))
        raise InputError(
            f"{arg('spins')}: {name[:40]} is no file, and no system for this experiment's nuclei; "
            f"those are {names}"
        )
    trials = [search.tried(known) for known in fitting]
    if not any(trial.works for trial in trials):
        trials.append(search.tried(fitting[0], lower_too=True))
    placed = next((trial for trial in trials if trial.works), trials[0]).spins
    spins = {spin.name.lower(): spin for spin in placed.system.spins}
    for shift in shifts:
        site, _, value = (part.strip() for part in shift.partition("="))
        if (spin := spins.get(site.lower())) is None:
            names = ", ".join(each.name for each in spins.values())
            raise InputError(f"{arg('spins')}: {name} has no spin {site[:20]!r}; it has {names}")
        ppm = parse_shift(value, f"{arg('spins')} {site}")
        spins[site.lower()] = replace(
            spin, offset_hz=timeline.channels[spin.channel].offset_hz(ppm)
        )
    system = replace(placed.system, spins=in_bands(list(spins.values()), timeline))
    return replace(placed, system=system)


def _from_file(timeline: Timeline, path: str | Path) -> PlacedSpins:
    observed, placed = timeline.observed, set[str]()

    def offset_hz(nucleus: str, ppm: float) -> float:
        placed.add(nucleus)
        return timeline.channels[nucleus].offset_hz(ppm) if nucleus in timeline.channels else 0.0

    spins, couplings = load_spins(
        path, observed, lambda own: polarisation(own, observed), offset_hz
    )
    banded = in_bands(spins, timeline)
    own = (new if new.channel in placed else old for old, new in zip(spins, banded, strict=True))
    return PlacedSpins(SpinSystem(tuple(own), couplings), placed=frozenset(placed))


def swept(spins: PlacedSpins, nucleus: str, observed: str) -> SweptSystem:
    """Prepare the spins for a sweep. A known system that lacks that nucleus gains one, not
    polarised.
    """
    system = spins.system
    if spins.name and all(spin.channel != nucleus for spin in system.spins):
        bonds = {
            (n, len(system.spins)): hertz
            for n, spin in enumerate(system.spins)
            if (hertz := ONE_BOND_HZ.get(frozenset({spin.channel, nucleus})))
        }
        new = Spin(symbol(nucleus), nucleus, polarisation=0.0)
        couplings = {**system.couplings_hz, **dict(list(bonds.items())[-1:])}
        spins = replace(spins, system=SpinSystem((*system.spins, new), couplings))
    check_fits(found := spins.swept(nucleus), observed)
    return found

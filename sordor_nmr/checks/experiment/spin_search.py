"""Finding an experiment's spins, by trying the known systems on it, the simplest first.

They are tried on a few offsets, with the hard pulses made ideal so that no leak counts. The first
known system that gives enough signal is taken, and a long-range pair must give twice what a lone
spin does.
"""

import os
import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from sordor_nmr.checks.experiment.known_systems import (
    CBCACONH,
    LARGER_SYSTEMS,
    LONG_RANGE_LIMIT_HZ,
    ONE_BOND_HZ,
    WITH_BETA,
    KnownSystem,
    check_fits,
    in_bands,
    lone,
    pair,
    placings,
    polarisation,
    two_bonds_in_a_ring,
    without_beta,
)
from sordor_nmr.checks.experiment.offsets import probe_offsets
from sordor_nmr.checks.experiment.true_signal import (
    NEXT_TO_NONE,
    WEAK,
    is_weak_by_design,
    without_artefacts,
)
from sordor_nmr.formats.sequence_file import load_spins
from sordor_nmr.model.experiment import Experiment
from sordor_nmr.model.reading import Reading
from sordor_nmr.model.spins import PlacedSpins, Spin, SpinSystem, SweptSystem
from sordor_nmr.model.timeline import Timeline, bursts_in, duration_s
from sordor_nmr.simulator import single_spin
from sordor_nmr.simulator.detection import Detection, size
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.nuclei import find_nucleus, symbol
from sordor_nmr.support.units import parse_shift

_CLEAR = 0.15  # a signal that ends the search
_ENOUGH = 0.08  # a signal for which other spins than the first are taken; less may be a leak
_FAR_ENOUGH = 0.2  # the same for a long-range pair, of which one-bond delays let 0.17 through
_BETTER = 2.0  # how much more a later system must give, and a coupling that matters
_PASSES = 0.8  # of the best signal; a spin stays at its usual place if it gets this much there
_LONG_RANGE_S = 0.02  # a shorter scan cannot use a long-range coupling
_ALPHA_AND_BETA_PPM, _BY_BETA = 50.0, 0.2  # the width that shows both; the change that Cβ makes
_MOST_SECONDS = 6.0  # for one trial of a larger system

SpinChoice = PlacedSpins | str | Path | None
"""Spins are given as they are, by a name such as "NH" or "NH,H=8.5ppm", as a file, or
not at all.
"""


@dataclass(frozen=True)
class SpinTrial:
    """These spins give that true signal at best. An experiment may be weak `by_design`."""

    spins: PlacedSpins
    signal: float
    by_design: bool = False

    @property
    def works(self) -> bool:
        return self.signal >= WEAK or self.by_design


class SpinSearch:
    """This finds the spins for one row of an experiment. `trials` holds all that were tried."""

    def __init__(self, experiment: Experiment, reading: Reading) -> None:
        self._timeline = timeline = reading.as_run
        self._observed, self._experiment = timeline.observed, experiment
        self._shares_scan = len(reading.acquisitions) > 1
        width_hz = experiment.width_hz(self._observed)
        self.probes_hz = probe_offsets(timeline, self._observed, width_hz)
        self._pulses = Counter(b.channel for b in timeline.bursts if not b.label.continuous)
        self.trials: list[SpinTrial] = []

    @cached_property
    def _ideal(self) -> Timeline:
        return without_artefacts(self._timeline)

    @cached_property
    def evolving(self) -> set[str]:
        """These nuclei have a dimension, and pulses that tip them, so a system must hold them."""
        tipped = {b.channel for b in self._timeline.bursts if single_spin.tips(b)}
        return set() if self._shares_scan else tipped & set(self._experiment.dimension_nuclei)

    @cached_property
    def _partners(self) -> list[str]:
        """List the nuclei to which the observed one may be coupled, the likeliest first.

        A channel that plays nothing, and has no dimension, tells of no spin.
        """
        timeline = self._timeline
        bursts = (*timeline.bursts, *bursts_in(timeline.scans[0].whole))
        played = {each.channel for each in bursts if each.waveform.peak_hz}
        played.update(self._experiment.dimension_nuclei)
        others = [
            nucleus
            for nucleus in timeline.channels
            if nucleus in played - {self._observed} and find_nucleus(nucleus).twice_spin == 1
        ]
        return sorted(
            others,
            key=lambda each: (
                each not in self.evolving,
                each not in timeline.decoupled,
                -self._pulses[each],
            ),
        )

    def systems(self) -> list[KnownSystem]:
        """List the systems that this experiment's nuclei allow, in the order of trying."""
        observed, partners = self._observed, self._partners
        pairs = [pair(observed, other, far) for far in (False, True) for other in partners]
        fitting = (known for known in LARGER_SYSTEMS if observed in known.nuclei)
        larger = [known for known in fitting if known.nuclei <= {observed, *partners}]
        return [*filter(None, pairs), lone(observed), *larger]

    @cached_property
    def found(self) -> SpinTrial:
        """This is the system that the experiment is evidently for, or else the likeliest one."""
        smallest = self._smallest()
        larger = WITH_BETA.get(smallest.spins.name)
        if larger is None or not smallest.works or not self._shows_beta:
            return smallest
        spins = self.tried(larger).spins
        without, with_beta = (
            Detection([self._timeline], each.system.swept(self._observed)).lines(np.zeros(1)).sum()
            for each in (without_beta(spins), spins)
        )
        # The peaks of Cα and Cβ may cancel in this row, so any change tells that Cβ takes part.
        takes_part = abs(with_beta - without) > _BY_BETA * abs(without)
        return replace(smallest, spins=spins) if takes_part else smallest

    @property
    def _shows_beta(self) -> bool:
        if "13C" not in self._experiment.dimension_nuclei:
            return False
        width_hz = self._experiment.width_hz("13C") or 0
        return 1e6 * width_hz / self._timeline.channels["13C"].base_hz > _ALPHA_AND_BETA_PPM

    def _smallest(self) -> SpinTrial:
        if self._experiment.is_solid:  # whose couplings are not those of this list
            return self.tried(lone(self._observed))
        systems = self.systems()
        first, *others = [known for known in systems if self.evolving <= known.nuclei] or systems
        chosen = likeliest = self._confirmed(first)
        if chosen.signal < _CLEAR:
            coupled = self.evolving - {self._observed} or self._timeline.decoupled
            plain = chosen if coupled or first.kind == "lone" else self.tried(lone(self._observed))
            system = plain.spins.swept(self._observed)
            if plain.signal < _CLEAR and is_weak_by_design(self._timeline, system, self.probes_hz):
                return replace(plain, by_design=True)
        for known in others:
            if chosen.signal >= _CLEAR:
                break
            trial = self._confirmed(known)
            if trial.signal >= max(_ENOUGH, _BETTER * chosen.signal):
                chosen = trial
        if chosen is likeliest and chosen.signal < WEAK:
            # An experiment that starts on the lower nucleus needs it polarised.
            whole = self.tried(first, lower_too=True)
            return whole if whole.signal > max(3 * chosen.signal, 0.01) else chosen
        return chosen

    def _confirmed(self, known: KnownSystem) -> SpinTrial:
        """Try a system. A pair that gives signal is compared with others, which may give more.

        In a long scan a one-bond pair gives some signal by chance. A long-range pair gives that of
        a lone spin, unless the experiment selects for its coupling, and so do like spins.
        """
        trial, other = self.tried(known), known.sites[-1].nucleus
        if len(known.sites) > len(known.nuclei) == 1 and trial.signal >= _ENOUGH:
            apart = replace(trial.spins, system=SpinSystem(trial.spins.system.spins))
            matters = trial.signal > _BETTER * self._simulated(apart).signal
            return trial if matters else replace(trial, signal=0.0)
        if known.kind not in ("one-bond", "long-range") or not self._pulses[other]:
            return trial
        decoupled = other in self._timeline.decoupled
        far = pair(self._observed, other, long_range=True)
        long_range = trial
        if known.kind == "one-bond":
            tuned_far = any(
                hertz < LONG_RANGE_LIMIT_HZ for hertz in self._experiment.tuned_couplings_hz
            )
            brief = duration_s(self._timeline.scans[0].steps) < _LONG_RANGE_S
            if trial.signal < WEAK or brief or (decoupled and not tuned_far):
                return trial
            long_range = self.tried(far) if far else trial
        if long_range.signal < max(_FAR_ENOUGH, trial.signal / _BETTER):
            return trial if known.kind == "one-bond" else replace(trial, signal=0.0)
        alone = self.tried(lone(self._observed))
        if long_range.signal > _BETTER * alone.signal:
            larger = far and two_bonds_in_a_ring(far)
            return (
                max(long_range, self.tried(larger), key=lambda each: each.signal)
                if larger
                else long_range
            )
        if other in self.evolving or (decoupled and known.kind == "one-bond"):
            return trial if known.kind == "one-bond" else replace(trial, signal=0.0)
        return trial if decoupled else alone

    def tried(self, known: KnownSystem, lower_too: bool = False) -> SpinTrial:
        """Try a system at its likely places, and keep the first that works, or else the best."""
        best = None
        for spins in placings(
            known, self._timeline, self._experiment.tuned_couplings_hz, lower_too
        ):
            trial = self._simulated(spins)
            if best is None or trial.signal > _BETTER * best.signal + 0.01:
                best = trial
            if best.signal >= _CLEAR:
                break
        best = best or SpinTrial(PlacedSpins(SpinSystem(())), 0.0)
        self.trials.append(best)
        return best

    def _simulated(self, spins: PlacedSpins) -> SpinTrial:
        system, usual_hz = spins.swept(self._observed), spins.offset_hz(self._observed)
        offsets = np.r_[usual_hz, self.probes_hz[:: 1 if len(system.spins) < 4 else 3]]
        ideal = Detection([self._ideal], system)
        if len(system.spins) > 2 and ideal.seconds(offsets) > _MOST_SECONDS:
            return SpinTrial(spins, 0.0)
        if (true := float(size(ideal.lines(offsets)).max())) < NEXT_TO_NONE:
            return SpinTrial(spins, true)
        signal = size(Detection([self._timeline], system).lines(offsets)).ravel()
        passing = offsets[signal >= _PASSES * signal.max()]
        place_hz = passing[np.abs(passing - usual_hz).argmin()]
        return SpinTrial(spins.moved(self._observed, place_hz), min(true, float(signal.max())))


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
    systems = search.systems()
    systems += [WITH_BETA[known.name] for known in systems if known.name in WITH_BETA]
    systems += [CBCACONH] if any(known.name == "HACACONH" for known in systems) else []
    fitting = [known for known in systems if known.name.lower() == name.lower()]
    if not fitting:
        names = ", ".join(dict.fromkeys(known.name for known in systems))
        raise InputError(
            f"{arg('spins')}: {name[:40]} is no file, and no system for this experiment's nuclei; "
            f"those are {names}"
        )
    trials = [search.tried(known) for known in fitting]
    if not any(trial.works for trial in trials) and fitting[0] not in WITH_BETA.values():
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
        path, observed, lambda nucleus: polarisation(nucleus, observed), offset_hz
    )
    banded = in_bands(spins, timeline)
    placed_spins = (
        new if new.channel in placed else old for old, new in zip(spins, banded, strict=True)
    )
    return PlacedSpins(SpinSystem(tuple(placed_spins), couplings), placed=frozenset(placed))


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
        spins = replace(
            spins, system=replace(system, spins=(*system.spins, new), couplings_hz=couplings)
        )
    check_fits(found := spins.swept(nucleus), observed)
    return found

"""The sample that an experiment is simulated on: as it was given, or as its set-up suggests."""

import math
import re
from dataclasses import dataclass, replace

from sordor_nmr.checks.experiment.measures.solvent import WATERY
from sordor_nmr.checks.experiment.sample import sites
from sordor_nmr.checks.experiment.sample.rates import SLOW_S, in_protein
from sordor_nmr.model.experiment import Experiment
from sordor_nmr.model.molecule import NONE, PROTEIN, SMALL, Molecule
from sordor_nmr.model.spins import PlacedSpins, SpinSystem
from sordor_nmr.model.timeline import Timeline, bursts_in
from sordor_nmr.options.groups import Sample

_HEAVY_WATER = re.compile("d2o", re.IGNORECASE)
_NOT_STATED = "", "none", "off"
_METHYLS_PPM = 50.0  # a narrower 13C dimension among the methyls is meant for those alone


@dataclass(frozen=True)
class ChosenSample:
    """The `molecule` was given, or else `assumed`. `t1_s` and `t2_s` overrule its relaxation.

    With no molecule at all, the spins still lie as in a protein if the experiment `is_for_one`.
    """

    molecule: Molecule
    assumed: bool
    is_for_one: bool
    field_t: float
    t1_s: float | None = None
    t2_s: float | None = None

    @property
    def is_protein(self) -> bool:
        return self.molecule.kind == PROTEIN or (self.molecule.kind == NONE and self.is_for_one)

    @property
    def has_times(self) -> bool:
        return bool(self.t1_s or self.t2_s)

    def relaxing(self, spins: PlacedSpins, timeline: Timeline) -> PlacedSpins:
        """Let the spins relax as they do in this sample, but for those that state a T2."""
        system = spins.system
        if self.has_times:
            system = system.with_relaxation(self.t1_s, self.t2_s)
        elif self.molecule.kind == PROTEIN:
            system = in_protein(system, self.molecule, timeline, self.field_t)
        elif self.molecule.kind == SMALL:
            slow = (
                spin if math.isfinite(spin.t2_s) else replace(spin, t1_s=SLOW_S, t2_s=SLOW_S)
                for spin in system.spins
            )
            system = replace(system, spins=tuple(slow))
        return replace(spins, system=system)

    def as_asked(self, spins: PlacedSpins, timeline: Timeline) -> PlacedSpins:
        """Let the spins relax only as far as the user has said so."""
        return spins if self.assumed and not self.has_times else self.relaxing(spins, timeline)


def chosen_sample(
    experiment: Experiment, timeline: Timeline, system: SpinSystem, given: Sample
) -> ChosenSample:
    is_large = is_on_a_biomolecule(experiment, timeline, system)
    molecule = given.sample or Molecule(PROTEIN if is_large else SMALL)
    solvent = experiment.solvent
    is_heavy = bool(_HEAVY_WATER.search(solvent) and not WATERY.search(solvent))
    molecule = molecule.in_water(experiment.temperature_k, is_heavy)
    is_assumed, times_s = given.sample is None, (given.t1_s, given.t2_s)
    return ChosenSample(molecule, is_assumed, is_large, experiment.field_t, *times_s)


def is_on_a_biomolecule(experiment: Experiment, timeline: Timeline, system: SpinSystem) -> bool:
    """Tell whether the experiment is in water, and is made for the labels of a biomolecule.

    One on protons alone may be on anything, and so may a plain 13C HSQC.
    """
    solvent = experiment.solvent
    in_water = WATERY.search(solvent) or _HEAVY_WATER.search(solvent)
    if experiment.is_solid or not (in_water or solvent.lower() in _NOT_STATED):
        return False
    present = {spin.channel for spin in system.spins}
    played = {burst.channel for burst in bursts_in(timeline.scans[0].whole) if burst.label.rf_hz}
    kinds = sites.sites_of(system, timeline)
    if "15N" in played and len(played) > 1:
        is_long_range = present == {"1H", "15N"} and not sites.bonded(system, 0)
        return not is_long_range or "13C" in played or experiment.speaks_of_biomolecules
    if "13C" not in present or len(system.spins) == 1:
        return False
    width_hz = experiment.width_hz("13C") or math.inf
    is_narrow = 1e6 * width_hz / timeline.channels["13C"].base_hz < _METHYLS_PPM
    is_for_methyls = sites.METHYL in kinds and is_narrow
    return is_for_methyls or sites.ALPHA in kinds or experiment.speaks_of_biomolecules

"""A copy beside its original, and the conditions under which they are compared."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from sordor_nmr.checks.experiment.measures.solvent import PROTON
from sordor_nmr.checks.experiment.sample.choice import ChosenSample
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.editor import Editor
from sordor_nmr.model.experiment import Experiment
from sordor_nmr.model.molecule import PROTEIN
from sordor_nmr.model.regions import Regions
from sordor_nmr.redesign.judge.meter import HeightMeter
from sordor_nmr.redesign.sources.original import Original
from sordor_nmr.support.arrays import Array

_Found = TypeVar("_Found")
_SIZES = {" at half the sample's size": 0.5, " at twice the sample's size": 2.0}
_FEWEST_IN_A_WINDOW, _RECOVERED = 5, 0.95
_NEAR = 0.8  # of the usual range of a site, from its middle


@dataclass(frozen=True, eq=False)
class CopyOnTrial:
    """The `editor` holds the copy. Conditions are by the words that a measure's name ends in."""

    meter: HeightMeter
    editor: Editor

    @property
    def original(self) -> Original:
        return self.meter.original

    def both(self, measure: Callable[[Experiment], _Found]) -> tuple[_Found, _Found]:
        return measure(self.original.experiment), measure(self.editor.experiment)

    @cached_property
    def samples(self) -> dict[str, ChosenSample]:
        """This is the sample, with others where its size is a guess. The largest is last."""
        sample, given = self.original.sample, self.original.request.sample
        molecule, found = sample.molecule, {"": sample}
        if molecule.kind == PROTEIN and not sample.has_times and (not given or given.lacks_size):
            for words, factor in _SIZES.items():
                other = replace(molecule, tau_c_s=factor * (molecule.tau_c_s or 0))
                found[words] = replace(sample, molecule=other)
        return found

    @property
    def largest(self) -> tuple[str, ChosenSample]:
        return list(self.samples.items())[-1]

    @property
    def b1(self) -> B1:
        return self.original.request.b1

    @cached_property
    def spreads(self) -> dict[str, B1]:
        b1 = self.b1
        halved = replace(b1, scales=tuple((scale + b1.mean) / 2 for scale in b1.scales))
        return {"": b1, " with half the spread of B1": halved} if b1.spread else {"": b1}

    def with_peaks(self, nucleus: str, offsets_hz: Array) -> Array:
        """Tell which offsets of a band can show a peak, as few of a protein's 1H can."""
        chosen = self._clear_of_solvent(nucleus, offsets_hz)
        if nucleus == PROTON and self.original.sample.is_protein:
            shifts = Regions(self.meter.shifts[nucleus])
            is_near = chosen & (np.abs(offsets_hz - shifts.centre) <= _NEAR * shifts.width)
            return is_near if is_near.sum() >= _FEWEST_IN_A_WINDOW else chosen
        return chosen

    def _clear_of_solvent(self, nucleus: str, offsets_hz: Array) -> Array:
        original = self.original
        if original.solvent_on(nucleus) is None or not (solvent := original.solvent):
            return np.ones(offsets_hz.size, bool)
        sweep = self.meter.across(original.experiment, nucleus, self.b1)
        signal = np.interp(offsets_hz, sweep.offsets_hz, sweep.signal)
        is_clear = solvent.is_clear(original.timeline, offsets_hz)
        # On either side, its suppression reaches as far as the signal is still on its way up.
        above = np.flatnonzero(is_clear & (offsets_hz > original.solvent_hz))
        below = np.flatnonzero(is_clear & (offsets_hz < original.solvent_hz))[::-1]
        for side in (each for each in (above, below) if each.size):
            is_clear[side[: np.argmax(signal[side] >= _RECOVERED * signal[side].max())]] = False
        return is_clear if is_clear.sum() >= _FEWEST_IN_A_WINDOW else np.ones(offsets_hz.size, bool)

    def in_window(self, nucleus: str, offsets_hz: Array) -> Array:
        """Tell which of those lie within the present spectral width."""
        with_peaks = self.with_peaks(nucleus, offsets_hz)
        half_hz = (self.original.experiment.width_hz(nucleus) or np.inf) / 2
        within = with_peaks & (np.abs(offsets_hz) <= half_hz * (1 + 1e-6))
        return np.asarray(within if within.sum() >= _FEWEST_IN_A_WINDOW else with_peaks)

"""This module defines the one value that every check of an experiment is given."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sordor_nmr.checks.experiment.measures.indirect import DimensionTest, tried_dimensions
from sordor_nmr.checks.experiment.measures.peaks import DecoupledFid
from sordor_nmr.checks.experiment.measures.solvent import Solvent
from sordor_nmr.checks.experiment.measures.whole_run import WholeRun
from sordor_nmr.checks.experiment.simulated_row import SimulatedRow
from sordor_nmr.checks.experiment.spin_search import SpinSearch
from sordor_nmr.checks.experiment.true_signal import WEAK, is_artefact, is_weak_by_design
from sordor_nmr.model.experiment import Experiment, Terms
from sordor_nmr.model.reading import Reading
from sordor_nmr.model.spins import PlacedSpins
from sordor_nmr.model.timeline import Timeline
from sordor_nmr.simulator.detection import Detection
from sordor_nmr.support.arrays import Array

_STRONG = 0.95  # of the best signal


@dataclass(frozen=True, eq=False)
class CheckContext:
    """The context holds an experiment, what was read from it, and the signal of one of its rows.

    `exact` is the size of that signal at exact B1. `probes_hz` are a few offsets over the whole
    spectral width, at which a check can try a change cheaply. `assumed_band_hz` is the width of
    the sweep where nothing stated one. `search` can try other spins on the row, and `run`
    has all the rows. `spins` lie where they do before any sweep. The
    `band_is_given` if the user chose the sweep's offsets. The `solvent` is known where it is
    followed.
    """

    experiment: Experiment
    reading: Reading
    first_row: Timeline
    row: SimulatedRow
    detection: Detection
    exact: Array
    probes_hz: Array
    spins_assumed: bool
    assumed_band_hz: float | None
    search: SpinSearch
    run: WholeRun
    spins: PlacedSpins
    band_is_given: bool
    solvent: Solvent | None

    @property
    def terms(self) -> Terms:
        return self.experiment.terms

    @cached_property
    def decoupled(self) -> DecoupledFid:
        return DecoupledFid(self.row.timeline, self.row.system)

    @cached_property
    def dimensions(self) -> list[DimensionTest]:
        """These are the tests of the indirect dimensions, F1 first."""
        found = tried_dimensions(self.run, self.reading, self.row.row, self.spins)
        return sorted(found, key=lambda each: each.dimension.number)

    @cached_property
    def is_weak_by_design(self) -> bool:
        row = self.row
        return row.best < 3 * WEAK and is_weak_by_design(row.timeline, row.system, self.probes_hz)

    @cached_property
    def has_true_signal(self) -> bool:
        """Tell whether there is signal beyond what imperfect pulses let through."""
        row = self.row
        if self.is_weak_by_design:
            return True
        return row.best >= WEAK and not is_artefact(row.timeline, row.system, self.probes_hz)

    @property
    def strong_offset_hz(self) -> float:
        """This is the offset nearest to the carrier at which the signal is close to its best."""
        strong = self.row.offsets_hz[self.exact >= _STRONG * self.row.best]
        return float(strong[np.abs(strong).argmin()])

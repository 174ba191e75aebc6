"""This module defines the outcome of validating an experiment."""

from dataclasses import dataclass

from sordor_nmr.checks.experiment.checked_row import CheckedRow
from sordor_nmr.report.drawing.panels import figure_of
from sordor_nmr.report.experiment import (
    cost_table,
    experiment_panels,
    experiment_sentence,
    overview,
    reasons,
)
from sordor_nmr.report.view import View


@dataclass(frozen=True, eq=False, repr=False)
class ExperimentVerdict(CheckedRow):
    """This is what `validate_experiment` finds: the signal of a row, and what the checks say.

    `blame` is the signal that each pulse loses, or None if that was
    not tried. Where NS cuts the phase cycle short, `phase_cycle` is the cycle's whole length.

    `spins` are those that were simulated, before any sweep. `other_sweeps` hold the same row along
    the other nuclei that have a dimension or are decoupled. This is the result of one
    `acquisition`, counted from 1; where a scan has more, theirs are the `other_acquisitions`.

    `total_s` is the time of the whole experiment, if it could be followed to its end, and `load`
    is what it asks of the probe. `dimensions` tell where a test spin lands in each indirect one.
    The `solvent` is followed in H2O, and the `recovery` between scans is known where T1 is.
    """

    def view(self) -> View:
        return View(
            f"ExperimentVerdict on {self.name}, row {self.row} of {self.rows}",
            experiment_sentence(self),
            warnings=[*reasons(self), *self.messages("warning")],
            draw=lambda: figure_of(*experiment_panels(self)),
            details=[
                overview(self),
                *([self.load.table()] if self.load else []),
                cost_table(self, 5),
            ],
        )

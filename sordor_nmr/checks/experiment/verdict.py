"""This module defines the outcome of validating an experiment."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from sordor_nmr.checks.experiment.measures.indirect import DimensionTest
from sordor_nmr.checks.experiment.measures.recovery import Recovery
from sordor_nmr.checks.experiment.measures.solvent import Solvent
from sordor_nmr.checks.experiment.measures.whole_run import ProbeLoad
from sordor_nmr.checks.experiment.pulse_losses import PulseLoss
from sordor_nmr.checks.experiment.simulated_row import BothRows, SimulatedRow, holding_ranges
from sordor_nmr.checks.experiment.true_signal import WEAK
from sordor_nmr.checks.verdict import (
    FAILED,
    NOT_JUDGED,
    PASSED,
    WEAKEST_PHASED,
    BaseVerdict,
    SignalShares,
)
from sordor_nmr.model.findings import NOTE, Finding
from sordor_nmr.model.limits import GRADIENTS
from sordor_nmr.model.spins import PlacedSpins
from sordor_nmr.model.timeline import duration_s, first_sampling
from sordor_nmr.report.drawing.panels import figure_of
from sordor_nmr.report.experiment import (
    cost_table,
    experiment_panels,
    experiment_sentence,
    overview,
    reasons,
)
from sordor_nmr.report.view import View
from sordor_nmr.support.arrays import Array

_SILENT = "no-signal", "no-signal-here"  # also where only imperfect pulses let some through
_UNJUDGED = (*_SILENT, "limit-unchecked", "rows-unchecked")
_LEAST_COST = 0.002  # of the best signal, on average


@dataclass(frozen=True, eq=False, repr=False)
class CheckedRow(SimulatedRow, BaseVerdict):
    """A checked row holds all that an `ExperimentVerdict` does, which explains its fields."""

    findings: list[Finding] = field()
    blame: list[PulseLoss] | None = None
    min_signal: float | None = None
    both_rows: BothRows | None = None
    phase_cycle: int | None = None
    spins: PlacedSpins | None = None
    other_sweeps: tuple[SimulatedRow, ...] = ()
    acquisition: int = 1
    other_acquisitions: tuple[Self, ...] = ()
    total_s: float | None = None
    load: ProbeLoad | None = None
    dimensions: tuple[DimensionTest, ...] = ()
    solvent: Solvent | None = None
    recovery: Recovery | None = None

    @property
    def sweeps(self) -> dict[str, SimulatedRow]:
        """This is the row along each nucleus that was swept."""
        return {each.system.sweep: each for each in (self, *self.other_sweeps)}

    @property
    def acquisitions(self) -> list[Self]:
        """These are the results of all the acquisitions of a scan, in their order."""
        return sorted((self, *self.other_acquisitions), key=lambda each: each.acquisition)

    @property
    def costly(self) -> list[PulseLoss]:
        """List the pulses that cost something to speak of, the costliest first."""
        least = _LEAST_COST * max(self.best, 0.01)
        return [each for each in self.blame or [] if each.mean_gain >= least]

    @property
    def whole(self) -> float:
        return (self.both_rows or self).best

    @property
    def peak(self) -> Array:
        """This is the peak's height, with the row's partner in quadrature where that has a part."""
        return self.both_rows.share * self.efficiency if self.both_rows else super().peak

    def shares_of(self, whole: float | None) -> SignalShares:
        """Count a row together with its partner in quadrature, which frees it of t1's cosine."""
        whole = whole or self.whole
        phases = np.where(self.amplitude > WEAKEST_PHASED * whole, self.phase_deg, np.nan)
        signal = (self.both_rows or self).amplitude / whole
        return self.offsets_hz, signal, phases, self.first_order_s

    @property
    def sweep(self) -> str:
        return self.system.sweep

    @property
    def is_silent(self) -> bool:
        """Tell whether there is next to no signal, so that a share of the best says nothing."""
        causes = {each.cause for each in self.findings}
        if self.best < WEAK and "weak-by-design" not in causes:
            return True
        return not causes.isdisjoint(_SILENT)

    @property
    def judged(self) -> bool:
        """Tell whether there is a verdict on all that was asked. A fault settles it."""
        return bool(self.faults) or not self.unjudged

    @property
    def unjudged(self) -> list[Finding]:
        """These findings tell what could not be judged: a signal, a limit or later rows."""
        return [each for each in self.findings if each.cause in _UNJUDGED and each.level != NOTE]

    @property
    def exit_code(self) -> int:
        return FAILED if not self.passed else PASSED if self.judged else NOT_JUDGED

    @property
    def outcome(self) -> str:
        """This is "passes", "fails" or "could not be judged"."""
        return "fails" if not self.passed else "passes" if self.judged else "could not be judged"

    @property
    def misses_signal(self) -> bool:
        if self.min_signal is None:
            return False
        return self.is_silent or float(self.share.min()) < self.min_signal

    @property
    def passed(self) -> bool:
        return not (self.faults or self.misses_signal)

    def summary(self) -> dict[str, Any]:
        spins = self.system.spins
        gradients = self.load.channels.get(GRADIENTS) if self.load else None
        return {
            "experiment": self.name,
            "passed": self.passed,
            "judged": self.judged,
            "outcome": self.outcome,
            "judged_by": "settings" if self.min_signal is None else "signal",
            "min_signal": self.min_signal,
            "row": self.row,
            "rows": self.rows,
            "observed": self.timeline.observed,
            "sweep": self.system.sweep,
            "decoupled": sorted(self.timeline.decoupled),
            **self.swept_summary(),
            "b1_scales": list(self.b1.scales),
            "phase_cycle": self.phase_cycle or len(self.timeline.scans),
            "scans_simulated": len(self.timeline.scans),
            "duration_s": self.duration_s,
            "scan_s": duration_s(self.timeline.scans[0].whole),
            "total_s": self.total_s,
            "spin_system": self.spins and self.spins.name or None,
            "spins": [
                {
                    "name": s.name,
                    "nucleus": s.channel,
                    "offset_hz": s.offset_hz,
                    "shift_ppm": self.shifts_ppm.get(s.name),
                    "polarisation": s.polarisation,
                }
                for s in spins
            ],
            "couplings_hz": {
                f"{spins[i].name}-{spins[j].name}": hz
                for (i, j), hz in self.system.couplings_hz.items()
            },
            "peak": self.peak_summary(),
            "signal": self.signal_summary(),
            "sweeps": self._sweeps(),
            "acquisitions": [each._as_acquisition() for each in self.acquisitions],
            "dimensions": [each.summary() for each in self.dimensions],
            "solvent": self.solvent and self.solvent.summary(),
            "recovery": self.recovery and self.recovery.summary(),
            "load": self.load.summary() if self.load else {},
            "gradient_load": gradients.summary() if gradients else None,
            "both_rows": self.both_rows and self._both(self.both_rows),
            "costliest_pulse": self._cost(self.costly[0]) if self.costly else None,
            "pulses": [self._cost(each) for each in self.blame or []],
            "findings": [each.summary() for each in self.findings],
        }

    @property
    def shifts_ppm(self) -> dict[str, float]:
        """This is where each spin lies that the sweep does not move, by its name."""
        channels = self.timeline.channels
        return {
            spin.name: channels[spin.channel].ppm(spin.offset_hz)
            for spin in self.system.spins
            if spin.channel in channels and (spin.apart or spin.channel != self.sweep)
        }

    def _sweeps(self) -> dict[str, Any]:
        return {
            name: {**own.signal_summary(), **own.swept_summary(), "peak": own.peak_summary()}
            for name, own in self.sweeps.items()
        }

    def _as_acquisition(self) -> dict[str, Any]:
        return {
            "acquisition": self.acquisition,
            "row": self.row,
            "line": self.line_number,
            "decoupled": sorted(self.timeline.decoupled),
            "spin_system": self.spins and self.spins.name or None,
            "peak": self.peak_summary(),
            "signal": self.signal_summary(),
            "sweeps": self._sweeps(),
        }

    @property
    def line_number(self) -> int | None:
        """This is the program's line that starts the acquisition."""
        sampling = first_sampling(self.timeline.scans[0].acquisition)
        return sampling.source.line if sampling else None

    def _both(self, both: BothRows) -> dict[str, Any]:
        return {
            "partner_row": both.partner,
            "mean": float(both.share.mean()),
            "lowest": float(both.share.min()),
            "best_amplitude": both.best,
            "ranges_hz": holding_ranges(self.offsets_hz, both.share),
        }

    def _cost(self, blame: PulseLoss) -> dict[str, Any]:
        label = blame.label
        return {
            "pulse": label.name,
            "nucleus": blame.channel,
            "shape": label.file or None,
            "file": label.source.file,
            "line": label.source.line,
            "text": label.source.text,
            "mean_loss": blame.mean_gain,
            "worst_loss": float(blame.gain.max()),
            "worst_offset_hz": blame.worst_offset_hz,
            "worst_ppm": self.channel.ppm(blame.worst_offset_hz),
        }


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

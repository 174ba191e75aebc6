"""This module defines the outcome of validating an experiment."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sordor_nmr.checks.experiment.measures.indirect import DimensionTest
from sordor_nmr.checks.experiment.measures.probe import ProbeLoad
from sordor_nmr.checks.experiment.measures.recovery import Recovery
from sordor_nmr.checks.experiment.measures.solvent import Solvent
from sordor_nmr.checks.experiment.pulse_losses import PulseLoss
from sordor_nmr.checks.experiment.simulated_row import HOLDS, BothRows, SimulatedRow, holding_ranges
from sordor_nmr.checks.experiment.true_signal import WEAK
from sordor_nmr.checks.verdict import WEAKEST_PHASED, BaseVerdict, SignalShares
from sordor_nmr.display.panels import Curve, Panel, Scale, figure_of, phase_panel
from sordor_nmr.display.table import Table, percent
from sordor_nmr.display.view import View
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.limits import GRADIENTS
from sordor_nmr.model.spins import PlacedSpins, described
from sordor_nmr.model.timeline import duration_s, events
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.units import counted, show_long_time, show_time

_SILENT = "no-signal", "no-signal-here"  # also where only imperfect pulses let some through
_LEAST_COST = 0.002  # of the best signal, on average
_RANGES = 3


@dataclass(frozen=True, eq=False, repr=False)
class ExperimentVerdict(SimulatedRow, BaseVerdict):
    """This is what `validate_experiment` finds: the signal of a row, and what the checks say.

    `remarks` are the findings. `blame` is the signal that each pulse loses, or None if that was
    not tried. Where NS cuts the phase cycle short, `phase_cycle` is the cycle's whole length.

    `spins` are those that were simulated, before any sweep. `other_sweeps` hold the same row along
    the other nuclei that have a dimension or are decoupled. This is the result of one
    `acquisition`, counted from 1; where a scan has more, theirs are the `other_acquisitions`.

    `total_s` is the time of the whole experiment, if it could be followed to its end, and `load`
    is what it asks of the probe. `dimensions` tell where a test spin lands in each indirect one.
    The `solvent` is followed in H2O, and the `recovery` between scans is known where T1 is.
    """

    remarks: list[Finding]
    blame: list[PulseLoss] | None = None
    min_signal: float | None = None
    both_rows: BothRows | None = None
    phase_cycle: int | None = None
    spins: PlacedSpins | None = None
    other_sweeps: tuple[SimulatedRow, ...] = ()
    acquisition: int = 1
    other_acquisitions: tuple["ExperimentVerdict", ...] = ()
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
    def acquisitions(self) -> list["ExperimentVerdict"]:
        """These are the results of all the acquisitions of a scan, in their order."""
        return sorted((self, *self.other_acquisitions), key=lambda each: each.acquisition)

    @property
    def costly(self) -> list[PulseLoss]:
        """List the pulses that cost something to speak of, the costliest first."""
        least = _LEAST_COST * max(self.best, 0.01)
        return [each for each in self.blame or [] if each.mean_gain >= least]

    @cached_property
    def findings(self) -> list[Finding]:  # type: ignore[override]
        return self.remarks

    @property
    def whole(self) -> float:
        return (self.both_rows or self).best

    @property
    def peak_with_partner(self) -> Array:
        """This is the peak's height, with the row's partner in quadrature where that has a part."""
        return self.both_rows.share * self.efficiency if self.both_rows else self.peak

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
        causes = {each.cause for each in self.remarks}
        if self.best < WEAK and "weak-by-design" not in causes:
            return True
        return not causes.isdisjoint(_SILENT)

    @property
    def judged(self) -> bool:
        """Tell whether there is a verdict at all, which a signal that is missing does not allow."""
        return bool(self.faults) or all(each.cause not in _SILENT for each in self.remarks)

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
            "findings": [{"level": each.level, **vars(each)} for each in self.remarks],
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
        sampled = (event.sampling for event, _ in events(self.timeline.scans[0].acquisition))
        return next((each.source.line for each in sampled if each), None)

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


def signal_panel(row: SimulatedRow, both: BothRows | None = None) -> Panel:
    curves = [Curve(row.offsets_hz, row.amplitude, "C0", f"row {row.row}")]
    if row.peaks:
        curves = [
            Curve(row.offsets_hz, row.peaks.height, "C0", "peak height"),
            Curve(row.offsets_hz, row.amplitude, "C7:", "before decoupling"),
        ]
    if both:
        curves.append(Curve(row.offsets_hz, both.amplitude, "C1--", f"with row {both.partner}"))
    scale = Scale.of_channel(row.channel, row.system.sweep)
    return Panel(scale, "signal", curves, (0, 1.05 * max(row.best, 0.01)), row.ranges_hz)


def experiment_panels(verdict: ExperimentVerdict) -> list[Panel]:
    scale = Scale.of_channel(verdict.channel, verdict.system.sweep)
    phases = np.where(verdict.share >= WEAKEST_PHASED, verdict.phase_deg, np.nan)
    return [
        signal_panel(verdict, verdict.both_rows),
        phase_panel(scale, [Curve(verdict.offsets_hz, phases)]),
    ]


def limits(verdict: ExperimentVerdict) -> list[str]:
    """List the notes without which the headline would mislead."""
    return [each.message for each in verdict.findings if each.cause == "solid-state"]


def experiment_sentence(verdict: ExperimentVerdict) -> str:
    told = ["Passes." if verdict.passed else "Fails."]
    if verdict.passed and not verdict.judged:
        return "Could not be judged, since there is no signal that we can explain."
    if verdict.passed and verdict.min_signal is None:
        told = ["Passes: no setting is at fault."]
    if not verdict.has_signal:
        return f"{told[0]} There is no signal."
    share = verdict.peak_with_partner
    lowest_ppm = verdict.channel.ppm(verdict.offsets_hz[share.argmin()])
    what = "peak height" if any(own.peaks for own in verdict.sweeps.values()) else "signal"
    rows = f", with row {verdict.both_rows.partner}," if verdict.both_rows else ""
    told.append(
        f"At {verdict.b1.label} the {what}{rows} is {percent(share.mean())} of its best on "
        f"average, and {percent(share.min())} at {lowest_ppm:z.1f} ppm of {verdict.system.sweep}."
    )
    told += [
        f"Along {own.system.sweep} it is {percent(own.peak.mean())} on average, and "
        f"{percent(own.peak.min())} at least."
        for own in verdict.other_sweeps
    ]
    if verdict.costly:
        worst = verdict.costly[0]
        where = f"{worst.label.name} on {worst.channel}, in line {worst.label.source.line}"
        told.append(f"The costliest pulse is {where}.")
    return " ".join(told)


def _place(verdict: ExperimentVerdict, offset_hz: float) -> str:
    return f"{verdict.channel.ppm(offset_hz):.2f} ppm ({round(offset_hz):+d} Hz)"


def _span(verdict: ExperimentVerdict, low_hz: float, high_hz: float) -> str:
    low, high = map(verdict.channel.ppm, (low_hz, high_hz))
    return f"{low:z.2f} to {high:z.2f} ppm ({round(low_hz):+d} to {round(high_hz):+d} Hz)"


def reasons(verdict: ExperimentVerdict) -> list[str]:
    """List the reasons for which an experiment fails."""
    found = verdict.messages("fault")
    limit = f"{100 * (verdict.min_signal or 0):g}%"
    if verdict.misses_signal and verdict.is_silent:
        found.append(
            f"The limit of {limit} is not met, since there is no true signal to take a share of: "
            f"the best is {verdict.best:.2g} of a perfect 90° pulse."
        )
    elif verdict.misses_signal:
        where = _place(verdict, verdict.offsets_hz[verdict.share.argmin()])
        found.append(
            f"At {where} the signal is {verdict.share.min():.1%} of the best, "
            f"below the limit of {limit}."
        )
    return found


def spins_in_words(verdict: ExperimentVerdict) -> str:
    title = verdict.spins.title if verdict.spins else ""
    if title and len(verdict.system.spins) == 1 and not verdict.system.relaxes:
        return title
    return ": ".join(filter(None, [title, described(verdict.system, verdict.shifts_ppm)]))


def _along(row: SimulatedRow) -> str:
    low, high, lowest = row.channel.ppm(row.offsets_hz[[0, -1, int(row.share.argmin())]])
    return (
        f"{low:z.1f} to {high:z.1f} ppm: mean {row.share.mean():.1%}, lowest {row.share.min():.1%} "
        f"at {lowest:z.1f} ppm"
    )


def _peak_height(row: SimulatedRow, peak: Array) -> str:
    told = (
        f"along {row.system.sweep}: mean {peak.mean():.1%}, lowest {peak.min():.1%} at "
        f"{row.channel.ppm(row.offsets_hz[peak.argmin()]):z.1f} ppm"
    )
    return f"{told}; sidebands up to {row.largest_sideband:.2%}" if row.peaks else told


def acquisition_table(verdict: ExperimentVerdict) -> Table:
    rows = [
        [
            str(each.acquisition),
            str(each.row),
            str(each.line_number),
            each.spins.title if each.spins and each.spins.title else "as given",
            f"{each.best:.3f}",
            "; ".join(f"{name} {own.peak.mean():.0%}" for name, own in each.sweeps.items()),
        ]
        for each in verdict.acquisitions
    ]
    return Table(rows, ("acquisition", "row", "line", "spins", "best signal", "mean peak height"))


def overview(verdict: ExperimentVerdict) -> Table:
    offsets, share, ranges = verdict.offsets_hz, verdict.share, verdict.ranges_hz
    scans = len(verdict.timeline.scans)
    cycle = counted(verdict.phase_cycle or scans, "scan")
    if verdict.phase_cycle:
        cycle += f", and NS is {scans}"
    peaks = [_peak_height(verdict, verdict.peak_with_partner)]
    peaks += [_peak_height(own, own.peak) for own in verdict.other_sweeps]
    rows = [
        *(["" if n else "peak height", text] for n, text in enumerate(peaks) if verdict.has_signal),
        [
            "row",
            f"{verdict.row} of {verdict.rows}; {show_time(verdict.duration_s, 5)} from the "
            "first rf to the acquisition",
        ],
        ["phase cycle", cycle],
        ["total time", show_long_time(verdict.total_s) if verdict.total_s else "not known"],
        ["spins", spins_in_words(verdict)],
        [
            "swept",
            f"{verdict.system.sweep} from "
            f"{_span(verdict, offsets[0], offsets[-1])}, {verdict.b1.label}",
        ],
        [
            "best signal",
            f"{verdict.best:.3f} of a perfect 90° pulse on "
            f"{verdict.timeline.observed}, at exact B1",
        ],
    ]
    if not verdict.has_signal:
        return Table(rows)
    holds = [_span(verdict, *pair) for pair in sorted(ranges[:_RANGES])] or ["nowhere"]
    if len(ranges) > _RANGES:
        holds.append(f"and {len(ranges) - _RANGES} narrower ranges")
    rows += [
        [
            "signal",
            f"mean {share.mean():.1%} of that, lowest {share.min():.1%} at "
            f"{_place(verdict, offsets[share.argmin()])}",
        ],
        *(["" if n else f"holds {HOLDS:.0%}", text] for n, text in enumerate(holds)),
        [
            "phase",
            f"within {verdict.residual_phase_deg:.1f}°, after a first-order correction of "
            f"{show_time(round(verdict.first_order_s, 7) + 0, 3)}",
        ],
    ]
    if both := verdict.both_rows:
        widest = holding_ranges(offsets, both.share)[:1]
        rows += [
            [
                f"with row {both.partner}",
                f"t1 moves signal there, so the spectrum has more: mean {both.share.mean():.1%}, "
                f"lowest {both.share.min():.1%}",
            ],
            *(["", f"it holds {HOLDS:.0%} from {_span(verdict, *pair)}"] for pair in widest),
        ]
    rows += [[f"signal along {own.system.sweep}", _along(own)] for own in verdict.other_sweeps]
    rows += [[f"F{each.dimension.number}", each.in_words()] for each in verdict.dimensions]
    further = {"solvent": verdict.solvent, "steady state": verdict.recovery}
    rows += [[name, own.in_words()] for name, own in further.items() if own]
    if verdict.costly:
        worst = verdict.costly[0]
        rows.append(
            ["costliest pulse", f"{worst.label.name} on {worst.channel}, in {worst.label.source}"]
        )
    elif verdict.blame is not None:
        rows.append(["costliest pulse", "none: no single pulse, made ideal, gains 0.2% on average"])
    return Table(rows)


def cost_table(verdict: ExperimentVerdict, most: int) -> Table:
    rows = [
        [
            " ".join(filter(None, [each.label.name, each.label.file and f"({each.label.file})"])),
            each.channel,
            f"{each.mean_gain:.3f}",
            f"{each.gain.max():.3f} at {_place(verdict, each.worst_offset_hz)}",
            f"{each.label.source.line}: {' '.join(each.label.source.text.split())[:60]}",
        ]
        for each in verdict.costly[:most]
    ]
    return Table(rows, ("pulse", "on", "mean loss", "worst loss", "line"))

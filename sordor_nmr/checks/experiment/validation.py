"""Validating an experiment: simulate one row, run the checks on it, and give the verdict."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from sordor_nmr.checks.experiment import assumptions
from sordor_nmr.checks.experiment.checklist import run_checks
from sordor_nmr.checks.experiment.context import CheckContext
from sordor_nmr.checks.experiment.known_systems import without_beta
from sordor_nmr.checks.experiment.measures.peaks import DecoupledFid
from sordor_nmr.checks.experiment.measures.recovery import steady_state
from sordor_nmr.checks.experiment.measures.solvent import Solvent, followed, solvent_offset_hz
from sordor_nmr.checks.experiment.measures.whole_run import WholeRun
from sordor_nmr.checks.experiment.offsets import (
    offset_grid,
    probe_offsets,
    selective_band,
    thinned,
    usual_band,
)
from sordor_nmr.checks.experiment.pulse_losses import pulse_losses
from sordor_nmr.checks.experiment.sample.choice import chosen_sample
from sordor_nmr.checks.experiment.sample_signal import sample_signal
from sordor_nmr.checks.experiment.simulated_row import (
    SimulatedRow,
    later_row,
    states_pair,
)
from sordor_nmr.checks.experiment.spin_search import SpinSearch, chosen_spins, swept
from sordor_nmr.checks.experiment.true_signal import WEAK
from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.model.experiment import Experiment
from sordor_nmr.model.findings import FAULT, LEVELS, NOTE, Finding
from sordor_nmr.model.reading import Reading
from sordor_nmr.model.regions import Range
from sordor_nmr.model.spins import PlacedSpins
from sordor_nmr.model.timeline import Timeline
from sordor_nmr.model.usual_values import usual_channel
from sordor_nmr.options.groups import ValidationRequest
from sordor_nmr.simulator.detection import Detection, size
from sordor_nmr.simulator.profile import check_time
from sordor_nmr.simulator.signal_profile import FEWEST_NODES, quick_profile
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.nuclei import find_nucleus
from sordor_nmr.support.progress import Progress, silent

MOST_ACQUISITIONS = 8
"""So many acquisitions of one scan get a result of their own."""
_BESIDE_A_LINE = 0.45  # of the band around a selected line, on either side
_SECONDS_BESIDE = 2.0  # a sweep beside the main one gets fewer offsets if it would take longer


@dataclass(frozen=True)
class Figures:
    """These figures are wanted beside the findings: each pulse's `losses`, and the sample's."""

    losses: bool = True
    heights: bool = True
    sensitivity: bool = False
    other_acquisitions: bool = True


_USUAL_FIGURES = Figures()


def validate_row(
    experiment: Experiment,
    request: ValidationRequest,
    progress: Progress = silent,
    wanted: Figures = _USUAL_FIGURES,
) -> ExperimentVerdict:
    """Do the work of `validate_experiment`."""
    run = WholeRun(experiment, request.limits)
    row = 1 if request.row is None else request.row
    leading = _RowRun(run, request, progress, row, request.acquisition)
    verdict = leading.verdict(wanted)
    others = [
        _RowRun(run, request, progress, its_row, number).verdict(Figures(False, wanted.heights))
        for number, (its_row, _) in enumerate(leading.acquisitions[:MOST_ACQUISITIONS], 1)
        if number != verdict.acquisition and wanted.other_acquisitions
    ]
    findings = [*verdict.findings, *_further_findings(verdict, others)]
    findings.sort(key=lambda finding: LEVELS.index(finding.level))
    return replace(
        verdict, findings=findings, other_acquisitions=tuple(others), min_signal=request.min_signal
    )


def _further_findings(
    leading: ExperimentVerdict, others: list[ExperimentVerdict]
) -> Iterator[Finding]:
    """Yield the faults and warnings that only the other acquisitions of a scan have, each once."""
    known = set(leading.findings)
    for other in others:
        for finding in other.findings:
            if finding.level != NOTE and finding not in known:
                known.add(finding)
                yield replace(
                    finding, message=f"Acquisition {other.acquisition}: {finding.message}"
                )


class _RowRun:
    """This simulates and checks one acquisition.

    Unless a row was asked for, it takes a later one in place of a first that is empty by design.
    """

    def __init__(
        self,
        run: WholeRun,
        request: ValidationRequest,
        progress: Progress,
        row: int,
        acquisition: int | None,
    ) -> None:
        self._run, self._request, self._progress = run, request, progress
        self._experiment = run.experiment
        self._reading = self._experiment.read(row, acquisition)
        self.acquisitions = self._reading.acquisitions
        self._row, _ = self.acquisitions[self._reading.acquisition - 1]
        self._first_row = self._reading.as_run if row == 1 else self._start_of(self._reading)
        self._search = SpinSearch(self._experiment, self._reading)
        self._notes: list[Finding] = []
        if request.row is None and request.spins is None and not self._search.found.works:
            self._move_on()
        self._timeline = self._reading.as_run
        self._spins = chosen_spins(self._search, self._timeline, request.spins)
        if request.row is None and without_beta(self._spins) is not self._spins:
            self._move_to_both_peaks()
        self._sample = chosen_sample(self._experiment, self._timeline, self._spins.system, request)
        self._as_asked = self._sample.as_asked(self._spins, self._timeline)

    def _start_of(self, reading: Reading) -> Timeline:
        """Read the same acquisition in the first scan of the experiment."""
        first = self._experiment.read(1)
        if not 1 < reading.acquisition <= len(first.acquisitions):
            return first.as_run
        row, _ = first.acquisitions[reading.acquisition - 1]
        return self._experiment.read(row, reading.acquisition).as_run

    def _move_on(self) -> None:
        """Look for signal in a later row, as that of a double-quantum COSY grows with t1."""
        if any(each.level == FAULT for each in self._reading.findings):
            return
        if later := later_row(self._experiment, self._reading, self._row):
            row, reading = later
            if (search := SpinSearch(self._experiment, reading)).found.works:
                message = f"Row {self._row} has no signal yet, so this is row {row}."
                self._notes.append(Finding("later-row", message))
                self._row, self._reading, self._search = row, reading, search

    def _move_to_both_peaks(self) -> None:
        """Take the row in which the peaks of Cα and Cβ add, if they have opposite signs."""
        spins = {spin.name: spin for spin in self._spins.system.spins}
        apart_hz = abs(spins["CA"].offset_hz - spins["CB"].offset_hz)
        order = self._experiment.row_order
        later = order.after("13C", 0.5 / max(apart_hz, 1.0))
        readings = {
            row: self._experiment.read(row)
            for row in (self._row, later, order.partner(later, "13C") or later)
        }
        system = self._spins.system.swept(self._timeline.observed)
        lines = Detection([each.as_run for each in readings.values()], system).lines(np.zeros(1))
        if (row := list(readings)[size(lines).argmax()]) != self._row:
            message = f"Cα and Cβ have peaks of opposite sign, which add in this row, {row}."
            self._notes.append(Finding("later-row", message))
            self._row, self._reading, self._timeline = row, readings[row], readings[row].as_run

    def verdict(self, wanted: Figures) -> ExperimentVerdict:
        request, experiment, timeline = self._request, self._experiment, self._timeline
        sweep = request.sweep or timeline.observed
        if any(each.cause == "no-acquisition" for each in self._reading.findings):
            sweep = timeline.observed  # since the program has stopped before any rf
        if sweep not in timeline.channels:
            raise InputError(
                f"{arg('sweep')}: {experiment.name} has no rf on {sweep}, only on "
                f"{', '.join(timeline.channels)}"
            )
        width_hz, band = experiment.width_hz(sweep), request.band_on(timeline.channels[sweep])
        shown, detection, shown_exact = self._simulate(self._as_asked, sweep, band, request.offsets)
        checked, exact, grid = shown, shown_exact, shown.offsets_hz
        if shown.system.relaxes:
            # Relaxation is no fault of the settings, so it is left out unless it makes the signal.
            lasting = self._simulate(self._spins.without_relaxation(), sweep, band, grid)
            if lasting[0].best >= min(shown.best, WEAK):
                checked, detection, exact = lasting
        left = shown.best / checked.best if checked.best else 1.0
        band_is_given = bool(band) or isinstance(request.offsets, np.ndarray)
        strongest_hz = grid[exact.argmax()]
        context = CheckContext(
            experiment=experiment,
            reading=self._reading,
            first_row=self._first_row,
            row=checked,
            detection=detection,
            exact=exact,
            probes_hz=np.r_[probe_offsets(timeline, sweep, width_hz), strongest_hz],
            spins_assumed=request.spins is None,
            assumed_band_hz=None if band_is_given or width_hz else float(np.ptp(grid)),
            search=self._search,
            run=self._run,
            spins=self._spins,
            band_is_given=band_is_given,
            solvent=self._solvent(),
            sample=self._sample,
        )
        findings = run_checks(context)
        losses = None
        if wanted.losses and checked.best >= WEAK:
            losses = pulse_losses(context.brief, checked.system, grid, request.b1, self._progress)
            losses = losses and [replace(each, gain=left * each.gain) for each in losses]
        findings += [
            *self._notes,
            *assumptions.notes(context, losses is not None or not wanted.losses),
        ]
        recovery = None
        if context.has_true_signal and (request.t1_s or not request.asks_for_relaxation):
            recovery = steady_state(timeline, shown.system, context.strong_offset_hz)
        sample = (
            sample_signal(context, self._window, wanted.sensitivity) if wanted.heights else None
        )
        cycle = self._reading.timeline
        return ExperimentVerdict(
            **{each.name: getattr(shown, each.name) for each in fields(shown)},
            findings=findings,
            terms=experiment.terms,
            left_by_relaxation=left,
            losses=losses,
            states_pair=states_pair(experiment, shown, shown_exact, self._progress),
            phase_cycle=None if len(timeline.scans) == len(cycle.scans) else len(cycle.scans),
            spins=self._spins,
            other_sweeps=() if request.sweep else tuple(self._other_sweeps()),
            acquisition=self._reading.acquisition,
            total_s=self._run.seconds,
            load=self._run.probe,
            dimensions=tuple(context.dimensions),
            solvent=context.solvent,
            next_door=context.next_door,
            sample=sample,
            recovery=recovery,
        )

    def _solvent(self) -> Solvent | None:
        offset_hz = solvent_offset_hz(self._experiment, self._timeline, self._request.solvent_ppm)
        if offset_hz is None:
            return None
        return followed([self._timeline], offset_hz, self._request.b1)[0]

    def _other_sweeps(self) -> Iterator[SimulatedRow]:
        """Sweep every other nucleus that has a dimension or is decoupled, over its own width."""
        timeline, offsets = self._timeline, self._request.offsets
        present = {spin.channel for spin in self._spins.system.spins}
        # The dimensions of a scan with several acquisitions need not be this one's.
        dimensions = set(self._experiment.dimension_nuclei)
        shown = {*timeline.decoupled, *(dimensions & present)} - {timeline.observed}
        for nucleus in (each for each in timeline.channels if each in shown):
            known = self._spins.name and find_nucleus(nucleus).twice_spin == 1
            if nucleus in present or (known and not self._experiment.is_solid):
                count = None if isinstance(offsets, np.ndarray) else offsets
                yield self._simulate(self._as_asked, nucleus, None, count)[0]

    def _simulate(
        self, spins: PlacedSpins, sweep: str, band: Range | None, offsets: int | Array | None
    ) -> tuple[SimulatedRow, Detection, Array]:
        """Simulate one sweep. The last of the results is the size of its signal at exact B1."""
        experiment, timeline, b1 = self._experiment, self._timeline, self._request.b1
        system = swept(spins, sweep, timeline.observed)
        detection = Detection([timeline], system)
        if isinstance(offsets, np.ndarray):
            grid = offsets.astype(float)
        else:
            band = band or self._usual_band(sweep)
            grid = offset_grid(band, offsets, timeline, self._first_row, detection, b1)
        scales = min(len(b1.scales), FEWEST_NODES)
        if offsets is None and sweep != (self._request.sweep or timeline.observed):
            grid = thinned(grid, detection, scales, _SECONDS_BESIDE)
        seconds = detection.seconds(grid) * scales
        check_time(experiment.name, seconds, f"{arg('offsets')}, B1 values or spins")
        (exact_lines,) = detection.lines(grid, (1.0,), self._progress)[0]
        lines = quick_profile(detection, grid, b1, exact_lines, self._progress).lines
        exact = size(exact_lines)
        row = SimulatedRow(
            grid,
            b1,
            lines,
            name=experiment.name,
            row=self._row,
            rows=experiment.rows,
            timeline=timeline,
            system=system,
            best=float(exact.max()),
            peaks=DecoupledFid(timeline, system).peaks(lines, grid, b1),
        )
        return row, detection, exact

    @cached_property
    def _selected_hz(self) -> Range | None:
        """This is the band around the one line that a selective experiment picks, if it does."""
        timeline, observed = self._timeline, self._timeline.observed
        whole = usual_band(timeline.channels[observed], self._experiment.width_hz(observed))
        system = swept(self._spins.without_relaxation(), observed, observed)
        return selective_band(system, timeline, whole)

    def _window(self, nucleus: str) -> Range | None:
        """Give the offsets that the spectrum shows of a nucleus, if it has a dimension."""
        if nucleus == self._timeline.observed and self._selected_hz:
            low, high = self._selected_hz
            return low + _BESIDE_A_LINE * (high - low), high - _BESIDE_A_LINE * (high - low)
        if nucleus != self._timeline.observed and nucleus not in self._experiment.dimension_nuclei:
            return None
        return usual_band(self._timeline.channels[nucleus], self._experiment.width_hz(nucleus))

    def _usual_band(self, sweep: str) -> Range:
        """Give the spectral width, or the band that a selective pulse or the spins call for."""
        timeline = self._timeline
        channel = timeline.channels[sweep]
        low, high = usual_band(channel, self._experiment.width_hz(sweep))
        if sweep == timeline.observed and self._selected_hz:
            message = f"One line is selected, so the sweep is around it; see {arg('band_hz')}."
            self._notes.append(Finding("band-assumed", message))
            return self._selected_hz
        is_main_sweep = sweep == (self._request.sweep or timeline.observed)
        if not is_main_sweep and sweep not in self._experiment.dimension_nuclei:
            high = min(high, usual_channel(sweep).width_ppm * channel.base_hz / 2e6)
            low = -high
        spin_hz = self._spins.offset_hz(sweep) if sweep in self._spins.placed else 0.0
        if sweep != timeline.observed and not low <= spin_hz <= high:
            return low + spin_hz, high + spin_hz
        return low, high

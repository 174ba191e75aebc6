"""This module simulates one row of an experiment, runs the checks on it, and gives the verdict."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace

import numpy as np

from sordor_nmr.checks.experiment import assumptions
from sordor_nmr.checks.experiment.checklist import run_checks
from sordor_nmr.checks.experiment.context import CheckContext
from sordor_nmr.checks.experiment.measures.peaks import DecoupledFid
from sordor_nmr.checks.experiment.measures.recovery import steady_state
from sordor_nmr.checks.experiment.measures.solvent import (
    Solvent,
    SolventChoice,
    followed,
    solvent_offset_hz,
)
from sordor_nmr.checks.experiment.measures.whole_run import WholeRun
from sordor_nmr.checks.experiment.offsets import (
    offset_grid,
    probe_offsets,
    selective_band,
    thinned,
    usual_band,
)
from sordor_nmr.checks.experiment.partner_row import both_rows, later_row
from sordor_nmr.checks.experiment.pulse_losses import pulse_losses
from sordor_nmr.checks.experiment.simulated_row import SimulatedRow
from sordor_nmr.checks.experiment.spin_search import SpinChoice, SpinSearch, chosen_spins, swept
from sordor_nmr.checks.experiment.true_signal import WEAK
from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.consoles.topspin.experiment import Experiment
from sordor_nmr.consoles.topspin.run.reading import Reading
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.findings import FAULT, LEVELS, NOTE, Finding
from sordor_nmr.model.limits import LabLimits
from sordor_nmr.model.regions import Range
from sordor_nmr.model.timeline import Channel, Timeline
from sordor_nmr.model.usual_values import usual_channel
from sordor_nmr.simulator.detection import Detection, size
from sordor_nmr.simulator.over_b1 import FEWEST_NODES, lines_over
from sordor_nmr.simulator.profile import check_time
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.nuclei import find_nucleus
from sordor_nmr.support.progress import Progress, silent

MOST_ACQUISITIONS = 8
"""So many acquisitions of one scan get a result of their own."""
_SECONDS_BESIDE = 4.0  # a sweep beside the main one gets fewer offsets if it would take longer


@dataclass(frozen=True)
class _Asked:
    """This is what the user asked for, which holds for every acquisition of a scan."""

    experiment: Experiment
    sweep: str | None
    band: Callable[[Channel], Range | None]
    spins: SpinChoice
    relaxation_s: tuple[float | None, float | None]
    b1: B1
    offsets: int | Array | None
    progress: Progress
    run: WholeRun
    solvent: SolventChoice


def validate_row(
    experiment: Experiment,
    row: int | None = None,
    *,
    sweep: str | None = None,
    band: Callable[[Channel], Range | None],
    spins: SpinChoice = None,
    relaxation_s: tuple[float | None, float | None] = (None, None),
    b1: B1,
    offsets: int | Array | None = None,
    progress: Progress = silent,
    acquisition: int | None = None,
    limits: LabLimits | None = None,
    solvent: SolventChoice = None,
    with_losses: bool = True,
) -> ExperimentVerdict:
    """Do the work of `validate_experiment`. `band` gives the offsets to sweep on that channel.

    Unless it is `with_losses`, it does not tell what each pulse costs.
    """
    sweep = sweep and find_nucleus(sweep, arg("sweep")).name
    asked = _Asked(
        experiment,
        sweep,
        band,
        spins,
        relaxation_s,
        b1,
        offsets,
        progress,
        WholeRun(experiment, limits),
        solvent,
    )
    first = _RowRun(asked, 1 if row is None else row, row is None, acquisition)
    verdict, findings, others = first.verdict(with_losses), dict[Finding, str](), []
    for number, (own_row, _) in enumerate(first.acquisitions[:MOST_ACQUISITIONS], 1):
        if number != verdict.acquisition:
            others.append(_RowRun(asked, own_row, row is None, number).verdict(with_losses=False))
            for each in others[-1].findings:
                if each.level != NOTE and each not in verdict.findings:
                    findings.setdefault(each, f"Acquisition {number}: {each.message}")
    found = [*verdict.findings, *(replace(each, message=text) for each, text in findings.items())]
    found.sort(key=lambda each: LEVELS.index(each.level))
    return replace(verdict, findings=found, other_acquisitions=tuple(others))


class _RowRun:
    """This simulates and checks one acquisition.

    If it `may_move`, it takes a later row in place of a first one that is empty by design.
    """

    def __init__(
        self, asked: _Asked, row: int, may_move: bool, acquisition: int | None = None
    ) -> None:
        self._asked, self._experiment = asked, asked.experiment
        self._reading = self._experiment.read(row, acquisition)
        self.acquisitions = self._reading.acquisitions
        self._row, _ = self.acquisitions[self._reading.acquisition - 1]
        self._first_row = self._reading.as_run if row == 1 else self._start_of(self._reading)
        self._search = SpinSearch(self._experiment, self._reading)
        self._notes: list[Finding] = []
        if may_move and asked.spins is None and not self._search.found.works:
            self._move_on()
        self._timeline = self._reading.as_run
        self._spins = chosen_spins(self._search, self._timeline, asked.spins)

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

    def verdict(self, with_losses: bool) -> ExperimentVerdict:
        asked, experiment, timeline = self._asked, self._experiment, self._timeline
        sweep = asked.sweep or timeline.observed
        if sweep not in timeline.channels:
            raise InputError(
                f"{arg('sweep')}: {experiment.name} has no rf on {sweep}, only on "
                f"{', '.join(timeline.channels)}"
            )
        width_hz, band = experiment.parameters.width_hz(sweep), asked.band(timeline.channels[sweep])
        simulated, detection, exact = self._simulate(sweep, band, asked.offsets)
        grid = simulated.offsets_hz
        stated = band or width_hz or isinstance(asked.offsets, np.ndarray)
        context = CheckContext(
            experiment,
            self._reading,
            self._first_row,
            simulated,
            detection,
            exact,
            np.r_[probe_offsets(timeline, sweep, width_hz), grid[exact.argmax()]],
            asked.spins is None,
            None if stated else float(np.ptp(grid)),
            self._search,
            asked.run,
            self._spins,
            bool(band) or isinstance(asked.offsets, np.ndarray),
            self._solvent(),
        )
        findings, losses = run_checks(context), None
        if with_losses and simulated.best >= WEAK:
            losses = pulse_losses(timeline, simulated.system, grid, asked.b1, asked.progress)
        findings += [
            *self._notes,
            *assumptions.notes(context, losses is not None or not with_losses),
        ]
        cycle = self._reading.timeline
        return ExperimentVerdict(
            **{each.name: getattr(simulated, each.name) for each in fields(simulated)},
            findings=findings,
            blame=losses,
            both_rows=both_rows(experiment, simulated, exact, asked.progress),
            phase_cycle=None if len(timeline.scans) == len(cycle.scans) else len(cycle.scans),
            spins=self._spins,
            other_sweeps=() if asked.sweep else tuple(self._other_sweeps()),
            acquisition=self._reading.acquisition,
            total_s=asked.run.seconds,
            load=asked.run.probe,
            dimensions=tuple(context.dimensions),
            solvent=context.solvent,
            recovery=steady_state(timeline, simulated.system, context.strong_offset_hz)
            if context.has_true_signal
            else None,
        )

    def _solvent(self) -> Solvent | None:
        asked = self._asked
        if (
            offset_hz := solvent_offset_hz(asked.experiment, self._timeline, asked.solvent)
        ) is None:
            return None
        return followed([self._timeline], offset_hz, asked.b1)[0]

    def _other_sweeps(self) -> Iterator[SimulatedRow]:
        """Sweep every other nucleus that has a dimension or is decoupled, over its own width."""
        timeline, offsets = self._timeline, self._asked.offsets
        present = {spin.channel for spin in self._spins.system.spins}
        # The dimensions of a scan with several acquisitions need not be this one's.
        dimensions = set(self._experiment.dimension_nuclei)
        wanted = {*timeline.decoupled, *(dimensions & present)} - {timeline.observed}
        for nucleus in (each for each in timeline.channels if each in wanted):
            known = self._spins.name and find_nucleus(nucleus).twice_spin == 1
            if nucleus in present or (known and not self._experiment.is_solid):
                count = None if isinstance(offsets, np.ndarray) else offsets
                yield self._simulate(nucleus, None, count)[0]

    def _simulate(
        self, sweep: str, band: Range | None, offsets: int | Array | None
    ) -> tuple[SimulatedRow, Detection, Array]:
        """Simulate one sweep. The last of the results is the size of its signal at exact B1."""
        experiment, timeline, b1 = self._experiment, self._timeline, self._asked.b1
        system = swept(self._spins, sweep, timeline.observed)
        system = system.with_relaxation(*self._asked.relaxation_s)
        detection = Detection([timeline], system)
        if isinstance(offsets, np.ndarray):
            grid = offsets.astype(float)
        else:
            band = band or self._usual_band(sweep, detection)
            grid = offset_grid(band, offsets, timeline, self._first_row, detection, b1)
        scales = min(len(b1.scales), FEWEST_NODES)
        if offsets is None and sweep != (self._asked.sweep or timeline.observed):
            grid = thinned(grid, detection, scales, _SECONDS_BESIDE)
        seconds = detection.seconds(grid) * scales
        check_time(experiment.name, seconds, f"{arg('offsets')}, B1 values or spins")
        (exact_lines,) = detection.lines(grid, (1.0,), self._asked.progress)[0]
        lines = lines_over(detection, grid, b1, exact_lines, self._asked.progress)
        exact = size(exact_lines)
        peaks = DecoupledFid(timeline, system).peaks(lines, grid, b1)
        place = experiment.name, self._row, experiment.rows
        row = SimulatedRow(
            *place, timeline, system, grid, b1, lines, float(exact.max()), peaks=peaks
        )
        return row, detection, exact

    def _usual_band(self, sweep: str, detection: Detection) -> Range:
        """Give the spectral width, unless a selective pulse or the spins' place calls for
        another.
        """
        timeline = self._timeline
        low, high = usual_band(
            timeline.channels[sweep], self._experiment.parameters.width_hz(sweep)
        )
        if sweep == timeline.observed and (
            line := selective_band(detection, timeline, (low, high))
        ):
            message = f"One line is selected, so the sweep is around it; see {arg('band_hz')}."
            self._notes.append(Finding("band-assumed", message))
            return line
        place_hz = self._spins.offset_hz(sweep) if sweep in self._spins.placed else 0.0
        if (
            sweep != (self._asked.sweep or timeline.observed)
            and sweep not in self._experiment.dimension_nuclei
        ):
            high = min(
                high, usual_channel(sweep).width_ppm * timeline.channels[sweep].base_hz / 2e6
            )
            low = -high
        outside = sweep != timeline.observed and not low <= place_hz <= high
        return (low + place_hz, high + place_hz) if outside else (low, high)

"""This module simulates one row of an experiment, runs the checks on it, and gives the verdict."""

from collections.abc import Callable
from dataclasses import fields
from pathlib import Path

import numpy as np

from sordor_nmr.checks.experiment import assumptions
from sordor_nmr.checks.experiment.checklist import run_checks
from sordor_nmr.checks.experiment.context import CheckContext
from sordor_nmr.checks.experiment.offsets import offset_grid, probe_offsets, usual_band
from sordor_nmr.checks.experiment.partner_row import both_rows
from sordor_nmr.checks.experiment.pulse_losses import pulse_losses
from sordor_nmr.checks.experiment.simulated_row import SimulatedRow
from sordor_nmr.checks.experiment.spins import spins_of
from sordor_nmr.checks.experiment.true_signal import WEAK
from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.findings import LEVELS
from sordor_nmr.model.regions import Range
from sordor_nmr.model.timeline import Channel
from sordor_nmr.simulator.detection import Detection, size
from sordor_nmr.simulator.profile import check_time
from sordor_nmr.spectrometer.experiment import Experiment
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.nuclei import find_nucleus
from sordor_nmr.support.progress import Progress, silent


def validate_row(
    experiment: Experiment,
    row: int = 1,
    *,
    sweep: str | None = None,
    band: Callable[[Channel], Range | None],
    spins: str | Path | None = None,
    relaxation_s: tuple[float | None, float | None] = (None, None),
    b1: B1,
    offsets: int | Array | None = None,
    progress: Progress = silent,
) -> ExperimentVerdict:
    """Do the work of `validate_experiment`. `band` gives the offsets to sweep on that channel."""
    reading = experiment.read(row)
    timeline = reading.as_run
    sweep = find_nucleus(sweep, arg("sweep")).name if sweep else timeline.observed
    if sweep not in timeline.channels:
        raise InputError(
            f"{arg('sweep')}: {experiment.name} has no rf on {sweep}, only on "
            f"{', '.join(timeline.channels)}"
        )

    # Choose the band, the spins and the offsets.
    channel, width_hz = timeline.channels[sweep], experiment.parameters.width_hz(sweep)
    low, high = (asked := band(channel)) or usual_band(channel, width_hz)
    probes = probe_offsets(timeline, sweep, width_hz)
    system = spins_of(experiment, timeline, sweep, spins, probes).with_relaxation(*relaxation_s)
    first_row = timeline if row == 1 else experiment.read(1).as_run
    detection = Detection([timeline], system)
    if isinstance(offsets, np.ndarray):
        grid, assumed_hz = offsets.astype(float), None
    else:
        grid = offset_grid((low, high), offsets, timeline, first_row, detection, b1)
        assumed_hz = None if asked or width_hz else high - low
    seconds = detection.seconds(grid) * len(b1.scales)
    check_time(experiment.name, seconds, f"{arg('offsets')}, B1 values or spins")

    # Simulate at each B1, and at exact B1, which gives the best signal.
    scales = list(b1.scales) if 1.0 in b1.scales else [*b1.scales, 1.0]
    (lines,) = detection.lines(grid, scales, progress)
    lines, exact = lines[: len(b1.scales)], size(lines[scales.index(1.0)])
    best, probes = float(exact.max()), np.r_[probes, grid[exact.argmax()]]
    simulated = SimulatedRow(
        experiment.name, row, experiment.rows, timeline, system, grid, b1, lines, best
    )

    # Run the checks, find what each pulse loses, and say what was assumed.
    context = CheckContext(
        experiment, reading, first_row, simulated, detection, exact, probes, not spins, assumed_hz
    )
    findings = run_checks(context)
    losses = pulse_losses(timeline, system, grid, b1, progress) if best >= WEAK else None
    findings += assumptions.notes(context, losses is not None)
    return ExperimentVerdict(
        **{each.name: getattr(simulated, each.name) for each in fields(simulated)},
        remarks=sorted(findings, key=lambda finding: LEVELS.index(finding.level)),
        blame=losses,
        both_rows=both_rows(experiment, simulated, exact, progress),
        phase_cycle=None if timeline is reading.timeline else len(reading.timeline.scans),
    )

"""This module simulates one row of an experiment, and runs the checks on it."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sordor_nmr.checks.experiment import silence
from sordor_nmr.checks.experiment.assumptions import assumptions
from sordor_nmr.checks.experiment.echoes import unbalanced_echoes
from sordor_nmr.checks.experiment.gradient_ratios import misset_gradient
from sordor_nmr.checks.experiment.pulse_losses import pulse_losses
from sordor_nmr.checks.experiment.settings import check_settings
from sordor_nmr.checks.experiment.simulated_row import BothRows
from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.formats.sequence_file import load_spins
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.findings import LEVELS, Finding
from sordor_nmr.model.spins import SweptSystem
from sordor_nmr.model.timeline import Channel, Timeline, duration_s, events
from sordor_nmr.simulator import spin_catalogue
from sordor_nmr.simulator.detection import Detection, size
from sordor_nmr.simulator.profile import check_time
from sordor_nmr.spectrometer.experiment import Experiment
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, arg, check_range
from sordor_nmr.support.nuclei import find_nucleus
from sordor_nmr.support.progress import Progress
from sordor_nmr.support.units import show_frequency

FEWEST_OFFSETS, USUAL_MOST_OFFSETS, MAX_OFFSETS = 201, 2001, 20001
_POINTS_PER_PERIOD = 4
_USUAL_SECONDS = 10.0  # a finer grid than the fewest offsets is taken only within this time
_USUAL_HARD_90_S = 25e-6
_STRONG = 0.95  # of the best; of such offsets, echoes are checked at the nearest to the carrier
_MODULATED = 0.02  # of the best; a row's partner is shown where it adds more on average


def validate_row(
    experiment: Experiment,
    row: int,
    sweep: str | None,
    asked: Mapping[str, Any],
    spins: str | Path | None,
    times_s: tuple[float | None, float | None],
    b1: B1,
    offsets: int | Array | None,
    progress: Progress,
) -> ExperimentVerdict:
    reading = experiment.read(row)
    timeline, remarks = reading.as_run, list(reading.remarks)
    sweep = find_nucleus(sweep, arg("sweep")).name if sweep else timeline.observed
    if sweep not in timeline.channels:
        raise InputError(
            f"{arg('sweep')}: {experiment.name} has no rf on {sweep}, only on "
            f"{', '.join(timeline.channels)}"
        )
    channel, width_hz = timeline.channels[sweep], experiment.parameters.width_hz(sweep)
    band = asked_band(channel, **asked)
    if band is None:
        half = (width_hz or 0.25 / (channel.hard_90_s or _USUAL_HARD_90_S)) / 2
        band = -half, half
        if not width_hz and not isinstance(offsets, np.ndarray):
            message = (
                f"No dimension has {sweep}, so it is swept over {show_frequency(2 * half, 4)}; "
                f"{arg('bandwidth_hz')} sets that."
            )
            remarks.append(Finding("band-assumed", message))
    probes = silence.probe_offsets(timeline, sweep, width_hz)
    system = spins_of(experiment, timeline, sweep, spins, probes).with_relaxation(*times_s)
    first_row = timeline if row == 1 else experiment.read(1).as_run
    detection = Detection([timeline], system)
    grid = (
        offsets.astype(float)
        if isinstance(offsets, np.ndarray)
        else _grid(band, offsets, timeline, first_row, detection, b1)
    )
    seconds = detection.seconds(grid) * len(b1.scales)
    check_time(experiment.name, seconds, f"{arg('offsets')}, B1 values or spins")
    lines, exact = _simulated(detection, grid, b1, progress)
    best = float(exact.max())

    # With a phase program of odd length, no NS would be the right one.
    is_odd = any(remark.cause == "phase-list-length" for remark in remarks)
    scans = 0 if is_odd else reading.scans or 0
    remarks += check_settings(reading.timeline, experiment.shape_named, scans)
    probes = np.r_[probes, grid[exact.argmax()]]
    if best >= silence.WEAK and not silence.is_artefact(timeline, system, probes):
        strong = grid[exact >= _STRONG * best]
        centre_hz, dead_s = float(strong[np.abs(strong).argmin()]), experiment.dead_time_s
        remarks += unbalanced_echoes(first_row, system, centre_hz, dead_s)
        remarks += misset_gradient(timeline, system, centre_hz)
    elif not any(remark.level == "fault" for remark in remarks):
        others = _other_rows(experiment, row)
        remarks.append(silence.explain_silence(timeline, system, probes, best, others))
    costs = pulse_losses(timeline, system, grid, b1, progress) if best >= silence.WEAK else None
    if costs is None and best >= silence.WEAK:
        message = "Making each pulse ideal in turn would take too long."
        remarks.append(Finding("no-blame", message))
    remarks += assumptions(reading, system, detection, spins is None)
    remarks.sort(key=lambda remark: LEVELS.index(remark.level))
    verdict = ExperimentVerdict(
        experiment.name, row, experiment.rows, timeline, system, grid, b1, lines, best, remarks
    )
    both = _both_rows(experiment, verdict, exact, progress)
    cycle = None if timeline is reading.timeline else len(reading.timeline.scans)
    return replace(verdict, blame=costs, both_rows=both, phase_cycle=cycle)


def asked_band(
    channel: Channel,
    band_hz: tuple[float, float] | None,
    band_ppm: tuple[float, float] | None,
    bandwidth_ppm: float | None,
) -> tuple[float, float] | None:
    if bandwidth_ppm:
        return -bandwidth_ppm * channel.base_hz / 2e6, bandwidth_ppm * channel.base_hz / 2e6
    if band_ppm:
        return channel.offset_hz(band_ppm[0]), channel.offset_hz(band_ppm[1])
    return band_hz


def _simulated(
    detection: Detection, grid: Array, b1: B1, progress: Progress
) -> tuple[Array, Array]:
    """The lines at each B1, and their size at exact B1."""
    scales = list(b1.scales) if 1.0 in b1.scales else [*b1.scales, 1.0]
    (lines,) = detection.lines(grid, scales, progress)
    return lines[: len(b1.scales)], size(lines[scales.index(1.0)])


def spins_of(
    experiment: Experiment, timeline: Timeline, sweep: str, spins: str | Path | None, probes: Array
) -> SweptSystem:
    observed = timeline.observed
    if spins is not None:
        given, couplings = load_spins(
            spins, observed, lambda nucleus: spin_catalogue.polarisation(nucleus, observed)
        )
        system = SweptSystem(tuple(given), couplings, sweep)
        spin_catalogue.check_fits(system, observed)
        return system
    system = spin_catalogue.assumed_system(timeline, sweep, experiment.stated_coupling_hz)
    spin_catalogue.check_fits(system, observed)
    whole = spin_catalogue.fully_polarised(system, observed)
    # An experiment that starts on the lower nucleus needs it polarised.
    if (
        whole != system
        and (without := silence.best_signal(timeline, system, probes)) < silence.WEAK
    ):
        return (
            whole
            if silence.best_signal(timeline, whole, probes) > max(3 * without, 0.01)
            else system
        )
    return system


def _grid(
    band_hz: tuple[float, float],
    count: int | None,
    timeline: Timeline,
    first_row: Timeline,
    detection: Detection,
    b1: B1,
) -> Array:
    """Fine enough for the longest pulse on the swept channel, and for t1."""
    low, high = sorted(band_hz)
    check_range("the band's width", high - low, 1e-3, 1e8, " Hz")
    check_range("the band's edge", max(-low, high), 0, 1e8, " Hz")
    if count is not None:
        return np.linspace(low, high, int(check_range(arg("offsets"), count, 2, MAX_OFFSETS)))
    steps = timeline.scans[0].steps
    times = [
        burst.duration_s for burst in timeline.bursts if burst.channel == detection.system.sweep
    ]
    if any(event.dwell_s for event, _ in events(steps)):
        times.append(abs(duration_s(steps) - duration_s(first_row.scans[0].steps)))
    needed = _POINTS_PER_PERIOD * (high - low) * max(times, default=0.0)
    count = min(max(200 * math.ceil(needed / 200) + 1, FEWEST_OFFSETS), USUAL_MOST_OFFSETS)
    while count > FEWEST_OFFSETS:
        if detection.seconds(np.linspace(low, high, count)) * len(b1.scales) <= _USUAL_SECONDS:
            break
        count = max(count // 400 * 200 + 1, FEWEST_OFFSETS)
    return np.linspace(low, high, count)


def _both_rows(
    experiment: Experiment, verdict: ExperimentVerdict, exact: Array, progress: Progress
) -> BothRows | None:
    """Where the row has a partner in quadrature that holds a part of the signal."""
    own, grid, b1 = verdict.timeline, verdict.offsets_hz, verdict.b1
    try:
        if (number := experiment.quadrature_row(verdict.row, verdict.system.sweep)) is None:
            return None
        other = experiment.read(number).as_run
    except InputError:
        return None
    lengths = (duration_s(each.scans[0].steps) for each in (own, other))
    if not math.isclose(*lengths, rel_tol=1e-9) or _phases(own) == _phases(other):
        return None
    detection = Detection([other], verdict.system)
    (lines,) = detection.lines(grid)
    both = np.hypot(exact, size(lines[0]))
    if np.mean(both - exact) <= _MODULATED * max(both.max(), silence.WEAK):
        return None
    if b1 != B1():
        (lines,) = detection.lines(grid, b1.scales, progress)
    mean = size(np.tensordot(b1.weights, lines, 1))
    return BothRows(number, np.hypot(verdict.amplitude, mean), float(both.max()))


def _phases(timeline: Timeline) -> list[float]:
    return [burst.phase_deg % 180 for burst in timeline.bursts]


def _other_rows(experiment: Experiment, row: int) -> dict[int, Timeline]:
    """One of the same kind, far enough on for shifts and couplings to have evolved."""
    middle = experiment.row_order.middle(row)
    with suppress(InputError):
        return {middle: experiment.read(middle).as_run} if middle != row else {}
    return {}

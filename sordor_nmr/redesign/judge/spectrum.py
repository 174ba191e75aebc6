"""Is the spectrum as clean: its integrals, its phase, its sidebands, and a longer acquisition?"""

from collections.abc import Iterator
from concurrent.futures import Executor
from functools import partial

import numpy as np

from sordor_nmr.decoupling.profile import (
    Conditions,
    DecoupledPeak,
    Scans,
    decoupler_profile,
    scans_in,
)
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.experiment import Experiment
from sordor_nmr.model.timeline import duration_s
from sordor_nmr.redesign.judge.measure import DEGREES, EVENNESS, HEIGHT, SHARE, SIDEBAND, Measure
from sordor_nmr.redesign.judge.sweeps import Heights
from sordor_nmr.redesign.judge.trial import CopyOnTrial
from sordor_nmr.simulator.signal_profile import phased, signed_first_order_s
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.parallel import workers
from sordor_nmr.support.units import show_time

# Each pair is for a single spectrum, which people integrate, and for any other experiment.
_MORE_SPREAD, _HARMLESS_SPREAD = (0.003, 0.02), 0.01
_MORE_DEG, _HARMLESS_DEG = (0.5, 2.0), (2.0, 5.0)
_OF_A_PHASE = 0.05, 0.2  # a large one is made of ripples, which move with every delay
_STRONG = 0.5  # of the best signal; below it, neither phases nor sidebands are judged
_MORE_SIDEBAND, _OF_A_SIDEBAND = 0.003, 0.1  # of a peak's height, or else of its own
_REJECTED, _MORE_LEAK = 0.3, 0.02  # of the other line
_OF_A_PEAK, _DECOUPLER_OFFSETS = 0.01, 151


def integrals(trial: CopyOnTrial) -> Iterator[Measure]:
    """With rows, the highest peaks may gain more than the lowest, by as much as those gain."""
    meter = trial.meter

    def spread_and_lowest(b1: B1, experiment: Experiment) -> tuple[float, float]:
        sweeps = {nucleus: meter.across(experiment, nucleus, b1) for nucleus in meter.regions}
        shown = [row.signal[trial.meter.in_window(n, row.offsets_hz)] for n, row in sweeps.items()]
        spreads = (float(np.ptp(each) / max(each.max(), 1e-9)) for each in shown)
        return max(spreads), max(min(each.min() for each in shown), 1e-9)

    for words, b1 in trial.spreads.items():
        (before, old_lowest), (after, new_lowest) = trial.both(partial(spread_and_lowest, b1))
        allowed = max(_MORE_SPREAD[_has_rows(trial)], _HARMLESS_SPREAD - before)
        allowed += _has_rows(trial) * max(1 - old_lowest / new_lowest, 0)
        name = f"the spread of the integrals{words}"
        yield Measure(name, before, after, allowed, less_is_better=True, unit=SHARE, kind=EVENNESS)


def _has_rows(trial: CopyOnTrial) -> bool:
    return trial.original.experiment.rows > 1


def phases(trial: CopyOnTrial) -> Iterator[Measure]:
    meter, kind = trial.meter, _has_rows(trial)
    for nucleus in meter.regions:
        if not trial.original.experiment.width_hz(nucleus):
            continue
        for words, b1 in trial.spreads.items():
            old, new = trial.both(lambda each: meter.along(each, nucleus, b1))  # noqa: B023
            judged = trial.meter.in_window(nucleus, old.offsets_hz)
            judged = judged & (old.signal >= _STRONG * old.signal[judged].max())
            before, after = (_residual_deg(trial, nucleus, each, judged) for each in (old, new))
            allowed = max(_MORE_DEG[kind], _HARMLESS_DEG[kind] - before, _OF_A_PHASE[kind] * before)
            name = f"the phase that no correction removes along {nucleus}{words}"
            yield Measure(
                name, before, after, allowed, less_is_better=True, unit=DEGREES, kind=EVENNESS
            )


def _residual_deg(trial: CopyOnTrial, nucleus: str, sweep: Heights, judged: Array) -> float:
    """Find the largest phase that is left after the best zero- and first-order correction."""
    experiment, offsets_hz = trial.original.experiment, sweep.offsets_hz[judged]
    lines = dict(zip(trial.meter.row_numbers(1), sweep.lines, strict=True))
    row = max(lines, key=lambda number: np.abs(lines[number]).sum())
    line = lines[row][judged]
    if (partner := experiment.row_order.partner(row, nucleus)) in lines:
        line = line + 1j * lines[partner or 0][judged]
    is_strong = np.abs(line) >= _STRONG * np.abs(line).max()  # as a cosine in t1 is not everywhere
    offsets_hz, line = offsets_hz[is_strong], line[is_strong]
    if offsets_hz.size < 3:
        return 0.0
    reach_s = min(trial.meter.verdict(experiment).duration_s, 0.2 / np.diff(offsets_hz).min())
    line = phased(offsets_hz, line, signed_first_order_s(offsets_hz, line, reach_s), signed=True)
    return float(np.abs(np.angle(line**2, deg=True)).max() / 2)


def rejected_line(trial: CopyOnTrial) -> Iterator[Measure]:
    """A TROSY is to show one line of a doublet alone."""
    timeline, system = trial.original.timeline, trial.meter.spins.system
    others = {spin.channel for spin in system.spins} - {timeline.observed, *timeline.decoupled}
    if others and (before := trial.meter.weakest_line(trial.original.experiment)) < _REJECTED:
        after = trial.meter.weakest_line(trial.editor.experiment)
        name = "the line that is to be rejected"
        yield Measure(name, before, after, _MORE_LEAK, less_is_better=True, unit=SHARE)


def sidebands(trial: CopyOnTrial) -> Iterator[Measure]:
    for nucleus in trial.original.timeline.decoupled:
        if not (rows := trial.sweeps(nucleus)):
            continue
        strong = rows[0].amplitude >= _STRONG * rows[0].amplitude.max()
        shares = [
            float((row.peaks.sideband / np.maximum(row.amplitude, 1e-9))[strong].max())
            for row in rows
            if row.peaks
        ]
        if len(shares) == 2:
            yield _sideband(f"the largest sideband along {nucleus}", *shares)


def _sideband(name: str, before: float, after: float) -> Measure:
    allowed = max(_MORE_SIDEBAND, _OF_A_SIDEBAND * before)
    return Measure(name, before, after, allowed, less_is_better=True, unit=SHARE, kind=SIDEBAND)


def longer_acquisitions(trial: CopyOnTrial) -> Iterator[Measure]:
    """Play a new decoupler and the old one for as long as the copy may acquire, and half of it."""
    meter, original = trial.meter, trial.original
    old, new = trial.both(lambda each: meter.rows(each, 1)[0])
    for nucleus, label in new.decoupled.items():
        if label.file == old.decoupled[nucleus].file:
            continue
        shape = trial.editor.experiment.shape_named(label.shape)
        assert shape.couplings_hz and shape.duration_s
        sweeps = trial.both(lambda each: meter.across(each, nucleus, trial.b1))  # noqa: B023
        longest_s = shape.plays * shape.duration_s
        for seconds in (duration_s(old.scans[0].acquisition), longest_s / 2, longest_s):
            conditions = Conditions(
                original.regions(nucleus), shape.couplings_hz[1], seconds, trial.b1
            )
            with workers(original.request.jobs, threads=True) as threads:
                played = [
                    _played(scans_in(row, nucleus), conditions, threads) for row in (old, new)
                ]
            yield from _of_decouplers(trial, nucleus, seconds, sweeps, *played)


def _played(
    scans: Scans, conditions: Conditions, threads: Executor | None
) -> tuple[Array, DecoupledPeak]:
    profile = decoupler_profile(scans, conditions.briefly(_DECOUPLER_OFFSETS), threads)
    return profile.offsets_hz, profile.windowed


def _of_decouplers(
    trial: CopyOnTrial,
    nucleus: str,
    seconds: float,
    sweeps: tuple[Heights, Heights],
    *played: tuple[Array, DecoupledPeak],
) -> Iterator[Measure]:
    offsets_hz, told = played[0][0], f"along {nucleus} in an acquisition of {show_time(seconds, 3)}"
    shown = trial.meter.in_window(nucleus, offsets_hz)
    old, new = (
        (np.interp(offsets_hz, sweep.offsets_hz, sweep.signal) * peak.height)[shown]
        for sweep, (_, peak) in zip(sweeps, played, strict=True)
    )
    allowed = _OF_A_PEAK * old.max()
    yield Measure(f"the mean peak {told}", old.mean(), new.mean(), allowed, kind=HEIGHT)
    yield Measure(f"the lowest peak {told}", old.min(), new.min(), allowed, kind=HEIGHT)
    before, after = (float(peak.sideband[shown].max()) for _, peak in played)
    yield _sideband(f"the largest sideband {told}", before, after)

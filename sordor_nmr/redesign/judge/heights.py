"""Are the peaks as high: with the sample, at every shift, in every row, and after a calibration?"""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from sordor_nmr.redesign.judge.measure import HEIGHT, Measure
from sordor_nmr.redesign.judge.trial import CopyOnTrial
from sordor_nmr.support.errors import InputError

# What may be lost is about what these means can tell apart, as a share of the original's.
_OF_THE_MEAN, _OF_A_SWEEP, _OF_A_ROW = 0.003, 0.01, 0.015
# Each of so many parts of a band may lose this share of the highest peak. An even copy cannot match
# the original at its very best.
_PARTS, _OF_A_PART = 8, 0.08
_FAINT_ROW = 0.3  # of the first row; a fainter one may lose as much as one of this height
_RECALIBRATED = 0.9
_CARBONS = (20.0, 125.0), (70.0, 145.0), (125.0, 160.0)  # in ppm, each with its usual coupling
_LEAST_ONE_BOND_HZ = 100.0


def with_the_sample(trial: CopyOnTrial) -> Iterator[Measure]:
    meter = trial.meter
    for (size, sample), (spread, b1) in product(trial.meter.samples.items(), trial.spreads.items()):
        left = trial.both(partial(meter.left_by, sample))
        means = trial.both(lambda each: meter.overall(each, b1).peak.mean())  # noqa: B023
        before, after = np.multiply(left, means).tolist()
        name = f"the mean peak{size}{spread}"
        yield Measure(name, before, after, _OF_THE_MEAN * before, kind=HEIGHT)


def at_every_shift(trial: CopyOnTrial) -> Iterator[Measure]:
    meter, (size, sample) = trial.meter, trial.meter.largest
    left = np.array(trial.both(partial(meter.left_by, sample)))[:, None]
    for nucleus, (spread, b1) in product(meter.regions, trial.spreads.items()):
        old, new = trial.both(lambda each: meter.across(each, nucleus, b1))  # noqa: B023
        peaks, offsets_hz = left * [old.peak, new.peak], old.offsets_hz
        allowed, told = _OF_A_SWEEP * peaks[0].max(), f"{size}{spread}"
        in_window, in_band = (of(nucleus, offsets_hz) for of in (meter.in_window, meter.with_peaks))
        ranges = {f"along {nucleus}": in_window}
        if in_band.sum() > in_window.sum():
            ranges[f"over the usual range of {nucleus}"] = in_band
        for (where, chosen), figure in product(ranges.items(), ("mean", "lowest")):
            before, after = (np.mean if figure == "mean" else np.min)(peaks[:, chosen], axis=1)
            name = f"the {figure} peak {where}{told}"
            yield Measure(name, before, after, allowed, kind=HEIGHT)
        parts = np.array_split(np.arange(offsets_hz.size), _PARTS)
        worst = max(parts, key=lambda part: np.mean(peaks[0, part] - peaks[1, part]))
        low, high = trial.original.timeline.channels[nucleus].ppm(offsets_hz[worst[[0, -1]]])
        name = f"the mean peak from {low:z.1f} to {high:z.1f} ppm of {nucleus}{told}"
        before, after = peaks[:, worst].mean(axis=1)
        yield Measure(name, before, after, _OF_A_PART * peaks[0].max(), kind=HEIGHT)


def with_matched_couplings(trial: CopyOnTrial) -> Iterator[Measure]:
    """A sweep may be matched to the rise of J(CH) with the shift, which no even mean would see."""
    meter, original = trial.meter, trial.original
    is_swept = any(b.channel == "13C" and b.label.kind == "shape" for b in original.timeline.bursts)
    nuclei = {spin.channel for spin in meter.spins.system.spins}
    is_one_bond = meter.couplings_hz and min(meter.couplings_hz) > _LEAST_ONE_BOND_HZ
    is_usual = is_one_bond and nuclei == {"1H", "13C"} and not original.request.coupling_hz
    for ppm, hertz in _CARBONS if is_swept and is_usual and "13C" in meter.regions else ():
        before, after = trial.both(partial(meter.of_carbons, ppm=ppm, coupling_hz=hertz))
        if before is not None and after is not None:
            name = f"the mean peak at {ppm:g} ppm of 13C, with its usual {hertz:g} Hz"
            yield Measure(name, before, after, _OF_A_PART * before, kind=HEIGHT)


def as_validate_shows_them(trial: CopyOnTrial) -> Iterator[Measure]:
    """Sweep each nucleus with no relaxation, and with the other spins at one shift."""
    for nucleus in trial.meter.regions:
        old, new = trial.both(lambda each: trial.meter.along(each, nucleus, trial.b1))  # noqa: B023
        shown = trial.meter.in_window(nucleus, old.offsets_hz)
        before, after = old.peak[shown].mean(), new.peak[shown].mean()
        name = f"the mean peak along {nucleus} with no relaxation"
        yield Measure(name, before, after, _OF_A_SWEEP * before, kind=HEIGHT)


def with_antiphase(trial: CopyOnTrial) -> Iterator[Measure]:
    """A decoupler may turn antiphase magnetisation into a part of the peak, as `validate` sees."""
    for nucleus, regions in trial.meter.regions.items():
        rows = trial.sweeps(nucleus)
        peaks = [
            row.peaks.height[is_held].mean()
            for row in rows
            if row.peaks and (is_held := regions.holds(row.offsets_hz)).any()
        ]
        if len(peaks) == 2:
            name = f"the mean decoupled peak along {nucleus}"
            yield Measure(name, peaks[0], peaks[1], _OF_A_SWEEP * rows[0].best, kind=HEIGHT)


def in_later_rows(trial: CopyOnTrial) -> Iterator[Measure]:
    meter, (size, sample) = trial.meter, trial.meter.largest

    def heights(row: int) -> tuple[float, float]:
        return trial.both(
            lambda each: meter.briefly(each, row).peak.mean() * meter.left_by(sample, each, row)
        )

    for row in meter.later_rows:
        before, after = heights(row)
        allowed = _OF_A_ROW * max(before, _FAINT_ROW * heights(1)[0])
        yield Measure(f"the mean peak in row {row}{size}", before, after, allowed, kind=HEIGHT)


def after_a_calibration(trial: CopyOnTrial) -> Iterator[Measure | str]:
    try:
        pair = [each.recalibrated(_RECALIBRATED) for each in (trial.original.editor, trial.editor)]
    except InputError:
        yield "a new calibration, since the program computes a hard pulse"
        return
    before, after = (trial.meter.briefly(each, 1).peak.mean() for each in pair)
    name = f"the mean peak with hard pulses {1 - _RECALIBRATED:.0%} shorter"
    yield Measure(name, before, after, _OF_A_ROW * before)

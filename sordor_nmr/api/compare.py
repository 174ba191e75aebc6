"""`compare` lays a measured peak over the prediction for its folder."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sordor_nmr.api.validate_experiment import open_experiment
from sordor_nmr.checks.experiment.spin_search import SpinChoice
from sordor_nmr.checks.measured.comparison import (
    AGREES,
    PeakShift,
    RowComparison,
    RowFit,
    RowFitter,
    diagnose,
)
from sordor_nmr.checks.measured.peaks import (
    AskedPeak,
    MeasuredRows,
    PeakPlacer,
    evolves,
    rows_by_increment,
)
from sordor_nmr.checks.measured.prediction import Prediction
from sordor_nmr.consoles.places import located
from sordor_nmr.model.reading import Reading
from sordor_nmr.model.regions import Range
from sordor_nmr.options import quantities
from sordor_nmr.options.declaration import takes
from sordor_nmr.options.groups import COMPARE, SimulationOptions
from sordor_nmr.simulator.cut_scans import SharedTimelines
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.parallel import one_blas_thread
from sordor_nmr.support.progress import Progress, silent

Peak = str | float | Sequence[float]
"""A peak is its shifts in ppm, as in (5.32, 94.8) or "5.32,94.8". Text may end in its spins."""

_OF_A_SPECTRUM, _OF_A_SERIES, _FEWEST, _MOST_PEAKS = 12, 128, 3, 64
_NOTHING = 1e-3  # of a perfect 90° pulse
_LONGEST_TO_DIAGNOSE_S = 1.0  # for one simulation, of which a diagnosis takes over a hundred


@takes(COMPARE)
def compare(
    experiment: str | Path,
    peaks: Peak | Iterable[Peak] = (),
    rows: str | tuple[int, int] | None = None,
    *,
    progress: Progress = silent,
    **options: Any,
) -> RowComparison:
    """Lay a measured peak, row by row, over the prediction for its folder.

    experiment: The folder of an experiment that has run.
    peaks: The peak's shifts in ppm, the acquired dimension first, as in "5.32,94.8". By default it
        is the strongest line. An experiment of one row needs several, each of which may name its
        spins, as in ["71.5:CH", "45.1:CH2", "22.2:CH3"].
    rows: The first and the last row, counted from 1, as in "1:12". With non-uniform sampling they
        count by rising increment. By default they are 12 of a spectrum, or 128 of a series.
    coupling_hz: The largest coupling of the spins, in place of the usual one.
    t1_s, t2_s: The relaxation times. In a series they are fitted unless one is given.
    sample: The sample, such as "30kDa". In a series on a protein, the tumbling time is fitted
        unless a size is given; "protein" and "deuterated" give none.
    mirror: Whether the console counts phase the other way from TopSpin's usual.
    progress: A function that is told a line of status and the fraction done.
    """
    request = SimulationOptions(**options)
    asked = _asked(peaks, request.spins)
    span = None if rows is None else _span(rows)
    coupling_hz = _one_coupling(request.coupling_hz)
    folder = located(experiment)
    record = (folder.parent if folder.is_file() else folder) / "acqus"  # it describes the data
    source = record if record.is_file() else experiment
    opened = open_experiment(source, request)
    usual = _OF_A_SPECTRUM if evolves(opened.read().as_run) else _OF_A_SERIES
    wanted = rows_by_increment(opened, *(span or (1, usual)))
    measured = MeasuredRows.read(opened, wanted)
    _check_count(len(measured.rows), len(asked))

    def mirrored(places: Array) -> SharedTimelines:
        other_sense = open_experiment(source, replace(request, mirror=not request.mirror))
        return SharedTimelines(other_sense.read_rows([measured.rows[n] for n in places]))

    progress("reading the rows", 0)
    timelines = opened.read_rows(measured.rows)
    notes_on_shapes = _stand_ins(opened.read(measured.rows[0]))
    placer = PeakPlacer(opened, measured, timelines, request)
    sample = placer.sample(asked[0])
    blank = Prediction(SharedTimelines(timelines), (), measured.response, request.b1, sample)
    with one_blas_thread():
        progress("fitting", 0.3)
        fitter, fit, notes = _by_either_reference(placer, blank, asked, coupling_hz)
        progress("trying other explanations", 0.6)
        is_quick = fitter.on_few_rows(fit.prediction)[1].seconds() < _LONGEST_TO_DIAGNOSE_S
        diagnosis = (
            diagnose(fitter, fit, sample, mirrored, bool(notes_on_shapes)) if is_quick else None
        )
    if empty := len(wanted) - len(measured.rows):
        notes.append(f"{empty} of the rows are empty, as after a halt, and were left out.")
    shifts = tuple(_shifts(placer, fit, asked[0]))
    axis, places = _axis(measured, fitter, shifts)
    return RowComparison(
        opened.name,
        measured.rows,
        shifts,
        fitter.measured,
        fit,
        fitter.noise,
        axis,
        places,
        mirrored=request.mirror,
        tried=is_quick,
        diagnosis=diagnosis,
        notes=(*notes, *notes_on_shapes),
    )


def _stand_ins(reading: Reading) -> list[str]:
    """Tell which of the pulses that make the signal are not the ones that were played."""
    played = {burst.label.file for burst in reading.timeline.bursts if burst.label.kind == "shape"}
    return [each.message for each in reading.findings if each.file in played]


def _by_either_reference(
    placer: PeakPlacer, blank: Prediction, asked: list[AskedPeak], coupling_hz: float | None
) -> tuple[RowFitter, RowFit, list[str]]:
    """Take shifts as in the processed spectrum, unless they evidently count from BF."""

    def fitted() -> tuple[RowFitter, RowFit]:
        peaks = tuple(placer.placed(each, coupling_hz) for each in asked)
        fitter = placer.fitter(asked, peaks)
        prediction = replace(blank, peaks=peaks)
        if not fitter.unplaced:
            _check_signal(placer, prediction)
        fit = fitter.best(prediction)
        _check_signal(placer, fit.prediction)
        return fitter, fit

    fitter, fit = fitted()
    if asked[0].shifts_ppm and placer.references_differ and fit.misfit > AGREES / 3:
        placer.referenced = False
        with suppress(InputError):
            other, other_fit = fitted()
            if other.noise < fitter.noise / 2 or other_fit.misfit < fit.misfit / 2:
                told = "The shifts are taken from BF, as if SR were 0, since the peak lies there."
                return other, other_fit, [told]
        placer.referenced = True
    return fitter, fit, []


def _check_signal(placer: PeakPlacer, prediction: Prediction) -> None:
    if np.abs(prediction.values()).max() < _NOTHING:
        ppm = placer.ppm(0, prediction.first.observed, prediction.peaks[0].line_hz)
        raise InputError(
            f"no signal is predicted at {ppm:.2f} ppm; give another {arg('peaks')}, other "
            f"{arg('rows')} or other {arg('spins')}"
        )


def _shifts(placer: PeakPlacer, fit: RowFit, asked: AskedPeak) -> Iterator[PeakShift]:
    prediction = fit.prediction
    observed, first = prediction.first.observed, prediction.peaks[0]
    label = f"F{len(placer.dimensions) + 1}"
    for peak in prediction.peaks:
        yield PeakShift(label, observed, placer.ppm(0, observed, peak.line_hz))
    for n, dimension in enumerate(placer.evolving, 1):
        is_given, moved_hz = n < len(asked.shifts_ppm), prediction.shifts_hz.get(dimension.nucleus)
        like = [s.offset_hz for s in first.spins.system.spins if s.channel == dimension.nucleus]
        if like and (is_given or moved_hz is not None):
            offset_hz = first.spins.offset_hz(dimension.nucleus)
            if is_given and dimension.nucleus == observed:  # where it may be the second spin
                offset_hz = min(
                    like,
                    key=lambda hz: abs(
                        placer.ppm(dimension.number, observed, hz) - asked.shifts_ppm[n]
                    ),
                )
            ppm = placer.ppm(dimension.number, dimension.nucleus, offset_hz + (moved_hz or 0))
            yield PeakShift(f"F{dimension.number}", dimension.nucleus, ppm, moved_hz is not None)


def _axis(
    measured: MeasuredRows, fitter: RowFitter, shifts: tuple[PeakShift, ...]
) -> tuple[str, np.ndarray]:
    """Choose what the values are drawn against."""
    if len(measured.rows) == 1:
        return f"{shifts[0].nucleus} (ppm)", np.array(
            [s.ppm for s in shifts[: fitter.measured.size]]
        )
    if np.ptp(fitter.turning_hz):
        return "carrier moved by (kHz)", fitter.turning_hz / 1e3
    if list(measured.rows) != sorted(measured.rows):
        return "row, by rising increment", 1.0 + np.arange(len(measured.rows))
    return "row", np.array(measured.rows, dtype=float)


def _check_count(rows: int, peaks: int) -> None:
    if rows > 1 and peaks > 1:
        raise InputError(f"{arg('peaks')}: give one peak, or several in a single row")
    if rows * peaks < _FEWEST or peaks > _MOST_PEAKS:
        raise InputError(
            f"any prediction fits so few values; give {_FEWEST} or more {arg('rows')}, or of a "
            f"single row {_FEWEST} to {_MOST_PEAKS} peaks, each with {arg('peaks')}"
        )


def _asked(peaks: Peak | Iterable[Peak], spins: SpinChoice) -> list[AskedPeak]:
    given = quantities.several(peaks)
    if given and all(isinstance(each, int | float) for each in given):
        given = (given,)
    found = []
    for peak in given:
        shifts, _, typed_nucleus = peak.partition(":") if isinstance(peak, str) else (peak, "", "")
        words = (
            re.split(r"\s*[,;/]\s*|\s+(?=[-+.0-9])", shifts.strip())
            if isinstance(shifts, str)
            else quantities.several(shifts)
        )
        ppm = tuple(float(quantities.shift(each, "peaks")) for each in words)
        if not np.isfinite(ppm).all():
            raise InputError(f"{arg('peaks')}: a shift is no finite number")
        found.append(AskedPeak(ppm, typed_nucleus.strip() or spins))
    return found or [AskedPeak((), spins)]


def _span(rows: str | tuple[int, int]) -> tuple[int, int]:
    if not isinstance(rows, str):
        return rows
    if not (found := re.fullmatch(r"\s*([0-9]{1,9})\s*(?:(?:[:-]|\.\.)\s*([0-9]{1,9})\s*)?", rows)):
        raise InputError(f"{arg('rows')}: write it like 1:12, not {rows[:40]!r}")
    return int(found[1]), int(found[2] or found[1])


def _one_coupling(given: Range | None) -> float | None:
    if given and given[0] != given[1]:
        raise InputError(f"{arg('coupling_hz')}: a peak has one coupling, not a range")
    return given[0] if given else None

"""This module holds `design_for`, which designs the pulses of an experiment together."""

import math
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from sordor_nmr.api import quantities
from sordor_nmr.api.improvement import Improvement
from sordor_nmr.api.quantities import Band, Quantity, Spread
from sordor_nmr.exporters.shapes import as_written
from sordor_nmr.formats import manifest
from sordor_nmr.model.raster import Raster
from sordor_nmr.optimiser.searching.rounds import SearchBudget
from sordor_nmr.redesign.plan import Plan
from sordor_nmr.redesign.request import RedesignRequest
from sordor_nmr.redesign.searching import optimise, problem_of
from sordor_nmr.spectrometer.calibration import Calibration
from sordor_nmr.support.files import to_json, write_files
from sordor_nmr.support.interrupts import ctrl_c_after_grace
from sordor_nmr.support.parallel import one_blas_thread, workers
from sordor_nmr.support.progress import Progress, silent


def design_for(
    source: str | Path,
    nucleus: str | None = None,
    *,
    bandwidth_hz: Quantity | None = None,
    band_hz: Band | None = None,
    band_ppm: Band | None = None,
    bandwidth_ppm: float | None = None,
    rf_hz: Quantity | None = None,
    duration_s: Quantity | None = None,
    b1: Spread = 0.0,
    field_t: Quantity | None = None,
    settings: Mapping[str, Quantity] | None = None,
    spins: str | Path | None = None,
    shapes: str | Path | Iterable[str | Path] = (),
    program: str | Path | None = None,
    defines: str | Iterable[str] = (),
    calibration: Calibration | None = None,
    raster: Raster | None = None,
    mirror: bool = False,
    name: str | None = None,
    seed: int = 0,
    thorough: bool = False,
    time_limit_s: Quantity | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    before_search: Callable[[Plan], None] | None = None,
) -> Improvement:
    """Replace the pulses on one nucleus by shapes that are made together.

    A quantity is a number in the unit that its name ends in, or text such as "40k" or "450us".

    source: A shipped name, a sequence file or a TopSpin experiment's folder.
    nucleus: The nucleus whose pulses are replaced; not needed where only one is pulsed.
    bandwidth_hz, bandwidth_ppm: The band's width about the carrier; by default the spectral width.
    band_hz, band_ppm: The band as a range instead, from the carrier or in chemical shift.
    rf_hz: The nutation frequency of the shapes; by default 70% of the hard pulse's.
    duration_s: The longest that a pulse may be.
    b1: The spread of B1 to tolerate: a fraction, a `B1` or a file.
    field_t: A sequence's field in tesla, or as text the proton frequency.
    settings, spins, shapes, program, defines: These are as in `validate_experiment`.
    calibration: The hard pulse, for a sequence. An experiment brings its own.
    raster: The timing that the console can play.
    mirror: Whether to write for a console of the other phase sense.
    name: The beginning of the file names.
    seed: The seed of the random search.
    thorough: Whether to search for minutes, or for all of `time_limit_s`.
    time_limit_s: The time after which the search stops and keeps its best.
    jobs, scheduler: The number of local workers, or the address of a dask scheduler.
    progress: A function that is told a line of status and the fraction done.
    before_search: A function that is shown the checked plan, and may raise to refuse it.
    """
    request = RedesignRequest(
        str(source),
        nucleus,
        **quantities.one_band(bandwidth_hz, band_hz, band_ppm, bandwidth_ppm),
        rf_hz=quantities.hertz(rf_hz, "rf_hz"),
        duration_s=quantities.seconds(duration_s, "duration_s"),
        b1=quantities.spread(b1),
        field_t=quantities.tesla(field_t),
        settings=settings or {},
        spins=None if spins is None else str(spins),
        shapes=quantities.several(shapes),
        program=None if program is None else str(program),
        defines=quantities.several(defines),
        calibration=calibration,
        raster=raster or Raster(),
        mirror=mirror,
        name=name,
        seed=seed,
        thorough=thorough,
        time_limit_s=quantities.time_limit(time_limit_s),
    )
    plan = Plan.of(request)
    if before_search is not None:
        before_search(plan)
    return improve(plan, jobs, scheduler, progress)


def improve(
    plan: Plan, jobs: int | None = None, scheduler: str | None = None, progress: Progress = silent
) -> Improvement:
    deadline = time.time() - plan.seconds + (plan.request.time_limit_s or math.inf)
    request, subject, formulation = plan.request, plan.subject, plan.formulation
    with one_blas_thread():
        problem = problem_of(
            formulation, subject.settings, request.b1
        )  # may refuse, so before workers
        with workers(jobs, scheduler) as executor:
            effort = SearchBudget(0.0, request.seed, executor, deadline, progress)
            found = optimise(
                formulation, problem, subject.settings, subject.tick_s(), effort, request.thorough
            )
        late = time.time() > deadline and not request.thorough
        progress("simulating the files", 1)
        with ctrl_c_after_grace():
            pulses = plan.pulses(found.phases)
            pulses = replace(
                pulses, pulses={role: as_written(p) for role, p in pulses.pulses.items()}
            )
            changes = {
                delay.where: round(float(seconds), 12)
                for delay, seconds in zip(formulation.adjustable, found.changes_s, strict=True)
                if abs(seconds) > subject.tick_s() / 2
            }
            own, changed = plan.draft.written(pulses, changes)
            files = {**manifest.shape_files(pulses), **own}
            with tempfile.TemporaryDirectory() as folder:
                write_files(
                    Path(folder), {**files, manifest.NAME: to_json(manifest.describe(pulses))}
                )
                after = subject.after(Path(folder))
                later = subject.later(Path(folder), after)
            before = subject.before(pulses)
    stopped = "interrupt" if found.interrupted else "time limit" if late else None
    return Improvement(plan, pulses, files, changed, before, after, later, stopped)

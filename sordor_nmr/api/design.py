"""From a request to pulses as their files hold them."""

import math
import time
from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path

from sordor_nmr.analysis.assessment import Assessment, assess
from sordor_nmr.api import quantities
from sordor_nmr.api.design_result import Design
from sordor_nmr.api.quantities import Bands, Quantity, Spread
from sordor_nmr.designer.attempts import Attempt, DurationSearch, notes_on
from sordor_nmr.designer.checkpoint import read_map
from sordor_nmr.designer.request import Request
from sordor_nmr.model.job import ROTATE, USUAL_FLIPS_DEG
from sordor_nmr.model.pulse_set import resonance_hz
from sordor_nmr.model.raster import Raster
from sordor_nmr.optimiser.matched_sets.budgets import budget_seconds
from sordor_nmr.support.parallel import one_blas_thread, workers
from sordor_nmr.support.progress import Progress, silent

_WORTH_A_POOL_S = 6.5  # nominal seconds; starting workers takes about two


def design(
    nucleus: str,
    bandwidth_hz: Quantity = 0.0,
    *,
    field_t: Quantity | None = None,
    rf_hz: Quantity | None = None,
    duration_s: Quantity | None = None,
    b1: Spread = 0.0,
    infidelity: float | None = None,
    q: float | None = None,
    flips_deg: Quantity | Iterable[Quantity] = USUAL_FLIPS_DEG,
    job: str | Iterable[str] = ROTATE,
    bands_hz: Bands = (),
    spared_hz: Bands = (),
    carrier_ppm: Quantity | None = None,
    linear_phase: bool = False,
    evolution_s: Quantity | None = None,
    free_dispersion: bool = False,
    probe_q: float | None = None,
    max_phase_step_deg: Quantity | None = None,
    raster: Raster | None = None,
    mirror: bool = False,
    name: str | None = None,
    start: str | Path | None = None,
    seed: int = 0,
    thorough: bool = False,
    time_limit_s: Quantity | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Design:
    """Optimise a set of pulses. `Request` tells what each option means.

    A quantity is a number in the unit that its name states, or text as on the command line.
    `jobs` is the number of workers; what the pulses are for is `job`.

    >>> pair = design("13C", "40k", field_t="600MHz")
    >>> pair.pulses.pulses["90"].duration_s
    0.00045
    """
    field_t, carrier_ppm = quantities.tesla(field_t), quantities.shift(carrier_ppm, "carrier_ppm")
    frequency_hz = resonance_hz(nucleus, field_t)
    request = Request(
        nucleus,
        quantities.hertz(bandwidth_hz, "bandwidth_hz", frequency_hz),
        field_t,
        rf_hz=quantities.hertz(rf_hz, "rf_hz"),
        duration_s=quantities.seconds(duration_s, "duration_s"),
        b1=quantities.spread(b1),
        infidelity=infidelity,
        q=q,
        flips_deg=quantities.flips(flips_deg),
        job=quantities.several(job),
        bands_hz=quantities.ranges(bands_hz, "bands_hz", carrier_ppm, frequency_hz),
        spared_hz=quantities.ranges(spared_hz, "spared_hz", carrier_ppm, frequency_hz),
        carrier_ppm=carrier_ppm,
        linear_phase=linear_phase,
        evolution_s=quantities.seconds(evolution_s, "evolution_s"),
        free_dispersion=free_dispersion,
        probe_q=probe_q,
        max_phase_step_deg=quantities.degrees(max_phase_step_deg, "max_phase_step_deg"),
        raster=raster or Raster(),
        mirror=mirror,
        name=name,
        start=None if start is None else str(start),
        seed=seed,
        thorough=thorough,
        time_limit_s=quantities.time_limit(time_limit_s),
    )
    return run_design(request, jobs, scheduler, progress)


def run_design(
    request: Request,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Design:
    run = DurationSearch(request, progress, time.time() + (request.time_limit_s or math.inf))
    problems, options, _ = run.pose(request.first_b)
    if request.start is not None:
        run.start = read_map(request.start).nearest(request.flips_deg, problems[0].b, options.q)
    seconds = budget_seconds(problems, options) * (1 if request.goal is None else 2)
    threads = request.b1.spread > 0  # that search runs in compiled loops
    is_brief = seconds < _WORTH_A_POOL_S and not (threads or request.thorough)
    alone = is_brief and jobs is None and scheduler is None
    pool = nullcontext() if alone else workers(jobs, scheduler, threads)
    with one_blas_thread(), pool as run.executor:
        chosen = run.choose()
        stopped = "interrupt" if run.interrupted else None
        if time.time() > run.deadline and not run.filled_the_time:
            stopped = stopped or "time limit"
        assessment, notes = run.unless_hurried(lambda: _assessed(run, chosen))
        trade = sorted((attempt.tried for attempt in run.attempts), key=lambda row: row.duration_s)
        return Design(request, chosen.pulses, assessment, trade, notes, stopped)


def _assessed(run: DurationSearch, chosen: Attempt) -> tuple[Assessment, list[str]]:
    """The figures of a design, and the notes that go with it."""
    run.progress("simulating the files", 1)
    sample, notes = run.sample_for(chosen.pulses), notes_on(run, chosen)
    if sample is not None:
        notes.append(
            f"To end in time, the figures were computed at only {sample} offsets, so they may "
            "miss the worst one. Run validate on the pulses before you use them."
        )
    return assess(chosen.pulses, sample), notes

"""From a request to pulses as their files hold them."""

import math
import time
from collections.abc import Iterable
from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from sordor_nmr.api import quantities
from sordor_nmr.api.advice import advice
from sordor_nmr.api.checkpoint import read_map
from sordor_nmr.api.quantities import Bands, Quantity, Spread
from sordor_nmr.api.request import Request
from sordor_nmr.api.result import Design, Tried
from sordor_nmr.arguments import arg
from sordor_nmr.exporters.shapes import as_written
from sordor_nmr.interrupts import ctrl_c_ignored
from sordor_nmr.job import PHASED_JOBS, ROTATE, USUAL_FLIPS_DEG, stated_job
from sordor_nmr.nuclei import find_nucleus
from sordor_nmr.optimiser.duration import length_factor, shortest_b
from sordor_nmr.optimiser.matched import (
    LINEAR_EVOLUTIONS,
    MatchedSet,
    Options,
    budget_seconds,
    optimise_set,
)
from sordor_nmr.optimiser.problem import Problem
from sordor_nmr.optimiser.search import Effort
from sordor_nmr.optimiser.sets import at_a_glance
from sordor_nmr.parallel import workers
from sordor_nmr.progress import Progress, silent
from sordor_nmr.pulse import Pulse
from sordor_nmr.pulse_set import PulseSet, resonance_hz
from sordor_nmr.raster import Raster
from sordor_nmr.simulator.assessment import assess, mean_infidelities, with_better_sense
from sordor_nmr.units import show_time

_WORTH_A_POOL_S = 6.5  # nominal seconds; starting workers takes about two
_SHARE_PER_TRIAL = 1 / 4
_GLANCES = 2
_PRICE_OF_POLISH = 1.05  # the mean of a written pulse over its cost in the search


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
    run = _Run(request, progress, time.time() + (request.time_limit_s or math.inf))
    problems, options, _ = run.pose(request.first_b)
    if request.start is not None:
        run.start = read_map(request.start).nearest(request.flips_deg, problems[0].b, options.q)
    seconds = budget_seconds(problems, options) * (1 if request.goal is None else 2)
    threads = request.b1.spread > 0  # that search runs in compiled loops
    alone = jobs is None and scheduler is None and seconds < _WORTH_A_POOL_S
    alone &= not (threads or request.thorough)
    pool = nullcontext() if alone else workers(jobs, scheduler, threads)
    with threadpool_limits(1), pool as run.executor:
        chosen = run.choose()
        progress("simulating the files", 1)
        with ctrl_c_ignored():
            assessment = assess(chosen.pulses)
        trade = sorted((attempt.tried for attempt in run.attempts), key=lambda row: row.duration_s)
        stopped = "interrupt" if run.interrupted else None
        if time.time() > run.deadline and not run.filled_the_time:
            stopped = stopped or "time limit"
        return Design(request, chosen.pulses, assessment, trade, _notes(run, chosen), stopped)


@dataclass(frozen=True)
class _Attempt:
    found: MatchedSet
    pulses: PulseSet
    tried: Tried


@dataclass
class _Run:
    request: Request
    progress: Progress
    deadline: float
    executor: Executor | None = None
    attempts: list[_Attempt] = field(default_factory=list)
    interrupted: bool = False
    start: MatchedSet | None = None
    filled_the_time: bool = False
    """A thorough search is meant to end at its time limit, and is not cut short by it."""

    def pose(self, b: float) -> tuple[list[Problem], Options, float]:
        """The dimensionless problem nearest to b on the raster, and its duration."""
        request = self.request
        slices, duration_s = request.timing(b)
        b = round(duration_s * request.bandwidth_hz, 9)
        step, tau_s = request.max_phase_step_deg, request.probe_tau_s
        first = Problem(
            0,
            b,
            request.rf_ratio,
            b1=request.b1,
            max_slew=step and math.radians(step) * slices / b,
            floor=min(1e-6, (request.infidelity or 1) / 10),
            regions=request.regions.scaled(1 / request.bandwidth_hz),
        )
        evolutions = LINEAR_EVOLUTIONS if request.linear_phase else (0.0,)
        options = Options(
            slices,
            request.fixed_q,
            request.free_dispersion,
            tau_s and tau_s / duration_s,
            (request.evolution_s / duration_s,) if request.evolution_s else evolutions,
        )
        problems = [replace(first, job=job, flip_deg=flip) for job, flip in request.wanted]
        return problems, options, duration_s

    def choose(self) -> _Attempt:
        request = self.request
        if request.goal is None:
            return self.attempt(request.first_b, 1, request.thorough)
        chosen = self.seek(request.goal)
        if not request.thorough or self.interrupted or time.time() > self.deadline:
            return chosen
        try:
            deeper = self.attempt(chosen.found.problems[0].b, 1, thorough=True)
        except KeyboardInterrupt:
            self.interrupted = True
            return chosen
        chosen, worse = sorted([deeper, chosen], key=lambda a: max(a.tried.mean_infidelities))
        self.attempts = [attempt for attempt in self.attempts if attempt is not worse]
        return chosen

    def attempt(self, b: float, share: float, thorough: bool = False) -> _Attempt:
        request = self.request
        problems, options, duration_s = self.pose(b)
        options = replace(options, thorough=thorough)
        for earlier in self.attempts:
            if earlier.tried.duration_s == duration_s and not thorough:
                return earlier
        effort = Effort(
            share * budget_seconds(problems, options),
            request.seed,
            self.executor,
            self.deadline,
            lambda status, done: self.progress(f"{show_time(duration_s)}, {status}", done),
        )
        nearest = min(
            self.attempts, key=lambda a: abs(a.tried.duration_s - duration_s), default=None
        )
        found = optimise_set(problems, options, effort, nearest.found if nearest else self.start)
        self.interrupted, self.filled_the_time = found.interrupted, thorough
        pulses = self._as_written(found, duration_s)
        means = mean_infidelities(pulses)
        self.attempts.append(_Attempt(found, pulses, Tried(duration_s, pulses.q, means)))
        return self.attempts[-1]

    def first_guess(self, goal: float) -> float:
        """The estimate, improved where the atlas can tell at a glance what a length reaches."""
        b, effort = self.request.first_b, Effort(0, 0, self.executor, self.deadline)
        for _ in range(_GLANCES):
            problems, options, _ = self.pose(b)
            if (reached := at_a_glance(problems, options, effort)) is None:
                break
            b = problems[0].b * length_factor(reached * _PRICE_OF_POLISH, goal)
        return b

    def seek(self, goal: float) -> _Attempt:
        """The shortest attempt that meets the goal, or else the best one."""

        def reached(b: float) -> float | None:
            if self.attempts and (self.interrupted or time.time() > self.deadline):
                return None
            b = float(f"{b / request.bandwidth_hz:.3g}") * request.bandwidth_hz  # easy to type
            return max(self.attempt(b, _SHARE_PER_TRIAL).tried.mean_infidelities)

        request = self.request
        try:
            shortest_b(
                reached,
                goal,
                self.first_guess(goal),
                request.least_b,
                1.02 if request.b1.spread else 1.015,
                request.most_b,
            )
        except KeyboardInterrupt:
            if not self.attempts:
                raise
            self.interrupted = True
        return min(
            self.attempts, key=lambda a: (max(goal, *a.tried.mean_infidelities), a.tried.duration_s)
        )

    def _as_written(self, found: MatchedSet, duration_s: float) -> PulseSet:
        request, dispersion = self.request, found.problems[0].dispersion
        regions = None if request.regions.is_plain else request.regions
        shared = {
            "bandwidth_hz": request.bandwidth_hz,
            "dispersion": dispersion,
            "nucleus": request.nucleus,
            "regions": regions,
            "mirrored": request.mirror,
        }
        pulses = {}
        for problem, name, best in zip(
            found.problems, request.pulse_names, found.pulses, strict=True
        ):
            evolves = problem.job in PHASED_JOBS
            pulse = Pulse.from_phases(
                problem.played(best.phases),
                duration_s,
                request.rf,
                name=name,
                flip_deg=problem.flip_deg,
                job=stated_job(problem.job),
                evolution_s=problem.evolution * duration_s if evolves else 0.0,
                **shared,
            )
            pulses[pulse.role] = pulse
        known = request.nucleus, request.field_t, request.b1, request.probe_q
        exact = PulseSet(pulses, request.bandwidth_hz, dispersion, *known)
        exact = with_better_sense(replace(exact, regions=regions, carrier_ppm=request.carrier_ppm))
        return replace(exact, pulses={role: as_written(p) for role, p in exact.pulses.items()})


def _notes(run: _Run, chosen: _Attempt) -> list[str]:
    request, duration_s = run.request, chosen.tried.duration_s
    notes = find_nucleus(request.nucleus).warnings
    if request.duration_s is not None and not math.isclose(request.duration_s, duration_s):
        notes.append(f"The duration became {show_time(duration_s)} to fit the time raster.")
    if request.b1.has_tail:
        notes.append(
            "B1 has a long tail, which counts by its weight and sets the worst infidelity. Judge "
            f"these pulses by their signal, with validate; {arg('duration_s')} tries another "
            "length."
        )
    if (excess := chosen.found.plain_excess) is not None:
        standing = f"is within {excess - 1:.0%} of the best Q" if excess > 1 else "did best"
        notes.append(f"Q = 0 was chosen: it {standing}, and it needs no phase correction.")
    return [*notes, *advice(chosen.pulses.pulses.values())]

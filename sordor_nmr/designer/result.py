"""Running a request for pulses: the durations that are tried, and the finished design."""

import math
import time
from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path

from sordor_nmr.checks.shapes.assessment import (
    Assessment,
    assess,
    mean_infidelities,
    sample_within,
    with_better_sense,
)
from sordor_nmr.checks.shapes.ripple import excitation_ripples
from sordor_nmr.designer.checkpoint import read_map
from sordor_nmr.designer.request import Request
from sordor_nmr.exporters.shapes import as_written
from sordor_nmr.formats.design_folder import write_design
from sordor_nmr.model.job import PHASED_JOBS, stated_job
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.result import Plotted, Saved
from sordor_nmr.optimiser.matched_sets.duration import length_factor, shortest_b
from sordor_nmr.optimiser.matched_sets.optimise import LINEAR_EVOLUTIONS, MatchedSet, optimise_set
from sordor_nmr.optimiser.matched_sets.sets import SetOptions, at_a_glance, budget_seconds
from sordor_nmr.optimiser.matched_sets.shaped import optimise_shaped, shaped_budget_seconds
from sordor_nmr.optimiser.problem import Problem
from sordor_nmr.optimiser.searching.rounds import SearchBudget
from sordor_nmr.support.arguments import checked
from sordor_nmr.support.parallel import one_blas_thread, workers
from sordor_nmr.support.progress import GRACE_S, Interruptible, Progress, silent
from sordor_nmr.support.units import show_time

_SHARE_PER_TRIAL = 1 / 4  # of the budget; each duration starts from the nearest one tried
_GLANCES = 2  # at the atlas, each far cheaper than a trial
_PRICE_OF_POLISH = 1.05  # the mean of a written pulse over its cost in the search
# The shortest duration is found to within this factor; a smaller one takes more trials.
_STEP, _STEP_TOLERANT = 1.015, 1.02

_WORTH_A_POOL_S = 6.5  # nominal seconds; starting workers takes about two


@dataclass(frozen=True)
class TriedDuration:
    """This is one duration that was optimised, with the mean infidelity of each pulse."""

    duration_s: float
    q: float
    mean_infidelities: list[float]


@dataclass(frozen=True, eq=False)
class Attempt:
    found: MatchedSet
    pulses: PulseSet
    tried: TriedDuration


def _budget_seconds(problems: list[Problem], options: SetOptions) -> float:
    return (shaped_budget_seconds if problems[0].is_shaped else budget_seconds)(problems, options)


@dataclass
class DurationSearch(Interruptible):
    request: Request
    progress: Progress
    deadline: float
    executor: Executor | None = None
    attempts: list[Attempt] = field(default_factory=list)
    interrupted: bool = False
    start: MatchedSet | None = None
    filled_the_time: bool = False
    """A thorough search is meant to end at its time limit, and is not cut short by it."""

    def sample_for(self, pulses: PulseSet) -> int | None:
        """Limit the offsets to simulate at, so as to end soon after Ctrl-C or the time limit."""
        left_s = 0.0 if self.interrupted else max(self.deadline - time.time(), 0.0)
        return sample_within(pulses, left_s + GRACE_S)

    def pose(self, b: float) -> tuple[list[Problem], SetOptions, float]:
        """Return the problems nearest to b on the raster, with their options and duration."""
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
            peak=request.peak,
        )
        evolutions = LINEAR_EVOLUTIONS if request.linear_phase else (0.0,)
        options = SetOptions(
            slices,
            request.fixed_q,
            request.free_dispersion,
            tau_s and tau_s / duration_s,
            (request.evolution_s / duration_s,) if request.evolution_s else evolutions,
        )
        problems = [replace(first, job=job, flip_deg=flip) for job, flip in request.wanted]
        return problems, options, duration_s

    def choose(self) -> Attempt:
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

    def attempt(self, b: float, share: float, thorough: bool = False) -> Attempt:
        request = self.request
        problems, options, duration_s = self.pose(b)
        options = replace(options, thorough=thorough)
        for earlier in self.attempts:
            if earlier.tried.duration_s == duration_s and not thorough:
                return earlier
        effort = SearchBudget(
            share * _budget_seconds(problems, options),
            request.seed,
            self.executor,
            self.deadline,
            lambda status, done: self.progress(f"{show_time(duration_s)}, {status}", done),
        )
        nearest = min(
            self.attempts, key=lambda a: abs(a.tried.duration_s - duration_s), default=None
        )
        optimise = optimise_shaped if request.is_shaped else optimise_set
        found = optimise(problems, options, effort, nearest.found if nearest else self.start)
        self.interrupted, self.filled_the_time = found.interrupted, thorough
        pulses, means = self.unless_hurried(lambda: self._judged(found, duration_s))
        self.attempts.append(Attempt(found, pulses, TriedDuration(duration_s, pulses.q, means)))
        return self.attempts[-1]

    def _judged(self, found: MatchedSet, duration_s: float) -> tuple[PulseSet, list[float]]:
        pulses = self._as_written(found, duration_s)
        return pulses, mean_infidelities(pulses, self.sample_for(pulses))

    def first_guess(self, goal: float) -> float:
        """Estimate b, and improve that where the atlas can tell what a length reaches."""
        b, effort = self.request.first_b, SearchBudget(0, 0, self.executor, self.deadline)
        for _ in range(_GLANCES):
            problems, options, _ = self.pose(b)
            if (reached := at_a_glance(problems, options, effort)) is None:
                break
            b = problems[0].b * length_factor(reached * _PRICE_OF_POLISH, goal)
        return b

    def seek(self, goal: float) -> Attempt:
        """Find the shortest attempt that meets the goal, or else the best one."""

        def reached(b: float) -> float | None:
            if self.attempts and (self.interrupted or time.time() > self.deadline):
                return None
            b = float(f"{b / request.bandwidth_hz:.3g}") * request.bandwidth_hz  # easy to type
            return shortfall(self.attempt(b, _SHARE_PER_TRIAL))

        @cache
        def shortfall(attempt: Attempt) -> float:
            """Unless an infidelity was asked for, an excitation must also be even."""
            ripples = () if request.infidelity else excitation_ripples(attempt.pulses).values()
            return max([*attempt.tried.mean_infidelities, *(goal * r.excess for r in ripples)])

        request = self.request
        try:
            shortest_b(
                reached,
                goal,
                self.first_guess(goal),
                request.least_b,
                _STEP_TOLERANT if request.b1.spread else _STEP,
                request.most_b,
            )
        except KeyboardInterrupt:
            if not self.attempts:
                raise
            self.interrupted = True
        return min(self.attempts, key=lambda a: (max(goal, shortfall(a)), a.tried.duration_s))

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
            evolves = problem.job in PHASED_JOBS or request.evolving_hz
            evolution = best.evolution or problem.evolution
            pulse = Pulse.from_controls(
                problem.played(best.phases),
                duration_s,
                request.rf,
                name=name,
                flip_deg=problem.flip_deg,
                job=stated_job(problem.job),
                evolution_s=round(evolution * duration_s, 12) if evolves else 0.0,
                **shared,
            )
            pulses[pulse.role] = pulse
        known = request.nucleus, request.field_t, request.b1, request.probe_q
        exact = PulseSet(pulses, request.bandwidth_hz, dispersion, *known)
        exact = replace(exact, regions=regions, carrier_ppm=request.carrier_ppm)
        exact = with_better_sense(exact, self.sample_for(exact))
        return replace(exact, pulses={role: as_written(p) for role, p in exact.pulses.items()})


@dataclass(frozen=True, eq=False, repr=False)
class Design(Plotted, Saved):
    """A design is what `design` returns: the `pulses` for a `request`, and their `assessment`.

    Every figure is simulated from the text of the files that `save` writes. A pair with the
    paper's proportions has the `paper`'s own beside it, which is for exact B1.
    """

    REPORT = "design"

    request: Request
    pulses: PulseSet
    assessment: Assessment
    trade: list[TriedDuration]
    stopped: str | None = None
    paper: "Design | None" = None
    plain_excess: float | None = None
    """Where Q = 0 was chosen, this is its cost over that of the best Q."""
    hurried_offsets: int | None = None
    """Where time was short, the assessment has only so many offsets."""

    @property
    def weakest(self) -> float:
        """This is the worst mean infidelity of the pulses, over their bands or beside them."""
        rows = *self.assessment.pulses.values(), *self.assessment.beside_the_bands
        return max(row.designed.mean_infidelity for row in rows)

    @property
    def passed(self) -> bool:
        """Tell whether the pulses meet the infidelity that the request set, if it set one."""
        return self.weakest <= (self.request.infidelity or 1)

    @checked
    def save(self, out: str | Path, force: bool = False) -> list[Path]:
        """Write shapes, report and pulses.json to the folder `out`.

        `force` replaces another design.
        """
        check = partial(self.request.check_folder, Path(out), force, self.paper is not None)
        return write_design(Path(out), self._files, check)


def run_design(
    request: Request,
    progress: Progress = silent,
    paper: Request | None = None,
) -> Design:
    """Run a request, and that for the `paper`'s pair unless the first is cut short."""
    deadline = time.time() + (request.time_limit_s or math.inf)
    design = _searched(request, deadline, progress)
    if paper is None or design.stopped or time.time() > deadline:
        return design
    try:
        return replace(design, paper=_searched(paper, deadline, progress))
    except KeyboardInterrupt:
        return design


def _searched(request: Request, deadline: float, progress: Progress) -> Design:
    run = DurationSearch(request, progress, deadline)
    problems, options, _ = run.pose(request.first_b)
    if request.start is not None:
        run.start = read_map(request.start).nearest(request.flips_deg, problems[0].b, options.q)
    seconds = _budget_seconds(problems, options) * (1 if request.goal is None else 2)
    threads = request.b1.spread > 0 and not request.is_shaped  # that search runs in compiled loops
    is_brief = seconds < _WORTH_A_POOL_S and not (threads or request.thorough)
    alone = is_brief and request.jobs is None and request.scheduler is None
    pool = nullcontext() if alone else workers(request.jobs, request.scheduler, threads)
    with one_blas_thread(), pool as run.executor:
        chosen = run.choose()
        stopped = "interrupt" if run.interrupted else None
        if time.time() > run.deadline and not run.filled_the_time:
            stopped = stopped or "time limit"
        assessment, hurried = run.unless_hurried(lambda: _assessed(run, chosen))
        trade = sorted((attempt.tried for attempt in run.attempts), key=lambda row: row.duration_s)
        return Design(
            request,
            chosen.pulses,
            assessment,
            trade,
            stopped,
            plain_excess=chosen.found.plain_excess,
            hurried_offsets=hurried,
        )


def _assessed(run: DurationSearch, chosen: Attempt) -> tuple[Assessment, int | None]:
    """Return the figures of a design and, if time was short, at how few offsets they are."""
    run.progress("simulating the files", 1)
    offsets = run.sample_for(chosen.pulses)
    return assess(chosen.pulses, offsets), offsets

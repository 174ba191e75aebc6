"""The searches that lead from the posed problem to phases and delays.

Where a coupling makes over 0.1 turns in one pulse, a longer descent follows. An inversion in the
middle of a t1 then starts as a shorter one that idles for its last third: the delay that makes up
for its length lets the coupling evolve, and what evolves while it idles has the other sign.
"""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from sordor_nmr.model.b1 import B1
from sordor_nmr.model.job import INVERT
from sordor_nmr.model.regions import Range, Regions
from sordor_nmr.optimiser.limiter import outphased
from sordor_nmr.optimiser.matched_sets.optimise import optimise_set
from sordor_nmr.optimiser.matched_sets.sets import THOROUGH_S, SetOptions, budget_seconds
from sordor_nmr.optimiser.problem import Problem
from sordor_nmr.optimiser.searching import moves
from sordor_nmr.optimiser.searching.chain import solve_seconds
from sordor_nmr.optimiser.searching.rounds import SearchBudget, Trial, search, search_in_passes
from sordor_nmr.optimiser.together.finish import STRONG_COUPLING, FinishTask, finish
from sordor_nmr.optimiser.together.problem import JointProblem, by_pulse
from sordor_nmr.optimiser.together.products import SWEEPS, JointSearchProblem
from sordor_nmr.redesign.alone import (
    leaving_time_to_finish,
    made_alone,
    problem_alone,
    single_start,
)
from sordor_nmr.redesign.formulation import Formulation
from sordor_nmr.redesign.network import network_of, solvent_network
from sordor_nmr.redesign.request import PulseSettings, clear_of
from sordor_nmr.redesign.sources.subject import Surroundings
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.parallel import run_all
from sordor_nmr.support.progress import GRACE_S, ctrl_c_after_grace

# Budgets, in nominal seconds summed over cores.
SOLVES, MOST_SEARCH_S = 1000, 60.0
_SOLVES_FROM_A_START = 2
FINALISTS, FINISH_S = 2, 8.0
_USUAL_STEPS = 1600  # of the finish, at most
_LEAST_GAIN = 2e-4  # of the signal, which no spectrum would show
_GOOD_START, _GOOD_FINISH = 0.004, 0.006  # costs at which no other start could gain much
_EARLY_SHARES = 0.68, 0.6  # of a shape in t1 that inverts, in each of the finalists


@dataclass(frozen=True, eq=False)
class PhasesAndDelays:
    """The search gives the `phases` of each shape, and the `changes_s` of each delay."""

    phases: list[Array]
    changes_s: Array
    interrupted: bool


def problem_of(formulation: Formulation, settings: PulseSettings, b1: B1) -> JointProblem:
    parts, width = formulation.analysis.parts, settings.width_hz
    return JointProblem(
        formulation.sizes,
        (settings.reach_hz[0] / width, settings.reach_hz[1] / width),
        b1,
        tuple(math.cos(math.radians(parts[number].flip_deg)) for number in formulation.joint),
        formulation.terms(),
        formulation.delays(),
    )


def optimise(
    formulation: Formulation,
    problem: JointProblem,
    settings: PulseSettings,
    tick_s: float,
    effort: SearchBudget,
    thorough: bool = False,
    surroundings: Surroundings | None = None,
    quick: bool = False,
    t2_s: float = math.inf,
) -> PhasesAndDelays:
    """Find phases and delays. Each stage sets its own budget, whatever the effort's seconds.

    A `quick` search is for a real experiment, whose other losses would hide the last 0.1%. It
    begins with a few starts, and keeps those if they are good enough.
    The sample loses its signal in `t2_s`, so a delay is only as long as it pays.
    """
    is_integrated = len(formulation.analysis.sites) == 1
    quick = quick and not (thorough or is_integrated)
    parts, width = formulation.analysis.parts, settings.width_hz
    network = network_of(formulation)
    around, solvent = surroundings or Surroundings(), None
    if around.kept_hz:
        solvent = solvent_network(formulation, around.kept_hz, problem.b1)
    bands = clear_of(settings.reach_hz, around.spared_hz)
    widest = max(clear_of(settings.swept_hz, around.spared_hz), key=lambda band: band[1] - band[0])
    whole = settings.band_hz if around.has_margins and not around.spared_hz else widest
    staged = _staged(effort, "pulses made alone")
    alone, interrupted = made_alone(
        formulation, problem.b1, bands, staged, thorough and not formulation.joint, quick
    )
    starts, is_easy = [problem.without_lag()], False
    if formulation.joint:
        families = [[JointSearchProblem(problem, q)] for q in SWEEPS]
        seconds = min(SOLVES * solve_seconds(families[0][0]), MOST_SEARCH_S)
        start = None if thorough else _found_one_by_one(formulation, problem.b1, bands)
        if start is not None:  # such short pulses have few basins, and the finish does the rest
            families = [[JointSearchProblem(problem, start=start)]]
            seconds = _SOLVES_FROM_A_START * solve_seconds(families[0][0])
            effort = replace(effort, executor=None, width=1, rounds=1)
        budget = replace(
            _staged(effort, "pulses made together"), seconds=0 if interrupted else seconds
        )
        if thorough and not interrupted:
            deadline = leaving_time_to_finish(budget.deadline)
            budget = replace(budget, seconds=THOROUGH_S, deadline=deadline)
            (trial, *_), stopped = search_in_passes(families, budget)
        else:
            (trial, *_), stopped = _until_good(families, budget, quick)
        interrupted |= stopped
        is_easy = quick and trial.score <= _GOOD_START
        starts = [found.phases for found in trial.populations[0][:FINALISTS]]
    # The finish would spoil what its cost does not hold: any count of a loop, what is spared, or
    # what a plain rotation does for the cross peaks of a lone spin.
    unseen = around.solvent_hz is not None and not solvent
    for_others = around.serve_others and not (solvent or formulation.largest_coupling_hz)
    frozen = [
        k
        for k, part in enumerate(formulation.order)
        if unseen
        or around.serve_later_modules
        or (for_others and parts[part].alone)
        or parts[part].spared
        or formulation.timings[part].waveform is not None
        or _is_looped(formulation, part)
    ]
    played = [outphased(each) if np.iscomplexobj(each) else each for each in alone]
    shapes = [[*by_pulse(x, problem.joint), *played] for x in starts]
    coupling_turns = formulation.duration_s * formulation.largest_coupling_hz
    if coupling_turns > STRONG_COUPLING and not interrupted:
        interrupted = _invert_early(
            formulation, problem, shapes, frozen, _staged(effort, "inversions in t1")
        )
    tasks = [
        FinishTask(
            problem,
            network,
            (whole[0] / width, whole[1] / width),
            phases,
            problem.delays.at(x[problem.phases :]),
            tuple(frozen),
            tick_s * width,
            FINISH_S,
            effort.deadline + GRACE_S,
            solvent,
            math.inf if thorough else _USUAL_STEPS,
            is_integrated=is_integrated,
            coupling_turns=coupling_turns,
            relaxation=1 / (t2_s * width),
            core=(widest[0] / width, widest[1] / width),
            least_gain=_LEAST_GAIN if quick else 0.0,
        )
        for x, phases in zip(starts, shapes, strict=True)
    ]
    effort.progress("fitting the delays, and polishing on the coupled spins", 1)
    finished = []
    try:
        executor = effort.executor if len(tasks) > 1 and not is_easy else None
        for _, each in run_all(executor, finish, [] if interrupted else tasks, in_order=True):
            finished.append(each)
            if is_easy and each.cost < _GOOD_FINISH:
                break
    except KeyboardInterrupt:
        interrupted = True
    if not finished:
        with ctrl_c_after_grace():
            finished = [finish(replace(tasks[0], seconds=0, deadline=time.time() + GRACE_S / 2))]
    best = min(finished, key=lambda each: each.cost)
    found = dict(zip(formulation.order, best.phases, strict=True))
    for number, controls in zip(formulation.order[len(problem.joint) :], alone, strict=True):
        if np.iscomplexobj(controls):
            found[number] = np.angle(controls)
    phases = [found[number] for number in range(len(parts))]
    return PhasesAndDelays(phases, best.changes / width, interrupted)


def _found_one_by_one(formulation: Formulation, b1: B1, bands: tuple[Range, ...]) -> Array | None:
    """Give the phases that the joint pulses got with their lengths, if all have some."""
    found = []
    for number in formulation.joint:
        part, timing = formulation.analysis.parts[number], formulation.timings[number]
        if timing.old_phases is not None:
            found.append(timing.old_phases)
            continue
        problem, centre = problem_alone(part, timing.duration_s, timing.rf_hz, bands, b1)
        if timing.start is None or timing.start.problems != [problem]:
            return None
        phases = problem.played(moves.resample(timing.start.pulses[0].phases, timing.slices))
        ramp = moves.ramp(centre, problem.b, timing.slices)
        found.append(phases + ramp + formulation.axis_rad(number))
    return np.concatenate(found)


def _invert_early(
    formulation: Formulation,
    together: JointProblem,
    shapes: list[list[Array]],
    frozen: list[int],
    effort: SearchBudget,
) -> bool:
    """Let each shape in the middle of a t1 start as a shorter inversion, and then idle.

    The delay that makes up for its length lets the coupling evolve. What evolves while it idles
    has the other sign, and so makes up for that. A descent would not find this by itself. The
    result tells whether Ctrl-C came.
    """
    analysis, band = formulation.analysis, Regions((together.band,))
    for place, part in enumerate(formulation.order):
        sites = (analysis.sites[number] for number in analysis.parts[part].sites)
        if place in frozen or not all(site.inverts and site.amid_t1 for site in sites):
            continue
        for phases, share in zip(shapes, _EARLY_SHARES, strict=False):
            size = together.sizes[place]
            slices = 2 * round(share * size.slices / 2)
            b = size.step * slices
            problem = Problem(180, b, size.rf_ratio, b1=together.b1, job=INVERT, regions=band)
            options = SetOptions(slices, q=0.0)
            budget = replace(effort, seconds=min(budget_seconds([problem], options), FINISH_S))
            if (found := optimise_set([problem], options, budget)).interrupted:
                return True
            # An rf whose sign changes with every slice does nothing.
            idle = np.pi * np.arange(size.slices - slices)
            phases[place] = np.r_[found.pulses[0].phases, idle]
    return False


def _until_good(
    families: list[list[JointSearchProblem]], effort: SearchBudget, quick: bool
) -> tuple[list[Trial[JointSearchProblem]], bool]:
    if quick and effort.rounds is None:
        trials, stopped = search(families[:1], single_start(effort))
        if stopped or trials[0].score <= _GOOD_START:
            return trials, stopped
    return search(families, effort)


def _staged(effort: SearchBudget, stage: str) -> SearchBudget:
    return replace(
        effort, progress=lambda status, done: effort.progress(f"{stage}, {status}", done)
    )


def _is_looped(formulation: Formulation, part: int) -> bool:
    return any(
        formulation.analysis.sites[site].looped for site in formulation.analysis.parts[part].sites
    )

"""The shapes that are each made by themselves: inversions, plain rotations and selective ones."""

import time
from dataclasses import replace

import numpy as np

from sordor_nmr.model.b1 import B1
from sordor_nmr.model.regions import Range, Regions
from sordor_nmr.optimiser.matched_sets.optimise import optimise_set
from sordor_nmr.optimiser.matched_sets.sets import THOROUGH_S, SetOptions, budget_seconds
from sordor_nmr.optimiser.problem import Problem
from sordor_nmr.optimiser.searching import moves
from sordor_nmr.optimiser.searching.chain import solve_seconds
from sordor_nmr.optimiser.searching.rounds import SearchBudget
from sordor_nmr.redesign.formulation import Formulation
from sordor_nmr.redesign.parts import ShapeToDesign
from sordor_nmr.redesign.request import PulseTiming
from sordor_nmr.support.arrays import Array

MOST_ALONE_S = 20.0  # for each pulse, in nominal seconds summed over cores
_BRIEF_SOLVES = 12
_FOR_THE_FINISH_S = 16.0
_GOOD_ENOUGH = 1e-3  # such a cost loses about 0.1% of the signal, and the finish does the rest


def regions_of(part: ShapeToDesign, bands_hz: tuple[Range, ...]) -> Regions:
    """Give what a shape must turn, spare and let evolve, for a signal in these bands."""
    if part.inverts_beside:
        return Regions(part.inverts_beside, part.spared, bands_hz)
    return Regions(bands_hz, part.spared)


def problem_alone(
    part: ShapeToDesign, duration_s: float, rf_hz: float, bands_hz: tuple[Range, ...], b1: B1
) -> tuple[Problem, float]:
    """Pose a shape's problem, with the offset to which a ramp of its phase must then move it.

    A ramp leaves a 180° pulse what it is, and about the carrier half of the work is enough.
    """
    regions = regions_of(part, bands_hz)
    width_hz, centre = regions.width, 0.0
    regions = regions.scaled(1 / width_hz)
    if part.flip_deg == 180 and len(regions.bands) == 1 and not regions.spared:
        regions, centre = Regions(), regions.centre
    b, rf_ratio = duration_s * width_hz, rf_hz / width_hz
    return Problem(part.flip_deg, b, rf_ratio, b1=b1, job=part.job, regions=regions), centre


def single_start(effort: SearchBudget) -> SearchBudget:
    return replace(effort, seconds=0, executor=None)


def _brief(effort: SearchBudget, problem: Problem) -> SearchBudget:
    """Give a budget for a few starts, which takes less time than starting the workers would."""
    seconds = min(_BRIEF_SOLVES * solve_seconds(problem), effort.seconds)
    return replace(effort, seconds=seconds, executor=None, width=4, rounds=1)


def leaving_time_to_finish(deadline: float) -> float:
    return max(deadline - _FOR_THE_FINISH_S, (time.time() + deadline) / 2)


def made_alone(
    formulation: Formulation,
    b1: B1,
    bands_hz: tuple[Range, ...],
    effort: SearchBudget,
    thorough: bool,
    quick: bool,
) -> tuple[list[Array], bool]:
    """Give the phases of each, or the waveform that it has already, and whether Ctrl-C came."""
    numbers = formulation.order[len(formulation.joint) :]
    made: dict[tuple[Problem, int], Array] = {}
    shapes, interrupted = [], False
    for done, number in enumerate(numbers):
        part, timing = formulation.analysis.parts[number], formulation.timings[number]
        if timing.waveform is not None:
            shapes.append(timing.waveform * np.exp(1j * formulation.axis_rad(number)))
            continue
        problem, centre = problem_alone(part, timing.duration_s, timing.rf_hz, bands_hz, b1)
        if (key := (problem, timing.slices)) not in made:
            options = SetOptions(timing.slices, q=0.0, thorough=thorough and not interrupted)
            budget = _budget(problem, timing, options, effort, len(numbers), done)
            budget = replace(budget, seconds=0) if interrupted else budget
            made[key], stopped = _searched(problem, timing, options, budget, quick)
            interrupted |= stopped
        ramp = moves.ramp(centre, problem.b, timing.slices)
        shapes.append(made[key] + ramp + formulation.axis_rad(number))
    return shapes, interrupted


def _budget(
    problem: Problem,
    timing: PulseTiming,
    options: SetOptions,
    effort: SearchBudget,
    count: int,
    done: int,
) -> SearchBudget:
    if options.thorough:  # which takes all the time that it is given
        now = time.time()
        deadline = now + (leaving_time_to_finish(effort.deadline) - now) / (count - done)
        return replace(effort, seconds=THOROUGH_S / count, deadline=deadline)
    if timing.start and timing.start.problems == [problem]:
        return single_start(effort)
    return replace(effort, seconds=min(budget_seconds([problem], options), MOST_ALONE_S))


def _searched(
    problem: Problem, timing: PulseTiming, options: SetOptions, effort: SearchBudget, quick: bool
) -> tuple[Array, bool]:
    if quick and effort.seconds and not problem.regions.spared:
        found = optimise_set([problem], options, _brief(effort, problem), timing.start)
        if found.interrupted or found.pulses[0].cost <= _GOOD_ENOUGH:
            return found.pulses[0].phases, found.interrupted
    found = optimise_set([problem], options, effort, timing.start)
    return found.pulses[0].phases, found.interrupted

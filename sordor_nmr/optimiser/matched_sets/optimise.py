"""Making a whole matched set: choose Q, search, tune the dispersion, and polish.

The coarse grid ranks means to within a few percent, and does not see the worst point, which differs
by half from one basin to the next. So a few sets are polished, and then compared.

Q is chosen by the root mean square of the pulses' costs, and is then tuned with the phases. Each
pulse is polished by itself, with a 24-norm for its worst point. Only the choice between 180° about
x and about -x is made on the perfect echo. A thorough search is the usual one in several passes,
each of which seeks every pulse anew at the best Q and keeps the better.
"""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sordor_nmr.model.pulse import Dispersion
from sordor_nmr.optimiser.matched_sets.sets import SetOptions, search_set
from sordor_nmr.optimiser.objective import WORST_EXPONENT, Objective, wrap
from sordor_nmr.optimiser.problem import Problem, coarse_grid, fine_grid
from sordor_nmr.optimiser.ripple import evening_cost
from sordor_nmr.optimiser.searching import moves
from sordor_nmr.optimiser.searching.chain import solve_seconds
from sordor_nmr.optimiser.searching.moves import Candidate
from sordor_nmr.optimiser.searching.rounds import (
    PREFER_PLAIN,
    SAME_BQ,
    SearchBudget,
    Trial,
    set_score,
)
from sordor_nmr.optimiser.searching.solvers import (
    DifferentiableCost,
    Solution,
    StopRule,
    lbfgs,
    minimise,
)
from sordor_nmr.optimiser.waveforms import FilteredObjective
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.parallel import run_all

# A stage ends when 50 steps gain less than this share. The first may be rough if a second follows.
_FINE_GAIN, _BALANCED_GAIN, _ROUGH_GAIN = 2e-4, 1e-3, 1e-2
_PROBE_GAIN, _SLEW_GAIN = 2e-3, 1e-3
# Each stage's share of the budget. Through the probe a step is dear, and moves the pulse most.
_FINE_SHARE, _PROBE_SHARE, _BALANCED_SHARE, _SLEW_SHARE = 0.3, 1.0, 0.4, 0.1
_FEWEST_STEPS, _MOST_STEPS = 24, 3000  # of a stage, whatever the budget
_SINGLE_PRECISION_ABOVE = 2e-5  # a cost; single precision is twice as fast, but stalls below it
_BASIN_LOST, _BASIN_FOUND = 1.03, 0.97  # the first calls for a second descent, the second takes it
_STIFFENINGS, _STIFFER = 3, 10  # fewer and steeper ones would throw the pulse out of its basin

_Solver = Callable[[Array, StopRule], Solution]

_NEAR = 1.1  # a runner-up's score over the winner's; few that are worse catch up
_MOST = 3  # each takes a polish of every pulse
_LONGEST_B = 200  # beyond it that takes as long as the search
_SAME_COST = 0.025  # within this share, two pulses of one Q lie in the same basin

_UNIT = 0.1  # coefficients in this unit have about the curvature of the phases

FREE_TERMS = 4  # Chebyshev terms beside the parabola; each more is a wiggle to correct
LINEAR_EVOLUTIONS = (0.3, 0.15, 0.45)  # shares of the pulse, the likeliest first; each is a search
_FREE_LEADERS = 4  # trials whose dispersion is freed, since that can change their order
_SOLVES_WORTH_TUNING = 10  # after a shorter search, tuning Q would take most of the time
_TUNING_STEPS, _MOST_TUNING_STEPS = 1200, 4000  # the first over the seconds of a solve
_TUNING_GAIN = 2e-4  # the cost is flat in Q, so a coarser stop would leave Q where it was
_HURRIED_POLISH_S = 2.0  # after Ctrl-C: a longer wait for a better pulse
_PREFER_PLAIN_TOLERANT = 1.05  # over a spread of B1 the best Q leads by little in any case
_POLISH_GRACE_S = 1.5  # how long the polish may run past a time limit


@dataclass(frozen=True)
class PolishTask:
    """This is one pulse to polish. `probe` is the probe's time constant over the duration."""

    problem: Problem
    candidate: Candidate
    slices: int
    probe: float | None = None
    seconds: float = 12.0
    deadline: float = math.inf

    def stop(self, objective: DifferentiableCost, share: float, gain: float) -> StopRule:
        steps = int(np.clip(share * self.seconds / objective.seconds, _FEWEST_STEPS, _MOST_STEPS))
        return StopRule(steps, gain, deadline=self.deadline)


def judged_polish(job: PolishTask) -> tuple[Candidate, float]:
    """Polish a pulse, and give its merit: the mean, times a power of the worst point if that
    counts.
    """
    problem, coarse = job.problem, job.candidate
    dtype = np.float32 if coarse.cost > _SINGLE_PRECISION_ABOVE else np.float64
    objective = Objective(problem, fine_grid(problem, job.slices), coarse.sign, dtype)
    # The worst points of a tail of B1 are past help, and the paper's pulses have the least mean.
    balanced = not problem.b1.has_tail and (problem.b1.spread > 0 or not problem.is_plain)
    tolerant_rotation = balanced and problem.is_plain
    x = _on_fine_slices(job, objective, _ROUGH_GAIN if tolerant_rotation else _FINE_GAIN)
    if job.probe is not None:
        x = objective.unfold(x)
        grid = fine_grid(problem, job.slices, symmetric=False)
        objective = FilteredObjective(problem, grid, coarse.sign, job.probe)
        x = minimise(objective, x, job.stop(objective, _PROBE_SHARE, _PROBE_GAIN)).x
    weights = objective.grid.weights
    solve: _Solver = partial(minimise, objective)
    if balanced:
        solve = partial(lbfgs, evening_cost(objective))
        x = solve(
            x,
            job.stop(
                objective, _BALANCED_SHARE, _BALANCED_GAIN if tolerant_rotation else _FINE_GAIN
            ),
        ).x
    if problem.max_slew is not None:
        x = _obey_slew(job, objective, solve, x, problem.max_slew * objective.dt)
    errors = objective.infidelities(x)
    mean = float(errors @ weights)
    merit = mean * errors.max() ** WORST_EXPONENT if balanced else mean
    return Candidate(objective.unfold(x), coarse.sign, mean), merit


def _on_fine_slices(job: PolishTask, objective: Objective, gain: float) -> Array:
    """Move a pulse to the fine slices, by a second way if the first loses the basin."""
    problem, coarse, span = job.problem, job.candidate, job.problem.regions.span
    smooth = partial(moves.resample, coarse.phases, job.slices)
    faithful = partial(
        moves.transfer, coarse.phases, job.slices, problem.b * span, problem.rf_ratio / span
    )
    first, second = (faithful, smooth) if problem.b1.spread else (smooth, faithful)
    stop = job.stop(objective, _FINE_SHARE, gain)
    solution = minimise(objective, first()[: objective.size], stop)
    if solution.cost > _BASIN_LOST * max(coarse.cost, problem.floor):
        other = minimise(objective, second()[: objective.size], stop)
        solution = other if other.cost < _BASIN_FOUND * solution.cost else solution
    return solution.x


def _obey_slew(
    job: PolishTask, objective: Objective, solve: _Solver, x: Array, limit: float
) -> Array:
    """Stiffen the penalty on phase steps until clipping what is left of them costs nothing."""
    for _ in range(_STIFFENINGS):
        objective.stiffness *= _STIFFER
        x = solve(x, job.stop(objective, _SLEW_SHARE, _SLEW_GAIN)).x
    middle, limit = x.size // 2, limit * (1 - 1e-3)  # a margin for the rounding in files
    walked = np.concatenate([[0], np.cumsum(np.clip(wrap(np.diff(x)), -limit, limit))])
    return np.asarray(walked - walked[middle] + x[middle])


def runners_up(winner: Trial, seen: Iterable[Trial]) -> list[Trial]:
    """List the best sets that lie in other basins than the winner."""
    kept = [winner]
    if winner.problems[0].b <= _LONGEST_B:
        for trial in sorted(seen, key=lambda trial: trial.score):
            if trial.score < _NEAR * winner.score and not any(_alike(trial, k) for k in kept):
                kept.append(trial)
    return kept[1 : 1 + _MOST]


def _alike(one: Trial, other: Trial) -> bool:
    pairs = zip(one.best, other.best, strict=True)
    return one.bq_apart(other) < SAME_BQ and all(
        math.isclose(a.cost, b.cost, rel_tol=_SAME_COST) for a, b in pairs
    )


class SharedDispersionCost:
    """This cost sums several objectives. Its variables are their phases, then the dispersion's."""

    def __init__(self, objectives: Sequence[Objective], hold_q: bool = False) -> None:
        self.objectives = objectives
        self.seconds = sum(objective.seconds for objective in objectives)
        self.floor = objectives[0].floor
        self._cuts = np.cumsum([objective.size for objective in objectives])
        self._basis = objectives[0].problem.dispersion.basis(objectives[0].grid.offsets) * _UNIT
        if hold_q:
            self._basis[0] = 0

    def split(self, x: Array) -> tuple[list[Array], Dispersion]:
        *phases, coefficients = np.split(x, self._cuts)
        bq, *terms = (_UNIT * coefficients).tolist()
        return phases, Dispersion(bq, tuple(terms))

    def cost(self, x: Array) -> float:
        phases, dispersion = self.split(x)
        self.costs = []
        for objective, free in zip(self.objectives, phases, strict=True):
            objective.aim(replace(objective.problem, dispersion=dispersion))
            self.costs.append(objective.cost(free))
        return sum(self.costs)

    def gradient(self) -> Array:
        by_axis = sum(objective.axis_gradient() for objective in self.objectives)
        by_phase = [objective.gradient() for objective in self.objectives]
        return np.concatenate([*by_phase, self._basis @ by_axis])


def tune_dispersion(
    problems: Sequence[Problem],
    candidates: Sequence[Candidate],
    terms: int,
    hold_q: bool,
    stop: StopRule,
) -> tuple[list[Problem], list[Candidate]]:
    """Let `terms` Chebyshev terms move, and Q unless it is held. Q ends on three decimals."""
    begin = problems[0].dispersion
    begin = Dispersion(begin.bq, (*begin.terms, *[0.0] * (terms - len(begin.terms))))
    grid = coarse_grid(problems[0])
    joint = SharedDispersionCost(
        [
            Objective(replace(problem, dispersion=begin), grid, found.sign)
            for problem, found in zip(problems, candidates, strict=True)
        ],
        hold_q,
    )
    free = [moves.resample(found.phases, grid.slices)[: grid.parameters] for found in candidates]
    x = lbfgs(joint, np.concatenate([*free, begin.coefficients / _UNIT]), stop).x
    joint.cost(x)
    phases, tuned = joint.split(x)
    b = problems[0].b
    bq = begin.bq if hold_q else b * round(tuned.bq / b, 3)
    tuned = Dispersion(bq, tuple(round(term, 4) for term in tuned.terms))
    return [replace(problem, dispersion=tuned) for problem in problems], [
        Candidate(objective.unfold(half), objective.sign, cost)
        for objective, half, cost in zip(joint.objectives, phases, joint.costs, strict=True)
    ]


@dataclass(frozen=True)
class MatchedSet:
    """This is an optimised set. Where Q = 0 was preferred, `plain_excess` is its score over the
    best.
    """

    problems: list[Problem]
    pulses: list[Candidate]
    interrupted: bool = False
    plain_excess: float | None = None


def optimise_set(
    problems: Sequence[Problem],
    options: SetOptions,
    effort: SearchBudget,
    start: MatchedSet | None = None,
) -> MatchedSet:
    """Optimise a set. `start` is one for nearby settings, tried beside the fresh starts."""
    known = [(start.problems[0], start.pulses)] if start else []
    trials, interrupted = search_set(problems, options, effort, known)
    if not interrupted:
        with suppress(KeyboardInterrupt):
            return _finish(trials, options, effort, hurried=False)
    return _finish(trials, options, replace(effort, executor=None), hurried=True)


def _finish(
    trials: list[Trial], options: SetOptions, effort: SearchBudget, hurried: bool
) -> MatchedSet:
    """Tune and polish the best trials. After Ctrl-C it is `hurried`, and does only what it must."""
    first = trials[0].problems[0]
    quick = hurried or effort.seconds < _SOLVES_WORTH_TUNING * solve_seconds(first)
    leaders = trials[: _FREE_LEADERS if options.free_dispersion else 1]
    best = min((_tuned(t, options, effort, quick) for t in leaders), key=lambda t: t.score)
    plain = next((trial for trial in trials if trial.q == 0 and options.q is None), None)
    finalists, excess = [best], None
    if plain is not None and _may_stand_in(plain, best):
        finalists, excess = [plain], plain.score / best.score
    if first.is_plain and first.b1.spread and not (hurried or options.free_dispersion):
        others = [t for t in trials[0].seen if excess is None or t.q == 0]
        finalists += runners_up(finalists[0], others) if time.time() < effort.deadline else []
    effort.progress("polishing", 1)
    problems, pulses = _best_polished(finalists, options, effort, hurried)
    return MatchedSet(problems, pulses, hurried, excess)


def _tuned(trial: Trial, options: SetOptions, effort: SearchBudget, quick: bool) -> Trial:
    """Move the dispersion too, where that is allowed."""
    if not (options.free_dispersion or (options.q is None and trial.q and not quick)):
        return trial
    effort.progress("tuning the dispersion", 1)
    steps = min(_MOST_TUNING_STEPS, int(_TUNING_STEPS / solve_seconds(trial.problems[0])))
    stop = StopRule(steps, gain=_TUNING_GAIN, deadline=effort.deadline + _POLISH_GRACE_S / 2)
    terms = FREE_TERMS if options.free_dispersion else 0
    problems, tuned = tune_dispersion(
        trial.problems, trial.best, terms, options.q is not None, stop
    )
    return Trial(problems, [[found] for found in tuned])


def _may_stand_in(plain: Trial, best: Trial) -> bool:
    first = best.problems[0]
    floor, factor = first.floor, _PREFER_PLAIN_TOLERANT if first.b1.spread else PREFER_PLAIN
    return all(
        max(at_zero.cost, floor) <= factor * max(other.cost, floor)
        for at_zero, other in zip(plain.best, best.best, strict=True)
    )


def _best_polished(
    finalists: list[Trial], options: SetOptions, effort: SearchBudget, hurried: bool
) -> tuple[list[Problem], list[Candidate]]:
    deadline = effort.deadline + _POLISH_GRACE_S
    jobs = [
        PolishTask(problem, found, options.slices, options.probe, deadline=deadline)
        for trial in finalists
        for problem, found in zip(trial.problems, trial.best, strict=True)
    ]
    if hurried:
        jobs = [replace(job, seconds=_HURRIED_POLISH_S) for job in jobs]
    done, size = dict(run_all(effort.executor, judged_polish, jobs)), len(finalists[0].problems)
    sets = [[done[start + k] for k in range(size)] for start in range(0, len(jobs), size)]
    chosen = min(range(len(sets)), key=lambda n: set_score([merit for _, merit in sets[n]]))
    return finalists[chosen].problems, [found for found, _ in sets[chosen]]

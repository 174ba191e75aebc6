"""This module makes a whole matched set: it chooses Q, searches, tunes the dispersion, polishes."""

import math
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from sordor_nmr.model.dispersion import Dispersion
from sordor_nmr.optimiser.costs.objective import Objective
from sordor_nmr.optimiser.costs.problem import Problem, coarse_grid
from sordor_nmr.optimiser.matched_sets.budgets import SetOptions
from sordor_nmr.optimiser.matched_sets.polish import PolishTask, judged_polish
from sordor_nmr.optimiser.matched_sets.sets import search_set
from sordor_nmr.optimiser.searching import starts
from sordor_nmr.optimiser.searching.chain import solve_seconds
from sordor_nmr.optimiser.searching.moves import Candidate
from sordor_nmr.optimiser.searching.rounds import (
    PREFER_PLAIN,
    SAME_BQ,
    SearchBudget,
    Trial,
    set_score,
)
from sordor_nmr.optimiser.searching.solvers import StopRule, lbfgs
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.parallel import run_all

_NEAR = 1.1  # a rival's score over the winner's; few that are worse catch up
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


# The coarse grid ranks means to within a few percent, and does not see the worst point, which
# differs by half from one basin to the next. So a few sets are polished, and then compared.


def rivals_of(winner: Trial, seen: Iterable[Trial]) -> list[Trial]:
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
    free = [starts.resample(found.phases, grid.slices)[: grid.parameters] for found in candidates]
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
        rivals = [t for t in trials[0].seen if excess is None or t.q == 0]
        finalists += rivals_of(finalists[0], rivals) if time.time() < effort.deadline else []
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
        max(own.cost, floor) <= factor * max(other.cost, floor)
        for own, other in zip(plain.best, best.best, strict=True)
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

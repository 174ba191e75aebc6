"""This module makes a whole matched set: it chooses Q, searches, tunes the dispersion, polishes."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from sordor_nmr.optimiser.costs.problem import Problem
from sordor_nmr.optimiser.matched_sets.budgets import SetOptions
from sordor_nmr.optimiser.matched_sets.polish import PolishTask, judged_polish
from sordor_nmr.optimiser.matched_sets.rivals import rivals_of
from sordor_nmr.optimiser.matched_sets.sets import search_set
from sordor_nmr.optimiser.matched_sets.shared_dispersion import tune_dispersion
from sordor_nmr.optimiser.searching.chain import solve_seconds
from sordor_nmr.optimiser.searching.moves import Candidate
from sordor_nmr.optimiser.searching.rounds import PREFER_PLAIN, SearchBudget, Trial, set_score
from sordor_nmr.optimiser.searching.solvers import StopRule
from sordor_nmr.support.parallel import run_all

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

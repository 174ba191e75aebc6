"""A whole matched set: choose Q, search, tune the dispersion, polish."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from sordor_nmr.optimiser.budgets import Options as Options
from sordor_nmr.optimiser.budgets import budget_seconds as budget_seconds
from sordor_nmr.optimiser.budgets import usual_seconds as usual_seconds
from sordor_nmr.optimiser.joint import tune_dispersion
from sordor_nmr.optimiser.polish import Polish, polish
from sordor_nmr.optimiser.problem import Problem
from sordor_nmr.optimiser.search import (
    PREFER_PLAIN,
    Candidate,
    Effort,
    Trial,
    set_score,
    solve_seconds,
)
from sordor_nmr.optimiser.sets import search_set
from sordor_nmr.optimiser.solvers import Stop
from sordor_nmr.parallel import run_all

FREE_TERMS = 4
LINEAR_EVOLUTIONS = (0.3, 0.15, 0.45)
_POLISH_GRACE_S = 1.5  # how long the polish may run past a time limit


@dataclass(frozen=True)
class MatchedSet:
    """`plain_excess` is set where Q = 0 was preferred: its score over the best one."""

    problems: list[Problem]
    pulses: list[Candidate]
    interrupted: bool = False
    plain_excess: float | None = None


def optimise_set(
    problems: Sequence[Problem], options: Options, effort: Effort, start: MatchedSet | None = None
) -> MatchedSet:
    """`start` is a set for nearby settings, which is tried beside the fresh starts."""
    known = [(start.problems[0], start.pulses)] if start else []
    trials, interrupted = search_set(problems, options, effort, known)
    if not interrupted:
        with suppress(KeyboardInterrupt):
            return _finish(trials, options, effort, hurried=False)
    return _finish(trials, options, replace(effort, executor=None), hurried=True)


def _finish(trials: list[Trial], options: Options, effort: Effort, hurried: bool) -> MatchedSet:
    """`hurried` is for after Ctrl-C: only what it takes to write the best so far."""
    problems = trials[0].problems
    quick = hurried or effort.seconds < 10 * solve_seconds(problems[0])

    finalists = []
    for trial in trials[: 4 if options.free_dispersion else 1]:
        pair = trial.problems, trial.best
        if options.free_dispersion or (options.q is None and trial.q and not quick):
            effort.progress("tuning the dispersion", 1)
            steps = min(4000, int(600 * 2 / solve_seconds(problems[0])))
            stop = Stop(steps, gain=2e-4, deadline=effort.deadline + _POLISH_GRACE_S / 2)
            terms = FREE_TERMS * options.free_dispersion
            pair = tune_dispersion(*pair, terms, options.q is not None, stop)
        finalists.append((set_score([max(p.cost, problems[0].floor) for p in pair[1]]), *pair))
    score, chosen, candidates = min(finalists, key=lambda finalist: finalist[0])

    excess, floor = None, problems[0].floor
    plain = next((trial for trial in trials if trial.q == 0 and options.q is None), None)
    if plain is not None and all(
        max(own.cost, floor) <= PREFER_PLAIN * max(other.cost, floor)
        for own, other in zip(plain.best, candidates, strict=True)
    ):
        chosen, candidates, excess = plain.problems, plain.best, plain.score / score

    effort.progress("polishing", 1)
    jobs = [
        Polish(
            problem,
            found,
            options.slices,
            options.probe,
            deadline=effort.deadline + _POLISH_GRACE_S,
        )
        for problem, found in zip(chosen, candidates, strict=True)
    ]
    if hurried:
        jobs = [replace(job, seconds=2.0) for job in jobs]
    polished = dict(run_all(effort.executor, polish, jobs))
    return MatchedSet(chosen, [polished[k] for k in range(len(jobs))], hurried, excess)

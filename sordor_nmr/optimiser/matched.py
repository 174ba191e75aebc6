"""A whole matched set: choose Q, search, tune the dispersion, polish."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from sordor_nmr.job import EXCITE, FLIP_BACK, INVERT
from sordor_nmr.optimiser.joint import tune_dispersion
from sordor_nmr.optimiser.polish import Polish, polish
from sordor_nmr.optimiser.problem import Problem
from sordor_nmr.optimiser.search import (
    PREFER_PLAIN,
    Candidate,
    Effort,
    Trial,
    q_values,
    search,
    set_score,
    solve_seconds,
)
from sordor_nmr.optimiser.solvers import Stop
from sordor_nmr.parallel import run_all

FREE_TERMS = 4
LINEAR_EVOLUTIONS = (0.3, 0.15, 0.45)
# Local solves, and the most nominal seconds, for one pulse. An inversion has few basins.
_JOB_BUDGET, _INVERSION_BUDGET = (600, 20.0), (100, 8.0)
_POLISH_GRACE_S = 1.5  # how long the polish may run past a time limit


@dataclass(frozen=True)
class Options:
    """`q` None lets the search choose; `probe` is the probe's time constant over the duration.

    The search also chooses among the `evolutions` that an excitation may have.
    """

    slices: int
    q: float | None = None
    free_dispersion: bool = False
    probe: float | None = None
    evolutions: tuple[float, ...] = (0.0,)


@dataclass(frozen=True)
class MatchedSet:
    """`plain_excess` is set where Q = 0 was preferred: its score over the best one."""

    problems: list[Problem]
    pulses: list[Candidate]
    interrupted: bool = False
    plain_excess: float | None = None


def usual_seconds(problem: Problem, pulses: int, options: Options) -> float:
    """The nominal budget, summed over cores, beyond which a search gains little."""
    solve = pulses * solve_seconds(problem)
    if not problem.is_plain:
        solves, most_s = _INVERSION_BUDGET if problem.job == INVERT else _JOB_BUDGET
        return min(solves * solve, most_s * pulses)
    if problem.b1.spread:
        return min(1500 * solve, 70.0 * pulses)
    if options.q is None or options.free_dispersion:
        return min(100 * solve, 3.0 * pulses)
    # A chirp start lands in the best basin at high Q; a low Q or a small flip needs more.
    return min(
        (4 if abs(options.q) >= 0.7 and problem.flip_deg >= 90 else 40) * solve, 3.0 * pulses
    )


def budget_seconds(problems: Sequence[Problem], options: Options) -> float:
    """The search shares its time evenly, so the most demanding pulse sets it."""
    if all(problem.is_plain for problem in problems):
        return usual_seconds(problems[0], len(problems), options)
    each = (min(usual_seconds(problem, 1, options), _JOB_BUDGET[1]) for problem in problems)
    return len(set(map(_sought, problems))) * max(each)


def optimise_set(
    problems: Sequence[Problem], options: Options, effort: Effort, start: MatchedSet | None = None
) -> MatchedSet:
    """`start` is a set for nearby settings, which is tried beside the fresh starts."""
    qs = q_values(problems[0], len(problems), effort.seconds) if options.q is None else [options.q]
    if start is not None and options.q is None:
        qs = list(dict.fromkeys([round(start.problems[0].q, 3), *qs]))
    before = start.problems[0].evolution if start else None
    sets = [
        [replace(problem.with_q(q), evolution=evolution) for problem in problems]
        for evolution in sorted(options.evolutions, key=lambda share: share != before)
        for q in qs
    ]
    trials, interrupted = _search_once_each(sets, effort, start)
    if not interrupted:
        with suppress(KeyboardInterrupt):
            return _finish(trials, options, effort, hurried=False)
    return _finish(trials, options, replace(effort, executor=None), hurried=True)


def _sought(problem: Problem) -> Problem:
    """Without dispersion a flip-back is its excitation played backwards."""
    return replace(problem, job=EXCITE) if problem.job == FLIP_BACK and not problem.q else problem


def _search_once_each(
    sets: list[list[Problem]], effort: Effort, start: MatchedSet | None
) -> tuple[list[Trial], bool]:
    """One search serves all pulses of a set that come to the same problem."""
    first = sets[0]
    twins = [_sought(problem) for problem in first]
    distinct = list(dict.fromkeys(twins))
    kept, places = [twins.index(each) for each in distinct], [distinct.index(t) for t in twins]
    seeds = [[start.pulses[k] for k in kept]] if start else []
    trials, interrupted = search([[each[k] for k in kept] for each in sets], effort, seeds)
    for trial in trials:
        trial.problems = [
            replace(trial.problems[k], job=own.job) for k, own in zip(places, first, strict=True)
        ]
        trial.populations = [trial.populations[k] for k in places]
    return trials, interrupted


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

    excess = None
    plain = next((trial for trial in trials if trial.q == 0 and options.q is None), None)
    if plain is not None and plain.score <= PREFER_PLAIN * score:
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

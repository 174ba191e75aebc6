"""The search for a set of pulses: which Q to try, from which starts, and for how long."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

from sordor_nmr.model.job import EXCITE, FLIP_BACK, INVERT
from sordor_nmr.optimiser.matched_sets import atlas
from sordor_nmr.optimiser.problem import Problem
from sordor_nmr.optimiser.searching.chain import solve_seconds
from sordor_nmr.optimiser.searching.moves import Candidate
from sordor_nmr.optimiser.searching.rounds import SearchBudget, Trial, in_passes, search

THOROUGH_S = 320.0
"""A thorough search gets this budget, which is about five minutes on two cores."""

# For one pulse: local solves, and the most seconds. More finds deeper basins, ever more slowly.
_ROTATION, _JOB, _INVERSION = (100, 3.0), (600, 20.0), (100, 8.0)
_TOLERANT_ROTATION, _TOLERANT_JOB, _TOLERANT_INVERSION = (300, 8.0), (300, 10.0), (40, 3.0)
_CHIRPED, _LOW_Q = (4, 3.0), (40, 3.0)  # at a fixed Q; a chirp lands in the best basin of a high Q
_HIGH_Q = 0.7
_LONG_PULSE = 10, 30.0  # over a spread of B1, what even the longest pulses get
_WITH_EVOLUTIONS = 2  # times the budget, where it is shared among several linear phases
_IN_THE_ATLAS = 0.3  # the share of the usual budget where good starts are known

_SOLVES_PER_Q, _SPELLS_PER_TURN = 8, 5  # what it takes to judge a Q; with less, more Q are tried
# From scans of Q. As the turns of the rf drift apart over the spread of B1, the best Q falls from
# that of exact B1, over a broad plateau, to a share of rf/Ω.
_SMALL_DRIFT, _LARGE_DRIFT, _Q_PER_RF, _MOST_LOW_Q = 0.12, 0.3, 0.6, 0.2

_AFRESH = 0.75  # of each later pass; a search that starts from the best stays near it
_FROM_ATLAS = 12  # the nearest so many entries are tried; each costs a descent of every pulse

Known = tuple[Problem, list[Candidate]]
"""This is a set to start from, with a problem that it solved."""


@dataclass(frozen=True)
class SetOptions:
    """These are the options of the search for a set. With `q` None, the search chooses Q.

    It also chooses among the `evolutions` that an excitation may have. `probe` is the probe's time
    constant over the duration. A `thorough` search runs in passes, and goes on until the deadline
    if there is one.
    """

    slices: int
    q: float | None = None
    free_dispersion: bool = False
    probe: float | None = None
    evolutions: tuple[float, ...] = (0.0,)
    thorough: bool = False


def usual_seconds(problem: Problem, pulses: int, options: SetOptions) -> float:
    """Return the budget beyond which a search from nothing gains little."""
    solve = solve_seconds(problem)
    budgets = [_budget(problem, options), *([_LONG_PULSE] if problem.b1.spread else [])]
    return pulses * max(min(solves * solve, most_s) for solves, most_s in budgets)


def _budget(problem: Problem, options: SetOptions) -> tuple[int, float]:
    if problem.job == INVERT:
        return _TOLERANT_INVERSION if problem.b1.spread else _INVERSION
    if not problem.is_plain:
        return _TOLERANT_JOB if problem.b1.spread else _JOB
    if problem.b1.spread:
        return _TOLERANT_ROTATION
    if options.q is None or options.free_dispersion:
        return _ROTATION
    return _CHIRPED if abs(options.q) >= _HIGH_Q and problem.flip_deg >= 90 else _LOW_Q


def budget_seconds(problems: Sequence[Problem], options: SetOptions) -> float:
    """Return a set's budget. The time is shared evenly, so the most demanding pulse sets it."""
    if options.thorough:
        return THOROUGH_S
    if all(problem.is_plain for problem in problems):
        share = _IN_THE_ATLAS if atlas.covers(problems, options.q) else 1
        return share * usual_seconds(problems[0], len(problems), options)
    each = (usual_seconds(problem, 1, options) for problem in problems)
    share = _WITH_EVOLUTIONS if len(options.evolutions) > 1 and problems[0].b1.spread else 1
    return share * len(set(map(sought, problems))) * max(each)


def sought(problem: Problem) -> Problem:
    """Return the problem to solve. Without dispersion a flip-back is its excitation reversed."""
    return replace(problem, job=EXCITE) if problem.job == FLIP_BACK and not problem.q else problem


def q_values(problem: Problem, pulses: int, seconds: float) -> list[float]:
    """List as many Q as the budget can try, the likeliest first."""
    turns = problem.b * problem.rf_ratio
    drift, low = problem.b1.spread * turns, min(_Q_PER_RF * problem.rf_ratio, _MOST_LOW_Q)
    if not drift:
        order = [0.8, 0, 0.7, 0.9, 0.6, 0.75, 0.85, 0.65, 0.5, 0.95, 0.55, 0.4, 1.0, 0.2]
    elif drift < _SMALL_DRIFT:
        order = [0.7, 0, 0.6, 0.5, 0.78, 0.4, 0.3, 0.2]
    elif drift < _LARGE_DRIFT:
        order = [1.4 * low, 0, 0.45, low, 0.33, 0.56, 1.8 * low, 0.7 * low, 1.2 * low]
    else:
        order = [factor * low for factor in (1, 0, 1.4, 0.7, 2, 1.2, 0.85, 1.7)]
    solves_each = _SPELLS_PER_TURN * turns if drift else _SOLVES_PER_Q
    count = max(2, int(seconds / (solves_each * pulses * solve_seconds(problem))))
    return [round(q, 3) for q in order[:count]]


def search_set(
    problems: Sequence[Problem],
    options: SetOptions,
    effort: SearchBudget,
    known: Sequence[Known] = (),
) -> tuple[list[Trial], bool]:
    """Return the trials that lasted, and whether Ctrl-C cut the search short."""
    if not options.thorough:
        return search_once(problems, options, effort, known)

    def one_pass(pass_budget: SearchBudget, found: list[Trial]) -> tuple[list[Trial], bool]:
        if not found:
            return search_once(problems, options, pass_budget, known)
        afresh = _part_of(pass_budget, 0, _AFRESH)
        mixed, interrupted = _with_fresh_pulses(found[0], problems, afresh)
        if interrupted or time.time() > pass_budget.deadline:
            return [mixed], interrupted
        best = [(trial.problems[0], trial.best) for trial in (mixed, *found[1:])]
        trials, interrupted = search_once(
            problems, options, _part_of(pass_budget, _AFRESH, 1), best
        )
        return [*trials, mixed], interrupted

    return in_passes(one_pass, effort)


def _part_of(effort: SearchBudget, begin: float, end: float) -> SearchBudget:
    def progress(status: str, done: float) -> None:
        effort.progress(status, begin + done * (end - begin))

    return replace(effort, seconds=effort.seconds * (end - begin), progress=progress)


def _with_fresh_pulses(
    best: Trial, problems: Sequence[Problem], effort: SearchBudget
) -> tuple[Trial, bool]:
    """Seek each pulse from nothing at the best Q, and take it where it does better."""
    evolution = best.problems[0].evolution
    sets = [[replace(problem.with_q(best.q), evolution=evolution) for problem in problems]]
    (fresh, *_), interrupted = _once_for_twins(sets, effort, [], None)
    pairs = zip(best.best, fresh.best, strict=True)
    pulses = [[min(pair, key=lambda found: found.cost)] for pair in pairs]
    return Trial(best.problems, pulses, seen=[*best.seen, best, fresh]), interrupted


def at_a_glance(
    problems: Sequence[Problem], options: SetOptions, effort: SearchBudget
) -> float | None:
    """Return the highest cost in the best set that the atlas leads to, or None outside it."""
    if not atlas.covers(problems, options.q):
        return None
    trials, interrupted = search_once(problems, options, replace(effort, seconds=0))
    if interrupted:
        raise KeyboardInterrupt
    return max(found.cost for found in trials[0].best)


def search_once(
    problems: Sequence[Problem],
    options: SetOptions,
    effort: SearchBudget,
    known: Sequence[Known] = (),
) -> tuple[list[Trial], bool]:
    """Search from what is `known` and from the atlas, and from nothing where the atlas is thin."""
    first, fixed = problems[0], options.q
    qs = q_values(first, len(problems), effort.seconds) if fixed is None else [fixed]
    entries = atlas.nearby(problems, fixed)[:_FROM_ATLAS]
    sifted = max(1, len(qs) - 1) if entries else None
    if atlas.covers(problems, fixed) and not options.thorough:
        qs = [q for q in qs if q in (0, fixed)]
    evolution = known[0][0].evolution if known else options.evolutions[0]
    seeds = [(solved.q, pulses) for solved, pulses in known if solved.evolution == evolution]
    seeds += [(entry.bq / first.b, entry.starts(problems)) for entry in entries]
    seeded = [round(q, 3) if fixed is None else fixed for q, _ in seeds]
    sets = [
        [replace(problem.with_q(q), evolution=tried_evolution) for problem in problems]
        for tried_evolution in sorted(options.evolutions, key=lambda share: share != evolution)
        for q in [*seeded, *(q for q in qs if q not in seeded)]
    ]
    return _once_for_twins(sets, effort, [pulses for _, pulses in seeds], sifted)


def _once_for_twins(
    sets: list[list[Problem]],
    effort: SearchBudget,
    starts: list[list[Candidate]],
    sifted: int | None,
) -> tuple[list[Trial], bool]:
    """Search only once for all pulses of a set that come to the same problem."""
    first = sets[0]
    twins = [sought(problem) for problem in first]
    distinct = list(dict.fromkeys(twins))
    kept, places = [twins.index(each) for each in distinct], [distinct.index(t) for t in twins]
    seeds = [[pulses[k] for k in kept] for pulses in starts]
    trials, interrupted = search([[each[k] for k in kept] for each in sets], effort, seeds, sifted)
    for trial in trials:
        trial.problems = [
            replace(trial.problems[k], job=problem.job)
            for k, problem in zip(places, first, strict=True)
        ]
        trial.populations = [trial.populations[k] for k in places]
    return trials, interrupted

"""The global search: many starts, basin hopping, and fewer Q as it goes.

It runs in rounds of independent tasks. Budgets are nominal seconds and every task has its own seed,
so the result depends neither on the machine's speed nor on the number of workers.
"""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from itertools import count, permutations
from typing import Any, Generic, TypeVar

import numpy as np

from sordor_nmr.optimiser.problem import Problem
from sordor_nmr.optimiser.searching.chain import ChainTask, explore, solve_seconds
from sordor_nmr.optimiser.searching.moves import Candidate, SearchProblem
from sordor_nmr.support.parallel import cluster_threads, run_all
from sordor_nmr.support.progress import Progress, silent

PREFER_PLAIN = 1.1
"""Q = 0 needs no phase correction, so it wins unless it is worse than the best by this factor."""

_ROUNDS = 12  # at most: more prune sooner, but leave each chain less time to settle
_TASKS_PER_ROUND = 16  # more keep more workers busy, with shorter chains
_SOLVES_PER_TASK = 2  # at least, or there are fewer rounds
_SOLVES_PER_CHAIN = 3  # at least, or there are fewer chains
_KEPT_AT_FIRST = 0.8  # the share of chains with a start of their own; the rest copy the best
_PRUNING = 1.5, 2.25  # n trials shrink to n^(first - second · progress): sooner risks the best Q
_HOPELESS = 3  # a trial that is worse than the best by this factor is dropped at once
_PLAIN_GRACE = 0.5  # by how much more Q = 0 may trail at first, as it is slow to find its basin
_NEAR_BQ = 2.5  # within it a pulse is a good start for another Q; each guest costs a descent
SAME_BQ = 0.3  # within it two trials would find the same pulses
_WELCOME = 1.1  # a guest may be worse than the host's own by this factor

AnyProblem = TypeVar("AnyProblem", bound=Problem | SearchProblem)

PASSES = 4  # more begin afresh more often; fewer let each fresh start go deeper
_USUAL_CORES = 2  # a cluster takes about as long as so many cores, and searches more widely


@dataclass(frozen=True)
class SearchBudget:
    """A budget is what a search may use. `deadline` is a `time.time()`; a round has about `width`
    tasks. The number of `rounds` follows from the `seconds`, unless it is given.
    """

    seconds: float
    seed: int = 0
    executor: Executor | None = None
    deadline: float = math.inf
    progress: Progress = silent
    width: int = _TASKS_PER_ROUND
    rounds: int | None = None


@dataclass
class Trial(Generic[AnyProblem]):
    """A trial is one Q, with a population of candidates for each pulse of the set, best first."""

    problems: list[AnyProblem]
    populations: list[list[Candidate]] = field(default_factory=list)
    guests: dict[tuple[int, float], Candidate | None] = field(default_factory=dict)
    """These are the best pulses of nearby Q, by pulse and cost, and None once tried here."""
    seen: list["Trial[AnyProblem]"] = field(default_factory=list)
    """The winner holds here every set that led a trial after some round."""

    def snapshot(self) -> "Trial[AnyProblem]":
        return Trial(self.problems, [population[:1] for population in self.populations])

    def bq_apart(self, other: "Trial[Any]") -> float:
        problem: Any = self.problems[0]
        return float(abs(self.q - other.q) * problem.b)

    def take_guests(self, pulse: int) -> list[Candidate]:
        waiting = {key: guest for key, guest in self.guests.items() if guest and key[0] == pulse}
        self.guests.update(dict.fromkeys(waiting))
        return list(waiting.values())

    @property
    def q(self) -> float:
        return self.problems[0].q

    @property
    def best(self) -> list[Candidate]:
        return [population[0] for population in self.populations]

    @property
    def at_floor(self) -> bool:
        return all(found and found[0].cost <= self.problems[0].floor for found in self.populations)

    @property
    def score(self) -> float:
        if not all(self.populations):
            return math.inf
        return set_score([max(found.cost, self.problems[0].floor) for found in self.best])


def set_score(costs: Sequence[float]) -> float:
    """Return the root mean square of the costs, since a set is held back by its weakest pulse."""
    return math.sqrt(sum(cost**2 for cost in costs) / len(costs))


def search(
    sets: Sequence[Sequence[AnyProblem]],
    effort: SearchBudget,
    seeds: Sequence[Sequence[Candidate]] = (),
    sifted: int | None = None,
) -> tuple[list[Trial[AnyProblem]], bool]:
    """Search each set (one per Q); `seeds` are extra starts for the first sets.

    With `sifted`, the seeds are descended from at once, and only so many of their sets go on.
    Returns the trials that lasted, best first, and whether Ctrl-C cut the search short.
    """
    trials = [Trial(list(problems), [[] for _ in problems]) for problems in sets]
    for trial, candidates in zip(trials, seeds, strict=False):
        trial.populations = [[Candidate(found.phases, found.sign)] for found in candidates]
    solves = effort.seconds / solve_seconds(sets[0][0])
    interrupted, seen = False, []
    try:
        if sifted is not None and seeds:
            kept = _sift(trials, len(seeds), sifted, effort)
            seen, trials = [trial.snapshot() for trial in trials], kept
        at_first = len(trials)
        affordable = solves / (_SOLVES_PER_TASK * max(effort.width, at_first))
        rounds = effort.rounds or int(np.clip(affordable, 1, _ROUNDS))
        width = min(effort.width, solves / _SOLVES_PER_CHAIN)
        for number in range(rounds):
            _run_round(trials, number, rounds, width, effort)
            _send_guests(trials)
            seen += [trial.snapshot() for trial in trials]
            trials = _survivors(trials, at_first, (number + 1) / rounds)
            if trials[0].at_floor or time.time() > effort.deadline:
                break
    except KeyboardInterrupt:
        if math.isinf(min(trial.score for trial in trials)):
            raise
        interrupted = True
    finished = sorted((t for t in trials if math.isfinite(t.score)), key=lambda t: t.score)
    finished[0].seen = seen
    return finished, interrupted


def _sift(
    trials: list[Trial[AnyProblem]], seeded: int, count: int, effort: SearchBudget
) -> list[Trial[AnyProblem]]:
    """Keep the best seeded trials that differ in Q, that of Q = 0, and those without a seed."""
    quiet = replace(effort, seconds=0, progress=lambda status, _: effort.progress(status, 0))
    _run_round(trials[:seeded], 0, 1, 1, quiet)
    _send_guests(trials)
    kept: list[Trial[AnyProblem]] = []
    for trial in sorted(trials, key=lambda trial: trial.score):
        alike = [each for each in kept if (each.q == 0) == (trial.q == 0)]
        is_new = all(each.bq_apart(trial) > SAME_BQ for each in alike)
        if is_new and (len(alike) < count or math.isinf(trial.score)):
            kept.append(trial)
    return kept


def _run_round(
    trials: list[Trial[Any]], number: int, rounds: int, width: float, effort: SearchBudget
) -> None:
    slots = [(trial, k) for trial in trials for k in range(len(trial.problems))]
    chains = max(1, round(width / len(slots)))
    seconds = effort.seconds / (rounds * len(slots) * chains)
    populations = [trial.populations[k] for trial, k in slots]
    tasks = []
    for chain in range(chains):
        for slot, (trial, k) in enumerate(slots):
            # Ever fewer of the best candidates go on, in ever more copies.
            kept = populations[slot][: math.ceil(chains * (1 - number / rounds) * _KEPT_AT_FIRST)]
            start = kept[chain % len(kept)] if kept else None
            seed = effort.seed, number, slot * chains + chain
            opening = number == 0 and (start is None or math.isinf(start.cost))
            first = opening and chain == 0
            given = trial.problems[k], start, trial.take_guests(k)
            tasks.append(ChainTask(*given, opening, first, seconds, seed, effort.deadline))
    for index, found in run_all(effort.executor, explore, tasks, in_order=True):
        population, start = populations[index % len(slots)], tasks[index].start
        others = [old for old in population if start is None or old.cost != start.cost]
        population[:] = sorted([*others, found], key=lambda candidate: candidate.cost)
        best = min(trials, key=lambda trial: trial.score)
        status = "searching"
        if math.isfinite(best.score):
            costs = ", ".join(f"{candidate.cost:.1e}" for candidate in best.best)
            status += f": best so far {costs}"
            if isinstance(best.problems[0], Problem) and best.problems[0].is_plain:
                status += f" at Q = {best.q:.2g}"
        effort.progress(status, (number + (index + 1) / len(tasks)) / rounds)
        if time.time() > effort.deadline and math.isfinite(best.score):
            break
        if best.at_floor and index + 1 >= len(slots):  # every Q has had its turn
            break


def _send_guests(trials: list[Trial[Any]]) -> None:
    """Offer good pulses to nearby Q. Over a spread of B1 good basins are rare, but wide."""
    problem = trials[0].problems[0]
    if not isinstance(problem, Problem) or not problem.b1.spread:
        return
    for host, other in permutations(trials, 2):
        if host.bq_apart(other) < _NEAR_BQ and math.isfinite(other.score):
            for k, found in enumerate(other.best):
                if not host.populations[k] or found.cost < _WELCOME * host.populations[k][0].cost:
                    host.guests.setdefault((k, found.cost), found)


def _survivors(
    trials: list[Trial[AnyProblem]], at_first: int, progress: float
) -> list[Trial[AnyProblem]]:
    """Thin the trials to one Q by two thirds of the way. Q = 0 stays while it might win."""
    ranked = sorted(trials, key=lambda trial: trial.score)
    count = math.ceil(at_first ** np.clip(_PRUNING[0] - _PRUNING[1] * progress, 0, 1))
    margin = ranked[0].score * (PREFER_PLAIN + _PLAIN_GRACE * (1 - progress))
    kept = [trial for trial in ranked[:count] if trial.score < _HOPELESS * ranked[0].score]
    return kept + [trial for trial in ranked[len(kept) :] if trial.q == 0 and trial.score < margin]


Pass = Callable[[SearchBudget, list[Trial[AnyProblem]]], tuple[list[Trial[AnyProblem]], bool]]
"""A pass takes its budget and the trials so far, and gives its own and whether it was interrupted.
"""


def in_passes(
    one_pass: Pass[AnyProblem], effort: SearchBudget
) -> tuple[list[Trial[AnyProblem]], bool]:
    """Share the budget among `PASSES` passes. With a deadline, more follow until then."""
    scale = max(1.0, cluster_threads(effort.executor) / _USUAL_CORES)
    width, seconds = round(effort.width * max(1.0, scale / 2)), scale * effort.seconds / PASSES
    began, timed = time.time(), math.isfinite(effort.deadline)
    found: list[Trial[AnyProblem]] = []
    for number in count() if timed else range(PASSES):

        def progress(status: str, done: float, number: int = number) -> None:
            by_clock = (time.time() - began) / max(effort.deadline - began, 1e-3)
            share = by_clock if timed else (number + done) / PASSES
            effort.progress(f"pass {number + 1}, {status}", min(share, 1))

        seed = effort.seed + (number << 64)
        pass_budget = replace(effort, seconds=seconds, width=width, seed=seed, progress=progress)
        try:
            trials, interrupted = one_pass(pass_budget, found)
        except KeyboardInterrupt:
            if not found:
                raise
            return found, True
        # A pass that is cut short may not have reached all that it was given.
        ranked = sorted([*trials, *found], key=lambda trial: trial.score)
        plain = [trial for trial in ranked if trial.q == 0][:1]
        found = ranked[:1] + [trial for trial in plain if trial is not ranked[0]]
        if interrupted or found[0].at_floor or time.time() > effort.deadline:
            break
    return found, interrupted


def search_in_passes(
    sets: Sequence[Sequence[AnyProblem]],
    effort: SearchBudget,
    seeds: Sequence[Sequence[Candidate]] = (),
) -> tuple[list[Trial[AnyProblem]], bool]:
    """Search as `search` does, in passes that each have the best so far beside fresh starts."""

    def one_pass(
        pass_budget: SearchBudget, found: list[Trial[AnyProblem]]
    ) -> tuple[list[Trial[AnyProblem]], bool]:
        starts = [trial.best for trial in found] or seeds
        return search([*(trial.problems for trial in found), *sets], pass_budget, starts)

    return in_passes(one_pass, effort)

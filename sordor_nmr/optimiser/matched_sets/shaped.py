"""The search for pulses whose amplitude varies, or that let some spins evolve.

The unknowns are x and y of each slice, which pass through the limiter, so both limits hold at every
step. In a band that evolves, the target is a turn about z by 2πν·λT, and the share λ is a further
unknown. A refocusing pulse for BEST is sought for both lines of a doublet.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from sordor_nmr.optimiser.limiter import resampled
from sordor_nmr.optimiser.matched_sets.optimise import MatchedSet, PolishTask, optimise_set
from sordor_nmr.optimiser.matched_sets.sets import THOROUGH_S, SetOptions, budget_seconds
from sordor_nmr.optimiser.problem import Problem, coarse_grid, fine_grid
from sordor_nmr.optimiser.ripple import evening_cost
from sordor_nmr.optimiser.searching.chain import solve_seconds
from sordor_nmr.optimiser.searching.moves import Candidate, Start
from sordor_nmr.optimiser.searching.rounds import SearchBudget, search, search_in_passes
from sordor_nmr.optimiser.searching.solvers import StopRule, lbfgs
from sordor_nmr.optimiser.waveforms import ShapedObjective, shaped_cost, shaped_seconds
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.parallel import run_all
from sordor_nmr.support.progress import GRACE_S

_SOLVES, _MOST_S = 100, 12.0  # for one pulse: local solves, and nominal seconds
_FEWEST_SOLVES = 4
_HOP_WIDTH, _HOP_SIZE = (0.05, 0.3), (0.7, 2.0)  # as shares of the pulse, and of its rms
_OFF_BAND = 0.2  # of the rms of a start is noise over the whole spectrum
_POLISH_GAIN, _POLISH_SHARE = 2e-4, 0.3
_SINGLE_PRECISION_ABOVE = 2e-5


@dataclass(frozen=True)
class ShapedProblem:
    """This is a problem in the form that the search takes. Its candidates hold waveforms."""

    problem: Problem

    @property
    def q(self) -> float:
        return self.problem.q

    @property
    def floor(self) -> float:
        return self.problem.floor

    @property
    def gradient_seconds(self) -> float:
        return shaped_seconds(coarse_grid(self.problem))

    def moves(self) -> "_ShapedMoves":
        return _ShapedMoves(self.problem)


class _ShapedMoves:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._grid = problem, coarse_grid(problem)
        self._objectives = {s: shaped_cost(problem, self._grid, s) for s in problem.signs}
        self._times = (np.arange(self._grid.slices) + 0.5) / self._grid.slices

    def openings(self) -> Iterator[Start]:
        return iter(())

    def _noise(self, rng: np.random.Generator) -> Array:
        """Make a waveform of rms 1, most of whose spectrum lies in the bands."""
        problem, slices = self._problem, self._grid.slices
        offsets = np.fft.fftfreq(slices, problem.b / slices)
        beyond = np.min([abs(offsets - offsets.clip(*band)) for band in problem.regions.bands], 0)
        sizes = np.exp(-((beyond * problem.b) ** 2))
        sizes += _OFF_BAND * math.sqrt(np.mean(sizes**2))
        waveform = np.fft.ifft(sizes * rng.standard_normal(2 * slices).view(complex))
        return np.asarray(waveform / np.sqrt(np.mean(np.abs(waveform) ** 2)))

    def fresh(self, rng: np.random.Generator) -> Start:
        return int(rng.choice(self._problem.signs)), self._noise(rng)

    def resumed(self, candidate: Candidate) -> Start:
        return candidate.sign, resampled(candidate.waveform, self._grid.slices)

    def hopped(self, rng: np.random.Generator, candidate: Candidate) -> Start:
        """Put noise in the place of one stretch."""
        sign, waveform = self.resumed(candidate)
        share = np.exp(-(((self._times - rng.random()) / rng.uniform(*_HOP_WIDTH)) ** 2))
        return sign, (1 - share) * waveform + share * rng.uniform(*_HOP_SIZE) * self._noise(rng)

    def solve(self, start: Start, stop: StopRule) -> tuple[Candidate, float]:
        sign, waveform = start
        objective = self._objectives[sign]
        found = lbfgs(objective, objective.parameters(waveform), stop)
        evolution = objective.evolution(found.x)
        return Candidate(objective.waveform(found.x), sign, found.cost, evolution), found.seconds


def shaped_budget_seconds(problems: Sequence[Problem], options: SetOptions) -> float:
    if options.thorough:
        return THOROUGH_S
    solve_s = solve_seconds(ShapedProblem(problems[0]))
    return len(problems) * max(min(_SOLVES * solve_s, _MOST_S), _FEWEST_SOLVES * solve_s)


def optimise_shaped(
    problems: Sequence[Problem],
    options: SetOptions,
    effort: SearchBudget,
    start: MatchedSet | None = None,
) -> MatchedSet:
    """Do what `optimise_set` does.

    Unless spins must evolve, the best pulses of constant amplitude are found first. They choose the
    dispersion, and serve as starts.
    """
    seeds, interrupted = [start.pulses] if start else [], False
    if problems[0].regions.evolving:
        (evolution,) = options.evolutions
        problems = [replace(p.with_q(options.q or 0), evolution=evolution) for p in problems]
    else:
        constant = _of_constant_amplitude(problems, options, effort)
        problems = [replace(each, peak=problems[0].peak) for each in constant.problems]
        seeds, interrupted = [constant.pulses], constant.interrupted
    sets = [[ShapedProblem(problem) for problem in problems]]
    if interrupted:
        best = seeds[0]
    else:
        (trial, *_), interrupted = (search_in_passes if options.thorough else search)(
            sets, effort, seeds
        )
        best = trial.best
    effort.progress("polishing", 1)
    tasks = [
        PolishTask(
            problem, found, options.slices, options.probe, deadline=effort.deadline + GRACE_S
        )
        for problem, found in zip(problems, best, strict=True)
    ]
    if not interrupted:
        with suppress(KeyboardInterrupt):
            done = run_all(effort.executor, polished, tasks, in_order=True)
            return MatchedSet(list(problems), [found for _, found in done])
    return MatchedSet(list(problems), [polished(replace(t, seconds=0)) for t in tasks], True)


def _of_constant_amplitude(
    problems: Sequence[Problem], options: SetOptions, effort: SearchBudget
) -> MatchedSet:
    constant = [replace(problem, peak=1.0) for problem in problems]
    plainly = replace(options, probe=None, thorough=False)
    share = min(effort.seconds / shaped_budget_seconds(problems, plainly), 1)
    budget = replace(effort, seconds=share * budget_seconds(constant, plainly))
    return optimise_set(constant, plainly, budget)


def polished(task: PolishTask) -> Candidate:
    """Move a waveform to the slices of its file, and even out its errors."""
    problem, coarse = task.problem, task.candidate
    dtype = np.float32 if coarse.cost > _SINGLE_PRECISION_ABOVE else np.float64
    grid = fine_grid(problem, task.slices)
    objective = shaped_cost(problem, grid, coarse.sign, dtype, task.probe)
    stop = task.stop(objective, _POLISH_SHARE, _POLISH_GAIN)
    found = lbfgs(objective, objective.parameters(resampled(coarse.waveform, task.slices)), stop)
    x, mean = found.x, found.cost
    if isinstance(objective, ShapedObjective) and not problem.b1.has_tail:
        x = lbfgs(evening_cost(objective), x, stop).x
        mean = float(objective.infidelities(x) @ grid.weights)
    return Candidate(objective.waveform(x), coarse.sign, mean, objective.evolution(x))

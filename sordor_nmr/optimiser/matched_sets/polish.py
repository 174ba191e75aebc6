"""This module turns a coarse candidate into the pulse that is written."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from sordor_nmr.kernels import any_waveform, quaternions
from sordor_nmr.kernels.simd import pad
from sordor_nmr.model.job import FLIP_BACK
from sordor_nmr.model.probe import LowPass
from sordor_nmr.optimiser.costs.objective import Objective, wrap
from sordor_nmr.optimiser.costs.problem import Grid, Problem, fine_grid
from sordor_nmr.optimiser.costs.worst_point import WORST_EXPONENT, MeanAndWorstCost
from sordor_nmr.optimiser.searching import starts
from sordor_nmr.optimiser.searching.moves import Candidate
from sordor_nmr.optimiser.searching.solvers import Solution, StopRule, lbfgs, minimise
from sordor_nmr.support.arrays import Array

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


class FilteredObjective(Objective):
    """This objective filters the pulse first. The filter is causal, so the grid cannot be
    symmetric.

    A flip-back is played backwards, so for it the filter runs backwards too.
    """

    def __init__(self, problem: Problem, grid: Grid, sign: int, tau_per_duration: float) -> None:
        super().__init__(problem, grid, sign, np.float64)
        self._filter = LowPass(grid.slices, tau_per_duration)
        self._order = slice(None, None, -1 if problem.job == FLIP_BACK else 1)
        self.seconds *= 3 * self._filter.parts
        self._members = pad(np.array([grid.scales * problem.rf_ratio, grid.offsets]))
        self._part = 2 * np.pi * problem.b / self._filter.size

    @property
    def has_jacobian(self) -> bool:
        return False

    def _propagate(self) -> None:
        felt = self._filter((self._cos + 1j * self._sin)[self._order])[self._order]
        self._controls = self._part * np.array([felt.real, felt.imag, np.ones(felt.size)])
        largest = self._part * (np.abs(felt).max() * self._members[0].max() + 0.5)
        achieved = np.empty_like(self.error)
        any_waveform.rotations(
            self._controls, self._members, any_waveform.halvings_for(largest), achieved
        )
        self.error[:] = quaternions.error_rotation(self._targets, achieved)

    def _phase_gradient(self) -> Array:
        by_felt = np.zeros((2, self._filter.size))
        any_waveform.control_gradient(
            self._controls, self._members, self.error[1:] * self.weights, by_felt
        )
        by_played = self._filter.adjoint((by_felt[0] + 1j * by_felt[1])[self._order])
        by_sent = self._part * by_played[self._order]
        return np.asarray(by_sent.imag * self._cos - by_sent.real * self._sin)


@dataclass(frozen=True)
class PolishTask:
    """This is one pulse to polish. `probe` is the probe's time constant over the duration."""

    problem: Problem
    candidate: Candidate
    slices: int
    probe: float | None = None
    seconds: float = 12.0
    deadline: float = math.inf

    def stop(self, objective: Objective, share: float, gain: float) -> StopRule:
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
        solve = partial(lbfgs, MeanAndWorstCost(objective))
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
    smooth = partial(starts.resample, coarse.phases, job.slices)
    faithful = partial(
        starts.transfer, coarse.phases, job.slices, problem.b * span, problem.rf_ratio / span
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

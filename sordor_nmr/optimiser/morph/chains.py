"""This module runs one chain of morphs: a unit of work that needs only what it is handed."""

import math
from dataclasses import dataclass

import numpy as np

from sordor_nmr.model.b1 import B1
from sordor_nmr.optimiser.costs.objective import Objective
from sordor_nmr.optimiser.costs.problem import Grid, Problem, coarse_grid
from sordor_nmr.optimiser.morph.settings import MorphSettings, paper_slices
from sordor_nmr.optimiser.searching import starts
from sordor_nmr.optimiser.searching.solvers import StopRule, lbfgs, levenberg_marquardt
from sordor_nmr.support.arrays import Array

SMOOTHING_STARTS = 11
MAP_OFFSETS = 451
_RANDOM_STARTS = 24  # and as many hops; the whole map grows from these pulses
_PAPER_STEPS, _PAPER_MEMORY = 20_000, 20
# Steps, and the gain at which they end. The next morph goes on from here, so neither need be fine.
_MORPH, _FINISH = (1200, 2e-3), (320, 5e-3)
_CLEAR_GAIN = 0.999  # smoothing goes on while a morph brings the cost below this share
_FINAL_OFFSETS, _FEWEST_FINAL = 1.7, 63  # for each 1/Ω over half the band; fewer are overfitted


@dataclass
class Point:
    """This is the best pulse so far at one (b, Q). In the end `cost` is its infidelity."""

    b: float
    q: float
    sign: int
    phases: Array
    cost: float = math.inf


@dataclass
class Chain:
    """A chain visits its `points` in order, and notes (b, Q, gradients, cost) in `visits`."""

    settings: MorphSettings
    stage: str
    flip_deg: float
    points: list[Point]
    visits: list[tuple[float, float, int, float]]


def working_grid(settings: MorphSettings, b: float) -> Grid:
    """Make our coarse grid, or the paper's: N = 50 b, K = 1 + ⌈10 b⌉ and no symmetry."""
    if settings.solver == "fast":
        return coarse_grid(Problem(90, b))
    return Grid.uniform(paper_slices(b), 1 + math.ceil(round(10 * b, 9)), B1(), symmetric=False)


def paper_tolerance(b: float) -> float:
    """Return the norm of the gradient below which the paper takes a pulse as converged."""
    return float(min(1e-4, 10 ** (-5 * (210 / 583 + b / 36))))


def run_chain(chain: Chain) -> Chain:
    worker = _Worker(chain)
    if chain.stage == "start":
        worker.start()
    elif chain.stage == "smoothing":
        worker.smooth()
    elif chain.stage == "final":
        worker.finish()
    else:
        for before, point in zip(chain.points, chain.points[1:], strict=False):
            worker.morph(before.phases, point)
    return chain


class _Worker:
    def __init__(self, chain: Chain) -> None:
        self.chain, self.paper = chain, chain.settings.solver == "paper"
        self._objective: Objective | None = None

    def problem(self, point: Point) -> Problem:
        return Problem(self.chain.flip_deg, point.b, floor=0).with_q(point.q)

    def objective(self, point: Point) -> Objective:
        if self._objective is None or self._objective.problem.b != point.b:
            grid = working_grid(self.chain.settings, point.b)
            self._objective = Objective(self.problem(point), grid, point.sign)
        self._objective.aim(self.problem(point))
        return self._objective

    def morph(self, phases: Array, point: Point) -> bool:
        """Optimise from `phases`, keep the better pulse, and say whether that was a clear gain."""
        objective, before = self.objective(point), point.cost
        x = starts.resample(phases.astype(float), objective.grid.slices)[: objective.size]
        if self.paper:
            stop = StopRule(_PAPER_STEPS, gain=0, gradient_norm=paper_tolerance(point.b))
            solution = lbfgs(objective, x, stop, memory=_PAPER_MEMORY)
        else:
            solution = levenberg_marquardt(objective, x, StopRule(*_MORPH, rival=before))
        self.chain.visits.append((point.b, point.q, solution.gradients, solution.cost))
        if solution.cost < before:
            point.phases, point.cost = _stored(objective.unfold(solution.x)), solution.cost
        return solution.cost < _CLEAR_GAIN * before

    def start(self) -> None:
        """Find a plain universal rotation. The paper takes published ones; we search from noise."""
        (point,) = self.chain.points
        seed = (
            self.chain.settings.seed,
            round(1000 * point.b),
            round(self.chain.flip_deg),
            point.sign + 1,
        )
        rng, slices = np.random.default_rng(seed), point.phases.size
        for attempt in range(2 * _RANDOM_STARTS):
            if attempt < _RANDOM_STARTS:
                half = starts.scrambled(rng, slices // 2, point.b / 2)
            else:
                half = starts.hop(rng, point.phases[: slices // 2].astype(float), point.b)
            self.morph(np.concatenate([half, half[::-1]]), point)

    def smooth(self) -> None:
        """From the largest extrema of dF/dQ, morph from the better side for as long as it gains."""
        points = self.chain.points
        slopes = np.diff([point.cost for point in points])
        padded = np.pad(slopes, 1)
        extrema = np.flatnonzero((slopes - padded[:-2]) * (slopes - padded[2:]) > 0)
        for k in sorted(extrema, key=lambda k: -abs(slopes[k]))[:SMOOTHING_STARTS]:
            path = points[k:] if slopes[k] > 0 else points[k + 1 :: -1]
            for before, point in zip(path, path[1:], strict=False):
                if not self.morph(before.phases, point):
                    break

    def finish(self) -> None:
        """Bring one row onto the paper's slices, and measure it on offsets that it has not seen."""
        for point in self.chain.points:
            problem, slices = self.problem(point), paper_slices(point.b)
            if not self.paper:
                count = max(_FEWEST_FINAL, 2 * math.ceil(_FINAL_OFFSETS * point.b) + 1)
                objective = Objective(problem, Grid.uniform(slices, count, B1()), point.sign)
                x = starts.resample(point.phases.astype(float), slices)[: objective.size]
                solution = levenberg_marquardt(objective, x, StopRule(*_FINISH))
                point.phases = _stored(objective.unfold(solution.x))
                self.chain.visits.append((point.b, point.q, solution.gradients, solution.cost))
            grid = Grid.uniform(slices, MAP_OFFSETS, B1(), symmetric=False)
            point.cost = float(
                Objective(problem, grid, 1, np.float64).infidelities(point.phases).mean()
            )


def _stored(phases: Array) -> Array:
    return np.asarray(np.remainder(phases, 2 * np.pi), dtype=np.float32)

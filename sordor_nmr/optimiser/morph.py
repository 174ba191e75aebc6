"""Mapping pulses over b and Q by the morphic GRAPE of Goodwin, Koos and Luy.

The chains of one stage share no point, so any order will do.
"""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sordor_nmr.model.b1 import B1
from sordor_nmr.model.result import Plotted
from sordor_nmr.optimiser.matched_sets.optimise import MatchedSet
from sordor_nmr.optimiser.objective import Objective
from sordor_nmr.optimiser.problem import Grid, Problem, coarse_grid
from sordor_nmr.optimiser.searching import moves
from sordor_nmr.optimiser.searching.moves import Candidate
from sordor_nmr.optimiser.searching.solvers import StopRule, lbfgs, levenberg_marquardt
from sordor_nmr.options.morph import MorphSettings, paper_slices
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.parallel import run_all
from sordor_nmr.support.progress import Progress, ctrl_c_deferred

STAGES = ("start", "forward", "backward", "smoothing", "compressed", "expanded", "final")
SMOOTHING_STARTS = 11
MAP_OFFSETS = 451
_RANDOM_STARTS = 24  # and as many hops; the whole map grows from these pulses
_PAPER_STEPS, _PAPER_MEMORY = 20_000, 20
# Steps, and the gain at which they end. The next morph goes on from here, so neither need be fine.
_MORPH, _FINISH = (1200, 2e-3), (320, 5e-3)
_CLEAR_GAIN = 0.999  # smoothing goes on while a morph brings the cost below this share
_FINAL_OFFSETS, _FEWEST_FINAL = 1.7, 63  # for each 1/Ω over half the band; fewer are overfitted

_WEIGHTS = {"start": 100.0, "smoothing": 0.5, "final": 3.0}  # a point's time against a morph's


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
        x = moves.resample(phases.astype(float), objective.grid.slices)[: objective.size]
        if self.paper:
            stop = StopRule(_PAPER_STEPS, gain=0, gradient_norm=paper_tolerance(point.b))
            solution = lbfgs(objective, x, stop, memory=_PAPER_MEMORY)
        else:
            solution = levenberg_marquardt(objective, x, StopRule(*_MORPH, to_beat=before))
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
                half = moves.scrambled(rng, slices // 2, point.b / 2)
            else:
                half = moves.hop(rng, point.phases[: slices // 2].astype(float), point.b)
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
                x = moves.resample(point.phases.astype(float), slices)[: objective.size]
                solution = levenberg_marquardt(objective, x, StopRule(*_FINISH))
                point.phases = _stored(objective.unfold(solution.x))
                self.chain.visits.append((point.b, point.q, solution.gradients, solution.cost))
            grid = Grid.uniform(slices, MAP_OFFSETS, B1(), symmetric=False)
            point.cost = float(
                Objective(problem, grid, 1, np.float64).infidelities(point.phases).mean()
            )


def _stored(phases: Array) -> Array:
    return np.asarray(np.remainder(phases, 2 * np.pi), dtype=np.float32)


@dataclass(eq=False)
class PulseGrid:
    """These are pulses over (sheet, b, Q). `phases` has one array (sheet, Q, slices) for each b."""

    costs: Array
    signs: Array
    phases: list[Array]

    @classmethod
    def empty(cls, sheets: int, qs: int, slices: Sequence[int]) -> "PulseGrid":
        shape = sheets, len(slices), qs
        phases = [np.zeros((sheets, qs, count), np.float32) for count in slices]
        return cls(np.full(shape, np.inf), np.ones(shape, np.int8), phases)


@dataclass(eq=False, repr=False)
class MorphMap(Plotted):
    """A morph map holds the best pulses found over b and Q. `work` has a sheet for each of the
    settings' layers, and `final` one for each flip angle.

    `log` has an entry for each finished chain: its stage, sheet and gradient count, and its visits
    at the highest b.
    """

    REPORT = "morph"

    settings: MorphSettings
    work: PulseGrid
    final: PulseGrid
    log: dict[str, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def empty(cls, settings: MorphSettings) -> "MorphMap":
        bs, qs, layers = settings.bs, len(settings.qs), settings.layers
        work = PulseGrid.empty(len(layers), qs, [working_grid(settings, b).slices for b in bs])
        work.signs[:] = np.array([sign for _, sign in layers])[:, None, None]
        final = PulseGrid.empty(len(settings.flips_deg), qs, [paper_slices(b) for b in bs])
        return cls(settings, work, final)

    @property
    def finished(self) -> bool:
        return bool(np.isfinite(self.final.costs).all())

    @property
    def gradients(self) -> dict[str, int]:
        """This counts the gradients that each stage computed."""
        entries = self.log.values()
        return {
            stage: sum(e["gradients"] for e in entries if e["stage"] == stage) for stage in STAGES
        }

    def nearest(self, flips_deg: Sequence[float], b: float, q: float | None) -> MatchedSet:
        """Return the point nearest to (b, Q). Without a Q, the one that suits these angles best is
        taken.
        """
        settings = self.settings
        if not self.finished:
            raise InputError("this morph has not finished; run its command again to go on")
        for flip in set(flips_deg) - set(settings.flips_deg):
            raise InputError(f"this map has no {flip:g}° pulses")
        sheets = [settings.flips_deg.index(flip) for flip in flips_deg]
        i = int(np.argmin(np.abs(np.array(settings.bs) - b)))
        scores = self.final.costs[sheets, i].sum(axis=0)
        j = int(np.argmin(scores if q is None else np.abs(np.array(settings.qs) - q)))
        return MatchedSet(
            [Problem(flip, settings.bs[i]).with_q(settings.qs[j]) for flip in flips_deg],
            [
                Candidate(
                    self.final.phases[i][k, j].astype(float),
                    int(self.final.signs[k, i, j]),
                    float(self.final.costs[k, i, j]),
                )
                for k in sheets
            ],
        )


@dataclass(frozen=True)
class _Route:
    """A route is a chain as indices: its sheet, and the (b, Q) of its points."""

    stage: str
    sheet: int
    places: list[tuple[int, int]]
    weight: float

    @property
    def key(self) -> str:
        return "/".join(map(str, (self.stage, self.sheet, *self.places[0])))


def _routes(settings: MorphSettings, stage: str) -> list[_Route]:
    bs = settings.bs
    rows, columns = range(len(bs)), range(len(settings.qs))
    along_q = [[(i, j) for j in columns] for i in reversed(rows)]  # the slowest first
    along_b = [[(i, j) for i in rows] for j in columns]
    paths = {
        "start": [path[:1] for path in along_q],
        "forward": along_q,
        "backward": [path[::-1] for path in along_q],
        "smoothing": along_q[:1],
        "compressed": [path[::-1] for path in along_b],
        "expanded": along_b,
        "final": along_q,
    }[stage]
    sheets = range(len(settings.flips_deg if stage == "final" else settings.layers))
    return [
        _Route(stage, sheet, path, _WEIGHTS.get(stage, 1) * sum(100 + bs[i] ** 2 for i, _ in path))
        for path in paths
        for sheet in sheets
    ]


def advance(state: MorphMap, executor: Executor | None, progress: Progress) -> Iterator[None]:
    """Run the chains that are not in the log yet, pausing after each with `state` consistent."""
    stages = [_routes(state.settings, stage) for stage in STAGES]
    total = sum(route.weight for routes in stages for route in routes)
    done = sum(route.weight for routes in stages for route in routes if route.key in state.log)
    for routes in stages:
        routes = [route for route in routes if route.key not in state.log]
        chains = [_chain(state, route) for route in routes]
        for index, chain in run_all(executor, run_chain, chains):
            with ctrl_c_deferred():
                _record(state, routes[index], chain)
            done += routes[index].weight
            progress(f"{chain.stage} stage", done / total)
            yield


def _chain(state: MorphMap, route: _Route) -> Chain:
    settings, work = state.settings, state.work
    bs, qs, layers = settings.bs, settings.qs, settings.layers
    flip, sheets = layers[route.sheet][0], [route.sheet]
    if route.stage == "final":  # the better of the two signs
        flip = settings.flips_deg[route.sheet]
        sheets = [k for k, layer in enumerate(layers) if layer[0] == flip]
    points = []
    for i, j in route.places:
        k = sheets[int(np.argmin(work.costs[sheets, i, j]))]
        points.append(
            Point(bs[i], qs[j], layers[k][1], work.phases[i][k, j], float(work.costs[k, i, j]))
        )
    return Chain(settings, route.stage, flip, points, [])


def _record(state: MorphMap, route: _Route, chain: Chain) -> None:
    sheets, k = state.final if route.stage == "final" else state.work, route.sheet
    for (i, j), point in zip(route.places, chain.points, strict=True):
        sheets.phases[i][k, j] = point.phases
        sheets.costs[k, i, j], sheets.signs[k, i, j] = point.cost, point.sign
    state.log[route.key] = {
        "stage": route.stage,
        "sheet": k,
        "gradients": sum(visit[2] for visit in chain.visits),
        "visits": [list(visit[1:]) for visit in chain.visits if visit[0] == state.settings.max_b],
    }

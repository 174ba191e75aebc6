"""This module runs the paper's stages. Chains of a stage share no point, so any order will do."""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from sordor_nmr.optimiser.morph.chains import Chain, Point, run_chain
from sordor_nmr.optimiser.morph.settings import STAGES, MorphSettings
from sordor_nmr.optimiser.morph.state import MorphMap
from sordor_nmr.support.interrupts import ctrl_c_deferred
from sordor_nmr.support.parallel import run_all
from sordor_nmr.support.progress import Progress

_WEIGHTS = {"start": 100.0, "smoothing": 0.5, "final": 3.0}  # a point's time against a morph's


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

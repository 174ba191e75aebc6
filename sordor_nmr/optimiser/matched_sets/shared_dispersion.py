"""This module optimises the pulses of a set together with the dispersion that they share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sordor_nmr.model.dispersion import Dispersion
from sordor_nmr.optimiser.costs.objective import Objective
from sordor_nmr.optimiser.costs.problem import Problem, coarse_grid
from sordor_nmr.optimiser.searching import starts
from sordor_nmr.optimiser.searching.moves import Candidate
from sordor_nmr.optimiser.searching.solvers import StopRule, lbfgs
from sordor_nmr.support.arrays import Array

_UNIT = 0.1  # coefficients in this unit have about the curvature of the phases


class SharedDispersionCost:
    """This cost sums several objectives. Its variables are their phases, then the dispersion's."""

    def __init__(self, objectives: Sequence[Objective], hold_q: bool = False) -> None:
        self.objectives = objectives
        self.seconds = sum(objective.seconds for objective in objectives)
        self.floor = objectives[0].floor
        self._cuts = np.cumsum([objective.size for objective in objectives])
        self._basis = objectives[0].problem.dispersion.basis(objectives[0].grid.offsets) * _UNIT
        if hold_q:
            self._basis[0] = 0

    def split(self, x: Array) -> tuple[list[Array], Dispersion]:
        *phases, coefficients = np.split(x, self._cuts)
        bq, *terms = (_UNIT * coefficients).tolist()
        return phases, Dispersion(bq, tuple(terms))

    def cost(self, x: Array) -> float:
        phases, dispersion = self.split(x)
        self.costs = []
        for objective, free in zip(self.objectives, phases, strict=True):
            objective.aim(replace(objective.problem, dispersion=dispersion))
            self.costs.append(objective.cost(free))
        return sum(self.costs)

    def gradient(self) -> Array:
        by_axis = sum(objective.axis_gradient() for objective in self.objectives)
        by_phase = [objective.gradient() for objective in self.objectives]
        return np.concatenate([*by_phase, self._basis @ by_axis])


def tune_dispersion(
    problems: Sequence[Problem],
    candidates: Sequence[Candidate],
    terms: int,
    hold_q: bool,
    stop: StopRule,
) -> tuple[list[Problem], list[Candidate]]:
    """Let `terms` Chebyshev terms move, and Q unless it is held. Q ends on three decimals."""
    begin = problems[0].dispersion
    begin = Dispersion(begin.bq, (*begin.terms, *[0.0] * (terms - len(begin.terms))))
    grid = coarse_grid(problems[0])
    joint = SharedDispersionCost(
        [
            Objective(replace(problem, dispersion=begin), grid, found.sign)
            for problem, found in zip(problems, candidates, strict=True)
        ],
        hold_q,
    )
    free = [starts.resample(found.phases, grid.slices)[: grid.parameters] for found in candidates]
    x = lbfgs(joint, np.concatenate([*free, begin.coefficients / _UNIT]), stop).x
    joint.cost(x)
    phases, tuned = joint.split(x)
    b = problems[0].b
    bq = begin.bq if hold_q else b * round(tuned.bq / b, 3)
    tuned = Dispersion(bq, tuple(round(term, 4) for term in tuned.terms))
    return [replace(problem, dispersion=tuned) for problem in problems], [
        Candidate(objective.unfold(half), objective.sign, cost)
        for objective, half, cost in zip(joint.objectives, phases, joint.costs, strict=True)
    ]

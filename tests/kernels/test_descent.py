from dataclasses import replace

import numpy as np
import pytest

from sordor_nmr import B1
from sordor_nmr.kernels import descent
from sordor_nmr.model.regions import Regions
from sordor_nmr.optimiser.objective import Objective
from sordor_nmr.optimiser.problem import Problem, coarse_grid, fine_grid
from sordor_nmr.optimiser.searching.solvers import StopRule, lbfgs, levenberg_marquardt

PLAIN = Problem(90, 14, 0.3, b1=B1.uniform(0.05)).with_q(0.2)
SPARING = Regions(((0.1, 0.6),), ((-0.45, -0.35),))
PROBLEMS = {
    "rotation": PLAIN,
    "slew": replace(PLAIN, max_slew=6.0),
    "inversion": replace(PLAIN, job="invert", flip_deg=180),
    "excitation": replace(PLAIN, job="excite", evolution=0.3),
    "sparing": replace(PLAIN.with_q(0), regions=SPARING),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_compiled_cost_is_the_objective(name):
    problem = PROBLEMS[name]
    single, double = (Objective(problem, coarse_grid(problem), -1, t) for t in (np.float32, float))
    x = np.random.default_rng(0).uniform(-9, 9, single.size)
    slope = np.empty_like(x)
    assert descent.evaluate(single.flowing(), x, slope) == pytest.approx(double.cost(x), rel=1e-4)
    assert slope == pytest.approx(double.gradient(), abs=1e-4 * np.abs(slope).max())


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_large_objective_goes_by_blocks_to_the_same_result(name):
    problem = PROBLEMS[name]
    grid = fine_grid(problem, 701)
    single, double = (Objective(problem, grid, -1, t) for t in (np.float32, float))
    x = np.cumsum(np.random.default_rng(0).uniform(-0.5, 0.5, single.size))
    assert single.seconds < 0.4 * double.seconds
    assert single.cost(x) == pytest.approx(double.cost(x), rel=2e-4)
    slope = double.gradient()
    assert single.gradient() == pytest.approx(slope, abs=3e-4 * np.abs(slope).max())


def settled():
    objective = Objective(PLAIN, coarse_grid(PLAIN), -1)
    cost, state = objective.flowing(), np.zeros((4, objective.size))
    state[0] = np.cumsum(np.random.default_rng(1).uniform(-1, 1, objective.size))
    value, _, _ = descent.descend(cost, state, np.zeros((2, 24, objective.size)), 0, 3000)
    return objective, cost, state, value


def test_a_descent_ends_where_a_second_order_solver_gains_nothing():
    objective, _, state, value = settled()
    assert value < 0.05
    assert levenberg_marquardt(objective, state[0], StopRule()).cost == pytest.approx(
        value, rel=0.01
    )


def test_both_lbfgs_loops_return_to_the_same_minimum():
    objective, cost, state, value = settled()
    state[0] += np.random.default_rng(4).normal(0, 0.08, objective.size)
    interpreted = lbfgs(objective, state[0].copy(), StopRule(gain=1e-6))
    assert objective.cost(state[0]) > 1.1 * value
    compiled, _, _ = descent.descend(cost, state, np.zeros((2, 24, objective.size)), 0, 3000)
    assert [interpreted.cost, compiled] == pytest.approx([value, value], rel=0.01)


def test_without_friction_the_energy_is_kept():
    _, cost, state, least = settled()
    state[1] = np.random.default_rng(2).normal(0, 0.01, state.shape[1])
    energy, start = state[1] @ state[1] / 2, state[0].copy()
    descent.wander(cost, state, np.zeros((1, start.size)), 1.0, 500, 0.1)
    climbed = descent.evaluate(cost, state[0], state[2]) - least
    assert climbed > 0.1 * energy and np.abs(state[0] - start).max() > 0.1
    assert climbed + state[1] @ state[1] / 2 == pytest.approx(energy, rel=0.03)

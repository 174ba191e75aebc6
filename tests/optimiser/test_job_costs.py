from dataclasses import replace

import numpy as np
import oracle
import pytest

from sordor_nmr import B1, Dispersion
from sordor_nmr.model.regions import Regions
from sordor_nmr.optimiser.objective import MeanAndWorstCost, Objective
from sordor_nmr.optimiser.problem import Problem, fine_grid
from sordor_nmr.optimiser.waveforms import FilteredObjective

OFF_CENTRE = Regions(((-1.2, -0.9), (-0.6, -0.2)), ((0.1, 0.15),))
JOBS = {"rotate": 180, "excite": 70, "invert": 180, "flip-back": 90}
PHASES = np.random.default_rng(3).uniform(-np.pi, np.pi, 30)


def posed(job, regions=OFF_CENTRE):
    b1 = B1.uniform(0.1, 3)
    problem = Problem(JOBS[job], 2, 0.6, Dispersion(0.7), b1, job=job, regions=regions)
    problem = replace(problem, evolution=0.2)
    return problem, fine_grid(problem, PHASES.size, symmetric=False)


@pytest.mark.parametrize("job", JOBS)
def test_each_members_infidelity_is_that_of_its_job(job):
    problem, grid = posed(job)
    found = Objective(problem, grid, -1, np.float64).infidelities(PHASES)
    waveform = 0.6 * np.exp(1j * problem.played(PHASES))
    for k in range(0, found.size, 5):
        u = grid.offsets[k : k + 1]
        real = oracle.propagators(grid.scales[k] * waveform, 2 / PHASES.size, u)
        ideal = oracle.rotations(JOBS[job], -np.pi * 0.7 * u**2)
        expected = oracle.job_infidelity(job, ideal, real, 2 * np.pi * u * 0.2 * 2)
        if k >= found.size - grid.spared:
            expected = oracle.job_infidelity("excite", np.eye(2)[None], real)
        assert found[k] == pytest.approx(expected[0], abs=1e-12)


@pytest.mark.parametrize("kind", ["plain", "filtered", "balanced"])
@pytest.mark.parametrize("job", JOBS)
def test_gradients_against_finite_differences(job, kind):
    problem, grid = posed(job)
    cost = Objective(problem, grid, -1, np.float64)
    if kind != "plain":
        cost = (
            MeanAndWorstCost(cost)
            if kind == "balanced"
            else FilteredObjective(problem, grid, -1, 0.03)
        )
    cost.cost(PHASES)
    slope, steps = cost.gradient(), 1e-6 * np.eye(PHASES.size)
    differences = [(cost.cost(PHASES + d) - cost.cost(PHASES - d)) / 2e-6 for d in steps]
    assert slope == pytest.approx(differences, abs=1e-8)


@pytest.mark.parametrize("job", JOBS)
def test_the_linearisation_has_the_gradient_of_the_cost(job):
    objective = Objective(*posed(job), -1, np.float64)
    objective.cost(PHASES)
    jacobian, residual = objective.linearise()
    assert 2 * jacobian @ residual == pytest.approx(objective.gradient(), abs=1e-12)


def test_half_the_offsets_stand_for_all_in_a_symmetric_inversion():
    problem, whole = posed("invert", Regions(((-0.5, -0.2), (0.2, 0.5)), ((-0.02, 0.02),)))
    half = Objective(problem, fine_grid(problem, 30), -1, np.float64)
    expected = Objective(problem, whole, -1, np.float64).cost(half.unfold(PHASES[:15]))
    assert half.size == 15 and half.cost(PHASES[:15]) == pytest.approx(expected, rel=1e-12)

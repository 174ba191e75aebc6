import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sordor_nmr import B1, Dispersion, Pulse
from sordor_nmr.kernels import any_waveform, quaternions, reference
from sordor_nmr.optimiser.matched_sets.optimise import SharedDispersionCost
from sordor_nmr.optimiser.objective import Objective
from sordor_nmr.optimiser.problem import Grid, Problem
from sordor_nmr.optimiser.waveforms import FilteredObjective

PROBLEM = Problem(70, 5, 0.3, Dispersion(3.0, (0.1, -0.05)))


def finite_differences(cost, x):
    return np.array([cost(x + h) - cost(x - h) for h in 1e-6 * np.eye(x.size)]) / 2e-6


@pytest.mark.parametrize("offset", [-0.4, 0.0, 0.23])
@pytest.mark.parametrize("scale", [1.0, 0.9])
def test_kernel_matches_the_papers_formulation(offset, scale):
    phases = np.random.default_rng(1).uniform(0, 7, 21)
    grid = Grid(21, np.array([offset]), np.array([scale]), np.ones(1), symmetric=False)
    objective = Objective(PROBLEM, grid, 1, np.float64)
    axes = PROBLEM.dispersion(grid.offsets)
    fidelity, gradient = reference.fidelity_and_gradient(
        phases, 5 / 21, 0.3 * scale, grid.offsets, np.radians(70), axes
    )
    overlap = 1 - objective.cost(phases) / 2  # F is its square
    assert overlap**2 == pytest.approx(fidelity, abs=1e-12)
    assert -overlap * objective.gradient() == pytest.approx(gradient, abs=1e-12)


@pytest.mark.parametrize("slices", [20, 21])
@pytest.mark.parametrize("kind", ["symmetric", "free", "slew", "probe"])
def test_gradient_matches_finite_differences(slices, kind):
    grid = Grid.uniform(slices, 13, B1.uniform(0.1, 3), symmetric=kind in ("symmetric", "slew"))
    problem = Problem(70, 3, 0.3, PROBLEM.dispersion, max_slew=4.0 if kind == "slew" else None)
    objective = Objective(problem, grid, -1, np.float64)
    if kind == "probe":
        objective = FilteredObjective(problem, grid, -1, 0.02)
    x = np.random.default_rng(2).uniform(0, 3, objective.size)
    expected = finite_differences(objective.cost, x)
    objective.cost(x)
    assert objective.gradient() == pytest.approx(expected, abs=1e-7)
    if objective.has_jacobian:
        jacobian, residual = objective.linearise()
        assert 2 * jacobian @ residual == pytest.approx(expected, abs=1e-7)


def test_joint_gradient_matches_finite_differences():
    grid = Grid.uniform(12, 15, B1())
    problems = [Problem(flip, 4, 0.3, PROBLEM.dispersion) for flip in (90, 180)]
    joint = SharedDispersionCost([Objective(problem, grid, 1, np.float64) for problem in problems])
    x = np.random.default_rng(3).uniform(0, 5, 15)
    expected = finite_differences(joint.cost, x)
    joint.cost(x)
    assert joint.gradient() == pytest.approx(expected, abs=1e-7)


@given(st.integers(2, 60), st.integers(3, 70), st.integers(0, 2**32))
def test_symmetry_and_precision_leave_the_cost_alone(slices, offsets, seed):
    half = Objective(PROBLEM, Grid.uniform(slices, offsets, B1()), 1, np.float32)
    whole = Objective(PROBLEM, Grid.uniform(slices, offsets, B1(), False), 1, np.float64)
    x = np.random.default_rng(seed).uniform(0, 7, half.size)
    assert half.cost(x) == pytest.approx(whole.cost(half.unfold(x)), abs=3e-5)


@given(st.integers(1, 30), st.floats(1e-6, 1e-2), st.integers(0, 2**32))
def test_any_waveform_matches_the_closed_form(slices, duration, seed):
    rng = np.random.default_rng(seed)
    columns = rng.uniform(0, 1, slices), rng.uniform(-9, 9, slices), rng.integers(1, 9, slices)
    pulse, offsets = Pulse(*columns, duration_s=duration, rf_hz=12e3), rng.uniform(-5e4, 5e4, 19)
    found = quaternions.to_matrix(any_waveform.pulse_rotations(pulse, offsets, np.full(19, 0.9)))
    expected = oracle.propagators(0.9 * pulse.waveform_hz, pulse.slice_durations_s, offsets)
    assert found == pytest.approx(expected, abs=1e-10)

"""An excitation is even in its phase and its size, summed over B1."""

import numpy as np
import oracle
import pytest

from sordor_nmr import B1, design
from sordor_nmr.optimiser.objective import Objective
from sordor_nmr.optimiser.problem import Problem, fine_grid
from sordor_nmr.optimiser.ripple import FlatExcitationCost


@pytest.mark.parametrize("flip_deg", [30, 90])
def test_the_gradient_is_that_of_finite_differences(flip_deg):
    problem = Problem(flip_deg, 6, b1=B1.uniform(0.1, 3), job="excite", evolution=0.2)
    cost = FlatExcitationCost(Objective(problem, fine_grid(problem, 24), -1, np.float64))
    x, direction = np.random.default_rng(0).normal(size=(2, 24))
    ahead, behind = (cost.cost(x + step * direction) for step in (1e-6, -1e-6))
    cost.cost(x)
    assert cost.gradient() @ direction == pytest.approx((ahead - behind) / 2e-6, rel=1e-5)


def test_a_default_excitation_can_be_integrated():
    result = design("13C", "20k", job="excite", jobs=1)
    (pulse,) = result.pulses.pulses.values()
    offsets, step_s = np.linspace(-10e3, 10e3, 401), pulse.duration_s / pulse.ticks.size
    unitaries = np.array(
        [
            oracle.propagators(b1 * pulse.waveform_hz, step_s, offsets)
            for b1 in B1.uniform(0.1).scales
        ]
    )
    signal = np.mean(2 * unitaries[..., 0, 0].conj() * unitaries[..., 1, 0], axis=0)
    phase_deg = np.abs(np.angle(signal / signal.mean(), deg=True)).max()
    spread = np.ptp(abs(signal)) / abs(signal).mean()
    assert phase_deg < 2.05 and spread < 0.0105
    stated = result.summary()["ripple"]["excite"]
    assert stated == pytest.approx({"phase_deg": phase_deg, "spread": spread}, rel=0.05)

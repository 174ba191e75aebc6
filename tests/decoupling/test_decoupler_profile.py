"""What a decoupler leaves of a line, against independent simulations and a closed form."""

import numpy as np
import oracle
import pytest

from sordor_nmr import B1
from sordor_nmr.decoupling.profile import Conditions, decoupler_profile, repeating
from sordor_nmr.model.regions import Regions

TIMES = np.linspace(-0.5, 0.5, 128)
SWEEP = 3e3 * np.exp(1j * np.pi * 14 * TIMES**2) * np.cos(np.pi * TIMES) ** 0.3
CYCLE, DT = np.concatenate([SWEEP, SWEEP, -SWEEP, -SWEEP]), 1e-5
BAND = Regions(((-3e3, 5e3),))


@pytest.mark.parametrize("windowed", [True, False])
def test_height_and_sidebands_of_a_cycle_that_repeats(windowed):
    conditions = Conditions(BAND, 200, 2048 * DT, B1((0.9, 1.05), (1, 1)), offsets=70)
    found = decoupler_profile(repeating(CYCLE, np.full(CYCLE.size, DT)), conditions)
    height, sideband = oracle.peak_figures(
        np.tile(CYCLE, 4), 2048 * DT, np.linspace(-3e3, 5e3, 70), 200, [0.9, 1.05], windowed
    )
    line = found.windowed if windowed else found.bare
    assert line.height == pytest.approx(height.clip(0)) and line.sideband == pytest.approx(sideband)
    assert found.rms_hz == pytest.approx(np.sqrt(np.mean(abs(CYCLE) ** 2)))


def test_the_two_oracles_agree():
    line = oracle.decoupled_line(CYCLE, DT, 1200, 200)[:-1]
    height, _ = oracle.peak_figures(CYCLE, CYCLE.size * DT, np.array([1200]), 200, [1], False)
    assert height == pytest.approx([line.mean()])


def test_continuous_rf_off_resonance_scales_the_coupling():
    """Far from the rf the doublet stays, and is narrower by the cosine of the field's tilt."""
    conditions = Conditions(Regions(((3e3, 3001),)), 10, 0.1, B1(), offsets=3)
    found = decoupler_profile(repeating(np.array([4e3 + 0j]), np.ones(1)), conditions)
    assert found.bare.height[0] == pytest.approx(np.sinc(10 * 0.6 * 0.1), abs=1e-3)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lsim

from sordor_nmr import B1, Raster
from sordor_nmr.model.hardware import LowPass


@given(st.floats(2e-6, 1.0), st.integers(8, 5000))
def test_fitted_slices_lie_on_the_raster(duration, wanted):
    slices, fitted = Raster().fit(duration, wanted)
    assert Raster().holds(fitted / slices)
    assert abs(fitted - duration) <= 0.51 * fitted / slices


def test_gauss_nodes_keep_the_moments():
    spread = B1((0.8, 0.9, 0.95, 1.0, 1.02, 1.1), (1, 2, 4, 9, 5, 1))
    nodes = spread.nodes(3)
    for power in range(6):
        moments = [np.dot(b1.weights, np.array(b1.scales) ** power) for b1 in (spread, nodes)]
        assert moments[0] == pytest.approx(moments[1])


def test_low_pass_matches_an_integrated_resonator():
    waveform, tau = np.random.default_rng(0).normal(size=10), 0.05
    low_pass, fine = LowPass(10, tau), 4000
    time = np.arange(2 * 10 * fine) / (10 * fine)
    drive = np.pad(np.repeat(waveform, fine), (0, 10 * fine))
    response = lsim(([1], [tau, 1]), drive, time, interp=False)[1]
    means = response[2000:42000].reshape(low_pass.size, -1).mean(axis=1)
    found = low_pass(waveform).real
    assert found[1:-1] == pytest.approx(means[1:-1], abs=1e-3)
    assert found.mean() == pytest.approx(waveform.mean())

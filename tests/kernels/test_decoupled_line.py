"""The ladder's losses against a density matrix of two spins, and their gradient."""

import numpy as np
import oracle
import pytest

from sordor_nmr.kernels import decoupled_line as kernels
from sordor_nmr.kernels.decoupled_line import RUNGS

DT, J = 1e-5, 1500.0
RNG = np.random.default_rng(3)
WAVEFORM = 6e3 * (RNG.normal(size=60) + 1j * RNG.normal(size=60))
OFFSETS = J * (np.arange(RUNGS) - 12.3)
STOPS = np.array([1, 7, 20, 41, 55])


def losses(waveform):
    controls = 2 * np.pi * DT * np.column_stack([waveform.real, waveform.imag])
    angles = (each.astype(np.float32) for each in (controls, 2 * np.pi * DT * OFFSETS))
    given = *angles, STOPS, kernels.fitted_series(2.0), kernels.empty_path(STOPS)
    out = np.empty((STOPS.size, RUNGS), np.float32)
    kernels.line_losses(*given, out)
    return out, given


def exact(waveform, rung):
    return 1 - oracle.decoupled_line(waveform, DT, OFFSETS[rung] + J / 2, J)[STOPS]


@pytest.mark.parametrize("rung", [0, 12, RUNGS - 2])
def test_each_pair_of_neighbours_gives_the_line_of_their_doublet(rung):
    assert losses(WAVEFORM)[0][:, rung] == pytest.approx(exact(WAVEFORM, rung), abs=2e-5)


@pytest.mark.parametrize(("n", "part"), [(0, 0), (6, 1), (7, 0), (30, 1), (54, 0), (57, 1)])
def test_the_gradient_against_finite_differences(n, part):
    weights = np.zeros((STOPS.size + 1, RUNGS), np.float32)
    rungs = [0, 1, 17, RUNGS - 2]
    weights[1:, rungs] = np.random.default_rng(n).normal(size=(STOPS.size, len(rungs)))
    slope = np.zeros((WAVEFORM.size, 2), np.float32)
    kernels.loss_gradient(*losses(WAVEFORM)[1], weights, slope)
    step = (1, 1j)[part] * (np.arange(WAVEFORM.size) == n)
    change = sum(
        weights[1:, k] @ (exact(WAVEFORM + step, k) - exact(WAVEFORM - step, k)) for k in rungs
    )
    assert slope[n, part] == pytest.approx(change / (4 * np.pi * DT), abs=1e-4)

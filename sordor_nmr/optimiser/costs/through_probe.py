"""This module computes the cost of a pulse as the sample feels it behind the probe's low-pass."""

import numpy as np

from sordor_nmr.kernels import any_waveform, quaternions
from sordor_nmr.kernels.simd import pad
from sordor_nmr.model.job import FLIP_BACK
from sordor_nmr.model.probe import LowPass
from sordor_nmr.optimiser.costs.objective import Objective
from sordor_nmr.optimiser.costs.problem import Grid, Problem
from sordor_nmr.support.arrays import Array


class FilteredObjective(Objective):
    """This objective filters the pulse first. The filter is causal, so the grid cannot be
    symmetric.

    A flip-back is played backwards, so for it the filter runs backwards too.
    """

    def __init__(self, problem: Problem, grid: Grid, sign: int, tau_per_duration: float) -> None:
        super().__init__(problem, grid, sign, np.float64)
        self._filter = LowPass(grid.slices, tau_per_duration)
        self._order = slice(None, None, -1 if problem.job == FLIP_BACK else 1)
        self.seconds *= 3 * self._filter.parts
        self._members = pad(np.array([grid.scales * problem.rf_ratio, grid.offsets]))
        self._part = 2 * np.pi * problem.b / self._filter.size

    @property
    def has_jacobian(self) -> bool:
        return False

    def _propagate(self) -> None:
        felt = self._filter((self._cos + 1j * self._sin)[self._order])[self._order]
        self._controls = self._part * np.array([felt.real, felt.imag, np.ones(felt.size)])
        largest = self._part * (np.abs(felt).max() * self._members[0].max() + 0.5)
        achieved = np.empty_like(self.error)
        any_waveform.rotations(
            self._controls, self._members, any_waveform.halvings_for(largest), achieved
        )
        self.error[:] = quaternions.error_rotation(self._targets, achieved)

    def _phase_gradient(self) -> Array:
        by_felt = np.zeros((2, self._filter.size))
        any_waveform.control_gradient(
            self._controls, self._members, self.error[1:] * self.weights, by_felt
        )
        by_played = self._filter.adjoint((by_felt[0] + 1j * by_felt[1])[self._order])
        by_sent = self._part * by_played[self._order]
        return np.asarray(by_sent.imag * self._cos - by_sent.real * self._sin)

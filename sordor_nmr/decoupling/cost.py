"""This module gives the cost of a decoupler: the height that peaks lose, and their sidebands."""

import math
from concurrent.futures import Executor
from functools import partial

import numpy as np
from scipy import fft

from sordor_nmr.decoupling.ladders import Ladders
from sordor_nmr.decoupling.limiter import Limiter
from sordor_nmr.decoupling.problem import DecouplingProblem
from sordor_nmr.kernels import decoupled_line
from sordor_nmr.kernels.decoupled_line import RUNGS
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.parallel import run_all

LATE_WEIGHT = 0.1
"""This is added to the window. With less, the end of the acquisition is hardly decoupled at all."""

_SAMPLES_PER_SWEEP, _FEWEST_SAMPLES = 4, 16  # more samples of the line gain nothing
_LINE_BINS = 5  # of the cosine transform, which lie within 2/AQ of the line and are no sidebands
_PER_MILLE = 1000  # sidebands count in this unit, whose sixth power single precision holds
_SHARES = 8  # the ladders are cut into so many tasks, however many workers there are
_SECONDS_PER_SLICE = 6e-8  # for one ladder, forward and back
_STIFFNESS, _LEAST_STIFFNESS = 0.25, 0.02  # early slices act on more of the line; this evens it out


def window(times: Array) -> Array:
    """Return cos²(πt / 2·AQ), at `times` from 0 to 1."""
    return np.asarray(np.cos(np.pi * times / 2) ** 2)


def gradient_seconds(slices: int, ladders: Ladders) -> float:
    return _SECONDS_PER_SLICE * slices * ladders.scales.size


class DecouplingCost:
    """This is the mean over `ladders` of each line's loss, plus `sidebands` times its largest one.

    The sixth norm of a line's spectrum stands in for its largest sideband. The free parameters are
    the real and imaginary parts of the limiter's points. The `executor` must be one of threads.
    """

    floor = 0.0

    def __init__(
        self,
        problem: DecouplingProblem,
        slices: int,
        ladders: Ladders,
        sidebands: float = 0.0,
        executor: Executor | None = None,
    ) -> None:
        self._sidebands, self._executor = sidebands, executor
        self._limiter = Limiter(problem)
        self._turn = 2 * math.pi * problem.duration / slices
        self.seconds = gradient_seconds(slices, ladders)
        count = max(int(_SAMPLES_PER_SWEEP * problem.duration / problem.sweep), _FEWEST_SAMPLES)
        count = fft.next_fast_len(min(count, slices // 2), real=True)
        times = (np.arange(count) + 0.5) / count
        self._stops = np.round(times * slices).astype(np.int64)
        both = window(times), window(times) + LATE_WEIGHT
        self._window, self._weights = ((each / each.sum()).astype(np.float32) for each in both)
        later = np.interp(np.linspace(0, 1, slices), times, np.cumsum(self._weights[::-1])[::-1])
        self._units = (later + _LEAST_STIFFNESS) ** -_STIFFNESS
        largest = math.hypot(np.abs(ladders.offsets).max(), problem.peak * ladders.scales.max())
        self._series = decoupled_line.fitted_series(self._turn * largest)
        columns = ladders.scales, self._turn * ladders.offsets, ladders.weights
        rows = list(zip(*(each.astype(np.float32) for each in columns), strict=True))
        self._shares = [
            (rows[n::_SHARES], decoupled_line.empty_path(self._stops))
            for n in range(min(_SHARES, len(rows)))
        ]

    def parameters(self, waveform: Array) -> Array:
        return np.asarray(self._limiter.points_for(waveform) / self._units).view(float)

    def waveform(self, x: Array) -> Array:
        return self._limiter.waveform(x.view(complex) * self._units)

    def cost(self, x: Array) -> float:
        controls = (self._turn * self.waveform(x)).astype(np.complex64).view(np.float32)
        task = partial(self._of_share, controls.reshape(-1, 2))
        found = [own for _, own in run_all(self._executor, task, self._shares, in_order=True)]
        self._slope = np.sum([slope for _, slope in found], axis=0)
        return sum(cost for cost, _ in found)

    def gradient(self) -> Array:
        slope = self._turn * self._slope.astype(float).ravel().view(complex)
        return np.asarray(self._limiter.pulled_back(slope) * self._units).view(float)

    def _of_share(
        self, controls: Array, share: tuple[list[tuple[Array, ...]], Array]
    ) -> tuple[float, Array]:
        ladders, path = share
        cost, (slope, own) = 0.0, np.zeros((2, *controls.shape), np.float32)
        losses = np.empty((self._stops.size, RUNGS), np.float32)
        pulls = np.zeros((self._stops.size + 1, RUNGS), np.float32)
        for scale, offsets, weights in ladders:
            given = scale * controls, offsets, self._stops, self._series, path
            decoupled_line.line_losses(*given, losses)
            costs, by_loss = self._of_lines(losses)
            cost += float(costs @ weights)
            np.multiply(by_loss, weights, out=pulls[1:])
            decoupled_line.loss_gradient(*given, pulls, own)
            slope += scale * own
        return cost, slope

    def _of_lines(self, losses: Array) -> tuple[Array, Array]:
        """Return the cost of each line, and its derivatives by the `losses` (samples, lines)."""
        costs, by_loss = self._weights @ losses, self._weights[:, None]
        if not self._sidebands:
            return costs, by_loss
        shaped = self._window[:, None]
        spectrum = fft.dct(shaped * (losses - self._window @ losses), 2, axis=0) * (_PER_MILLE / 2)
        spectrum[:_LINE_BINS] = 0
        squares = spectrum * spectrum
        fifths = squares * squares * spectrum
        largest = ((fifths * spectrum).sum(axis=0) + 1e-18) ** (1 / 6)
        back = shaped * fft.dct(fifths, 3, axis=0)
        back -= shaped * back.sum(axis=0)
        return (
            costs + self._sidebands / _PER_MILLE * largest,
            by_loss + back * (self._sidebands / 2 / largest**5),
        )

"""The cost of a decoupler: the height that peaks lose, and their sidebands.

Where decoupling works, a spin's rotation changes slowly with its offset, so offsets a coupling
apart are enough. It changes fast with B1. So each ladder has a B1 of its own, and new ones are
drawn for every descent.

The height is weighted by the window plus a constant, so that the end of the acquisition counts too.
Its very end has a further weight, since the next play starts there. A small coupling has the same
best waveform as a larger one, which takes fewer spins.
"""

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import fft

from sordor_nmr.decoupling.request import DecouplingProblem
from sordor_nmr.kernels import decoupled_line
from sordor_nmr.kernels.decoupled_line import RUNGS
from sordor_nmr.model.b1 import B1
from sordor_nmr.optimiser.limiter import Limiter
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.parallel import run_all

# In units of 1/sweep. A smaller coupling has the same best waveform as this one, which takes fewer
# spins. A larger one needs more layers, to fill the gaps between its rungs.
_SPACING = 0.2
_FEWEST_LADDERS = 8  # with fewer, a waveform learns to fail at other values of B1
_EDGE_WEIGHT, _EDGE_WIDTH = 2.0, 0.3  # this much more weight evens out the edges, over so far
_WEAKEST = 0.7  # of the mean B1; no waveform serves a tail below it, which would only mislead
_GOLDEN = (math.sqrt(5) - 1) / 2

LATE_WEIGHT = 0.3
"""This is added to the window. With less, the end of the acquisition is hardly decoupled at all."""
_END_WEIGHT = 0.15
"""What a line has lost at the end, it starts with when the console plays the waveform again."""

_SAMPLES_PER_SWEEP, _FEWEST_SAMPLES = 4, 16  # more samples of the line gain nothing
_LINE_BINS = 5  # of the cosine transform, which lie within 2/AQ of the line and are no sidebands
_PER_MILLE = 1000  # sidebands count in this unit, whose sixth power single precision holds
_SHARES = 8  # the ladders are cut into so many tasks, however many workers there are
_SECONDS_PER_SLICE = 6e-8  # for one ladder, forward and back
_STIFFNESS, _LEAST_STIFFNESS = 0.25, 0.02  # early slices act on more of the line; this evens it out


@dataclass(frozen=True, eq=False)
class Ladders:
    """Each ladder has one of the `scales` of B1, and a row of `offsets`.

    `weights` are those of the doublets between one offset and the next, and add up to 1.
    """

    scales: Array
    offsets: Array
    weights: Array


def draw_ladders(problem: DecouplingProblem, layers: int, rng: np.random.Generator) -> Ladders:
    """Cover each band with ladders, in at least so many `layers` of different B1."""
    regions, sweep, doublets = problem.regions, problem.sweep, RUNGS - 1
    spacing = max(problem.coupling, min(_SPACING / sweep, regions.covered / doublets))
    counts = [
        math.ceil(((high - low) / spacing + 2) / doublets - 0.2) for low, high in regions.bands
    ]
    counts = [max(count, 1) for count in counts]
    layers = round(layers * max(1, spacing * sweep / _SPACING))
    layers = max(layers, math.ceil(_FEWEST_LADDERS / sum(counts)))
    shares, offsets, weights = [], [], []
    for (low, high), count in zip(regions.bands, counts, strict=True):
        step = max(spacing, (high - low + 2 * spacing) / (count * doublets))
        rungs = doublets * (np.arange(count)[:, None] - count / 2) + np.arange(RUNGS)
        shift, lifts = rng.random(), (rng.random() + _GOLDEN * np.arange(count)) % 1
        for layer in range(layers):
            ladders = (low + high) / 2 + step * (rungs + (shift + _GOLDEN * layer) % 1 - 0.5)
            inside = np.minimum(ladders + step / 2 - low, high - ladders - step / 2)
            edge = np.exp(-np.maximum(inside, 0) * sweep / _EDGE_WIDTH)
            shares.append((layer + lifts) / layers)
            offsets.append(ladders.clip(low - 2 * step, high + 2 * step))  # idle rungs stay near
            weights.append(step * (inside > -step) * (1 + _EDGE_WEIGHT * edge))
    every = np.concatenate(weights)
    every[:, -1] = 0
    scales = _quantiles(problem.b1, np.concatenate(shares))
    return Ladders(scales, np.concatenate(offsets), every / every.sum())


def _quantiles(b1: B1, shares: Array) -> Array:
    """Return the B1 below which these shares of the sample lie. Each value stands for a range."""
    pairs = sorted(zip(b1.scales, b1.weights, strict=True))
    scales, weights = np.transpose([pair for pair in pairs if pair[0] >= _WEAKEST * b1.mean])
    edges = np.r_[scales[0], (scales[1:] + scales[:-1]) / 2, scales[-1]]
    return np.asarray(np.interp(shares * weights.sum(), np.r_[0, np.cumsum(weights)], edges))


def window(times: Array) -> Array:
    """Return cos²(πt / 2·AQ), at `times` from 0 to 1."""
    return np.asarray(np.cos(np.pi * times / 2) ** 2)


def gradient_seconds(slices: int, ladders: Ladders) -> float:
    return _SECONDS_PER_SLICE * slices * ladders.scales.size


class DecouplingCost:
    """This is the mean over `ladders` of each line's loss, plus `sidebands` times its largest one.

    The loss at the very end counts too, so that the waveform can be played again and again. The
    sixth norm of a line's spectrum stands in for its largest sideband. The free parameters are the
    real and imaginary parts of the limiter's points. The `executor` must be one of threads.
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
        self._limiter = Limiter(problem.peak)
        self._turn = 2 * math.pi * problem.duration / slices
        self.seconds = gradient_seconds(slices, ladders)
        count = max(int(_SAMPLES_PER_SWEEP * problem.duration / problem.sweep), _FEWEST_SAMPLES)
        count = fft.next_fast_len(min(count, slices // 2), real=True)
        times = (np.arange(count) + 0.5) / count
        self._stops = np.r_[np.round(times * slices), slices].astype(np.int64)
        both = window(times), window(times) + LATE_WEIGHT
        self._window, weights = ((each / each.sum()).astype(np.float32) for each in both)
        self._weights = np.r_[weights, _END_WEIGHT].astype(np.float32)
        later = np.interp(np.linspace(0, 1, slices), times, np.cumsum(weights[::-1])[::-1])
        later += _END_WEIGHT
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
        found = [result for _, result in run_all(self._executor, task, self._shares, in_order=True)]
        self._slope = np.sum([slope for _, slope in found], axis=0)
        return sum(cost for cost, _ in found)

    def gradient(self) -> Array:
        slope = self._turn * self._slope.astype(float).ravel().view(complex)
        return np.asarray(self._limiter.pulled_back(slope) * self._units).view(float)

    def _of_share(
        self, controls: Array, share: tuple[list[tuple[Array, ...]], Array]
    ) -> tuple[float, Array]:
        ladders, path = share
        cost, (slope, part_slope) = 0.0, np.zeros((2, *controls.shape), np.float32)
        losses = np.empty((self._stops.size, RUNGS), np.float32)
        pulls = np.zeros((self._stops.size + 1, RUNGS), np.float32)
        for scale, offsets, weights in ladders:
            given = scale * controls, offsets, self._stops, self._series, path
            decoupled_line.line_losses(*given, losses)
            costs, by_loss = self._of_lines(losses)
            cost += float(costs @ weights)
            np.multiply(by_loss, weights, out=pulls[1:])
            decoupled_line.loss_gradient(*given, pulls, part_slope)
            slope += scale * part_slope
        return cost, slope

    def _of_lines(self, losses: Array) -> tuple[Array, Array]:
        """Return the cost of each line, and its derivatives by the `losses` (samples, lines)."""
        costs, by_loss = self._weights @ losses, self._weights[:, None]
        if not self._sidebands:
            return costs, by_loss
        shaped = self._window[:, None]
        within = losses[:-1]
        spectrum = fft.dct(shaped * (within - self._window @ within), 2, axis=0) * (_PER_MILLE / 2)
        spectrum[:_LINE_BINS] = 0
        squares = spectrum * spectrum
        fifths = squares * squares * spectrum
        largest = ((fifths * spectrum).sum(axis=0) + 1e-18) ** (1 / 6)
        back = shaped * fft.dct(fifths, 3, axis=0)
        back = np.pad(back - shaped * back.sum(axis=0), ((0, 1), (0, 0)))
        return (
            costs + self._sidebands / _PER_MILLE * largest,
            by_loss + back * (self._sidebands / 2 / largest**5),
        )

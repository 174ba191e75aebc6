"""This module draws the spins on which a decoupler is optimised.

Where decoupling works, a spin's rotation changes slowly with its offset, so offsets a coupling
apart are enough. It changes fast with B1. So each ladder has a B1 of its own, and new ones are
drawn for every descent.
"""

import math
from dataclasses import dataclass

import numpy as np

from sordor_nmr.decoupling.problem import DecouplingProblem
from sordor_nmr.kernels.decoupled_line import RUNGS
from sordor_nmr.model.b1 import B1
from sordor_nmr.support.arrays import Array

# In units of 1/sweep. A smaller coupling has the same best waveform as this one, which takes fewer
# spins. A larger one needs more layers, to fill the gaps between its rungs.
_SPACING = 0.2
_FEWEST_LADDERS = 8  # with fewer, a waveform learns to fail at other values of B1
_EDGE_WEIGHT, _EDGE_WIDTH = 2.0, 0.3  # this much more weight evens out the edges, over so far
_WEAKEST = 0.7  # of the mean B1; no waveform serves a tail below it, which would only mislead
_GOLDEN = (math.sqrt(5) - 1) / 2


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
            own = (low + high) / 2 + step * (rungs + (shift + _GOLDEN * layer) % 1 - 0.5)
            inside = np.minimum(own + step / 2 - low, high - own - step / 2)
            edge = np.exp(-np.maximum(inside, 0) * sweep / _EDGE_WIDTH)
            shares.append((layer + lifts) / layers)
            offsets.append(own.clip(low - 2 * step, high + 2 * step))  # idle rungs stay near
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

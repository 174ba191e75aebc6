"""This module computes the signal of coupled spins along chosen pathways, with derivatives.

Frequencies are in Ω, times in 1/Ω and phases in turns. Matrices are in a basis in which free
evolution is diagonal.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from sordor_nmr.kernels import coupled_spins
from sordor_nmr.kernels.simd import pad
from sordor_nmr.optimiser.costs.problem import Grid
from sordor_nmr.optimiser.together.propagators import (
    DrivenMembers,
    PulseBlock,
    in_parts,
    joined,
    propagator_of,
)
from sordor_nmr.support.arrays import Array

_EDGE_S, _ENTRY_S = 1e-9, 20e-9  # a model of run time, for each member in single precision


@dataclass(frozen=True, eq=False)
class Network:
    """A network is layers of a matrix and free evolution, and the entries of ρ that pass them.

    A layer's matrix is `bases` (layers, d, d) times, entry by entry, the propagator of the block
    `which`, or times 1 for -1. The bases may have a last axis for the members. Level a then turns
    by `phases[layer, a]` + orders[a]·ν·`sweeps[layer]`. A change of a delay adds `rates` (layers,
    d, delays) to the first and `counts` (layers, delays) to `sweeps`. `edges`, `first` and `ends`
    are as `coupled_spins.network` has them, and an end's aim is `aims` · exp(2πiν·`lags`).
    """

    raising: Array
    orders: Array
    blocks: tuple[PulseBlock, ...]
    which: Array
    bases: Array
    phases: Array
    sweeps: Array
    rates: Array
    counts: Array
    edges: Array
    first: Array
    ends: Array
    aims: Array
    lags: Array


class CoupledSignal:
    """Call `play` for new pulses, `signal` for the delays, and then either derivative.

    Of the layers' matrices it computes only the entries that some edge uses.
    """

    def __init__(
        self, net: Network, grid: Grid, b: float, rf_ratio: float, dtype: Any = np.float32
    ) -> None:
        self._net, self._count, self._dtype = net, grid.offsets.size, dtype
        offsets, scales = (pad(each, dtype).astype(float) for each in (grid.offsets, grid.scales))
        self._offsets, levels = offsets, net.orders.size
        members = DrivenMembers(
            net.raising, net.orders, offsets, rf_ratio * scales, grid.slices, b / grid.slices, dtype
        )
        self._blocks = [propagator_of(block, members) for block in net.blocks]
        used, places = np.unique(net.edges[:, 2:], return_inverse=True)
        self._edges = np.column_stack([net.edges[:, :2], places.reshape(-1, 2)])
        # Entries in one row of a layer turn alike, and those of one block are summed for it.
        rows, self._row = np.unique(used // levels, return_inverse=True)
        layer, level = np.divmod(rows, levels)
        self._phases, self._rates = net.phases[layer, level], net.rates[layer, level]
        self._sweeps = net.orders[level] * net.sweeps[layer]
        self._counts = net.orders[level, None] * net.counts[layer]
        blocks = net.which[used // levels**2] % (len(net.blocks) + 1)
        self._entry = blocks * levels**2 + used % levels**2
        shape = (len(net.blocks) + 1) * levels**2, used.size
        self._sum = csr_array((np.ones(used.size), (self._entry, np.arange(used.size))), shape)
        self._aims = in_parts(
            net.aims[:, None] * np.exp(2j * np.pi * np.outer(net.lags, offsets)), dtype
        )
        self._first = np.stack([net.first.real, net.first.imag], axis=1).astype(dtype)
        bases = net.bases.reshape(len(net.bases) * levels**2, -1)[used]
        spare = offsets.size - bases.shape[1] if net.bases.ndim > 3 else 0
        self._bases = np.pad(bases, ((0, 0), (0, spare)))
        self._changes: Array | None = None
        each_s = sum(block.seconds for block in self._blocks)
        each_s += _EDGE_S * len(net.edges) + _ENTRY_S * used.size
        self.seconds = offsets.size * each_s * np.dtype(dtype).itemsize / 4

    def play(self, phases: Array) -> None:
        """Play new pulses, whose `phases` are (pulses, slices)."""
        wholes = [block.of(phases[block.pulse]) for block in self._blocks]
        self._shape = phases.shape
        stacked = np.array([*wholes, np.ones_like(wholes[0])])
        self._wholes = stacked.reshape(-1, self._offsets.size)[self._entry]

    def signal(self, changes: Array) -> Array:
        """Return each member's signal, as a share of what the pathways should give."""
        if self._changes is None or not np.array_equal(changes, self._changes):
            turns = np.outer(self._sweeps + self._counts @ changes, self._offsets)
            turns += (self._phases + self._rates @ changes)[:, None]
            angles = 2 * np.pi * (turns - np.rint(turns))
            self._around = (np.cos(angles) - 1j * np.sin(angles))[self._row] * self._bases
            self._changes = changes.copy()
        self._table = self._around * self._wholes
        table, ends = in_parts(self._table, self._dtype), self._net.ends
        signal, pulls = np.empty(self._offsets.size, self._dtype), np.empty_like(table)
        coupled_spins.network(self._edges, table, self._first, ends, self._aims, signal, pulls)
        self._pulls = joined(pulls)
        return signal[: self._count].astype(float)

    def by_changes(self, weights: Array) -> Array:
        """Differentiate the last signal by the changes of the delays, under these weights."""
        padded = 2 * np.pi * pad(weights, self._dtype)
        by_turns = (self._pulls.conj() * self._table).imag
        by_phases, by_sweeps = (
            np.bincount(self._row, by_turns @ each) for each in (padded, padded * self._offsets)
        )
        return np.asarray(by_phases @ self._rates + by_sweeps @ self._counts)

    def by_phases(self, weights: Array) -> Array:
        slopes, levels = np.zeros(self._shape), self._net.orders.size
        pulls = self._sum @ (self._around.conj() * self._pulls) * pad(weights, self._dtype)
        each_own = pulls.reshape(-1, levels, levels, self._offsets.size)
        for block, pull in zip(self._blocks, each_own, strict=False):
            slopes[block.pulse] += block.gradient(pull)
        return slopes

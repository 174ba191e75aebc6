"""This module computes the signal of coupled spins along chosen pathways, with derivatives.

Frequencies are in Ω, times in 1/Ω and phases in turns. Matrices are in a basis in which free
evolution is diagonal.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sordor_nmr.kernels import coupled_spins
from sordor_nmr.kernels.sample_average import split
from sordor_nmr.kernels.simd import pad
from sordor_nmr.optimiser.costs.problem import Grid
from sordor_nmr.support.arrays import Array

# A model of run time, for each member: by product in a pulse, by edge, and by entry of a layer.
_SECONDS = 0.08e-9, 1e-9, 8e-9


@dataclass(frozen=True, eq=False)
class PulseBlock:
    """A block is a pulse under `drift`, with other channels' `kicks`: unitaries between slices."""

    pulse: int
    drift: Array
    kicks: tuple[tuple[int, Array], ...]


@dataclass(frozen=True, eq=False)
class Network:
    """A network is layers of a matrix and free evolution, and the entries of ρ that pass them.

    A layer's matrix is `bases` (layers, d, d) times, entry by entry, the propagator of the block
    `which`, or times 1 for -1. Level a then turns by `phases[layer, a]` +
    orders[a]·ν·`sweeps[layer]`. A change of a delay adds `rates` (layers, d, delays) to the first
    and `counts` (layers, delays) to `sweeps`. `edges`, `first` and `ends` are as
    `coupled_spins.network` has them, and an end's aim is `aims` · exp(2πiν·`lags`).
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


def _split(values: Array, dtype: Any) -> Array:
    return split(values).astype(dtype, copy=False)


def _joined(parts: Array) -> Array:
    return np.asarray(parts[..., 0, :] + 1j * parts[..., 1, :])


class _Propagator:
    """This propagates one block for every member. Its last step only changes the frame."""

    def __init__(
        self, block: PulseBlock, net: Network, slices: int, step: Array, dtype: Any
    ) -> None:
        self.pulse, self._dtype, self._orders = block.pulse, dtype, net.orders.astype(dtype)
        levels, members = net.orders.size, len(step)
        others = [np.eye(levels), *(unitary for _, unitary in block.kicks)]
        matrices = [step, *(np.broadcast_to(each, step.shape) for each in others)]
        patterns = np.array([np.abs(each).max(axis=0) > 1e-9 for each in matrices])
        self._columns = np.nonzero(patterns)[2]
        ends = np.r_[0, np.cumsum(patterns.sum(axis=2))]
        self._rows = ends[levels * np.arange(len(matrices))[:, None] + np.arange(levels + 1)]
        values = np.array(matrices).transpose(0, 2, 3, 1)[patterns]
        self._values = _split(values, dtype)
        places = [place for place, _ in block.kicks]
        self._kinds = np.r_[np.insert(np.zeros(slices, int), places, 2 + np.arange(len(places))), 1]
        self._sliced = self._kinds == 0
        self._identity = _split(np.eye(levels)[:, :, None] * np.ones(members, complex), dtype)
        self.products = 3 * levels * slices * int(patterns[0].sum()) * 4

    def _evolve(self, states: Array) -> Array:
        heights = np.zeros(self._kinds.size)
        matrices = self._kinds, self._rows, self._columns, self._values
        coupled_spins.evolve(self._turns, *matrices, self._orders, states, heights)
        return heights

    def of(self, phases: Array) -> Array:
        """Return the propagator W for these phases, as (d, d, members)."""
        steps = np.zeros(self._kinds.size)
        steps[self._sliced], steps[-1] = np.diff(phases, prepend=0), -phases[-1]
        angles = np.outer(steps, self._orders)
        self._turns = np.stack([np.cos(angles), np.sin(angles)], axis=-1).astype(self._dtype)
        states = self._identity.copy()
        self._evolve(states)
        self._whole = _joined(states)
        return self._whole

    def gradient(self, pull: Array) -> Array:
        """Differentiate Re tr(pull† W), by steps in Im tr(Fz X Y†) from X = 1 and Y = W† pull."""
        start = (self._whole.conj()[:, :, None] * pull[:, None]).sum(axis=0)
        heights = self._evolve(np.concatenate([self._identity, _split(start, self._dtype)], axis=1))
        first = -self._orders @ start.diagonal().imag.sum(axis=0, dtype=float)
        return np.asarray(np.diff(heights, prepend=first)[self._sliced])


class CoupledSignal:
    """Call `play` for new pulses, `signal` for the delays, and then either derivative."""

    def __init__(
        self, net: Network, grid: Grid, b: float, rf_ratio: float, dtype: Any = np.float32
    ) -> None:
        self._net, self._count, self._dtype = net, grid.offsets.size, dtype
        self._complex = np.result_type(dtype, 1j)
        offsets, scales = (pad(each, dtype).astype(float) for each in (grid.offsets, grid.scales))
        self._offsets = offsets
        driven = np.multiply.outer(offsets, np.diag(net.orders)) + np.multiply.outer(
            rf_ratio * scales / 2, net.raising + net.raising.conj().T
        )
        self._blocks = []
        for block in net.blocks:
            energies, vectors = np.linalg.eigh(block.drift + driven)
            turned = vectors * np.exp(-2j * np.pi * b / grid.slices * energies)[:, None]
            step = turned @ vectors.conj().transpose(0, 2, 1)
            self._blocks.append(_Propagator(block, net, grid.slices, step, dtype))
        self._aims = _split(
            net.aims[:, None] * np.exp(2j * np.pi * np.outer(net.lags, offsets)), dtype
        )
        self._first = np.stack([net.first.real, net.first.imag], axis=1).astype(dtype)
        self._bases = net.bases.astype(self._complex)[..., None]
        self._changes: Array | None = None
        work = sum(each.products for each in self._blocks), len(net.edges), net.bases.size
        self.seconds = offsets.size * float(np.dot(_SECONDS, work)) * np.dtype(dtype).itemsize / 4

    def play(self, phases: Array) -> None:
        """Play new pulses, whose `phases` are (pulses, slices)."""
        wholes = [block.of(phases[block.pulse]) for block in self._blocks]
        self._shape = phases.shape
        self._wholes = np.array([*wholes, np.ones_like(wholes[0])])[self._net.which]

    def signal(self, changes: Array) -> Array:
        """Return each member's signal, as a share of what the pathways should give."""
        net = self._net
        if self._changes is None or not np.array_equal(changes, self._changes):
            sweeps = np.outer(net.sweeps + net.counts @ changes, self._offsets)
            turns = (net.phases + net.rates @ changes)[:, :, None] + net.orders[:, None] * sweeps[
                :, None
            ]
            angles = (2 * np.pi * (turns - np.rint(turns))).astype(self._dtype)
            self._around = (np.cos(angles) - 1j * np.sin(angles))[:, :, None] * self._bases
            self._changes = changes.copy()
        self._table = self._around * self._wholes
        table = _split(self._table, self._dtype)
        signal, pulls = np.empty(self._offsets.size, self._dtype), np.empty_like(table)
        coupled_spins.network(net.edges, table, self._first, net.ends, self._aims, signal, pulls)
        self._pulls = _joined(pulls)
        return signal[: self._count].astype(float)

    def by_changes(self, weights: Array) -> Array:
        """Differentiate the last signal by the changes of the delays, under these weights."""
        net, padded = self._net, 2 * np.pi * pad(weights, self._dtype)
        by_turns = (self._pulls.conj() * self._table).imag.sum(axis=2)
        by_sweeps = by_turns @ (padded * self._offsets) @ net.orders
        return np.asarray(np.tensordot(by_turns @ padded, net.rates, 2) + by_sweeps @ net.counts)

    def by_phases(self, weights: Array) -> Array:
        padded, slopes = pad(weights, self._dtype), np.zeros(self._shape)
        for number, block in enumerate(self._blocks):
            own = self._net.which == number
            pull = (self._around[own].conj() * self._pulls[own]).sum(axis=0)
            slopes[block.pulse] += block.gradient(pull * padded)
        return slopes

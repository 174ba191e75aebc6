"""The signal of coupled spins along chosen pathways, with its derivatives.

Frequencies are in Ω, times in 1/Ω and phases in turns. Matrices are (d, d, members), in a basis in
which free evolution is diagonal.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from sordor_nmr.kernels import constant_amplitude, coupled_spins, quaternions
from sordor_nmr.kernels.sample_average import split
from sordor_nmr.kernels.simd import pad
from sordor_nmr.optimiser.problem import Grid
from sordor_nmr.optimiser.together.problem import PulseSize
from sordor_nmr.support.arrays import Array

# A model of run time for each member in single precision: by product of numbers, by slice of one
# spin, and by entry of a matrix between two kicks.
_PRODUCT_S, _SLICE_S, _ENTRY_S = 0.08e-9, 1.1e-9, 20e-9

_EDGE_S = 1e-9  # a model of run time, for each member in single precision


@dataclass(frozen=True, eq=False)
class PulseBlock:
    """A block is a pulse under `drift`, with other channels' `kicks`: unitaries between slices."""

    pulse: int
    drift: Array
    kicks: tuple[tuple[int, Array], ...]


@dataclass(frozen=True, eq=False)
class DrivenMembers:
    """These members feel `slices` of length `step`, each at its own offset and its own `rf`.

    The rf acts through the operator `raising`, and `orders` is the diagonal of its Fz.
    """

    raising: Array
    orders: Array
    offsets: Array
    rf: Array
    slices: int
    step: float
    dtype: Any

    @property
    def complex(self) -> Any:
        return np.result_type(self.dtype, np.complex64)


def in_parts(values: Array, dtype: Any) -> Array:
    """Put the real and the imaginary part along an axis before the last, as kernels take them."""
    return split(values).astype(dtype, copy=False)


def joined(parts: Array) -> Array:
    return np.asarray(parts[..., 0, :] + 1j * parts[..., 1, :])


def propagator_of(block: PulseBlock, members: DrivenMembers) -> "AnySpins | OneSpin":
    alone = np.count_nonzero(members.raising) == members.orders.size // 2
    weak = not np.count_nonzero(block.drift - np.diag(block.drift.diagonal()))
    return OneSpin(block, members) if alone and weak else AnySpins(block, members)


class AnySpins:
    """This takes the whole matrix through every slice. Its last step only changes the frame."""

    def __init__(self, block: PulseBlock, members: DrivenMembers) -> None:
        dtype, slices, levels = members.dtype, members.slices, members.orders.size
        self.pulse, self._dtype, self._orders = block.pulse, dtype, members.orders.astype(dtype)
        driven = np.multiply.outer(members.offsets, np.diag(members.orders)) + np.multiply.outer(
            members.rf / 2, members.raising + members.raising.conj().T
        )
        energies, vectors = np.linalg.eigh(block.drift + driven)
        turned = vectors * np.exp(-2j * np.pi * members.step * energies)[:, None]
        step = turned @ vectors.conj().transpose(0, 2, 1)
        others = [np.eye(levels), *(unitary for _, unitary in block.kicks)]
        matrices = [step, *(np.broadcast_to(each, step.shape) for each in others)]
        patterns = np.array([np.abs(each).max(axis=0) > 1e-9 for each in matrices])
        self._columns = np.nonzero(patterns)[2]
        ends = np.r_[0, np.cumsum(patterns.sum(axis=2))]
        self._rows = ends[levels * np.arange(len(matrices))[:, None] + np.arange(levels + 1)]
        values = np.array(matrices).transpose(0, 2, 3, 1)[patterns]
        self._values = in_parts(values, dtype)
        places = [place for place, _ in block.kicks]
        self._kinds = np.r_[np.insert(np.zeros(slices, int), places, 2 + np.arange(len(places))), 1]
        self._sliced = self._kinds == 0
        self._identity = in_parts(np.eye(levels)[:, :, None] * np.ones(len(step), complex), dtype)
        self.seconds = _PRODUCT_S * 12 * levels * slices * int(patterns[0].sum())

    def _evolve(self, states: Array) -> Array:
        heights = np.zeros(self._kinds.size)
        matrices = self._kinds, self._rows, self._columns, self._values
        coupled_spins.evolve(self._turns, *matrices, self._orders, states, heights)
        return heights

    def of(self, phases: Array) -> Array:
        steps = np.zeros(self._kinds.size)
        steps[self._sliced], steps[-1] = np.diff(phases, prepend=0), -phases[-1]
        angles = np.outer(steps, self._orders)
        self._turns = np.stack([np.cos(angles), np.sin(angles)], axis=-1).astype(self._dtype)
        states = self._identity.copy()
        self._evolve(states)
        self._whole = joined(states)
        return self._whole

    def gradient(self, pull: Array) -> Array:
        """Differentiate Re tr(pull† W), by steps in Im tr(Fz X Y†) from X = 1 and Y = W† pull."""
        start = (self._whole.conj()[:, :, None] * pull[:, None]).sum(axis=0)
        states = np.concatenate([self._identity, in_parts(start, self._dtype)], axis=1)
        heights = self._evolve(states)
        first = -self._orders @ start.diagonal().imag.sum(axis=0, dtype=float)
        return np.asarray(np.diff(heights, prepend=first)[self._sliced])


class OneSpin:
    """This serves where the rf acts on one spin, whose couplings are all weak.

    Between two kicks that spin is as a lone one, at one offset for each state of its partners. So
    the slices multiply as quaternions, and only the kicks need the whole matrix.
    """

    def __init__(self, block: PulseBlock, members: DrivenMembers) -> None:
        self.pulse, self._dtype, count = block.pulse, members.dtype, members.offsets.size
        self._up, self._down = np.nonzero(members.raising)
        self._sense = members.raising[self._up, self._down][:, None].astype(members.complex)
        high, low = (block.drift.diagonal().real[each] for each in (self._up, self._down))
        offsets = np.add.outer(high - low, members.offsets).ravel()
        nutation = np.tile(members.rf, self._up.size)
        slices = quaternions.slice_rotation(members.step * nutation, members.step * offsets)
        self._slices = np.ascontiguousarray(slices, self._dtype)
        self._still = np.outer([1, 0, 0, 0], np.ones(offsets.size)).astype(self._dtype)
        self._spans = list(pairwise([0, *(place for place, _ in block.kicks), members.slices]))
        # What the partners' own energy adds in a span is the same for all members.
        energies, levels = np.zeros(members.orders.size), members.orders.size
        energies[self._up] = energies[self._down] = (high + low) / 2
        self._kicks = [
            np.asarray(
                kick * np.exp(-2j * np.pi * members.step * (end - start) * energies),
                members.complex,
            )
            for (start, end), kick in zip(
                self._spans, [*(kick for _, kick in block.kicks), np.eye(levels)], strict=True
            )
        ]
        self._identity = np.eye(levels, dtype=members.complex)[:, :, None].repeat(count, axis=2)
        self.seconds = (
            _SLICE_S * members.slices * self._up.size + _ENTRY_S * len(self._spans) * levels**2
        )

    def _turned(self, a: Array, b: Array, states: Array) -> Array:
        """Apply [[A*, -iB*], [-iB, A]] to each pair of levels."""
        up, down, turned = states[self._up], states[self._down], np.empty_like(states)
        a, b = a[:, None], b[:, None]
        turned[self._up] = a.conj() * up - 1j * b.conj() * down
        turned[self._down] = a * down - 1j * b * up
        return turned

    def of(self, phases: Array) -> Array:
        self._cos, self._sin = (part(phases).astype(self._dtype) for part in (np.cos, np.sin))
        states, self._steps = self._identity, []
        for (start, end), kick in zip(self._spans, self._kicks, strict=True):
            carried = np.empty_like(self._still)
            cos, sin = self._cos[start:end], self._sin[start:end]
            constant_amplitude.errors(cos, sin, self._slices, self._still, carried)
            w, x, y, z = carried.reshape(4, self._up.size, -1)
            a, b = w + 1j * z, (x + 1j * y) * self._sense.conj()
            self._steps.append((a, b, states))
            states = _times(kick, self._turned(a, b, states))
        return states

    def gradient(self, pull: Array) -> Array:
        """Differentiate Re tr(pull† W), by taking the pull back through the spans."""
        slopes, up, down = np.zeros_like(self._cos), self._up, self._down
        parts = zip(self._spans, self._kicks, self._steps, strict=True)
        for (start, end), kick, (a, b, states) in list(parts)[::-1]:
            pull = self._turned(a.conj(), -b, _times(kick.conj().T, pull))
            if start == end:
                continue
            high, low = states[up].conj(), states[down].conj()
            above = (pull[up] * low).sum(axis=1) * self._sense.conj()
            below = (pull[down] * high).sum(axis=1) * self._sense
            along = (pull[down] * low - pull[up] * high).imag.sum(axis=1)
            error = np.array([along, -(above + below).imag, (below - above).real, along]) / 2
            constant_amplitude.gradient(
                self._cos[start:end],
                self._sin[start:end],
                self._slices,
                error.reshape(4, -1).astype(self._dtype),
                self._still[0],
                slopes[start:end],
            )
        return slopes


def _times(matrix: Array, states: Array) -> Array:
    return np.asarray(matrix @ states.reshape(len(matrix), -1)).reshape(states.shape)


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
        self, net: Network, grid: Grid, sizes: Sequence[PulseSize], dtype: Any = np.float32
    ) -> None:
        self._net, self._count, self._dtype = net, grid.offsets.size, dtype
        offsets, scales = (pad(each, dtype).astype(float) for each in (grid.offsets, grid.scales))
        self._offsets, levels = offsets, net.orders.size
        members = [
            DrivenMembers(
                net.raising,
                net.orders,
                offsets,
                size.rf_ratio * scales,
                size.slices,
                size.step,
                dtype,
            )
            for size in sizes
        ]
        self._blocks = [propagator_of(block, members[block.pulse]) for block in net.blocks]
        self._sizes = sizes
        self._played: list[Array | None] = [None] * len(sizes)
        complex_type = members[0].complex
        self._stacked = np.ones((len(net.blocks) + 1, levels, levels, offsets.size), complex_type)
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
        ones = np.ones(used.size, dtype)
        self._sum = csr_array((ones, (self._entry, np.arange(used.size))), shape)
        aims = net.aims[:, None] * np.exp(2j * np.pi * np.outer(net.lags, offsets))
        self._aims, self._aims_across = in_parts(aims, dtype), in_parts(1j * aims, dtype)
        self._first = np.stack([net.first.real, net.first.imag], axis=1).astype(dtype)
        bases = net.bases.reshape(len(net.bases) * levels**2, -1)[used]
        spare = offsets.size - bases.shape[1] if net.bases.ndim > 3 else 0
        self._bases = np.pad(bases, ((0, 0), (0, spare))).astype(complex_type)
        self._changes: Array | None = None
        each_s = sum(block.seconds for block in self._blocks)
        each_s += _EDGE_S * len(net.edges) + _ENTRY_S * used.size
        self.seconds = offsets.size * each_s * np.dtype(dtype).itemsize / 4

    def play(self, phases: Sequence[Array]) -> None:
        """Play each pulse whose `phases` are not the very array that they were."""
        for block, whole in zip(self._blocks, self._stacked, strict=False):
            if phases[block.pulse] is not self._played[block.pulse]:
                whole[:] = block.of(phases[block.pulse])
        self._played = list(phases)
        self._wholes = self._stacked.reshape(-1, self._offsets.size)[self._entry]

    def signal(self, changes: Array) -> Array:
        """Return each member's signal, as a share of what the pathways should give."""
        if self._changes is None or not np.array_equal(changes, self._changes):
            turns = np.outer(self._sweeps + self._counts @ changes, self._offsets)
            turns += (self._phases + self._rates @ changes)[:, None]
            angles = 2 * np.pi * (turns - np.rint(turns)).astype(self._dtype)
            self._around = (np.cos(angles) - 1j * np.sin(angles))[self._row] * self._bases
            self._changes = changes.copy()
        self._table = self._around * self._wholes
        self._parts = in_parts(self._table, self._dtype)
        signal, self._pulls = self._along(self._aims)
        return signal

    def _along(self, aims: Array) -> tuple[Array, Array]:
        signal, pulls = np.empty(self._offsets.size, self._dtype), np.empty_like(self._parts)
        ends = self._net.ends
        coupled_spins.network(self._edges, self._parts, self._first, ends, aims, signal, pulls)
        return signal[: self._count].astype(float), pulls

    def out_of_phase(self) -> Array:
        """Return the part of the last signal that lies at 90° to what it should be."""
        signal, self._pulls_across = self._along(self._aims_across)
        return signal

    def weigh(self, in_phase: Array, out_of_phase: Array) -> None:
        """Let the derivatives be those of both parts of each signal, under these weights."""
        along, across = pad(in_phase, self._dtype), pad(out_of_phase, self._dtype)
        self._pulls = self._pulls * along + self._pulls_across * across

    def _joined_pulls(self) -> Array:
        if not np.iscomplexobj(self._pulls):
            self._pulls = joined(self._pulls)
        return self._pulls

    def by_changes(self, weights: Array) -> Array:
        """Differentiate the last signal by the changes of the delays, under these weights."""
        padded = 2 * np.pi * pad(weights, self._dtype)
        by_turns = (self._joined_pulls().conj() * self._table).imag
        by_phases, by_sweeps = (
            np.bincount(self._row, by_turns @ each) for each in (padded, padded * self._offsets)
        )
        return np.asarray(by_phases @ self._rates + by_sweeps @ self._counts)

    def by_phases(self, weights: Array, pulses: Sequence[int]) -> Array:
        """Do the same by the phases of some pulses, one after another."""
        slopes, levels = {k: np.zeros(self._sizes[k].slices) for k in pulses}, self._net.orders.size
        pulls = self._sum @ (self._around.conj() * self._joined_pulls()) * pad(weights, self._dtype)
        each_own = pulls.reshape(-1, levels, levels, self._offsets.size)
        for block, pull in zip(self._blocks, each_own, strict=False):
            if block.pulse in slopes:
                slopes[block.pulse] += block.gradient(pull)
        return np.concatenate([np.zeros(0), *slopes.values()])

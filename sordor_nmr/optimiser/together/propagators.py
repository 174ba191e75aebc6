"""This module gives the propagator W of one pulse on coupled spins, and its derivative.

Frequencies are in Ω and times in 1/Ω. Matrices are (d, d, members), in a basis in which free
evolution is diagonal.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from sordor_nmr.kernels import constant_amplitude, coupled_spins, quaternions
from sordor_nmr.kernels.sample_average import split
from sordor_nmr.support.arrays import Array

# A model of run time for each member in single precision: by product of numbers, by slice of one
# spin, and by entry of a matrix between two kicks.
_PRODUCT_S, _SLICE_S, _ENTRY_S = 0.08e-9, 1.1e-9, 20e-9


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
        self._sense = members.raising[self._up, self._down][:, None]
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
            kick * np.exp(-2j * np.pi * members.step * (end - start) * energies)
            for (start, end), kick in zip(
                self._spans, [*(own for _, own in block.kicks), np.eye(levels)], strict=True
            )
        ]
        self._identity = np.eye(levels)[:, :, None] * np.ones(count, complex)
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
            own = np.empty_like(self._still)
            cos, sin = self._cos[start:end], self._sin[start:end]
            constant_amplitude.errors(cos, sin, self._slices, self._still, own)
            w, x, y, z = own.reshape(4, self._up.size, -1)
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

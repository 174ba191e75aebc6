"""Exact averages over the sample, by wave number.

After gradients, the density matrix is a sum of waves exp(2πi k·r). A gradient moves each element to
another k, and all else acts on every wave alike. The state is carried forwards and the observable
backwards, so that each meets only half the gradients. Each pair of their waves then counts by what
the sample's average leaves of it. The phase cycle is summed on the way, as soon as a phase is past.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

import numpy as np

from sordor_nmr.kernels.sample_average import add_pairs
from sordor_nmr.simulator.dephasing import Dephasing, dephased
from sordor_nmr.simulator.gradients import PROFILE_WAVES, averaged
from sordor_nmr.simulator.player import Player
from sordor_nmr.simulator.segments import GradientPulse, RepeatedSegments, Segment, Segments, varies
from sordor_nmr.simulator.simultaneous import Scale
from sordor_nmr.simulator.wave_blocks import WaveBlock, block_of
from sordor_nmr.support.arrays import Array

Barrier = GradientPulse | Dephasing
_Core = dict[tuple[int, ...], Array]
"""For the blocks that each scan has yet to play, this weighs the forward and backward states."""

Kept = TypeVar("Kept")

_PER_M = 1e6  # wave numbers are whole multiples of one over this, so that equal ones merge exactly
_NEGLIGIBLE = 1e-7  # an element below this is dropped
_MOST_BARRIERS = 64
_PLANS_KEPT = 6
_MOST_LEVELS_ACROSS = 8  # for which the two sides meet across a block, at a cost of levels⁴
_MOST_PAIRS = 2**21
_PAIRS_AN_ENTRY, _PAIRS_A_WAVE = 4, 512  # so many pairs cost as much as an entry, or as a wave
_MOST_SUMS = 20_000  # of the wave numbers that the rest of a scan may add
_ENTRIES_AT_ONCE = 2**19  # bounds the memory, and keeps the work near the processor's cache


class TooManyWavesError(Exception):
    """The gradients split the state so often that slices of the sample are the better way."""


@dataclass
class _Waves:
    """These are matrices (offsets, d, states, waves, d), and their wave `numbers` (waves, 3).

    The states are those that the phase cycle needs, and going backwards one for each line too.
    """

    matrices: Array
    numbers: Array


@dataclass(frozen=True, eq=False)
class Route:
    """A route is scans that share their `barriers`, with the `blocks` that they play in between."""

    barriers: tuple[Barrier, ...]
    blocks: list[Segments]
    core: _Core


def routes_of(scans: Sequence[Segments], weights: Array) -> list[Route]:
    """Sort scans by their barriers. Those of no weight are left out."""
    found: dict[tuple[Barrier, ...], tuple[dict[Segments, int], _Core]] = {}
    for number in np.flatnonzero(weights).tolist():
        barriers: list[Barrier] = []
        played: list[list[Segment]] = [[]]
        for piece in _unrolled(scans[number]):
            if not isinstance(piece, Barrier):
                played[-1].append(piece)
            elif len(barriers) < _MOST_BARRIERS:
                barriers.append(piece)
                played.append([])
            else:
                raise TooManyWavesError
        blocks, core = found.setdefault(tuple(barriers), ({}, {}))
        key = tuple(blocks.setdefault(tuple(block), len(blocks)) for block in played)
        core[key] = core.get(key, 0) + np.full((1, 1), weights[number])
    return [Route(barriers, list(blocks), core) for barriers, (blocks, core) in found.items()]


def _unrolled(pieces: Segments) -> Iterator[Segment]:
    for piece in pieces:
        if isinstance(piece, RepeatedSegments) and varies(piece):
            for _ in range(piece.count):
                yield from _unrolled(piece.pieces)
        else:
            yield piece


class WaveAverager:
    """This gives the signal of the `lines` (lines, d, d). `hz_per_t` is each channel's γ.

    It gives up past `most` waves. `work` counts the entries that one offset has taken so far.
    """

    def __init__(
        self, player: Player, lines: Array, hz_per_t: Mapping[str, float], most: int
    ) -> None:
        self._player, self._lines, self._most = player, lines, most
        space = player.space
        self._meets_across = 2 if space.levels <= _MOST_LEVELS_ACROSS else 1  # so many barriers
        self._start = space.density(space.start(1))[0]
        orders = [space.channel(channel, "z").diagonal().real for channel in hz_per_t]
        changes = np.array([np.subtract.outer(order, order).ravel() for order in orders]).T
        self._changes, kinds = np.unique(changes.round().astype(int), axis=0, return_inverse=True)
        self._kinds = kinds.reshape(space.levels, space.levels)
        self._hz_per_t = np.array(list(hz_per_t.values()))
        self._largest = self.work = 0
        # Where the waves go hardly depends on offset or B1, so it is worked out only once.
        self._seen: dict[object, Array] = {}
        self._moves: dict[object, tuple[Array, ...]] = {}
        self._pairs: dict[object, tuple[Array, ...]] = {}

    def signal(self, route: Route, scale: Scale) -> Array:
        """Return the signal (lines, offsets) that a route's scans add up to."""
        count, parts, done = self._player.offsets_hz.size, [], 0
        blocks = [block_of(self._player, block, scale) for block in route.blocks]
        while done < count:
            at_most = len(self._changes) ** min(len(route.barriers) // 2, 4) * self._start.size
            width = max(_ENTRIES_AT_ONCE // (self._largest or at_most), 1)
            part = slice(done, done := min(done + width, count))
            parts.append(self._meet(route, [block.of(part) for block in blocks], part))
        return np.concatenate(parts, axis=1)

    def _meet(self, route: Route, blocks: list[WaveBlock], part: slice) -> Array:
        count, still = part.stop - part.start, np.zeros((1, 3), dtype=np.int64)
        state = np.tile(self._start[None, :, None, None], (count, 1, 1, 1, 1))
        seen = np.tile(self._lines.conj().transpose(2, 0, 1)[None, :, :, None], (count, 1, 1, 1, 1))
        sides, left = [_Waves(state, still), _Waves(seen, still)], list(route.barriers)
        core, across = route.core, self._meets_across
        if len(left) >= across - 1:
            core = self._play(sides, core, blocks, False)
        if len(left) >= across:
            core = self._play(sides, core, blocks, True)
        while len(left) > across:
            back = len(sides[1].numbers) <= len(sides[0].numbers)
            barrier = left.pop(-1 if back else 0)
            sides[back] = self._cross(sides[back], barrier, part, sides[not back].numbers, left)
            core = self._play(sides, core, blocks, back)
        last = [*left, None, None][:2]
        for n, block in enumerate(last):
            if isinstance(block, Dephasing):
                sides[n] = self._cross(sides[n], block, part, still, [])
        return self._overlap(sides, last, core, blocks)

    def _play(self, sides: list[_Waves], core: _Core, blocks: list[WaveBlock], back: bool) -> _Core:
        """Play the next block of every scan on one side, and keep the fewest states needed."""
        split = {key: (key[-1], key[:-1]) if back else (key[0], key[1:]) for key in core}
        played, rests = (list(dict.fromkeys(each)) for each in zip(*split.values(), strict=True))
        near, other = next(iter(core.values())).shape[:: -1 if back else 1]
        table = np.zeros((len(played), near, len(rests), other), dtype=complex)
        for key, (block, rest) in split.items():
            table[played.index(block), :, rests.index(rest)] = core[key].T if back else core[key]
        mix, sizes, rows = np.linalg.svd(table.reshape(len(played) * near, -1), full_matrices=False)
        rank = max(int(np.sum(sizes > 1e-12 * sizes[0])), 1)
        mix = mix[:, :rank].reshape(len(played), near, rank) / math.sqrt(len(played))
        rows = (sizes[:rank, None] * rows[:rank]).reshape(rank, len(rests), other)
        rows = rows * math.sqrt(len(played))
        matrices = sides[back].matrices
        count, levels, states, waves, _ = matrices.shape
        total = None
        for block, shares in zip(played, mix.conj() if back else mix, strict=True):
            if shares.size == 1:
                turned = blocks[block].turned(matrices, shares.item(), back)
            else:
                mixed = shares.T @ matrices.reshape(count, levels, near, -1)
                turned = blocks[block].turned(mixed, 1, back)
            total = turned if total is None else np.add(total, turned, out=total)
        assert total is not None
        sides[back].matrices = np.reshape(total, (count, levels, -1, waves, levels))
        entries = levels**2 * max(states, states // near * rank) * waves
        self._largest = max(self._largest, entries)
        self.work += round(entries * sum(blocks[block].work for block in played))
        return {rest: rows[:, n].T if back else rows[:, n] for n, rest in enumerate(rests)}

    def _shifts(self, barrier: Barrier | None) -> Array:
        """Return by how much a barrier moves each kind of element, as (kinds, 3)."""
        area = barrier.area if isinstance(barrier, GradientPulse) else (0, 0, 0)
        steps = np.outer(self._hz_per_t, area) * _PER_M
        return np.asarray(self._changes @ steps.round().astype(np.int64))

    def _cross(
        self, side: _Waves, barrier: Barrier, part: slice, others: Array, left: list[Barrier]
    ) -> _Waves:
        """Move the elements to their new waves, but for those that are nil or cannot refocus."""
        matrices = np.ascontiguousarray(side.matrices)
        if isinstance(barrier, Dephasing):
            basis, kept = (each[part] for each in self._player.damping(barrier))
            return _Waves(dephased(matrices, basis, kept).reshape(matrices.shape), side.numbers)
        present = self._present(side, barrier, len(left))
        key = barrier, *left, side.numbers.tobytes(), others.tobytes(), present.tobytes()
        if (moves := self._moves.get(key)) is None:
            moves = _remember(
                self._moves,
                key,
                self._move(side.numbers, present, barrier, others, left),
                _MOST_BARRIERS,
            )
        row, wave, column, target, numbers = moves
        moved = np.zeros((*matrices.shape[:3], len(numbers), matrices.shape[4]), dtype=complex)
        moved[:, row, :, target, column] = matrices[:, row, :, wave, column]
        return _Waves(moved, numbers)

    def _present(self, side: _Waves, barrier: Barrier | None, place: int) -> Array:
        """Tell which elements (row, wave, column) have been more than nothing at this place."""
        sizes = np.abs(np.ascontiguousarray(side.matrices).view(float)).max(axis=(0, 2))
        present = np.maximum(sizes[..., ::2], sizes[..., 1::2]) > _NEGLIGIBLE
        key = barrier, place, side.numbers.tobytes()
        return _remember(self._seen, key, present | self._seen.pop(key, False), 8 * _MOST_BARRIERS)

    def _move(
        self, old: Array, present: Array, barrier: Barrier, others: Array, left: list[Barrier]
    ) -> tuple[Array, ...]:
        """Return the row, wave and column of each element that is kept, its new wave, and those."""
        row, wave, column = np.nonzero(present)
        numbers = old[wave] + self._shifts(barrier)[self._kinds[row, column]]
        kept = self._may_refocus(numbers[:, 2], others[:, 2], left)
        numbers, target = _distinct(numbers[kept])
        if len(numbers) > self._most:
            raise TooManyWavesError
        return (
            row[kept],
            wave[kept],
            column[kept],
            target.ravel(),
            numbers if kept.any() else old[:1],
        )

    def _may_refocus(self, numbers: Array, others: Array, left: list[Barrier]) -> Array:
        """Tell which wave numbers along z the rest of the scan can bring back near to zero."""
        shifts = (frozenset(self._shifts(barrier)[:, 2].tolist()) for barrier in left)
        sums, reach = _sums_of(frozenset(others.tolist()), *shifts)
        low, high = (np.searchsorted(sums, edge - numbers) for edge in (-reach, reach))
        return np.asarray(high > low)

    def _overlap(
        self, sides: list[_Waves], last: list[Barrier | None], core: _Core, blocks: list[WaveBlock]
    ) -> Array:
        """Pair the elements of both sides, across the `last` barriers and any block between them.

        The result is (lines, offsets).
        """
        present = [self._present(side, last[n], -1 - n) for n, side in enumerate(sides)]
        key = *last, *(array.tobytes() for array in (*present, sides[0].numbers, sides[1].numbers))
        if (pairs := self._pairs.get(key)) is None:
            pairs = _remember(self._pairs, key, self._pair(sides, present, last), _PLANS_KEPT)
        count, levels = sides[0].matrices.shape[:2]
        forward, backward = (
            np.ascontiguousarray(side.matrices.transpose(0, 2, 1, 3, 4)[:, :, numbers_present])
            for side, numbers_present in zip(sides, present, strict=True)
        )
        kinds = levels**4 if self._meets_across == 2 else 1
        sums = np.zeros((count, forward.shape[1], backward.shape[1], kinds), dtype=complex)
        starts, partners, left, places = pairs
        add_pairs(forward, backward.conj(), starts, partners, left, places, sums)
        self._largest = max(self._largest, sums[0].size)
        self.work += sums[0].size + sums[0].size // kinds * partners.size // _PAIRS_AN_ENTRY
        signal = np.zeros((len(self._lines), count), dtype=complex)
        for between, weights in core.items():
            paired = sums.reshape(count, -1, kinds)
            if between:
                paired = blocks[between[0]].paired(paired)
            signal += np.einsum("fb,kfbl->lk", weights, paired.reshape(count, *weights.shape, -1))
        return signal

    def _pair(
        self, sides: list[_Waves], present: list[Array], last: list[Barrier | None]
    ) -> tuple[Array, ...]:
        """List the pairs whose wave numbers add up to nearly nothing, as `add_pairs` takes them."""
        (i, wave, j), (a, other, b) = map(np.nonzero, present)
        forward = sides[0].numbers[wave] + self._shifts(last[0])[self._kinds[i, j]]
        backward = sides[1].numbers[other] + self._shifts(last[1])[self._kinds[a, b]]
        reach, shape = round(PROFILE_WAVES * _PER_M), present[0].shape[:1] * 4
        wanted, offered = -forward[:, 2], backward[:, 2]
        if self._meets_across == 1:  # where an element meets only its like
            apart = 2 * (np.abs(np.r_[wanted, offered]).max(initial=0) + reach) + 1
            wanted = wanted + apart * np.ravel_multi_index((i, j), shape[:2])
            offered = offered + apart * np.ravel_multi_index((a, b), shape[:2])
        order = np.argsort(offered)
        low, high = (np.searchsorted(offered[order], wanted + edge) for edge in (-reach, reach))
        if (high - low).sum() > min(_MOST_PAIRS, _PAIRS_A_WAVE * self._most):
            raise TooManyWavesError
        starts = np.r_[0, np.cumsum(high - low)]
        first = np.repeat(np.arange(low.size), high - low)
        second = order[np.arange(starts[-1]) - starts[first] + low[first]]
        weights = averaged((forward[first] + backward[second]) / _PER_M)
        places = np.ravel_multi_index((a[second], i[first], b[second], j[first]), shape)
        places *= self._meets_across - 1
        return starts, second.astype(np.int32), weights, places.astype(np.int32)


@lru_cache(maxsize=256)
def _sums_of(first: frozenset[int], *more: frozenset[int]) -> tuple[Array, float]:
    """List the sums of one wave number from each set, and how near to one of them will do."""
    sums, reach = np.array(sorted(first)), PROFILE_WAVES * _PER_M
    for shifts in more:
        if sums.size * len(shifts) <= _MOST_SUMS:
            sums = np.sort(np.add.outer(sums, list(shifts)), axis=None)
            sums = sums[np.r_[True, sums[1:] > sums[:-1]]]  # far quicker than np.unique
        else:
            reach += max(shifts)
    return sums, reach


def _distinct(numbers: Array) -> tuple[Array, Array]:
    """Give the distinct wave numbers, and which of them each is. Along z alone that is quicker."""
    if numbers[:, :2].any():
        return np.unique(numbers, axis=0, return_inverse=True)
    along_z, which = np.unique(numbers[:, 2], return_inverse=True)
    return np.outer(along_z, [0, 0, 1]), which


def _remember(known: dict[object, Kept], key: object, value: Kept, most: int) -> Kept:
    if len(known) >= most:
        del known[next(iter(known))]
    known[key] = value
    return value

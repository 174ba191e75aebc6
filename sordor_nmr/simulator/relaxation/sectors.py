"""Matrices that act on a flattened density matrix, and mix its elements only within sectors."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from sordor_nmr.support.arrays import Array

Blocks = list[Array]
"""Such a matrix is one array (…, sectors, size, size) for each size of sector."""


class Sectors:
    """Elements share a sector if they have the same coherence order in each of some `bands`.

    `elements` has an array (sectors, size) for each size of sector.
    """

    def __init__(self, spin_count: int, bands: Sequence[Sequence[int]]) -> None:
        self.levels = 2**spin_count
        down = np.arange(self.levels)[:, None] >> np.arange(spin_count)[::-1] & 1
        labels = np.zeros(self.levels**2, dtype=int)
        for band in bands:
            flipped = down[:, list(band)].sum(axis=1)
            labels = labels * (2 * len(band) + 1) + np.subtract.outer(flipped, flipped).ravel()
        _, sector, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        order = np.argsort(sector, kind="stable")
        self.elements = [
            order[sizes[sector[order]] == size].reshape(-1, size) for size in np.unique(sizes)
        ]
        self.largest = int(sizes.max())
        self.rows = np.concatenate([np.repeat(each, each.shape[1]) for each in self.elements])
        self.columns = np.concatenate(
            [np.tile(each, each.shape[1]).ravel() for each in self.elements]
        )

    def blocks(self, entries: Array) -> Blocks:
        """Sort the entries at `rows` and `columns` into blocks."""
        ends = np.cumsum([each.size * each.shape[1] for each in self.elements])
        return [
            part.reshape(*each.shape, -1)
            for each, part in zip(self.elements, np.split(entries, ends[:-1]), strict=True)
        ]

    @cached_property
    def _by_row(self) -> Array:
        return np.lexsort((self.columns, self.rows))

    @cached_property
    def pattern(self) -> tuple[Array, Array]:
        """These are the start of each row and the column of each entry, in a `sparse` matrix."""
        starts = np.searchsorted(self.rows[self._by_row], np.arange(self.levels**2 + 1))
        return starts, self.columns[self._by_row]

    def sparse(self, blocks: Blocks) -> Array:
        return np.asarray(np.concatenate([block.ravel() for block in blocks])[self._by_row])

    @cached_property
    def transposed(self) -> Array:
        """This order transposes the entries of a `sparse` matrix."""
        return np.lexsort((self.rows[self._by_row], self.columns[self._by_row]))

    def packed_identity(self, members: int) -> Array:
        """Give the fewest density matrices (members, d, n, d) whose fate tells a whole matrix."""
        packed = np.zeros((self.levels**2, self.largest), dtype=complex)
        for each in self.elements:
            packed[each, np.arange(each.shape[1])] = 1
        return as_matrices(np.broadcast_to(packed, (members, *packed.shape)), self.levels)

    def unpacked(self, matrices: Array) -> Blocks:
        """Read the blocks from what has become of the `packed_identity`."""
        columns = as_columns(matrices)
        return [columns[:, each, : each.shape[1]] for each in self.elements]

    def applied(self, blocks: Blocks, matrices: Array) -> Array:
        """Apply each member's blocks to its density matrices (members, d, n, d)."""
        columns = as_columns(matrices)
        result = np.empty_like(columns)
        for each, block in zip(self.elements, blocks, strict=True):
            result[:, each] = block @ columns[:, each]
        return as_matrices(result, self.levels)


@lru_cache(maxsize=32)
def sectors_of(spin_count: int, bands: tuple[tuple[int, ...], ...]) -> Sectors:
    return Sectors(spin_count, bands)


def as_columns(matrices: Array) -> Array:
    """Turn density matrices (members, d, n, d) into columns (members, d², n)."""
    members, levels, count, _ = matrices.shape
    return matrices.transpose(0, 1, 3, 2).reshape(members, levels**2, count)


def as_matrices(columns: Array, levels: int) -> Array:
    square = columns.reshape(len(columns), levels, levels, -1)
    return np.ascontiguousarray(square.transpose(0, 1, 3, 2))

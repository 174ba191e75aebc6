"""This module tells which rows an experiment has, and picks those that are worth reading."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

_FURTHEST_MIDDLE = 1024  # all rows before one have to be walked through to read it
_FAR_ROW, _FEW_ROWS = 101, 64  # the furthest row that is sampled, unless there are few in all
QF, QSEQ, TPPI, STATES, STATES_TPPI, ECHO_ANTIECHO, NO_FREQUENCY = 1, 2, 3, 4, 5, 6, 7
"""The ways in which a dimension tells the sign of a frequency. They have TopSpin's numbers.

The last is QF(no-frequency), whose number of rows leaves out those that are interleaved.
"""


@dataclass(frozen=True)
class Dimension:
    """An indirect dimension has so many rows. In a States dimension they come in pairs.

    It is F`number`, with a `mode` of quadrature. Its axis is `width_hz` wide about `carrier_hz`,
    each of which is zero where it is not stated.
    """

    nucleus: str
    rows: int
    number: int = 1
    mode: int = 0
    width_hz: float = 0.0
    carrier_hz: float = 0.0

    @property
    def is_states(self) -> bool:
        return self.mode in (STATES, STATES_TPPI)


@dataclass(frozen=True)
class RowOrder:
    """The rows count from 1 through these dimensions, of which the first changes fastest."""

    dimensions: tuple[Dimension, ...]

    @property
    def count(self) -> int:
        return math.prod(each.rows for each in self.dimensions)

    @property
    def strides(self) -> list[int]:
        """These are the numbers of rows from one place of each dimension to the next."""
        sizes = [each.rows for each in self.dimensions]
        return [math.prod(sizes[:n]) for n in range(len(sizes))]

    def partner(self, row: int, nucleus: str) -> int | None:
        """Find the other row of a cosine and sine pair, if this nucleus has a States dimension."""
        for each, stride in zip(self.dimensions, self.strides, strict=True):
            place = (row - 1) // stride % each.rows
            if each.nucleus == nucleus and each.is_states:
                return row + stride * ((place ^ 1) - place) if place ^ 1 < each.rows else None
        return None

    def middle(self, row: int, acquisitions: int = 1, share: float = 1.0) -> int:
        """Find a row of the same kind, far enough on for shifts and couplings to have evolved.

        A scan with several `acquisitions` fills so many rows at once. With a `share`, the row is
        only that part of the way to the middle.
        """
        kinds = 4 * acquisitions
        return (
            int(share * min(self.count, 2 * _FURTHEST_MIDDLE)) // (2 * kinds) * kinds
            + (row - 1) % kinds
            + 1
        )

    def longest_sampled(self, increments: Sequence[float]) -> set[int]:
        """Find the rows that reach furthest in each dimension, and in all together.

        `increments` is the list of non-uniform sampling, which has one for each dimension in turn.
        """
        width = max(len(self.dimensions), 1)
        points = [increments[n : n + width] for n in range(0, len(increments) - width + 1, width)]
        reaches = [*zip(*points, strict=True), tuple(map(sum, points))]
        return {own.index(max(own)) * 2**width + 1 for own in reaches if own}

    def samples(self) -> list[int]:
        """List the first three rows, a later one where delays have grown, and of few the last."""
        last = [self.count] if self.count <= _FEW_ROWS else []
        wanted = [1, 2, min(self.count // 4 * 2 + 1, _FAR_ROW), 3, *last]
        return [row for row in dict.fromkeys(wanted) if row <= self.count]

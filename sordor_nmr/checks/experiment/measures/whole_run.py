"""This module holds all rows of an experiment, and finds the first in which something shows."""

from collections.abc import Callable
from functools import cached_property

from sordor_nmr.programs.run.walk import Walk, WalkedRow
from sordor_nmr.spectrometer.experiment import Experiment


class WholeRun:
    """A whole run is an experiment from its first row to its last."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self._probed: dict[int, list[WalkedRow]] = {}

    @cached_property
    def walk(self) -> Walk:
        return self.experiment.walk()

    @property
    def seconds(self) -> float | None:
        """This is the time that it takes, or None if it could not be followed to its end."""
        return None if self.walk.stopped else self.walk.seconds

    def first_row(self, shows: Callable[[WalkedRow], object]) -> WalkedRow | None:
        """Find the first row that `shows` something, which may be one that the walk has skipped.

        What grows along a dimension goes on growing, so each is bisected, the slowest first.
        """
        found = next(filter(shows, self.walk.rows.values()), None)
        if found is None or self.experiment.program.sampling_list:
            return found
        strides, cursor = self.experiment.row_order.strides(self.walk.count), found
        for stride, rows in strides[:-1]:  # start from the far end of the faster dimensions
            last = cursor.number + (rows - 1 - (cursor.number - 1) // stride % rows) * stride
            cursor = next(filter(shows, self._row(last)), cursor)
        for stride, rows in strides[::-1]:
            place = (cursor.number - 1) // stride % rows
            start, low, high = cursor.number - place * stride, 0, place // 2
            while low <= high:  # over pairs, whose two rows may differ
                pair = (low + high) // 2
                own = (row for n in (0, 1) for row in self._row(start + (2 * pair + n) * stride))
                if earlier := next(filter(shows, own), None):
                    cursor, high = earlier, pair - 1
                else:
                    low = pair + 1
        return min(found, cursor, key=lambda row: row.number)

    def _row(self, number: int) -> list[WalkedRow]:
        if number in self.walk.rows:
            return [self.walk.rows[number]]
        if number not in self._probed:
            self._probed[number] = list(self.experiment.walk([number]).rows.values())
        return self._probed[number]

    def since(self, row: int) -> str:
        """Word the row from which a finding holds, unless that is the first."""
        return f" That starts in row {row} of {self.walk.count}." if row > 1 else ""

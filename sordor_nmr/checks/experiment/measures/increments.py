"""How an indirect dimension steps, as the timing of its rows shows it."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from sordor_nmr.model.experiment import Experiment
from sordor_nmr.model.reading import Dimension, Walk, seen_from
from sordor_nmr.model.timeline import Event, Scan, Timeline, duration_s, rf_on_s
from sordor_nmr.support.arrays import Array

_SAME_S = 1e-10
ROWS_OF_AN_IPAP = 4
"""An increment of an IPAP has two halves, each in quadrature."""


class DimensionRows:
    """These are the rows along one dimension, each `stride` after the last, from the first row.

    A place counts them from 0. `timeline` is that of any row, for its channels and its scans.
    """

    def __init__(
        self,
        experiment: Experiment,
        walk: Walk,
        dimension: Dimension,
        stride: int,
        timeline: Timeline,
    ) -> None:
        self.experiment, self.dimension, self.stride = experiment, dimension, stride
        self._timeline = timeline
        self._increments: dict[int, list[Timeline]] = {}
        self.walked = {place: scans[-1] for place, scans in self._scans(walk).items()}
        """This is a scan at each place that the walk has played."""

    def number(self, place: int) -> int:
        return 1 + place * self.stride

    def _scans(self, walk: Walk) -> dict[int, list[Scan]]:
        found: dict[int, list[Scan]] = {}
        for acquired in (acquired for row in walk.rows.values() for acquired in row.acquired):
            place, rest = divmod(acquired[0].row - 1, self.stride)
            if not rest and place < self.dimension.rows:
                found.setdefault(place, []).append(seen_from(acquired, 0, self._timeline.observed))
        return found

    def read(self, places: Iterable[int]) -> dict[int, Timeline]:
        """Read the rows at some places, each with all the scans that differ."""
        count = len(self._timeline.scans)
        walk = self.experiment.walk([self.number(place) for place in places], count)
        return {
            place: replace(self._timeline, scans=tuple(scans[:count]))
            for place, scans in self._scans(walk).items()
        }

    @property
    def increments(self) -> int:
        return self.dimension.rows // (self.per_increment or 1)

    def increment(self, number: int) -> list[Timeline]:
        """Read the rows of one increment, counted from 0, if the program gets that far."""
        if number not in self._increments:
            count = self.per_increment or 1
            places = range(number * count, (number + 1) * count)
            found = self.read(places)
            self._increments[number] = [found[place] for place in places if place in found]
        return self._increments[number]

    @cached_property
    def _timings(self) -> dict[int, Array]:
        return {place: _timing(scan) for place, scan in self.walked.items()}

    @property
    def keeps_time(self) -> bool:
        """Tell whether every row that was played has the timing of the first."""
        return all(_same(timing, self._timings[0]) for timing in self._timings.values())

    @property
    def lengthens_rf(self) -> bool:
        """Tell whether a pulse or a spin lock grows, as in a nutation."""
        on_s = [
            rf_on_s(scan.steps, lambda burst: burst.label.kind != "cpd")
            for scan in self.walked.values()
        ]
        return max(on_s) - min(on_s) > _SAME_S

    @cached_property
    def per_increment(self) -> int | None:
        """This is the number of rows after which the timing takes the same step again, if it does.

        Beside a pair in quadrature, they may hold several experiments that are interleaved.
        """
        timings = self._timings
        known = next(place for place in range(len(timings) + 1) if place not in timings)
        for rows in range(1, known // 3 + 1):
            steps = [timings[n + rows] - timings[n] for n in range(known - rows)]
            # The first increment often has lines of its own, so only it may step differently.
            steady = steps if known < 4 * rows and rows == 1 else steps[rows:]
            if _is_even(steady, rows):
                return rows
        return None


def _is_even(steps: list[Array], rows: int) -> bool:
    """Tell whether all steps are the same. The halves of an IPAP need only lengthen alike."""
    kinds = rows if rows == ROWS_OF_AN_IPAP else 1
    return all(
        _same(step, steps[n % kinds])
        and _same(step[:1], steps[0][:1])
        and not _same(step, 0 * step)
        for n, step in enumerate(steps)
    )


def _timing(scan: Scan) -> Array:
    """Sum up when a scan's pulses play, in a few numbers that a growing delay moves in step."""
    ends_s = np.cumsum([0.0, *(duration_s((step,)) for step in scan.steps)])
    pulsed = [
        isinstance(step, Event) and any(not burst.label.continuous for burst in step.bursts)
        for step in scan.steps
    ]
    times_s = ends_s[1:][np.array(pulsed, dtype=bool)]
    return np.array([ends_s[-1], times_s.sum(), times_s @ np.sqrt(np.arange(times_s.size))])


def _same(first: Array, second: Array) -> bool:
    return bool(np.abs(first - second).max() < _SAME_S)

"""How an indirect dimension steps, as the timing of its rows shows it."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np

from sordor_nmr.model.experiment import Experiment
from sordor_nmr.model.reading import Dimension, Walk, seen_from
from sordor_nmr.model.timeline import Event, Scan, Timeline, duration_s, events, rf_on_s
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
        self._read: dict[int, Timeline] = {}
        self.walked = {place: scans[-1] for place, scans in self._scans(walk).items()}
        """This is a scan at each place that the walk has played."""

    def number(self, place: int) -> int:
        return 1 + place * self.stride

    def _scans(self, walk: Walk) -> dict[int, list[Scan]]:
        found = {}
        for row, acquired in walk.scans_by_row().items():
            place, rest = divmod(row - 1, self.stride)
            if not rest and place < self.dimension.rows:
                found[place] = [seen_from(each, 0, self._timeline.observed) for each in acquired]
        return found

    def read(self, places: Collection[int]) -> dict[int, Timeline]:
        """Read the rows at some places, each with all the scans that differ, as far as they run."""
        if missing := set(places) - self._read.keys():
            count = len(self._timeline.scans)
            found = self._scans(self.experiment.walk(list(map(self.number, missing)), count))
            for place in missing & found.keys():
                self._read[place] = replace(self._timeline, scans=tuple(found[place][:count]))
        return {place: self._read[place] for place in places if place in self._read}

    @property
    def increments(self) -> int:
        return self.dimension.rows // (self.per_increment or 1)

    def increment(self, number: int) -> list[Timeline]:
        """Read the rows of one increment, counted from 0, if the program gets that far."""
        count = self.per_increment or 1
        return list(self.read(range(number * count, (number + 1) * count)).values())

    @property
    def growing_part(self) -> list[Event]:
        """These are the first row's events from the first delay that grows to the last."""
        scans = list(self.walked.values())
        pairs = zip(events(scans[0].steps), events(scans[-1].steps), strict=False)
        played = [(old, old.duration_s != new.duration_s) for (old, _), (new, _) in pairs]
        grown = [n for n, (_, grows) in enumerate(played) if grows]
        return [event for event, _ in played[grown[0] : grown[-1] + 1]] if grown else []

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

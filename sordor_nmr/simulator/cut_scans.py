"""The scans of some timelines, cut into segments once for all the spins that are tried on them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sordor_nmr.model.timeline import Timeline, events
from sordor_nmr.simulator import gradients, waves
from sordor_nmr.simulator.dephasing import Dephasing
from sordor_nmr.simulator.segments import Segmenter, Segments, varies
from sordor_nmr.support.arrays import Array

_LIKELY = 1.1  # times the root of the sum of the squared areas


class CutScans:
    """Equal scans are simulated once. Each timeline is a sum of these `scans`, by its `weights`."""

    def __init__(self, timelines: Sequence[Timeline], cut: Segmenter) -> None:
        by_row = [[cut(scan.steps) for scan in each.scans] for each in timelines]
        column: dict[Segments, int] = {}
        columns = [[column.setdefault(scan, len(column)) for scan in row] for row in by_row]
        self.scans = list(column)
        self.wave_work: dict[object, int | None] = {}  # as detections have found it
        self.weights = np.zeros((len(timelines), len(column)), dtype=complex)
        for weights, timeline, its_columns in zip(self.weights, timelines, columns, strict=True):
            receivers = np.radians([scan.receiver_deg for scan in timeline.scans])
            np.add.at(weights, its_columns, np.exp(-1j * receivers) / receivers.size)

    @cached_property
    def varying(self) -> list[int]:
        """These scans differ along the sample."""
        return [n for n, pieces in enumerate(self.scans) if any(map(varies, pieces))]

    @cached_property
    def graded(self) -> list[int]:
        """These do so by gradients, and not by dephasing alone."""
        return [
            n
            for n in self.varying
            if any(varies(p) and not isinstance(p, Dephasing) for p in self.scans[n])
        ]

    @cached_property
    def largest_area(self) -> Array:
        """No pathway gathers more of the gradients than this."""
        return gradients.largest_area(self.scans, 1)

    @cached_property
    def likely_area(self) -> Array:
        """Only a pathway that many pulses have missed gathers more than this."""
        return np.minimum(_LIKELY * gradients.largest_area(self.scans, 2), self.largest_area)

    @cached_property
    def routes(self) -> list[list[waves.Route]]:
        return [waves.routes_of(self.scans, weights) for weights in self.weights]


class SharedTimelines:
    """Several detections may take these `timelines`, which are then cut only once."""

    def __init__(self, timelines: Sequence[Timeline]) -> None:
        self.timelines = timelines
        self._cuts: dict[tuple[frozenset[str], float], CutScans] = {}
        self._picked: dict[tuple[int, ...], SharedTimelines] = {}

    @cached_property
    def under_gradients(self) -> set[str]:
        """These channels have rf during a gradient."""
        played = (event for each in self.timelines for event, _ in events(each.scans[0].steps))
        graded = (event for event in played if event.gradients)
        return {burst.channel for event in graded for burst in event.bursts}

    def picked(self, places: tuple[int, ...]) -> "SharedTimelines":
        if places not in self._picked:
            self._picked[places] = SharedTimelines([self.timelines[n] for n in places])
        return self._picked[places]

    def cut(self, channels: frozenset[str], rate: float) -> CutScans:
        """Cut them for spins on these channels, which relax at up to this `rate`."""
        key = channels, rate if self.under_gradients else 0.0
        if key not in self._cuts:
            self._cuts[key] = CutScans(self.timelines, Segmenter(channels, True, key[1]))
        return self._cuts[key]

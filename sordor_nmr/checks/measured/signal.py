"""This module takes the complex value of a line from each row of an acquired experiment."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from sordor_nmr.model.experiment import Experiment, RawRows
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, arg

MOST_ROWS = 1024
_WINDOW_S = 0.1
_FILLED = 4  # times as many points in the spectrum as in the FID
_LEAST_REACH_HZ, _REACH = 10.0, 0.0015  # a line is sought within this share of the width


@dataclass(frozen=True, eq=False)
class MeasuredRows(RawRows):
    """Measured rows, from which the value of a line is taken.

    A sine bell over their first 0.1 s keeps out the tails of other lines, the water's above all.
    """

    @classmethod
    def read(cls, experiment: Experiment, rows: Sequence[int]) -> Self:
        return cls(**vars(experiment.raw_rows(rows, _WINDOW_S)))

    @cached_property
    def _bell(self) -> Array:
        bell = np.sin(np.linspace(0, np.pi, self.fids.shape[1]))
        return np.asarray(bell / bell.sum())

    def _waves(self, offsets_hz: Array) -> Array:
        times_s = self.dwell_s * np.arange(self._bell.size)
        return np.asarray(self._bell[:, None] * np.exp(-2j * np.pi * np.outer(times_s, offsets_hz)))

    def at(self, offset_hz: float) -> Array:
        """Give each row's value at an offset from the carrier."""
        return np.asarray(self.fids @ self._waves(np.array([offset_hz]))[:, 0])

    def response(self, distances_hz: Array) -> Array:
        """Give what lines add to a value, against one that lies right where it is taken."""
        return np.asarray(self._waves(-distances_hz).sum(axis=0))

    @cached_property
    def _spectra(self) -> tuple[Array, Array]:
        size = _FILLED * self._bell.size
        return np.fft.fftfreq(size, self.dwell_s), np.abs(np.fft.fft(self.fids * self._bell, size))

    @property
    def noise(self) -> float:
        """This is the rms of the noise in one value, from the median of the spectra."""
        return float(np.median(self._spectra[1]) / np.sqrt(np.log(2)))

    def line_near(self, offset_hz: float) -> float:
        """Find the offset of the strongest line that a typed shift may mean."""
        reach_hz = max(_LEAST_REACH_HZ, _REACH / self.dwell_s)
        offsets = offset_hz + np.linspace(-reach_hz, reach_hz, 161)
        return float(offsets[np.linalg.norm(self.fids @ self._waves(offsets), axis=0).argmax()])

    def strongest_line(self, beyond_hz: float = 0.0) -> float:
        """Find the offset of the strongest line of all that lie so far from the carrier."""
        offsets, sizes = self._spectra
        heights = np.linalg.norm(sizes, axis=0) * (np.abs(offsets) >= beyond_hz)
        return self.line_near(offsets[heights.argmax()])


def rows_by_increment(experiment: Experiment, first: int, last: int) -> list[int]:
    """List the stored rows at these places, with a NUS list sorted by its increments."""
    if not 1 <= first <= last or first > experiment.rows or last - first >= MOST_ROWS:
        raise InputError(
            f"{arg('rows')}: give up to {MOST_ROWS} of this experiment's rows, 1 to "
            f"{experiment.rows}, as in 1:{min(experiment.rows, 12)}"
        )
    places = range(first - 1, min(last, experiment.rows))
    width = len(experiment.row_order.dimensions)
    increments = np.array(experiment.sampled_increments() if width else ())
    if not increments.size:
        return [place + 1 for place in places]
    group = 2**width
    points = increments[: increments.size // width * width].reshape(-1, width)
    order = np.argsort(points[: experiment.rows // group].sum(axis=1), kind="stable")
    return [
        int(order[n // group]) * group + n % group + 1 for n in places if n < order.size * group
    ]

"""What the simulation predicts for the values that were measured."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from sordor_nmr.checks.experiment.sample.choice import ChosenSample
from sordor_nmr.model.b1 import B1, USUAL_B1
from sordor_nmr.model.spins import PlacedSpins, SweptSystem
from sordor_nmr.model.timeline import Timeline
from sordor_nmr.simulator.cut_scans import SharedTimelines
from sordor_nmr.simulator.detection import Detection, line_offsets_hz
from sordor_nmr.support.arrays import Array

_NODES = 5
_RESOLVED_HZ = 15.0
_ZERO = np.zeros(1)


@dataclass(frozen=True, eq=False)
class PeakSpins:
    """These `spins` lie at a peak, whose line was measured `line_hz` from the carrier."""

    spins: PlacedSpins
    line_hz: float


@dataclass(frozen=True, eq=False)
class Prediction:
    """A prediction has one value for each of the `peaks` in each of the `rows`.

    `response` weighs a line by its distance from where the value is taken. `shifts_hz` move the
    spins of some nuclei, and `rf_scale` multiplies the rf of every channel.
    """

    rows: SharedTimelines
    peaks: tuple[PeakSpins, ...]
    response: Callable[[Array], Array]
    b1: B1
    sample: ChosenSample
    shifts_hz: Mapping[str, float] = field(default_factory=dict)
    rf_scale: float = 1.0
    _known: dict[object, Array] = field(default_factory=dict)  # which its variants share

    @property
    def first(self) -> Timeline:
        return self.rows.timelines[0]

    @property
    def _nodes(self) -> B1:
        """The usual spread is only a guess, so a few nodes serve for it."""
        return self.b1.nodes(_NODES) if self.b1 == USUAL_B1 else self.b1

    def values(self) -> Array:
        return np.asarray(self.along(self.first.observed, _ZERO)[0])

    def along(self, nucleus: str, shifts_hz: Array) -> Array:
        """Give the values with one nucleus moved further by each of these, as (shifts, values)."""
        return np.asarray(self._simulated(nucleus, shifts_hz, np.array([self.rf_scale]))[0])

    def over_rf(self, scales: Array) -> Array:
        """Give the values at other scales of the rf, as (scales, values)."""
        return np.asarray(self._simulated(self.first.observed, _ZERO, scales)[:, 0])

    def seconds(self) -> float:
        """Estimate the time that the values take at one scale of the rf."""
        systems = (self._system(peak.spins, self.first.observed) for peak in self.peaks)
        copies = np.zeros(len(self._nodes.scales))
        return sum(Detection(self.rows, system).seconds(copies) for system in systems)

    def moved(self, nucleus: str, shift_hz: float) -> Self:
        total = self.shifts_hz.get(nucleus, 0.0) + shift_hz
        return replace(self, shifts_hz={**self.shifts_hz, nucleus: total})

    def of_rows(self, places: Array) -> Self:
        return replace(self, rows=self.rows.picked(tuple(places.tolist())))

    def at_exact_b1(self) -> Self:
        return replace(self, b1=B1())

    def _system(self, spins: PlacedSpins, nucleus: str) -> SweptSystem:
        return self.sample.as_asked(spins, self.first).system.swept(nucleus)

    def _simulated(self, nucleus: str, shifts_hz: Array, scales: Array) -> Array:
        variant = self.rows, self.peaks, self.b1, self.sample, *self.shifts_hz.items()
        key = variant, nucleus, shifts_hz.tobytes(), scales.tobytes()
        if key not in self._known:
            each = [self._of_peak(peak, nucleus, shifts_hz, scales) for peak in self.peaks]
            self._known[key] = np.concatenate(each, axis=-1)
        return self._known[key]

    def _of_peak(self, peak: PeakSpins, nucleus: str, shifts_hz: Array, scales: Array) -> Array:
        spins = peak.spins
        distances = line_offsets_hz(spins.system.swept(nucleus), self.first) - peak.line_hz
        for shifted_nucleus, hertz in self.shifts_hz.items():
            spins = spins.moved(shifted_nucleus, spins.offset_hz(shifted_nucleus) + hertz)
        played = np.outer(scales, self._nodes.scales)
        detection = Detection(self.rows, self._system(spins, nucleus))
        lines = detection.lines(shifts_hz, played.ravel().tolist())
        lines = lines.reshape(len(lines), *played.shape, *lines.shape[2:])
        lines = np.einsum("rsblo,b->solr", lines, self._nodes.weights)
        if len(self.peaks) > 1:  # a signal counts by the spin, and a methyl group has three
            lines = lines * sum(spin.channel == self.first.observed for spin in spins.system.spins)
        if lines.shape[2] != distances.size:  # a gradient has joined bands that lay apart
            return np.asarray(lines.sum(axis=2))
        if (nearest := np.abs(distances).min()) > _RESOLVED_HZ:  # so one line was measured
            beside = np.abs(distances) < nearest + 2 * _RESOLVED_HZ
            sizes = np.linalg.norm(lines.reshape(-1, *lines.shape[2:]), axis=(0, 2))
            distances = distances - distances[(beside * sizes).argmax()]
        return np.asarray(np.einsum("solr,l->sor", lines, self.response(distances)))

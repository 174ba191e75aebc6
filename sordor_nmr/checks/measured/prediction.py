"""This module predicts the value that each row of an experiment has at a measured line."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sordor_nmr.model.b1 import B1, USUAL_B1
from sordor_nmr.model.spins import PlacedSpins
from sordor_nmr.model.timeline import Timeline
from sordor_nmr.simulator.detection import Detection, line_offsets_hz
from sordor_nmr.support.arrays import Array

Relaxation = tuple[float | None, float | None]
"""These are T1 and T2 in seconds, each None where it is not known."""

_NODES = 5
_RESOLVED_HZ = 15.0
_ZERO = np.zeros(1)


@dataclass(frozen=True)
class PeakSpins:
    """These `spins` lie at a peak, whose line was measured `line_hz` from the carrier."""

    spins: PlacedSpins
    line_hz: float


@dataclass(frozen=True, eq=False)
class Prediction:
    """A prediction has one value for each of the `peaks` in each of the `timelines`.

    `response` weighs a line by its distance from where the value is taken. `shifts_hz` move the
    spins of some nuclei, and `rf_scale` multiplies the rf of every channel.
    """

    timelines: Sequence[Timeline]
    peaks: Sequence[PeakSpins]
    response: Callable[[Array], Array]
    b1: B1
    relaxation_s: Relaxation = (None, None)
    shifts_hz: Mapping[str, float] = field(default_factory=dict)
    rf_scale: float = 1.0

    @property
    def _nodes(self) -> B1:
        """The usual spread is only a guess, so a few nodes serve for it."""
        return self.b1.nodes(_NODES) if self.b1 == USUAL_B1 else self.b1

    def values(self) -> Array:
        return np.asarray(self.along(self.timelines[0].observed, _ZERO)[0])

    def along(self, nucleus: str, shifts_hz: Array) -> Array:
        """Give the values with one nucleus moved further by each of these, as (shifts, values)."""
        return np.asarray(self._simulated(nucleus, shifts_hz, np.array([self.rf_scale]))[0])

    def over_rf(self, scales: Array) -> Array:
        """Give the values at other scales of the rf, as (scales, values)."""
        return np.asarray(self._simulated(self.timelines[0].observed, _ZERO, scales)[:, 0])

    def seconds(self) -> float:
        """Estimate the time that the values take at one scale of the rf."""
        observed = self.timelines[0].observed
        systems = (peak.spins.system.with_relaxation(*self.relaxation_s) for peak in self.peaks)
        each = (Detection(self.timelines, own.swept(observed)).seconds(_ZERO) for own in systems)
        return len(self._nodes.scales) * sum(each)

    def moved(self, nucleus: str, shift_hz: float) -> "Prediction":
        total = self.shifts_hz.get(nucleus, 0.0) + shift_hz
        return replace(self, shifts_hz={**self.shifts_hz, nucleus: total})

    def _simulated(self, nucleus: str, shifts_hz: Array, scales: Array) -> Array:
        each = [self._of_peak(peak, nucleus, shifts_hz, scales) for peak in self.peaks]
        return np.concatenate(each, axis=-1)

    def _of_peak(self, peak: PeakSpins, nucleus: str, shifts_hz: Array, scales: Array) -> Array:
        spins, first = peak.spins, self.timelines[0]
        distances = line_offsets_hz(spins.system.swept(nucleus), first) - peak.line_hz
        for own, hertz in self.shifts_hz.items():
            spins = spins.moved(own, spins.offset_hz(own) + hertz)
        system = spins.system.with_relaxation(*self.relaxation_s).swept(nucleus)
        played = np.outer(scales, self._nodes.scales)
        lines = Detection(self.timelines, system).lines(shifts_hz, played.ravel().tolist())
        lines = lines.reshape(len(self.timelines), *played.shape, *lines.shape[2:])
        lines = np.einsum("rsblo,b->solr", lines, self._nodes.weights)
        if lines.shape[2] != distances.size:  # a gradient has joined bands that lay apart
            return np.asarray(lines.sum(axis=2))
        if (nearest := np.abs(distances).min()) > _RESOLVED_HZ:  # so one line was measured
            beside = np.abs(distances) < nearest + 2 * _RESOLVED_HZ
            sizes = np.linalg.norm(lines.reshape(-1, *lines.shape[2:]), axis=(0, 2))
            distances = distances - distances[(beside * sizes).argmax()]
        return np.asarray(np.einsum("solr,l->sor", lines, self.response(distances)))

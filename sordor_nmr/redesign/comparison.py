"""An experiment or a sequence before and after its pulses were replaced, on one scale."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.checks.sequence.verdict import Verdict
from sordor_nmr.model.timeline import Channel, Timeline, duration_s, events
from sordor_nmr.simulator.detection import Detection, size
from sordor_nmr.simulator.sequence_timeline import timeline_of
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.display import Shown

_WEAKEST_PHASED = 0.05


@dataclass(frozen=True, eq=False)
class Outcome:
    """`signal` is a share of the comparison's whole, and `phase_deg` is left after phasing.

    `energy` is ∫rf² dt on the swept nucleus, in Hz²·s, over one scan up to its acquisition.
    """

    offsets_hz: Array
    signal: Array
    phase_deg: Array
    first_order_s: float
    energy: float
    timeline: Timeline
    verdict: Verdict | ExperimentVerdict

    @property
    def mean(self) -> float:
        return float(np.nanmean(self.signal))

    @property
    def lowest(self) -> float:
        return float(np.nanmin(self.signal))

    @property
    def duration_s(self) -> float:
        return duration_s(self.timeline.scans[0].steps)

    def summary(self) -> dict[str, float]:
        return {
            "mean": self.mean,
            "lowest": self.lowest,
            "first_order_s": self.first_order_s,
            "duration_s": self.duration_s,
            "rf_energy_hz2_s": self.energy,
        }


@dataclass(frozen=True, eq=False)
class LaterRow:
    """The size of its signal by offset, in units of a perfect 90° pulse."""

    row: int
    before: Array
    after: Array

    def summary(self, whole: float) -> dict[str, Any]:
        pairs = ("before", self.before / whole), ("after", self.after / whole)
        shares = {side: {"mean": own.mean(), "lowest": own.min()} for side, own in pairs}
        return {"row": self.row, **shares}


def amplitude_of(rows: list[Timeline], like: ExperimentVerdict) -> Array:
    """Of one row, or of two in quadrature, on the spins, offsets and B1 of a verdict."""
    lines = Detection(rows, like.system).lines(like.offsets_hz, like.b1.scales)
    sizes = size(np.tensordot(like.b1.weights, lines, (0, 1)))
    return np.asarray(np.linalg.norm(sizes, axis=0))


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Shown):
    """`whole` is what counts as 100%: for an experiment, the best signal that either gives.

    That is in units of a perfect 90° pulse. It is None for a sequence, whose ideal is known.
    """

    before: Outcome
    after: Outcome
    whole: float | None = None
    channel: Channel | None = None


def compare(before: Verdict | ExperimentVerdict, after: Verdict | ExperimentVerdict) -> Comparison:
    if isinstance(before, ExperimentVerdict) and isinstance(after, ExperimentVerdict):
        whole = max((each.both_rows or each).best for each in (before, after))
        old, new = (_of_experiment(each, whole) for each in (before, after))
        return Comparison(old, new, whole, after.channel)
    assert isinstance(before, Verdict) and isinstance(after, Verdict)
    return Comparison(_of_sequence(before), _of_sequence(after))


def _of_experiment(verdict: ExperimentVerdict, whole: float) -> Outcome:
    """A row that has a partner in quadrature counts with it, free of t1's cosine."""
    signal = (verdict.both_rows or verdict).amplitude / whole
    phases = np.where(verdict.amplitude > _WEAKEST_PHASED * whole, verdict.phase_deg, np.nan)
    energy = rf_energy(verdict.timeline, verdict.system.sweep)
    return Outcome(
        verdict.offsets_hz, signal, phases, verdict.first_order_s, energy, verdict.timeline, verdict
    )


def _of_sequence(verdict: Verdict) -> Outcome:
    assert verdict.signal is not None
    values, timeline = verdict.signal.values, timeline_of(verdict.sequence, verdict.pulses)
    phases = np.where(np.abs(values) > _WEAKEST_PHASED, np.angle(values, deg=True), np.nan)
    energy = rf_energy(timeline, verdict.sequence.sweep)
    offsets_hz, seconds = verdict.signal.offsets_hz, verdict.signal.first_order_s
    return Outcome(offsets_hz, values.real, phases, seconds, energy, timeline, verdict)


def rf_energy(timeline: Timeline, channel: str) -> float:
    """∫rf² dt over the first scan, from its first rf up to the acquisition."""
    total = 0.0
    for event, times in events(timeline.scans[0].steps):
        for burst in (burst for burst in event.bursts if burst.channel == channel):
            own = burst.waveform.cut(burst.skip_s, burst.duration_s)
            total += times * float(np.abs(own.waveform_hz) ** 2 @ own.slice_durations_s)
    return total

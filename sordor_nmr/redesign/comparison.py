"""This module compares an experiment or sequence before and after its pulses were replaced."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.checks.verdict import BaseVerdict
from sordor_nmr.model.timeline import Channel, Timeline, duration_s, rf_energy
from sordor_nmr.report.table import percent
from sordor_nmr.report.view import Shown, View
from sordor_nmr.simulator.detection import Detection, size
from sordor_nmr.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Outcome:
    """An outcome is one side of a comparison. `signal` is a share of the comparison's whole, and
    `phase_deg` is left after phasing.

    `energy` is ∫rf² dt on the swept nucleus, in Hz²·s, over one scan up to its acquisition.
    """

    offsets_hz: Array
    signal: Array
    phase_deg: Array
    first_order_s: float
    energy: float
    timeline: Timeline
    verdict: BaseVerdict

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
    """This is the size of a later row's signal by offset, in units of a perfect 90° pulse."""

    row: int
    before: Array
    after: Array

    def summary(self, whole: float) -> dict[str, Any]:
        pairs = ("before", self.before / whole), ("after", self.after / whole)
        shares = {side: {"mean": own.mean(), "lowest": own.min()} for side, own in pairs}
        return {"row": self.row, **shares}


def amplitude_of(rows: list[Timeline], like: ExperimentVerdict) -> Array:
    """Simulate one row, or two in quadrature, on the spins, offsets and B1 of a verdict."""
    lines = Detection(rows, like.system).lines(like.offsets_hz, like.b1.scales)
    sizes = size(np.tensordot(like.b1.weights, lines, (0, 1)))
    return np.asarray(np.linalg.norm(sizes, axis=0))


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Shown):
    """A comparison puts the signals before and after on one scale, on which `whole` is 100%.

    For an experiment that is the best signal that either gives, in units of a perfect 90° pulse. It
    is None for a sequence, whose ideal is known.
    """

    before: Outcome
    after: Outcome
    whole: float | None = None
    channel: Channel | None = None

    def view(self) -> View:
        return View("Comparison", comparison_sentence(self))


def compare(before: BaseVerdict, after: BaseVerdict, best: float = 0.0) -> Comparison:
    """Compare two verdicts. An experiment may have given a `best` signal at other shifts."""
    whole = None if after.whole is None else max(before.whole or 0, after.whole, best)
    old, new = (
        Outcome(*each.shares_of(whole), rf_energy(each.timeline, each.sweep), each.timeline, each)
        for each in (before, after)
    )
    return Comparison(old, new, whole, after.channel)


def comparison_sentence(comparison: Comparison) -> str:
    old, new = comparison.before, comparison.after
    return (
        f"The mean signal goes from {percent(old.mean)} to {percent(new.mean)}, and the lowest "
        f"from {percent(old.lowest)} to {percent(new.lowest)}, for {new.energy / old.energy:.3g} "
        "times the rf energy."
    )

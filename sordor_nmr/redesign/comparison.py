"""An experiment or sequence before and after its pulses were replaced."""

from dataclasses import dataclass

import numpy as np

from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.checks.verdict import BaseVerdict
from sordor_nmr.model.result import Result
from sordor_nmr.model.timeline import Channel, Timeline, duration_s, rf_energy
from sordor_nmr.simulator.detection import Detection
from sordor_nmr.simulator.signal_profile import in_quadrature, profiles_of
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


@dataclass(frozen=True, eq=False)
class LaterRow:
    """This is the size of a later row's signal by offset, in units of a perfect 90° pulse."""

    row: int
    before: Array
    after: Array

    def shares_of(self, full_signal: float) -> tuple[Array, Array]:
        return self.before / full_signal, self.after / full_signal


def amplitude_of(rows: list[Timeline], like: ExperimentVerdict) -> Array:
    """Simulate one row, or two in quadrature, on the spins, offsets and B1 of a verdict."""
    return in_quadrature(profiles_of(Detection(rows, like.system), like.offsets_hz, like.b1))


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """A comparison puts the signals before and after on one scale, on which `full_signal` is 100%.

    For an experiment that is the best signal that either gives, in units of a perfect 90° pulse. It
    is None for a sequence, whose ideal is known.
    """

    REPORT = "improvement"

    before: Outcome
    after: Outcome
    full_signal: float | None = None
    channel: Channel | None = None


def compare(before: BaseVerdict, after: BaseVerdict, best: float = 0.0) -> Comparison:
    """Compare two verdicts. An experiment may have given a `best` signal at other shifts."""
    full_signal = (
        None if after.full_signal is None else max(before.full_signal or 0, after.full_signal, best)
    )
    old, new = (
        Outcome(
            *each.shares_of(full_signal), rf_energy(each.timeline, each.sweep), each.timeline, each
        )
        for each in (before, after)
    )
    return Comparison(old, new, full_signal, after.channel)

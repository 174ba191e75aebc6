"""The outcome of validating a sequence."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sordor_nmr.checks.verdict import WEAKEST_PHASED, BaseVerdict, SignalShares
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.regions import Regions
from sordor_nmr.model.sequence import Sequence
from sordor_nmr.model.timeline import Timeline
from sordor_nmr.simulator.profile import Profile
from sordor_nmr.simulator.sequence_timeline import timeline_of
from sordor_nmr.simulator.signal import Signal
from sordor_nmr.simulator.signal_profile import band_within
from sordor_nmr.support.arrays import Array

DEFAULT_LIMIT = 1e-2
DEFAULT_MIN_SIGNAL = 0.9


@dataclass(frozen=True, eq=False, repr=False)
class Verdict(BaseVerdict):
    """This is what `validate` finds for a sequence: its `profile`, its `signal` and the `findings`.
    `limit` is on the mean infidelity, and `min_signal` on the lowest signal.

    Where the signal judges, `limit` counts as well only with `limits_infidelity`. It always holds
    for `spared`: the shape that tips the spared regions most, over those regions. It `lacks_signal`
    if a limit on the signal was asked for, and even ideal pulses give none.
    """

    REPORT = "sequence"

    sequence: Sequence
    pulses: PulseSet
    bandwidth_hz: float
    profile: Profile
    limit: float
    fitted: bool
    findings: list[Finding] = field(default_factory=list)
    signal: Signal | None = None
    min_signal: float | None = None
    limits_infidelity: bool = True
    spared: Profile | None = None
    lacks_signal: bool = False

    @cached_property
    def timeline(self) -> Timeline:  # type: ignore[override]
        return timeline_of(self.sequence, self.pulses)

    @property
    def sweep(self) -> str:
        return self.sequence.sweep

    def shares_of(self, full_signal: float | None) -> SignalShares:
        assert self.signal is not None
        values = self.signal.values
        phases = np.where(np.abs(values) > WEAKEST_PHASED, np.angle(values, deg=True), np.nan)
        return self.signal.offsets_hz, values.real, phases, self.signal.first_order_s

    @property
    def regions(self) -> Regions:
        return self.pulses.covered(self.bandwidth_hz)

    @property
    def hits_spared(self) -> bool:
        return self.spared is not None and self.spared.mean_infidelity > self.limit

    @property
    def judged_by(self) -> str:
        """This names the figure that decides, "signal" or "infidelity"."""
        return "infidelity" if self.signal is None or self.min_signal is None else "signal"

    @property
    def misses_signal(self) -> bool:
        if self.signal is None or self.min_signal is None:
            return False
        return self.signal.lowest < self.min_signal

    @property
    def infidelity_counts(self) -> bool:
        return self.limits_infidelity or self.judged_by == "infidelity"

    @property
    def passed(self) -> bool:
        misses_infidelity = self.infidelity_counts and self.profile.mean_infidelity > self.limit
        return not (
            self.misses_signal or misses_infidelity or self.hits_spared or self.lacks_signal
        )

    @property
    def within_limit(self) -> Array:
        """Tell for each offset whether the infidelity, averaged over B1, is within the limit."""
        return np.asarray(self.profile.by_offset <= self.limit)

    @property
    def band_hz(self) -> tuple[float, float] | None:
        """Return the range in which the infidelity, averaged over B1, stays within the limit."""
        return band_within(self.profile.offsets_hz, self.within_limit)

    @property
    def share_within_limit(self) -> float:
        return float(np.mean(self.within_limit))

    @property
    def signal_band_hz(self) -> tuple[float, float] | None:
        """Return the offsets over which the signal holds its limit, or else the default one."""
        if self.signal is None:
            return None
        least = DEFAULT_MIN_SIGNAL if self.min_signal is None else self.min_signal
        return band_within(self.signal.offsets_hz, self.signal.holds(least))

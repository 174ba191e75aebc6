"""This module describes the simulated signal of one row: its size, its phase and its band."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sordor_nmr.checks.experiment.measures.peaks import Peaks
from sordor_nmr.model.spins import SweptSystem
from sordor_nmr.model.timeline import Channel, Timeline, duration_s
from sordor_nmr.simulator.phasing import (
    QuadraticPhase,
    phased,
    quadratic_phase,
    signed_first_order_s,
)
from sordor_nmr.simulator.signal_profile import SignalProfile, holding_ranges
from sordor_nmr.support.arrays import Array

_PHASED = 0.5  # of the best; below it the phase is not judged
_NOTHING = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedRow(SignalProfile):
    """The signal of `row` of the experiment of some `name`, which has so many `rows`.

    `best` is the signal of the best offset at exact B1, and shares are parts of that. `peaks` are
    what the real decoupler leaves, where one acts on these spins.
    """

    name: str
    row: int
    rows: int
    timeline: Timeline
    system: SweptSystem
    best: float
    peaks: Peaks | None

    @property
    def channel(self) -> Channel:
        """This is the swept channel."""
        return self.timeline.channels[self.system.sweep]

    @property
    def duration_s(self) -> float:
        """This is the time from the first rf to the acquisition."""
        return duration_s(self.timeline.scans[0].steps)

    @property
    def has_signal(self) -> bool:
        return self.best > _NOTHING

    @property
    def share(self) -> Array:
        return self.amplitude / self.best if self.has_signal else 0 * self.amplitude

    @property
    def peak(self) -> Array:
        """This is the height of the peak with the real decoupler, on the scale of `share`."""
        return self.peaks.height / self.best if self.peaks and self.has_signal else self.share

    @property
    def efficiency(self) -> Array:
        return self.peaks.efficiency if self.peaks else np.ones(self.offsets_hz.size)

    @property
    def largest_sideband(self) -> float:
        return (
            float(self.peaks.sideband.max()) / self.best if self.peaks and self.has_signal else 0.0
        )

    @cached_property
    def first_order_s(self) -> float:
        """This is how long the swept spin seems to have precessed when the acquisition starts."""
        if not self.has_signal:
            return 0.0
        return round(signed_first_order_s(self.offsets_hz, self.line, self.duration_s), 10) + 0

    @cached_property
    def phase_deg(self) -> Array:
        """This is the phase that is left after the best zero- and first-order correction."""
        line = phased(self.offsets_hz, self.line, self.first_order_s, signed=True)
        # An inverted signal is at +180° throughout, and does not flicker between the two ends.
        return np.asarray((np.angle(line, deg=True) + 170) % 360 - 170)

    @property
    def residual_phase_deg(self) -> float:
        strong = self.amplitude >= _PHASED * self.amplitude.max()
        return float(np.abs(self.phase_deg[strong]).max()) if self.has_signal else 0.0

    @cached_property
    def quadratic(self) -> QuadraticPhase | None:
        """This is the quadratic phase of the widest range that holds, if it has one."""
        if not self.ranges_hz:
            return None
        return quadratic_phase(self.offsets_hz, self.line, self.ranges_hz[0], self.first_order_s)

    @cached_property
    def ranges_hz(self) -> list[tuple[float, float]]:
        """List the ranges in which the signal holds 90% of its best, the widest first."""
        return holding_ranges(self.offsets_hz, self.share)

"""This module describes the simulated signal of one row: its size, its phase and its band."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sordor_nmr.checks.experiment.measures.peaks import Peaks
from sordor_nmr.checks.experiment.measures.quadratic_phase import QuadraticPhase, quadratic_phase
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.spins import SweptSystem
from sordor_nmr.model.timeline import Channel, Timeline, duration_s
from sordor_nmr.simulator.detection import size
from sordor_nmr.simulator.signal import first_order_s
from sordor_nmr.support.arrays import Array

HOLDS = 0.9
_PHASED = 0.5  # of the best; below it the phase is not judged
_NOTHING = 1e-4
_REAL = 0.98  # of its size is left in the sum of a squared signal that is real, but for its sign


@dataclass(frozen=True, eq=False)
class BothRows:
    """This is a row with its partner in quadrature, which frees the signal of t1's cosine."""

    partner: int
    amplitude: Array
    best: float

    @property
    def share(self) -> Array:
        return self.amplitude / self.best


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedRow:
    """A simulated row holds the signal of one row of an experiment, over offset and B1.

    `lines` is complex, (B1 values, lines of the multiplet, offsets), in units of a perfect 90°
    pulse. `best` is the signal of the best offset at exact B1, and shares are parts of that.
    `peaks` are what the real decoupler leaves, where one acts on these spins.
    """

    name: str
    row: int
    rows: int
    timeline: Timeline
    system: SweptSystem
    offsets_hz: Array
    b1: B1
    lines: Array
    best: float
    peaks: Peaks | None = field(default=None, kw_only=True)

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

    @cached_property
    def _mean_lines(self) -> Array:
        return np.tensordot(self.b1.weights, self.lines, 1)

    @cached_property
    def amplitude(self) -> Array:
        return size(self._mean_lines)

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
    def line(self) -> Array:
        """This is the strongest line, which gives the phase."""
        return np.asarray(self._mean_lines[np.abs(self._mean_lines).mean(axis=1).round(6).argmax()])

    @cached_property
    def first_order_s(self) -> float:
        """This is how long the swept spin seems to have precessed when the acquisition starts."""
        if not self.has_signal:
            return 0.0
        offsets, squared, reach_s = self.offsets_hz, self.line**2, self.duration_s
        # Squared, a signal that only changes its sign, as a cosine in t1 does, has a plain phase.
        seconds = first_order_s(offsets, squared, 2 * reach_s) / 2
        if abs(squared @ np.exp(-4j * np.pi * offsets * seconds)) < _REAL * np.abs(squared).sum():
            seconds = first_order_s(offsets, self.line, reach_s)
        return round(seconds, 10) + 0

    @cached_property
    def phase_deg(self) -> Array:
        """This is the phase that is left after the best zero- and first-order correction."""
        line = self.line * np.exp(-2j * np.pi * self.offsets_hz * self.first_order_s)
        squares, reference = np.sum(line**2), line.sum()
        if abs(squares) >= _REAL * np.sum(np.abs(line) ** 2):
            axis = np.sqrt(squares)
            reference = axis if (reference * axis.conj()).real >= 0 else -axis
        # An inverted signal is at +180° throughout, and does not flicker between the two ends.
        return np.asarray((np.angle(line * reference.conj(), deg=True) + 170) % 360 - 170)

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

    def swept_summary(self) -> dict[str, Any]:
        """Give the band that was swept, under the keys of the command's JSON."""
        band = [float(self.offsets_hz[0]), float(self.offsets_hz[-1])]
        return {
            "carrier_ppm": self.channel.ppm(0),
            "swept_hz": band,
            "swept_ppm": [self.channel.ppm(edge) for edge in band],
            "offsets": self.offsets_hz.size,
        }

    def signal_summary(self) -> dict[str, Any]:
        """Give the signal over that band, under the keys of the command's JSON."""
        channel, ranges = self.channel, self.ranges_hz
        in_ppm = [[channel.ppm(edge) for edge in pair] for pair in ranges]
        lowest_hz = float(self.offsets_hz[self.amplitude.argmin()])
        return {
            "mean": float(self.share.mean()),
            "lowest": float(self.share.min()),
            "lowest_offset_hz": lowest_hz,
            "lowest_ppm": channel.ppm(lowest_hz),
            "best_amplitude": self.best,
            "mean_amplitude": float(self.amplitude.mean()),
            "lowest_amplitude": float(self.amplitude.min()),
            "first_order_s": self.first_order_s,
            "residual_phase_deg": self.residual_phase_deg,
            "quadratic_phase": self.quadratic and self.quadratic.summary(),
            "band_hz": ranges[0] if ranges else None,
            "band_ppm": in_ppm[0] if ranges else None,
            "ranges_hz": ranges,
            "ranges_ppm": in_ppm,
        }

    def peak_summary(self) -> dict[str, Any]:
        """Give the peak height over that band, under the keys of the command's JSON."""
        lowest_hz = float(self.offsets_hz[self.peak.argmin()])
        return {
            "mean": float(self.peak.mean()),
            "lowest": float(self.peak.min()),
            "lowest_offset_hz": lowest_hz,
            "lowest_ppm": self.channel.ppm(lowest_hz),
            "largest_sideband": self.largest_sideband,
            "mean_decoupling": float(self.efficiency.mean()),
            "lowest_decoupling": float(self.efficiency.min()),
        }


def holding_ranges(offsets: Array, share: Array, least: float = HOLDS) -> list[tuple[float, float]]:
    excess = share - least
    changes = np.flatnonzero(np.diff(np.r_[False, excess >= 0, False]))

    def edge(index: int) -> float:
        if index in (0, offsets.size):
            return float(offsets[min(index, offsets.size - 1)])
        part = excess[index - 1] / (excess[index - 1] - excess[index])
        return float(offsets[index - 1] + part * (offsets[index] - offsets[index - 1]))

    ranges = [(edge(low), edge(high)) for low, high in changes.reshape(-1, 2)]
    return sorted(ranges, key=lambda pair: round(pair[0] - pair[1], 3))

"""The outcome of validating an experiment."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sordor_nmr.checks.experiment.pulse_losses import PulseLoss
from sordor_nmr.checks.experiment.silence import WEAK
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.spins import SweptSystem
from sordor_nmr.model.timeline import Channel, Timeline, duration_s
from sordor_nmr.simulator.detection import size
from sordor_nmr.simulator.signal import first_order_s
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.display import Plotted

HOLDS = 0.9
_PHASED = 0.5  # of the best; below it the phase is not judged
_NOTHING = 1e-4
_SILENT = "no-signal", "no-signal-here"  # also where only imperfect pulses let some through
_REAL = 0.98  # of its size is left in the sum of a squared signal that is real, but for its sign
_LEAST_COST = 0.002  # of the best signal, on average


@dataclass(frozen=True, eq=False)
class BothRows:
    """A row with its partner in quadrature, as the spectrum combines them: free of t1's cosine."""

    partner: int
    amplitude: Array
    best: float

    @property
    def share(self) -> Array:
        return self.amplitude / self.best


@dataclass(frozen=True, eq=False, repr=False)
class ExperimentVerdict(Plotted):
    """`lines` is complex, (B1 values, lines of the multiplet, offsets), in units of a perfect 90°.

    Shares are of `best`, the signal of the best offset at exact B1. `blame` is None if not tried.
    `timeline` has the scans that run; where NS cuts the cycle, `phase_cycle` is its whole length.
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
    remarks: list[Finding]
    blame: list[PulseLoss] | None = None
    min_signal: float | None = None
    both_rows: BothRows | None = None
    phase_cycle: int | None = None

    @property
    def channel(self) -> Channel:
        """The swept one."""
        return self.timeline.channels[self.system.sweep]

    @property
    def duration_s(self) -> float:
        """From the first rf to the acquisition."""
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

    @cached_property
    def line(self) -> Array:
        """The strongest line, which gives the phase."""
        return np.asarray(self._mean_lines[np.abs(self._mean_lines).mean(axis=1).round(6).argmax()])

    @cached_property
    def first_order_s(self) -> float:
        """For how long the swept spin seems to have precessed when the acquisition starts."""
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
        """After the best zero- and first-order correction."""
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
    def ranges_hz(self) -> list[tuple[float, float]]:
        """Where the signal holds 90%, the widest first."""
        return holding_ranges(self.offsets_hz, self.share)

    @property
    def costly(self) -> list[PulseLoss]:
        """The pulses that cost something to speak of, the costliest first."""
        least = _LEAST_COST * max(self.best, 0.01)
        return [each for each in self.blame or [] if each.mean_gain >= least]

    @property
    def faults(self) -> list[Finding]:
        return [remark for remark in self.remarks if remark.level == "fault"]

    def messages(self, level: str) -> list[str]:
        return [remark.message for remark in self.remarks if remark.level == level]

    @property
    def is_silent(self) -> bool:
        """Whether there is next to no signal, so that a share of the best says nothing."""
        return self.best < WEAK or any(each.cause in _SILENT for each in self.remarks)

    @property
    def misses_signal(self) -> bool:
        if self.min_signal is None:
            return False
        return self.is_silent or float(self.share.min()) < self.min_signal

    @property
    def passed(self) -> bool:
        return not (self.faults or self.misses_signal)

    def summary(self) -> dict[str, Any]:
        channel, spins, ranges = self.channel, self.system.spins, self.ranges_hz
        in_ppm = [[channel.ppm(edge) for edge in pair] for pair in ranges]
        band = [float(self.offsets_hz[0]), float(self.offsets_hz[-1])]
        lowest_hz = float(self.offsets_hz[self.amplitude.argmin()])
        return {
            "experiment": self.name,
            "passed": self.passed,
            "judged_by": "settings" if self.min_signal is None else "signal",
            "min_signal": self.min_signal,
            "row": self.row,
            "rows": self.rows,
            "observed": self.timeline.observed,
            "sweep": self.system.sweep,
            "decoupled": sorted(self.timeline.decoupled),
            "carrier_ppm": channel.ppm(0),
            "swept_hz": band,
            "swept_ppm": [channel.ppm(edge) for edge in band],
            "offsets": self.offsets_hz.size,
            "b1_scales": list(self.b1.scales),
            "phase_cycle": self.phase_cycle or len(self.timeline.scans),
            "scans_simulated": len(self.timeline.scans),
            "duration_s": self.duration_s,
            "spins": [
                {
                    "name": s.name,
                    "nucleus": s.channel,
                    "offset_hz": s.offset_hz,
                    "polarisation": s.polarisation,
                }
                for s in spins
            ],
            "couplings_hz": {
                f"{spins[i].name}-{spins[j].name}": hz
                for (i, j), hz in self.system.couplings_hz.items()
            },
            "signal": {
                "mean": float(self.share.mean()),
                "lowest": float(self.share.min()),
                "lowest_offset_hz": lowest_hz,
                "lowest_ppm": channel.ppm(lowest_hz),
                "best_amplitude": self.best,
                "mean_amplitude": float(self.amplitude.mean()),
                "lowest_amplitude": float(self.amplitude.min()),
                "first_order_s": self.first_order_s,
                "residual_phase_deg": self.residual_phase_deg,
                "band_hz": ranges[0] if ranges else None,
                "band_ppm": in_ppm[0] if ranges else None,
                "ranges_hz": ranges,
                "ranges_ppm": in_ppm,
            },
            "both_rows": self.both_rows and self._both(self.both_rows),
            "costliest_pulse": self._cost(self.costly[0]) if self.costly else None,
            "pulses": [self._cost(each) for each in self.blame or []],
            "findings": [{"level": each.level, **vars(each)} for each in self.remarks],
        }

    def _both(self, both: BothRows) -> dict[str, Any]:
        return {
            "partner_row": both.partner,
            "mean": float(both.share.mean()),
            "lowest": float(both.share.min()),
            "best_amplitude": both.best,
            "ranges_hz": holding_ranges(self.offsets_hz, both.share),
        }

    def _cost(self, blame: PulseLoss) -> dict[str, Any]:
        label = blame.label
        return {
            "pulse": label.name,
            "nucleus": blame.channel,
            "shape": label.file or None,
            "file": label.source.file,
            "line": label.source.line,
            "text": label.source.text,
            "mean_loss": blame.mean_gain,
            "worst_loss": float(blame.gain.max()),
            "worst_offset_hz": blame.worst_offset_hz,
            "worst_ppm": self.channel.ppm(blame.worst_offset_hz),
        }


def holding_ranges(offsets: Array, share: Array) -> list[tuple[float, float]]:
    excess = share - HOLDS
    changes = np.flatnonzero(np.diff(np.r_[False, excess >= 0, False]))

    def edge(index: int) -> float:
        if index in (0, offsets.size):
            return float(offsets[min(index, offsets.size - 1)])
        part = excess[index - 1] / (excess[index - 1] - excess[index])
        return float(offsets[index - 1] + part * (offsets[index] - offsets[index - 1]))

    ranges = [(edge(low), edge(high)) for low, high in changes.reshape(-1, 2)]
    return sorted(ranges, key=lambda pair: round(pair[0] - pair[1], 3))

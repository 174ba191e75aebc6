"""The outcome of validating an experiment."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sordor_nmr.checks.experiment.pulse_losses import PulseLoss
from sordor_nmr.checks.experiment.simulated_row import BothRows, SimulatedRow, holding_ranges
from sordor_nmr.checks.experiment.true_signal import WEAK
from sordor_nmr.checks.verdict import WEAKEST_PHASED, BaseVerdict, SignalShares
from sordor_nmr.model.findings import Finding

_SILENT = "no-signal", "no-signal-here"  # also where only imperfect pulses let some through
_LEAST_COST = 0.002  # of the best signal, on average


@dataclass(frozen=True, eq=False, repr=False)
class ExperimentVerdict(SimulatedRow, BaseVerdict):
    """This is what `validate_experiment` finds: the signal of a row, and what the checks say.

    `remarks` are the findings. `blame` is the signal that each pulse loses, or None if that was
    not tried. Where NS cuts the phase cycle short, `phase_cycle` is the cycle's whole length.
    """

    remarks: list[Finding]
    blame: list[PulseLoss] | None = None
    min_signal: float | None = None
    both_rows: BothRows | None = None
    phase_cycle: int | None = None

    @property
    def costly(self) -> list[PulseLoss]:
        """The pulses that cost something to speak of, the costliest first."""
        least = _LEAST_COST * max(self.best, 0.01)
        return [each for each in self.blame or [] if each.mean_gain >= least]

    @cached_property
    def findings(self) -> list[Finding]:  # type: ignore[override]
        return self.remarks

    @property
    def whole(self) -> float:
        return (self.both_rows or self).best

    def shares_of(self, whole: float | None) -> SignalShares:
        """Count a row together with its partner in quadrature, which frees it of t1's cosine."""
        whole = whole or self.whole
        phases = np.where(self.amplitude > WEAKEST_PHASED * whole, self.phase_deg, np.nan)
        signal = (self.both_rows or self).amplitude / whole
        return self.offsets_hz, signal, phases, self.first_order_s

    @property
    def sweep(self) -> str:
        return self.system.sweep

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

"""The outcome of a validation."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sordor_nmr.pulse_set import PulseSet
from sordor_nmr.simulator.fit import (
    band_within,
)
from sordor_nmr.simulator.profile import Profile
from sordor_nmr.simulator.sequence import Sequence

DEFAULT_LIMIT = 1e-2


@dataclass(frozen=True)
class Finding:
    """`cause` is a fixed word for scripts, `message` is for people."""

    cause: str
    message: str


@dataclass(frozen=True, eq=False)
class Verdict:
    sequence: Sequence
    pulses: PulseSet
    bandwidth_hz: float
    profile: Profile
    limit: float
    fitted: bool
    findings: list[Finding] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return self.profile.mean_infidelity <= self.limit

    @property
    def band_hz(self) -> tuple[float, float] | None:
        """The offsets over which the infidelity, averaged over B1, stays within the limit."""
        return band_within(self.profile.offsets_hz, self.profile.by_offset <= self.limit)

    @property
    def share_within_limit(self) -> float:
        return float(np.mean(self.profile.by_offset <= self.limit))

    def signal_summary(self) -> dict[str, float] | None:
        """Against the ideal sequence; None if that gives no signal."""
        relative = self.profile.relative_signal
        relative = relative[~np.isnan(relative)]
        if not relative.size:
            return None
        return {
            "mean_amplitude": float(np.abs(relative).mean()),
            "lowest_amplitude": float(np.abs(relative).min()),
            "worst_phase_deg": float(np.abs(np.angle(relative, deg=True)).max()),
        }

    def summary(self) -> dict[str, Any]:
        band, frequency = self.band_hz, self.pulses.frequency_hz
        return {
            "sequence": self.sequence.name,
            **self.profile.summary(),
            "passed": self.passed,
            "max_infidelity": self.limit,
            "bandwidth_hz": self.bandwidth_hz,
            "duration_s": self.sequence.duration_s(self.pulses.pulses),
            "q": self.pulses.q,
            "q_fitted": self.fitted,
            "offsets": self.profile.offsets_hz.size,
            "b1_scales": list(self.profile.b1.scales),
            "probe_q": self.pulses.probe_q,
            "usable_band_hz": band,
            "usable_band_ppm": band and frequency and [edge / frequency * 1e6 for edge in band],
            "share_within_limit": self.share_within_limit,
            "signal": self.signal_summary(),
            "findings": [vars(finding) for finding in self.findings],
        }

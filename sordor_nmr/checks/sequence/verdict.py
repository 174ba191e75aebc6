"""This module defines the outcome of validating a sequence."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sordor_nmr.checks.verdict import WEAKEST_PHASED, BaseVerdict, SignalShares
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.pulse_set import PulseSet, told_ranges
from sordor_nmr.model.regions import Regions
from sordor_nmr.model.sequence import Sequence
from sordor_nmr.model.timeline import Timeline
from sordor_nmr.report.drawing.panels import Curve, Panel, Scale, figure_of
from sordor_nmr.report.table import Table, percent
from sordor_nmr.report.view import View
from sordor_nmr.simulator.fit import band_within
from sordor_nmr.simulator.profile import Profile, is_point_to_point
from sordor_nmr.simulator.sequence_timeline import timeline_of
from sordor_nmr.simulator.signal import Signal, signal_panels
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.units import show_band, show_ranges, show_time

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

    def shares_of(self, whole: float | None) -> SignalShares:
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

    def signal_summary(self) -> dict[str, Any] | None:
        """Summarise the signal against the ideal sequence's, or return None if that gives none."""
        relative = self.profile.relative_signal
        relative = relative[~np.isnan(relative)]
        if not relative.size and self.signal is not None:
            relative = self.signal.values[~np.isnan(self.signal.values)]
        if not relative.size:
            return None
        summary: dict[str, Any] = {
            "mean_amplitude": float(np.abs(relative).mean()),
            "lowest_amplitude": float(np.abs(relative).min()),
            "worst_phase_deg": float(np.abs(np.angle(relative, deg=True)).max()),
        }
        if (signal := self.signal) is None:
            return summary
        if self.fitted and self.sequence.shapes:  # the shapes state no phase to be held to
            summary["worst_phase_deg"] = signal.residual_phase_deg
        return {
            "mean": signal.mean,
            "lowest": signal.lowest,
            "lowest_offset_hz": signal.lowest_offset_hz,
            "first_order_s": signal.first_order_s,
            "residual_phase_deg": signal.residual_phase_deg,
            "dispersion_removed": signal.dispersion_removed,
            "q": signal.q,
            "band_hz": self.signal_band_hz,
            "band_ppm": self._in_ppm(self.signal_band_hz),
            **summary,
        }

    def summary(self) -> dict[str, Any]:
        return {
            "sequence": self.sequence.name,
            **self.profile.summary(),
            "passed": self.passed,
            "judged_by": self.judged_by,
            "min_signal": self.min_signal if self.judged_by == "signal" else None,
            "max_infidelity": self.limit,
            "bandwidth_hz": self.bandwidth_hz,
            "bands_hz": self.regions.bands,
            "spared_hz": self.regions.spared,
            "spared": self.spared and self.spared.summary(),
            "duration_s": self.sequence.duration_s(self.pulses.pulses),
            "q": self.pulses.q,
            "q_fitted": self.fitted,
            "offsets": self.profile.offsets_hz.size,
            "b1_scales": list(self.profile.b1.scales),
            "probe_q": self.pulses.probe_q,
            "usable_band_hz": self.band_hz,
            "usable_band_ppm": self._in_ppm(self.band_hz),
            "share_within_limit": self.share_within_limit,
            "signal": self.signal_summary(),
            "findings": [{"cause": each.cause, "message": each.message} for each in self.findings],
        }

    def _in_ppm(self, band: tuple[float, float] | None) -> list[float] | None:
        frequency = self.pulses.frequency_hz
        return [edge / frequency * 1e6 for edge in band] if band and frequency else None

    def view(self) -> View:
        return View(
            f"Verdict on {self.sequence.name}",
            verdict_sentence(self),
            warnings=[finding.message for finding in self.findings],
            draw=lambda: figure_of(*verdict_panels(self)),
            details=[verdict_table(self)],
        )


def profile_panels(profile: Profile, scale: Scale) -> list[Panel]:
    """Draw the signal's size as it stands, for where there is no ideal one to divide by."""
    curves = [
        Curve(profile.offsets_hz, np.abs(profile.mean_signal), "C0", "achieved"),
        Curve(profile.offsets_hz, np.abs(profile.ideal_signal), "k--", "ideal pulses"),
    ]
    return [Panel(scale, "signal amplitude", curves, (0, 0.01))]


def verdict_panels(verdict: Verdict) -> list[Panel]:
    scale = Scale.of_pulses(verdict.pulses)
    if verdict.signal is None:
        return profile_panels(verdict.profile, scale)
    return signal_panels(verdict.signal, verdict.min_signal, scale)


def verdict_sentence(verdict: Verdict) -> str:
    told = ["Passes." if verdict.passed else "Fails."]
    if (signal := verdict.signal) is not None:
        limit = (
            "" if verdict.min_signal is None else f"; the limit is {100 * verdict.min_signal:g}%"
        )
        told.append(
            f"At {verdict.profile.b1.label} the signal is {percent(signal.mean)} of the ideal on "
            f"average, and {percent(signal.lowest)} at least{limit}."
        )
    if verdict.infidelity_counts:
        mean = verdict.profile.mean_infidelity
        told.append(f"The mean infidelity is {mean:.2e}; the limit is {verdict.limit:g}.")
    if verdict.spared is not None and verdict.hits_spared:
        told.append(f"What should be spared is hit, by {verdict.spared.mean_infidelity:.2e}.")
    return " ".join(told)


def verdict_table(verdict: Verdict) -> Table:
    profile, pulses = verdict.profile, verdict.pulses
    band = told_ranges(verdict.regions.bands, pulses)
    rows = [
        ["band", f"{band}; {profile.offsets_hz.size} offsets, {profile.b1.label}"],
        ["length", show_time(verdict.sequence.duration_s(pulses.pulses))],
    ]
    if verdict.judged_by == "signal":
        rows += [*_signal_rows(verdict), *_infidelity_rows(verdict)]
    else:
        rows += [*_infidelity_rows(verdict), *_signal_rows(verdict)]
    if (spared := verdict.spared) is not None:
        where = told_ranges(verdict.regions.spared, pulses, located=True)
        figures = f"mean {spared.mean_infidelity:.2e}, worst {spared.worst_infidelity:.2e}"
        rows.append(["spared", f"{where}; infidelity of a shape there: {figures}"])
    return Table(rows)


def _holding(verdict: Verdict, good: Array) -> str:
    """Word the unbroken run of good offsets in each band."""
    offsets, bands = verdict.profile.offsets_hz, verdict.regions.bands
    if len(bands) == 1:
        run = band_within(offsets, good)
        return show_band(*run, verdict.pulses.frequency_hz) if run else "no offset"
    runs = (band_within(offsets, good & Regions((band,)).holds(offsets)) for band in bands)
    return show_ranges(run for run in runs if run) or "no offset"


def _signal_rows(verdict: Verdict) -> list[list[str]]:
    signal = verdict.signal
    if signal is None:
        return [["signal", "none, even with ideal pulses"]]
    size = (
        f"{signal.mean:.1%} of ideal on average, {signal.lowest:.1%} at least "
        f"(at {signal.lowest_offset_hz:+z.0f} Hz)"
    )
    rows = [["signal", size]]
    if verdict.min_signal is not None:
        rows[0][1] += f"; limit {100 * verdict.min_signal:g}%"
        rows.append(["signal holds over", _holding(verdict, signal.holds(verdict.min_signal))])
    if verdict.sequence.detects:
        sizes = np.abs(signal.values)
        phase = (
            f"within {signal.residual_phase_deg:.1f}° of flat, after a first-order correction of "
            f"{signal.first_order_s * 1e6:z.2f} µs"
        )
        if round(signal.q or 0, 3):
            phase += f" and the removal of Q = {signal.q:.3f}"
        rows += [
            [
                "in magnitude",
                f"{np.nanmean(sizes):.1%} on average, {np.nanmin(sizes):.1%} at least",
            ],
            ["phase", phase],
        ]
    return rows


def _infidelity_rows(verdict: Verdict) -> list[list[str]]:
    profile, pulses = verdict.profile, verdict.pulses
    figures = f"mean {profile.mean_infidelity:.2e}, worst {profile.worst_infidelity:.2e}"
    of_state = is_point_to_point(verdict.sequence, pulses)
    if not verdict.infidelity_counts:
        subject = "final state" if of_state else "whole propagator"
        return [["infidelity", f"{figures}, of the {subject}; not judged"]]
    if of_state:
        figures += ", of the final state"
    target = f"Q = {round(pulses.q, 3) + 0:.3f}"
    holds = _holding(verdict, verdict.within_limit)
    if 0 < verdict.share_within_limit < 1:
        holds += f" unbroken; {100 * verdict.share_within_limit:.1f}% of all offsets"
    return [
        ["target", f"{target}, fitted to the shapes" if verdict.fitted else target],
        ["infidelity", f"{figures}; limit {verdict.limit:g}"],
        ["limit holds over", holds],
    ]

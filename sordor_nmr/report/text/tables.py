"""Results as rows of text, for the terminal and the HTML page alike, and as CSV."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sordor_nmr.analysis.assessment import USUAL_SPREAD, Assessment
from sordor_nmr.analysis.inspection import LIMIT, Inspection
from sordor_nmr.checks.sequence.verdict import Verdict
from sordor_nmr.model.job import EXCITE, FLIP_BACK
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.regions import Range, Regions
from sordor_nmr.simulator.fit import band_within
from sordor_nmr.simulator.profile import Profile, is_point_to_point
from sordor_nmr.simulator.signal import Signal
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.units import show_band, show_frequency, show_ranges, show_time


@dataclass(frozen=True)
class Table:
    """Without a `header`, rows are a label and its value."""

    rows: list[list[str]]
    header: tuple[str, ...] = ()


def headline(pulses: PulseSet) -> str:
    parts = [pulses.nucleus or "Pulses"]
    if pulses.frequency_hz is not None:
        parts[0] += f" at {pulses.frequency_hz / 1e6:.2f} MHz"
    if pulses.carrier_ppm is not None:
        parts.append(f"carrier at {pulses.carrier_ppm:g} ppm")
    regions = pulses.covered()
    parts.append(f"band {_ranges(regions.bands, pulses)}")
    if regions.spared:
        parts.append(f"sparing {_ranges(regions.spared, pulses, located=True)}")
    if pulses.made_for:
        parts.append(f"made for {pulses.made_for}")
    elif pulses.q or not all(pulse.job for pulse in pulses.pulses.values()):
        parts.append(f"Q = {pulses.q:.3g}")
    if pulses.dispersion is not None and pulses.dispersion.terms:
        parts[-1] += " with free dispersion"
    if pulses.probe_q is not None:
        parts.append(f"through a probe of Q {pulses.probe_q:g}")
    return ", ".join([*parts, pulses.b1.label])


def _ranges(ranges: tuple[Range, ...], pulses: PulseSet, located: bool = False) -> str:
    """A single band is told by its width; with a carrier, any range is told in ppm too."""
    frequency, carrier = pulses.frequency_hz, pulses.carrier_ppm

    def told(low: float, high: float) -> str:
        hertz = show_ranges([(low, high)])
        if frequency is not None and carrier is not None:
            first, last = (carrier + 1e6 * edge / frequency for edge in (low, high))
            return f"{first:z.2f} to {last:z.2f} ppm ({hertz})"
        return hertz if located or len(ranges) > 1 else show_band(low, high, frequency)

    return " and ".join(told(*edges) for edges in ranges)


def pulse_table(pulses: PulseSet) -> Table:
    rows = [
        [
            pulse.name,
            pulse.purpose or role,
            show_time(pulse.duration_s),
            f"{pulse.rf_hz:.6g} Hz",
            show_time(pulse.hard_90_s, 4),
            str(pulse.points),
        ]
        for role, pulse in pulses.pulses.items()
    ]
    kind = "job" if any(pulse.job for pulse in pulses.pulses.values()) else "flip"
    return Table(rows, ("file", kind, "duration", "rf", "as hard 90°", "points"))


def infidelity_table(pulses: PulseSet, assessment: Assessment) -> Table:
    def pair(profile: Profile) -> str:
        return f"{profile.mean_infidelity:.2e} / {profile.worst_infidelity:.1e}"

    tolerant = pulses.b1 == USUAL_SPREAD
    rows = [
        [
            row.label,
            *map(pair, (row.designed, row.exact if tolerant else row.spread, row.rectangular)),
        ]
        for row in (*assessment.rows, *assessment.spared.values())
    ]
    other = "exact B1" if tolerant else USUAL_SPREAD.label
    return Table(rows, ("mean / worst", pulses.b1.label, other, "rectangular"))


def verdict_table(verdict: Verdict) -> Table:
    profile, pulses = verdict.profile, verdict.pulses
    band = _ranges(verdict.regions.bands, pulses)
    rows = [
        ["band", f"{band}; {profile.offsets_hz.size} offsets, {profile.b1.label}"],
        ["length", show_time(verdict.sequence.duration_s(pulses.pulses))],
    ]
    if verdict.judged_by == "signal":
        rows += [*_signal_rows(verdict), *_infidelity_rows(verdict)]
    else:
        rows += [*_infidelity_rows(verdict), *_signal_rows(verdict)]
    if (spared := verdict.spared) is not None:
        where = _ranges(verdict.regions.spared, pulses, located=True)
        figures = f"mean {spared.mean_infidelity:.2e}, worst {spared.worst_infidelity:.2e}"
        rows.append(["spared", f"{where}; infidelity of a shape there: {figures}"])
    return Table(rows)


def _holding(verdict: Verdict, good: Array) -> str:
    """The unbroken run of good offsets in each band."""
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


def inspection_table(found: Inspection, frequency_hz: float | None) -> Table:
    def band(edges: tuple[float, float] | None) -> str:
        return show_band(*edges, frequency_hz) if edges else "none"

    def b1(edges: tuple[float, float] | None) -> str:
        return f"{edges[0]:.1%} to {edges[1]:.1%}" if edges else "none"

    pulse, own, rotates = found.pulse, found.judgement, found.kind == "rotation"
    kind = {
        "rotation": "a universal rotation",
        "excitation": "only excites z; it is no universal rotation",
        "inversion": "only inverts z; it is no universal rotation",
        "flip-back": "only brings the plane back to z; it is no universal rotation",
        "none": "neither rotates, excites nor inverts at this rf",
    }.get(FLIP_BACK if found.job == FLIP_BACK else found.kind, found.kind)
    if rotates and abs(found.precession_s) > 0.02 * pulse.duration_s:
        kind += f", with {show_time(found.precession_s, 3)} of precession on either side"
    if rotates and abs(found.q or 0) > 0.02:
        kind += " about an axis of quadratic phase, so it needs matched partners"
    judged, stated = band(found.judged_hz), pulse.regions
    if stated and len(stated.bands) > 1 and np.allclose(stated.edges, found.judged_hz):
        judged = show_ranges(stated.bands)
    rows = [
        ["points", str(pulse.points)],
        ["duration", show_time(pulse.duration_s)],
        ["rf at full scale", show_frequency(pulse.rf_hz)],
        ["flip angle", f"{found.flip_deg:g}°"],
        ["kind", kind],
        ["usable band", f"{band(own.band_hz)}, at infidelity ≤ {LIMIT:g}"],
        ["mean infidelity", f"{own.summary()['mean_infidelity']:.2e} over {judged}"],
        ["dispersion", "no Q fits" if found.q is None else f"Q = {round(found.q, 3) + 0:.3f}"],
        ["B1 tolerance", f"{b1(own.b1_range)} of this rf (50% to 150% tried)"],
    ]
    if (phase := found.phase) is not None:
        side = "after" if found.job == EXCITE else "before"
        line = f"as with {show_time(phase.evolution_s, 3)} of precession {side} it"
        flat = abs(phase.evolution_s) < 1e-3 * pulse.duration_s
        rows.append(["phase", f"{'flat' if flat else line}, within {phase.scatter_deg:.1f}° rms"])
    if found.spared is not None and pulse.regions is not None:
        where = show_ranges(pulse.regions.spared)
        rows.append(["spared", f"{where}, with an infidelity of {found.spared:.2e} at worst"])
    if other := found.on_z if rotates else found.as_rotation:
        label = "on z alone" if rotates else "as a rotation"
        rows.append([label, f"band {band(other.band_hz)}, B1 {b1(other.b1_range)}"])
    return Table(rows)


def profile_csv(profile: Profile, frequency_hz: float | None, phased: Signal | None = None) -> str:
    """One row an offset; values are averaged over B1, but for the worst infidelity."""
    signal, ideal = profile.mean_signal, profile.ideal_signal
    columns = {
        "offset_hz": profile.offsets_hz,
        **({"offset_ppm": profile.offsets_hz / frequency_hz * 1e6} if frequency_hz else {}),
        "infidelity": profile.by_offset,
        "worst_infidelity": profile.infidelity.max(axis=0),
        "signal_amplitude": np.abs(signal),
        "signal_phase_deg": np.angle(signal, deg=True),
        "ideal_amplitude": np.abs(ideal),
        "ideal_phase_deg": np.angle(ideal, deg=True),
        **({} if phased is None else {"signal": phased.values.real}),
    }
    return to_csv(columns)


def to_csv(columns: Mapping[str, Array]) -> str:
    rows = (
        ",".join(f"{value:.10g}" for value in row) for row in zip(*columns.values(), strict=True)
    )
    return "\n".join([",".join(columns), *rows, ""])

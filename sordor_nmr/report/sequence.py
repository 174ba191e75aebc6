"""The verdict on a sequence: its words, its JSON, its figures and its report."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sordor_nmr.checks.sequence.verdict import Verdict
from sordor_nmr.model.regions import Regions, Scale
from sordor_nmr.report.drawing import figures
from sordor_nmr.report.drawing.canvas import (
    FLOOR,
    Curve,
    Figure,
    Panel,
    figure_of,
    phase_panel,
    style,
)
from sordor_nmr.report.drawing.diagram import sequence_diagram
from sordor_nmr.report.drawing.figures import SPHERES_CAPTION, bloch_spheres
from sordor_nmr.report.drawing.overlay import SIGNAL, MainCurve
from sordor_nmr.report.markup import opening, page, section, tone
from sordor_nmr.report.pulses import pulse_table, told_ranges
from sordor_nmr.report.view import (
    Printed,
    Table,
    View,
    html_table,
    paragraph,
    percent,
    summary,
    to_csv,
    view,
)
from sordor_nmr.simulator.profile import Profile, is_point_to_point
from sordor_nmr.simulator.signal import Signal
from sordor_nmr.simulator.signal_profile import band_within
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.units import counted, show_band, show_ranges, show_time

MAP = "Offset × B1"
MAP_CAPTION = "Infidelity at each offset and rf strength; darker is better."


@view.register
def _verdict_view(verdict: Verdict) -> View:
    return View(
        f"Verdict on {verdict.sequence.name}",
        verdict_sentence(verdict),
        warnings=[finding.message for finding in verdict.findings],
        draw=lambda: figure_of(*verdict_panels(verdict)),
        details=[verdict_table(verdict)],
        main=lambda: [_verdict_curve(verdict)],
    )


def _verdict_curve(verdict: Verdict) -> MainCurve:
    curve = _signal_curve(verdict.signal) if verdict.signal else _profile_curve(verdict.profile)
    return replace(curve, label=verdict.sequence.name, scale=Scale.of_pulses(verdict.pulses))


def _signal_curve(signal: Signal) -> MainCurve:
    return MainCurve("signal", signal.offsets_hz, 100 * signal.values.real, SIGNAL)


def _profile_curve(profile: Profile) -> MainCurve:
    errors = np.maximum(profile.by_offset, FLOOR)
    return MainCurve(profile.b1.label, profile.offsets_hz, errors, "infidelity", is_log=True)


@summary.register
def _verdict_summary(verdict: Verdict) -> dict[str, Any]:
    return {
        "sequence": verdict.sequence.name,
        **summary(verdict.profile),
        "passed": verdict.passed,
        "judged_by": verdict.judged_by,
        "min_signal": verdict.min_signal if verdict.judged_by == "signal" else None,
        "max_infidelity": verdict.limit,
        "bandwidth_hz": verdict.bandwidth_hz,
        "bands_hz": verdict.regions.bands,
        "spared_hz": verdict.regions.spared,
        "spared": verdict.spared and summary(verdict.spared),
        "duration_s": verdict.sequence.duration_s(verdict.pulses.pulses),
        "q": verdict.pulses.q,
        "q_fitted": verdict.fitted,
        "offsets": verdict.profile.offsets_hz.size,
        "b1_scales": list(verdict.profile.b1.scales),
        "probe_q": verdict.pulses.probe_q,
        "usable_band_hz": verdict.band_hz,
        "usable_band_ppm": _in_ppm(verdict, verdict.band_hz),
        "share_within_limit": verdict.share_within_limit,
        "signal": _signal_summary(verdict),
        "findings": [{"cause": each.cause, "message": each.message} for each in verdict.findings],
    }


def _signal_summary(verdict: Verdict) -> dict[str, Any] | None:
    """Summarise the signal against the ideal sequence's, or return None if that gives none."""
    relative = verdict.profile.relative_signal
    relative = relative[~np.isnan(relative)]
    if not relative.size and verdict.signal is not None:
        relative = verdict.signal.values[~np.isnan(verdict.signal.values)]
    if not relative.size:
        return None
    keys: dict[str, Any] = {
        "mean_amplitude": float(np.abs(relative).mean()),
        "lowest_amplitude": float(np.abs(relative).min()),
        "worst_phase_deg": float(np.abs(np.angle(relative, deg=True)).max()),
    }
    if (signal := verdict.signal) is None:
        return keys
    if verdict.fitted and verdict.sequence.shapes:  # the shapes state no phase to be held to
        keys["worst_phase_deg"] = signal.residual_phase_deg
    return {
        "mean": signal.mean,
        "lowest": signal.lowest,
        "lowest_offset_hz": signal.lowest_offset_hz,
        "first_order_s": signal.first_order_s,
        "residual_phase_deg": signal.residual_phase_deg,
        "dispersion_removed": signal.dispersion_removed,
        "q": signal.q,
        "band_hz": verdict.signal_band_hz,
        "band_ppm": _in_ppm(verdict, verdict.signal_band_hz),
        **keys,
    }


def _in_ppm(verdict: Verdict, band: tuple[float, float] | None) -> list[float] | None:
    frequency = verdict.pulses.frequency_hz
    return [edge / frequency * 1e6 for edge in band] if band and frequency else None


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


@view.register
def _profile_view(profile: Profile) -> View:
    offsets = profile.offsets_hz
    return View(
        f"Profile: {counted(offsets.size, 'offset')} from "
        f"{show_ranges([(offsets.min(), offsets.max())])}, {profile.b1.label}",
        f"Infidelity: mean {profile.mean_infidelity:.2e}, worst {profile.worst_infidelity:.2e}.",
        draw=lambda: sequence_profiles(profile, None),
        main=lambda: [_profile_curve(profile)],
    )


@summary.register
def _profile_summary(profile: Profile) -> dict[str, Any]:
    return {
        "mean_infidelity": profile.mean_infidelity,
        "worst_infidelity": profile.worst_infidelity,
    }


def sequence_profiles(profile: Profile, limit: float | None) -> Figure:
    errors, signals = (
        (profile.infidelity, profile.by_offset),
        (profile.mean_signal, profile.ideal_signal),
    )
    return figures.infidelity_and_signal(profile.offsets_hz, *errors, *signals, limit)


@view.register
def _signal_view(signal: Signal) -> View:
    mean, lowest = percent(signal.mean), percent(signal.lowest)
    return View(
        f"Signal: mean {mean}, lowest {lowest}, over {counted(signal.offsets_hz.size, 'offset')}",
        draw=lambda: figure_of(*signal_panels(signal, None, Scale())),
        main=lambda: [_signal_curve(signal)],
    )


def signal_panels(signal: Signal, least: float | None, scale: Scale) -> list[Panel]:
    offsets, values = signal.offsets_hz, signal.values
    curves = [
        Curve(offsets, 100 * np.abs(values), "C1", "magnitude"),
        Curve(offsets, 100 * values.real, "C0", "phased"),
    ]
    if least is not None:
        curves.append(Curve(offsets, np.full(offsets.size, 100 * least), "k--", "limit"))
    phases = phase_panel(scale, [Curve(offsets, np.angle(values, deg=True))])
    return [Panel(scale, SIGNAL, curves, (99, 100)), phases]


def profile_csv(profile: Profile, frequency_hz: float | None, phased: Signal | None = None) -> str:
    """Write one row for each offset, averaged over B1 but for the worst infidelity."""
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


def verdict_page(verdict: Verdict, over_b1: Profile, spheres: Mapping[str, Profile]) -> str:
    sequence, profile = verdict.sequence, verdict.profile
    with style():
        parts = [
            opening(
                verdict_sentence(verdict),
                tone(verdict.passed),
                (finding.message for finding in verdict.findings),
                verdict_panels(verdict),
                f"As it is measured, at {profile.b1.label}, after phase correction.",
            ),
            paragraph(sequence.description),
            html_table(verdict_table(verdict)),
            *([html_table(pulse_table(verdict.pulses))] if verdict.pulses.pulses else []),
            section("Sequence", "Not to scale.", sequence_diagram(sequence, verdict.pulses)),
            section(
                "Offset profiles",
                f"Against the same sequence made of ideal pulses, at {profile.b1.label}.",
                sequence_profiles(profile, verdict.limit if verdict.infidelity_counts else None),
            ),
            section(MAP, MAP_CAPTION, figures.b1_maps({sequence.name: over_b1})),
        ]
        if spheres:
            parts.append(section("Bloch spheres", SPHERES_CAPTION, bloch_spheres(spheres)))
    return page(f"{sequence.name}: {'passes' if verdict.passed else 'fails'}", parts)


def printed(verdict: Verdict) -> Printed:
    yield f"{verdict.sequence.name}: {'PASSES' if verdict.passed else 'FAILS'}"
    yield verdict_table(verdict)
    if verdict.findings:
        yield from ("", *(finding.message for finding in verdict.findings))

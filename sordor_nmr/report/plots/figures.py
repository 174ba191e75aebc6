"""Shapes, offset profiles and offset x B1 maps."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from sordor_nmr.analysis.assessment import Assessment
from sordor_nmr.analysis.inspection import B1_SCALES, LIMIT, Inspection
from sordor_nmr.kernels.quaternions import fate_of_z
from sordor_nmr.model.job import FLIP_BACK
from sordor_nmr.model.pulse import Pulse, Shape
from sordor_nmr.model.regions import gaps
from sordor_nmr.report.plots import signals
from sordor_nmr.report.plots.canvas import FLOOR, decades, log_y, panels
from sordor_nmr.report.plots.jobs import shade
from sordor_nmr.report.plots.ticks import SpacedTicks
from sordor_nmr.simulator.profile import Profile
from sordor_nmr.simulator.signal import Signal
from sordor_nmr.support.arrays import Array

OFFSET = "offset (kHz)"


def _steps(axes: Any, shape: Shape, values: Any, **style: Any) -> None:
    end, unit = (1e6 * shape.duration_s, "µs") if shape.duration_s else (100, "% of the pulse")
    edges = end * np.concatenate([[0], np.cumsum(shape.ticks)]) / shape.ticks.sum()
    axes.plot(edges, np.append(values, values[-1]), drawstyle="steps-post", **style)
    axes.set_xlabel(f"time ({unit})")


def _over_offset(axes: Any, offsets_hz: Array, values: Array, *look: Any, **style: Any) -> None:
    axes.plot(*signals.Scale().line(offsets_hz, values), *look, **style)


def _filled(offsets_hz: Array, values: Array) -> Array:
    """(rows, offsets), with empty columns for what lies between bands."""
    breaks, steps = gaps(offsets_hz), np.diff(offsets_hz)
    missing = np.minimum(steps[breaks - 1] / np.median(steps), 20 * offsets_hz.size).astype(int)
    return np.insert(values, np.repeat(breaks, missing), np.nan, axis=1)


def shape_figure(shape: Shape) -> Figure:
    figure, ((size, phase),) = panels(1, 2, 2.9)
    _steps(size, shape, 100 * shape.amplitudes)
    size.set(ylabel="amplitude (%)", ylim=(0, 105 * max(1, shape.amplitudes.max())))
    _steps(phase, shape, np.degrees(shape.phases_rad) % 360, color="C1", linewidth=0.6)
    phase.set(ylabel="phase (°)", ylim=(-10, 370), yticks=range(0, 361, 90))
    return figure


def phase_shapes(pulses: Mapping[str, Pulse]) -> Figure:
    figure, ((axes,),) = panels(1, 1, 2.7)
    for role, pulse in pulses.items():
        phases = np.unwrap(pulse.phases_rad)
        phases -= 2 * np.pi * np.round(phases.min() / (2 * np.pi))
        _steps(axes, pulse, phases, label=pulse.part or pulse.purpose or role)
    axes.set_ylabel("unwrapped phase (rad)")
    if pulses:
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 0.97), ncols=10, columnspacing=1)
    return figure


def design_profiles(assessment: Assessment, spared: bool = False) -> Figure:
    """Over the bands, or over the `spared` regions."""
    shown = [assessment.spared] if spared else [assessment.pulses, assessment.sequences]
    groups = [group for group in shown if group]
    figure, (row,) = panels(1, len(groups), 3.3)
    for axes, group in zip(row, groups, strict=True):
        for index, entry in enumerate(group.values()):
            for profile, look in (
                (entry.designed, {"label": entry.label}),
                (entry.rectangular, {"linestyle": ":"}),
            ):
                values = np.maximum(profile.by_offset, FLOOR)
                _over_offset(axes, profile.offsets_hz, values, color=f"C{index}", **look)
        lowest = min(np.quantile(entry.designed.by_offset, 0.02) for entry in group.values())
        axes.set(xlabel=OFFSET)
        log_y(axes)
        axes.set_ylim(max(FLOOR, lowest / 3), 1.5)
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 0.97), ncols=4)
    return figure


def b1_maps(profiles: Mapping[str, Profile]) -> Figure:
    figure, (row,) = panels(1, len(profiles), 3.0, sharey=True)
    figure.subplots_adjust(right=0.89, wspace=0.08)
    for axes, (title, profile) in zip(row, profiles.items(), strict=True):
        offsets, scales = profile.offsets_hz / 1e3, 100 * np.array(profile.b1.scales)
        half = max(np.ptp(scales) / max(1, scales.size - 1), 0.1) / 2
        shown = np.linspace(scales[0] - half, scales[-1] + half, 8 * scales.size + 1)
        nearest = np.abs((shown[1:] + shown[:-1])[:, None] / 2 - scales).argmin(axis=1)
        # Each pixel shows the worst of the offsets that it covers.
        values = _filled(profile.offsets_hz, profile.infidelity)
        count = values.shape[1]
        worst = np.fmax.reduceat(values, range(0, count, 1 + count // 900), axis=1)
        picture = axes.imshow(
            np.maximum(worst[nearest], FLOOR),
            norm=LogNorm(1e-4, 1),
            cmap="viridis",
            origin="lower",
            aspect="auto",
            interpolation="none",
            extent=(offsets[0], offsets[-1], shown[0], shown[-1]),
        )
        axes.set(title=title, xlabel=OFFSET)
        axes.xaxis.set_major_locator(SpacedTicks(inside=len(profiles) > 1))
    row[0].set_ylabel("B1 (% of nominal)")
    bar = figure.colorbar(
        picture, cax=figure.add_axes((0.905, 0.17, 0.015, 0.73)), label="infidelity"
    )
    decades(bar.ax.yaxis)
    return figure


def signal_profile(signal: Signal, least: float | None) -> Figure:
    return signals.figure_of(*signals.of_signal(signal, least, signals.Scale()))


def sequence_profiles(profile: Profile, limit: float | None) -> Figure:
    figure, ((errors, size),) = panels(1, 2, 3.1)
    offsets = profile.offsets_hz
    if len(profile.b1.scales) > 1:
        _over_offset(
            errors,
            offsets,
            np.maximum(profile.infidelity.max(axis=0), FLOOR),
            "C1",
            label="worst B1",
            lw=0.7,
        )
    _over_offset(errors, offsets, np.maximum(profile.by_offset, FLOOR), "C0", label="mean", lw=0.9)
    if limit is not None:
        errors.axhline(limit, color="k", linestyle="--", linewidth=0.8, label="limit")
    log_y(errors)
    _over_offset(size, offsets, np.abs(profile.mean_signal), label="achieved", lw=0.9)
    _over_offset(
        size, offsets, np.abs(profile.ideal_signal), "k--", linewidth=0.8, label="ideal pulses"
    )
    size.set_ylabel("signal amplitude")
    size.ticklabel_format(useOffset=False)
    for axes in (errors, size):
        axes.set_xlabel(OFFSET)
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 0.97), ncols=3, columnspacing=1)
    return figure


def inspection_figure(found: Inspection) -> Figure:
    figure, ((shape, bloch), (errors, tolerance)) = panels(2, 2)
    figure.subplots_adjust(wspace=0.35)
    pulse, offsets = found.pulse, found.offsets_hz / 1e3
    phase = shape.twinx()
    _steps(phase, pulse, np.degrees(pulse.phases_rad) % 360, color="C1", linewidth=0.5)
    _steps(shape, pulse, pulse.amplitudes * pulse.rf_hz / 1e3)
    shape.set(title=pulse.name, ylim=(0, 1.08 * pulse.rf_hz / 1e3))
    shape.set_ylabel("rf (kHz)", color="C0")
    phase.set_ylabel("phase (°)", color="C1")
    phase.set(ylim=(-10, 400), yticks=range(0, 361, 90))
    backwards = found.job == FLIP_BACK
    x, y, z = fate_of_z(found.response.rotation, backwards)
    bloch.plot(offsets, z, label="Mz")
    bloch.plot(offsets, np.hypot(x, y), label="|Mxy|")
    if pulse.regions is not None:
        shade(bloch, pulse.regions)
    bloch.set(xlabel=OFFSET, ylabel="what ends on z" if backwards else "magnetisation, from z")
    bloch.legend(loc="lower center", bbox_to_anchor=(0.5, 0.97), ncols=4)
    errors.plot(offsets, np.maximum(found.judgement.errors, 1e-6))
    errors.set(xlabel=OFFSET, title=f"judged as {found.kind}; usable band shaded")
    tolerance.plot(100 * B1_SCALES, np.maximum(found.judgement.b1_errors, 1e-6))
    tolerance.set(xlabel="B1 (% of nominal)", title="mean over the band")
    for axes in (errors, tolerance):
        axes.axhline(LIMIT, color="k", linestyle="--", linewidth=0.8)
        log_y(axes)
    if band := found.judgement.band_hz:
        errors.axvspan(band[0] / 1e3, band[1] / 1e3, color="C2", alpha=0.12)
    return figure

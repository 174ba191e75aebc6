"""The figures that several results share, and the paper's Bloch spheres."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sordor_nmr.model.regions import Regions, Scale
from sordor_nmr.report.drawing.canvas import (
    FLOOR,
    OFFSET,
    Figure,
    blank,
    broken_line,
    decades,
    log_y,
    panels,
)
from sordor_nmr.simulator.profile import Profile
from sordor_nmr.support.arrays import Array, gaps

_LEAST_WIDTH = 0.004  # of the axis, so that a narrow region shows
Ranges = Sequence[tuple[float, float]]
TimeAxis = tuple[Array, str]
"""These are the moments at which the slices of a shape begin and end, and their unit."""
Trace = tuple[Array, Array]
"""These are offsets in Hz, and a value at each."""

_PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_COLOURS = ("#d62728", "#1f3fbf", "#17becf")
_AZIMUTH, _ELEVATION = np.radians(30), np.radians(22)
_VIEW = np.array(
    [
        [-np.sin(_AZIMUTH), np.cos(_AZIMUTH), 0],
        np.array([-np.cos(_AZIMUTH), -np.sin(_AZIMUTH), 1 / np.tan(_ELEVATION)])
        * np.sin(_ELEVATION),
    ]
)
SPHERES_CAPTION = (
    "Where x, y and z end up as the offset runs over the band, at nominal B1 and without "
    "relaxation. Dots mark the centre of the band."
)


def legend_above(axes: Any, columns: int, **options: Any) -> None:
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 0.97), ncols=columns, **options)


def shade(axes: Any, regions: Regions) -> None:
    """Mark the regions on an axis in kHz."""
    width = np.ptp(regions.extent)
    for label, colour, ranges in (
        ("band", "C2", regions.bands),
        ("spared", "C3", regions.only_spared),
        ("evolving", "C4", regions.evolving),
    ):
        for index, (start, end) in enumerate(ranges):
            more = max(0, _LEAST_WIDTH * width - (end - start)) / 2
            edges = (start - more) / 1e3, (end + more) / 1e3
            axes.axvspan(*edges, color=colour, alpha=0.16, lw=0, label=None if index else label)


def _steps(axes: Any, time: TimeAxis, values: Array, **style: Any) -> None:
    axes.plot(time[0], np.append(values, values[-1]), drawstyle="steps-post", **style)
    axes.set_xlabel(f"time ({time[1]})")


def _over_offset(axes: Any, offsets_hz: Array, values: Array, *look: Any, **style: Any) -> None:
    axes.plot(*broken_line(Scale(), offsets_hz, values), *look, **style)


def amplitude_and_phase(time: TimeAxis, amplitudes: Array, phases_rad: Array) -> Figure:
    figure, ((size, phase),) = panels(1, 2, 2.9)
    _steps(size, time, 100 * amplitudes)
    size.set(ylabel="amplitude (%)", ylim=(0, 105 * max(1, amplitudes.max())))
    _steps(phase, time, np.degrees(phases_rad) % 360, color="C1", linewidth=0.6)
    phase.set(ylabel="phase (°)", ylim=(-10, 370), yticks=range(0, 361, 90))
    return figure


def unwrapped_phases(
    shapes: Sequence[tuple[str, TimeAxis, Array]], rfs_hz: Sequence[Array] = ()
) -> Figure:
    """Draw the phases of shapes, each given with its label and its time axis, and any rf below."""
    figure, ((axes,), *below) = panels(2 if rfs_hz else 1, 1, 2.7)
    for (_, time, _), rf_hz in zip(shapes, rfs_hz, strict=False):
        _steps(below[0][0], time, rf_hz / 1e3)
        below[0][0].set(ylabel="rf (kHz)", ylim=(0, 1.08e-3 * max(map(np.max, rfs_hz))))
    for label, time, phases_rad in shapes:
        phases = np.unwrap(phases_rad)
        _steps(axes, time, phases - 2 * np.pi * np.round(phases.min() / (2 * np.pi)), label=label)
    axes.set_ylabel("unwrapped phase (rad)")
    if shapes:
        legend_above(axes, 10, columnspacing=1)
    return figure


def infidelities(groups: Sequence[Sequence[tuple[str, Trace, Trace]]]) -> Figure:
    """Draw a panel for each group of labelled pulses, with rectangular ones dotted beside them."""
    figure, (row,) = panels(1, len(groups), 3.3)
    for axes, group in zip(row, groups, strict=True):
        for index, (label, shaped, rectangular) in enumerate(group):
            for (offsets, values), look in ((shaped, {"label": label}), (rectangular, {"ls": ":"})):
                _over_offset(axes, offsets, np.maximum(values, FLOOR), color=f"C{index}", **look)
        lowest = min(np.quantile(shaped[1], 0.02) for _, shaped, _ in group)
        axes.set(xlabel=OFFSET)
        log_y(axes)
        axes.set_ylim(max(FLOOR, lowest / 3), 1.5)
        legend_above(axes, 4)
    return figure


def infidelity_and_signal(
    offsets_hz: Array, over_b1: Array, mean: Array, signal: Array, ideal: Array, limit: float | None
) -> Figure:
    """Draw the infidelity, which `over_b1` has for each B1, beside the size of the signal."""
    figure, ((errors, size),) = panels(1, 2, 3.1)
    if len(over_b1) > 1:
        worst = np.maximum(over_b1.max(axis=0), FLOOR)
        _over_offset(errors, offsets_hz, worst, "C1", label="worst B1", lw=0.7)
    _over_offset(errors, offsets_hz, np.maximum(mean, FLOOR), "C0", label="mean", lw=0.9)
    if limit is not None:
        errors.axhline(limit, color="k", linestyle="--", linewidth=0.8, label="limit")
    log_y(errors)
    _over_offset(size, offsets_hz, np.abs(signal), label="achieved", lw=0.9)
    _over_offset(size, offsets_hz, np.abs(ideal), "k--", linewidth=0.8, label="ideal pulses")
    size.set_ylabel("signal amplitude")
    size.ticklabel_format(useOffset=False)
    for axes in (errors, size):
        axes.set_xlabel(OFFSET)
        legend_above(axes, 3, columnspacing=1)
    return figure


def rf_and_phase(
    axes: Any, time: TimeAxis, rf_hz: Array, full_hz: float, phases_rad: Array
) -> None:
    phase = axes.twinx()
    _steps(phase, time, np.degrees(phases_rad) % 360, color="C1", linewidth=0.5)
    _steps(axes, time, rf_hz / 1e3)
    axes.set_ylim(0, 1.08 * full_hz / 1e3)
    axes.set_ylabel("rf (kHz)", color="C0")
    phase.set_ylabel("phase (°)", color="C1")
    phase.set(ylim=(-10, 400), yticks=range(0, 361, 90))


def magnetisation(axes: Any, offsets_hz: Array, xyz: Array, regions: Regions | None) -> None:
    axes.plot(offsets_hz / 1e3, xyz[2], label="Mz")
    axes.plot(offsets_hz / 1e3, np.hypot(*xyz[:2]), label="|Mxy|")
    if regions:
        shade(axes, regions)
    legend_above(axes, 4)


def against_limit(axes: Any, places: Array, errors: Array, limit: float, **labels: str) -> None:
    axes.plot(places, np.maximum(errors, 1e-6))
    axes.set(**labels)
    axes.axhline(limit, color="k", linestyle="--", linewidth=0.8)
    log_y(axes)


def nutation_and_b1(
    angles_deg: Array, measured: Array, fitted: Array, rms: float, b1: Trace, tried: Array
) -> Figure:
    """Draw a nutation with its fit, beside the scales and weights of `b1` among those `tried`."""
    figure, ((left, right),) = panels(1, 2, 3.4)
    order, step = np.argsort(angles_deg), 100 * (tried[1] - tried[0])
    left.axhline(0, color="0.8", linewidth=0.8)
    left.plot(angles_deg[order], fitted[order], label=f"fit, {rms:.3f} rms")
    left.plot(angles_deg, measured, "o", markersize=4, label="measured")
    left.set(xlabel="nominal flip angle (°)", ylabel="signal", title="Nutation")
    left.margins(y=0.15)
    left.legend(loc="upper right", ncols=2)
    right.bar(100 * b1[0], 100 * b1[1], 0.9 * step)
    right.set(xlabel="B1 (% of nominal)", ylabel="share of the signal (%)", title="Distribution")
    right.set_xlim(100 * tried[[0, -1]] + [-step, step])
    return figure


def maps_over_b_and_q(flips_deg: Sequence[float], bs: Array, qs: Array, costs: Array) -> Figure:
    """Draw the infidelities (flip, b, Q) of a morph, and the best Q against Q = 0."""
    from matplotlib.colors import LogNorm

    figure = blank(10, 3.7, layout="constrained")
    *maps, trend = figure.subplots(1, len(costs) + 1, width_ratios=[1] * len(costs) + [1.25])
    norm = LogNorm(min(0.1, costs.min()), 1)
    for k, (flip, axes) in enumerate(zip(flips_deg, maps, strict=True)):
        mesh = axes.pcolormesh(qs, bs, costs[k], norm=norm, shading="nearest", rasterized=True)
        axes.plot(qs[costs[k].argmin(axis=1)], bs, "w.", markersize=2.5)
        axes.set(title=f"{flip:g}°", xlabel="Q", ylabel="" if k else "b = bandwidth × duration")
        trend.plot(bs, costs[k].min(axis=1), color=f"C{k}", label=f"SORDOR {flip:g}°")
        trend.plot(bs, costs[k, :, 0], ":", color=f"C{k}", label=f"BURBOP {flip:g}°")
    decades(figure.colorbar(mesh, ax=maps, pad=0.02).ax.yaxis)
    for rate, dashes in ((0.25, "-."), (0.5, "--")):
        trend.plot(bs, np.exp(-rate * bs), dashes, color="0.4", lw=0.8, label=f"exp(-{rate} b)")
    log_y(trend)
    trend.set(xlabel="b", title="the best Q against Q = 0")
    trend.legend(loc="lower left", fontsize=8)
    return figure


def _filled(offsets_hz: Array, values: Array) -> Array:
    """Insert empty columns into (rows, offsets) for what lies between bands."""
    breaks, steps = gaps(offsets_hz), np.diff(offsets_hz)
    missing = np.minimum(steps[breaks - 1] / np.median(steps), 20 * offsets_hz.size).astype(int)
    return np.insert(values, np.repeat(breaks, missing), np.nan, axis=1)


def b1_maps(profiles: Mapping[str, Profile]) -> Figure:
    from matplotlib.colors import LogNorm

    from sordor_nmr.report.drawing.style import SpacedTicks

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


def _paths(propagators: Array) -> Array:
    """Return where each axis ends up, as (initial axis, final component, offsets)."""
    turned = propagators[None] @ _PAULI[:, None] @ propagators.conj().transpose(0, 2, 1)[None]
    return np.asarray(np.einsum("jab,ikba->ijk", _PAULI, turned).real / 2)


def bloch_spheres(profiles: Mapping[str, Profile]) -> Figure:
    """Draw a column for each one-spin profile, with the target above and what is achieved below."""
    figure = blank(10, 4.9)
    grid = figure.subplots(2, len(profiles), squeeze=False)
    figure.subplots_adjust(0.04, 0.07, 0.99, 0.94, 0, 0)
    turn = np.linspace(0, 2 * np.pi, 91)
    cos, sin, zero = np.cos(turn), np.sin(turn), 0 * turn
    for column, (title, profile) in zip(grid.T, profiles.items(), strict=True):
        for axes, propagators in zip(
            column, (profile.ideal_propagator, profile.propagator), strict=True
        ):
            axes.plot(cos, sin, color="0.6", linewidth=0.7)
            for circle in ((cos, sin, zero), (cos, zero, sin), (zero, cos, sin)):
                axes.plot(*_VIEW @ circle, color="0.85", linewidth=0.6)
            for name, tip in zip("xyz", _VIEW.T, strict=True):
                axes.plot([0, tip[0]], [0, tip[1]], color="0.6", linewidth=0.6)
                axes.text(
                    *(tip + 0.14 * tip / np.hypot(*tip)),
                    name,
                    ha="center",
                    va="center",
                    color="0.3",
                )
            for name, colour, path in zip("xyz", _COLOURS, _paths(propagators), strict=True):
                middle = [path.shape[1] // 2]
                axes.plot(
                    *_VIEW @ path,
                    "o-",
                    color=colour,
                    markevery=middle,
                    markersize=4,
                    linewidth=0.9,
                    label=f"from {name}",
                )
            axes.set(aspect="equal", xlim=(-1.2, 1.2), ylim=(-1.15, 1.2))
            axes.set_axis_off()
        column[0].set_title(title)
    for label, height in (("target", 0.72), ("achieved", 0.29)):
        figure.text(0.015, height, label, rotation=90, va="center", fontsize=10)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="lower center", ncols=3)
    return figure

"""This module draws maps of the infidelity over offset and B1."""

from collections.abc import Mapping

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from sordor_nmr.report.drawing.canvas import FLOOR, decades, panels
from sordor_nmr.report.drawing.figures import OFFSET
from sordor_nmr.report.drawing.ticks import SpacedTicks
from sordor_nmr.simulator.profile import Profile
from sordor_nmr.support.arrays import Array, gaps


def _filled(offsets_hz: Array, values: Array) -> Array:
    """Insert empty columns into (rows, offsets) for what lies between bands."""
    breaks, steps = gaps(offsets_hz), np.diff(offsets_hz)
    missing = np.minimum(steps[breaks - 1] / np.median(steps), 20 * offsets_hz.size).astype(int)
    return np.insert(values, np.repeat(breaks, missing), np.nan, axis=1)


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

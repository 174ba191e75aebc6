"""This module draws the spectra of the test spin, and the load over a scan."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sordor_nmr.checks.experiment.measures.indirect import DimensionTest
from sordor_nmr.checks.experiment.measures.whole_run import ProbeLoad
from sordor_nmr.checks.experiment.simulated_row import SimulatedRow
from sordor_nmr.model.limits import GRADIENTS
from sordor_nmr.model.timeline import duration_s
from sordor_nmr.report.drawing.canvas import log_y, panels
from sordor_nmr.report.drawing.panels import Curve, Panel, Scale, figure_of

_NEAR_HZ = 3000.0  # of the line; sidebands of the usual decouplers lie within this
_MAGNIFIED = 10
_BRIEF = 0.02  # of a scan; what is longer is left out of the closer view of the pulses


def decoupling_figure(row: SimulatedRow) -> Figure:
    assert row.peaks
    scale, offsets = Scale.of_channel(row.channel, row.system.sweep), row.offsets_hz
    efficiency = [Curve(offsets, 100 * row.efficiency)]
    sidebands = [Curve(offsets, 100 * row.peaks.sideband / row.best)]
    return figure_of(
        Panel(scale, "peak height that is kept (%)", efficiency, (0, 103)),
        Panel(scale, "largest sideband (%)", sidebands, (0, 1)),
    )


def line_figure(row: SimulatedRow) -> Figure:
    """Draw the acquired line of the test spin, at its highest peak and its largest sideband."""
    assert row.peaks
    figure, (columns,) = panels(1, len(row.peaks.examples), sharey=True)
    fid = row.peaks.fid
    order = np.argsort(fid.frequencies_hz)
    order = order[np.abs(fid.frequencies_hz[order]) <= _NEAR_HZ]
    hertz = fid.frequencies_hz[order]
    for axes, (offset_hz, points) in zip(columns, row.peaks.examples.items(), strict=True):
        height = 100 * fid.spectrum(points).real[order] / row.best
        far = np.where(np.abs(hertz) > 4 / fid.duration_s, _MAGNIFIED * height, np.nan)
        if np.nanmax(np.abs(far), initial=0) < 50:
            axes.plot(hertz, far + 50, "C1", linewidth=0.7, label=f"× {_MAGNIFIED}, raised")
            axes.legend(loc="upper right")
        axes.plot(hertz, height, linewidth=0.9)
        title = f"{row.system.sweep} at {row.channel.ppm(offset_hz):z.1f} ppm"
        axes.set(title=title, xlabel="from the line (Hz)", xlim=(hertz[-1], hertz[0]))
    columns[0].set_ylabel("height (% of the best)")
    return figure


def dimension_figure(tests: list[DimensionTest]) -> Figure:
    """Draw the test spin's spectrum in each indirect dimension, with a mark at its true shift."""
    figure, (columns,) = panels(1, len(tests))
    for axes, test in zip(columns, tests, strict=True):
        assert test.peak
        ppm, spectrum = test.peak.channel.ppm(test.axis_hz), test.peak.spectrum
        axes.plot(ppm, spectrum / spectrum.max())
        axes.axvline(test.shifts_ppm[0], color="C1", linestyle="--", linewidth=1)
        title = f"F{test.dimension.number}, from {test.peak.increments} increments"
        axes.set(
            title=title, xlabel=f"{test.peak.nucleus} (ppm)", xlim=(ppm[-1], ppm[0]), yticks=[]
        )
    return figure


def load_figure(load: ProbeLoad) -> Figure:
    """Draw each channel's power over the whole scan, and beside that over its pulses alone."""
    blocks, scan_s = load.blocks(), duration_s(load.scan)
    figure, grid = panels(len(blocks), 2, 1.9, sharex="col", sharey="row")
    figure.subplots_adjust(hspace=0.25)
    brief = [own[:2] for each in blocks.values() for own in each if own[1] < _BRIEF * scan_s]
    first_s = min((start for start, _ in brief), default=0.0)
    last_s = max((start + length for start, length in brief), default=scan_s)
    for (whole, close), (name, own) in zip(grid, blocks.items(), strict=True):
        limits = load.channels[name].limits
        relative = limits.nominal or name == GRADIENTS
        starts, lengths, powers = np.array(own).T * [[1], [1], [100 if relative else limits.watts]]
        mean = powers @ lengths / scan_s
        for axes, origin_s, per_s in ((whole, 0.0, 1.0), (close, first_s, 1e3)):
            _bars(axes, (starts - origin_s) * per_s, lengths * per_s, powers, mean)
        log_y(whole, f"{name}\n({'% of full power' if relative else 'W'})")
        whole.set_ylim(min(powers.min(), mean) / 3, 3 * powers.max())
    margin_ms = 0.05e3 * (last_s - first_s)
    grid[-1, 0].set(xlim=(-0.01 * scan_s, 1.01 * scan_s), xlabel="time in the scan (s)")
    span_ms = -margin_ms, 1e3 * (last_s - first_s) + margin_ms
    grid[-1, 1].set(xlim=span_ms, xlabel="time from the first pulse (ms)")
    return figure


def _bars(axes: Any, starts: Any, lengths: Any, powers: Any, mean: float) -> None:
    """Draw blocks as one outline, in which even the shortest stays visible."""
    times = np.column_stack([starts, starts, starts + lengths, starts + lengths]).ravel()
    floor = np.full(powers.size, min(powers.min(), mean) / 10)
    heights = np.column_stack([floor, powers, powers, floor]).ravel()
    axes.fill_between(times, floor[0], heights, color="C0", alpha=0.25, linewidth=0)
    axes.plot(times, heights, "C0", linewidth=0.8)
    axes.axhline(mean, color="C1", linestyle="--", linewidth=1)

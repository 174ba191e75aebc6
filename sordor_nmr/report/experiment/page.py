"""The report on an experiment."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sordor_nmr.checks.experiment.measures.indirect import DimensionTest
from sordor_nmr.checks.experiment.measures.whole_run import ProbeLoad
from sordor_nmr.checks.experiment.simulated_row import SimulatedRow
from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.model.hardware import GRADIENTS
from sordor_nmr.model.regions import Scale
from sordor_nmr.model.timeline import duration_s
from sordor_nmr.report.drawing.canvas import (
    HIGH,
    Curve,
    Figure,
    Panel,
    figure_of,
    height_panel,
    log_y,
    mark_axis,
    panels,
    style,
)
from sordor_nmr.report.drawing.diagram import timeline_diagram
from sordor_nmr.report.experiment.words import (
    acquisition_table,
    cost_table,
    experiment_panels,
    experiment_sentence,
    limits,
    load_table,
    overview,
    reasons,
    signal_panel,
)
from sordor_nmr.report.markup import halves, headline, opening, page, section, tone
from sordor_nmr.report.view import html_table, paragraph
from sordor_nmr.simulator.detection import size
from sordor_nmr.simulator.signal_profile import HOLDS

_CURVES = 5

_NEAR_HZ = 3000.0  # of the line; sidebands of the usual decouplers lie within this
_MAGNIFIED = 10
_BRIEF = 0.02  # of a scan; what is longer is left out of the closer view of the pulses


def experiment_page(verdict: ExperimentVerdict) -> str:
    lowest = min(verdict.peak.min(), *(each.peak.min() for each in verdict.other_sweeps), 1)
    with style():
        parts = [
            opening(
                experiment_sentence(verdict),
                tone(verdict.passed, lowest * (verdict.judged and not verdict.messages("warning"))),
                [*reasons(verdict), *limits(verdict)],
                experiment_panels(verdict),
                f"At {verdict.b1.label}, in units of a perfect 90° pulse. Shaded: where it holds "
                f"{HOLDS:.0%} of the best. The phase is that left after zero- and "
                "first-order correction.",
            ),
            *(paragraph(text, "note") for text in verdict.messages("warning")),
            html_table(overview(verdict)),
        ]
        if verdict.other_acquisitions:
            parts += [
                headline("Each acquisition of a scan"),
                html_table(acquisition_table(verdict)),
            ]
        for sweep in verdict.other_sweeps if verdict.has_signal else ():
            caption = "The other spins are where the table above has them."
            heading = headline(f"Along {sweep.system.sweep}")
            parts += [heading, paragraph(caption, "caption"), halves([signal_panel(sweep)])]
        parts += _spectrum_sections(verdict)
        if verdict.load:
            caption = (
                f"The mean power of each pulse in a scan of row {verdict.load.row}, which takes "
                "the most energy. Dashed: the mean over the scan. The table has the worst of all "
                "rows."
            )
            parts += [
                section("The load on the probe", caption, load_figure(verdict.load)),
                html_table(load_table(verdict.load)),
            ]
        if verdict.costly:
            caption = "The signal that is gained if one pulse alone is ideal."
            parts += [
                section("What each pulse costs", caption, _cost_figure(verdict)),
                html_table(cost_table(verdict, 12)),
            ]
        if len(verdict.b1.scales) > 1:
            parts.append(
                section(
                    "Offset × B1",
                    "The signal's size at each rf strength.",
                    _b1_figure(verdict),
                    "png",
                )
            )
        marked = verdict.costly[0].label if verdict.costly else None
        caption = "The first scan, from its first rf on; not to scale."
        caption += " Red: the costliest pulse." if marked else ""
        parts.append(
            section(
                "The program as it was understood",
                caption,
                timeline_diagram(verdict.timeline, marked),
            )
        )
    parts += [paragraph(text, "caption") for text in verdict.messages("note")]
    return page(f"{verdict.name}: {verdict.outcome}", parts)


def _spectrum_sections(verdict: ExperimentVerdict) -> Iterator[str]:
    rows = [sweep for sweep in verdict.sweeps.values() if sweep.peaks and sweep.has_signal]
    decoupled = [sweep for sweep in rows if sweep.system.sweep in verdict.timeline.decoupled]
    for sweep in decoupled:
        label = verdict.timeline.decoupled[sweep.system.sweep]
        caption = (
            f"What {label.file or label.name} keeps of an in-phase line, and the largest sideband "
            "as a share of the best signal. A doublet that is not collapsed counts as sidebands."
        )
        yield section(f"Decoupling {sweep.system.sweep}", caption, decoupling_figure(sweep))
    for sweep in (decoupled or rows)[:1]:
        caption = (
            "The real spectrum under a cosine-squared window, where the peak is highest and where "
            "the sideband is largest."
        )
        yield section("The test spin in the acquired dimension", caption, line_figure(sweep))
    if tests := [each for each in verdict.dimensions if each.peak]:
        caption = (
            "The size of the spectrum from the first rows, so the peak is broad. Dashed: the shift "
            "at which the spin was put."
        )
        yield section("The test spin in the indirect dimensions", caption, dimension_figure(tests))


def _panel(verdict: ExperimentVerdict) -> tuple[Figure, Any]:
    figure, ((axes,),) = panels(1, 1, 3.4)
    figure.subplots_adjust(top=0.86)
    scale = Scale.of_channel(verdict.channel, verdict.system.sweep)
    mark_axis(scale, axes, *verdict.offsets_hz[[0, -1]])
    return figure, axes


def _cost_figure(verdict: ExperimentVerdict) -> Figure:
    figure, axes = _panel(verdict)
    figure.subplots_adjust(right=0.75)
    for n, each in enumerate(verdict.costly[:_CURVES]):
        label = f"{each.label.name} on {each.channel}, line {each.label.source.line}"
        axes.plot(
            verdict.channel.ppm(each.offsets_hz),
            each.gain,
            ["-", "--", ":", "-.", "-"][n],
            label=label,
        )
    axes.set(ylabel="signal gained")
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
    return figure


def _b1_figure(verdict: ExperimentVerdict) -> Figure:
    figure, axes = _panel(verdict)
    order = np.argsort(verdict.b1.scales)
    percent = 100 * np.array(verdict.b1.scales)[order]
    sizes = size(verdict.lines)[order]
    lowest = None if sizes.min() > HIGH * verdict.best else 0
    mesh = axes.pcolormesh(verdict.channel.ppm(verdict.offsets_hz), percent, sizes, vmin=lowest)
    axes.set(ylabel="B1 (%)")
    figure.colorbar(mesh, label="signal", pad=0.02)
    return figure


def decoupling_figure(row: SimulatedRow) -> Figure:
    assert row.peaks
    scale, offsets = Scale.of_channel(row.channel, row.system.sweep), row.offsets_hz
    efficiency = [Curve(offsets, 100 * row.efficiency)]
    sidebands = [Curve(offsets, 100 * row.peaks.sideband / row.best)]
    return figure_of(
        height_panel(scale, "peak height that is kept (%)", efficiency),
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
    brief = [block[:2] for each in blocks.values() for block in each if block[1] < _BRIEF * scan_s]
    first_s = min((start for start, _ in brief), default=0.0)
    last_s = max((start + length for start, length in brief), default=scan_s)
    for (whole, close), (name, channel_blocks) in zip(grid, blocks.items(), strict=True):
        limits = load.channels[name].limits
        relative = limits.nominal or name == GRADIENTS
        starts, lengths, powers = np.array(channel_blocks).T * [
            [1],
            [1],
            [100 if relative else limits.watts],
        ]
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

"""The report of an experiment."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sordor_nmr.report import experiment_tables as tables
from sordor_nmr.report.canvas import panels, style
from sordor_nmr.report.diagram import timeline_diagram
from sordor_nmr.report.markup import page, paragraph, section, table
from sordor_nmr.simulator.detection import size
from sordor_nmr.simulator.experiment_verdict import HOLDS, ExperimentVerdict

_CURVES = 5
_WEAKEST_PHASED = 0.05  # of the best


def experiment_page(verdict: ExperimentVerdict) -> str:
    alerts = [*tables.reasons(verdict), *verdict.messages("warning")]
    with style():
        parts = [
            *(paragraph(text, "note") for text in alerts),
            table(tables.overview(verdict)),
            section(
                "Signal",
                f"At {verdict.b1.label}, in units of a perfect 90° pulse. Shaded: where it holds "
                f"{HOLDS:.0%} of the best. The phase is that left after zero- and "
                "first-order correction.",
                signal_figure(verdict),
            ),
        ]
        if verdict.costly:
            caption = "The signal that is gained if one pulse alone is ideal."
            parts += [
                section("What each pulse costs", caption, _cost_figure(verdict)),
                table(tables.cost_table(verdict, 12)),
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
    return page(f"{verdict.name}: {'passes' if verdict.passed else 'fails'}", parts)


def _shift_axes(axes: Any, verdict: ExperimentVerdict) -> None:
    """ppm below, falling as in a spectrum, and hertz from the carrier above."""
    channel = verdict.channel
    axes.set(xlim=channel.ppm(verdict.offsets_hz[[-1, 0]]), xlabel=f"{verdict.system.sweep} (ppm)")
    above = axes.secondary_xaxis("top", (channel.offset_hz, channel.ppm))
    above.set_xlabel("offset (Hz)")
    above.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_locator(MaxNLocator(9, steps=[1, 2, 5, 10]))


def _panels(verdict: ExperimentVerdict, count: int) -> tuple[Figure, Any]:
    figure, (axes,) = panels(1, count, 3.4)
    figure.subplots_adjust(top=0.86)
    for each in axes:
        _shift_axes(each, verdict)
    return figure, axes


def signal_figure(verdict: ExperimentVerdict) -> Figure:
    figure, (left, right) = _panels(verdict, 2)
    ppm = verdict.channel.ppm
    left.plot(ppm(verdict.offsets_hz), verdict.amplitude, label=f"row {verdict.row}")
    top = max(verdict.best, verdict.amplitude.max(), 0.01)
    if both := verdict.both_rows:
        left.plot(ppm(verdict.offsets_hz), both.amplitude, "--", label=f"with row {both.partner}")
        left.legend(loc="upper center", ncols=2)
        top = 1.15 * max(top, both.best)
    for low, high in verdict.ranges_hz[:50]:
        left.axvspan(ppm(low), ppm(high), color="C2", alpha=0.12, linewidth=0)
    left.set(ylabel="signal", ylim=(0, 1.05 * top))
    phases = np.where(verdict.share >= _WEAKEST_PHASED, verdict.phase_deg, np.nan)
    right.plot(ppm(verdict.offsets_hz), phases)
    reach = 1.1 * max(np.abs(np.nan_to_num(phases)).max(), 5)
    right.set(ylabel="phase (°)", ylim=(-reach, reach))
    return figure


def _cost_figure(verdict: ExperimentVerdict) -> Figure:
    figure, (axes,) = _panels(verdict, 1)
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
    figure, (axes,) = _panels(verdict, 1)
    order = np.argsort(verdict.b1.scales)
    percent = 100 * np.array(verdict.b1.scales)[order]
    mesh = axes.pcolormesh(
        verdict.channel.ppm(verdict.offsets_hz), percent, size(verdict.lines)[order], vmin=0
    )
    axes.set(ylabel="B1 (%)")
    figure.colorbar(mesh, label="signal", pad=0.02)
    return figure

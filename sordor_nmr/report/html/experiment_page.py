"""This module writes the report of an experiment."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sordor_nmr.checks.experiment.simulated_row import HOLDS
from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.report.drawing.canvas import panels
from sordor_nmr.report.drawing.diagram import timeline_diagram
from sordor_nmr.report.drawing.panels import Scale
from sordor_nmr.report.drawing.style import style
from sordor_nmr.report.experiment import (
    acquisition_table,
    cost_table,
    experiment_panels,
    experiment_sentence,
    limits,
    overview,
    reasons,
    signal_panel,
)
from sordor_nmr.report.markup import halves, headline, opening, page, section, tone
from sordor_nmr.report.plots.whole_run import (
    decoupling_figure,
    dimension_figure,
    line_figure,
    load_figure,
)
from sordor_nmr.report.table import html_table, paragraph
from sordor_nmr.simulator.detection import size

_CURVES = 5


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
        for own in verdict.other_sweeps if verdict.has_signal else ():
            caption = "The other spins are where the table above has them."
            heading = headline(f"Along {own.system.sweep}")
            parts += [heading, paragraph(caption, "caption"), halves([signal_panel(own)])]
        parts += _spectrum_sections(verdict)
        if verdict.load:
            caption = (
                f"The mean power of each pulse in a scan of row {verdict.load.row}, which takes "
                "the most energy. Dashed: the mean over the scan. The table has the worst of all "
                "rows."
            )
            parts += [
                section("The load on the probe", caption, load_figure(verdict.load)),
                html_table(verdict.load.table()),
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
    rows = [own for own in verdict.sweeps.values() if own.peaks and own.has_signal]
    decoupled = [own for own in rows if own.system.sweep in verdict.timeline.decoupled]
    for own in decoupled:
        label = verdict.timeline.decoupled[own.system.sweep]
        caption = (
            f"What {label.file or label.name} keeps of an in-phase line, and the largest sideband "
            "as a share of the best signal. A doublet that is not collapsed counts as sidebands."
        )
        yield section(f"Decoupling {own.system.sweep}", caption, decoupling_figure(own))
    for own in (decoupled or rows)[:1]:
        caption = (
            "The real spectrum under a cosine-squared window, where the peak is highest and where "
            "the sideband is largest."
        )
        yield section("The test spin in the acquired dimension", caption, line_figure(own))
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
    scale.mark(axes, *verdict.offsets_hz[[0, -1]])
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
    mesh = axes.pcolormesh(
        verdict.channel.ppm(verdict.offsets_hz), percent, size(verdict.lines)[order], vmin=0
    )
    axes.set(ylabel="B1 (%)")
    figure.colorbar(mesh, label="signal", pad=0.02)
    return figure

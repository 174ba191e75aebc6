"""The report of `design_for`."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from sordor_nmr.checks.sequence.verdict import Verdict
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.redesign.comparison import Comparison, Outcome
from sordor_nmr.report.html.markup import (
    headline,
    listing,
    opening,
    page,
    paragraph,
    section,
    steps,
    table,
    tone,
)
from sordor_nmr.report.plots import figures, signals
from sordor_nmr.report.plots.canvas import style
from sordor_nmr.report.plots.diagram import sequence_diagram, timeline_diagram
from sordor_nmr.report.text import verdicts
from sordor_nmr.report.text.tables import Table


def improvement_page(
    title: str,
    comparison: Comparison,
    pulses: PulseSet,
    caption: str,
    tables: Sequence[tuple[str, Table]],
    warnings: Sequence[str],
    notes: Sequence[str],
    to_do: Sequence[str],
    diff: str,
    worthwhile: bool = True,
) -> str:
    with style():
        parts = [
            opening(
                verdicts.of_comparison(comparison),
                tone(True, comparison.after.lowest) if worthwhile else "doubt",
                warnings,
                signals.of_comparison(comparison, signals.Scale.of_pulses(pulses)),
                caption,
            ),
            *(headline(name) + table(content) for name, content in tables),
            *(paragraph(note, "caption") for note in notes),
            headline("To run it") + steps(to_do),
            section(
                "The new sequence",
                "The first scan, as it was read back; not to scale.",
                _diagram(comparison.after),
            ),
            section(
                "Phase shapes", "The amplitude is constant.", figures.phase_shapes(pulses.pulses)
            ),
        ]
    if diff:
        parts.append(headline("What changed in the program") + listing(diff))
    return page(title, parts)


def _diagram(outcome: Outcome) -> Figure:
    if isinstance(verdict := outcome.verdict, Verdict):
        return sequence_diagram(verdict.sequence, verdict.pulses)
    return timeline_diagram(outcome.timeline, None)


def comparison_figure(comparison: Comparison, nucleus: str) -> Figure:
    return signals.figure_of(*signals.of_comparison(comparison, signals.Scale(nucleus)))

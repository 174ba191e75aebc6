"""This module writes the report of `design_for`."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from sordor_nmr.checks.sequence.verdict import Verdict
from sordor_nmr.display.panels import Scale
from sordor_nmr.display.style import style
from sordor_nmr.display.table import Table, html_table, paragraph
from sordor_nmr.model.pulse_set import PulseSet, phase_shapes
from sordor_nmr.redesign.comparison import Comparison, Outcome, comparison_sentence
from sordor_nmr.report.html.markup import headline, listing, opening, page, section, steps, tone
from sordor_nmr.report.plots import signals
from sordor_nmr.report.plots.diagram import sequence_diagram, timeline_diagram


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
                comparison_sentence(comparison),
                tone(True, comparison.after.lowest) if worthwhile else "doubt",
                warnings,
                signals.comparison_panels(comparison, Scale.of_pulses(pulses)),
                caption,
            ),
            *(headline(name) + html_table(content) for name, content in tables),
            *(paragraph(note, "caption") for note in notes),
            headline("To run it") + steps(to_do),
            section(
                "The new sequence",
                "The first scan, as it was read back; not to scale.",
                _diagram(comparison.after),
            ),
            section("Phase shapes", "The amplitude is constant.", phase_shapes(pulses.pulses)),
        ]
    if diff:
        parts.append(headline("What changed in the program") + listing(diff))
    return page(title, parts)


def _diagram(outcome: Outcome) -> Figure:
    if isinstance(verdict := outcome.verdict, Verdict):
        return sequence_diagram(verdict.sequence, verdict.pulses)
    return timeline_diagram(outcome.timeline, None)

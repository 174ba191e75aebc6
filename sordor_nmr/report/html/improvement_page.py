"""This module writes the report of `design_for`."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from sordor_nmr.checks.sequence.verdict import Verdict
from sordor_nmr.model.pulse_set import PulseSet, phase_shapes
from sordor_nmr.redesign.comparison import Comparison, Outcome, comparison_sentence
from sordor_nmr.redesign.whole.outcome import WholeOutcome
from sordor_nmr.report.drawing.diagram import sequence_diagram, timeline_diagram
from sordor_nmr.report.drawing.panels import Scale
from sordor_nmr.report.drawing.style import style
from sordor_nmr.report.markup import halves, headline, listing, opening, page, section, steps, tone
from sordor_nmr.report.plots import signals
from sordor_nmr.report.table import Table, html_table, paragraph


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
    whole: WholeOutcome | None = None,
) -> str:
    """Write the page. That of an experiment, which has a `whole` outcome, leads with its peaks."""
    panels = signals.comparison_panels(comparison, Scale.of_pulses(pulses))
    kind = tone(True, comparison.after.lowest) if worthwhile else "doubt"
    if whole:
        kind = "doubt" if warnings else "passes"
    with style():
        parts = [
            opening(
                whole.sentence() if whole else comparison_sentence(comparison),
                "fails" if comparison.after.verdict.messages("fault") else kind,
                warnings,
                signals.peak_panels(whole) if whole else panels,
                caption,
                "Peak height" if whole else "Signal",
            ),
            *(headline(name) + html_table(content) for name, content in tables),
            *(paragraph(note, "caption") for note in notes),
            headline("To run it") + steps(to_do),
            section(
                "The new sequence",
                "The first scan, as it was read back; not to scale.",
                _diagram(comparison.after),
            ),
        ]
        if whole:
            parts.append(headline("Signal and phase, before any decoupling") + halves(panels))
        if pulses.pulses:
            figure = phase_shapes(pulses.pulses)
            parts.append(section("Phase shapes", "The amplitude is constant.", figure))
    if diff:
        parts.append(headline("What changed in the program") + listing(diff))
    return page(title, parts)


def _diagram(outcome: Outcome) -> Figure:
    if isinstance(verdict := outcome.verdict, Verdict):
        return sequence_diagram(verdict.sequence, verdict.pulses)
    return timeline_diagram(outcome.timeline, None)

"""This module writes the report of `design_for`."""

from sordor_nmr.checks.sequence.verdict import Verdict
from sordor_nmr.formats.design_folder import DIFF
from sordor_nmr.model.regions import Scale
from sordor_nmr.redesign.comparison import Comparison, Outcome
from sordor_nmr.redesign.result import Improvement
from sordor_nmr.redesign.whole.outcome import WholeOutcome
from sordor_nmr.report.drawing.canvas import Figure, style
from sordor_nmr.report.drawing.diagram import sequence_diagram, timeline_diagram
from sordor_nmr.report.drawing.panels import Curve, Panel, phase_panel
from sordor_nmr.report.improvement.tables import tables_of
from sordor_nmr.report.improvement.words import (
    caption_of,
    notes_of,
    sentence_of,
    title_of,
    warnings_of,
)
from sordor_nmr.report.markup import halves, headline, listing, opening, page, section, steps, tone
from sordor_nmr.report.pulses import phase_shapes
from sordor_nmr.report.table import html_table, paragraph


def improvement_page(result: Improvement) -> str:
    """Write the page. That of an experiment, which has a `whole` outcome, leads with its peaks."""
    comparison, pulses, whole = result.comparison, result.pulses, result.whole
    warnings = warnings_of(result)
    panels = comparison_panels(comparison, Scale.of_pulses(pulses))
    kind = tone(True, comparison.after.lowest) if result.worthwhile else "doubt"
    if whole:
        kind = "doubt" if warnings else "passes"
    with style():
        parts = [
            opening(
                sentence_of(result),
                "fails" if comparison.after.verdict.messages("fault") else kind,
                warnings,
                peak_panels(whole) if whole else panels,
                caption_of(result),
                "Peak height" if whole else "Signal",
            ),
            *(headline(name) + html_table(content) for name, content in tables_of(result)),
            *(paragraph(note, "caption") for note in notes_of(result)),
            headline("To run it") + steps(result.to_do),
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
    if diff := str(result.files.get(DIFF, "")):
        parts.append(headline("What changed in the program") + listing(diff))
    return page(title_of(result), parts)


def _diagram(outcome: Outcome) -> Figure:
    if isinstance(verdict := outcome.verdict, Verdict):
        return sequence_diagram(verdict.sequence, verdict.pulses)
    return timeline_diagram(outcome.timeline, None)


def comparison_panels(comparison: Comparison, scale: Scale) -> list[Panel]:
    """Draw the signal before and after. An experiment brings its own scale."""
    if comparison.channel is not None:
        scale = Scale.of_channel(comparison.channel, scale.nucleus or "")
    sides = ("before", comparison.before, "C1"), ("after", comparison.after, "C0")
    sizes = [Curve(each.offsets_hz, 100 * each.signal, look, name) for name, each, look in sides]
    phases = [Curve(each.offsets_hz, each.phase_deg, look) for _, each, look in sides]
    return [Panel(scale, "signal (%)", sizes, (0, 103)), phase_panel(scale, phases)]


def peak_panels(whole: WholeOutcome) -> list[Panel]:
    """Draw the peaks before and after along each nucleus, and shade where they are lower."""
    panels = []
    for nucleus, (old, new) in whole.sweeps.items():
        scale = Scale.of_channel(whole.original.timeline.channels[nucleus], nucleus)
        curves = [
            Curve(own.offsets_hz, 100 * own.peak, look, name)
            for name, own, look in (("before", old, "C1"), ("after", new, "C0"))
        ]
        panels.append(Panel(scale, "peak height (%)", curves, (0, 103), whole.worse(nucleus)))
    return panels

"""This module draws the signal against ppm for designs and comparisons."""

from sordor_nmr.checks.shapes.assessment import Assessment
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.redesign.comparison import Comparison
from sordor_nmr.redesign.whole.outcome import WholeOutcome
from sordor_nmr.report.drawing.panels import Curve, Panel, Scale, phase_panel
from sordor_nmr.report.text.verdicts import kept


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


def design_panels(
    pulses: PulseSet, assessment: Assessment, paper: Assessment | None = None
) -> list[Panel]:
    """Draw a design's signal beside other pulses, and by itself to show its losses."""
    scale, own, others = Scale.of_pulses(pulses), [], []
    shown = kept(assessment)
    for index, each in enumerate(shown):
        offsets, colour = each.row.designed.offsets_hz, f"C{index}"
        own.append(Curve(offsets, 100 * each.designed, colour, each.label))
        hard_offsets = each.row.rectangular.offsets_hz
        others.append(Curve(hard_offsets, 100 * each.rectangular, f"{colour}:"))
    if len(shown) == 1 and not pulses.b1.spread:
        own.append(Curve(offsets, 100 * shown[0].spread, "C1", "the same at B1 ±10%"))
    for each in kept(paper) if paper else ():
        label = f"the paper's pair: {each.label}"
        others.append(Curve(each.row.usual.offsets_hz, 100 * each.spread, "C3--", label))
    ylabel = "signal (% of ideal)"
    return [
        Panel(scale, ylabel, [*own, *others], (0, 103)),
        Panel(scale, ylabel, own, (99.9, 100)),
    ]

"""The report of `design_for`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sordor_nmr.pulse_set import PulseSet
from sordor_nmr.report import figures
from sordor_nmr.report.canvas import panels, style
from sordor_nmr.report.diagram import sequence_diagram, timeline_diagram
from sordor_nmr.report.markup import headline, listing, page, paragraph, section, steps, table
from sordor_nmr.report.tables import Table
from sordor_nmr.simulator.comparison import Comparison, Outcome
from sordor_nmr.simulator.verdict import Verdict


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
) -> str:
    with style():
        parts = [
            *(paragraph(warning, "note") for warning in warnings),
            section("Signal", caption, comparison_figure(comparison, pulses.nucleus or "")),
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
    """Against ppm where the carrier is known, falling as in a spectrum."""
    figure, ((left, right),) = panels(1, 2, 3.4, width_ratios=(3, 2))
    channel, lowest = comparison.channel, 0.0
    for name, outcome, colour in (
        ("before", comparison.before, "C1"),
        ("after", comparison.after, "C0"),
    ):
        places = channel.ppm(outcome.offsets_hz) if channel else outcome.offsets_hz / 1e3
        label = f"{name}: mean {outcome.mean:.1%}, lowest {outcome.lowest:.1%}"
        left.plot(places, 100 * outcome.signal, colour, label=label)
        right.plot(places, outcome.phase_deg, colour)
        lowest = min(lowest, outcome.lowest)
    for axes in (left, right):
        axes.set(xlim=places[[-1, 0]] if channel else places[[0, -1]])
        axes.set(xlabel=f"{nucleus} (ppm)" if channel else f"{nucleus} offset (kHz)")
        axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10]))
    left.set(ylabel="signal (%)", ylim=(100 * lowest, None))
    left.set_ylim(top=max(left.get_ylim()[1], 103))
    left.legend(loc="lower center", bbox_to_anchor=(0.5, 0.99), ncols=2, borderaxespad=0)
    reach = 1.1 * max(np.abs(np.nan_to_num(right.get_ylim())).max(), 5)
    right.set(ylabel="phase after correction (°)", ylim=(-reach, reach))
    return figure

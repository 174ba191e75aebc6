"""This module writes the report of a designed decoupler."""

import numpy as np
from matplotlib.figure import Figure

from sordor_nmr.decoupling.assessment import DecouplerAssessment
from sordor_nmr.designer.advice import limits_of_a_decoupler
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.pulse_set import PulseSet, headline, pulse_table
from sordor_nmr.report import markup
from sordor_nmr.report.drawing.canvas import panels
from sordor_nmr.report.drawing.figures import legend_above
from sordor_nmr.report.drawing.style import style
from sordor_nmr.report.power import decoupler_table
from sordor_nmr.report.table import html_table, paragraph

_CAPTION = (
    "The window is cos²(πt / 2·AQ). Heights and sidebands are shares of a perfectly decoupled "
    "peak, averaged over B1. GARP-4 and the best WURST that we found have the same rms, and are "
    "simulated in the same way. Where GARP-4 leaves the figure, it does not decouple."
)
_PARTS = 30  # of the acquisition, over each of which the rms is drawn


def decoupler_page(
    pulses: PulseSet,
    assessment: DecouplerAssessment,
    warnings: list[str],
    passed: bool,
    in_db: bool,
) -> str:
    assert pulses.decoupler
    decoupler, lowest = pulses.decoupler, assessment.profile.lowest
    with style():
        return markup.page(
            "A decoupler",
            [
                paragraph(headline(pulses)),
                paragraph(assessment.sentence, markup.tone(passed, lowest)),
                *(paragraph(text, "note") for text in warnings),
                *map(paragraph, limits_of_a_decoupler(decoupler)),
                html_table(assessment.table()),
                markup.section("Height and sidebands", _CAPTION, assessment.figure()),
                markup.section("The waveform", _about(decoupler), _waveform(decoupler), "png"),
                markup.headline("At the console"),
                html_table(pulse_table(pulses)),
                html_table(decoupler_table(decoupler, None, in_db)),
            ],
        )


def _about(decoupler: Pulse) -> str:
    if decoupler.mean_power == 1:
        return "The amplitude is constant, and only the phase changes."
    return "More of the rf goes into the beginning of the acquisition, where the signal is."


def _waveform(decoupler: Pulse) -> Figure:
    figure, ((axes,),) = panels(1, 1, 2.7)
    kilohertz, end_ms = decoupler.amplitudes * decoupler.rf_hz / 1e3, 1e3 * decoupler.duration_s
    axes.plot(np.linspace(0, end_ms, kilohertz.size), kilohertz, linewidth=0.3, label="amplitude")
    rms = [np.sqrt(np.mean(part**2)) for part in np.array_split(kilohertz, _PARTS)]
    axes.stairs(
        rms,
        np.linspace(0, end_ms, _PARTS + 1),
        baseline=None,
        color="C1",
        label="rms",
        lw=2,
        zorder=3,
    )
    axes.set(
        xlabel="time (ms)", ylabel="rf (kHz)", xlim=(0, end_ms), ylim=(0, 1.05 * kilohertz.max())
    )
    legend_above(axes, 2)
    return figure

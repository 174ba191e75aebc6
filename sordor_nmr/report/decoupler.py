"""A decoupler and its assessment: their words, their JSON, their figures and the report."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sordor_nmr.consoles.calibration import Calibration
from sordor_nmr.decoupling.assessment import GARP, OWN, WURST, DecouplerAssessment
from sordor_nmr.decoupling.profile import DecoupledPeak, DecouplerProfile
from sordor_nmr.decoupling.search import DecouplerDesign
from sordor_nmr.exporters.shapes import VENDORS
from sordor_nmr.formats import manifest
from sordor_nmr.formats.design_folder import REPORT, with_manifest
from sordor_nmr.model.job import DECOUPLE, NOUNS
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.report import markup
from sordor_nmr.report.drawing.canvas import Curve, Figure, Panel, log_y, panels, style
from sordor_nmr.report.drawing.figures import legend_above
from sordor_nmr.report.drawing.overlay import MainCurve
from sordor_nmr.report.power import decoupler_table, limits_of_a_decoupler, what_to_set
from sordor_nmr.report.pulses import advice, headline, pulse_table
from sordor_nmr.report.view import (
    Printed,
    Table,
    View,
    files,
    html_table,
    paragraph,
    percent,
    summary,
    view,
)
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import arg
from sordor_nmr.support.files import Files
from sordor_nmr.support.nuclei import find_nucleus
from sordor_nmr.support.units import show_frequency, show_ranges, show_time

_CAPTION = (
    "The window is cos²(πt / 2·AQ). Heights and sidebands are shares of a perfectly decoupled "
    "peak, averaged over B1. GARP-4 and the best WURST that we found have the same rms, and are "
    "simulated in the same way. Where GARP-4 leaves the figure, it does not decouple."
)
_PARTS = 30  # of the acquisition, over each of which the rms is drawn
_LOOKS = {GARP: "C3", WURST: "C2", OWN: "C0"}
_HEADER = "rms (peak) rf", "height", "sideband", "no window: height", "sideband"
_LEAST_SHOWN = 1e-3  # percent of a sideband
_PANEL_HEIGHT = 3.6
# Scripts expect these keys of every shape that `inspect` is given, so a decoupler has them as null.
_OF_A_PULSE = """flip_deg usable_band_hz mean_infidelity b1_range spared_hz
    evolving_hz evolving_worst_infidelity
    spared_worst_infidelity evolution_s phase_scatter_deg q precession_s on_z as_rotation limit"""
_POOR = 0.9  # of a peak's height; a design that keeps less gets a warning, whatever was asked
_FRAGILE = 2  # times the loss, at the usual spread of B1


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
                paragraph(decoupler_sentence(assessment), markup.tone(passed, lowest)),
                *(paragraph(text, "note") for text in warnings),
                *map(paragraph, limits_of_a_decoupler(decoupler)),
                html_table(assessment_table(assessment)),
                markup.section("Height and sidebands", _CAPTION, _figure(assessment)),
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


@view.register
def _assessment_view(assessment: DecouplerAssessment) -> View:
    return View(
        f"Decoupler {assessment.name}",
        decoupler_sentence(assessment),
        assessment_table(assessment),
        assessment.notes,
        lambda: _figure(assessment),
        main=lambda: [_main_curve(assessment)],
    )


def _main_curve(assessment: DecouplerAssessment) -> MainCurve:
    offsets, heights = assessment.profile.offsets_hz, 100 * assessment.profile.windowed.height
    return MainCurve(assessment.name, offsets, heights, "peak height (%)", scale=assessment.scale)


@summary.register
def _assessment_summary(assessment: DecouplerAssessment) -> dict[str, Any]:
    """Return the figures as the JSON has them."""
    conditions, pulse = assessment.profile.conditions, assessment.pulse
    return {
        **dict.fromkeys(_OF_A_PULSE.split()),
        "name": assessment.name,
        "points": pulse and pulse.points,
        "duration_s": pulse and pulse.duration_s,
        "rf_hz": pulse and pulse.rf_hz,
        "kind": NOUNS[DECOUPLE],
        "job": DECOUPLE,
        "judged_band_hz": conditions.regions.edges,
        "centre_hz": conditions.regions.centre,
        "bands_hz": [list(edges) for edges in conditions.regions.bands],
        "b1": {"scales": list(conditions.b1.scales), "weights": list(conditions.b1.weights)},
        **summary(assessment.profile),
        "compared": _compared(assessment),
        "notes": assessment.notes,
    }


def decoupler_sentence(assessment: DecouplerAssessment) -> str:
    conditions, line = assessment.profile.conditions, assessment.profile.windowed
    return (
        f"Over {show_time(conditions.acquisition_s, 4)}, at J = {conditions.coupling_hz:g} Hz and "
        f"{conditions.b1.label}, peaks keep {percent(line.height.mean())} of their height "
        f"on average and {percent(line.height.min())} at the least. The largest sideband is "
        f"{_small(line.sideband.max())}."
    )


def assessment_table(assessment: DecouplerAssessment) -> Table:
    rows = [
        [
            label,
            f"{shown.rms_hz / 1e3:.3g} ({shown.peak_hz / 1e3:.3g}) kHz",
            *_cells(shown.windowed),
            *_cells(shown.bare),
        ]
        for label, shown in [("this decoupler", assessment.profile), *assessment.others.values()]
    ]
    return Table(rows, ("mean / lowest", *_HEADER))


def _figure(assessment: DecouplerAssessment) -> Figure:
    """Draw the height and the sidebands, with the window and below that without."""
    figure, grid = panels(2, 2, _PANEL_HEIGHT)
    figure.subplots_adjust(bottom=0.14, top=0.9, hspace=0.55)
    labelled = {**assessment.others, OWN: (assessment.name, assessment.profile)}
    shown = [(*labelled[key], look) for key, look in _LOOKS.items()]
    for row, windowed in zip(grid, (True, False), strict=True):
        lines = [judged.windowed if windowed else judged.bare for _, judged, _ in shown]
        columns = {
            "peak height (%)": [100 * line.height for line in lines],
            "largest sideband (%)": [np.fmax(100 * s.sideband, _LEAST_SHOWN) for s in lines],
        }
        for axes, (label, values) in zip(row, columns.items(), strict=True):
            curves = [
                Curve(judged.offsets_hz, each, look)
                for (_, judged, look), each in zip(shown, values, strict=True)
            ]
            Panel(assessment.scale, label, curves).draw(axes)
            axes.set_title("with the window" if windowed else "with no window", loc="left", y=1.13)
        row[0].set_ylim(*_heights_to_show(columns["peak height (%)"][-2:]))
        log_y(row[1], "largest sideband (%)")
    figure.legend(grid[0, 0].lines, [text for text, _, _ in shown], loc="lower center", ncols=3)
    return figure


def _compared(assessment: DecouplerAssessment) -> dict[str, Any]:
    return {
        key: {"label": text, **summary(other)} for key, (text, other) in assessment.others.items()
    }


def _heights_to_show(heights: list[Array]) -> tuple[float, float]:
    """Choose a range in which the decoupler and the WURST differ visibly. GARP may leave it."""
    lost = max(100 - min(each.min() for each in heights), 1e-3)
    return max(100 - 1.5 * lost, -5), 100 + 0.05 * lost


def _small(share: float) -> str:
    return f"{100 * share:.2g}%" if share > 1e-5 else "0.00%"


def _cells(line: DecoupledPeak) -> list[str]:
    mean, lowest = 100 * line.height.mean(), 100 * line.height.min()
    digits = 2 if mean > 95 else 1
    return [f"{mean:.{digits}f} / {lowest:.{digits}f}%", _small(line.sideband.max())]


@summary.register
def _decoupled_peak_summary(peak: DecoupledPeak) -> dict[str, float]:
    return {
        "mean": float(peak.height.mean()),
        "lowest": float(peak.height.min()),
        "largest_sideband": float(peak.sideband.max()),
    }


@summary.register
def profile_summary(profile: DecouplerProfile) -> dict[str, Any]:
    return {
        "coupling_hz": profile.conditions.coupling_hz,
        "acquisition_s": profile.conditions.acquisition_s,
        "rms_hz": profile.rms_hz,
        "peak_rf_hz": profile.peak_hz,
        "peak": summary(profile.windowed),
        "peak_without_window": summary(profile.bare),
    }


@view.register
def _design_view(design: DecouplerDesign) -> View:
    title = f"Decoupler: {headline(design.pulses)}"
    return replace(design.assessment.view(), title=title, warnings=_warnings(design))


@summary.register
def _design_summary(design: DecouplerDesign) -> dict[str, Any]:
    """Return the content of pulses.json, less its checksums."""
    data = manifest.describe(design.pulses)
    data["pulses"][0] = summary(design.assessment.profile) | data["pulses"][0]
    return {
        **data,
        "compared": _compared(design.assessment),
        "passed": design.passed,
        "stopped": design.stopped,
        "trade": [
            {"rms_hz": each.pulse.rms_hz, "peak": summary(each.profile.windowed)}
            for each in design.trade
        ],
        "notes": limits_of_a_decoupler(design.decoupler),
        "warnings": _warnings(design),
        "request": design.request.record(),
    }


def _warnings(design: DecouplerDesign) -> list[str]:
    request, warnings = design.request, find_nucleus(design.request.nucleus).warnings
    warnings += [*design.assessment.notes, *advice([design.decoupler])]
    if design.stopped:
        warnings.append(f"The search was cut short ({design.stopped}); this is the best so far.")
    elif design.lowest < (goal := request.goal or _POOR):
        needed_hz = design.decoupler.rms_hz * ((1 - design.lowest) / (1 - goal)) ** 0.25
        warnings.append(
            f"The worst offset keeps {percent(design.lowest)} of a peak's height, not "
            f"{100 * goal:g}%. That would take an rms of about "
            f"{show_frequency(1.02 * needed_hz, 3)}."
        )
    if usual := design.assessment.others.get("b1_10_percent"):
        kept = usual[1].lowest
        if 1 - kept > max(_FRAGILE * (1 - design.lowest), 0.005):
            warnings.append(
                "This decoupler is fragile: with B1 spread over ±10%, as in a real probe, the "
                f"worst offset keeps {percent(kept)}. Design it without {arg('b1')}."
            )
    return warnings


@files.register
def _design_files(design: DecouplerDesign, in_db: bool = False) -> Files:
    written = manifest.shape_files(design.pulses, in_db)
    written[REPORT] = decoupler_page(
        design.pulses, design.assessment, _warnings(design), design.passed, in_db
    )
    return with_manifest(written, summary(design))


def printed(
    design: DecouplerDesign, calibration: Calibration | None, out: Path, verbose: bool
) -> Printed:
    yield headline(design.pulses)
    if len(design.trade) > 1 and verbose:
        rows = [
            [f"{tried.pulse.rms_hz:.0f} Hz", f"{tried.profile.lowest:.2%}"]
            for tried in design.trade
        ]
        yield Table(rows, ("rms tried", "lowest height"))
    yield pulse_table(design.pulses)
    yield assessment_table(design.assessment)
    yield from what_to_set([design.decoupler], calibration)
    yield ""
    yield f"Report:  {out / REPORT}"
    first, *others = [calibration.console] if calibration and calibration.console else VENDORS
    command = f'sordor-nmr export "{out}" {arg("vendor", first)} {arg("install_to", True)}'
    yield ", or ".join([f"Install: {command}", *(arg("vendor", each) for each in others)])


def printed_assessment(assessment: DecouplerAssessment, name: object) -> Printed:
    yield f"{name}: a decoupler, from {show_ranges(assessment.profile.conditions.regions.bands)}"
    yield decoupler_sentence(assessment)
    yield assessment_table(assessment)

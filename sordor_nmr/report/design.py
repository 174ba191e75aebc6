"""A design and its assessment: their words, their JSON, their figures and the report."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sordor_nmr.checks.sequence.verdict import DEFAULT_LIMIT
from sordor_nmr.checks.shapes.assessment import Assessment, AssessmentRow
from sordor_nmr.checks.shapes.ripple import excitation_ripples
from sordor_nmr.designer.request import DEFAULT_INFIDELITY, DEFAULT_INFIDELITY_B1
from sordor_nmr.designer.result import Design
from sordor_nmr.formats import manifest
from sordor_nmr.formats.design_folder import PAPER, REPORT, with_manifest
from sordor_nmr.kernels.any_waveform import pulse_rotations
from sordor_nmr.kernels.quaternions import fate_of_z
from sordor_nmr.model.b1 import USUAL_B1
from sordor_nmr.model.hardware import through_probe
from sordor_nmr.model.job import FLIP_BACK, PHASED_JOBS
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.regions import Scale
from sordor_nmr.report.drawing import figures
from sordor_nmr.report.drawing.canvas import (
    Curve,
    Figure,
    Panel,
    figure_of,
    height_panel,
    panels,
    style,
)
from sordor_nmr.report.drawing.figures import legend_above, shade
from sordor_nmr.report.drawing.overlay import SIGNAL, MainCurve
from sordor_nmr.report.markup import opening, page, section, tone
from sordor_nmr.report.pulses import advice, headline, pulse_table, shapes_section
from sordor_nmr.report.sequence import MAP, MAP_CAPTION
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
from sordor_nmr.simulator.profile import Profile
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import arg
from sordor_nmr.support.files import Files
from sordor_nmr.support.nuclei import find_nucleus
from sordor_nmr.support.units import show_frequency, show_time

_JOB_CAPTION = "At nominal B1. Outside the shaded regions nothing is promised."
_DESIGN_CAPTION = (
    "Dotted: rectangular pulses of the same rf; the second figure leaves them out. An echo is "
    "phased, or with rectangular pulses in magnitude. Of a pulse alone, this is the share of the "
    "magnetisation that arrives where it should."
)

_MOST_TOLD = 2

_MARGIN = 0.2  # of the regions' extent, on either side


def design_page(
    pulses: PulseSet,
    assessment: Assessment,
    warnings: list[str],
    passed: bool = True,
    paper: tuple[PulseSet, Assessment] | None = None,
) -> str:
    papers = paper[1] if paper else None
    mapped = [*list(assessment.pulses.values())[:4], *list(assessment.sequences.values())[-1:]]
    maps = {row.label: row.designed if pulses.b1.spread > 0.1 else row.usual for row in mapped}
    plain = pulses.regions is None and not any(pulse.job for pulse in pulses.pulses.values())
    with style():
        return page(
            "SORDOR pulses" if plain else "Pulses for a job",
            [
                paragraph(headline(pulses)),
                opening(
                    design_sentence(pulses, assessment),
                    tone(passed, min(each.designed.min() for each in kept(assessment))),
                    warnings,
                    design_panels(pulses, assessment, papers),
                    _DESIGN_CAPTION,
                ),
                html_table(pulse_table(pulses)),
                *(
                    [paragraph(_about_paper(paper[0])), html_table(pulse_table(paper[0]))]
                    if paper
                    else []
                ),
                paragraph("Infidelity sin²(θ/2), simulated from the files as written:"),
                html_table(infidelity_table(pulses, assessment, papers)),
                *([] if plain else [section("Magnetisation", _JOB_CAPTION, magnetisation(pulses))]),
                shapes_section(pulses.pulses),
                section(
                    "Offset profiles",
                    f"At {pulses.b1.label}. Dotted: rectangular pulses of the same rf.",
                    design_profiles(assessment),
                ),
                *_spared_section(assessment),
                section(MAP, MAP_CAPTION, figures.b1_maps(maps)),
            ],
        )


def _about_paper(pair: PulseSet) -> str:
    length = show_time(pair.pulses["90"].duration_s)
    return (
        f"The paper's pair of {length} is in the folder {PAPER}. It needs exact B1, so it is for "
        "study only."
    )


def _spared_section(assessment: Assessment) -> list[str]:
    if not assessment.beside_the_bands:
        return []
    caption = "sin²(θ/2), θ being how far z is tipped"
    caption += ", or by how much an evolving spin misses its precession" * bool(assessment.evolving)
    caption += ". Dotted: rectangular pulses of the same rf."
    return [section("Spared regions", caption, design_profiles(assessment, spared=True))]


def infidelity_table(
    pulses: PulseSet, assessment: Assessment, paper: Assessment | None = None
) -> Table:
    """Lay out a design's infidelities, beside those of the `paper`'s pair if it has one."""
    rows = [*assessment.rows, *assessment.beside_the_bands]
    columns = {pulses.b1.label: [row.designed for row in rows]}
    if paper is not None:
        columns[f"paper's, {USUAL_B1.label}"] = [row.usual for row in paper.rows]
        columns["paper's, exact B1"] = [row.exact for row in paper.rows]
    elif pulses.b1 == USUAL_B1:
        columns["exact B1"] = [row.exact for row in rows]
    else:
        columns[USUAL_B1.label] = [row.usual for row in rows]
    columns["rectangular"] = [row.rectangular for row in rows]
    cells = [
        [
            row.label,
            *(f"{each.mean_infidelity:.2e} / {each.worst_infidelity:.1e}" for each in profiles),
        ]
        for row, *profiles in zip(rows, *columns.values(), strict=True)
    ]
    return Table(cells, ("mean / worst", *columns))


class KeptSignal(NamedTuple):
    """These are shares of the ideal signal by offset. `spread` is over B1 ±10%."""

    label: str
    row: AssessmentRow
    designed: Array
    spread: Array
    rectangular: Array


def kept(assessment: Assessment) -> list[KeptSignal]:
    """Judge a pair by its spin echo, and any other pulse by the magnetisation that arrives."""
    alone, found = dict(assessment.pulses), []
    if (echo := assessment.echo) is not None:
        # Rectangular pulses would need a first-order correction, so they get their magnitude.
        phased = echo.designed.relative_signal.real, echo.usual.relative_signal.real
        found.append(
            KeptSignal(echo.label, echo, *phased, np.abs(echo.rectangular.relative_signal))
        )
        del alone["90"], alone["180"]
    for row in alone.values():  # cos θ, θ being the angle by which the magnetisation misses
        cosines = (1 - 2 * each.by_offset for each in (row.designed, row.usual, row.rectangular))
        found.append(KeptSignal(row.label, row, *cosines))
    return found


def design_sentence(pulses: PulseSet, assessment: Assessment) -> str:
    told = [
        f"the {each.label} keeps {percent(each.designed.mean())} of the signal on average and "
        f"{percent(each.designed.min())} at least (rectangular: "
        f"{percent(each.rectangular.mean())} and {percent(each.rectangular.min())})"
        for each in kept(assessment)[:_MOST_TOLD]
    ]
    return f"At {pulses.b1.label}, {'; '.join(told)}."


def magnetisation(pulses: PulseSet) -> Figure:
    """Draw one panel for each pulse. A flip-back is shown from its end: where what it brings to z
    starts.
    """
    regions = pulses.covered()
    low, high = regions.extent
    figure, grid = panels(len(pulses.pulses), 1, 2.7)
    for (axes,), pulse in zip(grid, pulses.pulses.values(), strict=True):
        count = int(np.clip(math.ceil(12 * (high - low) * pulse.duration_s), 601, 6001))
        offsets = low + (high - low) * np.linspace(-_MARGIN, 1 + _MARGIN, count)
        felt = through_probe(pulse, pulses.probe_tau_s)
        backwards = pulse.job == FLIP_BACK
        x, y, z = fate_of_z(pulse_rotations(felt, offsets, np.ones(count)), backwards)
        curves = {"Mz": z, "|Mxy|": np.hypot(x, y)}
        if pulse.job in PHASED_JOBS and not (pulse.evolution_s or pulses.q):
            curves = {"Mz": z, "My": y, "Mx": x}
        for (label, values), colour in zip(curves.items(), ("C0", "C1", "C4"), strict=False):
            axes.plot(offsets / 1e3, values, colour, label=label, lw=1)
        shade(axes, regions)
        way = "what ends on z" if backwards else "from z"
        axes.set(xlabel="offset (kHz)", ylabel=f"{pulse.purpose}: {way}", ylim=(-1.08, 1.08))
        axes.margins(x=0)
        legend_above(axes, 5)
    return figure


def design_panels(
    pulses: PulseSet, assessment: Assessment, paper: Assessment | None = None
) -> list[Panel]:
    """Draw a design's signal beside other pulses, and by itself to show its losses."""
    scale, designed, others = Scale.of_pulses(pulses), [], []
    shown = kept(assessment)
    for index, each in enumerate(shown):
        offsets, colour = each.row.designed.offsets_hz, f"C{index}"
        designed.append(Curve(offsets, 100 * each.designed, colour, each.label))
        hard_offsets = each.row.rectangular.offsets_hz
        others.append(Curve(hard_offsets, 100 * each.rectangular, f"{colour}:"))
    if len(shown) == 1 and not pulses.b1.spread:
        designed.append(Curve(offsets, 100 * shown[0].spread, "C1", "the same at B1 ±10%"))
    for each in kept(paper) if paper else ():
        label = f"the paper's pair: {each.label}"
        others.append(Curve(each.row.usual.offsets_hz, 100 * each.spread, "C3--", label))
    return [
        height_panel(scale, SIGNAL, [*designed, *others]),
        Panel(scale, SIGNAL, designed, (99.9, 100)),
    ]


def _main_curves(assessment: Assessment, scale: Scale) -> list[MainCurve]:
    return [
        MainCurve(
            each.label, each.row.designed.offsets_hz, 100 * each.designed, SIGNAL, scale=scale
        )
        for each in kept(assessment)
    ]


@view.register
def _design_view(design: Design) -> View:
    pulses, assessment = design.pulses, design.assessment
    paper = design.paper.assessment if design.paper else None
    return View(
        f"Design: {headline(pulses)}",
        design_sentence(pulses, assessment),
        pulse_table(pulses),
        _warnings(design),
        lambda: figure_of(*design_panels(pulses, assessment, paper)),
        [infidelity_table(pulses, assessment, paper)],
        lambda: _main_curves(assessment, Scale.of_pulses(pulses)),
    )


@summary.register
def _design_summary(design: Design) -> dict[str, Any]:
    """Return the content of pulses.json, less its checksums."""
    return {
        **described(design.pulses, design.assessment),
        "max_phase_step_deg": design.request.max_phase_step_deg,
        "ripple": {role: vars(each) for role, each in excitation_ripples(design.pulses).items()},
        "passed": design.passed,
        "stopped": design.stopped,
        "trade": [vars(tried) for tried in design.trade],
        "warnings": _warnings(design),
        "request": design.request.record(),
        **({"paper": _as_paper(design.paper)} if design.paper else {}),
    }


def _warnings(design: Design) -> list[str]:
    warnings = list(_notes(design))
    if design.stopped:
        warnings.append(f"The search was cut short ({design.stopped}); this is the best so far.")
    goal = design.request.infidelity or design.request.goal
    # No duration makes a tail of B1 good, so with one there is no usual limit to miss.
    if design.weakest > (goal or (1 if design.request.b1.has_tail else DEFAULT_LIMIT)):
        warnings.append(_what_would_meet_it(design))
    rows = design.assessment.rows[-1:] if design.request.is_plain else design.assessment.rows
    last = max(rows, key=lambda row: row.usual.mean_infidelity)
    if last.usual.mean_infidelity > max(2 * DEFAULT_LIMIT, 3 * last.designed.mean_infidelity):
        warnings.append(
            "These pulses are fragile: with B1 spread over ±10%, as in a real probe, the "
            f"{last.label} loses {last.usual.mean_infidelity:.0%}. Measure with pulses for "
            "that spread, which is the default."
        )
    return warnings


def _notes(design: Design) -> Iterator[str]:
    request, pulses = design.request, design.pulses.pulses.values()
    duration_s = design.trade[0].duration_s  # the only one, where a duration was asked for
    yield from find_nucleus(request.nucleus).warnings
    if request.duration_s is not None and not math.isclose(request.duration_s, duration_s):
        yield f"The duration became {show_time(duration_s)} to fit the time raster."
    if request.b1.has_tail:
        yield (
            "B1 has a long tail, which counts by its weight and sets the worst infidelity. Judge "
            f"these pulses by their signal, with validate; {arg('duration_s')} tries another "
            "length."
        )
    excess = design.plain_excess
    if excess is not None:
        standing = f"is within {excess - 1:.0%} of the best Q" if excess > 1 else "did best"
        yield f"Q = 0 was chosen: it {standing}, and it needs no phase correction."
    yield from advice(pulses)
    if design.hurried_offsets is not None:
        yield (
            f"To end in time, the figures were computed at only {design.hurried_offsets} offsets, "
            "so they may miss the worst one. Run validate on the pulses before you use them."
        )


def _what_would_meet_it(design: Design) -> str:
    request, pulse = design.request, next(iter(design.pulses.pulses.values()))
    usual = DEFAULT_INFIDELITY_B1 if request.b1.spread else DEFAULT_INFIDELITY
    goal = request.infidelity or request.goal or usual
    # ln(infidelity) falls in proportion to duration times rf².
    factor = 1.08 * math.log(goal) / math.log(min(design.weakest, 0.9))
    if design.weakest > 0.05:
        factor = max(1.1, 1.08 * request.b_for(goal) / design.pulses.first_b)
    duration, rf = pulse.duration_s * factor, pulse.rms_hz * factor**0.55
    return (
        f"The pulses reach {design.weakest:.1e}, not {goal:g}. A duration of about "
        f"{show_time(duration, 3)}, or an rf of about "
        f"{show_frequency(rf, 3)}, should meet that"
        + (f"; leave out {arg('duration_s')} to find the shortest." if request.duration_s else ".")
    )


def _as_paper(design: Design) -> dict[str, Any]:
    """Give the figures of the paper's pair, with its files as the folder above it sees them."""
    data = described(design.pulses, design.assessment)
    for entry in data["pulses"]:
        entry["files"] = {key: f"{PAPER}/{path}" for key, path in entry["files"].items()}
    return {"folder": PAPER, **data}


def described(pulses: PulseSet, assessment: Assessment) -> dict[str, Any]:
    """Return a set with its figures, as `design` and `export` list it."""
    data = manifest.describe(pulses)
    for entry, (role, row) in zip(data["pulses"], assessment.pulses.items(), strict=True):
        entry.update(_figures(row))
        if role in assessment.spared:
            entry["spared"] = _figures(assessment.spared[role])
        if role in assessment.evolving:
            entry["evolving"] = _figures(assessment.evolving[role])
    return {
        **data,
        "sequences": {name: _figures(row) for name, row in assessment.sequences.items()},
    }


def _figures(row: AssessmentRow) -> dict[str, Any]:
    return {
        **summary(row.designed),
        "exact_b1": summary(row.exact),
        "b1_5_percent": summary(row.spread),
        "b1_10_percent": summary(row.usual),
        "rectangular": summary(row.rectangular),
    }


@files.register
def _design_files(design: Design) -> Files:
    paper = (design.paper.pulses, design.paper.assessment) if design.paper else None
    report = design_page(design.pulses, design.assessment, _warnings(design), design.passed, paper)
    written = manifest.shape_files(design.pulses) | {REPORT: report}
    beside = _design_files(design.paper) if design.paper else {}
    beside = {f"{PAPER}/{name}": content for name, content in beside.items()}
    return beside | with_manifest(written, summary(design))


def printed(design: Design, verbose: bool) -> Printed:
    yield headline(design.pulses)
    yield design_sentence(design.pulses, design.assessment)
    if len(design.trade) > 1 and (verbose or design.request.infidelity):
        rows = [
            [
                show_time(tried.duration_s),
                f"{tried.q:.3g}",
                *(f"{infidelity:.2e}" for infidelity in tried.mean_infidelities),
            ]
            for tried in design.trade
        ]
        purposes = (pulse.purpose for pulse in design.pulses.pulses.values())
        yield Table(rows, ("duration tried", "Q", *purposes))
    yield pulse_table(design.pulses)
    if design.paper:
        yield from ("", _about_paper(design.paper.pulses))
    if design.paper and verbose:
        yield pulse_table(design.paper.pulses)
    of_paper = design.paper.assessment if design.paper else None
    yield infidelity_table(design.pulses, design.assessment, of_paper)
    for role, ripple in excitation_ripples(design.pulses).items():
        yield (
            f"After the {design.pulses.pulses[role].purpose}, the phase is flat to "
            f"±{ripple.phase_deg:.1f}°, and integrals differ by up to {ripple.spread:.1%}."
        )


def where_it_is(out: Path, console: str | None) -> Printed:
    """Tell where the files are, for one `console` or for both."""
    yield ""
    yield f"Report:  {out / REPORT}"
    if console != "vnmrj":
        yield f"TopSpin: copy {out / 'topspin' / '*'} to <TopSpin>/exp/stan/nmr/lists/wave/user"
    if console != "topspin":
        yield f"VnmrJ:   copy {out / 'vnmrj' / '*.RF'} to ~/vnmrsys/shapelib"


@view.register
def _assessment_view(assessment: Assessment) -> View:
    rows = [
        [
            row.label,
            f"{row.designed.mean_infidelity:.2e}",
            f"{row.designed.worst_infidelity:.1e}",
        ]
        for row in (*assessment.rows, *assessment.beside_the_bands)
    ]
    return View(
        "Assessment",
        table=Table(rows, ("infidelity", "mean", "worst")),
        draw=lambda: design_profiles(assessment),
        main=lambda: _main_curves(assessment, Scale()),
    )


def design_profiles(assessment: Assessment, spared: bool = False) -> Figure:
    """Draw the infidelities over the bands, or over the `spared` regions."""
    groups = [assessment.pulses, assessment.sequences]
    groups = [assessment.spared, assessment.evolving] if spared else groups
    traces = [
        [(row.label, _trace(row.designed), _trace(row.rectangular)) for row in group.values()]
        for group in groups
        if group
    ]
    return figures.infidelities(traces)


def _trace(profile: Profile) -> figures.Trace:
    return profile.offsets_hz, profile.by_offset

"""The tables and the report of an improved experiment or sequence."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sordor_nmr.checks.sequence.verdict import Verdict
from sordor_nmr.formats.design_folder import DIFF
from sordor_nmr.model.regions import Scale
from sordor_nmr.redesign.comparison import Comparison, Outcome
from sordor_nmr.redesign.judge.judgement import CopyJudgement
from sordor_nmr.redesign.result import Improvement
from sordor_nmr.redesign.whole.outcome import WholeOutcome
from sordor_nmr.report.drawing.canvas import (
    HIGH,
    Curve,
    Figure,
    Panel,
    height_panel,
    phase_panel,
    style,
)
from sordor_nmr.report.drawing.diagram import sequence_diagram, timeline_diagram
from sordor_nmr.report.improvement.data import SIDES
from sordor_nmr.report.improvement.words import (
    caption_of,
    notes_of,
    powers_of,
    sentence_of,
    title_of,
    warnings_of,
)
from sordor_nmr.report.markup import halves, headline, listing, opening, page, section, steps, tone
from sordor_nmr.report.pulses import shapes_section
from sordor_nmr.report.view import Table, html_table, paragraph, percent
from sordor_nmr.support.units import show_frequency, show_millijoules, show_time

_MOST_NAMED = 4


def comparison_table(comparison: Comparison, summary: Mapping[str, Any]) -> Table:
    """Lay out before and after. `summary`, like the entries below, is as the JSON has it."""
    energy, later = summary["rf_energy"], summary["comparison"]["later_row"]
    pair, sides = (comparison.before, comparison.after), SIDES
    energies = [f"{energy[f'{side}_90s']:.3g} × 90°" for side in sides]
    if energy["before_j"] is not None:
        energies = [show_millijoules(energy[f"{side}_j"]) for side in sides]
    rows = [
        ["mean signal", *(percent(each.mean) for each in pair)],
        ["lowest signal", *(percent(each.lowest) for each in pair)],
        ["first-order phase", *(show_time(round(each.first_order_s, 7) + 0, 3) for each in pair)],
        ["time up to the acquisition", *(show_time(each.duration_s, 4) for each in pair)],
        [f"its rf energy on {summary['nucleus']}", *energies],
    ]
    if later:
        rows[2:2] = [
            [f"{figure} in row {later['row']}", *(percent(later[side][figure]) for side in sides)]
            for figure in ("mean", "lowest")
        ]
    if "sweeps" in summary:
        rows[0][0], rows[1][0] = (f"{row[0]} along {summary['nucleus']}" for row in rows[:2])
        rows = [*_peak_rows(summary), *rows[:-1], *solvent_and_heat(summary)]
    return Table(rows, ("", *sides))


def _peak_rows(summary: Mapping[str, Any]) -> Iterator[list[str]]:
    overall = summary["overall"]
    couplings = overall["couplings_hz"] and ", J {:g} to {:g} Hz".format(*overall["couplings_hz"])
    yield [f"mean peak, usual shifts{couplings or ''}", *(percent(overall[side]) for side in SIDES)]
    for nucleus, sweep in summary["sweeps"].items():
        for figure in ("mean", "lowest"):
            shares = (percent(sweep[side]["peak"][figure]) for side in SIDES)
            yield [f"{figure} peak along {nucleus}", *shares]


def solvent_and_heat(summary: Mapping[str, Any], in_brief: bool = False) -> Iterator[list[str]]:
    """Give these rows. In brief, spared regions are left to the warnings."""
    if summary["solvent"]:
        for name, key in (("on z", "mz"), ("in the plane", "transverse"))[: 1 if in_brief else 2]:
            values = (f"{summary[side][key]:z.3f}" for side in ("solvent_before", "solvent"))
            yield [f"solvent {name}", *values]
    for spared in () if in_brief else summary["spared"]:
        low, high = spared["ppm"]
        name = f"{spared['nucleus']} on z, {low:z.4g} to {high:z.4g} ppm"
        yield [name, *(f"{spared[side]:z.3f}" for side in SIDES)]
    for nucleus, after in (summary["load"] or {}).items():
        before = summary["load_before"].get(nucleus, after)
        energies = [show_millijoules(side["joules"]) for side in (before, after)]
        if after["watts_are_nominal"]:
            energies = [f"{side['joules'] / before['joules']:.0%}" for side in (before, after)]
        yield [f"energy of a scan on {nucleus}", *energies]


def shape_table(entries: Iterable[Mapping[str, Any]]) -> Table:
    rows = [
        [
            entry["name"],
            f"{entry['nucleus']} {entry['job']} {entry['flip_deg']:g}°",
            f"{show_time(entry['duration_s'])} at {show_frequency(entry['rf_hz'])}",
            "; ".join(map(_word, entry["replaces"])),
        ]
        for entry in entries
    ]
    return Table(rows, ("new shape", "job", "length and rf", "in place of"))


def decoupler_table(entries: Iterable[Mapping[str, Any]]) -> Table:
    rows = [
        [
            entry["name"],
            f"{entry['nucleus']} for {show_time(entry['duration_s'], 4)}",
            f"{show_frequency(entry['rms_hz'], 3)} ({show_frequency(entry['rf_hz'], 3)})",
            f"{percent(entry['peak']['lowest'])} at J = {entry['coupling_hz']:g} Hz",
            entry["replaces"],
        ]
        for entry in entries
    ]
    return Table(rows, ("new decoupler", "on", "rms (peak)", "keeps at least", "in place of"))


def _word(pulse: Mapping[str, Any]) -> str:
    return f"{pulse['pulse']} ({pulse['place']})"


def left_table(
    entries: Iterable[Mapping[str, Any]], channels: Iterable[Mapping[str, Any]] = ()
) -> Table:
    """List the `channels` whose pulses or decoupler stay, and then single pulses by reason."""
    rows = [[f"the {each['nucleus']} {each['part']}", each["reason"]] for each in channels]
    by_reason: dict[str, list[str]] = {}
    for entry in entries:
        by_reason.setdefault(entry["reason"], []).append(_word(entry))
    for reason, pulses in by_reason.items():
        if len(pulses) > _MOST_NAMED:
            pulses = [f"{len(pulses)} pulses from {pulses[0]} to {pulses[-1]}"]
        rows.append(["; ".join(pulses), reason])
    return Table(rows, ("left as it was", "why"))


def delay_table(entries: Iterable[Mapping[str, Any]]) -> Table:
    rows = [
        [
            entry["delay"] or "a new one",
            entry["place"] if entry["delay"] else f"after {entry['place']}",
            f"{'+' if entry['change_s'] > 0 else '-'}{show_time(abs(entry['change_s']), 4)}",
        ]
        for entry in entries
    ]
    return Table(rows, ("delay", "where", "change"))


def tables_of(result: Improvement) -> list[tuple[str, Table]]:
    """List the tables that are not empty, with their headings."""
    summary = result.summary()
    if not result.is_changed:
        return [("What was left", left_table((), summary["left_alone"]))]
    found = [
        ("Before and after", comparison_table(result.comparison, summary)),
        ("New shapes", shape_table(summary["pulses"])),
        ("New decouplers", decoupler_table(summary["decouplers"])),
        ("What was left", left_table(summary["left"], summary.get("left_alone", ()))),
        ("Delays", delay_table(summary["delays"])),
    ]
    return [(name, table) for name, table in found if table.rows]


def judged_table(judgement: CopyJudgement) -> Table:
    rows = [
        [each.name, each.shown(each.before), each.shown(each.after), "worse" * each.is_worse]
        for each in judgement.measures
    ]
    return Table(rows, ("measure", *SIDES, ""))


def improvement_page(result: Improvement) -> str:
    """Write the page. That of an experiment, which has a `whole` outcome, leads with its peaks."""
    comparison, pulses, whole = result.comparison, result.pulses, result.whole
    warnings = warnings_of(result)
    panels = comparison_panels(comparison, Scale.of_pulses(pulses))
    kind = tone(True, comparison.after.lowest) if result.worthwhile else "doubt"
    if whole:
        kind = "doubt" if warnings else "passes"
    leading = peak_panels(whole) if whole else panels
    closer = list(_closer(leading))
    with style():
        parts = [
            opening(
                sentence_of(result),
                kind if result.passed else "fails",
                warnings,
                leading,
                caption_of(result),
                "Peak height" if whole else "Signal",
            ),
            *([headline("After, on a scale of its own") + halves(closer)] if closer else []),
            *(headline(name) + html_table(content) for name, content in tables_of(result)),
            *(paragraph(note, "caption") for note in notes_of(result)),
            *map(paragraph, powers_of(result)),
            headline("To run it") + steps(result.to_do),
            section(
                "The new sequence" if result.is_changed else "The sequence",
                "The first scan, as it was read back; not to scale.",
                _diagram(comparison.after),
            ),
        ]
        if whole and whole.judgement.measures:
            parts += [
                headline("What the judge measured") + html_table(judged_table(whole.judgement)),
                paragraph("Heights are in units of a perfect 90° pulse.", "caption"),
            ]
        if whole:
            parts.append(headline("Signal and phase, before any decoupling") + halves(panels))
        if pulses.pulses:
            parts.append(shapes_section(pulses.pulses))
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
    return [height_panel(scale, "signal (%)", sizes), phase_panel(scale, phases)]


def peak_panels(whole: WholeOutcome) -> list[Panel]:
    """Draw the peaks before and after along each nucleus, and shade where they are lower."""
    panels = []
    for nucleus, (old, new) in whole.sweeps.items():
        scale = Scale.of_channel(whole.original.timeline.channels[nucleus], nucleus)
        curves = [
            Curve(row.offsets_hz, 100 * row.peak, look, name)
            for name, row, look in (("before", old, "C1"), ("after", new, "C0"))
        ]
        curves = curves if whole.made or whole.decouplers else [replace(curves[0], label=None)]
        panels.append(height_panel(scale, "peak height (%)", curves, 100, whole.worse(nucleus)))
    return panels


def _closer(panels: Iterable[Panel]) -> Iterator[Panel]:
    """Draw a copy by itself, where it is so good that the original's scale hides its errors."""
    for panel in panels:
        lowest = {curve.label: np.nanmin(curve.values) / 100 for curve in panel.curves}
        if lowest.get("after", 0) > HIGH >= lowest.get("before", 1):
            yield height_panel(panel.scale, panel.ylabel, panel.curves[-1:])

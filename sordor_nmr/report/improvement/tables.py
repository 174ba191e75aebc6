"""The tables of an improved experiment or sequence, laid out from its JSON."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from sordor_nmr.redesign.comparison import Comparison
from sordor_nmr.redesign.result import Improvement
from sordor_nmr.report.improvement.data import SIDES
from sordor_nmr.report.table import Table, percent
from sordor_nmr.support.units import show_frequency, show_millijoules, show_time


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
        rows = [*_peak_rows(summary), *rows[:-1], *_solvent_and_heat(summary)]
    return Table(rows, ("", *sides))


def _peak_rows(summary: Mapping[str, Any]) -> Iterator[list[str]]:
    overall = summary["overall"]
    couplings = overall["couplings_hz"] and ", J {:g} to {:g} Hz".format(*overall["couplings_hz"])
    yield [f"mean peak, all shifts{couplings or ''}", *(percent(overall[side]) for side in SIDES)]
    for nucleus, own in summary["sweeps"].items():
        for figure in ("mean", "lowest"):
            shares = (percent(own[side]["peak"][figure]) for side in SIDES)
            yield [f"{figure} peak along {nucleus}", *shares]


def _solvent_and_heat(summary: Mapping[str, Any]) -> Iterator[list[str]]:
    if summary["solvent"]:
        for name, key in (("on z", "mz"), ("in the plane", "transverse")):
            values = (f"{summary[side][key]:z.3f}" for side in ("solvent_before", "solvent"))
            yield [f"solvent {name}", *values]
    for own in summary["spared"]:
        low, high = own["ppm"]
        name = f"{own['nucleus']} on z, {low:z.4g} to {high:z.4g} ppm"
        yield [name, *(f"{own[side]:z.3f}" for side in SIDES)]
    for nucleus, after in (summary["load"] or {}).items():
        before = summary["load_before"].get(nucleus, after)
        energies = [show_millijoules(own["joules"]) for own in (before, after)]
        if after["watts_are_nominal"]:
            energies = [f"{own['joules'] / before['joules']:.0%}" for own in (before, after)]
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
    """List the `channels` whose pulses or decoupler stay, and then single pulses."""
    rows = [[f"the {each['nucleus']} {each['part']}", each["reason"]] for each in channels]
    rows += [[_word(entry), entry["reason"]] for entry in entries]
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
    found = [
        ("Before and after", comparison_table(result.comparison, summary)),
        ("New shapes", shape_table(summary["pulses"])),
        ("New decouplers", decoupler_table(summary["decouplers"])),
        ("What was left", left_table(summary["left"], summary.get("left_alone", ()))),
        ("Delays", delay_table(summary["delays"])),
    ]
    return [(name, table) for name, table in found if table.rows]

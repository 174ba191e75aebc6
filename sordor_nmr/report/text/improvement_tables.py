"""This module lays out the tables of `design_for`."""

from collections.abc import Iterable, Mapping
from typing import Any

from sordor_nmr.display.table import Table, percent
from sordor_nmr.redesign.comparison import Comparison
from sordor_nmr.support.units import show_time


def comparison_table(comparison: Comparison, summary: Mapping[str, Any]) -> Table:
    """Lay out before and after. `summary`, like the entries below, is as the JSON has it."""
    energy, later = summary["rf_energy"], summary["comparison"]["later_row"]
    pair, sides = (comparison.before, comparison.after), ("before", "after")
    energies = [f"{energy[f'{side}_90s']:.3g} × 90°" for side in sides]
    if energy["before_j"] is not None:
        energies = [f"{1e3 * energy[f'{side}_j']:.3g} mJ" for side in sides]
    rows = [
        ["mean signal", *(percent(each.mean) for each in pair)],
        ["lowest signal", *(percent(each.lowest) for each in pair)],
        ["first-order phase", *(show_time(round(each.first_order_s, 7) + 0, 3) for each in pair)],
        ["length of a scan", *(show_time(each.duration_s, 4) for each in pair)],
        [f"its rf energy on {summary['nucleus']}", *energies],
    ]
    if later:
        rows[2:2] = [
            [f"{figure} in row {later['row']}", *(percent(later[side][figure]) for side in sides)]
            for figure in ("mean", "lowest")
        ]
    return Table(rows, ("", *sides))


def shape_table(entries: Iterable[Mapping[str, Any]]) -> Table:
    rows = [
        [
            entry["name"],
            entry["job"],
            f"{entry['flip_deg']:g}°",
            "; ".join(map(_word, entry["replaces"])),
        ]
        for entry in entries
    ]
    return Table(rows, ("new shape", "job", "angle", "in place of"))


def _word(pulse: Mapping[str, Any]) -> str:
    return f"{pulse['pulse']} ({pulse['place']})"


def left_table(entries: Iterable[Mapping[str, Any]]) -> Table:
    return Table([[_word(entry), entry["reason"]] for entry in entries], ("left as it was", "why"))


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

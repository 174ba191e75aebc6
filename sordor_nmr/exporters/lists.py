"""This module reads shapes that are rows of numbers: VnmrJ's, RFVERSION_F, and bare lists."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from sordor_nmr.exporters import columns, records, titles, vnmrj
from sordor_nmr.model.pulse import Shape
from sordor_nmr.support.errors import InputError, arg

_OLD_BRUKER = "RFVERSION_F"
_LOST_CELL = re.compile(r"^\s*[,;]\s*[-0-9]|^[^#]*#(DIV/0!|N/A|VALUE!|REF!|NUM!|NAME\?)")


def parse(text: str, where: str, order: str | None = None) -> Shape:
    """Read a shape. `order` is for a list that neither names its columns nor is plainly VnmrJ's."""
    order = order and columns.parse_order(order)
    lines = text.rstrip().split("\n")
    if titled := titles.read_titled(lines, where):
        return _from_titled(titled, lines, where)
    stated = _take_title(lines)
    _refuse_lost_cells(lines, where)
    numbered = records.numbered_rows(lines, where)
    rows = list(numbered.values())
    kind = stated or (columns.VNMRJ if not rows or columns.is_vnmrj(rows) else order)
    kind = kind or columns.kind_of(rows, Path(where).suffix) or _legend(lines[: min(numbered) - 1])
    if kind is None and len(rows[0]) == 1:
        raise InputError(
            f"{where}: its one column could be amplitudes or phases; give "
            f"{arg('columns', 'amplitude')} or {arg('columns', 'phase')}"
        )
    if kind is None:
        raise InputError(
            f"{where}: its values do not tell which column is the amplitude; give {_how()}"
        )
    if kind in (columns.DECOUPLING, columns.GRADIENT):
        first = "tip angles" if kind == columns.DECOUPLING else "gradient strengths"
        doubt = f" (if it is one after all, give {_how()})" if len(rows[0]) == 2 else ""
        raise InputError(
            f"{where}: this is a {kind} that begins with {first}, not an rf shape{doubt}"
        )
    if kind == order == columns.PLAIN and max(map(len, rows)) == 1:
        raise InputError(f"{where}: has one column, so its phases are missing")
    if stated and _OLD_BRUKER in text[:4096].upper():
        return _plain(rows, where, in_percent=True)
    bare = rows and max(map(len, rows)) == 2 and Path(where).suffix.lower() != ".rf"
    in_percent = bare and max(abs(row[1]) for row in rows if len(row) == 2) <= 100.1
    if kind != columns.VNMRJ or in_percent:
        for number, row in numbered.items():
            if len(row) != len(rows[0]):
                raise InputError(
                    f"{where}, line {number}: the count of numbers changes from "
                    f"{len(rows[0])} to {len(row)}"
                )
        swapped = kind == columns.VNMRJ
        return _plain([row[::-1] for row in rows] if swapped else rows, where, in_percent=False)
    return vnmrj.from_rows(numbered, lines, where)


def _from_titled(table: titles.TitledTable, lines: list[str], where: str) -> Shape:
    """Read a table with titles. With the phase first and amplitudes over 100, it is VnmrJ's."""
    rows = list(table.rows.values())
    peak = max(abs(row[0]) for row in rows)
    named_so = Path(where).suffix.lower() == ".rf"
    on_its_scale = named_so or 100.1 < peak <= 1.002 * vnmrj.FULL_SCALE
    if table.phase_first and on_its_scale and not table.in_hertz:
        swapped = {number: [row[1], row[0], *row[2:]] for number, row in table.rows.items()}
        shape = vnmrj.from_rows(swapped, lines, where)
    else:
        shape = _plain(rows, where, in_percent=False, in_hertz=table.in_hertz)
    return replace(shape, duration_s=table.duration_s or shape.duration_s)


def _refuse_lost_cells(lines: list[str], where: str) -> None:
    for number, line in enumerate(lines, 1):
        if _LOST_CELL.search(line[:200]):
            raise InputError(f"{where}, line {number}: a number is missing in {line[:40]!r}")


def _legend(above: list[str]) -> str | None:
    """Return the order that the nearest comment above the rows states."""
    orders = (columns.named_order(line.partition("#")[2]) for line in reversed(above))
    return next((order for order in orders if order and "," in order), None)


def _take_title(lines: list[str]) -> str | None:
    """Return the order that a line above the numbers states; that line is blanked."""
    for index, raw in enumerate(lines):
        if line := raw.partition("#")[0].strip():
            order = columns.PLAIN if line.upper() == _OLD_BRUKER else columns.named_order(line)
            if order:
                lines[index] = ""
            return order
    return None


def _plain(rows: list[list[float]], where: str, in_percent: bool, in_hertz: bool = False) -> Shape:
    """Read rows of amplitude, then phase in degrees (0 if left out), then ticks.

    As in a TopSpin file, amplitudes well above 100 are hertz, unless they peak at VnmrJ's 1023.
    """
    if not rows:
        raise InputError(f"{where}: the file ends with no points of a shape")
    if max(map(len, rows)) > 3:
        raise InputError(
            f"{where}: has more than amplitude, phase and ticks; a pulse that comes with a "
            "gradient cannot be simulated"
        )
    amplitudes, phases, ticks = np.array([[*row, *(0, 1)[len(row) - 1 :]] for row in rows]).T
    if (ticks % 1).any() or not 1 <= ticks.min() <= ticks.max() <= vnmrj.MAX_TICKS:
        raise InputError(f"{where}: a third column must count ticks, from 1 to {vnmrj.MAX_TICKS}")
    peak = float(np.abs(amplitudes).max())
    unscaled = peak > records.OVERSHOOT and not columns.peaks_at_full_scale(amplitudes)
    rf_hz = peak if peak and (in_hertz or (unscaled and not in_percent)) else None
    full = rf_hz or max(peak, 100 if in_percent or peak > 1.001 else 1)
    shape = Shape.from_columns(amplitudes / full, phases, ticks.astype(int), rf_hz=rf_hz)
    if phases.any() and np.abs(phases).max() < 6.3:
        note = f"{where}: its phases stay within 2π, and are read as degrees, not radians."
        return replace(shape, notes=(note,))
    return shape


def _how() -> str:
    return f"{arg('columns', columns.PLAIN)} or {arg('columns', columns.VNMRJ)}"

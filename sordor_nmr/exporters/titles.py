"""This module reads a shape that was saved as a table with a line of titles."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, takewhile

import numpy as np

from sordor_nmr.exporters import records
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.files import COMMENT
from sordor_nmr.support.units import FREQUENCY_UNITS, TIME_UNITS, normalised, scaled

_KINDS = {
    "amplitude": r"amp(l|litudes?)?",
    "phase": r"phases?",
    "ticks": r"ticks?",
    "duration": r"durations?|dur|dt|length|width|dwell",
    "time": r"time|t",
    "effect": r"grad(ient)?s?|g[xyz]|freq(uency)?|offset|gate|tip|flip",
}
_UNITS = {*FREQUENCY_UNITS, *TIME_UNITS, "percent", "deg", "degrees", "rad", "radians"}
_NUMBERS = re.compile(r"""[\s"']*[-+.,;]*[0-9]""")
_MOST_ABOVE = 10  # lines, up to and with the titles
_EVEN = 0.02  # of a step; times are often saved with few digits


@dataclass(frozen=True, eq=False)
class TitledTable:
    """The `rows` of such a table are amplitude, phase in degrees and any ticks, by line from 1.

    With `in_hertz`, the title says that the amplitudes are the rf itself.
    """

    rows: dict[int, list[float]]
    phase_first: bool
    in_hertz: bool
    duration_s: float | None


def read_titled(lines: list[str], where: str) -> TitledTable | None:
    """Read the table, or return None if no line above the numbers names amplitude and phase.

    Captions may stand above that line, and a row of units below it.
    """
    above = takewhile(lambda n: not _NUMBERS.match(lines[n]), islice(_filled(lines), _MOST_ABOVE))
    if not (heads := [n for n in above if _is_title(_content(lines[n]))]):
        return None
    mark, names = _split_titles(_content(lines[heads[-1]]))
    words, filled = [_words(name) for name in names], list(_filled(lines, heads[-1] + 1))
    kinds = [_kind(each) for each in words]
    if filled and not re.search("[0-9]", below := _content(lines[filled[0]])):
        units_below = list(map(_words, records.cells(below, mark)))
        if _UNITS.issuperset(word for cell in units_below for word in cell):
            for own, more in zip(words, units_below, strict=False):
                own += more
            filled = filled[1:]
    if "effect" in kinds:
        raise InputError(
            f"{where}: the column {names[kinds.index('effect')][:40]!r} cannot be simulated; a "
            "shape has amplitudes and phases alone"
        )
    places = {kind: kinds.index(kind) for kind in _KINDS if kind in kinds}
    rows = {}
    for index in filled:
        found = records.cells(_content(lines[index]), mark)
        rows[index + 1] = _numbers(found, places, where, index + 1)
        records.check_count(len(rows), where, index + 1)
    if not rows:
        raise InputError(f"{where}: the file ends with no points of a shape")
    columns = dict(zip(places, np.array(list(rows.values())).T, strict=True))
    units = {kind: words[place] for kind, place in places.items()}
    power = next((FREQUENCY_UNITS[w] for w in units["amplitude"] if w in FREQUENCY_UNITS), None)
    columns["amplitude"] = columns["amplitude"] * 10.0 ** (power or 0)
    if any(word.startswith("rad") for word in units["phase"]):
        columns["phase"] = np.degrees(columns["phase"])
    played = np.array([columns[kind] for kind in ("amplitude", "phase", "ticks") if kind in places])
    return TitledTable(
        dict(zip(rows, played.T.tolist(), strict=True)),
        places["phase"] < places["amplitude"],
        power is not None,
        _duration_s(columns, units, where),
    )


def _filled(lines: list[str], start: int = 0) -> Iterator[int]:
    return (n for n in range(start, len(lines)) if _content(lines[n]).strip(" \t,;"))


def _content(line: str) -> str:
    return COMMENT.split(line)[0]


def _split_titles(line: str) -> tuple[str, list[str]]:
    mark = next((mark for mark in ";\t," if mark in line), "")
    return mark, records.cells(line if mark else re.sub(r"\s+(?=[(\[])", "", line), mark)


def _words(cell: str) -> list[str]:
    return re.findall("[a-z]+", normalised(cell).lower())


def _is_title(line: str) -> bool:
    kinds = [_kind(_words(name)) for name in _split_titles(line)[1]]
    return kinds.count("amplitude") == kinds.count("phase") == 1


def _kind(words: list[str]) -> str:
    found = (kind for kind, names in _KINDS.items() for word in words if re.fullmatch(names, word))
    return next(found, "")


def _numbers(cells: list[str], places: dict[str, int], where: str, line: int) -> list[float]:
    numbers = []
    for kind, place in places.items():
        cell = cells[place] if place < len(cells) else ""
        if len(found := records.parse_row(cell.replace(",", "."), where, line)) != 1:
            raise InputError(f"{where}, line {line}: the {kind} is missing")
        numbers += found
    return numbers


def _duration_s(columns: dict[str, Array], units: dict[str, list[str]], where: str) -> float | None:
    """Return the shape's duration, where a column of durations or of times states its unit."""
    kind = next((kind for kind in ("duration", "time") if kind in columns), None)
    if kind is None or "ticks" in columns:
        return None
    values = columns[kind]
    steps = np.diff(values) if kind == "time" and np.ptp(values) else values
    if steps.min() <= 0 or np.ptp(steps) > _EVEN * steps.mean():
        raise InputError(
            f"{where}: by its {kind} column the steps are uneven, from {steps.min():g} to "
            f"{steps.max():g}; resample the shape to equal steps"
        )
    power = next((TIME_UNITS[word] for word in units[kind] if word in TIME_UNITS), None)
    return None if power is None else scaled(float(steps.mean() * values.size), power)

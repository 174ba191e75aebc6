"""Reading shapes that are rows of numbers: VnmrJ's, RFVERSION_F, tables and bare lists.

VnmrJ's rf shapes (phase, amplitude, ticks, gate), its decoupling patterns (tip angle, phase,
amplitude, gate), its gradients (amplitude, ticks) and plain lists (amplitude, phase) look alike.
"""

import re
import statistics
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from sordor_nmr.exporters import records, vnmrj
from sordor_nmr.exporters.vnmrj import FULL_SCALE, MAX_TICKS
from sordor_nmr.model.pulse import Shape
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, arg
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

VNMRJ, PLAIN, AMPLITUDES = "phase,amplitude", "amplitude,phase", "amplitude"
DECOUPLING, GRADIENT = "decoupling pattern", "gradient shape"

FULL_SCALES = (1.0, 100.0, FULL_SCALE)
_ORDERS = {VNMRJ: VNMRJ, PLAIN: PLAIN, AMPLITUDES: AMPLITUDES, "phase": VNMRJ}
_BY_SUFFIX = {".rf": VNMRJ, ".dec": DECOUPLING, ".grd": GRADIENT}
_TURN = 360.5
_USUAL_TICKS = 16
_LARGEST_TIP = 900  # of a decoupling pattern, in degrees; a larger number is an rf in hertz

_OLD_BRUKER = "RFVERSION_F"
_LOST_CELL = re.compile(r"^\s*[,;]\s*[-0-9]|^[^#]*#(DIV/0!|N/A|VALUE!|REF!|NUM!|NAME\?)")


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
    above = takewhile(
        lambda n: not _NUMBERS.match(lines[n]), islice(filled_lines(lines), _MOST_ABOVE)
    )
    if not (heads := [n for n in above if _is_title(_content(lines[n]))]):
        return None
    mark, names = split_titles(_content(lines[heads[-1]]))
    words, filled = [_words(name) for name in names], list(filled_lines(lines, heads[-1] + 1))
    kinds = [_kind(each) for each in words]
    if filled and not re.search("[0-9]", below := _content(lines[filled[0]])):
        units_below = list(map(_words, records.cells(below, mark)))
        if _UNITS.issuperset(word for cell in units_below for word in cell):
            for title, more in zip(words, units_below, strict=False):
                title += more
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
        rows[index + 1] = numbers_in(found, places, where, index + 1)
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


def filled_lines(lines: list[str], start: int = 0) -> Iterator[int]:
    return (n for n in range(start, len(lines)) if _content(lines[n]).strip(" \t,;"))


def _content(line: str) -> str:
    return COMMENT.split(line)[0]


def split_titles(line: str) -> tuple[str, list[str]]:
    mark = next((mark for mark in ";\t," if mark in line), "")
    return mark, records.cells(line if mark else re.sub(r"\s+(?=[(\[])", "", line), mark)


def _words(cell: str) -> list[str]:
    return re.findall("[a-z]+", normalised(cell).lower())


def _is_title(line: str) -> bool:
    kinds = [_kind(_words(name)) for name in split_titles(line)[1]]
    return kinds.count("amplitude") == kinds.count("phase") == 1


def _kind(words: list[str]) -> str:
    found = (kind for kind, names in _KINDS.items() for word in words if re.fullmatch(names, word))
    return next(found, "")


def numbers_in(cells: list[str], places: dict[str, int], where: str, line: int) -> list[float]:
    with suppress(ValueError, IndexError):  # most rows are plain, and need no more than this
        numbers = [float(cells[place]) for place in places.values()]
        if sum(map(abs, numbers)) < records.LARGEST:
            return numbers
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


def parse_order(text: str) -> str:
    if order := named_order(text):
        return order
    raise InputError(f"{arg('columns')}: choose {PLAIN} or {VNMRJ}, not {text[:40]!r}")


def named_order(text: str) -> str | None:
    """Read the order of the columns from words such as `Amplitude (%), Phase (deg)`."""
    words = re.findall(r"[a-z]+", re.sub(r"\(.*?\)|\[.*?\]", " ", text[:200].lower()))
    words = [word for word in words if word not in ("deg", "degrees", "percent")]
    names = ["amplitude" if word in ("amp", "ampl", "amplitudes") else word for word in words]
    return _ORDERS.get(",".join(names).replace("phases", "phase"))


def is_vnmrj(rows: list[list[float]]) -> bool:
    """Tell whether the values leave no doubt: the second column peaks at VnmrJ's full scale."""
    peak = max((abs(row[1]) for row in rows if len(row) > 1), default=0)
    return 1000 <= peak <= 1025


def kind_of(rows: list[list[float]], suffix: str = "") -> str | None:
    """Return a kind, or None. The suffix counts only where the values do not tell."""
    if is_vnmrj(rows):
        return VNMRJ
    if _has_amplitudes_for_ticks(rows):
        return DECOUPLING
    # VnmrJ lets the count change from line to line; most lines speak for the table.
    count = statistics.mode(map(len, rows))
    first, *others = np.array([row for row in rows if len(row) == count]).T
    if not others:
        could_be_amplitudes = peaks_at_full_scale(first) and np.unique(first).size > 2
        return _BY_SUFFIX.get(suffix.lower()) if could_be_amplitudes else VNMRJ
    kind = _of_two(first, others[0])
    if len(others) > 1:  # ticks are VnmrJ's, unless all else speaks against it
        plain = kind == PLAIN and peaks_at_full_scale(first) and suffix.lower() != ".rf"
        pattern = kind == DECOUPLING and np.median(others[1]) > _USUAL_TICKS
        return kind if plain or pattern else VNMRJ
    in_hertz = first.min() >= 0 and first.max() > _TURN and np.abs(others[0]).max() <= _TURN
    return kind or _BY_SUFFIX.get(suffix.lower()) or (PLAIN if in_hertz else None)


def peaks_at_full_scale(values: Array) -> float | None:
    """Return the full scale at which the values peak, if there is one. An even number of points can
    miss the top of a shape by a little.
    """
    peak = np.abs(values).max()
    return next((full for full in FULL_SCALES if 0.98 * full <= peak <= 1.001 * full), None)


def _has_amplitudes_for_ticks(rows: list[list[float]]) -> bool:
    """Tell whether the rows have tip angles above zero, and a third column that counts no ticks."""
    odd = sum(
        len(row) > 2 and row[0] > 0 and (row[2] > MAX_TICKS or row[2] % 1 > 0) for row in rows
    )
    return odd > len(rows) / 2 and min(row[0] for row in rows) >= 0


def _of_two(first: Array, second: Array) -> str | None:
    peak, other_peak = np.abs(first).max(), np.abs(second).max()
    like_ticks = not (second % 1).any() and 1 <= second.min() <= second.max() <= MAX_TICKS
    if like_ticks and peak > (_TURN if np.median(second) == 1 else 2 * FULL_SCALE):
        return GRADIENT
    # Amplitudes change smoothly; tip angles jump, or are multiples of 90°.
    quadrants = not (second % 90).any()
    jumps = first.size > 1 and np.abs(np.diff(first)).mean() > 0.15 * np.ptp(first)
    like_tips = not (first % 90).any() or (quadrants and jumps and peak > 101)
    if like_tips and first.min() > 0 and peak <= _LARGEST_TIP and other_peak <= _TURN:
        return DECOUPLING
    if not first.any():
        return VNMRJ
    signs = quadrants and not second.all()  # such as 0 and 180; no constant amplitude of 900
    if signs and np.unique(first).size > np.unique(second).size + 1 and not jumps:
        return PLAIN
    if _is_amplitude(first, second):
        return PLAIN
    like_vnmrj = _TURN < other_peak <= 1025 and second.min() >= 0 and peak <= _TURN
    return VNMRJ if _is_amplitude(second, first) or like_vnmrj else None


def _is_amplitude(column: Array, other: Array) -> bool:
    """Tell whether it peaks at a full scale, and the other could not be an amplitude as well."""
    full = peaks_at_full_scale(column)
    if full is None or column.min() < -0.5 * full or peaks_at_full_scale(other):
        return False
    in_percent = other.any() and -0.5 * other.max() <= other.min() and other.max() <= 100
    return not (full == 100 and in_percent)


def parse(text: str, where: str, order: str | None = None) -> Shape:
    """Read a shape. `order` is for a list that neither names its columns nor is plainly VnmrJ's."""
    order = order and parse_order(order)
    lines = text.rstrip().split("\n")
    if titled := read_titled(lines, where):
        return _from_titled(titled, lines, where)
    stated = _take_title(lines)
    _refuse_lost_cells(lines, where)
    numbered = records.numbered_rows(lines, where)
    rows = list(numbered.values())
    kind = stated or (VNMRJ if not rows or is_vnmrj(rows) else order)
    kind = kind or kind_of(rows, Path(where).suffix) or _legend(lines[: min(numbered) - 1])
    if kind is None and len(rows[0]) == 1:
        raise InputError(
            f"{where}: its one column could be amplitudes or phases; give "
            f"{arg('columns', 'amplitude')} or {arg('columns', 'phase')}"
        )
    if kind is None:
        raise InputError(
            f"{where}: its values do not tell which column is the amplitude; give {_how()}"
        )
    if kind in (DECOUPLING, GRADIENT):
        first = "tip angles" if kind == DECOUPLING else "gradient strengths"
        doubt = f" (if it is one after all, give {_how()})" if len(rows[0]) == 2 else ""
        raise InputError(
            f"{where}: this is a {kind} that begins with {first}, not an rf shape{doubt}"
        )
    if kind == order == PLAIN and max(map(len, rows)) == 1:
        raise InputError(f"{where}: has one column, so its phases are missing")
    if stated and _OLD_BRUKER in text[:4096].upper():
        return _plain(rows, where, in_percent=True)
    bare = rows and max(map(len, rows)) == 2 and Path(where).suffix.lower() != ".rf"
    in_percent = bare and max(abs(row[1]) for row in rows if len(row) == 2) <= 100.1
    if kind != VNMRJ or in_percent:
        for number, row in numbered.items():
            if len(row) != len(rows[0]):
                raise InputError(
                    f"{where}, line {number}: the count of numbers changes from "
                    f"{len(rows[0])} to {len(row)}"
                )
        swapped = kind == VNMRJ
        return _plain([row[::-1] for row in rows] if swapped else rows, where, in_percent=False)
    return vnmrj.from_rows(numbered, lines, where)


def _from_titled(table: TitledTable, lines: list[str], where: str) -> Shape:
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
    orders = (named_order(line.partition("#")[2]) for line in reversed(above))
    return next((order for order in orders if order and "," in order), None)


def _take_title(lines: list[str]) -> str | None:
    """Return the order that a line above the numbers states; that line is blanked."""
    for index, raw in enumerate(lines):
        if line := raw.partition("#")[0].strip():
            order = PLAIN if line.upper() == _OLD_BRUKER else named_order(line)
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
    unscaled = peak > records.OVERSHOOT and not peaks_at_full_scale(amplitudes)
    rf_hz = peak if peak and (in_hertz or (unscaled and not in_percent)) else None
    full = rf_hz or max(peak, 100 if in_percent or peak > 1.001 else 1)
    shape = Shape.from_columns(amplitudes / full, phases, ticks.astype(int), rf_hz=rf_hz)
    if phases.any() and np.abs(phases).max() < 6.3:
        note = f"{where}: its phases stay within 2π, and are read as degrees, not radians."
        return replace(shape, notes=(note,))
    return shape


def _how() -> str:
    return f"{arg('columns', PLAIN)} or {arg('columns', VNMRJ)}"

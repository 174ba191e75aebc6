"""Lists of delays, counts, powers and frequencies, and gradient shapes."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sordor_nmr.consoles.topspin.run.setup import FileText
from sordor_nmr.model.hard_pulse import to_watts
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.files import COMMENT
from sordor_nmr.support.units import NUMBER, TIME_UNITS, normalised, scaled

MAX_VALUES = 100_000

_BARE_UNITS = {"delay": "s", "pulse": "u"}
_DECIMAL_COMMA = re.compile(
    r"(?<![^\s;])([-+]?[0-9]{1,20}),([0-9]{1,30}(?:[eE][-+]?[0-9]{1,3})?)([A-Za-z]*)(?![^\s;])"
)
_GROUPED_DIGITS = re.compile(  # as in 1,500.5 and 1.500,5 and 1 500.5, alone in a line
    r"(?m)^[ \t]*[-+]?[1-9][0-9]{0,2}"
    r"((,[0-9]{3})+\.[0-9]+|(\.[0-9]{3})+,[0-9]+|( [0-9]{3})+\.[0-9]+|(,000)+)[A-Za-z]*[ \t]*$"
)
_HEADS = {
    "power": r"watts?|w|db",
    "frequency": rf"(sfo|bf)\b[ \t]*(hz|ppm)?|(hz|ppm)\b[ \t]*(sfo|bf)?|p|o[ \t]+{NUMBER}",
}


@dataclass(frozen=True)
class ValueList:
    """A list has times in seconds and powers in watts. Frequencies have `units`, such as bf ppm."""

    values: tuple[float, ...]
    units: str = ""


def read_list(
    text: FileText,
    kind: str,
    variable: Callable[[str], float] | None = None,
    has_columns: bool = False,
) -> ValueList:
    """Read a list. Within a program, `variable` gives the value of any word that is no number.

    A list of non-uniform sampling `has_columns`, one for each dimension.
    """
    if kind == "gradient" and "##" in text.content:
        return ValueList(read_gradient_shape(text))
    content = text.content.replace('"', " ")
    content = normalised(
        re.sub(rf"(?m)({COMMENT.pattern}|\$\$|;(?![ \t]*([-+.0-9]|$))).*", "", content)
    )
    head = re.match(rf"\s*({_HEADS.get(kind, '(?!)')})\b", content, re.IGNORECASE)
    units = " ".join(head[1].lower().split()) if head else ""
    values = []
    body = content[head.end() :] if head else content
    body = re.sub(r"(?i)(?<=[0-9.])[ \t]+(?=([num]s?|s)\b)", "", body)
    if variable is None:
        body = _with_decimal_points(body, kind, text.where)
    if variable is None and not has_columns:
        _refuse_grouped_digits(body, kind, text.where)
        _refuse_columns(body, kind, text.where)
    for word in re.findall(r"[^\s,;]+", body):
        found = re.fullmatch(rf"([-+]?{NUMBER})([a-z]*)", word[:60].lower())
        if found and kind in _BARE_UNITS and (unit := found[2] or _BARE_UNITS[kind]) in TIME_UNITS:
            values.append(scaled(float(found[1]), TIME_UNITS[unit]))
        elif found and not found[2]:
            values.append(float(found[1]))
        elif variable and not found:
            values.append(variable(word))
        else:
            raise InputError(f"{text.where}: {word[:40]!r} is no value of a {kind} list")
        if len(values) > MAX_VALUES or abs(values[-1]) > 1e15:
            raise InputError(f"{text.where}: a list holds up to {MAX_VALUES:,} sensible numbers")
    if not values:
        raise InputError(f"{text.where}: the list is empty")
    if kind == "power" and not units.startswith("w"):
        values = [to_watts(value) for value in values]
    return ValueList(tuple(values), units)


def _with_decimal_points(body: str, kind: str, where: str) -> str:
    """Replace decimal commas. A file has blanks between values, so one comma is decimal."""

    def pointed(found: re.Match[str]) -> str:
        number = f"{found[1]}.{found[2]}"
        grouped = re.fullmatch(r"[-+]?[1-9][0-9]{0,2}\.[0-9]{3}", number)
        broken = kind == "loopcounter" and not float(number).is_integer()
        if broken or (grouped and kind in ("loopcounter", "frequency")):
            raise InputError(
                f"{where}: {found[0][:40]!r} is ambiguous in a {kind} list; write one value a "
                "line, with a decimal point and no other mark"
            )
        return number + found[3]

    return _DECIMAL_COMMA.sub(pointed, body)


def _refuse_grouped_digits(body: str, kind: str, where: str) -> None:
    if found := _GROUPED_DIGITS.search(body):
        raise InputError(
            f"{where}: {found[0].strip()[:40]!r} is ambiguous in a {kind} list, as one value or "
            "two columns; write one value a line, with a decimal point and no other mark"
        )


def _refuse_columns(body: str, kind: str, where: str) -> None:
    """Refuse a table, such as values with the numbers of their lines. A list may be wrapped."""
    lines = [words for line in body.split("\n") if (words := re.findall(r"[^\s,;]+", line))]
    widths = {len(words) for words in lines}
    if len(lines) < 2 or 1 in widths:
        return
    firsts = [words[0].rstrip(".):") for words in lines]
    counts = ([str(n) for n in range(start, start + len(lines))] for start in (0, 1))
    if firsts in counts:
        what = "two columns, of which the first numbers the lines"
    elif widths == {2}:
        what = "two columns"
    else:
        return
    raise InputError(
        f"{where}: holds {what}, as in {' '.join(lines[0])[:40]!r}, and every number would count "
        f"as a value of the {kind} list; keep one value a line"
    )


def read_gradient_shape(text: FileText) -> tuple[float, ...]:
    """Read a gradient shape, as shares of full strength."""
    found = re.search(r"(?im)^[ \t]*##[ \t]*XYDATA[^\n]*\n([^#]*)(##[ \t]*END)?", text.content)
    if not found:
        raise InputError(f"{text.where}: is no gradient shape; it has no ##XYDATA")
    values = read_list(FileText(found[1], text.where), "gradient", has_columns=True).values
    counts = re.findall(r"(?im)^[ \t]*##[ \t]*NPOINTS[ \t]*=[ \t]*([0-9]{1,9})", text.content)
    if not found[2] and (not counts or int(counts[-1]) != len(values)):
        raise InputError(f"{text.where}: the file is cut short; ##END is missing")
    in_percent = max(map(abs, values)) > 1.5
    return tuple(value / 100 for value in values) if in_percent else values


def standard_gradient(name: str) -> tuple[float, ...] | None:
    """Make one of the gradient shapes that TopSpin's names describe in full."""
    if name.upper() == "EA":
        return 1.0, -1.0
    found = re.fullmatch(r"(SINE|RECT|SMSQ([1-4]?[0-9]))\.([1-9][0-9]{0,3})", name.upper())
    if not found:
        return None
    count = int(found[3])
    if found[1] == "RECT" or count < 3:
        return (1.0,)
    places = np.arange(count)
    if found[1] == "SINE":
        return tuple(np.sin(np.pi * places / (count - 1)).tolist())
    ramp = max(count * int(found[2]) / 100 - 1, 1)
    rise = np.clip(np.minimum(places, places[::-1]) / ramp, 0, 1)
    return tuple((np.sin(np.pi / 2 * rise) ** 2).tolist())

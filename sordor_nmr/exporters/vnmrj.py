"""VnmrJ's shape files (.RF): phase, amplitude, ticks and gate."""

import re
from typing import Any

import numpy as np

from sordor_nmr.exporters import records
from sordor_nmr.exporters.records import written_sign
from sordor_nmr.model.pulse import Shape
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.files import one_line
from sordor_nmr.support.units import scaled

FULL_SCALE = 1023.0
MAX_TICKS = 255
_DEFAULTS = [0.0, FULL_SCALE, 1.0, 1.0]


def own_header(shape: Shape, sign: int) -> list[str]:
    """Return the comments with which our files for VnmrJ begin."""
    lines = [f"# {one_line(shape.name)}", "# written by sordor-nmr"]
    lines += [f"# {label} = {value}" for label, value in records.own_records(shape, sign).items()]
    return [*lines, f"# SORDOR_POINTS = {shape.points}"]


def named_comments(lines: list[str]) -> dict[str, tuple[str, int]]:
    """Return the comments by their first word, each with its rest and the number of its line."""
    comments = {}
    for number, line in enumerate(lines, 1):
        if found := re.match(r"\s*(\w+)[\s=]+(.*)", line.partition("#")[2][:300]):
            comments[records.key(found[1])] = found[2].strip(), number
    return comments


def render(shape: Shape) -> str:
    sign = written_sign(shape, "vnmrj")
    lines = [*own_header(shape, sign), "# phase (degrees), amplitude, ticks"]
    if shape.amplitudes.max() < 1:  # or the console would stretch the peak to full scale
        lines.append(f"{0:10.4f} {FULL_SCALE:11.5f} {0:5.1f}")
    phases = records.rounded_degrees(shape.phases_rad, sign)
    rows = zip(phases, FULL_SCALE * shape.amplitudes, shape.ticks, strict=True)
    lines += [f"{phase:10.4f} {amplitude:11.5f} {ticks:5.1f}" for phase, amplitude, ticks in rows]
    return "\n".join([*lines, ""])


def parse(text: str, where: str) -> Shape:
    lines = text.rstrip().split("\n")
    return from_rows(records.numbered_rows(lines, where), lines, where)


def from_rows(numbered: dict[int, list[float]], lines: list[str], where: str) -> Shape:
    """Make a shape from the rows that `records.numbered_rows` finds in `lines`."""
    comments = named_comments(lines)
    rows: list[list[float]] = []
    for number, row in numbered.items():
        if len(row) > 4:
            raise InputError(f"{where}, line {number}: more than phase, amplitude, ticks and gate")
        row = row + _DEFAULTS[len(row) :]
        if not (row[2].is_integer() and 0 <= row[2] <= MAX_TICKS):
            raise InputError(
                f"{where}, line {number}: ticks must be a whole number from 0 to {MAX_TICKS}, "
                f"not {row[2]:g}"
            )
        if not row[3].is_integer():
            raise InputError(
                f"{where}, line {number}: {row[3]:g} is no gate; a pulse that comes with a "
                "gradient cannot be simulated"
            )
        if abs(row[1]) > 32 * FULL_SCALE:
            raise InputError(f"{where}, line {number}: {row[1]:g} is no amplitude (0 to 1023)")
        rows.append(row)
    phases, amplitudes, ticks, gates = np.array(rows).reshape(-1, 4).T
    played = ticks > 0
    if not played.any():
        raise InputError(f"{where}, line {len(lines)}: the file ends with no slices of a shape")
    check_steps(comments, int(played.sum()), int(ticks.sum()), where)
    full = max(FULL_SCALE if played.all() else 0, np.abs(amplitudes).max()) or FULL_SCALE
    amplitudes = amplitudes * (gates.astype(int) & 1) / full  # higher bits are spare lines
    header = {label: value for label, (value, _) in comments.items()}
    shape = Shape.from_columns(
        amplitudes[played],
        phases[played],
        ticks[played].astype(int),
        **{**_stated_by_pbox(header), **records.read_own_records(header)},
    )
    return records.with_own_job(shape, header, "vnmrj", where)


def check_steps(comments: dict[str, tuple[str, int]], slices: int, ticks: int, where: str) -> None:
    """Refuse a file that is cut short. Only a count in the comments shows that.

    Pbox counts ticks and not lines, and can be one off.
    """
    for label, held, slack in (
        ("SORDORPOINTS", slices, 0),
        ("STEPS", ticks, 2),
        ("NPTOT", ticks, 2),
    ):
        value, number = comments.get(label, ("", 0))
        if (records.leading_number(value) or 0) > held + slack:
            raise InputError(
                f"{where}, line {number}: the header states {value.split()[0]} steps, "
                f"but the file holds {held}; it is cut short"
            )


def _stated_by_pbox(header: dict[str, str]) -> dict[str, Any]:
    words = header.get("PXSIM", "").split()
    duration, rf = (records.leading_number(word) for word in [*words, "", ""][:2])
    kilohertz = records.leading_number(header.get("B1MAX"))
    return {
        "duration_s": duration or records.leading_number(header.get("PWTOT")),
        "rf_hz": rf or (kilohertz and scaled(kilohertz, 3)),
    }

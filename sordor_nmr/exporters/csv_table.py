"""A shape as a table in seconds and hertz, for any other program."""

import math
import re
from dataclasses import replace

import numpy as np

from sordor_nmr.exporters import lists, records, vnmrj
from sordor_nmr.model.pulse import Pulse, Shape
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.files import one_line

MARK = re.compile(r"^[ \t\"]*#[ \t]*SORDOR_TABLE\b", re.I | re.M)

# These have no commas, so that a spreadsheet keeps each in one cell.
_CONVENTIONS = """\
# Each row is one slice. All are equally long. The rf is constant within a slice.
# time_s is the start of the slice. amplitude_hz is the nutation frequency.
# x_hz = amplitude_hz * cos(phase_deg) and y_hz = amplitude_hz * sin(phase_deg).
# H = 2 pi (offset_hz Iz + x_hz Ix + y_hz Iy) and U = exp(-i H t). So phase 0 takes z to -y.
# Offsets rise with ppm. A phase that rises with time acts above the carrier."""
_MIRRORED = "# The phases here are negated against that rule. They are for the other phase sense."
_SAME = 1e-3  # a spreadsheet may save fewer digits


def render(shape: Shape) -> str:
    pulse, sign = Pulse.from_shape(shape), records.written_sign(shape, "csv")
    repeats = pulse.repeats * (2 if pulse.points == 1 else 1)  # one row would show no step
    hertz = np.repeat(pulse.rf_hz * pulse.amplitudes, repeats)
    degrees = np.repeat(records.rounded_degrees(pulse.phases_rad, sign), repeats)
    times = np.arange(hertz.size) * pulse.duration_s / hertz.size
    x, y = (np.round(hertz * part(np.radians(degrees)), 4) + 0 for part in (np.cos, np.sin))
    stated = {**records.own_records(pulse, sign), "SORDOR_POINTS": hertz.size}
    lines = [
        f"# {re.sub('[,;]', ' ', one_line(shape.name))} was written by sordor-nmr.",
        _CONVENTIONS,
        *[_MIRRORED] * (sign < 0),
        "# SORDOR_TABLE = 1",
        *(f"# {label} = {value}" for label, value in stated.items()),
        "time_s,amplitude_hz,phase_deg,x_hz,y_hz",
    ]
    rows = np.column_stack([times, hertz, degrees, x, y]).tolist()
    lines += ["{:.12g},{:.10g},{:.7g},{:.12g},{:.12g}".format(*row) for row in rows]
    return "\n".join([*lines, ""])


def parse(text: str, where: str) -> Shape:
    """Read the table. Where it was edited, its columns count and not its header."""
    lines = text.rstrip().split("\n")
    remarks = [line.strip('",; \t') if "#" in line else "" for line in lines]
    comments = vnmrj.named_comments(remarks)
    header = {label: value for label, (value, _) in comments.items()}
    rows = [
        "" if remark.startswith("#") else line for line, remark in zip(lines, remarks, strict=True)
    ]
    table = lists.parse("\n".join(rows), where)
    if not (table.duration_s and table.rf_hz):
        raise InputError(f"{where}: needs the columns time_s, amplitude_hz and phase_deg")
    _check_x_and_y(rows, Pulse.from_shape(table), where)
    vnmrj.check_steps(comments, table.points, table.points, where)
    stated = records.with_own_job(
        replace(table, **records.read_own_records(header)), header, "csv", where
    )
    duration_s, full_hz = stated.duration_s or table.duration_s, stated.rf_hz or table.rf_hz
    if not math.isclose(duration_s, table.duration_s, rel_tol=_SAME):
        duration_s = table.duration_s
    pulse = Pulse.from_shape(replace(stated, digits_for=None), duration_s, table.rf_hz)
    return pulse.at_full_scale(max(full_hz, table.rf_hz))


def _check_x_and_y(lines: list[str], table: Pulse, where: str) -> None:
    """Refuse a table that states two waveforms, as after an edit."""
    start = next((n for n, line in enumerate(lines) if "x_hz" in line and "y_hz" in line), None)
    if start is None:
        return
    mark, titles = lists.split_titles(lines[start])
    places: dict[str, int] = {
        name: titles.index(name) for name in ("x_hz", "y_hz") if name in titles
    }
    last_rows = list(lists.filled_lines(lines, start + 1))[-table.points :]
    for index, stated in zip(last_rows, table.waveform_hz.tolist(), strict=True):
        x_and_y = lists.numbers_in(records.cells(lines[index], mark), places, where, index + 1)
        if abs(complex(*x_and_y) - stated) > 10 * _SAME * table.rf_hz:
            raise InputError(
                f"{where}, line {index + 1}: x_hz and y_hz do not fit the amplitude and the phase; "
                "delete those two columns, and write numbers with no separator of thousands"
            )

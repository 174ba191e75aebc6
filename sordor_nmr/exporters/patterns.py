"""VnmrJ's decoupling patterns (.DEC).

Their columns are tip angle, phase, amplitude and gate. A line lasts round(tip / dres) steps of
dres / (90 · dmf) seconds. So 1/dmf is the time of a tip angle of 90°, whatever the rf.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from sordor_nmr.exporters import records, vnmrj
from sordor_nmr.exporters.records import written_sign
from sordor_nmr.model.job import DECOUPLE
from sordor_nmr.model.pulse import Shape
from sordor_nmr.support.errors import InputError, arg

SUFFIX = ".DEC"
OWN_MARK = re.compile(rf"^[ \t\"]*#[ \t]*SORDOR_JOB[ \t]*=[ \t]*{DECOUPLE}", re.I | re.M)
_HIGHEST_DMF = 5e5  # well within every console's; for shorter steps, dres is a tenth
FINEST = 0.1
"""This resolution, in degrees, serves where none is stated."""
_LARGEST_TIP = 1e6


def modulation(shape: Shape) -> tuple[int, int]:
    """Return the dmf and the dres at which the shape's file has its length. Both are whole."""
    if not shape.duration_s:
        raise InputError(f"{shape.name}: give {arg('duration_s')}, which the file does not state")
    per_second = shape.ticks.sum() / shape.duration_s
    dres = 90 if per_second <= _HIGHEST_DMF else 9
    # Rounded down, so that a step is never a little short of its place on the console's raster.
    return max(1, int(per_second * dres / 90 + 1e-6)), dres


def render(shape: Shape) -> str:
    sign, (dmf, dres) = written_sign(shape, "vnmrj"), modulation(shape)
    lines = [*vnmrj.own_header(shape, sign), f"# dres = {dres}", f"# dmf = {dmf}"]
    lines.append("# tip angle, phase (degrees), amplitude, gate")
    if shape.amplitudes.max() < 1:  # or an INOVA would stretch the peak to full scale
        lines.append(f"0.0 0 {vnmrj.FULL_SCALE:g} 1")
    phases = records.rounded_degrees(shape.phases_rad, sign)
    rows = zip(dres * shape.ticks, phases, vnmrj.FULL_SCALE * shape.amplitudes, strict=True)
    lines += [f"{tip:.1f} {phase:.7g} {amplitude:.8g} 1" for tip, phase, amplitude in rows]
    return "\n".join([*lines, ""])


def parse(text: str, where: str, dres: float | None = None) -> Shape:
    """Read a pattern, at the `dres` that is set or stated.

    Its rf and its length are known only if its comments state them.
    """
    lines = text.rstrip().split("\n")
    comments, rows = vnmrj.named_comments(lines), list[list[float]]()
    header = {label: value for label, (value, _) in comments.items()}
    for number, row in records.numbered_rows(lines, where).items():
        if not 2 <= len(row) <= 4:
            raise InputError(
                f"{where}, line {number}: expected a tip angle and a phase, and at most an "
                "amplitude and a gate after them"
            )
        # A console keeps the amplitude and the gate that a line leaves out.
        row = row + (rows[-1] if rows else [0, 0, vnmrj.FULL_SCALE, 1])[len(row) :]
        if not 0 <= row[0] <= _LARGEST_TIP or abs(row[2]) > 32 * vnmrj.FULL_SCALE:
            raise InputError(
                f"{where}, line {number}: a tip angle is above zero, and an amplitude at most 1023"
            )
        rows.append(row)
    tips, phases, amplitudes, gates = np.array(rows).reshape(-1, 4).T
    stated_dres = max(records.leading_number(header.get("DRES")) or 0, FINEST)
    dres = dres or stated_dres
    ticks = np.floor(tips / dres + 0.5).astype(int)
    if not (played := ticks > 0).any():
        raise InputError(f"{where}, line {len(lines)}: the file ends with no steps of a pattern")
    steps = int(np.floor(tips / stated_dres + 0.5).sum())
    vnmrj.check_steps(comments, steps, steps, where)
    full = max(vnmrj.FULL_SCALE, np.abs(amplitudes).max())
    stated = _stated(header, dres * ticks.sum(), np.abs(amplitudes).max() / full)
    amplitudes = (amplitudes * (gates.astype(int) & 1) / full)[played]
    shape = Shape.from_columns(
        amplitudes, phases[played], ticks[played], **stated | records.read_own_records(header)
    )
    return replace(records.with_own_job(shape, header, "vnmrj", where), job=DECOUPLE)


def _stated(header: dict[str, str], degrees: float, peak: float) -> dict[str, Any]:
    """Read what Pbox states. B1max is the rf at the `peak`, which a line of no length may set."""
    dmf, kilohertz = (records.leading_number(header.get(label)) for label in ("DMF", "B1MAX"))
    return {
        "duration_s": dmf and float(degrees) / (90 * dmf),
        "rf_hz": 1e3 * kilohertz / float(peak) if kilohertz and peak else None,
    }


def length_at(text: str, where: str, rf_hz: float) -> float:
    """Return the length of a pattern in which each line turns by its tip angle at `rf_hz`."""
    rows = records.numbered_rows(text.split("\n"), where).values()
    return sum(row[0] for row in rows) / (360 * rf_hz)

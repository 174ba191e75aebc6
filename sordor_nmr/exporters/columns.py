"""This module tells from its values what a bare table of numbers holds.

VnmrJ's rf shapes (phase, amplitude, ticks, gate), its decoupling patterns (tip angle, phase,
amplitude, gate), its gradients (amplitude, ticks) and plain lists (amplitude, phase) look alike.
"""

import re
import statistics

import numpy as np

from sordor_nmr.exporters.vnmrj import FULL_SCALE, MAX_TICKS
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, arg

VNMRJ, PLAIN, AMPLITUDES = "phase,amplitude", "amplitude,phase", "amplitude"
DECOUPLING, GRADIENT = "decoupling pattern", "gradient shape"

FULL_SCALES = (1.0, 100.0, FULL_SCALE)
_ORDERS = {VNMRJ: VNMRJ, PLAIN: PLAIN, AMPLITUDES: AMPLITUDES, "phase": VNMRJ}
_BY_SUFFIX = {".rf": VNMRJ, ".dec": DECOUPLING, ".grd": GRADIENT}
_TURN = 360.5
_USUAL_TICKS = 16
_LARGEST_TIP = 900  # of a decoupling pattern, in degrees; a larger number is an rf in hertz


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

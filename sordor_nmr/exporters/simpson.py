"""SIMPSON's shapes: an amplitude in hertz and a phase in degrees on each line.

Its `load_shape` stops at any other line, even a comment or an empty one. So the nucleus and the
duration stand in the file's name. SIMPSON's `shift` follows the sign of γ: for a positive one, rf
at higher ppm has a phase that falls with time.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from sordor_nmr.exporters import records
from sordor_nmr.model.consoles import phase_sense
from sordor_nmr.model.pulse import Pulse, Shape
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.nuclei import NAMES, NEGATIVE_GAMMA

SUFFIX = ".simpson"
_DURATION = re.compile(r"_([0-9]+(?:p[0-9]+)?)us$")


def name_of(shape: Shape) -> str:
    """Add the duration to a shape's name, and its nucleus unless the name tells that."""
    name = _DURATION.sub("", shape.name)
    if shape.nucleus in NAMES and shape.nucleus != _nucleus_in(name):
        name += f"_{shape.nucleus}"
    microseconds = f"{1e6 * Pulse.from_shape(shape).duration_s:.6f}".rstrip("0").rstrip(".")
    return f"{name}_{microseconds.replace('.', 'p')}us"


def _nucleus_in(name: str) -> str | None:
    return next((word for word in reversed(name.split("_")) if word in NAMES), None)


def _written_sign(shape: Shape) -> int:
    """A designed shape that works in either sense keeps its digits, as it does on the consoles."""
    either = shape.is_designed and (shape.regions is None or shape.regions.is_symmetric)
    sense = 1 if either or shape.nucleus in NEGATIVE_GAMMA else phase_sense("simpson")
    return -sense if shape.mirrored else sense


def render(shape: Shape) -> str:
    pulse = Pulse.from_shape(shape)
    degrees = records.rounded_degrees(pulse.phases_rad, _written_sign(shape))
    rows = np.repeat([pulse.rf_hz * pulse.amplitudes, degrees], pulse.repeats, axis=1).T.tolist()
    return "".join(f"{hertz:.10g} {phase:.7g}\n" for hertz, phase in rows)


def parse(text: str, where: str) -> Shape:
    rows = records.numbered_rows(text.split("\n"), where)
    for number in (number for number, row in rows.items() if len(row) != 2):
        raise InputError(f"{where}, line {number}: expected an amplitude in Hz and a phase")
    if not rows:
        raise InputError(f"{where}: the file ends with no points of a shape")
    hertz, degrees = np.array(list(rows.values())).T
    name, rf_hz = Path(where).stem, float(np.abs(hertz).max())
    duration, nucleus = _DURATION.search(name), _nucleus_in(name)
    return Shape.from_columns(
        hertz / (rf_hz or 1),
        degrees,
        np.ones(hertz.size, dtype=int),
        duration_s=duration and records.microseconds(duration[1].replace("p", ".")),
        rf_hz=rf_hz,
        nucleus=nucleus,
        digits_for=None if nucleus in NEGATIVE_GAMMA else "simpson",
    )


def as_written(pulse: Pulse) -> Pulse:
    """Read the waveform back from its text. All that the file cannot state stays as it is."""
    read = parse(render(pulse), pulse.name)
    assert read.rf_hz
    return replace(
        pulse,
        amplitudes=read.amplitudes * read.rf_hz / pulse.rf_hz,
        phases_rad=_written_sign(pulse) * read.phases_rad,
        ticks=read.ticks,
    )

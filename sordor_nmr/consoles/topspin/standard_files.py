"""The standard decouplers and shapes, for experiments whose files are missing.

The shapes follow the formulas that their names state.
A console's own file may differ in detail, so whoever uses one says that it stood in.
"""

import re
from collections.abc import Sequence

import numpy as np

from sordor_nmr.model.pulse import Shape
from sordor_nmr.model.usual_values import STANDARD_DECOUPLERS
from sordor_nmr.support.arrays import Array

_POINTS = 1000
_RAMP = 0.02, 0.95  # the usual ends of a diffusion ramp, as shares of the full gradient


def standard_decoupler(name: str) -> tuple[str, str] | None:
    """Return the title and the program of the decoupler that a name stands for, if it is known.

    An ending such as .p61 names the 90° pulse, in place of PCPD. A bilevel variant, such as
    bi_waltz65_256, is played at one level.
    """
    for pattern, (title, pulses) in STANDARD_DECOUPLERS.items():
        plain = re.fullmatch(rf"(?:{pattern})(?:\.(?P<pulse>p[0-9]{{1,2}}))?", name.lower())
        if plain or re.fullmatch(rf"bi_(?:{pattern})_\w+", name.lower()):
            length = (plain and plain["pulse"]) or "pcpd"
            lines = (f" {length}*{angle / 90:.9f}:{phase}" for angle, phase in pulses)
            return title, "\n".join(["1" + next(lines), *lines, " jump to 1", ""])
    return None


def standard_shape(name: str) -> Shape | None:
    """Make a shape whose name describes it in full: a chirp, a Gaussian, a sinc or a ramp."""
    number, name = r"([0-9]{1,3}(?:\.[0-9]{1,3})?)", name.lower()
    times = np.linspace(-1, 1, _POINTS)
    if found := re.fullmatch(rf"crp{number},{number},([1-4][0-9])\.[0-9]{{1,2}}", name):
        return _chirp(*map(float, found.groups()))
    if found := re.fullmatch(r"gaus1(?:_(90|180|270)[ir]?)?\.[0-9]+", name):
        return _real(0.01 ** (times**2), float(found[1] or 90))
    if re.fullmatch(r"sinc1\.[0-9]+", name):
        return _real(np.sinc(times), 90.0)
    if re.fullmatch(r"squa(100|re)\.[0-9]+", name):
        return _real(np.ones(_POINTS), 90.0)
    if found := re.fullmatch(r"ramp([1-9]0)100\.[0-9]+", name):
        return _real(np.linspace(int(found[1]) / 100, 1, _POINTS), None)
    return None


def _real(amplitudes: Array, flip_deg: float | None) -> Shape:
    ticks = np.ones(amplitudes.size, dtype=int)
    return Shape.from_columns(amplitudes, 0 * amplitudes, ticks, flip_deg=flip_deg)


def _chirp(kilohertz: float, milliseconds: float, smoothed_percent: float) -> Shape | None:
    """Make a linear sweep whose ends are quarter sines (Böhlen and Bodenhausen, 1993).

    Its phases are written as TopSpin writes a sweep from low to high field.
    """
    if not 0 < (turns := kilohertz * milliseconds) <= 5000:
        return None
    count = max(_POINTS, round(8 * turns))
    times = (np.arange(count) + 0.5) / count - 0.5
    rise = np.minimum((0.5 - np.abs(times)) * 100 / smoothed_percent, 1)
    return Shape(
        np.sin(np.pi / 2 * rise),
        np.pi * turns * times**2,
        np.ones(count, dtype=int),
        flip_deg=180.0,
    )


def diffusion_ramp(strengths: Sequence[float], rows: int) -> str:
    """Write the gradient list of a diffusion experiment, as even steps if no `strengths` are known.

    Strengths may have any unit, since the largest is taken as the usual end of the ramp.
    """
    shares = np.array(strengths) if any(strengths) else np.linspace(*_RAMP, rows)
    return "\n".join(map(str, shares * _RAMP[1] / np.abs(shares).max()))

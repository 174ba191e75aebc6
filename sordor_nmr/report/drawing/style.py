"""Our style and our ticks. This imports matplotlib, so it is loaded only to draw."""

import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import Locator, LogLocator, MaxNLocator

COLOURS = ("#1f5fa8", "#d1495b", "#2a9d6f", "#e08a1e", "#7b52ab", "#17a2b8", "#8c564b", "#555555")

_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # spares matplotlib a search for free space
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "text.parse_math": False,  # users' text stays text
    "svg.fonttype": "none",
    "svg.hashsalt": "sordor-nmr",
}

_LETTER, _GAP = 0.66, 1.0  # a digit's width, and the least room between labels, in font sizes
_MOST_STEPS = 9
_MANY_DECADES = 100


class NotebookFigure(Figure):
    """A notebook shows a figure of this kind, though pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=100)
        return picture.getvalue()


_OURS = dict(matplotlib.RcParams(_STYLE))
_STYLED: ContextVar[bool] = ContextVar("styled", default=False)
_DRAWING = threading.RLock()  # matplotlib is not made for several threads


class _OursWhereStyled(matplotlib.RcParams):
    def __getitem__(self, key: Any) -> Any:
        return _OURS[key] if _STYLED.get() and key in _OURS else super().__getitem__(key)


@contextmanager
def styled() -> Iterator[None]:
    """Apply our style to the figures that are drawn and saved meanwhile.

    matplotlib has one set of settings for all threads, and its `rc_context` would change them under
    a caller who draws meanwhile. So ours are laid over them, for this thread alone.
    """
    with _DRAWING:
        usual, token = type(matplotlib.rcParams), _STYLED.set(True)
        matplotlib.rcParams.__class__ = _OursWhereStyled
        try:
            yield
        finally:
            matplotlib.rcParams.__class__ = usual
            _STYLED.reset(token)


class SpacedTicks(Locator):
    """This locator gives a linear x axis as many round values as have room for their labels.

    With `inside`, no label reaches past the ends of the axis, so that panels can stand close.
    """

    def __init__(self, inside: bool = False) -> None:
        self._inside = inside

    def __call__(self) -> Any:
        assert self.axis is not None
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Any:
        axis: Any = self.axis
        low, high = sorted(self.nonsingular(vmin, vmax))
        points = 72 * axis.axes.bbox.width / axis.axes.figure.dpi
        em = axis.majorTicks[0].label1.get_size() * (high - low) / points
        for steps in range(_MOST_STEPS, 0, -1):
            ticks = np.asarray(MaxNLocator(steps, steps=[1, 2, 5, 10]).tick_values(low, high))
            step = ticks[1] - ticks[0]
            decimals = max(0, -int(np.floor(np.log10(step) + 1e-9)))
            width = _LETTER * em * max(len(f"{tick:.{decimals}f}") for tick in ticks)
            if step >= width + _GAP * em:
                break
        if self._inside:
            return ticks[(ticks - width / 2 >= low) & (ticks + width / 2 <= high)]
        return ticks


class DecadeTicks(LogLocator):
    """This locator adds ticks between the decades of a logarithmic axis that spans few."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = sorted((vmin, vmax))
        self.set_params(subs=(1.0,) if high > _MANY_DECADES * low else (1.0, 2.0, 5.0))
        return super().tick_values(vmin, vmax)


def plain_label(value: float, _: object = None) -> str:
    if value >= 0.01:
        return f"{value:g}"
    digits, exponent = f"{value:.3e}".split("e")
    return f"{float(digits):g}e{int(exponent)}"

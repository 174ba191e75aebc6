"""This module places ticks so that their labels do not collide."""

from typing import Any

import numpy as np
from matplotlib.ticker import Locator, LogLocator, MaxNLocator

_LETTER, _GAP = 0.66, 1.0  # a digit's width, and the least room between labels, in font sizes
_MOST_STEPS = 9
_MANY_DECADES = 100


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

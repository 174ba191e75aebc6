"""Empty figures, and the panels of signal and phase with which every report opens.

matplotlib is slow to import, so that waits until something is drawn.
"""

import base64
import html
import io
from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from sordor_nmr.model.regions import Scale
from sordor_nmr.support.arrays import Array, gaps

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Figure
else:
    Figure = object


FLOOR = 1e-7
OFFSET = "offset (kHz)"
HIGH = 0.9
"""Where all heights lie above this share of the full one, their axis does not start at zero."""

_LEAST_PHASE_DEG = 5
_MOST_SHADED = 50
_HEIGHT = 3.7
_PHASE = "phase after correction (°)"


def blank(width: float, height: float, **options: Any) -> Figure:
    """Make a figure with no axes. Its size is in inches."""
    from sordor_nmr.report.drawing.style import NotebookFigure

    return NotebookFigure(figsize=(width, height), **options)


def panels(
    rows: int, columns: int, height: float = 2.9, width: float = 10, **options: Any
) -> tuple[Figure, Any]:
    """Make a figure with fixed margins, and its axes as a 2-D array. Sizes are in inches."""
    from sordor_nmr.report.drawing.style import SpacedTicks

    total = rows * height
    figure = blank(width, total)
    figure.subplots_adjust(
        0.85 / width, 0.5 / total, 1 - 0.3 / width, 1 - 0.3 / total, 0.25, 0.8 / (height - 0.8)
    )
    grid = figure.subplots(rows, columns, squeeze=False, **options)
    for axes in grid.flat:
        axes.xaxis.set_major_locator(SpacedTicks())
    return figure, grid


def decades(axis: Any) -> None:
    """Give a logarithmic axis plain labels."""
    from matplotlib.ticker import FuncFormatter, NullLocator

    from sordor_nmr.report.drawing.style import DecadeTicks, plain_label

    axis.set_major_locator(DecadeTicks())
    axis.set_major_formatter(FuncFormatter(plain_label))
    axis.set_minor_locator(NullLocator())


def log_y(axes: Any, label: str = "infidelity") -> None:
    axes.set(yscale="log", ylabel=label)
    decades(axes.yaxis)


def encoded(figure: Figure, kind: str) -> bytes:
    """Encode a figure as PNG, PDF or SVG. It has no date, so a rerun gives the same file."""
    undated: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=130, metadata=undated.get(kind))
    return buffer.getvalue()


def image(figure: Figure, description: str, kind: str = "svg") -> str:
    """Return an <img> element that carries the figure within it."""
    media = "svg+xml" if kind == "svg" else kind
    data = base64.b64encode(encoded(figure, kind)).decode()
    return f'<img alt="{html.escape(description)}" src="data:image/{media};base64,{data}">'


def style() -> AbstractContextManager[None]:
    """Apply our style to the figures that are drawn and saved meanwhile."""
    from sordor_nmr.report.drawing.style import styled

    return styled()


@dataclass(frozen=True, eq=False)
class Curve:
    """A curve has a value at each offset. Its `look` is a matplotlib format, such as "C0--"."""

    offsets_hz: Array
    values: Array
    look: str = "C0"
    label: str | None = None


@dataclass(frozen=True, eq=False)
class Panel:
    """A panel draws curves against offset. `span` is the least range of values to show."""

    scale: Scale
    ylabel: str
    curves: list[Curve]
    span: tuple[float, float] | None = None
    shaded_hz: list[tuple[float, float]] = field(default_factory=list)

    def draw(self, axes: Any) -> None:
        place = self.scale.place
        for curve in self.curves:
            line = broken_line(self.scale, curve.offsets_hz, curve.values)
            axes.plot(*line, curve.look, label=curve.label, linewidth=1.1)
        for low, high in self.shaded_hz[:_MOST_SHADED]:
            axes.axvspan(place(low), place(high), color="C2", alpha=0.12, linewidth=0)
        if self.span is not None:
            low, high = axes.get_ylim()
            axes.set_ylim(min(low, self.span[0]), max(high, self.span[1]))
        offsets = np.concatenate([curve.offsets_hz for curve in self.curves])
        mark_axis(self.scale, axes, offsets.min(), offsets.max())
        axes.set_ylabel(self.ylabel)
        axes.locator_params(axis="y", steps=[1, 2, 5, 10])
        axes.ticklabel_format(useOffset=False)
        if labels := [curve.label for curve in self.curves if curve.label]:
            columns_that_fit = max(1, 56 // (6 + max(map(len, labels))))
            below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.19), "columnspacing": 1.2}
            axes.legend(ncols=columns_that_fit, borderaxespad=0, **below)


def figure_of(*shown: Panel) -> Figure:
    figure, (row,) = panels(1, len(shown), _HEIGHT, 5 * len(shown))
    figure.subplots_adjust(bottom=0.95 / _HEIGHT, top=1 - 0.5 / _HEIGHT)
    for panel, axes in zip(shown, row, strict=True):
        panel.draw(axes)
    return figure


def height_panel(
    scale: Scale,
    ylabel: str,
    curves: list[Curve],
    full: float = 100,
    shaded_hz: Iterable[tuple[float, float]] = (),
) -> Panel:
    """Draw heights from zero to the `full` one or, if all are high, only where they differ."""
    is_high = all(np.nanmin(curve.values, initial=full) > HIGH * full for curve in curves)
    span = (0.99 * full, full) if is_high else (0, 1.03 * full)
    return Panel(scale, ylabel, curves, span, list(shaded_hz))


def phase_panel(scale: Scale, curves: list[Curve]) -> Panel:
    reach = 1.1 * max(_LEAST_PHASE_DEG, *(np.abs(np.nan_to_num(c.values)).max() for c in curves))
    return Panel(scale, _PHASE, curves, (-reach, reach))


def broken_line(scale: Scale, offsets_hz: Array, values: Array) -> list[Array]:
    """Return the places and values of a line that breaks off between bands."""
    breaks = gaps(offsets_hz)
    return [np.insert(column, breaks, np.nan) for column in (scale.place(offsets_hz), values)]


def mark_axis(scale: Scale, axes: Any, low_hz: float, high_hz: float) -> None:
    """Label an axis with ppm below, as in a spectrum, and kHz from the carrier above."""
    from sordor_nmr.report.drawing.style import SpacedTicks

    if (hz_per_ppm := scale.hz_per_ppm) is None:
        axes.set(xlim=(low_hz / 1e3, high_hz / 1e3), xlabel=OFFSET)
        return
    unit = "ppm from the carrier" if scale.carrier_ppm is None else "ppm"
    axes.set(xlim=(scale.place(high_hz), scale.place(low_hz)), xlabel=f"{scale.nucleus} ({unit})")
    both_ways = (
        lambda ppm: (ppm - scale.place(0)) * hz_per_ppm / 1e3,
        lambda khz: scale.place(1e3 * khz),
    )
    above = axes.secondary_xaxis("top", functions=both_ways)
    above.set_xlabel(OFFSET)
    above.xaxis.set_major_locator(SpacedTicks())

"""This module lays out empty figures. It imports matplotlib, which is slow, only to draw."""

import base64
import html
import io
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Figure
else:
    Figure = object


FLOOR = 1e-7


def panels(
    rows: int, columns: int, height: float = 2.9, width: float = 10, **options: Any
) -> tuple[Figure, Any]:
    """Make a figure with fixed margins, and its axes as a 2-D array. Sizes are in inches."""
    from sordor_nmr.report.drawing.style import NotebookFigure, SpacedTicks

    total = rows * height
    figure = NotebookFigure(figsize=(width, total))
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

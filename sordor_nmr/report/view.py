"""This module lets a result print as a few lines, and show itself in a notebook."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING

from sordor_nmr.report.table import Table, html_table, paragraph

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH = 96
_MOST_ROWS, _MOST_WARNINGS = 8, 2  # in text; a notebook shows all


@dataclass(frozen=True)
class View:
    """A view is what a result shows of itself. Plain text leaves out the `details`."""

    title: str
    verdict: str = ""
    table: Table = field(default_factory=lambda: Table([]))
    warnings: Sequence[str] = ()
    draw: Callable[[], "Figure"] | None = None
    details: Sequence[Table] = ()

    def text(self) -> str:
        lines = [*_wrapped(self.verdict), *_aligned(self.table)]
        for warning in self.warnings[:_MOST_WARNINGS]:
            lines += _wrapped(f"warning: {warning}")
        if len(self.warnings) > _MOST_WARNINGS:
            lines.append(f"and {len(self.warnings) - _MOST_WARNINGS} more warnings")
        return "\n  ".join([self.title, *lines]) if lines else f"<{self.title}>"

    def html(self) -> str:
        from sordor_nmr.report.drawing.style import (
            image,  # slow to import
            style,  # slow to import
        )

        parts = [f"<p><b>{escape(self.title)}</b></p>"]
        if self.verdict:
            parts.append(paragraph(self.verdict))
        parts += [paragraph(f"Warning: {warning}") for warning in self.warnings]
        if self.draw is not None:
            with style():
                parts.append(image(self.draw(), self.title))
        parts += [html_table(table) for table in (self.table, *self.details) if table.rows]
        return f"<div>{''.join(parts)}</div>"

    def figure(self) -> "Figure":
        from sordor_nmr.report.drawing.style import style

        assert self.draw is not None
        with style():
            figure = self.draw()
            figure.draw_without_rendering()  # ticks are made late, and must get our style too
        return figure


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, max_lines=4, placeholder=" …")


def _aligned(table: Table) -> list[str]:
    rows = table.rows[:_MOST_ROWS]
    if table.header:
        rows = [list(table.header), *rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    if len(table.rows) > _MOST_ROWS:
        lines.append(f"and {len(table.rows) - _MOST_ROWS} more")
    return lines


class Shown:
    """A result of this kind shows what its `view` gives. A dataclass needs `repr=False`."""

    def view(self) -> View:
        return View(type(self).__name__)

    def __repr__(self) -> str:
        return self.view().text()

    def _repr_html_(self) -> str:
        return self.view().html()


class Plotted(Shown):
    def plot(self) -> "Figure":
        """Draw the main figure. A notebook shows it; elsewhere, call its `savefig`."""
        return self.view().figure()

"""This module lets a result print as a few lines, and show itself in a notebook."""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import singledispatch
from html import escape
from typing import Any

from sordor_nmr.model.findings import Finding
from sordor_nmr.report.drawing.canvas import Figure, style
from sordor_nmr.report.table import Table, html_table, paragraph
from sordor_nmr.support.files import Files

_WIDTH = 96
_MOST_ROWS, _MOST_WARNINGS = 8, 2  # in text; a notebook shows all
Printed = Iterator[str | Table]
"""What a command prints: lines and tables, in their order."""


@dataclass(frozen=True)
class View:
    """A view is what a result shows of itself. Plain text leaves out the `details`."""

    title: str
    verdict: str = ""
    table: Table = field(default_factory=lambda: Table([]))
    warnings: Sequence[str] = ()
    draw: Callable[[], Figure] | None = None
    details: Sequence[Table] = ()

    def text(self) -> str:
        lines = [*_wrapped(self.verdict), *_aligned(self.table)]
        for warning in self.warnings[:_MOST_WARNINGS]:
            lines += _wrapped(f"warning: {warning}")
        if len(self.warnings) > _MOST_WARNINGS:
            lines.append(f"and {len(self.warnings) - _MOST_WARNINGS} more warnings")
        return "\n  ".join([self.title, *lines]) if lines else f"<{self.title}>"

    def html(self) -> str:
        from sordor_nmr.report.drawing.canvas import image, style

        parts = [f"<p><b>{escape(self.title)}</b></p>"]
        if self.verdict:
            parts.append(paragraph(self.verdict))
        parts += [paragraph(f"Warning: {warning}") for warning in self.warnings]
        if self.draw is not None:
            with style():
                parts.append(image(self.draw(), self.title))
        parts += [html_table(table) for table in (self.table, *self.details) if table.rows]
        return f"<div>{''.join(parts)}</div>"

    def figure(self) -> Figure:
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


@singledispatch
def view(result: object) -> View:
    """Give what a result shows of itself. Its module here registers that, and the two below."""
    raise TypeError(f"{type(result).__name__} has no view")


@singledispatch
def summary(result: object) -> dict[str, Any]:
    """Give the figures of a result, or of a part of one, under the keys of the JSON."""
    raise TypeError(f"{type(result).__name__} has no summary")


@singledispatch
def files(result: object) -> Files:
    """Give the files of a result's own folder."""
    raise TypeError(f"{type(result).__name__} has no files")


@summary.register
def _finding_summary(finding: Finding) -> dict[str, Any]:
    return {key: getattr(finding, key) for key in ("level", "cause", "message", "line", "row")}

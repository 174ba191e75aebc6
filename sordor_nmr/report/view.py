"""What a result shows of itself, in a terminal or a notebook: a few lines, and tables of text."""

import csv
import io
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import singledispatch
from html import escape
from typing import Any

import numpy as np

from sordor_nmr.model.findings import Finding
from sordor_nmr.report.drawing.canvas import Figure, style
from sordor_nmr.report.drawing.overlay import MainCurve, overlay
from sordor_nmr.support.arguments import ArgumentError
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.files import Files

_WIDTH = 96
_MOST_ROWS, _MOST_WARNINGS = 8, 2  # in text; a notebook shows all


@dataclass(frozen=True)
class Table:
    """A table is rows of text. Without a `header`, each row is a label and its value."""

    rows: list[list[str]]
    header: tuple[str, ...] = ()


def to_csv(columns: Mapping[str, Array]) -> str:
    rows = (
        ",".join(f"{value:.10g}" for value in row) for row in zip(*columns.values(), strict=True)
    )
    return "\n".join([",".join(columns), *rows, ""])


def text_csv(rows: Iterable[Iterable[object]]) -> str:
    """Write cells that may hold users' text, which a spreadsheet must not take for a formula."""

    def cell(value: object) -> object:
        if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
            return f"'{value}"
        return f"{value:.10g}" if isinstance(value, float) else value

    written = io.StringIO()
    csv.writer(written, lineterminator="\n").writerows(map(cell, row) for row in rows)
    return written.getvalue()


def percent(share: float | np.floating) -> str:
    return f"{share:z.2%}" if share > 0.99 else f"{share:z.1%}"


def paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def html_table(content: Table) -> str:
    def row(cells: Iterable[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    head = row(content.header, "th") if content.header else ""
    body = "".join(row(cells, "td") for cells in content.rows)
    return f'<div class="scroll"><table{" class=headed" if head else ""}>{head}{body}</table></div>'


Printed = Iterator[str | Table]
"""What a command prints: lines and tables, in their order."""


@dataclass(frozen=True)
class View:
    """A view is what a result shows of itself. Plain text leaves out the `details`.

    `draw` makes its own figure, and `main` gives what it adds to someone else's.
    """

    title: str
    verdict: str = ""
    table: Table = field(default_factory=lambda: Table([]))
    warnings: Sequence[str] = ()
    draw: Callable[[], Figure] | None = None
    details: Sequence[Table] = ()
    main: Callable[[], list[MainCurve]] | None = None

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

    def figure(self, axes: object, look: Mapping[str, Any]) -> Figure:
        assert self.draw is not None and self.main is not None
        if axes is not None:
            return overlay(axes, self.main(), look)
        if look:
            raise ArgumentError(f"plot: {min(look)} is for a line on your own axes; give ax too")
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

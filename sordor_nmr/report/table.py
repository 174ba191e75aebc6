"""This module holds tables as rows of text, and writes them as CSV or HTML."""

import csv
import io
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from html import escape

import numpy as np

from sordor_nmr.support.arrays import Array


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

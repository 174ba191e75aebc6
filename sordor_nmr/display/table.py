"""This module holds tables as rows of text, and writes them as CSV or HTML."""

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

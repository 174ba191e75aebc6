"""Pieces of a self-contained HTML page. Every text is escaped here."""

from collections.abc import Iterable
from html import escape

from matplotlib.figure import Figure

from sordor_nmr.report.canvas import image
from sordor_nmr.report.tables import Table

_CSS = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.5rem } h2 { font-size: 1.1rem; margin: 2rem 0 .2rem }
img { width: 100% } .scroll { overflow-x: auto }
table { border-collapse: collapse; margin: .8rem 0; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .2rem 1.4rem .2rem 0; border-bottom: 1px solid #dde2e8 }
.note { border-left: 4px solid #e08a1e; background: #fdf6ec; padding: .4rem .8rem }
.caption, footer { color: #566070 } footer { margin-top: 2rem; font-size: .85rem }
"""


def page(title: str, parts: Iterable[str]) -> str:
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_CSS}</style></head>\n<body><h1>{escape(title)}</h1>\n"
        + "\n".join(parts)
        + "\n<footer>Simulated by sordor-nmr. Nothing here has been measured on a spectrometer."
        "</footer></body></html>\n"
    )


def paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def table(content: Table) -> str:
    def row(cells: Iterable[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    rows = [row(content.header, "th")] * bool(content.header) + [row(r, "td") for r in content.rows]
    return f'<div class="scroll"><table>{"".join(rows)}</table></div>'


def section(heading: str, caption: str, figure: Figure, kind: str = "svg") -> str:
    return headline(heading) + paragraph(caption, "caption") + image(figure, heading, kind)


def headline(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def steps(texts: Iterable[str]) -> str:
    return f"<ol>{''.join(f'<li>{escape(text)}</li>' for text in texts)}</ol>"


def listing(text: str) -> str:
    return f'<div class="scroll"><pre>{escape(text)}</pre></div>'

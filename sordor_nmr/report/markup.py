"""The pieces of a self-contained HTML page. Every text is escaped here."""

from collections.abc import Iterable
from html import escape

from sordor_nmr.checks.sequence.verdict import DEFAULT_MIN_SIGNAL
from sordor_nmr.report.drawing.canvas import Figure, Panel, figure_of, image
from sordor_nmr.report.view import paragraph

_CSS = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.5rem } h2 { font-size: 1.1rem; margin: 2rem 0 .2rem }
h1, p, li { overflow-wrap: anywhere }
img { width: 100% } .scroll { overflow-x: auto } .scroll img { min-width: 44rem }
.halves { display: flex; flex-wrap: wrap }
.halves img { flex: 1 1 20rem; min-width: 0; max-width: 31rem }
table { border-collapse: collapse; margin: .8rem 0; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .2rem 1.4rem .2rem 0; border-bottom: 1px solid #dde2e8 }
td { vertical-align: top } .headed { width: max-content } .headed td { max-width: 24rem }
.wrapped .headed { width: auto; font-size: 0.9em }
.wrapped td:first-child { overflow-wrap: anywhere; min-width: 4rem }
.wrapped td:nth-child(4) { white-space: nowrap }
.passes, .doubt, .fails { font-size: 1.1rem; padding: .6rem .8rem; border-left: 4px solid }
.passes { border-color: #2a9d6f; background: #eef8f3 }
.doubt { border-color: #e08a1e; background: #fdf6ec }
.fails { border-color: #d1495b; background: #fbeff1 }
.note { border-left: 4px solid #e08a1e; background: #fdf6ec; padding: .4rem .8rem }
.caption, footer { color: #566070 } footer { margin-top: 2rem; font-size: .85rem }
"""


_FOOTER = "Simulated by sordor-nmr. Nothing here has been measured on a spectrometer."


def page(title: str, parts: Iterable[str], footer: str = _FOOTER) -> str:
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_CSS}</style></head>\n<body><h1>{escape(title)}</h1>\n"
        + "\n".join(parts)
        + f"\n<footer>{escape(footer)}</footer></body></html>\n"
    )


def section(heading: str, caption: str, figure: Figure, kind: str = "svg") -> str:
    """Make a section around a figure, which scrolls on a narrow screen and so stays legible."""
    picture = f'<div class="scroll">{image(figure, heading, kind)}</div>'
    return headline(heading) + paragraph(caption, "caption") + picture


def tone(passed: bool, lowest_signal: float = 1.0) -> str:
    """Choose the colour of a verdict. What passes may still lose much."""
    if not passed:
        return "fails"
    return "passes" if lowest_signal >= DEFAULT_MIN_SIGNAL else "doubt"


def opening(
    verdict: str,
    kind: str,
    alerts: Iterable[str],
    shown: Iterable[Panel],
    caption: str,
    heading: str = "Signal",
) -> str:
    """Open a page with the verdict, and the signal in figures that stack on a narrow screen."""
    return "\n".join(
        [
            paragraph(verdict, kind),
            *(paragraph(text, "note") for text in alerts),
            headline(heading),
            halves(shown),
            paragraph(caption, "caption"),
        ]
    )


def halves(shown: Iterable[Panel]) -> str:
    """Draw panels at half the page's width each."""
    pictures = "".join(image(figure_of(panel), panel.ylabel) for panel in shown)
    return f'<div class="halves">{pictures}</div>'


def headline(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def folded(heading: str, parts: Iterable[str]) -> str:
    """Hide parts until their heading is clicked."""
    return f"<details><summary>{escape(heading)}</summary>{''.join(parts)}</details>"


def steps(texts: Iterable[str]) -> str:
    return f"<ol>{''.join(f'<li>{escape(text)}</li>' for text in texts)}</ol>"


def listing(text: str) -> str:
    return f'<div class="scroll"><pre>{escape(text)}</pre></div>'

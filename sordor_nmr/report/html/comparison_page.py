"""This module writes the report of a measured peak beside its prediction."""

from sordor_nmr.checks.measured.comparison import RowComparison
from sordor_nmr.report.drawing.style import style
from sordor_nmr.report.markup import headline, page, section, tone
from sordor_nmr.report.table import html_table, paragraph


def comparison_page(found: RowComparison) -> str:
    draw = found.view().draw
    assert draw is not None
    caption = (
        "The points are measured, and the line is predicted. Both are phased by the fitted scale."
    )
    with style():
        parts = [
            paragraph(
                f"The misfit is {found.misfit:.3f}, where 0 is perfect agreement and 1 is none.",
                tone(found.passed, float(found.outcome == "agrees")),
            ),
            *(paragraph(text, "note") for text in found.reasons),
            section("Measured and predicted", caption, draw()),
            html_table(found.table()),
            *(paragraph(text, "caption") for text in found.notes),
            headline("Each value"),
            html_table(found.row_table()),
        ]
    footer = "The prediction is simulated by sordor-nmr from the experiment's own files."
    return page(f"{found.name}: {found.outcome}", parts, footer)

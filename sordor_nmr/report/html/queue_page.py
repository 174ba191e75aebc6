"""This module writes one report for several experiments."""

from collections.abc import Iterator

from sordor_nmr.checks.queue import QueueEntry, QueueVerdict
from sordor_nmr.report.drawing.style import style
from sordor_nmr.report.markup import folded, halves, headline, page, tone
from sordor_nmr.report.table import html_table, paragraph


def queue_page(queue: QueueVerdict) -> str:
    caption = (
        "The peak height is a share of the experiment's own best, along the nucleus that loses "
        "most. Validate an experiment alone to learn what each pulse costs."
    )
    with style():
        parts = [
            paragraph(queue.sentence(), tone(queue.passed, min(map(_lowest, queue.entries)))),
            *(paragraph(text, "note") for text in queue.problems()),
            html_table(queue.table()),
            paragraph(caption, "caption"),
            *(part for entry in queue.entries for part in _section(entry)),
        ]
    return page(queue.name, parts)


def _lowest(entry: QueueEntry) -> float:
    """Give the figure by which a verdict is coloured. Whatever leaves a doubt counts as none."""
    return entry.peak[1] if entry.peak and not (entry.alerts or entry.warnings) else 0.0


def _section(entry: QueueEntry) -> Iterator[str]:
    yield headline(", ".join(filter(None, (entry.label, entry.program))) + f": {entry.outcome}")
    yield paragraph(entry.error or entry.sentence, tone(entry.passed, _lowest(entry)))
    yield from (paragraph(text, "note") for text in (*entry.alerts, *entry.warnings))
    yield halves(entry.panels)
    if entry.tables:
        notes = (paragraph(text, "caption") for text in entry.notes)
        yield folded(
            "The figures, the load and the notes", [*map(html_table, entry.tables), *notes]
        )

"""What `design_for` has made: in words, as data, and as a page."""

from pathlib import Path

from sordor_nmr.formats.design_folder import REPORT, STEPS, with_manifest
from sordor_nmr.model.regions import Scale
from sordor_nmr.redesign.comparison import Comparison
from sordor_nmr.redesign.result import Improvement
from sordor_nmr.report.drawing.canvas import figure_of
from sordor_nmr.report.improvement.data import improvement_summary
from sordor_nmr.report.improvement.page import (
    comparison_panels,
    improvement_page,
    peak_panels,
    tables_of,
)
from sordor_nmr.report.improvement.words import (
    caption_of,
    comparison_sentence,
    notes_of,
    powers_of,
    sentence_of,
    title_of,
    warnings_of,
)
from sordor_nmr.report.installation import installation_notes
from sordor_nmr.report.view import Printed, View, files, summary, view
from sordor_nmr.support.files import Files


@view.register
def _improvement_view(result: Improvement) -> View:
    scale, whole = Scale.of_pulses(result.pulses), result.whole
    return View(
        f"Improvement of {title_of(result)}",
        sentence_of(result),
        warnings=warnings_of(result),
        draw=lambda: figure_of(
            *(peak_panels(whole) if whole else comparison_panels(result.comparison, scale))
        ),
        details=[table for _, table in tables_of(result)],
        main=lambda: result.after.view().main(),
    )


@view.register
def _comparison_view(comparison: Comparison) -> View:
    return View("Comparison", comparison_sentence(comparison))


@files.register
def _improvement_files(result: Improvement) -> Files:
    to_run = "".join(f"{number}. {step}\n" for number, step in enumerate(result.to_do, 1))
    written = {**result.files, STEPS: to_run, REPORT: improvement_page(result)}
    return with_manifest(written, summary(result))


def printed(result: Improvement, out: Path) -> Printed:
    yield title_of(result)
    if result.whole:
        yield sentence_of(result)
    yield from (table for _, table in tables_of(result))
    if not result.is_changed:
        yield from ("", f"The report is in {out}.")
        return
    yield from ("", caption_of(result), *notes_of(result))
    if powers := list(powers_of(result)):
        yield from ("", *powers)
    if installed := result.installation:
        yield from ("", f"Installed as {installed.parameter_set}.", *installation_notes(installed))
    yield from ("", f"Written to {out}, with report.html. To run it:")
    yield from (f"{number}. {step}" for number, step in enumerate(result.to_do, 1))


summary.register(improvement_summary)

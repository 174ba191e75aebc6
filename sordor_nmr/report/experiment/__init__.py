"""The verdict on an experiment: in words, as data, and as a page."""

from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.model.findings import NOTE, WARNING
from sordor_nmr.report.drawing.canvas import figure_of
from sordor_nmr.report.experiment.data import verdict_summary
from sordor_nmr.report.experiment.words import (
    acquisition_table,
    cost_table,
    experiment_panels,
    experiment_sentence,
    limits,
    load_table,
    overview,
    peak_curve,
    reasons,
    signal_table,
)
from sordor_nmr.report.view import Printed, View, summary, view
from sordor_nmr.support.errors import arg


@view.register
def _verdict_view(verdict: ExperimentVerdict) -> View:
    load = [load_table(verdict.load)] if verdict.load else []
    return View(
        f"ExperimentVerdict on {verdict.name}, row {verdict.row} of {verdict.rows}",
        experiment_sentence(verdict),
        warnings=[*reasons(verdict), *verdict.messages(WARNING)],
        draw=lambda: figure_of(*experiment_panels(verdict)),
        details=[overview(verdict), *load, cost_table(verdict, 5)],
        main=lambda: [peak_curve(verdict)],
    )


def printed(verdict: ExperimentVerdict) -> Printed:
    yield f"{verdict.name}: {verdict.outcome.upper()}"
    if count := len(verdict.messages(WARNING)):
        warnings = f"{count} warnings" if count > 1 else "warning"
        yield f"Read the {warnings} at the end before you start."
    unchecked = limits(verdict)
    for message in [*reasons(verdict), *unchecked]:
        yield from ("", message)
    if verdict.other_acquisitions:
        yield acquisition_table(verdict)
        yield from (
            "",
            f"Acquisition {verdict.acquisition} follows; {arg('acquisition')} shows another.",
        )
    yield overview(verdict)
    if verdict.load:
        yield load_table(verdict.load)
    yield signal_table(verdict)
    if verdict.costly:
        yield cost_table(verdict, most=5)
    yield ""
    yield from (note for note in verdict.messages(NOTE) if note not in unchecked)


summary.register(verdict_summary)

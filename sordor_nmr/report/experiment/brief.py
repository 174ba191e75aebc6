"""The verdict on an experiment in a few lines, as the command prints it by default."""

from collections.abc import Iterator

from sordor_nmr.checks.experiment.measures.whole_run import ProbeLoad
from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.model.findings import NOTE, WARNING, Finding
from sordor_nmr.model.hardware import GRADIENTS
from sordor_nmr.report.experiment.sample import sample_line
from sordor_nmr.report.experiment.words import (
    LOAD_TITLES,
    load_cell,
    peak_rows,
    phase_rows,
    reasons,
    recovery_in_words,
    solvent_in_words,
    spins_in_words,
)
from sordor_nmr.report.view import Printed, Table
from sordor_nmr.support.units import show_long_time, show_time

MOST_LINES = 15
"""So many lines tell that an experiment passes, with its warnings and the files written."""
_FRAME = 5  # the headline, two empty lines, and the two on where the rest is
_MOST_WARNINGS = 4

# The first to give way to warnings comes first. Rows that are not named here always stay.
_SPARE_ROWS = "costliest pulse", "solvent", "load", "total time", "spins", "sample"
_TO_ACT_ON = "solid-state", "other-decoupler", "hard-pulse-doubt"
_ASSUMED = {
    "missing-file": "stand-ins for missing files",
    "values-assumed": "usual values for some parameters",
    "decoupling-assumed": "perfect decoupling",
    "other-magnet": "a set-up for the other magnet or probe",
    "relation-order": "that a/b/c runs from left to right",
}
_NOT_CHECKED = {
    "dimension-unchecked": "an indirect dimension",
    "rows-unchecked": "the later rows",
    "rf-in-acquisition": "the pulses during the acquisition",
    "quadrupolar": "the quadrupolar coupling",
    "command-skipped": "a command that the sequence runs",
}


def in_brief(verdict: ExperimentVerdict, the_rest: str) -> Printed:
    """Tell the verdict, and end with a sentence on where `the_rest` is."""
    yield f"{verdict.name}: {verdict.outcome.upper()}"
    for message in reasons(verdict):
        yield from ("", message)
    notes = [each.message for each in _notes(verdict) if each.cause in _TO_ACT_ON]
    rows, warnings = list(_rows(verdict)), brief_warnings(verdict)
    for label in _SPARE_ROWS if verdict.passed else ():
        if _FRAME + len(rows) + len(notes) + len(warnings) > MOST_LINES:
            rows = [row for row in rows if row[0] != label]
    yield Table(rows)
    yield ""
    yield from notes
    several = f"{len(warnings)} warnings" if len(warnings) > 1 else "warning"
    yield f"Read the {several} below. " * bool(warnings) + the_rest


def brief_warnings(verdict: ExperimentVerdict) -> list[str]:
    """List the warnings. Of many, those that have one cause share a line."""
    found = [each for each in verdict.findings if each.level == WARNING]
    if len(found) <= _MOST_WARNINGS:
        return [each.message for each in found]
    by_cause: dict[str, list[str]] = {}
    for each in found:
        by_cause.setdefault(each.cause, []).append(each.message)
    return [
        first + f" Warnings of this kind: {len(more)} more." * bool(more)
        for first, *more in by_cause.values()
    ]


def _notes(verdict: ExperimentVerdict) -> list[Finding]:
    return [each for each in verdict.findings if each.level == NOTE]


def _rows(verdict: ExperimentVerdict) -> Iterator[list[str]]:
    yield from peak_rows(verdict) if verdict.has_signal else [["signal", "none"]]
    if others := verdict.other_acquisitions:
        told = ", ".join(f"{each.acquisition}: {each.peak.mean():.0%}" for each in others)
        yield ["other acquisitions", f"mean peak height of {told}"]
    if verdict.quadratic:
        yield phase_rows(verdict)[0]
    if verdict.recovery:
        yield ["steady state", recovery_in_words(verdict.recovery, verdict.terms)]
    if verdict.sample:
        yield ["sample", sample_line(verdict.sample, with_shifts=False)]
    yield ["spins", spins_in_words(verdict)]
    if verdict.solvent:
        yield ["solvent", solvent_in_words(verdict.solvent)]
    yield ["total time", show_long_time(verdict.total_s) if verdict.total_s else "not known"]
    if verdict.load and (nearest := _nearest_limit(verdict.load)):
        yield ["load", nearest]
    loses_most = all(verdict.peak.mean() <= other.peak.mean() for other in verdict.other_sweeps)
    for worst in verdict.costly[:1] if loses_most else ():
        yield ["costliest pulse", f"{worst.label.name} on {worst.channel}, in {worst.label.source}"]
    yield ["assumed", "; ".join(_assumptions(verdict))]
    if unchecked := list(_unchecked(verdict)):
        yield ["not checked", "; ".join(unchecked)]


def _nearest_limit(load: ProbeLoad) -> str:
    shares = [
        (worst.values[measure] / limit.value, name, measure)
        for name, worst in load.channels.items()
        for measure, limit in worst.limits.limits.items()
        if limit.value and (limit.file or name != GRADIENTS)
    ]
    if not shares:
        return ""
    _, name, measure = max(shares)
    cell = load_cell(load.channels[name], measure)
    title = LOAD_TITLES[measure] + " power" * (measure in ("peak", "mean") and name != GRADIENTS)
    return f"nearest to its limit is the {title} on {name}: {cell}"


def _assumptions(verdict: ExperimentVerdict) -> Iterator[str]:
    yield verdict.b1.label
    hard = [
        f"{show_time(channel.hard.hard_90_s, 5)} on {nucleus}"
        for nucleus, channel in verdict.timeline.channels.items()
        if channel.hard
    ]
    if hard:
        yield f"90° in {', '.join(hard)}"
    if verdict.row > 1:
        yield f"row {verdict.row}"
    causes = {each.cause for each in _notes(verdict)}
    yield from (words for cause, words in _ASSUMED.items() if cause in causes)


def _unchecked(verdict: ExperimentVerdict) -> Iterator[str]:
    causes = {each.cause for each in _notes(verdict)}
    yield from (words for cause, words in _NOT_CHECKED.items() if cause in causes)
    channels = verdict.load.channels.items() if verdict.load else ()
    if nominal := [name for name, worst in channels if worst.limits.nominal]:
        yield f"the watts on {' and '.join(nominal)}"

"""The verdicts on a queue: one line for each experiment, their JSON, and one report."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.checks.queue import UNREAD, QueueEntry, QueueVerdict
from sordor_nmr.checks.verdict import OUTCOMES
from sordor_nmr.model.findings import NOTE, WARNING, Finding
from sordor_nmr.report.drawing.canvas import Panel, style
from sordor_nmr.report.experiment.brief import MOST_LINES
from sordor_nmr.report.experiment.words import (
    experiment_sentence,
    limits,
    load_table,
    overview,
    reasons,
    signal_panel,
)
from sordor_nmr.report.markup import folded, halves, headline, page, tone
from sordor_nmr.report.view import (
    Printed,
    Table,
    View,
    html_table,
    paragraph,
    summary,
    text_csv,
    view,
)
from sordor_nmr.support.units import counted, show_long_time

_OUTCOMES = (*OUTCOMES.values(), UNREAD)
_FRAME = 5  # the headline, an empty line, the table's head of two, and the files written
_FEWEST_ROWS = 3


@dataclass(frozen=True)
class Excerpt:
    """What a queue's report keeps of one verdict. `alerts` tell why it fails or was not judged."""

    figures: dict[str, Any] = field(default_factory=dict)
    sentence: str = ""
    alerts: tuple[str, ...] = ()
    warnings: tuple[Finding, ...] = ()
    notes: tuple[str, ...] = ()
    tables: tuple[Table, ...] = ()
    panels: tuple[Panel, ...] = ()

    @classmethod
    def of(cls, verdict: ExperimentVerdict) -> Self:
        alerts = [*reasons(verdict), *limits(verdict)]
        if not verdict.judged:
            alerts += [finding.message for finding in verdict.unjudged]
        warnings = (each for each in verdict.findings if each.level == WARNING)
        panels = [signal_panel(verdict, verdict.states_pair)]
        panels += map(signal_panel, verdict.other_sweeps)
        return cls(
            summary(verdict),
            experiment_sentence(verdict),
            alerts=tuple(alerts),
            warnings=tuple(each for each in warnings if each.message not in alerts),
            notes=tuple(text for text in verdict.messages(NOTE) if text not in alerts),
            tables=(overview(verdict), *([load_table(verdict.load)] if verdict.load else [])),
            panels=tuple(panels) if verdict.has_signal else (),
        )


def _excerpt(entry: QueueEntry) -> Excerpt:
    return entry.excerpt or Excerpt()


def printed(queue: QueueVerdict, verbose: bool, the_rest: str) -> Printed:
    """Tell the verdicts. Where some are left out, a sentence follows on where `the_rest` is."""
    shown = queue.entries if verbose else _most_telling(queue)
    yield _sentence(queue)
    yield _table(shown)
    if others := len(queue.entries) - len(shown):
        yield (
            f"Not listed: {others} more that {'pass' if others > 1 else 'passes'}, with no lower "
            f"mean peak height. {the_rest}"
        )
    for problem in _problems(queue):
        yield from ("", problem)


def _most_telling(queue: QueueVerdict) -> list[QueueEntry]:
    """Choose all that do not pass, and as many with the lowest peaks as there is room for."""
    room = MOST_LINES - _FRAME - len(brief_warnings(queue))
    passing = [each for each in queue.entries if each.passed]
    passing.sort(key=lambda each: each.peak[0] if each.peak else 0.0)
    if len(passing) <= room:
        return list(queue.entries)
    left_out = set(passing[max(room - 1, _FEWEST_ROWS) :])
    return [each for each in queue.entries if each not in left_out]


def brief_warnings(queue: QueueVerdict) -> list[str]:
    """List the warnings. In a long queue, those that have one cause share a line."""
    in_full = queue_warnings(queue)
    if _FRAME + len(queue.entries) + len(in_full) <= MOST_LINES:
        return in_full
    by_cause: dict[str, list[tuple[str, str]]] = {}
    for entry in queue.entries:
        for each in _excerpt(entry).warnings:
            by_cause.setdefault(each.cause, []).append((entry.label, each.message))
    lines = []
    for (label, text), *more in by_cause.values():
        folders = ", ".join(dict.fromkeys(folder for folder, _ in more))
        lines.append(f"{label}: {text}" + f" More of this kind: {folders}." * bool(more))
    return lines


def queue_warnings(queue: QueueVerdict) -> list[str]:
    """List each warning once, after the folders that get it."""
    labels: dict[str, list[str]] = {}
    for entry in queue.entries:
        for each in _excerpt(entry).warnings:
            labels.setdefault(each.message, []).append(entry.label)
    return [f"{', '.join(folders)}: {text}" for text, folders in labels.items()]


def _line(entry: QueueEntry) -> list[str]:
    time = "" if entry.error else "not known"
    if entry.total_s:
        time = show_long_time(entry.total_s)
    peak = "{:z.0%}, lowest {:z.0%}, along {}".format(*entry.peak) if entry.peak else ""
    relaxed = "" if entry.height is None else f"{entry.height:.3f}"
    if relaxed and entry.sample:
        relaxed += f" ({entry.sample})"
    sensitivity = "" if entry.sensitivity is None else f"{entry.sensitivity:#.3g}"
    verdict, causes = entry.outcome.upper(), ", ".join(entry.causes)
    return [entry.label, entry.program, verdict, time, peak, relaxed, sensitivity, causes]


def _entry_summary(entry: QueueEntry) -> dict[str, Any]:
    names = "folder", "has_run", "error", "outcome", "passed"
    return {name: getattr(entry, name) for name in names} | _excerpt(entry).figures


def queue_page(queue: QueueVerdict) -> str:
    caption = (
        "The peak height is a share of the experiment's own best, along the nucleus that loses "
        "most. The height with the sample includes relaxation, and is in units of a perfect 90° "
        "pulse. The sensitivity compares the signal-to-noise ratio that experiments on one nucleus "
        "and one sample gain in the same time. Validate an experiment alone to learn what each "
        "pulse costs."
    )
    with style():
        parts = [
            paragraph(_sentence(queue), tone(queue.passed, min(map(_lowest, queue.entries)))),
            *(paragraph(text, "note") for text in _problems(queue)),
            f'<div class="wrapped">{html_table(_table(queue.entries))}</div>',
            paragraph(caption, "caption"),
            *(part for entry in queue.entries for part in _section(entry)),
        ]
    return page(queue.name, parts)


def _lowest(entry: QueueEntry) -> float:
    """Give the figure by which a verdict is coloured. Whatever leaves a doubt counts as none."""
    return (
        entry.peak[1]
        if entry.peak and not (_excerpt(entry).alerts or _excerpt(entry).warnings)
        else 0.0
    )


def _section(entry: QueueEntry) -> Iterator[str]:
    yield headline(", ".join(filter(None, (entry.label, entry.program))) + f": {entry.outcome}")
    yield paragraph(entry.error or _excerpt(entry).sentence, tone(entry.passed, _lowest(entry)))
    warnings = (each.message for each in _excerpt(entry).warnings)
    yield from (paragraph(text, "note") for text in (*_excerpt(entry).alerts, *warnings))
    yield halves(_excerpt(entry).panels)
    if _excerpt(entry).tables:
        notes = (paragraph(text, "caption") for text in _excerpt(entry).notes)
        yield folded(
            "The figures, the load and the notes",
            [*map(html_table, _excerpt(entry).tables), *notes],
        )


@view.register
def _queue_view(queue: QueueVerdict) -> View:
    warnings = [*_problems(queue), *queue_warnings(queue)]
    return View(f"QueueVerdict on {queue.name}", _sentence(queue), _table(queue.entries), warnings)


@summary.register
def _queue_summary(queue: QueueVerdict) -> dict[str, Any]:
    """Give the figures under the keys of the command's JSON."""
    return {
        "passed": queue.passed,
        "judged": queue.judged,
        "total_s": queue.total_s,
        "to_run_s": queue.to_run_s,
        "untimed": queue.untimed,
        "experiments": [_entry_summary(each) for each in queue.entries],
    }


def _sentence(queue: QueueVerdict) -> str:
    counts = Counter(each.outcome for each in queue.entries)
    plural = {"passes": "pass", "fails": "fail"}
    told = ", ".join(
        f"{counts[outcome]} {plural.get(outcome, outcome) if counts[outcome] > 1 else outcome}"
        for outcome in _OUTCOMES
        if counts[outcome]
    )
    told = f"Of {counted(len(queue.entries), 'experiment')}, {told}."
    if not queue.total_s:
        return f"{told} The total time is not known."
    told += f" The total time is {show_long_time(queue.total_s)}"
    if queue.untimed:
        told += f", without {queue.untimed} whose time is not known"
    if 0 < queue.to_run_s < queue.total_s:
        told += f". Those that hold no data yet take {show_long_time(queue.to_run_s)}"
    return f"{told}."


def _problems(queue: QueueVerdict) -> list[str]:
    """Tell why each experiment that does not simply pass fails, or was not judged."""
    return [
        f"{each.label}: {text.removeprefix(each.folder + ': ')}"
        for each in queue.entries
        for text in ([each.error] if each.error else _excerpt(each).alerts)
    ]


def _table(entries: Sequence[QueueEntry]) -> Table:
    figures = "time", "mean peak height", "with the sample", "sensitivity"
    header = "folder", "program", "verdict", *figures, "faults and warnings"
    return Table([_line(each) for each in entries], header)


def queue_csv(queue: QueueVerdict) -> str:
    header = "folder program outcome total_s mean_peak lowest_peak along causes error"
    header += " sample sample_height sensitivity"
    rows = (
        [each.folder, each.program, each.outcome, each.total_s, *(each.peak or [None] * 3)]
        + [" ".join(each.causes), each.error]
        + [each.sample and str(each.sample), each.height, each.sensitivity]
        for each in queue.entries
    )
    return text_csv([header.split(), *rows])

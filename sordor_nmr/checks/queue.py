"""This module holds the verdicts of several experiments, and words them in one line each."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Self

from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.checks.verdict import FAILED, NOT_JUDGED, PASSED
from sordor_nmr.model.findings import FAULT, NOTE, WARNING
from sordor_nmr.report.drawing.panels import Panel
from sordor_nmr.report.experiment import (
    experiment_sentence,
    limits,
    overview,
    reasons,
    signal_panel,
)
from sordor_nmr.report.table import Table, text_csv
from sordor_nmr.report.view import Shown, View
from sordor_nmr.support.units import counted, show_long_time

UNJUDGED, UNREAD = "could not be judged", "could not be read"
_OUTCOMES = "passes", "fails", UNJUDGED, UNREAD


@dataclass(frozen=True, eq=False)
class QueueEntry:
    """This is what is kept of the verdict on one `folder`, or else the `error` that prevented it.

    Its `label` leaves out what all the queue's paths share. `figures` are the verdict's summary.
    `peak` is the mean and the lowest peak height along the nucleus that loses most, with its name.
    The `alerts` tell why it fails, or what was not checked. If it `was_read`, the error is not the
    folder's.
    """

    folder: str
    has_run: bool = False
    label: str = ""
    error: str | None = None
    figures: dict[str, Any] = field(default_factory=dict)
    peak: tuple[float, float, str] | None = None
    sentence: str = ""
    alerts: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    tables: tuple[Table, ...] = ()
    panels: tuple[Panel, ...] = ()
    was_read: bool = False

    @classmethod
    def of(cls, folder: str, has_run: bool, verdict: ExperimentVerdict) -> Self:
        heights = {name: own.peak for name, own in verdict.sweeps.items()}
        peaks = [(float(own.mean()), float(own.min()), name) for name, own in heights.items()]
        unjudged = [each.message for each in verdict.unjudged]
        alerts = [*reasons(verdict), *limits(verdict), *([] if verdict.judged else unjudged)]
        panels = [
            signal_panel(verdict, verdict.both_rows),
            *map(signal_panel, verdict.other_sweeps),
        ]
        return cls(
            folder,
            has_run,
            figures=verdict.summary(),
            peak=None if verdict.is_silent else min(peaks),
            sentence=experiment_sentence(verdict),
            alerts=tuple(alerts),
            warnings=tuple(each for each in verdict.messages(WARNING) if each not in alerts),
            notes=tuple(each for each in verdict.messages(NOTE) if each not in alerts),
            tables=(overview(verdict), *([verdict.load.table()] if verdict.load else [])),
            panels=tuple(panels) if verdict.has_signal else (),
        )

    @property
    def program(self) -> str:
        return str(self.figures.get("experiment", ""))

    @property
    def outcome(self) -> str:
        return str(self.figures.get("outcome", UNJUDGED if self.was_read else UNREAD))

    @property
    def passed(self) -> bool:
        return bool(self.figures.get("passed"))

    @property
    def total_s(self) -> float | None:
        return self.figures.get("total_s")

    @property
    def causes(self) -> list[str]:
        """These name its faults and warnings."""
        found = self.figures.get("findings", ())
        return list(dict.fromkeys(each["cause"] for each in found if each["level"] != NOTE))

    def summary(self) -> dict[str, Any]:
        own = {"folder": self.folder, "has_run": self.has_run, "error": self.error}
        return own | {"outcome": self.outcome, "passed": self.passed} | self.figures

    def line(self) -> list[str]:
        time = show_long_time(self.total_s) if self.total_s else "" if self.error else "not known"
        peak = "{:z.0%}, lowest {:z.0%}, along {}".format(*self.peak) if self.peak else ""
        return [self.label, self.program, self.outcome.upper(), time, peak, ", ".join(self.causes)]


@dataclass(frozen=True, eq=False, repr=False)
class QueueVerdict(Shown):
    """This is what `validate_queue` returns: one of the `entries` for each experiment."""

    name: str
    entries: tuple[QueueEntry, ...]

    @property
    def passed(self) -> bool:
        return all(each.passed for each in self.entries)

    @property
    def exit_code(self) -> int:
        if any(each.outcome == "fails" for each in self.entries):
            return FAILED
        return PASSED if self.judged else NOT_JUDGED

    @property
    def judged(self) -> bool:
        return all(each.outcome in ("passes", "fails") for each in self.entries)

    @property
    def total_s(self) -> float:
        """This is the time of all the experiments whose time is known."""
        return sum(each.total_s or 0.0 for each in self.entries)

    @property
    def to_run_s(self) -> float:
        """This is the same for those that hold no data yet."""
        return sum(each.total_s or 0.0 for each in self.entries if not each.has_run)

    @property
    def untimed(self) -> int:
        return sum(each.total_s is None for each in self.entries)

    def sentence(self) -> str:
        counts = Counter(each.outcome for each in self.entries)
        plural = {"passes": "pass", "fails": "fail"}
        told = ", ".join(
            f"{counts[own]} {plural.get(own, own) if counts[own] > 1 else own}"
            for own in _OUTCOMES
            if counts[own]
        )
        told = f"Of {counted(len(self.entries), 'experiment')}, {told}."
        if not self.total_s:
            return f"{told} The total time is not known."
        told += f" The total time is {show_long_time(self.total_s)}"
        if self.untimed:
            told += f", without {self.untimed} whose time is not known"
        if 0 < self.to_run_s < self.total_s:
            told += f". Those that hold no data yet take {show_long_time(self.to_run_s)}"
        return f"{told}."

    def problems(self) -> list[str]:
        """Tell why each experiment that does not simply pass fails, or was not judged."""
        return [
            f"{each.label}: {text.removeprefix(each.folder + ': ')}"
            for each in self.entries
            for text in ([each.error] if each.error else each.alerts)
        ]

    def messages(self, level: str) -> list[str]:
        """List the findings of a `level`, such as "warning", after the folders that get each."""
        folders: dict[str, list[str]] = {}
        for each in self.entries:
            for text in {FAULT: each.alerts, WARNING: each.warnings, NOTE: each.notes}[level]:
                folders.setdefault(text, []).append(each.label)
        return [f"{', '.join(own)}: {text}" for text, own in folders.items()]

    def table(self) -> Table:
        header = "folder", "program", "verdict", "time", "mean peak height", "faults and warnings"
        return Table([each.line() for each in self.entries], header)

    def summary(self) -> dict[str, Any]:
        """Give the figures under the keys of the command's JSON."""
        return {
            "passed": self.passed,
            "judged": self.judged,
            "total_s": self.total_s,
            "to_run_s": self.to_run_s,
            "untimed": self.untimed,
            "experiments": [each.summary() for each in self.entries],
        }

    def csv(self) -> str:
        header = "folder program outcome total_s mean_peak lowest_peak along causes error"
        rows = (
            [each.folder, each.program, each.outcome, each.total_s, *(each.peak or [None] * 3)]
            + [" ".join(each.causes), each.error]
            for each in self.entries
        )
        return text_csv([header.split(), *rows])

    def view(self) -> View:
        warnings = [*self.problems(), *self.messages(WARNING)]
        return View(f"QueueVerdict on {self.name}", self.sentence(), self.table(), warnings)

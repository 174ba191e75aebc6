"""The verdicts on several experiments."""

from dataclasses import dataclass
from typing import Any, Self

from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.checks.verdict import FAILED, NOT_JUDGED, PASSED
from sordor_nmr.model.findings import NOTE
from sordor_nmr.model.molecule import Molecule
from sordor_nmr.model.result import Summarised

UNREAD = "could not be read"


@dataclass(frozen=True, eq=False)
class QueueEntry:
    """What is kept of the verdict on one `folder`, or else the `error` that prevented it.

    Its `label` leaves out what all the queue's paths share. `peak` is the mean and the lowest peak
    height along the nucleus that loses most, with its name. `height` is the mean one that the
    `sample` leaves, and `causes` name its faults and warnings.

    A verdict is too large to keep for a whole night, so `excerpt` has what the report needs of it.
    """

    folder: str
    outcome: str = UNREAD
    error: str | None = None
    label: str = ""
    has_run: bool = False
    passed: bool = False
    program: str = ""
    total_s: float | None = None
    peak: tuple[float, float, str] | None = None
    sample: Molecule | None = None
    height: float | None = None
    sensitivity: float | None = None
    causes: tuple[str, ...] = ()
    excerpt: Any = None

    @classmethod
    def of(cls, folder: str, has_run: bool, verdict: ExperimentVerdict, excerpt: Any) -> Self:
        peaks = [
            (float(row.peak.mean()), float(row.peak.min()), nucleus)
            for nucleus, row in verdict.sweeps.items()
        ]
        causes = (finding.cause for finding in verdict.findings if finding.level != NOTE)
        sample = verdict.sample
        assert sample
        return cls(
            folder,
            verdict.outcome,
            has_run=has_run,
            passed=verdict.passed,
            program=verdict.name,
            total_s=verdict.total_s,
            peak=None if verdict.is_silent else min(peaks),
            sample=None if sample.chosen.has_times else sample.chosen.molecule,
            height=sample.heights.mean if sample.heights else None,
            sensitivity=sample.sensitivity,
            causes=tuple(dict.fromkeys(causes)),
            excerpt=excerpt,
        )


@dataclass(frozen=True, eq=False, repr=False)
class QueueVerdict(Summarised):
    """What `validate_queue` returns: one of the `entries` for each experiment."""

    REPORT = "queue"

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

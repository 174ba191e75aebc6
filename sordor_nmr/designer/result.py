"""This module runs a request, and defines the finished design and its folder."""

import math
import time
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sordor_nmr.checks.sequence.verdict import DEFAULT_LIMIT
from sordor_nmr.checks.shapes.assessment import Assessment, AssessmentRow, assess
from sordor_nmr.designer.attempts import Attempt, DurationSearch, TriedDuration, notes_on
from sordor_nmr.designer.checkpoint import read_map
from sordor_nmr.designer.request import DEFAULT_INFIDELITY, DEFAULT_INFIDELITY_B1, Request
from sordor_nmr.formats import manifest
from sordor_nmr.formats.design_folder import (
    PAPER,
    REPORT,
    check_destination,
    with_manifest,
    write_design,
)
from sordor_nmr.model.pulse_set import PulseSet, headline, pulse_table
from sordor_nmr.optimiser.matched_sets.budgets import budget_seconds
from sordor_nmr.report.drawing.panels import figure_of
from sordor_nmr.report.plots.signals import design_panels
from sordor_nmr.report.text.tables import infidelity_table
from sordor_nmr.report.text.verdicts import design_sentence
from sordor_nmr.report.view import Plotted, View
from sordor_nmr.support.errors import arg
from sordor_nmr.support.parallel import one_blas_thread, workers
from sordor_nmr.support.progress import Progress, silent
from sordor_nmr.support.units import show_frequency, show_time

_WORTH_A_POOL_S = 6.5  # nominal seconds; starting workers takes about two


@dataclass(frozen=True, eq=False, repr=False)
class Design(Plotted):
    """A design is what `design` returns: the `pulses` for a `request`, and their `assessment`.

    Every figure is simulated from the text of the files that `save` writes. A pair with the
    paper's proportions has the `paper`'s own beside it, which is for exact B1.
    """

    request: Request
    pulses: PulseSet
    assessment: Assessment
    trade: list[TriedDuration]
    notes: list[str]
    stopped: str | None = None
    paper: "Design | None" = None

    @property
    def weakest(self) -> float:
        """This is the worst mean infidelity of the pulses, over their bands or what they spare."""
        rows = *self.assessment.pulses.values(), *self.assessment.spared.values()
        return max(row.designed.mean_infidelity for row in rows)

    @property
    def passed(self) -> bool:
        """Tell whether the pulses meet the infidelity that the request set, if it set one."""
        return self.weakest <= (self.request.infidelity or 1)

    @property
    def warnings(self) -> list[str]:
        warnings = list(self.notes)
        if self.stopped:
            warnings.append(f"The search was cut short ({self.stopped}); this is the best so far.")
        goal = self.request.infidelity or self.request.goal
        # No duration makes a tail of B1 good, so with one there is no usual limit to miss.
        if self.weakest > (goal or (1 if self.request.b1.has_tail else DEFAULT_LIMIT)):
            warnings.append(self._what_would_meet_it())
        rows = self.assessment.rows[-1:] if self.request.is_plain else self.assessment.rows
        last = max(rows, key=lambda row: row.usual.mean_infidelity)
        if last.usual.mean_infidelity > max(2 * DEFAULT_LIMIT, 3 * last.designed.mean_infidelity):
            warnings.append(
                "These pulses are fragile: with B1 spread over ±10%, as in a real probe, the "
                f"{last.label} loses {last.usual.mean_infidelity:.0%}. Measure with pulses for "
                "that spread, which is the default."
            )
        return warnings

    def _what_would_meet_it(self) -> str:
        request, pulse = self.request, next(iter(self.pulses.pulses.values()))
        usual = DEFAULT_INFIDELITY_B1 if request.b1.spread else DEFAULT_INFIDELITY
        goal = request.infidelity or request.goal or usual
        # ln(infidelity) falls in proportion to duration times rf².
        factor = 1.08 * math.log(goal) / math.log(min(self.weakest, 0.9))
        if self.weakest > 0.05:
            factor = max(1.1, 1.08 * request.b_for(goal) / self.pulses.first_b)
        duration, rf = pulse.duration_s * factor, pulse.rf_hz * factor**0.55
        return (
            f"The pulses reach {self.weakest:.1e}, not {goal:g}. A duration of about "
            f"{show_time(duration, 3)}, or an rf of about "
            f"{show_frequency(rf, 3)}, should meet that"
            + (
                f"; leave out {arg('duration_s')} to find the shortest."
                if request.duration_s
                else "."
            )
        )

    def summary(self) -> dict[str, Any]:
        """Return the content of pulses.json, less its checksums."""
        return {
            **described(self.pulses, self.assessment),
            "max_phase_step_deg": self.request.max_phase_step_deg,
            "passed": self.passed,
            "stopped": self.stopped,
            "trade": [vars(tried) for tried in self.trade],
            "warnings": self.warnings,
            "request": self.request.record(),
            **({"paper": self.paper._as_paper()} if self.paper else {}),
        }

    def _as_paper(self) -> dict[str, Any]:
        """Give the figures of the paper's pair, with its files as the folder above it sees them."""
        data = described(self.pulses, self.assessment)
        for entry in data["pulses"]:
            entry["files"] = {key: f"{PAPER}/{path}" for key, path in entry["files"].items()}
        return {"folder": PAPER, **data}

    def save(self, out: str | Path, force: bool = False) -> list[Path]:
        """Write shapes, report and pulses.json to the folder `out`; `force` replaces another
        design.
        """
        check_destination(self.request, Path(out), force)
        beside = {}
        if paper := self.paper:
            check_destination(paper.request, Path(out, PAPER), force)
            own = with_manifest(paper._files(), paper.summary())
            beside = {f"{PAPER}/{name}": content for name, content in own.items()}
        return write_design(self.request, self._files(), self.summary(), Path(out), force, beside)

    def _files(self) -> dict[str, str]:
        from sordor_nmr.report.html.pages import design_page  # matplotlib is slow to import

        paper = (self.paper.pulses, self.paper.assessment) if self.paper else None
        page = design_page(self.pulses, self.assessment, self.warnings, self.passed, paper)
        return manifest.shape_files(self.pulses) | {REPORT: page}

    def view(self) -> View:
        pulses, assessment = self.pulses, self.assessment
        paper = self.paper.assessment if self.paper else None
        return View(
            f"Design: {headline(pulses)}",
            design_sentence(pulses, assessment),
            pulse_table(pulses),
            self.warnings,
            lambda: figure_of(*design_panels(pulses, assessment, paper)),
            [infidelity_table(pulses, assessment, paper)],
        )


def described(pulses: PulseSet, assessment: Assessment) -> dict[str, Any]:
    """Return a set with its figures, as `design` and `export` list it."""
    data = manifest.describe(pulses)
    for entry, (role, row) in zip(data["pulses"], assessment.pulses.items(), strict=True):
        entry.update(_figures(row))
        if role in assessment.spared:
            entry["spared"] = _figures(assessment.spared[role])
    return {
        **data,
        "sequences": {name: _figures(row) for name, row in assessment.sequences.items()},
    }


def _figures(row: AssessmentRow) -> dict[str, Any]:
    return {
        **row.designed.summary(),
        "exact_b1": row.exact.summary(),
        "b1_5_percent": row.spread.summary(),
        "b1_10_percent": row.usual.summary(),
        "rectangular": row.rectangular.summary(),
    }


def run_design(
    request: Request,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    paper: Request | None = None,
) -> Design:
    """Run a request, and that for the `paper`'s pair unless the first is cut short."""
    deadline = time.time() + (request.time_limit_s or math.inf)
    design = _searched(request, deadline, jobs, scheduler, progress)
    if paper is None or design.stopped or time.time() > deadline:
        return design
    try:
        return replace(design, paper=_searched(paper, deadline, jobs, scheduler, progress))
    except KeyboardInterrupt:
        return design


def _searched(
    request: Request, deadline: float, jobs: int | None, scheduler: str | None, progress: Progress
) -> Design:
    run = DurationSearch(request, progress, deadline)
    problems, options, _ = run.pose(request.first_b)
    if request.start is not None:
        run.start = read_map(request.start).nearest(request.flips_deg, problems[0].b, options.q)
    seconds = budget_seconds(problems, options) * (1 if request.goal is None else 2)
    threads = request.b1.spread > 0  # that search runs in compiled loops
    is_brief = seconds < _WORTH_A_POOL_S and not (threads or request.thorough)
    alone = is_brief and jobs is None and scheduler is None
    pool = nullcontext() if alone else workers(jobs, scheduler, threads)
    with one_blas_thread(), pool as run.executor:
        chosen = run.choose()
        stopped = "interrupt" if run.interrupted else None
        if time.time() > run.deadline and not run.filled_the_time:
            stopped = stopped or "time limit"
        assessment, notes = run.unless_hurried(lambda: _assessed(run, chosen))
        trade = sorted((attempt.tried for attempt in run.attempts), key=lambda row: row.duration_s)
        return Design(request, chosen.pulses, assessment, trade, notes, stopped)


def _assessed(run: DurationSearch, chosen: Attempt) -> tuple[Assessment, list[str]]:
    """Return the figures of a design, and the notes that go with it."""
    run.progress("simulating the files", 1)
    sample, notes = run.sample_for(chosen.pulses), notes_on(run, chosen)
    if sample is not None:
        notes.append(
            f"To end in time, the figures were computed at only {sample} offsets, so they may "
            "miss the worst one. Run validate on the pulses before you use them."
        )
    return assess(chosen.pulses, sample), notes

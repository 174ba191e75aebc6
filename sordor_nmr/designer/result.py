"""This module runs a request, and defines the finished design and its folder."""

import math
import time
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from sordor_nmr.checks.shapes.assessment import Assessment, assess
from sordor_nmr.designer.attempts import Attempt, DurationSearch, TriedDuration, notes_on
from sordor_nmr.designer.checkpoint import read_map
from sordor_nmr.designer.request import Request
from sordor_nmr.formats.design_folder import write_design
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.result import Plotted, Saved
from sordor_nmr.optimiser.matched_sets.budgets import budget_seconds
from sordor_nmr.support.parallel import one_blas_thread, workers
from sordor_nmr.support.progress import Progress, silent

_WORTH_A_POOL_S = 6.5  # nominal seconds; starting workers takes about two


@dataclass(frozen=True, eq=False, repr=False)
class Design(Plotted, Saved):
    """A design is what `design` returns: the `pulses` for a `request`, and their `assessment`.

    Every figure is simulated from the text of the files that `save` writes. A pair with the
    paper's proportions has the `paper`'s own beside it, which is for exact B1.
    """

    REPORT = "design"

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

    def save(self, out: str | Path, force: bool = False) -> list[Path]:
        """Write shapes, report and pulses.json to the folder `out`.

        `force` replaces another design.
        """
        check = partial(self.request.check_folder, Path(out), force, self.paper is not None)
        return write_design(Path(out), self._files, check)


def run_design(
    request: Request,
    progress: Progress = silent,
    paper: Request | None = None,
) -> Design:
    """Run a request, and that for the `paper`'s pair unless the first is cut short."""
    deadline = time.time() + (request.time_limit_s or math.inf)
    design = _searched(request, deadline, progress)
    if paper is None or design.stopped or time.time() > deadline:
        return design
    try:
        return replace(design, paper=_searched(paper, deadline, progress))
    except KeyboardInterrupt:
        return design


def _searched(request: Request, deadline: float, progress: Progress) -> Design:
    run = DurationSearch(request, progress, deadline)
    problems, options, _ = run.pose(request.first_b)
    if request.start is not None:
        run.start = read_map(request.start).nearest(request.flips_deg, problems[0].b, options.q)
    seconds = budget_seconds(problems, options) * (1 if request.goal is None else 2)
    threads = request.b1.spread > 0  # that search runs in compiled loops
    is_brief = seconds < _WORTH_A_POOL_S and not (threads or request.thorough)
    alone = is_brief and request.jobs is None and request.scheduler is None
    pool = nullcontext() if alone else workers(request.jobs, request.scheduler, threads)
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

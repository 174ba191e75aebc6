"""Design the pulses of a sequence or an experiment together, and read back what was written."""

import math
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from sordor_nmr.api.improve.plan import Plan
from sordor_nmr.api.improve.result import Improvement
from sordor_nmr.api.improve.searching import optimise, problem_of
from sordor_nmr.api.improve.subject import Judged
from sordor_nmr.api.improve.wish import Wish
from sordor_nmr.exporters import manifest
from sordor_nmr.exporters.shapes import as_written
from sordor_nmr.files import to_json, write_files
from sordor_nmr.interrupts import ctrl_c_ignored
from sordor_nmr.optimiser.search import Effort
from sordor_nmr.parallel import workers
from sordor_nmr.progress import Progress, silent
from sordor_nmr.simulator.experiment_verdict import ExperimentVerdict


def design_for(
    source: str | Path,
    nucleus: str | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Improvement:
    """Replace the pulses on one nucleus by shapes that are made together.

    `source` is a shipped name, a sequence file or a TopSpin experiment's folder. `options` are
    the fields of `Wish`, such as `band_hz`, `rf_hz`, `duration_s` and `b1`.
    """
    return improve(Plan.of(Wish(str(source), nucleus, **options)), jobs, scheduler, progress)


def improve(
    plan: Plan, jobs: int | None = None, scheduler: str | None = None, progress: Progress = silent
) -> Improvement:
    wish, subject, posing = plan.wish, plan.subject, plan.posing
    deadline = time.time() + (wish.time_limit_s or math.inf)
    with threadpool_limits(1):
        problem = problem_of(posing, subject.settings, wish.b1)  # may refuse, so before workers
        with workers(jobs, scheduler) as executor:
            effort = Effort(0.0, wish.seed, executor, deadline, progress)
            found = optimise(
                posing, problem, subject.settings, subject.tick_s(), effort, wish.thorough
            )
        late = time.time() > deadline and not wish.thorough
        progress("simulating the files", 1)
        with ctrl_c_ignored():
            pulses = plan.pulses(found.phases)
            pulses = replace(
                pulses, pulses={role: as_written(p) for role, p in pulses.pulses.items()}
            )
            changes = {
                knob.where: round(float(seconds), 12)
                for knob, seconds in zip(posing.knobs, found.changes_s, strict=True)
                if abs(seconds) > subject.tick_s() / 2
            }
            own, changed = plan.draft.written(pulses, changes)
            files = {**manifest.shape_files(pulses), **own}
            with tempfile.TemporaryDirectory() as folder:
                write_files(
                    Path(folder), {**files, manifest.NAME: to_json(manifest.describe(pulses))}
                )
                after = _unplaced(subject.after(Path(folder)), folder)
                later = subject.later(Path(folder), after)
            before = subject.before(pulses)
    stopped = "interrupt" if found.interrupted else "time limit" if late else None
    return Improvement(plan, pulses, files, changed, before, after, later, stopped)


def _unplaced(verdict: Judged, folder: str) -> Judged:
    """Its remarks name files as they lie within the folder."""
    if not isinstance(verdict, ExperimentVerdict):
        return verdict
    prefix = str(Path(folder) / "x")[:-1]
    remarks = [replace(each, message=each.message.replace(prefix, "")) for each in verdict.remarks]
    return replace(verdict, remarks=remarks)

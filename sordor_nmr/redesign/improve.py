"""The run of `design_for`, from its first plan to the judged copy."""

import math
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from sordor_nmr.formats import manifest
from sordor_nmr.optimiser.searching.rounds import SearchBudget
from sordor_nmr.redesign.plan import NewPulses, Plan, make_pulses
from sordor_nmr.redesign.result import Improvement
from sordor_nmr.redesign.sources.experiment import ExperimentSubject
from sordor_nmr.redesign.sources.sequence import SequenceSubject
from sordor_nmr.redesign.whole.channels import FirstPlan
from sordor_nmr.redesign.whole.outcome import WholeOutcome
from sordor_nmr.redesign.whole.redesign import WholeRedesign
from sordor_nmr.support.files import to_json, write_files
from sordor_nmr.support.parallel import one_blas_thread, workers
from sordor_nmr.support.progress import Progress, ctrl_c_after_grace, silent


def improve(plan: Plan, progress: Progress = silent) -> Improvement:
    """Do the work of `design_for` from its first plan on."""
    request = plan.request
    deadline = time.time() - plan.seconds + (request.time_limit_s or math.inf)
    with one_blas_thread(), tempfile.TemporaryDirectory() as scratch:
        if not isinstance(plan, FirstPlan):
            plan.formulation.delays()  # which may refuse, and so comes before the workers start
        found: WholeRedesign | NewPulses
        with workers(request.jobs, request.scheduler) as executor:
            budget = SearchBudget(0.0, request.seed, executor, deadline, progress)
            if isinstance(plan, FirstPlan):
                found = WholeRedesign(plan, budget, Path(scratch)).run()
            else:
                found = make_pulses(plan, budget)
        progress("simulating the files", 1)
        with ctrl_c_after_grace():
            if isinstance(found, WholeRedesign):
                improvement = _of_experiment(found)
            else:
                improvement = _of_sequence(found, Path(scratch))
    if found.interrupted:
        return replace(improvement, stopped="interrupt")
    if found.late and not request.thorough:
        return replace(improvement, stopped="time limit")
    return improvement


def _of_sequence(new: NewPulses, folder: Path) -> Improvement:
    subject, pulses = new.plan.subject, new.pulses
    assert isinstance(subject, SequenceSubject)
    files = {**manifest.shape_files(pulses), **new.edit.files}
    write_files(folder, {**files, manifest.NAME: to_json(manifest.describe(pulses))})
    after = subject.after(folder)
    return Improvement(new.plan, pulses, files, new.edit.delays, subject.before(pulses), after)


def _of_experiment(redesign: WholeRedesign) -> Improvement:
    plan, working = redesign.leading_plan, redesign.state.working
    subject = plan.subject
    assert isinstance(subject, ExperimentSubject)
    made = {role: pulse for new in redesign.state.made for role, pulse in new.pulses.pulses.items()}
    pulses = plan.as_set(made)
    decouplers = plan.as_set({new.pulse.name: new.pulse for new in redesign.state.decouplers})
    files = {**manifest.shape_files(pulses), **manifest.shape_files(decouplers), **working.files}
    files |= redesign.original.spins_file() if files else {}
    for new in redesign.state.decouplers:  # whose slot need not be the usual one
        if text := new.placed.program_text:
            files[manifest.shape_paths(new.pulse.name, True)[manifest.CPD]] = text
    before = subject.before()
    after = subject.after(working.experiment) if files else before
    whole = WholeOutcome.of(redesign, before, after)
    later = subject.later(working.experiment, after) if files else None
    return Improvement(plan, pulses, files, working.delays, before, after, later, whole=whole)

"""This module runs one plan's search, and gives its pulses and files as they will be written."""

import time
from dataclasses import dataclass, replace

from sordor_nmr.exporters.shapes import as_written
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.optimiser.searching.rounds import SearchBudget
from sordor_nmr.redesign.plan import Plan
from sordor_nmr.redesign.searching import optimise, problem_of
from sordor_nmr.redesign.sources.subject import DelayChange
from sordor_nmr.support.files import Files
from sordor_nmr.support.interrupts import ctrl_c_after_grace


@dataclass(frozen=True, eq=False)
class NewPulses:
    """These are the `pulses` that a `plan` led to, and the `files` that play them.

    The search may have been `interrupted`, or have ended `late`, at its time limit.
    """

    plan: Plan
    pulses: PulseSet
    files: Files
    changes: list[DelayChange]
    interrupted: bool
    late: bool


def make_pulses(plan: Plan, effort: SearchBudget, quick: bool = False) -> NewPulses:
    subject, formulation = plan.subject, plan.formulation
    problem = problem_of(formulation, subject.settings, plan.request.b1)
    found = optimise(
        formulation,
        problem,
        subject.settings,
        subject.tick_s(),
        effort,
        plan.request.thorough,
        subject.surroundings,
        quick,
    )
    late = time.time() > effort.deadline
    with ctrl_c_after_grace():
        pulses = plan.pulses(found.phases)
        pulses = replace(pulses, pulses={role: as_written(p) for role, p in pulses.pulses.items()})
        changes = {
            delay.where: round(float(seconds), 12)
            for delay, seconds in zip(formulation.adjustable, found.changes_s, strict=True)
            if abs(seconds) > subject.tick_s() / 2
        }
        files, changed = plan.draft.written(pulses, changes)
    return NewPulses(plan, pulses, files, changed, found.interrupted, late)

"""Redesigning each nucleus and its decoupler, and keeping what gains and passes the judge.

Every change is written out and read back before it is judged, and the next starts from that copy.
Short pulses come first, so that longer ones are made for the shapes that play beside them.
Pulses that fail while other parts are still old are on probation: they stay only if the copy passes
once those have had their turn.
"""

import math
import time
from collections.abc import Container
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Self

from sordor_nmr.decoupling.search import DecouplerSearch
from sordor_nmr.model.editor import Bound, Edit
from sordor_nmr.optimiser.searching.rounds import SearchBudget
from sordor_nmr.redesign.judge.judgement import CopyJudgement, judged
from sordor_nmr.redesign.judge.measure import KINDS
from sordor_nmr.redesign.plan import NewPulses, Plan, make_pulses
from sordor_nmr.redesign.sources.experiment import ExperimentSubject, WorkingCopy
from sordor_nmr.redesign.whole.bounds import bounds_of
from sordor_nmr.redesign.whole.channels import Channels, added_energy
from sordor_nmr.redesign.whole.decoupler import NewDecoupler
from sordor_nmr.redesign.whole.gains import Gains, TriedPulses, mendable_kinds, next_length
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.parallel import workers

PULSES, DECOUPLER = "pulses", "decoupler"
_LITTLE_DECOUPLING = 0.005
_FAIR_DECOUPLING = 0.98  # is kept even past the limit, where given pulses have taken the energy


@dataclass(frozen=True, eq=False)
class _Checkpoint:
    """This is all of a redesign before a `nucleus` got pulses, which drew some `objection`."""

    nucleus: str
    objection: str
    working: WorkingCopy
    judgement: CopyJudgement
    plans: dict[str, Plan]
    made: list[NewPulses]
    decouplers: list[NewDecoupler]
    added_energy: dict[str, float]
    to_come: list[tuple[str, str]]
    left: dict[tuple[str, str], str]
    on_probation: "_Checkpoint | None"


@dataclass(eq=False)
class WholeRedesign:
    """The searches for one experiment, from the `first` plan on. Copies go to a `scratch` folder.

    Afterwards `working` is the result, with the pulses that were `made` and the `decouplers`. It
    holds within its `bounds`, and has its `judgement`. It has no files if nothing was changed.
    """

    first: Plan
    channels: Channels
    effort: SearchBudget
    scratch: Path
    made: list[NewPulses] = field(default_factory=list)
    decouplers: list[NewDecoupler] = field(default_factory=list)
    bounds: list[Bound] = field(default_factory=list)
    judgement: CopyJudgement = field(default_factory=CopyJudgement)
    interrupted: bool = False
    late: bool = False

    def __post_init__(self) -> None:
        self.original = self.channels.original
        self.left = dict(self.channels.left)  # why pulses or a decoupler stay as they are
        assert isinstance(self.first.subject, ExperimentSubject)
        self.working = self.first.subject.working
        self.plans = {self.first.subject.nucleus: self.first}
        self._gains, self._copy_numbers = Gains(self.channels), count()
        self._added_energy: dict[str, float] = {}
        self._before_pulses: _Checkpoint | None = None
        self._on_probation: _Checkpoint | None = None
        able = {PULSES: self.original.with_pulses, DECOUPLER: self.channels.decouplers}
        steps = ((n, what) for n in self.original.nuclei for what in able if n in able[what])
        self._to_come = [step for step in steps if step not in self.left]

    @property
    def stem(self) -> str:
        """This is the program's name, with which those of all new files begin."""
        return self.working.stem or self.first.stem

    @property
    def leading_plan(self) -> Plan:
        """This is the plan of the nucleus along which the result is shown first.

        Of those that changed, that is the one whose band is hardest to cover. One with a solvent in
        its band comes last, since the signal is meant to vanish there.
        """
        changed = {new.pulses.nucleus for new in self.made}
        changed |= {new.pulse.nucleus for new in self.decouplers if not self.made}
        plans = [self.plans[name] for name in self.plans if name in changed] or [self.first]

        def rank(plan: Plan) -> tuple[bool, float]:
            hardness = plan.regions.width / (plan.subject.hard_hz or 1)
            return plan.subject.surroundings.solvent_hz is None, hardness

        return max(plans, key=rank)

    def run(self) -> Self:
        while self._to_come:
            effort = self._effort()
            nucleus, what = self._to_come.pop(0)
            try:
                if self.interrupted:
                    raise InputError("the search was interrupted")
                if what == PULSES:
                    self._replace_pulses(nucleus, effort)
                else:
                    self._replace_decoupler(nucleus, effort)
            except InputError as error:
                if what == PULSES and self.original.asked == (nucleus,) and not self.interrupted:
                    raise InputError(f"{nucleus} keeps its pulses: {error.reason}") from None
                self._leave(nucleus, what, error.reason)
            except KeyboardInterrupt:
                if self.interrupted or not self.working.files:
                    raise
                self.interrupted = True
                self._leave(nucleus, what, "the search was interrupted")
            self.late |= time.time() > effort.deadline
            self._review_probation()
        if self.working.files:
            shapes = [pulse for new in self.made for pulse in new.pulses.pulses.values()]
            self.bounds = bounds_of(self.original, [*shapes, *(n.pulse for n in self.decouplers)])
            self.working = self._next(
                self.working.editor.finished(self.bounds, self.stem), self.stem
            )
        return self

    def _review_probation(self) -> None:
        if (start := self._on_probation) is None:
            return
        if self.judgement.objections.keys() <= start.judgement.objections.keys():
            self._on_probation = None
        elif not self._to_come:
            self._go_back(start, f"with new ones {start.objection}")

    def _leave(self, nucleus: str, what: str, reason: str) -> None:
        """Leave a part as it is. Pulses that a new decoupler had to pay for are taken back."""
        self.left[nucleus, what] = reason
        is_unpaid = what == DECOUPLER and nucleus in self._added_energy and self._must_save(nucleus)
        if is_unpaid and nucleus not in self.original.asked:
            assert self._before_pulses
            self._go_back(self._before_pulses, f"new ones would need a new decoupler, but {reason}")

    def _state(self, nucleus: str, objection: str) -> _Checkpoint:
        made = dict(self.plans), list(self.made), list(self.decouplers), dict(self._added_energy)
        rest = list(self._to_come), dict(self.left), self._on_probation
        return _Checkpoint(nucleus, objection, self.working, self.judgement, *made, *rest)

    def _go_back(self, to: _Checkpoint, reason: str) -> None:
        """Take back a nucleus's pulses with all that came after them, and go on from there."""
        self.working, self.judgement, self._added_energy = to.working, to.judgement, to.added_energy
        self.made, self.decouplers, self._on_probation = to.made, to.decouplers, to.on_probation
        self.plans = to.plans
        self._to_come, self.left = to.to_come, to.left | {(to.nucleus, PULSES): reason}

    def _effort(self) -> SearchBudget:
        """Give the next search its even share of the time that is left."""
        now = time.time()
        nucleus, what = self._to_come[0]
        return replace(
            self.effort,
            deadline=now + (self.effort.deadline - now) / len(self._to_come),
            progress=lambda status, done: self.effort.progress(f"{nucleus} {what}: {status}", done),
        )

    def _next(self, edit: Edit, stem: str, new_shapes: int = 0) -> WorkingCopy:
        return self.working.edited(
            edit, stem, self.scratch / str(next(self._copy_numbers)), new_shapes
        )

    def _judged(
        self, working: WorkingCopy, goes_on_past: Container[str]
    ) -> tuple[CopyJudgement, str]:
        """Judge a copy, and word the first objection that the copy before it did not draw."""
        known = self.judgement.objections
        judgement = judged(self.channels.meter, working.editor, KINDS if known else goes_on_past)
        new = (words for name, words in judgement.objections.items() if name not in known)
        return judgement, next(new, "")

    def _replace_pulses(self, nucleus: str, effort: SearchBudget) -> None:
        original, plan = self.original, self.plans.get(nucleus)
        if plan is None or plan.working is not self.working:
            plan = self.plans[nucleus] = self.channels.plan(nucleus, self.working)
        is_asked = nucleus in original.asked
        if not is_asked:
            self._gains.check_prospect(plan, self.working)
        tried = [self._tried(plan, effort, is_asked)]
        while not (tried[-1].may_be_mended or self.interrupted) and time.time() < effort.deadline:
            if (other := next_length(tried, self.channels)) is None:
                break
            tried.append(self._tried(other, effort, is_asked))
        best = max(tried, key=lambda each: (not each.objection, each.may_be_mended, each.gain))
        on_probation = best.may_be_mended
        if best.objection and not (is_asked or on_probation):
            raise InputError(f"with new ones {best.objection}")
        self._before_pulses = self._state(nucleus, best.objection)
        if on_probation:
            self._on_probation = self._on_probation or self._before_pulses
        self.made.append(best.new)
        self.working, self.judgement = best.working, best.judgement
        self.plans[nucleus], self._added_energy[nucleus] = (
            best.new.plan,
            added_energy(best.new.plan),
        )

    def _tried(self, plan: Plan, effort: SearchBudget, is_asked: bool) -> TriedPulses:
        others_stay = len(self.original.with_pulses) == 1 < len(self.original.pulsed)
        new = make_pulses(plan, effort, quick=others_stay)
        self.interrupted |= new.interrupted
        working = self._next(new.edit, plan.stem, len(new.pulses.pulses))
        effort.progress("judging them", 1)
        gain, too_little = self._gains.of(plan, self.working, working)
        relaxation = self._gains.by_relaxation(self.working, working)
        if too_little and not is_asked:
            return TriedPulses(new, working, gain, relaxation, CopyJudgement(), too_little, False)
        later = {what for _, what in self._to_come}
        mendable = mendable_kinds(relaxation, PULSES in later, DECOUPLER in later)
        judgement, objection = self._judged(working, KINDS if is_asked else mendable)
        kinds = {each.kind for each in judgement.losses}
        may_be_mended = bool(objection and kinds) and kinds <= mendable and not is_asked
        return TriedPulses(new, working, gain, relaxation, judgement, objection, may_be_mended)

    def _energy_left(self, nucleus: str) -> float:
        allowance = self.channels.allowances[nucleus]
        return allowance.usable - allowance.before - self._added_energy.get(nucleus, 0.0)

    def _must_save(self, nucleus: str) -> bool:
        allowance = self.channels.allowances[nucleus]
        return self._energy_left(nucleus) < allowance.usable - allowance.limit

    def _replace_decoupler(self, nucleus: str, effort: SearchBudget) -> None:
        old, allowance = self.channels.decouplers[nucleus], self.channels.allowances[nucleus]
        must_save = self._must_save(nucleus)
        rms_hz = old.rms_within(self._energy_left(nucleus) + allowance.decoupling)
        asked = self.original.request_on(nucleus)
        if asked.rf_hz and asked.duration_s:
            fair_hz = old.request.likely_rms_hz(_FAIR_DECOUPLING)
            rms_hz = max(rms_hz, min(math.floor(fair_hz), old.rms_within(allowance.decoupling)))
        if not rms_hz:
            raise InputError("too little energy is left for a new one")
        keeps = f"it keeps {1 - old.loss:.1%} of a peak"
        if not must_save and old.loss - old.likely_loss(rms_hz) < _LITTLE_DECOUPLING:
            raise InputError(f"{keeps}, and a new one would gain little")
        editor = self.working.editor
        if not editor.room_for_shapes:
            raise InputError("no slot is free for its shape")
        name = f"{self.stem}_{nucleus}" if self.decouplers else self.stem
        request = replace(old.request, rf_hz=rms_hz, name=name)
        search = DecouplerSearch(request, effort.progress, effort.deadline)
        with workers(self.original.request.jobs, threads=True) as search.executor:
            tried = search.choose()
        self.interrupted |= search.interrupted
        # Unless its band is about the carrier, the file must make the spins feel what was designed.
        pulse = tried.pulse if tried.pulse.regions is None else editor.to_write(tried.pulse)
        edit, placed = editor.with_decoupler(pulse, old.label, self.stem)
        working = self._next(edit, self.stem)
        effort.progress("judging it", 1)
        if not must_save and self._gains.in_peaks(self.working, working) < _LITTLE_DECOUPLING:
            raise InputError(f"{keeps}, and the new one gained little or nothing")
        # Pulses that were asked for must be paid for, and so must a limit that was given.
        is_needed = must_save and (
            nucleus in self.original.asked or not self._added_energy.get(nucleus)
        )
        judgement, objection = self._judged(working, KINDS if is_needed else ())
        if objection and not is_needed:
            raise InputError(f"with a new one {objection}")
        self.decouplers.append(NewDecoupler(pulse, tried.profile, old.label, placed))
        self.working, self.judgement = working, judgement

"""Redesigning each nucleus and its decoupler, and keeping what gains and passes the judge.

Every change is written out and read back before it is judged, and the next starts from that copy.
Short pulses come first, so that longer ones are made for the shapes that play beside them.
Pulses that fail while other parts are still old are on probation: they stay only if the copy passes
once those have had their turn.

Mostly all goes well. So the steps are first taken on trust, and only their result is judged. If
that fails, they are taken again with the judge after each, and no search is made twice.
"""

import math
import time
from collections.abc import Callable, Container, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, Self, TypeVar, cast

from sordor_nmr.decoupling.search import DecouplerSearch
from sordor_nmr.model.editor import Bound, DelayPlace, Edit
from sordor_nmr.optimiser.searching.rounds import SearchBudget
from sordor_nmr.redesign.judge.judgement import CopyJudgement, judged_in_all
from sordor_nmr.redesign.judge.measure import KINDS
from sordor_nmr.redesign.plan import NewPulses, Plan, make_pulses
from sordor_nmr.redesign.sources.experiment import WorkingCopy
from sordor_nmr.redesign.sources.original import Original
from sordor_nmr.redesign.whole.bounds import bounds_of
from sordor_nmr.redesign.whole.channels import Channels, FirstPlan
from sordor_nmr.redesign.whole.decoupler import NewDecoupler
from sordor_nmr.redesign.whole.energy import added_energy
from sordor_nmr.redesign.whole.gains import Gains, TriedPulses, mendable_kinds, second_try
from sordor_nmr.redesign.whole.state import DECOUPLER, DELAYS, PULSES, RedesignState, Step, WayBack
from sordor_nmr.redesign.whole.transfers import shorter_delays
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.parallel import workers
from sordor_nmr.support.progress import Interruptible

_LITTLE_DECOUPLING = 0.005
_EASY_DECOUPLING = 0.012  # a third of such a loss is not worth a long search
_FAIR_DECOUPLING = 0.98  # is kept even past the limit, where given pulses have taken the energy
_SHARES_OF_THE_DELAYS = 1.0, 0.5  # of their best change, of which the first that passes is taken
_Found = TypeVar("_Found")


@dataclass(eq=False)
class WholeRedesign(Interruptible):
    """The searches for one experiment, from the `first` plan on. Copies go to a `scratch` folder.

    Afterwards the `state` has the result, which holds within its `bounds`. Its copy has no files if
    nothing was changed.

    The modules of a scan take their turns from the last to the first, each with its own `channels`.
    A change must pass the judge in its own module and in every later one.
    """

    first: FirstPlan
    effort: SearchBudget
    scratch: Path
    bounds: list[Bound] = field(default_factory=list)
    interrupted: bool = False
    late: bool = False

    def __post_init__(self) -> None:
        self._copy_numbers, self._found = count(), dict[object, Any]()
        self._is_on_trust = True
        self.state = RedesignState(self.first.working, (), {})
        self.channels = self.first.modules[-1]

    @property
    def original(self) -> Original:
        return self.channels.original

    @property
    def _gains(self) -> Gains:
        return Gains(self.channels)

    def _turn_to(self, channels: Channels) -> None:
        if channels is not self.channels:
            working = self.state.working.for_module(channels.original)
            self.channels, self.state = channels, replace(self.state, working=working)

    @property
    def stem(self) -> str:
        """This is the program's name, with which those of all new files begin."""
        return self.state.working.stem or self.first.stem

    @property
    def leading_plan(self) -> Plan:
        """This is the plan of the nucleus along which the result is shown first.

        Of those that changed, that is the one whose band is hardest to cover. One with a solvent in
        its band comes last, since the signal is meant to vanish there.
        """
        plans = [new.plan for new in self.state.made]
        for new in self.state.decouplers if not plans else ():
            if (nucleus := new.pulse.nucleus or "") in self.original.pulsed:
                request = replace(self.original.request, nucleus=nucleus, nuclei=())
                plans.append(Plan.idle(request, self.first.working))

        def rank(plan: Plan) -> tuple[bool, float]:
            hardness = plan.regions.width / (plan.subject.hard_hz or 1)
            return plan.subject.surroundings.solvent_hz is None, hardness

        return max(plans or [self.first], key=rank)

    def run(self) -> Self:
        left: dict[Step, str] = {}
        for channels in self.first.modules[::-1]:
            self._turn_to(channels)
            self._improve_module()
            number = self.original.experiment.acquisition
            where = f" of acquisition {number}" * bool(number)
            left = {(n, what + where): why for (n, what), why in self.state.left.items()} | left
        self.state = state = replace(self.state, left=left)
        leading = self.leading_plan.working.original if state.made else self.first.working.original
        self._turn_to(next(each for each in self.first.modules if each.original is leading))
        if state.working.files:
            shapes = [
                (new.plan.working.original, pulse)
                for new in state.made
                for pulse in new.pulses.pulses.values()
            ]
            editor = self.state.working.editor
            usual = bounds_of([*shapes, *((leading, n.pulse) for n in state.decouplers)])
            self.bounds = editor.bounds(usual)
            edit = editor.finished(self.bounds, self.stem)
            self.state = replace(self.state, working=self._next(edit, self.stem))
        return self

    def _improve_module(self) -> None:
        channels, original = self.channels, self.original
        able = {PULSES: original.with_pulses, DECOUPLER: channels.decouplers}
        steps = [(n, what) for n in original.nuclei for what in able if n in able[what]]
        steps += [(original.timeline.observed, DELAYS)] * channels.relaxes
        to_come = tuple(step for step in steps if step not in channels.left)
        self.state = start = replace(self.state, to_come=to_come, left=channels.left)
        self._is_on_trust = True
        self._take_steps()
        self._is_on_trust = False
        if (state := self.state).working is not start.working:
            self.effort.progress("judging the copy", 1)
            judgement, objection = self.unless_hurried(lambda: self._judged(state.working, ()))
            self.state = start if objection else replace(state, judgement=judgement)
            self._take_steps()

    def _take_steps(self) -> None:
        changes = {
            PULSES: self._replace_pulses,
            DECOUPLER: self._replace_decoupler,
            DELAYS: self._shorten_delays,
        }
        while self.state.to_come:
            effort, (nucleus, what) = self._effort(), self.state.to_come[0]
            self.state = replace(self.state, to_come=self.state.to_come[1:])
            try:
                changes[what](nucleus, effort)
            except InputError as error:
                if what == PULSES and self.original.asked == (nucleus,) and not self.interrupted:
                    raise InputError(f"{nucleus} keeps its pulses: {error.reason}") from None
                self._leave(nucleus, what, error.reason)
            except KeyboardInterrupt:
                if self.interrupted or not self.state.working.files:
                    raise
                self.interrupted = True
                self._leave(nucleus, what, "the search was interrupted")
            self.late |= time.time() > effort.deadline
            self._review_probation()

    def _once(self, what: object, search: Callable[[], _Found]) -> _Found:
        """Search from the present copy, unless that has been done."""
        if (key := (self.state.working, what)) not in self._found:
            if self.interrupted:
                raise InputError("the search was interrupted")
            try:
                self._found[key] = search()
            except InputError as error:
                self._found[key] = error
        if isinstance(found := self._found[key], InputError):
            raise found
        return cast(_Found, found)

    def _review_probation(self) -> None:
        if (back := self.state.on_probation) is None:
            return
        if self.state.judgement.objections.keys() <= back.state.judgement.objections.keys():
            self.state = replace(self.state, on_probation=None)
        elif not self.state.to_come:
            self.state = back.taken(f"with new ones {back.objection}")

    def _leave(self, nucleus: str, what: str, reason: str) -> None:
        """Leave a part as it is. Pulses that a new decoupler had to pay for are taken back."""
        self.state = state = self.state.leaving((nucleus, what), reason)
        is_unpaid = what == DECOUPLER and state.made_for(nucleus) and self._must_save(nucleus)
        if is_unpaid and nucleus not in self.original.asked:
            assert state.before_pulses
            reason = f"new ones would need a new decoupler, but {reason}"
            self.state = state.before_pulses.taken(reason)

    def _effort(self) -> SearchBudget:
        """Give the next search its even share of the time that is left."""
        now, to_come = time.time(), self.state.to_come
        nucleus, what = to_come[0]
        searches = max(sum(part != DELAYS for _, part in to_come), 1)
        searches *= self.first.modules.index(self.channels) + 1
        return replace(
            self.effort,
            deadline=now + (self.effort.deadline - now) / searches,
            progress=lambda status, done: self.effort.progress(f"{nucleus} {what}: {status}", done),
        )

    def _next(self, edit: Edit, stem: str, new_shapes: int = 0) -> WorkingCopy:
        folder = self.scratch / str(next(self._copy_numbers))
        return self.state.working.edited(edit, stem, folder, new_shapes)

    def _judged(
        self, working: WorkingCopy, goes_on_past: Container[str]
    ) -> tuple[CopyJudgement, str]:
        """Judge a copy, and word the first objection that the copy before it did not draw."""
        if self._is_on_trust:
            return self.state.judgement, ""
        known = self.state.judgement.objections
        modules = self.first.modules[self.first.modules.index(self.channels) :]
        meters = [each.meter for each in modules]
        judgement = judged_in_all(meters, working.editor, KINDS if known else goes_on_past)
        new = (words for name, words in judgement.objections.items() if name not in known)
        return judgement, next(new, "")

    def _planned(self, nucleus: str) -> Plan:
        plan: Plan = self.first
        if plan.subject.nucleus != nucleus or plan.working is not self.state.working:
            plan = self.channels.plan(nucleus, self.state.working)
        if nucleus not in self.original.asked:
            self._gains.check_prospect(plan, self.state.working)
        return plan

    def _replace_pulses(self, nucleus: str, effort: SearchBudget) -> None:
        state, is_asked = self.state, nucleus in self.original.asked
        plan = self._once(nucleus, lambda: self._planned(nucleus))
        tried = [self._tried(plan, 1.0, effort)]
        has_time = time.time() < effort.deadline and not self.interrupted
        if has_time and not tried[0].may_be_mended:
            with suppress(InputError):
                if other := self._once(
                    (nucleus, tried[0].objection), lambda: second_try(plan, tried[0], self.channels)
                ):
                    tried.append(self._tried(*other, effort))
        best = max(tried, key=lambda each: (not each.objection, each.may_be_mended, each.gain))
        if best.objection and not (is_asked or best.may_be_mended):
            raise InputError(f"with new ones {best.objection}")
        back = WayBack(state, nucleus, best.objection)
        self.state = replace(
            state,
            working=best.working,
            judgement=best.judgement,
            made=(*state.made, best.new),
            before_pulses=back,
            on_probation=state.on_probation or (back if best.may_be_mended else None),
        )

    def _tried(self, plan: Plan, haste: float, effort: SearchBudget) -> TriedPulses:
        before, is_asked = self.state.working, plan.subject.nucleus in self.original.asked
        new, working = self._once((plan, haste), lambda: self._new_pulses(plan, haste, effort))
        effort.progress("judging them", 1)
        gain, too_little = self._gains.of(new.plan, before, working)
        if self._is_on_trust and (is_asked or not too_little):
            return TriedPulses(new, working, gain, 0.0, self.state.judgement, "", False)
        relaxation = self._gains.by_relaxation(before, working)
        if too_little and not is_asked:
            return TriedPulses(new, working, gain, relaxation, CopyJudgement(), too_little, False)
        later = {what for _, what in self.state.to_come}
        mendable = mendable_kinds(relaxation, PULSES in later, DECOUPLER in later)
        judgement, objection = self._judged(working, KINDS if is_asked else mendable)
        kinds = {each.kind for each in judgement.losses}
        may_be_mended = bool(objection and kinds) and kinds <= mendable and not is_asked
        return TriedPulses(new, working, gain, relaxation, judgement, objection, may_be_mended)

    def _new_pulses(
        self, plan: Plan, haste: float, effort: SearchBudget
    ) -> tuple[NewPulses, WorkingCopy]:
        effort.progress("choosing their lengths", 0)
        plan = self.channels.timed(plan, effort, haste)
        new = make_pulses(plan, effort, quick=True)
        self.interrupted |= new.interrupted
        return new, self._next(new.edit, plan.stem, len(new.pulses.pulses))

    def _added_energy(self, nucleus: str) -> float:
        new = self.state.made_for(nucleus)
        return added_energy(new.plan) if new else 0.0

    def _energy_left(self, nucleus: str) -> float:
        allowance = self.channels.allowances[nucleus]
        return allowance.usable - allowance.before - self._added_energy(nucleus)

    def _must_save(self, nucleus: str) -> bool:
        allowance = self.channels.allowances[nucleus]
        return self._energy_left(nucleus) < allowance.usable - allowance.limit

    def _replace_decoupler(self, nucleus: str, effort: SearchBudget) -> None:
        state, old = self.state, self.channels.decouplers[nucleus]
        must_save = self._must_save(nucleus)
        new, working = self._once(old, lambda: self._new_decoupler(nucleus, effort))
        effort.progress("judging it", 1)
        if not must_save and self._gains.in_peaks(state.working, working) < _LITTLE_DECOUPLING:
            raise InputError(f"{old.keeps}, and the new one gained little or nothing")
        # Pulses that were asked for must be paid for, and so must a limit that was given.
        is_needed = must_save and (nucleus in self.original.asked or not state.made_for(nucleus))
        is_needed |= must_save and state.on_probation is not None  # which is reviewed later
        judgement, objection = self._judged(working, KINDS if is_needed else ())
        if objection and not is_needed:
            raise InputError(f"with a new one {objection}")
        decouplers = *state.decouplers, new
        self.state = replace(state, working=working, judgement=judgement, decouplers=decouplers)

    def _new_decoupler(
        self, nucleus: str, effort: SearchBudget
    ) -> tuple[NewDecoupler, WorkingCopy]:
        old, allowance = self.channels.decouplers[nucleus], self.channels.allowances[nucleus]
        rms_hz = old.rms_within(self._energy_left(nucleus) + allowance.decoupling)
        asked = self.original.request_on(nucleus)
        if asked.rf_hz and asked.duration_s:
            fair_hz = old.request.likely_rms_hz(_FAIR_DECOUPLING)
            rms_hz = max(rms_hz, min(math.floor(fair_hz), old.rms_within(allowance.decoupling)))
        if not rms_hz:
            raise InputError("too little energy is left for a new one")
        if not self._must_save(nucleus) and old.loss - old.likely_loss(rms_hz) < _LITTLE_DECOUPLING:
            raise InputError(f"{old.keeps}, and a new one would gain little")
        editor = self.state.working.editor
        if not editor.room_for_shapes:
            raise InputError("no slot is free for its shape")
        name = f"{self.stem}_{nucleus}" if self.state.decouplers else self.stem
        request = replace(old.request, rf_hz=rms_hz, name=name)
        search = DecouplerSearch(request, effort.progress, effort.deadline)
        with workers(self.original.request.jobs, threads=True) as search.executor:
            tried = search.choose(briskly=old.likely_loss(rms_hz) < _EASY_DECOUPLING)
        self.interrupted |= search.interrupted
        # Unless its band is about the carrier, the file must make the spins feel what was designed.
        pulse = tried.pulse if tried.pulse.regions is None else editor.to_write(tried.pulse)
        pulse = editor.at_a_level(pulse)
        edit, placed = editor.with_decoupler(pulse, old.label, self.stem)
        return NewDecoupler(pulse, tried.profile, old.label, placed), self._next(edit, self.stem)

    def _shorten_delays(self, nucleus: str, effort: SearchBudget) -> None:
        """Only a copy that has new pulses gets them. Delays alone are as soon set by hand."""
        state, objection = self.state, ""
        if not state.made or state.on_probation:
            return
        changes_s = self._once(DELAYS, lambda: shorter_delays(self.channels.meter, state.working))
        for share in _SHARES_OF_THE_DELAYS if changes_s else ():
            some = {where: round(share * seconds, 7) for where, seconds in changes_s.items()}
            working = self._once(share, partial(self._with_delays, some))
            judgement, objection = self._judged(working, ())
            if not objection:
                self.state = replace(state, working=working, judgement=judgement)
                return
        if objection:
            raise InputError(f"with shorter ones {objection}")

    def _with_delays(self, changes_s: Mapping[DelayPlace, float]) -> WorkingCopy:
        return self._next(self.state.working.editor.with_delays(changes_s, self.stem), self.stem)

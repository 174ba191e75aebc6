"""Redesigning each nucleus and then each decoupler, and keeping what gains and does no harm.

Every change is written out and read back before it is judged, and the next starts from that copy.
Short pulses come first, so that longer ones are made for the shapes that play beside them.
"""

import math
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Self

from sordor_nmr.checks.experiment.validation import Figures, validate_row
from sordor_nmr.decoupling.search import DecouplerSearch
from sordor_nmr.model.editor import Edit
from sordor_nmr.model.experiment import Experiment
from sordor_nmr.model.findings import NOTE, Finding
from sordor_nmr.optimiser.searching.rounds import SearchBudget
from sordor_nmr.redesign.plan import NewPulses, Plan, make_pulses
from sordor_nmr.redesign.sources.experiment import ExperimentSubject, WorkingCopy, named_within
from sordor_nmr.redesign.sources.original import KEPT_ON_Z, Original, left_on_z
from sordor_nmr.redesign.whole.channels import Channels, added_energy, decoupling_loss
from sordor_nmr.redesign.whole.decoupler import NewDecoupler
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.parallel import workers

MOST_OFF_Z, MOST_IN_THE_PLANE = 0.03, 0.02
"""A copy may leave so much less of the solvent on z, and so much more in the plane."""
_OFFSETS = 41

_LITTLE_MEAN, _LITTLE_LOWEST = 0.01, 0.03  # gains below both are not worth new pulses
_LITTLE_DECOUPLING = 0.005
_FAIR_DECOUPLING = 0.98  # is kept even past the limit, where given pulses have taken the energy
_LENGTHS = 1.0, 0.7, 0.5, 0.35  # times the usual one, to be tried while relaxation favours that


def checked(original: Original, experiment: Experiment) -> list[Finding]:
    """Run the checks as `validate` would with no further option, on fewer offsets."""
    request = original.request
    spins = original.spins if request.spins else None
    quick = request.validation(spins=spins, sample=None, t2_s=None, offsets=_OFFSETS)
    return validate_row(experiment, quick, wanted=Figures(losses=False, heights=False)).findings


def new_findings(before: Iterable[Finding], after: Iterable[Finding]) -> list[Finding]:
    """List the faults and warnings of which there were fewer, or none."""
    known, found = Counter((each.cause, each.level) for each in before), []
    for each in (each for each in after if each.level != NOTE):
        known[each.cause, each.level] -= 1
        if known[each.cause, each.level] < 0:
            found.append(each)
    return found


def solvent_harm(original: Original, experiment: Experiment, nucleus: str) -> str:
    """Word what a copy does to the solvent or a region to spare, if that is worse than may be."""
    timeline = experiment.read().as_run
    for region, old in original.to_spare(nucleus).items():
        if old <= KEPT_ON_Z:
            continue
        new = left_on_z(timeline, nucleus, region, original.request.b1)
        if new < old - MOST_OFF_Z:
            return f"a region to spare would fall from {old:.2f} to {new:z.2f} on z"
    before, after = original.solvent, original.solvent_in(experiment)
    if before is None or after is None:
        return ""
    if before.mz > KEPT_ON_Z and after.mz < before.mz - MOST_OFF_Z:
        return f"the solvent on z would fall from {before.mz:z.2f} to {after.mz:z.2f}"
    if after.transverse > before.transverse + MOST_IN_THE_PLANE:
        return (
            f"the solvent in the plane would rise from {before.transverse:.2f} to "
            f"{after.transverse:.2f}"
        )
    return ""


@dataclass(eq=False)
class WholeRedesign:
    """The searches for one experiment, from the `first` plan on. Copies go to a `scratch` folder.

    Afterwards `working` is the result, with the pulses that were `made` and the `decouplers`.
    """

    first: Plan
    channels: Channels
    effort: SearchBudget
    scratch: Path
    made: list[NewPulses] = field(default_factory=list)
    decouplers: list[NewDecoupler] = field(default_factory=list)
    interrupted: bool = False
    late: bool = False

    def __post_init__(self) -> None:
        self.original = self.channels.original
        self.left = dict(self.channels.left)  # why pulses or a decoupler stay as they are
        assert isinstance(self.first.subject, ExperimentSubject)
        self.working = self.first.subject.working
        self.plans = {self.first.subject.nucleus: self.first}
        self._heights: dict[tuple[WorkingCopy, int], float] = {}
        self._copy_numbers = count()
        self._added_energy: dict[str, float] = {}
        self._to_come = [(nucleus, "pulses") for nucleus in self.original.with_pulses]
        self._to_come += [(nucleus, "decoupler") for nucleus in self.channels.decouplers]
        self._to_come = [each for each in self._to_come if each not in self.left]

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
                if what == "pulses":
                    self._replace_pulses(nucleus, effort)
                else:
                    self._replace_decoupler(nucleus, effort)
            except InputError as error:
                if what == "pulses" and self.original.wanted == (nucleus,) and not self._to_come:
                    raise InputError(f"{nucleus} keeps its pulses: {error.reason}") from None
                self.left[nucleus, what] = error.reason
            except KeyboardInterrupt:
                if self.interrupted or not self.working.files:
                    raise
                self.interrupted = True
                self.left[nucleus, what] = "the search was interrupted"
            self.late |= time.time() > effort.deadline
        if not self.working.files:
            self.working = self._next(self.working.editor.unchanged(self.stem), self.stem)
        return self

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

    def _replace_pulses(self, nucleus: str, effort: SearchBudget) -> None:
        original, plan = self.original, self.plans.get(nucleus)
        if plan is None or self.working.files:
            plan = self.plans[nucleus] = self.channels.plan(nucleus, self.working)
        new, working = self._best_length(plan, effort)
        effort.progress("judging them", 1)
        if why := solvent_harm(original, working.experiment, nucleus):
            raise InputError(f"with new ones {why}")
        if nucleus not in original.wanted:
            self._check_gain(new.plan, working)
            self._check_findings(working)
        self.made.append(new)
        self.working, self.plans[nucleus] = working, new.plan
        self._added_energy[nucleus] = added_energy(new.plan)

    def _best_length(self, plan: Plan, effort: SearchBudget) -> tuple[NewPulses, WorkingCopy]:
        """Make the pulses. Where spins relax, try shorter ones for as long as those gain."""
        request = self.original.request_on(plan.subject.nucleus)
        best = self._with_pulses(plan, effort)
        if not request.asks_for_relaxation or request.duration_s:
            return best
        height = self._height(plan, best[1])
        for shorter in self._shorter(plan):
            if self.interrupted or time.time() > effort.deadline:
                break
            tried = self._with_pulses(shorter, effort)
            if (new_height := self._height(plan, tried[1])) <= height:
                break
            best, height = tried, new_height
        return best

    def _shorter(self, plan: Plan) -> Iterator[Plan]:
        settings = plan.subject.settings
        for share in (each * settings.duration_s / settings.usual_s for each in _LENGTHS[1:]):
            why = f"With that T2, pulses of {share:.0%} of the usual length did best."
            with suppress(InputError):
                yield plan.retimed(settings.rf_hz, share, why)

    def _with_pulses(self, plan: Plan, effort: SearchBudget) -> tuple[NewPulses, WorkingCopy]:
        others_stay = len(self.original.with_pulses) == 1 < len(self.original.pulsed)
        new = make_pulses(plan, effort, quick=others_stay)
        self.interrupted |= new.interrupted
        return new, self._next(new.edit, plan.stem, len(new.pulses.pulses))

    def _height(self, plan: Plan, working: WorkingCopy) -> float:
        """Give the mean height that judges pulses. A decoupler that may go does not count."""
        assert isinstance(plan.subject, ExperimentSubject)
        row = plan.subject.longest_row if any(site.looped for site in plan.analysis.sites) else 1
        if (working, row) not in self._heights:
            found = self.channels.meter.overall(working.experiment, row)
            heights = found.signal if self.channels.decouplers else found.peak
            self._heights[working, row] = float(heights.mean())
        return self._heights[working, row]

    def _check_gain(self, plan: Plan, working: WorkingCopy) -> None:
        """Refuse pulses that gain little, after what their energy costs the decoupler."""
        old, new = (self._height(plan, each) for each in (self.working, working))
        nucleus = plan.subject.nucleus
        if decoupler := self.channels.decouplers.get(nucleus):
            allowance = self.channels.allowances[nucleus]
            old *= 1 - decoupling_loss(allowance, decoupler, 0.0)
            new *= 1 - decoupling_loss(allowance, decoupler, added_energy(plan))
        gain = new / old - 1
        if gain >= _LITTLE_MEAN:
            return
        if gain > 0:
            before = self.channels.meter.along(self.working.experiment, nucleus).signal
            after = self.channels.meter.along(working.experiment, nucleus).signal
            if after.min() - before.min() > _LITTLE_LOWEST * after.max():
                return
        change = "raise the peaks by only" if gain > 0 else "lower the peaks by"
        raise InputError(f"new ones would {change} {abs(gain):.1%}")

    @cached_property
    def _findings(self) -> list[Finding]:
        return checked(self.original, self.original.experiment)

    def _check_findings(self, working: WorkingCopy) -> None:
        found = checked(self.original, working.experiment)
        if new := new_findings(self._findings, found):
            message = named_within(new[0].message, working.experiment.folder)
            raise InputError(f"a change would get this {new[0].level}: {message.rstrip('.')}")

    def _replace_decoupler(self, nucleus: str, effort: SearchBudget) -> None:
        old, allowance = self.channels.decouplers[nucleus], self.channels.allowances[nucleus]
        left = allowance.usable - allowance.before - self._added_energy.get(nucleus, 0.0)
        must_save = left < allowance.usable - allowance.limit
        rms_hz = old.rms_within(left + allowance.decoupling)
        asked = self.original.request_on(nucleus)
        if asked.rf_hz and asked.duration_s:
            fair_hz = old.request.likely_rms_hz(_FAIR_DECOUPLING)
            rms_hz = max(rms_hz, min(math.floor(fair_hz), old.rms_within(allowance.decoupling)))
        if not rms_hz:
            raise InputError("too little energy is left for a new one")
        if not must_save and old.loss - old.likely_loss(rms_hz) < _LITTLE_DECOUPLING:
            raise InputError(
                f"it keeps {1 - old.loss:.1%} of a peak, and a new one would gain little"
            )
        editor = self.working.editor
        if not editor.room_for_shapes:
            raise InputError("no slot is free for its shape")
        name = f"{self.stem}_{nucleus}" if self.decouplers else self.stem
        request = replace(old.request, rf_hz=rms_hz, name=name)
        search = DecouplerSearch(request, effort.progress, effort.deadline)
        with workers(self.original.request.jobs, threads=True) as search.executor:
            tried = search.choose()
        self.interrupted |= search.interrupted
        if not must_save and tried.profile.windowed.height.mean() <= 1 - old.loss:
            raise InputError(f"it keeps {1 - old.loss:.1%} of a peak, and the new one kept less")
        # Unless its band is about the carrier, the file must make the spins feel what was designed.
        pulse = tried.pulse if tried.pulse.regions is None else editor.to_write(tried.pulse)
        edit, placed = editor.with_decoupler(pulse, old.label, self.stem)
        working = self._next(edit, self.stem)
        self._check_findings(working)
        self.decouplers.append(NewDecoupler(pulse, tried.profile, old.label, placed))
        self.working = working

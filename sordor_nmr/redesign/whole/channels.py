"""What can be done on each channel of an experiment, and the first plan for that."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from sordor_nmr.checks.experiment.measures.whole_run import WholeRun
from sordor_nmr.checks.experiment.validation import MOST_ACQUISITIONS
from sordor_nmr.model.editor import Editor
from sordor_nmr.optimiser.searching.rounds import SearchBudget
from sordor_nmr.redesign.judge.meter import HeightMeter
from sordor_nmr.redesign.plan import Plan
from sordor_nmr.redesign.request import RedesignRequest
from sordor_nmr.redesign.sources.experiment import WorkingCopy
from sordor_nmr.redesign.sources.original import Original
from sordor_nmr.redesign.whole.decoupler import OldDecoupler
from sordor_nmr.redesign.whole.energy import (
    Allowance,
    added_energy,
    afford,
    bearable_loss,
    decoupling_loss,
)
from sordor_nmr.redesign.whole.lengths import timed
from sordor_nmr.redesign.whole.prices import Prices, relaxation_rates
from sordor_nmr.support.errors import InputError, SourceError, arg
from sordor_nmr.support.protected import inputs_kept


@dataclass(eq=False)
class Channels:
    """This knows what each nucleus of an `original` may spend, and on which decoupler.

    `left` gathers the reasons for what stays as it is, by nucleus and "pulses" or "decoupler".
    """

    original: Original
    left: dict[tuple[str, str], str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        original = self.original
        self.meter, run = (
            HeightMeter(original),
            WholeRun(original.experiment, original.request.limits),
        )
        self.allowances: dict[str, Allowance] = {}
        self.decouplers: dict[str, OldDecoupler] = {}
        for nucleus in original.nuclei:
            asked = original.request_on(nucleus)
            is_limited = asked.max_energy is not None or asked.max_energy_j is not None
            try:
                allowance = self.allowances[nucleus] = Allowance.of(original, run, nucleus)
                if nucleus in original.timeline.decoupled:
                    old = OldDecoupler.of(original, nucleus, self.meter, allowance.peak_hz)
                    self.decouplers[nucleus] = old
                    if not is_limited:
                        self.allowances[nucleus] = replace(allowance, limit=allowance.before)
            except InputError as error:
                if asked.max_energy_j is not None and nucleus not in self.allowances:
                    raise
                if nucleus in original.timeline.decoupled:
                    self.left[nucleus, "decoupler"] = error.reason
            # A limit for all channels asks nothing of one that has nothing to save.
            is_own = nucleus in original.request.by_nucleus or original.wanted == (nucleus,)
            if (allowed := self.allowances.get(nucleus)) and not (
                is_own or nucleus in self.decouplers
            ):
                self.allowances[nucleus] = replace(
                    allowed, limit=max(allowed.limit, allowed.before)
                )

    def can_afford(self, plan: Plan) -> bool:
        nucleus = plan.subject.nucleus
        if (allowance := self.allowances.get(nucleus)) is None:
            return True
        decoupler = self.decouplers.get(nucleus)
        return decoupling_loss(allowance, decoupler, added_energy(plan)) < bearable_loss(decoupler)

    @property
    def relaxes(self) -> bool:
        """Tell whether the sample relaxes so fast that time has a price."""
        return self.original.request.asks_for_relaxation or self.original.sample.is_protein

    def plan(self, nucleus: str, working: WorkingCopy, keeps_t1: bool = False) -> Plan:
        """Plan new pulses within the energy, or refuse with the reason for which there are none."""
        original = self.original
        if nucleus not in original.wanted and not original.has_spin(nucleus):
            raise InputError(f"the spins have no {nucleus}; {arg('spins')} gives others")
        plan = Plan.of(replace(original.request, nucleus=nucleus, nuclei=()), working, keeps_t1)
        plan = replace(plan, t2_s=self.meter.t2_s) if self.relaxes else plan
        if plan.keeps_lengths and original.request_on(nucleus).duration_s:
            raise InputError(f"{arg('duration_s')}: on this console the shapes keep their lengths")
        if nucleus not in self.allowances or plan.keeps_lengths:
            return plan
        as_usual = nucleus in original.wanted and not self.relaxes
        try:
            return afford(plan, self.allowances[nucleus], self.decouplers.get(nucleus), as_usual)
        except InputError:
            if self.relaxes and nucleus not in original.asked:
                return plan  # since fewer and shorter pulses may yet fit
            raise

    def fitting(self, plan: Plan, refined: Callable[[Plan], Plan] = lambda plan: plan) -> Plan:
        """Refine a plan. If that would unbalance another nucleus, leave the pulses in its t1."""
        try:
            (found := refined(plan)).formulation.delays()
        except InputError as error:
            if not any(site.amid_t1 for site in plan.analysis.sites):
                raise
            try:
                found = refined(self.plan(plan.subject.nucleus, plan.working, keeps_t1=True))
                found.formulation.delays()
            except InputError:
                raise error from None
        return found

    def prices(self, plan: Plan) -> Prices:
        nucleus, settings = plan.subject.nucleus, plan.subject.settings
        shifts_hz = self.meter.shifts.get(nucleus) if self.original.sample.is_protein else None
        rates = relaxation_rates(self.meter, plan.analysis) if self.relaxes else {}
        known = shifts_hz or plan.regions.bands, plan.request.b1, rates
        if (allowance := self.allowances.get(nucleus)) is None:
            return Prices(*known, settings.rf_hz, settings.rf_hz)
        prices = Prices(*known, allowance.peak_hz, allowance.brief_peak_hz)
        in_decoupling = partial(decoupling_loss, allowance, self.decouplers.get(nucleus))
        is_limited = self.relaxes and math.isfinite(allowance.limit)
        return prices.within(allowance.limit, in_decoupling) if is_limited else prices

    def timed(self, plan: Plan, effort: SearchBudget, haste: float) -> Plan:
        """Give each pulse its own length, as if the sample relaxed `haste` times as fast."""
        nucleus = plan.subject.nucleus
        replaces_all = nucleus in self.original.asked or not haste

        def refined(plan: Plan) -> Plan:
            found = timed(plan, self.prices(plan).hastened(haste), effort, replaces_all)
            if self.can_afford(found):
                return found
            return afford(plan, self.allowances[nucleus], self.decouplers.get(nucleus), True)

        return plan if plan.keeps_lengths else self.fitting(plan, refined)


@dataclass(frozen=True, eq=False)
class FirstPlan(Plan):
    """The first plan of an experiment brings what has been found out about its `modules`.

    Each is one acquisition of a scan, and most experiments have only one. The plan is for the last.
    """

    modules: list[Channels] = field(kw_only=True)


def first_plan(request: RedesignRequest, open_editor: Callable[[], Editor]) -> FirstPlan:
    """Plan the first nucleus that can get new pulses. Refuse if one that was asked for cannot."""
    began = time.time()
    with inputs_kept([Path(request.limits.path).absolute()] if request.limits else []) as inputs:
        editor = open_editor()
        if (count := len(editor.experiment.read(1).acquisitions)) > MOST_ACQUISITIONS:
            raise SourceError(
                f"{editor.experiment.name} acquires {count} times in a scan, and the limit is "
                f"{MOST_ACQUISITIONS}"
            )
        numbers = range(1, count + 1) if count > 1 else [None]
        modules = [Channels(Original(request, editor.seen_from(number))) for number in numbers]
        channels, original = modules[-1], modules[-1].original
        working, plans = WorkingCopy.of(original), list[Plan]()
        for nucleus in original.with_pulses:
            is_asked = nucleus in original.asked
            try:
                if is_asked:
                    plans.append(channels.fitting(channels.plan(nucleus, working)))
                elif not plans:
                    plans.append(channels.plan(nucleus, working))
            except InputError as error:
                if is_asked:
                    raise
                channels.left[nucleus, "pulses"] = error.reason
        if not plans:
            plans = _any_plan(channels, working)
    for each in modules:
        each.original.inputs = frozenset(inputs)
    plan = plans[0]
    seconds = time.time() - began
    first = FirstPlan(
        plan.request,
        plan.subject,
        plan.analysis,
        original.inputs,
        seconds,
        plan.t2_s,
        plan.keeps_t1,
        modules=modules,
    )
    vars(first).update(vars(plan) | vars(first))  # with the draft, if that has been made
    return first


def _any_plan(channels: Channels, working: WorkingCopy) -> list[Plan]:
    """Find a plan that makes no pulses, along whose nucleus the rest is still judged."""
    original = channels.original
    for nucleus in filter(original.has_spin, original.pulsed[::-1]):
        with suppress(InputError):
            return [Plan.idle(replace(original.request, nucleus=nucleus, nuclei=()), working)]
    reasons = (
        f"On {name}, {why}." for (name, what), why in channels.left.items() if what == "pulses"
    )
    raise SourceError(f"{original.name} can get no new pulses. {' '.join(reasons)}")

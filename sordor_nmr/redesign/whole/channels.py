"""This module finds out, before any search, what can be done on each channel of an experiment."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from sordor_nmr.checks.experiment.measures.whole_run import WholeRun
from sordor_nmr.model.editor import Editor
from sordor_nmr.redesign.plan import Plan
from sordor_nmr.redesign.request import RedesignRequest
from sordor_nmr.redesign.sources.original import Original
from sordor_nmr.redesign.sources.working_copy import WorkingCopy
from sordor_nmr.redesign.whole.decoupler import OldDecoupler
from sordor_nmr.redesign.whole.energy import Allowance, afford
from sordor_nmr.redesign.whole.heights import HeightMeter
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
            if (own := self.allowances.get(nucleus)) and not (is_own or nucleus in self.decouplers):
                self.allowances[nucleus] = replace(own, limit=max(own.limit, own.before))

    def plan(self, nucleus: str, working: WorkingCopy) -> Plan:
        """Plan new pulses within the energy, or refuse with the reason for which there are none."""
        original = self.original
        if nucleus not in original.wanted and not original.has_spin(nucleus):
            raise InputError(f"the spins have no {nucleus}; {arg('spins')} gives others")
        request, errors = replace(original.request, nucleus=nucleus, nuclei=()), []
        for keeps_t1 in (False, True):
            try:
                plan = Plan.of(request, working, keeps_t1)
                if nucleus in self.allowances:
                    as_usual = nucleus in original.wanted and not request.t2_s
                    own = self.allowances[nucleus], self.decouplers.get(nucleus)
                    plan = afford(plan, *own, as_usual)
                plan.formulation.delays()  # which refuses if another nucleus would be unbalanced
                return plan
            except InputError as error:
                errors.append(error)
        raise errors[0]


@dataclass(frozen=True, eq=False)
class FirstPlan(Plan):
    """The first plan of an experiment brings what has been found out about all its `channels`."""

    channels: Channels = field(kw_only=True)


def first_plan(request: RedesignRequest, open_editor: Callable[[], Editor]) -> FirstPlan:
    """Plan the first nucleus that can get new pulses. Refuse if one that was asked for cannot."""
    began = time.time()
    with inputs_kept([Path(request.limits.path).absolute()] if request.limits else []) as inputs:
        original = Original(request, open_editor())
        channels, working, plans = Channels(original), WorkingCopy.of(original), list[Plan]()
        for nucleus in original.with_pulses:
            own = request.by_nucleus.get(nucleus, ())
            is_asked = nucleus in original.wanted or any("energy" not in key for key in own)
            try:
                if is_asked or not plans:
                    plans.append(channels.plan(nucleus, working))
            except InputError as error:
                if is_asked:
                    raise
                channels.left[nucleus, "pulses"] = error.reason
        if not plans:
            plans = _any_plan(channels, working)
    original.inputs, plan = frozenset(inputs), plans[0]
    seconds = time.time() - began
    first = FirstPlan(
        plan.request, plan.subject, plan.analysis, original.inputs, seconds, channels=channels
    )
    vars(first).update(vars(plan) | vars(first))  # with the draft, if that has been made
    return first


def _any_plan(channels: Channels, working: WorkingCopy) -> list[Plan]:
    """Find a plan whose pulses will not be made, by which the rest is still judged."""
    original = channels.original
    for nucleus in filter(original.has_spin, original.pulsed[::-1]):
        with suppress(InputError):
            return [Plan.of(replace(original.request, nucleus=nucleus, nuclei=()), working)]
    reasons = (
        f"On {name}, {why}." for (name, what), why in channels.left.items() if what == "pulses"
    )
    raise SourceError(f"{original.name} can get no new pulses. {' '.join(reasons)}")

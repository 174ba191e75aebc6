"""All that is known before the search: the original, its pathways and the problem."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from sordor_nmr.exporters.shapes import as_written
from sordor_nmr.formats.design_folder import default_stem
from sordor_nmr.model.editor import Draft, Edit
from sordor_nmr.model.job import stated_job
from sordor_nmr.model.pulse import Dispersion, Pulse
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.regions import Regions
from sordor_nmr.optimiser.searching.rounds import SearchBudget
from sordor_nmr.redesign.analysis import PathwayAnalysis, analyse, laid_out
from sordor_nmr.redesign.formulation import Formulation
from sordor_nmr.redesign.pathways.coherences import Eigenbasis
from sordor_nmr.redesign.pathways.delays import find_adjustable_delays
from sordor_nmr.redesign.pathways.ideal_scan import draft_scan
from sordor_nmr.redesign.request import RedesignRequest, clear_of
from sordor_nmr.redesign.searching import optimise, problem_of
from sordor_nmr.redesign.sources.experiment import ExperimentSubject, WorkingCopy
from sordor_nmr.redesign.sources.sequence import SequenceSubject
from sordor_nmr.redesign.sources.subject import Subject
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.files import safe_name
from sordor_nmr.support.names import digest, fitted
from sordor_nmr.support.progress import ctrl_c_after_grace
from sordor_nmr.support.protected import inputs_kept

_LONGEST_ROLE = "flipback10"


@dataclass(frozen=True, eq=False)
class Plan:
    """A plan is a checked request with its analysis. Its `seconds` count against a time limit.

    The sample loses its signal in `t2_s`.
    """

    request: RedesignRequest
    subject: Subject
    analysis: PathwayAnalysis
    inputs: frozenset[Path] = frozenset()
    seconds: float = 0.0
    t2_s: float = math.inf

    @classmethod
    def of(
        cls, request: RedesignRequest, working: WorkingCopy | None = None, keeps_t1: bool = False
    ) -> "Plan":
        """Plan one nucleus, of an experiment's `working` copy or else of a sequence.

        If it `keeps_t1`, the pulses in the middle of a t1 stay as they are.
        """
        began = time.time()
        with inputs_kept() as inputs:
            subject: Subject = (
                ExperimentSubject(request, working) if working else SequenceSubject(request)
            )
        settings = subject.settings
        broadband_hz = min(settings.rf_hz, subject.hard_hz or settings.rf_hz)
        analysis = analyse(subject, settings.swept_hz, broadband_hz, keeps_t1)
        if isinstance(subject, ExperimentSubject):
            request, inputs = (
                subject.working.original.request,
                {*inputs, *subject.working.original.inputs},
            )
            spared = dict.fromkeys(each for part in analysis.parts for each in part.spared)
            subject.meet(analysis.is_universal, tuple(spared))
        return cls(request, subject, analysis, frozenset(inputs), time.time() - began)

    @classmethod
    def idle(cls, request: RedesignRequest, working: WorkingCopy) -> "Plan":
        """Plan no pulse at all on a nucleus of an experiment."""
        subject = ExperimentSubject(request, working, idle=True)
        levels = Eigenbasis(subject.system, subject.lines, 0.0, weak=False)
        analysis = PathwayAnalysis([], [], [], levels, [], [], set())
        return cls(working.original.request, subject, analysis)

    def retimed(self, rf_hz: float, share: float, why: str = "") -> "Plan":
        """Plan the same for an experiment at another rf, and a share of the usual length."""
        assert isinstance(self.subject, ExperimentSubject)
        return replace(self, subject=self.subject.retimed(rf_hz, share, why))

    @property
    def regions(self) -> Regions:
        spared = self.subject.surroundings.spared_hz
        return Regions(clear_of(self.subject.settings.band_hz, spared), spared)

    @property
    def folder(self) -> str:
        """Return the usual name of the folder to write."""
        if self.subject.kind == "experiment" and len(self.working.original.wanted) != 1:
            return self.request.name or f"sordor_{safe_name(self.subject.name)}"
        stem = default_stem(self.subject.nucleus, self.regions.width, self.request.b1, self.regions)
        return self.request.name or f"{stem}_{safe_name(self.subject.name)}"

    @property
    def working(self) -> WorkingCopy:
        assert isinstance(self.subject, ExperimentSubject)
        return self.subject.working

    @cached_property
    def stem(self) -> str:
        """This begins the shapes' names. Other settings give other names, so both can stay."""
        subject, request = self.subject, self.request
        if subject.kind == "experiment" and self.working.stem:
            return self.working.stem
        settings = subject.settings
        asked = settings.band_hz, settings.rf_hz, settings.duration_s, request.b1, request.seed
        moments = [scan.moments_s.round(9).tolist() for scan in self.analysis.scans]
        tag = digest(f"{asked}{moments}{subject.system.couplings_hz}{request.further or ''}")
        head = request.name or f"{safe_name(subject.name)[:15].rstrip('_')}_{tag}"
        return fitted(head, _LONGEST_ROLE).rpartition("_")[0]

    def pulses(self, phases: list[Array]) -> PulseSet:
        """Make the set of pulses from the phases of each shape."""
        subject, regions = self.subject, self.regions
        lopsided = None if regions.is_plain else regions
        pulses = {
            part.role: Pulse.from_phases(
                part_phases,
                subject.settings.duration_s,
                subject.settings.rf_hz,
                name=f"{self.stem}_{part.role}",
                flip_deg=part.flip_deg,
                bandwidth_hz=regions.width,
                nucleus=subject.nucleus,
                job=stated_job(part.job),
                regions=Regions(regions.bands, part.spared) if part.spared else lopsided,
                mirrored=self.request.mirror,
                made_for=subject.name,
                part=part.role,
            )
            for part, part_phases in zip(self.analysis.parts, phases, strict=True)
        }
        pulses = {role: subject.to_write(pulse) for role, pulse in pulses.items()}
        return self.as_set(pulses)

    def as_set(self, pulses: Mapping[str, Pulse]) -> PulseSet:
        """Make a set that states this plan's nucleus and band."""
        subject, regions = self.subject, self.regions
        known = subject.nucleus, subject.field_t, self.request.b1
        lopsided = None if regions.is_plain else regions
        return PulseSet(pulses, regions.width, Dispersion(), *known, regions=lopsided)

    @cached_property
    def draft(self) -> Draft:
        analysis = self.analysis
        blank = self.pulses([np.zeros(self.subject.settings.slices)] * len(analysis.parts))
        roles = [analysis.parts[analysis.part_of(n)].role for n in range(len(analysis.sites))]
        return self.subject.draft(list(zip(analysis.sites, roles, strict=True)), blank.pulses)

    @cached_property
    def formulation(self) -> Formulation:
        subject, draft, channels = self.subject, self.draft, self.analysis.levels.channels
        drafts = laid_out(draft.timelines, self.analysis.sites, timeless=False)
        adjustable = find_adjustable_delays(
            drafts, subject.channel, draft.can_change, subject.least_pause_s
        )
        scans = [draft_scan(layout, channels, draft.is_new) for layout in drafts]
        settings = subject.settings
        return Formulation(
            self.analysis,
            scans,
            adjustable,
            subject.channel,
            settings.duration_s,
            settings.width_hz,
        )


@dataclass(frozen=True, eq=False)
class NewPulses:
    """These are the `pulses` that a `plan` led to, and the `edit` that plays them.

    The search may have been `interrupted`, or have ended `late`, at its time limit.
    """

    plan: Plan
    pulses: PulseSet
    edit: Edit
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
        plan.t2_s,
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
        edit = plan.draft.written(pulses, changes)
    return NewPulses(plan, pulses, edit, found.interrupted, late)

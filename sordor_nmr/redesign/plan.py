"""All that is known before the search: the original, its pathways and the problem."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from sordor_nmr.exporters.shapes import as_written
from sordor_nmr.formats.design_folder import default_stem
from sordor_nmr.model.editor import Draft, Edit
from sordor_nmr.model.job import EXCITE, FLIP_BACK, stated_job
from sordor_nmr.model.pulse import Dispersion, Pulse
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.regions import Regions
from sordor_nmr.model.timeline import Label
from sordor_nmr.optimiser.searching.rounds import SearchBudget
from sordor_nmr.redesign.alone import regions_of
from sordor_nmr.redesign.analysis import PathwayAnalysis, analyse, laid_out
from sordor_nmr.redesign.formulation import Formulation
from sordor_nmr.redesign.parts import Casting, ShapeToDesign
from sordor_nmr.redesign.pathways.coherences import Eigenbasis
from sordor_nmr.redesign.pathways.delays import find_adjustable_delays
from sordor_nmr.redesign.pathways.ideal_scan import draft_scan
from sordor_nmr.redesign.pathways.sites import PulseSite
from sordor_nmr.redesign.request import PulseTiming, RedesignRequest, clear_of, in_the_place_of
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
_ONE_BOND_HZ = 145.0  # by this coupling, a module may sort the spins for the next


@dataclass(frozen=True, eq=False)
class Plan:
    """A plan is a checked request with its analysis. Its `seconds` count against a time limit.

    The sample loses its signal in `t2_s`. Unless the `chosen` timings have one for the first pulse
    of a site, its shape has the subject's settings. If the plan `keeps_t1`, the pulses in the
    middle of a t1 stay as they are.
    """

    request: RedesignRequest
    subject: Subject
    analysis: PathwayAnalysis
    inputs: frozenset[Path] = frozenset()
    seconds: float = 0.0
    t2_s: float = math.inf
    keeps_t1: bool = False
    chosen: Mapping[Label, PulseTiming] = field(default_factory=dict)

    @classmethod
    def of(
        cls, request: RedesignRequest, working: WorkingCopy | None = None, keeps_t1: bool = False
    ) -> "Plan":
        """Plan one nucleus, of an experiment's `working` copy or else of a sequence."""
        began = time.time()
        with inputs_kept() as inputs:
            subject: Subject = (
                ExperimentSubject(request, working) if working else SequenceSubject(request)
            )
        analysis = analyse(subject, subject.broadband_hz, keeps_t1, {})
        if isinstance(subject, ExperimentSubject):
            request, inputs = (
                subject.working.original.request,
                {*inputs, *subject.working.original.inputs},
            )
            spared = dict.fromkeys(
                each for part in analysis.parts for each in part.inverts_beside or part.spared
            )
            subject.meet(analysis.is_universal, tuple(spared))
        return cls(
            request, subject, analysis, frozenset(inputs), time.time() - began, keeps_t1=keeps_t1
        )

    @classmethod
    def idle(cls, request: RedesignRequest, working: WorkingCopy) -> "Plan":
        """Plan no pulse at all on a nucleus of an experiment."""
        subject = ExperimentSubject(request, working, idle=True)
        levels = Eigenbasis(subject.system, subject.lines, 0.0, weak=False)
        casting = Casting([], [], subject.surroundings, False, set())
        analysis = PathwayAnalysis([], [], [], levels, [], [], set(), casting)
        return cls(working.original.request, subject, analysis)

    def retimed(self, rf_hz: float, share: float, why: str = "") -> "Plan":
        """Plan the same for an experiment at another rf, and a share of the usual length."""
        assert isinstance(self.subject, ExperimentSubject)
        return replace(self, subject=self.subject.retimed(rf_hz, share, why))

    def without(self, good_enough: Mapping[Label, str]) -> "Plan":
        """Plan the same, but leave these pulses as they are, for these reasons."""
        subject = self.subject
        analysis = analyse(subject, subject.broadband_hz, self.keeps_t1, good_enough)
        return replace(self, analysis=analysis)

    @cached_property
    def timings(self) -> tuple[PulseTiming, ...]:
        """These belong to the parts of the analysis."""
        sites = self.analysis.sites
        return tuple(self._timing(sites[part.sites[0]]) for part in self.analysis.parts)

    def _timing(self, site: PulseSite) -> PulseTiming:
        settings, first = self.subject.settings, site.labels[0]
        if not site.named_by:
            return self.chosen.get(first, settings.timing)
        asked_hz = self.request.on(self.subject.nucleus).rf_hz
        span_hz = 2 * max(map(abs, settings.reach_hz))
        return in_the_place_of(site.train[0][1], asked_hz, span_hz)

    @property
    def keeps_lengths(self) -> bool:
        """Whether only the names of shapes can be changed, and no length, power or delay."""
        return any(site.named_by for site in self.analysis.sites)

    @property
    def notes(self) -> list[str]:
        """Word what was chosen."""
        settings = self.subject.settings
        usual = settings.duration_s, settings.rf_hz
        if all((timing.duration_s, timing.rf_hz) == usual for timing in self.timings):
            return list(settings.notes)
        chosen = "Each pulse has the length and the rf at which it gains most."
        if self.keeps_lengths:
            chosen = (
                "Each shape has the length of the one that it replaces, and plays at its power."
            )
        return [*self.working.original.band(self.subject.nucleus)[1], chosen]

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
        asked = settings.band_hz, request.b1, request.seed
        timings = [(timing.duration_s, timing.rf_hz) for timing in self.timings]
        moments = [scan.moments_s.round(9).tolist() for scan in self.analysis.scans]
        tag = digest(f"{asked}{timings}{moments}{subject.system.couplings_hz}{request.further}")
        head = request.name or f"{safe_name(subject.name)[:15].rstrip('_')}_{tag}"
        return fitted(head, _LONGEST_ROLE).rpartition("_")[0]

    def pulses(self, phases: list[Array]) -> PulseSet:
        """Make the set of pulses from the phases of each shape."""
        each = zip(self.analysis.parts, self.timings, phases, strict=True)
        pulses = (self.subject.to_write(self._pulse(*given)) for given in each)
        return self.as_set({pulse.part: pulse for pulse in pulses})

    def _pulse(self, part: ShapeToDesign, timing: PulseTiming, phases: Array) -> Pulse:
        regions = regions_of(part, self.regions.bands)
        is_own = part.spared or part.inverts_beside
        regions = regions if is_own else self.regions
        pulse = Pulse.from_phases(
            phases,
            timing.duration_s,
            timing.rf_hz,
            name=f"{self.stem}_{part.role}",
            flip_deg=part.flip_deg,
            bandwidth_hz=regions.width,
            nucleus=self.subject.nucleus,
            job=stated_job(part.job),
            regions=None if regions.is_plain else regions,
            evolution_s=timing.evolution_s,
            mirrored=self.request.mirror,
            made_for=self.subject.name,
            part=part.role,
        )
        if timing.full_scale_hz:
            return pulse.at_full_scale(timing.full_scale_hz)
        if timing.waveform is None:
            return pulse
        return replace(pulse, amplitudes=np.abs(timing.waveform))

    def as_set(self, pulses: Mapping[str, Pulse]) -> PulseSet:
        """Make a set that states this plan's nucleus and band."""
        subject, regions = self.subject, self.regions
        known = subject.nucleus, subject.field_t, self.request.b1
        lopsided = None if regions.is_plain else regions
        return PulseSet(pulses, regions.width, Dispersion(), *known, regions=lopsided)

    @cached_property
    def draft(self) -> Draft:
        analysis = self.analysis
        blank = self.pulses([np.zeros(timing.slices) for timing in self.timings])
        roles = [analysis.parts[analysis.part_of(n)].role for n in range(len(analysis.sites))]
        return self.subject.draft(list(zip(analysis.sites, roles, strict=True)), blank.pulses)

    @cached_property
    def formulation(self) -> Formulation:
        subject, draft, channels = self.subject, self.draft, self.analysis.levels.channels
        drafts = laid_out(draft.timelines, self.analysis.sites, timeless=False)
        adjustable = find_adjustable_delays(
            drafts, subject.channel, draft.can_change, subject.least_pause_s
        )
        evolutions_s = {
            f"{self.stem}_{part.role}": _before_and_after(part.job, timing.evolution_s)
            for part, timing in zip(self.analysis.parts, self.timings, strict=True)
        }
        scans = [draft_scan(layout, channels, draft.is_new, evolutions_s) for layout in drafts]
        width_hz = subject.settings.width_hz
        unseen_hz = _ONE_BOND_HZ if subject.surroundings.serve_later_modules else 0.0
        return Formulation(
            self.analysis, scans, adjustable, subject.channel, self.timings, width_hz, unseen_hz
        )


def _before_and_after(job: str, evolution_s: float) -> tuple[float, float]:
    before_s = {EXCITE: 0.0, FLIP_BACK: evolution_s}.get(job, evolution_s / 2)
    return before_s, evolution_s - before_s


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

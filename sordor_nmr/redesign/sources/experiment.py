"""This module reads one nucleus of a TopSpin experiment for a redesign, and drafts its program."""

import math
import tempfile
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Self

from sordor_nmr.checks.experiment.spin_search import swept
from sordor_nmr.checks.experiment.validation import validate_row
from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.consoles.topspin.experiment import Experiment
from sordor_nmr.consoles.topspin.parse.statements import Slot
from sordor_nmr.consoles.topspin.text.program_text import ProgramText
from sordor_nmr.exporters.pulse_programs.topspin import time_text
from sordor_nmr.exporters.sense import as_played
from sordor_nmr.formats.design_folder import EXPERIMENT
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.regions import Range
from sordor_nmr.model.sequence import SimulatedSpins
from sordor_nmr.model.timeline import Label, duration_s
from sordor_nmr.redesign.comparison import LaterRow, amplitude_of
from sordor_nmr.redesign.pathways.delays import NEW, DelayPlace
from sordor_nmr.redesign.pathways.sites import PulseSite
from sordor_nmr.redesign.request import Demands, RedesignRequest, choose_settings, usual_rf
from sordor_nmr.redesign.sources.original import Original
from sordor_nmr.redesign.sources.subject import DelayChange, Surroundings
from sordor_nmr.redesign.sources.working_copy import DIFF as DIFF
from sordor_nmr.redesign.sources.working_copy import PROGRAM as PROGRAM
from sordor_nmr.redesign.sources.working_copy import WorkingCopy, named_within
from sordor_nmr.simulator.detection import all_moving, line_operators, with_reduced_couplings
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.files import Files

_TICK_S, _LEAST_PAUSE_S = 1e-7, 4e-6
# Room is kept for each later nucleus: for a 90° and a 180° pulse, or in a wide band for more.
_SHAPES_KEPT = {False: 2, True: 6}


class ExperimentSubject:
    """This is a nucleus of a TopSpin experiment to be improved. It is compared with the original.

    Where other nuclei have had their turn, it starts from the `working` copy that they left.
    """

    kind, timeless, least_pause_s = "experiment", False, _LEAST_PAUSE_S

    def __init__(
        self, request: RedesignRequest, folder: Path, working: WorkingCopy | None = None
    ) -> None:
        self.working = working = working or WorkingCopy.of(Original(request, folder))
        original, self.experiment = working.original, working.experiment
        self.nucleus = self.channel = nucleus = request.nucleus or original.with_pulses[0]
        self.request = original.request_on(nucleus)
        self.name, self.original = original.name, original.experiment.folder
        self.field_t = original.field_t
        experiment, self.timelines, first = self.experiment, working.timelines, working.timelines[0]
        time_zero = original.reading.computed.get("acqt0") or experiment.number("acqt0")
        self.keeps_phase = first.observed == nucleus and time_zero != 0
        self.calibration = original.calibration(nucleus)
        self.hard_hz = self.calibration.rf_hz
        stated = all_moving(swept(original.spins, nucleus, first.observed))
        self.system: SimulatedSpins = with_reduced_couplings(stated)
        self.lines = line_operators(self.system, first.observed, set(first.decoupled))
        self.surroundings = self._surroundings()
        self.demands = Demands()
        self._settle()
        self._text = working.text()
        findings = original.reading.findings
        self.warnings = [each.message for each in findings if each.cause == "changed-since"]
        if any(slot.source.copy for slot in experiment.program.slots):
            self.warnings.append(
                "The folder holds only the preprocessor's output of the program, so that is what "
                "was changed. For a program that is easy to read, give its source with "
                f"{arg('program')}."
            )

    def _surroundings(self) -> Surroundings:
        original, nucleus = self.working.original, self.nucleus
        later = original.nuclei[original.nuclei.index(nucleus) + 1 :]
        kept = sum(
            _SHAPES_KEPT[original.is_wide(each)] for each in filter(original.has_spin, later)
        )
        kept += 0 if self.request.keep_decoupling else len(original.timeline.decoupled)
        return Surroundings(
            original.regions(nucleus).spared,
            original.solvent_on(nucleus),
            original.kept(nucleus),
            original.shifts_hz(nucleus),
            self.working.shapes,
            len(self.working.free_slots()) - kept,
        )

    def _settle(self, rf_hz: float | None = None, share: float = 1.0, why: str = "") -> None:
        request, (band, notes) = self.request, self.working.original.band(self.nucleus)
        usual_hz, said = usual_rf(request, band, self.hard_hz, self.demands)
        self.calibration.check(rf_hz := rf_hz or usual_hz)
        notes += [*(said if rf_hz == usual_hz else []), *filter(None, [why])]
        offsets = [spin.offset_hz for spin in self.system.spins if spin.channel == self.nucleus]
        self.settings = choose_settings(
            request, band, band, offsets, rf_hz, notes, self.demands, share
        )

    def meet(self, universal: bool, spared_hz: tuple[Range, ...]) -> None:
        """Choose the settings anew, now that it is known what the shapes must do."""
        bands = self.working.original.regions(self.nucleus).bands
        gaps = (max(a - d, c - b) for a, b in bands for c, d in spared_hz)
        self.demands = Demands(universal, spared_hz, min(gaps, default=math.inf))
        self._settle()

    def retimed(self, rf_hz: float, share: float, why: str = "") -> Self:
        """Return this with another rf and a share of the usual length, and a note on why."""
        other = copy(self)
        other._settle(rf_hz, share, why)
        return other

    def can_replace(self, label: Label) -> bool:
        return self._text.slot(label.source, label.place) is not None

    def tick_s(self) -> float:
        return _TICK_S

    def draft(
        self, sites: Sequence[tuple[PulseSite, str]], pulses: Mapping[str, Pulse]
    ) -> "_ProgramDraft":
        text, free = self.working.text(), self.working.free_slots()
        if len(free) < len(pulses):
            raise InputError(
                f"{arg('source')}: {self.name} would need {len(pulses)} shapes, and {len(free)} "
                "slots are free"
            )
        slots = dict(zip(pulses, free, strict=False))
        words = [
            ([slot for each in site.labels if (slot := text.slot(each.source, each.place))], role)
            for site, role in sites
        ]
        shaped: list[Slot] = [first for (first, *_), _ in words]
        for (first, *others), role in words:
            text.replace(first, f"p{next(iter(slots.values()))}:sp{slots[role]}")
            for slot in others:
                text.remove(slot)
            last = [first, *others][-1]
            if level := text.power_needed_after(last, shaped):
                text.add_after(
                    last.source, f"  {time_text(_LEAST_PAUSE_S)} {level}:f{last.channel}"
                )
        return _ProgramDraft(self, text, slots, pulses)

    def before(self, pulses: PulseSet) -> ExperimentVerdict:
        return self._verdict(self.working.original.experiment)

    def after(self, folder: Path) -> ExperimentVerdict:
        """Judge the copy. Its findings name the files as they lie within the folder."""
        verdict = self._verdict(self.copy_in(folder / EXPERIMENT))
        found = [replace(f, message=named_within(f.message, folder)) for f in verdict.findings]
        return replace(verdict, findings=found)

    def copy_in(self, folder: Path) -> Experiment:
        """Open a copy that was written to a folder, as the same console plays it."""
        return Experiment(folder, mirror=self.request.mirror)

    def to_write(self, felt: Pulse) -> Pulse:
        """Return the pulse to write. Playing a file can only negate its phases, so this undoes
        that.
        """
        return as_played(felt, "topspin", self.request.mirror)

    def later(self, folder: Path, after: ExperimentVerdict) -> LaterRow | None:
        """Compare the longest of the rows that were read, unless that is as long as the first."""
        if (row := self.longest_row) == 1:
            return None
        partner = self.experiment.quadrature_row(row, self.nucleus)
        old, new = (
            amplitude_of([own.read(n).as_run for n in (row, partner) if n], after)
            for own in (self.working.original.experiment, self.copy_in(folder / EXPERIMENT))
        )
        return LaterRow(row, old, new)

    @property
    def longest_row(self) -> int:
        lengths = [round(duration_s(each.scans[0].steps), 9) for each in self.timelines]
        return self.experiment.row_order.samples()[lengths.index(max(lengths))]

    def _verdict(self, experiment: Experiment) -> ExperimentVerdict:
        original, band = self.working.original, self.settings.band_hz
        return validate_row(
            experiment,
            1,
            sweep=self.nucleus,
            band=lambda _: band,
            spins=original.spins,
            relaxation_s=(None, self.request.t2_s),
            b1=self.request.b1,
            limits=original.limits,
            solvent=self.request.solvent_ppm,
        )


class _ProgramDraft:
    def __init__(
        self,
        subject: ExperimentSubject,
        text: ProgramText,
        slots: dict[str, int],
        pulses: Mapping[str, Pulse],
    ) -> None:
        self._working, self.slots = subject.working, slots
        self._names = {pulse.name for pulse in pulses.values()}
        title = (
            f";sordor-nmr: {subject.nucleus} shapes that work only together, and with these delays"
        )
        text.define([title, *self._working.definitions(self._by_slot(pulses))])
        self._origins = [self._working.origin_of(row) for row in text.origins()]
        with tempfile.TemporaryDirectory() as folder:
            files = self._files(text.edited(), pulses)
            own, self.timelines = self._working.opened(files, Path(folder))
        self.origins: tuple[int, ...] = ()
        self._drafted = own.program_text, own.program
        self._text = ProgramText(*self._drafted)

    def _by_slot(self, pulses: Mapping[str, Pulse]) -> dict[int, Pulse]:
        return {slot: pulses[role] for role, slot in self.slots.items()}

    def _files(self, program: str, pulses: Mapping[str, Pulse]) -> Files:
        """Make the files. The program is named as the shapes' names begin."""
        stem = next(iter(pulses.values())).name.rpartition("_")[0]
        return self._working.files_with(program, stem, self._by_slot(pulses))

    def is_new(self, label: Label) -> bool:
        return label.file in self._names

    def can_change(self, where: DelayPlace) -> bool:
        source, place = where
        if place == NEW:
            return self._text.last_row(source) is not None
        slot = self._text.slot(source, place)
        return slot is not None and self._text.is_steady(slot)

    def written(
        self, pulses: PulseSet, changes_s: Mapping[DelayPlace, float]
    ) -> tuple[Files, list[DelayChange]]:
        text, names, changes = ProgramText(*self._drafted), dict[str, str](), []
        for (source, place), seconds in changes_s.items():
            slot = None if place == NEW else text.slot(source, place)
            name = ""
            if slot is None:
                text.add_after(source, f"  {time_text(seconds)}")
            else:
                value = f"{slot.written}{'-' if seconds < 0 else '+'}{time_text(abs(seconds))}"
                name = names.setdefault(value, text.free_name("SORDOR", names.values()))
                text.replace(slot, name)
            line = self._working.original.line_at(self._origins[text.row(source) or 0])
            changes.append(DelayChange(f"line {line}", slot.written if slot else "", seconds, name))
        lines = [f"define delay {name}" for name in names.values()]
        if names:
            text.define([*lines, *(f'"{name}={value}"' for value, name in names.items())])
        self.origins = tuple(self._origins[min(r, len(self._origins) - 1)] for r in text.origins())
        return self._files(text.edited(), pulses.pulses), changes

"""This module reads a TopSpin experiment for a redesign, and writes its changed copy."""

import difflib
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from sordor_nmr.checks.experiment.offsets import asked_band
from sordor_nmr.checks.experiment.spin_search.search import SpinSearch
from sordor_nmr.checks.experiment.spins import chosen_spins, is_name, swept
from sordor_nmr.checks.experiment.validation import validate_row
from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.exporters.pulse_programs.topspin import (
    AFTER_GETPROSOL,
    on_the_carrier,
    power_relations,
    time_text,
)
from sordor_nmr.exporters.sense import as_played
from sordor_nmr.exporters.shapes import render_shape
from sordor_nmr.formats.redesign_folder import EXPERIMENT, SPINS
from sordor_nmr.formats.sequence_file import MAX_BYTES
from sordor_nmr.model.consoles import TOPSPIN_SHAPE_SLOTS
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.sequence import SimulatedSpins
from sordor_nmr.model.timeline import Label, Timeline, duration_s
from sordor_nmr.programs.editing import ProgramText
from sordor_nmr.programs.parse import vocabulary
from sordor_nmr.programs.parse.statements import Slot
from sordor_nmr.redesign.comparison import LaterRow, amplitude_of
from sordor_nmr.redesign.pathways.delays import NEW, DelayPlace
from sordor_nmr.redesign.pathways.sites import PulseSite
from sordor_nmr.redesign.request import RedesignRequest, choose_settings, usual_rf
from sordor_nmr.redesign.sources.subject import DelayChange
from sordor_nmr.simulator.detection import all_moving, line_operators, with_reduced_couplings
from sordor_nmr.spectrometer.calibration import Calibration
from sordor_nmr.spectrometer.copies import copy_files
from sordor_nmr.spectrometer.experiment import Experiment
from sordor_nmr.spectrometer.places import as_given
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.files import Files, read_text, write_files
from sordor_nmr.support.units import show_frequency

PROGRAM, DIFF = "pulseprogram", "pulseprogram.diff"
_TICK_S, _LEAST_PAUSE_S = 1e-7, 4e-6


class ExperimentSubject:
    """This is a TopSpin experiment to be improved. It is compared with itself as it stands."""

    kind, timeless, least_pause_s = "experiment", False, _LEAST_PAUSE_S

    def __init__(self, request: RedesignRequest, folder: Path) -> None:
        if request.field_t is not None:
            raise InputError(
                f"{arg('field_t')} is for sequence files; an experiment brings its own"
            )
        self.request = request
        self.experiment = experiment = Experiment(
            folder,
            shapes=request.shapes,
            program=request.program,
            defines=request.defines,
            settings=request.settings,
            mirror=request.mirror,
        )
        self.name, self.original = experiment.name, experiment.folder
        self.field_t = experiment.parameters.direct.field_t
        if computed := sorted(experiment.pinned & experiment.program.assigned):
            raise InputError(
                f"{arg('settings')} {computed[0]}: the program computes it, and would do so in "
                "the copy; set what it is computed from"
            )
        reading = experiment.read(1)
        if faults := [remark.message for remark in reading.remarks if remark.level == "fault"]:
            raise InputError(f"{arg('source')}: {self.name} cannot work as it is. {faults[0]}")
        first = reading.timeline
        self.nucleus = self.channel = _nucleus(first, request.nucleus, self.name)
        self.timelines = [
            first,
            *(experiment.read(row).timeline for row in experiment.row_order.samples()[1:]),
        ]
        time_zero = reading.computed.get("acqt0") or experiment.number("acqt0")
        self.keeps_phase = first.observed == self.nucleus and time_zero != 0
        if self.nucleus not in reading.hard_pulses:
            raise InputError(
                f"{arg('source')}: no parameters of {self.name} hold a 90° pulse on "
                f"{self.nucleus}, from which the new shapes' power could be computed"
            )
        self.hard = list(reading.hard_pulses[self.nucleus])
        self.hard_values = {
            name: reading.computed.get(name) or experiment.number(name) for name in self.hard
        }
        self.calibration = self._calibration(reading.calibrations[self.nucleus])
        self.hard_hz = self.calibration.rf_hz
        width_hz = experiment.parameters.width_hz(self.nucleus)
        channel, notes = first.channels[self.nucleus], []
        if (
            band := asked_band(channel, request.band_hz, request.band_ppm, request.bandwidth_ppm)
        ) is None:
            if not width_hz:
                raise InputError(
                    f"give {arg('bandwidth_hz')}; no dimension of {self.name} has {self.nucleus}"
                )
            band = -width_hz / 2, width_hz / 2
            notes.append(
                f"With no {arg('bandwidth_hz')}, the band is the spectral width, "
                f"{show_frequency(width_hz, 5)}."
            )
        rf_hz, said = usual_rf(request, band, self.hard_hz)
        self.calibration.check(rf_hz)
        if len(reading.acquisitions) > 1:
            raise InputError(
                f"{arg('source')}: {self.name} acquires several times in a scan, and new pulses "
                "can be made for one signal only"
            )
        self._spins = chosen_spins(SpinSearch(experiment, reading), first, request.spins)
        stated = all_moving(swept(self._spins, self.nucleus, first.observed))
        self.system: SimulatedSpins = with_reduced_couplings(stated)
        self.lines = line_operators(self.system, first.observed, set(first.decoupled))
        offsets = [spin.offset_hz for spin in self.system.spins if spin.channel == self.nucleus]
        self.settings = choose_settings(request, band, band, offsets, rf_hz, [*notes, *said])
        self._text = ProgramText(experiment.program_text, experiment.program)
        self.warnings = [each.message for each in reading.remarks if each.cause == "changed-since"]
        if any(slot.source.copy for slot in experiment.program.slots):
            self.warnings.append(
                "The folder holds only the preprocessor's output of the program, so that is what "
                "was changed. For a program that is easy to read, give its source with "
                f"{arg('program')}."
            )

    def _calibration(self, names: str) -> Calibration:
        length, level = self.hard
        in_db, watts = self.experiment.counts_in_db, self.hard_values[level]
        power = vocabulary.to_decibels(watts) if in_db else watts
        read = {length.upper(): self.hard_values[length]}
        read[level.upper().replace("W", "") if in_db else level.upper()] = power
        source = as_given(f"{self.experiment.parameters.direct.path} ({names})")
        if not self.experiment.program.assigned.isdisjoint(self.hard):
            source += ", as its pulse program computes it"
        return Calibration(
            read[length.upper()] * 1e-6, power, in_db, "topspin", source=source, read=read
        )

    def spins_text(self) -> str:
        """Write the spins as a file, with their shifts in ppm."""
        channels, system = self.timelines[0].channels, self._spins.system
        lines = [
            f'{spin.name} = {{ nucleus = "{spin.channel}", polarisation = {spin.polarisation:.9g}, '
            f'offset = "{channels[spin.channel].ppm(spin.offset_hz):.6f}ppm" }}'
            for spin in system.spins
        ]
        names = [spin.name for spin in system.spins]
        pairs = [f"{names[i]}-{names[j]} = {hz:.9g}" for (i, j), hz in system.couplings_hz.items()]
        return "\n".join(["[spins]", *lines, "", "[couplings]", *pairs, ""])

    def can_replace(self, label: Label) -> bool:
        return self._text.slot(label.source, label.place) is not None

    def tick_s(self) -> float:
        return _TICK_S

    def draft(
        self, sites: Sequence[tuple[PulseSite, str]], pulses: Mapping[str, Pulse]
    ) -> "_ProgramDraft":
        text = ProgramText(self.experiment.program_text, self.experiment.program)
        slots = self._free_slots(text, list(pulses))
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

    def _free_slots(self, text: ProgramText, roles: list[str]) -> dict[str, int]:
        usual = TOPSPIN_SHAPE_SLOTS["dB" if self.calibration.in_db else "W"]
        played = self.experiment.played_slots  # with those of its decoupling programs
        free = [number for number in usual if not text.uses_slot(number) and number not in played]
        free.sort(key=lambda number: bool(self.experiment.text(f"spnam{number}")))
        if len(free) < len(roles):
            raise InputError(
                f"{arg('source')}: {self.name} would need {len(roles)} shapes, and {len(free)} "
                "slots are free"
            )
        return dict(zip(roles, free, strict=False))

    def before(self, pulses: PulseSet) -> ExperimentVerdict:
        return self._verdict(self.experiment)

    def after(self, folder: Path) -> ExperimentVerdict:
        """Judge the copy. Its findings name the files as they lie within the folder."""
        prefix, verdict = str(folder / "x")[:-1], self._verdict(self.copy_in(folder / EXPERIMENT))
        found = [replace(f, message=f.message.replace(prefix, "")) for f in verdict.findings]
        return replace(verdict, remarks=found)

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
        lengths = [round(duration_s(each.scans[0].steps), 9) for each in self.timelines]
        if (row := self.experiment.row_order.samples()[lengths.index(max(lengths))]) == 1:
            return None
        partner = self.experiment.quadrature_row(row, self.nucleus)
        old, new = (
            amplitude_of([own.read(n).as_run for n in (row, partner) if n], after)
            for own in (self.experiment, self.copy_in(folder / EXPERIMENT))
        )
        return LaterRow(row, old, new)

    def _verdict(self, experiment: Experiment) -> ExperimentVerdict:
        band, b1 = self.settings.band_hz, self.request.b1
        return validate_row(
            experiment, 1, sweep=self.nucleus, band=lambda _: band, spins=self._spins, b1=b1
        )


class _ProgramDraft:
    def __init__(
        self,
        subject: ExperimentSubject,
        text: ProgramText,
        slots: dict[str, int],
        pulses: Mapping[str, Pulse],
    ) -> None:
        self._subject, self.slots = subject, slots
        self._names = {pulse.name for pulse in pulses.values()}
        text.define(self._definitions(pulses))
        self._origins = text.origins()
        with tempfile.TemporaryDirectory() as folder:
            write_files(Path(folder), self._files(text.edited(), pulses))
            copy = subject.copy_in(Path(folder))
            self.timelines = [copy.read(row).timeline for row in copy.row_order.samples()]
        self._text = ProgramText(copy.program_text, copy.program)

    def _definitions(self, pulses: Mapping[str, Pulse]) -> list[str]:
        subject, (first, *others) = self._subject, self.slots.values()
        (length, level), in_db = subject.hard, subject.calibration.in_db
        settings, power = subject.settings, "sp" if in_db else "spw"
        return [
            f";sordor-nmr: {subject.nucleus} shapes that work only together, and with these delays",
            *(f";spnam{slot}: {pulses[role].name}" for role, slot in self.slots.items()),
            f";sp{first}: rf of {settings.rf_hz:g} Hz, computed from the hard pulse",
            f'"p{first}={time_text(settings.duration_s)}"',
            *power_relations("sp", first, length, int(level[3:]), settings.rf_hz, in_db),
            *(f'"{power}{slot}={power}{first}"' for slot in others),
            *(line for slot in self.slots.values() for line in on_the_carrier(slot, in_db)),
            *([f";{AFTER_GETPROSOL}"] if in_db else []),
        ]

    def _files(self, program: str, pulses: Mapping[str, Pulse]) -> dict[str, str | bytes]:
        """Make the files of the experiment's folder. The program is named as the shapes' names
        begin.
        """
        subject, experiment = self._subject, self._subject.experiment
        first, (_, level) = next(iter(pulses.values())), subject.hard
        values: dict[str, str | float] = {"pulprog": first.name.rpartition("_")[0]}
        values[f"p{next(iter(self.slots.values()))}"] = first.duration_s * 1e6
        values |= {n: v for n, v in subject.hard_values.items() if n in experiment.program.assigned}
        watts = subject.hard_values[level] * (first.rf_hz / subject.hard_hz) ** 2
        for role, slot in self.slots.items():
            values |= {f"spnam{slot}": pulses[role].name, f"spw{slot}": watts}
            values |= {f"spoffs{slot}": 0.0, f"spoal{slot}": 0.5}
        if subject.request.defines:
            switches = (f"-D{name}" for name in subject.request.defines)
            values["zgoptns"] = " ".join([experiment.text("zgoptns"), *switches]).strip()
        shapes = {pulse.name: render_shape(pulse, "topspin") for pulse in pulses.values()}
        return {**copy_files(experiment, values), **shapes, PROGRAM: program}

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
        text, names, changes = self._text, dict[str, str](), []
        for (source, place), seconds in changes_s.items():
            slot = None if place == NEW else text.slot(source, place)
            if slot is None:
                text.add_after(source, f"  {time_text(seconds)}")
            else:
                value = f"{slot.written}{'-' if seconds < 0 else '+'}{time_text(abs(seconds))}"
                text.replace(
                    slot, names.setdefault(value, text.free_name("SORDOR", names.values()))
                )
            line = source.line if source.copy else self._origins[source.line - 1] + 1
            changes.append(DelayChange(f"line {line}", slot.written if slot else "", seconds))
        lines = [f"define delay {name}" for name in names.values()]
        if names:
            text.define([*lines, *(f'"{name}={value}"' for value, name in names.items())])
        subject, program = self._subject, text.edited()
        own = self._files(program, pulses.pulses)
        files: dict[str, str | bytes] = {f"{EXPERIMENT}/{name}": own[name] for name in own}
        before, after = (
            each.rstrip("\n").split("\n") for each in (subject.experiment.program_text, program)
        )
        diff = difflib.unified_diff(before, after, PROGRAM, f"{EXPERIMENT}/{PROGRAM}", lineterm="")
        files[DIFF] = "\n".join([*diff, ""])
        if given := subject.request.spins:
            named = is_name(given)
            files[SPINS] = subject.spins_text() if named else read_text(Path(given), MAX_BYTES)
        return files, changes


def _nucleus(timeline: Timeline, nucleus: str | None, name: str) -> str:
    pulsed = list(dict.fromkeys(b.channel for b in timeline.bursts if not b.label.continuous))
    if nucleus is None and len(pulsed) != 1:
        raise InputError(
            f"give {arg('nucleus')}; {name} has pulses on {' and '.join(pulsed) or 'none'}"
        )
    if nucleus is not None and nucleus not in {burst.channel for burst in timeline.bursts}:
        raise InputError(
            f"{arg('nucleus')}: {name} has no pulse on {nucleus}, only on "
            f"{', '.join(pulsed) or 'none'}"
        )
    return nucleus or pulsed[0]

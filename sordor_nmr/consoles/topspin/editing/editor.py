"""The editor of a TopSpin experiment: its program gets new shapes, delays and decouplers."""

import difflib
import math
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Self

from sordor_nmr.consoles.calibration import Calibration
from sordor_nmr.consoles.console import TOPSPIN
from sordor_nmr.consoles.places import as_given
from sordor_nmr.consoles.topspin.copies import PROCESSED, copy_files
from sordor_nmr.consoles.topspin.editing.delays import change_delays, write_out_old_lengths
from sordor_nmr.consoles.topspin.editing.guards import add_guards, in_ascii
from sordor_nmr.consoles.topspin.editing.program_text import ProgramText
from sordor_nmr.consoles.topspin.experiment import TopSpinExperiment, is_output
from sordor_nmr.consoles.topspin.installing import placed, topspin_folder
from sordor_nmr.consoles.topspin.other_magnet import move, recalibrated
from sordor_nmr.consoles.topspin.run.reading import ProgramReading
from sordor_nmr.consoles.topspin.source_edits import EDITS, edits_text, plays_alike
from sordor_nmr.exporters import cpd
from sordor_nmr.exporters.pulse_programs.topspin import (
    AFTER_GETPROSOL,
    on_the_carrier,
    power_relations,
    time_text,
)
from sordor_nmr.exporters.records import as_played
from sordor_nmr.exporters.shapes import render_shape
from sordor_nmr.formats.design_folder import DIFF, EXPERIMENT
from sordor_nmr.model.consoles import TOPSPIN_SHAPE_SLOTS
from sordor_nmr.model.editor import (
    LEAST_PAUSE_S,
    NEW,
    Bound,
    DecouplerSlot,
    DelayChange,
    DelayPlace,
    Edit,
    Installation,
    Sites,
    holds_for,
)
from sordor_nmr.model.experiment import Experiment
from sordor_nmr.model.hard_pulse import HardPulse, to_decibels
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.timeline import Label, Source
from sordor_nmr.options.groups import ExperimentOptions
from sordor_nmr.support.errors import InputError, SourceError, arg
from sordor_nmr.support.files import Files, read_bytes, write_files
from sordor_nmr.support.protected import has_raw_data, looking_at_output

PROGRAM = "pulseprogram"
_LONGEST_TITLE = 2**20
_NOT_TO_COMPILE = f""";sordor-nmr: This is the preprocessor's output, for simulation only.
;sordor-nmr: Do not compile it. "sordor-nmr setup" applies {EDITS} to the source.
"""
_LISTS = "<TopSpin>/exp/stan/nmr/lists"


class TopSpinEditor:
    """The editor of an `experiment` that was opened with these `options`.

    That of a copy knows the editor of the `original`, and the original's line for each of its own.
    """

    program_file = PROGRAM
    console, _can_be_installed = "topspin", True
    guard = "Beyond that, the program stops itself."

    def __init__(
        self,
        experiment: TopSpinExperiment,
        options: ExperimentOptions,
        original: "TopSpinEditor | None" = None,
        lines: tuple[int, ...] = (),
    ) -> None:
        self.experiment, self._options = experiment, options
        self._original, self._lines = original or self, lines

    @classmethod
    def of(cls, folder: Path, options: ExperimentOptions) -> Self:
        """Open an experiment as it stands, or as it would on the magnet that was asked for."""
        experiment = _with_source(folder, options)
        if computed := sorted(experiment.pinned & experiment.program.assigned):
            raise InputError(
                f"{arg('settings')} {computed[0]}: the program computes it, and would do so in "
                "the copy; set what it is computed from"
            )
        if options.field_t is not None or options.hard_pulses:
            field_t = options.field_t or experiment.parameters.direct.field_t
            move(experiment, field_t, options.hard_pulses)
        return cls(experiment, options)

    def reopened(self, edit: Edit, folder: Path) -> "TopSpinEditor":
        write_files(folder, edit.files)
        experiment = self._opened(folder / EXPERIMENT).seen_from(self.experiment.acquisition)
        return type(self)(experiment, self._options, self._original, edit.lines)

    def _opened(self, copy: Path) -> TopSpinExperiment:
        return TopSpinExperiment(copy, mirror=self._options.mirror)

    def seen_from(self, acquisition: int | None) -> "TopSpinEditor":
        original = None if self is self._original else self._original
        experiment = self.experiment.seen_from(acquisition)
        return type(self)(experiment, self._options, original, self._lines)

    @property
    def source(self) -> Path:
        return self.experiment.folder

    # What is there

    @cached_property
    def _first_row(self) -> ProgramReading:
        return self.experiment.read()

    def text(self) -> ProgramText:
        return ProgramText(self.experiment.program_text, self.experiment.program)

    @cached_property
    def _unedited(self) -> ProgramText:
        return self.text()

    @property
    def _is_preprocessed(self) -> bool:
        return any(slot.source.copy for slot in self.experiment.program.slots)

    @property
    def allows_for_precession(self) -> bool:
        computed = self._original._first_row.computed
        return bool(computed.get("acqt0") or self.experiment.number("acqt0"))

    def why_it_stays(self, label: Label) -> str:
        is_written_here = self._unedited.slot(label.source, label.place) is not None
        return "" if is_written_here else "it is written in a macro or an include file"

    def share_a_program(self, first: Label, second: Label) -> bool:
        return _program_parameter(first) == _program_parameter(second)

    def has_run(self, copy: Path) -> bool:
        return (copy / "acqus").exists() or has_raw_data(copy)

    def _hard_values(self, nucleus: str) -> dict[str, float]:
        """Give the original's hard pulse, its length and then its power, by their parameters."""
        experiment, reading = self._original.experiment, self._original._first_row
        channel = reading.timeline.channels.get(nucleus)
        if not (channel and channel.hard and channel.hard.parameters):
            raise SourceError(
                f"no parameters of {experiment.name} hold a 90° pulse on {nucleus}, from which "
                "the new shapes' power could be computed"
            )
        names = channel.hard.parameters
        return {name: reading.computed.get(name) or experiment.number(name) for name in names}

    def hard_pulse(self, nucleus: str) -> HardPulse:
        experiment, values = self._original.experiment, self._hard_values(nucleus)
        (length, length_us), (level, watts) = values.items()
        in_db = experiment.counts_in_db
        power = to_decibels(watts) if in_db else watts
        level = level.replace("w", "") if in_db else level
        read = {length.upper(): length_us, level.upper(): power}
        evidence = experiment.hard_pulses[nucleus].source
        source = as_given(f"{experiment.parameters.direct.path} ({evidence})")
        if not experiment.program.assigned.isdisjoint(values):
            source += ", as its pulse program computes it"
        if nucleus in self._options.hard_pulses:
            source = arg("hard_pulse")
        return Calibration(length_us * 1e-6, power, in_db, TOPSPIN.name, source=source, read=read)

    # Lines of the program. A row counts them in a text, from 0.

    def original_rows(self, text: ProgramText) -> tuple[int, ...]:
        """Give the original's row for each row of this program's edited `text`."""
        return tuple(_through(self._lines, row) for row in text.origins())

    def line_of(self, source: Source) -> int:
        row = self._unedited.row(source) if self._lines else None
        return source.line if row is None else self.original_line(_through(self._lines, row))

    def original_line(self, row: int) -> int:
        """Give the line by which messages know a row of the original's text."""
        lines = self._original._line_of_row
        known = max((each for each in lines if each <= row), default=None)
        return row + 1 if known is None else lines[known] + row - known

    @cached_property
    def _line_of_row(self) -> dict[int, int]:
        sources = (slot.source for slot in self.experiment.program.slots)
        rows = ((self._unedited.row(source), source.line) for source in sources)
        return {row: line for row, line in rows if row is not None}

    # Changes

    @property
    def room_for_shapes(self) -> int:
        return len(self._free_slots())

    def _free_slots(self) -> list[int]:
        """List the slots for new shapes, first those that name none."""
        experiment = self.experiment
        usual = TOPSPIN_SHAPE_SLOTS["dB" if experiment.counts_in_db else "W"]
        played = experiment.played_slots  # with those of its decoupling programs
        free = [slot for slot in usual if slot not in played and not self._unedited.uses_slot(slot)]
        return sorted(free, key=lambda slot: bool(experiment.text(f"spnam{slot}")))

    def to_write(self, felt: Pulse) -> Pulse:
        """Playing a file can only negate its phases, so playing it once more undoes that."""
        return as_played(felt, TOPSPIN.name, self._options.mirror)

    def with_shapes(
        self, sites: Sites, pulses: Mapping[str, Pulse], waits_s: Mapping[Label, float]
    ) -> "_ProgramDraft":
        text, free = self.text(), self._free_slots()
        if len(free) < len(pulses):
            raise SourceError(
                f"{self._original.experiment.name} would need {len(pulses)} shapes, and "
                f"{len(free)} slots are free"
            )
        slots = dict(zip(pulses, free, strict=False))
        timed = _first_alike({slots[role]: pulse for role, pulse in pulses.items()})
        words = [
            [word for label in labels if (word := text.slot(label.source, label.place))]
            for labels, _ in sites
        ]
        shaped = [first for first, *_ in words]
        for (first, *others), (labels, role) in zip(words, sites, strict=True):
            shape = f"p{timed[slots[role]]}:sp{slots[role]}"
            if labels[0] in waits_s and text.start_together(first):
                shape = f"{time_text(waits_s[labels[0]])} {shape}"
            text.replace(first, shape)
            for word in others:
                text.remove(word)
            last = others[-1] if others else first
            if level := text.power_needed_after(last, shaped):
                text.add_after(last.source, f"  {time_text(LEAST_PAUSE_S)} {level}:f{last.channel}")
        return _ProgramDraft(self, text, slots, pulses)

    def most_decoupling_hz(self, nucleus: str) -> float:
        return math.inf

    def at_a_level(self, decoupler: Pulse) -> Pulse:
        return decoupler

    def with_decoupler(self, pulse: Pulse, old: Label, stem: str) -> tuple[Edit, DecouplerSlot]:
        free, usual = self._free_slots(), cpd.slot(self.experiment.counts_in_db)
        slot = usual if usual in free else free[0]
        parameter, program = _program_parameter(old), pulse.name + cpd.SUFFIX
        placed = DecouplerSlot(slot, parameter.upper(), program, cpd.render(pulse, slot))
        text, shapes = self.text(), {slot: pulse}
        title = f";sordor-nmr: {pulse.nucleus} decoupler, which {parameter} plays"
        for row in text.rows_like(rf";\s*{parameter}\s*:.*"):
            text.drop(row)
        text.define([title, f";{parameter}: {program}", *self.relations(shapes)])
        text.restart_in_every_scan(old.name[-1])
        files = self.files_with(text.edited(), stem, shapes, placed)
        return Edit(files, lines=self.original_rows(text)), placed

    def can_change(self, where: DelayPlace) -> bool:
        source, place = where
        if place == NEW:
            return self._unedited.last_row(source) is not None
        slot = self._unedited.slot(source, place)
        return slot is not None and self._unedited.is_steady(slot)

    def with_delays(self, changes_s: Mapping[DelayPlace, float], stem: str) -> Edit:
        text = self.text()
        changes = self.change_delays(text, changes_s)
        return Edit(self.files_with(text.edited(), stem, {}), changes, self.original_rows(text))

    def change_delays(
        self, text: ProgramText, changes_s: Mapping[DelayPlace, float]
    ) -> tuple[DelayChange, ...]:
        """Write changes into this program's `text`, and tell them by the original's lines."""
        slots = {where: text.slot(*where) for where in changes_s if where[1] != NEW}
        words = change_delays(text, {slot: changes_s[at] for at, slot in slots.items() if slot})
        changes = []
        for (source, place), seconds in changes_s.items():
            line = f"line {self.original_line(_through(self._lines, text.row(source) or 0))}"
            if slot := slots.get((source, place)):
                changes.append(DelayChange(line, slot.written, seconds, words[slot]))
            else:
                text.add_after(source, f"  {time_text(seconds)}")
                changes.append(DelayChange(line, "", seconds, time_text(seconds)))
        return tuple(changes)

    def bounds(self, usual: Sequence[Bound]) -> list[Bound]:
        return list(usual)

    def finished(self, bounds: Sequence[Bound], stem: str) -> Edit:
        text, original = self.text(), self._original.experiment
        write_out_old_lengths(text, self.experiment, original.program)
        hard_lengths = {
            each.nucleus: next(iter(self._hard_values(each.nucleus))) for each in bounds
        }
        add_guards(text, self.experiment, bounds, hard_lengths)
        files, rows = dict(self.files_with(text.edited(), stem, {})), self.original_rows(text)
        files |= self._title(in_ascii(f"{stem}, from sordor-nmr. {holds_for(bounds)}"))
        if self._is_preprocessed:
            texts = original.program_text, text.edited()
            files[f"{EXPERIMENT}/{EDITS}"] = edits_text(original.name, *texts, rows)
            files[f"{EXPERIMENT}/{PROGRAM}"] = f"{text.edited().rstrip()}\n{_NOT_TO_COMPILE}"
        return Edit(files, lines=rows)

    def _title(self, stated: str) -> Files:
        title = self.experiment.processing_folder / "title"
        old = read_bytes(title, _LONGEST_TITLE).rstrip() if title.is_file() else b""
        return {f"{EXPERIMENT}/{PROCESSED}title": b"\n".join([old, stated.encode(), b""]).lstrip()}

    def recalibrated(self, factor: float) -> Experiment:
        return recalibrated(self.experiment, factor)

    def relations(self, pulses: Mapping[int, Pulse]) -> Iterator[str]:
        """Write the relations for the shapes of one nucleus, by slot."""
        in_db = self.experiment.counts_in_db
        power = "sp" if in_db else "spw"
        yield from (f";spnam{slot}: {shape.name}" for slot, shape in pulses.items())
        for slot, first in _first_alike(pulses).items():
            pulse = pulses[slot]
            if slot != first:
                yield f'"{power}{slot}={power}{first}"'
                continue
            length, level = self._hard_values(pulse.nucleus or "")
            yield f";sp{slot}: rf of {pulse.rf_hz:g} Hz, computed from the hard pulse"
            if not pulse.decouples:  # a decoupling program has the length in itself
                yield f'"p{slot}={time_text(pulse.duration_s)}"'
            yield from power_relations("sp", slot, length, int(level[3:]), pulse.rf_hz, in_db)
        yield from (line for slot in pulses for line in on_the_carrier(slot, in_db))
        if in_db:
            yield f";{AFTER_GETPROSOL}"

    def _computed(self, pulses: Mapping[int, Pulse]) -> dict[str, str | float]:
        """Give the parameters that the relations for these shapes will compute."""
        values: dict[str, str | float] = {}
        for slot, first in _first_alike(pulses).items():
            pulse = pulses[slot]
            hard = self._hard_values(pulse.nucleus or "")
            length_us, watts = hard.values()
            if slot == first and not pulse.decouples:
                values[f"p{slot}"] = pulse.duration_s * 1e6
            assigned = self.experiment.program.assigned
            values |= {name: value for name, value in hard.items() if name in assigned}
            values[f"spnam{slot}"] = pulse.name
            values[f"spw{slot}"] = watts * (4e-6 * length_us * pulse.rf_hz) ** 2
            values |= {f"spoffs{slot}": 0.0, f"spoal{slot}": 0.5}
        return values

    def files_with(
        self,
        program: str,
        stem: str,
        pulses: Mapping[int, Pulse],
        decoupler: DecouplerSlot | None = None,
    ) -> Files:
        """Make the files with this `program`, called `stem`, and with these shapes by slot."""
        values = {"pulprog": stem, **self._computed(pulses)}
        new = {pulse.name: render_shape(pulse, TOPSPIN.name) for pulse in pulses.values()}
        if decoupler:
            values[decoupler.parameter.lower()] = decoupler.program
            new[decoupler.program] = decoupler.program_text
        if self._options.defines and self is self._original:
            switches = (f"-D{name}" for name in self._options.defines)
            values["zgoptns"] = " ".join([self.experiment.text("zgoptns"), *switches]).strip()
        copied = {**self._copied(values), **new, PROGRAM: program}
        files = {f"{EXPERIMENT}/{name}": content for name, content in copied.items()}
        texts = self._original.experiment.program_text, program
        before, after = (text.rstrip("\n").split("\n") for text in texts)
        diff = difflib.unified_diff(before, after, PROGRAM, f"{EXPERIMENT}/{PROGRAM}", lineterm="")
        return files | {DIFF: "\n".join([*diff, ""])}

    def _copied(self, values: Mapping[str, str | float]) -> Files:
        return copy_files(self.experiment, values)

    # The way to the spectrometer

    def place_to_install(self, given: str | Path | None, name: str | None) -> Path:
        return topspin_folder(given, name)

    def installation(self, files: Files, folder: Path) -> Installation:
        with tempfile.TemporaryDirectory() as scratch, looking_at_output():
            write_files(Path(scratch), files)
            return placed(TopSpinExperiment(Path(scratch, EXPERIMENT)), folder)

    def steps_to_run(
        self,
        stem: str,
        shapes: Mapping[int, str],
        decouplers: Sequence[DecouplerSlot],
        installation: Installation | None,
        folder: str | None,
    ) -> list[str]:
        renamed = installation.renamed if installation else {}
        if installation:
            steps = [installation.how_to_load]
        elif folder and self._can_be_installed:
            command = arg("install_experiment(DIR)").replace("DIR", folder)
            steps = [f"On the spectrometer's computer, run {command}. It tells you what to rpar."]
        elif self._is_preprocessed:
            steps = [
                f"On the spectrometer's computer, run {arg('install_experiment(DIR)')}, DIR being "
                f"this folder. It makes the changes in the installed source of "
                f"{self.experiment.name}, checks them, installs all under a new name, and tells "
                "you what to rpar.",
                f"Do not copy {EXPERIMENT}/{PROGRAM} by hand. The original's folder holds only the "
                "preprocessor's output, which is not meant to be compiled again. With the source "
                f"as {arg('program')}, you get a program that is.",
            ]
        else:
            steps = self._copying(stem, shapes, decouplers)
        steps.append(
            "Calibrate the hard pulses as usual: the program computes the shapes' power from them. "
            "Look over ased, and hold the rf energy against your probe's limits."
        )
        for decoupler in decouplers:
            program = renamed.get(decoupler.program, decoupler.program)
            steps.append(f"After getprosol, see that {decoupler.parameter} is still {program}.")
        return steps

    def _copying(
        self, stem: str, shapes: Mapping[int, str], decouplers: Sequence[DecouplerSlot]
    ) -> list[str]:
        steps = copying_to_lists(stem, bool(shapes), bool(decouplers))
        steps.append(f"Copy {EXPERIMENT}/ into a data set as a new experiment number, and open it.")
        command = arg("install_experiment(DIR)")
        steps[0] += f" {command} does all this copying, DIR being this folder."
        if not (self._options.field_t or self._options.hard_pulses):  # or its parameters are others
            listed = what_to_set(stem, shapes, decouplers)
            steps[-1] += f" Or make a new experiment from the original, and set {listed}."
        return steps


def copying_to_lists(stem: str, has_shapes: bool, has_decouplers: bool) -> list[str]:
    steps = [f"Copy {EXPERIMENT}/{PROGRAM} to {_LISTS}/pp/user/{stem}."]
    if has_decouplers:
        shapes = f"the other files in topspin/ to {_LISTS}/wave/user"
        return [f"Copy topspin/*.cpd to {_LISTS}/cpd/user, and {shapes}.", *steps]
    return [f"Copy topspin/* to {_LISTS}/wave/user."] * has_shapes + steps


def what_to_set(stem: str, shapes: Mapping[int, str], decouplers: Sequence[DecouplerSlot]) -> str:
    settings = [f"PULPROG = {stem}", *(f"SPNAM{slot} = {name}" for slot, name in shapes.items())]
    return ", ".join([*settings, *(f"{each.parameter} = {each.program}" for each in decouplers)])


class _ProgramDraft:
    """A program that plays new shapes, and whose delays are still to be changed."""

    def __init__(
        self,
        editor: TopSpinEditor,
        text: ProgramText,
        slots: dict[str, int],
        pulses: Mapping[str, Pulse],
    ) -> None:
        self._editor, self.slots = editor, slots
        self._names = {pulse.name for pulse in pulses.values()}
        nucleus = next(iter(pulses.values())).nucleus
        title = f";sordor-nmr: {nucleus} shapes that work only together, and with these delays"
        text.define([title, *editor.relations(self._by_slot(pulses))])
        edit = Edit(self._files(text, pulses), lines=editor.original_rows(text))
        with tempfile.TemporaryDirectory() as folder:
            self._drafted = editor.reopened(edit, Path(folder))
            self.timelines = list(self._drafted.experiment.sampled_rows().values())

    def _by_slot(self, pulses: Mapping[str, Pulse]) -> dict[int, Pulse]:
        return {slot: pulses[role] for role, slot in self.slots.items()}

    def _files(self, text: ProgramText, pulses: Mapping[str, Pulse]) -> Files:
        """Make the files. The program is named as the shapes' names begin."""
        stem = next(iter(pulses.values())).name.rpartition("_")[0]
        return self._editor.files_with(text.edited(), stem, self._by_slot(pulses))

    def is_new(self, label: Label) -> bool:
        return label.file in self._names

    def can_change(self, where: DelayPlace) -> bool:
        return self._drafted.can_change(where)

    def written(self, pulses: PulseSet, changes_s: Mapping[DelayPlace, float]) -> Edit:
        text = self._drafted.text()
        changes = self._drafted.change_delays(text, changes_s)
        files = self._files(text, pulses.pulses)
        return Edit(files, changes, self._drafted.original_rows(text))


def _first_alike(pulses: Mapping[int, Pulse]) -> dict[int, int]:
    """Give for each slot the first whose shape has the same length and rf."""
    firsts: dict[tuple[float, float], int] = {}
    return {
        slot: firsts.setdefault((pulse.duration_s, pulse.rf_hz), slot)
        for slot, pulse in pulses.items()
    }


def _through(original_rows: tuple[int, ...], row: int) -> int:
    """Find the original's row for a row of a copy. With no `original_rows`, it is the original."""
    return original_rows[min(row, len(original_rows) - 1)] if original_rows else row


def _program_parameter(label: Label) -> str:
    """Name the parameter of a decoupling program. cpd2 and cpds2 play the same one."""
    return f"cpdprg{label.name[-1]}" if label.kind == "cpd" else ""


def _with_source(folder: Path, options: ExperimentOptions) -> TopSpinExperiment:
    """Open an experiment with its installed source, if that plays what the stored output does."""
    opened = partial(
        TopSpinExperiment,
        folder,
        shapes=options.shapes,
        defines=options.defines,
        settings=options.settings,
        mirror=options.mirror,
    )
    stored = opened(program=options.program)
    source = stored.library.elsewhere("program", stored.name)
    if options.program is None and source and is_output(stored.program_path):
        with suppress(InputError):
            if plays_alike(installed := opened(program=source), stored):
                return installed
    return stored

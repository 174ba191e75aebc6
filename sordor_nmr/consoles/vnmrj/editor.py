"""The editor of a VnmrJ experiment. Its C stays as it is, and parameters name the new shapes."""

import math
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Self

from sordor_nmr.consoles.calibration import Calibration
from sordor_nmr.consoles.console import VNMRJ, user_folder
from sordor_nmr.consoles.parameters import MAX_BYTES
from sordor_nmr.consoles.places import as_given
from sordor_nmr.consoles.vnmrj.channels import CHANNELS, ChannelNames
from sordor_nmr.consoles.vnmrj.experiment import VnmrJExperiment
from sordor_nmr.consoles.vnmrj.library import SHAPES
from sordor_nmr.consoles.vnmrj.macro import RECALIBRATION, macro_text, procpar_with
from sordor_nmr.consoles.vnmrj.parameter_set import Values
from sordor_nmr.consoles.vnmrj.setup import SCHEDULE, VnmrSetup
from sordor_nmr.exporters import patterns
from sordor_nmr.exporters.pulse_programs.vnmrj import macro_name
from sordor_nmr.exporters.records import as_played
from sordor_nmr.exporters.shapes import MAX_BYTES as MAX_SHAPE_BYTES
from sordor_nmr.exporters.shapes import file_name, render_shape
from sordor_nmr.formats.design_folder import EXPERIMENT
from sordor_nmr.model.consoles import VNMRJ_HIGHEST_DPWR
from sordor_nmr.model.editor import (
    HARD_PULSE,
    Bound,
    DecouplerSlot,
    DelayPlace,
    Edit,
    Installation,
    Sites,
)
from sordor_nmr.model.experiment import Experiment
from sordor_nmr.model.hard_pulse import HardPulse
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.timeline import Label, Source, bursts_in
from sordor_nmr.options.groups import ExperimentOptions
from sordor_nmr.support.errors import InputError, SourceError, arg
from sordor_nmr.support.files import Files, read_bytes, read_text, write_files
from sordor_nmr.support.protected import has_raw_data, looking_at_output
from sordor_nmr.support.units import show_time

MACROS = "maclib"
_ROOM = 16  # shapes have no slots, so any number would do


class VnmrJEditor:
    """The editor of an `experiment`, in which some parameters are `changed` from the original."""

    program_file = "procpar"
    console = "vnmrj"
    guard = "The macro refuses to run beyond that, but nothing checks what you change afterwards."
    allows_for_precession = True  # since the sequence's own delays stay as they are
    room_for_shapes = _ROOM

    def __init__(
        self,
        experiment: VnmrJExperiment,
        original: "VnmrJEditor | None" = None,
        changed: tuple[str, ...] = (),
    ) -> None:
        self.experiment, self._original, self._changed = experiment, original or self, changed

    @classmethod
    def of(cls, setup: VnmrSetup) -> Self:
        if setup.parameters.path.name != cls.program_file:
            raise SourceError(
                f"{setup.program.name} has no parameters in which new shapes could be named; give "
                "a data set or a parameter set of it"
            )
        if setup.hard_pulses:
            raise InputError(
                f"{arg('hard_pulse')}: a copy for VnmrJ takes its hard pulses from its parameters, "
                f"so give them as in {arg('settings', {'pwx': '12us'})}"
            )
        return cls(VnmrJExperiment(setup))

    def reopened(self, edit: Edit, folder: Path) -> "VnmrJEditor":
        write_files(folder, edit.files)
        options = ExperimentOptions(mirror=self.experiment.setup.mirror)
        setup = VnmrSetup.of(folder / EXPERIMENT, options)
        return type(self)(VnmrJExperiment(setup), self._original, edit.parameters)

    def seen_from(self, acquisition: int | None) -> Self:
        return self

    @property
    def source(self) -> Path:
        return self.experiment.folder

    # What is there

    @cached_property
    def _ways_played(self) -> dict[str, set[tuple[str, float, float]]]:
        """This has the nuclei, lengths and rf of the shape that each parameter names."""
        found: dict[str, set[tuple[str, float, float]]] = {}
        for timeline in self.experiment.sampled_rows().values():
            for burst in (b for scan in timeline.scans for b in bursts_in(scan.whole)):
                way = burst.channel, burst.duration_s, burst.label.rf_hz
                found.setdefault(burst.label.named_by, set()).add(way)
        return found

    def why_it_stays(self, label: Label) -> str:
        if not label.named_by:
            return "no parameter names a shape for it, and the C is not rewritten"
        is_arrayed = len(self.experiment.parameters.values.get(label.named_by, ())) != 1
        if is_arrayed or len(self._ways_played[label.named_by]) > 1:
            return f"{label.named_by} is arrayed, or plays at several lengths or powers"
        return ""

    def share_a_program(self, first: Label, second: Label) -> bool:
        return first.kind == second.kind == "cpd" and first.place == second.place

    def has_run(self, copy: Path) -> bool:
        return has_raw_data(copy)

    def line_of(self, source: Source) -> int:
        return source.line

    def hard_pulse(self, nucleus: str) -> HardPulse:
        experiment = self._original.experiment
        amplifier = experiment.amplifiers[nucleus]
        if not amplifier.names:
            raise SourceError(f"no parameters of {experiment.name} hold a 90° pulse on {nucleus}")
        (length, level, _), seconds = amplifier.names, amplifier.hard.hard_90_s
        return Calibration(
            seconds,
            amplifier.coarse,
            True,
            VNMRJ.name,
            amplifier.compression,
            amplifier.fine,
            as_given(f"{experiment.parameters.path} ({amplifier.hard.source})"),
            {length: 1e6 * seconds, level: amplifier.coarse},
        )

    # Changes

    def to_write(self, felt: Pulse) -> Pulse:
        return as_played(felt, VNMRJ.name, self.experiment.setup.mirror)

    def with_shapes(
        self, sites: Sites, pulses: Mapping[str, Pulse], waits_s: Mapping[Label, float]
    ) -> "_ParameterDraft":
        return _ParameterDraft(self, {role: labels[0] for labels, role in sites}, pulses)

    def most_decoupling_hz(self, nucleus: str) -> float:
        amplifier = self.experiment.amplifiers[nucleus]
        stored_db = self.experiment.parameters.number(self._names(nucleus).coarse)
        return amplifier.rf_hz(max(VNMRJ_HIGHEST_DPWR, math.floor(stored_db)), amplifier.fine)

    def _decoupling_db(self, pulse: Pulse) -> int:
        """Find the least coarse power that gives a decoupler its rf."""
        amplifier = self.experiment.amplifiers[pulse.nucleus or ""]
        lowest_db, highest_db = map(round, VNMRJ.decibels)
        enough = (
            decibels
            for decibels in range(lowest_db, highest_db)
            if amplifier.rf_hz(decibels, amplifier.fine) >= pulse.rf_hz * (1 - 1e-9)
        )
        return next(enough, highest_db)

    def _names(self, nucleus: str) -> ChannelNames:
        return CHANNELS[self.experiment.parameters.main(nucleus)]

    def at_a_level(self, decoupler: Pulse) -> Pulse:
        """The fine power would change the channel's pulses too, so the pattern itself is scaled."""
        amplifier = self.experiment.amplifiers[decoupler.nucleus or ""]
        return decoupler.at_full_scale(
            amplifier.rf_hz(self._decoupling_db(decoupler), amplifier.fine)
        )

    def with_decoupler(self, pulse: Pulse, old: Label, stem: str) -> tuple[Edit, DecouplerSlot]:
        names, parameters = self._names(pulse.nucleus or ""), self.experiment.parameters
        if (old.name, old.level) != (names.status, names.coarse):
            raise InputError(f"the sequence sets it up by itself, and not by {names.status}")
        # With y, each scan would start at another place of the pattern.
        status = parameters.text(names.status).lower().replace("y", "s").replace("a", "s")
        rate_hz, resolution_deg = patterns.modulation(pulse)
        values: dict[str, Values] = {
            names.status: (status,),
            names.modulation: ("".join("p" if letter == "s" else "c" for letter in status),),
            names.pattern: (pulse.name,),
            names.rate: (float(rate_hz),),
            names.resolution: (float(resolution_deg),),
            names.coarse: (float(self._decoupling_db(pulse)),),
        }
        return self.edit(values, [pulse]), DecouplerSlot(None, names.pattern, pulse.name, "")

    def can_change(self, where: DelayPlace) -> bool:
        return False

    def with_delays(self, changes_s: Mapping[DelayPlace, float], stem: str) -> Edit:
        raise InputError("the C is not rewritten")

    def edit(self, values: Mapping[str, Values], shapes: Sequence[Pulse] = ()) -> Edit:
        """Make a copy with other `values` and new `shapes`, and with all else that it plays."""
        experiment, setup = self.experiment, self.experiment.setup
        experiment.sampled_rows()  # so that the library has found every file that they play
        needed = [*setup.library.found, *filter(Path.is_file, [setup.folder / SCHEDULE])]
        files: dict[str, str | bytes] = {p.name: read_bytes(p, MAX_SHAPE_BYTES) for p in needed}
        for shape in shapes:
            files[file_name(shape.name, VNMRJ.name, shape.decouples)] = render_shape(
                shape, VNMRJ.name
            )
        stated: dict[str, Values] = {"ct": (0.0,), "seqfil": (experiment.name,), **values}
        parameters = experiment.parameters.with_values(stated)
        stored = read_text(parameters.path, MAX_BYTES)
        files[self.program_file] = procpar_with(stored, parameters, sorted(parameters.changed))
        changed = tuple(dict.fromkeys([*self._changed, *values]))
        return Edit(
            {f"{EXPERIMENT}/{name}": each for name, each in files.items()}, parameters=changed
        )

    def bounds(self, usual: Sequence[Bound]) -> list[Bound]:
        """The power of the shapes does not follow the hard pulse, so that must stay as it is."""
        found = []
        for bound in usual:
            if bound.setting == HARD_PULSE:
                hard = self.hard_pulse(bound.nucleus)
                length = f"{show_time(hard.hard_90_s, 4)} at {hard.power:g} dB"
                words = f"a hard {bound.nucleus} pulse within {RECALIBRATION:.0%} of {length}"
                bound = replace(bound, most=(1 + RECALIBRATION) * hard.hard_90_s, words=words)
            found.append(bound)
        return found

    def finished(self, bounds: Sequence[Bound], stem: str) -> Edit:
        edit, given = self.edit({}), self._original.experiment.parameters.pinned
        name = macro_name(stem)
        text = macro_text(name, self.experiment, sorted(given), self._changed, bounds)
        return replace(edit, files={**edit.files, f"{MACROS}/{name}": text})

    def recalibrated(self, factor: float) -> Experiment:
        """The macro takes no larger change than `RECALIBRATION`."""
        experiment, factor = self.experiment, min(max(factor, 1 - RECALIBRATION), 1 + RECALIBRATION)
        lengths = {
            "pw",
            "pw90",
            *(n for each in experiment.amplifiers.values() for n in each.names[:1]),
        }
        stored = experiment.parameters.values
        values = {
            name: tuple(factor * float(each) for each in stored[name])
            for name in lengths & stored.keys()
        }
        parameters = experiment.parameters.with_values(values)
        return VnmrJExperiment(replace(experiment.setup, parameters=parameters))

    # The way to the spectrometer

    def place_to_install(self, given: str | Path | None, name: str | None) -> Path:
        return user_folder(VNMRJ.name, None if given is None else Path(given))

    def installation(self, files: Files, folder: Path) -> Installation:
        (macro,) = (path for path in files if path.startswith(f"{MACROS}/"))
        shapes = (path for path in files if path.startswith(f"{VNMRJ.name}/"))
        wanted = {macro: files[macro], **{f"{SHAPES}/{Path(p).name}": files[p] for p in shapes}}
        new = {}
        for path, content in wanted.items():
            with looking_at_output():
                if not (folder / path).exists():
                    new[path] = content
                elif read_text(folder / path, MAX_SHAPE_BYTES) != content:
                    raise InputError(f"{folder / path} is there already, and differs")
        name = Path(macro).name
        return Installation(folder, name, new, {}, (), folder / macro, self._how_to_load(name))

    def _how_to_load(self, macro: str) -> str:
        return f"Set up {self.experiment.name} as it was, and type {macro}."

    def steps_to_run(
        self,
        stem: str,
        shapes: Mapping[int, str],
        decouplers: Sequence[DecouplerSlot],
        installation: Installation | None,
        folder: str | None,
    ) -> list[str]:
        macro = macro_name(stem)
        copying = (
            f"Copy {VNMRJ.name}/* to vnmrsys/{SHAPES}, and {MACROS}/{macro} to vnmrsys/{MACROS}."
        )
        return [
            *[copying] * (installation is None),
            self._how_to_load(macro),
            "Look over dps, and hold the rf energy against your probe's limits. Type the macro "
            "last, since those that set an experiment up put the old shapes back.",
        ]


class _ParameterDraft:
    """In this copy, the parameter of the pulse that each role has `replaced` names a new shape."""

    def __init__(
        self, editor: VnmrJEditor, replaced: Mapping[str, Label], pulses: Mapping[str, Pulse]
    ) -> None:
        self._editor, self._replaced = editor, replaced
        self._names = {pulse.name for pulse in pulses.values()}
        self.slots: dict[str, int] = {}
        with tempfile.TemporaryDirectory() as folder:
            drafted = editor.reopened(self._edit(pulses), Path(folder))
            self.timelines = list(drafted.experiment.sampled_rows().values())

    def _edit(self, pulses: Mapping[str, Pulse]) -> Edit:
        """Lengths and powers stay, but are set too, since the shapes are made for them."""
        stored, values = self._editor.experiment.parameters.values, dict[str, Values]()
        for role, label in self._replaced.items():
            values[label.named_by] = (pulses[role].name,)
            values |= {name: stored[name] for name in (label.length, label.level) if name in stored}
        return self._editor.edit(values, list(pulses.values()))

    def is_new(self, label: Label) -> bool:
        return label.file in self._names

    def can_change(self, where: DelayPlace) -> bool:
        return False

    def written(self, pulses: PulseSet, changes_s: Mapping[DelayPlace, float]) -> Edit:
        return self._edit(pulses.pulses)

"""A TopSpin experiment, acquired or only set up, with all its files."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, Self, TypeVar, cast

from sordor_nmr.consoles.parameters import JcampParameters, read_jcamp
from sordor_nmr.consoles.places import as_given, located
from sordor_nmr.consoles.topspin import hints
from sordor_nmr.consoles.topspin.data import read_raw_rows
from sordor_nmr.consoles.topspin.hints import loop_against_aqseq
from sordor_nmr.consoles.topspin.last_run import relations_differ, settings_before
from sordor_nmr.consoles.topspin.library import MAX_BYTES, Library, parameter_set
from sordor_nmr.consoles.topspin.parameter_set import ParameterSet
from sordor_nmr.consoles.topspin.parse import vocabulary
from sordor_nmr.consoles.topspin.parse.compiler import compile_code
from sordor_nmr.consoles.topspin.parse.preprocessor import Code, preprocess
from sordor_nmr.consoles.topspin.run.hard_pulses import find_hard_pulses
from sordor_nmr.consoles.topspin.run.interpreter import Interpreter
from sordor_nmr.consoles.topspin.run.lists import read_list
from sordor_nmr.consoles.topspin.run.reading import ProgramReading, read_row
from sordor_nmr.consoles.topspin.run.rows import dimension_order, interleaved
from sordor_nmr.consoles.topspin.run.setup import FileText
from sordor_nmr.consoles.topspin.run.variables import Variables
from sordor_nmr.consoles.topspin.run.walk import ProgramRow, ProgramWalk, walk_rows
from sordor_nmr.consoles.topspin.standard_files import (
    diffusion_ramp,
    standard_decoupler,
    standard_shape,
)
from sordor_nmr.exporters.records import as_played
from sordor_nmr.exporters.shapes import MAX_BYTES as MAX_SHAPE_BYTES
from sordor_nmr.exporters.shapes import read_shape
from sordor_nmr.exporters.topspin import stated_factor
from sordor_nmr.model.consoles import TOPSPIN_HARD_PULSES, VNMRJ_SEQUENCE, phase_sense
from sordor_nmr.model.experiment import Experiment, RawRows, Terms
from sordor_nmr.model.findings import Finding, without_shape
from sordor_nmr.model.hard_pulse import HardPulse
from sordor_nmr.model.pulse import Shape
from sordor_nmr.model.reading import NO_FREQUENCY, QF, Dimension, RowOrder, Walk, WalkedRow
from sordor_nmr.model.result import Result
from sordor_nmr.model.timeline import Label, Source
from sordor_nmr.support.arguments import checked_class
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.files import read_text, readable
from sordor_nmr.support.shipped import experiment_folder
from sordor_nmr.support.units import NUMBER

USUAL_GRADIENT_T_PER_M = 0.535
_MAX_FILE_BYTES = 2**22
_MOST_KEPT = 24  # readings and walks
_Played = TypeVar("_Played")
_NON_UNIFORM = 2  # of FnTYPE


def _offset_of_shape(level: str) -> str:
    return level.upper().replace("SPW", "SPOFFS")


def _statement_for_level(level: str) -> str:
    return level.replace("w", "")


TERMS = Terms(
    scans="NS",
    rows="td1",
    points_and_width="TD and SW",
    acquisition_time="AQ",
    relaxation_delay="d1",
    quadrature_mode="FnMODE",
    reversal="REVERSE",
    first_order_phase="PHC1",
    gradient_off="groff",
    decoupler_off="do:f{}",
    parameter=str.upper,
    offset_of_shape=_offset_of_shape,
    statement_for_level=_statement_for_level,
)


@checked_class
class TopSpinExperiment(Experiment, Result):
    """An experiment is a TopSpin experiment's folder, opened so that its rows can be read.

    folder: The folder, a zip of it, a shipped name, or the name of an installed parameter set.
    shapes: Further folders in which to look for shapes, lists and include files.
    program: A pulse program's file, in place of the folder's own.
    defines: The program's switches, as ZGOPTNS sets them.
    settings: Parameters to change, as typed at the console, such as {"p1": "9.8us"}.
    mirror: Whether the console counts phase the other way from TopSpin's usual.
    hard_pulses: By nucleus, the true 90° pulse: its seconds, and its watts or None for the level at
        which the program plays it.
    """

    REPORT = "installation"

    terms = TERMS

    def __init__(
        self,
        folder: str | Path,
        *,
        shapes: Iterable[str | Path] = (),
        program: str | Path | None = None,
        defines: Iterable[str] = (),
        settings: Mapping[str, str | float] | None = None,
        mirror: bool = False,
        hard_pulses: Mapping[str, tuple[float, float | None]] | None = None,
    ) -> None:
        self.given_hard_pulses: Mapping[str, HardPulse] = {
            nucleus: HardPulse(seconds, watts or 0.0)
            for nucleus, (seconds, watts) in (hard_pulses or {}).items()
        }
        self.mirror, self.phase_sense = mirror, phase_sense("topspin", mirror)
        path = located(experiment_folder(folder) or parameter_set(folder) or folder)
        self.folder = path.parent if path.is_file() else path
        self.parameters = self._open_parameters(path, settings or {})
        self.pinned = frozenset(self.parameters.settings)
        self._own_program, self._is_uniform = program is None, False
        beside = [Path(program).parent] if program and Path(program).is_file() else []
        self.library = Library(self.folder, [*shapes, *beside])
        self._shapes: dict[int, Shape] = {}
        self._decoupling_programs: dict[str, FileText] = {}
        self._findings: list[Finding] = []
        defines = list(defines)
        self.program_path = self._find_program(program, bool(defines))
        self.program_text = read_text(self.program_path, MAX_BYTES)
        if VNMRJ_SEQUENCE.search(self.program_text):
            raise InputError(f"{self.program_path}: is a pulse sequence for VnmrJ, and not TopSpin")
        code = self._preprocessed(defines)
        self.program = compile_code(code, readable(self.program_path.name))
        self.program_name = self.program.name
        self.name = (self.text("pulprog") if self._own_program else "") or self.program.name
        if self._own_program:
            self.parameters.restored = settings_before(self.parameters, self.program)

    def _open_parameters(self, path: Path, settings: Mapping[str, str | float]) -> ParameterSet:
        return ParameterSet(
            path if path.name.lower() in ("acqu", "acqus") else self.folder, settings
        )

    def change(self, values: Mapping[str, str | float], *findings: Finding) -> None:
        """Take other `values` for stored parameters, with the `findings` that tell the user so."""
        self.parameters.changes.update(values)
        self._findings += findings
        vars(self).pop("hard_pulses", None)

    def play_instead(
        self,
        parameter: str,
        program: FileText,
        shapes: Mapping[int, Shape],
        values: Mapping[str, float],
        finding: Finding,
    ) -> None:
        """Take another decoupling `program` for a `parameter`, with its `shapes` by slot.

        Its `values` and the `finding` are as in `change`, but the hard pulses stay as they are.
        """
        old = self.text(parameter)
        self._findings = [each for each in self._findings if each.file != old]
        self._findings.append(finding)
        self.parameters.changes.update({**values, parameter: program.where})
        self._decoupling_programs = {**self._decoupling_programs, parameter: program}
        self._shapes |= {n: as_played(shape, "topspin", self.mirror) for n, shape in shapes.items()}

    def _find_program(self, given: str | Path | None, needs_source: bool) -> Path:
        library, name = self.library, self.text("pulprog")
        if given is not None:
            return (
                Path(given)
                if Path(given).exists()
                else library.find("program", str(given)) or Path(given)
            )
        copies = [library.own("pulseprogram"), library.own("pulseprogram.precomp")]
        if self.parameters.renamed("pulprog"):  # the copies are those of the last run
            copies = []
        # TopSpin 4 keeps the source beside its output, and the source has the user's own lines.
        places = [library.own(name, "program"), *copies, library.find("program", name)]
        if self.parameters.is_next_run:  # which TopSpin will compile anew
            places.insert(0, library.elsewhere("program", name))
        if "pulprog" in self.pinned:
            places = places[-1:]
        elif needs_source:
            places.sort(key=lambda path: path is None or is_output(path))
        if found := next(filter(None, places), None):
            return found
        raise InputError(f"{self.missing(name, 'pulprog')}, or the program with {arg('program')}")

    def _preprocessed(self, defines: list[str]) -> Code:
        options = re.findall(r"-D\s*([A-Za-z_]\w*(?:=\S*)?)", self.text("zgoptns"))
        name = readable(self.program_path.name)
        code = preprocess(self.program_text, name, [*options, *defines], self.library.include)
        if code.preprocessed and (defines or "zgoptns" in self.pinned):
            raise InputError(
                f"{arg('defines')}: {self.program_path} is preprocessed already, so no switch can "
                f"change it; give the source with {arg('program')}"
            )
        return code

    @cached_property
    def hard_pulses(self) -> dict[str, HardPulse]:
        return find_hard_pulses(self.program, self)

    @property
    def counts_in_db(self) -> bool:
        """Tell whether powers are in dB, as on TopSpin 2, which has no PLW or -1 there."""
        return self.parameters.direct.number("PLW", 1, default=-1) < 0

    def why_watts_are_nominal(self, nucleus: str) -> str:
        """In dB, 0 dB counts as 1 W."""
        if not self.counts_in_db:
            return ""
        if self.parameters.find("pl1") is not None:
            return "its powers are in dB, so their watts are not known"
        return watts_not_given(nucleus)

    @property
    def field_t(self) -> float:
        return self.parameters.direct.field_t * self.parameters.field_ratio

    @property
    def solvent(self) -> str:
        return self.text("solvent")

    @property
    def temperature_k(self) -> float | None:
        """No program asks for it, so it never counts as edited since the run."""
        return self.parameters.direct.number("TE", default=0)

    @property
    def speaks_of_biomolecules(self) -> bool:
        return hints.speaks_of_biomolecules(self.program_text, self.text("zgoptns"))

    def width_hz(self, nucleus: str) -> float | None:
        return self.parameters.width_hz(nucleus)

    @cached_property
    def is_solid(self) -> bool:
        """Tell whether the probe, or else the program's comments, are those of a solid."""
        probe = self.text("probhd")
        if re.search(r"(?i)\bHR.?MAS", probe):  # which spins gels and tissues, that act as liquids
            return False
        spins = (
            r"\$CLASS=\w*Solids(?![ \t]*Incl)|\bMAS (spin|rate|freq|rotor)|spinning (rate|speed)"
        )
        return bool(
            re.search(r"(?i)MAS|\bstatic\b|\bsolids?\b|wideline", probe)
            or re.search(rf"(?im)^;.*({spins})", self.program_text)
        )

    @property
    def row_order(self) -> RowOrder:
        dimensions = [self._dimension(n + 1) for n in range(len(self.parameters.indirect))]
        first_is_fastest = dimension_order(self.program, self) == "312"
        return RowOrder(tuple(dimensions if first_is_fastest else dimensions[::-1]))

    def _dimension(self, number: int) -> Dimension:
        indirect = self.parameters.indirect[number - 1]
        rows, mode = (round(self.number(f"{name}{number}")) for name in ("td", "fnmode"))
        if mode == NO_FREQUENCY:
            rows, mode = rows * interleaved(self.program, number, self._at_start()), QF
        width_hz = self.parameters.indirect_width_hz(number)
        carrier_hz = 1e6 * indirect.number("SFO1", default=0)
        return Dimension(indirect.nuclei[0], max(rows, 1), number, mode, width_hz, carrier_hz)

    @property
    def dead_time_s(self) -> float:
        return self.number("de") * 1e-6

    @cached_property
    def tuned_couplings_hz(self) -> list[float]:
        """These are the couplings to which the program's relations tune its delays."""
        values = (self.stated(name) for name in sorted(self.program.divisors))
        return [value for value in values if value and value > 1]

    @property
    def doubt_about_order(self) -> str:
        is_wrong = loop_against_aqseq(self.program, self.row_order, self)
        return "the program's loops contradict its aqseq" if is_wrong else ""

    @property
    def is_non_uniform(self) -> bool:
        return bool(self.program.sampling_list)

    def sampled_increments(self) -> Sequence[float]:
        listed = self.is_non_uniform and self.file("loopcounter", self.text("nuslist"), "nuslist")
        return read_list(listed, "loopcounter").values if listed else ()

    @property
    def scan_multiple(self) -> int | None:
        return vocabulary.scan_multiple(self.program.comments)

    def stated_angle(self, label: Label) -> float | None:
        return vocabulary.stated_angle(self.program.comments.get(label.length, ""))

    def is_hard_90(self, label: Label) -> bool:
        return label.name in (f"p{number}" for number in TOPSPIN_HARD_PULSES)

    def has_length_of(self, label: Label, hard: HardPulse) -> bool:
        if hard.parameters is None:
            return False
        length, _ = hard.parameters
        origins = self.program.origins(label.length)
        return length in origins and origins - self.program.assigned <= {length}

    def spare_receiver_phases(self) -> list[str] | None:
        return hints.spare_receiver_phases(self.program)

    def line_of_steps(self, dimension: int) -> Source | None:
        source, _ = self.program.steps_of(dimension) or (None, None)
        return source

    def why_timing_is_constant(self, dimension: int, rows: list[WalkedRow], is_only: bool) -> str:
        changed = [row.changed for row in rows if isinstance(row, ProgramRow)]
        return hints.why_timing_is_constant(self.program, dimension, changed, is_only)

    def slips_in_decoupler(self, label: Label, walk: Walk) -> list[str]:
        assert isinstance(walk, ProgramWalk)
        return hints.slips_in_decoupler(self.program, self, label, walk)

    def check_program(self, context: Any) -> Iterable[Finding]:
        from sordor_nmr.consoles.topspin import rules  # slow to import

        return chain(rules.check_names_and_powers(context), rules.check_row_count(context))

    def check_last_run(self, context: Any) -> Iterable[Finding]:
        from sordor_nmr.consoles.topspin import rules  # slow to import

        return rules.check_edits(context)

    @cached_property
    def _played(self) -> dict[object, Any]:
        return {}

    def _once(self, what: object, play: Callable[[], _Played]) -> _Played:
        """Run the program, unless that was done lately with the same settings."""
        settings = repr((self.parameters.changes, self.hard_pulses))
        key = what, settings, self._is_uniform, self.row_order
        if key not in self._played:
            if len(self._played) >= _MOST_KEPT:
                del self._played[next(iter(self._played))]
            self._played[key] = play()
        return cast(_Played, self._played[key])

    def read(self, row: int = 1, acquisition: int | None = None) -> ProgramReading:
        self.check_row(row)
        acquisition = acquisition or self.acquisition
        reading = self._once(
            ("row", row, acquisition),
            lambda: read_row(self.program, self, row, acquisition, self.hard_pulses),
        )
        findings = list(self._findings)
        for shape in self._shapes.values():
            doubts = (Finding("shape-file", note) for note in shape.notes)
            mend = None if shape.is_faint else without_shape(shape.name)
            findings += (each.mended_by(mend) for each in doubts)
        if self._own_program:
            findings += relations_differ(self.parameters, reading.computed)
        follows_list = self.program.sampling_list is not None
        if row > 1 and self.parameters.find("fntype") == _NON_UNIFORM and not follows_list:
            message = f"The NUS list is not followed: this is row {row} of uniform sampling."
            findings.append(Finding("uniform-sampling", message))
        findings = [replace(r, message=as_given(r.message)) for r in reading.findings + findings]
        return replace(reading, findings=list(dict.fromkeys(findings)))

    @property
    def processing_folder(self) -> Path:
        """This holds the processing parameters, which a parameter set has beside the others."""
        processed = self.folder / "pdata" / "1"
        return processed if processed.is_dir() else self.folder

    def _processing(self, dimension: int) -> Iterator[JcampParameters]:
        """Read a dimension's processing files, that of the last processing first."""
        name = f"proc{len(self.parameters.indirect) + 2 - dimension}" if dimension else "proc"
        for path in (self.processing_folder / f"{name}s", self.processing_folder / name):
            with suppress(InputError):  # no experiment needs them to run
                yield read_jcamp(path)

    def is_reversed(self, dimension: int) -> bool:
        return any(stored.is_yes("REVERSE") for stored in self._processing(dimension))

    def zero_ppm_hz(self, dimension: int) -> float | None:
        megahertz = (stored.number("SF", default=0) for stored in self._processing(dimension))
        return next((1e6 * each for each in megahertz if each > 0), None)

    def raw_rows(self, rows: Sequence[int], longest_s: float) -> RawRows:
        return read_raw_rows(self.parameters.direct, self.folder, rows, longest_s)

    def sampled_uniformly(self) -> Self:
        uniform = copy(self)
        uniform._is_uniform = True
        return uniform

    def with_values(self, values: Mapping[str, str | float]) -> Self:
        """Return this experiment with other `values` for some stored parameters."""
        other = copy(self)
        other.parameters, other._findings = copy(self.parameters), []
        other.parameters.changes = dict(self.parameters.changes)
        other._played = {}
        other.change(values)
        return other

    def walk(self, rows: Collection[int] | None = None, scans: int | None = None) -> ProgramWalk:
        walk = self._once(
            ("walk", None if rows is None else frozenset(rows), scans),
            lambda: walk_rows(self.program, self, self.hard_pulses, rows, scans),
        )
        if rows is None and (increments := walk.lists.get(self.program.sampling_list or "")):
            longest = self.walk(self.row_order.longest_sampled(increments)).rows
            walk = replace(walk, rows=dict(sorted({**longest, **walk.rows}.items())))
        return walk

    def computed(self) -> dict[str, float]:
        """Return what the relations before `ze` give to parameters, in the units that TopSpin
        shows.
        """
        return self._at_start().computed()

    def _at_start(self) -> Variables:
        interpreter = Interpreter(self.program, self, 1)
        interpreter.run(only_to_the_start=True)
        return interpreter.variables

    @property
    def played_slots(self) -> set[int]:
        """Return the numbers of the shapes in the rows that have been read."""
        return set(self._shapes)

    def shape_named(self, name: str) -> Shape:
        return next(shape for shape in self._shapes.values() if shape.name == name)

    # What a program asks of its `Setup`:

    def number(self, name: str) -> float:
        if name not in self.pinned and (
            stated := re.fullmatch("(bwfac|integfac|totrot)([0-9]+)", name)
        ):
            path = self._shape_path(int(stated[2]))
            if value := stated_factor(read_text(path, MAX_SHAPE_BYTES), stated[1]):
                return value
            raise InputError(f"{path}: states no {stated[1].upper()}")
        return self.parameters.number(name)

    def stated(self, name: str) -> float | None:
        return self.number(name) if name in self.pinned else self.parameters.find(name)

    def text(self, name: str) -> str:
        return self.parameters.text(name)

    @cached_property
    def gradient_t_per_m(self) -> float:
        path = self.library.own("gradient_calib")
        found = path and re.match(rf"\s*({NUMBER})\s*G/(mm|cm)", read_text(path, 2**16))
        if found and 0 < (value := float(found[1]) / {"mm": 10, "cm": 100}[found[2]]) < 100:
            return value
        message = (
            f"No gradient_calib is read, so 100% is taken as {100 * USUAL_GRADIENT_T_PER_M:g} G/cm."
        )
        self._findings.append(Finding("gradient-strength", message))
        return USUAL_GRADIENT_T_PER_M

    def _path(self, kind: str, name: str, parameter: str) -> Path | None:
        """Find a file. The copy left by an acquisition, under the parameter's name, is only that
        run's.
        """
        fresh = parameter in self.pinned or self.parameters.renamed(parameter)
        path = self.library.elsewhere(kind, name) if self.parameters.is_next_run else None
        path = path or (None if fresh else self.library.own(parameter))
        path = self.named_files[kind, name, parameter] = path or self.library.find(kind, name)
        return path

    @cached_property
    def named_files(self) -> dict[tuple[str, str, str], Path | None]:
        """These files were asked for so far, by their kind, their name and its parameter."""
        return {}

    def _shape_name(self, slot: int) -> str:
        """Name the shape in a slot. Where the parameter is empty, the comments may tell."""
        if name := self.text(f"spnam{slot}"):
            return name
        found = re.search(rf"(?im)^;[ \t]*spnam{slot}[ \t]*:[ \t]*(\S+)", self.program_text)
        if found:
            message = (
                f"SPNAM{slot} is not set. {found[1][:60]}, from the program's "
                "comments, is simulated."
            )
            self._findings.append(Finding("shape-not-set", message))
        return found[1] if found else ""

    def _shape_path(self, slot: int) -> Path:
        name, parameter = self._shape_name(slot), f"spnam{slot}"
        if (path := self._path("shape", name, parameter)) is None:
            raise InputError(self.missing(name, parameter))
        return path

    def shape(self, slot: int) -> Shape:
        if slot not in self._shapes:
            name, parameter = self._shape_name(slot), f"spnam{slot}"
            if path := self._path("shape", name, parameter):
                shape = replace(read_shape(path), name=name or path.name)
            elif made := standard_shape(name):
                shape = replace(made, name=name)
                self._stands_in("shape", name, "it is made from its name")
            else:
                raise InputError(self.missing(name, parameter))
            self._shapes[slot] = as_played(shape, "topspin", self.mirror)
        return self._shapes[slot]

    def file(self, kind: str, name: str, parameter: str = "") -> FileText | None:
        if parameter in self._decoupling_programs:
            return self._decoupling_programs[parameter]
        if self._is_uniform and "nus" in f"{name}{parameter}".lower():
            return FileText("\n".join(map(str, range(self.rows))), name)
        if path := self._path(kind, name, parameter):
            return FileText(read_text(path, _MAX_FILE_BYTES), str(path))
        if kind == "cpd" and (standard := standard_decoupler(name)):
            self._stands_in("decoupling program", name, f"{standard[0]} stands in for it")
            return FileText(standard[1], name)
        if kind == "gradient" and self._is_diffusion_ramp(name, parameter):
            listed = self.file("gradient", "difflist")
            strengths = read_list(listed, "gradient").values if listed else ()
            how = "it is made from difflist" if listed else "even steps stand in for it"
            self._stands_in("gradient ramp", name, how)
            return FileText(diffusion_ramp(strengths, round(self.number("td1"))), name)
        return None

    def _is_diffusion_ramp(self, name: str, parameter: str) -> bool:
        """Tell that by the name of the file, or of the list that the program reads from it."""
        lists = self.program.lists.items()
        names = [
            name,
            *(list_name for list_name, each in lists if each.file.lower() == f"${parameter}"),
        ]
        return any(re.match("diff_?ramp", each, re.IGNORECASE) for each in names)

    def _stands_in(self, kind: str, name: str, how: str) -> None:
        message = f"The {kind} {name} is not found, so {how}."
        self._findings.append(Finding("missing-file", message, file=name))

    def missing(self, name: str, parameter: str = "") -> str:
        if not name:
            return (
                f"{parameter.upper()} is not set; give it with "
                f"{arg('settings', {parameter: 'NAME'})}"
            )
        named = f"{name[:80]} ({parameter.upper()})" if parameter else name[:80]
        return (
            f"{named} is not found in {self.library.searched}; give its folder with {arg('shapes')}"
        )


def is_output(path: Path) -> bool:
    """Tell whether a program's file was written by the preprocessor."""
    return re.match(r'\s*# *[0-9]+ "', read_text(path, MAX_BYTES)) is not None


def watts_not_given(nucleus: str) -> str:
    return f"its watts are not known; give {arg('hard_power', {nucleus: '132W'})}"

"""Gathering what a VnmrJ experiment consists of: its parameters, its sequence and its files."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Self

from pycparser import c_ast

from sordor_nmr.consoles.parameters import read_procpar
from sordor_nmr.consoles.places import located
from sordor_nmr.consoles.vnmrj.channels import CHANNELS
from sordor_nmr.consoles.vnmrj.earlier_versions import renamed
from sordor_nmr.consoles.vnmrj.language.source import MAX_BYTES, CProgram, parse
from sordor_nmr.consoles.vnmrj.library import INCLUDES, SEQUENCES, VnmrLibrary
from sordor_nmr.consoles.vnmrj.parameter_set import VnmrParameters
from sordor_nmr.consoles.vnmrj.run.rows import Schedule, stepped_evolutions
from sordor_nmr.consoles.vnmrj.run.variables import is_parameter
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.hard_pulse import HardPulse
from sordor_nmr.options.groups import ExperimentOptions
from sordor_nmr.support import units
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.files import read_text, readable

SCHEDULE = "sampling.sch"
_ONE_PULSE = "s2pul.c"
_TWO_PULSES = """void pulsesequence() {
    status(A); hsdelay(d1);
    status(B); pulse(p1, zero); hsdelay(d2);
    status(C); pulse(pw, oph);
}"""
_OF_THE_MAGNET = {name for each in CHANNELS for name in (each.nucleus, each.frequency)}


@dataclass(frozen=True, eq=False)
class SequenceFile:
    """A sequence's `text` is parsed as a `program`. It has no `path` if it only stands in."""

    path: Path | None
    text: str
    program: CProgram

    @classmethod
    def read(cls, path: Path, library: VnmrLibrary, defines: Collection[str] = ()) -> Self:
        def include(name: str) -> str:
            if (found := library.find(INCLUDES, name)) is None:
                raise InputError(f"{path.name}: its include file {library.missing(name)}")
            return read_text(found, MAX_BYTES)

        library.found[path] = None
        text = read_text(path, MAX_BYTES)
        return cls(path, text, parse(text, readable(path.name), include, defines))

    @cached_property
    def names(self) -> set[str]:
        """These are the parameters that it may read, by name or as the console's variables."""
        nodes = list(self.program.reached())
        quoted = (each.value.strip('"') for each in nodes if isinstance(each, c_ast.Constant))
        variables = (each.name for each in nodes if isinstance(each, c_ast.ID))
        return {*filter(str.isidentifier, quoted), *filter(is_parameter, variables)}

    @property
    def is_ours(self) -> bool:
        return "Written by sordor-nmr" in self.text

    @property
    def own_shapes(self) -> list[str]:
        """List the shapes that a sequence of our own writing plays."""
        return re.findall(r"(?m)^[ \t]*\* shapelib/(\S+)\.RF :", self.text)


@dataclass(frozen=True, eq=False)
class VnmrSetup:
    """A setup has the `parameters` in a `folder`, and the `sequence` that they name.

    `hard_pulses` are those that the user has given. The parameters that are `assumed` are our own
    guesses, and `findings` tell what else was taken for granted. The sequence `may_differ` from
    the one with which the data were acquired.
    """

    folder: Path
    parameters: VnmrParameters
    sequence: SequenceFile
    library: VnmrLibrary
    schedule: Schedule = ()
    mirror: bool = False
    hard_pulses: Mapping[str, HardPulse] = field(default_factory=dict)
    assumed: frozenset[str] = frozenset()
    findings: tuple[Finding, ...] = ()
    may_differ: bool = False

    @classmethod
    def of(cls, source: str | Path, options: ExperimentOptions) -> Self:
        """Open a data set or a parameter set."""
        _refuse_another_setup(options)
        stored = read_procpar(located(source))
        folder, parameters = stored.path.parent, VnmrParameters.of(stored)
        library = VnmrLibrary(folder, options.shapes)
        name = str(options.settings.get("seqfil") or parameters.text("seqfil")).strip("'\"")
        sequence = _sequence(options.program or name, library, options)
        has_run = parameters.number("ct") > 0 and folder.suffix != ".par"
        may_differ = (
            has_run and not options.program and sequence.path != folder / sequence.program.name
        )
        parameters, findings = (
            renamed(parameters, sequence.names) if may_differ else (parameters, ())
        )
        parameters = parameters.with_settings(options.settings, sequence.names)
        return cls(
            folder,
            parameters,
            sequence,
            library,
            _schedule(parameters, folder),
            options.mirror,
            options.hard_pulses,
            findings=findings,
            may_differ=may_differ,
        )

    @property
    def program(self) -> CProgram:
        return self.sequence.program

    @property
    def text(self) -> str:
        return self.sequence.text

    @property
    def required(self) -> frozenset[str]:
        """No macro made the shapes that the user names, or our own, so nothing stands in."""
        return self.parameters.pinned | frozenset(self.sequence.own_shapes)

    def notes(self, asked: Collection[str]) -> Iterator[Finding]:
        """Say which files were read, and which of the parameters that were `asked` for are ours."""
        yield from self.findings
        if self.sequence.path is None:
            message = f"{_ONE_PULSE} is not found, so a plain two-pulse sequence stands in for it."
            yield Finding("missing-file", message, file=_ONE_PULSE)
        folders: dict[Path, list[str]] = {}
        for path in self.library.found:
            folders.setdefault(path.parent, []).append(path.name)
        if listed := [f"{', '.join(names)} from {folder}" for folder, names in folders.items()]:
            doubt = " Nothing shows whether this is the version of the sequence that ran."
            yield Finding("files-read", f"Read {'; '.join(listed)}.{doubt * self.may_differ}")
        if guessed := sorted(self.assumed.intersection(asked), key=str.lower):
            values = ", ".join(f"{name} = {self.parameters.shown(name)}" for name in guessed)
            message = f"These values are assumed: {values}. Give yours with {arg('settings')}."
            yield Finding("values-assumed", message)


def _refuse_another_setup(options: ExperimentOptions) -> None:
    named = min(_OF_THE_MAGNET.intersection(options.settings), default="")
    if options.field_t or named:
        what = f"{arg('settings')} {named}" if named else arg("field_t")
        raise InputError(
            f"{what}: VnmrJ's macros make the shapes and powers for each magnet and nucleus, so "
            "set the experiment up there, or give its .c file alone"
        )
    for nucleus, typed in options.hard_power.items():
        if isinstance(typed, str) and units.parse_power(typed, arg("hard_power"))[1]:
            raise InputError(
                f"{arg('hard_power')} {nucleus}: the parameters have its dB, so give its watts"
            )


def _sequence(name: str, library: VnmrLibrary, options: ExperimentOptions) -> SequenceFile:
    if options.program and Path(name).is_file():
        library.tops.insert(1, Path(name).parent)
        return SequenceFile.read(Path(name), library, options.defines)
    if not name:
        raise InputError(f"seqfil names no sequence; give one with {arg('program')}")
    file = f"{name.removesuffix('.c')}.c"
    if path := library.find(SEQUENCES, file):
        return SequenceFile.read(path, library, options.defines)
    if file == _ONE_PULSE:
        return SequenceFile(None, _TWO_PULSES, parse(_TWO_PULSES, file, lambda _: None))
    raise InputError(f"the sequence {library.missing(file)}, or the file with {arg('program')}")


def _schedule(parameters: VnmrParameters, folder: Path) -> Schedule:
    """Read the increments of non-uniform sampling, from their file or from the parameters."""
    counts = [each.increments for each in stepped_evolutions(parameters)]
    if not parameters.text("sampling").startswith("s") or not counts:
        return ()
    if (path := folder / SCHEDULE).is_file():
        lines = [line.split() for line in read_text(path, 2**22).split("\n") if line.strip()]
        fit = (
            len(line) == len(counts) and re.fullmatch("[0-9]{1,27}", "".join(line))
            for line in lines
        )
        if not lines or not all(fit):
            raise InputError(f"{path}: each line must have an increment for {' and '.join(counts)}")
        return [tuple(map(int, line)) for line in lines]
    stored = [parameters.values.get(f"CS{name}Index", ()) for name in counts]
    points = [tuple(round(float(n)) for n in point) for point in zip(*stored, strict=False)]
    return points if len(points) > 1 else ()

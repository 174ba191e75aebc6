"""This module exports shapes and pulse programs for one vendor, to a folder or a console."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from sordor_nmr.api.load_pulses import Pulses, pulse_set
from sordor_nmr.checks.shapes.assessment import Assessment, assess
from sordor_nmr.checks.shapes.jobs import job_over_band, precession
from sordor_nmr.consoles.topspin import folders as install
from sordor_nmr.designer.advice import advice
from sordor_nmr.designer.result import described
from sordor_nmr.exporters.pulse_programs import topspin, vnmrj
from sordor_nmr.exporters.pulse_programs.writer import ParameterSeries, Recording, program_name
from sordor_nmr.exporters.shapes import (
    VENDORS,
    as_written,
    check_console,
    check_vendor,
    read_shape,
)
from sordor_nmr.formats import manifest
from sordor_nmr.formats.design_folder import read_redesign
from sordor_nmr.formats.sequence_file import load_for_series
from sordor_nmr.model.pulse import Shape
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.raster import Raster
from sordor_nmr.model.sequence import Sequence
from sordor_nmr.options import quantities
from sordor_nmr.options.quantities import Quantity
from sordor_nmr.report.table import Table
from sordor_nmr.report.view import Shown, View
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.files import Files, one_line, safe_name, to_json, write_together
from sordor_nmr.support.names import LONGEST, fitted
from sordor_nmr.support.nuclei import find_nucleus
from sordor_nmr.support.protected import inputs_kept, looking_at_output
from sordor_nmr.support.units import show_time

_Shape = TypeVar("_Shape", bound=Shape)


@dataclass(frozen=True, eq=False, repr=False)
class Export(Shown):
    """An export holds the files for one vendor, ready to be saved. `programs` holds texts by file
    name. `pulses` are read back from the exported text.

    `inputs` are the files that it was made from, which `save` never replaces. A decoupler's
    program for TopSpin has other slots `in_db`. `lists` holds the values of a series, as TopSpin's
    list or VnmrJ's macro, by a path such as vc/NAME or maclib/NAME.
    """

    vendor: str
    shapes: list[Shape]
    programs: dict[str, str] = field(default_factory=dict)
    pulses: PulseSet | None = None
    assessment: Assessment | None = None
    warnings: list[str] = field(default_factory=list)
    inputs: frozenset[Path] = frozenset()
    in_db: bool = False
    lists: dict[str, str] = field(default_factory=dict)

    def summary(self) -> dict[str, Any]:
        """Return the figures as the JSON has them, with paths relative to the folder of `save`."""
        data: dict[str, Any] = {"pulses": [manifest.describe_shape(shape) for shape in self.shapes]}
        if self.pulses is not None and self.assessment is not None:
            data = described(self.pulses, self.assessment)
        for entry, shape in zip(data["pulses"], self.shapes, strict=True):
            entry["files"] = manifest.shape_paths(shape.name, shape.decouples, [self.vendor])
        programs = [f"{self.vendor}/programs/{name}" for name in self.programs]
        lists = [f"{self.vendor}/{name}" for name in self.lists]
        return {**data, "programs": programs, "lists": lists, "warnings": self.warnings}

    def save(
        self, out: str | Path | None, install_to: Path | None = None, force: bool = False
    ) -> list[Path]:
        """Write to the folder `out`, and into `install_to` from `user_folder`; to neither if one
        fails.

        Files with other content are replaced only with `force`.
        """
        folders: dict[str, tuple[Path, Files]] = {}
        if out is not None:
            files = self._files(self.vendor, f"{self.vendor}/programs", self.vendor)
            files |= {f"{self.vendor}/{name}": text for name, text in self.lists.items()}
            if (
                self.pulses is not None
                and self.assessment is not None
                and self.vendor in VENDORS
                and not self._is_in(Path(out), self.pulses)
            ):
                files[manifest.NAME] = to_json(described(self.pulses, self.assessment))
            folders["out"] = Path(out), files
        if install_to is not None:
            installed = self._files(
                *install.places(self.vendor, install_to), install.list_place(install_to, "cpd")
            )
            for name, text in self.lists.items():
                kind, own = name.split("/")
                place = install.list_place(install_to, kind) if self.vendor == "topspin" else kind
                installed[f"{place}/{own}"] = text
            folders["install_to"] = install_to, installed
        with inputs_kept(self.inputs):
            return write_together(folders, force)

    def _files(self, shapes: str, programs: str, cpd: str) -> dict[str, str]:
        """Give the texts by path, with each kind of file in the folder that is given for it."""
        files = {}
        for shape in self.shapes:
            for kind, path in manifest.shape_paths(
                shape.name, shape.decouples, [self.vendor]
            ).items():
                folder = cpd if kind == manifest.CPD else shapes
                files[f"{folder}/{Path(path).name}"] = manifest.shape_text(shape, kind, self.in_db)
        return files | {f"{programs}/{name}": text for name, text in self.programs.items()}

    @staticmethod
    def _is_in(out: Path, pulses: PulseSet) -> bool:
        """Tell whether the folder describes this design already, as its own does."""
        try:
            with looking_at_output():
                return manifest.describe(manifest.read_pulses(out)) == manifest.describe(pulses)
        except InputError:
            return False

    def view(self) -> View:
        rows = [["shape", shape.title] for shape in self.shapes]
        rows += [["program", name] for name in self.programs]
        rows += [["series", name] for name in self.lists]
        return View(f"Export to {self.vendor}", table=Table(rows), warnings=self.warnings)


def export(
    source: Pulses | Shape,
    vendor: str,
    sequences: Sequence | str | Path | Iterable[Sequence | str | Path] = (),
    in_db: bool = False,
    raster: Raster | None = None,
    mirror: bool = False,
    decouple: str | Iterable[str] = (),
    series: Mapping[str, str | Iterable[Quantity]] | None = None,
) -> Export:
    """Prepare the files of one shape, or of a set with pulse programs. `save` writes them.

    source: A shape, a design, its folder, or a ready pulse's name. The folder that `design_for`
        wrote for a sequence brings that sequence.
    vendor: "topspin" or "vnmrj".
    sequences: The sequences to write as pulse programs: shipped names, files or `Sequence`s.
    in_db: Whether TopSpin's programs count power in dB, as version 2 and older need.
    raster: The timing that the console can play.
    mirror: Whether to negate every phase, for a console of the other phase sense.
    decouple: The nuclei that the programs decouple during the acquisition.
    series: One parameter with its value in each row, as in {"cycles": [0, 2, 8]} or
        {"tau": "1ms,2ms"}. It is a delay or a count.

    >>> list(export("13C_600", "vnmrj", "hahn").programs)
    ['sordor_13C_37p7k_b5_hahn.c']
    """
    vendor, raster = check_vendor(vendor), raster or Raster()
    with inputs_kept() as read:
        left_out = _left_out(source)
        source, sequences = _resolved(source, quantities.several(sequences), series or {})
    inputs = frozenset(read)
    nuclei = (find_nucleus(each, arg("decouple")).name for each in quantities.several(decouple))
    decoupled = tuple(dict.fromkeys(nuclei))
    if (decoupled or series) and not sequences:
        given = arg("decouple" if decoupled else "series")
        raise InputError(f"{given} is for a program; give {arg('sequences')}")
    if sequences:
        check_console(vendor, arg("sequences"))
    if isinstance(source, Shape):
        if sequences:
            raise InputError(
                f"{arg('sequences')} needs a set of pulses: a design's folder, or {arg('files')}"
            )
        shape = _prepared(source, mirror)
        warnings = [*_as_read(source), *_cautions(shape, vendor, raster), *advice([shape])]
        warnings += _ramps([shape], mirror)
        return Export(vendor, [shape], warnings=warnings, inputs=inputs, in_db=in_db)
    if source.is_mixed or not source.pulses:
        raise InputError(
            "that design has new pulses on several nuclei or on none, so no one hard pulse gives "
            "their power; its to_run.txt tells how to install it"
        )
    if sequences and source.decoupler:
        raise InputError(f"{arg('sequences')}: a decoupler has no pulses to make a sequence of")
    written = {role: as_written(_prepared(p, mirror), vendor) for role, p in source.pulses.items()}
    if len({pulse.name for pulse in written.values()}) < len(written):
        raise InputError(f"{arg('files')}: two of the shapes would get the same file name")
    pulses, programs = replace(source, pulses=written), {}
    warnings = [*left_out, *(text for pulse in source.pulses.values() for text in _as_read(pulse))]
    warnings += [text for pulse in written.values() for text in _cautions(pulse, vendor, raster)]
    warnings += [*advice(written.values()), *_ramps(written.values(), mirror)]
    named, lists = dict[str, Sequence](), dict[str, str]()
    mirrored = mirror != source.mirrored
    for sequence in sequences:
        cast, recording = (
            pulses.cast(sequence.shapes),
            Recording(decoupled, _series(sequence, series)),
        )
        name = program_name(sequence, cast, recording)
        if named.setdefault(name, sequence) != sequence:
            raise InputError(f"{arg('sequences')}: two programs would get the same name, {name}")
        if vendor == "topspin":
            programs[name] = topspin.render(sequence, cast, precession, in_db, mirrored, recording)
        else:
            programs[f"{name}.c"] = vnmrj.render(sequence, cast, mirrored, recording)
        if recording.series:
            own = topspin.list_file if vendor == "topspin" else vnmrj.macro_file
            lists |= [own(name, recording.series)]
        if not sequence.detects:
            warnings.append(f"{sequence.name} ends along z, so its program detects no signal.")
        warnings += _other_jobs(sequence, cast)
    rotates = pulses.dispersion is not None and not (pulses.made_for or pulses.decoupler)
    assessment = assess(pulses) if rotates else None
    shapes: list[Shape] = list(written.values())
    return Export(vendor, shapes, programs, pulses, assessment, warnings, inputs, in_db, lists)


def _series(
    sequence: Sequence, given: Mapping[str, str | Iterable[Quantity]] | None
) -> ParameterSeries | None:
    if not given:
        return None
    if len(given) > 1:
        raise InputError(f"{arg('series')}: give one parameter, not {len(given)}")
    ((name, values),) = given.items()
    return ParameterSeries.of(
        sequence, name, values.split(",") if isinstance(values, str) else values
    )


def _left_out(source: Pulses | Shape) -> list[str]:
    """Warn of the decoupler that `design_for` made beside the pulses of an experiment."""
    is_folder = isinstance(source, str | Path) and read_redesign(Path(source))
    if is_folder and manifest.read_manifest(Path(str(source))).get("decouplers"):
        return [
            "The new decoupler is not exported. The folder's to_run.txt tells how to install it."
        ]
    return []


def _resolved(
    source: Pulses | Shape, sequences: tuple[Sequence | str | Path, ...], varied: Collection[str]
) -> tuple[PulseSet | Shape, list[Sequence]]:
    if isinstance(source, str | Path):
        redesign = read_redesign(Path(source))
        if redesign is not None and redesign.kind == "sequence" and not sequences:
            sequences = (redesign.path,)
        if Path(source).is_file() and Path(source).name != manifest.NAME:
            source = read_shape(source)
    loaded = [
        each if isinstance(each, Sequence) else load_for_series(each, {}, varied)
        for each in sequences
    ]
    return source if isinstance(source, Shape) else pulse_set(source), loaded


def _prepared(shape: _Shape, mirror: bool) -> _Shape:
    """Name and mirror a shape. Ours record the mirroring; of others we know only digits."""
    shape = replace(shape, name=_name(shape))
    if not mirror:
        return shape
    if shape.is_designed:
        return replace(shape, mirrored=not shape.mirrored)
    return replace(shape, phases_rad=-shape.phases_rad)


def _ramps(shapes: Iterable[Shape], mirror: bool) -> Iterator[str]:
    for shape in shapes:
        if not mirror and shape.dispersion is None and shape.is_ramped:
            yield (
                f"{shape.name} acts off the carrier through a ramp of its phase. TopSpin and "
                "VnmrJ play a ramp in opposite senses, so a file made for the other one needs "
                f"{arg('mirror', True)}."
            )


def _other_jobs(sequence: Sequence, pulses: PulseSet) -> Iterator[str]:
    for role in sequence.shapes:
        pulse = pulses.pulses[role]
        if pulse.made_for:
            if pulse.made_for != one_line(sequence.name):
                yield f"{pulse.name} is made for {pulse.made_for}, not for {sequence.name}."
        elif pulse.job and (needed := job_over_band(sequence, pulses, role)) != pulse.job:
            yield (
                f"{pulse.name} is made to {pulse.job}, but in {sequence.name} it has to {needed}; "
                "validate the sequence before you run it."
            )


def _full_name(shape: Shape) -> str:
    stem = shape.name.rpartition(".")[0] if shape.name.rpartition(".")[2].isalpha() else ""
    return safe_name((stem or shape.name).replace(".", "_"))


def _name(shape: Shape) -> str:
    head, _, tail = _full_name(shape).rpartition("_")
    return fitted(head, tail)


def _as_read(shape: Shape) -> list[str]:
    """List the warnings about a source's file and its name."""
    if _name(shape) == _full_name(shape):
        return list(shape.notes)
    renamed = f"{shape.name} is written as {_name(shape)}, to fit within {LONGEST} characters."
    return [*shape.notes, renamed]


def _cautions(shape: Shape, vendor: str, raster: Raster) -> list[str]:
    cautions = []
    if shape.duration_s is not None:
        slices = np.unique(shape.duration_s * shape.ticks / shape.ticks.sum())
        if off := [seconds for seconds in slices if not raster.holds(seconds)]:
            cautions.append(f"{shape.name} has slices of {show_time(off[0])}, off the time raster.")
    complete = shape.duration_s and shape.rf_hz or shape.integral
    if vendor == "topspin" and not (complete and (shape.flip_deg or shape.decouples)):
        cautions.append(
            f"TopSpin cannot compute the power of {shape.name} from its header; set it yourself, "
            f"or give {arg('flip_deg')}, {arg('duration_s')} and {arg('rf_hz')}."
        )
    return cautions

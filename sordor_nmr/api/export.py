"""`export` writes shapes and pulse programs for one console, to a folder or into its own."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from sordor_nmr.api.load_pulses import own_sequence, pulse_set
from sordor_nmr.checks.shapes.assessment import assess, job_over_band, precession
from sordor_nmr.consoles.console import CONSOLES, ProgramStyle
from sordor_nmr.consoles.export import Export
from sordor_nmr.exporters.pulse_programs.writer import ParameterSeries, Recording, program_name
from sordor_nmr.exporters.shapes import (
    VENDORS,
    AnyShape,
    as_written,
    check_console,
    check_vendor,
    for_vendor,
    read_shape,
)
from sordor_nmr.formats import manifest
from sordor_nmr.formats.design_folder import read_redesign
from sordor_nmr.formats.sequence_file import SequenceSource, load_for_series
from sordor_nmr.model.hardware import Raster
from sordor_nmr.model.pulse import Shape
from sordor_nmr.model.pulse_set import Pulses, PulseSet
from sordor_nmr.model.sequence import Sequence
from sordor_nmr.options import quantities
from sordor_nmr.options.quantities import Quantity
from sordor_nmr.report.pulses import advice
from sordor_nmr.support.arguments import checked
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.files import one_line, safe_name
from sordor_nmr.support.names import LONGEST, fitted
from sordor_nmr.support.nuclei import find_nucleus
from sordor_nmr.support.protected import inputs_kept
from sordor_nmr.support.units import show_time


@checked
def export(
    source: Pulses,
    vendor: str,
    sequences: SequenceSource | Iterable[SequenceSource] = (),
    in_db: bool = False,
    raster: Raster | None = None,
    mirror: bool = False,
    decouple: str | Iterable[str] = (),
    series: Mapping[str, str | Iterable[Quantity]] | None = None,
) -> Export:
    """Prepare the files of one shape, or of a set with pulse programs. `save` writes them.

    source: A shape, a design, its folder, or a ready pulse's name. What `design_for` made of
        a sequence brings that sequence.
    vendor: "topspin" or "vnmrj", or for shapes alone "csv" or "simpson".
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
        shape = _prepared(source, vendor, mirror)
        warnings = [*_as_read(source), *_cautions(shape, vendor, raster), *advice([shape], vendor)]
        warnings += _phase_sense([source], vendor, mirror)
        return Export(vendor, [shape], warnings=warnings, inputs=inputs, in_db=in_db)
    if source.is_mixed or not source.pulses:
        raise InputError(
            "that design has new pulses on several nuclei or on none, so no one hard pulse gives "
            "their power; its to_run.txt tells how to install it"
        )
    if sequences and source.decoupler:
        raise InputError(f"{arg('sequences')}: a decoupler has no pulses to make a sequence of")
    written = {
        role: as_written(_prepared(p, vendor, mirror), vendor) for role, p in source.pulses.items()
    }
    if len({pulse.name for pulse in written.values()}) < len(written):
        raise InputError(f"{arg('files')}: two of the shapes would get the same file name")
    pulses = replace(source, pulses=written)
    programs: dict[str, str] = {}
    warnings = [*left_out, *(text for pulse in source.pulses.values() for text in _as_read(pulse))]
    warnings += [text for pulse in written.values() for text in _cautions(pulse, vendor, raster)]
    warnings += [
        *advice(written.values(), vendor),
        *_phase_sense(source.pulses.values(), vendor, mirror),
    ]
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
        console = CONSOLES[vendor]
        style = ProgramStyle(cast, recording, in_db, mirrored, precession)
        programs |= console.program(name, sequence, style)
        if recording.series:
            lists |= [console.series_file(name, recording.series)]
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


def _left_out(source: Pulses) -> list[str]:
    """Warn of the decoupler that `design_for` made beside the pulses of an experiment."""
    is_folder = isinstance(source, str | Path) and read_redesign(Path(source))
    stated = manifest.read_manifest(Path(str(source))) if is_folder else {}
    if stated.get("decouplers") or getattr(source, "decouplers", None):
        return [
            "The new decoupler is not exported. The folder's to_run.txt tells how to install it."
        ]
    return []


def _resolved(
    source: Pulses, sequences: tuple[SequenceSource, ...], varied: Collection[str]
) -> tuple[PulseSet | Shape, list[Sequence]]:
    if not sequences and (made := own_sequence(source)):
        sequences = made[:1]
    if isinstance(source, str | Path):
        is_shape = Path(source).is_file() and Path(source).name != manifest.NAME
        source = read_shape(source) if is_shape else source
    loaded = [load_for_series(each, {}, varied) for each in sequences]
    return source if isinstance(source, Shape) else pulse_set(source), loaded


def _prepared(shape: AnyShape, vendor: str, mirror: bool) -> AnyShape:
    """Name and mirror a shape. Ours record the mirroring; of others we know only digits."""
    shape = for_vendor(replace(shape, name=_name(shape)), vendor)
    if not mirror:
        return shape
    if shape.is_designed:
        return replace(shape, mirrored=not shape.mirrored)
    return replace(shape, phases_rad=-shape.phases_rad)


def _phase_sense(shapes: Iterable[Shape], vendor: str, mirror: bool) -> Iterator[str]:
    """Tell what becomes of the phases of other people's shapes."""
    for shape in () if mirror else shapes:
        if (
            vendor == "csv"
            and shape.digits_for == "topspin"
            and np.abs(shape.waveform.imag).max() > 1e-6
        ):
            yield (
                f"TopSpin counts phase the other way, so the phases of {shape.name} are negated "
                f"to act as they do there. {arg('mirror', True)} keeps the file's digits."
            )
        elif vendor in VENDORS and shape.dispersion is None and shape.is_ramped:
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
    if vendor not in CONSOLES:
        return []
    cautions = []
    if shape.duration_s is not None:
        slices = np.unique(shape.duration_s * shape.ticks / shape.ticks.sum())
        if off := [seconds for seconds in slices if not raster.holds(seconds)]:
            cautions.append(f"{shape.name} has slices of {show_time(off[0])}, off the time raster.")
    return cautions + CONSOLES[vendor].cautions(shape)

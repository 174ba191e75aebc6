"""The command `sordor-nmr inspect`."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import sordor_nmr
from sordor_nmr.cli import options, output
from sordor_nmr.cli.options import given, option
from sordor_nmr.model.job import DECOUPLE, find_job
from sordor_nmr.support import units
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.shipped import design_folder, experiment_folder

if TYPE_CHECKING:
    from sordor_nmr.checks.shapes.inspection import Inspection
    from sordor_nmr.decoupling.assessment import DecouplerAssessment
    from sordor_nmr.report.view import Table


def inspect(
    file: Annotated[
        Path,
        typer.Argument(help="A shape, a pulse program or a decoupler, for either console."),
    ],
    duration: options.Duration = None,
    rf: options.Rf = None,
    bw: options.Bandwidth = None,
    nucleus: options.Nucleus = None,
    field: options.Field = None,
    out: Annotated[Path | None, option("--out", "DIR", "For the picture; here by default.")] = None,
    force: options.Force = False,
    json: options.Json = False,
    columns: options.Columns = None,
    define: options.Defines = None,
    shapes: options.ShapeFolders = None,
    install_dir: options.InstallDir = None,
    job: Annotated[
        str | None, option("--job", "decouple", "Judge it as a decoupler, whatever it states.")
    ] = None,
    coupling: options.Coupling = None,
    aq: Annotated[str | None, option("--aq", "100ms", "The acquisition time.")] = None,
    b1: options.Spread = None,
    band: options.Bands = None,
    pulse: Annotated[
        Path | None, option("--pulse", "FILE", "The shape that a decoupling program plays.")
    ] = None,
) -> None:
    """Tell what a shape or a decoupler does, or what a pulse program needs.

    Of a shape: flip angle, kind, band, dispersion and B1 tolerance. Of a program: channels,
    shapes, phase cycle and parameters. Of a decoupler: peak height and sidebands.
    """
    shapes = options.with_installation(shapes, install_dir)
    if job is not None and find_job(job) != DECOUPLE:
        raise InputError(
            f"--job: only {DECOUPLE} can be asked for; a pulse's job is found by itself"
        )
    if out is None and not json and os.access(".", os.W_OK):
        out = Path()
    if job or coupling or aq or pulse or _is_decoupler(file, bool(duration and rf), bool(columns)):
        options.refuse("is for a pulse program, and not for a decoupler", define=define)
        with output.progress() as progress:
            progress("simulating", 0)
            judged = sordor_nmr.inspect_decoupler(
                file, duration, rf, bw, acquisition_s=aq, coupling_hz=coupling, b1=b1,
                bands_hz=band or (), nucleus=nucleus, field_t=field, shape=pulse,
                shapes=shapes, columns=columns,
            )  # fmt: skip
        from sordor_nmr.report.decoupler import printed_assessment

        return _show(judged, printed_assessment(judged, file), out, force, json)
    options.refuse("is for a decoupler; see --job decouple", b1=b1, band=band)
    frequency_hz = options.resonance(nucleus, given(field, units.parse_field))
    duration_s = given(duration, units.parse_duration, "--duration")
    rf_hz = given(rf, units.parse_frequency, "--rf")
    width_hz = given(bw, units.parse_frequency, "--bw", frequency_hz)

    from sordor_nmr.consoles.topspin.recognition import is_program
    from sordor_nmr.consoles.vnmrj.recognition import is_sequence
    from sordor_nmr.exporters.shapes import MAX_BYTES
    from sordor_nmr.support.files import read_text

    text = read_text(file, MAX_BYTES)
    if define or is_sequence(text) or is_program(text):
        return inspect_program(file, define or [], shapes, json)
    from sordor_nmr.report.inspection import inspection_table

    shape = sordor_nmr.read_shape(file, columns)
    found = sordor_nmr.inspect(shape, duration_s, rf_hz, width_hz)
    _show(found, [str(file), inspection_table(found, frequency_hz)], out, force, json)


def _is_decoupler(path: Path, is_timed: bool, is_list: bool) -> bool:
    """Tell by its name or its text. Someone's shape must also have a length and an rf."""
    from sordor_nmr.consoles.topspin.recognition import is_decoupling_program
    from sordor_nmr.consoles.topspin.standard_files import standard_decoupler
    from sordor_nmr.exporters import patterns, topspin
    from sordor_nmr.exporters.shapes import MAX_BYTES, parse_shape
    from sordor_nmr.support.files import read_text

    if not os.path.isfile(path) or path.name == "pulses.json":
        is_design = os.path.isfile(design_folder(path) / "pulses.json") or os.path.isfile(path)
        return bool(is_design or experiment_folder(path) or standard_decoupler(str(path)))
    text = read_text(path, MAX_BYTES)
    if topspin.DECOUPLING_MARK.search(text):
        shape = parse_shape(text, str(path))
        return is_timed or shape.decouples or bool(shape.duration_s and shape.rf_hz)
    is_pattern = path.suffix.upper() == patterns.SUFFIX and not is_list
    return bool(is_pattern or patterns.OWN_MARK.search(text) or is_decoupling_program(text))


def _show(
    found: "Inspection | DecouplerAssessment",
    text: Iterable["str | Table"],
    out: Path | None,
    force: bool,
    json: bool,
) -> None:
    picture = None if out is None else str(sordor_nmr.save_inspection(found, out, force)[0])
    if json:
        output.show_json({**found.summary(), "picture": picture})
    else:
        output.show(
            [*text, "", f"Picture: {picture}" if picture else "For a picture, give --out DIR."]
        )
    output.warn(found.notes)


def inspect_program(file: Path, defines: list[str], folders: list[Path], json: bool) -> None:
    found = sordor_nmr.inspect_program(file, defines, folders)
    if json:
        output.show_json(found.summary())
    else:
        from sordor_nmr.report.inspection import parameter_table, program_table

        output.show([str(file), program_table(found), parameter_table(found)])
    output.warn(found.warnings)

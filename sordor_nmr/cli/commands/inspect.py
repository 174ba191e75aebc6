"""This module is the command `sordor-nmr inspect`."""

import os
from pathlib import Path
from typing import Annotated

import typer

import sordor_nmr
from sordor_nmr.cli import options, output
from sordor_nmr.cli.options import given, option
from sordor_nmr.model.consoles import refuse_vnmrj_sequence
from sordor_nmr.support import units


def inspect(
    file: Annotated[
        Path, typer.Argument(help="A TopSpin or VnmrJ shape, or a TopSpin pulse program.")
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
) -> None:
    """Tell what a shape does, or what a pulse program needs.

    Of a shape: flip angle, kind, band, dispersion and B1 tolerance. Of a program: channels,
    shapes, phase cycle and parameters.
    """
    frequency_hz = options.resonance(nucleus, given(field, units.parse_field))
    duration_s = given(duration, units.parse_duration, "--duration")
    rf_hz = given(rf, units.parse_frequency, "--rf")
    band = given(bw, units.parse_frequency, "--bw", frequency_hz)

    from sordor_nmr.exporters.shapes import MAX_BYTES
    from sordor_nmr.programs.recognition import is_program
    from sordor_nmr.support.files import read_text

    text = read_text(file, MAX_BYTES)
    refuse_vnmrj_sequence(text, file)
    if define or is_program(text):
        return inspect_program(file, define or [], shapes or [], json)
    shape = sordor_nmr.read_shape(file, columns)
    found = sordor_nmr.inspect(shape, duration_s, rf_hz, band)
    if out is None and not json and os.access(".", os.W_OK):
        out = Path()
    picture = None if out is None else str(sordor_nmr.save_inspection(found, out, force)[0])
    if json:
        output.show_json({**found.summary(), "picture": picture})
    else:
        from sordor_nmr.analysis.inspection import inspection_table

        output.say(str(file))
        output.show(inspection_table(found, frequency_hz))
        output.say("", f"Picture: {picture}" if picture else "For a picture, give --out DIR.")
    output.warn(found.notes)


def inspect_program(file: Path, defines: list[str], folders: list[Path], json: bool) -> None:
    found = sordor_nmr.inspect_program(file, defines, folders)
    if json:
        output.show_json(found.summary())
    else:
        from sordor_nmr.programs.description import parameter_table, program_table

        output.say(str(file))
        output.show(program_table(found))
        output.show(parameter_table(found))
    output.warn(found.warnings)

"""This module is the command `sordor-nmr compare`."""

from pathlib import Path
from typing import Annotated

import typer

import sordor_nmr
from sordor_nmr.cli import options, output
from sordor_nmr.cli.options import option

_MOST_ROWS = 16  # that are printed; the report has them all


def compare(
    experiment: Annotated[
        Path, typer.Argument(help="The folder of a TopSpin experiment that has run.")
    ],
    peak: Annotated[
        list[str] | None,
        option(
            "--peak",
            "5.32,94.8",
            "Its ppm, the acquired dimension first; else the strongest. A 1D takes several, "
            "as in 45.1:CH2.",
        ),
    ] = None,
    rows: Annotated[
        str | None, option("--rows", "1:12", "By default 12 of a spectrum, or 128 of a series.")
    ] = None,
    spins: options.Spins = None,
    coupling: Annotated[
        str | None, option("--coupling", "145", "The spins' largest coupling, in Hz.")
    ] = None,
    b1: options.Spread = None,
    t1: options.T1 = None,
    t2: options.T2 = None,
    settings: options.Settings = None,
    shapes: options.ShapeFolders = None,
    program: options.Program = None,
    mirror: Annotated[
        bool, option("--mirror", None, "Predict for a console of the other phase sense.")
    ] = False,
    out: options.ReportFolder = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Lay a measured peak over its prediction, row by row.

    Exits with 1 if they differ, and with 3 if there is little but noise.
    """
    from sordor_nmr.support.files import check_folder

    if out is not None:
        check_folder(out)
    with output.progress() as progress:
        found = sordor_nmr.compare(
            experiment, peak or (), rows, spins=spins, coupling_hz=coupling, b1=b1, t1_s=t1,
            t2_s=t2, settings=options.pairs(settings, "--set", "p1=9.8us"), shapes=shapes or (),
            program=program, mirror=mirror, progress=progress,
        )  # fmt: skip
        files = [] if out is None else list(map(str, sordor_nmr.save_comparison(found, out, force)))
    if json:
        output.show_json({**found.summary(), "files": files})
    else:
        output.say(f"{found.name}: {found.outcome.upper()}", *found.reasons)
        output.show(found.table())
        values = found.row_table()
        step = -(-len(values.rows) // _MOST_ROWS)
        output.show(type(values)(values.rows[::step], values.header))
        for line in [*found.notes, *([f"Written: {', '.join(files)}"] if files else [])]:
            output.say("", line)
    raise typer.Exit(found.exit_code)

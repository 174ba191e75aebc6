"""This module is the command `sordor-nmr b1`."""

from pathlib import Path
from typing import Annotated

import typer

from sordor_nmr.cli import options, output
from sordor_nmr.cli.options import given, option
from sordor_nmr.support import units


def b1(
    dataset: Annotated[Path, typer.Argument(help="A nutation experiment's folder.")],
    out: Annotated[Path, option("--out", "FILE", "For --b1; the picture goes beside it.")],
    step: Annotated[
        str | None, option("--step", "45deg", "From row to row; else from the pulse program.")
    ] = None,
    first: Annotated[
        str | None, option("--first", "0deg", "With --step, the first row's flip; else one step.")
    ] = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Fit the probe's distribution of B1 to a nutation, for design and validate to use."""
    angles = given(step, units.parse_angle, "--step"), given(first, units.parse_angle, "--first")

    import sordor_nmr

    fit = sordor_nmr.measure_b1(dataset, *angles)
    table, picture = sordor_nmr.save_b1(fit, out, force)
    if json:
        output.show_json({**fit.summary(), "file": str(table), "picture": str(picture)})
    else:
        output.say(
            f"{fit.measured.size} rows, from {fit.angles_deg.min():.0f}° to "
            f"{fit.angles_deg.max():.0f}°, "
            f"are given back within {fit.rms:.3f} rms.",
            f"B1 peaks at {fit.peak:.0%} of nominal, with a mean of {fit.b1.mean:.1%}; "
            f"{fit.share_below(0.9):.0%} of the signal lies below 90%.",
            "",
            f"Written: {table}, {picture}",
            f"Use it with --b1 {table} in design and validate.",
        )
    output.warn(fit.warnings)

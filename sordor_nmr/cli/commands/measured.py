"""The commands that read measured data: `sordor-nmr compare`, `phase` and `b1`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import sordor_nmr
from sordor_nmr.cli import options, output
from sordor_nmr.cli.options import given, option
from sordor_nmr.options.groups import COMPARE
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.files import check_folder

_SIGNS = {"auto": None, "+": 1, "+1": 1, "1": 1, "-": -1, "-1": -1}


@options.offers(COMPARE)
def compare(
    experiment: Annotated[Path, typer.Argument(help="The folder of an experiment that has run.")],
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
    coupling_hz: Annotated[
        str | None, option("--coupling", "145", "The spins' largest coupling, in Hz.")
    ] = None,
    mirror: Annotated[
        bool, option("--mirror", None, "Predict for a console of the other phase sense.")
    ] = False,
    install_dir: options.InstallDir = None,
    out: options.ReportFolder = None,
    force: options.Force = False,
    verbose: options.Verbose = False,
    json: options.Json = False,
    **typed: Any,
) -> None:
    """Lay a measured peak over its prediction, row by row.

    Exits with 1 if they differ, and with 3 if there is little but noise.
    """
    from sordor_nmr.report.comparison import printed

    if out is not None:
        check_folder(out)
    typed["settings"] = options.pairs(typed.get("settings"), "--set", "p1=9.8us")
    typed |= {"coupling_hz": coupling_hz, "mirror": mirror}
    typed["shapes"] = options.with_installation(typed.get("shapes"), install_dir)
    with output.progress() as progress:
        comparison = sordor_nmr.compare(experiment, peak or (), rows, progress=progress, **typed)
        saved = sordor_nmr.save_comparison(comparison, out, force) if out else []
    text = [*printed(comparison, verbose), *[output.THE_REST] * (not verbose)]
    output.show_result(comparison, text, saved, json)
    raise typer.Exit(comparison.exit_code)


def phase(
    dataset: Annotated[Path, typer.Argument(help="A Bruker or VnmrJ experiment folder.")],
    pulses: Annotated[
        Path,
        option(
            "--pulses",
            "DIR",
            "The design that it was measured with.",
            options.shipped("shapes", decouplers=False),
        ),
    ],
    out: Annotated[Path, option("--out", "DIR", "The new experiment folder.")],
    sign: Annotated[str, option("--sign", "+1|-1", "By default the console's own.")] = "auto",
    sequence: Annotated[
        str | None, option("--sequence", "NAME|FILE", "Also remove its own small phase error.")
    ] = None,
    settings: options.Settings = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Remove the pulses' quadratic phase from a data set, in a copy."""
    if sign not in _SIGNS:
        raise InputError(f"--sign: give +1 or -1, not {sign!r}")
    design = sordor_nmr.load_pulses(pulses)
    values = options.pairs(settings, "--set", "tau=2ms")
    if values and sequence is None:
        raise InputError("--set needs a --sequence")
    steps = given(sequence, sordor_nmr.load_sequence, values)
    result = sordor_nmr.correct_phase(dataset, design, out, _SIGNS[sign], force, steps)

    from sordor_nmr.api.correct_phase import PICTURE
    from sordor_nmr.report.correction import printed

    if json:
        output.show_json({**result.summary(), "out": str(out), "picture": str(out / PICTURE)})
    else:
        output.show(printed(result, bool(_SIGNS[sign]), out, out / PICTURE))
    output.warn(result.warnings)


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
    from sordor_nmr.report.b1_fit import printed

    fit = sordor_nmr.measure_b1(dataset, step, first)
    table, picture = sordor_nmr.save_b1(fit, out, force)
    if json:
        output.show_json({**fit.summary(), "file": str(table), "picture": str(picture)})
    else:
        output.show(printed(fit, table, picture))
    output.warn(fit.warnings)

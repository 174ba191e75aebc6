"""This module is the command `sordor-nmr setup`."""

from pathlib import Path
from typing import Annotated

import typer

import sordor_nmr
from sordor_nmr.cli import options, output
from sordor_nmr.cli.options import option


def setup(
    experiment: Annotated[
        Path | None,
        typer.Argument(
            help="Install only this, as a set for rpar: an experiment, or the folder that "
            "design --for wrote."
        ),
    ] = None,
    install_dir: options.InstallDir = None,
    field: Annotated[
        str | None, option("--field", "499.87MHz", "BF1 of 1H, if TopSpin does not tell it.")
    ] = None,
    force: Annotated[
        bool, option("--force", None, "Replace a changed sordor.py, or install what fails.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Give TopSpin the command sordor, or install an experiment there."""
    from sordor_nmr.report.installation import printed_installation, printed_setup

    if experiment is not None:
        options.refuse("does not go with an experiment to install", field=field)
        installed = sordor_nmr.install_experiment(experiment, install_dir, force)
        if json:
            return output.show_json({"installed": installed.summary()})
        return output.show(printed_installation(installed))
    done = sordor_nmr.setup_topspin(install_dir, field, force)
    if json:
        output.show_json(done.summary())
    else:
        output.show(printed_setup(done))
    output.warn(done.warnings)

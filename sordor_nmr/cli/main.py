"""This module is the `sordor-nmr` program, which hands each command to its function."""

import functools
import gc
import os
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

from sordor_nmr import __version__
from sordor_nmr.cli.commands import design, export, inspect, measured, morph, setup, validate
from sordor_nmr.cli.help import GroupedCommand
from sordor_nmr.cli.options import flag
from sordor_nmr.cli.streams import guard_streams
from sordor_nmr.support.errors import InputError, NotInstalledError, spelled_by
from sordor_nmr.support.parallel import GC_THRESHOLD
from sordor_nmr.support.protected import inputs_kept

app = typer.Typer(
    help="Check and improve NMR experiments, and design broadband pulses for them.",
    epilog="Begin with: sordor-nmr validate hsqc --sweep 13C",
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**options: Any) -> None:
        try:
            with spelled_by(flag), inputs_kept():
                command(**options)
        except InputError as error:
            from sordor_nmr.consoles.places import as_given

            typer.echo(as_given(f"error: {error}"), err=True)
            raise typer.Exit(1 if isinstance(error, NotInstalledError) else 2) from None
        except KeyboardInterrupt:
            typer.echo("Interrupted.", err=True)
            raise typer.Exit(130) from None

    return run


for _command in (
    validate.validate,
    design.design,
    export.export,
    setup.setup,
    measured.compare,
    measured.phase,
    measured.b1,
    inspect.inspect,
    morph.morph,
):
    _summary = str(_command.__doc__).splitlines()[0]
    app.command(cls=GroupedCommand, short_help=_summary)(_guarded(_command))


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"sordor-nmr {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are too small for threads
    output = guard_streams()
    gc.set_threshold(GC_THRESHOLD)
    try:
        app(prog_name="sordor-nmr")
    except SystemExit as ended:
        if reason := output.lost:
            typer.echo(f"error: the result could not be printed: {reason}", err=True)
            sys.exit(ended.code or 1)
        raise
    finally:
        gc.freeze()  # spares one more scan at exit

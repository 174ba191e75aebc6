"""The `sordor-nmr` program: its commands, its `--help`, and how it ends."""

import errno
import functools
import gc
import io
import os
import sys
from collections.abc import Callable
from typing import Annotated, Any, TextIO

import typer
from typer.core import TyperCommand

from sordor_nmr import __version__
from sordor_nmr.cli.commands import design, export, inspect, measured, morph, validate
from sordor_nmr.cli.options import flag
from sordor_nmr.support.errors import InputError, NotInstalledError, spelled_by
from sordor_nmr.support.files import readable
from sordor_nmr.support.parallel import GC_THRESHOLD
from sordor_nmr.support.protected import inputs_kept

_OUTPUT = "--out --name --force --verbose --json --help"
_CONSOLE = "--dataset --hard-pulse --hard-power --power-unit --raster --min-slice --mirror"
_READING = "--set --spins --sample --shapes --program --define"

GROUPS = {
    "design": {
        "What to cover": "--nucleus --field --bw --band --spare --evolve --carrier --b1",
        "The pulses": "--job --flip --rf --peak-rf --duration --infidelity --phase --q "
        "--free-dispersion",
        "For a decoupler": "--coupling --min-height",
        "For an experiment or a sequence": f"--for {_READING} --keep-decoupling --max-energy "
        "--t2 --limits --solvent --install --install-dir",
        "The console and the probe": f"{_CONSOLE} --probe-q --max-phase-step",
        "The search": "--thorough --time-limit --seed --jobs --scheduler --start",
    },
    "validate": {
        "What to simulate": "--bw --band --field --b1 --set --t1 --t2 --offsets",
        "For an experiment": f"--sweep --row --acquisition {_READING} --hard-pulse --hard-power "
        "--solvent --decoupler --install-dir",
        "For a sequence": "--pulses --pulse --duration --rf --columns --nucleus --q "
        "--spare --carrier --probe-q --raster --min-slice",
        "When it passes": "--min-signal --max-infidelity --limits",
        "For several experiments": "--jobs",
    },
    "inspect": {
        "For a shape": "--duration --rf --bw --nucleus --field --columns",
        "For a decoupler, beside those": "--job --coupling --aq --b1 --band --pulse",
        "For a pulse program": "--define --shapes --install-dir",
    },
    "b1": {"The flip angles": "--step --first"},
    "export": {
        "What to write": "--to --sequence --set --decouple --series --bw --nucleus --field",
        "From shape files": "--pulse --duration --rf --flip --columns",
        "From a morph map": "--b --q",
        "The console": _CONSOLE,
        "Into the vendor's folders": "--install --install-dir",
    },
    "morph": {
        "The map": "--flip --max-b --step-b --step-q",
        "The search": "--solver --seed --jobs --scheduler",
    },
    "setup": {"The spectrometer": "--install-dir --field"},
    "compare": {
        "What was measured": "--peak --rows",
        "What to simulate": "--spins --sample --coupling --b1 --t1 --t2 --set --shapes --program "
        "--mirror --install-dir",
    },
    "phase": {"The correction": "--pulses --sign --sequence --set"},
}

EXAMPLES = {
    "design": {
        "A better experiment": "--for hsqc",
        "A matched 90° and 180° pair": "--nucleus 13C --field 600MHz --bw 250ppm",
        "A decoupler": "--job decouple --nucleus 15N --bw 3k --rf 800Hz --duration 80ms",
    },
    "validate": {
        "What an experiment loses along 13C, with a report": "hsqc --sweep 13C --out check",
        "The same on another magnet": "hsqc --field 1200MHz --hard-pulse 13C=15us",
        "A night's queue": "my_experiment my_profile --out night",
        "A sequence with a ready pair": "perfect-echo --pulses 13C_600 --set tau=2ms",
    },
    "inspect": {
        "A shape": "my_shape --duration 1ms --rf 15.625k",
        "A pulse program": "my_experiment/pulseprogram",
        "A decoupler": "waltz16 --rf 3.5k --bw 6k --coupling 140",
    },
    "b1": {"Measure once, and use it with --b1 b1.csv": "my_nutation --out b1.csv"},
    "export": {
        "A ready pair and a pulse program": "13C_600 --to topspin --sequence hahn --out ready",
        "A decoupled series": "19F_600 --to topspin --sequence cpmg --decouple 1H "
        "--series cycles=0,4,16 --out screen",
        "One shape for the other vendor": "my_shape --to vnmrj --out converted",
        "Tables for Spinach or QuTiP": "13C_600 --to csv --out tables",
    },
    "morph": {"A small map": "--out map --max-b 4 --step-b 1 --step-q 0.1"},
    "setup": {
        "The command sordor, and the first check": "--field 600.13MHz",
        "An experiment from elsewhere": "my_experiment",
    },
    "compare": {
        "The first check, on doped water": "my_profile --out compared",
        "One peak of an HSQC": "my_hsqc --peak 5.32,94.8 --rows 1:12",
    },
    "phase": {"Correct a copy": "my_spectrum --pulses 13C_600 --out corrected"},
}

app = typer.Typer(
    help="Check and improve NMR experiments, and design broadband pulses for them.",
    epilog="Begin with: sordor-nmr validate hsqc --sweep 13C",
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


class GroupedCommand(TyperCommand):
    """This command shows each option in the first group that names it."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups = {"Arguments": "", **GROUPS[str(self.name)], "Output": _OUTPUT}
        rows = {max(param.opts, key=len): param for param in self.get_params(ctx)}
        groups["Arguments"] = " ".join(name for name in rows if not name.startswith("-"))
        for heading, names in (*groups.items(), ("Other options", " ".join(rows))):
            listed = [rows.pop(name).get_help_record(ctx) for name in names.split() if name in rows]
            if listed:
                with formatter.section(heading):
                    formatter.write_dl(listed)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Examples"):
            for purpose, words in EXAMPLES[str(self.name)].items():
                formatter.write(f"  # {purpose}\n  sordor-nmr {self.name} {words}\n")


class GuardedStream:
    """This stream keeps its first failure and drops all later text, so that the work goes on."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream: TextIO = stream or io.StringIO()
        self._error: OSError | None = None
        if hasattr(self._stream, "reconfigure"):  # a console without µ or ° must not end the run
            self._stream.reconfigure(errors="replace")

    def __getattr__(self, name: str) -> Any:
        if name == "buffer":  # or typer would write to that, and past the guard
            raise AttributeError(name)
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(self._stream.write, readable(text))
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[..., object], *arguments: str) -> None:
        try:
            action(*arguments)
        except OSError as error:
            self._error = self._error or error
            with open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())

    @property
    def lost(self) -> str | None:
        """This tells why text was lost, unless its reader has left, as `head` does."""
        self.flush()
        left = errno.EPIPE, errno.EBADF, errno.EINVAL  # the last is a closed pipe on Windows
        return self._error.strerror if self._error and self._error.errno not in left else None


def guard_streams() -> GuardedStream:
    """Put guards around both streams, and give that of standard output."""
    output = GuardedStream(sys.stdout)
    sys.stdout, sys.stderr = output, GuardedStream(sys.stderr)
    return output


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
    export.setup,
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

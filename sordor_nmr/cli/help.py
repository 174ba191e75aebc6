"""This module lays out `--help`, with each command's options in groups, and examples."""

from typing import Any

from typer.core import TyperCommand

_OUTPUT = "--out --name --force --json --help"
_CONSOLE = "--dataset --hard-pulse --hard-power --power-unit --raster --min-slice --mirror"
_READING = "--set --spins --shapes --program --define"

GROUPS = {
    "design": {
        "What to cover": "--nucleus --field --bw --band --spare --carrier --b1",
        "The pulses": "--job --flip --rf --duration --infidelity --phase --q --free-dispersion",
        "For a decoupler": "--coupling --peak-rf --min-height",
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
        "For a pulse program": "--define --shapes",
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
        "What to simulate": "--spins --coupling --b1 --t1 --t2 --set --shapes --program --mirror",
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

"""This module defines the options that several commands share, and reads their values."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, TypeVar

import typer

from sordor_nmr.cli import completion
from sordor_nmr.model.raster import Raster
from sordor_nmr.support import units
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.nuclei import find_nucleus

if TYPE_CHECKING:
    from sordor_nmr.model.b1 import B1

Value = TypeVar("Value")

# Any other is the argument's name without its unit: --rf for rf_hz, --time-limit for time_limit_s.
_IRREGULAR = {
    "bandwidth_hz": "--bw",
    "bands_hz": "--band",
    "spared_hz": "--spare",
    "peaks": "--peak",
    "flips_deg": "--flip",
    "evolution_s": "--phase",
    "defines": "--define",
    "settings": "--set",
    "files": "--pulse",
    "sequences": "--sequence",
    "source": "--for",
    "vendor": "--to",
    "raster.step_s": "--raster",
    "raster.shortest_s": "--min-slice",
    "install_to": "--install",
    "user_folder(given)": "--install-dir",
    "a Calibration": "--hard-pulse and --hard-power",
    "install_experiment(DIR)": "sordor-nmr setup DIR",
    "read_parameters": "--dataset",
    "acquisition_s": "--aq",
    "shape": "--pulse",
    "design_decoupler": "design --job decouple",
    "design_for": "design --for",
    'export(DIR, "topspin").save(DIR)': "sordor-nmr export DIR --to topspin --out DIR",
}


def option(
    name: str, example: str | None, help: str, offers: completion.Completer | None = None
) -> Any:
    return typer.Option(name, metavar=example, help=help, show_default=False, autocompletion=offers)


Nucleus = Annotated[str | None, option("--nucleus", "13C", "The nucleus.", completion.nuclei)]
Field = Annotated[str | None, option("--field", "14.1T", "In tesla, or the 1H frequency: 600MHz.")]
Bandwidth = Annotated[str | None, option("--bw", "40k", "The full bandwidth, in Hz or ppm.")]
Duration = Annotated[str | None, option("--duration", "450us", "The length of the pulse.")]
Rf = Annotated[str | None, option("--rf", "10k", "The nutation frequency at full scale.")]
Flips = Annotated[list[str] | None, option("--flip", "DEG", "Repeatable; 90 and 180 by default.")]
Durations = Annotated[
    list[str] | None, option("--duration", "[ROLE=]1ms", "Pulse lengths, for all or by role.")
]
Rfs = Annotated[
    list[str] | None, option("--rf", "[ROLE=]10k", "rf at full scale, for all or by role.")
]
PulseFiles = Annotated[
    list[str] | None, option("--pulse", "ROLE=FILE", "A shape for a role, such as 90=my_shape.")
]
Columns = Annotated[
    str | None,
    option("--columns", "amplitude,phase", "Their order, in a shape that is a bare list."),
]
Settings = Annotated[
    list[str] | None, option("--set", "NAME=VALUE", "A parameter, such as tau=2ms or p1=9.8us.")
]
ShapeFolders = Annotated[
    list[Path] | None,
    option("--shapes", "DIR", "Where else a program's shapes, lists and includes are."),
]
Defines = Annotated[
    list[str] | None, option("--define", "NAME", "Set a program's switch, as ZGOPTNS does.")
]
Spins = Annotated[
    str | None, option("--spins", "NAME|FILE", "An experiment's spins: CH, CH3, NH, … or TOML.")
]
Program = Annotated[
    Path | None, option("--program", "FILE", "A pulse program in place of the folder's.")
]
Spread = Annotated[
    str | None, option("--b1", "10%|FILE", "The spread of B1, by default ±10%; 0 is exact B1.")
]
Coupling = Annotated[
    str | None, option("--coupling", "145|LOW:HIGH", "The coupling, or a range of them, in Hz.")
]
T1 = Annotated[str | None, option("--t1", "1s", "T1 of every spin.")]
ReportFolder = Annotated[Path | None, option("--out", "DIR", "Write the CSV and the report here.")]
T2 = Annotated[str | None, option("--t2", "50ms", "T2 of every spin.")]
Limits = Annotated[
    Path | None, option("--limits", "FILE", "Your probe's limits, in place of the defaults.")
]
Solvent = Annotated[
    str | None, option("--solvent", "4.7ppm", "The solvent's line, or none; else water in H2O.")
]
ProbeQ = Annotated[
    float | None,
    option("--probe-q", "Q", "Pass the waveform through a probe of this Q; 0 for none."),
]
RasterStep = Annotated[str | None, option("--raster", "50ns", "The console's time raster.")]
MinSlice = Annotated[str | None, option("--min-slice", "200ns", "The console's shortest slice.")]
Dataset = Annotated[
    Path | None,
    option("--dataset", "PATH", "A calibrated experiment: its folder, acqus or procpar."),
]
HardPulse = Annotated[str | None, option("--hard-pulse", "12us", "The calibrated hard 90° pulse.")]
HardPower = Annotated[str | None, option("--hard-power", "132W", "Its power, in W or dB.")]
InstallDir = Annotated[
    Path | None, option("--install-dir", "DIR", "The installation, if it is not found.")
]
Jobs = Annotated[int | None, option("--jobs", "N", "Local workers; by default, one a core.")]
Scheduler = Annotated[str | None, option("--scheduler", "ADDRESS", "A dask.distributed scheduler.")]
Seed = Annotated[int, option("--seed", "N", "The seed of the random search.")]
Force = Annotated[bool, option("--force", None, "Replace files that have other content.")]
Json = Annotated[bool, option("--json", None, "Print one JSON object, and nothing else.")]


def given(text: str | None, parse: Callable[..., Value], *arguments: Any) -> Value | None:
    return None if text is None else parse(text, *arguments)


def last(texts: list[str] | str | None) -> str | None:
    """Return the value that counts, of an option that may be repeated only for another use."""
    return texts if isinstance(texts, str) else texts[-1] if texts else None


def resonance(nucleus: str | None, field_t: float | None) -> float | None:
    found = given(nucleus, find_nucleus)
    return found.frequency_hz(field_t) if found and field_t else None


def flips(texts: list[str] | None) -> tuple[float, ...]:
    return tuple(units.parse_angle(text, "--flip") for text in texts or ("90", "180"))


def raster(step: str | None, shortest: str | None) -> Raster:
    return Raster(
        given(step, units.parse_duration, "--raster") or Raster.step_s,
        given(shortest, units.parse_duration, "--min-slice") or Raster.shortest_s,
    )


def b1(text: str) -> "B1":
    from sordor_nmr.options.quantities import spread

    return spread(text)


def pairs(texts: list[str] | None, name: str, example: str | None) -> dict[str, str]:
    """Read KEY=VALUE items. Without an `example`, a value may stand alone, under the key ""."""
    result = {}
    for text in texts or []:
        key, value = text.split("=", 1) if "=" in text else ("", text)
        if not key.strip() and example:
            raise InputError(f"{name}: write it like {example}, not {text!r}")
        if key.strip() in result:
            raise InputError(f"{name}: {key or 'the value'} is given twice")
        result[key.strip()] = value
    return result


def by_role(
    texts: list[str] | None, name: str, parse: Callable[[str, str], float]
) -> dict[str, float] | None:
    return {role: parse(text, name) for role, text in pairs(texts, name, None).items()} or None


def experiment_path(name: str, install_dir: Path | None) -> str:
    """Turn the name of an installed parameter set into its path, and leave any other as it is."""
    from sordor_nmr.consoles.topspin.folders import parameter_set, user_folder
    from sordor_nmr.formats.sequence_file import shipped_sequences
    from sordor_nmr.support.shipped import experiment_folder

    topspin = install_dir and user_folder("topspin", install_dir)
    if experiment_folder(name) or name.lower() in shipped_sequences():
        return name
    return str(parameter_set(name, topspin) or name)


def refuse(reason: str, **values: object) -> None:
    """Refuse options that were given where they mean nothing."""
    for name, value in values.items():
        if value is not None and value is not False and value not in ([], ()):
            raise InputError(f"--{name.replace('_', '-')} {reason}")


Bands = Annotated[
    list[str] | None,
    option("--band", "LOW:HIGH", "For --bw: Hz from the carrier, or ppm. Repeatable."),
]
Spared = Annotated[
    list[str] | None, option("--spare", "LOW:HIGH", "What must stay on z. Repeatable.")
]
Carrier = Annotated[str | None, option("--carrier", "4.7ppm", "Its shift, for ranges in ppm.")]
Mirror = Annotated[bool, option("--mirror", None, "Write for a console of the other phase sense.")]


class Ranges(NamedTuple):
    """These are the three options, as they were typed."""

    bands: list[str] | None = None
    spared: list[str] | None = None
    carrier: str | None = None


def in_hertz(
    texts: list[str] | None, name: str, carrier: float | None, frequency_hz: float | None
) -> tuple[tuple[float, float], ...]:
    """Read ranges, as offsets from the carrier."""
    from sordor_nmr.options.quantities import ranges

    argument = "spared_hz" if name == "--spare" else "bands_hz"
    return ranges(texts, argument, carrier, frequency_hz)


def flag(name: str, value: object) -> str:
    """Spell an argument as its option on the command line."""
    regular = "--" + re.sub(r"_(hz|s|t|deg|ppm)$", "", name).replace("_", "-")
    spelled = _IRREGULAR.get(name, regular)
    if isinstance(value, Mapping):
        return " ".join(f"{spelled} {key}={each}" for key, each in value.items())
    return spelled if value is None or value is True else f"{spelled} {value}"

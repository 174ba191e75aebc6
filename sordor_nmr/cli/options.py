"""How the shell spells, completes and reads the options that commands share."""

import glob
import re
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar

import typer

from sordor_nmr.model.hardware import Raster
from sordor_nmr.model.job import ALL_JOBS
from sordor_nmr.options.declaration import Option, options_of
from sordor_nmr.options.groups import (
    DecouplerOptions,
    DesignOptions,
    RedesignOptions,
    ValidationRequest,
)
from sordor_nmr.support import units
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.nuclei import NAMES, find_nucleus
from sordor_nmr.support.shipped import shipped_folder

Completer = Callable[[str], list[str]]

Value = TypeVar("Value")
Command = Callable[..., None]
# Any other is the argument's name without its unit: --rf for rf_hz, --time-limit for time_limit_s.
_IRREGULAR = {
    "bandwidth_hz": "--bw",
    "bands_hz": "--band",
    "spared_hz": "--spare",
    "evolving_hz": "--evolve",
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
    "shapes=[FOLDER]": "--install-dir",
    "a Calibration": "--hard-pulse and --hard-power",
    "install_experiment(DIR)": "sordor-nmr setup DIR",
    "read_parameters": "--dataset",
    "acquisition_s": "--aq",
    "shape": "--pulse",
    "design_decoupler": "design --job decouple",
    "design_for": "design --for",
    'export(DIR, "topspin").save(DIR)': "sordor-nmr export DIR --to topspin --out DIR",
}


def one_of(words: Iterable[str]) -> Completer:
    def complete(incomplete: str) -> list[str]:
        return [word for word in words if word.startswith(incomplete)]

    return complete


def shipped(*folders: str, decouplers: bool | None = None) -> Completer:
    """Offer the names that ship in these folders, and beside them the files that begin alike.

    If `decouplers` is given, only those are offered, or only the others.
    """

    def complete(incomplete: str) -> list[str]:
        paths = (path for folder in folders for path in shipped_folder(folder).iterdir())
        names = [
            path.stem
            for path in paths
            if path.suffix in ("", ".toml") and not path.name.startswith(("_", "."))
            if decouplers in (None, path.name.endswith("_decouple"))
        ]
        if not (fitting := one_of(names)(incomplete)):
            return []
        return sorted({*fitting, *glob.glob(f"{glob.escape(incomplete)}*")})

    return complete


nuclei = one_of(NAMES)


def flag(name: str, value: object) -> str:
    """Spell an argument as its option on the command line."""
    regular = "--" + re.sub(r"_(hz|s|t|deg|ppm)$", "", name).replace("_", "-")
    spelled = _IRREGULAR.get(name, regular)
    if isinstance(value, Mapping):
        return " ".join(f"{spelled} {key}={each}" for key, each in value.items())
    return spelled if value is None or value is True else f"{spelled} {value}"


def option(name: str, example: str | None, help: str, offers: Completer | None = None) -> Any:
    return typer.Option(name, metavar=example, help=help, show_default=False, autocompletion=offers)


_DECLARED = options_of(DesignOptions, DecouplerOptions, RedesignOptions, ValidationRequest)
_OFFERS = {
    "job": one_of(ALL_JOBS),
    "sweep": nuclei,
    "decoupler": shipped("shapes", decouplers=True),
}


def declared(name: str) -> Any:
    """Give an option of `options.groups` its form on the command line."""
    return option(
        flag(name, None), _DECLARED[name].example, _DECLARED[name].help, _OFFERS.get(name)
    )


def offers(*groups: Mapping[str, Option]) -> Callable[[Command], Command]:
    """Let a command take the options of these groups, beside those that it declares itself.

    Its `**typed` gets those that were typed, as text, by their names in Python.
    """

    def decorate(command: Command) -> Command:
        written = signature(command)
        named = [each for each in written.parameters.values() if each.kind != each.VAR_KEYWORD]
        further = {
            name: each.typed_as
            for group in groups
            for name, each in group.items()
            if each.typed_as and name not in written.parameters
        }
        for name, kind in further.items():
            annotation = Annotated[kind if kind is bool else kind | None, declared(name)]  # type: ignore[valid-type]
            default = False if kind is bool else None
            named.append(
                Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
            )

        @wraps(command)
        def run(**values: Any) -> None:
            left_out = {name for name in further if not is_typed(values[name])}
            command(**{name: value for name, value in values.items() if name not in left_out})

        vars(run)["__signature__"] = written.replace(parameters=named)
        return run

    return decorate


def is_typed(value: object) -> bool:
    return value is not None and value is not False and value not in ([], ())


Nucleus = Annotated[str | None, option("--nucleus", "13C", "The nucleus.", nuclei)]
Duration = Annotated[str | None, option("--duration", "450us", "The length of the pulse.")]
Rf = Annotated[str | None, option("--rf", "10k", "The nutation frequency at full scale.")]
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
ReportFolder = Annotated[Path | None, option("--out", "DIR", "Write the CSV and the report here.")]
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
Force = Annotated[bool, option("--force", None, "Replace files that have other content.")]
Json = Annotated[bool, option("--json", None, "Print one JSON object, and nothing else.")]
Verbose = Annotated[bool, option("--verbose", None, "Print every figure and note.")]
Mirror = Annotated[bool, declared("mirror")]
Carrier = Annotated[str | None, declared("carrier_ppm")]
Spared = Annotated[list[str] | None, declared("spared_hz")]
Bands = Annotated[list[str] | None, declared("bands_hz")]
Seed = Annotated[int, declared("seed")]
Scheduler = Annotated[str | None, declared("scheduler")]
Jobs = Annotated[int | None, declared("jobs")]
ProbeQ = Annotated[float | None, declared("probe_q")]
Coupling = Annotated[str | None, declared("coupling_hz")]
Spread = Annotated[str | None, declared("b1")]
Defines = Annotated[list[str] | None, declared("defines")]
ShapeFolders = Annotated[list[Path] | None, declared("shapes")]
Settings = Annotated[list[str] | None, declared("settings")]
Flips = Annotated[list[str] | None, declared("flips_deg")]
Bandwidth = Annotated[str | None, declared("bandwidth_hz")]
Field = Annotated[str | None, declared("field_t")]


def given(text: str | None, parse: Callable[..., Value], *arguments: Any) -> Value | None:
    return None if text is None else parse(text, *arguments)


def last(texts: list[str] | None) -> str | None:
    """Return the value that counts, of an option that may be repeated only for another use."""
    return texts[-1] if texts else None


def resonance(nucleus: str | None, field_t: float | None) -> float | None:
    found = given(nucleus, find_nucleus)
    return found.frequency_hz(field_t) if found and field_t else None


def raster(step: str | None, shortest: str | None) -> Raster:
    return Raster(
        given(step, units.parse_duration, "--raster") or Raster.step_s,
        given(shortest, units.parse_duration, "--min-slice") or Raster.shortest_s,
    )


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
    from sordor_nmr.consoles.console import user_folder
    from sordor_nmr.consoles.topspin.library import parameter_set
    from sordor_nmr.consoles.vnmrj import library as vnmrj
    from sordor_nmr.formats.sequence_file import shipped_sequences
    from sordor_nmr.support.shipped import experiment_folder

    topspin = install_dir and user_folder("topspin", install_dir)
    if experiment_folder(name) or name.lower() in shipped_sequences():
        return name
    given = with_installation(None, install_dir)
    return str(parameter_set(name, topspin) or vnmrj.parameter_set(name, given) or name)


def with_installation(folders: list[Path] | None, install_dir: Path | None) -> list[Path]:
    """List the further folders in which a program's files are looked for."""
    return [*(folders or ()), *([install_dir] if install_dir else [])]


def refuse(reason: str, **values: object) -> None:
    """Refuse options that were given where they mean nothing."""
    for name, value in values.items():
        if is_typed(value):
            raise InputError(f"{flag(name, None)} {reason}")


class Ranges(NamedTuple):
    """These are the three options, as they were typed."""

    bands: list[str] | None = None
    spared: list[str] | None = None
    carrier: str | None = None

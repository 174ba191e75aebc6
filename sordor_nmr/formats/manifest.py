"""The content of a design's folder: pulses.json, and the shapes that it lists."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from sordor_nmr.exporters import cpd, patterns
from sordor_nmr.exporters.shapes import VENDORS, file_name, read_shape, render_shape
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.job import DECOUPLE, ROTATE, stated_job
from sordor_nmr.model.pulse import Dispersion, Pulse, Shape
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.regions import Regions, check_carrier
from sordor_nmr.support.errors import InputError, check_range
from sordor_nmr.support.files import is_version, read_text
from sordor_nmr.support.nuclei import find_nucleus
from sordor_nmr.support.shipped import design_folder

NAME = "pulses.json"
FORMAT_VERSION = 1
JOBS_FORMAT_VERSION = 2
"""This is for jobs, regions and mirrored files, which format 1 would take for rotations."""
TOGETHER_FORMAT_VERSION = 3
"""This is for pulses made together, which format 2 would take to work one by one."""
DECOUPLER_FORMAT_VERSION = 4
"""This is for a decoupler, which has no flip angle, and other files than a pulse."""
NUCLEI_FORMAT_VERSION = 5
"""This is for an experiment's pulses on several nuclei or none, where format 3 has one."""
EVOLVING_FORMAT_VERSION = 6
"""This is for pulses that let spins evolve, whose time format 5 would take for a linear phase."""
_VERSIONS = range(FORMAT_VERSION, EVOLVING_FORMAT_VERSION + 1)
CPD = "cpd"


def shape_path(name: str, vendor: str, decouples: bool = False) -> str:
    return f"{vendor}/{file_name(name, vendor, decouples)}"


def shape_paths(name: str, decouples: bool, vendors: Iterable[str] = VENDORS) -> dict[str, str]:
    """Return a shape's files by vendor. Beside TopSpin's, a decoupler has its program."""
    paths = {vendor: shape_path(name, vendor, decouples) for vendor in vendors}
    return paths | (
        {CPD: paths["topspin"] + cpd.SUFFIX} if decouples and "topspin" in paths else {}
    )


def shape_text(shape: Shape, kind: str, in_db: bool = False) -> str:
    """Write a file of a `kind` from `shape_paths`. Consoles that count `in_db` differ."""
    return (
        cpd.render(Pulse.from_shape(shape), cpd.slot(in_db))
        if kind == CPD
        else render_shape(shape, kind)
    )


def shape_files(pulses: PulseSet, in_db: bool = False) -> dict[str, str]:
    return {
        path: shape_text(pulse, kind, in_db)
        for vendor in VENDORS
        for pulse in pulses.pulses.values()
        for kind, path in shape_paths(pulse.name, pulse.decouples, [vendor]).items()
    }


def describe(pulses: PulseSet) -> dict[str, Any]:
    """Return the part of pulses.json that `read_pulses` needs; paths are relative to the folder."""
    dispersion, frequency = pulses.dispersion or Dispersion(), pulses.frequency_hz
    regions, mirrored = pulses.covered(), pulses.mirrored
    needs_2 = mirrored or not regions.is_plain or any(pulse.job for pulse in pulses.pulses.values())
    version = JOBS_FORMAT_VERSION if needs_2 else FORMAT_VERSION
    version = TOGETHER_FORMAT_VERSION if pulses.made_for else version
    version = NUCLEI_FORMAT_VERSION if not pulses.pulses or pulses.is_mixed else version
    if any(pulse.evolves for pulse in pulses.pulses.values()):
        version = EVOLVING_FORMAT_VERSION
    return {
        "format_version": DECOUPLER_FORMAT_VERSION if pulses.decoupler else version,
        "nucleus": pulses.nucleus,
        "field_t": pulses.field_t,
        "frequency_hz": frequency,
        "bandwidth_hz": pulses.bandwidth_hz,
        "bandwidth_ppm": frequency and pulses.bandwidth_hz / frequency * 1e6,
        "bands_hz": [list(edges) for edges in regions.bands],
        "spared_hz": [list(edges) for edges in regions.only_spared],
        "evolving_hz": [list(edges) for edges in regions.evolving],
        "carrier_ppm": pulses.carrier_ppm,
        "mirror": mirrored,
        "q": pulses.q,
        "dispersion": {"bq": dispersion.bq, "terms_rad": list(dispersion.terms)},
        "b1": {"scales": list(pulses.b1.scales), "weights": list(pulses.b1.weights)},
        "probe_q": pulses.probe_q,
        "pulses": [describe_shape(pulse, role) for role, pulse in pulses.pulses.items()],
    }


def describe_shape(shape: Shape, role: str | None = None) -> dict[str, Any]:
    """Describe a shape for JSON. Job and role are None for one that does not state them."""
    designed = shape.flip_deg and (shape.job or shape.made_for or shape.dispersion is not None)
    designed = designed or shape.decouples
    return {
        "job": (shape.job or ROTATE) if designed else None,
        "role": role or (shape.role if designed else None),
        "flip_deg": shape.flip_deg,
        "duration_s": shape.duration_s,
        "rf_hz": shape.rf_hz,
        "rms_hz": shape.rf_hz and shape.rf_hz * shape.mean_power**0.5,
        "hard_90_s": shape.rf_hz and 0.25 / shape.rf_hz,
        "evolution_s": shape.evolution_s,
        "points": shape.points,
        "files": shape_paths(shape.name, shape.decouples),
        **(_describe_decoupler(Pulse.from_shape(shape)) if shape.decouples else {}),
    }


def _describe_decoupler(decoupler: Pulse) -> dict[str, Any]:
    dmf, dres = patterns.modulation(decoupler)
    couplings = decoupler.couplings_hz and list(decoupler.couplings_hz)
    stated = {"couplings_hz": couplings, "holds_s": decoupler.holds_s}
    return stated | {"dmf": dmf, "dres": dres}


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / NAME
    if not path.exists():
        raise InputError(f"{folder}: holds no {NAME}; give a folder that `design` wrote")
    try:
        data = json.loads(read_text(path, 2**20))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply") from None
    version = data.get("format_version") if isinstance(data, dict) else None
    if not any(is_version(version, known) for known in _VERSIONS):
        raise InputError(
            f"{path}: has format_version {version!r}; this release reads {_VERSIONS[0]} "
            f"to {_VERSIONS[-1]}"
        )
    return dict(data)


def read_pulses(folder: str | Path) -> PulseSet:
    """Load a design from its folder. The waveforms come from the shape files themselves."""
    folder = Path(folder).parent if Path(folder).name == NAME else design_folder(folder)
    data = read_manifest(folder)
    try:
        pulses = [_read_pulse(folder, entry) for entry in data["pulses"]]
        if not pulses and not is_version(data["format_version"], NUCLEI_FORMAT_VERSION):
            raise InputError(f"{folder / NAME}: lists no pulses")
        bq, *terms = (
            check_range(f"{folder / NAME}: dispersion", float(value), -1e6, 1e6)
            for value in (data["dispersion"]["bq"], *data["dispersion"]["terms_rad"])
        )
        carrier = data.get("carrier_ppm")
        return PulseSet(
            {pulse.role: pulse for pulse in pulses},
            float(data["bandwidth_hz"]),
            Dispersion(bq, tuple(terms)),
            data["nucleus"] and find_nucleus(data["nucleus"], f"{folder / NAME}").name,
            data["field_t"] and check_range(f"{folder / NAME}: field_t", data["field_t"], 0.01, 50),
            B1(*(tuple(map(float, data["b1"][column])) for column in ("scales", "weights"))),
            data["probe_q"] and float(data["probe_q"]),
            regions=_read_regions(data, folder / NAME),
            carrier_ppm=None if carrier is None else check_carrier(carrier, f"{folder / NAME}"),
        )
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{folder / NAME}: the key {error} is missing") from None
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"{folder / NAME}: holds a value of the wrong kind ({error})") from None


def _read_regions(data: Mapping[str, Any], path: Path) -> Regions | None:
    if is_version(data["format_version"], FORMAT_VERSION):
        return None
    try:
        keys = "bands_hz", "spared_hz", "evolving_hz"
        regions = Regions(*(tuple(data.get(key, ())) for key in keys))
    except InputError as error:
        raise InputError(f"{path}: in its ranges, {error}") from None
    return None if regions.is_plain else regions


def _read_pulse(folder: Path, entry: Mapping[str, Any]) -> Pulse:
    paths = [folder / name for kind, name in entry["files"].items() if kind != CPD]
    if not paths:
        raise InputError(f"{folder / NAME}: a pulse lists no files")
    path = next((path for path in paths if path.exists()), paths[0])
    pulse = Pulse.from_shape(read_shape(path), float(entry["duration_s"]), float(entry["rf_hz"]))
    job = stated_job(entry.get("job") or ROTATE, f"{folder / NAME}: job")
    name = path.name.removesuffix(".RF").removesuffix(patterns.SUFFIX)
    flip_deg = None if job == DECOUPLE else float(entry["flip_deg"])
    return replace(pulse, name=name, flip_deg=flip_deg, job=pulse.job or job)

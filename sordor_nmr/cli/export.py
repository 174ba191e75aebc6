"""`sordor-nmr export`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import sordor_nmr
from sordor_nmr import units
from sordor_nmr.cli import options, output, power
from sordor_nmr.cli.options import given, option
from sordor_nmr.cli.pulses import gather
from sordor_nmr.errors import InputError, check_range
from sordor_nmr.nuclei import find_nucleus

if TYPE_CHECKING:
    from sordor_nmr.api.exporting import Export
    from sordor_nmr.pulse import Shape
    from sordor_nmr.pulse_set import PulseSet
    from sordor_nmr.simulator.sequence import Sequence


def export(
    to: Annotated[str, option("--to", "topspin|vnmrj", "The format to write.")],
    source: Annotated[
        Path | None, typer.Argument(help="A design's folder, a morph map, or one shape file.")
    ] = None,
    out: Annotated[Path | None, option("--out", "DIR", "The folder to write to.")] = None,
    bw: Annotated[str | None, option("--bw", "60k", "Rescale a design to this band.")] = None,
    nucleus: options.Nucleus = None,
    field: options.Field = None,
    pulse: options.PulseFiles = None,
    duration: options.Durations = None,
    rf: options.Rfs = None,
    flip: Annotated[
        str | None, option("--flip", "DEG", "The flip angle of a single shape.")
    ] = None,
    b: Annotated[
        float | None, option("--b", "B", "The point of a morph map: bandwidth x duration.")
    ] = None,
    q: Annotated[float | None, option("--q", "Q", "Its Q; by default the best at that b.")] = None,
    sequence: Annotated[
        list[str] | None,
        option("--sequence", "NAME|FILE|all", "Write its pulse program; repeatable."),
    ] = None,
    settings: options.Settings = None,
    raster: options.RasterStep = None,
    min_slice: options.MinSlice = None,
    dataset: options.Dataset = None,
    hard_pulse: options.HardPulse = None,
    hard_power: options.HardPower = None,
    install: Annotated[
        bool, option("--install", None, "Copy into the vendor's user folder.")
    ] = False,
    install_dir: Annotated[
        Path | None, option("--install-dir", "DIR", "That folder, if it is not found.")
    ] = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Convert or rescale shapes, write pulse programs, and install both."""
    from sordor_nmr.exporters.shapes import check_vendor
    from sordor_nmr.spectrometer.install import user_folder

    vendor, console = check_vendor(to), options.raster(raster, min_slice)
    installed = user_folder(vendor, install_dir) if install or install_dir else None
    if out is None and installed is None:
        raise InputError("give --out DIR, or --install")
    if source is None and not pulse:
        raise InputError("give a design's folder, a shape file, or --pulse ROLE=FILE")
    calibration, parameters = power.from_options(dataset, hard_pulse, hard_power, vendor)
    sequences = _sequences(sequence or [], settings)
    if field is None and parameters is not None:
        field = f"{parameters.field_t}T"

    material: PulseSet | Shape
    if source is not None and not source.is_dir() and source.name != "pulses.json":
        material = _single(source, duration, rf, flip, nucleus)
    elif source is not None and (source / "morph.npz").exists():
        material = _map_point(source, b, q, bw, nucleus, field, console)
    else:
        if b is not None or q is not None or flip is not None:
            raise InputError("--b and --q choose a point of a morph map; --flip is for one shape")
        material, _ = gather(
            source, pulse, duration, rf, bw if source is None else None, nucleus, field
        )
        material = _rescaled(material, None if source is None else bw, console)
    if bw is not None and isinstance(material, sordor_nmr.Shape):
        material = _rescaled(_as_set(material, field), bw, console)

    if parameters is not None:
        if material.nucleus is None and len([n for n in parameters.nuclei if n[:1].isdigit()]) > 1:
            output.warn(
                [f"The shape names no nucleus, so {parameters.nuclei[0]} is taken; see --nucleus."]
            )
        calibration = parameters.calibration(material.nucleus or parameters.nuclei[0])
    if calibration is not None and isinstance(material, sordor_nmr.Shape):
        material = sordor_nmr.Pulse.from_shape(material)
    in_db = calibration is not None and calibration.in_db and calibration.console == "topspin"
    result = sordor_nmr.export(material, vendor, sequences, in_db, console)
    summary = power.add_powers(result.summary(), result.shapes, calibration)
    written = result.save(out, installed, force)

    if json:
        _locate(summary, result, written)
        output.show_json(summary)
    else:
        _show(result)
        power.show_settings(result.shapes, calibration)
        output.say("", "Written:", *(f"  {path}" for path in written))
    output.warn(result.warnings)


def _sequences(names: list[str], settings: list[str] | None) -> list["Sequence"]:
    """Each sequence takes the settings that it has a parameter for."""
    from sordor_nmr.simulator.sequence_file import load_sequence, shipped_sequences

    values = options.pairs(settings, "--set", "tau=2ms")
    names = [each for name in names for each in (shipped_sequences() if name == "all" else [name])]
    known = {name: load_sequence(name).parameters for name in names}
    for key in values.keys() - {key for parameters in known.values() for key in parameters}:
        raise InputError(f"--set: no --sequence has a parameter {key!r}")
    return [
        load_sequence(name, {k: v for k, v in values.items() if k in known[name]}) for name in known
    ]


def _single(
    path: Path,
    duration: list[str] | None,
    rf: list[str] | None,
    flip: str | None,
    nucleus: str | None,
) -> "Shape":
    durations = options.by_role(duration, "--duration", units.parse_duration) or {}
    rfs = options.by_role(rf, "--rf", units.parse_frequency) or {}
    if durations.keys() - {""} or rfs.keys() - {""}:
        raise InputError("--duration and --rf take no role for a single shape")
    shape: Shape = sordor_nmr.read_shape(path)
    if flip is not None:
        shape = replace(
            shape, flip_deg=check_range("--flip", units.parse_angle(flip, "--flip"), 0.1, 3600, "°")
        )
    shape = replace(shape, nucleus=find_nucleus(nucleus).name if nucleus else shape.nucleus)
    duration_s, rf_hz = durations.get("", shape.duration_s), rfs.get("", shape.rf_hz)
    if duration_s and (rf_hz or (shape.integral and shape.flip_deg)):
        return sordor_nmr.Pulse.from_shape(shape, duration_s, rf_hz)
    return replace(shape, duration_s=duration_s, rf_hz=rf_hz)


def _as_set(shape: "Shape", field: str | None) -> "PulseSet":
    from sordor_nmr.pulse import Pulse, role_of
    from sordor_nmr.pulse_set import PulseSet

    if shape.dispersion is None or shape.bandwidth_hz is None or shape.flip_deg is None:
        raise InputError(
            f"--bw: {shape.name} states no band to rescale from; set --duration and --rf"
        )
    pulses = {role_of(shape.flip_deg): Pulse.from_shape(shape)}
    return PulseSet(
        pulses, shape.bandwidth_hz, shape.dispersion, shape.nucleus, given(field, units.parse_field)
    )


def _rescaled(pulses: "PulseSet", bw: str | None, console: "sordor_nmr.Raster") -> "PulseSet":
    band = given(bw, units.parse_frequency, "--bw", pulses.frequency_hz)
    return pulses if band is None else sordor_nmr.rescale(pulses, band, console)


def _map_point(
    folder: Path,
    b: float | None,
    q: float | None,
    bw: str | None,
    nucleus: str | None,
    field: str | None,
    console: "sordor_nmr.Raster",
) -> "PulseSet":
    if b is None or bw is None:
        raise InputError(f"{folder} is a morph map: give --b, and the --bw to scale its pulses to")
    field_t, isotope = given(field, units.parse_field), given(nucleus, find_nucleus)
    band = units.parse_frequency(bw, "--bw", options.resonance(nucleus, field_t))
    return sordor_nmr.map_pulses(folder, b, q, band, isotope and isotope.name, field_t, console)


def _locate(summary: dict[str, Any], result: "Export", written: list[Path]) -> None:
    """Put the paths that were written in place of relative names."""
    first = {path.name: str(path) for path in reversed(written)}
    for entry in summary["pulses"]:
        entry["files"] = {result.vendor: first[Path(entry["files"][result.vendor]).name]}
    summary["programs"] = [first[name] for name in result.programs]
    summary["written"] = [str(path) for path in written]


def _show(result: "Export") -> None:
    from sordor_nmr.report import tables

    if result.pulses is None:
        (shape,) = result.shapes
        output.say(f"{shape.name}: {shape.points} points, converted to {result.vendor}")
        return
    output.say(tables.headline(result.pulses))
    output.show(tables.pulse_table(result.pulses))
    if result.assessment is not None:
        output.show(tables.infidelity_table(result.pulses, result.assessment))

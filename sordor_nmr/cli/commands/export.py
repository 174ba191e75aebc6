"""The commands that put files on a console: `sordor-nmr export` and `setup`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import sordor_nmr
from sordor_nmr.cli import options, output, power, sources
from sordor_nmr.cli.options import option
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.shipped import design_folder

if TYPE_CHECKING:
    from sordor_nmr.model.pulse import Shape
    from sordor_nmr.model.pulse_set import PulseSet
    from sordor_nmr.model.sequence import Sequence

_FORMATS = "topspin", "vnmrj", "csv", "simpson"


def export(
    to: Annotated[
        str,
        option("--to", "|".join(_FORMATS), "The format to write.", options.one_of(_FORMATS)),
    ],
    source: Annotated[
        Path | None,
        typer.Argument(
            help="A design's folder, a morph map, or one shape file.",
            autocompletion=options.shipped("shapes"),
        ),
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
        option(
            "--sequence",
            "NAME|FILE|all",
            "Write its pulse program; repeatable.",
            options.shipped("sequences"),
        ),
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
    install_dir: options.InstallDir = None,
    force: options.Force = False,
    json: options.Json = False,
    power_unit: Annotated[
        str | None, option("--power-unit", "W|dB", "How TopSpin programs count power.")
    ] = None,
    columns: options.Columns = None,
    mirror: options.Mirror = False,
    decouple: Annotated[
        list[str] | None,
        option("--decouple", "1H", "Decouple this during the acquisition.", options.nuclei),
    ] = None,
    series: Annotated[
        list[str] | None,
        option("--series", "cycles=0,2,8", "A delay or a count, with its value in each row."),
    ] = None,
) -> None:
    """Convert or rescale shapes, write pulse programs, and install both."""
    from sordor_nmr.consoles.console import user_folder
    from sordor_nmr.exporters.shapes import VENDORS, check_vendor
    from sordor_nmr.formats.design_folder import read_redesign
    from sordor_nmr.report.export import locate, printed
    from sordor_nmr.report.power import add_powers, decoupler_doubts

    vendor, console = check_vendor(to), options.raster(raster, min_slice)
    if vendor not in VENDORS:
        options.refuse(
            f"is for a console, and {vendor} has the rf in hertz",
            dataset=dataset, hard_pulse=hard_pulse, hard_power=hard_power, power_unit=power_unit,
        )  # fmt: skip
    installed = user_folder(vendor, install_dir) if install or install_dir else None
    if out is None and installed is None:
        raise InputError("give --out DIR" + ", or --install" * (vendor in VENDORS))
    if source is None and not pulse:
        raise InputError("give a design's folder, a shape file, or --pulse ROLE=FILE")
    calibration, parameters = power.from_options(dataset, hard_pulse, hard_power, vendor)
    source = source and design_folder(source)
    if (
        source
        and not sequence
        and (redesign := read_redesign(source))
        and redesign.kind == "sequence"
    ):
        sequence = [str(redesign.path)]
    rows = options.pairs(series, "--series", "cycles=0,2,8")
    sequences = _sequences(sequence or [], settings, list(rows))
    if field is None and parameters is not None and "ppm" in (bw or "").lower():
        field = f"{parameters.field_t}T"

    material: PulseSet | Shape
    if source is not None and not source.is_dir() and source.name != "pulses.json":
        material = sources.single_shape(source, duration, rf, flip, nucleus, columns)
    elif source is not None and (source / "morph.npz").exists():
        material = sources.map_point(source, b, q, bw, nucleus, field, console)
    else:
        if b is not None or q is not None or flip is not None:
            raise InputError("--b and --q choose a point of a morph map; --flip is for one shape")
        material, _ = sources.gather(
            source,
            pulse,
            duration,
            rf,
            bw if source is None else None,
            nucleus,
            field,
            None,
            columns,
        )
        material = sources.rescaled(material, None if source is None else bw, console)
    if bw is not None and isinstance(material, sordor_nmr.Shape):
        material = sources.rescaled(sources.as_set(material, field), bw, console)

    if parameters is not None:
        calibration = power.from_dataset(parameters, material.nucleus, bool(sequences))
    if calibration is not None and isinstance(material, sordor_nmr.Shape):
        material = sordor_nmr.Pulse.from_shape(material)
    in_db = power.counts_in_db(power_unit, vendor, calibration, installed)
    result = sordor_nmr.export(
        material, vendor, sequences, in_db, console, mirror, decouple or (), rows
    )
    width = None if material.regions else material.bandwidth_hz  # a selective pulse covers less
    doubts = power.doubts(parameters, material.nucleus, width, vendor)
    timed = [shape for shape in result.shapes if isinstance(shape, sordor_nmr.Pulse)]
    for decoupler in (pulse for pulse in timed if pulse.decouples):
        doubts += decoupler_doubts(decoupler, calibration, parameters)
    result = replace(result, warnings=[*result.warnings, *doubts])
    summary = add_powers(result.summary(), timed, calibration)
    written = result.save(out, installed, force)

    if json:
        locate(summary, result, written)
        output.show_json(summary)
    else:
        output.show(printed(result, calibration, written))
    output.warn(result.warnings)


def _sequences(names: list[str], settings: list[str] | None, varied: list[str]) -> list["Sequence"]:
    """Load the sequences, each with the settings that it has a parameter for."""
    from sordor_nmr.formats.sequence_file import load_for_series, load_sequence, shipped_sequences

    values = options.pairs(settings, "--set", "tau=2ms")
    names = [each for name in names for each in (shipped_sequences() if name == "all" else [name])]
    known = {name: load_sequence(name).parameters for name in names}
    for key in values.keys() - {key for parameters in known.values() for key in parameters}:
        raise InputError(f"--set: no --sequence has a parameter {key!r}")
    return [
        load_for_series(name, {k: v for k, v in values.items() if k in known[name]}, varied)
        for name in known
    ]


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

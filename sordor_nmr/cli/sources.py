"""The pulses that the options name: a design, shape files, or a map's point."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import sordor_nmr
from sordor_nmr.cli import options
from sordor_nmr.cli.options import given
from sordor_nmr.model.hardware import Raster
from sordor_nmr.options import quantities
from sordor_nmr.support import units
from sordor_nmr.support.errors import InputError, check_range
from sordor_nmr.support.nuclei import find_nucleus

if TYPE_CHECKING:
    from sordor_nmr.model.pulse import Shape
    from sordor_nmr.model.pulse_set import PulseSet


def gather(
    folder: Path | None,
    files: list[str] | None,
    durations: list[str] | None,
    rfs: list[str] | None,
    bw: str | None,
    nucleus: str | None,
    field: str | None,
    q: float | None = None,
    columns: str | None = None,
    ranges: options.Ranges | None = None,
) -> tuple["PulseSet", float | None]:
    """Return the set of pulses, and the width that --bw or --band gives."""
    named = options.pairs(files, "--pulse", "90=FILE")
    durations_s = options.by_role(durations, "--duration", units.parse_duration)
    rfs_hz = options.by_role(rfs, "--rf", units.parse_frequency)
    field_t, isotope = given(field, units.parse_field), given(nucleus, find_nucleus)

    from sordor_nmr.api.load_pulses import load_pulses

    def load(band: float | None) -> "PulseSet":
        paths = {role: Path(path).expanduser() for role, path in named.items()}
        found = load_pulses(
            folder,
            paths,
            duration_s=durations_s,
            rf_hz=rfs_hz,
            bandwidth_hz=band,
            q=q,
            columns=columns,
        )
        name = isotope.name if isotope else found.nucleus
        return replace(found, nucleus=name, field_t=field_t or found.field_t)

    # ppm may lean on the nucleus and the field that the files state.
    frequency_hz = load(1e3).frequency_hz if "ppm" in (bw or "").lower() else None
    band = given(bw, units.parse_frequency, "--bw", frequency_hz)
    if ranges is None or not any(ranges):
        return load(band), band

    from sordor_nmr.model.regions import Regions

    if band is not None and ranges.bands:
        raise InputError("give --bw or --band, not both")
    stated = load(1e3 if ranges.bands else band)
    typed = given(ranges.carrier, units.parse_shift, "--carrier")
    carrier = stated.carrier_ppm if typed is None else typed
    bands = quantities.ranges(ranges.bands, "bands_hz", carrier, stated.frequency_hz)
    spared = quantities.ranges(ranges.spared, "spared_hz", carrier, stated.frequency_hz)
    asked = stated.covered(band)
    asked = asked.with_bands(bands) if bands else asked
    asked = Regions(asked.bands, spared) if spared else asked
    return replace(load(asked.width), regions=asked, carrier_ppm=carrier), asked.width


def single_shape(
    path: Path,
    duration: list[str] | None,
    rf: list[str] | None,
    flip: str | None,
    nucleus: str | None,
    columns: str | None = None,
) -> "Shape":
    durations = options.by_role(duration, "--duration", units.parse_duration) or {}
    rfs = options.by_role(rf, "--rf", units.parse_frequency) or {}
    if durations.keys() - {""} or rfs.keys() - {""}:
        raise InputError("--duration and --rf take no role for a single shape")
    shape: Shape = sordor_nmr.read_shape(path, columns)
    if flip is not None:
        shape = replace(
            shape, flip_deg=check_range("--flip", units.parse_angle(flip, "--flip"), 0.1, 3600, "°")
        )
    shape = replace(shape, nucleus=find_nucleus(nucleus).name if nucleus else shape.nucleus)
    duration_s, rf_hz = durations.get("", shape.duration_s), rfs.get("", shape.rf_hz)
    if duration_s and (rf_hz or (shape.integral and shape.flip_deg)):
        return sordor_nmr.Pulse.from_shape(shape, duration_s, rf_hz)
    return replace(shape, duration_s=duration_s, rf_hz=rf_hz)


def as_set(shape: "Shape", field: str | None) -> "PulseSet":
    from sordor_nmr.model.pulse import Pulse
    from sordor_nmr.model.pulse_set import PulseSet

    if shape.dispersion is None or shape.bandwidth_hz is None or shape.flip_deg is None:
        raise InputError(
            f"--bw: {shape.name} states no band to rescale from; set --duration and --rf"
        )
    pulses, field_t = {shape.role: Pulse.from_shape(shape)}, given(field, units.parse_field)
    return PulseSet(
        pulses, shape.bandwidth_hz, shape.dispersion, shape.nucleus, field_t, regions=shape.regions
    )


def rescaled(pulses: "PulseSet", bw: str | None, console: Raster) -> "PulseSet":
    band = given(bw, units.parse_frequency, "--bw", pulses.frequency_hz)
    return pulses if band is None else sordor_nmr.rescale(pulses, band, console)


def map_point(
    folder: Path,
    b: float | None,
    q: float | None,
    bw: str | None,
    nucleus: str | None,
    field: str | None,
    console: Raster,
) -> "PulseSet":
    if b is None or bw is None:
        raise InputError(f"{folder} is a morph map: give --b, and the --bw to scale its pulses to")
    field_t, isotope = given(field, units.parse_field), given(nucleus, find_nucleus)
    band = units.parse_frequency(bw, "--bw", options.resonance(nucleus, field_t))
    return sordor_nmr.map_pulses(
        folder, b, q, band, isotope.name if isotope else None, field_t, console
    )

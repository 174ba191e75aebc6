"""`load_pulses` makes a `PulseSet` from a design's folder, loose shape files, or both."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

from sordor_nmr.exporters.shapes import read_shape
from sordor_nmr.formats.manifest import read_pulses
from sordor_nmr.model.job import USUAL_ROLES
from sordor_nmr.model.pulse import Dispersion, Pulse, Shape
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.regions import Regions
from sordor_nmr.options import quantities
from sordor_nmr.options.quantities import Quantity
from sordor_nmr.support.errors import InputError, arg, check_range

PerRole = Quantity | Mapping[str, Quantity] | None
"""This is one value for all pulses, or values by role; the role "" stands for all others."""


class HasPulses(Protocol):
    @property
    def pulses(self) -> PulseSet: ...


Pulses = PulseSet | HasPulses | str | Path
"""Pulses may be given as a set, a result that holds one, a folder, or a ready pair's name."""


def pulse_set(pulses: Pulses) -> PulseSet:
    if isinstance(pulses, str | Path):
        return load_pulses(pulses)
    return pulses if isinstance(pulses, PulseSet) else pulses.pulses


def load_pulses(
    folder: str | Path | None = None,
    files: Mapping[str, str | Path] | None = None,
    *,
    duration_s: PerRole = None,
    rf_hz: PerRole = None,
    bandwidth_hz: Quantity | None = None,
    q: float | None = None,
    columns: str | None = None,
) -> PulseSet:
    """Load a set of pulses from a design's folder, from shape files, or from both.

    folder: A design's folder, or the name of a ready pair.
    files: Shape files by role, which add to the design's pulses or replace them.
    duration_s, rf_hz: Length and nutation frequency, for all or by role, in place of the files'.
    bandwidth_hz: The full width of the band; by default the stated one.
    nucleus, field_t: The nucleus and the field in tesla, for bands in ppm.
    q: The dispersion Q; by default the one that all shapes state, or else it is fitted.
    columns: "amplitude,phase" or "phase,amplitude", for files that are bare lists.
    """
    design = None if folder is None else read_pulses(folder)
    shapes: dict[str, Shape] = dict(design.pulses) if design else {}
    shapes.update({role: read_shape(path, columns) for role, path in (files or {}).items()})
    durations = _by_role(duration_s, shapes, "duration_s", quantities.seconds)
    rfs = _by_role(rf_hz, shapes, "rf_hz", quantities.hertz)
    frequency_hz = design.frequency_hz if design else None
    bandwidth_hz = quantities.hertz(bandwidth_hz, "bandwidth_hz", frequency_hz)
    pulses = {
        role: _timed(role, shape, durations[role], rfs[role]) for role, shape in shapes.items()
    }

    stated = {(pulse.bandwidth_hz, pulse.dispersion) for pulse in pulses.values()}
    widths = [width for width, _ in stated if width]
    band = bandwidth_hz or (design.bandwidth_hz if design else min(widths, default=None))
    regions = _shared_regions(pulses.values())
    if band is None:
        raise InputError(
            f"give {arg('bandwidth_hz')}: no shape states the band that it is meant for"
        )
    nucleus = next((pulse.nucleus for pulse in pulses.values() if pulse.nucleus), None)
    known = replace(design, pulses=pulses) if design else PulseSet(pulses, band, nucleus=nucleus)
    known = replace(known, regions=regions)
    if q is not None:
        known = replace(known, bandwidth_hz=band)
        return replace(
            known, dispersion=Dispersion(check_range(arg("q"), q, -10, 10) * known.first_b)
        )
    if design and not files and duration_s is None:
        return known
    width, dispersion = stated.pop() if len(stated) == 1 else (None, None)
    return replace(known, bandwidth_hz=width or band, dispersion=dispersion if width else None)


def _shared_regions(pulses: Iterable[Pulse]) -> Regions | None:
    """Return the regions of the most selective pulse."""
    stated = (pulse.regions for pulse in pulses if pulse.regions)
    return min(stated, key=lambda regions: regions.covered, default=None)


def _by_role(
    values: PerRole, shapes: Mapping[str, Shape], name: str, read: Callable[..., Any]
) -> dict[str, float | None]:
    given: Mapping[str, Quantity | None] = values if isinstance(values, Mapping) else {"": values}
    for role in given.keys() - {"", *shapes}:
        raise InputError(f"{arg(name)}: there is no pulse with the role {role!r}")
    return {role: read(given.get(role, given.get("")), name) for role in shapes}


def _timed(role: str, shape: Shape, duration_s: float | None, rf_hz: float | None) -> Pulse:
    if shape.flip_deg is None and role.replace(".", "", 1).isdecimal():
        shape = replace(shape, flip_deg=float(role))
    if shape.flip_deg is None and role in USUAL_ROLES:
        shape = replace(shape, flip_deg=float(USUAL_ROLES[role]))
    return Pulse.from_shape(shape, duration_s, rf_hz)

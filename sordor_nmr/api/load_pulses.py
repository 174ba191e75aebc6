"""`load_pulses` makes a `PulseSet` from a design's folder, loose shape files, or both."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from sordor_nmr.exporters.shapes import shape_of
from sordor_nmr.formats.design_folder import read_redesign
from sordor_nmr.formats.manifest import read_pulses
from sordor_nmr.formats.sequence_file import load_sequence
from sordor_nmr.model.job import USUAL_ROLES
from sordor_nmr.model.pulse import Dispersion, Pulse, Shape
from sordor_nmr.model.pulse_set import HasPulses, Pulses, PulseSet, ShapesByRole
from sordor_nmr.model.regions import Regions
from sordor_nmr.model.sequence import Sequence
from sordor_nmr.options import quantities
from sordor_nmr.options.quantities import Quantity
from sordor_nmr.support.arguments import checked
from sordor_nmr.support.errors import InputError, arg, check_range

PerRole = Quantity | Mapping[str, Quantity] | None
"""This is one value for all pulses, or values by role; the role "" stands for all others."""


def pulse_set(pulses: Pulses, bandwidth_hz: Quantity | None = None) -> PulseSet:
    """Open pulses however they are given. `bandwidth_hz` is for shapes that state no band."""
    if isinstance(pulses, str | Path):
        return read_pulses(pulses)
    if isinstance(pulses, Shape):
        if not (pulses.flip_deg or pulses.decouples):
            raise InputError(
                f"{pulses.name or 'the shape'} states no flip angle, so give it with its role, as "
                'in {"90": shape}'
            )
        pulses = {pulses.role: pulses}
    if isinstance(pulses, Mapping):
        return load_pulses(files=pulses, bandwidth_hz=bandwidth_hz)
    found = pulses if isinstance(pulses, PulseSet) else pulses.pulses
    if not isinstance(found, PulseSet):
        raise InputError(f"{arg('pulses')}: this {type(pulses).__name__} holds no set of pulses")
    return found


def own_sequence(source: object) -> tuple[Sequence, PulseSet] | None:
    """Give the sequence and the pulses that `design_for` made, from its result or its folder."""
    if isinstance(source, str | Path):
        folder = read_redesign(Path(source))
        if folder and folder.kind == "sequence":
            return load_sequence(folder.path), folder.pulses
    elif isinstance(source, HasPulses) and (sequence := getattr(source, "new_sequence", None)):
        return sequence, source.pulses
    return None


@checked
def load_pulses(
    folder: Pulses | None = None,
    files: ShapesByRole | None = None,
    *,
    duration_s: PerRole = None,
    rf_hz: PerRole = None,
    bandwidth_hz: Quantity | None = None,
    q: float | None = None,
    columns: str | None = None,
) -> PulseSet:
    """Load a set of pulses from a design's folder, from shape files, or from both.

    folder: A design, its folder, or the name of a ready pair.
    files: Shapes or their files by role, which add to the design's pulses or replace them.
    duration_s, rf_hz: Length and nutation frequency, for all or by role, in place of the files'.
    bandwidth_hz: The full width of the band; by default the stated one.
    q: The dispersion Q; by default the one that all shapes state, or else it is fitted.
    columns: "amplitude,phase" or "phase,amplitude", for files that are bare lists.
    """
    design = None if folder is None else pulse_set(folder, bandwidth_hz)
    shapes: dict[str, Shape] = dict(design.pulses) if design else {}
    for role, given in (files or {}).items():
        shape = shape_of(given, columns)
        shapes[str(role)] = shape if shape.name else replace(shape, name=f"shape_{role}")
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

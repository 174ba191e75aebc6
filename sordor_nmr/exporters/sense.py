"""This module keeps the signs between a shape, the digits in its file, and what a console plays."""

from dataclasses import replace
from typing import TypeVar

from sordor_nmr.model.consoles import phase_sense
from sordor_nmr.model.pulse import Shape

_Shape = TypeVar("_Shape", bound=Shape)


def written_sign(shape: Shape, vendor: str) -> int:
    """Return the factor from a shape's phases to those in its file.

    A shape that works in either sense, or whose band is unknown, is written as it stands.
    """
    lopsided = shape.regions is not None and not shape.regions.is_symmetric
    return (phase_sense(vendor) if lopsided else 1) * (-1 if shape.mirrored else 1)


def as_played(shape: _Shape, vendor: str, mirror: bool = False) -> _Shape:
    """Return the shape with the phases that the spins feel when this console plays its file."""
    factor = phase_sense(vendor, mirror) * written_sign(shape, vendor)
    return replace(shape, phases_rad=factor * shape.phases_rad)

"""This module words what the user of a pulse must know, beyond its duration and its power."""

from collections.abc import Iterable

from sordor_nmr.model.job import FLIP_BACK
from sordor_nmr.model.pulse import Shape
from sordor_nmr.support.errors import arg
from sordor_nmr.support.units import show_time


def advice(shapes: Iterable[Shape]) -> list[str]:
    return list(dict.fromkeys(text for shape in shapes for text in _advice(shape)))


def _advice(shape: Shape) -> Iterable[str]:
    time = show_time(shape.evolution_s, 6)
    if shape.evolution_s and shape.job == FLIP_BACK:
        yield (
            f"{shape.name} has a linear phase, as if the spins precessed for {time} before it. "
            f"Shorten the delay before it by {time}."
        )
    elif shape.evolution_s:
        yield (
            f"{shape.name} has a linear phase, as if the spins had precessed for {time} after it. "
            f"Shorten the next delay by {time}, or lengthen the one after a refocusing pulse. "
            "Straight before acquisition it needs a first-order correction of "
            f"{360e3 * shape.evolution_s:.4g}° for each kHz of spectral width."
        )
    if shape.regions is not None and not shape.regions.is_symmetric:
        sense = "against" if shape.mirrored else "in"
        yield (
            f"The files are written {sense} each vendor's usual phase sense. On a console of the "
            "other sense they act on the mirror image of their regions. Check yours once (see "
            f"Phase sense in the manual); export with {arg('mirror', True)} turns the files round."
        )

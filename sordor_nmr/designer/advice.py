"""This module words what the user of a pulse must know, beyond its duration and its power."""

from collections.abc import Iterable

from sordor_nmr.model.consoles import MOST_POINTS
from sordor_nmr.model.job import FLIP_BACK
from sordor_nmr.model.pulse import Pulse, Shape
from sordor_nmr.support.errors import arg
from sordor_nmr.support.units import show_time


def advice(shapes: Iterable[Shape]) -> list[str]:
    return list(dict.fromkeys(text for shape in shapes for text in _advice(shape)))


def limits_of_a_decoupler(decoupler: Pulse) -> list[str]:
    """Say for which acquisitions a designed decoupler holds, and what it needs of the console."""
    told = [
        f"This decoupler holds for an acquisition of {show_time(decoupler.duration_s, 4)} or a "
        "shorter one. Past its end the console starts it again, and nothing was optimised for "
        "that: peaks are lower, and sidebands several times larger.",
        "It must start from its beginning in every scan, together with the acquisition. On VnmrJ "
        "that takes 's' in dm, not 'y'.",
    ]
    if decoupler.mean_power < 1:
        told.append(
            "Its amplitude varies, so the amplifier must be linear up to the peak. It is strongest "
            "at first, so a shorter acquisition has a higher mean power, though less energy."
        )
    return told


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
    if shape.decouples and shape.points > (most := MOST_POINTS["XWIN-NMR"]):
        yield (
            f"{shape.name} has {shape.points:,} points. XWIN-NMR takes no more than {most:,}, and "
            "we know of no TopSpin that has played more. An INOVA takes "
            f"{MOST_POINTS['INOVA']:,} for all patterns of a channel together."
        )
    if shape.mirrored and shape.regions is not None and not shape.regions.is_symmetric:
        yield (
            f"With {arg('mirror', True)}, the files are written against each vendor's usual phase "
            "sense. On a usual console they act on the mirror image of their regions."
        )

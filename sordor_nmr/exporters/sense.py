"""Which way a console turns the phases in a shape file. docs/spectrometer.md has the evidence.

In a simulation, rf above the carrier has a phase that rises with time.
"""

from sordor_nmr.pulse import Shape

SENSES = {"topspin": -1, "vnmrj": 1}


def written_sign(shape: Shape, vendor: str) -> int:
    """The factor from a shape's phases to those in its file.

    A shape that works in either sense, or whose band is unknown, is written as it stands.
    """
    lopsided = shape.regions is not None and not shape.regions.is_symmetric
    return (SENSES[vendor] if lopsided else 1) * (-1 if shape.mirrored else 1)

"""This module defines the options --band, --spare and --carrier."""

from typing import Annotated, NamedTuple

from sordor_nmr.cli.options import option

Bands = Annotated[
    list[str] | None,
    option("--band", "LOW:HIGH", "For --bw: Hz from the carrier, or ppm. Repeatable."),
]
Spared = Annotated[
    list[str] | None, option("--spare", "LOW:HIGH", "What must stay on z. Repeatable.")
]
Carrier = Annotated[str | None, option("--carrier", "4.7ppm", "Its shift, for ranges in ppm.")]
Mirror = Annotated[bool, option("--mirror", None, "Write for a console of the other phase sense.")]


class Ranges(NamedTuple):
    """These are the three options, as they were typed."""

    bands: list[str] | None = None
    spared: list[str] | None = None
    carrier: str | None = None


def in_hertz(
    texts: list[str] | None, name: str, carrier: float | None, frequency_hz: float | None
) -> tuple[tuple[float, float], ...]:
    """Read ranges, as offsets from the carrier."""
    from sordor_nmr.options.quantities import ranges

    argument = "spared_hz" if name == "--spare" else "bands_hz"
    return ranges(texts, argument, carrier, frequency_hz)

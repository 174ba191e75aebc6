"""--band, --spare and --carrier."""

from typing import Annotated, NamedTuple

from sordor_nmr import units
from sordor_nmr.cli.options import option
from sordor_nmr.errors import InputError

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
    """The three options, as they were typed."""

    bands: list[str] | None = None
    spared: list[str] | None = None
    carrier: str | None = None


def in_hertz(
    texts: list[str] | None, name: str, carrier: float | None, frequency_hz: float | None
) -> tuple[tuple[float, float], ...]:
    """Ranges of offset from the carrier."""
    ranges = []
    for text in texts or []:
        low, high, in_ppm = units.parse_band(text, name)
        if in_ppm:
            if frequency_hz is None:
                raise InputError(f"{name}: ppm needs --nucleus and --field")
            if carrier is None:
                raise InputError(
                    f"{name}: ppm needs the carrier's shift; give --carrier, such as "
                    f"{(low + high) / 2:.4g}ppm"
                )
            low, high = (round((ppm - carrier) * frequency_hz / 1e6, 6) for ppm in (low, high))
        ranges.append((low, high))
    return tuple(ranges)

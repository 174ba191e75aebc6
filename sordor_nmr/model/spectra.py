"""Measured spectra, as rows against offset."""

from collections.abc import Callable
from dataclasses import dataclass

from sordor_nmr.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Spectra:
    """Spectra are complex rows against rising offsets from the carrier, in the sense of exp(2πiνt).

    `delay_s` is the digital filter's group delay, left in the data. `mirrored` tells that the
    vendor draws the axis the other way round. `encode` turns such rows back into files.
    """

    label: str
    rows: Array
    offsets_hz: Array
    encode: Callable[[Array], dict[str, bytes]]
    delay_s: float = 0.0
    mirrored: bool = False

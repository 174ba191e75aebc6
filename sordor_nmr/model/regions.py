"""The offsets at which a pulse must act, and those it must leave on z."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Protocol

import numpy as np

from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, arg, check_range

MAX_RANGES = 8
_FEWEST_IN_A_RANGE = 3

Range = tuple[float, float]


@dataclass(frozen=True)
class Regions:
    """Regions are ranges of offset from the carrier: in Hz, or for the optimiser in bandwidths.

    They are kept sorted, and ranges of one kind that overlap become one. Spins that are `evolving`
    keep their phase as well as their z, so those ranges are always among the `spared`.
    """

    bands: tuple[Range, ...] = ((-0.5, 0.5),)
    spared: tuple[Range, ...] = ()
    evolving: tuple[Range, ...] = ()

    def __post_init__(self) -> None:
        check_range(f"the number of {arg('bands_hz')} ranges", len(self.bands), 1, MAX_RANGES)
        object.__setattr__(self, "bands", _merged(self.bands, arg("bands_hz")))
        evolving = self._beside_the_bands(self.evolving, arg("evolving_hz"))
        spared = (*(each for each in self.spared if each not in evolving), *evolving)
        object.__setattr__(self, "evolving", evolving)
        object.__setattr__(self, "spared", self._beside_the_bands(spared, arg("spared_hz")))

    def _beside_the_bands(self, ranges: tuple[Range, ...], option: str) -> tuple[Range, ...]:
        check_range(f"the number of {option} ranges", len(ranges), 0, MAX_RANGES)
        merged = _merged(ranges, option)
        for (low, high), (start, end) in product(merged, self.bands):
            if low <= end and start <= high:
                raise InputError(
                    f"{option}: {low:+.0f} to {high:+.0f} Hz meets the band "
                    f"{start:+.0f} to {end:+.0f} Hz; leave a gap, with one {arg('bands_hz')} "
                    "on either side if need be"
                )
        return merged

    @classmethod
    def centred(cls, width: float, centre: float = 0.0) -> "Regions":
        return cls(((centre - width / 2, centre + width / 2),))

    @property
    def edges(self) -> Range:
        """Return the lowest and the highest offset of any band."""
        return self.bands[0][0], self.bands[-1][1]

    @property
    def width(self) -> float:
        return self.edges[1] - self.edges[0]

    @property
    def centre(self) -> float:
        return sum(self.edges) / 2

    @property
    def covered(self) -> float:
        """Return the summed width of the bands."""
        return sum(high - low for low, high in self.bands)

    @property
    def extent(self) -> Range:
        """Return the lowest and the highest offset of all regions."""
        lows, highs = zip(*self.bands, *self.spared, strict=True)
        return min(lows), max(highs)

    @property
    def span(self) -> float:
        """Return the width of the window around the carrier that holds all regions."""
        return 2 * max(map(abs, self.extent))

    @property
    def gap(self) -> float:
        """Return the least distance from a band to a spared region."""
        distances = (max(a - d, c - b) for a, b in self.bands for c, d in self.spared)
        return min(distances, default=math.inf)

    @property
    def is_symmetric(self) -> bool:
        """Tell whether the regions are their own mirror image, so that the phase sense is of no
        harm.
        """
        flat = [np.ravel(ranges) for ranges in (self.bands, self.spared, self.evolving)]
        return all(np.abs(edges + edges[::-1]).sum() <= 1e-9 * self.span for edges in flat)

    @property
    def is_plain(self) -> bool:
        """Tell whether this is one band around the carrier, with nothing spared."""
        return len(self.bands) == 1 and not self.spared and self.is_symmetric

    def scaled(self, factor: float) -> "Regions":
        def times(ranges: tuple[Range, ...]) -> tuple[Range, ...]:
            return tuple(
                (float(f"{low * factor:.14g}"), float(f"{high * factor:.14g}"))
                for low, high in ranges
            )

        return Regions(times(self.bands), times(self.spared), times(self.evolving))

    def with_bands(self, bands: tuple[Range, ...]) -> "Regions":
        """Replace the bands. A spared region that the new ones reach is given up."""

        def clear(ranges: tuple[Range, ...]) -> tuple[Range, ...]:
            return tuple(r for r in ranges if all(r[1] < low or high < r[0] for low, high in bands))

        return Regions(bands, clear(self.spared), clear(self.evolving))

    @property
    def only_spared(self) -> tuple[Range, ...]:
        """These must stay on z, whatever becomes of their phase."""
        return tuple(each for each in self.spared if each not in self.evolving)

    def holds(self, offsets: Array) -> Array:
        """Tell which offsets lie in a band."""
        slack = 1e-9 * self.span
        inside = [(low - slack <= offsets) & (offsets <= high + slack) for low, high in self.bands]
        return np.asarray(np.any(inside, axis=0))

    def evolves_at(self, offsets: Array) -> Array:
        if not self.evolving:
            return np.zeros(offsets.size, bool)
        return Regions(self.evolving).holds(offsets)


def check_carrier(ppm: float, where: str = "") -> float:
    return check_range(where or arg("carrier_ppm"), float(ppm), -1e5, 1e5, " ppm")


def shared_out(ranges: Sequence[Range], count: int) -> list[tuple[float, float, int]]:
    """Return each range's edges, and its share of about `count` points."""
    total = sum(high - low for low, high in ranges)
    return [
        (low, high, max(round(count * (high - low) / total), _FEWEST_IN_A_RANGE))
        for low, high in ranges
    ]


def spread_over(ranges: Sequence[Range], count: int) -> Array:
    """Return about `count` offsets at even steps, with the edges of every range."""
    return np.concatenate([np.linspace(*share) for share in shared_out(ranges, count)])


def _merged(ranges: Iterable[Range], option: str) -> tuple[Range, ...]:
    merged: list[Range] = []
    for low, high in sorted(sorted(map(float, edges)) for edges in ranges):
        for edge in (low, high):
            check_range(option, edge, -1e9, 1e9, " Hz")
        if low == high:
            raise InputError(f"{option}: the range at {low:g} Hz has no width")
        if merged and low <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(high, merged[-1][1])
        else:
            merged.append((low, high))
    return tuple(merged)


class _Pulses(Protocol):
    @property
    def nucleus(self) -> str | None: ...
    @property
    def frequency_hz(self) -> float | None: ...
    @property
    def carrier_ppm(self) -> float | None: ...


class _Carrier(Protocol):
    @property
    def base_hz(self) -> float: ...
    def ppm(self, offset_hz: float) -> float: ...


@dataclass(frozen=True)
class Scale:
    """A scale places offsets on an axis in ppm. Without `hz_per_ppm` there are only offsets.
    Without `carrier_ppm`, ppm count from it.
    """

    nucleus: str | None = None
    hz_per_ppm: float | None = None
    carrier_ppm: float | None = None

    @classmethod
    def of_pulses(cls, pulses: _Pulses) -> "Scale":
        frequency_hz = pulses.frequency_hz
        return cls(pulses.nucleus, frequency_hz and frequency_hz / 1e6, pulses.carrier_ppm)

    @classmethod
    def of_channel(cls, channel: _Carrier, nucleus: str) -> "Scale":
        return cls(nucleus, channel.base_hz / 1e6, channel.ppm(0))

    def place(self, offsets_hz: Any) -> Any:
        if self.hz_per_ppm is None:
            return offsets_hz / 1e3
        return (self.carrier_ppm or 0) + offsets_hz / self.hz_per_ppm

"""This module describes the time raster of a console's waveform generator."""

import math
from dataclasses import dataclass

from sordor_nmr.support.errors import arg, check_range


@dataclass(frozen=True)
class Raster:
    """A raster is the timing that a console's waveform generator can play.

    Slices last whole multiples of `step_s`, and no less than `shortest_s`, both in seconds. The
    default is that of a Varian INOVA.
    """

    step_s: float = 50e-9
    shortest_s: float = 200e-9

    def __post_init__(self) -> None:
        check_range(arg("raster.step_s"), self.step_s * 1e9, 0.1, 1e4, " ns")
        check_range(arg("raster.shortest_s"), self.shortest_s * 1e9, 0.1, 1e5, " ns")

    @property
    def fewest_steps(self) -> int:
        return math.ceil(self.shortest_s / self.step_s - 1e-6)

    def holds(self, slice_s: float) -> bool:
        steps = slice_s / self.step_s
        return abs(steps - round(steps)) < 1e-4 and round(steps) >= self.fewest_steps

    def nearest_duration(self, duration_s: float, slices: int) -> float:
        """Return the nearest duration that exactly this many slices can fill."""
        return (
            slices * self.step_s * max(self.fewest_steps, round(duration_s / slices / self.step_s))
        )

    def fit(self, duration_s: float, slices: int) -> tuple[int, float]:
        """Return (slices, duration) for the nearest duration that about so many slices fill."""
        total = duration_s / self.step_s
        wanted = max(self.fewest_steps, total / slices)
        lowest = max(self.fewest_steps, math.floor(0.55 * wanted))
        near = range(
            max(lowest, int(wanted) - 5000), min(int(1.3 * wanted), int(wanted) + 5000) + 1
        )
        steps = min(
            near, key=lambda k: (round(abs(total - k * round(total / k)), 3), abs(k - wanted))
        )
        count = max(1, round(total / steps))
        return count, float(f"{count * steps * self.step_s:.12g}")

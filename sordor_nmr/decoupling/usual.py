"""This module makes the decouplers that others are compared with: GARP-4, and the best WURST."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from sordor_nmr.decoupling.profile import Conditions, Scans, decoupler_profile, repeating
from sordor_nmr.model.composite_pulses import composite_pulses
from sordor_nmr.model.regions import Regions
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.parallel import run_all
from sordor_nmr.support.units import show_frequency, show_time

SUPERCYCLE_RAD = np.radians(np.add.outer([0, 0, 180, 180], [0, 150, 60, 150, 0])).ravel()
"""These are the phases of 20 sweeps: Tycko's cycle of five steps, within MLEV-4."""

# The WURST pulses that are tried: their index, their sweep over the band's width, and their length
# in units of sweep / rms². A sweep is never narrower than some multiples of the rms.
_INDICES = (20, 40)
_WIDTHS = (1.1, 1.2, 1.35, 1.55)
_LENGTHS = (0.22, 0.27, 0.33, 0.4, 0.5)
_NEARBY = (0.95, 1, 1.05), (0.93, 1, 1.07)  # factors on the best width and length
_NARROWEST_BAND = 4
_SLICES_PER_TURN = 6  # of the sweep's width
_FEWEST_SLICES = 40
_FEW_OFFSETS, _MORE_OFFSETS = 48, 112


def wurst_envelope(times: Array, index: int = 20) -> Array:
    """Return the amplitude of a WURST pulse at `times` from -1/2 to 1/2 (Kupče and Freeman)."""
    return np.asarray(1 - np.abs(np.sin(np.pi * times)) ** index)


@dataclass(frozen=True)
class Wurst:
    """This is a WURST pulse of some `index`, which sweeps over `width_hz` in `length_s`."""

    index: int
    width_hz: float
    length_s: float

    def __str__(self) -> str:
        sweep = f"{show_frequency(self.width_hz, 3)} in {show_time(self.length_s, 3)}"
        return f"WURST-{self.index}, {sweep}"

    def played(self, rms_hz: float, centre_hz: float) -> Scans:
        """Play it in the usual cycle of 20 steps, on a carrier at `centre_hz`."""
        turns = self.width_hz * self.length_s
        count = max(math.ceil(_SLICES_PER_TURN * turns), _FEWEST_SLICES)
        times = (np.arange(count) + 0.5) / count - 0.5
        envelope = wurst_envelope(times, self.index)
        pulse = rms_hz * envelope / np.sqrt(np.mean(envelope**2))
        phases = np.add.outer(SUPERCYCLE_RAD, np.pi * turns * times**2)
        cycle = (pulse * np.exp(1j * phases)).ravel()
        return repeating(cycle, np.full(cycle.size, self.length_s / count), centre_hz)


def garp4(rf_hz: float, regions: Regions) -> Scans:
    """Play TopSpin's GARP-4, of 16 steps, on a carrier in the middle of the bands."""
    angles, phases = np.transpose(composite_pulses("garp4"))
    return repeating(
        rf_hz * np.exp(1j * np.radians(phases)), angles / (360 * rf_hz), regions.centre
    )


def best_wurst(rms_hz: float, conditions: Conditions, executor: Executor | None = None) -> Wurst:
    """Find the WURST pulse whose loss of height has the least mean square over the bands."""
    regions = conditions.regions
    band_hz = max(regions.width, _NARROWEST_BAND * rms_hz)

    def loss(offsets: int, choice: tuple[int, float, float]) -> float:
        found = decoupler_profile(
            made(*choice).played(rms_hz, regions.centre), conditions.briefly(offsets)
        )
        return float(np.mean((1 - found.windowed.height) ** 2))

    def made(index: int, width: float, length: float) -> Wurst:
        length_s = min(length * width * band_hz / rms_hz**2, conditions.acquisition_s)
        return Wurst(index, width * band_hz, length_s)

    def best(choices: list[tuple[int, float, float]], offsets: int) -> tuple[int, float, float]:
        losses = run_all(executor, partial(loss, offsets), choices, in_order=True)
        return choices[min(losses, key=lambda each: each[1])[0]]

    if conditions.offsets is not None:  # in a hurry
        return made(*best(list(product(_INDICES, _WIDTHS, _LENGTHS)), _FEW_OFFSETS))
    leaders = (best(list(product([index], _WIDTHS, _LENGTHS)), _FEW_OFFSETS) for index in _INDICES)
    near = [
        (index, width * wider, length * longer)
        for (index, width, length), wider, longer in product(leaders, *_NEARBY)
    ]
    return made(*best(near, _MORE_OFFSETS))

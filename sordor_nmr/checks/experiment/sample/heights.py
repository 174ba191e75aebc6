"""The height of a sample's peaks, over the shifts that its spins have.

Each band of spins is swept by itself, and the losses along the bands multiply.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sordor_nmr.checks.experiment.measures.peaks import DecoupledFid
from sordor_nmr.checks.experiment.measures.solvent import PROTON, Solvent
from sordor_nmr.checks.experiment.sample import sites
from sordor_nmr.checks.experiment.sample.choice import ChosenSample
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.regions import Range
from sordor_nmr.model.spins import SpinSystem, SweptSystem, bands_of
from sordor_nmr.model.timeline import Timeline
from sordor_nmr.model.usual_values import usual_channel
from sordor_nmr.simulator.detection import Detection
from sordor_nmr.simulator.signal_profile import FEWEST_NODES, in_quadrature, profiles_of
from sordor_nmr.support.arrays import Array

_FEWEST_OFFSETS, _TRIED, _MOST_OFFSETS, _B1_NODES = 5, 21, 61, 5
_BRIEF_S, _MOST_S = 0.04, 10.0  # for one B1 scale; the offsets are as many as fit the first
_ORGANIC_PPM = {"1H": (0.5, 9.5), "13C": (10.0, 160.0)}  # protons, and the carbons that carry one
_OVERLAP = 1 / 3  # a window with less of the usual shifts is meant for other spins
_SELECTED = 0.25  # likewise where they give less than this share of what the found spin does

Window = Callable[[str], Range | None]
"""This gives the offsets that the spectrum shows of a nucleus, if it has a dimension."""


class TooSlowError(Exception):
    """These spins would take too long to simulate with relaxation."""


@dataclass(frozen=True, eq=False)
class SampleHeights:
    """These are the `mean` and the `lowest` peak height, in units of a perfect 90° pulse.

    They are taken over `shifts_ppm`, which has a nucleus and a range for each band of spins. The
    peak is `highest` with the spins where `system` has them.
    """

    mean: float
    lowest: float
    highest: float
    shifts_ppm: tuple[tuple[str, float, float], ...]
    system: SpinSystem


def band_swept(system: SpinSystem, band: Sequence[int]) -> SweptSystem:
    """Prepare a sweep that moves only these spins, from where they lie."""
    nucleus = system.spins[band[0]].channel
    spins = (
        replace(spin, apart=number not in band) if spin.channel == nucleus else spin
        for number, spin in enumerate(system.spins)
    )
    return replace(system, spins=tuple(spins)).swept(nucleus)


def _moved(system: SpinSystem, band: Sequence[int], by_hz: float) -> SpinSystem:
    spins = (
        replace(spin, offset_hz=spin.offset_hz + by_hz) if number in band else spin
        for number, spin in enumerate(system.spins)
    )
    return replace(system, spins=tuple(spins))


@dataclass(frozen=True, eq=False)
class HeightSurvey:
    """This simulates a sample in some `rows`, which are one row with its partners in quadrature.

    The `brief_rows` are the same with fewer scans, which serve where nothing relaxes.
    """

    rows: Sequence[Timeline]
    brief_rows: Sequence[Timeline]
    sample: ChosenSample
    b1: B1
    window: Window
    solvent: Solvent | None

    def heights(self, system: SpinSystem) -> SampleHeights:
        """Survey spins that relax. That hardly depends on shifts, so one sweep has it."""
        first, spins = self.rows[0], system.spins
        bands = [
            band for band in bands_of(system.spins) if spins[band[0]].channel in first.channels
        ]
        bands.sort(key=lambda band: spins[band[0]].channel != first.observed)
        mean = lowest = 1.0
        shifts_ppm = []
        for band in [*bands[1:], bands[0]]:
            is_observed = band is bands[0]
            swept = band_swept(system if is_observed else system.without_relaxation(), band)
            offsets_hz, heights = self._along(swept, band[0])
            highest = float(heights.max())
            if is_observed or highest > 1e-6:
                shares = heights if is_observed else heights / highest
                mean, lowest = mean * float(shares.mean()), lowest * float(shares.min())
            spin = spins[band[0]]
            system = _moved(system, band, offsets_hz[heights.argmax()] - spin.offset_hz)
            low, high = map(float, first.channels[spin.channel].ppm(offsets_hz[[0, -1]]))
            shifts_ppm.append((spin.channel, low, high))
        return SampleHeights(mean, lowest, highest, (shifts_ppm[-1], *shifts_ppm[:-1]), system)

    def _along(self, system: SweptSystem, number: int) -> tuple[Array, Array]:
        """Give offsets of one spin, and the peak's height at each."""
        detection = Detection(self.rows if system.relaxes else self.brief_rows, system, rough=True)
        found_hz = system.spins[number].offset_hz
        if detection.is_too_large:
            raise TooSlowError
        decoupled = DecoupledFid(self.rows[0], system)
        usual = self._usual_offsets(system, number)
        each_s = detection.seconds(np.linspace(*usual, _TRIED) - found_hz) / _TRIED
        if each_s * _FEWEST_OFFSETS > _MOST_S:
            raise TooSlowError
        count = int(np.clip(_BRIEF_S / each_s, _FEWEST_OFFSETS, _MOST_OFFSETS)) | 1
        b1 = self.b1.nodes(_B1_NODES if count >= _TRIED else FEWEST_NODES)

        def heights_at(offsets_hz: Array) -> Array:
            moves_hz = offsets_hz - found_hz
            signal = in_quadrature(profiles_of(detection, moves_hz, b1))
            return np.asarray(signal * decoupled.efficiency(moves_hz, b1))

        offsets_hz = self._clear_of_solvent(np.linspace(*usual, count), system.sweep)
        heights = heights_at(np.r_[offsets_hz, found_hz])
        heights, as_found = heights[:-1], heights[-1]
        if heights.max() < _SELECTED * as_found:  # so the experiment selects other spins
            offsets_hz = found_hz + np.linspace(-0.5, 0.5, count) * (usual[1] - usual[0])
            heights = heights_at(offsets_hz)
        elif sites.site_of(system, number, self.rows[0]) != sites.RING_N:  # which lie far apart
            return offsets_hz, heights
        selected = heights >= heights.max() / 2
        return offsets_hz[selected], heights[selected]

    def _usual_offsets(self, system: SpinSystem, number: int) -> Range:
        """Give the shifts that such spins have, as far as the spectrum shows them."""
        timeline, spin = self.rows[0], system.spins[number]
        shifts_ppm = usual_channel(spin.channel).shifts_ppm
        if self.sample.is_protein:
            shifts_ppm = sites.site_of(system, number, timeline).shifts_ppm
        elif spin.channel == PROTON or sites.bonded(system, number):
            shifts_ppm = _ORGANIC_PPM.get(spin.channel, shifts_ppm)
        window = self.window(spin.channel)
        if window and spin.channel != timeline.observed:
            window = window if window[0] <= spin.offset_hz <= window[1] else None
        if shifts_ppm is None or not (window or self.sample.is_protein or spin.channel == PROTON):
            return window or (spin.offset_hz, spin.offset_hz)
        low, high = map(timeline.channels[spin.channel].offset_hz, shifts_ppm)
        if window is None:
            # Pulses that aim far from the usual shifts are meant for other spins.
            astray_hz = spin.offset_hz - (low + high) / 2
            if spin.channel != PROTON and abs(astray_hz) > high - low:
                return low + astray_hz, high + astray_hz
            return low, high
        shared = max(low, window[0]), min(high, window[1])
        is_enough = shared[1] - shared[0] > _OVERLAP * min(high - low, window[1] - window[0])
        return shared if is_enough else window

    def _clear_of_solvent(self, offsets_hz: Array, nucleus: str) -> Array:
        if self.solvent is None or nucleus != PROTON:
            return offsets_hz
        is_clear = self.solvent.is_clear(self.rows[0], offsets_hz)
        return offsets_hz[is_clear] if is_clear.any() else offsets_hz

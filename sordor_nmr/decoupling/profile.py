"""The peak height and the sidebands that a decoupler leaves, and those of GARP-4 and WURST.

The WURST to compare with is the best of several indices, sweeps and lengths by its mean square
loss, in a cycle of 20. GARP-4 is TopSpin's cycle of 16 steps.
"""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from sordor_nmr.model.b1 import B1
from sordor_nmr.model.pulse import Pulse, wurst_envelope
from sordor_nmr.model.regions import Range, Regions, spread_over
from sordor_nmr.model.timeline import (
    Burst,
    Event,
    Label,
    Source,
    Steps,
    Timeline,
    Waveform,
    bursts_in,
)
from sordor_nmr.model.usual_values import composite_pulses
from sordor_nmr.simulator.decoupling import MAX_SLICES, MOST_POINTS, Fid, decoupler_rf
from sordor_nmr.simulator.signal_profile import band_within
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.parallel import run_all
from sordor_nmr.support.units import show_frequency, show_time

_FEWEST_OFFSETS, _MOST_OFFSETS = 201, 1001
_OFFSETS_PER_COUPLING = 2
_MOST_SCALES = 11
_USABLE = 0.9  # the height that a usable band keeps
_FARTHEST = 15  # times the rf; that band is sought up to this offset
_OFFSETS_AT_ONCE = 64
_MOST_WORK = 5e8  # slices times offsets times B1 values; past it, there are fewer offsets

Scans = tuple[Burst, ...]
"""These are a decoupler in each scan in which it differs. Only a bilevel one has several."""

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


@dataclass(frozen=True)
class Conditions:
    """These are the conditions under which a decoupler is judged.

    `offsets` is their number, which by default gives two for each coupling's width of the band.
    """

    regions: Regions
    coupling_hz: float
    acquisition_s: float
    b1: B1
    offsets: int | None = None

    def briefly(self, offsets: int) -> "Conditions":
        """Return these conditions with so many offsets, and three values of B1."""
        return replace(self, offsets=offsets, b1=self.b1.nodes(3))


@dataclass(frozen=True, eq=False)
class DecoupledPeak:
    """These are a line's `height` and its largest `sideband` by offset, a perfect line being 1."""

    height: Array
    sideband: Array


@dataclass(frozen=True, eq=False)
class DecouplerProfile:
    """A profile holds the line with the window cos²(πt / 2·AQ) and with none, averaged over B1.

    `rms_hz` and `peak_hz` are those of the rf that plays during the acquisition.
    """

    conditions: Conditions
    offsets_hz: Array
    windowed: DecoupledPeak
    bare: DecoupledPeak
    rms_hz: float
    peak_hz: float

    @property
    def lowest(self) -> float:
        """This is the share of its height that a windowed peak keeps at the worst offset."""
        return float(self.windowed.height.min())


def scans_of(waveform: Waveform, offset_hz: float = 0.0) -> Scans:
    """Play a waveform from its beginning in every scan, `offset_hz` from the carrier."""
    label = Label(Source(), "", "cpd")
    return (Burst("", waveform, 0.0, waveform.duration_s, label, offset_hz=offset_hz),)


def repeating(waveform_hz: Array, slice_durations_s: Array, offset_hz: float = 0.0) -> Scans:
    """Play slices of rf, and at their end begin again."""
    return scans_of(Waveform.merged(waveform_hz, slice_durations_s, 0.0), offset_hz)


def played(decoupler: Pulse) -> Scans:
    return repeating(decoupler.waveform_hz, decoupler.slice_durations_s)


def scans_in(timeline: Timeline, nucleus: str) -> Scans:
    """Find what decouples a nucleus during the acquisition of a row."""
    return tuple(
        next(burst for burst in bursts_in(steps) if burst.channel == nucleus)
        for steps in timeline.decoupler_cycle or (timeline.scans[0].acquisition,)
    )


def decoupler_profile(
    scans: Scans, conditions: Conditions, executor: Executor | None = None
) -> DecouplerProfile:
    """Simulate a decoupler. The `executor` must be one of threads."""
    acquisitions = [_acquisition(burst, conditions.acquisition_s) for burst in scans]
    fid = Fid(conditions.acquisition_s / MOST_POINTS * np.arange(MOST_POINTS))
    gathered = (decoupler_rf(steps, "", fid) for steps in acquisitions)
    if len(rfs := list(filter(None, gathered))) < len(scans):
        raise InputError(
            f"in {show_time(conditions.acquisition_s, 4)} the decoupler plays more than the limit "
            f"of {MAX_SLICES:,} slices"
        )
    b1, coupling_hz = conditions.b1.nodes(_MOST_SCALES), conditions.coupling_hz
    work = sum(each.controls.shape[1] for each in rfs) * len(b1.scales)
    offsets_hz = spread_over(conditions.regions.bands, _offset_count(conditions, work))

    def lines(own_hz: Array) -> Array:
        fids = np.zeros((own_hz.size, MOST_POINTS))
        for each, (scale, weight) in product(rfs, zip(b1.scales, b1.weights, strict=True)):
            fids += weight / len(rfs) * each.differences(own_hz, scale, coupling_hz)[0]
        both = fid, replace(fid, windowed=False)
        return np.array(
            [[(fids @ fid.window).clip(0, 1), fid.largest_sideband(fids)] for fid in both]
        )

    parts = np.split(offsets_hz, range(_OFFSETS_AT_ONCE, offsets_hz.size, _OFFSETS_AT_ONCE))
    found = [result for _, result in run_all(executor, lines, parts, in_order=True)]
    windowed, bare = (DecoupledPeak(*each) for each in np.concatenate(found, axis=-1))
    cuts = [burst.waveform.cut(burst.skip_s, conditions.acquisition_s) for burst in scans]
    power = np.mean(
        [np.average(abs(w.waveform_hz) ** 2, weights=w.slice_durations_s) for w in cuts]
    )
    peak_hz = max(each.peak_hz for each in cuts)
    return DecouplerProfile(conditions, offsets_hz, windowed, bare, math.sqrt(power), peak_hz)


def usable_band(scans: Scans, conditions: Conditions, executor: Executor | None = None) -> Range:
    """Find the band in which a decoupler keeps nine tenths of a peak's height."""
    edges = -_FARTHEST * scans[0].waveform.peak_hz, _FARTHEST * scans[0].waveform.peak_hz
    for margin in (0.1, 0.0):  # the second look is a closer one
        brief = replace(conditions, regions=Regions((edges,))).briefly(_FEWEST_OFFSETS)
        found = decoupler_profile(scans, brief, executor)
        low, high = band_within(found.offsets_hz, found.windowed.height >= _USABLE) or (0, 0)
        if low == high:
            raise InputError(
                f"at J = {conditions.coupling_hz:g} Hz it keeps {_USABLE:.0%} of a peak's height "
                f"in no band; check {arg('rf_hz')} and {arg('duration_s')}, or give "
                f"{arg('bandwidth_hz')}"
            )
        edges = low - margin * (high - low), high + margin * (high - low)
    return round(edges[0]), round(edges[1])


def _acquisition(burst: Burst, seconds: float) -> Steps:
    alone = replace(burst, channel="", start_s=0.0, duration_s=seconds)
    return (Event(seconds, bursts=(alone,)),)


def _offset_count(conditions: Conditions, work: int) -> int:
    wanted = _OFFSETS_PER_COUPLING * conditions.regions.covered / conditions.coupling_hz
    count = max(min(wanted, _MOST_OFFSETS, _MOST_WORK / work), _FEWEST_OFFSETS)
    return conditions.offsets or round(count) | 1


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

"""What a user asks of `design_for`, and the settings that follow from it."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from sordor_nmr.designer.request import PAPER_RF_RATIO
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.hard_pulse import HardPulse
from sordor_nmr.model.regions import Range
from sordor_nmr.model.sequence import Sequence
from sordor_nmr.model.timeline import Burst
from sordor_nmr.optimiser.limiter import OUTPHASED_PARTS
from sordor_nmr.optimiser.matched_sets.optimise import MatchedSet
from sordor_nmr.optimiser.problem import coarse_slices
from sordor_nmr.optimiser.together.problem import PulseSize
from sordor_nmr.options.groups import ExperimentBand, RedesignOptions, Sample, ValidationRequest
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, SourceError, arg, check_range
from sordor_nmr.support.nuclei import find_nucleus
from sordor_nmr.support.units import show_frequency, show_time

MAX_SLICES = 1000
_OF_THE_HARD_PULSE = 0.7  # the usual rf: half the power, as the pulses are far longer
# The usual length in turns of the rf: for each rf in the band, at least, and for B1's spread.
_PER_BAND, _LEAST_TURNS, _PER_SPREAD = 1.1, 1.2, 8.0
_UNIVERSAL_TURNS = 0.7  # more, for a rotation that suits every pathway by itself
_GAP_TURNS, _RF_PER_GAP = 1.5, 0.8  # to spare a region: the length times the gap, and the most rf
_CLOCK_S = 50e-9  # a console rounds each slice to this, which must not change the whole length
_USUAL_GAP = 0.08  # of the band, to either side of a spared region that lies within it
_LONGEST = 1.6  # times the usual length; beyond it couplings and relaxation take what is gained
_RECORDED = """source nucleus band_hz band_ppm bandwidth_ppm rf_hz duration_s b1 field_t settings
    spins shapes program defines raster seed time_limit_s name mirror"""
_RECORDED_IF_USED = """thorough nuclei by_nucleus spared_hz spared_ppm keep_decoupling max_energy
    max_energy_j peak_rf_hz"""


@dataclass(frozen=True)
class RedesignRequest(RedesignOptions, ExperimentBand):
    """This request holds what was asked of `design_for`, checked before any work begins.

    Its fields are the arguments of `design_for`, as numbers in the units that their names state.
    `nuclei` has several in place of one `nucleus`, and `by_nucleus` the fields that differ for one.
    A `sequence` that was given in memory has its name as the `source`.
    """

    source: str
    nucleus: str | None = None
    _: KW_ONLY
    nuclei: tuple[str, ...] = ()
    by_nucleus: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    spared_hz: tuple[Range, ...] = ()
    spared_ppm: tuple[Range, ...] = ()
    max_energy_j: float | None = None
    calibration: HardPulse | None = None
    sequence: Sequence | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._settle("source", str(self.source))
        if self.nucleus is not None:
            self._settle("nucleus", find_nucleus(self.nucleus).name)

    def validation(self, **changes: Any) -> ValidationRequest:
        """Make the request that checks a copy on the same sample and probe."""
        shared = self.values_of(Sample)
        shared.update(b1=self.b1, limits=self.limits)
        return ValidationRequest(**shared | changes)

    @property
    def named(self) -> tuple[str, ...]:
        """These are the nuclei that were asked for. With none, each that gains is taken."""
        return self.nuclei or ((self.nucleus,) if self.nucleus else ())

    def on(self, nucleus: str) -> "RedesignRequest":
        """Return the request as it holds for one nucleus."""
        changes = self.by_nucleus.get(nucleus, {})
        return replace(self, nucleus=nucleus, nuclei=(), by_nucleus={}, **changes)

    @property
    def further(self) -> dict[str, Any]:
        """What was given beyond the options of the first format of pulses.json."""
        given = self._recorded(_RECORDED_IF_USED) | {"couplings_hz": self.coupling_hz}
        given |= {"t2_s": self.t2_s, "limits": self.limits and self.limits.path}
        given["solvent_ppm"] = self.solvent_ppm
        given["hard_pulses"] = {
            nucleus: (hard.hard_90_s, hard.watts or None)
            for nucleus, hard in self.hard_pulses.items()
        }
        sample = self.values_of(Sample)  # so that a new option of the sample is recorded too
        given |= {name: sample[name] for name in sample if name not in ("spins", "coupling_hz")}
        given["sample"] = self.sample and str(self.sample)
        return {name: value for name, value in given.items() if value}

    def record(self) -> dict[str, Any]:
        """Return the request for pulses.json."""
        calibration = self.calibration and self.calibration.reading
        return self._recorded(_RECORDED) | {"calibration": calibration} | self.further


@dataclass(frozen=True)
class Demands:
    """Pulses take longer if they are `universal` rotations, or leave `spared_hz` on z.

    Between that and the band lies a gap of `gap_hz` or more, in which nothing is asked.
    """

    universal: bool = False
    spared_hz: tuple[Range, ...] = ()
    gap_hz: float = math.inf


@dataclass(frozen=True)
class PulseSettings:
    """These are the band, rf and timing of the new pulses, with `notes` on what was chosen.

    `band_hz` is as asked. Over the offsets `swept_hz`, the spins lie within `reach_hz`. At this rf
    the pulses would usually last `usual_s`.
    """

    band_hz: Range
    swept_hz: Range
    reach_hz: Range
    rf_hz: float
    duration_s: float
    slices: int
    notes: tuple[str, ...]
    usual_s: float = 0.0

    @property
    def width_hz(self) -> float:
        return self.reach_hz[1] - self.reach_hz[0]

    @property
    def timing(self) -> "PulseTiming":
        return PulseTiming(self.duration_s, self.rf_hz, self.slices)


@dataclass(frozen=True, eq=False)
class PulseTiming:
    """This is one new shape's length, its rf at full scale and its number of slices.

    If its amplitude varies, the `waveform` was found together with them, and is final. Spins then
    precess for `evolution_s`, or a coupling evolves for the share `coupling` of it.
    Otherwise the search may have a `start`. Where the power must stay as it is, the shape has its
    rf as a share of `full_scale_hz`, and starts from the `old_phases`.
    """

    duration_s: float
    rf_hz: float
    slices: int
    waveform: Array | None = None
    evolution_s: float = 0.0
    coupling: float | None = None
    start: MatchedSet | None = None
    full_scale_hz: float | None = None
    old_phases: Array | None = None

    @property
    def energy(self) -> float:
        power = 1.0 if self.waveform is None else float(np.mean(np.abs(self.waveform) ** 2))
        return power * self.rf_hz**2 * self.duration_s

    def in_units_of(self, width_hz: float) -> PulseSize:
        """Give the size of the phases that stand for it in a search."""
        slices = self.slices * (1 if self.waveform is None else OUTPHASED_PARTS)
        return PulseSize(self.duration_s * width_hz, self.rf_hz / width_hz, slices)


def in_the_place_of(old: Burst, asked_hz: float | None, span_hz: float) -> PulseTiming:
    """Time a shape that keeps an old one's length and power, and unless asked its energy too."""
    seconds, full_scale_hz = old.duration_s, old.label.rf_hz
    rf_hz = min(asked_hz or math.sqrt(old.energy / seconds), full_scale_hz)
    if (fewest := coarse_slices(seconds * span_hz, rf_hz / span_hz)) > MAX_SLICES:
        raise SourceError(
            f"a shape of {show_time(seconds, 3)} would take over {MAX_SLICES:,} slices"
        )
    counts = np.arange(fewest + fewest % 2, 2 * fewest + 1, 2)
    misfits = np.abs(np.rint(seconds / counts / _CLOCK_S) * _CLOCK_S * counts - seconds)
    slices = int(counts[np.argmax(misfits <= misfits.min() + _CLOCK_S)])
    waveform = old.waveform
    is_on = waveform.waveform_hz != 0
    middles_s = (waveform.edges_s[1:] - waveform.slice_durations_s / 2)[is_on]
    times_s = (np.arange(slices) + 0.5) * seconds / slices
    phases = np.interp(times_s, middles_s, np.unwrap(np.angle(waveform.waveform_hz[is_on])))
    return PulseTiming(seconds, rf_hz, slices, full_scale_hz=full_scale_hz, old_phases=phases)


def clear_of(band_hz: Range, spared_hz: tuple[Range, ...]) -> tuple[Range, ...]:
    """Return the parts of a band that keep a gap to the spared regions which reach into it."""
    parts, gap = [band_hz], _USUAL_GAP * (band_hz[1] - band_hz[0])
    for low, high in spared_hz:
        if low <= band_hz[1] and band_hz[0] <= high:
            sides = (((a, min(b, low - gap)), (max(a, high + gap), b)) for a, b in parts)
            parts = [(a, b) for pair in sides for a, b in pair if b - a > gap / 4]
    if not parts:
        raise InputError(f"{arg('spared_hz')}: that leaves nothing of the band")
    return tuple(parts)


def strongest_hz(hard_hz: float) -> float:
    """Return the highest rf that new pulses and decouplers get, unless they are told otherwise."""
    return _OF_THE_HARD_PULSE * hard_hz


def usual_rf(
    request: RedesignRequest, band_hz: Range, hard_hz: float | None, demands: Demands | None = None
) -> tuple[float, list[str]]:
    """Return the rf that was asked for, or else the usual one with a note that says so."""
    if request.rf_hz is not None:
        return request.rf_hz, []
    width = band_hz[1] - band_hz[0]
    if hard_hz is None:
        rf_hz = float(f"{PAPER_RF_RATIO * width:.3g}")
        return rf_hz, [
            f"With no {arg('rf_hz')}, it is {show_frequency(rf_hz)}, a quarter of the band."
        ]
    if demands and demands.spared_hz:
        width = max(PAPER_RF_RATIO * width, _RF_PER_GAP * demands.gap_hz)
    elif demands and demands.universal:
        width = math.inf
    rf_hz = float(f"{min(strongest_hz(hard_hz), width):.3g}")
    return rf_hz, [
        f"With no {arg('rf_hz')}, it is {show_frequency(rf_hz)}: {(rf_hz / hard_hz) ** 2:.0%} of "
        f"the hard pulse's power, whose rf is {show_frequency(hard_hz, 4)}."
    ]


def turns_for(band_per_rf: float, b1: B1, universal: bool) -> float:
    """Give the usual length of a pulse, in turns of its rf."""
    turns = _PER_BAND * band_per_rf + _LEAST_TURNS + _PER_SPREAD * b1.core_spread
    return turns + _UNIVERSAL_TURNS * universal


def choose_settings(
    request: RedesignRequest,
    band_hz: Range,
    swept_hz: Range,
    offsets_hz: list[float],
    rf_hz: float,
    notes: list[str],
    demands: Demands | None = None,
    share: float = 1.0,
) -> PulseSettings:
    """Choose the timing of the new pulses. `offsets_hz` are the swept spins' own.

    Unless their length was asked for, it is that `share` of the usual one.
    """
    demands = demands or Demands()
    check_range("the band's width", band_hz[1] - band_hz[0], 10, 1e8, " Hz")
    if swept_hz[0] >= swept_hz[1]:
        raise InputError(
            f"{arg('bandwidth_hz')}: the spins lie further apart than the band is wide"
        )
    reach = swept_hz[0] + min(offsets_hz), swept_hz[1] + max(offsets_hz)
    width = reach[1] - reach[0]
    span = 2 * max(abs(edge) for edges in (reach, *demands.spared_hz) for edge in edges)
    turns = turns_for(width / rf_hz, request.b1, demands.universal)
    usual_s = turns / rf_hz + _GAP_TURNS / demands.gap_hz
    longest_s = float(f"{_LONGEST * usual_s:.2g}")
    duration_s = min(request.duration_s or float(f"{share * usual_s:.2g}"), longest_s)
    if duration_s * rf_hz < 0.5:
        raise InputError(
            f"{arg('duration_s')}: at an rf of {show_frequency(rf_hz)}, even a rectangular 180° "
            f"pulse takes {show_time(0.5 / rf_hz, 3)}; about {show_time(usual_s, 2)} would cover "
            "the band"
        )
    if (wanted := coarse_slices(duration_s * span, rf_hz / span)) > MAX_SLICES:
        raise SourceError(
            f"pulses of {show_time(duration_s, 3)} over "
            f"{show_frequency(span, 4)} would take {wanted:,} slices, and the limit is "
            f"{MAX_SLICES:,}; give more {arg('rf_hz')}, a narrower band or a shorter "
            f"{arg('duration_s')}"
        )
    slices, fitted_s = request.raster.fit(duration_s, wanted)
    if fitted_s > duration_s * (1 + 1e-9):
        slices, fitted_s = slices - 1, float(f"{fitted_s * (1 - 1 / slices):.12g}")
    if slices < wanted / 3:
        raise InputError(
            f"{arg('raster')}: it leaves {slices} slices, and the band needs about {wanted}"
        )
    if request.duration_s is None:
        notes = [*notes, f"With no {arg('duration_s')}, the pulses last {show_time(fitted_s)}."]
    elif not math.isclose(fitted_s, request.duration_s):
        why = (
            "longer ones would gain little"
            if duration_s < request.duration_s
            else "the raster asks"
        )
        notes = [*notes, f"The pulses last only {show_time(fitted_s)}, as {why}."]
    return PulseSettings(band_hz, swept_hz, reach, rf_hz, fitted_s, slices, tuple(notes), usual_s)

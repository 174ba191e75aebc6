"""This module holds what a user asks of `design_for`, and the settings that follow from it."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from sordor_nmr.designer.request import PAPER_RF_RATIO, SearchOptions
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.raster import Raster
from sordor_nmr.model.regions import Range
from sordor_nmr.optimiser.costs.problem import coarse_slices
from sordor_nmr.spectrometer.calibration import Calibration
from sordor_nmr.support.errors import InputError, arg, check_range
from sordor_nmr.support.nuclei import find_nucleus
from sordor_nmr.support.units import show_frequency, show_time

MAX_SLICES = 1000
_OF_THE_HARD_PULSE = 0.7  # the usual rf: half the power, as the pulses are far longer
# The usual length in turns of the rf: for each rf in the band, at least, and for B1's spread.
_PER_BAND, _LEAST_TURNS, _PER_SPREAD = 1.1, 1.2, 8.0
_LONGEST = 1.6  # times the usual length; beyond it couplings and relaxation take what is gained


@dataclass(frozen=True)
class RedesignRequest(SearchOptions):
    """This request holds what was asked of `design_for`, checked before any work begins.

    Its fields are the arguments of `design_for`, as numbers in the units that their names state.
    """

    source: str
    nucleus: str | None = None
    band_hz: Range | None = None
    band_ppm: Range | None = None
    bandwidth_ppm: float | None = None
    rf_hz: float | None = None
    duration_s: float | None = None
    b1: B1 = field(default_factory=B1)
    field_t: float | None = None
    settings: Mapping[str, str | float] = field(default_factory=dict)
    spins: str | None = None
    shapes: tuple[str, ...] = ()
    program: str | None = None
    defines: tuple[str, ...] = ()
    raster: Raster = field(default_factory=Raster)
    seed: int = 0
    time_limit_s: float | None = None
    name: str | None = None
    mirror: bool = False
    calibration: Calibration | None = None
    thorough: bool = False

    def __post_init__(self) -> None:
        for name in ("source", "spins", "program"):
            if (path := getattr(self, name)) is not None:
                object.__setattr__(self, name, str(path))
        object.__setattr__(self, "shapes", tuple(map(str, self.shapes)))
        if self.nucleus is not None:
            object.__setattr__(self, "nucleus", find_nucleus(self.nucleus).name)
        self.check_search_options()

    def record(self) -> dict[str, Any]:
        given = {key: value for key, value in asdict(self).items() if key != "thorough" or value}
        return given | {"calibration": self.calibration and self.calibration.reading}


@dataclass(frozen=True)
class PulseSettings:
    """These are the band, rf and timing of the new pulses, with `notes` on what was chosen.

    `band_hz` is as asked. Over the offsets `swept_hz`, the spins lie within `reach_hz`.
    """

    band_hz: Range
    swept_hz: Range
    reach_hz: Range
    rf_hz: float
    duration_s: float
    slices: int
    notes: tuple[str, ...]

    @property
    def width_hz(self) -> float:
        return self.reach_hz[1] - self.reach_hz[0]


def usual_rf(
    request: RedesignRequest, band_hz: Range, hard_hz: float | None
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
    rf_hz = float(f"{min(_OF_THE_HARD_PULSE * hard_hz, width):.3g}")
    return rf_hz, [
        f"With no {arg('rf_hz')}, it is {show_frequency(rf_hz)}: {(rf_hz / hard_hz) ** 2:.0%} of "
        f"the hard pulse's power, whose rf is {show_frequency(hard_hz, 4)}."
    ]


def choose_settings(
    request: RedesignRequest,
    band_hz: Range,
    swept_hz: Range,
    offsets_hz: list[float],
    rf_hz: float,
    notes: list[str],
) -> PulseSettings:
    """Choose the timing of the new pulses. `offsets_hz` are the swept spins' own."""
    check_range("the band's width", band_hz[1] - band_hz[0], 10, 1e8, " Hz")
    if swept_hz[0] >= swept_hz[1]:
        raise InputError(
            f"{arg('bandwidth_hz')}: the spins lie further apart than the band is wide"
        )
    reach = swept_hz[0] + min(offsets_hz), swept_hz[1] + max(offsets_hz)
    width, span = reach[1] - reach[0], 2 * max(map(abs, reach))
    usual_s = (
        _PER_BAND * width / rf_hz + _LEAST_TURNS + _PER_SPREAD * request.b1.core_spread
    ) / rf_hz
    longest_s = float(f"{_LONGEST * usual_s:.2g}")
    duration_s = min(request.duration_s or float(f"{usual_s:.2g}"), longest_s)
    if duration_s * rf_hz < 0.5:
        raise InputError(
            f"{arg('duration_s')}: at an rf of {show_frequency(rf_hz)}, even a rectangular 180° "
            f"pulse takes {show_time(0.5 / rf_hz, 3)}; about {show_time(usual_s, 2)} would cover "
            "the band"
        )
    if (wanted := coarse_slices(duration_s * span, rf_hz / span)) > MAX_SLICES:
        raise InputError(
            f"{arg('source')}: pulses of {show_time(duration_s, 3)} over "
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
    return PulseSettings(band_hz, swept_hz, reach, rf_hz, fitted_s, slices, tuple(notes))

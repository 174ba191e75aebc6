"""What a decoupler must do, and how well it can. What no search could meet is refused.

In a problem, frequencies are in units of the decoupler's rms, and times in units of 1/rms.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sordor_nmr.exporters import cpd
from sordor_nmr.formats.design_folder import check_own, default_stem, design_files
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.consoles import MOST_POINTS
from sordor_nmr.model.job import DECOUPLE
from sordor_nmr.model.pulse import CONSTANT_UP_TO
from sordor_nmr.model.regions import Range, Regions
from sordor_nmr.options.groups import DecouplerOptions
from sordor_nmr.support.errors import InputError, arg, check_range
from sordor_nmr.support.files import safe_name
from sordor_nmr.support.names import fitted
from sordor_nmr.support.units import show_frequency, show_time

USEFUL_PEAK = 3.5
"""Left to itself, a decoupler's peak stays under this many times its rms."""

# The best sweep takes this time for each unit of band, and at least about this time. The result
# hardly depends on either.
_SWEEP, _SHORTEST_SWEEP = 0.27, 0.6
# The worst offset loses this factor times (coupling · band)². Each band counts as so much wider.
# All three are fitted to designs from 3 to 48 kHz.
_LOSS_FREE, _LOSS_CONSTANT, _WIDER = 0.03, 0.055, 1.5
_PEAK_THAT_HELPS = 0.4  # so much more peak brings most of what a free amplitude gains
_LOSS_UNDECOUPLED = 0.65  # times (coupling · duration)², with the window, while that is small
_PEAK_AS_BAND = 2.5  # a peak turns a spin as far in one slice as so wide a band does

PLAYS = 4
"""A decoupler holds for an acquisition of so many times its own length."""

DEFAULT_HEIGHT = 0.98
"""With no rf and no height, the least rf is sought that keeps this height at every offset."""

_LEAST_HEIGHT = 0.8  # with less, the line is more sidebands than peak
_LOSS_IN_DOUBT = 1.5  # the estimate of the loss may be too high by this factor
_WIDEST = 40  # times the rms; the time of the search grows with the square of this
_FINE_SLICES, _FEWEST_SLICES = 5, 2  # for each 1/reach
_FEWEST_POINTS = 64
_MOST_STEPS = 2048  # of 1% in the rms
_MOST_POINTS = 64_000  # which leaves an INOVA some room for the pulses
_LEEWAY = 1.3  # slices may be so much longer or shorter, if they then fill the duration exactly
_RECORDED = """nucleus regions duration_s couplings_hz rf_hz peak_rf_hz min_height field_t
    carrier_ppm b1 raster mirror name seed thorough time_limit_s"""


@dataclass(frozen=True)
class DecouplingProblem:
    """This asks for a waveform whose rms is 1, and whose amplitude never passes `peak`."""

    regions: Regions
    duration: float
    coupling: float
    peak: float
    b1: B1

    @property
    def is_constant(self) -> bool:
        return self.peak <= CONSTANT_UP_TO

    @property
    def sweep(self) -> float:
        """This is about the time in which a good decoupler inverts each spin once."""
        band = self.regions.covered + len(self.regions.bands) - 1
        return min(math.hypot(_SWEEP * band, _SHORTEST_SWEEP), self.duration / 4)

    @property
    def reach(self) -> float:
        """This is the width of the spectrum that the slices must resolve."""
        return max(self.regions.span + self.coupling, _PEAK_AS_BAND * self.peak)

    @property
    def likely_loss(self) -> float:
        """Estimate the share of a peak's height that the worst offset will lose."""
        constant = math.exp(-(self.peak - 1) / _PEAK_THAT_HELPS)
        factor = _LOSS_FREE + (_LOSS_CONSTANT - _LOSS_FREE) * constant
        band = self.regions.covered + _WIDER * len(self.regions.bands)
        loss = self.coupling**2 * min(factor * band**2, _LOSS_UNDECOUPLED * self.duration**2)
        return -math.expm1(-loss)


@dataclass(frozen=True, kw_only=True)
class DecouplerRequest(DecouplerOptions):
    """A request holds what was asked of `design_decoupler`, checked before any work begins.

    Its fields are that function's arguments, as numbers in the units that their names state.
    """

    duration_s: float = field()
    couplings_hz: Range

    def __post_init__(self) -> None:
        check_range(arg("duration_s"), 1e3 * self.duration_s, 1, 1e4, " ms")
        super().__post_init__()
        check_range(arg("bandwidth_hz"), self.regions.covered, 10, 1e8, " Hz")
        if self.min_height is not None:
            check_range(arg("min_height"), 100 * self.min_height, 100 * _LEAST_HEIGHT, 99.95, "%")
        self._check_rf()
        self.timing(self.first_rms_hz)

    def _check_rf(self) -> None:
        rms_hz, peak_hz, height = self.rf_hz, self.peak_rf_hz, self.min_height or DEFAULT_HEIGHT
        if rms_hz and peak_hz and peak_hz < rms_hz:
            raise InputError(
                f"{arg('peak_rf_hz')}: {show_frequency(peak_hz)} is less than the rms, "
                f"{show_frequency(rms_hz)}; leave it out for a constant amplitude"
            )
        if (most_hz := rms_hz or peak_hz) is None:
            return
        loss = self.problem(most_hz).likely_loss
        allowed = _LOSS_IN_DOUBT * (1 - self.goal) if self.goal else 1
        option = arg("rf_hz") if rms_hz else arg("peak_rf_hz")
        if loss > min(allowed, 1 - _LEAST_HEIGHT):
            needed_hz = self.likely_rms_hz(height)
            constant = " at constant amplitude" if needed_hz >= (peak_hz or 0) else ""
            left = f"about {1 - loss:.{0 if loss > 0.05 else 1}%}" if loss < 0.4 else "little"
            raise InputError(
                f"{option}: {show_frequency(most_hz)} would leave {left} of a peak's height, over "
                f"{show_frequency(self.regions.covered, 4)} at J = {self.coupling_hz:g} Hz; to "
                f"keep {100 * height:g}% takes an rms of about {show_frequency(needed_hz, 2)}"
                + constant
            )
        if most_hz < self.least_rms_hz:
            raise InputError(
                f"{option}: a band of {show_frequency(self.regions.covered, 4)} takes at least "
                f"{show_frequency(self.least_rms_hz)}, however small the coupling"
            )

    @property
    def coupling_hz(self) -> float:
        """This is the largest coupling. What serves it serves every smaller one better."""
        return self.couplings_hz[1]

    @property
    def goal(self) -> float | None:
        """This is the height that every offset must keep, if there is one."""
        return self.min_height or (None if self.rf_hz else DEFAULT_HEIGHT)

    @property
    def least_rms_hz(self) -> float:
        return max(self.regions.covered / _WIDEST, 1 / self.duration_s)

    @property
    def first_rms_hz(self) -> float:
        if self.rf_hz:
            return self.rf_hz
        return min(
            self.likely_rms_hz(self.min_height or DEFAULT_HEIGHT), self.peak_rf_hz or math.inf
        )

    def problem(self, rms_hz: float) -> DecouplingProblem:
        peak = min(max((self.peak_rf_hz or 0) / rms_hz, 1), USEFUL_PEAK)
        regions = self.regions.scaled(1 / rms_hz)
        return DecouplingProblem(
            regions, self.duration_s * rms_hz, self.coupling_hz / rms_hz, peak, self.b1
        )

    def likely_rms_hz(self, height: float) -> float:
        """Estimate the least rms that keeps a height at every offset, to within 1%."""

        def rms_at(steps: int) -> float:
            return float(self.least_rms_hz * 1.01**steps)

        def keeps(steps: int) -> bool:
            return self.problem(rms_at(steps)).likely_loss <= 1 - height

        return rms_at(bisect_left(range(_MOST_STEPS), True, key=keeps))

    def timing(self, rms_hz: float) -> tuple[int, float]:
        """Return (slices, duration) on the raster. They last no less than was asked."""
        reach_hz, raster = self.problem(rms_hz).reach * rms_hz, self.raster
        longest = math.floor(1 / (_FEWEST_SLICES * reach_hz * raster.step_s))
        if longest < raster.fewest_steps:
            raise InputError(
                f"{arg('bandwidth_hz')}: slices of {show_time(raster.shortest_s)} cannot cover "
                f"{show_frequency(reach_hz, 3)}; if your console is faster, set "
                f"{arg('raster.shortest_s')}"
            )
        total = round(self.duration_s / raster.step_s, 6)
        if total / longest > _MOST_POINTS:
            self._refuse_so_long(_MOST_POINTS * longest * raster.step_s)
        most = (
            MOST_POINTS["XWIN-NMR"] if total / longest <= MOST_POINTS["XWIN-NMR"] else _MOST_POINTS
        )
        wanted = min(max(_FINE_SLICES * reach_hz * self.duration_s, _FEWEST_POINTS), most)
        shortest = max(math.ceil(total / most), raster.fewest_steps)
        usual = min(max(round(total / wanted), shortest), longest)
        near = range(max(int(usual / _LEEWAY), shortest), min(int(usual * _LEEWAY), longest) + 1)
        steps = min(near, key=lambda each: (total % each > 0, abs(each - usual)))
        slices = math.ceil(total / steps)
        return slices, float(f"{slices * steps * raster.step_s:.12g}")

    def _refuse_so_long(self, longest_s: float) -> None:
        off_centre = self.regions.span > 1.2 * self.regions.width
        raise InputError(
            f"{arg('duration_s')}: that would take more than {_MOST_POINTS:,} points, which is the "
            f"limit; at most {show_time(0.995 * longest_s, 3)} fits this band and rf"
            + (", or more with the carrier in the middle of the band" if off_centre else "")
        )

    @property
    def pulse_names(self) -> list[str]:
        """The one name leaves room for the suffix of the decoupling program."""
        band = default_stem(self.nucleus, self.regions.width, self.b1, self.regions)
        stem = self.name or safe_name(f"{band}_{1e3 * self.duration_s:.0f}ms")
        return [fitted(stem, f"dec{cpd.SUFFIX}").removesuffix(cpd.SUFFIX)]

    @property
    def folder(self) -> str:
        """Return the usual name of the design's folder."""
        return self.name or self.pulse_names[0]

    def record(self) -> dict[str, Any]:
        """Return the request for pulses.json."""
        return {"job": [DECOUPLE], **self._recorded(_RECORDED)}

    def check_folder(self, out: Path, force: bool) -> None:
        """Refuse a folder that holds another design."""
        check_own(self.record(), design_files(self.pulse_names, decouples=True), out, force)

"""What a user asks of `design`. What no search could meet is refused."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sordor_nmr.formats.design_folder import (
    PAPER,
    check_own,
    default_stem,
    design_files,
    pulse_name,
)
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.hardware import time_constant_s
from sordor_nmr.model.job import (
    DECOUPLE,
    JOBS,
    PHASED_JOBS,
    ROTATE,
    USUAL_FLIPS_DEG,
    find_job,
    pulses_for,
)
from sordor_nmr.model.pulse import CONSTANT_UP_TO, role_of
from sordor_nmr.model.regions import Regions
from sordor_nmr.optimiser.matched_sets.duration import MAX_B, estimated_b
from sordor_nmr.optimiser.problem import coarse_slices
from sordor_nmr.options.groups import DESIGN, DesignOptions
from sordor_nmr.options.quantities import checked_flip
from sordor_nmr.support.errors import InputError, arg, check_range
from sordor_nmr.support.units import show_frequency, show_time

PAPER_B, PAPER_Q, PAPER_RF_RATIO = 18.0, 0.78, 0.25
DEFAULT_INFIDELITY, DEFAULT_INFIDELITY_B1 = 3.5e-4, 2e-3
MAX_PULSES = 8
IN_HAND = 0.9
"""An rf of our choice is at most this share of the hard pulse's, which varies from day to day."""
_DEFAULT_INFIDELITY_180 = 2.9e-4
_RECORDED = """nucleus bandwidth_hz field_t rf_hz duration_s q flips_deg b1 infidelity
    free_dispersion probe_q max_phase_step_deg raster seed time_limit_s name start"""
_RECORDED_IF_USED = """job bands_hz spared_hz carrier_ppm mirror linear_phase evolution_s
    thorough evolving_hz peak_rf_hz"""


@dataclass(frozen=True)
class Request(DesignOptions):
    """A request holds what was asked of `design`, checked before any work begins.

    Its fields are the arguments of `design`, as numbers in the units that their names state.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        flips = [checked_flip(flip) for flip in self.flips_deg]
        self._settle("flips_deg", tuple(sorted({float(role_of(flip)) for flip in flips})))
        check_range(f"the number of {arg('flips_deg')} angles", len(self.flips_deg), 1, MAX_PULSES)
        low_hz, high_hz = self.regions.edges
        if self.q and not low_hz < 0 < high_hz:
            raise InputError(
                f"{arg('q')}: the quadratic phase is centred on the carrier, outside this band"
            )
        self._settle_jobs()
        self._check_shaping()
        check_range(self.band_option, self.bandwidth_hz, 10, 1e8, " Hz")
        check_feasible(self, DEFAULT_INFIDELITY)

    def _settle_jobs(self) -> None:
        asked = {find_job(job) for job in self.job}
        if DECOUPLE in asked:
            raise InputError(
                f"{arg('job')}: a decoupler is made by itself, with {arg('design_decoupler')}"
            )
        self._settle("job", tuple(job for job in JOBS if job in asked) or (ROTATE,))
        is_timed = self.evolution_s is not None and not self.evolving_hz
        self._settle("linear_phase", self.linear_phase or is_timed)
        check_range("the number of pulses", len(self.wanted), 1, MAX_PULSES)
        if self.linear_phase and asked.isdisjoint(PHASED_JOBS):
            raise InputError(
                f"{arg('evolution_s')} is for {arg('job', 'excite')} and {arg('job', 'flip-back')}"
            )
        if self.evolution_s is not None:
            most_us = 1e6 * (self.duration_s or 10)
            check_range(arg("evolution_s"), 1e6 * self.evolution_s, 1e-3, most_us, " µs")
        for option, value in (
            (arg("free_dispersion"), self.free_dispersion),
            (arg("start"), self.start),
        ):
            if value and not self.is_plain:
                raise InputError(f"{option} is for rotations over one band around the carrier")

    def _check_shaping(self) -> None:
        if self.evolving_hz and not set(self.job).isdisjoint(PHASED_JOBS):
            raise InputError(
                f"{arg('evolving_hz')} is for {arg('job', 'invert')} and {arg('job', 'rotate')}"
            )
        if self.peak_rf_hz and self.peak_rf_hz < self.rf:
            raise InputError(
                f"{arg('peak_rf_hz')}: it cannot lie below the rms of {show_frequency(self.rf)}"
            )
        if self.is_shaped and (self.max_phase_step_deg or self.start):
            shaping = arg("evolving_hz" if self.evolving_hz else "peak_rf_hz")
            other = arg("start" if self.start else "max_phase_step_deg")
            raise InputError(f"{other} does not go with {shaping}")

    def within(self, hard_rf_hz: float) -> "Request":
        """Lower an rf that was not given to one that a probe with this hard pulse has."""
        most_hz = IN_HAND * hard_rf_hz
        if self.rf_hz is not None or self.rf <= most_hz:
            return self
        step_hz = 10 ** (math.floor(math.log10(most_hz)) - 2)
        return replace(self, rf_hz=float(math.floor(most_hz / step_hz + 1e-9) * step_hz))

    def as_in_the_paper(self) -> "Request | None":
        """Give the request for the paper's pair, if this one has the paper's proportions."""
        given = self.rf_hz, self.peak_rf_hz, self.duration_s, self.q, self.infidelity
        is_pair = self.is_plain and self.flips_deg == USUAL_FLIPS_DEG and not self.free_dispersion
        if not is_pair or any(each is not None for each in given):
            return None
        name = self.name and f"{self.name[:34].rstrip('_')}_paper"
        return replace(self, b1=B1(), thorough=False, name=name)

    @property
    def band_option(self) -> str:
        return arg("bands_hz") if self.bands_hz else arg("bandwidth_hz")

    @property
    def wanted(self) -> list[tuple[str, float]]:
        """Return the job and the flip angle of each pulse."""
        return pulses_for(tuple(self.job), self.flips_deg)

    @property
    def largest_flip_deg(self) -> float:
        return max(flip for _, flip in self.wanted)

    @property
    def is_plain(self) -> bool:
        """Tell whether these are rotations over one band around the carrier, as in the paper."""
        return self.job == (ROTATE,) and self.regions.is_plain

    @property
    def probe_tau_s(self) -> float | None:
        return time_constant_s(self.probe_q, self.frequency_hz)

    @property
    def rf(self) -> float:
        """This is the rf in Hz: by default a quarter of the bands, or of their extent with what is
        spared.
        """
        regions = self.regions
        low, high = regions.extent
        usual_hz = PAPER_RF_RATIO * (high - low if regions.spared else regions.covered)
        return self.rf_hz or min(usual_hz, self.peak_rf_hz or usual_hz)

    @property
    def peak(self) -> float:
        """This is the most that the amplitude may reach, over its rms."""
        return (self.peak_rf_hz or self.rf) / self.rf

    @property
    def is_shaped(self) -> bool:
        return self.peak > CONSTANT_UP_TO or bool(self.evolving_hz)

    @property
    def rf_ratio(self) -> float:
        return self.rf / self.bandwidth_hz

    @property
    def goal(self) -> float | None:
        """This is the infidelity for which a duration is sought, or None where the duration is
        fixed.
        """
        if self.duration_s is not None:
            return None
        if self.infidelity is not None:
            return self.infidelity
        if self.b1.has_tail:  # no duration makes the tail good, so none is sought
            return None
        if self.b1.spread:
            return DEFAULT_INFIDELITY_B1
        if not (self.is_plain and math.isclose(self.rf_ratio, PAPER_RF_RATIO)):
            return DEFAULT_INFIDELITY
        # Where the raster leaves too few slices, a little more time makes up for them.
        return _DEFAULT_INFIDELITY_180 if self.timing(PAPER_B)[0] < 30 * PAPER_B else None

    @property
    def least_b(self) -> float:
        nutation_s = self.largest_flip_deg / 360 / self.rf
        shortest_s = max(nutation_s, 8 * self.raster.shortest_s, self.evolution_s or 0)
        return self.bandwidth_hz * shortest_s

    @property
    def most_b(self) -> float:
        return MAX_B * self.bandwidth_hz / self.regions.span

    @property
    def planned_infidelity(self) -> float:
        """This is the goal or, where none is sought, the usual one for a spread of B1."""
        return self.goal or DEFAULT_INFIDELITY_B1

    def b_estimate(self, infidelity: float, regions: Regions) -> float:
        """Estimate b for the most demanding job, over regions in hertz."""
        in_b = regions.scaled(1 / self.bandwidth_hz)
        return max(estimated_b(infidelity, self.rf_ratio, self.b1, job, in_b) for job in self.job)

    def b_for(self, infidelity: float) -> float:
        return max(self.b_estimate(infidelity, self.regions), 1.5 * self.least_b)

    @property
    def first_b(self) -> float:
        if self.duration_s is not None:
            return self.duration_s * self.bandwidth_hz
        if self.goal is None and not self.b1.has_tail:
            return PAPER_B
        return self.b_for(self.planned_infidelity)

    @property
    def fixed_q(self) -> float | None:
        """This is the user's Q, the paper's at the paper's point, or None to let the search choose.

        Anything but plain rotations has Q = 0, so that it works beside any other pulse.
        """
        if not self.is_plain:
            return self.q or 0.0
        at_paper = (
            self.goal is None
            and math.isclose(self.first_b, PAPER_B)
            and math.isclose(self.rf_ratio, PAPER_RF_RATIO)
            and set(self.flips_deg) <= set(USUAL_FLIPS_DEG)
            and not (self.b1.spread or self.thorough or self.free_dispersion)
        )
        return PAPER_Q if self.q is None and at_paper else self.q

    def timing(self, b: float) -> tuple[int, float]:
        """Return (slices, duration) on the raster: the paper's 50 b slices, or fewer in long
        pulses.
        """
        span = self.regions.span / self.bandwidth_hz
        coarse = coarse_slices(b * span, self.rf_ratio / span)
        wanted = max(min(round(50 * b * span), 1000), 2 * coarse)
        return self.raster.fit(b / self.bandwidth_hz, wanted)

    @property
    def stem(self) -> str:
        return self.name or default_stem(
            self.nucleus, self.bandwidth_hz, self.b1, self.regions, self.linear_phase, self.peak
        )

    @property
    def folder(self) -> str:
        """Return the usual name of the design's folder."""
        jobs = () if self.name or self.job == (ROTATE,) else self.job
        return "_".join([self.stem, *(job.replace("-", "") for job in jobs)])

    @property
    def pulse_names(self) -> list[str]:
        return [pulse_name(self.stem, flip, job) for job, flip in self.wanted]

    def record(self) -> dict[str, Any]:
        """Return the request for pulses.json. Fields that format 1 lacks stay out if unused."""
        later = self._recorded(_RECORDED_IF_USED)
        used = {name: value for name, value in later.items() if value != DESIGN[name].default}
        return self._recorded(_RECORDED) | used

    def check_folder(self, out: Path, force: bool, with_paper: bool = False) -> None:
        """Refuse a folder that holds another design, also in the place of the paper's pair."""
        check_own(self.record(), design_files(self.pulse_names), out, force)
        if with_paper and (paper := self.as_in_the_paper()):
            paper.check_folder(out / PAPER, force)


def check_feasible(request: Request, usual_infidelity: float) -> None:
    regions, frequency = request.regions, request.frequency_hz
    band, span = show_frequency(request.bandwidth_hz), regions.span
    beside = arg("spared_hz" if request.spared_hz else "evolving_hz")
    farthest = beside if span > 2 * max(map(abs, regions.edges)) else request.band_option
    if frequency is not None and span > frequency / 10:
        raise InputError(
            f"{farthest}: {show_frequency(span)} is over a tenth of the resonance frequency"
        )
    slice_s = request.raster.fewest_steps * request.raster.step_s
    strengths = (arg("rf_hz"), request.rf, 0.25), (arg("peak_rf_hz"), request.peak_rf_hz or 0, 0.25)
    for option, hertz, most in ((farthest, span, 0.4), *strengths):
        if hertz * slice_s > most * (1 + 1e-9):
            raise InputError(
                f"{option}: slices of {show_time(slice_s)} allow at most "
                f"{show_frequency(most / slice_s)}; if your console is faster, set "
                f"{arg('raster.shortest_s')}"
            )
    low, high = regions.extent
    if not regions.covered / 100 <= request.rf <= (high - low) * 10:
        raise InputError(
            f"{arg('rf_hz')}: for a band of {band} it must lie between "
            f"{show_frequency(regions.covered / 100)} and {show_frequency((high - low) * 10)}"
        )
    if request.first_b > request.most_b and request.duration_s is not None:
        raise InputError(
            f"{arg('duration_s')}: bandwidth times duration is {span * request.duration_s:.0f}, "
            f"over the limit of {MAX_B:.0f}; at most {show_time(MAX_B / span)} fits this band"
        )
    if request.first_b > request.most_b and _could_do_without_sparing(request):
        raise InputError(
            f"{beside}: a gap of {show_frequency(regions.gap)} to the band would need a "
            f"pulse over the limit of {show_time(MAX_B / span, 3)}; widen it"
        )
    if request.first_b > request.most_b:
        raise InputError(
            f"{arg('rf_hz')}: an infidelity of {request.planned_infidelity:g} would need about "
            f"{show_time(request.first_b / request.bandwidth_hz, 2)}, over the limit of "
            f"{MAX_B:.0f} for bandwidth times duration; an rf of "
            f"{show_frequency(1.1 * request.rf * math.sqrt(request.first_b / request.most_b), 2)} "
            "would meet it"
        )
    if request.duration_s is not None and request.first_b < request.least_b * (1 - 1e-9):
        raise InputError(
            f"{arg('duration_s')}: {request.largest_flip_deg:g}° at {show_frequency(request.rf)} "
            f"takes at least {show_time(request.least_b / request.bandwidth_hz)}, and about "
            f"{show_time(request.b_for(usual_infidelity) / request.bandwidth_hz, 2)} to cover the "
            "band well"
        )
    if (request.probe_tau_s or 0) > min(0.5 / span, request.first_b / request.bandwidth_hz / 10):
        raise InputError(
            f"{arg('probe_q')}: a probe of Q = {request.probe_q:g} is too narrow for {band}"
        )


def _could_do_without_sparing(request: Request) -> bool:
    needed = request.b_estimate(request.planned_infidelity, Regions(request.regions.bands))
    return bool(request.regions.spared) and needed <= request.most_b

"""Refuse a request that no search could meet, and say what would do."""

import math
from typing import TYPE_CHECKING

from sordor_nmr.model.regions import Regions
from sordor_nmr.optimiser.matched_sets.duration import MAX_B
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.units import show_frequency, show_time

if TYPE_CHECKING:
    from sordor_nmr.designer.request import Request


def check_feasible(request: "Request", usual_infidelity: float) -> None:
    regions, frequency = request.regions, request.frequency_hz
    band, span = show_frequency(request.bandwidth_hz), regions.span
    farthest = arg("spared_hz") if span > 2 * max(map(abs, regions.edges)) else request.band_option
    if frequency is not None and span > frequency / 10:
        raise InputError(
            f"{farthest}: {show_frequency(span)} is over a tenth of the resonance frequency"
        )
    slice_s = request.raster.fewest_steps * request.raster.step_s
    for option, hertz, most in ((farthest, span, 0.4), (arg("rf_hz"), request.rf, 0.25)):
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
            f"{arg('spared_hz')}: a gap of {show_frequency(regions.gap)} to the band would need a "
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


def _could_do_without_sparing(request: "Request") -> bool:
    needed = request.b_estimate(request.planned_infidelity, Regions(request.regions.bands))
    return bool(request.spared_hz) and needed <= request.most_b

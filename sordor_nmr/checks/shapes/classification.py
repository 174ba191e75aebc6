"""This module simulates an unknown shape, and finds what kind of pulse it is."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sordor_nmr.checks.shapes import inspection as unstated
from sordor_nmr.checks.shapes.inspection import (
    B1_SCALES,
    INVERTING_DEG,
    LIMIT,
    Inspection,
    Judgement,
    linear_phase,
)
from sordor_nmr.checks.shapes.jobs import spared_profile
from sordor_nmr.kernels import any_waveform
from sordor_nmr.model.consoles import phase_sense
from sordor_nmr.model.job import PHASED_JOBS
from sordor_nmr.model.pulse import Pulse, Shape
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.regions import Regions, spread_over
from sordor_nmr.simulator.fit import MAX_B, Response, fit_dispersion
from sordor_nmr.simulator.signal_profile import band_within
from sordor_nmr.support.arrays import Array


def inspect(
    shape: Shape,
    duration_s: float | None = None,
    rf_hz: float | None = None,
    bandwidth_hz: float | None = None,
) -> Inspection:
    """Simulate a shape and classify it. What neither file nor arguments state is assumed."""
    pulse, notes = unstated.completed(shape, duration_s, rf_hz)
    if pulse.made_for:
        notes.append(
            f"This shape works only beside its partners in {pulse.made_for}. By itself it has no "
            "phase to rely on; validate the folder that it came in."
        )
    stated = pulse.stated_regions
    centre = stated.centre if stated and not stated.edges[0] < 0 < stated.edges[1] else 0.0
    span = (
        3.2 * max(abs(edge - centre) for edge in stated.extent)
        if stated
        else unstated.span_hz(pulse)
    )
    span = min(max(span, 1.2 * (bandwidth_hz or 0)), MAX_B / pulse.duration_s)
    u = np.linspace(-0.5, 0.5, max(2001, 2 * int(2 * span * pulse.duration_s) + 1))
    centre = centre if stated else unstated.centre_hz(pulse, u * span, notes)
    if centre and not stated and (console := pulse.digits_for):
        pulse, centre = pulse.on_its_console(), phase_sense(console) * centre
    widest = stated and max(stated.bands, key=lambda band: band[1] - band[0])
    flip = unstated.flip_deg(pulse, sum(widest) / 2 if widest else centre, notes)
    # In u: the given band, which a shape that states none has around the place where it acts.
    given = (
        Regions.centred(bandwidth_hz, stated.centre if stated else centre)
        if bandwidth_hz
        else stated
    )
    bands = given and [((low - centre) / span, (high - centre) / span) for low, high in given.bands]

    def seen_at(places: Array, scales: Array) -> Response:
        return Response(
            places, any_waveform.pulse_rotations(pulse, centre + places * span, scales), flip
        )

    def in_hertz(band: tuple[float, float]) -> tuple[float, float]:
        return centre + band[0] * span, centre + band[1] * span

    response = seen_at(u, np.ones(u.size))
    tilted = band_within(u, response.tilt_error <= LIMIT) if flip >= 1 else None
    judged = (bands[0][0], bands[-1][1]) if bands else tilted
    low, high = judged if judged and judged[1] - judged[0] > 0.002 else (-0.002, 0.002)

    several = bands if bands and len(bands) > 1 else None
    cores = [np.abs(u - (a + b) / 2) <= 0.45 * (b - a) for a, b in several or [(low, high)]]
    inside = response.where(np.any(cores, axis=0))
    delay = _precession(inside) if flip < 170 else 0.0
    # Seen from the carrier, a band that lies off it precesses all through the pulse.
    turns = centre * delay / span
    dispersion, axis_rad = fit_dispersion([_unwound(inside, delay, turns)])

    def as_rotation(seen: Response) -> Array:
        return _unwound(seen, delay, turns).rotation_error(dispersion, axis_rad)

    turned = band_within(u, as_rotation(response) <= LIMIT)
    smooth = bool(tilted and turned and np.ptp(turned) >= 0.6 * np.ptp(tilted))
    usable = turned if smooth else tilted
    if not bands and usable and usable[1] > usable[0]:  # it may hold at one offset alone
        low, high = usable

    count = int(np.clip(2 * (high - low) * span * pulse.duration_s, 101, 401))
    few = spread_over(several or [(low, high)], count)
    spread = seen_at(np.tile(few, B1_SCALES.size), np.repeat(B1_SCALES, few.size))

    def judge(errors: Callable[[Response], Array], band: tuple[float, float] | None) -> Judgement:
        over_b1 = errors(spread).reshape(B1_SCALES.size, -1).mean(axis=1)
        return Judgement(errors(response), over_b1, band and in_hertz(band))

    found = Inspection(
        pulse,
        centre + u * span,
        response,
        in_hertz((low, high)),
        judge(lambda seen: seen.tilt_error, tilted),
        judge(as_rotation, turned) if smooth else None,
        dispersion.bq / span**2,
        delay / span,
        notes,
        centre,
        spared=_spared(pulse),
    )
    if found.job not in PHASED_JOBS or flip > INVERTING_DEG or inside.u.size < 3:
        return found
    job = pulse.job if pulse.job in PHASED_JOBS else None
    return replace(
        found, phase=linear_phase(inside, centre + inside.u * span, pulse.duration_s, job)
    )


def _spared(pulse: Pulse) -> float | None:
    if pulse.regions is None or not pulse.regions.spared:
        return None
    alone = PulseSet({"shape": pulse}, pulse.regions.width, regions=pulse.regions)
    return spared_profile(alone, "shape").worst_infidelity


def _precession(response: Response) -> float:
    """Find t, in 1/span, such that the pulse is about F(t) R F(t), F being free precession."""
    w, _, _, z = response.rotation
    angle = np.unwrap(np.angle((w + 1j * z) ** 2)) / 2
    return float(np.polyfit(response.u, angle, 1)[0]) / (2 * math.pi) if w.size > 2 else 0.0


def _unwound(response: Response, delay: float, turns: float) -> Response:
    w, x, y, z = response.rotation
    axial = (w + 1j * z) * np.exp(-2j * np.pi * (delay * response.u + turns))
    return replace(response, rotation=np.array([axial.real, x, y, axial.imag]))

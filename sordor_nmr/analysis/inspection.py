"""What an unknown shape does."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sordor_nmr.analysis import unstated
from sordor_nmr.analysis.point_to_point import LinearPhase, linear_phase
from sordor_nmr.analysis.single_pulses import spared_profile
from sordor_nmr.kernels import any_waveform
from sordor_nmr.model.consoles import phase_sense
from sordor_nmr.model.job import NOUNS, PHASED_JOBS, find_job
from sordor_nmr.model.pulse import Pulse, Shape
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.regions import Regions, spread_over
from sordor_nmr.simulator.fit import MAX_B, Response, band_within, fit_dispersion
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.display import Plotted

LIMIT = unstated.USABLE
"""The infidelity up to which an offset, or the mean at one B1, counts as usable."""

B1_SCALES = np.linspace(0.5, 1.5, 201)
_INVERTING_DEG = 135


@dataclass(frozen=True, eq=False)
class Judgement:
    """Infidelity by one standard: against offset, and as the band's mean at each of B1_SCALES."""

    errors: Array
    b1_errors: Array
    band_hz: tuple[float, float] | None

    @property
    def b1_range(self) -> tuple[float, float] | None:
        shifted = band_within(B1_SCALES - 1, self.b1_errors <= LIMIT)
        return shifted and (round(1 + shifted[0], 6), round(1 + shifted[1], 6))

    def summary(self) -> dict[str, Any]:
        return {
            "usable_band_hz": self.band_hz,
            "usable_bandwidth_hz": self.band_hz[1] - self.band_hz[0] if self.band_hz else 0.0,
            "mean_infidelity": float(self.b1_errors[B1_SCALES.size // 2]),
            "b1_range": self.b1_range,
        }


@dataclass(frozen=True, eq=False, repr=False)
class Inspection(Plotted):
    """A pulse judged by what it does to z and, if its axis is smooth in offset, as a rotation.

    Means and Q refer to `judged_hz`: the given or stated band, or else the usable one.
    `precession_s` is free evolution on either side of the rotation, as a hard pulse has.
    `centre_hz` is 0, or the middle of a band that lies off the carrier. `phase` is that of an
    excitation or a flip-back, and `spared` the worst tilt error where z should stay.
    """

    pulse: Pulse
    offsets_hz: Array
    response: Response
    judged_hz: tuple[float, float]
    on_z: Judgement
    as_rotation: Judgement | None
    bq_per_hz2: float
    precession_s: float
    notes: list[str]
    centre_hz: float = 0.0
    phase: LinearPhase | None = None
    spared: float | None = None

    @property
    def flip_deg(self) -> float:
        return self.response.flip_deg

    @property
    def kind(self) -> str:
        """One of rotation, excitation, inversion and none, or for a file that states so flip-back.

        An adiabatic inversion has a smooth axis too, but keeps it in only a sliver of its B1 range.
        """
        if self.pulse.job is not None and self.flip_deg == self.pulse.flip_deg:
            return NOUNS[self.pulse.job] if self.on_z.band_hz else "none"
        if self.as_rotation is not None:
            own, on_z = (np.ptp(j.b1_range or (0, 0)) for j in (self.as_rotation, self.on_z))
            if own >= on_z / 6:
                return "rotation"
        if self.on_z.band_hz is None:
            return "none"
        return "inversion" if self.flip_deg > _INVERTING_DEG else "excitation"

    @property
    def job(self) -> str | None:
        """As `design` names it. The phase tells a flip-back from an excitation."""
        if self.kind == "excitation" and self.phase is not None:
            return self.phase.job
        return None if self.kind == "none" else find_job(self.kind)

    @property
    def judgement(self) -> Judgement:
        """By the standard of its own kind."""
        return self.as_rotation if self.as_rotation and self.kind == "rotation" else self.on_z

    @property
    def q(self) -> float | None:
        q = self.bq_per_hz2 * (self.judged_hz[1] - self.judged_hz[0]) / self.pulse.duration_s
        return None if self.as_rotation is None else round(q, 4) + 0

    def summary(self) -> dict[str, Any]:
        regions, phase = self.pulse.stated_regions, self.phase
        return {
            "name": self.pulse.name,
            "points": self.pulse.points,
            "duration_s": self.pulse.duration_s,
            "rf_hz": self.pulse.rf_hz,
            "flip_deg": self.flip_deg,
            "kind": self.kind,
            "job": self.job,
            "universal": self.kind == "rotation",
            **self.judgement.summary(),
            "judged_band_hz": self.judged_hz,
            "centre_hz": self.centre_hz,
            "bands_hz": regions and regions.bands,
            "spared_hz": regions and regions.spared,
            "spared_worst_infidelity": self.spared,
            "evolution_s": phase and phase.evolution_s,
            "phase_scatter_deg": phase and phase.scatter_deg,
            "q": self.q,
            "precession_s": self.as_rotation and self.precession_s,
            "on_z": self.on_z.summary(),
            "as_rotation": self.as_rotation and self.as_rotation.summary(),
            "limit": LIMIT,
            "notes": self.notes,
        }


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
    if not bands:
        low, high = (turned if smooth else tilted) or (low, high)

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
    if found.job not in PHASED_JOBS or flip > _INVERTING_DEG or inside.u.size < 3:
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
    """t, in 1/span, such that the pulse is about F(t) R F(t), F being free precession."""
    w, _, _, z = response.rotation
    angle = np.unwrap(np.angle((w + 1j * z) ** 2)) / 2
    return float(np.polyfit(response.u, angle, 1)[0]) / (2 * math.pi) if w.size > 2 else 0.0


def _unwound(response: Response, delay: float, turns: float) -> Response:
    w, x, y, z = response.rotation
    axial = (w + 1j * z) * np.exp(-2j * np.pi * (delay * response.u + turns))
    return replace(response, rotation=np.array([axial.real, x, y, axial.imag]))

"""A waveform's flip angle, axis and dispersion, found by simulation."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from sordor_nmr.kernels import any_waveform, quaternions
from sordor_nmr.model.pulse import Dispersion, Pulse
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.regions import Regions, spread_over
from sordor_nmr.model.sequence import Sequence
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError

MAX_B = 5000


@dataclass(frozen=True, eq=False)
class Response:
    """A response is a pulse's rotation (4, offsets) at each u = offset / bandwidth."""

    u: Array
    rotation: Array
    flip_deg: float

    @classmethod
    def of(
        cls, pulse: Pulse, flip_deg: float, bandwidth_hz: float, regions: Regions | None = None
    ) -> "Response":
        """Simulate a pulse over the `regions`, or else around the carrier."""
        b = bandwidth_hz * pulse.duration_s
        if b > MAX_B:
            raise InputError(
                f"{pulse.name}: bandwidth times duration is {b:.0f}; the limit is {MAX_B}"
            )
        bands = regions.scaled(1 / bandwidth_hz).bands if regions else Regions().bands
        u = spread_over(bands, max(401, 2 * math.ceil(1.5 * b) + 1))
        return cls(
            u, any_waveform.pulse_rotations(pulse, u * bandwidth_hz, np.ones(u.size)), flip_deg
        )

    @property
    def tilt_deg(self) -> Array:
        """This is how far z is turned."""
        _, x, y, _ = self.rotation
        return np.asarray(2 * np.degrees(np.arcsin(np.minimum(1, np.hypot(x, y)))))

    @property
    def tilt_error(self) -> Array:
        """This is sin²(θ/2) of the error in the tilt, which is all that excitation or inversion
        asks.
        """
        wanted = np.degrees(np.arccos(np.cos(np.radians(self.flip_deg))))
        return np.asarray(np.sin(np.radians(self.tilt_deg - wanted) / 2) ** 2)

    def rotation_error(self, dispersion: Dispersion, axis_rad: float) -> Array:
        target = quaternions.transverse(np.radians(self.flip_deg), axis_rad + dispersion(self.u))
        return quaternions.infidelity(target, self.rotation)

    def where(self, mask: Array) -> "Response":
        return Response(self.u[mask], self.rotation[:, mask], self.flip_deg)


def fit_dispersion(responses: Iterable[Response]) -> tuple[Dispersion, float]:
    """Fit the parabola that the pulses' axes follow best, and their axis on resonance."""
    responses = list(responses)
    # Squared, the axis x + iy no longer depends on the sign of the quaternion.
    axes = [(r.rotation[1] + 1j * r.rotation[2]) ** 2 for r in responses]

    def sums(bq: float) -> list[complex]:
        pairs = zip(responses, axes, strict=True)
        return [complex(np.mean(axis * np.exp(2j * np.pi * bq * r.u**2))) for r, axis in pairs]

    # Steps of π/4 in the phase at the edge, for as long as the offsets resolve that phase.
    reach = min(2500, max(r.u.size for r in responses) // 2 + 1)
    edge = max(1e-3, *(float(np.abs(r.u).max()) for r in responses))
    candidates = np.arange(-reach, reach + 1) / (2 * edge) ** 2
    for _ in range(7):
        bq = float(max(candidates, key=lambda value: (sum(map(abs, sums(value))), -abs(value))))
        candidates = bq + np.linspace(-1, 1, 11) * (candidates[1] - candidates[0])
    dispersion, axis_rad = Dispersion(round(bq, 4) + 0), float(np.angle(sum(sums(bq)))) / 2

    def error(axis_rad: float) -> float:
        return round(
            sum(float(r.rotation_error(dispersion, axis_rad).mean()) for r in responses), 9
        )

    return dispersion, min(axis_rad, axis_rad - math.copysign(np.pi, axis_rad), key=error)


def swept_responses(pulses: PulseSet, sequence: Sequence, band_hz: float) -> dict[str, Response]:
    return {
        role: Response.of(pulses.pulses[role], rf.flip_deg, band_hz, pulses.covered(band_hz))
        for role, rf in sequence.shapes.items()
        if rf.channel == sequence.sweep
    }


def with_fitted_dispersion(pulses: PulseSet, sequence: Sequence, band_hz: float) -> PulseSet:
    """Fit the set's dispersion, unless it is known."""
    if pulses.dispersion is not None:
        return pulses
    responses = swept_responses(pulses, sequence, band_hz).values()
    dispersion, axis_rad = fit_dispersion(responses) if responses else (Dispersion(), 0.0)
    return replace(pulses, bandwidth_hz=band_hz, dispersion=dispersion, axis_rad=axis_rad)

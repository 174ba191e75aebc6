"""This module describes what a shape was found to do."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sordor_nmr.kernels import any_waveform
from sordor_nmr.kernels.quaternions import fate_of_z
from sordor_nmr.model.job import EXCITE, FLIP_BACK, NOUNS, find_job
from sordor_nmr.model.pulse import Pulse, Shape
from sordor_nmr.model.result import Plotted, Summarised
from sordor_nmr.simulator.fit import Response
from sordor_nmr.simulator.phasing import first_order_s
from sordor_nmr.simulator.signal_profile import band_within
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, arg

USABLE = 0.02  # an infidelity
_ASSUMED_DURATION_S = 1e-3

_CLEARLY = 0.5  # a flip-back scatters less than this share of what it would as an excitation
_FLAT = 1e-4  # a scatter that needs no better explanation

LIMIT = USABLE
"""Up to this infidelity an offset, or the mean at one B1, counts as usable."""

B1_SCALES = np.linspace(0.5, 1.5, 201)
INVERTING_DEG = 135


def completed(
    shape: Shape, duration_s: float | None, rf_hz: float | None
) -> tuple[Pulse, list[str]]:
    notes = list(shape.notes)
    if duration_s is None and shape.duration_s is None:
        duration_s = _ASSUMED_DURATION_S
        notes.append("No duration is stated, so 1 ms is assumed; frequencies scale as 1/duration.")
    if rf_hz is None and shape.rf_hz is None:
        trial = Pulse.from_shape(shape, duration_s, 1.0)
        if shape.integral is None:
            rf_hz = _adiabatic_rf(trial)
            notes.append(
                "No rf is stated, so the lowest that acts steadily on resonance is assumed."
            )
        elif shape.flip_deg is None:
            shape = replace(shape, flip_deg=_likelier_flip(trial, shape.integral))
            notes.append(f"No rf or flip angle is stated, so {shape.flip_deg:g}° is assumed.")
    return Pulse.from_shape(shape, duration_s, rf_hz), notes


def _likelier_flip(pulse: Pulse, integral: float) -> float:
    """Choose 90° or 180°. A shape has the flatter top at the angle that it was made for."""

    def flatness(flip: float) -> float:
        scaled = replace(pulse, rf_hz=flip / (360 * pulse.duration_s * integral))
        response = Response.of(scaled, flip, 20 / pulse.duration_s)
        return float(
            (response.tilt_error <= USABLE / 4).sum() / (response.tilt_deg > flip / 2).sum()
        )

    return max(90.0, 180.0, key=flatness)


def _adiabatic_rf(pulse: Pulse) -> float:
    """Return the lowest rf around which inversion, or else excitation, holds over ±10% of rf.

    Any pulse passes through 90° on its way, so a stated inversion is first given more leeway.
    """
    rfs = np.geomspace(0.2, 300, 750) / pulse.duration_s  # steps of 1%
    turns = any_waveform.pulse_rotations(pulse, np.zeros(rfs.size), rfs)
    tries = [(180, USABLE / 4, 21), (90, USABLE / 4, 21)]
    if pulse.flip_deg == 180:
        tries.insert(1, (180, USABLE, 9))
    for flip, limit, steps in tries:
        good = Response(rfs, turns, flip).tilt_error <= limit
        steady = np.flatnonzero(np.convolve(good, np.ones(steps), "same") == steps)
        if steady.size:
            return float(f"{rfs[steady[0]]:.3g}")
    raise InputError(
        f"{pulse.name}: give {arg('rf_hz')}; the file does not state it and it cannot be guessed"
    )


def centre_hz(pulse: Pulse, offsets_hz: Array, notes: list[str]) -> float:
    """Return the middle of the band, if the shape does its job there and next to nothing on
    resonance.
    """
    turned = any_waveform.pulse_rotations(pulse, offsets_hz, np.ones(offsets_hz.size))
    tilts = Response(offsets_hz, turned, 0).tilt_deg
    best, middle = tilts.max(), tilts[offsets_hz.size // 2]
    if middle >= best / 4 or abs(best - (pulse.flip_deg or best)) > 0.2 * best:
        return 0.0
    low, high = band_within(offsets_hz, tilts >= 0.9 * best) or (0.0, 0.0)
    centre = float(f"{(low + high) / 2:.4g}")
    notes.append(
        f"The band lies {centre:+g} Hz from the carrier as VnmrJ plays these phases. TopSpin, "
        f"which has the other phase sense, puts it at {-centre:+g} Hz."
    )
    return centre


def flip_deg(pulse: Pulse, offset_hz: float, notes: list[str]) -> float:
    """Return the tilt of z in the middle of the band, rounded to the intended angle where that is
    near.
    """
    turn = any_waveform.pulse_rotations(pulse, np.array([offset_hz]), np.ones(1))
    tilt = float(Response(np.zeros(1), turn, 0).tilt_deg[0])
    near = [
        flip for flip in (pulse.flip_deg, 90.0, 180.0) if flip and abs(flip - tilt) < 0.1 * flip
    ]
    flip = near[0] if near else round(tilt, 1)
    if pulse.flip_deg is not None and flip != pulse.flip_deg:
        notes.append(f"The header states {pulse.flip_deg:g}°, but z is turned by {tilt:.0f}°.")
    return flip


def span_hz(pulse: Pulse) -> float:
    """Return a window wide enough for all that the waveform's spectrum reaches."""
    waveform = np.repeat(pulse.waveform, pulse.repeats * (1 + 64 // pulse.points))
    frequencies = np.abs(np.fft.fftfreq(4 * waveform.size, pulse.duration_s / waveform.size))
    order = np.argsort(frequencies)
    energy = np.cumsum(np.abs(np.fft.fft(waveform, frequencies.size))[order] ** 2)
    reach = frequencies[order][np.searchsorted(energy, 0.9 * energy[-1])]
    return float(max(4 * reach, 3 * pulse.rf_hz, 8 / pulse.duration_s))


@dataclass(frozen=True)
class LinearPhase:
    """The spins seem to precess for `evolution_s`; `scatter` is the mean of 1 - cos of the rest."""

    job: str
    evolution_s: float
    scatter: float

    @property
    def scatter_deg(self) -> float:
        return math.degrees(math.acos(max(1 - self.scatter, -1)))


def linear_phase(
    response: Response, offsets_hz: Array, duration_s: float, job: str | None = None
) -> LinearPhase:
    """Fit a linear phase for the `job`, or else for that in which the phase is nearer to a line."""

    def fitted(job: str) -> LinearPhase:
        x, y, _ = fate_of_z(response.rotation, backwards=job != EXCITE)
        phasors = np.exp(1j * np.arctan2(y, x) * (1 if job == EXCITE else -1))
        seconds = first_order_s(offsets_hz, phasors, duration_s)
        scatter = 1 - abs(np.mean(phasors * np.exp(-2j * np.pi * offsets_hz * seconds)))
        return LinearPhase(job, round(seconds, 10) + 0, float(max(scatter, 0)))

    if job is not None:
        return fitted(job)
    forwards, backwards = fitted(EXCITE), fitted(FLIP_BACK)
    is_reversed = backwards.scatter < _CLEARLY * forwards.scatter and forwards.scatter > _FLAT
    return backwards if is_reversed else forwards


@dataclass(frozen=True, eq=False)
class Judgement:
    """A judgement is the infidelity by one standard: against offset, and as a mean at each B1."""

    errors: Array
    b1_errors: Array
    band_hz: tuple[float, float] | None

    @property
    def b1_range(self) -> tuple[float, float] | None:
        shifted = band_within(B1_SCALES - 1, self.b1_errors <= LIMIT)
        return shifted and (round(1 + shifted[0], 6), round(1 + shifted[1], 6))


@dataclass(frozen=True, eq=False, repr=False)
class Inspection(Plotted, Summarised):
    """An inspection judges a pulse by what it does to z and, if its axis is smooth, as a rotation.

    Means and Q refer to `judged_hz`: the given or stated band, or else the usable one.
    `precession_s` is free evolution on either side of the rotation, as a hard pulse has.
    `centre_hz` is 0, or the middle of a band that lies off the carrier. `phase` is that of an
    excitation or a flip-back, and `spared` the worst tilt error where z should stay.
    """

    REPORT = "inspection"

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
        """This is rotation, excitation, inversion or none, or flip-back if the file states that.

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
        return "inversion" if self.flip_deg > INVERTING_DEG else "excitation"

    @property
    def job(self) -> str | None:
        """This is the job as `design` names it. The phase tells a flip-back from an excitation."""
        if self.kind == "excitation" and self.phase is not None:
            return self.phase.job
        return None if self.kind == "none" else find_job(self.kind)

    @property
    def judgement(self) -> Judgement:
        """This is the judgement by the standard of the pulse's own kind."""
        return self.as_rotation if self.as_rotation and self.kind == "rotation" else self.on_z

    @property
    def q(self) -> float | None:
        q = self.bq_per_hz2 * (self.judged_hz[1] - self.judged_hz[0]) / self.pulse.duration_s
        return None if self.as_rotation is None else round(q, 4) + 0

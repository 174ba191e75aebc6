"""This module finds by simulation what a shape's file leaves out: rf, flip angle and band."""

from dataclasses import replace

import numpy as np

from sordor_nmr.kernels import any_waveform
from sordor_nmr.model.pulse import Pulse, Shape
from sordor_nmr.simulator.fit import Response, band_within
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, arg

USABLE = 0.02  # an infidelity
_ASSUMED_DURATION_S = 1e-3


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

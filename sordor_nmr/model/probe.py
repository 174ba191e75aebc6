"""This module models a probe's resonator as a low-pass filter: τ y' + y = u, τ = Q/(π f0)."""

import math
from dataclasses import replace

import numpy as np

from sordor_nmr.model.pulse import Pulse
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, arg, check_range


def time_constant_s(quality: float | None, frequency_hz: float | None) -> float | None:
    if quality is None:
        return None
    check_range(arg("probe_q"), quality, 1, 1e5)
    if frequency_hz is None:
        raise InputError(
            f"{arg('probe_q')} needs the resonance frequency: give {arg('nucleus')} and "
            f"{arg('field_t')}"
        )
    return quality / (math.pi * frequency_hz)


class LowPass:
    """This filter maps equal slices to the probe's mean response over each of their `parts`.

    The response is read τ later, since a delay common to all pulses harms none. What then falls
    before or after the pulse is added to its first and last part, so duration and area are kept.
    """

    def __init__(self, slices: int, tau_per_duration: float) -> None:
        tau = tau_per_duration * slices
        self.parts = min(math.ceil(1 / tau), max(1, 2000 // slices))
        self.size = slices * self.parts
        tau *= self.parts
        self._lead, self._tail = math.ceil(tau) + 1, math.ceil(36 * tau) + 1
        time = np.maximum(np.arange(-self._lead - 1, self._tail + 2) + tau, 0)
        area = time + tau * np.expm1(-time / tau)  # under the response to a unit step
        self._length = 1 << (self.size + self._lead + self._tail).bit_length()
        self._spectrum = np.fft.fft(np.diff(area, 2), self._length)

    def __call__(self, waveform: Array) -> Array:
        spectrum = np.fft.fft(np.repeat(waveform, self.parts), self._length)
        whole = np.fft.ifft(spectrum * self._spectrum)
        response = whole[self._lead : self._lead + self.size].copy()
        response[0] += whole[: self._lead].sum()
        response[-1] += whole[self._lead + self.size :].sum()
        return response

    def adjoint(self, values: Array) -> Array:
        whole = np.pad(values, (self._lead, self._length - self._lead - self.size), "edge")
        back = np.fft.ifft(np.fft.fft(whole) * self._spectrum.conj())
        return np.asarray(back[: self.size].reshape(-1, self.parts).sum(axis=1))


def through_probe(pulse: Pulse, tau_s: float | None) -> Pulse:
    """Return the pulse as the sample feels it."""
    if tau_s is None:
        return pulse
    if tau_s > pulse.duration_s:
        raise InputError(
            f"{arg('probe_q')}: the probe rings for longer than the pulse {pulse.name}"
        )
    waveform = np.repeat(pulse.waveform, pulse.repeats)
    response = LowPass(waveform.size, tau_s / pulse.duration_s)(waveform)
    ticks = np.ones(response.size, dtype=int)
    return replace(pulse, amplitudes=np.abs(response), phases_rad=np.angle(response), ticks=ticks)

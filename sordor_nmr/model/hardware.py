"""What the hardware allows: its time raster, the probe's response, and a lab's limits."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from sordor_nmr.model.pulse import Pulse
from sordor_nmr.support.arguments import checked_class
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, arg, check_range

GRADIENTS = "gradients"
"""The gradient coil goes by this name among the channels."""
MEASURES = ("peak", "longest", "energy", "mean")
"""These are the peak power, the longest stretch, the energy of a scan and the mean power."""


@checked_class
@dataclass(frozen=True)
class Raster:
    """A raster is the timing that a console's waveform generator can play.

    Slices last whole multiples of `step_s`, and no less than `shortest_s`, both in seconds. The
    default is that of a Varian INOVA.
    """

    step_s: float = 50e-9
    shortest_s: float = 200e-9

    def __post_init__(self) -> None:
        check_range(arg("raster.step_s"), self.step_s * 1e9, 0.1, 1e4, " ns")
        check_range(arg("raster.shortest_s"), self.shortest_s * 1e9, 0.1, 1e5, " ns")

    @property
    def fewest_steps(self) -> int:
        return math.ceil(self.shortest_s / self.step_s - 1e-6)

    def holds(self, slice_s: float) -> bool:
        steps = slice_s / self.step_s
        return abs(steps - round(steps)) < 1e-4 and round(steps) >= self.fewest_steps

    def nearest_duration(self, duration_s: float, slices: int) -> float:
        """Return the nearest duration that exactly this many slices can fill."""
        return (
            slices * self.step_s * max(self.fewest_steps, round(duration_s / slices / self.step_s))
        )

    def fit(self, duration_s: float, slices: int) -> tuple[int, float]:
        """Return (slices, duration) for the nearest duration that about so many slices fill."""
        total = duration_s / self.step_s
        wanted = max(self.fewest_steps, total / slices)
        lowest = max(self.fewest_steps, math.floor(0.55 * wanted))
        near = range(
            max(lowest, int(wanted) - 5000), min(int(1.3 * wanted), int(wanted) + 5000) + 1
        )
        steps = min(
            near, key=lambda k: (round(abs(total - k * round(total / k)), 3), abs(k - wanted))
        )
        count = max(1, round(total / steps))
        return count, float(f"{count * steps * self.step_s:.12g}")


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


@dataclass(frozen=True)
class LabLimits:
    """These limits come from the file `name`, at `path`.

    The `channels` have theirs by measure.
    For rf they are in watts, seconds and joules. For the gradients they are shares of the full
    gradient and of the time, and seconds. `shortest_point_s` is for one point of a shape.
    """

    name: str = ""
    channels: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    shortest_point_s: float | None = None
    path: str = field(default="", compare=False)

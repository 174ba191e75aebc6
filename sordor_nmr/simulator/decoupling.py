"""The line of an observed spin while its partner is decoupled.

The partner feels its offset plus or less half the coupling, by the state of the observed spin. If
U₊ and U₋ are its rotations, the receiver sees I⁺ times U₊†U₋ (Waugh, J. Magn. Reson. 50, 30, 1982).
The scalar part of that is the line of in-phase magnetisation, and the vector part that of
antiphase.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sordor_nmr.kernels import decoupled_line
from sordor_nmr.kernels.any_waveform import halvings_for
from sordor_nmr.kernels.simd import pad
from sordor_nmr.model.timeline import (
    TICK_S,
    Event,
    Repeat,
    Steps,
    duration_s,
    events,
    first_sampling,
)
from sordor_nmr.support.arrays import Array

MAX_SLICES = 2_000_000
MAX_EVENTS = 20_000
MOST_POINTS = 2048  # with more, every few are taken; sidebands then fold, but keep their size
_ZERO_FILLING = 4


@dataclass(frozen=True, eq=False)
class DecouplerRf:
    """This is the rf on one channel over an acquisition, cut at each point that is sampled.

    `controls` are as `decoupled_line.differences` takes them, and `stops` count the slices up to
    each point.
    """

    controls: Array
    stops: Array

    def differences(self, offsets_hz: Array, scale: float, coupling_hz: float) -> Array:
        """Return U₊†U₋ as quaternions (4, offsets, points), at one B1 scale."""
        x, y, dt, z = self.controls
        reach_hz = np.abs(offsets_hz).max() + abs(coupling_hz)
        largest = (scale * np.hypot(x, y) + np.abs(z) + reach_hz * dt).max()
        members = pad(np.array(np.broadcast_arrays(scale, offsets_hz, coupling_hz / 2), float))
        out = np.empty((self.stops.size, 4, members.shape[1]))
        decoupled_line.differences(self.controls, self.stops, members, halvings_for(largest), out)
        return out[:, :, : offsets_hz.size].transpose(1, 2, 0)


@dataclass(frozen=True, eq=False)
class Fid:
    """An FID is sampled at `times_s`, and if `windowed` weighted by cos²(πt / 2·AQ)."""

    times_s: Array
    windowed: bool = True

    @classmethod
    def of(cls, acquisition: Steps) -> "Fid | None":
        """Find the points of an acquisition, or None if its length or its dwell is not known."""
        sampling = first_sampling(acquisition)
        dwell_s = sampling.dwell_s if sampling else 0.0
        count = int(duration_s(acquisition) / dwell_s + 1e-6) if dwell_s > TICK_S else 0
        if count < 8:
            return None
        return cls(dwell_s * np.arange(0, count, -(-count // MOST_POINTS)))

    @property
    def duration_s(self) -> float:
        return float(self.times_s.size * self.times_s[1])

    @cached_property
    def window(self) -> Array:
        """These weights add up to 1."""
        weights = np.cos(np.pi * self.times_s / (2 * self.duration_s)) ** (2 * self.windowed)
        return np.asarray(weights / weights.sum())

    @cached_property
    def frequencies_hz(self) -> Array:
        return np.fft.fftfreq(_ZERO_FILLING * self.times_s.size, self.times_s[1])

    def spectrum(self, fids: Array) -> Array:
        """Transform along the last axis, so that a line that does not decay has the height 1."""
        return np.fft.fft(fids * self.window, self.frequencies_hz.size)

    def largest_sideband(self, fids: Array) -> Array:
        """Return the largest that the real spectrum has further than 2/AQ from the line."""
        left = self.spectrum(fids - (fids @ self.window)[..., None]).real
        return np.asarray(
            np.abs(left[..., np.abs(self.frequencies_hz) > 2 / self.duration_s]).max(-1)
        )


def decoupler_rf(acquisition: Steps, channel: str, fid: Fid) -> DecouplerRf | None:
    """Gather all rf on a channel during an acquisition, or return None past the size limits."""
    slices = sum(
        times * (1 + burst.duration_s / burst.waveform.duration_s * burst.waveform.waveform_hz.size)
        for event, times in events(acquisition)
        for burst in event.bursts
        if burst.channel == channel and not burst.waveform.constant
    )
    if slices > MAX_SLICES or sum(times for _, times in events(acquisition)) > MAX_EVENTS:
        return None
    values, lengths, frames = map(np.concatenate, zip(*_pieces(acquisition, channel), strict=True))
    edges = np.r_[0, np.cumsum(lengths)]
    cuts = np.unique(np.r_[edges[edges < fid.times_s[-1]], fid.times_s])
    points = np.minimum(np.searchsorted(edges, (cuts[1:] + cuts[:-1]) / 2) - 1, values.size - 1)
    dt = 2 * np.pi * np.diff(cuts)
    controls = np.array(
        [values[points].real * dt, values[points].imag * dt, dt, -frames[points] * dt]
    )
    return DecouplerRf(controls, np.searchsorted(cuts, fid.times_s))


def _pieces(steps: Steps, channel: str) -> Iterator[tuple[Array, Array, Array]]:
    """Yield the rf, the lengths and the offsets of slices, in a frame that follows each burst."""
    ahead_deg = 0.0  # by how much the channel's phases lie ahead of that frame

    def pause(seconds: float) -> tuple[Array, Array, Array]:
        return np.zeros(1), np.array([max(seconds, 0.0)]), np.zeros(1)

    for event in _unrolled(steps):
        now_s = 0.0
        for burst in (each for each in event.bursts if each.channel == channel):
            yield pause(burst.start_s - now_s)
            played = burst.waveform.cut(burst.skip_s, burst.duration_s)
            turn = np.exp(1j * np.radians(burst.phase_deg + burst.lead_deg + ahead_deg))
            lengths = played.slice_durations_s
            yield played.waveform_hz * turn, lengths, np.full(lengths.size, burst.offset_hz)
            ahead_deg -= 360 * burst.offset_hz * burst.duration_s
            now_s = burst.start_s + burst.duration_s
        yield pause(event.duration_s - now_s)
        ahead_deg += dict(event.turns_deg).get(channel, 0.0)


def _unrolled(steps: Steps) -> Iterator[Event]:
    for step in steps:
        if isinstance(step, Repeat):
            for _ in range(step.count):
                yield from _unrolled(step.steps)
        else:
            yield step

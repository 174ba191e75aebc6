"""Simultaneous pulses on one time axis, propagated at many offsets."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import expm

from sordor_nmr.kernels import any_waveform, quaternions, taylor_series
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.timeline import Waveform
from sordor_nmr.simulator.spaces import Hilbert
from sordor_nmr.support.arrays import Array

_INTERPOLATION_ENTRIES = 4_000_000

Scale = float | tuple[float, ...]
"""This is one scale of B1, or several that are played side by side."""


@dataclass(eq=False)
class SimultaneousPulses:
    """These are pulses by channel, centred on one another, at zero phase.

    `half` is -1 or +1 for only the part before or after the centre. The offsets are those of the
    channel `along`, by default the swept one. A channel in `frames_hz` is seen from a frame that
    far above its carrier.
    """

    space: Hilbert
    pulses: Mapping[str, Pulse | Waveform]
    offsets_hz: Array
    half: int = 0
    along: str | None = None
    frames_hz: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        edges = [
            np.concatenate([[0], np.cumsum(pulse.slice_durations_s)]) - pulse.duration_s / 2
            for pulse in self.pulses.values()
        ]
        cuts = np.unique(np.concatenate([*edges, [0.0] if self.half else []]).round(18))
        cuts = cuts[cuts * self.half >= 0]
        middles, self.dt = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts)
        self.waveforms = [
            np.r_[0, pulse.waveform_hz, 0][np.searchsorted(pulse_edges, middles)]
            for pulse, pulse_edges in zip(self.pulses.values(), edges, strict=True)
        ]
        along = self.space.system.sweep if self.along is None else self.along
        self.m = self.space.moving_orders(along)
        self._frame_hz = self.frames_hz.get(along, 0.0)
        self._idle = along not in self.pulses  # then the offsets commute with all else
        self.nodes_hz = np.zeros(1) if self._idle else self._nodes()

    @cached_property
    def pairs(self) -> tuple[Array, Array] | None:
        """These are the states that the rf connects, up and down, if it drives just one spin.

        Where all couplings are weak, each pair is then a lone spin at an offset of its own.
        """
        spins = self.space.system.spins
        driven = [n for n, spin in enumerate(spins) if spin.channel in self.pulses]
        if len(driven) != 1 or self.half or self.space.size != self.space.levels:
            return None
        if np.count_nonzero(drift := self._generators[0]) > np.count_nonzero(drift.diagonal()):
            return None
        up, down = np.nonzero(self.space.spin(driven[0], "xy"))
        return up, down

    def _nodes(self) -> Array:
        """Choose where to compute the propagator, so that interpolation gives it everywhere else.

        Against offset it holds no frequency above duration · m, so Chebyshev interpolation on a few
        dozen nodes is exact to rounding, however fine a grid the delays call for.
        """
        low, high = self.offsets_hz.min(), self.offsets_hz.max()
        phase = np.pi * (high - low) * self.dt.sum() * np.abs(self.m).max()
        count = math.ceil(phase + 10 * phase ** (1 / 3) + 6)
        if high == low or not count < self.offsets_hz.size < _INTERPOLATION_ENTRIES / count:
            return self.offsets_hz
        return _chebyshev(self.offsets_hz, count)

    @cached_property
    def _generators(self) -> Array:
        drift = self.space.drift()
        if any(self.frames_hz.values()):  # the frame of the spins that move goes into their offsets
            frames = sum(hz * self.space.orders(channel) for channel, hz in self.frames_hz.items())
            drift = drift + 2j * np.pi * np.diag(frames - self._frame_hz * self.m)
        drives = [generator for channel in self.pulses for generator in self.space.drive(channel)]
        return np.array([drift, *drives])

    def _factors(self, scale: float) -> Array:
        pairs = [scale * form for u in self.waveforms for form in (u, u.conj())]
        return np.array([np.ones(self.dt.size), *pairs]).T

    def seconds_per_vector(self) -> float:
        return self._seconds_per_vector

    @cached_property
    def _seconds_per_vector(self) -> float:
        if self.pairs:
            return 2e-9 * self.dt.size
        largest = np.abs(self.offsets_hz - self._frame_hz).max()
        return taylor_series.seconds_per_vector(
            self._generators, self._factors(1), self.dt, self.m, largest
        )

    @property
    def _exponential_seconds(self) -> float:
        """Time one node by matrix exponentials, which do not slow down on long slices."""
        return self.dt.size * (3e-5 + 1e-8 * self.space.size**3)

    def seconds(self) -> float:
        """Estimate the time that `propagators` takes."""
        series = self._seconds_per_vector * self.space.size
        return self.nodes_hz.size * min(series, self._exponential_seconds)

    def evolve(self, states: Array, scale: float) -> Array:
        offsets = self.offsets_hz - self._frame_hz
        return taylor_series.evolve(
            self._generators, self._factors(scale), self.dt, self.m, offsets, states
        )

    def propagators(self, scale: Scale) -> Array:
        """Return the propagators (offsets, d, d). Those of several scales follow one another."""
        values = self._at(self.nodes_hz - self._frame_hz, np.atleast_1d(scale))
        if self._idle:
            turns = self.dt.sum() * np.outer(self.offsets_hz, self.m)
            values = np.exp(-2j * np.pi * turns)[:, :, None] * values
        elif self.nodes_hz is not self.offsets_hz:
            matrix = _interpolation(self.offsets_hz.astype(float).tobytes(), self.nodes_hz.size)
            values = (matrix @ values.reshape(*values.shape[:2], -1).view(float)).view(complex)
        return values.reshape(-1, self.space.size, self.space.size)

    def _at(self, nodes: Array, scales: Array) -> Array:
        """Return the propagators (scales, nodes, d, d)."""
        if self.pairs:
            return self._pair_by_pair(nodes, scales, *self.pairs)
        return np.array([self._by_series(nodes, scale) for scale in scales])

    def _by_series(self, nodes: Array, scale: float) -> Array:
        size = self.space.size
        values = np.tile(np.eye(size, dtype=complex), (nodes.size, 1, 1))
        factors = self._factors(scale)
        if self._seconds_per_vector * size < self._exponential_seconds:
            return taylor_series.evolve(self._generators, factors, self.dt, self.m, nodes, values)
        offsets = -2j * np.pi * nodes[:, None, None] * np.diag(self.m)
        for dt, factor in zip(self.dt, factors, strict=True):
            values = expm((np.tensordot(factor, self._generators, 1) + offsets) * dt) @ values
        return values

    def _pair_by_pair(self, nodes: Array, scales: Array, up: Array, down: Array) -> Array:
        (pulse,) = self.pulses.values()
        at_rest_hz = (1j * self._generators[0].diagonal()).real / (2 * np.pi)
        levels_hz = at_rest_hz + np.outer(nodes, self.m)
        offsets = (levels_hz[:, up] - levels_hz[:, down]).ravel()
        turns = any_waveform.pulse_rotations(
            pulse, np.tile(offsets, scales.size), np.repeat(scales, offsets.size).astype(float)
        )
        common = np.exp(-1j * np.pi * self.dt.sum() * (levels_hz[:, up] + levels_hz[:, down]))
        blocks = quaternions.to_matrix(turns).reshape(scales.size, nodes.size, up.size, 2, 2)
        size = self.space.size
        values = np.zeros((scales.size, nodes.size, size, size), dtype=complex)
        states = np.stack([up, down], axis=1)
        values[..., states[:, :, None], states[:, None, :]] = common[..., None, None] * blocks
        return values


def _chebyshev(offsets_hz: Array, count: int) -> Array:
    low, high = offsets_hz.min(), offsets_hz.max()
    return np.asarray((high + low + (high - low) * np.cos(np.linspace(0, np.pi, count))) / 2)


@lru_cache(maxsize=8)
def _interpolation(offsets: bytes, count: int) -> Array:
    offsets_hz = np.frombuffer(offsets)
    weights = (-1.0) ** np.arange(count)
    weights[[0, -1]] /= 2
    distance = offsets_hz[:, None] - _chebyshev(offsets_hz, count)
    matrix = weights / np.where(distance == 0, 1e-100, distance)  # the barycentric formula
    return np.asarray(matrix / matrix.sum(axis=1, keepdims=True))

"""Simultaneous pulses on one time axis, and their propagators across many offsets."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sordor_nmr.arrays import Array
from sordor_nmr.pulse import Pulse
from sordor_nmr.simulator.spaces import Hilbert
from sordor_nmr.spin import rotations, shaped, sparse

_INTERPOLATION_ENTRIES = 4_000_000


@dataclass(eq=False)
class Stretch:
    """Pulses by channel, centred on one another, at zero phase.

    `half` is -1 or +1 for only the part before or after the centre, where an ideal pulse falls.
    """

    space: Hilbert
    pulses: Mapping[str, Pulse]
    offsets_hz: Array
    half: int = 0

    def __post_init__(self) -> None:
        edges = [
            np.concatenate([[0], np.cumsum(pulse.slice_durations_s)]) - pulse.duration_s / 2
            for pulse in self.pulses.values()
        ]
        cuts = np.unique(np.concatenate([*edges, [0.0] * abs(self.half)]).round(18))
        cuts = cuts[cuts * self.half >= 0]
        middles, self.dt = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts)
        self.waveforms = [
            np.pad(pulse.waveform_hz, 1)[np.searchsorted(own, middles)]
            for pulse, own in zip(self.pulses.values(), edges, strict=True)
        ]
        self.m = self.space.orders(self.space.sequence.sweep)
        self.nodes_hz = self._nodes()
        self.one_spin = self.space.size == 2 and not self.half

    def _nodes(self) -> Array:
        """Where to compute the propagator so that interpolation gives it everywhere else.

        Against offset it holds no frequency above duration · m, so Chebyshev interpolation on
        a few dozen nodes is exact to rounding, however fine a grid the delays call for.
        """
        low, high = self.offsets_hz.min(), self.offsets_hz.max()
        phase = np.pi * (high - low) * self.dt.sum() * np.abs(self.m).max()
        count = math.ceil(phase + 10 * phase ** (1 / 3) + 6)
        if high == low or not count < self.offsets_hz.size < _INTERPOLATION_ENTRIES / count:
            return self.offsets_hz
        return np.asarray((high + low + (high - low) * np.cos(np.linspace(0, np.pi, count))) / 2)

    @cached_property
    def _interpolation(self) -> Array:
        weights = (-1.0) ** np.arange(self.nodes_hz.size)
        weights[[0, -1]] /= 2
        distance = self.offsets_hz[:, None] - self.nodes_hz
        matrix = weights / np.where(distance == 0, 1e-100, distance)  # the barycentric formula
        return np.asarray(matrix / matrix.sum(axis=1, keepdims=True))

    @cached_property
    def _generators(self) -> Array:
        drives = [generator for channel in self.pulses for generator in self.space.drive(channel)]
        return np.array([self.space.drift(), *drives])

    def _factors(self, scale: float) -> Array:
        pairs = [scale * form for u in self.waveforms for form in (u, u.conj())]
        return np.array([np.ones(self.dt.size), *pairs]).T

    def seconds_per_vector(self) -> float:
        if self.one_spin:
            return 2e-9 * self.dt.size
        largest = np.abs(self.offsets_hz).max()
        return sparse.seconds_per_vector(
            self._generators, self._factors(1), self.dt, self.m, largest
        )

    def evolve(self, states: Array, scale: float) -> Array:
        return sparse.evolve(
            self._generators, self._factors(scale), self.dt, self.m, self.offsets_hz, states
        )

    def propagators(self, scale: float) -> Array:
        """(offsets, d, d) at one B1 scale."""
        nodes, size = self.nodes_hz, self.space.size
        if self.one_spin:
            (pulse,) = self.pulses.values()
            offsets = nodes + self.space.sequence.spins[0].offset_hz
            turns = shaped.pulse_rotations(pulse, offsets, np.full(nodes.size, scale))
            values = rotations.to_matrix(turns)
        else:
            identity = np.tile(np.eye(size, dtype=complex), (nodes.size, 1, 1))
            values = sparse.evolve(
                self._generators, self._factors(scale), self.dt, self.m, nodes, identity
            )
        if nodes is self.offsets_hz:
            return values
        flat = self._interpolation @ values.reshape(nodes.size, -1).view(float)
        return np.asarray(flat.view(complex).reshape(-1, size, size))

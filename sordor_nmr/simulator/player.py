"""Playing the segments of a timeline on a spin system, at many offsets at once."""

import math
from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from itertools import chain

import numpy as np
from scipy.linalg import expm

from sordor_nmr.kernels import quaternions
from sordor_nmr.simulator.dephasing import Dephasing, damping
from sordor_nmr.simulator.segments import (
    FreeEvolution,
    InstantRotation,
    RepeatedSegments,
    RfSegment,
    Segment,
    ZRotation,
    walk,
)
from sordor_nmr.simulator.simultaneous import Scale, SimultaneousPulses
from sordor_nmr.simulator.spaces import Hilbert, multiply
from sordor_nmr.support.arrays import Array

_LARGEST_MATRIX = 64  # above this dimension a propagator for every offset takes too much memory
_SMALL_MATRIX = 16
_KEPT_BYTES = 2**26  # of propagators that are kept for their next use


def simultaneous_pulses(
    space: Hilbert, drive: RfSegment, offsets_hz: Array, along: str
) -> SimultaneousPulses:
    return SimultaneousPulses(
        space,
        {tone.channel: tone.waveform.cut(tone.start_s, drive.seconds) for tone in drive.tones},
        offsets_hz,
        along=along,
        frames_hz={tone.channel: tone.offset_hz for tone in drive.tones},
    )


class Player:
    """A player propagates states. All its `scans` tell it which propagators will pay.

    Its `members` are so many `copies` of the offsets, one for each scale that is played at once.
    """

    def __init__(
        self,
        space: Hilbert,
        offsets_hz: Array,
        scans: Iterable[tuple[Segment, ...]],
        copies: int = 1,
    ) -> None:
        self.space, self._distinct_hz = space, offsets_hz
        self.offsets_hz, self.members = np.tile(offsets_hz, copies), copies * offsets_hz.size
        self.sweep = space.system.sweep
        self.orders = {spin.channel: space.orders(spin.channel) for spin in space.system.spins}
        self._moving = space.moving_orders(self.sweep)
        self._pulses: dict[RfSegment, SimultaneousPulses] = {}
        self._kept: dict[object, Array] = {}
        self._dampings: dict[Dephasing, tuple[Array, Array]] = {}
        self._uses: Counter[RfSegment] = Counter()
        self._products = self._kept_bytes = 0
        for outer, uses in Counter(chain.from_iterable(scans)).items():
            for piece, times in walk((outer,)):
                if isinstance(piece, RfSegment):
                    self._uses[piece] += times * uses
                if not isinstance(piece, ZRotation):
                    is_kept = piece is not outer and space.size <= _SMALL_MATRIX
                    plays = 1 if is_kept else uses
                    self._products += plays if space.size <= _LARGEST_MATRIX else plays * times

    def offsets_on(self, channel: str) -> Array:
        """Return a channel's offsets. Only the swept channel's spins move."""
        return self.offsets_hz if channel == self.sweep else np.zeros(self.offsets_hz.size)

    def seconds(self) -> float:
        """Estimate the time of all the scans at one B1 scale."""
        size, count = self.space.size, self.offsets_hz.size
        pulses = sum(
            self._pulses_of(drive).seconds()
            if self._as_matrix(drive)
            else self._pulses_of(drive).seconds_per_vector() * count * uses
            for drive, uses in self._uses.items()
        )
        return pulses + self._products * count * size**2 * 1e-8

    def play(self, pieces: tuple[Segment, ...], states: Array, scale: Scale) -> Array:
        """Propagate `states` (offsets, dimension, columns) through segments without gradients."""
        for piece in pieces:
            if isinstance(piece, ZRotation):
                states = states * self.phases(piece)
            elif isinstance(piece, FreeEvolution):
                states = self._evolve_freely(piece.seconds, states)
            elif isinstance(piece, InstantRotation):
                states = self.space.rotate(self._rotation(piece), states)
            elif isinstance(piece, RepeatedSegments):
                states = self._repeat(piece, states, scale)
            else:
                assert isinstance(piece, RfSegment)
                states = self._play_rf(piece, states, scale)
        return states

    def propagator(self, pieces: tuple[Segment, ...], scale: Scale) -> Array:
        if (matrix := self._kept.get((pieces, scale))) is None:
            identity = np.tile(np.eye(self.space.size, dtype=complex), (self.offsets_hz.size, 1, 1))
            matrix = self._keep((pieces, scale), self.play(pieces, identity, scale))
        return matrix

    def damping(self, piece: Dephasing) -> tuple[Array, Array]:
        if piece not in self._dampings:
            self._dampings[piece] = damping(self.space, piece, self._shifts_hz)
        return self._dampings[piece]

    @cached_property
    def _shifts_hz(self) -> Array:
        """This is where each spin lies, as (spins, offsets)."""
        spins = self.space.system.spins
        return np.array([s.offset_hz + self.offsets_on(s.channel) * (not s.apart) for s in spins])

    def phases(self, turn: ZRotation) -> Array:
        """Return what a turn about z does, as the diagonal (dimension, 1)."""
        angles = sum(math.radians(angle) * self.orders[channel] for channel, angle in turn.angles)
        return np.exp(-1j * np.reshape(angles, (-1, 1)))

    def matrix(self, pulse: RfSegment | InstantRotation, scale: Scale) -> Array:
        """Return the propagators of one pulse."""
        if isinstance(pulse, InstantRotation):
            return self._rotation(pulse)
        if (matrix := self._kept.get((pulse, scale))) is None:
            matrix = self._keep((pulse, scale), self._pulses_of(pulse).propagators(scale))
        return matrix

    def seconds_of(self, drive: RfSegment) -> float:
        return self._pulses_of(drive).seconds()

    def precession(self, seconds: float) -> Array:
        """Return what the offsets alone do, as the diagonal (offsets, dimension, 1)."""
        turns = seconds * np.outer(self.offsets_hz, self._moving)
        return np.asarray(np.exp(-2j * np.pi * turns)[:, :, None])

    def _keep(self, key: object, value: Array) -> Array:
        self._kept_bytes += value.nbytes
        while self._kept and self._kept_bytes > _KEPT_BYTES:
            self._kept_bytes -= self._kept.pop(next(iter(self._kept))).nbytes
        self._kept[key] = value
        return value

    def _repeat(self, loop: RepeatedSegments, states: Array, scale: Scale) -> Array:
        size = self.space.size
        if size > _SMALL_MATRIX and (size > _LARGEST_MATRIX or loop.count < 2 * size):
            for _ in range(loop.count):
                states = self.play(loop.pieces, states, scale)
            return states
        if (whole := self._kept.get((loop, scale))) is None:
            once = self.propagator(loop.pieces, scale)
            whole = self._keep((loop, scale), np.linalg.matrix_power(once, loop.count))
        return multiply(whole, states)

    def _play_rf(self, drive: RfSegment, states: Array, scale: Scale) -> Array:
        if isinstance(scale, tuple) or self._as_matrix(drive):
            return multiply(self.matrix(drive, scale), states)
        return self._pulses_of(drive).evolve(states, scale)

    def _pulses_of(self, drive: RfSegment) -> SimultaneousPulses:
        if drive not in self._pulses:
            self._pulses[drive] = simultaneous_pulses(
                self.space, drive, self._distinct_hz, self.sweep
            )
        return self._pulses[drive]

    def _as_matrix(self, drive: RfSegment) -> bool:
        size = self.space.size
        if size <= _SMALL_MATRIX or size > _LARGEST_MATRIX:
            return size <= _SMALL_MATRIX
        if size == self.space.levels:  # where the states are whole propagators anyway
            return True
        pulses = self._pulses_of(drive)
        on_states = pulses.seconds_per_vector() * self._uses[drive] * self.offsets_hz.size
        return pulses.seconds() < on_states

    @cached_property
    def _drift(self) -> Array:
        """This is the drift, or its diagonal if that is all, as between unlike spins."""
        drift = self.space.drift()
        return drift if np.any(drift - np.diag(drift.diagonal())) else drift.diagonal()

    def _evolve_freely(self, seconds: float, states: Array) -> Array:
        drift = self._drift
        if (precession := self._kept.get(seconds)) is None:
            drifted = np.exp(drift * seconds)[:, None] if drift.ndim == 1 else 1
            precession = self._keep(seconds, self.precession(seconds) * drifted)
        if drift.ndim == 1:
            return np.asarray(precession * states)
        if (coupled := self._kept.get(("drift", seconds))) is None:
            coupled = self._keep(("drift", seconds), expm(drift * seconds))
        return np.asarray(precession * multiply(coupled, states))

    def _rotation(self, flip: InstantRotation) -> Array:
        if (product := self._kept.get(flip)) is not None:
            return product
        by_channel = dict(flip.rotations)
        product = np.ones((self.offsets_hz.size, 1, 1), dtype=complex)
        for spin, offsets in zip(self.space.system.spins, self._shifts_hz, strict=True):
            rotation = by_channel.get(spin.channel)
            rotated = rotation(offsets) if rotation else quaternions.transverse(0, offsets)
            size = 2 * product.shape[1]
            product = np.einsum("kab,kcd->kacbd", product, quaternions.to_matrix(rotated))
            product = product.reshape(-1, size, size)
        return self._keep(flip, product)

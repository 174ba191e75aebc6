"""What long rf does in a real sample, where B1 differs from place to place.

A spin lock, a trim pulse or presaturation turns the spins so often that they fan out about the
effective field, and only what lies along it is left. Each kind of rf is described by its spread: a
vector along that field, whose length is the standard deviation of the angle, in radians.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sordor_nmr.model.timeline import Burst, Event, Repeat, duration_s
from sordor_nmr.simulator import single_spin
from sordor_nmr.simulator.spaces import Hilbert
from sordor_nmr.support.arrays import Array

B1_DEVIATION = 0.05
"""A Gaussian of this width leaves 78% of the signal after 810°, as a usual probe does."""
LEAST_TURNS = 6.0
"""Shorter rf is simulated as it is, since B1's own distribution decides what it does."""
_TRIM_S, _SATURATION_S = 0.01, 0.05  # a lock between these may be there to measure its nutation
_FADES_S = 0.5  # no phase outlives rf that is on for much longer than this, however weak it is
_TRAIN_S, _TRAIN_DUTY = 0.1, 0.8  # a loop of one pulse saturates if it is this long and this full
_STEP = 1e-4  # of B1, for the slope of a train's angle

Spread = Callable[[Array], Array]
"""Such a function gives the vectors (3, n) at n offsets from the carrier."""


@dataclass(frozen=True)
class Dephasing:
    """This segment fans out the spins of a channel. Unless it is `coupled`, others are
    decoupled.
    """

    channel: str
    spread: Spread
    coupled: bool = True


def of_lock(burst: Burst, alone: bool) -> Dephasing | None:
    """Give the dephasing of constant rf in its own frame, if that lasts long enough to have any."""
    rf_hz = complex(burst.waveform.waveform_hz[0])
    turns = abs(rf_hz) * burst.duration_s
    if not burst.waveform.constant or (turns < LEAST_TURNS and burst.duration_s < 2 * _FADES_S):
        return None
    if _TRIM_S < burst.duration_s < _SATURATION_S:
        return None
    return Dephasing(burst.channel, _lock_spread(rf_hz, burst.offset_hz, burst.duration_s), alone)


def of_train(loop: Repeat) -> Dephasing | None:
    """Give the dephasing of a loop that plays one pulse back to back, as presaturation may."""
    if duration_s((loop,)) < _TRAIN_S or not all(isinstance(step, Event) for step in loop.steps):
        return None
    train, now = [], 0.0
    for event in (step for step in loop.steps if isinstance(step, Event)):
        if event.gradients:
            return None
        train += [(now + burst.start_s, burst) for burst in event.bursts]
        now += event.duration_s
    if len({(burst.label, burst.phase_deg) for _, burst in train}) != 1:
        return None
    first = train[0][1]
    if first.label.kind == "cpd" or len(train) * first.duration_s < _TRAIN_DUTY * now:
        return None
    played = first.waveform.cut(first.skip_s, first.duration_s)
    turns = loop.count * len(train) * float(np.abs(played.waveform_hz) @ played.slice_durations_s)
    if turns < LEAST_TURNS:
        return None
    return Dephasing(first.channel, _train_spread(tuple(train), now, loop.count))


def _deviation(slope_rad: Array, seconds: float) -> Array:
    return np.asarray(np.hypot(B1_DEVIATION * slope_rad, np.sqrt(2) * seconds / _FADES_S))


@lru_cache(maxsize=256)  # so that equal scans get equal segments
def _lock_spread(rf_hz: complex, frame_hz: float, seconds: float) -> Spread:
    def spread(offsets_hz: Array) -> Array:
        along = offsets_hz - frame_hz
        field = np.array([rf_hz.real + 0 * along, rf_hz.imag + 0 * along, along])
        size = np.hypot(abs(rf_hz), along)
        slope = 2 * np.pi * seconds * abs(rf_hz) ** 2 / size
        return np.asarray(field / size * _deviation(slope, seconds))

    return spread


@lru_cache(maxsize=256)
def _train_spread(train: tuple[tuple[float, Burst], ...], period_s: float, count: int) -> Spread:
    def rotation(offsets_hz: Array, scale: float) -> Array:
        """Return the quaternions of one pass of the loop."""
        played = [(at, burst.with_rf_times(scale)) for at, burst in train]
        a, b = single_spin.combined(played, offsets_hz)
        early, late = train[0][0], period_s - train[-1][0] - train[-1][1].duration_s
        a, b = (
            part * np.exp(1j * np.pi * offsets_hz * t)
            for part, t in ((a, late + early), (b, late - early))
        )
        return np.array([a.real, b.real, b.imag, a.imag])

    def spread(offsets_hz: Array) -> Array:
        nominal, stronger = rotation(offsets_hz, 1), rotation(offsets_hz, 1 + _STEP)
        slope = 2 * count * np.linalg.norm(stronger - nominal, axis=0) / _STEP
        axis = nominal[1:] + [[0], [0], [1e-9]]  # where a pass does nothing at all, that is z
        return np.asarray(axis / np.linalg.norm(axis, axis=0) * _deviation(slope, count * period_s))

    return spread


def damping(space: Hilbert, piece: Dephasing, shifts_hz: Array) -> tuple[Array, Array]:
    """Return a basis (offsets, d, d), and what is left of each element of a density matrix in it.

    `shifts_hz` (spins, offsets) is where each spin lies.
    """
    spins = space.system.spins
    total = np.zeros((shifts_hz.shape[1], space.levels, space.levels), dtype=complex)
    for n in (n for n, spin in enumerate(spins) if spin.channel == piece.channel):
        lines_hz = np.zeros(space.levels)  # the states of other nuclei split this spin's line
        for pair, hertz in space.system.couplings_hz.items():
            if (
                n in pair
                and piece.coupled
                and spins[other := sum(pair) - n].channel != piece.channel
            ):
                lines_hz += hertz * space.spin(other, "z").diagonal().real
        vectors = piece.spread(np.add.outer(shifts_hz[n], lines_hz).ravel())
        for axis, vector in zip("xyz", vectors, strict=True):
            total += vector.reshape(-1, space.levels, 1) * space.spin(n, axis)
    angles, basis = np.linalg.eigh(total)
    return basis, np.exp(-((angles[:, :, None] - angles[:, None, :]) ** 2) / 2)


def dephased(matrices: Array, basis: Array, left: Array) -> Array:
    """Damp density matrices that lie as (offsets, d, any number, d)."""
    count, levels = basis.shape[:2]
    back = basis.conj().transpose(0, 2, 1)

    def turned(values: Array, turn: Array, inverse: Array) -> Array:
        half = (turn @ values.reshape(count, levels, -1)).reshape(count, -1, levels)
        return np.asarray((half @ inverse).reshape(count, levels, -1, levels))

    return turned(turned(matrices, back, basis) * left[:, :, None], basis, back)


def kraus_operators(basis: Array, left: Array) -> list[Array]:
    """Write the damping as a sum of K ρ K†, for simulations that hold no density matrix."""
    weights, vectors = np.linalg.eigh(left)
    diagonals = vectors * np.sqrt(np.maximum(weights, 0))[:, None, :]
    return [
        basis * diagonals[:, None, :, n] @ basis.conj().transpose(0, 2, 1)
        for n in np.flatnonzero(weights.max(axis=0) > 1e-4).tolist()
    ]

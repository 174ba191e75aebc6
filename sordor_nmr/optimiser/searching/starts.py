"""This module makes waveforms to start from. For the search, they are its free phases."""

import numpy as np

from sordor_nmr.optimiser.costs.objective import Objective
from sordor_nmr.support.arrays import Array

# Hops, in 1/Ω. A small one falls back into its basin, and a large one is as good as a fresh start.
_SCRAMBLED_LENGTH, _BUMP_WIDTH = (2, 10), (0.4, 1.5)
_BUMP_RAD = 2, 5
_MENDING_STEPS, _MOMENTUM = 100, 0.8  # in `transfer`; more momentum is faster, until it rings


def chirp_phases(b: float, q: float, slices: int) -> Array:
    """Return the linear sweep whose dispersion is Q: φ = π (b/Q) (t/T - 1/2)²."""
    return np.pi * b / q * ((np.arange(slices) + 0.5) / slices - 0.5) ** 2


def chirp(objective: Objective, q: float) -> Array:
    """Return the sweep, with the constant phase that best meets the target."""
    x = chirp_phases(objective.problem.b, q, objective.grid.slices)[: objective.size]
    x = x + _ramp(objective)
    # The cost is A + B cos θ + C sin θ in a constant phase θ.
    at_0, at_90, at_180 = (objective.cost(x + k * np.pi / 2) for k in range(3))
    return np.asarray(x + np.arctan2(at_0 + at_180 - 2 * at_90, at_180 - at_0))


def scrambled(rng: np.random.Generator, size: int, b_span: float) -> Array:
    """Make random phases over a stretch `b_span`/Ω long, whose spectrum fills the band."""
    knots = np.cumsum(rng.uniform(-np.pi, np.pi, int(2 * b_span) + 2))
    return np.asarray(np.interp(np.linspace(0, knots.size - 1, size), np.arange(knots.size), knots))


def fresh(rng: np.random.Generator, objective: Objective) -> Array:
    """Make random phases whose spectrum covers the regions, wherever those lie."""
    return _ramp(objective) + scrambled(rng, objective.size, _free_length(objective))


def hopped(rng: np.random.Generator, objective: Objective, x: Array) -> Array:
    ramp = _ramp(objective)
    return ramp + hop(rng, x - ramp, 2 * _free_length(objective))


def _free_length(objective: Objective) -> float:
    """Return the time that the free phases take, times the width of the regions."""
    low, high = objective.problem.regions.extent
    return objective.problem.b * (high - low) / (2 if objective.grid.symmetric else 1)


def _ramp(objective: Objective) -> Array:
    """Return the phases that move the rf to the middle of the bands."""
    time = objective.dt * (np.arange(objective.size) + 0.5 - objective.grid.slices / 2)
    return np.asarray(2 * np.pi * objective.problem.regions.centre * time)


def hop(rng: np.random.Generator, x: Array, b: float) -> Array:
    """Disturb one stretch of phases that last b/2 enough to leave their basin."""
    time = (np.arange(x.size) + 0.5) / x.size * b / 2
    distance = time - rng.uniform(0, b / 2)
    kind = rng.integers(3)
    if kind == 0:
        width = rng.uniform(*_SCRAMBLED_LENGTH)
        inside = np.abs(distance) < width / 2
        moved = x.copy()
        moved[inside] = scrambled(rng, int(inside.sum()), width)
        return moved
    direction, width = rng.choice([-1, 1]), rng.uniform(*_BUMP_WIDTH)
    if kind == 1:
        return np.asarray(x + direction * np.pi * (1 + np.tanh(distance / width)))
    return np.asarray(x + direction * rng.uniform(*_BUMP_RAD) * np.exp(-((distance / width) ** 2)))


def resample(phases: Array, slices: int) -> Array:
    """Move a pulse to another number of slices, and interpolate its phase the short way round."""
    before, after = ((np.arange(count) + 0.5) / count for count in (phases.size, slices))
    return np.asarray(np.interp(after, before, np.unwrap(phases)))


def transfer(phases: Array, slices: int, b: float, rf_ratio: float) -> Array:
    """Resample a pulse, then mend what that does to its spectrum in and near the band.

    Spins feel that part of the spectrum, and a fast wiggle of the phase acts on it as a drop in
    amplitude, which interpolation alone would change.
    """
    bins = min(int(2 * b * (1 + 2 * rf_ratio)), phases.size - 1, slices - 1)
    k = np.arange(-bins, bins + 1)

    def hold(count: int) -> Array:
        return np.sinc(k / (2 * count)) * np.exp(-1j * np.pi * k / (2 * count)) / count

    wanted = np.fft.fft(np.exp(1j * phases), 2 * phases.size)[k] * hold(phases.size) / hold(slices)
    taper = np.cos(np.pi / 2 * k / (bins + 1)) ** 2
    moved, step, missing = resample(phases, slices), np.zeros(slices), np.zeros(2 * slices, complex)
    for _ in range(_MENDING_STEPS):
        waveform = np.exp(1j * moved)
        missing[k] = taper * (wanted - np.fft.fft(waveform, 2 * slices)[k])
        step = _MOMENTUM * step + (np.fft.ifft(missing)[:slices] * waveform.conj()).imag
        moved = moved + step
    return moved

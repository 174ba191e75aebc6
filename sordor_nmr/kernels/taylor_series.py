"""Kernels that take any small spin system through a waveform, by Taylor series.

The equation is dv/dt = (Σ_k f_k(t) G_k - 2πi ν m) v: sparse generators G with a factor for each
slice, and a diagonal m times an offset ν that differs between the vectors of the ensemble.
"""

import math

import numpy as np

from sordor_nmr.kernels.jit import kernel
from sordor_nmr.kernels.simd import BYTES, load, pad, store
from sordor_nmr.support.arrays import Array

_WIDTH = BYTES // 8


def _plan(
    generators: Array, factors: Array, dt: Array, m: Array, largest_hz: float
) -> tuple[Array, Array]:
    """Return the substeps of each slice, and the Taylor order that is exact to rounding on one."""
    norms = np.abs(generators).sum(axis=2).max(axis=1)
    angles = dt * (np.abs(factors) @ norms + 2 * np.pi * largest_hz * np.abs(m).max())
    substeps = np.maximum(1, np.ceil(angles / 2)).astype(np.int64)
    reach = [(1e-15 * math.factorial(k + 1)) ** (1 / (k + 1)) for k in range(1, 30)]
    return substeps, 1 + np.searchsorted(reach, angles / substeps)


def seconds_per_vector(
    generators: Array, factors: Array, dt: Array, m: Array, largest_hz: float
) -> float:
    """Return the nominal time that `evolve` takes for each vector."""
    substeps, orders = _plan(generators, factors, dt, m, largest_hz)
    return float(substeps @ orders) * (np.count_nonzero(generators) + 2 * m.size) * 2e-10


def evolve(
    generators: Array, factors: Array, dt: Array, m: Array, offsets_hz: Array, states: Array
) -> Array:
    """Propagate states (offsets, d, columns) under `generators` (k, d, d) and `factors` (slices,
    k).
    """
    count, size, columns = states.shape
    rows, targets, terms = np.nonzero(generators.transpose(1, 2, 0))
    flat = states.transpose(1, 0, 2).reshape(size, -1)
    vectors = pad(np.stack([flat.real, flat.imag], axis=1))
    _evolve(
        np.searchsorted(rows, np.arange(size + 1)),
        np.array([targets, terms]),
        generators[terms, rows, targets].astype(complex),
        np.ascontiguousarray(factors, dtype=complex),
        dt,
        np.array(_plan(generators, factors, dt, m, np.abs(offsets_hz).max())),
        2 * np.pi * m,
        pad(np.repeat(offsets_hz, columns)),
        vectors,
    )
    result = (vectors[:, 0] + 1j * vectors[:, 1])[:, : count * columns]
    return np.ascontiguousarray(result.reshape(size, count, columns).transpose(1, 0, 2))


@kernel
def _evolve(
    starts: Array,
    entries: Array,
    values: Array,
    factors: Array,
    dt: Array,
    plan: Array,
    m: Array,
    offsets: Array,
    vectors: Array,
) -> None:
    size, count = m.size, offsets.size
    span = 2 * size * _WIDTH
    work = np.empty(3 * span)  # the state, and two copies that Horner's rule alternates between
    weights = np.empty((values.size, 2))
    for block in range(0, count, _WIDTH):
        offset = load(offsets, block)
        for row in range(2 * size):
            store(work, row * _WIDTH, load(vectors, row * count + block))
        for n in range(dt.size):
            for e in range(values.size):
                weight = values[e] * factors[n, entries[1, e]]
                weights[e, 0], weights[e, 1] = weight.real, weight.imag
            for _ in range(plan[0, n]):
                source = 0
                for k in range(plan[1, n], 0, -1):  # t ← v + (A dt / k) t
                    target = 2 * span if source == span else span
                    step = dt[n] / (k * plan[0, n])
                    for row in range(size):
                        at = 2 * row * _WIDTH
                        real = load(work, source + at + _WIDTH) * (offset * m[row])
                        imag = load(work, source + at) * (offset * -m[row])
                        for e in range(starts[row], starts[row + 1]):
                            other = source + 2 * entries[0, e] * _WIDTH
                            x, y = load(work, other), load(work, other + _WIDTH)
                            real = real + (x * weights[e, 0] - y * weights[e, 1])
                            imag = imag + (y * weights[e, 0] + x * weights[e, 1])
                        store(work, target + at, load(work, at) + real * step)
                        store(work, target + at + _WIDTH, load(work, at + _WIDTH) + imag * step)
                    source = target
                for at in range(0, span, _WIDTH):
                    store(work, at, load(work, source + at))
        for row in range(2 * size):
            store(vectors, row * count + block, load(work, row * _WIDTH))

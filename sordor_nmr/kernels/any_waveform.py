"""Kernels that turn one spin under any waveform, over an ensemble of M members.

Slice n turns member m by the rotation vector (scale_m · x_n, scale_m · y_n, offset_m · dt_n). Sines
and cosines come from power series in θ², which vectorise.
"""

import math
from typing import Any

import numpy as np

from sordor_nmr.kernels.constant_amplitude import product
from sordor_nmr.kernels.jit import inline, kernel
from sordor_nmr.kernels.simd import BYTES, load, pad, store, total
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.timeline import Waveform
from sordor_nmr.support.arrays import Array

_TERMS = 8  # exact to rounding for a half angle up to 1/2
_SERIES = np.array(
    [[(-1) ** k / math.factorial(2 * k + skip) for k in range(_TERMS)] for skip in range(4)]
)


def pulse_rotations(pulse: Pulse | Waveform, offsets_hz: Array, scales: Array) -> Array:
    """Return the rotation that a pulse gives each (offset, B1 scale): (4, M)."""
    dt = 2 * np.pi * pulse.slice_durations_s
    turn = pulse.waveform_hz * dt
    largest = np.abs(turn).max() * np.abs(scales).max() + dt.max() * np.abs(offsets_hz).max()
    members = pad(np.array([scales, offsets_hz], dtype=float))
    out = np.empty((4, members.shape[1]))
    rotations(np.array([turn.real, turn.imag, dt]), members, halvings_for(largest), out)
    return out[:, : offsets_hz.size]


def halvings_for(largest_angle: float) -> int:
    """Return how often to halve a slice so that the series hold."""
    return math.ceil(math.log2(max(1.0, largest_angle)))


@inline
def _series(square: Any, skip: int) -> Any:
    """Return Σ (-square)^k / (2k + skip)!"""
    value = square * _SERIES[skip, _TERMS - 1] + _SERIES[skip, _TERMS - 2]
    for k in range(_TERMS - 3, -1, -1):
        value = value * square + _SERIES[skip, k]
    return value


@inline
def slice_turn(a: Any, b: Any, d: Any, halvings: int) -> tuple[Any, Any]:
    """Return a slice's cosine, and the factor on (a, b, d), its half angle halved so often more."""
    square = a * a + b * b + d * d
    c, sinc = _series(square, 0), _series(square, 1)
    for _ in range(halvings):
        c, sinc = c * c - sinc * sinc * square, c * sinc * 2.0
    return c, sinc


@kernel
def rotations(controls: Array, members: Array, halvings: int, out: Array) -> None:
    """Write the quaternions to `out` (4, M), from `controls` (x, y, dt) and (scale, offset)."""
    size = members.shape[1]
    part = 0.5 ** (halvings + 1)
    for m in range(0, size, BYTES // members.itemsize):
        scale, offset = load(members, m) * part, load(members, size + m) * part
        x = y = z = scale * 0.0
        w = x + 1.0
        for n in range(controls.shape[1]):
            a, b, d = scale * controls[0, n], scale * controls[1, n], offset * controls[2, n]
            c, sinc = slice_turn(a, b, d, halvings)
            w, x, y, z = product(c, a * sinc, b * sinc, d * sinc, w, x, y, z)
        store(out, m, w)
        store(out, size + m, x)
        store(out, 2 * size + m, y)
        store(out, 3 * size + m, z)


@kernel
def control_gradient(controls: Array, members: Array, vectors: Array, out: Array) -> None:
    """Add to `out` (2, N) the derivatives by x_n and y_n of Σ weight · 2(1 - Re E).

    `vectors` (3, M) is weight · e. Each derivative is the mean, over its slice, of that vector
    as the pulse turns it. Slices must turn by less than about 2 rad.
    """
    size = members.shape[1]
    for m in range(0, size, BYTES // members.itemsize):
        scale, offset = load(members, m), load(members, size + m)
        x, y, z = load(vectors, m), load(vectors, size + m), load(vectors, 2 * size + m)
        for n in range(controls.shape[1]):
            a, b, d = scale * controls[0, n], scale * controls[1, n], offset * controls[2, n]
            square = a * a + b * b + d * d
            second, third = _series(square, 2), _series(square, 3)
            first = 1.0 - square * third
            ux, uy, uz = b * z - d * y, d * x - a * z, a * y - b * x
            vx, vy, vz = b * uz - d * uy, d * ux - a * uz, a * uy - b * ux
            out[0, n] += total(scale * (x + second * ux + third * vx))
            out[1, n] += total(scale * (y + second * uy + third * vy))
            x, y = x + first * ux + second * vx, y + first * uy + second * vy
            z = z + first * uz + second * vz

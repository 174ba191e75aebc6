"""Kernels that play constant-amplitude pulses on M members (offset x B1), with derivatives.

A slice of phase φ is Rz(φ) P Rz(-φ) = (c, a cos φ, a sin φ, d), where `slices` (3, M) holds c, a
and d of each member. Arrays over members are padded by `simd.pad`, with zero weights. All arrays of
one call share a precision, single or double.
"""

from typing import Any

from sordor_nmr.kernels.jit import inline, kernel
from sordor_nmr.kernels.simd import BYTES, load, store, total
from sordor_nmr.support.arrays import Array


@inline
def product(c: Any, a: Any, b: Any, d: Any, w: Any, x: Any, y: Any, z: Any) -> Any:
    """Return the quaternion product (c, a, b, d)(w, x, y, z)."""
    return (
        c * w - a * x - b * y - d * z,
        c * x + a * w + b * z - d * y,
        c * y - a * z + b * w + d * x,
        c * z + a * y - b * x + d * w,
    )


@inline
def add_heights(cos: Array, sin: Array, steps: Any, slices: Any, vector: Any, out: Array) -> None:
    """Turn Bloch vectors through the slices `steps`; add to `out` what each adds to their z."""
    (c, a, d), (x, y, z) = slices, vector
    xx, xy, xz = 1.0 - d * d * 2.0, c * d * 2.0, a * d * 2.0  # the rotation matrix of P
    yy, yz, zz = xx - a * a * 2.0, c * a * 2.0, 1.0 - a * a * 2.0
    height = total(z)
    last_cos, last_sin = cos[steps.start], sin[steps.start]
    x, y = x * last_cos + y * last_sin, y * last_cos - x * last_sin
    for n in steps:  # (x, y) is held in the frame of the current phase
        turn_cos = cos[n] * last_cos + sin[n] * last_sin
        turn_sin = sin[n] * last_cos - cos[n] * last_sin
        last_cos, last_sin = cos[n], sin[n]
        u, v = x * turn_cos + y * turn_sin, y * turn_cos - x * turn_sin
        x, y, z = xz * z + xx * u - xy * v, xy * u - yz * z + yy * v, zz * z + xz * u + yz * v
        before, height = height, total(z)
        out[n] += height - before


@kernel
def errors(cos: Array, sin: Array, slices: Array, targets: Array, out: Array) -> None:
    """Write the error rotations E = R†U to `out` (4, M); `targets` (4, M) holds R."""
    size = slices.shape[1]
    for m in range(0, size, BYTES // slices.itemsize):
        c, a, d = load(slices, m), load(slices, size + m), load(slices, 2 * size + m)
        x = y = z = c * 0.0
        w = x + 1.0
        for n in range(cos.size):
            w, x, y, z = product(c, a * cos[n], a * sin[n], d, w, x, y, z)
        rx, ry = load(targets, size + m) * -1.0, load(targets, 2 * size + m) * -1.0
        rz = load(targets, 3 * size + m) * -1.0
        w, x, y, z = product(load(targets, m), rx, ry, rz, w, x, y, z)
        store(out, m, w)
        store(out, size + m, x)
        store(out, 2 * size + m, y)
        store(out, 3 * size + m, z)


@kernel
def gradient(
    cos: Array, sin: Array, slices: Array, error: Array, weights: Array, out: Array
) -> None:
    """Add to `out` (N) the derivative by each phase of Σ weight · 2(1 - Re E).

    It is e · (z_n - z_(n-1)), with e the vector part of E and z_n the toggling-frame z axis.
    And e · z_n is the height of e after n slices have turned it like a Bloch vector, so one more
    forward pass gives every derivative and no trajectory is stored.
    """
    size = slices.shape[1]
    for m in range(0, size, BYTES // slices.itemsize):
        c, a, d = load(slices, m), load(slices, size + m), load(slices, 2 * size + m)
        weight = load(weights, m)
        x, y = load(error, size + m) * weight, load(error, 2 * size + m) * weight
        z = load(error, 3 * size + m) * weight
        add_heights(cos, sin, range(cos.size), (c, a, d), (x, y, z), out)


@kernel
def jacobian(cos: Array, sin: Array, slices: Array, scales: Array, out: Array) -> None:
    """Write scale · (z_n - z_(n-1))/2 to row n of `out` (rows, 3, M).

    With fewer rows than slices the pulse is time-symmetric, and slice N-1-n adds to row n.
    """
    size = slices.shape[1]
    for m in range(0, size, BYTES // slices.itemsize):
        c, a, d = load(slices, m), load(slices, size + m), load(slices, 2 * size + m)
        scale = load(scales, m)
        x = y = z = last_x = last_y = last_z = c * 0.0
        w = x + 1.0
        for n in range(cos.size):
            w, x, y, z = product(c, a * cos[n], a * sin[n], d, w, x, y, z)
            axis_x, axis_y, depth = (x * z - w * y), (y * z + w * x), (x * x + y * y)
            dx, dy, dz = (
                (axis_x - last_x) * scale,
                (axis_y - last_y) * scale,
                (last_z - depth) * scale,
            )
            last_x, last_y, last_z = axis_x, axis_y, depth
            at = 3 * size * n + m
            if n >= out.shape[0]:
                at = 3 * size * (cos.size - 1 - n) + m
                dx, dy = dx + load(out, at), dy + load(out, at + size)
                dz = dz + load(out, at + 2 * size)
            store(out, at, dx)
            store(out, at + size, dy)
            store(out, at + 2 * size, dz)

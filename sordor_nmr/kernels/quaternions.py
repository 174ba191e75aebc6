"""Rotations as unit quaternions (w, x, y, z) along an array's first axis.

The propagator is U = w - i(x σx + y σy + z σz).
"""

import numpy as np

from sordor_nmr.support.arrays import Array


def transverse(flip_rad: float, azimuth_rad: Array) -> Array:
    """Return rotations by one angle about transverse axes, as (4, *azimuth.shape)."""
    zero, sine = np.zeros_like(azimuth_rad), np.sin(flip_rad / 2)
    return np.array(
        [zero + np.cos(flip_rad / 2), sine * np.cos(azimuth_rad), sine * np.sin(azimuth_rad), zero]
    )


def slice_rotation(nutation_turns: Array, precession_turns: Array) -> Array:
    """Return (w, x, z) for one slice of phase zero, from rf · dt and offset · dt."""
    turns = np.hypot(nutation_turns, precession_turns)
    factor = np.pi * np.sinc(turns)
    return np.array([np.cos(np.pi * turns), factor * nutation_turns, factor * precession_turns])


def infidelity(target: Array, achieved: Array) -> Array:
    """Return sin²(θ/2), where θ is the angle of the error rotation R†U."""
    return np.asarray(np.clip(1 - (target * achieved).sum(axis=0) ** 2, 0, 1))


def to_matrix(rotation: Array) -> Array:
    """Return the 2 x 2 unitaries: (..., 2, 2)."""
    w, x, y, z = rotation
    rows = [[w - 1j * z, -y - 1j * x], [y - 1j * x, w + 1j * z]]
    return np.ascontiguousarray(np.moveaxis(np.array(rows), (0, 1), (-2, -1)))


def to_bloch(rotation: Array) -> Array:
    """Return the 3 x 3 matrices that turn a Bloch vector: (3, 3, ...)."""
    w, x, y, z = rotation
    return 2 * np.array(
        [
            [0.5 - y * y - z * z, x * y - w * z, x * z + w * y],
            [x * y + w * z, 0.5 - x * x - z * z, y * z - w * x],
            [x * z - w * y, y * z + w * x, 0.5 - x * x - y * y],
        ]
    )


def fate_of_z(rotation: Array, backwards: bool = False) -> Array:
    """Return the Bloch vector that z becomes, or `backwards` the one that becomes z: (3, ...)."""
    bloch = to_bloch(rotation)
    return np.asarray(bloch[2] if backwards else bloch[:, 2])


def error_rotation(target: Array, achieved: Array) -> Array:
    """Return R†U, which is the identity where the achieved rotation is the target."""
    (c, a, b, d), (w, x, y, z) = target, achieved
    return np.array(
        [
            c * w + a * x + b * y + d * z,
            c * x - a * w - b * z + d * y,
            c * y + a * z - b * w - d * x,
            c * z - a * y + b * x - d * w,
        ]
    )

"""Kernels that give what a decoupler loses of a line, and the derivatives of that by its rf.

`differences` follows any doublets, to judge a decoupler. The others serve the search.

Those work on a ladder: one block of spins at the same B1, whose offsets lie a coupling apart. Each
pair of neighbours is one spin's doublet, so every rotation serves two doublets. With their
quaternions q₊ and q₋ the line is q₊·q₋. It loses |q₊ - q₋|²/2, which single precision holds well.

Slice n turns a spin by the rotation vector (x_n, y_n, offset), which `controls` (N, 2) and
`offsets` hold as angles. The line is sampled after so many slices as `stops` has.
"""

from typing import Any

import numpy as np

from sordor_nmr.kernels.any_waveform import slice_turn
from sordor_nmr.kernels.constant_amplitude import product
from sordor_nmr.kernels.jit import inline, kernel
from sordor_nmr.kernels.simd import BYTES, load, store, total
from sordor_nmr.support.arrays import Array

RUNGS = BYTES // 4
"""A ladder has this many spins, and one doublet fewer. All its arrays are in single precision."""


def fitted_series(largest_angle: float) -> Array:
    """Fit cubics in θ² to the four functions of a slice's angle θ that the kernels need.

    They are cos(θ/2), sin(θ/2)/θ, (1 - cos θ)/θ² and (θ - sin θ)/θ³. Up to 1.8 rad, the first two
    are as exact as single precision.
    """
    angle = max(largest_angle, 0.1) * np.sqrt((np.polynomial.chebyshev.chebpts1(4) + 1) / 2)
    half = np.sin(angle / 2) / angle
    values = [np.cos(angle / 2), half, 2 * half**2, (angle - np.sin(angle)) / angle**3]
    series = np.linalg.solve(np.vander(angle**2, increasing=True), np.transpose(values))
    return np.ascontiguousarray(series.T, np.float32)


def empty_path(stops: Array) -> Array:
    """Make room for the quaternions at each stop, with a spare value at either end."""
    return np.zeros(4 * RUNGS * stops.size + 2, np.float32)


@inline
def _cubic(terms: Any, square: Any) -> Any:
    return ((square * terms[3] + terms[2]) * square + terms[1]) * square + terms[0]


@inline
def _terms(series: Array, row: int) -> Any:
    return series[row, 0], series[row, 1], series[row, 2], series[row, 3]


@inline
def _quaternion(path: Array, stop: int, shift: int) -> Any:
    """Load the quaternions at a stop: each spin's own, or with a `shift` its neighbour's."""
    at = 1 + 4 * RUNGS * stop + shift
    w, x = load(path, at), load(path, at + RUNGS)
    return w, x, load(path, at + 2 * RUNGS), load(path, at + 3 * RUNGS)


@kernel
def line_losses(
    controls: Array, offsets: Array, stops: Array, series: Array, path: Array, out: Array
) -> None:
    """Fill the `path`, and write 1 - q₊·q₋ to `out` (stops, RUNGS), whose last column is idle."""
    cosine, sine, d = _terms(series, 0), _terms(series, 1), load(offsets, 0)
    x = y = z = d * 0.0
    w, first = x + 1.0, 0
    for k in range(stops.size):
        for n in range(first, stops[k]):
            a, b = controls[n, 0], controls[n, 1]
            square = d * d + (a * a + b * b)
            c, sinc = _cubic(cosine, square), _cubic(sine, square)
            w, x, y, z = product(c, sinc * a, sinc * b, sinc * d, w, x, y, z)
        first, at = stops[k], 1 + 4 * RUNGS * k
        store(path, at, w)
        store(path, at + RUNGS, x)
        store(path, at + 2 * RUNGS, y)
        store(path, at + 3 * RUNGS, z)
    for k in range(stops.size):
        (w, x, y, z), (o, p, q, r) = _quaternion(path, k, 0), _quaternion(path, k, 1)
        w, x, y, z = w - o, x - p, y - q, z - r
        store(out, RUNGS * k, (w * w + x * x + y * y + z * z) * 0.5)


@kernel
def loss_gradient(
    controls: Array,
    offsets: Array,
    stops: Array,
    series: Array,
    path: Array,
    weights: Array,
    out: Array,
) -> None:
    """Write to `out` (N, 2) the derivatives of Σ weight · loss, up to the last stop.

    `weights` (stops + 1, RUNGS) begin with a row of zeros, and their last column is zero too. One
    vector for each spin gathers the pull of all later stops, and is turned back through the slices.
    """
    seconds, thirds, d = _terms(series, 2), _terms(series, 3), load(offsets, 0)
    zero = x = y = z = d * 0.0
    for k in range(stops.size - 1, -1, -1):
        above, below = load(weights, RUNGS * (k + 1)), load(weights, RUNGS * (k + 1) - 1)
        up, down, own = _quaternion(path, k, 1), _quaternion(path, k, -1), _quaternion(path, k, 0)
        _, p, q, r = product(
            own[0],
            own[1],
            own[2],
            own[3],
            zero - above * up[0] - below * down[0],
            above * up[1] + below * down[1],
            above * up[2] + below * down[2],
            above * up[3] + below * down[3],
        )
        x, y, z = x - p * 0.5, y - q * 0.5, z - r * 0.5
        for n in range(stops[k] - 1, stops[k - 1] - 1 if k else -1, -1):
            a, b = controls[n, 0], controls[n, 1]
            square = d * d + (a * a + b * b)
            second, third = _cubic(seconds, square), _cubic(thirds, square)
            ux, uy, uz = d * y - z * b, z * a - d * x, x * b - y * a
            # This is the vector's mean over the slice, and the slice turns it by the next cross.
            mx = x + second * ux + third * (d * uy - uz * b)
            my = y + second * uy + third * (uz * a - d * ux)
            mz = z + second * uz + third * (ux * b - uy * a)
            out[n, 0], out[n, 1] = total(mx), total(my)
            x, y, z = x + d * my - mz * b, y + mz * a - d * mx, z + mx * b - my * a


@kernel
def differences(controls: Array, stops: Array, members: Array, halvings: int, out: Array) -> None:
    """Write the quaternions of U₊†U₋ to `out` (stops, 4, M), after so many slices as `stops` has.

    `controls` are (x, y, dt, z) as angles, and `members` (scale, offset, half the coupling). U₊ and
    U₋ are the rotations at the offset plus and less that half.
    """
    size = members.shape[1]
    part = 0.5 ** (halvings + 1)
    for m in range(0, size, BYTES // members.itemsize):
        scale, offset = load(members, m) * part, load(members, size + m) * part
        half = load(members, 2 * size + m) * part
        zero = x = y = z = p = q = r = scale * 0.0
        w = o = zero + 1.0
        first = 0
        for k in range(stops.size):
            for n in range(first, stops[k]):
                a, b = scale * controls[0, n], scale * controls[1, n]
                middle, apart = (
                    offset * controls[2, n] + part * controls[3, n],
                    half * controls[2, n],
                )
                c, sinc = slice_turn(a, b, middle + apart, halvings)
                w, x, y, z = product(c, a * sinc, b * sinc, (middle + apart) * sinc, w, x, y, z)
                c, sinc = slice_turn(a, b, middle - apart, halvings)
                o, p, q, r = product(c, a * sinc, b * sinc, (middle - apart) * sinc, o, p, q, r)
            first = stops[k]
            e, f, g, h = product(w, zero - x, zero - y, zero - z, o, p, q, r)
            store(out, 4 * k * size + m, e)
            store(out, (4 * k + 1) * size + m, f)
            store(out, (4 * k + 2) * size + m, g)
            store(out, (4 * k + 3) * size + m, h)

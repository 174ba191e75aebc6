"""Kernels that give rotations and gradients for many offsets at the price of few.

A short block of slices has a propagator that is smooth in offset. So each block is played on
`NODES` Chebyshev nodes, which fill one SIMD value, and is interpolated to the offsets, where the
blocks are multiplied. The gradient takes the same way back.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sordor_nmr.kernels import quaternions
from sordor_nmr.kernels.constant_amplitude import add_heights, product
from sordor_nmr.kernels.jit import inline, kernel
from sordor_nmr.kernels.simd import BYTES, load, pad, store
from sordor_nmr.support.arrays import Array

NODES = BYTES // 4
_LONGEST = 12.0  # a block's duration times the range of offsets: the interpolation is off by 1e-5


class Blocks(NamedTuple):
    """These are K blocks for S scales of B1 and C offsets, with work space: one for each thread."""

    edges: Array
    """The blocks begin at these K + 1 slices."""
    mirrored: int
    """So many of the last blocks are the first ones played backwards."""
    slices: Array
    """This (S, 3, NODES) array holds the c, a and d of `constant_amplitude`."""
    spread: Array
    """This (NODES, C) matrix interpolates from the nodes to the offsets."""
    gather: Array
    """This is the transpose of `spread`."""
    places: Array
    """This tells where each member's w lies in the flat `whole`."""
    on_nodes: Array
    """This (S, K, 4, NODES) array holds each block's rotation on the nodes."""
    on_offsets: Array
    """This (S, K, 4, C) array holds each block's rotation at the offsets."""
    whole: Array
    """This (S, 4, C) array holds the pulse's rotation, and on the way back the vector to turn."""
    pull_offsets: Array
    """This (4, C) array holds one block's derivative at the offsets."""
    pull_nodes: Array
    """This (K, 4, NODES) array holds every block's derivative on the nodes."""


def block_count(duration: float, offsets: Array, symmetric: bool) -> int:
    width = 2 * np.abs(offsets).max() if symmetric else np.ptp(offsets)
    count = max(1, math.ceil(duration * width / _LONGEST - 0.01))
    return count + count % 2 if symmetric else count


def lay_out(
    count: int, dt: float, rf: float, offsets: Array, scales: Array, symmetric: bool
) -> Blocks:
    """Make the blocks for `count` slices, and for members with these offsets and scales."""
    blocks = block_count(count * dt, offsets, symmetric)
    edges = np.linspace(0, count, blocks + 1).round().astype(np.int64)
    if symmetric:  # an odd slice in the middle is a block of its own
        half = np.linspace(0, count // 2, blocks // 2 + 1).round().astype(np.int64)
        edges = np.concatenate([half, count - half[::-1][1 - count % 2 :]])
    (offsets, column), (scales, row) = (
        np.unique(a, return_inverse=True) for a in (offsets, scales)
    )
    high = np.abs(offsets).max() if symmetric else offsets[-1]
    low = -high if symmetric else offsets[0]
    middle, half_width = (high + low) / 2, max((high - low) / 2, 1e-9)
    nodes = np.polynomial.chebyshev.chebpts1(NODES)
    at_nodes, at_offsets = (
        np.polynomial.chebyshev.chebvander(x, NODES - 1)
        for x in (nodes, (offsets - middle) / half_width)
    )
    spread = pad(np.linalg.solve(at_nodes.T, at_offsets.T), np.float32)
    steps = dt * (middle + half_width * nodes)
    slices = [
        quaternions.slice_rotation(np.full(NODES, rf * dt * scale), steps) for scale in scales
    ]
    size, shape = spread.shape[1], (scales.size, edges.size - 1, 4)
    room = (*shape, NODES), (*shape, size), (scales.size, 4, size), (4, size), (*shape[1:], NODES)
    return Blocks(
        edges,
        blocks // 2 if symmetric else 0,
        np.array(slices, np.float32),
        spread,
        spread.T[: offsets.size].copy(),
        4 * size * row + column,
        *(np.zeros(each, np.float32) for each in room),
    )


@inline
def _get(array: Array, at: int, stride: int) -> Any:
    w, x = load(array, at), load(array, at + stride)
    return w, x, load(array, at + 2 * stride), load(array, at + 3 * stride)


@inline
def _put(array: Array, at: int, stride: int, w: Any, x: Any, y: Any, z: Any) -> None:
    store(array, at, w)
    store(array, at + stride, x)
    store(array, at + 2 * stride, y)
    store(array, at + 3 * stride, z)


@kernel
def errors(cos: Array, sin: Array, blocks: Blocks, targets: Array, out: Array) -> None:
    """Write the error rotations to `out`, as `constant_amplitude.errors` does."""
    edges, mirrored, slices, spread, _, places, on_nodes, on_offsets, whole, _, _ = blocks
    count, size = edges.size - 1, spread.shape[1]
    for s in range(slices.shape[0]):
        at = 3 * NODES * s
        c, a, d = load(slices, at), load(slices, at + NODES), load(slices, at + 2 * NODES)
        for k in range(count - mirrored):
            x = y = z = c * 0.0
            w = x + 1.0
            for n in range(edges[k], edges[k + 1]):
                w, x, y, z = product(c, a * cos[n], a * sin[n], d, w, x, y, z)
            _put(on_nodes, 4 * NODES * (s * count + k), NODES, w, x, y, z)
        for k in range(mirrored):
            for j in range(NODES):
                for i in range(4):
                    value = on_nodes[s, k, i, NODES - 1 - j]
                    on_nodes[s, count - 1 - k, i, j] = value if i < 3 else -value
        for m in range(0, size, NODES):
            x = y = z = c * 0.0
            w = x + 1.0
            for k in range(count):
                bw = bx = by = bz = c * 0.0
                for j in range(NODES):
                    share = load(spread, j * size + m)
                    bw, bx = bw + share * on_nodes[s, k, 0, j], bx + share * on_nodes[s, k, 1, j]
                for j in range(NODES):
                    share = load(spread, j * size + m)
                    by, bz = by + share * on_nodes[s, k, 2, j], bz + share * on_nodes[s, k, 3, j]
                _put(on_offsets, 4 * size * (s * count + k) + m, size, bw, bx, by, bz)
                w, x, y, z = product(bw, bx, by, bz, w, x, y, z)
            _put(whole, 4 * size * s + m, size, w, x, y, z)
    flat = whole.reshape(-1)
    for m in range(places.size):
        at = places[m]
        out[0, m], out[1, m], out[2, m], out[3, m] = product(
            targets[0, m], -targets[1, m], -targets[2, m], -targets[3, m],
            flat[at], flat[at + size], flat[at + 2 * size], flat[at + 3 * size],
        )  # fmt: skip


@kernel
def gradient(
    cos: Array, sin: Array, blocks: Blocks, error: Array, weights: Array, out: Array
) -> None:
    """Add the gradient to `out`, after `errors`. A mirrored slice adds to the one it mirrors."""
    edges, mirrored, slices, spread, gather, places, on_nodes, on_offsets, whole, pull, pulls = (
        blocks
    )
    count, size = edges.size - 1, spread.shape[1]
    flat = whole.reshape(-1)
    for at in range(flat.size):
        flat[at] = 0
    for m in range(places.size):
        for i in range(1, 4):
            flat[places[m] + i * size] += error[i, m] * weights[m]
    for s in range(slices.shape[0]):
        at = 3 * NODES * s
        c, a, d = load(slices, at), load(slices, at + NODES), load(slices, at + 2 * NODES)
        for k in range(count):
            # The derivative by a block U is U e, and the next block sees e as U e U†.
            for m in range(0, size, NODES):
                w, x, y, z = _get(on_offsets, 4 * size * (s * count + k) + m, size)
                ew, ex, ey, ez = _get(whole, 4 * size * s + m, size)
                ew, ex, ey, ez = product(w, x, y, z, ew, ex, ey, ez)
                _put(pull, m, size, ew, ex, ey, ez)
                ew, ex, ey, ez = product(ew, ex, ey, ez, w, x * -1.0, y * -1.0, z * -1.0)
                _put(whole, 4 * size * s + m, size, ew, ex, ey, ez)
            w = x = y = z = c * 0.0
            for m in range(gather.shape[0]):
                share = load(gather, m * NODES)
                w, x = w + share * pull[0, m], x + share * pull[1, m]
            for m in range(gather.shape[0]):
                share = load(gather, m * NODES)
                y, z = y + share * pull[2, m], z + share * pull[3, m]
            _put(pulls, 4 * NODES * k, NODES, w, x, y, z)
        for k in range(mirrored):
            for j in range(NODES):
                for i in range(4):
                    value = pulls[count - 1 - k, i, NODES - 1 - j]
                    pulls[k, i, j] += value if i < 3 else -value
        for k in range(count - mirrored):
            w, x, y, z = _get(on_nodes, 4 * NODES * (s * count + k), NODES)
            ew, ex, ey, ez = _get(pulls, 4 * NODES * k, NODES)
            _, x, y, z = product(w, x * -1.0, y * -1.0, z * -1.0, ew, ex, ey, ez)
            add_heights(cos, sin, range(edges[k], edges[k + 1]), (c, a, d), (x, y, z), out)

"""Kernels that average over a sample under gradients, by slices or by pairs of waves.

Every slice runs a chain of propagators, which is a list of (operation, number). Slices lie in the
lanes, and matrices are stored as (row, column, real or imaginary, slice).
"""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from sordor_nmr.kernels.jit import inline, kernel
from sordor_nmr.kernels.simd import BYTES, load, store, total
from sordor_nmr.support.arrays import Array

WIDTH = BYTES // 8
"""The slices come in multiples of this."""

_THREADS = min(os.cpu_count() or 1, 8)
_WORK_FOR_A_THREAD = 4_000_000  # complex products; with fewer, starting it costs more than it saves

EVERYWHERE, DIAGONAL, BY_SLICE, BEGIN, REPEAT = range(5)
"""Apply that matrix of `everywhere`, `diagonals` or `by_slice`; open a loop; close it."""


def split(values: Array) -> Array:
    """Split complex (..., slices) into real (..., 2, slices)."""
    return np.stack([values.real, values.imag], axis=-2)


def summed(
    chain: Array,
    everywhere: Array,
    diagonals: Array,
    by_slice: Array,
    start: Array,
    weights: Array,
    square: bool,
) -> Array:
    """Return Σ weight · V V† if `square`, else Σ weight · V, where V is the chain applied to
    `start`.

    `everywhere` is complex (n, members, d, d), `diagonals` split (n, d, 2, slices), `by_slice`
    split (n, members, d, d, 2, slices), and `start` complex (d, columns).
    """
    _, members, size, _ = everywhere.shape
    depth = int(np.cumsum((chain[:, 0] == BEGIN) * 1 - (chain[:, 0] == REPEAT)).max(initial=0))
    out = np.zeros((members, size, size if square else start.shape[1]), dtype=complex)
    start = np.ascontiguousarray(start, dtype=complex)
    arguments = (
        chain,
        everywhere,
        diagonals.ravel(),
        by_slice.ravel(),
        start,
        weights,
        depth,
        square,
    )
    work = members * weights.size * len(chain) * start.size * size
    if (threads := min(_THREADS, members, work // _WORK_FOR_A_THREAD)) < 2:
        _run(*arguments, 0, 1, out)
        return out
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda first: _run(*arguments, first, threads, out), range(threads)))
    return out


@inline
def _product(
    left: Array, at: int, step: int, work: Array, source: int, target: int, size: int, columns: int
) -> None:
    """Set work[target] = left · work[source]. The numbers of `left` lie `step` apart from `at`."""
    for row in range(size):
        for column in range(columns):
            real = imag = load(work, source) * 0.0
            for k in range(size):
                own, other = (
                    at + 2 * (row * size + k) * step,
                    source + 2 * (k * columns + column) * WIDTH,
                )
                a, b = load(left, own), load(left, own + step)
                x, y = load(work, other), load(work, other + WIDTH)
                real, imag = real + a * x - b * y, imag + a * y + b * x
            place = target + 2 * (row * columns + column) * WIDTH
            store(work, place, real)
            store(work, place + WIDTH, imag)


@kernel
def _run(
    chain: Array,
    everywhere: Array,
    diagonals: Array,
    by_slice: Array,
    start: Array,
    weights: Array,
    depth: int,
    square: bool,
    first: int,
    stride: int,
    out: Array,
) -> None:
    members, size, count = everywhere.shape[1], start.shape[0], weights.size
    span = 2 * size * size * WIDTH
    work = np.zeros((depth + 2) * span)
    held = np.arange(depth + 1) * span  # where the matrix of each open loop is
    spare = (depth + 1) * span
    for member in range(first, members, stride):
        for block in range(0, count, WIDTH):
            level, columns = 0, start.shape[1]
            zero = load(weights, block) * 0.0
            for row in range(size):
                for column in range(columns):
                    place = held[0] + 2 * (row * columns + column) * WIDTH
                    store(work, place, zero + start[row, column].real)
                    store(work, place + WIDTH, zero + start[row, column].imag)
            for n in range(chain.shape[0]):
                operation, number, state = chain[n, 0], chain[n, 1], held[level]
                if operation == EVERYWHERE:
                    for row in range(size):
                        for column in range(columns):
                            real = imag = zero
                            for k in range(size):
                                value = everywhere[number, member, row, k]
                                other = state + 2 * (k * columns + column) * WIDTH
                                x, y = load(work, other), load(work, other + WIDTH)
                                real = real + (x * value.real - y * value.imag)
                                imag = imag + (y * value.real + x * value.imag)
                            place = spare + 2 * (row * columns + column) * WIDTH
                            store(work, place, real)
                            store(work, place + WIDTH, imag)
                    held[level], spare = spare, state
                elif operation == DIAGONAL:
                    for row in range(size):
                        own = 2 * (number * size + row) * count + block
                        a, b = load(diagonals, own), load(diagonals, own + count)
                        for column in range(columns):
                            place = state + 2 * (row * columns + column) * WIDTH
                            x, y = load(work, place), load(work, place + WIDTH)
                            store(work, place, a * x - b * y)
                            store(work, place + WIDTH, a * y + b * x)
                elif operation == BY_SLICE:
                    at = 2 * (number * members + member) * size * size * count + block
                    _product(by_slice, at, count, work, state, spare, size, columns)
                    held[level], spare = spare, state
                elif operation == BEGIN:
                    level, columns = level + 1, size
                    for entry in range(2 * size * size):
                        one = 1.0 if entry % (2 * size + 2) == 0 else 0.0
                        store(work, held[level] + entry * WIDTH, zero + one)
                else:  # the power of the loop's matrix, by squaring
                    level -= 1
                    columns = size if level else start.shape[1]
                    while number:
                        if number & 1:
                            _product(work, state, WIDTH, work, held[level], spare, size, columns)
                            held[level], spare = spare, held[level]
                        number >>= 1
                        if number:
                            _product(work, state, WIDTH, work, state, spare, size, size)
                            state, spare = spare, state
                    held[level + 1] = state
            weight = load(weights, block)
            for row in range(size):
                for other in range(out.shape[2]):
                    real = imag = zero
                    for column in range(columns):
                        place = held[0] + 2 * (row * columns + column) * WIDTH
                        x, y = load(work, place), load(work, place + WIDTH)
                        if square:
                            place = held[0] + 2 * (other * columns + column) * WIDTH
                            a, b = load(work, place), load(work, place + WIDTH)
                            real, imag = real + (x * a + y * b), imag + (y * a - x * b)
                        elif column == other:
                            real, imag = x, y
                    out[member, row, other] += complex(total(real * weight), total(imag * weight))


@kernel
def add_pairs(
    forward: Array,
    backward: Array,
    starts: Array,
    partners: Array,
    weights: Array,
    places: Array,
    out: Array,
) -> None:
    """Add weight · forward · backward of each pair to its place in `out`.

    `forward` is (members, states, elements) and `backward` likewise. Pairs `starts[e]` up to
    `starts[e + 1]` are those of forward element e, with these backward `partners`. `out` is
    (members, forward states, backward states, places).
    """
    for member in range(out.shape[0]):
        for first in range(out.shape[1]):
            for second in range(out.shape[2]):
                seen, sums = backward[member, second], out[member, first, second]
                for element in range(starts.size - 1):
                    value = forward[member, first, element]
                    for pair in range(starts[element], starts[element + 1]):
                        weighted = seen[np.uint32(partners[pair])] * weights[pair]
                        sums[np.uint32(places[pair])] += value * weighted

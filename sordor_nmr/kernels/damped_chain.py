"""A kernel that takes density matrices through unitary turns, and the relaxation between them.

The matrices of one member of the ensemble lie in the lanes. A chain is a list of (operation,
number), and zeros of a turn cost nothing, so a pulse on one spin of many is cheap.
"""

import numpy as np

from sordor_nmr.kernels.jit import inline, kernel
from sordor_nmr.kernels.simd import BYTES, load, store
from sordor_nmr.support.arrays import Array

WIDTH = BYTES // 8
TURN, MIX = range(2)
"""Apply that one of the `turns` from both sides, or that one of the `mixings` to the elements."""


@inline
def _turn(
    turn: Array, sign: float, across: int, along: int, work: Array, source: int, target: int
) -> None:
    """Multiply from one side. The index that is summed steps by `across`, the other by `along`."""
    levels = turn.shape[0]
    for row in range(levels):
        is_first = True
        for k in range(levels):
            a, b = turn[row, k].real, sign * turn[row, k].imag
            if a == 0 and b == 0:
                continue
            for column in range(levels):
                old = source + k * across + column * along
                new = target + row * across + column * along
                x, y = load(work, old), load(work, old + WIDTH)
                real, imag = x * a - y * b, y * a + x * b
                if not is_first:
                    real, imag = real + load(work, new), imag + load(work, new + WIDTH)
                store(work, new, real)
                store(work, new + WIDTH, imag)
            is_first = False


@inline
def _mix(
    values: Array, starts: Array, columns: Array, work: Array, source: int, target: int
) -> None:
    for row in range(starts.size - 1):
        real = imag = load(work, source) * 0.0
        for entry in range(starts[row], starts[row + 1]):
            a, b = values[entry].real, values[entry].imag
            old = source + 2 * WIDTH * columns[entry]
            x, y = load(work, old), load(work, old + WIDTH)
            real, imag = real + (x * a - y * b), imag + (y * a + x * b)
        store(work, target + 2 * WIDTH * row, real)
        store(work, target + 2 * WIDTH * row + WIDTH, imag)


@kernel
def play(
    chain: Array, turns: Array, mixings: Array, starts: Array, columns: Array, matrices: Array
) -> Array:
    """Return the `matrices` (members, d, n, d) at the end of the chain.

    `turns` is (members, turns, d, d). Each of the `mixings` holds the entries of a sparse matrix
    that acts on the flattened elements. Those of row r are at `starts[r]`, in these `columns`.
    """
    members, levels, count, _ = matrices.shape
    element, span = 2 * WIDTH, 2 * WIDTH * levels * levels
    out, work = np.empty_like(matrices), np.zeros(2 * span)
    for member in range(members):
        for first in range(0, count, WIDTH):
            lanes = min(WIDTH, count - first)
            for row in range(levels):
                for lane in range(lanes):
                    for column in range(levels):
                        value = matrices[member, row, first + lane, column]
                        place = (row * levels + column) * element + lane
                        work[place], work[place + WIDTH] = value.real, value.imag
            state, spare = 0, span
            for step in range(chain.shape[0]):
                number = chain[step, 1]
                if chain[step, 0] == TURN:
                    turn = turns[member, number]
                    _turn(turn, 1.0, levels * element, element, work, state, spare)
                    _turn(turn, -1.0, element, levels * element, work, spare, state)
                else:
                    _mix(mixings[number], starts, columns, work, state, spare)
                    state, spare = spare, state
            for row in range(levels):
                for lane in range(lanes):
                    for column in range(levels):
                        place = state + (row * levels + column) * element + lane
                        value = complex(work[place], work[place + WIDTH])
                        out[member, row, first + lane, column] = value
    return out

"""Kernels that multiply one element from each of several pulses, over M members.

The elements are A = w + iz and B = x + iy, or their conjugates. Arrays over members are padded by
`simd.pad`, and a complex one has an axis of two before its last.
"""

from typing import Any

import numpy as np

from sordor_nmr.kernels.constant_amplitude import product
from sordor_nmr.kernels.jit import inline, kernel
from sordor_nmr.kernels.simd import BYTES, load, store
from sordor_nmr.support.arrays import Array


@inline
def times(a: Any, b: Any, c: Any, d: Any) -> Any:
    """Multiply a + ib by c + id."""
    return a * c - b * d, a * d + b * c


@kernel
def losses(
    rotations: Array,
    factors: Array,
    ends: Array,
    aims: Array,
    tilts: Array,
    values: Array,
    loss: Array,
    errors: Array,
) -> None:
    """Write to `loss` (M) the sum of -Re(aim · Π factors) over terms and of each pulse's tilt.

    `rotations` is (pulses, 4, M), and is normalised in place. Each of `factors` is the flat row
    of a real part, that of the imaginary part, and its sign; a term's stop at `ends`. A tilt is
    c1·d + c2·d², d being |A|² - |B|² - height, from `tilts` (pulses, 3): height, c1, c2.
    `values` (terms, 2, M) gets each term, and `errors` what the pulses' gradient needs.
    """
    size = rotations.shape[2]
    width = BYTES // rotations.itemsize
    before = np.empty((factors.shape[0] + 1, 2, width), rotations.dtype)
    for m in range(0, size, width):
        total = load(loss, m) * 0.0
        for pulse in range(rotations.shape[0]):
            at = 4 * size * pulse + m
            w, x = load(rotations, at), load(rotations, at + size)
            y, z = load(rotations, at + 2 * size), load(rotations, at + 3 * size)
            norm = 1.5 - (w * w + x * x + y * y + z * z) * 0.5
            w, x, y, z = w * norm, x * norm, y * norm, z * norm
            tilt = w * w + z * z - x * x - y * y - tilts[pulse, 0]
            total = total + tilt * (tilt * tilts[pulse, 2] + tilts[pulse, 1])
            pull = tilt * (4 * tilts[pulse, 2]) + 2 * tilts[pulse, 1]
            for row, own, sign in ((0, w, 1.0), (1, x, -1.0), (2, y, -1.0), (3, z, 1.0)):
                store(rotations, at + row * size, own)
                store(errors, at + row * size, own * pull * sign)
        first = 0
        for term in range(ends.size):
            re, im = load(aims, 2 * term * size + m), load(aims, (2 * term + 1) * size + m)
            for k in range(first, ends[term]):
                store(before, 2 * k * width, re)
                store(before, (2 * k + 1) * width, im)
                real = load(rotations, factors[k, 0] * size + m)
                re, im = times(
                    re, im, real, load(rotations, factors[k, 1] * size + m) * factors[k, 2]
                )
            store(values, 2 * term * size + m, re)
            store(values, (2 * term + 1) * size + m, im)
            total = total - re
            im = im * 0.0
            re = im + 1.0
            for k in range(ends[term] - 1, first - 1, -1):
                one, other = factors[k, 0] * size + m, factors[k, 1] * size + m
                u, v = times(re, im, load(before, 2 * k * width), load(before, (2 * k + 1) * width))
                store(errors, one, load(errors, one) - u)
                store(errors, other, load(errors, other) + v * factors[k, 2])
                re, im = times(re, im, load(rotations, one), load(rotations, other) * factors[k, 2])
            first = ends[term]
        store(loss, m, total)
        for pulse in range(rotations.shape[0]):  # from G, the loss's derivative, to U†G/2
            at = 4 * size * pulse + m
            _, x, y, z = product(
                load(rotations, at) * 0.5,
                load(rotations, at + size) * -0.5,
                load(rotations, at + 2 * size) * -0.5,
                load(rotations, at + 3 * size) * -0.5,
                load(errors, at),
                load(errors, at + size),
                load(errors, at + 2 * size),
                load(errors, at + 3 * size),
            )
            store(errors, at + size, x)
            store(errors, at + 2 * size, y)
            store(errors, at + 3 * size, z)

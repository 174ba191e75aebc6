"""Kernels that play constant-amplitude pulses on coupled spins.

Arrays over the M members are padded by `simd.pad`, and a complex one has an axis of two before its
last.
"""

import numpy as np

from sordor_nmr.kernels.jit import kernel
from sordor_nmr.kernels.pathway_products import times
from sordor_nmr.kernels.simd import BYTES, load, store, total
from sordor_nmr.support.arrays import Array


@kernel
def evolve(
    turns: Array,
    kinds: Array,
    rows: Array,
    columns: Array,
    values: Array,
    orders: Array,
    states: Array,
    heights: Array,
) -> None:
    """Take `states` (d, columns, 2, M) through steps: a diagonal turn, then a sparse matrix.

    `turns` is (steps, d, 2). Step n has the matrix `kinds[n]`, whose row a holds `values` from
    `rows[kind, a]` to `rows[kind, a + 1]`. With 2d columns, X beside Y, each step adds
    Im tr(Fz X Y†) to `heights`; `orders` is the diagonal of Fz.
    """
    levels, count, _, size = states.shape
    width = BYTES // states.itemsize
    whole = 2 * levels * count
    work = np.empty((2 * whole, width), states.dtype)
    turned = np.empty((2 * levels, width), states.dtype)
    for m in range(0, size, width):
        for k in range(whole):
            store(work, k * width, load(states, k * size + m))
        old, new = 0, whole * width
        zero = load(states, m) * 0.0
        for n in range(kinds.size):
            height = zero
            for a in range(levels):
                first, last = rows[kinds[n], a], rows[kinds[n], a + 1]
                for e in range(first, last):
                    re, im = load(values, 2 * e * size + m), load(values, (2 * e + 1) * size + m)
                    re, im = times(re, im, turns[n, columns[e], 0], turns[n, columns[e], 1])
                    store(turned, 2 * (e - first) * width, re)
                    store(turned, (2 * (e - first) + 1) * width, im)
                for c in range(count):
                    re = im = zero
                    for e in range(first, last):
                        at, own = (
                            old + 2 * (columns[e] * count + c) * width,
                            2 * (e - first) * width,
                        )
                        p, q = load(turned, own), load(turned, own + width)
                        x, y = load(work, at), load(work, at + width)
                        re, im = re + p * x - q * y, im + p * y + q * x
                    at = new + 2 * (a * count + c) * width
                    store(work, at, re)
                    store(work, at + width, im)
                    if c >= levels:
                        at -= 2 * levels * width
                        cross = load(work, at + width) * re - load(work, at) * im
                        height = height + cross * orders[a]
            if count > levels:
                heights[n] += total(height)
            old, new = new, old
        for k in range(whole):
            store(states, k * size + m, load(work, old + k * width))


@kernel
def network(
    edges: Array,
    table: Array,
    first: Array,
    ends: Array,
    aims: Array,
    signal: Array,
    pulls: Array,
) -> None:
    """Write Re Σ aim · node to `signal` (M), and its derivative G by `table` to `pulls`.

    An edge (from, to, i, j) adds table[i] · node · conj(table[j]) to a later node. `first` is
    (nodes, 2), the values at the start; `aims` belong to the nodes `ends`. A change dT of the
    table changes the signal by Re Σ conj(G) dT.
    """
    size = signal.size
    width = BYTES // table.itemsize
    nodes = np.empty((first.shape[0], 2, width), table.dtype)
    duals = np.empty_like(nodes)
    pulls[:] = 0
    for m in range(0, size, width):
        result = zero = load(table, m) * 0.0
        for k in range(first.shape[0]):
            for part in range(2):
                store(nodes, (2 * k + part) * width, zero + first[k, part])
                store(duals, (2 * k + part) * width, zero)
        for e in range(edges.shape[0]):
            source, target = 2 * edges[e, 0] * width, 2 * edges[e, 1] * width
            i, j = 2 * edges[e, 2] * size + m, 2 * edges[e, 3] * size + m
            re, im = times(
                load(table, i),
                load(table, i + size),
                load(nodes, source),
                load(nodes, source + width),
            )
            re, im = times(re, im, load(table, j), zero - load(table, j + size))
            store(nodes, target, load(nodes, target) + re)
            store(nodes, target + width, load(nodes, target + width) + im)
        for k in range(ends.size):
            at = 2 * ends[k] * width
            re, im = load(aims, 2 * k * size + m), load(aims, (2 * k + 1) * size + m)
            result = result + re * load(nodes, at) - im * load(nodes, at + width)
            store(duals, at, load(duals, at) + re)
            store(duals, at + width, load(duals, at + width) + im)
        store(signal, m, result)
        for e in range(edges.shape[0] - 1, -1, -1):
            source, target = 2 * edges[e, 0] * width, 2 * edges[e, 1] * width
            i, j = 2 * edges[e, 2] * size + m, 2 * edges[e, 3] * size + m
            p, q, r, s = (
                load(table, i),
                load(table, i + size),
                load(table, j),
                load(table, j + size),
            )
            u, v = load(duals, target), load(duals, target + width)
            re, im = times(u, v, p, q)
            re, im = times(re, im, r, zero - s)
            store(duals, source, load(duals, source) + re)
            store(duals, source + width, load(duals, source + width) + im)
            u, v = times(u, v, load(nodes, source), load(nodes, source + width))
            re, im = times(u, zero - v, r, s)
            store(pulls, i, load(pulls, i) + re)
            store(pulls, i + size, load(pulls, i + size) + im)
            re, im = times(u, v, p, q)
            store(pulls, j, load(pulls, j) + re)
            store(pulls, j + size, load(pulls, j + size) + im)

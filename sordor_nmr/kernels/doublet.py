"""A decoupled spin at both lines of its doublet, over an ensemble."""

from sordor_nmr.kernels.any_waveform import slice_turn
from sordor_nmr.kernels.constant_amplitude import product
from sordor_nmr.kernels.jit import kernel
from sordor_nmr.kernels.simd import BYTES, load, store
from sordor_nmr.support.arrays import Array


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

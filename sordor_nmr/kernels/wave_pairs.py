"""The sum over the pairs of elements that a state and an observable have in common."""

import numpy as np

from sordor_nmr.kernels.jit import kernel
from sordor_nmr.support.arrays import Array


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
                seen, total = backward[member, second], out[member, first, second]
                for element in range(starts.size - 1):
                    value = forward[member, first, element]
                    for pair in range(starts[element], starts[element + 1]):
                        own = seen[np.uint32(partners[pair])] * weights[pair]
                        total[np.uint32(places[pair])] += value * own

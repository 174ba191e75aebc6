"""This module simulates a signal over a distribution of B1, at as few scales as will do.

Where the signal is smooth in B1, a polynomial through the nodes of a Gauss quadrature has its mean.
A few offsets are simulated at the ends of the range too, to see where that holds.
"""

import numpy as np

from sordor_nmr.model.b1 import B1
from sordor_nmr.simulator.detection import Detection, size
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.progress import Progress, silent

FEWEST_NODES = 3
BRIEF_S = 0.15
"""What takes no longer than this is simulated at every scale."""
_NODES = FEWEST_NODES, 5
_TRIED = 1.0, 0.99, 0.95, 0.85, 0.65, 0.4, 0.1  # quantiles of the offsets, by how far B1 moves them
_TOLERANCE = 0.05  # of the signal, at the ends of the range; the mean is then some 30 times better
_NEIGHBOURS = 2


def lines_over(
    detection: Detection, offsets_hz: Array, b1: B1, exact: Array, progress: Progress = silent
) -> Array:
    """Give one timeline's lines as (scales, lines, offsets), given those at `exact` B1."""

    def simulated(places: Array, scales: tuple[float, ...]) -> Array:
        own = {1.0: exact[:, places]}
        if others := [each for each in dict.fromkeys(scales) if each != 1]:
            own |= zip(
                others, detection.lines(offsets_hz[places], others, progress)[0], strict=True
            )
        return np.array([own[each] for each in scales])

    lines = np.empty((len(b1.scales), *exact.shape), complex)
    left = np.arange(offsets_hz.size)
    ends = [int(np.argmin(b1.scales)), int(np.argmax(b1.scales))]
    for count in (each for each in _NODES if 2 * each < len(b1.scales)):
        if not left.size or detection.seconds(offsets_hz[left]) * len(b1.scales) < BRIEF_S:
            break
        nodes = b1.nodes(count)
        at_nodes = simulated(left, tuple(round(each, 12) for each in nodes.scales))
        lines[..., left] = np.tensordot(b1.interpolated_from(nodes), at_nodes, 1)
        moved = size(at_nodes - at_nodes.mean(axis=0)).max(axis=0)
        tried = np.unique(np.argsort(moved)[(np.array(_TRIED) * (left.size - 1)).astype(int)])
        at_ends = simulated(left[tried], tuple(b1.scales[n] for n in ends))
        # An error that is odd about the middle leaves the mean as it is.
        missed = size((at_ends - lines[ends][..., left[tried]]).mean(axis=0))
        failed = missed > _TOLERANCE * max(size(exact).max(), size(at_nodes).max())
        is_rough = moved >= moved[tried[failed]].min(initial=np.inf) / 2
        near = np.convolve(is_rough, np.ones(2 * _NEIGHBOURS + 1))[_NEIGHBOURS:-_NEIGHBOURS]
        left = left[near > 0]
    if left.size:
        lines[..., left] = simulated(left, b1.scales)
    return lines

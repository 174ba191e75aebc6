"""This module tells how much of the spins in a region a whole scan leaves on z."""

from dataclasses import replace

import numpy as np

from sordor_nmr.model.b1 import B1
from sordor_nmr.model.regions import Range
from sordor_nmr.model.spins import Spin, SweptSystem
from sordor_nmr.model.timeline import Timeline
from sordor_nmr.simulator.detection import Detection
from sordor_nmr.simulator.spaces import Hilbert

_OFFSETS, _B1_NODES = 41, 5


def left_on_z(timeline: Timeline, nucleus: str, region_hz: Range, b1: B1) -> float:
    """Follow a spin with no coupling to the acquisition. Average over the region, B1 and scans."""
    system, nodes = SweptSystem((Spin("S", nucleus),), {}, nucleus), b1.nodes(_B1_NODES)
    scans = tuple(replace(scan, receiver_deg=0) for scan in timeline.scans)
    detection = Detection(
        [replace(timeline, scans=scans)], system, 2 * Hilbert(system).spin(0, "z")[None]
    )
    (lines,) = detection.lines(np.linspace(*region_hz, _OFFSETS), nodes.scales)
    return float(np.dot(nodes.weights, lines.real.mean(axis=(1, 2))))

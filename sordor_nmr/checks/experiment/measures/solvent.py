"""The solvent's line, which is one proton with no coupling, through a scan."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sordor_nmr.model.b1 import B1
from sordor_nmr.model.experiment import Experiment
from sordor_nmr.model.spins import Spin, SweptSystem
from sordor_nmr.model.timeline import Timeline, bursts_in
from sordor_nmr.options.quantities import SolventChoice
from sordor_nmr.simulator.detection import Detection
from sordor_nmr.simulator.spaces import Hilbert
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, arg

PROTON, WATER_PPM = "1H", 4.7
RECEIVED = 0.3
"""With more than this in the plane, the solvent counts as not suppressed."""
WATERY = re.compile("h2o|water|urine|plasma|serum|csf|juice|wine", re.IGNORECASE)
_BESIDE_PPM = 0.5
_AIMED_PPM = 0.3  # a carrier or a pulse this near to the usual shift has been put on the water
_B1_NODES = 7


@dataclass(frozen=True)
class Solvent:
    """This is the solvent's line at `ppm` when the acquisition starts. Its equilibrium is 1.

    `mz` is averaged over the scans, and so is the size of the `transverse` part that each receives.
    """

    ppm: float
    mz: float
    transverse: float

    def is_clear(self, timeline: Timeline, offsets_hz: Array) -> Array:
        """Tell which offsets of a proton lie far enough from it to look for a peak."""
        shifts_ppm = timeline.channels[PROTON].ppm(offsets_hz)
        return np.asarray(np.abs(shifts_ppm - self.ppm) > _BESIDE_PPM)


def solvent_offset_hz(
    experiment: Experiment, timeline: Timeline, given: SolventChoice
) -> float | None:
    """Find the solvent's line. It is followed where protons are observed in H2O, or if `given`."""
    channel = timeline.channels.get(PROTON)
    if isinstance(given, int | float):
        if channel is None:
            raise InputError(f"{arg('solvent_ppm')}: {experiment.name} has no rf on {PROTON}")
        return channel.offset_hz(given)
    in_water = WATERY.search(experiment.solvent) and not experiment.is_solid
    if given or channel is None or timeline.observed != PROTON or not in_water:
        return None
    # What acts for longest is aimed best, as presaturation is.
    bursts = sorted(
        (b for b in timeline.bursts if b.channel == PROTON), key=lambda b: -b.duration_s
    )
    aims = (
        hz
        for hz in [*(b.offset_hz for b in bursts), 0.0]
        if abs(channel.ppm(hz) - WATER_PPM) < _AIMED_PPM
    )
    return next(aims, channel.offset_hz(WATER_PPM))


def followed(
    timelines: Sequence[Timeline],
    offset_hz: float,
    b1: B1,
) -> list[Solvent]:
    """Simulate the solvent at an offset from the carrier in each of these timelines.

    It relaxes far more slowly than a solute, so the T1 and T2 of the other spins are not its own.
    """
    system = SweptSystem((Spin("W", PROTON),), {}, PROTON)
    operators = 2 * np.array([Hilbert(system).spin(0, axis) for axis in ("z", "xy")])
    scans, shares = [], []
    for timeline in timelines:
        # Scans that differ only on other channels are the same to the solvent.
        keys = [
            tuple(b for b in bursts_in(scan.steps) if b.channel == PROTON)
            for scan in timeline.scans
        ]
        distinct = dict(zip(keys, timeline.scans, strict=True))
        scans += [
            replace(timeline, scans=(replace(scan, receiver_deg=0),)) for scan in distinct.values()
        ]
        shares.append(np.array(list(Counter(keys).values())) / len(keys))
    nodes = b1.nodes(_B1_NODES)
    lines = Detection(scans, system, operators).lines(np.array([offset_hz]), nodes.scales)
    values = np.tensordot(nodes.weights, lines[..., 0], (0, 1))
    parts = np.split(values, np.cumsum([share.size for share in shares])[:-1])
    ppm = timelines[0].channels[PROTON].ppm(offset_hz)
    return [
        Solvent(ppm, float(share @ part[:, 0].real), float(share @ np.abs(part[:, 1])))
        for share, part in zip(shares, parts, strict=True)
    ]

"""Peak heights by offset. One simulation serves for any spread of B1 within that of the request."""

from dataclasses import dataclass, replace

import numpy as np

from sordor_nmr.checks.experiment.measures.peaks import DecoupledFid
from sordor_nmr.checks.experiment.spin_search import swept
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.spins import PlacedSpins
from sordor_nmr.simulator.cut_scans import SharedTimelines
from sordor_nmr.simulator.detection import Detection
from sordor_nmr.simulator.signal_profile import SignalProfile, in_quadrature
from sordor_nmr.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Heights:
    """These are the `signal` and the `peak` by offset, in units of a perfect 90° pulse.

    A sweep also has the strongest of its `lines`, in each of the rows in quadrature.
    """

    offsets_hz: Array
    signal: Array
    peak: Array
    lines: tuple[Array, ...] = ()

    def over(self, whole: float) -> "Heights":
        """Return them as shares of a signal."""
        return Heights(self.offsets_hz, self.signal / whole, self.peak / whole)


@dataclass(frozen=True, eq=False)
class SweepAtNodes:
    """These are each row's `lines` and the decoupler's `efficiency`, at a few values of B1."""

    offsets_hz: Array
    nodes: B1
    lines: Array
    efficiency: Array

    @classmethod
    def of(
        cls, rows: SharedTimelines, spins: PlacedSpins, nucleus: str, offsets_hz: Array, nodes: B1
    ) -> "SweepAtNodes":
        first = rows.timelines[0]
        system = swept(spins, nucleus, first.observed)
        lines = Detection(rows, system).lines(offsets_hz, nodes.scales)
        fid = DecoupledFid(first, system)
        efficiency = [fid.efficiency(offsets_hz, B1((scale,), (1.0,))) for scale in nodes.scales]
        return cls(offsets_hz, nodes, lines, np.array(efficiency))

    def heights(self, b1: B1) -> Heights:
        weights = np.dot(b1.weights, b1.interpolated_from(self.nodes))
        means = np.tensordot(weights, self.lines, (0, 1))
        profiles = [SignalProfile(self.offsets_hz, B1(), row[None]) for row in means]
        signal = in_quadrature(profiles)
        peak = signal * (weights @ self.efficiency).clip(0, 1)
        return Heights(self.offsets_hz, signal, peak, tuple(each.line for each in profiles))


def averaged(sweeps: list[SweepAtNodes], b1: B1) -> Heights:
    """Average sweeps that have the same offsets."""
    each = [sweep.heights(b1) for sweep in sweeps]
    signal, peak = np.mean([(row.signal, row.peak) for row in each], axis=0)
    return replace(each[0], signal=signal, peak=peak)


def joined(sweeps: list[SweepAtNodes], b1: B1) -> Heights:
    each = (sweep.heights(b1) for sweep in sweeps)
    return Heights(*np.concatenate([(r.offsets_hz, r.signal, r.peak) for r in each], axis=1))

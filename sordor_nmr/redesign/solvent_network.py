"""This module builds the network whose signal is the solvent's magnetisation along z.

The solvent is one spin with no coupling. It feels the soft pulses as they are, at its own offset
and B1. Its parts are kept apart by the gradients' area that they have felt, and none is left out
for being weak.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from sordor_nmr.kernels import quaternions
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.regions import Range, spread_over
from sordor_nmr.model.timeline import TICK_S, Burst
from sordor_nmr.optimiser.costs.problem import Grid
from sordor_nmr.optimiser.together.coupled import Network
from sordor_nmr.optimiser.together.propagators import PulseBlock
from sordor_nmr.redesign.formulation import Formulation
from sordor_nmr.redesign.network import leading_to
from sordor_nmr.redesign.pathways.delays import plays_of
from sordor_nmr.redesign.pathways.layout import TimedPulse
from sordor_nmr.simulator import sample, single_spin
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.nuclei import find_nucleus

_STEP_HZ, _MOST_OFFSETS = 20.0, 32
_B1_NODES, _MOST_SCANS = 5, 4
_MOST_WAVES = 400  # past this, those that are wound furthest are given up
_ORDERS = np.array([0.5, -0.5])
_ENTRIES = ((0, 0), (0, 1), (1, 0), (1, 1))

Wave = tuple[int, ...]


def solvent_network(
    formulation: Formulation, slices: int, ranges_hz: tuple[Range, ...], b1: B1
) -> tuple[Network, Grid]:
    """Build the network for the first row, with members over these ranges, on which it holds."""
    count = min(sum(high - low for low, high in ranges_hz) / _STEP_HZ, _MOST_OFFSETS)
    offsets = spread_over(ranges_hz, round(count)) / formulation.width_hz
    grid = Grid.of(slices, offsets, np.ones(offsets.size), b1.nodes(_B1_NODES), symmetric=False)
    builder = _SolventBuilder(formulation, grid)
    phases = np.array([play.phases_deg for play in builder.plays]).T.round(6)
    scans = np.sort(np.unique(phases % 360, axis=0, return_index=True)[1])[:_MOST_SCANS]
    for scan in scans:
        builder.add(scan)
    (ends, aims), layers = np.array(builder.ends).T, len(builder.bases)
    ends, (sweeps, counts) = ends.astype(int), builder.evolution()
    network = Network(
        np.array([[0, 1], [0, 0]]),
        _ORDERS,
        tuple(PulseBlock(n, np.zeros((2, 2)), ()) for n in range(len(formulation.order))),
        np.tile([builder.block(play) for play in builder.plays], scans.size),
        np.array(builder.bases),
        np.zeros((layers, 2)),
        np.tile(sweeps, scans.size),
        np.zeros((layers, 2, counts.shape[1])),
        np.tile(counts, (scans.size, 1)),
        leading_to(np.array(builder.edges), ends, len(builder.first)),
        np.array(builder.first, dtype=complex),
        ends,
        aims / scans.size,
        np.zeros(ends.size),
    )
    return network, grid


@dataclass
class _SolventBuilder:
    formulation: Formulation
    grid: Grid
    bases: list[Array] = field(default_factory=list)
    edges: list[tuple[int, int, int, int]] = field(default_factory=list)
    first: list[float] = field(default_factory=list)
    ends: list[tuple[int, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        formulation, self.scan = self.formulation, self.formulation.drafts[0]
        self.plays = self.scan.layout.on(formulation.channel)
        self._sites = {new.start_s: old.site for old, new in formulation.pairs(0)}
        self._ends_s = np.array([play.end_s for play in self.plays])
        starts_s = np.array([*(play.start_s for play in self.plays), self.scan.layout.duration_s])
        self._gaps_s = starts_s[1:] - self._ends_s
        hz_per_t = find_nucleus(formulation.channel).frequency_hz(1.0)
        self._waves = np.rint(hz_per_t * self.scan.areas_between(starts_s)).astype(int).tolist()

    def block(self, play: TimedPulse) -> int:
        """Return the number of the new shape that plays, or -1 for a pulse that is kept."""
        site, formulation = self._sites.get(play.start_s), self.formulation
        return -1 if site is None else formulation.order.index(formulation.analysis.part_of(site))

    def evolution(self) -> tuple[Array, Array]:
        """Give the time after each pulse, and how often each adjustable delay is played in it."""
        counts = np.zeros((len(self.plays), len(self.formulation.adjustable)))
        for column, delay in enumerate(self.formulation.adjustable):
            for _, moment_s in plays_of(self.scan, delay):
                counts[np.searchsorted(self._ends_s, moment_s + TICK_S) - 1, column] += 1
        return self._gaps_s * self.formulation.width_hz, counts

    def add(self, scan: int) -> None:
        """Add the layers of one scan of the phase cycle."""
        nodes: dict[tuple[Wave, int, int], int] = {
            ((0, 0, 0), level, level): self._node(order) for level, order in enumerate(_ORDERS)
        }
        for play, step in zip(self.plays, self._waves, strict=True):
            at, old, nodes = 4 * len(self.bases), nodes, {}
            self.bases.append(self._base(play, play.phases_deg[scan]))
            waves = sorted({wave for wave, *_ in old}, key=lambda wave: sum(map(abs, wave)))
            kept = set(waves[:_MOST_WAVES])
            for (wave, old_row, old_column), source in old.items():
                for row, column in _ENTRIES if wave in kept else ():
                    wound = tuple(k + (column - row) * n for k, n in zip(wave, step, strict=True))
                    if (key := (wound, row, column)) not in nodes:
                        nodes[key] = self._node(0.0)
                    left, right = at + 2 * row + old_row, at + 2 * column + old_column
                    self.edges.append((source, nodes[key], left, right))
        along_z = {key: node for key, node in nodes.items() if key[1] == key[2]}
        shares = sample.surviving(np.array([wave for wave, *_ in along_z], dtype=float))
        self.ends += [
            (node, 2 * _ORDERS[level] * share)
            for ((_, level, _), node), share in zip(along_z.items(), shares, strict=True)
            if abs(share) > 1e-2
        ]

    def _node(self, value: float) -> int:
        self.first.append(value)
        return len(self.first) - 1

    def _base(self, play: TimedPulse, phase_deg: float) -> Array:
        """Return a layer's matrix for each member. That of a new shape only sets its phase."""
        offsets_hz, scales = self.grid.offsets * self.formulation.width_hz, self.grid.scales
        turned = np.exp(-1j * np.radians(phase_deg) * np.subtract.outer(_ORDERS, _ORDERS))
        matrices = np.ones((2, 2, scales.size), complex)
        if self.block(play) < 0:
            assert isinstance(play.pulse, Burst)
            for scale in np.unique(scales):
                burst = replace(play.pulse.with_rf_times(scale), phase_deg=0)
                a, b = single_spin.combined([(0.0, burst)], offsets_hz[scales == scale])
                own = quaternions.to_matrix(np.array([a.real, b.real, b.imag, a.imag]))
                matrices[..., scales == scale] = np.moveaxis(own, 0, -1)
        return np.asarray(turned[..., None] * matrices)

"""The draft as networks for the optimiser: one for the coupled spins, and one for the solvent.

The solvent is one spin with no coupling. It feels the soft pulses as they are, at its own offset
and B1. Its parts are kept apart by the gradients' area that they have felt, and none is left out
for being weak.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from sordor_nmr.kernels import quaternions
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.regions import Range, spread_over
from sordor_nmr.model.timeline import TICK_S, Burst
from sordor_nmr.optimiser.problem import Grid
from sordor_nmr.optimiser.together.coupled import Network, PulseBlock
from sordor_nmr.optimiser.together.problem import PulseSize
from sordor_nmr.redesign.formulation import Formulation
from sordor_nmr.redesign.pathways.coherences import Eigenbasis, Pathways, find_pathways, partners_hz
from sordor_nmr.redesign.pathways.delays import plays_of
from sordor_nmr.redesign.pathways.ideal_scan import IdealRotation, IdealScan
from sordor_nmr.redesign.pathways.layout import TimedPulse
from sordor_nmr.simulator import gradients, single_spin
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import SourceError
from sordor_nmr.support.nuclei import find_nucleus

_MOST_PATHWAYS, _WEAKEST = 150, 2e-3  # in one row, and against its strongest
_NOTHING = 1e-5  # of the squared signal
_MOST_EDGES = 60_000  # no further row is added to a network of this size
_ONE_PEAK_S = 20e-6  # pathways whose shifts evolve this nearly alike add up, and are judged as one
_KICKS = 8  # in a new pulse, for a shape on another channel that plays beside it
_ROUNDING = 1e-9

Entries = tuple[Array, Array, Array]
"""These are the rows and columns of entries of ρ, and the numbers of their nodes."""

_STEP_HZ, _MOST_OFFSETS = 20.0, 32
_B1_NODES, _MOST_SCANS = 5, 4
_MOST_WAVES = 400  # past this, those that are wound furthest are given up
_ORDERS = np.array([0.5, -0.5])
_ENTRIES = ((0, 0), (0, 1), (1, 0), (1, 1))

Wave = tuple[int, ...]


@dataclass(frozen=True)
class _Layer:
    """A layer covers the rotations up to `last`, and free evolution follows from `end_s`."""

    last: int
    start_s: float
    end_s: float
    block: int
    base: Array
    pattern: Array


@dataclass
class _NetworkBuilder:
    formulation: Formulation
    blocks: dict[object, PulseBlock] = field(default_factory=dict)
    layers: list[tuple[_Layer, Array, float, Array, Array]] = field(default_factory=list)
    edges: list[Array] = field(default_factory=list)
    first: list[complex] = field(default_factory=list)
    ends: list[tuple[Array, Array, Array]] = field(default_factory=list)
    norm: float = 0.0

    @property
    def levels(self) -> Eigenbasis:
        return self.formulation.analysis.levels

    def add(self, number: int) -> None:
        formulation, levels = self.formulation, self.levels
        old, new = formulation.analysis.scans[number], formulation.drafts[number]
        pathways = find_pathways(old, levels)
        ranked = np.argsort(-pathways.sizes, kind="stable")[:_MOST_PATHWAYS]
        strong = pathways.sizes[ranked] > _WEAKEST * pathways.sizes.max(initial=0)
        if not strong.any():
            return
        pathways = pathways.only(ranked[strong])
        layers, offset = self._layers(number), len(self.layers)
        self._add_evolution(new, layers)
        orders = _in_draft(pathways, new)[:, [0, *(layer.last + 1 for layer in layers)]]
        group = levels.groups.index(formulation.channel)
        lags = pathways.histories(group) @ old.periods_s(formulation.channel)
        wanted = self._peaks(pathways, lags)
        known: dict[bytes, Entries] = {}
        for pathway_orders, weight, lag, peak in zip(
            orders, pathways.weights, lags, wanted, strict=True
        ):
            entries = known.get(pathway_orders[:1].tobytes()) or self._first(pathway_orders[0])
            known[pathway_orders[:1].tobytes()] = entries
            for step, layer in enumerate(layers, 1):
                if (key := pathway_orders[: step + 1].tobytes()) not in known:
                    known[key] = self._onward(
                        entries, pathway_orders[step], layer, offset + step - 1
                    )
                entries = known[key]
            rows, columns, nodes = entries
            aims = weight * (peak.conj() @ levels.lines[:, columns, rows])
            self.ends.append((nodes, aims, np.full(nodes.size, lag * formulation.width_hz)))

    def _peaks(self, pathways: Pathways, lags_s: Array) -> Array:
        """Sum, for each pathway, the lines of all that evolve as it does."""
        ordered = np.sort(lags_s)
        peaks = np.searchsorted(ordered[1:][np.diff(ordered) > _ONE_PEAK_S], lags_s, side="right")
        sums = np.zeros((peaks.max() + 1, pathways.amplitudes.shape[1]), complex)
        np.add.at(sums, peaks, pathways.amplitudes)
        self.norm += float(np.sum(np.abs(sums) ** 2))
        return np.asarray(sums[peaks])

    def _nodes(self, values: Array) -> Array:
        self.first += values.tolist()
        return np.arange(len(self.first) - values.size, len(self.first))

    def _having(self, orders: Array) -> Array:
        return np.asarray((self.levels.orders == orders[:, None, None]).all(axis=0))

    def _first(self, orders: Array) -> Entries:
        initial = self.levels.initial
        rows, columns = np.nonzero(self._having(orders) & (initial != 0))
        return rows, columns, self._nodes(initial[rows, columns])

    def _onward(self, entries: Entries, orders: Array, layer: _Layer, number: int) -> Entries:
        old_rows, old_columns, sources = entries
        rows, columns = np.nonzero(self._having(orders))
        linked = layer.pattern[np.ix_(rows, old_rows)] & layer.pattern[np.ix_(columns, old_columns)]
        reached = linked.any(axis=1)
        rows, columns = rows[reached], columns[reached]
        nodes, size = self._nodes(np.zeros(rows.size, complex)), len(layer.base)
        to, at = np.nonzero(linked[reached])
        left = (number * size + rows[to]) * size + old_rows[at]
        right = (number * size + columns[to]) * size + old_columns[at]
        self.edges.append(np.column_stack([sources[at], nodes[to], left, right]))
        return rows, columns, nodes

    def _layers(self, number: int) -> list[_Layer]:
        """Make the layers of a scan. A site takes in the other channels' rotations that fall within
        it.
        """
        formulation, levels = self.formulation, self.levels
        scan, one = formulation.drafts[number], np.eye(levels.space.levels)
        sites = {
            id(new): old.site for old, new in formulation.pairs(number) if old.site is not None
        }
        spans = [(turn.start_s, turn.end_s) for turn in scan.turns if id(turn) in sites]
        layers = [_Layer(-1, 0.0, 0.0, -1, one, one != 0)]
        for place, turn in enumerate(scan.turns):
            if id(turn) in sites:
                part = formulation.order.index(formulation.analysis.part_of(sites[id(turn)]))
                layers.append(self._site(scan, place, part))
            elif not any(start < turn.middle_s < end for start, end in spans):
                unitary = self._at(scan, turn.middle_s, self._pieces(turn))
                layers.append(
                    _Layer(place, turn.middle_s, turn.middle_s, -1, unitary, unitary != 0)
                )
        return layers

    def _pieces(self, turn: IdealRotation) -> list[IdealRotation]:
        offset_hz = partners_hz(self.levels.system).get(turn.channel)
        return [turn] if offset_hz is None else turn.pieces(offset_hz)

    def _at(self, scan: IdealScan, moment_s: float, turns: list[IdealRotation]) -> Array:
        """Return the one unitary at a moment that does what these rotations do at theirs."""
        phases = self.levels.turns(scan, np.array([moment_s, *(turn.middle_s for turn in turns)]))
        whole = np.eye(self.levels.space.levels, dtype=complex)
        for turn, since in zip(turns, np.exp(2j * np.pi * (phases[1:] - phases[0])), strict=True):
            whole = np.outer(since, since.conj()) * self.levels.unitary(turn) @ whole
        return np.asarray(np.where(np.abs(whole) > _ROUNDING, whole, 0))

    def _kicks(
        self, scan: IdealScan, pulse: IdealRotation, size: PulseSize, turns: list[IdealRotation]
    ) -> Iterator[tuple[int, Array]]:
        """Yield other channels' rotations by the slice of a new `pulse` before which they come."""
        slice_s, gathered = size.step / self.formulation.width_hz, defaultdict(list)
        for turn in turns:
            pieces = self._pieces(turn)
            step = 1 if len(pieces) == 1 else size.slices / _KICKS
            for piece in pieces:
                place = round(step * round((piece.middle_s - pulse.start_s) / slice_s / step))
                gathered[min(max(place, 0), size.slices)].append(piece)
        for place, entries in sorted(gathered.items()):
            entries.sort(key=lambda piece: piece.middle_s)
            yield place, self._at(scan, pulse.start_s + place * slice_s, entries)

    def _site(self, scan: IdealScan, place: int, pulse: int) -> _Layer:
        formulation, levels, turn = self.formulation, self.levels, scan.turns[place]
        inside = [k for k, t in enumerate(scan.turns) if turn.start_s < t.middle_s < turn.end_s]
        others = [scan.turns[k] for k in inside if k != place]
        kicks = tuple(self._kicks(scan, turn, formulation.sizes[pulse], others))
        locked = scan.locked(turn.middle_s)
        drift = np.sum(
            [term for key, term in levels.terms.items() if locked.isdisjoint(key)], axis=0
        )
        key = (
            pulse,
            drift.tobytes(),
            tuple((at, (kick.round(9) + 0).tobytes()) for at, kick in kicks),
        )
        self.blocks.setdefault(key, PulseBlock(pulse, drift / formulation.width_hz, kicks))
        mixed = (np.abs(drift) + np.abs(self.raising) + np.abs(self.raising.T) > 0) | np.eye(
            len(drift), dtype=bool
        )
        pattern = mixed = np.linalg.matrix_power(mixed, len(drift))
        for _, unitary in kicks:
            pattern = mixed @ (unitary != 0) @ pattern
        base = np.exp(
            -1j * np.radians(turn.phases_deg[0]) * np.subtract.outer(self.orders, self.orders)
        )
        return _Layer(
            max(inside), turn.start_s, turn.end_s, list(self.blocks).index(key), base, pattern
        )

    @property
    def raising(self) -> Array:
        return self.levels.within(self.levels.space.channel(self.formulation.channel, "xy"))

    @property
    def orders(self) -> Array:
        return np.asarray(self.levels.heights[self.levels.groups.index(self.formulation.channel)])

    def _add_evolution(self, scan: IdealScan, layers: list[_Layer]) -> None:
        formulation, levels = self.formulation, self.levels
        begins = np.array([layer.end_s for layer in layers])
        ends = np.array([*(layer.start_s for layer in layers[1:]), scan.layout.duration_s])
        phases = levels.turns(scan, ends) - levels.turns(scan, begins)
        sweeps = scan.elapsed(ends, formulation.channel) - scan.elapsed(begins, formulation.channel)
        rates = np.zeros((len(layers), levels.space.levels, len(formulation.adjustable)))
        counts = np.zeros((len(layers), len(formulation.adjustable)))
        for column, delay in enumerate(formulation.adjustable):
            for turns, moment in plays_of(scan, delay):
                row = sum(layer.last < turns for layer in layers) - 1
                locked = scan.locked(moment)
                for key, term in levels.terms.items():
                    if locked.isdisjoint(key):
                        rates[row, :, column] += term.diagonal().real / formulation.width_hz
                counts[row, column] += 1
        self.layers += zip(
            layers, phases, sweeps * formulation.width_hz, rates, counts, strict=True
        )


def _in_draft(pathways: Pathways, draft: IdealScan) -> Array:
    """Return the orders after each rotation of the draft, where those of two channels may swap."""
    columns = []
    for group, channel in enumerate(pathways.levels.groups):
        turned = np.cumsum([0, *(turn.channel == channel for turn in draft.turns)])
        columns.append(pathways.histories(group)[:, turned])
    return np.stack(columns, axis=-1)


def network_of(formulation: Formulation) -> Network:
    """Build a network whose signal is 1 where every row gives each peak as ideal pulses would."""
    builder = _NetworkBuilder(formulation)
    for number in range(len(formulation.drafts)):
        if sum(map(len, builder.edges)) < _MOST_EDGES:
            builder.add(number)
    if builder.norm < _NOTHING:
        raise SourceError("the pathways cancel each other, so no signal is left to design for")
    layers, phases, sweeps, rates, counts = zip(*builder.layers, strict=True)
    ends, aims, lags = (np.concatenate(part) for part in zip(*builder.ends, strict=True))
    seen = aims != 0
    return Network(
        builder.raising,
        builder.orders,
        tuple(builder.blocks.values()),
        np.array([layer.block for layer in layers]),
        np.array([layer.base for layer in layers], dtype=complex),
        np.array(phases),
        np.array(sweeps),
        np.array(rates),
        np.array(counts),
        leading_to(np.concatenate(builder.edges), ends[seen], len(builder.first)),
        np.array(builder.first),
        ends[seen],
        aims[seen] / builder.norm,
        lags[seen],
    )


def leading_to(edges: Array, ends: Array, nodes: int) -> Array:
    """Keep the edges by which one of the `ends` is reached."""
    needed = np.zeros(nodes, bool)
    needed[ends] = True
    for source, target in edges[::-1, :2].tolist():
        needed[source] |= needed[target]
    return np.ascontiguousarray(edges[needed[edges[:, 1]]], dtype=np.int64)


def solvent_network(
    formulation: Formulation, ranges_hz: tuple[Range, ...], b1: B1
) -> tuple[Network, Grid]:
    """Build the network for the first row, with members over these ranges, on which it holds."""
    count = min(sum(high - low for low, high in ranges_hz) / _STEP_HZ, _MOST_OFFSETS)
    offsets = spread_over(ranges_hz, round(count)) / formulation.width_hz
    grid = Grid.of(0, offsets, np.ones(offsets.size), b1.nodes(_B1_NODES), symmetric=False)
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
        shares = gradients.surviving(np.array([wave for wave, *_ in along_z], dtype=float))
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
                of_pulses = quaternions.to_matrix(np.array([a.real, b.real, b.imag, a.imag]))
                matrices[..., scales == scale] = np.moveaxis(of_pulses, 0, -1)
        return np.asarray(turned[..., None] * matrices)

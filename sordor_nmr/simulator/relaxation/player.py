"""Playing segments on spins that relax, with no propagator in Liouville space.

A delay mixes only elements of one coherence order, and does so alike at every offset. So it is
exact and cheap. rf keeps its propagator in Hilbert space, and the spins relax between its pieces.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import groupby

import numpy as np
from scipy.linalg import expm

from sordor_nmr.kernels.damped_chain import MIX, TURN, WIDTH
from sordor_nmr.model.spins import bands_of
from sordor_nmr.simulator.dephasing import Dephasing
from sordor_nmr.simulator.player import Player
from sordor_nmr.simulator.redfield import commutator_entries
from sordor_nmr.simulator.relaxation.chain import (
    DampedChain,
    FannedOut,
    Folded,
    Stage,
    TurnsAndMixings,
)
from sordor_nmr.simulator.relaxation.pieces import constant_count, pieces_of
from sordor_nmr.simulator.relaxation.sectors import (
    Blocks,
    Sectors,
    as_columns,
    as_matrices,
    sectors_of,
)
from sordor_nmr.simulator.segments import (
    FreeEvolution,
    InstantRotation,
    Relaxation,
    RepeatedSegments,
    RfSegment,
    Segment,
    Segments,
    ZRotation,
    walk,
)
from sordor_nmr.simulator.simultaneous import Scale
from sordor_nmr.simulator.spaces import Hilbert, Liouville
from sordor_nmr.support.arrays import Array

_MOST_UNFOLDED = 16  # segments; more are folded into one matrix
_WIDE_SECTOR = 32  # elements; folding a wider one pays only for more passes
_SECONDS_A_PRODUCT = 2.5e-10
_SECONDS_A_STEP = 5e-5
_WHOLE = sectors_of(1, ())  # all the elements of a lone spin


@dataclass(frozen=True)
class _Turn:
    """This is the offsets' precession and turns about z by channel, and then a `pulse`."""

    seconds: float
    angles: ZRotation
    pulse: RfSegment | InstantRotation | None


@dataclass(frozen=True, eq=False)
class _FoldedLoop:
    """These `steps` play `count` times, and mix the elements only within these `sectors`."""

    count: int
    steps: tuple["_Step", ...]
    sectors: Sectors


@dataclass(frozen=True)
class _ExactRf:
    """This rf plays on a lone spin, for which Liouville space is small enough."""

    drive: RfSegment


_Piece = Segment | _FoldedLoop | _ExactRf
_Mixing = tuple[FreeEvolution | Relaxation, ...]
_Step = _Turn | _Mixing | _FoldedLoop | _ExactRf | Dephasing


class FreeRelaxation:
    """This gives what delays do to the spins of a `space`, but for the offsets of the sweep."""

    def __init__(self, space: Liouville) -> None:
        self.space, system = space, space.system
        self.sectors = sectors_of(len(system.spins), tuple(map(tuple, bands_of(system.spins))))
        places = self.sectors.rows, self.sectors.columns
        relaxing = space.relaxation(*places)
        drifting = commutator_entries(Hilbert(system).drift(), *places)
        self.fastest_rate = float(np.abs(relaxing[places[0] == places[1]]).max())
        self._generators = {
            Relaxation: self.sectors.blocks(relaxing),
            FreeEvolution: self.sectors.blocks(relaxing + drifting),
        }
        self._blocks: dict[Segment, Blocks] = {}
        self._mixings: dict[_Mixing, Array] = {}

    def mixing(self, delays: _Mixing) -> Array:
        if (found := self._mixings.get(delays)) is None:
            each_size = zip(*map(self._of_delay, reversed(delays)), strict=True)
            product = [reduce(np.matmul, blocks) for blocks in each_size]
            found = self._mixings[delays] = self.sectors.sparse(product)
        return found

    def _of_delay(self, delay: FreeEvolution | Relaxation) -> Blocks:
        if delay not in self._blocks:
            generators = self._generators[type(delay)]
            self._blocks[delay] = [expm(block * delay.seconds) for block in generators]
        return self._blocks[delay]


class RelaxingPlayer(Player):
    """This player's states are flattened density matrices. It also gives segments as a chain."""

    def __init__(
        self, free: FreeRelaxation, offsets_hz: Array, scans: Iterable[Segments], copies: int
    ) -> None:
        super().__init__(free.space, offsets_hz, (), copies)
        self._scans, self._free = list(scans), free
        self.coherent = Player(Hilbert(free.space.system), offsets_hz, (), copies)
        self._plans: dict[Segments, tuple[_Step, ...]] = {}
        self._loops: dict[tuple[Segment, int], _FoldedLoop] = {}
        self._scale: Scale | None = None
        self._chains: dict[Segments, DampedChain] = {}
        self._folded: dict[_FoldedLoop, Folded] = {}

    def play(self, pieces: Segments, states: Array, scale: Scale) -> Array:
        return as_columns(self.chain(pieces, scale).applied(as_matrices(states, self.space.levels)))

    def chain(self, pieces: Segments, scale: Scale) -> DampedChain:
        if scale != self._scale:
            self._scale, self._chains, self._folded = scale, {}, {}
        if (found := self._chains.get(pieces)) is None:
            found = self._chains[pieces] = self._chain(self._plan(pieces), scale)
        return found

    # What is played, whatever the B1

    def _plan(self, pieces: Segments) -> tuple[_Step, ...]:
        if (steps := self._plans.get(pieces)) is None:
            steps = self._plans[pieces] = _steps(self._cut(pieces, 1))
        return steps

    def _cut(self, pieces: Segments, times: int) -> Iterator[_Piece]:
        for piece in pieces:
            if not isinstance(piece, RfSegment | RepeatedSegments):
                yield piece
            elif loop := self._loops.get((piece, times)):
                yield loop
            else:
                count, body = self._passes(piece, times)
                sectors = self._sectors_under(piece)
                is_lone = self.space.levels == 2
                if is_lone and isinstance(piece, RfSegment) and count <= _MOST_UNFOLDED:
                    yield _ExactRf(piece)
                elif count * len(body) <= _MOST_UNFOLDED or count * _WIDE_SECTOR < sectors.largest:
                    yield from body * count
                else:
                    loop = _FoldedLoop(count, _steps(body), sectors)
                    yield self._loops.setdefault((piece, times), loop)

    def _passes(self, piece: RfSegment | RepeatedSegments, times: int) -> tuple[int, list[_Piece]]:
        """Give a loop or a pulse as so many passes of some segments."""
        if isinstance(piece, RepeatedSegments):
            return piece.count, list(self._cut(piece.pieces, times * piece.count))
        count, rate = 1, self._free.fastest_rate
        if all(tone.waveform.constant for tone in piece.tones):
            count = constant_count(piece, rate, times, self._furthest_hz(piece))
            parts: Iterable[Segment] = [RfSegment(piece.tones, piece.seconds / count)]
        else:
            parts = pieces_of(piece, rate, times)
        body: list[_Piece] = []
        for part in parts:
            half = [Relaxation(part.seconds / 2)] if isinstance(part, RfSegment) else []
            body += [*half, part, *half]
        return count, body

    def _furthest_hz(self, drive: RfSegment) -> float:
        return max(
            float(np.abs(shifts_hz - tone.offset_hz).max())
            for spin, shifts_hz in zip(self.space.system.spins, self._shifts_hz, strict=True)
            for tone in drive.tones
            if tone.channel == spin.channel
        )

    def _sectors_under(self, piece: Segment) -> Sectors:
        """Find the sectors that a segment keeps apart: those of the bands that get no rf."""
        driven: set[str] = set()
        for each, _ in walk((piece,)):
            if isinstance(each, RfSegment):
                driven.update(tone.channel for tone in each.tones)
            elif isinstance(each, InstantRotation):
                driven.update(channel for channel, _ in each.rotations)
        system = self.space.system
        idle = (
            band for band in bands_of(system.spins) if system.spins[band[0]].channel not in driven
        )
        return sectors_of(len(system.spins), tuple(map(tuple, idle)))

    # What it costs

    def seconds(self) -> float:
        steps = {step for pieces in self._scans for step in _all_steps(self._plan(pieces))}
        drives = {step.pulse for step in steps if isinstance(step, _Turn)}
        pulses_s = sum(
            self.coherent.seconds_of(drive) for drive in drives if isinstance(drive, RfSegment)
        )
        pulses_s += sum(self.seconds_of(step.drive) for step in steps if isinstance(step, _ExactRf))
        work = WIDTH * sum(self._work(self._plan(pieces)) for pieces in self._scans)
        for loop in (step for step in steps if isinstance(step, _FoldedLoop)):
            work += max(loop.sectors.largest, WIDTH) * self._work(loop.steps)
            work += loop.sectors.rows.size * loop.sectors.largest * math.ceil(math.log2(loop.count))
        return pulses_s + len(steps) * _SECONDS_A_STEP + work * self.members * _SECONDS_A_PRODUCT

    def _work(self, steps: Iterable[_Step]) -> int:
        """Count the products that one density matrix takes, for a turn as if it were of a spin."""
        work = 0
        for step in steps:
            if isinstance(step, _FoldedLoop):
                work += step.sectors.rows.size + 16 * self.space.size
            elif isinstance(step, tuple):
                work += self._free.sectors.rows.size
            else:
                work += 6 * self.space.size
        return work

    # What it does at one B1

    def _chain(self, steps: tuple[_Step, ...], scale: Scale) -> DampedChain:
        stages: list[Stage] = []
        for is_short, run in groupby(steps, lambda step: isinstance(step, _Turn | tuple)):
            if is_short:
                stages.append(self._turns_and_mixings(list(run), scale))
                continue
            for step in run:
                if isinstance(step, _FoldedLoop):
                    stages.append(self._fold(step, scale))
                elif isinstance(step, _ExactRf):
                    stages.append(Folded([self.matrix(step.drive, scale)[:, None]], _WHOLE))
                elif isinstance(step, Dephasing):
                    stages.append(FannedOut(*self.damping(step)))
        return DampedChain(tuple(stages), self._work(steps))

    def _turns_and_mixings(self, steps: list[_Step], scale: Scale) -> TurnsAndMixings:
        turns: dict[_Turn, int] = {}
        mixings: dict[_Mixing, int] = {}
        codes = []
        for step in steps:
            if isinstance(step, _Turn):
                codes.append((TURN, turns.setdefault(step, len(turns))))
            elif isinstance(step, tuple):
                codes.append((MIX, mixings.setdefault(step, len(mixings))))
        levels, sectors = self.space.levels, self._free.sectors
        unitaries = np.empty((self.members, len(turns), levels, levels), dtype=complex)
        for turn, number in turns.items():
            unitaries[:, number] = self._unitary(turn, scale)
        entries = np.array([self._free.mixing(each) for each in mixings], dtype=complex)
        entries = entries.reshape(len(mixings), sectors.rows.size)
        return TurnsAndMixings(np.array(codes), unitaries, entries, sectors)

    def _unitary(self, turn: _Turn, scale: Scale) -> Array:
        coherent = self.coherent
        diagonal = coherent.precession(turn.seconds) * coherent.phases(turn.angles)
        pulse = coherent.matrix(turn.pulse, scale) if turn.pulse else np.eye(self.space.levels)
        return np.asarray(pulse * diagonal.swapaxes(1, 2))

    def _fold(self, loop: _FoldedLoop, scale: Scale) -> Folded:
        if loop not in self._folded:
            sectors = loop.sectors
            once = self._chain(loop.steps, scale).applied(sectors.packed_identity(self.members))
            blocks = [np.linalg.matrix_power(each, loop.count) for each in sectors.unpacked(once)]
            self._folded[loop] = Folded(blocks, sectors)
        return self._folded[loop]


def _steps(pieces: Iterable[_Piece]) -> tuple[_Step, ...]:
    """Join all that lies between two pulses. Turns about z commute with it, and join the pulse."""
    steps: list[_Step] = []
    delays: list[FreeEvolution | Relaxation] = []
    angles: dict[str, float] = {}
    for piece in [*pieces, None]:
        if isinstance(piece, FreeEvolution | Relaxation):
            delays.append(piece)
            continue
        if isinstance(piece, ZRotation):
            for channel, angle in piece.angles:
                angles[channel] = round(angles.get(channel, 0.0) + angle, 10) % 360
            continue
        if delays:
            steps.append(tuple(delays))
        seconds = sum(each.seconds for each in delays if isinstance(each, FreeEvolution))
        pulse = piece if isinstance(piece, RfSegment | InstantRotation) else None
        if pulse or seconds or any(angles.values()):
            steps.append(_Turn(seconds, ZRotation(tuple(angles.items())), pulse))
        if isinstance(piece, _FoldedLoop | _ExactRf | Dephasing):
            steps.append(piece)
        delays, angles = [], {}
    return tuple(steps)


def _all_steps(steps: tuple[_Step, ...]) -> Iterator[_Step]:
    for step in steps:
        yield step
        if isinstance(step, _FoldedLoop):
            yield from _all_steps(step.steps)

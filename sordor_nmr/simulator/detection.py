"""What the receiver gets: the lines of the multiplet, summed over the phase cycle."""

from collections.abc import Iterable, Iterator
from collections.abc import Sequence as Series
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import chain

import numpy as np

from sordor_nmr.model.sequence import SimulatedSpins
from sordor_nmr.model.timeline import Timeline
from sordor_nmr.simulator import gradients, waves
from sordor_nmr.simulator.cut_scans import SharedTimelines
from sordor_nmr.simulator.dephasing import Dephasing
from sordor_nmr.simulator.gradients import Slices
from sordor_nmr.simulator.player import Player
from sordor_nmr.simulator.relaxation.player import FreeRelaxation, RelaxingPlayer
from sordor_nmr.simulator.segments import RfUnderGradient, Segments, walk_varying
from sordor_nmr.simulator.simultaneous import Scale
from sordor_nmr.simulator.spaces import Hilbert, Liouville
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.nuclei import NEGATIVE_GAMMA, find_nucleus
from sordor_nmr.support.progress import Progress, silent

_SAME_LINE_HZ = 1e-3
_LARGEST_IN_SLICES = 64
_FOR_A_CHAIN = 4  # times the memory of a propagator
_SIDE_BY_SIDE = 256  # offsets times scales; more at once gain no time
_ENTRIES_AT_ONCE = 2**16  # offsets times the entries of a propagator; bounds the memory
_TRIAL_HZ, _TRIAL_SCALE = np.array([731.0]), 0.93  # where no pulse is perfect, to count the waves
_FEW_WAVES, _LEEWAY = 256, 4  # waves that always beat slices; how far a run may pass its trial
_FEW_LEVELS, _FEW_BARRIERS = 4, 8
_SECONDS_AN_ENTRY = 2e-8


class Detection:
    """A detection simulates timelines on the spins of `system`, and shares the work between them.

    Signal is in units of a perfect 90° pulse on the detected spins. Other `operators` (n, d, d) may
    be detected in place of the lines. A `rough` detection takes fewer slices of the sample, through
    which a faint artefact may pass by chance.
    """

    def __init__(
        self,
        timelines: Series[Timeline] | SharedTimelines,
        system: SimulatedSpins,
        operators: Array | None = None,
        rough: bool = False,
    ) -> None:
        self._rough = rough
        shared = timelines if isinstance(timelines, SharedTimelines) else SharedTimelines(timelines)
        self.system, first = system, shared.timelines[0]
        system = with_reduced_couplings(system)
        if system.sweep in shared.under_gradients:
            system = all_moving(system)  # since there the gradient shifts them all alike
        self.space = Liouville(system) if system.relaxes else Hilbert(system)
        self._free = FreeRelaxation(self.space) if isinstance(self.space, Liouville) else None
        channels = frozenset(spin.channel for spin in system.spins)
        self._hz_per_t = {channel: find_nucleus(channel).frequency_hz(1.0) for channel in channels}
        self._cut = shared.cut(channels, self._free.fastest_rate if self._free else 0)
        self._scans = self._cut.scans
        # Spins that relax take dephasing in their stride.
        self._varying = self._cut.graded if system.relaxes else self._cut.varying
        if operators is None:
            operators = line_operators(system, first.observed, set(first.decoupled))
        self._lines = operators

    @cached_property
    def slices(self) -> Slices:
        hz_per_t = sum(self._hz_per_t[spin.channel] for spin in self.system.spins)
        area = self._cut.likely_area if self._rough else self._cut.largest_area
        return gradients.slices_for(area * hz_per_t)

    @property
    def dephases(self) -> bool:
        """Tell whether any rf is so long that it is taken to fan the spins out."""
        return any(isinstance(piece, Dephasing) for piece in self._scans[0])

    @property
    def exact(self) -> bool:
        """Tell whether the average over the sample is exact, and not one over random places."""
        return self._uses_waves or self.slices.exact

    @cached_property
    def _uses_waves(self) -> bool:
        """Tell whether waves suit these scans. Few spins and gradients need no trial for that."""
        pieces = [piece for n in self._varying for piece, _ in walk_varying(self._scans[n])]
        if not self._varying or any(isinstance(each, RfUnderGradient) for each in pieces):
            return False
        with suppress(waves.TooManyWavesError):
            barriers = (len(route.barriers) for row in self._cut.routes for route in row)
            is_small = (
                self.space.levels <= _FEW_LEVELS and max(barriers, default=0) <= _FEW_BARRIERS
            )
            return is_small or self._wave_work is not None
        return False

    @property
    def _wave_work(self) -> int | None:
        """This is the work of the waves at one offset, or None if there are too many.

        It hardly depends on shifts and couplings, so it is tried once for each kind of spins.
        """
        kinds = tuple((spin.channel, spin.polarisation) for spin in self.system.spins)
        key = kinds, *self.system.couplings_hz, self.system.relaxes, self._rough, len(self._lines)
        if key not in self._cut.wave_work:
            self._cut.wave_work[key] = self._tried_waves()
        return self._cut.wave_work[key]

    def _tried_waves(self) -> int | None:
        averager = self._wave_averager(self._player_of(_TRIAL_HZ, self._scans[:1]), 1)
        try:
            for route in self._cut.routes[0]:
                averager.signal(route, _TRIAL_SCALE)
        except waves.TooManyWavesError:
            return None
        return averager.work * len(self._cut.routes)

    def _wave_averager(self, player: Player, leeway: int) -> waves.WaveAverager:
        most = max(self.slices.weights.size // (1 if self._rough else 2), _FEW_WAVES) * leeway
        return waves.WaveAverager(player, self._lines, self._hz_per_t, most)

    @property
    def _is_sliced(self) -> bool:
        return bool(self._varying) and not self._uses_waves

    def _player_of(self, offsets_hz: Array, scans: Iterable[Segments], copies: int = 1) -> Player:
        if self._free:
            return RelaxingPlayer(self._free, offsets_hz, scans, copies)
        return Player(self.space, offsets_hz, scans, copies)

    def _player(self, offsets_hz: Array, copies: int = 1) -> Player:
        if not self._uses_waves:
            return self._player_of(offsets_hz, self._scans, copies)
        routes = chain.from_iterable(self._cut.routes)
        blocks = {block for route in routes for block in route.blocks}
        return self._player_of(offsets_hz, blocks, copies)

    @property
    def _most_members(self) -> int:
        size = self.space.size if self._is_sliced else self.space.levels
        return _ENTRIES_AT_ONCE // min(size**2 * (_FOR_A_CHAIN if self._free else 1), 2**11)

    def _parts(self, offsets_hz: Array) -> list[Array]:
        """Split the offsets into parts that fit into memory, or refuse where none would."""
        if self.is_too_large:
            raise InputError(f"{arg('spins')}: with these gradients, at most three spins can relax")
        return np.array_split(offsets_hz, -(-offsets_hz.size // self._most_members))

    @property
    def is_too_large(self) -> bool:
        """Tell whether these spins would have to relax in every slice, and are too many for it."""
        return self.space.size > _LARGEST_IN_SLICES and self._is_sliced

    def seconds(self, offsets_hz: Array) -> float:
        """Estimate the time that one B1 scale takes."""
        parts = self._parts(offsets_hz)
        player = self._player(parts[0])
        if self._uses_waves and (work := self._wave_work) is not None:
            by_waves_s = work * offsets_hz.size * _SECONDS_AN_ENTRY
            return by_waves_s + len(parts) * player.seconds()
        averager = gradients.SampleAverager(player, self.slices, self._hz_per_t)
        return len(parts) * (player.seconds() + averager.seconds(self._scans))

    def lines(
        self, offsets_hz: Array, scales: Series[float] = (1.0,), progress: Progress = silent
    ) -> Array:
        """Return the complex signal at its first point, as (timelines, scales, lines, offsets)."""
        parts, found = self._parts(offsets_hz), []
        try:
            for done, offsets in enumerate(parts):
                rows: list[Array] = []
                for signals in self._by_scale(offsets, scales):
                    progress("simulating", (done + len(rows) / len(scales)) / len(parts))
                    rows.append(signals)
                found.append(np.stack(rows[: len(scales)], axis=1))
        except waves.TooManyWavesError:
            self._uses_waves = False
            return self.lines(offsets_hz, scales, progress)
        return np.concatenate(found, axis=-1)

    def _by_scale(self, offsets_hz: Array, scales: Series[float]) -> Iterator[Array]:
        """Yield the signals of each scale. Where the offsets are few, several play side by side."""
        most = 1 if self._is_sliced else min(self._most_members, _SIDE_BY_SIDE) // offsets_hz.size
        rounds = -(-len(scales) // max(most, 1))
        copies = -(-len(scales) // rounds)
        player = self._player(offsets_hz, copies)
        averager = self._wave_averager(player, _LEEWAY) if self._uses_waves else None
        for together in np.resize(scales, (rounds, copies)).tolist():
            scale = tuple(together) if copies > 1 else together[0]
            if averager:
                signals = self._by_waves(averager, scale, player.members)
            else:
                signals = np.tensordot(self._cut.weights, self._by_scan(player, scale), 1)
            yield from np.split(signals, copies, axis=-1)

    def _by_waves(self, averager: waves.WaveAverager, scale: Scale, count: int) -> Array:
        signals = np.zeros((len(self._cut.routes), len(self._lines), count), dtype=complex)
        for signal, routes in zip(signals, self._cut.routes, strict=True):
            signal += sum(averager.signal(route, scale) for route in routes)
        return signals

    def _by_scan(self, player: Player, scale: Scale) -> Array:
        space, densities = self.space, {}
        if self._varying:
            assert not isinstance(scale, tuple)
            averager = gradients.SampleAverager(player, self.slices, self._hz_per_t)
            averaged = averager.densities([self._scans[n] for n in self._varying], scale)
            densities = dict(zip(self._varying, averaged, strict=True))
        signals = []
        for number, pieces in enumerate(self._scans):
            if (density := densities.get(number)) is None:
                density = space.density(
                    player.play(pieces, space.start(player.offsets_hz.size), scale)
                )
            signals.append(np.einsum("lij,kji->lk", self._lines, density))
        return np.array(signals)


def size(lines: Array) -> Array:
    """Add the sizes of a multiplet's lines, which lie along the last axis but one."""
    return np.asarray(np.abs(lines).sum(axis=-2))


def line_operators(system: SimulatedSpins, observed: str, decoupled: set[str]) -> Array:
    """Return the part of the observed I+ that each line shows, under perfect decoupling."""
    return _multiplet(system, observed, decoupled)[0]


def line_offsets_hz(system: SimulatedSpins, timeline: Timeline) -> Array:
    """Return where each line of a detection lies, with the sweep at zero."""
    return _multiplet(with_reduced_couplings(system), timeline.observed, set(timeline.decoupled))[1]


def _multiplet(system: SimulatedSpins, observed: str, decoupled: set[str]) -> tuple[Array, Array]:
    spins = system.spins
    couplings = {
        pair: hertz
        for pair, hertz in system.couplings_hz.items()
        if decoupled.isdisjoint(spins[n].channel for n in pair)
    }
    space = Hilbert(replace(system, couplings_hz=couplings))
    levels_hz, vectors = np.linalg.eigh(1j * space.drift() / (2 * np.pi))
    raising = vectors.conj().T @ space.channel(observed, "xy") @ vectors
    gaps = np.subtract.outer(levels_hz, levels_hz)
    allowed = np.sort(gaps[np.abs(raising) > 1e-6])
    lines = np.split(allowed, np.flatnonzero(np.diff(allowed) > _SAME_LINE_HZ) + 1)
    parts = [
        raising * (np.abs(gaps - line.mean()) <= np.ptp(line) / 2 + _SAME_LINE_HZ) for line in lines
    ]
    polarisations = [spin.polarisation for spin in spins if spin.channel == observed]
    unit = space.levels / 4 * (sum(map(abs, polarisations)) or len(polarisations))
    operators = vectors @ np.array(parts) @ vectors.conj().T / unit
    return operators, np.array([line.mean() for line in lines])


def with_reduced_couplings(system: SimulatedSpins) -> SimulatedSpins:
    """Take every γ as positive, as offsets that rise with ppm do.

    That turns a spin of negative γ upside down, so its couplings to the others change sign.
    """
    signs = [-1 if spin.channel in NEGATIVE_GAMMA else 1 for spin in system.spins]
    couplings = {(i, j): signs[i] * signs[j] * hz for (i, j), hz in system.couplings_hz.items()}
    return replace(system, couplings_hz=couplings)


def all_moving(system: SimulatedSpins) -> SimulatedSpins:
    """Let a sweep move every spin of its channel, even those that lie apart."""
    return replace(system, spins=tuple(replace(spin, apart=False) for spin in system.spins))

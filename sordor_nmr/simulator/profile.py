"""A sequence against the same one of ideal pulses, over offset and B1."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sordor_nmr.formats.sequence_file import load_sequence
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.regions import Regions, shared_out
from sordor_nmr.model.result import Plotted, Summarised
from sordor_nmr.model.sequence import Sequence
from sordor_nmr.simulator.fit import with_fitted_dispersion
from sordor_nmr.simulator.player import Player
from sordor_nmr.simulator.segments import Segmenter
from sordor_nmr.simulator.sequence_timeline import timeline_of
from sordor_nmr.simulator.spaces import Hilbert, Liouville
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, arg, check_range
from sordor_nmr.support.progress import Progress, silent
from sordor_nmr.support.units import show_frequency

FEWEST_OFFSETS = 451
MAX_SECONDS = 1800
POINTS_PER_PERIOD = 4
_MOST_OFFSETS = {2: 20001, 4: 8001, 8: 4001, 16: 2001, 64: 451, 256: 201}  # by dimension


class SequenceSimulation:
    """This simulates a sequence. In an `ideal` run, pulses take no time and turn about their
    target.
    """

    def __init__(self, space: Hilbert, pulses: PulseSet, offsets_hz: Array, ideal: bool) -> None:
        self.space, self.sequence, self.set = space, space.sequence, pulses
        self.offsets_hz, self.ideal = offsets_hz, ideal
        cut = Segmenter({spin.channel for spin in self.sequence.spins})
        self._scans = [cut(scan.steps) for scan in timeline_of(self.sequence, pulses, ideal).scans]
        self._player = Player(space, offsets_hz, self._scans)

    def seconds(self) -> float:
        """Estimate the time that `at` and all its scans take."""
        return self._player.seconds()

    def at(self, scale: float) -> Callable[[int], Array]:
        """Return a function that gives the final states of each scan, at one B1 scale."""
        return lambda scan: self._player.play(
            self._scans[scan % len(self._scans)], self.space.start(self.offsets_hz.size), scale
        )


@dataclass(frozen=True, eq=False, repr=False)
class Profile(Plotted, Summarised):
    """A profile holds a sequence's `infidelity` and `signal`, as (B1 values, `offsets_hz`).

    `ideal_signal` has one value an offset. The propagators, (offsets, d, d), are those of the first
    scan at the B1 nearest to nominal. `scattered` tells that the sequence is too long to resolve,
    so the offsets are a sample. `undispersed_signal` is `signal` with the set's dispersion taken
    off each swept spin, if it has one.
    """

    REPORT = "sequence"

    offsets_hz: Array
    b1: B1
    infidelity: Array
    signal: Array
    ideal_signal: Array
    propagator: Array
    ideal_propagator: Array
    relaxation_loss: float = 0.0
    scattered: bool = False
    undispersed_signal: Array | None = None

    @property
    def by_offset(self) -> Array:
        """This is the infidelity averaged over B1."""
        return np.asarray(self.b1.weights @ self.infidelity)

    @property
    def mean_signal(self) -> Array:
        return np.asarray(self.b1.weights @ self.signal)

    @property
    def mean_infidelity(self) -> float:
        return float(self.by_offset.mean())

    @property
    def worst_infidelity(self) -> float:
        return float(self.infidelity.max())

    @property
    def relative_signal(self) -> Array:
        """This is the signal over the ideal one, and NaN where there is next to none to compare
        with.
        """
        size = np.abs(self.ideal_signal)
        usable = size > max(1e-6, 0.02 * size.max())
        return np.where(usable, self.mean_signal / np.where(usable, self.ideal_signal, 1), np.nan)


def simulate(
    sequence: Sequence | str,
    pulses: PulseSet,
    *,
    b1: B1 | None = None,
    bandwidth_hz: float | None = None,
    offsets: int | Array | None = None,
    progress: Progress = silent,
    sample: int | None = None,
) -> Profile:
    """Simulate a sequence, or a shipped one by name, over the band and B1 range of the pulses.

    The infidelity is 1 - |tr(R†U)/d|², averaged over the phase cycle, R being the same sequence
    made of ideal pulses; for one spin that is sin²(θ/2). A shape that states a point-to-point job
    promises no propagator, so with one the infidelity is that of the final state: sin²(θ/2) of its
    angle to the ideal one. `offsets` is a count, or values in Hz. Without it, `sample` is the most
    offsets to take: a sequence that needs more gets that many, scattered over the band.
    """
    sequence = load_sequence(sequence) if isinstance(sequence, str) else sequence
    pulses, b1 = pulses.cast(sequence.shapes).on_their_consoles(), b1 or pulses.b1
    regions = pulses.covered(bandwidth_hz)
    duration_s = sequence.duration_s(pulses.pulses)
    pulses = with_fitted_dispersion(pulses, sequence, regions.width)
    spaces = [Hilbert(sequence), *([Liouville(sequence)] if sequence.relaxes else [])]
    grid, scattered = _grid(sequence, duration_s, regions, offsets, spaces[-1].size, sample)
    real = [SequenceSimulation(space, pulses, grid, ideal=False) for space in spaces]
    ideal = [SequenceSimulation(space, pulses, grid, ideal=True).at(1.0) for space in spaces]
    seconds = len(b1.scales) * sum(engine.seconds() for engine in real)
    check_time(sequence.name, seconds, f"{arg('offsets')}, B1 values, scans or spins")

    scans = range(sequence.scans)
    receiver, undo = _receiver(sequence), _undoing_dispersion(spaces[0], pulses, grid)
    nominal = int(np.argmin(np.abs(np.array(b1.scales) - 1)))
    fidelity = np.zeros((len(b1.scales), grid.size))
    signal = np.zeros(fidelity.shape, dtype=complex)
    undispersed = np.zeros_like(signal)
    first_target = ideal[0](0)
    agreement = _of_states if is_point_to_point(sequence, pulses) else _of_propagators
    for row, scale in enumerate(b1.scales):
        progress(f"simulating {sequence.name}", row / len(b1.scales))
        runs = [engine.at(scale) for engine in real]
        for scan in scans:
            finals = [run(scan) for run in runs]
            target = ideal[0](scan) if scan else first_target
            fidelity[row] += agreement(spaces[0], target, finals[0]) / len(scans)
            signal[row] += receiver[scan] * spaces[-1].signal(finals[-1])
            if undo is not None:
                turned = spaces[-1].rotate(undo, finals[-1])
                undispersed[row] += receiver[scan] * spaces[-1].signal(turned)
            if (row, scan) == (nominal, 0):
                propagator = finals[0]
    kept = _kept_through_pulses(sequence, sequence.duration_s(pulses.pulses, pulses_only=True))
    return Profile(
        grid,
        b1,
        np.clip(1 - kept * fidelity, 0, 1),
        signal,
        _summed(spaces[-1], ideal[-1]),
        propagator,
        first_target,
        1 - kept,
        scattered,
        None if undo is None else undispersed,
    )


def is_point_to_point(sequence: Sequence, pulses: PulseSet) -> bool:
    shapes = (pulses.pulses[role] for role in sequence.shapes)
    return any(shape.job or shape.made_for for shape in shapes)


def _of_propagators(space: Hilbert, target: Array, achieved: Array) -> Array:
    return np.asarray(np.abs(np.einsum("kij,kij->k", target.conj(), achieved) / space.size) ** 2)


def _of_states(space: Hilbert, target: Array, achieved: Array) -> Array:
    wanted, reached = space.density(target), space.density(achieved)
    overlap, size = (np.einsum("kij,kij->k", wanted.conj(), rho).real for rho in (reached, wanted))
    return np.asarray((1 + overlap / np.maximum(size, 1e-300)) / 2)


def ideal_signal(sequence: Sequence, pulses: PulseSet, offsets_hz: Array) -> Array:
    """Return the `ideal_signal` of a profile, without the cost of the real pulses."""
    space = Liouville(sequence) if sequence.relaxes else Hilbert(sequence)
    return _summed(space, SequenceSimulation(space, pulses, offsets_hz, ideal=True).at(1.0))


def _receiver(sequence: Sequence) -> Array:
    """Return the weight of each scan in the signal."""
    cycle = np.resize(sequence.receiver_deg, sequence.scans)
    return np.asarray(np.exp(-1j * np.radians(cycle)) / sequence.scans)


def _summed(space: Hilbert, run: Callable[[int], Array]) -> Array:
    weights = enumerate(_receiver(space.sequence))
    return np.sum([weight * space.signal(run(scan)) for scan, weight in weights], axis=0)


def _undoing_dispersion(space: Hilbert, pulses: PulseSet, offsets_hz: Array) -> Array | None:
    """Return rotations about z by -α at each swept spin's own offset; None if there is nothing to
    undo.
    """
    dispersion, sequence = pulses.dispersion, space.sequence
    if dispersion is None or not (dispersion.coefficients.any() or pulses.axis_rad):
        return None
    angles = np.zeros((offsets_hz.size, space.levels))
    for index, spin in enumerate(sequence.spins):
        if spin.channel == sequence.sweep:
            u = (offsets_hz + spin.offset_hz) / pulses.bandwidth_hz
            angles += np.outer(
                pulses.axis_rad + dispersion(u), space.spin(index, "z").diagonal().real
            )
    return np.asarray(np.exp(1j * angles)[:, :, None] * np.eye(space.levels))


def _kept_through_pulses(sequence: Sequence, seconds: float) -> float:
    """Return the fidelity left by relaxation while pulses are on; exact to first order in t/T2.

    Relaxation in delays is the ideal sequence's too, so it shows in the signal alone.
    """
    return math.prod(
        (1 + 2 * math.exp(-seconds / spin.t2_s) + math.exp(-seconds / spin.t1_s)) / 4
        for spin in sequence.spins
    )


def _grid(
    sequence: Sequence,
    duration_s: float,
    regions: Regions,
    offsets: int | Array | None,
    size: int,
    sample: int | None,
) -> tuple[Array, bool]:
    """Choose offsets at which every swept spin is in the band, as close as the length asks."""
    if isinstance(offsets, np.ndarray):
        return offsets.astype(float), False
    swept_hz = [spin.offset_hz for spin in sequence.spins if spin.channel == sequence.sweep]
    ranges = [(low - min(swept_hz), high - max(swept_hz)) for low, high in regions.bands]
    if not (ranges := [(low, high) for low, high in ranges if low < high]):
        widest = max(high - low for low, high in regions.bands)
        raise InputError(
            f"{sequence.name}: its spins are {show_frequency(max(swept_hz) - min(swept_hz))} "
            f"apart, more than the band of {show_frequency(widest)}"
        )
    most = _MOST_OFFSETS[size]
    width = sum(high - low for low, high in ranges)
    needed = math.ceil(POINTS_PER_PERIOD * width * duration_s / 2) * 2 + 1
    if offsets is not None:
        count = int(check_range(arg("offsets"), offsets, 3, most))
    else:
        count = min(max(needed, FEWEST_OFFSETS), most, sample or most)
    scattered, parts = offsets is None and needed > count, []
    for low, high, points in shared_out(ranges, count):
        places = np.arange(points, dtype=float)
        if scattered:  # an uneven grid cannot fall in step with any delay
            places[1:-1] += np.random.default_rng(0).uniform(-0.5, 0.5, points - 2)
        parts.append(low + (high - low) * places / (points - 1))
    return np.concatenate(parts), scattered


def check_time(name: str, seconds: float, fewer: str) -> None:
    """Refuse a simulation that would take too long; `fewer` is what the user could cut."""
    if seconds > MAX_SECONDS:
        raise InputError(
            f"{name} would take about {seconds / 60:.0f} minutes (the limit is "
            f"{MAX_SECONDS // 60}); use fewer {fewer}"
        )

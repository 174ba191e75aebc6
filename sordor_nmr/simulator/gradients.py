"""Averaging scans that have gradients over slices of the sample.

Along z the signal is a sum of waves exp(2πikz), none above a k that the gradients' areas give. The
coil's profile has soft edges, so it holds no wave above `PROFILE_WAVES`. Slices closer than 1 / (k
+ that) therefore give the average over the sample exactly: nothing aliases.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby, product

import numpy as np

from sordor_nmr.kernels import sample_average as kernel
from sordor_nmr.kernels.sample_average import WIDTH
from sordor_nmr.simulator.dephasing import Dephasing, kraus_operators
from sordor_nmr.simulator.player import Player, simultaneous_pulses
from sordor_nmr.simulator.segments import (
    GradientPulse,
    RepeatedSegments,
    RfUnderGradient,
    Segments,
    varies,
    walk_varying,
)
from sordor_nmr.simulator.simultaneous import SimultaneousPulses
from sordor_nmr.simulator.spaces import Hilbert, Liouville
from sordor_nmr.support.arrays import Array

LENGTH_M, EDGE_M, RADIUS_M = 18e-3, 0.75e-3, 2.1e-3
"""The coil sees a length of sample, whose ends are blurred by a Gaussian of this width."""

MOST_SLICES = 2**14
_REACH_M = LENGTH_M / 2 + 5 * EDGE_M
PROFILE_WAVES = 5.5 / (2 * math.pi * EDGE_M)

_MOST_TERMS = 64  # of the sums that dephasing makes; any further dephasing is left out
_SHORT_LOOP = 8  # fewer passes are played one by one
_BLOCK_BYTES = 2**26  # of the propagators that differ from slice to slice
_SECONDS_A_TABLE = 4e-3  # to set one up, whatever its size
_POINTS_PER_WAVE, _DEGREE = 16, 7  # of the splines for pulses under a gradient; good to 1e-8


@dataclass(frozen=True, eq=False)
class Slices:
    """Slices lie at `places_m` (3, n). Unless `exact`, they are random, and good to about 1/√n."""

    places_m: Array
    weights: Array
    exact: bool = True


def slices_for(waves_per_m: Array) -> Slices:
    """Slice the sample for gradients that wind up at most `waves_per_m` along x, y and z."""
    count = math.ceil(2 * _REACH_M * (waves_per_m[2] + PROFILE_WAVES) / WIDTH) * WIDTH
    if count > MOST_SLICES or waves_per_m[:2].any():
        random = np.random.default_rng(0)
        count = MOST_SLICES
        z = LENGTH_M * ((np.arange(count) + random.random(count)) / count - 0.5)
        across = (
            RADIUS_M * np.sqrt(random.random(count)) * np.exp(2j * np.pi * random.random(count))
        )
        places = np.array([across.real, across.imag, z + EDGE_M * random.normal(size=count)])
        return Slices(places, np.full(count, 1 / count), exact=False)
    z = 2 * _REACH_M * ((np.arange(count) + 0.5) / count - 0.5)
    rise = np.vectorize(math.erf)((LENGTH_M / 2 - np.abs(z)) / (math.sqrt(2) * EDGE_M))
    return Slices(np.array([0 * z, 0 * z, z]), (1 + rise) / (1 + rise).sum())


def surviving(waves_per_m: Array) -> Array:
    """Return what the sample's average leaves of waves (n, 3): exact along z, and roughly across
    it.
    """
    along, across = waves_per_m[:, 2], np.hypot(waves_per_m[:, 0], waves_per_m[:, 1])
    blur = (2 * np.pi * along * EDGE_M) ** 2 + (np.pi * across * RADIUS_M) ** 2
    return np.asarray(np.sinc(along * LENGTH_M) * np.exp(-blur / 2))


def averaged(waves_per_m: Array) -> Array:
    """Return exactly what the average over the tube leaves of waves (n, 3)."""
    left, across = surviving(waves_per_m * [0, 0, 1]), np.hypot(*waves_per_m[:, :2].T)
    if across.any():
        from scipy.special import j1  # slow to import, and few probes have such gradients

        angle = np.maximum(2 * np.pi * RADIUS_M * across, 1e-9)
        left = left * 2 * j1(angle) / angle
    return left


@dataclass(frozen=True, eq=False)
class _Fanning:
    """This is one place at which a scan dephases. Equal dephasing elsewhere is a sum of its own."""

    piece: Dephasing


_Steady = dict[Segments | float | _Fanning, int]


def largest_area(scans: Iterable[Segments], power: int) -> Array:
    """Add up the gradients in each scan by some `power`, and give the most along each axis."""
    areas = (
        [
            (times, *piece.area)
            for piece, times in walk_varying(pieces)
            if isinstance(piece, GradientPulse)  # which a `RfUnderGradient` has beside it
        ]
        for pieces in scans
    )
    tables = (np.abs(each) for each in set(map(tuple, areas)) if each)
    totals = [np.zeros(3), *(table[:, 0] @ table[:, 1:] ** power for table in tables)]
    return np.asarray(np.max(totals, axis=0) ** (1 / power))


class SampleAverager:
    """This averages scans over the sample. `hz_per_t` is each channel's frequency per tesla."""

    def __init__(self, player: Player, slices: Slices, hz_per_t: Mapping[str, float]) -> None:
        self._player, self._slices, self._hz_per_t = player, slices, hz_per_t
        space = player.space
        self._square = not isinstance(space, Liouville)
        if self._square:
            # The identity gives no signal, so the state is shifted to the fewest columns.
            values, vectors = np.linalg.eigh(space.matrix(space.system.initial))
            kept = values - values[0] > 1e-12 * np.ptp(values)
            self._start = (vectors * np.sqrt(values - values[0]))[:, kept]
        else:
            self._start = space.start(1)[0]

    def seconds(self, scans: list[Segments]) -> float:
        """Estimate the time of `densities`, beside that of the pulses that no gradient meets."""
        size, count = self._player.space.size, self._slices.weights.size
        members = self._player.offsets_hz.size * count
        varying = [piece for pieces in scans for piece, _ in walk_varying(pieces)]
        products = sum(
            4 * math.log2(p.count + 1) if isinstance(p, RepeatedSegments) else 1 for p in varying
        )
        terms = min(2 ** sum(isinstance(piece, Dephasing) for piece in scans[0]), _MOST_TERMS)
        seconds = terms * products * members * (size**2 * self._start.shape[1] + 8) * 3e-10
        for piece in {piece for piece in varying if isinstance(piece, RfUnderGradient)}:
            nodes = self._nodes(piece)
            offsets_hz = self._own_offsets(piece)
            pulses = self._pulses_of(piece, offsets_hz[:1] if nodes is None else nodes[[0]])
            points = np.unique(offsets_hz).size * count
            seconds += pulses.seconds() * (points if nodes is None else nodes.size)
            seconds += points * size**2 * 1e-7 + _SECONDS_A_TABLE
        return seconds

    def densities(self, scans: list[Segments], scale: float) -> list[Array]:
        """Return the density matrices (offsets, levels, levels) of each scan."""
        player, size = self._player, self._player.space.size
        members, count = player.offsets_hz.size, self._slices.weights.size
        gradients: dict[GradientPulse, int] = {}
        under_gradient: dict[RfUnderGradient, int] = {}
        chains = []
        for pieces in scans:
            steady: _Steady = {}
            chain = self._chain(pieces, steady, gradients, under_gradient)
            chains.append((np.array(chain, dtype=np.int64).reshape(-1, 2), steady))
        tables = [self._table(piece, scale) for piece in under_gradient]
        width = _BLOCK_BYTES // (
            16 * size * (members * size * len(under_gradient) + len(gradients) + 1)
        )
        width = max(width // kernel.WIDTH, 1) * kernel.WIDTH
        sums: list[Array] = [np.zeros(1) for _ in scans]
        for first in range(0, count, width):
            places = self._slices.places_m[:, first : first + width]
            weights = self._slices.weights[first : first + width]
            diagonals = kernel.split(
                np.array([self._gradient_phases(gradient, places) for gradient in gradients])
            )
            by_slice = np.array([kernel.split(table(places)) for table in tables], dtype=float)
            for index, (codes, steady) in enumerate(chains):
                matrices = np.empty((len(steady), members, size, size), dtype=complex)
                for term in product(*self._factors(steady, scale)):
                    matrices[:] = term
                    sums[index] = sums[index] + kernel.summed(
                        codes, matrices, diagonals, by_slice, self._start, weights, self._square
                    )
        return sums if self._square else [player.space.density(each) for each in sums]

    def _factors(self, steady: _Steady, scale: float) -> Iterator[list[Array]]:
        """Yield the matrix of each steady step, or for dephasing all those whose results add up."""
        player, terms = self._player, 1
        for key in steady:
            if isinstance(key, float):
                yield [player.precession(key) * np.eye(player.space.size)]
            elif not isinstance(key, _Fanning):
                yield [player.propagator(key, scale)]
            elif not self._square:
                yield [player.propagator((key.piece,), scale)]
            else:
                operators = kraus_operators(*player.damping(key.piece))
                terms *= len(operators)
                yield operators if terms <= _MOST_TERMS else [player.propagator((), scale)]

    def _chain(
        self,
        pieces: Segments,
        steady: _Steady,
        gradients: dict[GradientPulse, int],
        under_gradient: dict[RfUnderGradient, int],
    ) -> list[tuple[int, int]]:
        """Encode segments for the kernel. A time in `steady` stands for the offsets' precession
        alone.
        """
        chain = []
        for varying, run in groupby(pieces, varies):
            if not varying:
                chain.append((kernel.EVERYWHERE, steady.setdefault(tuple(run), len(steady))))
                continue
            for piece in run:
                if isinstance(piece, GradientPulse):
                    chain.append((kernel.DIAGONAL, gradients.setdefault(piece, len(gradients))))
                elif isinstance(piece, Dephasing):
                    place = steady.setdefault(_Fanning(piece), len(steady))
                    chain.append((kernel.EVERYWHERE, place))
                elif isinstance(piece, RfUnderGradient):
                    chain.append(
                        (kernel.BY_SLICE, under_gradient.setdefault(piece, len(under_gradient)))
                    )
                    if piece.drive.tones[0].channel != self._player.sweep:
                        place = steady.setdefault(piece.drive.seconds, len(steady))
                        chain.append((kernel.EVERYWHERE, place))
                else:
                    assert isinstance(piece, RepeatedSegments)
                    body = self._chain(piece.pieces, steady, gradients, under_gradient)
                    if piece.count < _SHORT_LOOP and len(body) < 100:
                        chain += body * piece.count
                    else:
                        chain += [(kernel.BEGIN, 0), *body, (kernel.REPEAT, piece.count)]
        return chain

    def _gradient_phases(self, gradient: GradientPulse, places: Array) -> Array:
        orders = self._player.orders
        waves = sum((0 if c == gradient.spared else self._hz_per_t[c]) * orders[c] for c in orders)
        return np.asarray(np.exp(-2j * np.pi * np.outer(waves, np.array(gradient.area) @ places)))

    def _own_offsets(self, piece: RfUnderGradient) -> Array:
        return self._player.offsets_on(piece.drive.tones[0].channel)

    def _shifts_hz(self, piece: RfUnderGradient, places: Array) -> Array:
        """Return the further offset that a gradient gives to the channel of a pulse."""
        hz_per_t = self._hz_per_t[piece.drive.tones[0].channel]
        return np.asarray(hz_per_t * np.array(piece.strength) @ places)

    def _pulses_of(self, piece: RfUnderGradient, offsets_hz: Array) -> SimultaneousPulses:
        space = Hilbert(self._player.space.system)  # since the spins relax between such pieces
        return simultaneous_pulses(space, piece.drive, offsets_hz, piece.drive.tones[0].channel)

    def _nodes(self, piece: RfUnderGradient) -> Array | None:
        """Choose the offsets for a spline of the propagator, or None where that would not pay."""
        offsets_hz, shifts = self._own_offsets(piece), self._shifts_hz(piece, self._slices.places_m)
        low, high = offsets_hz.min() + shifts.min() - 1e-3, offsets_hz.max() + shifts.max() + 1e-3
        orders = Hilbert(self._player.space.system).orders(piece.drive.tones[0].channel)
        waves = (high - low) * piece.drive.seconds * np.abs(orders).max()
        count = math.ceil(_POINTS_PER_WAVE * waves) + 2 * _DEGREE
        most = min(np.unique(offsets_hz).size * shifts.size, _BLOCK_BYTES // (16 * orders.size**2))
        return np.linspace(low, high, count) if count < most else None

    def _table(self, piece: RfUnderGradient, scale: float) -> Callable[[Array], Array]:
        """Make a function from places in the sample to propagators (offsets, d, d, places)."""
        from scipy.interpolate import make_interp_spline  # slow to import

        def propagators(offsets_hz: Array) -> Array:
            return self._pulses_of(piece, offsets_hz).propagators(scale)

        if (nodes := self._nodes(piece)) is not None:
            propagators = make_interp_spline(nodes, propagators(nodes), _DEGREE)
        distinct, order = np.unique(self._own_offsets(piece), return_inverse=True)

        def table(places: Array) -> Array:
            values = propagators(np.add.outer(distinct, self._shifts_hz(piece, places)).ravel())
            values = np.moveaxis(values.reshape(distinct.size, -1, *values.shape[1:]), 1, -1)
            if not self._square:
                size = self._player.space.size
                lifted = values[:, :, None, :, None] * values.conj()[:, None, :, None]
                values = lifted.reshape(distinct.size, size, size, -1)
            return values[order]

        return table

"""The cost of pulses whose amplitude varies: by design, or because the probe filters them."""

import numpy as np

from sordor_nmr.kernels import any_waveform, quaternions
from sordor_nmr.kernels.simd import pad
from sordor_nmr.model.hardware import LowPass
from sordor_nmr.model.job import FLIP_BACK
from sordor_nmr.optimiser.limiter import Limiter
from sordor_nmr.optimiser.objective import Objective
from sordor_nmr.optimiser.problem import Grid, Problem
from sordor_nmr.support.arrays import Array

_SECONDS_PER_CALL, _SECONDS_PER_SLICE = 110e-6, 1.5e-9  # nominal; the second is for one member
_HALF_SPLITTING = 0.08  # in turns during the pulse; about that of an amide
_EVOLUTIONS_TRIED = np.linspace(0, 1, 51)


def shaped_seconds(grid: Grid) -> float:
    """Estimate the time of one gradient in single precision."""
    return _SECONDS_PER_CALL + _SECONDS_PER_SLICE * grid.slices * grid.offsets.size


class WaveformPlayer:
    """This plays a waveform whose rms is about 1 on a grid, and takes derivatives back to it.

    With a `probe`, which is its time constant over the duration, the waveform is filtered first.
    A flip-back is played backwards, so for it the filter runs backwards too.
    """

    def __init__(self, problem: Problem, grid: Grid, probe: float | None, dtype: type) -> None:
        self._filter = LowPass(grid.slices, probe) if probe else None
        self._order = slice(None, None, -1 if problem.job == FLIP_BACK else 1)
        self.parts = self._filter.parts if self._filter else 1
        self._members = pad(np.array([grid.scales * problem.rf_ratio, grid.offsets]), dtype)
        self._most_rf, self._most_offset = np.abs(self._members).max(axis=1)
        self._step = 2 * np.pi * problem.b / (grid.slices * self.parts)
        self._controls: Array = np.full((3, grid.slices * self.parts), self._step, dtype)

    def rotations(self, waveform: Array) -> Array:
        if self._filter:
            waveform = self._filter(waveform[self._order])[self._order]
        self._controls[:2] = self._step * waveform.real, self._step * waveform.imag
        largest = self._step * (np.abs(waveform).max() * self._most_rf + self._most_offset)
        achieved = np.empty((4, self._members.shape[1]), self._members.dtype)
        halvings = any_waveform.halvings_for(largest)
        any_waveform.rotations(self._controls, self._members, halvings, achieved)
        return achieved

    def gradient(self, vectors: Array) -> Array:
        """Differentiate by the last waveform, given each member's weighted error vector."""
        by_felt = np.zeros_like(self._controls[:2])
        any_waveform.control_gradient(self._controls, self._members, vectors, by_felt)
        slope = self._step * (by_felt[0] + 1j * by_felt[1].astype(float))
        if self._filter:
            slope = self._filter.adjoint(slope[self._order])[self._order]
        return np.asarray(slope)


class FilteredObjective(Objective):
    """This is for phases that the probe filters. That is causal, so the grid is not symmetric."""

    def __init__(self, problem: Problem, grid: Grid, sign: int, tau_per_duration: float) -> None:
        super().__init__(problem, grid, sign, np.float64)
        self._player = WaveformPlayer(problem, grid, tau_per_duration, np.float64)
        self.seconds *= 3 * self._player.parts

    @property
    def has_jacobian(self) -> bool:
        return False

    def _propagate(self) -> None:
        achieved = self._player.rotations(self._cos + 1j * self._sin)
        self.error[:] = quaternions.error_rotation(self._targets, achieved)

    def _phase_gradient(self) -> Array:
        by_sent = self._player.gradient(self.error[1:] * self.weights)
        return np.asarray(by_sent.imag * self._cos - by_sent.real * self._sin)


class ShapedObjective(Objective):
    """This is the same cost for a waveform within the limits on its rms and its peak.

    The parameters are the real and imaginary parts of the limiter's points, and last the share of
    the pulse for which the evolving spins precess. Each of those costs sin²(θ/2), θ being the angle
    by which it misses that precession.
    """

    def __init__(
        self,
        problem: Problem,
        grid: Grid,
        sign: int,
        dtype: type = np.float32,
        probe: float | None = None,
    ) -> None:
        super().__init__(problem, grid, sign, dtype)
        self._player = WaveformPlayer(problem, grid, probe, dtype)
        self._limiter, self._factors = Limiter(problem.peak), np.ones(grid.slices, complex)
        self.seconds = shaped_seconds(grid) * self._player.parts * np.dtype(dtype).itemsize / 4
        self._evolving = np.flatnonzero(problem.regions.evolves_at(grid.offsets))
        self._half_angles = np.pi * problem.b * grid.offsets[self._evolving]
        # In this unit, the cost curves along the share about as it does along a point.
        turns = np.abs(self._half_angles).max(initial=1.0)
        self._unit = problem.b * problem.rf_ratio / (grid.slices * turns)

    @property
    def has_jacobian(self) -> bool:
        return False

    def modulate(self, phases: Array, axis_rad: float) -> None:
        """Add these phases to every waveform, and turn the target's axis."""
        self._factors = np.exp(1j * phases)
        turned = (self._targets[1] + 1j * self._targets[2]) * np.exp(1j * axis_rad)
        self._targets[1:3] = turned.real, turned.imag

    def parameters(self, waveform: Array) -> Array:
        """Give those of a waveform, with the evolution that suits it best."""
        points = self._limiter.points_for(waveform / np.sqrt(np.mean(np.abs(waveform) ** 2)))
        w, _, _, z = self._player.rotations(self._limiter.waveform(points))[:, self._evolving]
        angles = np.outer(_EVOLUTIONS_TRIED, self._half_angles)
        matches = (w * np.cos(angles) + z * np.sin(angles)) ** 2 @ self.weights[self._evolving]
        return np.r_[points.view(float), _EVOLUTIONS_TRIED[matches.argmax()] / self._unit]

    def waveform(self, x: Array) -> Array:
        return self._limiter.waveform(x[:-1].view(complex))

    def evolution(self, x: Array) -> float:
        if self.problem.evolution or not self._evolving.size:
            return self.problem.evolution
        return min(max(float(x[-1]) * self._unit, 0.0), 1.0)

    def cost(self, x: Array) -> float:
        evolving, share = self._evolving, self.evolution(x)
        self._is_held = share != float(x[-1]) * self._unit
        angles = share * self._half_angles
        self._targets[0, evolving], self._targets[3, evolving] = np.cos(angles), np.sin(angles)
        achieved = self._player.rotations(self.waveform(x) * self._factors)
        self.error[:] = quaternions.error_rotation(self._targets, achieved)
        missed = self.error[:, evolving]
        value = self._judge()
        if not evolving.size:
            return value
        # So far only their tilt has counted, as for any spared spin.
        self.error[1:, evolving] = missed[0] * missed[1:]
        self._tilts[evolving - self._rotated] += missed[3] ** 2
        return value + float(missed[3] ** 2 @ self.weights[evolving])

    def gradient(self) -> Array:
        vectors = self.error[1:] * self.weights
        by_points = self._limiter.pulled_back(self._player.gradient(vectors) * self._factors.conj())
        by_share = 0.0 if self._is_held else -2 * vectors[2, self._evolving] @ self._half_angles
        return np.append(by_points.view(float), by_share * self._unit)


class BothLinesCost:
    """This is the cost of a refocusing pulse during which a coupling must go on evolving.

    At the middle of the pulse, the two lines of a doublet swap their offsets. To each, that is as
    if the rf's phase ran off and back. The coupling then shows as a turn of the rotation's axis.
    """

    def __init__(self, problem: Problem, grid: Grid, sign: int, dtype: type = np.float32) -> None:
        assert problem.coupling is not None
        times = (np.arange(grid.slices) + 0.5) / grid.slices
        self._lines = []
        for turns in (_HALF_SPLITTING, -_HALF_SPLITTING):
            line = ShapedObjective(problem, grid, sign, dtype)
            phases = -2 * np.pi * turns * np.minimum(times, 1 - times)
            line.modulate(phases, -np.pi * turns * problem.coupling)
            self._lines.append(line)
        self.seconds, self.floor = 2 * line.seconds, line.floor
        self.parameters, self.waveform, self.evolution = (
            line.parameters,
            line.waveform,
            line.evolution,
        )

    def cost(self, x: Array) -> float:
        return sum(line.cost(x) for line in self._lines) / 2

    def gradient(self) -> Array:
        return np.asarray(np.mean([line.gradient() for line in self._lines], axis=0))


def shaped_cost(
    problem: Problem, grid: Grid, sign: int, dtype: type = np.float32, probe: float | None = None
) -> ShapedObjective | BothLinesCost:
    if problem.coupling is None:
        return ShapedObjective(problem, grid, sign, dtype, probe)
    return BothLinesCost(problem, grid, sign, dtype)

"""Run a sequence on a set of offsets, with its real pulses or with ideal ones."""

from collections import Counter
from collections.abc import Callable

import numpy as np
from scipy.linalg import expm

from sordor_nmr.arrays import Array
from sordor_nmr.probe import through_probe
from sordor_nmr.pulse_set import PulseSet
from sordor_nmr.simulator.sequence import Block, Delay, Loop, Rf, Step
from sordor_nmr.simulator.spaces import Hilbert, multiply
from sordor_nmr.simulator.waveforms import Stretch
from sordor_nmr.spin import rotations

_LARGEST_MATRIX = 64  # above this dimension a propagator for every offset takes too much memory
_SMALL_MATRIX = 16


class Engine:
    """In an `ideal` run every pulse takes no time, and a shape turns about its target axis."""

    def __init__(self, space: Hilbert, pulses: PulseSet, offsets_hz: Array, ideal: bool) -> None:
        self.space, self.sequence, self.set = space, space.sequence, pulses
        self.offsets_hz, self.ideal = offsets_hz, ideal
        self._orders = {spin.channel: space.orders(spin.channel) for spin in self.sequence.spins}
        self._delays: dict[float, tuple[Array, Array]] = {}
        self._stretches: dict[object, Stretch] = {}
        self._parts: dict[Block, list[Stretch | Array]] = {}
        self._uses: Counter[Stretch] = Counter()
        for step, times in self.sequence.walk():
            if isinstance(step, Block):
                self._parts[step] = self._split(step)
                for part in self._parts[step]:
                    if isinstance(part, Stretch):
                        self._uses[part] += times * self.sequence.scans

    def seconds(self) -> float:
        """The nominal time of `at` and all its scans."""
        size, count = self.space.size, self.offsets_hz.size
        pulses = sum(
            part.seconds_per_vector()
            * (size * part.nodes_hz.size if self._as_matrix(part) else count * uses)
            for part, uses in self._uses.items()
        )
        small = size <= _SMALL_MATRIX
        products = sum(1 if small else times for _, times in self.sequence.walk())
        return pulses + products * self.sequence.scans * count * size**2 * 1e-8

    def at(self, scale: float) -> Callable[[int], Array]:
        """The final states of each scan, at one B1 scale."""
        matrices = {part: part.propagators(scale) for part in self._uses if self._as_matrix(part)}

        def run(steps: tuple[Step, ...], states: Array, scan: int) -> Array:
            for step in steps:
                if isinstance(step, Delay):
                    states = self._wait(step, states)
                elif isinstance(step, Loop) and self.space.size <= _SMALL_MATRIX:
                    identity = np.broadcast_to(np.eye(self.space.size), self._square)
                    once = run(step.steps, identity.astype(complex), scan)
                    states = multiply(np.linalg.matrix_power(once, step.count), states)
                elif isinstance(step, Loop):
                    for _ in range(step.count):
                        states = run(step.steps, states, scan)
                else:
                    states = play(step, states, scan)
            return states

        def play(block: Block, states: Array, scan: int) -> Array:
            # A pulse of phase φ is the pulse of phase zero between two rotations about z.
            angles = [
                np.radians(rf.phase_deg(scan)) * self._orders[rf.channel] for rf in block.pulses
            ]
            turn = np.exp(-1j * np.sum(angles, axis=0))[:, None]
            states = states * turn.conj()
            for part in self._parts[block]:
                if not isinstance(part, Stretch):
                    states = self.space.rotate(part, states)
                elif part in matrices:
                    states = multiply(matrices[part], states)
                else:
                    states = part.evolve(states, scale)
            return np.asarray(states * turn)

        return lambda scan: run(self.sequence.steps, self.space.start(self.offsets_hz.size), scan)

    @property
    def _square(self) -> tuple[int, int, int]:
        return self.offsets_hz.size, self.space.size, self.space.size

    def _as_matrix(self, part: Stretch) -> bool:
        size = self.space.size
        pays = size * part.nodes_hz.size < self._uses[part] * self.offsets_hz.size
        return size <= _SMALL_MATRIX or (size <= _LARGEST_MATRIX and pays)

    def _wait(self, delay: Delay, states: Array) -> Array:
        seconds = self.sequence.length_s(delay, None if self.ideal else self.set.pulses)
        if seconds == 0:
            return states
        if seconds not in self._delays:
            turns = seconds * np.outer(self.offsets_hz, self._orders[self.sequence.sweep])
            self._delays[seconds] = expm(self.space.drift() * seconds), np.exp(-2j * np.pi * turns)
        drift, precession = self._delays[seconds]
        return np.asarray(precession[:, :, None] * multiply(drift, states))

    def _split(self, block: Block) -> list[Stretch | Array]:
        """Stretches of waveform, and unitaries for what takes no time."""
        real = [rf for rf in block.pulses if rf.kind != "ideal" and not self.ideal]
        instant = [rf for rf in block.pulses if rf not in real]
        if not real:
            return [self._instant(instant)]
        if not instant:
            return [self._stretch(real, 0)]
        return [self._stretch(real, -1), self._instant(instant), self._stretch(real, 1)]

    def _stretch(self, pulses: list[Rf], half: int) -> Stretch:
        key = half, *((rf.channel, rf.role or (rf.flip_deg, rf.rf_hz)) for rf in pulses)
        if key not in self._stretches:
            played = {}
            for rf in pulses:
                pulse = self.sequence.pulse_of(rf, self.set.pulses)
                assert pulse is not None
                tau_s = self.set.probe_tau_s if rf.channel == self.sequence.sweep else None
                played[rf.channel] = through_probe(pulse, tau_s)
            self._stretches[key] = Stretch(self.space, played, self.offsets_hz, half)
        return self._stretches[key]

    def _instant(self, pulses: list[Rf]) -> Array:
        by_channel = {rf.channel: rf for rf in pulses}
        product = np.ones((self.offsets_hz.size, 1, 1), dtype=complex)
        for spin in self.sequence.spins:
            offsets = spin.offset_hz + self.offsets_hz * (spin.channel == self.sequence.sweep)
            rf = by_channel.get(spin.channel)
            flip = np.radians(rf.flip_deg if rf else 0)
            own = rotations.to_matrix(rotations.transverse(flip, self._axis(rf, offsets)))
            size = 2 * product.shape[1]
            product = np.einsum("kab,kcd->kacbd", product, own).reshape(-1, size, size)
        return product

    def _axis(self, rf: Rf | None, offsets_hz: Array) -> Array:
        """α(ν): the set's on the swept channel, and elsewhere what the shape's file states."""
        if rf is not None and rf.kind == "shape":
            if rf.channel == self.sequence.sweep and self.set.dispersion is not None:
                return self.set.axis_rad + self.set.dispersion(offsets_hz / self.set.bandwidth_hz)
            pulse = self.sequence.pulse_of(rf, self.set.pulses)
            if pulse is not None and pulse.dispersion is not None and pulse.bandwidth_hz:
                return pulse.dispersion(offsets_hz / pulse.bandwidth_hz)
        return np.zeros_like(offsets_hz)

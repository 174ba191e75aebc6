"""A spin system's operators, in Hilbert space or, to relax, in Liouville space."""

from functools import cache, cached_property, reduce
from typing import cast

import numpy as np

from sordor_nmr.model.sequence import Sequence, SimulatedSpins
from sordor_nmr.model.spins import Operator
from sordor_nmr.simulator.redfield import jump_operators, relaxation_entries
from sordor_nmr.support.arrays import Array

_HALF = {
    "x": np.array([[0, 0.5], [0.5, 0]], dtype=complex),
    "y": np.array([[0, -0.5j], [0.5j, 0]]),
    "z": np.array([[0.5, 0], [0, -0.5]], dtype=complex),
    "xy": np.array([[0, 1], [0, 0]], dtype=complex),
}


@cache
def _spin(count: int, index: int, axis: str) -> Array:
    parts = [_HALF[axis] if k == index else np.eye(2) for k in range(count)]
    return np.asarray(reduce(np.kron, parts))


class Hilbert:
    """Here the states are propagators, (offsets, d, d). Generators G act as dv/dt = G v."""

    def __init__(self, sequence: SimulatedSpins) -> None:
        self.system = sequence
        self.levels = self.size = 2 ** len(sequence.spins)

    @property
    def sequence(self) -> Sequence:
        """This is for a space that was made for a sequence, and not for a spin system alone."""
        return cast(Sequence, self.system)

    def spin(self, index: int, axis: str) -> Array:
        return _spin(len(self.system.spins), index, axis).copy()

    def channel(self, channel: str, axis: str) -> Array:
        spins = enumerate(self.system.spins)
        return np.sum([self.spin(k, axis) for k, spin in spins if spin.channel == channel], axis=0)

    def matrix(self, operator: Operator) -> Array:
        terms = [
            coefficient * reduce(np.matmul, [self.spin(*factor) for factor in product])
            for coefficient, product in operator
        ]
        return np.sum(terms, axis=0)

    def lift(self, operator: Array) -> Array:
        """Return the matrix by which a Hamiltonian acts on states."""
        return operator

    def _lifted_diagonal(self, diagonal: Array) -> Array:
        return diagonal

    def drift(self) -> Array:
        """Return the generator of offsets and couplings, with only the zz part between channels."""
        spins = self.system.spins
        hertz = np.sum([spin.offset_hz * self.spin(k, "z") for k, spin in enumerate(spins)], axis=0)
        for (i, j), coupling in self.system.couplings_hz.items():
            weak = spins[i].channel != spins[j].channel or spins[i].apart or spins[j].apart
            for axis in "z" if weak else "xyz":
                hertz += coupling * self.spin(i, axis) @ self.spin(j, axis)
        return -2j * np.pi * self.lift(hertz)

    def drive(self, channel: str) -> list[Array]:
        """Return the generators that multiply a waveform u (in Hz) and its conjugate."""
        raising = self.channel(channel, "xy")
        return [-1j * np.pi * self.lift(raising.T), -1j * np.pi * self.lift(raising)]

    def orders(self, channel: str) -> Array:
        """Return the diagonal of the channel's Fz, which commutes with the drift."""
        return self._lifted_diagonal(self.channel(channel, "z").diagonal().real)

    def moving_orders(self, channel: str) -> Array:
        """Return the same for the spins that an offset on that channel moves."""
        orders = self.orders(channel)
        for n, spin in enumerate(self.system.spins):
            if spin.apart and spin.channel == channel == self.system.sweep:
                orders = orders - self._lifted_diagonal(self.spin(n, "z").diagonal().real)
        return orders

    def start(self, count: int) -> Array:
        return np.tile(np.eye(self.size, dtype=complex), (count, 1, 1))

    def rotate(self, unitaries: Array, states: Array) -> Array:
        return multiply(unitaries, states)

    def density(self, states: Array) -> Array:
        """Return the density matrices (offsets, levels, levels), less a multiple of identity."""
        turned = multiply(states, self.matrix(self.system.initial))
        return multiply(turned, states.conj().transpose(0, 2, 1))

    def signal(self, states: Array) -> Array:
        """Return tr(O ρ), scaled so that Iz seen as Iz gives 1."""
        turned = multiply(states, self.matrix(self.system.initial))
        seen = multiply(self.matrix(self.sequence.observe).conj().T, states)
        return np.asarray(np.einsum("kij,kij->k", seen.conj(), turned) * 4 / self.levels)


class Liouville(Hilbert):
    """In this space the states are density matrices flattened by rows, (offsets, d², 1).

    ρ is the identity plus the deviation from it. The identity feeds recovery along z.
    """

    def __init__(self, sequence: SimulatedSpins) -> None:
        super().__init__(sequence)
        self.size = self.levels**2

    def lift(self, operator: Array) -> Array:
        one = np.eye(self.levels)
        return np.kron(operator, one) - np.kron(one, operator.T)

    def _lifted_diagonal(self, diagonal: Array) -> Array:
        return np.subtract.outer(diagonal, diagonal).ravel()

    @cached_property
    def jumps(self) -> Array:
        return jump_operators(self.system, self.spin)

    def relaxation(self, rows: Array, columns: Array) -> Array:
        """Return some entries of the generator of relaxation."""
        spins = enumerate(self.system.spins)
        equilibrium = np.sum([spin.polarisation * self.spin(k, "z") for k, spin in spins], axis=0)
        return relaxation_entries(self.jumps, equilibrium, rows, columns)

    def drift(self) -> Array:
        return np.asarray(super().drift() + self._whole_relaxation)

    @cached_property
    def _whole_relaxation(self) -> Array:
        return self.relaxation(*np.indices((self.size, self.size)))

    def start(self, count: int) -> Array:
        density = np.eye(self.levels) + self.matrix(self.system.initial)
        return np.tile(density.reshape(-1, 1), (count, 1, 1))

    def rotate(self, unitaries: Array, states: Array) -> Array:
        square = states.reshape(len(states), self.levels, self.levels, -1)
        turned = np.einsum("kia,kabc,kjb->kijc", unitaries, square, unitaries.conj(), optimize=True)
        return np.asarray(turned.reshape(states.shape))

    def density(self, states: Array) -> Array:
        return states.reshape(-1, self.levels, self.levels)

    def signal(self, states: Array) -> Array:
        observable = self.matrix(self.sequence.observe).T.ravel()
        return np.asarray(states[:, :, 0] @ observable * 4 / self.levels)


def multiply(left: Array, right: Array) -> Array:
    """Multiply stacked matrices. 2 x 2 ones are written out, as `@` is slow there."""
    if left.shape[-1] != 2:
        return np.asarray(left @ right)
    return np.asarray(left[..., :1] * right[..., :1, :] + left[..., 1:] * right[..., 1:, :])

"""The coherence pathways that the phase cycle and the gradients let through.

With U = [[A*, -iB*], [-iB, A]], a coherence of order p gains exp(-2πipνt) in a delay, and
exp(-iΔp·φ) from a pulse of phase φ. The receiver sees order -1.

Each pulse to be replaced stands as the ideal one that it means, and the density matrix is split by
coherence order after every pulse. A spin lock counts as a 60° pulse with the couplings off, which
opens every pathway that it could feed. Weaker couplings, and two and three passes of each loop, are
tried too.
"""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from sordor_nmr.kernels import quaternions
from sordor_nmr.model.sequence import SimulatedSpins
from sordor_nmr.redesign.pathways.ideal_scan import IdealRotation, IdealScan
from sordor_nmr.simulator import gradients
from sordor_nmr.simulator.spaces import Hilbert
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.nuclei import find_nucleus

MAX_ENTRIES = 2**22
"""This limits the density matrices of all pathways that are open at one time."""
_NOTHING = 2e-4  # of the largest entry at the start, or of a perfect pulse's signal
_MOST_SUMS = 20_000
_SURVIVES = 0.02  # the share of a pathway that the phase cycle and the gradients must leave


def partners_hz(system: SimulatedSpins) -> dict[str, float]:
    """Return the offset of the first spin on each channel that is not swept."""
    others = (spin for spin in system.spins[::-1] if spin.channel != system.sweep)
    return {spin.channel: spin.offset_hz for spin in others}


class Eigenbasis:
    """This is a spin system in its eigenbasis, with the swept spins at `centre_hz` for the pulses.

    With `weak`, couplings keep their zz part alone, and each swept spin has an order of its own.
    Otherwise orders are by channel. `lines` are what is detected, as operators.
    """

    def __init__(self, system: SimulatedSpins, lines: Array, centre_hz: float, weak: bool) -> None:
        self.system, self.centre_hz, self.space = system, centre_hz, Hilbert(system)
        space, spins = self.space, system.spins
        self.channels = list(dict.fromkeys(spin.channel for spin in spins))
        self.terms: dict[tuple[str, str | None], Array] = {}
        """This is the Hamiltonian in Hz: the shifts by (channel, None), the couplings by their
        channels.
        """
        for number, spin in enumerate(spins):
            self._add((spin.channel, None), spin.offset_hz * space.spin(number, "z"))
        for (i, j), hertz in system.couplings_hz.items():
            axes = "xyz" if spins[i].channel == spins[j].channel and not weak else "z"
            coupling = np.sum([space.spin(i, axis) @ space.spin(j, axis) for axis in axes], axis=0)
            self._add((spins[i].channel, spins[j].channel), hertz * coupling)
        self._basis = np.eye(space.levels)
        if not weak:  # far apart, states of different orders cannot mix
            apart = sum(1e7 * 6**k * space.channel(c, "z") for k, c in enumerate(self.channels))
            self._basis = np.linalg.eigh(sum(self.terms.values()) + apart)[1]
        self.terms = {key: self.within(term) for key, term in self.terms.items()}
        swept = [n for n, spin in enumerate(spins) if weak and spin.channel == system.sweep]
        whole = [c for c in self.channels if not (weak and c == system.sweep)]
        self.groups = [system.sweep] * len(swept) + whole
        """This names the channel of each group of spins that has an order."""
        operators = [space.spin(n, "z") for n in swept] + [space.channel(c, "z") for c in whole]
        self.heights = np.array([self.within(each).diagonal().real for each in operators]).round(6)
        self.orders = np.rint(self.heights[:, :, None] - self.heights[:, None, :]).astype(int)
        """These are the coherence orders of each entry of a density matrix, as (groups, d, d)."""
        self.initial, self.lines = self.within(space.matrix(system.initial)), self.within(lines)

    def _add(self, key: tuple[str, str | None], term: Array) -> None:
        self.terms[key] = self.terms.get(key, 0) + term

    def within(self, operator: Array) -> Array:
        turned = self._basis.conj().T @ operator @ self._basis
        return np.asarray(np.where(np.abs(turned) > 1e-9, turned, 0))

    def unitary(self, turn: IdealRotation) -> Array:
        """Return a rotation's propagator, at the phase of the first scan."""
        parts, phase = [], np.exp(1j * np.radians(turn.phases_deg[0]))
        for spin in self.system.spins:
            a, b = 1 + 0j, 0j
            if spin.channel == turn.channel:
                centre_hz = self.centre_hz if spin.channel == self.system.sweep else 0.0
                a, b = turn.elements(spin.offset_hz + centre_hz)
            b *= phase
            parts.append(quaternions.to_matrix(np.array([a.real, b.real, b.imag, a.imag])))
        return self.within(reduce(np.kron, parts))

    def turns(self, scan: IdealScan, moments_s: Array) -> Array:
        """Return the phase of each level at these moments, in turns: (moments, d)."""
        return np.sum(
            [
                np.outer(scan.elapsed(moments_s, *key), term.diagonal().real)
                for key, term in self.terms.items()
            ],
            axis=0,
        )


@dataclass(frozen=True, eq=False)
class Pathways:
    """Pathways have `orders` (pathways, periods, groups): before the first rotation, and after
    each.

    `weights` is what the phase cycle and the gradients leave of each, against the first scan.
    `amplitudes` is (pathways, lines), with that weight, and the swept spins on their offsets.
    """

    scan: IdealScan
    levels: Eigenbasis
    orders: Array
    weights: Array
    amplitudes: Array

    @cached_property
    def sizes(self) -> Array:
        return np.asarray(np.abs(self.amplitudes).sum(axis=1))

    def histories(self, group: int) -> Array:
        """Return a group's order in each period between the turns of its own channel."""
        places = self.scan.places(self.levels.groups[group])
        return np.asarray(self.orders[:, [0, *(place + 1 for place in places)], group])

    def distinct(self, group: int) -> tuple[Array, Array]:
        """Return the histories that a group has, and the size of the signal that takes each."""
        histories = self.histories(group)
        # As one string of bytes each, they sort in the same order and far sooner.
        words = np.ascontiguousarray(histories + 128, np.uint8).view(f"V{histories.shape[1]}")
        _, first, which = np.unique(words.ravel(), return_index=True, return_inverse=True)
        amplitudes = np.zeros((first.size, self.amplitudes.shape[1]), complex)
        np.add.at(amplitudes, which.ravel(), self.amplitudes)
        return histories[first], np.abs(amplitudes).sum(axis=1)

    def only(self, kept: Array) -> "Pathways":
        parts = (part[kept] for part in (self.orders, self.weights, self.amplitudes))
        return Pathways(self.scan, self.levels, *parts)


def find_pathways(scan: IdealScan, levels: Eigenbasis) -> Pathways:
    """Follow the density matrix, and split it by its orders after every turn."""
    flat = levels.orders.reshape(len(levels.groups), -1).T
    kinds, which = np.unique(flat, axis=0, return_inverse=True)
    masks = (which.ravel() == np.arange(len(kinds))[:, None]).reshape(-1, *levels.initial.shape)
    seen = kinds[(masks & np.abs(levels.lines).any(axis=0).T).any(axis=(1, 2))]
    phases = np.exp(-2j * np.pi * np.diff(levels.turns(scan, scan.moments_s), axis=0))
    least = _NOTHING * np.abs(levels.initial).max()
    densities, splits = levels.initial[None], []
    # A channel that has had its last turn must stand at an order that is detected.
    possible = []
    for place in range(len(phases)):
        later = {turn.channel for turn in scan.turns[place:]}
        done = np.array([channel not in later for channel in levels.groups])
        possible.append((kinds[:, None, done] == seen[None, :, done]).all(axis=2).any(axis=1))
    windings = np.zeros((len(phases), len(kinds)))
    if scan.areas.any():  # a sequence has no gradients, and its channels need be no nuclei
        windings = np.outer(scan.areas[:, 2], kinds @ _hz_per_t(levels))
    to_come, wound = _still_to_wind(windings, possible), np.zeros(1)
    for place, phase in enumerate(phases):
        if place:
            unitary = levels.unitary(scan.turns[place - 1])
            densities = unitary @ densities @ unitary.conj().T
        squares = np.abs(densities).reshape(len(densities), flat.shape[0]) ** 2
        sizes = squares @ masks.reshape(len(kinds), -1).T
        branch, kind = np.nonzero((sizes > least**2) & possible[place])
        wound = wound[branch] + windings[place, kind]
        if (sums := to_come[place]) is not None:
            edges = -gradients.PROFILE_WAVES, gradients.PROFILE_WAVES
            low, high = (np.searchsorted(sums, edge - wound) for edge in edges)
            branch, kind, wound = branch[high > low], kind[high > low], wound[high > low]
        if branch.size * flat.shape[0] > MAX_ENTRIES:
            raise InputError(
                f"over {MAX_ENTRIES // flat.shape[0]:,} pathways are open at once, which is too "
                "many to follow; fewer spins may help"
            )
        densities = densities[branch] * masks[kind] * np.outer(phase, phase.conj())
        splits.append((branch.astype(np.int32), kind.astype(np.int16)))
    amplitudes = np.einsum("lij,nji->nl", levels.lines, densities)
    reach = np.flatnonzero(np.abs(amplitudes).sum(axis=1) > _NOTHING)
    orders, amplitudes = kinds[_traced_back(splits, reach)], amplitudes[reach]
    weights = _cycled(scan, levels, orders) * _dephased(scan, levels, orders)
    found = Pathways(scan, levels, orders, weights, weights[:, None] * amplitudes)
    return found.only(np.abs(weights) > _SURVIVES)


def _hz_per_t(levels: Eigenbasis) -> Array:
    return np.array([find_nucleus(channel).frequency_hz(1.0) for channel in levels.groups])


def _still_to_wind(windings: Array, possible: list[Array]) -> list[Array | None]:
    """List, after each period, the waves along z that later gradients can add, if they are few.

    A pathway that none of them brings back to nearly zero gives no signal.
    """
    found: list[Array | None] = [np.zeros(1)]
    for of_kinds, is_possible in zip(windings[:0:-1], possible[:0:-1], strict=True):
        steps, sums = np.unique(of_kinds[is_possible]), found[-1]
        is_few = sums is not None and sums.size * steps.size <= _MOST_SUMS
        found.append(np.unique(np.add.outer(sums, steps)) if sums is not None and is_few else None)
    return found[::-1]


def _traced_back(splits: list[tuple[Array, Array]], ends: Array) -> Array:
    """Trace back the kinds that these pathways took. A split gives parents and new kinds."""
    history = []
    for parents, kinds in splits[::-1]:
        history.append(kinds[ends])
        ends = parents[ends]
    return np.column_stack(history[::-1])


def _cycled(scan: IdealScan, levels: Eigenbasis, orders: Array) -> Array:
    steps = np.diff(orders.sum(axis=2), axis=1)
    receiver = np.radians(scan.layout.receiver_deg)
    total = np.zeros(len(orders), complex)
    for number, angle in enumerate(receiver):
        phases = np.radians([turn.phases_deg[number] - turn.phases_deg[0] for turn in scan.turns])
        total += np.exp(-1j * (steps @ phases + angle))
    return total / receiver.size


def _dephased(scan: IdealScan, levels: Eigenbasis, orders: Array) -> Array:
    if not scan.areas.any():
        return np.ones(len(orders))
    return gradients.surviving((orders @ _hz_per_t(levels)) @ scan.areas)

"""How a spin system relaxes, as the operators A of dρ/dt = Σ A ρ A† - ½ {A†A, ρ}.

A spin's own T1 and T2 are those of the Bloch equations. The interactions of a tumbling molecule
relax by Redfield's theory, in which only terms of one frequency interfere.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from sordor_nmr.model.sequence import SimulatedSpins
from sordor_nmr.model.spins import Interaction, Tumbling, bands_of
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.nuclei import NEGATIVE_GAMMA, find_nucleus

SpinOperator = Callable[[int, str], Array]
_Term = tuple[float, dict[int, int]]
"""A term is a weight, and by how much it changes the m of each spin that it holds."""

_FLIP_FLOP, _FLIP = -0.5, math.sqrt(1.5)  # the weights in a dipolar coupling, beside 2 for IzSz


def jump_operators(system: SimulatedSpins, operator: SpinOperator) -> Array:
    """Return the operators (n, d, d), in the root of a rate. `operator` gives those of a spin."""
    jumps = []
    for number, spin in enumerate(system.spins):
        r1, r2 = 1 / spin.t1_s, 1 / spin.t2_s
        raising = math.sqrt(r1 / 2) * operator(number, "xy")
        jumps += [raising, raising.T, math.sqrt(max(2 * r2 - r1, 0)) * operator(number, "z")]
    if tumbling := system.tumbling:
        for group in tumbling.groups:
            jumps += _of_group(system, tumbling, group, operator)
    return np.array(jumps)


def _of_group(
    system: SimulatedSpins,
    tumbling: Tumbling,
    group: tuple[Interaction, ...],
    operator: SpinOperator,
) -> Iterator[Array]:
    bands, levels = bands_of(system.spins), 2 ** len(system.spins)
    nuclei = [find_nucleus(system.spins[band[0]].channel) for band in bands]
    larmor_hz = [nucleus.frequency_hz(tumbling.field_t) for nucleus in nuclei]
    by_change: dict[tuple[int, ...], Array] = {}
    for place, interaction in enumerate(group):
        for weight, steps in _terms(system, interaction):
            change = tuple(sum(steps.get(number, 0) for number in band) for band in bands)
            parts = by_change.setdefault(change, np.zeros((len(group), levels, levels), complex))
            parts[place] += 2 * np.pi * interaction.size_hz * weight * _product(steps, operator)
    # Two interactions are correlated by the second Legendre polynomial of the angle between them.
    angles = np.radians([interaction.angle_deg for interaction in group])
    shares, modes = np.linalg.eigh(1.5 * np.cos(np.subtract.outer(angles, angles)) ** 2 - 0.5)
    modes = (modes * np.sqrt(np.abs(shares)))[:, shares > 1e-9]
    for change, parts in by_change.items():
        density_s = tumbling.spectral_density_s(float(np.dot(change, larmor_hz)))
        yield from math.sqrt(density_s) * np.tensordot(modes.T, parts, 1)


def _terms(system: SimulatedSpins, interaction: Interaction) -> Iterator[_Term]:
    if len(interaction.spins) == 1:
        (only,) = interaction.spins
        yield from ((1, {only: 0}), (_FLIP / 2, {only: 1}), (_FLIP / 2, {only: -1}))
        return
    first, second = interaction.spins
    # Every γ counts as positive, so a spin whose γ is negative is upside down.
    negative = [system.spins[number].channel in NEGATIVE_GAMMA for number in interaction.spins]
    alike = 1 if negative[0] == negative[1] else -1
    yield 2, {first: 0, second: 0}
    for step in (1, -1):
        yield _FLIP, {first: step, second: 0}
        yield _FLIP, {first: 0, second: step}
        yield _FLIP_FLOP, {first: step, second: -alike * step}
        yield _FLIP, {first: step, second: alike * step}


def _product(steps: dict[int, int], operator: SpinOperator) -> Array:
    factors = [
        operator(number, "xy").T if step < 0 else operator(number, "xy" if step else "z")
        for number, step in steps.items()
    ]
    return factors[0] if len(factors) == 1 else factors[0] @ factors[1]


def commutator_entries(generator: Array, rows: Array, columns: Array) -> Array:
    """Give some entries of the matrix that takes a flattened ρ to G ρ + ρ G†."""
    (i, j), (a, b) = (np.divmod(each, len(generator)) for each in (rows, columns))
    return np.asarray(generator[i, a] * (j == b) + (i == a) * generator[j, b].conj())


def relaxation_entries(jumps: Array, equilibrium: Array, rows: Array, columns: Array) -> Array:
    """Give some entries of the matrix by which a flattened ρ relaxes.

    ρ is the identity plus the deviation from it. The identity feeds the `equilibrium`.
    """
    levels = len(equilibrium)
    (i, j), (a, b) = (np.divmod(each, levels) for each in (rows, columns))
    entries = commutator_entries(_loss(jumps), rows, columns)
    for jump in jumps:
        entries += jump[i, a] * jump[j, b].conj()
    return np.asarray(entries - relaxed(jumps, equilibrium)[i, j] * (a == b) / levels)


def relaxed(jumps: Array, operator: Array) -> Array:
    """Give the rate at which relaxation changes an operator."""
    loss = _loss(jumps)
    gain = (jumps @ operator @ jumps.conj().transpose(0, 2, 1)).sum(axis=0)
    return np.asarray(gain + loss @ operator + operator @ loss)


def _loss(jumps: Array) -> Array:
    stacked = jumps.reshape(-1, jumps.shape[-1])
    return np.asarray(-0.5 * stacked.conj().T @ stacked)

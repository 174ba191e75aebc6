"""What lies between two gradients acts on every wave alike: as a propagator, or as a chain.

Either acts on matrices (members, d, any number, d), forwards or `back`. `work` is what one entry
of those costs, against that of a propagator.
"""

from dataclasses import dataclass

import numpy as np

from sordor_nmr.simulator.player import Player
from sordor_nmr.simulator.relaxation.chain import DampedChain
from sordor_nmr.simulator.relaxation.player import RelaxingPlayer
from sordor_nmr.simulator.relaxation.sectors import as_columns, as_matrices
from sordor_nmr.simulator.segments import Segments
from sordor_nmr.simulator.simultaneous import Scale
from sordor_nmr.support.arrays import Array

_PRODUCTS_AN_ENTRY = 60


@dataclass(frozen=True, eq=False)
class UnitaryBlock:
    propagators: Array
    work = 1.0

    def of(self, part: slice) -> "UnitaryBlock":
        return UnitaryBlock(self.propagators[part])

    def turned(self, matrices: Array, factor: complex, back: bool) -> Array:
        count, levels = matrices.shape[:2]
        turn = self.propagators.conj().transpose(0, 2, 1) if back else self.propagators
        half = factor * turn @ matrices.reshape(count, levels, -1)
        inverse = np.ascontiguousarray(turn.conj().transpose(0, 2, 1))
        return np.asarray(half.reshape(count, -1, levels) @ inverse)

    def paired(self, sums: Array) -> Array:
        """Add up sums (members, n, d⁴), each times what the block takes from element ij to ab.

        They lie in the order a, i, b, j.
        """
        flat = self.propagators.reshape(len(sums), -1, 1)
        half = sums.reshape(len(sums), -1, flat.shape[1]) @ flat.conj()
        return np.asarray(half.reshape(len(sums), -1, flat.shape[1]) @ flat)


@dataclass(frozen=True, eq=False)
class RelaxingBlock:
    chain: DampedChain
    levels: int
    part: slice

    @property
    def work(self) -> float:
        return 1 + self.chain.work / self.levels**2 / _PRODUCTS_AN_ENTRY

    def of(self, part: slice) -> "RelaxingBlock":
        return RelaxingBlock(self.chain, self.levels, part)

    def turned(self, matrices: Array, factor: complex, back: bool) -> Array:
        chain = self.chain.adjoint if back else self.chain
        flat = factor * matrices.reshape(len(matrices), self.levels, -1, self.levels)
        return chain.applied(flat, self.part)

    def paired(self, sums: Array) -> Array:
        count, levels = len(sums), self.levels
        identity = np.broadcast_to(np.eye(levels**2, dtype=complex), (count, levels**2, levels**2))
        whole = as_columns(self.chain.applied(as_matrices(identity, levels), self.part))
        ordered = whole.reshape(count, *[levels] * 4).transpose(0, 1, 3, 2, 4)
        return np.asarray(sums @ ordered.reshape(count, -1, 1))


WaveBlock = UnitaryBlock | RelaxingBlock


def block_of(player: Player, pieces: Segments, scale: Scale) -> WaveBlock:
    if isinstance(player, RelaxingPlayer):
        return RelaxingBlock(player.chain(pieces, scale), player.space.levels, slice(None))
    return UnitaryBlock(player.propagator(pieces, scale))

"""A chain is what some segments do to density matrices that relax, as stages to apply in turn.

The matrices lie as (members, d, any number, d). Every stage has an adjoint, which carries an
observable backwards.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sordor_nmr.kernels import damped_chain
from sordor_nmr.simulator.dephasing import dephased
from sordor_nmr.simulator.relaxation.sectors import Blocks, Sectors
from sordor_nmr.support.arrays import Array


@dataclass(frozen=True, eq=False)
class TurnsAndMixings:
    """This stage is short pulses and delays, as `damped_chain.play` takes them."""

    codes: Array
    turns: Array
    mixings: Array
    sectors: Sectors

    def applied(self, matrices: Array, part: slice) -> Array:
        return damped_chain.play(
            self.codes, self.turns[part], self.mixings, *self.sectors.pattern, matrices
        )

    def adjoint(self) -> Self:
        return replace(
            self,
            codes=np.ascontiguousarray(self.codes[::-1]),
            turns=np.ascontiguousarray(self.turns.conj().swapaxes(2, 3)),
            mixings=np.ascontiguousarray(self.mixings[:, self.sectors.transposed].conj()),
        )


@dataclass(frozen=True, eq=False)
class Folded:
    """This stage is long rf or a loop, folded into one matrix for each member."""

    blocks: Blocks
    sectors: Sectors

    def applied(self, matrices: Array, part: slice) -> Array:
        return self.sectors.applied([block[part] for block in self.blocks], matrices)

    def adjoint(self) -> Self:
        return replace(self, blocks=[block.conj().swapaxes(2, 3) for block in self.blocks])


@dataclass(frozen=True, eq=False)
class FannedOut:
    """This stage is dephasing, as `damping` gives it."""

    basis: Array
    left: Array

    def applied(self, matrices: Array, part: slice) -> Array:
        return dephased(matrices, self.basis[part], self.left[part])

    def adjoint(self) -> Self:
        return self


Stage = TurnsAndMixings | Folded | FannedOut


@dataclass(frozen=True, eq=False)
class DampedChain:
    """These `stages` act on the members that `part` picks. `work` counts their products."""

    stages: tuple[Stage, ...]
    work: int

    @cached_property
    def adjoint(self) -> "DampedChain":
        return DampedChain(tuple(stage.adjoint() for stage in reversed(self.stages)), self.work)

    def applied(self, matrices: Array, part: slice = slice(None)) -> Array:
        for stage in self.stages:
            matrices = stage.applied(np.ascontiguousarray(matrices), part)
        return matrices

"""What a sample holds, and how fast that tumbles."""

import math
from dataclasses import dataclass, replace
from typing import Self

PROTEIN, SMALL, NONE = "protein", "small", "none"
ROOM_K = 298.15
_USUAL_KDA = 20.0
_S_PER_KDA = 0.6e-9  # of a globular protein, in H2O at room temperature
_LIQUID_K = 255.0, 375.0  # a temperature beyond these is taken as not set
_HEAVY_WATER = 1.23  # times the viscosity of H2O


@dataclass(frozen=True)
class Molecule:
    """A molecule's `kind` is "protein", "small", or "none" for spins that do not relax.

    A protein has a mass or a tumbling time, or else the usual mass. If it is `deuterated`, its
    carbons carry deuterons.
    """

    kind: str
    mass_kda: float | None = None
    tau_c_s: float | None = None
    deuterated: bool = False

    def __str__(self) -> str:
        """Write it as the user types it."""
        if self.kind != PROTEIN:
            return self.kind
        size = f"{1e9 * self.tau_c_s:g}ns" if self.tau_c_s else PROTEIN
        if self.mass_kda:
            size = f"{self.mass_kda:g}kDa"
        return size + ",deuterated" * self.deuterated

    @property
    def lacks_size(self) -> bool:
        return self.kind == PROTEIN and not (self.mass_kda or self.tau_c_s)

    def in_water(self, temperature_k: float | None, is_heavy: bool) -> Self:
        """Give a protein the tumbling time of its mass, by the law of Stokes and Einstein."""
        if self.kind != PROTEIN or self.tau_c_s:
            return self
        mass_kda = self.mass_kda or _USUAL_KDA
        is_set = temperature_k and _LIQUID_K[0] <= temperature_k <= _LIQUID_K[1]
        kelvin = temperature_k if temperature_k and is_set else ROOM_K
        slower = _viscosity(kelvin) / _viscosity(ROOM_K) * ROOM_K / kelvin
        if is_heavy:
            slower *= _HEAVY_WATER
        return replace(self, mass_kda=mass_kda, tau_c_s=_S_PER_KDA * mass_kda * slower)


def _viscosity(kelvin: float) -> float:
    """Give the viscosity of water in mPa·s, by Vogel's equation."""
    return 0.02939 * math.exp(507.88 / (kelvin - 149.3))

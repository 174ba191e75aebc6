"""The settings of a map of pulses over b and Q."""

import math
from dataclasses import dataclass

from sordor_nmr.model.job import USUAL_FLIPS_DEG
from sordor_nmr.options.quantities import checked_flip, checked_seed
from sordor_nmr.support.errors import InputError, arg, check_range

SOLVERS = ("fast", "paper")
MAX_PHASES = 40_000_000
"""All pulses of a map may have at most this many slices together."""


@dataclass(frozen=True)
class MorphSettings:
    """In a map, b runs from `step_b` to `max_b` and Q from 0 to 1, at the paper's rf of Ω/4."""

    flips_deg: tuple[float, ...] = USUAL_FLIPS_DEG
    max_b: float = 18.0
    step_b: float = 0.2
    step_q: float = 0.01
    solver: str = "fast"
    seed: int = 0

    def __post_init__(self) -> None:
        flips = sorted({checked_flip(flip) for flip in self.flips_deg})
        object.__setattr__(self, "flips_deg", tuple(flips))
        check_range(f"the number of {arg('flips_deg')} angles", len(flips), 1, 4)
        check_range(arg("max_b"), self.max_b, 0.2, 60)
        check_range(arg("step_b"), self.step_b, 0.05, self.max_b)
        check_range(arg("step_q"), self.step_q, 0.001, 1)
        checked_seed(self.seed, "seed")
        if self.solver not in SOLVERS:
            raise InputError(f"{arg('solver')}: choose {' or '.join(SOLVERS)}, not {self.solver!r}")
        phases = len(flips) * len(self.qs) * sum(map(paper_slices, self.bs))
        if phases > MAX_PHASES:
            raise InputError(
                f"this map would hold {phases:,} slices, over the limit of {MAX_PHASES:,}; raise "
                f"{arg('step_b')} or {arg('step_q')}"
            )

    @property
    def bs(self) -> list[float]:
        return _steps(self.step_b, self.max_b)[1:]

    @property
    def qs(self) -> list[float]:
        return _steps(self.step_q, 1.0)

    @property
    def layers(self) -> list[tuple[float, int]]:
        """List each (flip, sign). Pulses that reach R and -R in SU(2) never mix."""
        return [(flip, sign) for flip in self.flips_deg for sign in (1, -1)[: 1 + (flip != 180)]]


def _steps(step: float, end: float) -> list[float]:
    return [min(end, round(k * step, 9)) for k in range(math.ceil(end / step - 1e-9) + 1)]


def paper_slices(b: float) -> int:
    return max(2, round(50 * b))

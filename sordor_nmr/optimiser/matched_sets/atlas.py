"""The atlas of good 90° and 180° pairs for a spread of B1, from which searches begin.

A basin lasts while b and the turns of the rf change by a tenth, and the spread by half of itself.
An entry is only ever a start. `benchmarks/atlas.py` makes the file.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from sordor_nmr.optimiser.problem import Problem
from sordor_nmr.optimiser.searching.moves import Candidate

PATH = Path(__file__).with_suffix(".npz")
FLIPS_DEG = 90, 180
_LASTS = 0.1, 0.1, 0.6  # a unit of distance, in the logarithms of b, of the turns and of the spread
_LASTS_BQ = 1.5  # the same in bQ, where Q is fixed
_REACH, _NEAR = 3.0, 1.6  # the distances within which an entry is tried, and is relied on
_LEVELS = 256  # of a stored phase


@dataclass(frozen=True)
class AtlasEntry:
    """An entry is a time-symmetric pair, as in `FLIPS_DEG`. `turns` is rf times duration."""

    b: float
    turns: float
    spread: float
    bq: float
    pulses: list[Candidate]

    def distance(self, problem: Problem, q: float | None) -> float:
        turns = problem.b * problem.rf_ratio * problem.b1.mean
        ratios = self.b / problem.b, self.turns / turns, self.spread / problem.b1.spread
        apart = (math.log(ratio) / unit for ratio, unit in zip(ratios, _LASTS, strict=True))
        return math.hypot(*apart, 0 if q is None else (self.bq - q * problem.b) / _LASTS_BQ)

    def starts(self, problems: Sequence[Problem]) -> list[Candidate]:
        return [self.pulses[FLIPS_DEG.index(round(problem.flip_deg))] for problem in problems]


def nearby(
    problems: Sequence[Problem], q: float | None = None, reach: float = _REACH
) -> list[AtlasEntry]:
    """Return the entries that are worth trying for a set, at any Q or at one, nearest first."""
    first = problems[0]
    if not first.b1.spread or first.b1.has_tail:
        return []
    if not all(problem.is_plain and problem.flip_deg in FLIPS_DEG for problem in problems):
        return []
    ranked = sorted((entry.distance(first, q), k) for k, entry in enumerate(entries()))
    return [entries()[k] for distance, k in ranked if distance <= reach]


def covers(problems: Sequence[Problem], q: float | None = None) -> bool:
    return len(nearby(problems, q, _NEAR)) >= 2


@cache
def entries() -> list[AtlasEntry]:
    return read(PATH)


def read(path: Path) -> list[AtlasEntry]:
    with np.load(path) as stored:
        settings, signs, sizes = stored["settings"], stored["signs"], stored["sizes"]
        halves = np.split(stored["phases"] * (2 * np.pi / _LEVELS), np.cumsum(sizes))
    pulses = [
        Candidate(np.concatenate([half, half[::-1]]), int(sign))
        for half, sign in zip(halves, signs, strict=False)
    ]
    return [
        AtlasEntry(b, turns, spread, bq, pulses[2 * k : 2 * k + 2])
        for k, (b, turns, spread, bq) in enumerate(settings.tolist())
    ]


def write(path: Path, found: Sequence[AtlasEntry]) -> None:
    pulses = [pulse for entry in found for pulse in entry.pulses]
    halves = [pulse.phases[: pulse.phases.size // 2] for pulse in pulses]
    levels = np.rint(np.concatenate([[], *halves]) * (_LEVELS / (2 * np.pi))) % _LEVELS
    np.savez_compressed(
        path,
        settings=np.array([(e.b, e.turns, e.spread, e.bq) for e in found]).reshape(-1, 4),
        signs=np.array([pulse.sign for pulse in pulses], np.int8),
        sizes=np.array([half.size for half in halves], np.int32),
        phases=levels.astype(np.uint8),
    )

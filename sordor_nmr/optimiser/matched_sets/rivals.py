"""This module keeps the sets that came near the winner of a search over a spread of B1.

The coarse grid ranks means to within a few percent, and does not see the worst point, which differs
by half from one basin to the next. So a few sets are polished, and the polished ones compared.
"""

import math
from collections.abc import Iterable

from sordor_nmr.optimiser.searching.rounds import SAME_BQ, Trial

_NEAR = 1.1  # a rival's score over the winner's; few that are worse catch up
_MOST = 3  # each takes a polish of every pulse
_LONGEST_B = 200  # beyond it that takes as long as the search
_SAME_COST = 0.025  # within this share, two pulses of one Q lie in the same basin


def rivals_of(winner: Trial, seen: Iterable[Trial]) -> list[Trial]:
    """List the best sets that lie in other basins than the winner."""
    kept = [winner]
    if winner.problems[0].b <= _LONGEST_B:
        for trial in sorted(seen, key=lambda trial: trial.score):
            if trial.score < _NEAR * winner.score and not any(_alike(trial, k) for k in kept):
                kept.append(trial)
    return kept[1 : 1 + _MOST]


def _alike(one: Trial, other: Trial) -> bool:
    pairs = zip(one.best, other.best, strict=True)
    return one.bq_apart(other) < SAME_BQ and all(
        math.isclose(a.cost, b.cost, rel_tol=_SAME_COST) for a, b in pairs
    )

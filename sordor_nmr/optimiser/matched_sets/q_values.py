"""This module chooses the values of Q that a search tries."""

from sordor_nmr.optimiser.costs.problem import Problem
from sordor_nmr.optimiser.searching.chain import solve_seconds

_SOLVES_PER_Q, _SPELLS_PER_TURN = 8, 5  # what it takes to judge a Q; with less, more Q are tried
# From scans of Q. As the turns of the rf drift apart over the spread of B1, the best Q falls from
# that of exact B1, over a broad plateau, to a share of rf/Ω.
_SMALL_DRIFT, _LARGE_DRIFT, _Q_PER_RF, _MOST_LOW_Q = 0.12, 0.3, 0.6, 0.2


def q_values(problem: Problem, pulses: int, seconds: float) -> list[float]:
    """List as many Q as the budget can try, the likeliest first."""
    turns = problem.b * problem.rf_ratio
    drift, low = problem.b1.spread * turns, min(_Q_PER_RF * problem.rf_ratio, _MOST_LOW_Q)
    if not drift:
        order = [0.8, 0, 0.7, 0.9, 0.6, 0.75, 0.85, 0.65, 0.5, 0.95, 0.55, 0.4, 1.0, 0.2]
    elif drift < _SMALL_DRIFT:
        order = [0.7, 0, 0.6, 0.5, 0.78, 0.4, 0.3, 0.2]
    elif drift < _LARGE_DRIFT:
        order = [1.4 * low, 0, 0.45, low, 0.33, 0.56, 1.8 * low, 0.7 * low, 1.2 * low]
    else:
        order = [factor * low for factor in (1, 0, 1.4, 0.7, 2, 1.2, 0.85, 1.7)]
    solves_each = _SPELLS_PER_TURN * turns if drift else _SOLVES_PER_Q
    count = max(2, int(seconds / (solves_each * pulses * solve_seconds(problem))))
    return [round(q, 3) for q in order[:count]]

"""Finding the shortest pulses that meet an infidelity."""

import math
from collections.abc import Callable

from sordor_nmr.model.b1 import B1
from sordor_nmr.model.job import INVERT, ROTATE
from sordor_nmr.model.regions import Regions

MAX_B = 2000.0
_MOST_TRIALS = 14
_MOST_STRETCH = 2  # from one trial to the next; further off, the estimate is no guide

# Fitted to this optimiser's results. A poor guess costs trials, but not quality.
_RATE, _RATE_PER_GAP, _SATURATING_RF = 7.4, 5, 0.7
_INVERSION_RATE, _EXCITATION_RATE = 1.25, 1.7  # over a rotation's
_PRICE_OF_SPREAD, _INVERSION_PRICE = 4.4, 3


def estimated_b(
    infidelity: float, rf_ratio: float, b1: B1, job: str = ROTATE, regions: Regions | None = None
) -> float:
    """Guess b from a fit to this optimiser's results: ln(infidelity) ≈ -7.4 (rf/Ω)² b.

    Strong rf gains less than that, and a spread of B1 of ±5% doubles the length. An excitation is
    shorter, and an inversion hardly minds B1. A narrow gap to a spared region takes time itself.
    """
    covered, gap = (regions.covered, regions.gap) if regions else (1.0, math.inf)
    rf_ratio /= covered
    rate = _RATE * rf_ratio**2 / math.hypot(1, rf_ratio / _SATURATING_RF)
    if job == INVERT:
        rate *= _INVERSION_RATE / (1 + _INVERSION_PRICE * b1.core_spread)
    else:
        rate /= 1 + _PRICE_OF_SPREAD * math.sqrt(b1.core_spread)
        rate *= 1 if job == ROTATE else _EXCITATION_RATE
    return -math.log(infidelity) / min(rate * covered, _RATE_PER_GAP * gap)


def length_factor(reached: float, goal: float) -> float:
    """Estimate by how much to stretch a pulse, as ln(infidelity) goes about with its length."""
    factor = math.log(goal) / math.log(min(max(reached, 1e-12), 0.9))
    return min(max(factor, 1 / _MOST_STRETCH), _MOST_STRETCH)


def shortest_b(
    attempt: Callable[[float], float | None],
    goal: float,
    guess: float,
    least: float,
    step: float,
    most: float = MAX_B,
) -> None:
    """Call `attempt(b)` until a passing and a failing b lie within the factor `step`.

    `attempt` returns the infidelity reached, or None to end the search; the caller keeps results.
    """
    failing, passing, b = 0.0, math.inf, min(max(guess, least), most)
    for _ in range(_MOST_TRIALS):
        if (reached := attempt(b)) is None:
            return
        failing, passing = (failing, b) if reached <= goal else (b, passing)
        if passing <= max(failing, least) * step * (1 + 1e-9) or failing >= most:
            return
        factor = length_factor(reached, goal)
        factor = min(factor, 1 / step) if reached <= goal else max(factor, step)
        b = min(max(b * factor, least), most)
        if not failing * step**0.5 < b < passing / step**0.5:
            b = math.sqrt(max(failing, least) * min(passing, most))

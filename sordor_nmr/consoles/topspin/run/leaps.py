"""This module carries a program's state over many passes of a loop at once.

Rows differ by steps: a delay grows, a counter counts, a phase turns. Once two passes have taken the
same steps, any number of further ones can be added up.
"""

import math
from collections.abc import Callable, Mapping, Sequence

Key = tuple[str, str]
"""A key is the kind of a part of the state, and its name."""
State = Mapping[Key, float]


def steady_steps(
    states: Sequence[State],
    period: Callable[[Key], float | None],
    is_derived: Callable[[Key], bool],
) -> dict[Key, float] | None:
    """Find the steps that lead through three `states`, or None if they are not the same twice.

    Some values repeat with a `period`. One that `is_derived` is computed afresh in every pass, so
    it may do what it likes.
    """
    steps = {}
    for key, last in states[2].items():
        first, second = (each.get(key, math.nan) for each in states[:2])
        step, error = last - second, last - 2 * second + first
        if (whole := period(key)) and math.isfinite(error):
            error = math.remainder(error, whole)
        if abs(error) <= 1e-12 * max(abs(last), abs(first), whole or 0):
            steps[key] = step
        elif not is_derived(key):
            return None
    return {key: step for key, step in steps.items() if step}

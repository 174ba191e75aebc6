"""This module searches thoroughly: it repeats the usual search, knowing the best so far."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import count

from sordor_nmr.optimiser.searching.rounds import AnyProblem, SearchBudget, Trial
from sordor_nmr.support.parallel import cluster_threads

PASSES = 4  # more begin afresh more often; fewer let each fresh start go deeper
_USUAL_CORES = 2  # a cluster takes about as long as so many cores, and searches more widely

Pass = Callable[[SearchBudget, list[Trial[AnyProblem]]], tuple[list[Trial[AnyProblem]], bool]]
"""A pass takes its budget and the trials so far, and gives its own and whether it was interrupted.
"""


def in_passes(
    one_pass: Pass[AnyProblem], effort: SearchBudget
) -> tuple[list[Trial[AnyProblem]], bool]:
    """Share the budget among `PASSES` passes. With a deadline, more follow until then."""
    scale = max(1.0, cluster_threads(effort.executor) / _USUAL_CORES)
    width, seconds = round(effort.width * max(1.0, scale / 2)), scale * effort.seconds / PASSES
    began, timed = time.time(), math.isfinite(effort.deadline)
    found: list[Trial[AnyProblem]] = []
    for number in count() if timed else range(PASSES):

        def progress(status: str, done: float, number: int = number) -> None:
            by_clock = (time.time() - began) / max(effort.deadline - began, 1e-3)
            share = by_clock if timed else (number + done) / PASSES
            effort.progress(f"pass {number + 1}, {status}", min(share, 1))

        seed = effort.seed + (number << 64)
        own = replace(effort, seconds=seconds, width=width, seed=seed, progress=progress)
        try:
            trials, interrupted = one_pass(own, found)
        except KeyboardInterrupt:
            if not found:
                raise
            return found, True
        # A pass that is cut short may not have reached all that it was given.
        ranked = sorted([*trials, *found], key=lambda trial: trial.score)
        plain = [trial for trial in ranked if trial.q == 0][:1]
        found = ranked[:1] + [trial for trial in plain if trial is not ranked[0]]
        if interrupted or found[0].at_floor or time.time() > effort.deadline:
            break
    return found, interrupted

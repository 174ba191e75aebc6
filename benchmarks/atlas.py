"""Grow the optimiser's atlas: python benchmarks/atlas.py wide|usual FIRST LAST [--new]

Requests FIRST to LAST of an endless, evenly spread list are searched, each starting from the atlas
as it stands, and their best pairs are added. `--new` begins with an empty atlas. The list `usual`
keeps to the default rf, about the default infidelity. `ready`, with no numbers, adds the pairs of
shapes/. The atlas that ships is from `wide 0 161 --new`, then `usual 0 21` and `ready`.
"""

import math
import os
import sys

from scipy.stats import qmc
from threadpoolctl import threadpool_limits

from sordor_nmr import B1, load_pulses
from sordor_nmr.designer.request import DEFAULT_INFIDELITY_B1, PAPER_RF_RATIO
from sordor_nmr.optimiser.matched_sets import atlas
from sordor_nmr.optimiser.matched_sets.duration import estimated_b
from sordor_nmr.optimiser.matched_sets.optimise import tune_dispersion
from sordor_nmr.optimiser.matched_sets.sets import SetOptions, search_once, usual_seconds
from sordor_nmr.optimiser.problem import Problem, coarse_grid
from sordor_nmr.optimiser.searching.moves import SinglePulseMoves, transfer
from sordor_nmr.optimiser.searching.rounds import SearchBudget
from sordor_nmr.optimiser.searching.solvers import StopRule
from sordor_nmr.support.parallel import workers
from sordor_nmr.support.shipped import shipped_folder

B, COMMON_B = (7, 160), (17, 42)  # the common ones are those of the default rf
INFIDELITY = 2.5e-4, 5e-3
SPREAD = 0.027, 0.11
USUAL = 0.84, 1.02  # times the estimated length
PLAIN_EVERY = 7  # one request in so many is for Q = 0


def between(ends, share):
    return ends[0] * (ends[1] / ends[0]) ** share


def request(family, number):
    shares = qmc.Halton(3, scramble=False).fast_forward(number + 1).random()[0]
    if family == "usual":
        b1 = B1.uniform(between(SPREAD, shares[0]))
        b = estimated_b(DEFAULT_INFIDELITY_B1, PAPER_RF_RATIO, b1) * between(USUAL, shares[1])
        return [Problem(flip, b, PAPER_RF_RATIO, b1=b1) for flip in atlas.FLIPS_DEG]
    b = between(B, shares[0] / 0.8) if shares[0] < 0.8 else between(COMMON_B, 5 * shares[0] - 4)
    infidelity, spread = between(INFIDELITY, shares[1]), between(SPREAD, shares[2])
    # The estimate of optimiser/duration.py, solved for the rf.
    rate = -math.log(infidelity) / b * (1 + 4.4 * math.sqrt(spread)) / 7.4
    rf_ratio = math.sqrt(rate * math.hypot(1, math.sqrt(rate) / 0.7))
    return [Problem(flip, b, rf_ratio, b1=B1.uniform(spread)) for flip in atlas.FLIPS_DEG]


def best_pair(family, number, executor):
    problems = request(family, number)
    options = SetOptions(0, None if number % PLAIN_EVERY else 0.0, thorough=True)
    seconds = usual_seconds(problems[0], 2, options) * (1 if options.q is None else 0.6)
    (best, *_), interrupted = search_once(
        problems, options, SearchBudget(seconds, number, executor)
    )
    if interrupted:
        raise KeyboardInterrupt
    problems, pulses = best.problems, best.best
    if best.q:
        problems, pulses = tune_dispersion(problems, pulses, 0, False, StopRule(600, gain=2e-4))
    first = problems[0]
    turns, bq = first.b * first.rf_ratio, first.dispersion.bq
    print(
        f"{number}: b {first.b:.1f}, {turns:.2f} turns, ±{first.b1.spread:.1%}, Q {first.q:.3f}:",
        *(f"{pulse.cost:.2e}" for pulse in pulses),
        flush=True,
    )
    return atlas.AtlasEntry(first.b, turns, first.b1.spread, bq, pulses)


def ready_pairs():
    """Those of shapes/ that are made for a spread of B1, brought onto the search's slices."""
    for path in sorted(shipped_folder("shapes").glob("*/pulses.json")):
        ready = load_pulses(path)
        if not ready.b1.spread or "180" not in ready.pulses:
            continue
        found = []
        for pulse in ready.pulses.values():
            b, rf_ratio = ready.first_b, pulse.rf_hz / ready.bandwidth_hz
            problem = Problem(pulse.flip_deg, b, rf_ratio, ready.dispersion, ready.b1)
            terrain, grid = SinglePulseMoves(problem), coarse_grid(problem)
            x = transfer(pulse.phases_rad, grid.slices, b, rf_ratio)[: grid.parameters]
            solved = (terrain.solve((sign, x), StopRule())[0] for sign in problem.signs)
            found.append(min(solved, key=lambda each: each.cost))
        print(path.parent.name, *(f"{pulse.cost:.2e}" for pulse in found))
        yield atlas.AtlasEntry(b, b * rf_ratio, ready.b1.spread, ready.dispersion.bq, found)


def store(entries):
    aside = atlas.PATH.with_name("atlas.new.npz")
    atlas.write(aside, entries)
    os.replace(aside, atlas.PATH)
    atlas.entries.cache_clear()


if __name__ == "__main__":
    if "--new" in sys.argv:
        store([])
    if sys.argv[1] == "ready":
        store([*atlas.entries(), *ready_pairs()])
        sys.exit()
    with threadpool_limits(1), workers(threads=True) as executor:
        for number in range(int(sys.argv[2]), int(sys.argv[3]) + 1):
            store([*atlas.entries(), best_pair(sys.argv[1], number, executor)])

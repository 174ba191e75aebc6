"""The paper's claims against a finished map: python benchmarks/claims.py MAP_FOLDER"""

import sys
import tempfile
import time

import numpy as np
from threadpoolctl import threadpool_limits

import sordor_nmr
from sordor_nmr.designer.checkpoint import read_map
from sordor_nmr.optimiser.morph import paper_tolerance
from sordor_nmr.optimiser.objective import Objective, wrap
from sordor_nmr.optimiser.problem import Grid, Problem
from sordor_nmr.optimiser.searching import moves
from sordor_nmr.optimiser.searching.solvers import StopRule, lbfgs

PAPER_GRID = Grid.uniform(900, 181, sordor_nmr.B1(), symmetric=False)


class Squared(Objective):
    """The paper's own measure, 1 - w², which cannot tell a rotation's two signs apart."""

    def cost(self, x):
        super().cost(x)
        value = float(np.square(self.error[1:]).sum(axis=0) @ self.weights)
        self.error[1:] *= 1 + self.error[0]
        return value


def grape(kind, flip, start):
    objective = kind(Problem(flip, 18).with_q(0.78), PAPER_GRID, -1, np.float64)
    stop = StopRule(20_000, gain=0, gradient_norm=paper_tolerance(18))
    x = lbfgs(objective, start(objective), stop, memory=20).x
    return x, Objective(objective.problem, PAPER_GRID, 1, np.float64).infidelities(x)


def durations(state):
    bs = np.array(state.settings.bs)
    for flip, costs in zip(state.settings.flips_deg, state.final.costs, strict=True):
        best, plain, late = costs.min(axis=1), costs[:, 0], bs >= 4
        rates = [-np.polyfit(bs[late], np.log(c[late]), 1)[0] for c in (best, plain)]
        equal = bs[np.argmax(best <= plain[-1])]
        print(
            f"{flip:g}°: slopes {rates[0]:.2f} and {rates[1]:.2f}; "
            f"b = {equal:g} equals Q = 0 at {bs[-1]:g}"
        )
    best = state.nearest(state.settings.flips_deg, bs[-1], None)
    print(f"best Q for the set: {best.problems[0].q:g}")


def symmetry():
    rng = np.random.default_rng(0)
    for flip in (90, 180):
        x, errors = grape(Objective, flip, lambda o: moves.chirp(o, 0.78) + rng.normal(0, 0.3, 900))
        smooth = np.angle(np.convolve(np.exp(1j * x), np.hanning(25), "same"))
        odd = np.degrees(np.median(np.abs(wrap(smooth - smooth[::-1]))))
        print(f"{flip}° from a noisy chirp: {errors.mean():.1e}; median asymmetry {odd:.1f}°")


def random_starts():
    for kind in (Squared, Objective):
        for flip in (90, 180):
            rng = np.random.default_rng(0)
            runs = [
                grape(kind, flip, lambda _, r=rng: r.uniform(0, 2 * np.pi, 900))[1]
                for _ in range(10)
            ]
            means, holes = [run.mean() for run in runs], sum(run.max() > 0.9 for run in runs)
            print(
                f"{kind.__name__} {flip}°: best {min(means):.1e}, "
                f"median {np.median(means):.1e}, holes in {holes}/10"
            )


def solvers():
    costs = {}
    for solver in ("fast", "paper"):
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            state = sordor_nmr.morph(folder, step_b=1, step_q=0.05, solver=solver)
            costs[solver] = state.final.costs
            print(
                f"{solver}: {time.perf_counter() - start:.0f} s, "
                f"{sum(state.gradients.values()):,} gradients"
            )
    ratios = np.log(costs["paper"] / costs["fast"])
    print(f"infidelity, paper over fast: {np.exp(ratios.mean()):.3f} as a geometric mean")


if __name__ == "__main__":
    with threadpool_limits(1):
        durations(read_map(sys.argv[1]))
        symmetry()
        random_starts()
    solvers()

"""SORDOR against Q = 0 and rectangular pulses of the same rf: python benchmarks/tolerance.py"""

import sordor_nmr
from sordor_nmr import B1
from sordor_nmr.checks.shapes.assessment import assess

SPREAD = B1.uniform(0.05)
CASES = {
    "exact B1, 450 µs": {},
    "exact B1, 450 µs, Q = 0": {"q": 0},
    "exact B1, 450 µs, free dispersion": {"free_dispersion": True},
    "±5%, 600 µs": {"duration_s": 600e-6, "b1": SPREAD},
    "±5%, 600 µs, Q = 0": {"duration_s": 600e-6, "b1": SPREAD, "q": 0},
}


def cells(assessment, column):
    rows = [*assessment.pulses.values(), assessment.sequences["perfect-echo"]]
    return " | ".join(f"{getattr(row, column).mean_infidelity:.2e}" for row in rows)


if __name__ == "__main__":
    print("| design | Q | 90°, 180°, perfect echo at exact B1 | the same over ±5% |")
    for name, options in CASES.items():
        design = sordor_nmr.design("13C", 40e3, **{"b1": 0, **options})
        figures = design.assessment
        print(
            f"| {name} | {design.pulses.q:g} | "
            f"{cells(figures, 'exact')} | {cells(figures, 'spread')} |"
        )
    hard = {f"{flip}": sordor_nmr.Pulse.rectangular(flip, 10e3) for flip in (90, 180)}
    figures = assess(sordor_nmr.PulseSet(hard, 40e3, sordor_nmr.Dispersion()))
    print(f"| rectangular | | {cells(figures, 'exact')} | {cells(figures, 'spread')} |")

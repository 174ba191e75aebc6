"""New pulses on one nucleus: python benchmarks/together.py [targets|others] [SEED]

`targets` needs the sample files beside the project for its first row. `others` takes further
experiment folders after the seed, and sweeps their 13C.
"""

import sys
import tempfile
from pathlib import Path

from whole import design_for

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))
import programs_to_improve as own  # noqa: E402

HSQC_1200 = ROOT.parent / "shared/samples/experiments/hsqc-1200"
TARGETS = [
    (HSQC_1200, "--nucleus 13C --bw 160ppm --rf 12.5k --duration 400us"),
    ("spin-echo", "--nucleus 19F --bw 119731 --rf 15625 --duration 500us"),
    ("perfect-echo-coupled", "--nucleus 13C --bw 40k --rf 10k --duration 450us"),
    ("inept-refocused", "--nucleus 13C --bw 75435 --rf 12.5k --duration 400us"),
]


def design(source, options, seed, folder):
    """Prints the figures, the time and the memory of all its processes."""
    data, seconds, peak = design_for(source, f"{options} --b1 5% --keep-decoupling", seed, folder)
    found = data["comparison"]
    rows = [("", found), *[(f"row {row['row']}: ", row) for row in [found["later_row"]] if row]]
    shown = "; ".join(
        f"{label}{pair(each['before'])} -> {pair(each['after'])}" for label, each in rows
    )
    pulse = data["pulses"][0]
    print(
        f"{Path(source).name}, {1e6 * pulse['duration_s']:g} us at {pulse['rf_hz']:g} Hz: {shown}; "
        f"energy x {data['rf_energy']['ratio']:.2g}; {seconds:.0f} s, {peak / 2**20:.0f} MiB",
        flush=True,
    )


def pair(figures):
    return f"{100 * figures['mean']:.2f} / {100 * figures['lowest']:.2f}%"


def main(part="targets", seed="0", *more):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        others = [
            (own.adiabatic_hsqc(folder / "adiabatic-hsqc"), "--nucleus 13C"),
            (own.hmqc(folder / "hmqc"), "--nucleus 13C --bw 60k"),
            (own.cpmg(folder / "cpmg"), ""),
            *((path, "--nucleus 13C") for path in more),
        ]
        for number, (source, options) in enumerate(TARGETS if part == "targets" else others):
            if source != HSQC_1200 or source.is_dir():
                design(source, options, seed, folder / str(number))


if __name__ == "__main__":
    main(*sys.argv[1:])

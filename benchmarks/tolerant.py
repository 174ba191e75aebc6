"""Designs over a spread of B1, as whole commands: python benchmarks/tolerant.py PART [SEED …]

`targets`, `between` and `outside` run requests at the first release, which git provides, with the
first seed, and here with each. `thorough` runs the 19F pair for ever longer. The tests' oracle
judges the files.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))
import oracle  # noqa: E402

FIRST_RELEASE = "aae2587"
CARBON = "--nucleus 13C --field 14.0954 --bw 40k --b1 5%"
FLUORINE = "--nucleus 19F --bw 119731 --rf 15625 --duration 1ms --b1 5%"
REQUESTS = {
    "targets": [CARBON, f"{CARBON} --rf 10k --duration 600us", FLUORINE],
    "between": [
        "--nucleus 13C --bw 33.3k --b1 3%",
        "--nucleus 13C --bw 47.3k --rf 13.1k --b1 7.5%",
        "--nucleus 1H --bw 17.7k --rf 6.9k --duration 730us --b1 10%",
        "--nucleus 13C --bw 43.7k --rf 9.3k --duration 815us --b1 4%",
        "--nucleus 15N --bw 21.9k --rf 3.9k --duration 2.65ms --b1 8.5%",
        "--nucleus 19F --bw 103k --rf 14.7k --duration 870us --b1 6%",
    ],
    "outside": [
        "--nucleus 19F --bw 150k --rf 13k --duration 1.6ms --b1 5%",
        "--nucleus 13C --bw 40k --duration 700us --flip 30 --b1 5%",
        "--nucleus 13C --bw 40k --duration 1.2ms --b1 5%",
        "--nucleus 13C --bw 40k --duration 500us --b1 1%",
    ],
}
THOROUGH = ["--thorough", "--thorough --time-limit 450s"]


def design(source, options, seed="0"):
    """The seconds that the command takes, and a line on what it wrote."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "sordor_nmr", "design", *options.split(), "--json"]
        began = time.perf_counter()
        done = subprocess.run(
            [*command, "--seed", seed, "--out", "."],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(source)},
            check=True,
            capture_output=True,
        )
        seconds, data = time.perf_counter() - began, json.loads(done.stdout)
        cells = [errors(data, entry, Path(folder)) for entry in data["pulses"]]
    shape = f"{data['pulses'][0]['duration_s'] * 1e6:g} µs, Q = {data['q']:g}"
    return seconds, " | ".join([f"{seconds:.1f} s", shape, *cells])


def errors(data, entry, folder):
    band, duration = data["bandwidth_hz"], entry["duration_s"]
    u = np.linspace(-0.5, 0.5, max(801, 2 * round(3 * band * duration) + 1))
    ideal = oracle.rotations(entry["flip_deg"], -np.pi * band * duration * data["q"] * u**2)
    waveform = entry["rf_hz"] * oracle.file_waveform(folder / entry["files"]["vnmrj"])
    values = np.array(
        [
            oracle.infidelity(
                ideal, oracle.propagators(scale * waveform, duration / waveform.size, u * band)
            )
            for scale in data["b1"]["scales"]
        ]
    )
    return f"{values.mean():.2e} / {values.max():.1e}"


def compare(requests, seeds):
    with tempfile.TemporaryDirectory() as released:
        archive = subprocess.check_output(["git", "archive", FIRST_RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", released], input=archive, check=True)
        for source in (released, ROOT):  # compile the kernels
            design(source, "--nucleus 13C --bw 40k --b1 0")
            design(source, f"{FLUORINE} --time-limit 15s")
        for options in requests:
            before, old = design(released, options, seeds[0])
            print(f"{options}\n  released, seed {seeds[0]} | {old}")
            for seed in seeds:
                now, new = design(ROOT, options, seed)
                print(f"  now, seed {seed} | {new} | {before / now:.1f} times as fast", flush=True)


if __name__ == "__main__":
    part, seeds = sys.argv[1], sys.argv[2:] or ["0"]
    if part in REQUESTS:
        compare(REQUESTS[part], seeds)
    else:
        for seed in seeds:
            for extra in THOROUGH:
                print(extra, design(ROOT, f"{FLUORINE} {extra}", seed)[1], sep=" | ", flush=True)

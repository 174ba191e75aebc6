"""Decouplers, as whole commands: python benchmarks/decoupling.py [targets|thorough|threads] [SEED]

Every figure is computed by the tests' oracle from the digits of the TopSpin file, at J = 145 Hz,
1001 offsets and five values of B1 over ±5%. `threads` times one design on one core and on all.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from commands import IMPORTS, process

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import oracle

WIDE = "--bw 47k --duration 123ms"
REQUESTS = {
    "targets": [
        f"{WIDE} --rf 4400 --peak-rf 14k",
        "--bw 48.3k --duration 71ms --rf 3000 --peak-rf 9.5k",
        f"{WIDE} --rf 4400",
    ],
    "thorough": [f"{WIDE} --rf {rms} --peak-rf 14k --thorough" for rms in (3600, 4000)],
    "threads": [f"{WIDE} --rf 4400 --peak-rf 14k{jobs}" for jobs in (" --jobs 1", "")],
}


def figures(waveform_hz, duration_s, band_hz, windowed):
    given = 145, np.linspace(0.95, 1.05, 5), windowed
    parts = np.array_split(np.linspace(-band_hz / 2, band_hz / 2, 1001), 4)
    height, sideband = np.hstack(
        [oracle.peak_figures(waveform_hz, duration_s, part, *given) for part in parts]
    )
    return f"{100 * height.mean():.2f} / {height.min():.2%}, {sideband.max():.3%}"


def design(options, seed, folder):
    words = f"-m sordor_nmr design --job decouple --nucleus 13C --b1 5% --seed {seed} {options}"
    return process([*words.split(), "--out", str(folder)])


def report(options, folder, seconds, megabytes, imports_s):
    data = json.loads((folder / "pulses.json").read_text(encoding="utf-8"))
    (entry,) = data["pulses"]
    waveform = entry["rf_hz"] * oracle.topspin_waveform(folder / entry["files"]["topspin"])
    played, wurst = (waveform, entry["duration_s"], data["bandwidth_hz"]), data["compared"]["wurst"]
    cells = [
        options,
        f"{np.sqrt(np.mean(abs(waveform) ** 2)):.1f} ({abs(waveform).max():.0f}) Hz",
        figures(*played, True),
        f"no window {figures(*played, False)}",
        "{}: {:.2%} / {:.2%}, {:.2%}".format(wurst["label"], *wurst["peak"].values()),
        f"{seconds:.0f} s, {seconds / imports_s:.0f} times the imports, {megabytes:.0f} MB",
    ]
    print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    part, seed = [*sys.argv[1:], "targets"][0], [*sys.argv[2:], "0"][0]
    yardstick_s = min(process(IMPORTS)[0] for _ in range(3))
    with tempfile.TemporaryDirectory() as scratch:
        folders = {each: Path(scratch, str(n)) for n, each in enumerate(REQUESTS[part])}
        # All are designed first, since a child would count the oracle's memory as its own.
        usage = {request: design(request, seed, folder) for request, folder in folders.items()}
        for request, folder in folders.items():
            report(request, folder, *usage[request], yardstick_s)

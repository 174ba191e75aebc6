"""Pulses for a job, as whole commands: python benchmarks/jobs.py [targets|choice|evolving] [SEED]

`targets` sets four requests beside public pulses. `choice` gives the table of docs/design.md.
`evolving` does the jobs of GOODCOP and BADCOP1, at their length, rms and peak.
Every figure is computed by the tests' oracle from the digits of a VnmrJ file.
"""

import itertools
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import oracle

FLUORINE = "--nucleus 19F --bw 119731 --rf 15625 --b1 5%"
TARGETS = [
    f"{FLUORINE} --duration 1ms --job excite",
    f"{FLUORINE} --duration 500us --job invert",
    "--nucleus 1H --bw 10k --rf 10k --duration 200us --b1 20% --job invert",
    "--nucleus 1H --band -9240:-2040 --spare -100:100 --rf 10k --duration 1.2ms --b1 5% --flip 180",
]
CHOICES = [
    "--q 0",
    "--job excite",
    "--job excite --phase linear",
    "--job flip-back",
    "--job invert",
]
CARBON = "--job invert --nucleus 13C --field 600MHz --carrier 53.2ppm --band 168:184ppm"
EVOLVING = [
    f"{CARBON} --evolve 40:72ppm --duration 200us --rf 6433 --peak-rf 11250",
    f"{CARBON} --band 10:28ppm --evolve 42:70ppm --duration 1333us --rf 2154 --peak-rf 4455",
]
OFFSETS = 1201


def errors(job, flip_deg, waveform_hz, duration_s, edges, scales, evolution_s=0.0, count=OFFSETS):
    offsets = np.linspace(*edges, count) + 1e-9
    ideal, step = oracle.rotations(flip_deg, 0 * offsets), duration_s / waveform_hz.size
    reals = (oracle.propagators(scale * waveform_hz, step, offsets) for scale in scales)
    precession = 2 * np.pi * offsets * evolution_s
    return np.array([oracle.job_infidelity(job, ideal, real, precession) for real in reals])


def pair(values):
    return f"{values.mean():.2e} / {values.max():.2e}"


def report(options, seed):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "sordor_nmr", "design", *options.split(), "--json"]
        began = time.perf_counter()
        done = subprocess.run(
            [*command, "--seed", seed, "--out", folder], check=True, capture_output=True
        )
        seconds, data = time.perf_counter() - began, json.loads(done.stdout)
        for entry in data["pulses"]:
            waveform = entry["rf_hz"] * oracle.file_waveform(Path(entry["files"]["vnmrj"]))
            played, scales = (waveform, entry["duration_s"]), data["b1"]["scales"]
            delay = entry["evolution_s"]
            asked = entry["job"], entry["flip_deg"], *played
            bands = [errors(*asked, band, scales, delay) for band in data["bands_hz"]]
            line = pair(np.concatenate(bands))
            for edges in data["spared_hz"]:
                line += f", spared {pair(errors('excite', 0, *played, edges, scales, count=101))}"
            for edges in data["evolving_hz"]:
                line += f", evolving {pair(evolving_errors(*played, edges, scales, delay))}"
            line += f", delay {delay * 1e6:g} µs" if delay else ""
            print(f"| {options} | {entry['role']} | {line} | {seconds:.0f} s |", flush=True)


def evolving_errors(waveform_hz, duration_s, edges, scales, evolution_s):
    """Give the infidelity against free precession for that time."""
    offsets, step = np.linspace(*edges, 101) + 1e-9, duration_s / waveform_hz.size
    free = oracle.propagators(np.zeros(1), evolution_s, offsets)
    reals = (oracle.propagators(scale * waveform_hz, step, offsets) for scale in scales)
    return np.array([oracle.job_infidelity("rotate", free, real, 0 * offsets) for real in reals])


def best_chirp(band_hz=119731, rf_hz=15625, duration_s=500e-6):
    """Of linear sweeps with ends shaped as a quarter sine, the one of the lowest mean."""
    time = (np.arange(500) + 0.5) / 500

    def judged(sweep, smoothed, count):
        amplitude = np.sin(np.pi / 2 * np.minimum(np.minimum(time, 1 - time) / smoothed, 1))
        phase = np.pi * sweep * band_hz * duration_s * (time - 0.5) ** 2
        edges, scales = (-band_hz / 2, band_hz / 2), np.linspace(0.95, 1.05, 11)
        waveform = rf_hz * amplitude * np.exp(1j * phase)
        return errors("invert", 180, waveform, duration_s, edges, scales, count=count)

    tried = itertools.product(np.arange(1.0, 1.9, 0.05), np.arange(0.05, 0.41, 0.05))
    sweep, smoothed = min(tried, key=lambda each: judged(*each, 201).mean())
    shape = f"sweep {sweep * band_hz / 1e3:.0f} kHz, {smoothed:.0%} smoothed at each end"
    print(f"| chirp | {shape} | {pair(judged(sweep, smoothed, OFFSETS))} | |")


if __name__ == "__main__":
    part, seed = [*sys.argv[1:], None][0], [*sys.argv[2:], "0"][0]
    for options in TARGETS if part in (None, "targets") else ():
        report(options, seed)
    for options in EVOLVING if part in (None, "evolving") else ():
        report(options, seed)
    if part in (None, "choice"):
        for choice in CHOICES:
            report(f"{FLUORINE} --duration 500us {choice}", seed)
        best_chirp()

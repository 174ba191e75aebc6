"""`design --for`, as whole commands: python benchmarks/together.py [targets|others|picture] [SEED]

`targets` needs the sample files beside the project for its first row. `others` takes further
experiment folders after the seed, and sweeps their 13C. `picture` redraws that of the README.
"""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

import sordor_nmr
from sordor_nmr.display import canvas, style
from sordor_nmr.model.timeline import rf_energy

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
SPREAD = sordor_nmr.B1.uniform(0.05)


def design(source, options, seed, folder):
    """Prints the figures, the time and the memory of all its processes."""
    command = [sys.executable, "-m", "sordor_nmr", "design", "--for", str(source), *options.split()]
    command += ["--b1", "5%", "--seed", seed, "--out", str(folder), "--force"]
    began, peak = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
        time.sleep(0.5)
    seconds, data = time.perf_counter() - began, json.loads((folder / "pulses.json").read_text())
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


def swept(experiment):
    return sordor_nmr.validate_experiment(experiment, sweep="13C", b1=SPREAD)


def picture(seed, folder):
    """The chirps get the best of several delays."""
    design("hsqc", "--nucleus 13C", seed, folder / "new")
    chirped = [
        swept(own.adiabatic_hsqc(folder / f"{shorter_us}", shorter_s=shorter_us * 1e-6))
        for shorter_us in (130, 160, 190, 220)
    ]
    curves = {
        "rectangular pulses": swept("hsqc"),
        "adiabatic 180s": max(chirped, key=lambda each: each.amplitude.mean()),
        "design --for": swept(folder / "new/experiment"),
    }
    plain = rf_energy(curves["rectangular pulses"].timeline, "13C")
    with style.style():
        figure, ((axes,),) = canvas.panels(1, 1, 3.4)
        for (name, verdict), colour in zip(curves.items(), ("C1", "C3", "C0"), strict=True):
            ppm, share = verdict.channel.ppm(verdict.offsets_hz), verdict.amplitude
            label = f"{name}: mean {share.mean():.0%}, lowest {share.min():.0%}"
            axes.plot(ppm, 100 * share, colour, label=label, linewidth=1.8)
            energy = rf_energy(verdict.timeline, "13C") / plain
            print(f"{name}: {share.mean():.2%} / {share.min():.2%}, energy x {energy:.2g}, "
                  f"{1e3 * verdict.duration_s:.2f} ms")  # fmt: skip
        axes.set(xlim=ppm[[-1, 0]], ylim=(0, 103), xlabel="13C (ppm)", ylabel="signal (% of ideal)")
        axes.set_title("HSQC at 950 MHz, with B1 spread over ±5%")
        axes.legend(loc="lower center")
        (ROOT / "docs/figures/hsqc.png").write_bytes(style.encoded(figure, "png"))


def main(part="targets", seed="0", *more):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if part == "picture":
            return picture(seed, folder)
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

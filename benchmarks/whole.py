"""`design --for` on whole experiments: python benchmarks/whole.py PART [SEED] [FOLDER …]

`targets` needs the sample files beside the project. `others` takes further experiments, each
folder with its options in one word. `picture` redraws that of the README.
Every figure is read back from the written copy.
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
from sordor_nmr.report.drawing import canvas

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))
import programs_to_improve as own  # noqa: E402

SAMPLES = ROOT.parent / "shared/samples/experiments"


def design_for(source, options, seed, folder):
    """pulses.json, the seconds, and the peak memory of all its processes together."""
    command = [sys.executable, "-m", "sordor_nmr", "design", "--for", str(source), *options.split()]
    command += ["--seed", str(seed), "--out", str(folder), "--force"]
    began, peak, quiet = time.perf_counter(), 0, subprocess.DEVNULL
    process = psutil.Popen(command, cwd=ROOT, stdout=quiet, stderr=quiet)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
        time.sleep(0.1)
    assert process.returncode == 0, command
    return json.loads((folder / "pulses.json").read_text()), time.perf_counter() - began, peak


def carbon_peaks(experiment, b1):
    """Along 13C, as shares of what perfect pulses and decoupling give."""
    verdict = sordor_nmr.validate_experiment(experiment, sweep="13C", b1=b1)
    return verdict, verdict.peak * verdict.best


def targets(seed, folder):
    """Peaks are shares of the ideal one, of which the gradients of these two keep half."""
    for name, nucleus in (("hsqc-1200", "13C"), ("fluorine-carbon-600", "19F")):
        _, seconds, memory = design_for(SAMPLES / name, "", seed, folder)
        for experiment in (SAMPLES / name, folder / "experiment"):
            verdict = sordor_nmr.validate_experiment(experiment, sweep=nucleus)
            peaks, joules = (
                2 * verdict.peak * verdict.best,
                verdict.summary()["load"]["13C"]["joules"],
            )
            print(f"{name}: {peaks.mean():.1%} / {peaks.min():.1%}, {joules:.4f} J on 13C")
        print(f"  {seconds:.0f} s, {memory / 2**20:.0f} MiB", flush=True)


def others(seed, folder, *typed):
    for source, _, options in (each.partition(" ") for each in typed):
        data, seconds, peak = design_for(Path(source).absolute(), options, seed, folder)
        heights = data["sample"]["mean_height_before"], data["sample"]["mean_height"]
        told = ["peaks {:.3f} -> {:.3f}".format(*heights)]
        if data["solvent"]:
            told.append(f"water {data['solvent_before']['mz']:.2f} -> {data['solvent']['mz']:.2f}")
        for nucleus, load in data["load"].items():
            told.append(
                f"{nucleus} x {load['joules'] / data['load_before'][nucleus]['joules']:.2f}"
            )
        told += [f"new findings {data['new_findings']}", f"{seconds:.0f} s, {peak / 2**20:.0f} MiB"]
        print(f"{data['made_for']['name']}: {'; '.join(told)}", flush=True)


def picture(seed, folder):
    """The example has an adiabatic decoupler already. The chirps get the best of four delays."""
    design_for("hsqc", "--b1 10%", seed, folder / "new")
    chirped = [
        carbon_peaks(own.adiabatic_hsqc(folder / f"{micros}", shorter_s=micros * 1e-6), "10%")
        for micros in (130, 160, 190, 220)
    ]
    curves = {
        "before: rectangular pulses, adiabatic decoupling": carbon_peaks("hsqc", "10%"),
        "adiabatic 180s and decoupling": max(chirped, key=lambda each: each[1].mean()),
        "after design --for": carbon_peaks(folder / "new/experiment", "10%"),
    }
    with canvas.style():
        figure, ((axes,),) = canvas.panels(1, 1, 3.9)
        figure.subplots_adjust(bottom=0.32)
        for (name, (verdict, peaks)), colour in zip(
            curves.items(), ("C1", "C3", "C0"), strict=True
        ):
            ppm = verdict.channel.ppm(verdict.offsets_hz)
            label = f"{name}: mean {peaks.mean():.0%}, lowest {peaks.min():.0%}"
            axes.plot(ppm, 100 * peaks, colour, label=label, linewidth=1.5)
            joules = {
                name: round(own["joules"], 4) for name, own in verdict.summary()["load"].items()
            }
            print(f"{name}: {peaks.mean():.2%} / {peaks.min():.2%}, {joules} J, "
                  f"{1e3 * verdict.duration_s:.2f} ms")  # fmt: skip
        axes.set(xlim=ppm[[-1, 0]], ylim=(0, 103), xlabel="13C (ppm)")
        axes.set(ylabel="peak height (% of ideal)", title="HSQC at 950 MHz, with B1 ±10%")
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2))
        (ROOT / "docs/figures/hsqc.png").write_bytes(canvas.encoded(figure, "png"))


if __name__ == "__main__":
    parts = {each.__name__: each for each in (targets, others, picture)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as name:
        parts[sys.argv[1]]((sys.argv[2:] or ["0"])[0], Path(name), *sys.argv[3:])

"""`design --for` on whole experiments: python benchmarks/whole.py PART [SEED] [FOLDER …]

`targets` needs the sample files beside the project. `others` takes further experiments, each
folder with its options in one word. `speed` times one nucleus against cb75139, and `picture`
redraws that of the README. Every figure is read back from the written copy.
"""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import sordor_nmr
from sordor_nmr.report.drawing import canvas

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))
import programs_to_improve as own  # noqa: E402

SAMPLES = ROOT.parent / "shared/samples/experiments"
RELEASED = "cb75139"


def design_for(source, options, seed, folder, tree=ROOT):
    """pulses.json, the seconds, and the peak memory of all its processes together."""
    command = [sys.executable, "-m", "sordor_nmr", "design", "--for", str(source), *options.split()]
    command += ["--seed", str(seed), "--out", str(folder), "--force"]
    began, peak, quiet = time.perf_counter(), 0, subprocess.DEVNULL
    process = psutil.Popen(command, cwd=tree, stdout=quiet, stderr=quiet)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
        time.sleep(0.1)
    assert process.returncode == 0, command
    return json.loads((folder / "pulses.json").read_text()), time.perf_counter() - began, peak


def carbon_peaks(experiment, b1, ideal=1.0):
    """Along 13C, as shares of what perfect pulses and decoupling give."""
    verdict = sordor_nmr.validate_experiment(experiment, sweep="13C", b1=b1)
    return verdict, verdict.peak * verdict.best / ideal


def amide_signal(experiment):
    """The mean over 6.5 to 10 ppm and the 15N width, and the water on z."""
    verdicts = [
        sordor_nmr.validate_experiment(
            experiment, sweep="15N", spins=f"NH,H={ppm}ppm", b1="10%", offsets=41
        )
        for ppm in np.linspace(6.5, 10, 15)
    ]
    return np.mean([each.amplitude for each in verdicts]), verdicts[0].solvent.mz


def targets(seed, folder):
    for b1 in ("5%", "15%"):
        _, seconds, peak = design_for(SAMPLES / "hsqc-1200", f"--b1 {b1}", seed, folder)
        for experiment in (SAMPLES / "hsqc-1200", folder / "experiment"):
            verdict, peaks = carbon_peaks(experiment, b1, ideal=0.5)  # the gradients keep half
            joules = verdict.load.summary()["13C"]["joules"]
            print(f"hsqc-1200, {b1}: {peaks.mean():.2%} / {peaks.min():.2%}, {joules:.4f} J")
        print(f"  {seconds:.0f} s, {peak / 2**20:.0f} MiB", flush=True)
    _, seconds, peak = design_for(SAMPLES / "amide-950", "--b1 10%", seed, folder)
    (old, old_mz), (new, mz) = map(amide_signal, (SAMPLES / "amide-950", folder / "experiment"))
    print(
        f"amide-950: {old:.3f} -> {new:.3f}, {new / old - 1:+.1%}; water {old_mz:.3f} -> {mz:.3f}"
    )
    print(f"  {seconds:.0f} s, {peak / 2**20:.0f} MiB")


def others(seed, folder, *typed):
    for source, _, options in (each.partition(" ") for each in typed):
        data, seconds, peak = design_for(
            Path(source).absolute(), f"--b1 10% {options}", seed, folder
        )
        told = [f"peaks {data['overall']['before']:.1%} -> {data['overall']['after']:.1%}"]
        if data["solvent"]:
            told.append(f"water {data['solvent_before']['mz']:.2f} -> {data['solvent']['mz']:.2f}")
        for nucleus, load in data["load"].items():
            told.append(
                f"{nucleus} x {load['joules'] / data['load_before'][nucleus]['joules']:.2f}"
            )
        told += [f"new findings {data['new_findings']}", f"{seconds:.0f} s, {peak / 2**20:.0f} MiB"]
        print(f"{data['made_for']['name']}: {'; '.join(told)}", flush=True)


def speed(seed, folder):
    """Both versions take turns over four seeds, after a round that compiles the kernels."""
    (earlier := folder / "earlier").mkdir()
    archive = subprocess.run(
        ["git", "archive", RELEASED], cwd=ROOT, capture_output=True, check=True
    )
    subprocess.run(["tar", "-x", "-C", earlier], input=archive.stdout, check=True)
    rounds = []
    for own_seed in (seed, *range(int(seed), int(seed) + 4)):
        rounds.append([])
        for tree, more in ((earlier, ""), (ROOT, "--keep-decoupling")):
            options, out = f"--nucleus 13C --b1 5% {more}", folder / "out"
            data, seconds, _ = design_for(SAMPLES / "hsqc-1200", options, own_seed, out, tree)
            rounds[-1].append([seconds, data["signal"]["mean"], data["signal"]["lowest"]])
    then, now = np.mean(rounds[1:], axis=0)
    for name, (seconds, mean, lowest) in ((RELEASED, then), ("now", now)):
        print(f"{name}: {seconds:.1f} s, signal {mean:.2%} / {lowest:.2%}")
    print(f"It is {then[0] / now[0]:.2f} times as fast.")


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
            joules = {name: round(own["joules"], 4) for name, own in verdict.load.summary().items()}
            print(f"{name}: {peaks.mean():.2%} / {peaks.min():.2%}, {joules} J, "
                  f"{1e3 * verdict.duration_s:.2f} ms")  # fmt: skip
        axes.set(xlim=ppm[[-1, 0]], ylim=(0, 103), xlabel="13C (ppm)")
        axes.set(ylabel="peak height (% of ideal)", title="HSQC at 950 MHz, with B1 ±10%")
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2))
        (ROOT / "docs/figures/hsqc.png").write_bytes(canvas.encoded(figure, "png"))


if __name__ == "__main__":
    parts = {each.__name__: each for each in (targets, others, speed, picture)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as name:
        parts[sys.argv[1]]((sys.argv[2:] or ["0"])[0], Path(name), *sys.argv[3:])

"""Predictions against spectra that other people measured: python benchmarks/measured.py DIR

DIR holds clones of the repositories in `SETS`, each under its own name. A set that is not there is
left out. Nothing is fitted but what each function below names.
"""

import re
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from sordor_nmr import Experiment
from sordor_nmr.model.spins import Spin, SweptSystem
from sordor_nmr.simulator.detection import Detection
from sordor_nmr.simulator.spin_catalogue import polarisation
from sordor_nmr.spectrometer.data.datasets import read_dataset

ROWS = 12
WURST_RF_HZ = 15e3  # the folders hold no calibration, and the phase hardly depends on it
MENTHOL = "Examples_Damien_Jeannerat/Menthol_explicit_ax_eq_full_assignments_with_J/AN-menthol"
# The shifts of menthol's carbons in ppm, from the same record, and the protons on each.
CARBONS = {71.55: 1, 50.15: 1, 45.06: 2, 34.55: 2, 31.65: 1, 25.84: 1, 23.14: 2, 22.22: 3}
CARBONS |= {21.02: 3, 16.10: 3}


def measured_fids(folder):
    """Rows from the end of the digital filter's delay on, and the time of each point."""
    data = read_dataset(folder)
    raw = data.parts[0]
    undelayed = raw.rows * np.exp(2j * np.pi * raw.delay_s * raw.offsets_hz)
    fids = np.fft.ifft(np.fft.ifftshift(undelayed, axes=1))
    return fids, np.arange(fids.shape[1]) / data.parameters.sweep_hz


def line_near(fids, times_s, offset_hz, within_hz):
    """The complex value in each row of the strongest line near an offset, and where it lies.

    A sine bell over the first 0.1 s keeps out the tails of other lines, the water's above all.
    """
    bell = np.sin(np.pi * np.minimum(times_s / min(times_s[-1], 0.1), 1))
    offsets = offset_hz + np.linspace(-within_hz, within_hz, 81)
    values = (fids * bell) @ np.exp(-2j * np.pi * np.outer(times_s, offsets))
    strongest = np.linalg.norm(values, axis=0).argmax()
    return values[:, strongest], offsets[strongest]


def misfit(measured, predicted):
    """The rms of what one complex scale leaves, over the rms of the measurement."""
    scale = np.vdot(predicted, measured) / np.vdot(predicted, predicted)
    return np.linalg.norm(measured - scale * predicted) / np.linalg.norm(measured)


def peak_by_row(folder, direct_ppm, nucleus, indirect_ppm, coupling_hz=0):
    """One peak of a 2D over its first increments. Fitted: a scale, a decay and a shift in F1."""
    experiment = Experiment(folder)
    steps = np.arange(experiment.rows // 2)
    if (folder / "nuslist").is_file():
        steps = np.loadtxt(folder / "nuslist", dtype=int)
    stored = np.repeat(2 * np.argsort(steps)[: ROWS // 2], 2) + np.arange(ROWS) % 2
    steps = steps[stored // 2]
    rows = [experiment.read(int(row) + 1).as_run for row in stored]
    observed, channels = rows[0].observed, rows[0].channels
    fids, times_s = measured_fids(folder)
    own = channels[observed]
    measured, offset_hz = line_near(fids[stored], times_s, own.offset_hz(direct_ppm), 10)
    system = SweptSystem((Spin("I", observed),), {}, observed)
    if nucleus != observed:
        spins = [Spin("I", observed, offset_hz), Spin("S", nucleus, polarisation=0)]
        system = SweptSystem(tuple(spins), {(0, 1): coupling_hz}, nucleus)
    reach_hz = 0.01 * experiment.parameters.width_hz(nucleus)
    shifts = channels[nucleus].offset_hz(indirect_ppm) + np.linspace(-reach_hz, reach_hz, 41)
    predicted = Detection(rows, system).lines(shifts)[:, 0].sum(axis=1)
    decays = np.exp(-np.outer(np.linspace(0, 1, 41), steps / steps.max()))
    best = min(misfit(measured, decay * each) for each in predicted.T for decay in decays)
    return f"{best:.2f} rms over {ROWS} rows"


def cut_at_first_echo(folder):
    """The timeline up to the top of a train's first echo, and the time that it is listened to.

    rf during the acquisition is not simulated, so the program's first two pulses are taken out.
    """
    code = re.sub(r"(?m);.*|^#.*", "", (folder / "pulseprogram").read_text(encoding="latin-1"))
    first, second = re.findall(r"\(p\d+:sp1 ph\d+\):f1", code)
    length = re.search(r"p\d+", first)[0]
    lines = ["1 ze", "2 d1", first, "d6*0.5", "d3", second, "d6*0.5", "d3", "half", "go=2 ph31"]
    lines = ["define delay half", f'"half={length}/2"', *lines, "exit"]
    with tempfile.TemporaryDirectory() as scratch:
        program = Path(scratch, "echo")
        program.write_text("\n".join([*lines, *re.findall(r"(?m)^ph\d+\s*=.*", code), ""]))
        stored = Experiment(folder, program=program).parameters
        # Whichever P1 the folder has counts as the hard pulse, so PLW1 is chosen to give the rf.
        watts = stored.number("spw1") / (4e-6 * stored.number("p1") * WURST_RF_HZ) ** 2
        experiment = Experiment(folder, program=program, settings={"plw1": watts})
        return experiment.read().as_run, stored.number("d6")


def first_echo(folder):
    """The phase across the spectrum of a WURST echo. Fitted: a zero- and a first-order phase."""
    timeline, window_s = cut_at_first_echo(folder)
    fids, times_s = measured_fids(folder)
    fid = fids[np.abs(fids).sum(axis=1).argmax()]
    start = np.flatnonzero(np.abs(fid) > 0.5 * np.abs(fid).max())[0]
    offsets = np.fft.fftfreq(4096, times_s[1])
    around_s = np.fft.fftfreq(offsets.size, offsets[1])
    near = np.abs(around_s) < window_s / 2
    measured = np.fft.fft(near * np.take(fid, start + np.rint(around_s / times_s[1]).astype(int)))
    system = SweptSystem((Spin("I", timeline.observed),), {}, timeline.observed)
    # What the second pulse does not refocus has no echo in the window, in the data or here.
    predicted = np.fft.fft(
        near * np.fft.ifft(Detection([timeline], system).lines(offsets)[0, 0, 0])
    )
    strong = np.abs(measured) > 0.2 * np.abs(measured).max()
    left = (measured * np.exp(-1j * np.angle(predicted)))[strong]
    delays_s = np.linspace(-window_s, window_s, 8001) / 4
    turned = left * np.exp(-2j * np.pi * np.outer(delays_s, offsets[strong]))
    best = turned[np.abs(turned.sum(axis=1)).argmax()]
    degrees = np.angle(best / best.sum(), deg=True)
    return f"{np.sqrt(np.average(degrees**2, weights=np.abs(best) ** 2)):.1f}° rms"


def dept(folder):
    """Signs and sizes of a DEPT-135. Fitted: a scale, and a zero- and a first-order phase."""
    timeline = Experiment(folder).read().as_run
    channel = timeline.channels["13C"]
    fids, times_s = measured_fids(folder)
    proton = Spin("H", "1H", polarisation=polarisation("1H", "13C"))
    measured, predicted, offsets = [], [], []
    for ppm, protons in CARBONS.items():
        (value,), offset_hz = line_near(fids, times_s, channel.offset_hz(ppm), 20)
        spins = [Spin("C", "13C"), *[proton] * protons]
        couplings = {(0, n + 1): 141.0 if ppm > 70 else 125.0 for n in range(protons)}
        system = SweptSystem(tuple(spins), couplings, "13C")
        predicted.append(Detection([timeline], system).lines(np.array([offset_hz])).sum())
        measured.append(value)
        offsets.append(offset_hz)
    ratios = np.array(measured) / predicted
    turned = ratios * np.exp(-2j * np.pi * np.outer(np.linspace(-3e-5, 3e-5, 601), offsets))
    best = turned[np.abs(turned.sum(axis=1)).argmax()]
    shares = (best / best.mean()).real
    return f"{(shares > 0).sum()} of {shares.size} signs, sizes within {abs(shares - 1).max():.0%}"


def cest(folder):
    """A 19F CEST profile up to its dip. Fitted: a scale, the line's offset, T1 and T2."""
    experiment = Experiment(folder)
    fids, times_s = measured_fids(folder)
    values, offset_hz = line_near(fids, times_s, 0, 100)
    measured = (values / values[:5].mean()).real
    rows = [experiment.read(row).as_run for row in range(1, len(measured) + 1)]
    dip = int(measured.argmin()) + 1

    def predicted(x, chosen):
        spin = Spin("F", "19F", t1_s=np.exp(x[1]), t2_s=min(np.exp(x[2]), np.exp(x[1])))
        lines = Detection(chosen, SweptSystem((spin,), {}, "19F")).lines(np.array([10 * x[0]]))
        return (lines[:, 0, 0, 0] / lines[0, 0, 0, 0]).real

    start = [offset_hz / 10, -0.3, -2.5]
    fit = minimize(
        lambda x: misfit(measured[:dip], predicted(x, rows[:dip])),
        start,
        method="Nelder-Mead",
        options={"maxfev": 80, "initial_simplex": np.vstack([start, start + 0.5 * np.eye(3)])},
    )
    found = int(predicted(fit.x, rows).argmin()) + 1
    return f"dip in row {found} (measured: {dip}), {fit.fun:.3f} rms up to it"


SETS = [
    # what, repository, folder, how it is compared, and that function's further arguments
    ("States 13C HSQC", "ludwigc/metabolabpy", "tests/data/nmrData/4",
     peak_by_row, 5.32, "13C", 94.8, 170),
    ("States 15N SOFAST", "waudbygroup/NMRTools.jl", "exampledata/2D_HN/1",
     peak_by_row, 7.79, "15N", 114.95, -92),
    ("States NOESY", "NMReDATAInitiative/Examples-of-NMR-records", f"{MENTHOL}/16",
     peak_by_row, 3.426, "1H", 3.426),
    ("WURST echo, 119Sn", "rschurko/DESPERATE", "Experimental Datasets/1D_119Sn_CPMG_Static/17",
     first_echo),
    ("WURST echo, 35Cl", "rschurko/RAS", "Exp_2D/100", first_echo),
    ("WURST echo, 195Pt", "maxbusskamp/cpmg_tools", "examples/example_data/195Pt_PtMix_WCPMG/1",
     first_echo),
    ("Echo/anti-echo 13C HSQC", "NMReDATAInitiative/Examples-of-NMR-records", f"{MENTHOL}/14",
     peak_by_row, 3.426, "13C", 71.55, 141),
    ("Echo/anti-echo 15N HSQC", "jlorieau/pocketchemist-nmr",
     "data/bruker/AM20220505_av500hd_102_ubq_hsqcsi2d_nus", peak_by_row, 9.487, "15N", 127.86, -92),
    ("DEPT-135", "NMReDATAInitiative/Examples-of-NMR-records", f"{MENTHOL}/12", dept),
    ("19F CEST", "waudbygroup/NMRTools.jl", "test/test-data/19f-cest-ts3", cest),
]  # fmt: skip

if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    for what, repository, path, compare, *arguments in SETS:
        folder = Path(sys.argv[1], repository.partition("/")[2], path)
        if not any(word in what for word in sys.argv[2:] or [""]):
            continue
        found = compare(folder, *arguments) if folder.is_dir() else f"{repository} is not there"
        print(f"{what}: {found}", flush=True)

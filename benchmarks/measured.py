"""Predictions against spectra that other people measured: python benchmarks/measured.py DIR

DIR holds clones of the repositories in `SETS`, each under its own name. A set that is not there is
left out. `sordor-nmr` must be on the path.
"""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from sordor_nmr import Experiment
from sordor_nmr.consoles.datasets import read_dataset
from sordor_nmr.model.spins import Spin, SweptSystem
from sordor_nmr.simulator.detection import Detection

WURST_RF_HZ = 15e3  # the folders hold no calibration, and the phase hardly depends on it
MENTHOL = "Examples_Damien_Jeannerat/Menthol_explicit_ax_eq_full_assignments_with_J/AN-menthol"
# The shifts of menthol's carbons in ppm come from the same record.
CARBONS = "71.55:CH 50.15:CH 45.06:CH2 34.55:CH2 31.65:CH 25.84:CH 23.14:CH2 22.22:CH3 21.02:CH3"
DEPT = " ".join(f"--peak {each}" for each in [*CARBONS.split(), "16.10:CH3"])
OLIVETOL = "exampleProblems/Olivetol_A/Mar29181004/gHSQCAD_01.fid"


def measured_fids(folder):
    """Rows from the end of the digital filter's delay on, and the time of each point."""
    data = read_dataset(folder)
    raw = data.parts[0]
    undelayed = raw.rows * np.exp(2j * np.pi * raw.delay_s * raw.offsets_hz)
    fids = np.fft.ifft(np.fft.ifftshift(undelayed, axes=1))
    return fids, np.arange(fids.shape[1]) / data.parameters.sweep_hz


def compared(folder, options, is_states=False):
    """What `sordor-nmr compare` prints, and for a States experiment also with the other sense."""

    def run(*more):
        command = ["sordor-nmr", "compare", folder, *options.split(), *more, "--json"]
        return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=False).stdout)

    found = run()
    told = f"{found['misfit']:.3f} rms, with {', '.join(found['fitted'])} fitted"
    if is_states:
        other = run("--mirror")
        told += f"; with --mirror {other['misfit']:.2f}, which looks like {other['looks_like']}"
    return told


def on_vnmrj(folder, options):
    """OpenVnmrJ's clone serves as the installation."""
    return compared(folder, f"{options} --install-dir {Path(sys.argv[1], 'OpenVnmrJ/src')}", True)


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


SETS = [
    # what, repository, folder, how it is compared, and that function's further arguments
    ("States 13C HSQC", "ludwigc/metabolabpy", "tests/data/nmrData/4",
     compared, "--peak 5.32,94.8", True),
    ("States 15N SOFAST", "waudbygroup/NMRTools.jl", "exampledata/2D_HN/1",
     compared, "--peak 7.79,114.95", True),
    ("States NOESY", "NMReDATAInitiative/Examples-of-NMR-records", f"{MENTHOL}/16",
     compared, "--peak 3.426,3.426", True),
    ("WURST echo, 119Sn", "rschurko/DESPERATE", "Experimental Datasets/1D_119Sn_CPMG_Static/17",
     first_echo),
    ("WURST echo, 35Cl", "rschurko/RAS", "Exp_2D/100", first_echo),
    ("WURST echo, 195Pt", "maxbusskamp/cpmg_tools", "examples/example_data/195Pt_PtMix_WCPMG/1",
     first_echo),
    ("Echo/anti-echo 13C HSQC", "NMReDATAInitiative/Examples-of-NMR-records", f"{MENTHOL}/14",
     compared, "--peak 3.426,71.55"),
    ("Echo/anti-echo 15N HSQC", "jlorieau/pocketchemist-nmr",
     "data/bruker/AM20220505_av500hd_102_ubq_hsqcsi2d_nus", compared, "--peak 9.487,127.86"),
    ("DEPT-135", "NMReDATAInitiative/Examples-of-NMR-records", f"{MENTHOL}/12",
     compared, DEPT),
    ("19F CEST", "waudbygroup/NMRTools.jl", "test/test-data/19f-cest-ts3",
     compared, "--rows 1:51"),
    ("TRACT", "debadutta-patra/pyTRACTnmr", "src/pyTRACTnmr/demo_data/1", compared, ""),
    ("VnmrJ zTOCSY", "OpenVnmrJ/OpenVnmrJ",
     "src/craft/fidlib/Azithromycin/Azithromycin_zTOCSY_01.fid", on_vnmrj, ""),
    ("VnmrJ gHSQCAD", "EricHughesABC/simpleNMR", OLIVETOL, on_vnmrj, "--peak 2.33,35.3:CH2"),
    ("VnmrJ gHSQCAD, three peaks", "EricHughesABC/simpleNMR", OLIVETOL, on_vnmrj,
     "--rows 1 --coupling 125 --peak 0.82,14:CH3 --peak 1.45,30.4:CH2 --peak 2.33,35.3:CH2"),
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

"""What relaxation costs `validate`: python benchmarks/sample.py [FOLDER …]

Each folder is run with no relaxation, with a sample, and with T1 and T2. A 15N CPMG dispersion
experiment of our own writing is timed beside them.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from commands import IMPORTS, process

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import protein_programs as protein
from folders import write_folder

RELAXATIONS = "--sample none", "--sample 20kDa", "--t2 30ms", "--t1 1s --t2 30ms"


def cpmg(folder):
    """Two trains of 20 ms under a proton lock, at 16 frequencies, and a gradient-selected t1."""

    def echo(number):
        half = f"p19:gp{number}\nd16\n2m"
        return f"{half}\n{protein.ON_N}\n{half}"

    def train(label):
        loop = f"{label} TAU\n(p25 ph1):f3\nTAU\nlo to {label} times COUNTER"
        return f"4u pl23:f3 pl19:f1\n4u cw:f1\n{loop}\n4u do:f1\n4u pl3:f3 pl1:f1"

    lines = [
        *('"TAU=1s/(4*vd*1000)-p25/2"', '"COUNTER=vd*40"', "(p21 ph0):f3", "p16:gp1", "d16"),
        *("(p1 ph0):f1", echo(3), "(p1 ph1):f1", "p16:gp2", "d16", "(p21 ph0):f3", echo(4)),
        *("(p21 ph1):f3", "p16:gp5", "3m", "(p21 ph5):f3", train(6), protein.ON_N, train(7)),
        *("(p21 ph0):f3", "p16:gp6", "3m", "(p21 ph4):f3", "d0", "1.5m", "p16:gp7*EA", "d16"),
        *("(p2 ph0):f1", "d0", "(p22 ph0):f3", "2.726m", "(center (p1 ph0):f1 (p21 ph0):f3)"),
        *(echo(8), "(center (p1 ph1):f1 (p21 ph6):f3)", echo(9), "(p1 ph0):f1", "1.204m"),
        *("(p2 ph0):f1", "p16:gp10", "d16", "4u pl16:f3"),
    ]
    steps = "F1QF(ivd) F2EA(calgrad(EA) & calph(ph6, +180), caldel(d0, +in0))"
    text = protein.program("\n".join(lines), steps, f"{protein.CYCLE}\nph6=1")
    head = "define delay TAU\ndefine loopcounter COUNTER\ndefine list<gradient> EA=<EA>\n"
    text = head + text.replace("inf1", "inf2")
    values = protein.COMMON | protein.AMIDES | {"VDLIST": "<kilohertz>", "NS": 8, "p19": 500}
    values |= {"p25": 90, "plw23": 120 * (70 / 90) ** 2, "plw19": 4}
    for number, percent in enumerate((31, 47, 9, 13, -37, 53, 80, 7, 11, 8.11), 1):
        values |= {f"gpnam{number}": "SINE.100", f"gpz{number}": percent}
    nitrogen = protein.dimension("15N", protein.NITROGEN_MHZ, 118, 32, 200) | {"FnMODE": 6}
    files = {"kilohertz": "\n".join(f"{each:g}" for each in np.r_[1, 0.05 * np.arange(1, 16)])}
    return write_folder(folder, text, files, [nitrogen, {"NUC1": "<15N>", "TD": 16}], **values)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        runs = {"CPMG --b1 5%": [cpmg(Path(scratch)), "--b1", "5%"]}
        for folder in map(Path, sys.argv[1:]):
            for options in RELAXATIONS:
                runs[f"{folder.name} {options}"] = [folder.resolve(), *options.split()]
        commands = [["-m", "sordor_nmr", "validate", *map(str, words)] for words in runs.values()]
        rounds = [[process(words) for words in [IMPORTS, *commands]] for _ in range(4)]
    imports, *medians = np.median(rounds[1:], axis=0)
    print(f"imports: {imports[0]:.2f} s")
    for name, (seconds, peak) in zip(runs, medians, strict=True):
        print(f"{name}: {seconds:.1f} s, {seconds / imports[0]:.1f} x the imports, {peak:.0f} MB")

"""`validate` on TopSpin experiments: python benchmarks/experiment.py [FOLDER …]

Each is run at 201 offsets and 11 values of B1, beside the imports alone and the shipped example.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from commands import IMPORTS, process

EXAMPLE = Path(__file__).parents[1] / "experiments" / "hsqc"
TRAIN = "1 ze\n2 d1\np1 ph1\n3 1m\np2 ph2\n1m\nlo to 3 times l1\ngo=2\nexit\nph1=0\nph2=1\n"


def validate(folder, *options):
    return ["-m", "sordor_nmr", "validate", str(folder), "--offsets", "201", "--b1", "5%", *options]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        train = shutil.copytree(EXAMPLE, Path(scratch, "train"))
        (train / "pulseprogram").write_text(TRAIN)
        commands = {
            "imports": IMPORTS,
            "one echo": validate(train, "--set", "l1=1"),
            "a million echoes": validate(train, "--set", "l1=1000000"),
            "the example": validate(EXAMPLE, "--sweep", "13C"),
            **{Path(name).name: validate(Path(name).resolve()) for name in sys.argv[1:]},
        }
        rounds = [[process(words) for words in commands.values()] for _ in range(4)]
    medians = np.median(rounds[1:], axis=0)
    for name, (seconds, peak) in zip(commands, medians, strict=True):
        print(
            f"{name}: {seconds:.1f} s, {seconds / medians[0, 0]:.1f} x the imports, {peak:.0f} MB"
        )

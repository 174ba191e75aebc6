"""A command against an earlier commit: python benchmarks/against.py COMMIT [WORD …]

The words are those after `sordor-nmr`, by default `validate hsqc --b1 5%`. Both versions take
turns, and the first round, which compiles the kernels, is left out.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from commands import process

ROOT = Path(__file__).parents[1]


def run_from(folder, words, codes):
    start = f"import sys; sys.path.insert(0, {str(folder)!r}); import sordor_nmr.cli.main as cli"
    return process(["-c", f"{start}; cli.main()", *words], codes)


def compared(commit, words, rounds=7, codes=(0,)):
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.run(
            ["git", "archive", commit], cwd=ROOT, capture_output=True, check=True
        )
        subprocess.run(["tar", "-x", "-C", earlier], input=archive.stdout, check=True)
        runs = [
            [run_from(folder, words, codes) for folder in (earlier, ROOT)]
            for _ in range(rounds + 1)
        ]
    (then_s, then_mb), (now_s, now_mb) = np.median(runs[1:], axis=0)
    print(f"{commit}: {then_s:.2f} s, {then_mb:.0f} MB; now: {now_s:.2f} s, {now_mb:.0f} MB")
    print(f"It takes {now_s / then_s:.2f} times as long.", flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    compared(sys.argv[1], sys.argv[2:] or ["validate", "hsqc", "--b1", "5%"])

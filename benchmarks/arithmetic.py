"""Our arithmetic against what TopSpin stored: python benchmarks/arithmetic.py DIR

DIR holds public repositories. For every acquired experiment in it, each parameter that the program
computes is held against the value in acqus, and those that differ are listed by kind.
"""

import math
import sys
from collections import defaultdict
from pathlib import Path

from sordor_nmr import Experiment, InputError
from sordor_nmr.consoles.topspin.parse.vocabulary import SAME_AS_STORED


def pairs(folder):
    experiment = Experiment(folder / "acqus")
    for name, ours in experiment.computed().items():
        if (stored := experiment.parameters.stored(name)) is not None:
            yield experiment.name, name, ours, stored


def main(top):
    folders, values, differing = 0, 0, defaultdict(list)
    for folder in sorted(path.parent for path in top.rglob("acqus")):
        try:
            found = list(pairs(folder))
        except InputError:
            continue
        folders, values = folders + 1, values + len(found)
        for program, name, ours, stored in found:
            if not math.isclose(ours, stored, rel_tol=SAME_AS_STORED, abs_tol=1e-12):
                differing[program, name].append((folder.relative_to(top), ours, stored))
    for (program, name), found in differing.items():
        folder, ours, stored = found[0]
        print(f"{program}, {name}: {ours:.7g} against {stored:.7g} in {folder} ({len(found)} such)")
    count = sum(map(len, differing.values()))
    print(f"Of {values} values in {folders} folders, {values - count} agree.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))

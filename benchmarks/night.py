"""A night's queue of 50 experiments: python benchmarks/night.py DIR LIST [COMMIT]

DIR and LIST are as in survey.py. The everyday ones are the list's chemistry, filled up to 50 with
its first biomolecules. They go to one call of `sordor-nmr validate`, which must be on the path,
and then each to a call of its own. Last comes one call for all the liquids of the list.
With a COMMIT, the two queues are only timed against that version, each with its own defaults.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from against import compared
from survey import folders

COUNT = 50


def validated(*arguments):
    began = time.perf_counter()
    command = ["sordor-nmr", "validate", *arguments, "--json"]
    printed = subprocess.run(command, capture_output=True, check=False).stdout
    return time.perf_counter() - began, json.loads(printed or "{}")


def verdict(found):
    heights = {name: round(value or 0, 9) for name, value in (found.get("peak") or {}).items()}
    return heights, [each["cause"] for each in found.get("findings", ())]


def main(top, listed, commit=None):
    there = [(own, field) for own, field in folders(top, listed) if own.is_dir()]
    liquids = [own for kind in ("chemistry", "biomolecules") for own, its in there if its == kind]
    queue = liquids[:COUNT]
    if commit:
        for own in (queue, liquids):
            print(f"{len(own)} experiments:", flush=True)
            compared(commit, ["validate", *map(str, own), "--json"], rounds=1, codes=(0, 3))
        return
    validated(queue[0])  # so that the kernels are compiled
    together_s, found = validated(*queue)
    print(f"{len(queue)} experiments in one call: {together_s:.0f} s", flush=True)
    with tempfile.TemporaryDirectory() as out:
        print(f"With the report: {validated(*queue, '--out', out)[0]:.0f} s", flush=True)
    singles = [validated(each) for each in queue]
    alone_s = sum(seconds for seconds, _ in singles)
    print(f"One call each: {alone_s:.0f} s, which is {alone_s / together_s:.1f} times as long")
    triples = zip(queue, found["experiments"], singles, strict=True)
    differ = [each for each, own, (_, alone) in triples if verdict(own) != verdict(alone)]
    print(f"With the same findings, and peak heights to nine decimals: {len(queue) - len(differ)}")
    for each in differ:
        print(f"  This one differs: {each}", flush=True)
    print(f"All {len(liquids)} liquids in one call: {validated(*liquids)[0]:.0f} s")


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:4])

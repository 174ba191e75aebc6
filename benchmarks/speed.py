"""All speed and memory figures, side by side in one run: python benchmarks/speed.py [SECTION …]

Sections are gradient, race, scaling, command, cores and large. Linux only, for its measure of
memory and its pinning to one core. Peers that are not installed are reported as such.
"""

import os
import statistics
import sys
import timeit
import tracemalloc
from contextlib import contextmanager

import gradients
import numpy as np
import race
from commands import IMPORTS, process
from threadpoolctl import threadpool_limits

DESIGN = "-m sordor_nmr design --field 14.0954 --nucleus"


@contextmanager
def one_core():
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    with threadpool_limits(1):
        yield
    os.sched_setaffinity(0, cores)


def best(function):
    function()
    number = timeit.Timer(function).autorange()[0]
    return min(timeit.repeat(function, number=number, repeat=5)) / number


def gradient():
    with one_core():
        matrix = np.random.default_rng(0).normal(size=(2, 1500, 1500))
        rate = 1500**3 / best(lambda: matrix[0] @ matrix[1])
        kernel = gradients.ours()[0]
        own, members = best(kernel), gradients.SLICES * gradients.OFFSETS
        print(f"matrix product: {rate / 1e9:.1f} G multiply-adds a second")
        print(f"kernel: {own * 1e3:.3f} ms = {own * rate / members:.0f} multiply-adds each")
        print(f"kernel, single precision: {best(gradients.ours(dtype=np.float32)[0]) * 1e3:.3f} ms")
        for name in ("in_numpy", "in_jax", "auxiliary_matrix", "in_qtrl"):
            try:
                function, factor = getattr(gradients, name)()
            except ImportError as error:
                print(f"{name}: could not be run ({error})")
                continue
            if factor == 1:
                assert np.allclose(function()[1], kernel()[1], rtol=0, atol=1e-12)
            seconds = factor * best(function)
            print(f"{name}: {seconds * 1e3:.4g} ms, {seconds / own:.0f} x the kernel")


def race_to_fidelity():
    race.ours(99)
    own = None
    for name, entrant in race.ENTRANTS.items():
        try:
            runs = [entrant(seed) for seed in range(6)]
        except ImportError as error:
            print(f"{name}: could not be run ({error})")
            continue
        judged = [(race.judge(waveform), seconds) for waveform, seconds in runs]
        reached = [seconds for (infidelity, _), seconds in judged if infidelity <= race.GOAL]
        own = own or statistics.median(seconds for _, seconds in runs)
        fastest = (
            f"fastest {min(reached):.3g} s = {min(reached) / own:.0f} x our median"
            if reached
            else ""
        )
        infidelity, peak = min(result for result, _ in judged)
        print(f"{name}: {len(reached)} of {len(runs)} reach it; {fastest}")
        print(
            f"  best {infidelity:.1e} at a peak rf of {peak:.0f} Hz; "
            f"median run {statistics.median(s for _, s in runs):.3g} s"
        )


def scaling():
    cases = {
        "usual": {},
        "10 x slices": {"slices": 9000},
        "10 x offsets": {"offsets": 1810},
        "10 x B1 values": {"scales": 10},
        "10 x b (slices and offsets)": {"b": 180, "slices": 9000, "offsets": 1810},
    }
    calls = (100, 10, 10, 10, 1)  # about equal work, so that none is timed on a cold cache
    timed = [
        (gradients.ours(**sizes)[0], n) for sizes, n in zip(cases.values(), calls, strict=True)
    ]
    with one_core():  # in turn, so that a drift in the machine's speed falls on all alike
        rounds = [[timeit.timeit(f, number=n) / n for f, n in timed] for _ in range(30)]
    times = dict(zip(cases, np.median(rounds, axis=0), strict=True))
    for name, sizes in cases.items():
        tracemalloc.start()
        gradients.ours(**sizes)[0]()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{name}: {times[name] / times['usual']:.1f} x the time, {peak / 1e6:.2f} MB")


def command():
    commands = {
        "imports": IMPORTS,
        "design": f"{DESIGN} 13C --bw 40k".split(),
        "the paper's pair": f"{DESIGN} 13C --bw 40k --b1 0".split(),
        "--help": ["-m", "sordor_nmr", "--help"],
        "bad option": f"{DESIGN} 12C --bw 40k".split(),
    }
    rounds = [
        [process(words, [2 * ("12C" in words)]) for words in commands.values()] for _ in range(8)
    ]
    medians = np.median(rounds[1:], axis=0)
    for name, (seconds, peak) in zip(commands, medians, strict=True):
        print(
            f"{name}: {seconds:.2f} s, {seconds / medians[0, 0]:.2f} x the imports, {peak:.0f} MB"
        )


def cores():
    search = f"{DESIGN} 13C --bw 40k --rf 10k --duration 600us --b1 5% --jobs"
    # In this order, a drift in the machine's speed falls on both alike.
    times = [process(f"{search} {jobs}".split())[0] for jobs in (1, 2, 2, 1)]
    one, two = (times[0] + times[3]) / 2, (times[1] + times[2]) / 2
    print(f"B1 search: {one:.0f} s on one core, {two:.0f} s on two, {one / two:.2f} x")


def large():
    for b1 in ("0%", "5%"):
        words = f"{DESIGN} 19F --bw 120k --rf 15625 --duration 10ms --b1 {b1}".split()
        print("b = 1200, B1 ±{}: {:.0f} s, {:.0f} MB".format(b1, *process(words)))


SECTIONS = {
    "command": command,  # first, while this process is small: children inherit its peak memory
    "cores": cores,
    "large": large,
    "gradient": gradient,
    "scaling": scaling,
    "race": race_to_fidelity,
}

if __name__ == "__main__":
    for section in sys.argv[1:] or SECTIONS:
        print(f"\n{section}", flush=True)
        SECTIONS[section]()

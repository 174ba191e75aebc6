"""What `design --for` gains on a protein, beside perfect pulses: python benchmarks/proteins.py DIR

DIR is as for survey.py, and the sample files must lie beside the project. Perfect pulses take no
time and feel neither offset nor B1. They stand in the original, with its delays and its decoupler,
and are measured as the judge measures the copy. `validate` then reads the copy back on other
shifts.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from whole import SAMPLES, design_for

from sordor_nmr import validate_experiment
from sordor_nmr.api.design_for import plan_for
from sordor_nmr.redesign.request import RedesignRequest
from sordor_nmr.simulator import single_spin
from sordor_nmr.simulator.ideal_pulses import turning_pulses

UBIQUITIN = "pocketchemist-nmr/data/bruker/CD20170124_av500hd_"
ACTS = 0.2  # in |B|²; a pulse that does less to the signal's spins is meant for others


def perfect_gain(source, options):
    meter = plan_for(RedesignRequest(source, **options)).modules[0].meter
    experiment, b1 = meter.original.experiment, meter.original.request.b1
    row = meter.rows(experiment, 1)[0]
    labels = set()
    for burst in row.bursts:
        if burst.label in turning_pulses(row) and burst.channel in meter.shifts:
            middle = np.array([np.mean(meter.shifts[burst.channel])])
            if abs(single_spin.combined([(0, burst)], middle)[1][0]) ** 2 > ACTS:
                labels.add(burst.label)
    perfect, _ = meter.at_best(experiment, row.observed, labels)
    return perfect.peak.mean() / meter.overall(experiment, b1).peak.mean() - 1


def report(source, sample, field=None):
    options = {"sample": sample} | ({"field_t": field} if field else {})
    typed = f"--field {field}" if field else ""
    typed += " --sample 40kDa" if sample == "40kDa" else ""  # the other is the default
    with tempfile.TemporaryDirectory() as name:
        data, seconds, memory = design_for(source, typed, 0, Path(name))
        copy = validate_experiment(Path(name, "experiment"), sample=sample, with_losses=False)
    original = validate_experiment(source, **options, with_losses=False)
    by_validate = copy.sample.heights.mean / original.sample.heights.mean - 1
    before, after = data["sample"]["mean_height_before"], data["sample"]["mean_height"]
    print(
        f"{source.name}, {sample}: {before:.3f} -> {after:.3f}, {after / before - 1:+.1%}; "
        f"perfect pulses {perfect_gain(source, options):+.1%}; by validate {by_validate:+.1%}; "
        f"{seconds:.0f} s, {memory / 2**20:.0f} MiB",
        flush=True,
    )


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    report(SAMPLES / "amide-950", "20kDa")
    report(SAMPLES / "amide-950", "40kDa")
    report(SAMPLES / "carbonyl-600", "20kDa")
    for ending in ("101_ubq_hsqcsi2d", "103_ubq_hnco3d"):
        report(Path(sys.argv[1], UBIQUITIN + ending).absolute(), "20kDa", "1200MHz")

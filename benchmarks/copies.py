"""Is any copy worse than its original? python benchmarks/copies.py DIR [LIST]

DIR and LIST are as for survey.py. Every liquid gets `design --for` with no option. The written copy
is then held against the original by `validate`, at offsets, rows, couplings, sizes and spreads of
B1 that neither the search nor its judge uses. Where only a protein's amides give peaks, the phase
along 1H is compared over their shifts, and all else over the whole spectral width.
"""

import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from survey import folders

from sordor_nmr import Experiment, InputError, design_for, validate_experiment

SIZES, SPREADS, COUPLINGS = ("13kDa", "33kDa"), ("7%", "12%"), (0.94, 1.06)
OFFSETS, FURTHEST_ROW, AMIDES = 77, 700, "6:11ppm"
# A copy counts as worse if it loses more: of a mean, of the highest peak, in degrees, of a peak
OF_A_MEAN, OF_THE_HIGHEST, DEGREES, SIDEBAND = 0.01, 0.02, 3.0, 0.005


def cases(verdict, rows):
    spins, system = verdict.spins, verdict.spins.system
    yield "as it is", {"spins": spins}
    for spread in SPREADS:
        yield f"B1 {spread}", {"spins": spins, "b1": spread}
    for size in SIZES if verdict.sample.chosen.is_protein else ():
        yield size, {"spins": spins, "sample": size, "b1": SPREADS[0]}
    for factor in COUPLINGS if system.couplings_hz else ():
        scaled = {pair: factor * hertz for pair, hertz in system.couplings_hz.items()}
        other = replace(spins, system=replace(system, couplings_hz=scaled))
        yield f"J times {factor}", {"spins": other}
    for row in {min(7, rows), min(round(0.62 * rows), FURTHEST_ROW)} - {0, 1}:
        yield f"row {row}", {"spins": spins, "row": row}


def on_the_same_shifts(old, new):
    """Where an experiment selects its spins, `validate` takes those that give half its height."""
    if not (old.sample.heights and new.sample.heights):
        return False
    ranges = ([own[1:] for own in each.sample.heights.shifts_ppm] for each in (old, new))
    return np.allclose(*ranges, atol=0.05)


def mean_peak(row):
    return (row.peak * row.best).mean()


def losses(old, new, whole, unphased, again):
    """Yield what is worse. The `whole` of it is looked at only in the first row."""
    heights = old.sample.heights, new.sample.heights
    if on_the_same_shifts(old, new):
        if heights[1].mean < heights[0].mean - OF_A_MEAN * heights[0].highest:
            yield f"mean height {heights[0].mean:.3f} -> {heights[1].mean:.3f}"
        if whole and heights[1].lowest < heights[0].lowest - OF_THE_HIGHEST * heights[0].highest:
            yield f"lowest height {heights[0].lowest:.3f} -> {heights[1].lowest:.3f}"
    if new.faults:
        yield "a fault"
    if old.solvent and new.solvent.transverse > old.solvent.transverse + 0.02:
        yield f"solvent in the plane {old.solvent.transverse:.2f} -> {new.solvent.transverse:.2f}"
    if old.solvent and 0.5 < old.solvent.mz > new.solvent.mz + 0.03:
        yield f"solvent on z {old.solvent.mz:.2f} -> {new.solvent.mz:.2f}"
    for nucleus, before in old.sweeps.items() if whole else ():
        after = new.sweeps[nucleus]
        if not np.allclose(after.offsets_hz, before.offsets_hz, atol=before.offsets_hz.max() / 50):
            # The folder was relabelled after its run, and the copy has the true width.
            after = again(sweep=nucleus, offsets=before.offsets_hz)
        if mean_peak(after) < mean_peak(before) - OF_A_MEAN * before.best:
            yield f"mean peak along {nucleus} {mean_peak(before):.3f} -> {mean_peak(after):.3f}"
        most_deg = max(before.residual_phase_deg + DEGREES, 2 * DEGREES)
        if nucleus != unphased and after.residual_phase_deg > most_deg:
            phases = f"{before.residual_phase_deg:.1f} -> {after.residual_phase_deg:.1f}"
            yield f"phase along {nucleus} {phases}"
        if after.largest_sideband > 1.2 * before.largest_sideband + SIDEBAND:
            yield f"sidebands {before.largest_sideband:.1%} -> {after.largest_sideband:.1%}"


def checked(source, offsets=OFFSETS, **options):
    return validate_experiment(source, offsets=offsets, with_losses=False, **options)


def held_against(folder, copy, only_amides):
    """Give the gain of the first acquisition, and what is worse in any."""
    worse, gain, first = [], None, checked(folder)
    tried = dict(cases(first, 0 if first.other_acquisitions else first.rows))
    for name in ("as it is", *(f"B1 {spread}" for spread in SPREADS)):
        if only_amides:
            tried[f"{name}, over the amides"] = tried[name] | {"band_hz": AMIDES}
        for other in first.other_acquisitions:
            own = {"acquisition": other.acquisition, "spins": other.spins}
            tried[f"{name}, acquisition {other.acquisition}"] = tried[name] | own
    for name, options in tried.items():
        unphased = "1H" if only_amides and "band_hz" not in options else None
        old, new = checked(folder, **options), checked(copy, **options)
        found = losses(old, new, "row" not in options, unphased, partial(checked, copy, **options))
        worse += [f"{name}: {loss}" for loss in found]
        if name == "as it is" and on_the_same_shifts(old, new):
            gain = new.sample.heights.mean / old.sample.heights.mean - 1
    return gain, worse


def surveyed(place):
    (folder, field), began = place, time.perf_counter()
    try:
        if field == "solids" or Experiment(folder).is_solid:
            return None
        result = design_for(folder, jobs=1)
    except InputError as error:
        row = {"outcome": "refused", "text": str(error)[:150]}
    else:
        row = {"outcome": "kept", "text": "; ".join(result.whole.left.values())[:250]}
        row["seconds"] = time.perf_counter() - began
        if result.is_changed:
            with tempfile.TemporaryDirectory() as scratch:
                result.save(Path(scratch, "new"))
                copy, amides = Path(scratch, "new", "experiment"), result.whole.original.amide_band
                row["gain"], worse = held_against(folder, copy, bool(amides))
            row["outcome"] = "WORSE" if worse else "gains"
            row["text"] = "; ".join(
                [f"{row['gain']:+.1%}" if row["gain"] else "?", result.view().title, *worse]
            )
    print(f"{row['outcome']:8}{row.get('seconds', 0):4.0f} s {folder}: {row['text']}", flush=True)
    return row


def main(top, listed=None):
    with ProcessPoolExecutor() as pool:
        places = [each for each in folders(top, listed) if each[0].is_dir()]
        rows = list(filter(None, pool.map(surveyed, places)))
    for outcome in ("gains", "kept", "refused", "WORSE"):
        print(f"{outcome}: {sum(row['outcome'] == outcome for row in rows)} of {len(rows)}")
    if gains := [row["gain"] for row in rows if row.get("gain") is not None]:
        least, median, most = np.quantile(gains, (0, 0.5, 1))
        print(f"They gain {least:+.1%} to {most:+.1%}, with a median of {median:+.1%}.")


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:3])

"""Do the pulses still do their jobs for the spins that carry no signal?

Those are the neighbours of the simulated ones, the solvent, and what a scan leaves for the next.
"""

import math
from collections.abc import Iterator

from sordor_nmr.checks.experiment.next_door.couplings import MOST_SPINS
from sordor_nmr.checks.experiment.sample.neighbours import Neighbour, further_protons, neighbours_of
from sordor_nmr.model.regions import spread_over
from sordor_nmr.model.timeline import bursts_in
from sordor_nmr.redesign.judge.measure import DEGREES, EVENNESS, SHARE, Measure
from sordor_nmr.redesign.judge.trial import CopyOnTrial
from sordor_nmr.redesign.sources.original import KEPT_ON_Z, along_z, left_on_z
from sordor_nmr.support.arrays import Array

MOST_OFF_Z, MOST_IN_THE_PLANE = 0.03, 0.02
"""A copy may leave so much less of the solvent on z, and so much more in the plane."""
_BESIDE_A_NEIGHBOUR, _MORE_LEAK = 0.04, 0.02  # of the signal
_REJECTED = 0.3  # a group of spins that gives less is meant to give nothing
_SMALL_DEG, _OF_A_FLIP = 80.0, 0.02
_OFFSETS = 41


def neighbours(trial: CopyOnTrial) -> Iterator[Measure | str]:
    """Each neighbour joins the spins by itself, and the signal is held against that without it."""
    original, system = trial.original, trial.meter.spins.system
    if len(system.spins) > MOST_SPINS:
        yield "the neighbours of so many spins"
        return
    found = list(further_protons(system, original.timeline))
    if original.sample.is_protein:
        found += (n for n in neighbours_of(system, original.timeline) if not n.is_active)
    for neighbour in found:
        for row in (1, *trial.meter.later_rows):
            yield from _beside(trial, neighbour, row)
    old, new = (each.next_door.ipap for each in trial.both(trial.meter.verdict))
    if old and new:
        name = "the other line of an IPAP"
        yield Measure(name, old.leak, new.leak, _MORE_LEAK, less_is_better=True, unit=SHARE)


def _beside(trial: CopyOnTrial, neighbour: Neighbour, row: int) -> Iterator[Measure | str]:
    old, new = trial.both(lambda each: trial.meter.left_beside(neighbour, each, row))
    if old is None or new is None:  # a later row may well have no signal to compare
        yield from [f"the coupling to {neighbour.site.name}"] if row == 1 else []
        return
    name = (
        f"the signal that {neighbour.site.name} at {abs(neighbour.coupling_hz):.0f} Hz "
        f"{'leave' if neighbour.nucleus == '1H' else 'leaves'} in row {row}"
    )
    is_rejected = row == 1 and old < _REJECTED
    yield Measure(name, old, new, _BESIDE_A_NEIGHBOUR, less_is_better=is_rejected, unit=SHARE)


def solvent(trial: CopyOnTrial) -> Iterator[Measure]:
    before, after = trial.both(trial.original.solvent_in)
    if before is None or after is None:
        return
    if before.mz > KEPT_ON_Z:
        yield Measure("the solvent on z", before.mz, after.mz, MOST_OFF_Z)
    name = "the solvent in the plane"
    yield Measure(name, before.transverse, after.transverse, MOST_IN_THE_PLANE, less_is_better=True)


def spared_regions(trial: CopyOnTrial) -> Iterator[Measure]:
    original, timeline = trial.original, trial.meter.rows(trial.editor.experiment, 1)[0]
    for nucleus in original.nuclei:
        for region, before in original.to_spare(nucleus).items():
            after = left_on_z(timeline, nucleus, region, trial.b1)
            yield Measure(f"a region of {nucleus} to spare, on z,", before, after, MOST_OFF_Z)


def _on_z(trial: CopyOnTrial, offsets_hz: Array) -> tuple[float, float]:
    """Follow spins of the observed nucleus that have no coupling."""
    rows = trial.both(lambda each: trial.meter.rows(each, 1)[0])
    old, new = (along_z(row, row.observed, offsets_hz, trial.b1).mean() for row in rows)
    return float(old), float(new)


def left_for_the_next_scan(trial: CopyOnTrial) -> Iterator[Measure]:
    original, nucleus = trial.original, trial.original.timeline.observed
    if nucleus in trial.meter.regions and original.meant_for_z.size:
        before, after = _on_z(trial, original.meant_for_z)
        yield Measure(f"the {nucleus} that a scan leaves on z", before, after, MOST_OFF_Z)


def small_flip_angle(trial: CopyOnTrial) -> Iterator[Measure]:
    """A larger angle would give more signal in one scan, and less in a run of them."""
    timeline, nucleus = trial.original.timeline, trial.original.timeline.observed
    played = bursts_in(timeline.scans[0].steps)
    pulses = [burst for burst in played if burst.channel == nucleus and not burst.label.continuous]
    if len(pulses) != 1 or pulses[0].label.kind != "rect" or nucleus not in trial.meter.shifts:
        return
    meant_deg = 360 * pulses[0].label.rf_hz * pulses[0].duration_s * trial.b1.mean
    if meant_deg < _SMALL_DEG:
        heights = _on_z(trial, spread_over(trial.meter.shifts[nucleus], _OFFSETS))
        before, after = (abs(math.degrees(math.acos(min(each, 1))) - meant_deg) for each in heights)
        name, allowed = f"the error in the flip angle of {meant_deg:.0f}°", _OF_A_FLIP * meant_deg
        yield Measure(
            name, before, after, allowed, less_is_better=True, unit=DEGREES, kind=EVENNESS
        )

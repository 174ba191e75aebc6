"""This module finds what a copy does worse than its original: in its checks, or to the solvent."""

from collections import Counter
from collections.abc import Iterable

from sordor_nmr.checks.experiment.validation import validate_row
from sordor_nmr.model.experiment import Experiment
from sordor_nmr.model.findings import NOTE, Finding
from sordor_nmr.redesign.sources.original import KEPT_ON_Z, Original, left_on_z

MOST_OFF_Z, MOST_IN_THE_PLANE = 0.03, 0.02
"""A copy may leave so much less of the solvent on z, and so much more in the plane."""
_OFFSETS = 41


def checked(original: Original, experiment: Experiment) -> list[Finding]:
    """Run the checks as `validate` would with no further option, on fewer offsets."""
    request = original.request
    spins = original.spins if request.spins else None
    quick = request.validation(spins=spins, t2_s=None, offsets=_OFFSETS)
    return validate_row(experiment, quick, with_losses=False).findings


def new_findings(before: Iterable[Finding], after: Iterable[Finding]) -> list[Finding]:
    """List the faults and warnings of which there were fewer, or none."""
    known, found = Counter((each.cause, each.level) for each in before), []
    for each in (each for each in after if each.level != NOTE):
        known[each.cause, each.level] -= 1
        if known[each.cause, each.level] < 0:
            found.append(each)
    return found


def solvent_harm(original: Original, experiment: Experiment, nucleus: str) -> str:
    """Word what a copy does to the solvent or a region to spare, if that is worse than may be."""
    timeline = experiment.read().as_run
    for region, old in original.to_spare(nucleus).items():
        if (
            old > KEPT_ON_Z
            and (new := left_on_z(timeline, nucleus, region, original.request.b1))
            < old - MOST_OFF_Z
        ):
            return f"a region to spare would fall from {old:.2f} to {new:z.2f} on z"
    before, after = original.solvent, original.solvent_in(experiment)
    if before is None or after is None:
        return ""
    if before.mz > KEPT_ON_Z and after.mz < before.mz - MOST_OFF_Z:
        return f"the solvent on z would fall from {before.mz:z.2f} to {after.mz:z.2f}"
    if after.transverse > before.transverse + MOST_IN_THE_PLANE:
        return (
            f"the solvent in the plane would rise from {before.transverse:.2f} to "
            f"{after.transverse:.2f}"
        )
    return ""

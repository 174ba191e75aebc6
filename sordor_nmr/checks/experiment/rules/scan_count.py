"""This check warns where the number of scans cuts the phase cycle short, if that matters."""

from collections.abc import Iterator

from sordor_nmr.checks.experiment.context import CheckContext
from sordor_nmr.checks.experiment.weighing import COSTS_LITTLE, costs_little
from sordor_nmr.consoles.topspin.parse.comments import scan_multiple
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.findings import NOTE, Finding
from sordor_nmr.simulator.detection import Detection, size

_MISSET = B1((0.95,), (1.0,))  # so that what the cycle is there to cancel shows
_NOTICED = 0.02  # of the best signal


def check(context: CheckContext) -> Iterator[Finding]:
    reading = context.reading
    scans, cycle = reading.scans or 0, len(reading.timeline.scans)
    # With a phase program of odd length, no NS would be the right one.
    if not scans % cycle or any(each.cause == "phase-list-length" for each in reading.findings):
        return
    multiple, why = scan_multiple(context.experiment.program.comments), ""
    allowed = bool(multiple and not scans % multiple)
    if multiple:
        why = f", {'as' if allowed else 'but'} the program asks for a multiple of {multiple}"
    message = (
        f"NS = {scans} cuts the phase cycle of {cycle} scans{why}. The signal here is that of the "
        "scans that run."
    )
    if allowed:
        yield Finding("scan-count", message, NOTE)
    elif not cycle % scans and not _changes_signal(context):
        yield Finding("scan-count", f"{message} {COSTS_LITTLE}", NOTE)
    else:
        yield Finding("scan-count", message)


def _changes_signal(context: CheckContext) -> bool:
    """Tell whether the scans that run give another signal than whole cycles, at a misset B1."""
    timelines = [context.row.timeline, context.reading.timeline]
    cut, whole = Detection(timelines, context.row.system).lines(context.probes_hz, _MISSET.scales)
    if size(cut - whole).max() > _NOTICED * size(whole).max():
        return True
    return not costs_little(context, context.reading.timeline, b1=_MISSET)

"""This check warns where the number of scans cuts the phase cycle short."""

from collections.abc import Iterator

from sordor_nmr.checks.experiment.context import CheckContext
from sordor_nmr.model.findings import Finding


def check(context: CheckContext) -> Iterator[Finding]:
    reading = context.reading
    scans, cycle = reading.scans or 0, len(reading.timeline.scans)
    # With a phase program of odd length, no NS would be the right one.
    if scans % cycle and all(each.cause != "phase-list-length" for each in reading.remarks):
        yield Finding(
            "scan-count",
            f"NS = {scans} cuts the phase cycle of {cycle} scans. The signal here is that of the "
            "scans that run.",
        )

"""This check warns of a hard pulse that is too short to be the 90° pulse that it is taken for."""

from collections.abc import Iterator

from sordor_nmr.checks.experiment.context import CheckContext
from sordor_nmr.model.findings import Finding
from sordor_nmr.support.units import show_time

_SHORTEST_90_S = 0.9e-6


def check(context: CheckContext) -> Iterator[Finding]:
    for nucleus, channel in context.reading.timeline.channels.items():
        if channel.hard_90_s and channel.hard_90_s < _SHORTEST_90_S:
            length = show_time(channel.hard_90_s, 3)
            message = f"The hard pulse on {nucleus} is taken as 90°, but lasts only {length}."
            yield Finding("hard-pulse", message)

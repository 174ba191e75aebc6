"""Do the gradients only nearly refocus the signal, and so dephase part of it?"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sordor_nmr.checks.experiment.context import CheckContext
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.spins import SweptSystem
from sordor_nmr.model.timeline import Event, Timeline, events
from sordor_nmr.simulator.detection import Detection, size

_NUDGES = (0.985, 0.997, 1.003, 1.015)  # the larger ones get off a side lobe
_FACTORS = 1 + np.outer([-1, 1], np.geomspace(0.002, 0.08, 16)).ravel()
_NOTICED, _WORTH_SAYING = 1.02, 1.25  # by how much a nudge, and the best factor, raise the signal
_MOST_SECONDS = 3.0


def check(context: CheckContext) -> Iterator[Finding]:
    if context.has_true_signal and not context.is_weak_by_design:
        yield from misset_gradient(context.brief, context.row.system, context.strong_offset_hz)


def misset_gradient(timeline: Timeline, system: SweptSystem, offset_hz: float) -> list[Finding]:
    """Find a gradient whose change would gain signal at `offset_hz` of the swept channel.

    Of gradients that would each do, the last is named. Those under a pulse are left as they are.
    """
    played = [(g, event) for event, _ in events(timeline.scans[0].steps) for g in event.gradients]
    under_rf = {gradient.name for gradient, event in played if event.bursts}
    names = [name for name in dict.fromkeys(g.name for g, _ in played) if name not in under_rf]
    offsets = np.array([offset_hz])

    def signals(trials: list[tuple[str, float]]) -> list[float]:
        """Simulate the signal as it is and in each trial, or give zeros if that is too slow."""
        detection = Detection([timeline, *(_scaled(timeline, *each) for each in trials)], system)
        if detection.seconds(offsets) > _MOST_SECONDS or not detection.exact:
            return [0.0] * (len(trials) + 1)
        return list(size(detection.lines(offsets)).ravel())

    if len(names) < 2:
        return []
    nudges = [(name, factor) for name in names for factor in _NUDGES]
    now, *nudged = signals(nudges)
    gaining = [
        name for (name, _), each in zip(nudges, nudged, strict=True) if each > _NOTICED * now
    ]
    if not gaining:
        return []
    _, *tried = signals([(gaining[-1], factor) for factor in _FACTORS.tolist()])
    if max(tried) <= _WORTH_SAYING * now:
        return []
    change = _FACTORS[np.argmax(tried)] - 1
    message = (
        f"the gradients do not quite refocus: with {gaining[-1]} {abs(change):.1%} "
        f"{'stronger' if change > 0 else 'weaker'}, the signal is {max(tried):.2g}, not {now:.2g}."
    )
    source = [gradient.source for gradient, _ in played if gradient.name == gaining[-1]][-1]
    return [Finding.at(source, "gradient-ratio", message)]


def _scaled(timeline: Timeline, name: str, factor: float) -> Timeline:
    def change(event: Event) -> Event:
        if all(gradient.name != name for gradient in event.gradients):
            return event
        gradients = []
        for gradient in event.gradients:
            x, y, z = np.array(gradient.tesla_per_m) * (factor if gradient.name == name else 1)
            gradients.append(replace(gradient, tesla_per_m=(x, y, z)))
        return replace(event, gradients=tuple(gradients))

    return timeline.rewritten(change)

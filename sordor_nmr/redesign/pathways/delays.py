"""The delays that may change around new pulses: one between any two pulses."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sordor_nmr.model.editor import NEW, DelayPlace
from sordor_nmr.model.timeline import TICK_S, Source
from sordor_nmr.redesign.pathways.ideal_scan import IdealScan
from sordor_nmr.redesign.pathways.layout import ScanLayout, TimedEvent, TimedPulse
from sordor_nmr.support.arrays import Array

Spans = tuple[tuple[float, float], ...]
_RECOVERY_S = 200e-6  # what a delay after a gradient keeps


@dataclass(frozen=True)
class AdjustableDelay:
    """This delay may lose `spare_s`. `behind` and `ahead` are the times of the pulses beside it."""

    where: DelayPlace
    spare_s: float
    looped: bool
    behind: Spans
    ahead: Spans


def find_adjustable_delays(
    layouts: list[ScanLayout],
    channel: str,
    can_change: Callable[[DelayPlace], bool],
    least_s: float,
) -> list[AdjustableDelay]:
    """Choose in each gap the delay with most to spare, or else a new one. Each keeps `least_s`."""
    looped: set[Source] = set()
    for layout in layouts:
        plays = Counter(placed.event.source for placed in layout.events)
        looped |= {p.event.source for p in layout.events if p.looped or plays[p.event.source] > 1}
    adjustable: dict[DelayPlace, AdjustableDelay] = {}
    for layout in layouts:
        for gap in _gaps(layout, channel, least_s, looped):
            for repeats in (True, False):
                alike = [
                    delay for delay in gap if delay.looped == repeats and can_change(delay.where)
                ]
                # A delay with less to spare than it must keep is better left as it is written.
                best = max(alike, key=lambda k: _rank(k, least_s), default=None)
                if best and not (repeats and best.where[1] == NEW):
                    adjustable.setdefault(best.where, best)
    return list(adjustable.values())


def _rank(delay: AdjustableDelay, least_s: float) -> tuple[float, bool]:
    return (least_s, False) if delay.where[1] == NEW else (delay.spare_s, True)


def _gaps(
    layout: ScanLayout, channel: str, least_s: float, looped: set[Source]
) -> Iterator[list[AdjustableDelay]]:
    """Yield all the delays that could change between each pulse and the next."""
    blocks = _blocks(layout)
    for block, following in zip(blocks, [*blocks[1:], []], strict=True):
        start = max(play.end_s for play in block)
        end, last = layout.duration_s, len(layout.events)
        if following:
            end, last = following[0].start_s, following[0].event
        first = max(play.event for play in block)
        behind, ahead = (
            tuple((p.start_s, p.end_s) for p in side if p.channel == channel)
            for side in (block, following)
        )
        yield [
            AdjustableDelay(
                where, spare, layout.events[number].event.source in looped, behind, ahead
            )
            for number in range(first, min(last + 1, len(layout.events)))
            for where, moment, spare in changeable(layout, number, channel, least_s)
            if start - TICK_S <= moment <= end + TICK_S and (where[1] != NEW or number < last)
        ]


def _blocks(layout: ScanLayout) -> list[list[TimedPulse]]:
    """Group the pulses that overlap, on any channels."""
    blocks: list[list[TimedPulse]] = []
    for play in (play for play in layout.plays if not play.pulse.label.continuous):
        if blocks and play.start_s < max(other.end_s for other in blocks[-1]) - TICK_S:
            blocks[-1].append(play)
        else:
            blocks.append([play])
    return blocks


def changeable(
    layout: ScanLayout, number: int, channel: str, least_s: float
) -> Iterator[tuple[DelayPlace, float, float]]:
    """Yield the delays of an event, each with the moment at which it ends and what it can spare."""
    placed = layout.events[number]
    event = placed.event
    running = [burst for burst in event.bursts if burst.label.continuous]
    if any(burst.label.kind == "cw" or burst.channel == channel for burst in running):
        return
    if event.gradients:
        return
    before = (earlier for earlier in layout.events[:number] if earlier.event.gradients)
    recovered_s = max((earlier.end_s + _RECOVERY_S for earlier in before), default=0.0)
    for pause in event.pauses:
        moment = placed.start_s + pause.end_s
        spare = min(pause.spare_s - least_s, moment - recovered_s)
        yield (pause.source, pause.place), moment, max(spare, 0.0)
    yield (event.source, NEW), placed.end_s, 0.0


def _places(placed: TimedEvent, where: DelayPlace) -> Iterator[float]:
    if where == (placed.event.source, NEW):
        yield placed.end_s
    for pause in placed.event.pauses:
        if where == (pause.source, pause.place):
            yield placed.start_s + pause.end_s


def plays_of(scan: IdealScan, delay: AdjustableDelay) -> Iterator[tuple[int, float]]:
    """Yield, each time that a delay is played, how many rotations came before, and the moment."""
    for number, placed in enumerate(scan.layout.events):
        for moment in _places(placed, delay.where):
            now = round(moment, 12), number
            yield sum((round(t.middle_s, 12), t.event) <= now for t in scan.turns), moment


def plays_by_period(scan: IdealScan, adjustable: list[AdjustableDelay], channel: str) -> Array:
    """Count how often each delay is played in each of a channel's periods, as (periods, delays)."""
    places = scan.places(channel)
    found = np.zeros((len(places) + 1, len(adjustable)))
    for column, delay in enumerate(adjustable):
        for turns, _ in plays_of(scan, delay):
            found[np.searchsorted(places, turns), column] += 1
    return found

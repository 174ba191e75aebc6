"""Shortening the delays of an INEPT or an HMQC, to where coupling and relaxation balance.

Only such a transfer over one bond is touched. Any other delay may measure something or reject
something, and the signal would not tell.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sordor_nmr.model.editor import LEAST_PAUSE_S, NEW, DelayPlace, Editor
from sordor_nmr.model.spins import Spin
from sordor_nmr.model.timeline import TICK_S, Burst, Event, Timeline
from sordor_nmr.redesign.judge.meter import HeightMeter
from sordor_nmr.redesign.pathways.delays import changeable
from sordor_nmr.redesign.pathways.layout import ScanLayout, TimedPulse, layouts
from sordor_nmr.redesign.sources.experiment import WorkingCopy
from sordor_nmr.simulator import single_spin

_ONE_BOND_HZ = 50.0
_SHORTEST, _LONGEST = 0.6, 1.6  # of a transfer with its pulses, in units of 1/2J
_PASSES, _INVERTS = 0.1, 0.8  # in |B|²
_STEP, _MOST_STEPS = 0.09, 4.5  # by which a transfer is shortened on trial, in units of 1/2J
_LEAST_GAIN = 0.001
_TICK_S = 1e-6


@dataclass(frozen=True)
class Transfer:
    """Its two `delays` must change alike, and each can give up `spare_s`.

    The coupling evolves for `shares` times that change more, in each period that it has. It
    `is_first` if it follows the first pulse.
    """

    delays: tuple[DelayPlace, DelayPlace]
    spare_s: float
    shares: int
    is_first: bool


def shorter_delays(meter: HeightMeter, working: WorkingCopy) -> dict[DelayPlace, float]:
    """Find the changes at which the relaxing sample gives most, one transfer after another."""
    system, rows = meter.spins.system, meter.brief_rows(working.experiment, 1)
    couplings_hz = {pair: abs(hertz) for pair, hertz in system.couplings_hz.items()}
    pairs = [p for p in couplings_hz if len({system.spins[n].channel for n in p}) == 2]
    pair = max(pairs, key=couplings_hz.__getitem__, default=None)
    if pair is None or couplings_hz[pair] < _ONE_BOND_HZ:
        return {}
    spins, full_s = [system.spins[n] for n in pair], 0.5 / couplings_hz[pair]
    transfers, *in_other_rows = (
        list(_transfers(layout, spins, full_s, working.editor))
        for timeline in working.rows.values()
        for layout in layouts(timeline)
    )
    # Where both lines are seen, the later transfers choose between them, as in a TROSY.
    if all(spin.channel not in rows[0].decoupled for spin in spins):
        transfers = [each for each in transfers if each.is_first]

    def signal(changes_s: dict[DelayPlace, float]) -> float:
        changed = [_with_changes(row, changes_s) for row in rows]
        return math.log(max(meter.with_relaxation(meter.original.sample, changed), 1e-12))

    found: dict[DelayPlace, float] = {}
    now = signal({}) if transfers else 0.0
    for transfer in transfers:
        if not all(transfer.delays in [each.delays for each in row] for row in in_other_rows):
            continue
        step_s = min(_STEP * full_s / transfer.shares, transfer.spare_s / 2)
        tried = [signal(dict.fromkeys(transfer.delays, -n * step_s)) for n in (1, 2)]
        curvature, slope, _ = np.polyfit([0, 1, 2], [now, *tried], 2)
        if curvature < 0 < slope and -(slope**2) / (4 * curvature) > _LEAST_GAIN:
            shorter_s = min(min(-slope / (2 * curvature), _MOST_STEPS) * step_s, transfer.spare_s)
            found |= dict.fromkeys(transfer.delays, -math.floor(shorter_s / _TICK_S) * _TICK_S)
    return found


def _with_changes(timeline: Timeline, changes_s: dict[DelayPlace, float]) -> Timeline:
    def changed(event: Event) -> Event:
        more_s = sum(changes_s.get((pause.source, pause.place), 0) for pause in event.pauses)
        return replace(event, duration_s=event.duration_s + more_s) if more_s else event

    return timeline.rewritten(changed)


def _transfers(
    layout: ScanLayout, spins: list[Spin], full_s: float, editor: Editor
) -> Iterator[Transfer]:
    """Look between the pulses that tip a spin, for an echo on both or for two bare delays."""
    acts = sorted(_acting(layout, spins), key=lambda act: act[0].start_s)
    borders = [n for n, (_, _, tipped) in enumerate(acts) if tipped < _INVERTS]
    end = len(layout.events)
    bare, starts_on = [], []
    for first, last in pairwise([*borders, len(acts)]):
        inverting = acts[first + 1 : last]
        start, stop = acts[first][1].event, acts[last][0].event if last < len(acts) else end
        played = layout.events[start + 1 : stop]
        if not played or any(each.looped or each.event.dwell_s for each in played):
            continue
        if not _SHORTEST < (played[-1].end_s - played[0].start_s) / full_s < _LONGEST:
            continue
        if any(acts[n][0].locks for n in (first, last) if n < len(acts)):
            continue
        if not inverting:
            starts_on.append(acts[first][0].channel)
            bare.append(_longest_delay(layout, range(start + 1, stop), editor))
        elif sorted(act[0].channel for act in inverting) == sorted(s.channel for s in spins):
            before = range(start + 1, min(act[0].event for act in inverting))
            after = range(max(act[1].event for act in inverting) + 1, stop)
            delays = [_longest_delay(layout, each, editor) for each in (before, after)]
            yield from _paired(delays, 2, is_first=first == borders[0])
    if len(set(starts_on)) == 2:  # there and back, as in an HMQC
        yield from _paired(bare, 1, is_first=False)


def _paired(
    delays: list[tuple[DelayPlace, float] | None], shares: int, is_first: bool
) -> Iterator[Transfer]:
    if len(delays) == 2 and (one := delays[0]) and (other := delays[1]):
        yield Transfer((one[0], other[0]), min(one[1], other[1]), shares, is_first)


def _acting(
    layout: ScanLayout, spins: list[Spin]
) -> Iterator[tuple[TimedPulse, TimedPulse, float]]:
    """Yield the first and last play of each pulse that acts on a spin, and its |B|² there."""
    for spin in spins:
        for train in _trains(layout.on(spin.channel)):
            if train[0].locks:
                yield train[0], train[-1], 0.5
                continue
            bursts = [
                (play.start_s, replace(play.pulse, phase_deg=play.phases_deg[0]))
                for play in train
                if isinstance(play.pulse, Burst)
            ]
            _, b = single_spin.combined(bursts, np.array([spin.offset_hz]))
            if (tipped := abs(b[0]) ** 2) > _PASSES:
                yield train[0], train[-1], tipped


def _trains(plays: list[TimedPulse]) -> list[list[TimedPulse]]:
    """Group the parts of composite and binomial pulses."""
    trains: list[list[TimedPulse]] = []
    for before, play in pairwise([None, *plays]):
        assert play is not None and isinstance(play.pulse, Burst)
        if (
            before
            and isinstance(before.pulse, Burst)
            and single_spin.belong(before.pulse, play.pulse, play.start_s - before.end_s)
        ):
            trains[-1].append(play)
        else:
            trains.append([play])
    return trains


def _longest_delay(
    layout: ScanLayout, numbers: range, editor: Editor
) -> tuple[DelayPlace, float] | None:
    """Find the delay with most to spare, of those that play nothing and are played once."""
    sources = [placed.event.source for placed in layout.events]
    found = [
        (where, spare_s)
        for number in numbers
        if not layout.events[number].event.bursts and sources.count(sources[number]) == 1
        for where, _, spare_s in changeable(layout, number, "", LEAST_PAUSE_S)
        if where[1] != NEW and spare_s > TICK_S and editor.can_change(where)
    ]
    return max(found, key=lambda delay: delay[1], default=None)

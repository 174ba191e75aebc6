"""Has a slip broken a loop of pulses, such as DIPSI-2 or MLEV?

A pass of such a loop leaves one axis of the magnetisation as it was. If it does not, and would with
one pulse more, fewer or other, the experiment is simulated with that change.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sordor_nmr.checks.experiment.context import CheckContext
from sordor_nmr.checks.experiment.true_signal import WEAK
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.timeline import Burst, Event, Repeat, Steps, bursts_in
from sordor_nmr.simulator import single_spin
from sordor_nmr.simulator.detection import Detection, size
from sordor_nmr.support.arrays import Array

_FEWEST_PULSES, _MOST_LINES = 7, 200
_IN_MLEV17 = 49
_BAND = 0.25  # of the rf, to either side
_BROKEN, _TIMES_BETTER = 0.01, 10  # the loss of one pass, and by how much a mend must lower it
_KEPT = 0.9  # of the signal that the mended loop gives
_OFFSETS, _MOST_SECONDS = 25, 5.0

_Edit = tuple[int, int, int | None]
"""At a place, so many lines go, and the line from another place comes."""


def check(context: CheckContext) -> Iterator[Finding]:
    for place, loop in enumerate(context.row.timeline.scans[0].steps):
        if isinstance(loop, Repeat) and (edits := _best_edits(loop.steps)):
            shares = {edit: _share_left(context, place, len(loop.steps), edit) for edit in edits}
            if shares[edit := min(shares, key=shares.__getitem__)] < _KEPT:
                yield _finding(loop.steps, edit, shares[edit])


def _share_left(context: CheckContext, place: int, length: int, edit: _Edit) -> float:
    """Give the signal as a share of that with an edit of the loop at a `place`."""
    row = context.row
    scans = [
        replace(scan, steps=_with_edit(scan.steps, place, length, edit))
        for scan in row.timeline.scans
    ]
    detection = Detection([row.timeline, replace(row.timeline, scans=tuple(scans))], row.system)
    offsets_hz = row.offsets_hz[:: max(row.offsets_hz.size // _OFFSETS, 1)]
    if detection.seconds(offsets_hz) > _MOST_SECONDS:
        return 1.0
    now, mended = size(detection.lines(offsets_hz)).mean(axis=(1, 2))
    return float(now / mended) if mended > WEAK else 1.0


def _finding(lines: Steps, edit: _Edit, share: float) -> Finding:
    place, dropped, added = edit
    line = lines[min(place, len(lines) - 1)]
    assert isinstance(line, Event)
    what = "is missing" if not dropped else "is too many" if added is None else "is wrong"
    message = (
        f"this loop no longer does its job, since its pulses do not make a whole cycle. That costs "
        f"{1 - share:.0%} of the signal. Compare it with the published cycle: a pulse {what}, "
        "most likely here."
    )
    return Finding.at(line.source, "broken-cycle", message)


def _with_edit(steps: Steps, place: int, length: int, edit: _Edit) -> Steps:
    loop = steps[place] if place < len(steps) else None
    if not isinstance(loop, Repeat) or len(loop.steps) != length:
        return steps
    at, dropped, added = edit
    new = () if added is None else (loop.steps[added],)
    lines = (*loop.steps[:at], *new, *loop.steps[at + dropped :])
    return (*steps[:place], Repeat(loop.count, lines), *steps[place + 1 :])


def _best_edits(steps: Steps) -> list[_Edit]:
    """Find for each axis the one change, if any, after which a pass keeps it far better."""
    lines = [each for each in steps if isinstance(each, Event)]
    bursts = list(bursts_in(steps))
    plain = len(lines) == len(steps) <= _MOST_LINES and not any(each.gradients for each in lines)
    are_pulses = all(each.label.rf_hz and not each.label.continuous for each in bursts)
    if not plain or not are_pulses or len(bursts) < _FEWEST_PULSES or _is_mlev17(bursts):
        return []
    offsets_hz = bursts[0].offset_hz + _BAND * bursts[0].label.rf_hz * np.linspace(-1, 1, 7)
    turns = [_propagator(each, bursts[0].channel, offsets_hz) for each in lines]
    nothing = np.broadcast_to(np.eye(2), turns[0].shape)
    before, after = [nothing], [nothing]
    for first, last in zip(turns, turns[::-1], strict=True):
        before.append(first @ before[-1])
        after.insert(0, after[0] @ last)
    distinct = {turns[n].round(6).tobytes(): n for n, line in enumerate(lines) if line.bursts}
    edits = [
        (at, dropped, added)
        for added in (None, *distinct.values())
        for dropped in ((1,) if added is None else (0, 1))
        for at in range(len(lines) + 1 - dropped)
    ]
    passes = [
        after[at + dropped] @ (nothing if added is None else turns[added]) @ before[at]
        for at, dropped, added in edits
    ]
    now, mended = _losses(before[-1]), _losses(np.array(passes)).round(9)
    helps = (now > _BROKEN) & (mended.min(axis=0) < now / _TIMES_BETTER)
    return list(dict.fromkeys(edits[n] for n in mended.argmin(axis=0)[helps]))


def _is_mlev17(bursts: list[Burst]) -> bool:
    """Its last pulse, of 60°, lies outside the cycle on purpose."""
    ratio = bursts[-1].duration_s / bursts[0].duration_s
    return len(bursts) == _IN_MLEV17 and abs(ratio - 2 / 3) < 0.01


def _propagator(event: Event, channel: str, offsets_hz: Array) -> Array:
    """Give what one line does to a spin, as (offsets, 2, 2)."""
    train = [(each.start_s, each) for each in event.bursts if each.channel == channel]
    a, b = np.ones(offsets_hz.size, complex), np.zeros(offsets_hz.size, complex)
    start_s = end_s = 0.0
    if train:
        a, b = single_spin.combined(train, offsets_hz)
        start_s, end_s = train[0][0], train[-1][0] + train[-1][1].duration_s
    lead, trail = (np.exp(1j * np.pi * offsets_hz * s) for s in (start_s, event.duration_s - end_s))
    a, b = a * lead * trail, b * trail * lead.conj()
    return np.moveaxis(np.array([[a, b], [-b.conj(), a.conj()]]), -1, 0)


def _losses(propagators: Array) -> Array:
    """Give the shares of x, y and z that leave their axis, on average over the offsets."""
    a, b = propagators[..., 0, 0], propagators[..., 0, 1]
    about_each = np.mean(np.stack([b.real, b.imag, a.imag], axis=-1) ** 2, axis=-2)
    return np.asarray(2 * (about_each.sum(axis=-1, keepdims=True) - about_each))

"""Does every scan add to the others of its phase cycle?

In a sound cycle, a coherence pathway adds up in every scan or cancels altogether. That is certain
if the scans' phases form a group. If they do not, the cycle is completed to one: what that keeps
comes from the pathways that add up, and any other signal from some that only partly do.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sordor_nmr.checks.experiment.context import COSTS_LITTLE, CheckContext, costs_little
from sordor_nmr.checks.experiment.true_signal import (
    NEXT_TO_NONE,
    WEAK,
    best_signal,
    without_artefacts,
)
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.findings import NOTE, Finding
from sordor_nmr.model.timeline import (
    Event,
    Scan,
    Source,
    Timeline,
    bursts_in,
    first_sampling,
    has_gradients,
)
from sordor_nmr.simulator.detection import Detection, size
from sordor_nmr.support.arrays import Array

_Phases = tuple[int, ...]
_TURN = 3600  # phases are counted in tenths of a degree
_LARGEST_GROUP, _MOST_SECONDS = 512, 5.0
_ADDS_LITTLE, _UNSOUND = 0.5, 0.05  # of what a typical scan adds; of the signal
_MOST_NAMED = 8

_MISSET = B1((0.95,), (1.0,))  # so that what the cycle is there to cancel shows
_NOTICED = 0.02  # of the best signal

_CANCELLED = 0.125  # of the first scan's signal is left


def check(context: CheckContext) -> Iterator[Finding]:
    timeline = context.reading.timeline
    if len(timeline.scans) < 2 or not context.has_true_signal or context.is_weak_by_design:
        return
    if any(each.cause == "phase-list-length" for each in context.reading.findings):
        return  # which names the slip already
    shapes = {tuple(burst.label for burst in bursts_in(scan.steps)) for scan in timeline.scans}
    if len(shapes) > 1:  # these scans differ by more than their phases
        return
    table = np.array([_phases(scan) for scan in timeline.scans])
    steps = [tuple(phases) for phases in ((table - table[0]) % _TURN).tolist()]
    group, counts = _generated(steps), Counter(steps)
    if group and len(group) == len(counts) and len(set(counts.values())) == 1:
        return
    trials = [replace(timeline, scans=(scan,)) for scan in timeline.scans]
    if (lines := _simulated(context, trials)) is None:
        return
    mean = lines.mean(axis=0)
    if np.linalg.norm(mean) < NEXT_TO_NONE:
        return
    typical = lines[(lines @ mean.conj()).real.round(6).argmax()]
    shares = (lines @ typical.conj()).real / np.vdot(typical, typical).real
    if shares.min() > _ADDS_LITTLE or not group:
        return
    whole = replace(timeline, scans=tuple(_shifted(timeline, step) for step in group))
    sound = _simulated(context, [whole])
    if sound is not None and np.linalg.norm(sound[0] - mean) > _UNSOUND * np.linalg.norm(mean):
        yield _finding(context, shares, 1 - float(np.linalg.norm(mean) / np.linalg.norm(typical)))


def _finding(context: CheckContext, shares: Array, loss: float) -> Finding:
    numbers = [str(n + 1) for n in np.flatnonzero(shares <= _ADDS_LITTLE)]
    named = ", ".join(numbers[:_MOST_NAMED]) + ", …" * (len(numbers) > _MOST_NAMED)
    s, verb = ("s", "") if len(numbers) > 1 else ("", "s")
    does = (
        f"take{verb} away from the others" if shares.min() < -_ADDS_LITTLE else f"add{verb} nothing"
    )
    message = (
        f"scan{s} {named} of the {shares.size} in the phase cycle {does}, which costs {loss:.0%} "
        "of the signal. Compare the receiver's phase with those of the pulses there."
    )
    sampling = first_sampling(context.row.timeline.scans[0].acquisition)
    source = sampling.source if sampling else Source(context.experiment.name)
    return Finding.at(source, "scans-disagree", message)


def _phases(scan: Scan) -> list[int]:
    degrees = [scan.receiver_deg, *(burst.phase_deg for burst in bursts_in(scan.steps))]
    return [round(each * _TURN / 360) for each in degrees]


def _generated(steps: list[_Phases]) -> list[_Phases] | None:
    """List all sums of these steps, or return None if there are too many."""
    group = {steps[0]: None}
    for step in steps:
        members = list(group)
        while True:
            members = [
                tuple((a + b) % _TURN for a, b in zip(member, step, strict=True))
                for member in members
            ]
            if members[0] in group:
                break
            group |= dict.fromkeys(members)
            if len(group) > _LARGEST_GROUP:
                return None
    return list(group)


def _shifted(timeline: Timeline, step: _Phases) -> Scan:
    """Make the first scan with every phase moved on by its part of the step."""
    receiver_deg, *others = (360 * each / _TURN for each in step)
    degrees, first = iter(others), timeline.scans[0]

    def change(event: Event) -> Event:
        bursts = [replace(b, phase_deg=(b.phase_deg + next(degrees)) % 360) for b in event.bursts]
        return replace(event, bursts=tuple(bursts)) if bursts else event

    (scan,) = replace(timeline, scans=(first,)).rewritten(change).scans
    return replace(scan, receiver_deg=first.receiver_deg + receiver_deg)


def _simulated(context: CheckContext, timelines: list[Timeline]) -> Array | None:
    """Give the lines of each timeline with ideal hard pulses, at an offset with strong signal."""
    detection = Detection([without_artefacts(each) for each in timelines], context.row.system)
    offsets_hz = np.array([context.strong_offset_hz])
    if detection.seconds(offsets_hz) > _MOST_SECONDS:
        return None
    return detection.lines(offsets_hz)[:, 0, :, 0]


def check_scan_count(context: CheckContext) -> Iterator[Finding]:
    """Warn where the number of scans cuts the phase cycle short, if that matters."""
    reading = context.reading
    scans, cycle = reading.scans or 0, len(reading.timeline.scans)
    # With a phase program of odd length, no NS would be the right one.
    if not scans % cycle or any(each.cause == "phase-list-length" for each in reading.findings):
        return
    multiple, why = context.experiment.scan_multiple, ""
    allowed = bool(multiple and not scans % multiple)
    if multiple:
        why = f", {'as' if allowed else 'but'} the program asks for a multiple of {multiple}"
    message = (
        f"{context.terms.scans} = {scans} cuts the phase cycle of {cycle} scans{why}. The signal "
        "here is that of the scans that run."
    )
    if allowed or (not cycle % scans and _is_cut_by_custom(context, scans)):
        yield Finding("scan-count", message, NOTE)
    elif not cycle % scans and not _changes_signal(context):
        yield Finding("scan-count", f"{message} {COSTS_LITTLE}", NOTE)
    else:
        yield Finding("scan-count", message)


def _is_cut_by_custom(context: CheckContext, scans: int) -> bool:
    """A single scan selects nothing, unless it has gradients."""
    steps = context.reading.timeline.scans[0].steps
    selects = scans > 1 or has_gradients(steps)
    return selects and context.experiment.cuts_cycles_by_custom


def _changes_signal(context: CheckContext) -> bool:
    """Tell whether the scans that run give another signal than whole cycles, at a misset B1."""
    timelines = [context.row.timeline, context.reading.timeline]
    cut, whole = Detection(timelines, context.row.system).lines(context.probes_hz, _MISSET.scales)
    if size(cut - whole).max() > _NOTICED * size(whole).max():
        return True
    return not costs_little(context, context.reading.timeline, b1=_MISSET)


def check_receiver(context: CheckContext) -> Iterator[Finding]:
    """Find an acquisition that names no receiver phase, where the phase cycle needs one."""
    timeline = context.row.timeline
    sampling = first_sampling(timeline.scans[0].acquisition)
    unused = context.experiment.spare_receiver_phases()
    if not sampling or unused is None:
        return
    if len(timeline.scans) < 2 or (context.has_true_signal and not unused):
        return
    ideal = without_artefacts(timeline)
    first = replace(ideal, scans=ideal.scans[:1])
    # The spins that give signal now may be just those that the cycle was meant to remove.
    for spins in (context.spins, *(trial.spins for trial in context.search.trials[:1])):
        system = spins.swept(timeline.observed)
        offsets_hz = context.search.probes_hz
        alone = best_signal(first, system, offsets_hz)
        if alone > WEAK and best_signal(ideal, system, offsets_hz) < _CANCELLED * alone:
            message = (
                "this line names no receiver phase, so the phase cycle cancels the signal. One "
                f"scan alone gives {alone:.2g}. Add {unused[-1] if unused else 'one'}."
            )
            yield Finding.at(sampling.source, "phase-cycle-cancels", message)
            return

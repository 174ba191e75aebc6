"""Why is there no signal: by the settings, or only for these spins or in this row?"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from sordor_nmr.checks.experiment.context import CheckContext
from sordor_nmr.checks.experiment.offsets import probe_offsets
from sordor_nmr.checks.experiment.simulated_row import later_row
from sordor_nmr.checks.experiment.spin_search import SpinSearch
from sordor_nmr.checks.experiment.true_signal import (
    NEXT_TO_NONE,
    WEAK,
    best_signal,
    without_artefacts,
)
from sordor_nmr.model.findings import FAULT, WARNING, Finding
from sordor_nmr.model.spins import PlacedSpins, SweptSystem
from sordor_nmr.model.timeline import Timeline, bursts_in, events, has_gradients
from sordor_nmr.simulator import single_spin
from sordor_nmr.simulator.detection import Detection, size
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import arg

_CLEAR = 0.04
_MIXING_S = 0.08  # a delay this long may be a mixing time
_SOFT_S = 1e-3
_BANDS_APART = 50e-6
_TIMES_MORE = 8  # what a change must multiply the signal by to count as the reason
_MOST_SECONDS = 3.0  # for one trial
_ELSEWHERE = "elsewhere in the spectrum"


def explain(context: CheckContext) -> Finding:
    """Say why there is no signal, after trying other spins and a row in the middle."""
    experiment, row, others = context.experiment, context.row, {}
    if experiment.is_solid:
        return Finding("no-signal", "There is no signal without the couplings of a solid.")
    shapes = (each.label.file for each in row.timeline.bursts if each.label.kind == "shape")
    if faint := next((name for name in shapes if experiment.shape_named(name).is_faint), None):
        return Finding("no-signal", f"There is no signal, and {faint} plays far below full scale.")
    searches = [context.search]
    if later := later_row(experiment, context.reading, row.row):
        others[later[0]] = later[1].as_run
        searches.append(SpinSearch(experiment, later[1]))
    trials = [each for search in searches for each in (search.found, *search.trials)]
    # Spins that lack a dimension's nucleus are those that the experiment is meant to suppress.
    names = {
        each.spins.name: each.spins
        for each in trials
        if each.signal >= _CLEAR
        and context.search.evolving <= {spin.channel for spin in each.spins.system.spins}
    }
    likely = [(f"{known.title} ({arg('spins', known.name)})", known) for known in names.values()]
    return explain_silence(row.timeline, row.system, context.probes_hz, row.best, others, likely)


def explain_silence(
    timeline: Timeline,
    system: SweptSystem,
    offsets_hz: Array,
    best: float,
    other_rows: Mapping[int, Timeline],
    other_spins: Sequence[tuple[str, PlacedSpins]] = (),
) -> Finding:
    """Explain a signal of at most `best`. `offsets_hz` reach over the whole spectral width."""
    little = "There is no signal" if best < 0.005 else f"The signal is at most {best:.2g}"
    clean = without_artefacts(timeline)
    true = min(best, best_signal(clean, system, offsets_hz))
    if best >= WEAK:
        little = "There is no signal but what imperfect pulses let through"
    for row, played in [(0, timeline), *other_rows.items()]:
        ideal = without_artefacts(played) if row else clean
        for change, spins in _other_systems(system, timeline.observed, other_spins):
            offsets = (
                offsets_hz if spins.sweep == system.sweep else probe_offsets(played, spins.sweep)
            )
            detection, clear = Detection([ideal], spins), max(_CLEAR, 2 * true)
            if detection.seconds(offsets) > _MOST_SECONDS:
                continue
            if size(detection.lines(offsets)).max() < clear:
                continue
            if (found := best_signal(played, spins, offsets)) >= clear:
                how = " ".join(filter(None, [f"in row {row}" if row else "", change]))
                message = f"{little} here, but there is {found:.2g} {how or _ELSEWHERE}."
                message += _mixing(timeline)
                return Finding("no-signal-here", message)
    if has_gradients(timeline.scans[0].acquisition):
        return Finding("no-signal", f"{little} at the first point; gradients play after it.")
    if true < NEXT_TO_NONE and (culprit := _culprit(clean, system, offsets_hz, true)):
        fault, cycle_matters = culprit
        message = f"{little}: {fault.message}"
        if _passes_on(timeline):
            return Finding("no-signal", f"{little}.{_mixing(timeline)}")
        if cycle_matters and (channel := _short_of_spins(timeline, system)):
            message += (
                f" But {channel} is pulsed in several bands, and has one spin; see {arg('spins')}."
            )
            return Finding("no-signal-here", message)
        return replace(fault, message=message)
    if best < 1e-6 and not any(timeline.bursts):
        # With rf in the acquisition alone, it listens to noise or to a maser, as it means to.
        listens = any(bursts_in(timeline.scans[0].acquisition))
        return Finding(
            "no-signal", f"{little}, since no pulse is played.", WARNING if listens else FAULT
        )
    return Finding("no-signal", f"{little}.{_mixing(timeline)}")


def _mixing(timeline: Timeline) -> str:
    waits = any(event.duration_s >= _MIXING_S for event, _ in events(timeline.scans[0].steps))
    return " It may need the NOE or exchange, which are not simulated." if waits else ""


def _passes_on(timeline: Timeline) -> bool:
    """Tell whether some spins are picked before a mixing time, and may hand their signal to others.

    They are picked by a soft shape or by way of another nucleus, as in WaterLOGSY or a filtered
    NOESY.
    """
    picked = False
    for event, _ in events(timeline.scans[0].steps):
        if picked and event.duration_s >= _MIXING_S:
            return True
        picked |= any(
            burst.duration_s > _SOFT_S if burst.channel == timeline.observed else True
            for burst in event.bursts
            if not single_spin.locks(burst)
        )
    return False


def _culprit(
    timeline: Timeline, system: SweptSystem, offsets_hz: Array, left: float
) -> tuple[Finding, bool] | None:
    """Find what removes the signal, and tell whether the phase cycle has a part in that."""
    plain = timeline.rewritten(lambda event: replace(event, gradients=()))
    alone = [
        ("gradients-leave-nothing", "the gradients", "dephase it", plain),
        ("phase-cycle-cancels", "the phase cycle", "cancels it", _first_scan(timeline)),
    ]
    both = "the gradients and the phase cycle"
    for trials in (alone, [("gradients-leave-nothing", both, "leave none", _first_scan(plain))]):
        signals = [best_signal(trial, system, offsets_hz) for *_, trial in trials]
        if (found := max(signals)) > max(_TIMES_MORE * left, WEAK / 5):
            cause, part, effect, trial = trials[signals.index(found)]
            message = f"{part} {effect}. Without {part} it would be {found:.2g}."
            return Finding(cause, message), trial is not plain
    return None


def _short_of_spins(timeline: Timeline, system: SweptSystem) -> str | None:
    """Find a channel that needs a spin in each of several bands, as carbon does in an HN(CO)CA."""
    for name, channel in timeline.channels.items():
        offsets = [burst.offset_hz for burst in timeline.bursts if burst.channel == name]
        alone = sum(spin.channel == name for spin in system.spins) == 1
        if alone and offsets and np.ptp(offsets) > _BANDS_APART * channel.base_hz:
            return name
    return None


def _first_scan(timeline: Timeline) -> Timeline:
    return replace(timeline, scans=timeline.scans[:1])


def _other_systems(
    system: SweptSystem, observed: str, others: Sequence[tuple[str, PlacedSpins]]
) -> Iterator[tuple[str, SweptSystem]]:
    """Yield what an experiment may be made for instead, each with the words that name it."""
    yield "", system
    for channel in dict.fromkeys(spin.channel for spin in system.spins):
        if channel != system.sweep:
            yield f"with {channel} off its carrier ({arg('sweep', channel)})", system.swept(channel)
    for name, other in others:
        yield f"with {name}", other.swept(observed)
    if not system.relaxes and len(system.spins) < 3:
        yield f"with a T1 of 1 s ({arg('t1_s')})", system.with_relaxation(1.0, None)

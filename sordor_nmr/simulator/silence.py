"""Why an experiment gives next to no signal: by its settings, or only for these spins and row."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from sordor_nmr.arrays import Array
from sordor_nmr.remarks import Remark
from sordor_nmr.simulator.detection import Detection, size
from sordor_nmr.simulator.sequence import Sequence, Spin
from sordor_nmr.simulator.spin_systems import system_of
from sordor_nmr.timeline import Timeline

WEAK = 0.05
"""Of a perfect 90° pulse's signal."""

_NONE = 0.02  # more than this is weak, but no fault
_CLEAR = 0.04
_TIMES_MORE = 8  # what a change must multiply the signal by to count as the reason
_MOST_SECONDS = 3.0  # for one trial
_LONG_RANGE_HZ, _HOMONUCLEAR_HZ = 8.0, {"13C": 50.0}


def probe_offsets(timeline: Timeline, channel: str, width_hz: float | None = None) -> Array:
    """A few across the band, and those at which the channel's own pulses are aimed."""
    hard_s = timeline.channels[channel].hard_90_s if channel in timeline.channels else None
    half = (width_hz or 0.125 / (hard_s or 1e-4)) / 2
    aimed = {round(burst.offset_hz) for burst in timeline.bursts if burst.channel == channel}
    return np.unique(np.r_[half * np.sin(np.linspace(-1.5, 1.5, 15)), sorted(aimed)[:8]])


def best_signal(timeline: Timeline, system: Sequence, offsets_hz: Array) -> float:
    return float(size(Detection([timeline], system).lines(offsets_hz)).max())


def explain_silence(
    timeline: Timeline,
    system: Sequence,
    offsets_hz: Array,
    best: float,
    other_rows: Mapping[int, Timeline],
) -> Remark:
    """`best` is the most that was found. `offsets_hz` reach over the whole spectral width."""
    little = "There is no signal" if best < 0.005 else f"The signal is at most {best:.2g}"
    for row, own in [(0, timeline), *other_rows.items()]:
        for change, spins in _other_systems(timeline, system):
            offsets = offsets_hz if spins.sweep == system.sweep else probe_offsets(own, spins.sweep)
            detection = Detection([own], spins)
            if detection.seconds(offsets) > _MOST_SECONDS:
                continue
            if (found := size(detection.lines(offsets)).max()) >= max(_CLEAR, 2 * best):
                how = (
                    " ".join(filter(None, [f"in row {row}" * bool(row), change]))
                    or "elsewhere in the spectrum"
                )
                return Remark(
                    "warning", "no-signal-here", f"{little} here, but there is {found:.2g} {how}."
                )
    plain = timeline.rewritten(lambda event: replace(event, gradients=()))
    trials = {
        ("gradients-leave-nothing", "the gradients", "dephase it"): plain,
        ("phase-cycle-cancels", "the phase cycle", "cancels it"): replace(
            timeline, scans=timeline.scans[:1]
        ),
        ("gradients-leave-nothing", "the gradients and the phase cycle", "leave none"): replace(
            plain, scans=plain.scans[:1]
        ),
    }
    for (cause, part, effect), trial in trials.items() if best < _NONE else ():
        if (found := best_signal(trial, system, offsets_hz)) > max(_TIMES_MORE * best, WEAK / 5):
            message = f"{little}: {part} {effect}. Without {part} it would be {found:.2g}."
            return Remark("fault", cause, message)
    level = "fault" if best < 1e-6 and not any(timeline.bursts) else "warning"
    return Remark(level, "no-signal", f"{little}.")


def _other_systems(timeline: Timeline, system: Sequence) -> Iterator[tuple[str, Sequence]]:
    """What an experiment may be made for instead, each with the words that name it."""
    spins, couplings, observed = system.spins, system.couplings_hz, timeline.observed
    yield "", system
    for channel in dict.fromkeys(spin.channel for spin in spins):
        if channel != system.sweep:
            yield (
                f"with {channel} off its carrier (--sweep {channel})",
                replace(system, sweep=channel),
            )
    if couplings:
        weak = dict.fromkeys(couplings, _LONG_RANGE_HZ)
        yield (
            f"with a long-range coupling of {_LONG_RANGE_HZ:g} Hz (--spins)",
            replace(system, couplings_hz=weak),
        )
    seen = [n for n, spin in enumerate(spins) if spin.channel == observed]
    if len(seen) == 1 and len(spins) < 3:
        hertz = _HOMONUCLEAR_HZ.get(observed, _LONG_RANGE_HZ)
        pair = [*spins, Spin("partner", observed, offset_hz=20 * hertz)]
        coupled = system_of(pair, {**couplings, (seen[0], len(spins)): hertz}, system.sweep)
        yield f"with two coupled spins of {observed} (--spins)", coupled
    if [spin.channel for spin in spins] == ["1H", "13C"] and couplings:
        methyl = {(n, 3): couplings[0, 1] for n in range(3)}
        yield (
            "with a methyl group (--spins)",
            system_of([spins[0]] * 3 + [spins[1]], methyl, system.sweep),
        )
    if not system.relaxes and len(spins) < 3:
        yield "with a T1 of 1 s (--t1)", system.with_relaxation(1.0, None)

"""Do the pulses that an experiment spends on the solvent do their job?

A flip-back pulse is meant to leave the water on z. Any other soft pulse or saturation on it is
meant to keep it from the receiver.
"""

from collections.abc import Iterator

import numpy as np

from sordor_nmr.checks.experiment.context import CheckContext
from sordor_nmr.checks.experiment.measures.solvent import PROTON, RECEIVED, Solvent, followed
from sordor_nmr.model import findings
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.timeline import Burst, Label, Timeline, events
from sordor_nmr.simulator import single_spin

_KEPT, _RESTORED = 0.75, 0.9  # on z, and on z after a change
_SOFT_S = 300e-6, 20e-3
_BESIDE_S = 100e-6  # a flip-back pulse lies this near to its hard pulse
_MIXING_S = 0.04  # in which radiation damping, which is not simulated, brings the water back
_SATURATES_S = 0.1
_WEAK = 0.15  # of the hard pulse's rf; trim pulses are stronger
_MOST_PULSES = 8


def check(context: CheckContext) -> Iterator[Finding]:
    if (water := context.solvent) is None:
        return
    timeline = context.row.timeline
    offset_hz = timeline.channels[PROTON].offset_hz(water.ppm)
    hard_s = timeline.channels[PROTON].hard_90_s
    on_protons = {burst.label: burst for burst in timeline.bursts if burst.channel == PROTON}
    soft = [burst for burst in on_protons.values() if _is_soft(burst, offset_hz, hard_s)][
        :_MOST_PULSES
    ]
    saturating = [
        b for b in on_protons.values() if b.label.kind == "cw" and b.duration_s > _SATURATES_S
    ]
    waits = any(event.duration_s > _MIXING_S for event, _ in events(timeline.scans[0].steps))
    state = f"the solvent at {water.ppm:.2f} ppm"
    if soft and not waits and water.mz < _KEPT:
        label, advice = _remedy(context, soft, offset_hz)
        if label := label or _flip_back(timeline, soft):
            message = (
                f"{state} ends with {water.mz:z.2f} on z, though soft pulses serve to keep it "
                f"there. Saturated water takes the signal of exchanging protons with it. {advice}"
            )
            yield Finding.at(label.source, "solvent", message)
            return
    is_received = water.transverse > RECEIVED and not _selects(context, water)
    others = [each for each in on_protons.values() if each not in soft]
    if misaimed := _misaimed(context, water, others, is_received):
        yield misaimed
    elif (soft or saturating) and is_received:
        label, advice = _remedy(context, soft, offset_hz, keeps=False)
        message = (
            f"{water.transverse:.2f} of {state} reaches the receiver, though pulses serve to "
            "suppress it."
        )
        yield Finding.at(
            (label or (saturating + soft)[0].label).source, "solvent", f"{message} {advice}"
        )


def _misaimed(
    context: CheckContext, water: Solvent, bursts: list[Burst], is_received: bool
) -> Finding | None:
    """Find a soft pulse that misses the solvent, and would do a job on it with another offset."""
    timeline = context.row.timeline
    offset_hz = timeline.channels[PROTON].offset_hz(water.ppm)
    hard_s = timeline.channels[PROTON].hard_90_s
    soft = [each for each in bursts if _is_soft(each, each.offset_hz, hard_s)][:_MOST_PULSES]
    if not (is_received or water.mz < _KEPT):
        return None
    for level in dict.fromkeys(each.label.level for each in soft):
        at_level = [each for each in soft if each.label.level == level]
        aimed = timeline
        for burst in at_level:
            aimed = aimed.rewritten(findings.moved_to(burst.label, offset_hz))
        (then,) = followed([aimed], offset_hz, B1())
        if is_received and then.transverse < RECEIVED / 3:
            state = f"{water.transverse:.2f} of it reaches the receiver"
        elif water.mz < _KEPT and then.mz > _RESTORED and _flip_back(timeline, at_level):
            state = f"it ends with {water.mz:z.2f} on z"
        else:
            continue
        label, apart_hz = at_level[0].label, at_level[0].offset_hz - offset_hz
        what = context.terms.offset_of_shape(level) if label.kind == "shape" else "the carrier"
        message = (
            f"{label.name} aims {abs(apart_hz):.0f} Hz from the solvent at {water.ppm:.2f} ppm, so "
            f"{state}. Change {what} by {-apart_hz:+.0f} Hz."
        )
        return Finding.at(label.source, "solvent", message)
    return None


def _selects(context: CheckContext, water: Solvent) -> bool:
    """Tell whether the experiment is for the solvent's own line, and so suppresses the others."""
    row = context.row
    return row.system.sweep == PROTON and float(np.median(row.amplitude)) < water.transverse / 3


def _is_soft(burst: Burst, offset_hz: float, hard_s: float | None) -> bool:
    """Tell whether a pulse is aimed at the solvent, and turns it but not what lies far from it."""
    if burst.label.continuous or not _SOFT_S[0] < burst.duration_s < _SOFT_S[1]:
        return False
    if single_spin.locks(burst):  # or a soft pulse with far too much power
        is_weak = 4 * burst.label.rf_hz * (hard_s or 1) < _WEAK
        return (
            is_weak
            and burst.duration_s < single_spin.LONGEST_S
            and abs(offset_hz - burst.offset_hz) < burst.label.rf_hz
        )
    near_and_far = offset_hz - burst.offset_hz + np.array([0, -4, 4]) / burst.duration_s
    on, *off = np.abs(single_spin.elements(burst, near_and_far)[1])
    return bool(abs(offset_hz - burst.offset_hz) * burst.duration_s < 1 and on > 2 * max(off))


def _flip_back(timeline: Timeline, soft: list[Burst]) -> Label | None:
    """Find a soft pulse that lies right beside a hard 90° pulse, with no gradient between."""
    labels, now_s, last = {burst.label for burst in soft}, 0.0, None
    for event, times in events(timeline.scans[0].steps):
        last = None if event.gradients else last
        for burst in (each for each in event.bursts if each.channel == PROTON):
            if last and now_s + burst.start_s - last[0] < _BESIDE_S:
                for one, other in ((burst, last[1]), (last[1], burst)):
                    if (
                        one.label in labels
                        and other.label not in labels
                        and single_spin.tips(other)
                    ):
                        return one.label
            last = now_s + burst.start_s + burst.duration_s, burst
        now_s += times * event.duration_s
    return None


def _remedy(
    context: CheckContext, soft: list[Burst], offset_hz: float, keeps: bool = True
) -> tuple[Label | None, str]:
    """Find a change to one soft pulse that `keeps` the solvent on z, or out of the plane."""
    timeline, trials = context.row.timeline, []
    for burst in soft:
        label, area = (
            burst.label,
            abs(burst.waveform.waveform_hz @ burst.waveform.slice_durations_s),
        )
        for degrees in (90, 180, 270):
            written = degrees * timeline.phase_sense % 360
            words = f"With the phase of {label.name} shifted by {written}°"
            trials.append((label, np.exp(1j * np.radians(degrees)), words))
        if abs(4 * area - 1) > 0.1:
            level = context.terms.parameter(label.level)
            words = f"With {level} at {1 / (4 * area) ** 2:.3g} times its power, for 90°"
            trials.append((label, 1 / (4 * area), words))
    results = (
        followed(
            [timeline.rewritten(findings.rf_times(*each[:2])) for each in trials], offset_hz, B1()
        )
        if trials
        else []
    )
    for (label, _, words), result in zip(trials, results, strict=True):
        if keeps and result.mz > _RESTORED:
            return label, f"{words} it would be {result.mz:.2f}."
        if not keeps and result.transverse < RECEIVED / 3:
            return label, f"{words} it would be {result.transverse:.2f}."
    return None, "Look at the phases, the powers and the frequency of the pulses on it."

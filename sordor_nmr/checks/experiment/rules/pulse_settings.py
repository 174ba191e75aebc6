"""This check finds powers and lengths that cannot be right, as the timeline shows them."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from sordor_nmr.checks.experiment.context import CheckContext
from sordor_nmr.consoles.topspin.parse.comments import stated_angle
from sordor_nmr.model import mends
from sordor_nmr.model.consoles import TOPSPIN_HARD_PULSES
from sordor_nmr.model.findings import FAULT, NOTE, Finding
from sordor_nmr.model.pulse import Shape
from sordor_nmr.model.timeline import Burst, Label, Timeline, events
from sordor_nmr.simulator import single_spin
from sordor_nmr.support.units import show_frequency, show_time

_FLIP_TOLERANCE = 0.1
_LENGTH_TOLERANCE = 0.01
_POWER_TOLERANCE = 0.01
_INVERSION_TOLERANCE = 0.01
# A shape that is on for so long in a scan, and so long at a time, saturates: it has no flip angle.
_SATURATES_S, _SOFT_S = 0.1, 0.01
_HARD_S = 100e-6
_ONE_LOBE = 0.35  # a shape of so large an integral, as a Gaussian or a sinc, serves for any angle


def check(context: CheckContext) -> Iterable[Finding]:
    timeline, found = context.reading.timeline, list[Finding]()
    on_s: dict[Label, float] = {}
    graded: set[Label] = set()
    for event, times in events(timeline.scans[0].steps):
        graded.update(burst.label for burst in event.bursts if event.gradients)
        for burst in event.bursts:
            on_s[burst.label] = on_s.get(burst.label, 0.0) + times * burst.duration_s
    for label, burst in {burst.label: burst for burst in timeline.bursts}.items():
        peak_hz = burst.waveform.peak_hz
        mend = mends.with_power(burst.channel, partial(_meant_deg, context))
        for each in _power(label, peak_hz, timeline, burst.channel):
            found.append(each if peak_hz else each.mended_by(mend))
        if label.kind != "shape":
            continue
        shape = context.experiment.shape_named(label.file)
        found += _length(burst, shape)
        saturates = on_s.get(label, 0) >= _SATURATES_S and burst.duration_s >= _SOFT_S
        if peak_hz and label.flip_deg and not saturates and not shape.is_faint:
            comment = context.experiment.program.comments.get(label.length, "")
            found += _flip(burst, shape, label.flip_deg, stated_angle(comment), label in graded)
    for event, _ in events(timeline.scans[0].acquisition):
        for burst in event.bursts:
            found += _power(burst.label, burst.label.rf_hz, timeline, burst.channel)
    return dict.fromkeys(found)


def _meant_deg(context: CheckContext, label: Label) -> float:
    comment = context.experiment.program.comments.get(label.length, "")
    is_hard_90 = label.name in (f"p{number}" for number in TOPSPIN_HARD_PULSES)
    return stated_angle(comment) or label.flip_deg or (90 if is_hard_90 else 180)


def _power(label: Label, peak_hz: float, timeline: Timeline, channel: str) -> Iterator[Finding]:
    what = f"{label.name} on {channel}"
    hard_s = timeline.channels[channel].hard_is_sure and timeline.channels[channel].hard_90_s
    if not peak_hz:
        # Presaturation and decoupling are commonly switched off by their power.
        off = ", so it is taken as switched off" if label.continuous else ""
        message = f"{what} has no power{off or f'. Set {label.level.upper()}'}."
        yield Finding.at(label.source, "no-power", message, NOTE if off else FAULT)
    elif hard_s:
        yield from too_strong(label, peak_hz, channel, hard_s)


def too_strong(label: Label, peak_hz: float, channel: str, hard_s: float) -> Iterator[Finding]:
    if (ratio := (4 * hard_s * peak_hz) ** 2) > 1 + _POWER_TOLERANCE:
        message = (
            f"{label.name} on {channel} has {ratio:.3g} times the power of the hard pulse "
            f"({show_frequency(peak_hz, 4)} against {show_frequency(0.25 / hard_s, 4)}). That can "
            f"damage the probe. Lower {label.level.upper()}."
        )
        yield Finding.at(label.source, "power-above-hard", message)


def _is_stretched(burst: Burst, stated_s: float) -> bool:
    return abs(burst.duration_s / stated_s - 1) > _LENGTH_TOLERANCE


def _length(burst: Burst, shape: Shape) -> Iterator[Finding]:
    """Hold a shape's length against its file's, unless it works at any length."""
    if not shape.duration_s or not _is_stretched(burst, shape.duration_s):
        return
    turns = burst.label.rf_hz * burst.duration_s
    is_scaled = bool(shape.rf_hz and _is_near(turns, shape.rf_hz * shape.duration_s))
    # Only its angle matters then, and with none stated, the file's rf and length tell it.
    if shape.has_any_length and (is_scaled or shape.flip_deg or not shape.rf_hz):
        return
    label, advice = burst.label, "Set that length, unless you mean to change its band"
    rf_factor = 1.0
    if is_scaled:
        factor = shape.duration_s / burst.duration_s
        advice = f"Its rf is scaled to match, so its band is {factor:.3g} times as wide"
        rf_factor = 1 / factor
    message = (
        f"{label.name} plays {shape.name} in {show_time(burst.duration_s, 5)}, "
        f"but the file states {show_time(shape.duration_s, 5)}. {advice}."
    )
    found = Finding.at(label.source, "shape-length", message)
    yield found.mended_by(mends.at_length(label, shape.duration_s, rf_factor))


def _is_near(actual: float, stated: float) -> bool:
    return abs(actual / stated - 1) <= _FLIP_TOLERANCE


def _flip(
    burst: Burst, shape: Shape, stated_deg: float, commented_deg: float | None, graded: bool
) -> Iterator[Finding]:
    """Hold a shape's angle against its header's, which is only a default, and against its comment.

    One that is `graded` plays under a gradient, where a small angle is on purpose, as in PSYCHE.
    """
    turns = burst.label.rf_hz * burst.duration_s
    if shape.rf_hz and shape.duration_s and _is_stretched(burst, shape.duration_s):
        if _is_near(turns, shape.rf_hz * shape.duration_s):
            return
        if not shape.has_any_length:  # more power is no cure for a wrong length
            turns = burst.label.rf_hz * shape.duration_s
    if shape.integral is not None:
        actual = 360 * turns * shape.integral
        if burst.waveform.constant and burst.duration_s < _HARD_S:
            return  # it stands for a hard pulse, or for a part of a composite one
        serves_any = burst.waveform.constant or (shape.integral > _ONE_LOBE and not commented_deg)
        if serves_any and any(_is_near(actual, angle) for angle in (90, 180)):
            return
        does = f"turns by {actual:.0f}°"
    elif shape.rf_hz and shape.duration_s:
        ratio = turns / (shape.rf_hz * shape.duration_s)
        if ratio > 1 and stated_deg == 180 and shape.dispersion is None and _inverts(burst, ratio):
            return  # an adiabatic pulse only gains by more rf
        actual, does = stated_deg * ratio, f"has {ratio:.0%} of the rf that its file asks for"
    elif stated_deg > 180:
        return
    else:
        actual = min(_most_deg(burst, shape.points), stated_deg)
        does = f"turns by at most {actual:.0f}°"
    meant = _is_near(actual, commented_deg or stated_deg) or (graded and actual < stated_deg / 2)
    if not meant and not _is_near(actual, stated_deg):
        message = (
            f"{burst.label.name} ({shape.name}, "
            f"{show_time(burst.duration_s, 5)} at "
            f"{show_frequency(burst.label.rf_hz, 4)}) {does}, but its header gives a flip angle of "
            f"{stated_deg:g}°. Look at {burst.label.level.upper()} and the length."
        )
        found = Finding.at(burst.label.source, "flip-angle", message)
        meant_deg = commented_deg or stated_deg
        if shape.integral is None and not shape.rf_hz:  # the rf that would do is not known
            factor = _enough_rf(burst, actual, meant_deg)
        else:
            factor = meant_deg / actual
        yield found.mended_by(mends.rf_times(burst.label, factor))


def _enough_rf(burst: Burst, actual_deg: float, meant_deg: float) -> float:
    """Find the factor on a phase-modulated pulse's rf with which it comes nearest to its angle."""
    factors = meant_deg / max(actual_deg, 1e-3) * np.geomspace(1, 4, 7)
    return float(min(factors, key=lambda own: abs(_most_deg(burst.with_rf_times(own)) - meant_deg)))


def _most_deg(burst: Burst, points: int = 200) -> float:
    """Give the largest angle by which a shape of so many `points` turns z at any offset."""
    reach_hz = min(points, 200) / (2 * burst.duration_s)
    _, b = single_spin.elements(burst, np.linspace(-reach_hz, reach_hz, 801))
    return float(2 * np.degrees(np.arcsin(min(np.abs(b).max(), 1))))


def _inverts(burst: Burst, ratio: float) -> bool:
    """Tell whether a pulse inverts around its carrier as well as with `ratio` times less rf."""
    offsets_hz = burst.label.rf_hz / ratio * np.linspace(-1, 1, 9)
    own, stated = (
        np.mean(np.abs(single_spin.elements(each, offsets_hz)[1]) ** 2)
        for each in (burst, burst.with_rf_times(1 / ratio))
    )
    return bool(own > max(stated - _INVERSION_TOLERANCE, 0.9))

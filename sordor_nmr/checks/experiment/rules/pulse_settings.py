"""Can the powers and lengths of the pulses be right?"""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from sordor_nmr.checks.experiment.context import CheckContext
from sordor_nmr.model import findings
from sordor_nmr.model.findings import FAULT, NOTE, Finding
from sordor_nmr.model.pulse import Shape
from sordor_nmr.model.timeline import Burst, Label, events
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

_SHORTEST_90_S = 0.9e-6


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
        mend = findings.with_power(burst.channel, partial(_meant_deg, context))
        for each in _power(context, burst, peak_hz):
            found.append(each if peak_hz else each.mended_by(mend))
        if label.kind != "shape":
            continue
        shape = context.experiment.shape_named(label.file)
        found += _length(burst, shape)
        saturates = on_s.get(label, 0) >= _SATURATES_S and burst.duration_s >= _SOFT_S
        if peak_hz and label.flip_deg and not saturates and not shape.is_faint:
            found += _flip(context, burst, shape, label.flip_deg, label in graded)
    for event, _ in events(timeline.scans[0].acquisition):
        for burst in event.bursts:
            found += _power(context, burst, burst.label.rf_hz)
    return dict.fromkeys(found)


def _meant_deg(context: CheckContext, label: Label) -> float:
    experiment = context.experiment
    usual_deg = 90 if experiment.is_hard_90(label) else 180
    return experiment.stated_angle(label) or label.flip_deg or usual_deg


def _power(context: CheckContext, burst: Burst, peak_hz: float) -> Iterator[Finding]:
    label = burst.label
    what = f"{label.name} on {burst.channel} has no power"
    if peak_hz:
        yield from too_strong(context, burst, peak_hz)
    elif label.continuous:  # presaturation and decoupling are commonly switched off so
        yield Finding.at(label.source, "no-power", f"{what}, so it is taken as switched off.", NOTE)
    else:
        level = context.terms.parameter(label.level)
        yield Finding.at(label.source, "no-power", f"{what}. Set {level}.", FAULT)


def too_strong(context: CheckContext, burst: Burst, peak_hz: float) -> Iterator[Finding]:
    label, hard = burst.label, context.experiment.hard_pulses[burst.channel]
    ratio = (peak_hz / hard.rf_hz) ** 2
    if hard.sure and ratio > 1 + _POWER_TOLERANCE:
        message = (
            f"{label.name} on {burst.channel} has {ratio:.3g} times the power of the hard pulse "
            f"({show_frequency(peak_hz, 4)} against {show_frequency(hard.rf_hz, 4)}). That can "
            f"damage the probe. Lower {context.terms.parameter(label.level)}."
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
    yield found.mended_by(findings.at_length(label, shape.duration_s, rf_factor))


def _is_near(actual: float, stated: float) -> bool:
    return abs(actual / stated - 1) <= _FLIP_TOLERANCE


def _flip(
    context: CheckContext, burst: Burst, shape: Shape, stated_deg: float, graded: bool
) -> Iterator[Finding]:
    """Hold a shape's angle against its header's, which is only a default, and against its comment.

    One that is `graded` plays under a gradient, where a small angle is on purpose, as in PSYCHE.
    """
    commented_deg = context.experiment.stated_angle(burst.label)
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
        level = context.terms.parameter(burst.label.level)
        message = (
            f"{burst.label.name} ({shape.name}, "
            f"{show_time(burst.duration_s, 5)} at "
            f"{show_frequency(burst.label.rf_hz, 4)}) {does}, but its header gives a flip angle of "
            f"{stated_deg:g}°. Look at {level} and the length."
        )
        found = Finding.at(burst.label.source, "flip-angle", message)
        meant_deg = commented_deg or stated_deg
        if shape.integral is None and not shape.rf_hz:  # the rf that would do is not known
            factor = _enough_rf(burst, actual, meant_deg)
        else:
            factor = meant_deg / actual
        yield found.mended_by(findings.rf_times(burst.label, factor))


def _enough_rf(burst: Burst, actual_deg: float, meant_deg: float) -> float:
    """Find the factor on a phase-modulated pulse's rf with which it comes nearest to its angle."""
    factors = meant_deg / max(actual_deg, 1e-3) * np.geomspace(1, 4, 7)
    return float(
        min(factors, key=lambda factor: abs(_most_deg(burst.with_rf_times(factor)) - meant_deg))
    )


def _most_deg(burst: Burst, points: int = 200) -> float:
    """Give the largest angle by which a shape of so many `points` turns z at any offset."""
    reach_hz = min(points, 200) / (2 * burst.duration_s)
    _, b = single_spin.elements(burst, np.linspace(-reach_hz, reach_hz, 801))
    return float(2 * np.degrees(np.arcsin(min(np.abs(b).max(), 1))))


def _inverts(burst: Burst, ratio: float) -> bool:
    """Tell whether a pulse inverts around its carrier as well as with `ratio` times less rf."""
    offsets_hz = burst.label.rf_hz / ratio * np.linspace(-1, 1, 9)
    as_set, stated = (
        np.mean(np.abs(single_spin.elements(each, offsets_hz)[1]) ** 2)
        for each in (burst, burst.with_rf_times(1 / ratio))
    )
    return bool(as_set > max(stated - _INVERSION_TOLERANCE, 0.9))


def check_hard_pulses(context: CheckContext) -> Iterator[Finding]:
    """Warn of a hard pulse that is too short to be the 90° pulse that it is taken for."""
    for nucleus, channel in context.reading.timeline.channels.items():
        if channel.hard_90_s and channel.hard_90_s < _SHORTEST_90_S:
            length = show_time(channel.hard_90_s, 3)
            message = f"The hard pulse on {nucleus} is taken as 90°, but lasts only {length}."
            yield Finding("hard-pulse", message)

"""What a check can find, every cause with its level, and the mends by which it is weighed.

A mend gives the events as they would be without the thing that was found, or with it at its worst.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from sordor_nmr.model.timeline import Burst, Event, Label, Source, Waveform

Mend = Callable[[Event], Event]
"""A mend returns the very same event where it has nothing to change."""

FAULT, WARNING, NOTE = LEVELS = ("fault", "warning", "note")
"""A fault cannot work, a warning deserves a look, and a note tells what was assumed."""
EXPLANATION = "explanation"
"""A sequence passes or fails by its limit alone, so its findings only explain the result."""

_CAUSES_BY_LEVEL = {
    FAULT: """negative-delay negative-count gradients-leave-nothing phase-cycle-cancels no-power
        no-nucleus gradient-too-strong no-acquisition probe-load no-evolution no-quadrature
        no-length""",
    WARNING: """flip-angle shape-length unbalanced-echo gradient-ratio power-above-hard scan-count
        phase-list-length relation-units no-signal-here no-signal changed-since relations-differ
        hard-pulse shape-not-set shape-file gradients-sampled uniform-sampling rows-unchecked
        wrong-increment peak-misplaced split-peak decoupling scans-disagree never-set power-unused
        power-after-shape gradients-blanked shape-timing list-length missing-dimension solvent
        decoupler-too-short decoupler-left-on broken-cycle row-order limit-unchecked
        neighbour-coupled bloch-siegert ipap shape-guessed other-version
        not-understood""",
    NOTE: """spins-assumed band-assumed calibration decoupling-assumed channel-without-spin
        quadrupolar dephasing-assumed weak-by-design later-row solid-state rf-in-acquisition
        no-relaxation before-relaxation gradient-strength missing-file hard-pulse-doubt other-magnet
        values-assumed relation-overridden decoupler-in-loop no-blame load-limits
        dimension-unchecked other-decoupler relation-order files-read command-skipped""",
    EXPLANATION: """rf flip band spared point-to-point mismatch axis q phase b1 couplings relaxation
        probe accumulation raster nucleus made-for grid file""",
}
CAUSES = {cause: level for level, causes in _CAUSES_BY_LEVEL.items() for cause in causes.split()}
"""This gives the usual level of each cause. A test holds docs/findings.md against it."""


def _of_bursts(applies: Callable[[Burst], bool], change: Callable[[Burst], Burst]) -> Mend:
    def mend(event: Event) -> Event:
        if not any(map(applies, event.bursts)):
            return event
        bursts = (change(each) if applies(each) else each for each in event.bursts)
        return replace(event, bursts=tuple(bursts))

    return mend


def rf_times(label: Label, factor: complex) -> Mend:
    return _of_bursts(lambda burst: burst.label == label, lambda burst: burst.with_rf_times(factor))


def without_shape(name: str) -> Mend:
    return _of_bursts(lambda burst: burst.label.file == name, lambda burst: burst.with_rf_times(0))


def moved_to(label: Label, offset_hz: float) -> Mend:
    """Aim a pulse elsewhere, with its phase kept at its middle."""

    def move(burst: Burst) -> Burst:
        lead_deg = burst.lead_deg + 180 * (burst.offset_hz - offset_hz) * burst.duration_s
        return replace(burst, offset_hz=offset_hz, lead_deg=lead_deg)

    return _of_bursts(lambda burst: burst.label == label, move)


def _rectangular(burst: Burst, rf_hz: float) -> Burst:
    waveform = Waveform(np.array([complex(rf_hz)]), np.array([burst.duration_s]))
    return replace(burst, waveform=waveform, label=replace(burst.label, rf_hz=rf_hz))


def at_rf(source: Source, channel: str, rf_hz: float) -> Mend:
    """Play the rectangular pulses of one line and channel at another rf."""

    def applies(burst: Burst) -> bool:
        return (burst.label.source, burst.channel, burst.label.kind) == (source, channel, "rect")

    return _of_bursts(applies, lambda burst: _rectangular(burst, rf_hz))


def with_power(channel: str, flip_deg: Callable[[Label], float]) -> Mend:
    """Let every pulse of a channel that has no power turn by its angle."""

    def applies(burst: Burst) -> bool:
        return burst.channel == channel and not (burst.label.continuous or burst.waveform.peak_hz)

    return _of_bursts(
        applies, lambda burst: _rectangular(burst, flip_deg(burst.label) / 360 / burst.duration_s)
    )


def at_length(label: Label, seconds: float, rf_factor: float) -> Mend:
    """Play a shape in another time, about the same middle. Its line grows if it has to."""

    def mend(event: Event) -> Event:
        if not (labelled := [each for each in event.bursts if each.label == label]):
            return event
        old, extra_s = labelled[0], seconds - labelled[0].duration_s
        lengths_s = old.waveform.slice_durations_s * seconds / old.duration_s
        waveform = Waveform(rf_factor * old.waveform.waveform_hz, lengths_s)
        new = replace(old, waveform=waveform, duration_s=seconds, start_s=old.start_s - extra_s / 2)
        grown_s = max(extra_s, 0)
        bursts = (new if each is old else each for each in event.bursts)
        return replace(
            event,
            duration_s=event.duration_s + grown_s,
            bursts=tuple(replace(each, start_s=each.start_s + grown_s / 2) for each in bursts),
        )

    return mend


def without_blanked_gradients(event: Event) -> Event:
    kept = tuple(each for each in event.gradients if not each.blanked)
    return event if kept == event.gradients else replace(event, gradients=kept)


@dataclass(frozen=True)
class Finding:
    """A finding is one thing that the user should know about a sequence or an experiment.

    `cause` and `level` are fixed words for scripts, and `message` is for people. The level is
    that of `CAUSES` unless another is given. Where it has them, `line` is its line in the program,
    and `row` the first row in which it shows. `file` names the shape or list that it is about. One
    that has a `mend` is still to be weighed.
    """

    cause: str
    message: str
    level: str = ""
    line: int | None = field(default=None, compare=False)
    row: int | None = field(default=None, compare=False)
    file: str = field(default="", compare=False)
    mend: Mend | None = field(default=None, compare=False, repr=False)

    @classmethod
    def at(
        cls, source: Source, cause: str, text: str, level: str = "", row: int | None = None
    ) -> "Finding":
        """Make a finding whose message begins with its place in the program."""
        return cls(cause, f"{source}: {text}", level, source.line or None, row)

    def mended_by(self, mend: Mend | None) -> "Finding":
        return replace(self, mend=mend)

    def __post_init__(self) -> None:
        object.__setattr__(self, "level", self.level or CAUSES.get(self.cause, EXPLANATION))

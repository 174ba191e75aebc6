"""Which pulse costs the most signal, found by making each one ideal in turn."""

from dataclasses import dataclass

from sordor_nmr.checks.experiment.offsets import thinned
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.spins import SweptSystem
from sordor_nmr.model.timeline import Label, Timeline
from sordor_nmr.simulator.detection import Detection
from sordor_nmr.simulator.ideal_pulses import made_ideal, turning_pulses
from sordor_nmr.simulator.signal_profile import profiles_of
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.progress import Progress

_MOST_TRIALS = 200
_SECONDS, _MOST_SECONDS = 1.0, 30.0  # past the first, fewer offsets are tried
_FEWEST = 20
_NARROW = 0.1  # a spread of B1 over which the signal is near enough to a cubic for two Gauss nodes


@dataclass(frozen=True, eq=False)
class PulseLoss:
    """A pulse's loss is the `gain` in the signal's size at `offsets_hz` if it alone is ideal."""

    label: Label
    channel: str
    offsets_hz: Array
    gain: Array

    @property
    def mean_gain(self) -> float:
        return float(self.gain.mean())

    @property
    def worst_offset_hz(self) -> float:
        return float(self.offsets_hz[self.gain.argmax()])


def pulse_losses(
    timeline: Timeline, system: SweptSystem, offsets_hz: Array, b1: B1, progress: Progress
) -> list[PulseLoss] | None:
    """List the losses with the costliest first, or return None if that would take too long.

    A shape is tried with its own phases and with straightened ones, and the better counts.
    """
    present = {spin.channel for spin in system.spins}
    pulses = {label: burst for label, burst in turning_pulses(timeline).items() if burst in present}
    trials = [
        (label, flat) for label in pulses for flat in (False, True)[: 1 + (label.kind == "shape")]
    ]
    if len(trials) > _MOST_TRIALS:
        return None
    with_one_ideal = (made_ideal(timeline, {label}, flat) for label, flat in trials)
    detection = Detection([timeline, *with_one_ideal], system, rough=True)
    b1 = b1.nodes(2 if b1.spread <= _NARROW else 3)
    offsets_hz = thinned(offsets_hz, detection, len(b1.scales), _SECONDS)
    seconds = detection.seconds(offsets_hz) * len(b1.scales)
    if seconds > 2 * _MOST_SECONDS:
        return None
    if seconds > _SECONDS and offsets_hz.size > _FEWEST:
        offsets_hz = offsets_hz[1::2]  # the middles of even parts, which keep the mean
    profiles = profiles_of(
        detection, offsets_hz, b1, lambda _, done: progress("making each pulse ideal", done)
    )
    real, *ideal = (profile.amplitude for profile in profiles)
    found = [
        PulseLoss(label, pulses[label], offsets_hz, signal - real)
        for (label, _), signal in zip(trials, ideal, strict=True)
    ]
    best = {each.label: each for each in sorted(found, key=lambda each: each.mean_gain)}
    return sorted(best.values(), key=lambda each: -round(each.mean_gain, 9))

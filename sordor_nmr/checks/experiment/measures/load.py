"""What a scan asks of the probe on each channel and of the gradient coil, and the limits.

Power is counted as a share of the channel's hard pulse, or as the square of the share of the full
gradient. Its integral over time is the time at full power that would give the same heat.

No maker publishes such limits. The defaults lie above the largest loads in about 100 public
experiments on liquids, which docs/whole-run.md lists. They are no probe's specification.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from operator import add
from typing import NamedTuple

import numpy as np

from sordor_nmr.model.hard_pulse import HardPulse
from sordor_nmr.model.hardware import GRADIENTS, MEASURES, LabLimits
from sordor_nmr.model.timeline import (
    Burst,
    Event,
    Gradient,
    Repeat,
    Source,
    Steps,
    Waveform,
    duration_s,
    events,
)
from sordor_nmr.support.units import show_time

NEAR_HARD, STRONG_GRADIENT = 0.7, 0.2
"""From this share of the hard pulse's power, or of the full gradient, time counts as a stretch."""
_NO_REST_S = 10e-6  # so short a pause does not end a stretch

# These are in the order of `MEASURES`, in units of the hard pulse's power or of the full gradient.
_PROTONS = 2.0, 3e-3, 0.3, 0.06
_CARBON = 2.0, 1e-3, 0.05, 0.03
_DEFAULTS = {
    "1H": _PROTONS,
    "19F": _PROTONS,
    "15N": (2.0, 1e-3, 0.025, 0.016),
    GRADIENTS: (None, 10e-3, 0.025, 0.02),  # above the full gradient is a fault of its own
}
_IN_WATTS = 0.0, None, 15.0, 3.0  # where the hard pulse is in doubt
_PEAK_W = {"1H": 100.0, "19F": 100.0, "": 600.0}  # the default for the peak is at least this


@dataclass(frozen=True)
class Stretch:
    """This is the longest time that a part of a scan is on without a rest.

    Unless it `rests`, that is all of it. Otherwise it begins and ends with so much time on.
    """

    longest_s: float = 0.0
    lead_s: float = 0.0
    trail_s: float = 0.0
    rests: bool = False

    @classmethod
    def of(cls, seconds: float, on: bool) -> "Stretch":
        return cls(seconds, seconds, seconds) if on else cls(rests=seconds > _NO_REST_S)

    def __add__(self, later: "Stretch") -> "Stretch":
        return Stretch(
            max(self.longest_s, later.longest_s, self.trail_s + later.lead_s),
            self.lead_s + (0 if self.rests else later.lead_s),
            later.trail_s + (0 if later.rests else self.trail_s),
            self.rests or later.rests,
        )

    def repeated(self, count: int) -> "Stretch":
        if not self.rests:
            return Stretch.of(count * self.longest_s, True)
        return self + self if count > 1 else self


class Emitter(NamedTuple):
    """An emitter is one written pulse, decoupler or gradient, with the parameter of its
    strength.
    """

    source: Source
    name: str
    level: str


@dataclass(frozen=True)
class Emission:
    """This is one play of an emitter on a channel. `heat_s` is its time at full power."""

    channel: str
    emitter: Emitter
    start_s: float
    duration_s: float
    heat_s: float
    peak: float
    stretch: Stretch


@dataclass
class EmitterShare:
    """This is what one emitter adds to a scan. Its `span_s` includes the pauses of its loops."""

    heat_s: float = 0.0
    on_s: float = 0.0
    span_s: float = 0.0
    peak: float = 0.0
    stretched_s: float = 0.0


@dataclass(frozen=True)
class ScanLoad:
    """This is the load on one channel over a scan of `scan_s`, with the share of each emitter."""

    scan_s: float
    longest_s: float
    shares: Mapping[Emitter, EmitterShare] = field(default_factory=dict)

    @property
    def heat_s(self) -> float:
        return sum(each.heat_s for each in self.shares.values())

    @property
    def mean(self) -> float:
        return self.heat_s / self.scan_s

    @property
    def peak(self) -> float:
        return max(each.peak for each in self.shares.values())


class LoadMeter:
    """The meter knows each nucleus's hard pulse."""

    def __init__(self, hard_pulses: Mapping[str, HardPulse]) -> None:
        self._hard = hard_pulses

    def scan(self, steps: Steps) -> dict[str, ScanLoad]:
        """Measure each channel that is used."""
        shares: dict[str, dict[Emitter, EmitterShare]] = {}
        plays = {id(event): list(self.plays(event)) for event, _ in events(steps)}
        for event, times in events(steps):
            for play in plays[id(event)]:
                emitted = shares.setdefault(play.channel, {}).setdefault(
                    play.emitter, EmitterShare()
                )
                emitted.heat_s += times * play.heat_s
                emitted.on_s += times * play.duration_s
                emitted.stretched_s += times * play.stretch.longest_s
                emitted.peak = max(emitted.peak, play.peak)
        for step in steps:
            played = [play for event, _ in events((step,)) for play in plays[id(event)]]
            if isinstance(step, Repeat):
                for channel, emitter in {(play.channel, play.emitter) for play in played}:
                    shares[channel][emitter].span_s += duration_s((step,))
            else:
                for play in played:
                    shares[play.channel][play.emitter].span_s += play.duration_s
        seconds = duration_s(steps)
        return {
            channel: ScanLoad(seconds, _stretch(steps, channel, plays).longest_s, by_emitter)
            for channel, by_emitter in shares.items()
        }

    def plays(self, event: Event) -> Iterator[Emission]:
        yield from (self._of_rf(each) for each in event.bursts if each.waveform.peak_hz)
        yield from (self._of_gradient(each) for each in event.gradients if any(each.tesla_per_m))

    def _of_rf(self, burst: Burst) -> Emission:
        label, hard_hz = burst.label, 0.25 / self._hard[burst.channel].hard_90_s
        heat_s, peak, stretch = _heat(burst.waveform, burst.skip_s, burst.duration_s, hard_hz)
        heat_s, peak = heat_s / label.duty, peak / label.duty**2
        emitter = Emitter(label.source, label.name, label.level)
        return Emission(
            burst.channel, emitter, burst.start_s, burst.duration_s, heat_s, peak, stretch
        )

    def _of_gradient(self, gradient: Gradient) -> Emission:
        seconds, (mean, most) = gradient.duration_s, _squared(gradient.shape)
        power = (max(map(abs, gradient.tesla_per_m)) / gradient.full_t_per_m) ** 2
        emitter = Emitter(gradient.source, gradient.name, gradient.level)
        stretch = Stretch.of(seconds, power * most >= STRONG_GRADIENT**2 - 1e-9)
        return Emission(
            GRADIENTS,
            emitter,
            gradient.start_s,
            seconds,
            power * mean * seconds,
            power * most,
            stretch,
        )


@lru_cache(maxsize=64)
def _squared(shape: tuple[float, ...]) -> tuple[float, float]:
    return float(np.square(shape).mean()), float(np.square(shape).max())


@lru_cache(maxsize=256)
def _heat(
    waveform: Waveform, skip_s: float, seconds: float, hard_hz: float
) -> tuple[float, float, Stretch]:
    """Return the heat, the peak and the stretch of rf. Whole cycles of a decoupler count once."""
    cycle_s, head_s = waveform.cycle_s, waveform.duration_s - skip_s
    if cycle_s and not waveform.constant and (count := int((seconds - head_s) / cycle_s)) > 1:
        again_s, rest_s = waveform.duration_s - cycle_s, seconds - head_s - count * cycle_s
        head, cycle, rest = (
            _heat(waveform, start_s, max(length_s, 1e-9), hard_hz)
            for start_s, length_s in ((skip_s, head_s), (again_s, cycle_s), (again_s, rest_s))
        )
        stretch = head[2] + cycle[2].repeated(count) + rest[2]
        return head[0] + count * cycle[0] + rest[0], max(head[1], cycle[1]), stretch
    part = waveform.cut(skip_s, seconds)
    power = np.abs(part.waveform_hz / hard_hz) ** 2
    runs = Waveform.merged(power >= NEAR_HARD, part.slice_durations_s)
    parts = map(Stretch.of, runs.slice_durations_s.tolist(), runs.waveform_hz.tolist())
    return float(power @ part.slice_durations_s), float(power.max()), reduce(add, parts)


def _stretch(steps: Steps, channel: str, plays: Mapping[int, list[Emission]]) -> Stretch:
    whole = Stretch()
    for step in steps:
        if isinstance(step, Repeat):
            whole += _stretch(step.steps, channel, plays).repeated(step.count)
            continue
        now_s = 0.0
        for play in (each for each in plays[id(step)] if each.channel == channel):
            if play.start_s >= now_s - _NO_REST_S:  # gradients along several axes overlap
                whole += Stretch.of(play.start_s - now_s, False) + play.stretch
                now_s = play.start_s + play.duration_s
        whole += Stretch.of(step.duration_s - now_s, False)
    return whole


@dataclass(frozen=True)
class Limit:
    """A limit is in the units of a `ScanLoad`. It comes from a lab's `file`, or is a default."""

    value: float
    file: str = ""


@dataclass(frozen=True)
class ChannelLimits:
    """These are a channel's `limits` by measure. `watts` is the power of its hard pulse.

    That is only `nominal` where the parameters do not tell the true watts.
    """

    channel: str
    watts: float
    nominal: bool
    limits: dict[str, Limit]

    def measured(self, measure: str, load: ScanLoad) -> float:
        """Give what is held against a limit.

        The default for a scan's energy leaves out rf that is weak enough to stay on for good, as
        proton decoupling over a long relaxation delay is, or a slow train of echoes.
        """
        if measure != "energy":
            return {"peak": load.peak, "longest": load.longest_s, "mean": load.mean}[measure]
        energy, mean = self.limits.get("energy"), self.limits.get("mean")
        weak = mean.value if energy and mean and not energy.file else 0.0
        return sum(each.heat_s for each in load.shares.values() if each.heat_s > weak * each.span_s)

    def shown(self, measure: str, value: float) -> str:
        """Word a value in the units that the user knows for this channel."""
        if measure == "longest":
            return show_time(value, 3) if value else "none"
        if self.channel != GRADIENTS and not self.nominal:
            size, unit = float(f"{value * self.watts:.3g}"), "J" if measure == "energy" else "W"
            return f"{size:g} {unit}" if size >= 0.1 else f"{1e3 * size:g} m{unit}"
        if measure == "energy":
            return show_time(value, 3)
        share = value**0.5 if (self.channel, measure) == (GRADIENTS, "peak") else value
        return f"{float(f'{100 * share:.3g}'):g}%"


def limits_of(
    channel: str, hard: HardPulse | None, lab: LabLimits, nominal: bool, is_solid: bool
) -> ChannelLimits:
    """Choose the limits of a channel with that `hard` pulse, or with None of the gradients."""
    watts = hard.watts if hard else 1.0
    scales = dict.fromkeys(MEASURES, watts) | {"longest": 1.0}
    usual = dict(zip(MEASURES, _DEFAULTS.get(channel, _CARBON), strict=True))
    if hard and not hard.sure:
        pairs = zip(MEASURES, _IN_WATTS, strict=True)
        usual = {name: None if nominal else value and value / watts for name, value in pairs}
    if hard:
        least = _PEAK_W.get(channel, _PEAK_W[""]) / watts
        usual["peak"] = None if nominal else max(usual["peak"] or 0, least)
    found = {name: Limit(value) for name, value in usual.items() if value and not is_solid}
    for name, value in lab.channels.get(channel, {}).items():
        if not hard:
            found[name] = Limit(value**2 if name == "peak" else value, lab.name)
        elif hard.sure if name == "longest" else not nominal:
            found[name] = Limit(value / scales[name], lab.name)
    return ChannelLimits(channel, watts, nominal and hard is not None, found)

"""The signal against ppm, with which every report opens."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sordor_nmr.analysis.assessment import Assessment
from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.checks.sequence.verdict import Verdict
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.regions import gaps
from sordor_nmr.model.timeline import Channel
from sordor_nmr.redesign.comparison import Comparison
from sordor_nmr.report.plots.canvas import panels
from sordor_nmr.report.plots.ticks import SpacedTicks
from sordor_nmr.report.text.verdicts import kept
from sordor_nmr.simulator.profile import Profile
from sordor_nmr.simulator.signal import Signal
from sordor_nmr.support.arrays import Array

_WEAKEST_PHASED = 0.05  # of the best
_LEAST_PHASE_DEG = 5
_MOST_SHADED = 50
_HEIGHT = 3.7
_PHASE = "phase after correction (°)"


@dataclass(frozen=True)
class Scale:
    """Without `hz_per_ppm` there are only offsets. Without `carrier_ppm`, ppm count from it."""

    nucleus: str | None = None
    hz_per_ppm: float | None = None
    carrier_ppm: float | None = None

    @classmethod
    def of_pulses(cls, pulses: PulseSet) -> "Scale":
        frequency_hz = pulses.frequency_hz
        return cls(pulses.nucleus, frequency_hz and frequency_hz / 1e6, pulses.carrier_ppm)

    @classmethod
    def of_channel(cls, channel: Channel, nucleus: str) -> "Scale":
        return cls(nucleus, channel.base_hz / 1e6, channel.ppm(0))

    def place(self, offsets_hz: Any) -> Any:
        if self.hz_per_ppm is None:
            return offsets_hz / 1e3
        return (self.carrier_ppm or 0) + offsets_hz / self.hz_per_ppm

    def line(self, offsets_hz: Array, values: Array) -> list[Array]:
        """The places and values of a line that breaks off between bands."""
        breaks = gaps(offsets_hz)
        return [np.insert(column, breaks, np.nan) for column in (self.place(offsets_hz), values)]

    def mark(self, axes: Any, low_hz: float, high_hz: float) -> None:
        """ppm below, falling as in a spectrum, and kHz from the carrier above."""
        if (hz_per_ppm := self.hz_per_ppm) is None:
            axes.set(xlim=(low_hz / 1e3, high_hz / 1e3), xlabel="offset (kHz)")
            return
        unit = "ppm from the carrier" if self.carrier_ppm is None else "ppm"
        axes.set(xlim=(self.place(high_hz), self.place(low_hz)), xlabel=f"{self.nucleus} ({unit})")
        both_ways = (
            lambda ppm: (ppm - self.place(0)) * hz_per_ppm / 1e3,
            lambda khz: self.place(1e3 * khz),
        )
        above = axes.secondary_xaxis("top", functions=both_ways)
        above.set_xlabel("offset (kHz)")
        above.xaxis.set_major_locator(SpacedTicks())


@dataclass(frozen=True, eq=False)
class Curve:
    """`look` is a format of matplotlib's, such as "C0--"."""

    offsets_hz: Array
    values: Array
    look: str = "C0"
    label: str | None = None


@dataclass(frozen=True, eq=False)
class Panel:
    """`span` is the least range of values to show."""

    scale: Scale
    ylabel: str
    curves: list[Curve]
    span: tuple[float, float] | None = None
    shaded_hz: list[tuple[float, float]] = field(default_factory=list)

    def draw(self, axes: Any) -> None:
        place = self.scale.place
        for curve in self.curves:
            line = self.scale.line(curve.offsets_hz, curve.values)
            axes.plot(*line, curve.look, label=curve.label, linewidth=1.1)
        for low, high in self.shaded_hz[:_MOST_SHADED]:
            axes.axvspan(place(low), place(high), color="C2", alpha=0.12, linewidth=0)
        if self.span is not None:
            low, high = axes.get_ylim()
            axes.set_ylim(min(low, self.span[0]), max(high, self.span[1]))
        offsets = np.concatenate([curve.offsets_hz for curve in self.curves])
        self.scale.mark(axes, offsets.min(), offsets.max())
        axes.set_ylabel(self.ylabel)
        axes.locator_params(axis="y", steps=[1, 2, 5, 10])
        axes.ticklabel_format(useOffset=False)
        if labels := [curve.label for curve in self.curves if curve.label]:
            columns_that_fit = max(1, 56 // (6 + max(map(len, labels))))
            below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.19), "columnspacing": 1.2}
            axes.legend(ncols=columns_that_fit, borderaxespad=0, **below)


def figure_of(*shown: Panel) -> Figure:
    """Side by side, five inches each."""
    figure, (row,) = panels(1, len(shown), _HEIGHT, 5 * len(shown))
    figure.subplots_adjust(bottom=0.95 / _HEIGHT, top=1 - 0.5 / _HEIGHT)
    for panel, axes in zip(shown, row, strict=True):
        panel.draw(axes)
    return figure


def _phases(scale: Scale, curves: list[Curve]) -> Panel:
    reach = 1.1 * max(_LEAST_PHASE_DEG, *(np.abs(np.nan_to_num(c.values)).max() for c in curves))
    return Panel(scale, _PHASE, curves, (-reach, reach))


def of_signal(signal: Signal, least: float | None, scale: Scale) -> list[Panel]:
    offsets, values = signal.offsets_hz, signal.values
    curves = [
        Curve(offsets, 100 * np.abs(values), "C1", "magnitude"),
        Curve(offsets, 100 * values.real, "C0", "phased"),
    ]
    if least is not None:
        curves.append(Curve(offsets, np.full(offsets.size, 100 * least), "k--", "limit"))
    phases = _phases(scale, [Curve(offsets, np.angle(values, deg=True))])
    return [Panel(scale, "signal (% of ideal)", curves, (99, 100)), phases]


def of_profile(profile: Profile, scale: Scale) -> list[Panel]:
    """The signal's size as it stands, for where there is no ideal one to divide by."""
    curves = [
        Curve(profile.offsets_hz, np.abs(profile.mean_signal), "C0", "achieved"),
        Curve(profile.offsets_hz, np.abs(profile.ideal_signal), "k--", "ideal pulses"),
    ]
    return [Panel(scale, "signal amplitude", curves, (0, 0.01))]


def of_verdict(verdict: Verdict) -> list[Panel]:
    scale = Scale.of_pulses(verdict.pulses)
    if verdict.signal is None:
        return of_profile(verdict.profile, scale)
    return of_signal(verdict.signal, verdict.min_signal, scale)


def of_experiment(verdict: ExperimentVerdict) -> list[Panel]:
    scale, offsets = Scale.of_channel(verdict.channel, verdict.system.sweep), verdict.offsets_hz
    curves = [Curve(offsets, verdict.amplitude, "C0", f"row {verdict.row}")]
    if both := verdict.both_rows:
        curves.append(Curve(offsets, both.amplitude, "C1--", f"with row {both.partner}"))
    span = 0, 1.05 * max(verdict.best, 0.01)
    phases = np.where(verdict.share >= _WEAKEST_PHASED, verdict.phase_deg, np.nan)
    return [
        Panel(scale, "signal", curves, span, verdict.ranges_hz),
        _phases(scale, [Curve(offsets, phases)]),
    ]


def of_comparison(comparison: Comparison, scale: Scale) -> list[Panel]:
    """An experiment brings its own scale."""
    if comparison.channel is not None:
        scale = Scale.of_channel(comparison.channel, scale.nucleus or "")
    sides = ("before", comparison.before, "C1"), ("after", comparison.after, "C0")
    sizes = [Curve(each.offsets_hz, 100 * each.signal, look, name) for name, each, look in sides]
    phases = [Curve(each.offsets_hz, each.phase_deg, look) for _, each, look in sides]
    return [Panel(scale, "signal (%)", sizes, (0, 103)), _phases(scale, phases)]


def of_design(pulses: PulseSet, assessment: Assessment) -> list[Panel]:
    """Beside rectangular pulses, and then by itself, where its losses show."""
    scale, own, rectangular = Scale.of_pulses(pulses), [], []
    shown = kept(assessment)
    for index, each in enumerate(shown):
        offsets, colour = each.row.designed.offsets_hz, f"C{index}"
        own.append(Curve(offsets, 100 * each.designed, colour, each.label))
        hard_offsets = each.row.rectangular.offsets_hz
        rectangular.append(Curve(hard_offsets, 100 * each.rectangular, f"{colour}:"))
    if len(shown) == 1 and not pulses.b1.spread:
        own.append(Curve(offsets, 100 * shown[0].spread, "C1", "the same at B1 ±5%"))
    ylabel = "signal (% of ideal)"
    return [
        Panel(scale, ylabel, [*own, *rectangular], (0, 103)),
        Panel(scale, ylabel, own, (99.9, 100)),
    ]

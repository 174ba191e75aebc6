"""A timeline as spectroscopists draw it: one line a channel, not to scale."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np

from sordor_nmr.formats.sequence_values import show_phases
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.sequence import Sequence
from sordor_nmr.model.timeline import (
    TICK_S,
    Burst,
    Event,
    Instant,
    Label,
    Repeat,
    Timeline,
    TimelineStep,
    events,
    one_cycle,
)
from sordor_nmr.report.drawing.canvas import Figure, blank
from sordor_nmr.simulator.sequence_timeline import timeline_of
from sordor_nmr.simulator.single_spin import nutation_deg
from sordor_nmr.support.units import show_time

_ROW_WIDTH, _MOST_ROWS = 20.0, 8
_LINE_SPACING = 1.9
_RECEIVER_WIDTH = 1.6
_GRADIENTS = "G"
_MOST_TERMS, _LONGEST_TERM = 3, 15


@dataclass(frozen=True)
class _Bracket:
    """This is one end of a loop. Its `count` is None at the start."""

    count: int | None = None


_Row = list[tuple[float, Event | _Bracket]]


@dataclass
class _Bar:
    """This is a decoupler or cw, for as long as it stays on within one row of the diagram."""

    channel: str
    name: str
    start: float
    end: float
    offset_hz: float


def sequence_diagram(sequence: Sequence, pulses: PulseSet) -> Figure:
    names = {spin.channel: spin.channel or pulses.nucleus or "rf" for spin in sequence.spins}
    return timeline_diagram(timeline_of(sequence, pulses), names=names, detects=sequence.detects)


def timeline_diagram(
    timeline: Timeline,
    marked: Label | None = None,
    names: dict[str, str] | None = None,
    detects: bool = True,
) -> Figure:
    """Draw the first scan. `names` are the channels to draw, with their titles."""
    names = dict(names or {nucleus: nucleus for nucleus in timeline.channels})
    gradients = [g for event, _ in events(timeline.scans[0].steps) for g in event.gradients]
    names |= {_GRADIENTS: "G"} if gradients else {}
    rows: list[_Row] = [[]]
    x = 0.2
    for column in _columns(timeline.scans[0].steps):
        room = _ROW_WIDTH - _RECEIVER_WIDTH if isinstance(column, Event) else _ROW_WIDTH
        if x + _width(column) > room:
            rows.append([])
            x = 0.2
        rows[-1].append((x, column))
        x += _width(column)
    cut, rows = len(rows) > _MOST_ROWS, rows[:_MOST_ROWS]
    end = _ROW_WIDTH if len(rows) > 1 else max(x + _RECEIVER_WIDTH, 9)
    pitch = _LINE_SPACING * len(names) + 0.9
    figure = blank(10, (0.36 if len(rows) > 1 else 0.48) * pitch * len(rows))
    axes = figure.add_axes((0.04, 0, 0.955, 1))
    pen = _Pen(axes, timeline, marked, min(8.5, 130 / end))
    pen.strongest = max((math.hypot(*g.tesla_per_m) for g in gradients), default=0.0) or 1.0
    for number, row in enumerate(rows):
        pen.levels = {name: -pitch * number - _LINE_SPACING * n for n, name in enumerate(names)}
        last = number == len(rows) - 1 and not cut
        length = row[-1][0] + _width(row[-1][1]) if row else 0.2
        for name, y in pen.levels.items():
            axes.plot([0, length + _RECEIVER_WIDTH if last else length], [y, y], "k", linewidth=0.8)
            axes.text(-0.08, y, names[name], ha="right", va="center")
        for start, column in row:
            pen.column(column, start)
        pen.decouplers(row, x if last else None)
    if cut:
        axes.text(length + 0.2, pen.bottom, "… and more")
    else:
        pen.receiver(x, detects)
    axes.set(xlim=(0, end), ylim=(1.65 - pitch * len(rows), 1.65))
    axes.set_axis_off()
    return figure


def _columns(steps: tuple[TimelineStep, ...]) -> Iterator[Event | _Bracket]:
    """Yield the columns. Neighbouring delays share one, which is named after the longest."""

    def waits_under(step: TimelineStep) -> frozenset[tuple[str, str]] | None:
        """Give the decouplers that run during a delay, or None for any other step."""
        if isinstance(step, Repeat) or _pulses(step) or step.gradients:
            return None
        return frozenset(_continuous(step))

    parts = (part for step in steps for part in _without_pauses(step))
    for decouplers, run in groupby(parts, waits_under):
        if decouplers is not None:
            delays = [event for event, _ in events(tuple(run))]
            longest = max(delays, key=lambda event: event.duration_s)
            name = f"{longest.name} …" if len(delays) > 1 and longest.name else longest.name
            yield replace(longest, duration_s=sum(event.duration_s for event in delays), name=name)
            continue
        for step in run:
            if isinstance(step, Repeat):
                yield from (_Bracket(), *_columns(step.steps), _Bracket(step.count))
            else:
                yield step


def _without_pauses(step: TimelineStep) -> list[TimelineStep]:
    """Split off what a line waits before or after its pulses, to be drawn as a delay."""
    if isinstance(step, Repeat) or not step.bursts or step.gradients or step.instants:
        return [step]
    start = min(burst.start_s for burst in step.bursts)
    end = max(burst.start_s + burst.duration_s for burst in step.bursts)
    parts = [Event(start), replace(step, duration_s=end - start), Event(step.duration_s - end)]
    return [part for part in parts if part.duration_s > TICK_S]


def _pulses(event: Event) -> list[Burst | Instant]:
    return [*(burst for burst in event.bursts if not burst.label.continuous), *event.instants]


def _continuous(event: Event) -> dict[tuple[str, str], Burst]:
    """Give the decouplers and the cw of an event, by their channel and their name."""
    return {(each.channel, each.label.name): each for each in event.bursts if each.label.continuous}


def _bars(row: _Row, timeline: Timeline, receiver_x: float | None) -> list[_Bar]:
    """Join the columns in which a decoupler stays on, across loops and into the acquisition."""
    spans: list[tuple[float, float, dict[tuple[str, str], float]]] = [
        (x, x + _width(column), {key: b.offset_hz for key, b in _continuous(column).items()})
        for x, column in row
        if isinstance(column, Event)
    ]
    if receiver_x is not None:
        playing = {(channel, label.name): 0.0 for channel, label in timeline.decoupled.items()}
        spans.append((receiver_x + 0.2, receiver_x + 1.4, playing))
    bars: list[_Bar] = []
    running: dict[tuple[str, str], _Bar] = {}
    for start, end, playing in spans:
        running = {key: bar for key, bar in running.items() if key in playing}
        for key, offset_hz in playing.items():
            if key not in running:
                running[key] = _Bar(*key, start, end, offset_hz)
                bars.append(running[key])
            running[key].end = end
    return bars


def _width(column: Event | _Bracket) -> float:
    if isinstance(column, _Bracket):
        return 0.3
    channels = [burst.channel for burst in column.bursts if not burst.label.continuous]
    return min(1.15 * max([1, *map(channels.count, channels)]), _ROW_WIDTH / 2)


def _delay_name(name: str) -> str:
    """Fit a delay's formula into its column, with one term a line."""
    name = re.sub(r"([0-9]\.[0-9]{1,3})[0-9]*\*length\(\w+\)", r"\1 pulse", name)
    terms = [term.strip() for term in re.split(r"(?<=[^e(*/])(?=[-+])", name)]
    if len(terms) > _MOST_TERMS:
        terms[_MOST_TERMS - 1 :] = ["…"]
    return "\n".join(
        term if len(term) <= _LONGEST_TERM else f"{term[: _LONGEST_TERM - 1]}…" for term in terms
    )


def _cycle(phases_deg: list[float], sense: int) -> str:
    """Word a phase cycle as the program writes it, so that the two can be compared."""
    cycle = one_cycle(phases_deg if sense > 0 else [-phase % 360 for phase in phases_deg])
    if len(cycle) <= 4:
        return show_phases(cycle)
    runs = [(show_phases((phase,)), len(list(run))) for phase, run in groupby(cycle)]
    words = [f"{count}({phase})" if count > 1 else phase for phase, count in runs]
    most = 4 if len(runs) == len(cycle) else 2
    return " ".join([*words[:most], "…"] if len(words) > most else words)


class _Pen:
    def __init__(self, axes: Any, timeline: Timeline, marked: Label | None, size: float) -> None:
        self.axes, self.timeline, self.marked = axes, timeline, marked
        self.text: dict[str, Any] = {"ha": "center", "fontsize": size}
        self.levels: dict[str, float] = {}
        self.strongest = 1.0
        self._shifted = 0.2 if any(burst.offset_hz for burst in timeline.bursts) else 0.0
        self._phases: dict[Label, list[list[float]]] = {}
        self._drawn: dict[Label, int] = {}
        for scan in timeline.scans:
            plays: dict[Label, list[float]] = {}
            for event, _ in events(scan.steps):
                for pulse in _pulses(event):
                    plays.setdefault(pulse.label, []).append(pulse.phase_deg)
            for label, phases in plays.items():
                self._phases.setdefault(label, []).append(phases)

    @property
    def bottom(self) -> float:
        return min(self.levels.values()) - (0.55 if _GRADIENTS in self.levels else self._shifted)

    def column(self, column: Event | _Bracket, x: float) -> None:
        axes, width, top = self.axes, _width(column), max(self.levels.values())
        if isinstance(column, _Bracket):
            edge, inward = x + 0.15, 0.08 if column.count is None else -0.08
            heights = [top + 1.45] * 2 + [self.bottom - 0.15] * 2
            axes.plot([edge + inward, edge, edge, edge + inward], heights, "k", linewidth=0.9)
            if column.count is not None:
                axes.text(edge, self.bottom - 0.75, f"× {column.count}", **self.text)
            return
        axes.text(
            x + width / 2,
            self.bottom - 0.42,
            show_time(column.duration_s, 4),
            color="0.4",
            **self.text,
        )
        if all(burst.label.continuous for burst in column.bursts):
            above = 0.38 if any(self.levels.get(b.channel) == top for b in column.bursts) else 0.15
            axes.text(x + width / 2, top + above, _delay_name(column.name), **self.text)
        for channel, y in self.levels.items():
            on_channel = [pulse for pulse in _pulses(column) if pulse.channel == channel]
            for n, pulse in enumerate(on_channel):
                self._pulse(
                    pulse, x + width * (n + 0.5) / len(on_channel), y, width / len(on_channel)
                )
        for gradient in column.gradients[:1]:
            share = max(gradient.tesla_per_m, key=abs) / self.strongest
            height = 0.55 * np.sign(share) * max(abs(share), 0.15)
            shape, y = np.r_[0, gradient.shape, 0], self.levels[_GRADIENTS]
            across = x + width * (0.1 + 0.8 * np.r_[0, np.linspace(0, 1, shape.size - 2 or 1), 1])
            if shape.size == 3:
                across, shape = x + width * np.array([0, 0, 1, 1]), shape[[0, 1, 1, 2]]
            axes.fill_between(across, y, y + height * shape, color="0.55", linewidth=0.4)
            strength = f"{gradient.name}\n{100 * max(gradient.tesla_per_m, key=abs):.3g} G/cm"
            axes.text(x + width / 2, y + max(height, 0) + 0.1, strength, **self.text)

    def _pulse(self, pulse: Burst | Instant, x: float, y: float, room: float) -> None:
        """Draw a shape as its envelope and an ideal pulse as a line. A 180° pulse is hollow."""
        label = pulse.label
        play = self._drawn[label] = self._drawn.get(label, -1) + 1
        if isinstance(pulse, Burst) and round(pulse.offset_hz):
            self.axes.text(x, y - 0.27, f"{pulse.offset_hz:+.0f} Hz", color="C0", **self.text)
        flip, half, top = label.flip_deg, 0.01, np.ones(2)
        if isinstance(pulse, Burst) and label.kind == "shape":
            sizes = np.abs(pulse.waveform.waveform_hz)
            places = np.searchsorted(
                pulse.waveform.edges_s, np.linspace(0, pulse.duration_s, 82)[1:-1]
            )
            half, top = 0.42, sizes[np.clip(places - 1, 0, sizes.size - 1)] / (sizes.max() or 1)
        elif isinstance(pulse, Burst):
            half, flip = 0.1, nutation_deg(pulse)
        colour = "C1" if label == self.marked else "C0" if label.kind == "shape" else "k"
        fill = "white" if flip and round(flip) == 180 else colour
        across = x + np.linspace(-half, half, top.size)
        self.axes.fill_between(across, y, y + 0.7 * top, facecolor=fill, edgecolor=colour)
        title = label.name[:16]
        if label.kind == "rect" and "°" not in title:
            title += f" {flip:.0f}°"
        phases = [each[min(play, len(each) - 1)] for each in self._phases[label]]
        cycle = _cycle(phases, self.timeline.phase_sense)
        self.axes.text(x, y + 0.78, f"{title}\n{cycle}", **self.text)

    def decouplers(self, row: _Row, receiver_x: float | None) -> None:
        for bar in _bars(row, self.timeline, receiver_x):
            y, middle = self.levels[bar.channel], (bar.start + bar.end) / 2
            self.axes.fill_between([bar.start, bar.end], y, y + 0.33, color="0.8", lw=0, zorder=0)
            self.axes.text(middle, y + 0.15, bar.name, va="center", **self.text)
            if round(bar.offset_hz):
                self.axes.text(
                    middle, y - 0.27, f"{bar.offset_hz:+.0f} Hz", color="C0", **self.text
                )

    def receiver(self, x: float, detects: bool) -> None:
        time, y = np.linspace(0, 1, 150), self.levels[self.timeline.observed]
        if detects:
            self.axes.plot(
                x + 0.2 + 1.2 * time, y + 0.4 * np.exp(-3 * time) * np.cos(40 * time), "k", lw=0.7
            )
        phases = _cycle(
            [scan.receiver_deg for scan in self.timeline.scans], self.timeline.phase_sense
        )
        self.axes.text(x + 0.8, y + 0.55, f"receiver\n{phases}", **self.text)

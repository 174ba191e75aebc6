"""A sequence drawn as spectroscopists do: one line a channel, not to scale."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sordor_nmr.pulse_set import PulseSet
from sordor_nmr.simulator.notation import show_phases
from sordor_nmr.simulator.sequence import Block, Delay, Loop, Rf, Sequence, Step
from sordor_nmr.units import show_time

_MOST_STEPS = 40


def sequence_diagram(sequence: Sequence, pulses: PulseSet) -> Figure:
    channels = list(dict.fromkeys(spin.channel for spin in sequence.spins))
    level = {channel: -1.7 * index for index, channel in enumerate(channels)}
    bottom = min(level.values())
    figure = Figure(figsize=(10, 0.9 + 0.9 * len(channels)))
    axes = figure.add_axes((0.06, 0.02, 0.92, 0.96))
    size = np.clip(110 / len(list(sequence.walk())), 4, 8.5)
    text: dict[str, Any] = {"ha": "center", "fontsize": size}

    def draw(steps: tuple[Step, ...], x: float) -> float:
        for step in steps:
            if x > _MOST_STEPS:
                axes.text(x, bottom + 0.2, "…")
                break
            if isinstance(step, Loop):
                start, x = x + 0.1, draw(step.steps, x + 0.25) + 0.25
                for edge, inward in ((start, 0.08), (x - 0.1, -0.08)):
                    heights = [1.35, 1.35, bottom - 0.2, bottom - 0.2]
                    axes.plot(
                        [edge + inward, edge, edge, edge + inward], heights, "k", linewidth=0.9
                    )
                axes.text(x, bottom - 0.5, f"× {step.count}", **text)
                continue
            width = 1.3 if isinstance(step, Delay) else 1.0
            length = sequence.length_s(step, pulses.pulses)
            axes.text(x + width / 2, bottom - 0.35, show_time(length, 4), color="0.4", **text)
            if isinstance(step, Block):
                for rf in step.pulses:
                    _pulse(axes, rf, x + 0.5, level[rf.channel], text)
            else:
                label = step.text[:40].replace(" - ", "\n- ").replace(" + ", "\n+ ")
                axes.text(x + width / 2, bottom + 0.15, label, **text)
            x += width
        return x

    end = draw(sequence.steps, 0.1)
    for channel, y in level.items():
        axes.plot([0, end + 1.3], [y, y], "k", linewidth=0.8)
        axes.text(-0.05, y, channel or pulses.nucleus or "rf", ha="right", va="center")
    time = np.linspace(0, 1, 150)
    y = level[sequence.spins[sequence.observe[0][1][-1][0]].channel]
    if sequence.detects:
        axes.plot(end + 0.2 + time, y + 0.4 * np.exp(-3 * time) * np.cos(40 * time), "k", lw=0.7)
    axes.text(end + 0.7, y + 0.55, f"receiver\n{_cycle(sequence.receiver_deg)}", **text)
    axes.set(xlim=(0, end + 1.3), ylim=(bottom - 0.65, 1.5))
    axes.set_axis_off()
    return figure


def _cycle(phases_deg: tuple[float, ...]) -> str:
    return show_phases(phases_deg[:4]) + " …" * (len(phases_deg) > 4)


def _pulse(axes: Any, rf: Rf, x: float, y: float, text: dict[str, Any]) -> None:
    """Shapes are rounded, rectangular pulses square, ideal ones a line; 180° is hollow."""
    half = {"shape": 0.42, "rect": 0.1, "ideal": 0.01}[rf.kind]
    across = np.linspace(-1, 1, 41)
    top = 0.7 * (1 - across**8 * (rf.kind == "shape"))
    colour = "C0" if rf.kind == "shape" else "k"
    fill = "white" if rf.flip_deg == 180 else colour
    axes.fill_between(x + half * across, y, y + top, facecolor=fill, edgecolor=colour)
    axes.text(x, y + 0.78, f"{rf.flip_deg:g}°\n{_cycle(rf.phases_deg)}", **text)

"""Telling the signal that an experiment is made for from what only leaks through."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from sordor_nmr.kernels import quaternions
from sordor_nmr.model.spins import SweptSystem
from sordor_nmr.model.timeline import Event, Instant, Label, Timeline
from sordor_nmr.simulator.detection import Detection, size
from sordor_nmr.simulator.ideal_pulses import made_ideal, turning_pulses
from sordor_nmr.simulator.single_spin import nutation_deg
from sordor_nmr.support.arrays import Array

WEAK = 0.05
"""A signal below this share of a perfect 90° pulse's is weak."""
NEXT_TO_NONE = 0.02  # more than this is weak, but no fault
_SMALL_DEG, _FAINTEST = 20.0, 0.002  # a small flip angle, and the least that is meant as a signal
_HARD = 0.7  # of the hard pulse's rf; a weaker pulse may be meant to select


def best_signal(timeline: Timeline, system: SweptSystem, offsets_hz: Array) -> float:
    return float(size(Detection([timeline], system).lines(offsets_hz)).max())


def without_artefacts(timeline: Timeline) -> Timeline:
    """Make the hard pulses ideal, so that nothing leaks through their imperfections."""
    pulses = turning_pulses(timeline).items()
    return made_ideal(
        timeline, {label for label, burst in pulses if _is_hard(timeline, label, burst)}
    )


def _is_hard(timeline: Timeline, label: Label, channel: str) -> bool:
    hard_s = timeline.channels[channel].hard_90_s or 0
    return label.kind == "rect" and 4 * label.rf_hz * hard_s > _HARD


def is_artefact(timeline: Timeline, system: SweptSystem, offsets_hz: Array) -> bool:
    return best_signal(without_artefacts(timeline), system, offsets_hz) < NEXT_TO_NONE


def is_weak_by_design(timeline: Timeline, system: SweptSystem, offsets_hz: Array) -> bool:
    """Tell whether a weak signal comes from a small flip angle, or from a slice of the sample.

    That is so if it is strong once small hard pulses turn by 90°, and those under a gradient, as in
    PSYCHE, refocus the whole sample.
    """

    def whole(event: Event) -> Event:
        if len(event.bursts) != 1 or (burst := event.bursts[0]).label.continuous:
            return event
        if event.gradients:
            flip_deg = 180
        elif _is_hard(timeline, burst.label, burst.channel) and nutation_deg(burst) < _SMALL_DEG:
            flip_deg = 90
        else:
            return event
        middle_s = burst.start_s + burst.duration_s / 2
        ideal = Instant(burst.channel, _rotation(flip_deg), middle_s, burst.label, burst.phase_deg)
        return replace(event, bursts=(), instants=(ideal,), gradients=())

    if (changed := timeline.rewritten(whole)) == timeline:
        return False
    if (true := best_signal(without_artefacts(timeline), system, offsets_hz)) < _FAINTEST:
        return False
    return best_signal(changed, system, offsets_hz) > max(3 * true, 2 * WEAK)


@cache
def _rotation(flip_deg: float) -> Callable[[Array], Array]:
    return lambda offsets_hz: quaternions.transverse(np.radians(flip_deg), 0 * offsets_hz)

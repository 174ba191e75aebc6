"""This module tells the signal that an experiment is made for from what only leaks through."""

from sordor_nmr.model.spins import SweptSystem
from sordor_nmr.model.timeline import Timeline
from sordor_nmr.simulator.detection import Detection, size
from sordor_nmr.simulator.ideal_pulses import made_ideal, turning_pulses
from sordor_nmr.support.arrays import Array

WEAK = 0.05
"""A signal below this share of a perfect 90° pulse's is weak."""
NEXT_TO_NONE = 0.02  # more than this is weak, but no fault
_HARD = 0.7  # of the hard pulse's rf; a weaker pulse may be meant to select


def best_signal(timeline: Timeline, system: SweptSystem, offsets_hz: Array) -> float:
    return float(size(Detection([timeline], system).lines(offsets_hz)).max())


def without_artefacts(timeline: Timeline) -> Timeline:
    """Make the hard pulses ideal, so that nothing leaks through their imperfections."""
    hard = {
        label
        for label, channel in turning_pulses(timeline).items()
        if label.kind == "rect"
        and 4 * label.rf_hz * (timeline.channels[channel].hard_90_s or 0) > _HARD
    }
    return made_ideal(timeline, hard)


def is_artefact(timeline: Timeline, system: SweptSystem, offsets_hz: Array) -> bool:
    return best_signal(without_artefacts(timeline), system, offsets_hz) < NEXT_TO_NONE

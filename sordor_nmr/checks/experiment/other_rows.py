"""This module looks at other rows, into which t1 moves part of the signal or all of it."""

import math
from dataclasses import dataclass

import numpy as np

from sordor_nmr.checks.experiment.simulated_row import SimulatedRow
from sordor_nmr.checks.experiment.true_signal import WEAK
from sordor_nmr.model.experiment import Experiment
from sordor_nmr.model.reading import Reading
from sordor_nmr.model.timeline import Timeline, duration_s
from sordor_nmr.simulator.detection import Detection, size
from sordor_nmr.simulator.signal_profile import in_quadrature, quick_profile
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.progress import Progress

_ANTIPHASE_S = 0.07  # in which a usual coupling of 7 Hz makes antiphase magnetisation
_MODULATED = 0.02  # of the best; a row's partner is shown where it adds more on average


@dataclass(frozen=True, eq=False)
class StatesPair:
    """A row together with its `partner` in a States dimension.

    One has the cosine of the evolution in t1 and the other its sine, so their joint `amplitude` is
    free of both. `best` is the largest joint amplitude at exact B1.
    """

    partner: int
    amplitude: Array
    best: float

    @property
    def share(self) -> Array:
        return self.amplitude / self.best


def states_pair(
    experiment: Experiment, row: SimulatedRow, at_exact_b1: Array, progress: Progress
) -> StatesPair | None:
    """Simulate a row's partner, if it has one that holds a part of the signal."""
    partner = experiment.row_order.partner(row.row, row.system.sweep)
    if partner is None:
        return None
    try:
        partner_timeline = experiment.read(partner).as_run
    except InputError:
        return None
    if not _differ_in_phase_alone(row.timeline, partner_timeline):
        return None
    detection = Detection([partner_timeline], row.system)
    (exact_lines,) = detection.lines(row.offsets_hz)[0]
    pair_at_exact_b1 = np.hypot(at_exact_b1, size(exact_lines))
    best = float(pair_at_exact_b1.max())
    if np.mean(pair_at_exact_b1 - at_exact_b1) <= _MODULATED * max(best, WEAK):
        return None
    profile = quick_profile(detection, row.offsets_hz, row.b1, exact_lines, progress)
    return StatesPair(partner, in_quadrature([row, profile]), best)


def _differ_in_phase_alone(first: Timeline, second: Timeline) -> bool:
    """Tell whether two rows last equally long, and some pulse turns about another axis."""
    equally_long = math.isclose(_length_s(first), _length_s(second), rel_tol=1e-9)
    return equally_long and _axes(first) != _axes(second)


def _axes(timeline: Timeline) -> list[float]:
    return [burst.phase_deg % 180 for burst in timeline.bursts]


def later_row(experiment: Experiment, reading: Reading, row: int) -> tuple[int, Reading] | None:
    """Read a row like this one in which couplings between protons have evolved, if there is one."""
    order = experiment.row_order
    acquisitions = len(reading.acquisitions) or 1
    number = order.middle(row, acquisitions)
    try:
        later = experiment.read(number, reading.acquisition)
        longer_s = _length_s(later.timeline) - _length_s(reading.timeline)
        if longer_s > _ANTIPHASE_S:  # an earlier row has evolved enough
            number = order.middle(row, acquisitions, _ANTIPHASE_S / longer_s)
            later = experiment.read(number, reading.acquisition)
    except InputError:
        return None
    return None if number == row else (number, later)


def _length_s(timeline: Timeline) -> float:
    return duration_s(timeline.scans[0].steps)

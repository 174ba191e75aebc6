"""This module looks at other rows, into which t1 moves part of the signal or all of it."""

import math

import numpy as np

from sordor_nmr.checks.experiment.simulated_row import BothRows, SimulatedRow
from sordor_nmr.checks.experiment.true_signal import WEAK
from sordor_nmr.consoles.topspin.experiment import Experiment
from sordor_nmr.consoles.topspin.run.reading import Reading
from sordor_nmr.model.timeline import Timeline, duration_s
from sordor_nmr.simulator.detection import Detection, size
from sordor_nmr.simulator.over_b1 import lines_over
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.progress import Progress

_ANTIPHASE_S = 0.07  # in which a usual coupling of 7 Hz makes antiphase magnetisation
_MODULATED = 0.02  # of the best; a row's partner is shown where it adds more on average


def both_rows(
    experiment: Experiment, row: SimulatedRow, exact: Array, progress: Progress
) -> BothRows | None:
    """Simulate a row's partner in quadrature, if it has one that holds a part of the signal."""
    own, grid, b1 = row.timeline, row.offsets_hz, row.b1
    try:
        if (number := experiment.quadrature_row(row.row, row.system.sweep)) is None:
            return None
        other = experiment.read(number).as_run
    except InputError:
        return None
    lengths = (duration_s(each.scans[0].steps) for each in (own, other))
    if not math.isclose(*lengths, rel_tol=1e-9) or _phases(own) == _phases(other):
        return None
    detection = Detection([other], row.system)
    (exact_lines,) = detection.lines(grid)[0]
    both = np.hypot(exact, size(exact_lines))
    if np.mean(both - exact) <= _MODULATED * max(both.max(), WEAK):
        return None
    lines = lines_over(detection, grid, b1, exact_lines, progress)
    mean = size(np.tensordot(b1.weights, lines, 1))
    return BothRows(number, np.hypot(row.amplitude, mean), float(both.max()))


def _phases(timeline: Timeline) -> list[float]:
    return [burst.phase_deg % 180 for burst in timeline.bursts]


def later_row(experiment: Experiment, reading: Reading, row: int) -> tuple[int, Reading] | None:
    """Read a row like this one in which couplings between protons have evolved, if there is one."""
    order, count = experiment.row_order, len(reading.acquisitions) or 1
    try:
        later = experiment.read(number := order.middle(row, count), reading.acquisition)
        now, then = (duration_s(each.timeline.scans[0].steps) for each in (reading, later))
        if then - now > _ANTIPHASE_S:
            number = order.middle(row, count, _ANTIPHASE_S / (then - now))
            later = experiment.read(number, reading.acquisition)
    except InputError:
        return None
    return None if number == row else (number, later)

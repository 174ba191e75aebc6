"""The simulated signal of one row, and the other rows into which t1 moves it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sordor_nmr.checks.experiment.measures.peaks import Peaks
from sordor_nmr.checks.experiment.true_signal import WEAK
from sordor_nmr.model.experiment import Experiment
from sordor_nmr.model.reading import Reading
from sordor_nmr.model.spins import SweptSystem
from sordor_nmr.model.timeline import Channel, Timeline, duration_s, has_gradients
from sordor_nmr.simulator.detection import Detection, size
from sordor_nmr.simulator.signal_profile import (
    QuadraticPhase,
    SignalProfile,
    holding_ranges,
    in_quadrature,
    phased,
    quadratic_phase,
    quick_profile,
    signed_first_order_s,
)
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.progress import Progress

_PHASED = 0.5  # of the best; below it the phase is not judged
_NOTHING = 1e-4
_ALIKE, _MISSET = 0.01, 0.95  # by how little fewer scans may change it, at this scale of B1

_ANTIPHASE_S = 0.07  # in which a usual coupling of 7 Hz makes antiphase magnetisation
_MODULATED = 0.02  # of the best; a row's partner is shown where it adds more on average


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedRow(SignalProfile):
    """The signal of `row` of the experiment of some `name`, which has so many `rows`.

    `best` is the signal of the best offset at exact B1, and shares are parts of that. `peaks` are
    what the real decoupler leaves, where one acts on these spins.
    """

    name: str
    row: int
    rows: int
    timeline: Timeline
    system: SweptSystem
    best: float
    peaks: Peaks | None

    @property
    def channel(self) -> Channel:
        """This is the swept channel."""
        return self.timeline.channels[self.system.sweep]

    @property
    def duration_s(self) -> float:
        """This is the time from the first rf to the acquisition."""
        return duration_s(self.timeline.scans[0].steps)

    @property
    def has_signal(self) -> bool:
        return self.best > _NOTHING

    @property
    def share(self) -> Array:
        return self.amplitude / self.best if self.has_signal else 0 * self.amplitude

    @property
    def peak(self) -> Array:
        """This is the height of the peak with the real decoupler, on the scale of `share`."""
        return self.peaks.height / self.best if self.peaks and self.has_signal else self.share

    @property
    def efficiency(self) -> Array:
        return self.peaks.efficiency if self.peaks else np.ones(self.offsets_hz.size)

    @property
    def largest_sideband(self) -> float:
        return (
            float(self.peaks.sideband.max()) / self.best if self.peaks and self.has_signal else 0.0
        )

    @cached_property
    def first_order_s(self) -> float:
        """This is how long the swept spin seems to have precessed when the acquisition starts."""
        if not self.has_signal:
            return 0.0
        return round(signed_first_order_s(self.offsets_hz, self.line, self.duration_s), 10) + 0

    @cached_property
    def phase_deg(self) -> Array:
        """This is the phase that is left after the best zero- and first-order correction."""
        line = phased(self.offsets_hz, self.line, self.first_order_s, signed=True)
        # An inverted signal is at +180° throughout, and does not flicker between the two ends.
        return np.asarray((np.angle(line, deg=True) + 170) % 360 - 170)

    @property
    def residual_phase_deg(self) -> float:
        strong = self.amplitude >= _PHASED * self.amplitude.max()
        return float(np.abs(self.phase_deg[strong]).max()) if self.has_signal else 0.0

    @cached_property
    def quadratic(self) -> QuadraticPhase | None:
        """This is the quadratic phase of the widest range that holds, if it has one."""
        if not self.ranges_hz:
            return None
        return quadratic_phase(self.offsets_hz, self.line, self.ranges_hz[0], self.first_order_s)

    @cached_property
    def ranges_hz(self) -> list[tuple[float, float]]:
        """List the ranges in which the signal holds 90% of its best, the widest first."""
        return holding_ranges(self.offsets_hz, self.share)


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
    found = _partner(experiment, row.row, row.timeline, row.system.sweep)
    if found is None:
        return None
    partner, partner_timeline = found
    detection = Detection([partner_timeline], row.system)
    (exact_lines,) = detection.lines(row.offsets_hz)[0]
    pair_at_exact_b1 = np.hypot(at_exact_b1, size(exact_lines))
    best = float(pair_at_exact_b1.max())
    if np.mean(pair_at_exact_b1 - at_exact_b1) <= _MODULATED * max(best, WEAK):
        return None
    profile = quick_profile(detection, row.offsets_hz, row.b1, exact_lines, progress)
    return StatesPair(partner, in_quadrature([row, profile]), best)


def with_fewest_scans(row: SimulatedRow, offsets_hz: Array) -> Timeline:
    """Give a row with the fewest scans that give its signal there, as gradients often allow."""
    timeline, scans = row.timeline, row.timeline.scans
    counts = [2**power for power in range((len(scans) - 1).bit_length())]
    if not counts or not has_gradients(scans[0].steps):
        return timeline
    parts = [replace(timeline, scans=scans[:count]) for count in counts]
    whole, *others = Detection([timeline, *parts], row.system).lines(offsets_hz, (_MISSET,))
    errors = (size(lines - whole).max() / _ALIKE for lines in others)
    alike = (part for part, error in zip(parts, errors, strict=True) if error < row.best)
    return next(alike, timeline)


def rows_in_quadrature(experiment: Experiment, row: int, timeline: Timeline) -> list[Timeline]:
    """Read a row's partners in every States dimension, which free it of each t1's cosine."""
    rows = {row: timeline}
    for nucleus in experiment.dimension_nuclei:
        partners = [_partner(experiment, *each, nucleus) for each in rows.items()]
        rows.update(filter(None, partners))
    return list(rows.values())


def _partner(
    experiment: Experiment, row: int, timeline: Timeline, nucleus: str
) -> tuple[int, Timeline] | None:
    partner = experiment.row_order.partner(row, nucleus)
    if partner is None:
        return None
    try:
        its_timeline = experiment.read(partner).as_run
    except InputError:
        return None
    return (partner, its_timeline) if _differ_in_phase_alone(timeline, its_timeline) else None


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

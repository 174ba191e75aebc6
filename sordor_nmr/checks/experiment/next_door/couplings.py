"""Does the coupling to a neighbour evolve: in the fixed delays, or in an indirect dimension?

Each neighbour joins the spins by itself. The signal with it is held against that without, in the
first increment and in a late one.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sordor_nmr.checks.experiment.measures.indirect import DimensionTest
from sordor_nmr.checks.experiment.sample.neighbours import Neighbour, neighbours_of
from sordor_nmr.model.spins import SpinSystem, SweptSystem
from sordor_nmr.model.timeline import Timeline
from sordor_nmr.simulator.detection import Detection, line_operators, size, with_reduced_couplings
from sordor_nmr.support.arrays import Array

MOST_SPINS = 5
"""A larger system gets no neighbour, which would take too long."""
_MOST_SECONDS = 4.0
_LARGE_HZ = 50.0  # the test of the dimension itself sees a larger coupling within the system
_OF_AN_ACTIVE_ONE = 0.3  # of its coupling; a second such spin at all of it would stop the transfer
_TOO_LITTLE = 0.2  # of the signal is left to compare a late increment with
_FAINT = 0.01


@dataclass(frozen=True, eq=False)
class CouplingTest:
    """The coupling to a `neighbour` costs the share `in_delays` of the signal from the start.

    Its spin may evolve in a `dimension`. The coupling then evolves with it for the share `coupled`
    of the molecules, and that costs the share `in_t1` of the peak's height. None is not known.
    """

    neighbour: Neighbour
    dimension: DimensionTest | None
    in_delays: float | None = None
    coupled: float | None = None
    in_t1: float | None = None


def evolving_spin(system: SpinSystem, test: DimensionTest) -> int | None:
    """Find the spin that a dimension shows: that of its nucleus which is nearest to its middle."""
    if test.peak is None:
        return None
    numbers = (n for n, spin in enumerate(system.spins) if spin.channel == test.peak.nucleus)
    return min(numbers, key=lambda n: abs(system.spins[n].offset_hz - test.middle_hz), default=None)


def coupling_tests(
    rows: Sequence[Timeline], system: SpinSystem, dimensions: Sequence[DimensionTest]
) -> Iterator[CouplingTest]:
    """Test each neighbour of a protein's spins. `rows` are one with its partners in quadrature."""
    by_spin = {evolving_spin(system, test): test for test in dimensions}
    for neighbour in neighbours_of(system, rows[0]):
        test = by_spin.get(neighbour.number)
        if neighbour.is_active and (test is None or abs(neighbour.coupling_hz) > _LARGE_HZ):
            continue
        if neighbour.is_active and neighbour.shares_band:
            continue
        if len(system.spins) > MOST_SPINS:
            yield CouplingTest(neighbour, test)
        elif test:
            yield _in_a_dimension(neighbour, test, system)
        else:
            left = shares_left([rows], system, neighbour, neighbour.coupling_hz)
            yield CouplingTest(neighbour, None, max(1 - left[0], 0.0) if left else None)


def _in_a_dimension(neighbour: Neighbour, test: DimensionTest, system: SpinSystem) -> CouplingTest:
    hertz, last = abs(neighbour.coupling_hz), test.rows.increments - 1
    # After half a cycle of an active one's coupling, no signal would be left to compare with.
    cycles = 0.3 if neighbour.is_active else 0.5
    late = max(min(int(cycles / hertz / test.step_s), last), 1)
    tried_hz = hertz * (_OF_AN_ACTIVE_ONE if neighbour.is_active else 1)
    groups = [test.rows.increment(0), test.rows.increment(late)]
    left = shares_left(groups, system, neighbour, tried_hz) if all(groups) else None
    if left is None:
        return CouplingTest(neighbour, test)
    in_delays = None if neighbour.is_active else max(1 - left[0], 0.0)
    if left[0] < _TOO_LITTLE:
        return CouplingTest(neighbour, test, in_delays)
    if_coupled = abs(math.cos(math.pi * tried_hz * late * test.step_s))
    coupled = float(np.clip((1 - left[1] / left[0]) / max(1 - if_coupled, 1e-6), 0, 1))
    return CouplingTest(
        neighbour, test, in_delays, coupled, coupled * _split_loss(hertz * last * test.step_s)
    )


def _split_loss(cycles: float) -> float:
    """Give the height that a doublet lacks, under a cosine window over so many cycles of its J."""
    shares = np.linspace(0, 1, 201)
    window = np.cos(np.pi / 2 * shares)
    waves = np.cos(np.pi * cycles * np.outer(np.linspace(0, 1, 41), shares))  # up to one line
    return float(1 - (waves @ (window * waves[-1])).max() / window.sum())


def shares_left(
    groups: Sequence[Sequence[Timeline]], system: SpinSystem, neighbour: Neighbour, hertz: float
) -> list[float] | None:
    """Give what a neighbour leaves of the signal in each group of rows, if that can be found."""
    timelines = [timeline for group in groups for timeline in group]
    ends = np.cumsum([len(group) for group in groups])[:-1]

    first = timelines[0]
    without = system.swept(first.observed)
    lines = line_operators(with_reduced_couplings(without), first.observed, set(first.decoupled))
    # The neighbour's own signal is left out. It splits the lines only of a spin that is observed.
    is_split = system.spins[neighbour.number].channel == first.observed
    states = np.eye(2) if is_split and neighbour.nucleus not in first.decoupled else np.ones((1, 2))
    doublets = np.concatenate([np.kron(lines, np.diag(state) / 2) for state in states])

    def sizes(spins: SweptSystem, operators: Array, offsets_hz: Array) -> Array | None:
        detection = Detection(timelines, spins, operators, rough=True)
        if detection.seconds(offsets_hz) > _MOST_SECONDS:
            return None
        by_group = np.split(size(detection.lines(offsets_hz)[:, 0]), ends)
        return np.array([np.linalg.norm(each, axis=0).mean() for each in by_group])

    alone = sizes(without, lines, np.zeros(1))
    if alone is None or alone.min() < _FAINT:
        return None
    beside = sizes(neighbour.added_to(system, hertz), doublets, neighbour.offsets_hz(first))
    return None if beside is None else list(map(float, beside / alone))

"""Do the in-phase and the antiphase half of an IPAP add up to a singlet?

Each half is reduced to the two lines of its doublet. That lies in the acquired dimension where a
carbon is observed beside another, and in t1 where a coupling over one bond is left to evolve.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sordor_nmr.checks.experiment.measures.increments import ROWS_OF_AN_IPAP, DimensionRows
from sordor_nmr.checks.experiment.measures.indirect import (
    PAIRED_MODES,
    DimensionTest,
    interferograms,
)
from sordor_nmr.checks.experiment.next_door.bloch_siegert import CARBON, spares
from sordor_nmr.checks.experiment.next_door.couplings import MOST_SPINS
from sordor_nmr.checks.experiment.sample import sites
from sordor_nmr.checks.experiment.sample.neighbours import Neighbour, neighbours_of
from sordor_nmr.model.spins import PlacedSpins, SpinSystem
from sordor_nmr.model.timeline import Burst, Event, Scan, Timeline, duration_s
from sordor_nmr.simulator.detection import Detection, line_operators
from sordor_nmr.simulator.spaces import Hilbert
from sordor_nmr.support.arrays import Array

_MOVED_S = 1e-3  # a pulse lies so much further on in the other half; t1 moves none so far
_SPLIT = 0.4  # of its first value is left of an in-phase doublet's signal where it should be nil
_FAINT, _SAME = 0.01, 0.7  # a signal; the leak of two halves that are alike


@dataclass(frozen=True, eq=False)
class IpapTest:
    """Row 1 and the `other_row` are the halves for a doublet of `coupling_hz`.

    That lies in the indirect `dimension` of this number, or else in the acquired one. Their sum and
    their difference keep a `leak` of the unwanted line, as a share of the wanted one.
    """

    other_row: int
    coupling_hz: float
    dimension: int | None
    leak: float


def ipap_test(
    timeline: Timeline, spins: PlacedSpins, dimensions: Sequence[DimensionTest], is_protein: bool
) -> IpapTest | None:
    """Test an experiment whose rows look like an IPAP's."""
    system = spins.system
    beside_observed = [
        each
        for each in neighbours_of(system, timeline)
        if each.nucleus == system.spins[each.number].channel == timeline.observed == CARBON
    ]
    for test in dimensions:
        found = _indirect(test.rows, spins)
        if not found and is_protein and beside_observed and len(system.spins) <= MOST_SPINS:
            found = _acquired(test.rows, system, beside_observed[0])
        if found:
            return found
    return None


def _acquired(rows: DimensionRows, system: SpinSystem, neighbour: Neighbour) -> IpapTest | None:
    """The halves last equally long, and differ in when the pulses come that spare the observed."""
    offset_hz, first = system.spins[neighbour.number].offset_hz, rows.walked[0]

    def moments_s(scan: Scan) -> list[float]:
        return [at for at, b in _pulses(scan) if b.channel == CARBON and spares(b, offset_hz)]

    others = (
        place
        for place in (1, 2)
        if (scan := rows.walked.get(place))
        and abs(duration_s(scan.steps) - duration_s(first.steps)) < _MOVED_S
        and _differ(moments_s(first), moments_s(scan))
    )
    if (place := next(others, None)) is None or len(halves := rows.read([0, place])) < 2:
        return None
    timeline = halves[0]
    if neighbour.is_active:
        kinds = sites.sites_of(system, timeline)
        partner = kinds.index(neighbour.site)
        larger, offsets_hz = system.swept(CARBON), np.zeros(1)
    else:
        partner, larger = len(system.spins), neighbour.added_to(system, neighbour.coupling_hz)
        offsets_hz = neighbour.offsets_hz(timeline)
    space = Hilbert(larger)
    observed = space.spin(neighbour.number, "xy") * 4 / space.levels
    doublet = [observed / 2 + sign * observed @ space.spin(partner, "z") for sign in (1, -1)]
    detection = Detection([timeline, halves[place]], larger, np.array(doublet), rough=True)
    leak = _leak(*detection.lines(offsets_hz)[:, 0])
    return None if leak is None else IpapTest(rows.number(place), neighbour.coupling_hz, None, leak)


def _indirect(rows: DimensionRows, spins: PlacedSpins) -> IpapTest | None:
    """The halves differ in their pulses, and a doublet's cosine modulates at least one of them."""
    dimension, system = rows.dimension, spins.system
    is_paired = dimension.mode in PAIRED_MODES and dimension.width_hz
    if rows.per_increment != ROWS_OF_AN_IPAP or not is_paired:
        return None
    numbers = [n for n, spin in enumerate(system.spins) if spin.channel == dimension.nucleus]
    if len(numbers) != 1 or len(bonded := sites.bonded(system, numbers[0])) != 1:
        return None
    pair = min(numbers[0], bonded[0]), max(numbers[0], bonded[0])
    hertz = abs(system.couplings_hz[pair])
    moments_s = [[at for at, _ in _pulses(rows.walked[place])] for place in range(3)]
    half = next((place for place in (1, 2) if _differ(moments_s[0], moments_s[place])), None)
    late = round(0.5 / hertz * dimension.width_hz)
    if half is None or not 0 < late < rows.increments:
        return None
    if len(timelines := [*rows.increment(0), *rows.increment(late)]) < 2 * ROWS_OF_AN_IPAP:
        return None
    centred = spins.moved(dimension.nucleus, 0.0).system.swept(timelines[0].observed)
    whole = line_operators(centred, timelines[0].observed, set()).sum(axis=0, keepdims=True)
    values = Detection(timelines, centred, whole, rough=True).lines(np.zeros(1)).reshape(2, -1).T
    increments = np.array([0, late])
    pairs = (values[[place, place + 3 - half]] for place in (0, half))  # each in quadrature
    series = np.array([interferograms(a, b, dimension.mode, increments)[0] for a, b in pairs])
    if not (np.abs(series[:, 1]) < _SPLIT * np.abs(series[:, 0])).any():
        return None
    waves = np.exp(1j * np.pi * hertz / dimension.width_hz * np.outer(increments, [1, -1]))
    leak = _leak(*np.linalg.solve(waves, series.T).T[..., None])
    # Halves that only move a pulse, and give the same doublet, measure a coupling by their sizes.
    if leak is None or (leak > _SAME and len(moments_s[0]) == len(moments_s[half])):
        return None
    return IpapTest(rows.number(half), hertz, dimension.number, leak)


def _pulses(scan: Scan) -> list[tuple[float, Burst]]:
    """List the pulses outside of loops, each with its start."""
    starts_s = np.cumsum([0.0, *(duration_s((step,)) for step in scan.steps)])
    return [
        (float(start_s) + burst.start_s, burst)
        for start_s, step in zip(starts_s, scan.steps, strict=False)
        if isinstance(step, Event)
        for burst in step.bursts
        if not burst.label.continuous
    ]


def _differ(first_s: list[float], second_s: list[float]) -> bool:
    if len(first_s) != len(second_s):
        return True
    return bool(np.abs(np.subtract(first_s, second_s)).max(initial=0) > _MOVED_S)


def _leak(first: Array, second: Array) -> float | None:
    """Combine two halves (2 lines, shifts) at equal weight, and at the phase that suits best."""
    overlap = np.vdot(first[0], second[0]) - np.vdot(first[1], second[1])
    second = second * np.exp(-1j * np.angle(overlap)) * np.array([[1], [-1]])
    wanted, unwanted = np.linalg.norm(first + second), np.linalg.norm(first - second)
    return float(unwanted / wanted) if wanted > _FAINT else None

"""The signal-to-noise ratio that an experiment gains in a unit of time, with matched windows.

It is 1 for the signal of a perfect 90° pulse that never decays, and is received all the time. Five
factors take from that: the peak's height, the recovery from scan to scan, the decay in every t1,
the quadrature there, and the share of a scan in which the line is received.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sordor_nmr.checks.experiment.measures.indirect import DimensionTest
from sordor_nmr.checks.experiment.sample import sites
from sordor_nmr.checks.experiment.sample.choice import ChosenSample
from sordor_nmr.checks.experiment.sample.heights import SampleHeights
from sordor_nmr.checks.experiment.sample.rates import SLOW_S
from sordor_nmr.model.reading import STATES, STATES_TPPI, TPPI
from sordor_nmr.model.spins import Spin, SpinSystem, SweptSystem
from sordor_nmr.model.timeline import Timeline, duration_s, events
from sordor_nmr.simulator.detection import Detection, line_operators, size, with_reduced_couplings
from sordor_nmr.simulator.redfield import relaxed
from sordor_nmr.simulator.spaces import Hilbert, Liouville
from sordor_nmr.support.arrays import Array

# Usual times in which a protein's spins recover, protonated and deuterated, and in which amide
# protons do if the aliphatic ones stay on z. They are assumed, and were not measured.
_RECOVERY_S, _SPARED_RECOVERY_S = (1.3, 2.2), 0.4
_ALIPHATIC_PPM = np.array([0.9, 1.6, 2.3, 3.0])
_ZERO = np.zeros(1)


def sensitivity(
    rows: Sequence[Timeline],
    dimensions: Sequence[DimensionTest],
    heights: SampleHeights,
    sample: ChosenSample,
) -> float | None:
    """Give it for the mean peak. `rows` are those of the `heights`."""
    first = rows[0]
    system = heights.system.swept(first.observed)
    acquisition_s = duration_s(first.scans[0].acquisition)
    if not acquisition_s or not system.relaxes:
        return None
    tests = [test for test in dimensions if test.peak]
    late = [_increment(test, test.rows.increments // 2) for test in tests]
    early = _increment(tests[0], 0) if tests else rows
    groups = [rows, early, *late]
    if not all(groups):
        return None
    (lines, *_), (here, start, *middles) = _with_and_without_relaxation(groups, system)
    decays = [_root_mean_square(middle / start) for middle in middles]
    cosines = sum(test.peak.mode in (TPPI, STATES, STATES_TPPI) for test in tests if test.peak)
    indirect = start / here * math.prod(decays) / math.sqrt(2) ** cosines
    received = _received_s(first, system, lines, acquisition_s) / duration_s(first.scans[0].whole)
    return heights.mean * _recovered(first, system, sample) * indirect * math.sqrt(received)


def _increment(test: DimensionTest, increment: int) -> list[Timeline]:
    return test.rows.increment(increment)[:2]


def _with_and_without_relaxation(
    groups: list[Sequence[Timeline]], system: SweptSystem
) -> tuple[list[Array], list[float]]:
    """Give the size of each line in each group of rows, and the share that relaxation leaves.

    Nothing recovers here, since the rows may lack the scans that would cancel that.
    """
    spins = tuple(replace(spin, polarisation=0.0) for spin in system.spins)
    system = replace(system, spins=spins)  # which starts as it did
    timelines = [timeline for group in groups for timeline in group]
    ends = np.cumsum([len(group) for group in groups])[:-1]
    relaxing, lasting = (
        np.split(Detection(timelines, each, rough=True).lines(_ZERO)[:, 0], ends)
        for each in (system, system.without_relaxation())
    )
    shares = [
        max(float(np.linalg.norm(size(now))), 1e-9) / max(float(np.linalg.norm(size(then))), 1e-9)
        for now, then in zip(relaxing, lasting, strict=True)
    ]
    return [np.linalg.norm(each[..., 0], axis=0) for each in relaxing], shares


def _root_mean_square(halfway: float) -> float:
    """Average a decay over t1, given the share that is left in the middle."""
    exponent = -4 * math.log(halfway)
    return math.sqrt(-math.expm1(-exponent) / exponent) if abs(exponent) > 1e-9 else 1.0


def _received_s(timeline: Timeline, system: SweptSystem, sizes: Array, seconds: float) -> float:
    """Integrate the square of the FID, for lines of these `sizes` that add up to one."""
    reduced = with_reduced_couplings(system)
    jumps = Liouville(reduced).jumps
    operators = line_operators(reduced, timeline.observed, set(timeline.decoupled))
    if len(operators) != sizes.size:  # a gradient has joined bands that lay apart
        sizes = np.ones(len(operators))
    rates = np.array(
        [-np.vdot(each, relaxed(jumps, each)).real / np.vdot(each, each).real for each in operators]
    ).clip(1e-9)
    shares = sizes / max(sizes.sum(), 1e-12)
    return float(shares**2 @ (-np.expm1(-2 * rates * seconds) / (2 * rates)))


def _recovered(timeline: Timeline, system: SweptSystem, sample: ChosenSample) -> float:
    """Give the steady state of the spin whose polarisation makes the signal."""
    pulsed = {burst.channel for burst in timeline.bursts if not burst.label.continuous}
    spins = system.spins
    source = max(
        range(len(spins)), key=lambda n: (spins[n].channel in pulsed, abs(spins[n].polarisation))
    )
    spin = spins[source]
    carried = 0.0
    if spin.polarisation and spin.channel not in timeline.decoupled:
        carried = float(_left_on_z(timeline, system, source, _ZERO)[0])
    lost = math.exp(-_pause_s(timeline, spin.channel) / _t1_s(timeline, system, source, sample))
    return (1 - lost) / max(1 - lost * min(carried, 1.0), 1e-9)


def _t1_s(timeline: Timeline, system: SpinSystem, source: int, sample: ChosenSample) -> float:
    if sample.t1_s:
        return sample.t1_s
    if not sample.is_protein:
        return t1_s if math.isfinite(t1_s := system.spins[source].t1_s) else SLOW_S
    usual_s = _RECOVERY_S[sample.molecule.deuterated]
    if sample.molecule.deuterated or sites.site_of(system, source, timeline) != sites.AMIDE_H:
        return usual_s
    lone = SweptSystem((Spin("H", "1H"),), {}, "1H")
    offsets_hz = timeline.channels["1H"].offset_hz(_ALIPHATIC_PPM)
    spared = max(float(_left_on_z(timeline, lone, 0, offsets_hz).mean()), 0.0)
    return 1 / ((1 - spared) / usual_s + spared / _SPARED_RECOVERY_S)


def _left_on_z(timeline: Timeline, system: SweptSystem, number: int, offsets_hz: Array) -> Array:
    """Give the share of a spin's polarisation that is on z when the acquisition starts."""
    system = system.without_relaxation()
    space = Hilbert(system)
    along_z = space.spin(number, "z") * 4 / space.levels / system.spins[number].polarisation
    scans = tuple(replace(scan, receiver_deg=0) for scan in timeline.scans)
    detection = Detection([replace(timeline, scans=scans)], system, along_z[None])
    return np.asarray(detection.lines(offsets_hz)[0, 0, 0].real)


def _pause_s(timeline: Timeline, nucleus: str) -> float:
    """Find the longest time from scan to scan in which a nucleus gets no pulse or decoupling."""
    pauses_s = [0.0]
    for event, times in events(timeline.scans[0].whole):
        bursts = (burst for burst in event.bursts if burst.channel == nucleus)
        if any(burst.label.kind != "cw" and not event.recovers for burst in bursts):
            pauses_s.append(0.0)
        else:
            pauses_s[-1] += times * event.duration_s
    return max(*pauses_s, pauses_s[0] + pauses_s[-1] * (len(pauses_s) > 1))

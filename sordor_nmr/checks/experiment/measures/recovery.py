"""The steady state that an experiment reaches at its repetition time.

Only each spin's own polarisation is taken to last from one scan to the next. All else is taken to
have decayed, or to cancel over the phase cycle.
"""

from dataclasses import dataclass, replace

import numpy as np

from sordor_nmr.model.spins import SweptSystem
from sordor_nmr.model.timeline import Scan, Timeline, duration_s
from sordor_nmr.simulator.detection import Detection, size
from sordor_nmr.simulator.spaces import Hilbert
from sordor_nmr.support.arrays import Array

ENOUGH = 0.99
_LONGEST_WAIT, _WAITS = 12.0, 1201  # in units of T1


@dataclass(frozen=True)
class Recovery:
    """A spin with this T1 gives a `share` of its full signal, at a scan every `repetition_s`.

    Waiting `more_s` longer between scans would give 99% of it.
    """

    t1_s: float
    repetition_s: float
    share: float
    more_s: float


def steady_state(timeline: Timeline, system: SweptSystem, offset_hz: float) -> Recovery | None:
    """Find the steady state at one offset and exact B1, or None if the spins have no T1."""
    t1_s = np.array([spin.t1_s for spin in system.spins])
    if not np.isfinite(t1_s).all():
        return None
    count, space = t1_s.size, Hilbert(system)
    along_z = np.array([space.spin(n, "z") for n in range(count)]) * 4 / space.levels
    around = (
        Scan((*scan.steps, *scan.acquisition, *scan.after, *scan.before)) for scan in timeline.scans
    )
    period = replace(timeline, scans=tuple(around))
    # Both the next scan's start and this one's signal are linear in the start, but for a constant.
    starts = np.vstack([np.zeros(count), np.eye(count)])
    ends, lines = (
        np.array([_detected(played, system, start, offset_hz, operators) for start in starts])
        for played, operators in ((period, along_z), (timeline, None))
    )
    rest, carried = ends[0].real, (ends[1:] - ends[0]).real.T
    full = np.array([spin.polarisation for spin in system.spins])

    def signal(start: Array) -> float:
        return float(size((lines[0] + start @ (lines[1:] - lines[0]))[:, None])[0])

    def share(more_s: float) -> float:
        left = np.exp(-more_s / t1_s)
        start = np.linalg.solve(
            np.eye(count) - left[:, None] * carried, left * rest + (1 - left) * full
        )
        return signal(start) / max(signal(full), 1e-12)

    waits_s = np.linspace(0, _LONGEST_WAIT * t1_s.max(), _WAITS).tolist()
    more_s = next((each for each in waits_s if abs(share(each) - 1) <= 1 - ENOUGH), waits_s[-1])
    return Recovery(float(t1_s.max()), duration_s(timeline.scans[0].whole), share(0.0), more_s)


def _detected(
    timeline: Timeline, system: SweptSystem, start: Array, offset_hz: float, operators: Array | None
) -> Array:
    initial = tuple((float(mz), ((n, "z"),)) for n, mz in enumerate(start))
    detection = Detection([timeline], replace(system, initial=initial), operators)
    return np.asarray(detection.lines(np.array([offset_hz]))[0, 0, :, 0])

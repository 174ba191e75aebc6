"""The band over which an experiment is swept, and the offsets within it."""

import math

import numpy as np

from sordor_nmr.model.b1 import B1
from sordor_nmr.model.regions import Range
from sordor_nmr.model.spins import SweptSystem
from sordor_nmr.model.timeline import Channel, Timeline, duration_s, events
from sordor_nmr.simulator.detection import Detection, size
from sordor_nmr.simulator.signal_profile import FEWEST_NODES
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import arg, check_range

FEWEST_OFFSETS, USUAL_MOST_OFFSETS, MAX_OFFSETS = 201, 2001, 20001
_FEWEST_THINNED = 21
_POINTS_PER_PERIOD = 4
_OVER_B1 = [(101, 0.7), (51, 0.7)]  # over a spread of B1, down to so many offsets past such times
_USUAL_SECONDS = 10.0  # a finer grid than the fewest offsets is taken only within this time
_USUAL_HARD_90_S = 25e-6
_SELECTIVE = 40.0  # a shape's length times the spectral width, above which it may pick one line
_REACH = 6.0  # no selective shape acts further from its aim than this over its length
_MOST_AIMS, _FAINT = 3, 0.01


def offset_grid(
    band_hz: tuple[float, float],
    count: int | None,
    timeline: Timeline,
    first_row: Timeline,
    detection: Detection,
    b1: B1,
) -> Array:
    """Choose offsets fine enough for the longest pulse on the swept channel, and for t1."""
    low, high = sorted(band_hz)
    check_range("the band's width", high - low, 1e-3, 1e8, " Hz")
    check_range("the band's edge", max(-low, high), 0, 1e8, " Hz")
    if count is not None:
        return np.linspace(low, high, int(check_range(arg("offsets"), count, 2, MAX_OFFSETS)))
    steps = timeline.scans[0].steps
    times = [
        burst.duration_s for burst in timeline.bursts if burst.channel == detection.system.sweep
    ]
    if any(event.dwell_s for event, _ in events(steps)):
        times.append(abs(duration_s(steps) - duration_s(first_row.scans[0].steps)))
    needed = _POINTS_PER_PERIOD * (high - low) * max(times, default=0.0)
    count = min(max(200 * math.ceil(needed / 200) + 1, FEWEST_OFFSETS), USUAL_MOST_OFFSETS)
    scales = min(len(b1.scales), FEWEST_NODES)
    for fewest, most_s in [(FEWEST_OFFSETS, _USUAL_SECONDS)] if scales == 1 else _OVER_B1:
        while count > fewest:
            if detection.seconds(np.linspace(low, high, count)) * scales <= most_s:
                break
            count = max(count // 400 * 200 + 1, fewest)
    return np.linspace(low, high, count)


def probe_offsets(timeline: Timeline, channel: str, width_hz: float | None = None) -> Array:
    """Choose a few offsets across the band, and those at which the channel's pulses aim."""
    hard_s = timeline.channels[channel].hard_90_s if channel in timeline.channels else None
    half = (width_hz or 0.125 / (hard_s or 1e-4)) / 2
    aimed = {round(burst.offset_hz, 1) for burst in timeline.bursts if burst.channel == channel}
    return np.unique(np.r_[half * np.sin(np.linspace(-1.5, 1.5, 15)), sorted(aimed)[:8]])


def usual_band(channel: Channel, width_hz: float | None) -> tuple[float, float]:
    """Give the spectral width about the carrier, or without one a band as wide as the hard rf."""
    half = (width_hz or 0.25 / (channel.hard_90_s or _USUAL_HARD_90_S)) / 2
    return -half, half


def selective_band(system: SweptSystem, timeline: Timeline, band_hz: Range) -> Range | None:
    """Find the narrow band around the one line that a selective experiment picks from `band_hz`."""
    low, high = band_hz
    shapes = (
        b for b in timeline.bursts if b.label.kind == "shape" and b.channel == timeline.observed
    )
    soft = {b.offset_hz: b.duration_s for b in shapes if b.duration_s * (high - low) > _SELECTIVE}
    if not soft:
        return None
    detection = Detection([timeline], system)
    for aimed_hz, seconds in list(soft.items())[:_MOST_AIMS]:
        near = aimed_hz + np.linspace(-1, 1, 41) * _REACH / seconds
        far = np.linspace(low, high, 12)
        far = far[np.abs(far - aimed_hz) > _REACH / seconds]
        signal = size(detection.lines(np.r_[near, far])).ravel()
        if (best := signal[: near.size].max()) > _FAINT and signal[near.size :].max() < 0.1 * best:
            line = near[signal[: near.size] > 0.1 * best]
            half = 1.5 * np.abs(line - aimed_hz).max() + near[1] - near[0]
            return aimed_hz - half, aimed_hz + half
    return None


def thinned(offsets_hz: Array, detection: Detection, scales: int, seconds: float) -> Array:
    """Leave out offsets, down to about twenty, until so many B1 `scales` take at most that long."""
    while offsets_hz.size >= 2 * _FEWEST_THINNED - 1:
        if detection.seconds(offsets_hz) * scales <= seconds:
            break
        kept = np.linspace(0, offsets_hz.size - 1, offsets_hz.size // 4 * 2 + 1)
        offsets_hz = offsets_hz[kept.round().astype(int)]
    return offsets_hz

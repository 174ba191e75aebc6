"""Where an indirect dimension shows a test spin of known shift, once it is processed.

Frequencies are shares of the spectral width, and rise with ppm. Every array has the increments
along its last axis, and the test spin's offsets along the one before.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sordor_nmr.checks.experiment.measures.increments import DimensionRows
from sordor_nmr.checks.experiment.measures.whole_run import WholeRun
from sordor_nmr.model.reading import (
    ECHO_ANTIECHO,
    QF,
    STATES,
    STATES_TPPI,
    TPPI,
    Dimension,
    Reading,
)
from sordor_nmr.model.spins import PlacedSpins
from sordor_nmr.model.timeline import Channel, Timeline, events
from sordor_nmr.simulator.detection import Detection, all_moving
from sordor_nmr.support.arrays import Array

MODE_NAMES = {
    QF: "QF",
    TPPI: "TPPI",
    STATES: "States",
    STATES_TPPI: "States-TPPI",
    ECHO_ANTIECHO: "Echo-Antiecho",
}
PAIRED_MODES = STATES, STATES_TPPI, ECHO_ANTIECHO

_FREQUENCIES = (np.arange(1000) + 0.5) / 2000
_SLOPES = np.arange(-900, 901) / 200
_SIGN_IS_LOST = 0.9  # with so large a mirror image, nothing tells which of the two is the peak
_NO_SPREAD = 0.005
_APART = 0.03  # a peak nearer to the middle or the edge cannot be told from its mirror image

MIRROR = 0.2
"""A mirror image counts from this share of the peak on."""
NARROW_HZ = 300.0
"""A narrower dimension holds couplings, or the chunks of a pure shift experiment."""
_TEST_OFFSETS = np.array(
    [0.131, -0.083, 0.047, -0.21, 0.23]
)  # of the width; uneven, against aliases
_FEWEST, _MOST = 4, 12  # increments
_FEW_EVENTS = 400  # in a row's scans; with more, the fewest increments are simulated
_MOST_SECONDS = 4.0
_FAINT, _USABLE = 0.01, 0.2  # a signal; a share of that of the best test offset
_NO_SHIFT = 0.1  # a smaller slope
_POOR_FIT, _CLOSE_FIT, _SLOPE_TOLERANCE = 0.2, 0.05, 0.04
_LARGE_HZ = 50.0  # a coupling whose splitting matters
_POINTS = 400


@dataclass(frozen=True, eq=False)
class Landing:
    """This tells where a peak lands: at `slope` times its offset, plus `shift`.

    `mirror` is the size of its mirror image against its own, and `misfit` the share of the rows
    that those two, at their places on that line, do not explain. `start` is the time of the first
    increment, in increments.
    """

    slope: float
    shift: float
    mirror: float
    misfit: float
    start: float | None = None


def interferograms(first: Array, second: Array, mode: int, increments: Array) -> Array:
    """Combine the two rows of each increment into series (1 or 2, offsets, increments).

    Two series differ in the sign of the acquired dimension's phase, and show the same peak.
    """
    if mode not in PAIRED_MODES:
        return first[None]
    if mode == ECHO_ANTIECHO:
        return np.array([first.conj(), second])
    signs = (-1.0) ** increments if mode == STATES_TPPI else 1
    return np.array([first + 1j * second, (first - 1j * second).conj()]) * signs


def _transformed(series: Array, mode: int, frequencies: Array) -> Array:
    """Give the size of one offset's spectrum from its `series` (1 or 2, increments)."""
    steps = np.arange(series.shape[-1])
    scanned = (0.5 - frequencies) / 2 if mode == TPPI else frequencies
    waves = np.cos(np.pi * steps / (2 * steps.size))[:, None] * np.exp(
        -2j * np.pi * np.outer(steps, scanned)
    )
    return np.asarray(np.linalg.norm(series @ waves, axis=0))


def landing(series: Array, offsets: Array, mode: int, increments: Array) -> Landing:
    """Fit each offset's series with a peak and its mirror image, and their places with a line."""
    forward = np.exp(2j * np.pi * np.outer(_FREQUENCIES, increments))
    basis = np.stack([forward, forward.conj()], axis=2)
    sizes = np.einsum("fak,sok->fsoa", np.linalg.pinv(basis), series)
    left = np.linalg.norm(np.einsum("fka,fsoa->fsok", basis, sizes) - series, axis=(1, 3))
    best, each = left.argmin(axis=0), np.arange(offsets.size)
    frequencies, sizes = _FREQUENCIES[best], sizes[best, :, each]
    misfit = float(np.median(left[best, each] / np.linalg.norm(series, axis=(0, 2))))
    both = np.linalg.norm(sizes, axis=1)
    clear = np.abs(frequencies - 0.25) < 0.25 - _APART
    mirror = float(np.median((both.min(axis=1) / both.max(axis=1))[clear])) if clear.any() else 0.0
    if np.ptp(frequencies) < _NO_SPREAD:  # a coupling may evolve, but no shift does
        return Landing(0.0, 0.0, mirror, misfit)
    if mode == TPPI:  # whose real points come twice as fast, with the carrier in the middle
        places, mirror = 0.5 - 2 * frequencies, 0.0
    elif mirror >= _SIGN_IS_LOST:
        places = frequencies * np.sign(offsets)
    else:
        places = np.where(both[:, 0] >= both[:, 1], frequencies, -frequencies)
    slope, shift = _line(places, offsets)
    if mirror < _SIGN_IS_LOST:
        astray = (places - slope * offsets - shift + 0.5) % 1 - 0.5
        misfit = max(misfit, 2 * np.pi * float(np.abs(astray).max()))
    if mode not in PAIRED_MODES:
        return Landing(slope, shift, mirror, misfit)
    # In the product of the two series, only twice this dimension's phase is left.
    twice = sizes[each, :, both.argmax(axis=1)].prod(axis=1)
    start, _ = _line(np.angle(twice) / (2 * np.pi), 2 * offsets * (slope or 1), reach=1.3)
    return Landing(slope, shift, mirror, misfit, start)


def _line(turns: Array, offsets: Array, reach: float = np.inf) -> tuple[float, float]:
    """Fit a slope and an intercept to values that are known but for whole turns."""
    slopes = _SLOPES[np.abs(_SLOPES) <= reach]
    sums = np.exp(2j * np.pi * (turns - np.outer(slopes, offsets))).sum(axis=1)
    best = (np.abs(sums) - 1e-3 * np.abs(slopes)).argmax()
    return float(slopes[best]), float(np.angle(sums[best]) / (2 * np.pi))


@dataclass(frozen=True, eq=False)
class IndirectPeak:
    """This is what a dimension makes of a test spin of `nucleus`, `offset_hz` from its carrier.

    Its rows were processed as `mode`, over so many `increments`, and gave the `spectrum` over the
    whole width. `split_hz` is a coupling that splits the peak. `spins` move with the test spin.
    The mode `is_stated` by FnMODE, or else the one that fits. A `better_mode` would work where that
    fails.
    """

    nucleus: str
    channel: Channel
    offset_hz: float
    mode: int
    landing: Landing
    increments: int
    spectrum: Array
    spins: int
    is_stated: bool
    better_mode: int | None = None
    split_hz: float | None = None

    @property
    def is_to_scale(self) -> bool:
        """Tell whether the axis is right for one spin, or for several that evolve together."""
        errors = (abs(self.landing.slope) / n - 1 for n in range(1, self.spins + 1))
        return min(map(abs, errors)) <= _SLOPE_TOLERANCE

    @property
    def is_clear(self) -> bool:
        """Tell whether the rows are one peak. Only a close fit may call the scale wrong."""
        return self.landing.misfit < (_POOR_FIT if self.is_to_scale else _CLOSE_FIT)


@dataclass(frozen=True, eq=False)
class DimensionTest:
    """This is the test of one dimension. If it gives no `peak`, then `why_not` says why.

    The dimension is then "constant" in its timing, "arrayed", "no shift" or "unchecked".
    """

    rows: DimensionRows
    peak: IndirectPeak | None = None
    kind: str = "shift"
    why_not: str = ""

    @property
    def dimension(self) -> Dimension:
        return self.rows.dimension

    @property
    def step_s(self) -> float:
        """This is the time by which t1 should grow from one increment to the next."""
        return (0.5 if self.peak and self.peak.mode == TPPI else 1) / self.dimension.width_hz

    @property
    def axis_hz(self) -> Array:
        """These are the offsets of the spectrum's points from the channel's carrier."""
        return self.middle_hz + np.linspace(-0.5, 0.5, _POINTS) * self.dimension.width_hz

    @property
    def middle_hz(self) -> float:
        assert self.peak
        return _middle_hz(self.dimension, self.peak.nucleus, self.peak.channel)

    @property
    def shifts_ppm(self) -> tuple[float, float]:
        """These are the shift of the test spin, and that at which its peak lands."""
        assert self.peak
        landing, width_hz = self.peak.landing, self.dimension.width_hz
        share = landing.slope * (self.peak.offset_hz - self.middle_hz) / width_hz + landing.shift
        landed_hz = self.middle_hz + ((share + 0.5) % 1 - 0.5) * width_hz
        return self.peak.channel.ppm(self.peak.offset_hz), self.peak.channel.ppm(landed_hz)

    @property
    def where_it_lands(self) -> str:
        assert self.peak
        return "{} at {:z.1f} ppm lands at {:z.1f} ppm".format(self.peak.nucleus, *self.shifts_ppm)


def _middle_hz(dimension: Dimension, nucleus: str, channel: Channel) -> float:
    """Give the middle of the axis: the channel's carrier, unless the dimension has its own."""
    apart_hz = dimension.carrier_hz - channel.frequency_hz
    return (
        apart_hz if nucleus == dimension.nucleus and abs(apart_hz) < 1e-3 * channel.base_hz else 0.0
    )


def tried_dimensions(
    run: WholeRun, reading: Reading, row: int, spins: PlacedSpins
) -> Iterator[DimensionTest]:
    """Test every indirect dimension, on the `spins` that give signal in this `row`."""
    experiment, walk, why_not = run.experiment, run.walk, ""
    order = experiment.row_order
    if experiment.is_solid or 1 not in walk.rows:
        return
    if len(reading.acquisitions) > 1:
        why_not = "the acquisitions of a scan share its rows"
    elif experiment.doubt_about_order:
        why_not = experiment.doubt_about_order
    elif experiment.is_non_uniform and len(order.dimensions) > 1:
        why_not = "it is sampled non-uniformly with another"
    elif experiment.is_non_uniform:
        walk = (experiment := experiment.sampled_uniformly()).walk()
    for dimension, stride in zip(order.dimensions, order.strides, strict=True):
        rows = DimensionRows(experiment, walk, dimension, stride, reading.as_run)
        if why_not:
            yield _unchecked(rows, why_not)
        elif len(rows.walked) > 1 and 0 in rows.walked:
            yield _DimensionTrial(rows, reading.timeline, spins).result(
                (row - 1) // stride % dimension.rows
            )
        elif dimension.rows > 1:
            yield _unchecked(rows, "the program's loops do not reach its second row")


def _unchecked(rows: DimensionRows, why: str) -> DimensionTest:
    return DimensionTest(rows, None, "unchecked", f"not checked, since {why}")


class _DimensionTrial:
    def __init__(self, rows: DimensionRows, timeline: Timeline, spins: PlacedSpins) -> None:
        self._rows, self._dimension = rows, rows.dimension
        self._timeline, self._spins = timeline, spins
        self._per = rows.per_increment or 1
        self._count = rows.increments
        # Interleaved experiments are taken apart before processing, so FnMODE need not be theirs.
        mode = self._dimension.mode
        self._stated = [mode] if mode in MODE_NAMES and self._per <= 2 else []

    def result(self, place: int) -> DimensionTest:
        """Test from the first increment on, or if that is empty by design, from this `place`."""
        rows, dimension = self._rows, self._dimension
        if rows.keeps_time:
            return DimensionTest(rows, None, "constant", "no shift evolves; its timing is constant")
        if dimension.mode <= QF and (rows.per_increment is None or rows.lengthens_rf):
            return DimensionTest(rows, None, "arrayed", "taken as an array, with no shift in it")
        if self._count < _FEWEST or not dimension.width_hz:
            return _unchecked(rows, "it has too few rows, or no width")
        if rows.per_increment is None:
            return _unchecked(rows, "its delays do not grow in even steps")
        no_shift = DimensionTest(rows, None, "no shift", "a time grows, but no shift evolves in it")
        if dimension.width_hz < NARROW_HZ and dimension.nucleus == self._timeline.observed:
            return replace(no_shift, why_not="it is too narrow for shifts, so it is not checked")
        size = sum(1 for scan in self._timeline.scans for _ in events(scan.steps))
        count = min(_MOST if size <= _FEW_EVENTS else _FEWEST * (1 + (self._per == 1)), self._count)
        starts = dict.fromkeys([0, min(place // self._per, self._count - count)])
        present = dict.fromkeys(spin.channel for spin in self._spins.system.spins)
        failed = _unchecked(rows, "these spins give no clear peak in it, or would take too long")
        for nucleus in sorted(present, key=lambda each: each != dimension.nucleus):
            peak = None
            for start in starts:
                peak = self._peak(nucleus, start + np.arange(count))
                if peak and peak.is_clear:
                    break
            if peak is None:
                return failed
            if abs(peak.landing.slope) > _NO_SHIFT:
                return DimensionTest(rows, peak) if peak.is_clear else failed
        return no_shift if dimension.nucleus in present or dimension.mode <= QF else failed

    def _lines(
        self, nucleus: str, offsets_hz: Array, increments: Array, rows: list[int]
    ) -> Array | None:
        """Simulate the `rows` of each increment, as (rows, lines, offsets, increments)."""
        places = [int(increment) * self._per + n for n in rows for increment in increments]
        timelines = self._rows.read(places)
        if not timelines.keys() >= set(places):
            return None
        system = all_moving(self._spins.swept(nucleus).without_relaxation())
        detection = Detection([timelines[place] for place in places], system)
        if len(system.spins) > 2 and detection.seconds(offsets_hz) > _MOST_SECONDS:
            return None
        lines = detection.lines(offsets_hz)[:, 0]
        return np.moveaxis(lines.reshape(len(rows), increments.size, *lines.shape[1:]), 1, -1)

    def _peak(self, nucleus: str, increments: Array) -> IndirectPeak | None:
        dimension, spins = self._dimension, self._spins
        channel = self._timeline.channels.get(nucleus)
        placed = nucleus in spins.placed
        shifts_hz = spins.offset_hz(nucleus) + _TEST_OFFSETS * dimension.width_hz
        offsets_hz = shifts_hz - (0 if placed else spins.offset_hz(nucleus))
        partners = sorted({1, self._per // 2} - {0}) if self._per > 1 else []
        lines = self._lines(nucleus, offsets_hz, increments, [0, *partners])
        if channel is None or lines is None or np.abs(lines).max() < _FAINT:
            return None
        line = int(np.linalg.norm(lines, axis=(0, 3)).max(axis=1).argmax())
        sizes = np.linalg.norm(lines[:, line], axis=(0, 2))
        if (usable := sizes > _USABLE * sizes.max()).sum() < 3:
            return None
        first, *others = lines[:, line, usable]
        shares = (shifts_hz[usable] - _middle_hz(dimension, nucleus, channel)) / dimension.width_hz
        trials = [
            (landing(series, shares, mode, increments), mode, partner, series)
            for mode in dict.fromkeys([*self._stated, *(PAIRED_MODES if others else (QF, TPPI))])
            for partner, second in zip(partners or [0], others or [first], strict=True)
            for combined in [interferograms(first, second, mode, increments)]
            for series in [combined.conj() if dimension.swaps_sense else combined]
        ]
        trials.sort(key=lambda each: _error(each[0]))
        found, mode, partner, series = next(
            each for each in trials if each[1] in (self._stated or each[1:2])
        )
        best, best_mode, *_ = trials[0]
        is_better = _error(best) < _POOR_FIT or best.mirror < MIRROR < found.mirror
        better = best_mode if is_better and _error(found) > _POOR_FIT else None
        spectrum = _transformed(series[:, 0], mode, np.linspace(-0.5, 0.5, _POINTS))
        moving = sum(spin.channel == nucleus for spin in spins.system.spins)
        split_hz = None
        if mode != TPPI and not increments[0] and abs(found.slope) > _NO_SHIFT:
            step_s = abs(found.slope) / dimension.width_hz
            split_hz = self._splitting(
                nucleus, offsets_hz[usable], line, sorted({0, partner}), step_s
            )
        return IndirectPeak(
            nucleus,
            channel,
            shifts_hz[usable][0],
            mode,
            found,
            increments.size,
            spectrum,
            moving,
            bool(self._stated),
            better,
            split_hz,
        )

    def _splitting(
        self, nucleus: str, offsets_hz: Array, line: int, rows: list[int], step_s: float
    ) -> float | None:
        """Find a large coupling to another nucleus whose cosine the later increments follow."""
        spins = self._spins.system.spins
        couplings = (
            abs(hertz)
            for pair, hertz in self._spins.system.couplings_hz.items()
            if sum(spins[n].channel == nucleus for n in pair) == 1
        )
        if (hertz := max(couplings, default=0.0)) < _LARGE_HZ:
            return None
        late = min(round(0.5 / hertz / step_s), self._count - 1)
        lost = 1 - abs(np.cos(np.pi * hertz * late * step_s))
        lines = self._lines(nucleus, offsets_hz, np.array([0, late]), rows) if lost > 0.05 else None
        if lines is None:
            return None
        sizes = np.linalg.norm(lines[:, line], axis=0)
        return hertz if 1 - np.median(sizes[:, 1] / sizes[:, 0]) > 0.6 * lost else None


def _error(landing: Landing) -> float:
    """Rate a way of processing, to choose one where FnMODE or the rows' order leaves that open."""
    return landing.mirror + landing.misfit + abs(abs(landing.slope) - 1) + abs(landing.shift)

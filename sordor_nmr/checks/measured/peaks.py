"""A measured peak in every row, and the experiment's spins placed at it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sordor_nmr.checks.experiment.sample import sites
from sordor_nmr.checks.experiment.sample.choice import ChosenSample, chosen_sample
from sordor_nmr.checks.experiment.spin_search import SpinChoice, SpinSearch, chosen_spins
from sordor_nmr.checks.measured.comparison import RowFitter
from sordor_nmr.checks.measured.prediction import PeakSpins
from sordor_nmr.model.experiment import Experiment, RawRows
from sordor_nmr.model.reading import Dimension
from sordor_nmr.model.spins import PlacedSpins
from sordor_nmr.model.timeline import Timeline, bursts_in, duration_s, events
from sordor_nmr.options.groups import Sample
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, arg

MOST_ROWS = 1024
_WINDOW_S = 0.1
_FILLED = 4  # times as many points in the spectrum as in the FID
_LEAST_REACH_HZ, _REACH = 10.0, 0.0015  # a line is sought within this share of the width

_MISPLACED = (
    0.01  # of its width, by which a shift that was given may be off in an indirect dimension
)
_DIAGONAL_PPM = 0.05
_FURTHEST_REFERENCE = 1e-3  # a processed SF that lies further from BF belongs to another nucleus
_WATER_PPM = 0.3  # to either side of the carrier, where no peak of a 2D is sought unasked
_BACKBONE_PPM = 7.6, 9.6  # amide protons, clear of those of side chains
_LONGEST_SWITCH_S, _LONGEST_DEAD_S = 2e-3, 5e-5


@dataclass(frozen=True, eq=False)
class MeasuredRows(RawRows):
    """Measured rows, from which the value of a line is taken.

    A sine bell over their first 0.1 s keeps out the tails of other lines, the water's above all.
    """

    @classmethod
    def read(cls, experiment: Experiment, rows: Sequence[int]) -> Self:
        return cls(**vars(experiment.raw_rows(rows, _WINDOW_S)))

    @cached_property
    def _bell(self) -> Array:
        bell = np.sin(np.linspace(0, np.pi, self.fids.shape[1]))
        return np.asarray(bell / bell.sum())

    def _waves(self, offsets_hz: Array) -> Array:
        times_s = self.dwell_s * np.arange(self._bell.size)
        return np.asarray(self._bell[:, None] * np.exp(-2j * np.pi * np.outer(times_s, offsets_hz)))

    def at(self, offset_hz: float) -> Array:
        """Give each row's value at an offset from the carrier."""
        return np.asarray(self.fids @ self._waves(np.array([offset_hz]))[:, 0])

    def response(self, distances_hz: Array) -> Array:
        """Give what lines add to a value, against one that lies right where it is taken."""
        return np.asarray(self._waves(-distances_hz).sum(axis=0))

    @cached_property
    def _spectra(self) -> tuple[Array, Array]:
        size = _FILLED * self._bell.size
        return np.fft.fftfreq(size, self.dwell_s), np.abs(np.fft.fft(self.fids * self._bell, size))

    @property
    def noise(self) -> float:
        """This is the rms of the noise in one value, from the median of the spectra."""
        return float(np.median(self._spectra[1]) / np.sqrt(np.log(2)))

    def line_near(self, offset_hz: float) -> float:
        """Find the offset of the strongest line that a typed shift may mean."""
        reach_hz = max(_LEAST_REACH_HZ, _REACH / self.dwell_s)
        offsets = offset_hz + np.linspace(-reach_hz, reach_hz, 161)
        return float(offsets[np.linalg.norm(self.fids @ self._waves(offsets), axis=0).argmax()])

    def strongest_line(self, is_wanted: Callable[[Array], Array]) -> float:
        """Find the offset of the strongest line of those at the wanted offsets."""
        offsets, sizes = self._spectra
        heights = np.linalg.norm(sizes, axis=0) * is_wanted(offsets)
        return self.line_near(offsets[heights.argmax()])


def rows_by_increment(experiment: Experiment, first: int, last: int) -> list[int]:
    """List the stored rows at these places, with a NUS list sorted by its increments."""
    if not 1 <= first <= last or first > experiment.rows or last - first >= MOST_ROWS:
        raise InputError(
            f"{arg('rows')}: give up to {MOST_ROWS} of this experiment's rows, 1 to "
            f"{experiment.rows}, as in 1:{min(experiment.rows, 12)}"
        )
    places = range(first - 1, min(last, experiment.rows))
    width = len(experiment.row_order.dimensions)
    increments = np.array(experiment.sampled_increments() if width else ())
    if not increments.size:
        return [place + 1 for place in places]
    points = increments[: increments.size // width * width].reshape(-1, width)
    group = 1 if len(points) == experiment.rows else 2**width  # a magnitude spectrum has no pairs
    order = np.argsort(points[: experiment.rows // group].sum(axis=1), kind="stable")
    return [
        int(order[n // group]) * group + n % group + 1 for n in places if n < order.size * group
    ]


@dataclass(frozen=True)
class AskedPeak:
    """A peak has `shifts_ppm`, the acquired dimension first, and may have `spins` of its own."""

    shifts_ppm: tuple[float, ...] = ()
    spins: SpinChoice = None


class PeakPlacer:
    """This places spins for the measured rows of an experiment, which play these `timelines`.

    Shifts count as in the processed spectrum if it is `referenced`, and else from BF.
    """

    def __init__(
        self,
        experiment: Experiment,
        measured: MeasuredRows,
        timelines: Sequence[Timeline],
        given: Sample,
    ) -> None:
        self._experiment, self._measured, self._timelines = experiment, measured, timelines
        self._first, self.referenced = timelines[0], True
        self.dimensions = sorted(experiment.row_order.dimensions, key=lambda each: -each.number)
        self._searches = [SpinSearch(experiment, experiment.read(measured.rows[0]))]
        self._given = given

    def sample(self, peak: AskedPeak) -> ChosenSample:
        system = self._spins(peak.spins).system
        return chosen_sample(self._experiment, self._first, system, self._given)

    @property
    def references_differ(self) -> bool:
        channels, nuclei = self._first.channels, self._nuclei()
        return any(
            abs(self._zero_hz(n, nucleus) - channels[nucleus].base_hz) > 3 for n, nucleus in nuclei
        )

    def _nuclei(self) -> list[tuple[int, str]]:
        indirect = [
            (each.number, each.nucleus) for each in self.dimensions if each in self.evolving
        ]
        return [(0, self._first.observed), *indirect]

    @property
    def evolving(self) -> list[Dimension]:
        """These are the dimensions in which a shift evolves, as far as the program tells."""
        grows = evolves(self._first)
        return [d for d in self.dimensions if grows and d.nucleus in self._first.channels]

    def _zero_hz(self, number: int, nucleus: str) -> float:
        base_hz = self._first.channels[nucleus].base_hz
        stated = self._experiment.zero_ppm_hz(number) if self.referenced else None
        return stated if stated and abs(stated / base_hz - 1) < _FURTHEST_REFERENCE else base_hz

    def _offset_hz(self, number: int, nucleus: str, ppm: float) -> float:
        carrier_hz = self._first.channels[nucleus].frequency_hz
        return self._zero_hz(number, nucleus) * (1 + 1e-6 * ppm) - carrier_hz

    def ppm(self, number: int, nucleus: str, offset_hz: float) -> float:
        carrier_hz = self._first.channels[nucleus].frequency_hz
        return 1e6 * float((carrier_hz + offset_hz) / self._zero_hz(number, nucleus) - 1)

    def placed(self, peak: AskedPeak, coupling_hz: float | None) -> PeakSpins:
        if len(peak.shifts_ppm) > 1 + len(self.evolving):
            raise InputError(
                f"{arg('peaks')}: this experiment has shifts of "
                f"{', '.join(nucleus for _, nucleus in self._nuclei())} only, in that order"
            )
        line_hz, observed = self._line_hz(peak), self._first.observed
        spins = _with_coupling(self._spins(peak.spins), coupling_hz).moved(observed, line_hz)
        for dimension, ppm in zip(self.evolving, peak.shifts_ppm[1:], strict=False):
            offset_hz = self._offset_hz(dimension.number, dimension.nucleus, ppm)
            if dimension.nucleus != observed:
                spins = spins.moved(_present(spins, dimension.nucleus), offset_hz)
            elif abs(ppm - peak.shifts_ppm[0]) > _DIAGONAL_PPM:
                spins = _with_partner(spins, observed, offset_hz)
        return PeakSpins(spins, line_hz)

    def _spins(self, given: SpinChoice) -> PlacedSpins:
        """Find the spins as `validate` does, in a later row if the first is empty by design."""
        if given is None and not self._searches[0].found.works and len(self._searches) == 1:
            rows = self._measured.rows
            loudest = rows[int(np.linalg.norm(self._measured.fids, axis=1).argmax())]
            self._searches.append(SpinSearch(self._experiment, self._experiment.read(loudest)))
        return chosen_spins(self._searches[-1], self._first, given)

    def _line_hz(self, peak: AskedPeak) -> float:
        observed, measured = self._first.observed, self._measured
        if not peak.shifts_ppm:
            return measured.strongest_line(lambda offsets_hz: self._may_be(peak, offsets_hz))
        offset_hz = self._offset_hz(0, observed, peak.shifts_ppm[0])
        if abs(offset_hz) > (edge_hz := 0.5 / measured.dwell_s):
            low, high = (self.ppm(0, observed, each) for each in (-edge_hz, edge_hz))
            raise InputError(
                f"{arg('peaks')}: {peak.shifts_ppm[0]:g} ppm is outside the acquired dimension, "
                f"{low:.2f} to {high:.2f} ppm of {observed}, which comes first"
            )
        return measured.line_near(offset_hz)

    def _may_be(self, peak: AskedPeak, offsets_hz: Array) -> Array:
        """Tell where a peak is sought unasked: among a protein's amides, or beside the water."""
        observed, system = self._first.observed, self._spins(peak.spins).system
        channel = self._first.channels[observed]
        is_coupled = len({spin.channel for spin in system.spins}) > 1
        if observed != "1H" or not (self.evolving or is_coupled):
            return np.ones(offsets_hz.size)
        if sites.AMIDE_N in sites.sites_of(system, self._first) and self.sample(peak).is_protein:
            low, high = map(channel.offset_hz, _BACKBONE_PPM)
            if (inside := (low < offsets_hz) & (offsets_hz < high)).any():
                return np.asarray(inside)
        return np.abs(offsets_hz) >= _WATER_PPM * channel.base_hz / 1e6

    def fitter(self, asked: Sequence[AskedPeak], peaks: Sequence[PeakSpins]) -> RowFitter:
        """Gather the measured values of the peaks, with what may be fitted to them."""
        measured, observed = self._measured, self._first.observed
        values = np.concatenate([measured.at(peak.line_hz) for peak in peaks])
        noise = measured.noise * np.sqrt(values.size) / np.linalg.norm(values)
        lengths = np.tile([duration_s(each.scans[0].steps) for each in self._timelines], len(peaks))
        turning, longest_s = (
            np.array([carrier_hz(each) for each in self._timelines]),
            _LONGEST_SWITCH_S,
        )
        if len(peaks) > 1:
            turning, longest_s = np.array([peak.line_hz for peak in peaks]), _LONGEST_DEAD_S
        present = {spin.channel for spin in peaks[0].spins.system.spins}
        moving = [each for each in self.evolving if each.nucleus in present and self._steps(each)]
        placed = self.evolving[: max(len(asked[0].shifts_ppm) - 1, 0)]
        unplaced = frozenset(d.nucleus for d in moving if d not in placed and d.nucleus != observed)
        reaches = {
            d.nucleus: d.width_hz * (0.5 if d.nucleus in unplaced else _MISPLACED) for d in moving
        }
        steps = 4 * max(map(self._steps, moving), default=0) + 17
        terms = lengths - lengths.min(), turning, longest_s, reaches, steps, unplaced
        given, has_one_peak = self._given, len(peaks) == 1
        is_free = has_one_peak and not (moving or given.t1_s or given.t2_s)
        lacks_size = given.sample.lacks_size if given.sample else self.sample(asked[0]).is_protein
        may = is_free and not given.sample, is_free and lacks_size
        return RowFitter(values, float(noise), *terms, *may, has_one_peak)

    def _steps(self, dimension: Dimension) -> int:
        """Count the increments that the measured rows span in a dimension."""
        if self._experiment.is_non_uniform:
            dwell_s = 1 / (dimension.width_hz or np.inf)
            lengths = [duration_s(each.scans[0].steps) for each in self._timelines]
            return max(round(np.ptp(lengths) / dwell_s), 1) if dwell_s else 0
        order = self._experiment.row_order
        stride = order.strides[order.dimensions.index(dimension)]
        places = [(row - 1) // stride % dimension.rows for row in self._measured.rows]
        return max(places) - min(places) if dimension.width_hz else 0


def evolves(timeline: Timeline) -> bool:
    """Tell whether a delay grows from row to row, as t1 does."""
    return any(event.dwell_s for event, _ in events(timeline.scans[0].steps))


def carrier_hz(timeline: Timeline) -> float:
    """Return how far the carrier is moved for the last pulse on the observed nucleus."""
    offsets_hz = [
        b.offset_hz for b in bursts_in(timeline.scans[0].steps) if b.channel == timeline.observed
    ]
    return offsets_hz[-1] if offsets_hz else 0.0


def _present(spins: PlacedSpins, nucleus: str) -> str:
    if all(spin.channel != nucleus for spin in spins.system.spins):
        raise InputError(f"the spins have no {nucleus} to put at that shift; give {arg('spins')}")
    return nucleus


def _with_partner(spins: PlacedSpins, nucleus: str, offset_hz: float) -> PlacedSpins:
    """Move the second spin of the observed nucleus, from which a cross peak comes."""
    placed = list(spins.system.spins)
    like = [n for n, spin in enumerate(placed) if spin.channel == nucleus]
    if len(like) < 2:
        raise InputError(
            f"{arg('peaks')}: a cross peak needs two coupled spins, as with {arg('spins', 'HH')}; "
            "NOE and exchange are not simulated, so there take a peak on the diagonal"
        )
    placed[like[1]] = replace(placed[like[1]], offset_hz=offset_hz)
    return replace(spins, system=replace(spins.system, spins=tuple(placed)))


def _with_coupling(spins: PlacedSpins, hertz: float | None) -> PlacedSpins:
    """Give the largest couplings another size."""
    if hertz is None:
        return spins
    if not (couplings := spins.system.couplings_hz):
        raise InputError(f"{arg('coupling_hz')}: the spins have no coupling; give {arg('spins')}")
    largest = max(map(abs, couplings.values()))
    new = {
        pair: coupling_hz * hertz / largest if abs(coupling_hz) == largest else coupling_hz
        for pair, coupling_hz in couplings.items()
    }
    return replace(spins, system=replace(spins.system, couplings_hz=new))

"""The simulations by which an original and its copies are judged, all on the same spins.

Relaxation is a factor on sweeps that have none, from a few shifts of the observed nucleus. The
means use uneven offsets, at several sets of the other shifts and of the couplings.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

import numpy as np

from sordor_nmr.checks.experiment.measures.solvent import PROTON
from sordor_nmr.checks.experiment.next_door.couplings import shares_left
from sordor_nmr.checks.experiment.sample.choice import ChosenSample
from sordor_nmr.checks.experiment.sample.neighbours import Neighbour
from sordor_nmr.checks.experiment.simulated_row import with_fewest_scans
from sordor_nmr.checks.experiment.spin_search import swept
from sordor_nmr.checks.experiment.validation import Figures, validate_row
from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.editor import Editor
from sordor_nmr.model.experiment import Experiment
from sordor_nmr.model.molecule import PROTEIN
from sordor_nmr.model.regions import Range, Regions, spread_over
from sordor_nmr.model.sequence import largest_coupling_hz
from sordor_nmr.model.spins import PlacedSpins
from sordor_nmr.model.timeline import Label, Timeline
from sordor_nmr.redesign.judge.rows import later_rows, with_partners
from sordor_nmr.redesign.judge.sweeps import Heights, SweepAtNodes, averaged, joined
from sordor_nmr.redesign.sources.original import Original
from sordor_nmr.simulator.cut_scans import SharedTimelines
from sordor_nmr.simulator.detection import Detection
from sordor_nmr.simulator.ideal_pulses import made_ideal
from sordor_nmr.simulator.signal_profile import FEWEST_NODES, in_quadrature, profiles_of
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, arg

_USUAL_SPREAD, _AMIDE_SPREAD = 0.14, 0.05  # of a coupling: 125 to 165 Hz in CH, and 87 to 97 in NH
_AROUND_PPM = 4.0
_SCALED = 0.5  # of the largest coupling; smaller ones stay as they are
_CHECKED_OFFSETS = 41
# Offsets, the most and the fewest, and values of B1: in a sweep of one set of spins and of several,
# in a mean, and in a brief one.
_ALONG, _ACROSS, _OVERALL, _BRIEF = (161, 25, 5), (81, 25, 5), (48, 12, 4), (16, 4, 3)
_SECONDS = 0.5  # for a sweep or a mean; a slower one takes fewer points
_RELAXING_OFFSETS, _MOST_RELAXING_S = 5, 30.0
_SIZES = {" at half the sample's size": 0.5, " at twice the sample's size": 2.0}
_FEWEST_IN_A_WINDOW, _RECOVERED = 5, 0.95
_NEAR = 0.8  # of the usual range of a site, from its middle
_FINE, _GOLDEN = 10_007, 0.618034
# Each column is one set of spins. In each row, one further offset or the coupling takes the middle
# of every quarter of its range once.
_QUARTERS = np.array([[0, 1, 2, 3], [2, 0, 3, 1], [1, 3, 0, 2], [3, 2, 1, 0]])

_Method = TypeVar("_Method", bound=Callable[..., Any])


def _remembered(method: _Method) -> _Method:
    @wraps(method)
    def look_up(meter: "HeightMeter", *given: Any) -> Any:
        if (key := (method.__name__, *given)) not in meter.known:
            meter.known[key] = method(meter, *given)
        return meter.known[key]

    return cast(_Method, look_up)


class HeightMeter:
    """The meter simulates any copy of an original on the same spins, shifts and couplings.

    Relaxation hardly depends on the shifts. So the sweeps leave it out, and it is a factor.
    """

    def __init__(self, original: Original) -> None:
        self.original, self.spins = original, original.spins.without_relaxation()
        self.known: dict[object, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"known": {}}

    # What is simulated

    @cached_property
    def regions(self) -> dict[str, Regions]:
        """These are the bands of the nuclei that have a spin, as far as they are known."""
        found = {}
        original = self.original
        for nucleus in filter(original.has_spin, original.timeline.channels):
            try:
                found[nucleus] = original.regions(nucleus)
            except InputError:
                continue
        return found or {nucleus: original.regions(nucleus) for nucleus in original.wanted}

    @cached_property
    def shifts(self) -> dict[str, tuple[Range, ...]]:
        """These are the offsets at which the sample has its peaks, as `validate` takes them."""
        found = {nucleus: regions.bands for nucleus, regions in self.regions.items()}
        sample = self.verdict(self.original.experiment).sample
        surveyed = sample.heights.shifts_ppm if sample and sample.heights else ()
        for nucleus, regions in self.regions.items():
            offset_hz = self.original.timeline.channels[nucleus].offset_hz
            spin_hz = self.spins.offset_hz(nucleus)
            own = [(offset_hz(a), offset_hz(b)) for name, a, b in surveyed if name == nucleus]
            low, high = min(own, key=lambda r: abs(sum(r) / 2 - spin_hz), default=(0.0, 0.0))
            # Beside a region to spare, the user has given up all that is not in a band.
            parts = [(max(low, a), min(high, b)) for a, b in regions.bands]
            parts = parts if regions.spared else [(low, high)]
            found[nucleus] = tuple((a, b) for a, b in parts if b > a) or regions.bands
        return found

    @cached_property
    def couplings_hz(self) -> Range | None:
        """This is the range of the largest coupling, if there is one."""
        if not (largest := largest_coupling_hz(self.spins.system)):
            return None
        system = self.spins.system
        pair = max(system.couplings_hz, key=lambda names: abs(system.couplings_hz[names]))
        is_amide = {system.spins[n].channel for n in pair} == {"1H", "15N"} and largest > 50
        spread = _AMIDE_SPREAD if is_amide else _USUAL_SPREAD
        usual = (float(f"{largest * (1 + sign * spread):.3g}") for sign in (-1, 1))
        return self.original.request.coupling_hz or (next(usual), next(usual))

    def spins_with(self, coupling_hz: float) -> PlacedSpins:
        """Give the largest coupling this size, and scale those like it."""
        system, largest = self.spins.system, largest_coupling_hz(self.spins.system)
        couplings = {
            pair: hertz * (coupling_hz / largest if abs(hertz) > _SCALED * largest else 1)
            for pair, hertz in system.couplings_hz.items()
        }
        return replace(self.spins, system=replace(system, couplings_hz=couplings))

    @cached_property
    def later_rows(self) -> list[int]:
        return later_rows(self.original.experiment)

    @_remembered
    def view_of(self, editor: Editor) -> Editor:
        """Give a copy as the original's acquisition sees it."""
        wanted = self.original.experiment.acquisition
        return editor if editor.experiment.acquisition == wanted else editor.seen_from(wanted)

    def row_numbers(self, row: int) -> list[int]:
        return with_partners(self.original.experiment, row)

    def rows(self, experiment: Experiment, row: int) -> list[Timeline]:
        """Read a row with its partners in quadrature, which free it of every t1's cosine."""
        timelines = self._read(experiment, (row,) if row == 1 else tuple(self.later_rows))
        return [timelines[number] for number in self.row_numbers(row)]

    def brief_rows(self, experiment: Experiment, row: int) -> list[Timeline]:
        """Read them with as few scans as give the original's signal."""
        return [replace(t, scans=t.scans[: self._fewest_scans]) for t in self.rows(experiment, row)]

    @cached_property
    def _fewest_scans(self) -> int:
        verdict = self.verdict(self.original.experiment)
        return len(with_fewest_scans(verdict, verdict.offsets_hz[::4]).scans)

    @_remembered
    def _read(self, experiment: Experiment, rows: tuple[int, ...]) -> dict[int, Timeline]:
        numbers = sorted({number for row in rows for number in self.row_numbers(row)})
        return dict(zip(numbers, experiment.read_rows(numbers), strict=True))

    @cached_property
    def samples(self) -> dict[str, ChosenSample]:
        """This is the sample, with others where its size is a guess. The largest is last."""
        sample, given = self.original.sample, self.original.request.sample
        molecule, found = sample.molecule, {"": sample}
        if molecule.kind == PROTEIN and not sample.has_times and (not given or given.lacks_size):
            for words, factor in _SIZES.items():
                other = replace(molecule, tau_c_s=factor * (molecule.tau_c_s or 0))
                found[words] = replace(sample, molecule=other)
        return found

    @property
    def largest(self) -> tuple[str, ChosenSample]:
        return list(self.samples.items())[-1]

    def with_peaks(self, nucleus: str, offsets_hz: Array) -> Array:
        """Tell which offsets of a band can show a peak, as few of a protein's 1H can."""
        chosen = self._clear_of_solvent(nucleus, offsets_hz)
        if nucleus == PROTON and self.original.sample.is_protein:
            shifts = Regions(self.shifts[nucleus])
            is_near = chosen & (np.abs(offsets_hz - shifts.centre) <= _NEAR * shifts.width)
            return is_near if is_near.sum() >= _FEWEST_IN_A_WINDOW else chosen
        return chosen

    def _clear_of_solvent(self, nucleus: str, offsets_hz: Array) -> Array:
        original = self.original
        if original.solvent_on(nucleus) is None or not (solvent := original.solvent):
            return np.ones(offsets_hz.size, bool)
        sweep = self.across(original.experiment, nucleus, original.request.b1)
        signal = np.interp(offsets_hz, sweep.offsets_hz, sweep.signal)
        is_clear = solvent.is_clear(original.timeline, offsets_hz)
        # On either side, its suppression reaches as far as the signal is still on its way up.
        above = np.flatnonzero(is_clear & (offsets_hz > original.solvent_hz))
        below = np.flatnonzero(is_clear & (offsets_hz < original.solvent_hz))[::-1]
        for side in (each for each in (above, below) if each.size):
            is_clear[side[: np.argmax(signal[side] >= _RECOVERED * signal[side].max())]] = False
        return is_clear if is_clear.sum() >= _FEWEST_IN_A_WINDOW else np.ones(offsets_hz.size, bool)

    def in_window(self, nucleus: str, offsets_hz: Array) -> Array:
        """Tell which of those lie within the present spectral width."""
        with_peaks = self.with_peaks(nucleus, offsets_hz)
        half_hz = (self.original.experiment.width_hz(nucleus) or np.inf) / 2
        within = with_peaks & (np.abs(offsets_hz) <= half_hz * (1 + 1e-6))
        return np.asarray(within if within.sum() >= _FEWEST_IN_A_WINDOW else with_peaks)

    # The simulations

    @_remembered
    def verdict(self, experiment: Experiment) -> ExperimentVerdict:
        """Run the checks as `validate` would, on fewer offsets and with no relaxation."""
        return self._validated(experiment, offsets=_CHECKED_OFFSETS)

    @_remembered
    def verdict_along(self, experiment: Experiment, nucleus: str) -> ExperimentVerdict:
        """Do the same along one nucleus, on the offsets of the original's sweep."""
        offsets_hz = self.verdict(self.original.experiment).sweeps[nucleus].offsets_hz
        return self._validated(experiment, sweep=nucleus, offsets=offsets_hz)

    def _validated(self, experiment: Experiment, **options: Any) -> ExperimentVerdict:
        request, is_original = self.original.request, experiment is self.original.experiment
        spins = self.original.spins if request.spins else None
        quick = request.validation(spins=spins, t1_s=None, t2_s=None, **options)
        wanted = Figures(losses=False, heights=is_original, other_acquisitions=False)
        return validate_row(experiment, quick, wanted=wanted)

    def along(self, experiment: Experiment, nucleus: str, b1: B1) -> Heights:
        """Sweep one nucleus over its band, with the other spins as `validate` has them."""
        return self._swept(experiment, nucleus, False)[0].heights(b1)

    def across(self, experiment: Experiment, nucleus: str, b1: B1) -> Heights:
        """Do the same, but average over the shifts of the others and over the couplings."""
        return averaged(self._swept(experiment, nucleus, True), b1)

    @_remembered
    def _swept(self, experiment: Experiment, nucleus: str, all_sets: bool) -> list[SweepAtNodes]:
        sets = self._sets(nucleus) if all_sets else [self.spins]
        return self._along(self._shared(experiment, 1), nucleus, sets)

    @_remembered
    def _shared(self, experiment: Experiment, row: int) -> SharedTimelines:
        return SharedTimelines(self.rows(experiment, row))

    def _along(
        self, rows: SharedTimelines, nucleus: str, sets: list[PlacedSpins]
    ) -> list[SweepAtNodes]:
        count, nodes = self._affordable(_ACROSS if len(sets) > 1 else _ALONG, len(sets))
        offsets = spread_over(self.original.regions(nucleus).bands, count)
        return [SweepAtNodes.of(rows, spins, nucleus, offsets, nodes) for spins in sets]

    def of_carbons(self, experiment: Experiment, ppm: float, coupling_hz: float) -> float | None:
        """Give the mean peak of CH groups around a shift, if the band holds that."""
        shifts = ppm + np.linspace(-_AROUND_PPM, _AROUND_PPM, 5)
        offsets = self.original.timeline.channels["13C"].offset_hz(shifts)
        if not self.regions["13C"].holds(offsets).all():
            return None
        b1, rows = self.original.request.b1, self._shared(experiment, 1)
        spins, nodes = self.spins_with(coupling_hz), b1.nodes(FEWEST_NODES)
        return float(SweepAtNodes.of(rows, spins, "13C", offsets, nodes).heights(b1).peak.mean())

    def _sets(self, swept_nucleus: str) -> list[PlacedSpins]:
        """Place the spins at four shifts of each other nucleus, and at four couplings."""
        others, sets = [nucleus for nucleus in self.shifts if nucleus != swept_nucleus], []
        for shares in (_QUARTERS.T + 0.5)[: None if others or self.couplings_hz else 1] / 4:
            spins = self.spins
            if self.couplings_hz:
                spins = self.spins_with(float(np.interp(shares[0], (0, 1), self.couplings_hz)))
            for share, name in zip(shares[1:], others, strict=False):
                spins = spins.moved(name, float(self._at(name, share)))
            sets.append(spins)
        return sets

    def overall(self, experiment: Experiment, b1: B1) -> Heights:
        """Average the first row over the sample's shifts and couplings."""
        return joined(self._at_usual_shifts(experiment), b1)

    @_remembered
    def _at_usual_shifts(self, experiment: Experiment) -> list[SweepAtNodes]:
        return self._overall(self._shared(experiment, 1), _OVERALL)

    @_remembered
    def briefly(self, experiment: Experiment, row: int) -> Heights:
        """Do the same for any row, on fewer offsets and scans."""
        rows = SharedTimelines(self.brief_rows(experiment, row))
        return joined(self._overall(rows, _BRIEF), self.original.request.b1)

    def at_best(
        self, experiment: Experiment, nucleus: str, labels: set[Label]
    ) -> tuple[Heights, Heights]:
        """Give the mean and the sweep of a nucleus, if these of its pulses were perfect."""
        ideal = [made_ideal(row, labels, flat=True) for row in self.rows(experiment, 1)]
        rows, b1 = SharedTimelines(ideal), self.original.request.b1
        sweeps = self._along(rows, nucleus, self._sets(nucleus))
        return joined(self._overall(rows, _OVERALL), b1), averaged(sweeps, b1)

    def _overall(self, rows: SharedTimelines, sizes: tuple[int, int, int]) -> list[SweepAtNodes]:
        """Sweep the nucleus that is hardest to cover, with each set of spins.

        The offsets are uneven, since imperfect pulses make the signal ripple.
        """
        nucleus, sets, each = self._hardest, self._sets(self._hardest), []
        count, nodes = self._affordable(sizes, len(sets))
        for number, spins in enumerate(sets):
            steps = np.arange(count)
            offsets = self._at(
                nucleus, (steps + (steps + number * count + 0.5) * _GOLDEN % 1) / count
            )
            each.append(SweepAtNodes.of(rows, spins, nucleus, offsets, nodes))
        return each

    def _at(self, nucleus: str, shares: Array) -> Array:
        fine = spread_over(self.shifts[nucleus], _FINE)
        return np.asarray(fine[(shares * fine.size).astype(int)])

    @cached_property
    def _hardest(self) -> str:
        channels = self.original.timeline.channels
        widths = {nucleus: Regions(ranges).width for nucleus, ranges in self.shifts.items()}
        return max(widths, key=lambda n: widths[n] * (channels[n].hard_90_s or 0))

    @cached_property
    def _each_s(self) -> float:
        """This is the time that the original takes at one offset and one B1."""
        rows = self._shared(self.original.experiment, 1)
        offsets = spread_over(self.shifts[self._hardest], _OVERALL[0])
        system = swept(self.spins, self._hardest, self.original.timeline.observed)
        return Detection(rows, system).seconds(offsets) / offsets.size

    def _affordable(self, sizes: tuple[int, int, int], sets: int) -> tuple[int, B1]:
        most, fewest, nodes = sizes
        members = _SECONDS / (self._each_s * sets)
        nodes = int(np.clip(members / most, FEWEST_NODES, nodes))
        return int(np.clip(members / nodes, fewest, most)), self.original.request.b1.nodes(nodes)

    def left_by(self, sample: ChosenSample, experiment: Experiment, row: int = 1) -> float:
        """Give the share of a row's signal that a sample's relaxation leaves."""
        return self._left_by(sample, experiment, row)

    @_remembered  # by the arguments as given, so none may have a default
    def _left_by(self, sample: ChosenSample, experiment: Experiment, row: int) -> float:
        rows = self._shared(experiment, row)
        spins = sample.relaxing(self.original.spins, rows.timelines[0])
        if not spins.system.relaxes:
            return 1.0
        relaxed, whole = self._roughly(rows, spins), self._unrelaxed(experiment, row)
        return relaxed / whole if whole > 1e-6 else 1.0

    @_remembered
    def _unrelaxed(self, experiment: Experiment, row: int) -> float:
        return self._roughly(self._shared(experiment, row), self.spins)

    def with_relaxation(self, sample: ChosenSample, rows: list[Timeline]) -> float:
        """Give the signal of rows in quadrature, at a few shifts and the nominal B1."""
        return self._roughly(SharedTimelines(rows), sample.relaxing(self.original.spins, rows[0]))

    def _roughly(self, rows: SharedTimelines, spins: PlacedSpins) -> float:
        observed = rows.timelines[0].observed
        nucleus = observed if observed in self.shifts else self._hardest
        offsets = self._at(nucleus, (np.arange(_RELAXING_OFFSETS) + 0.5) / _RELAXING_OFFSETS)
        detection = Detection(rows, swept(spins, nucleus, observed), rough=True)
        if detection.is_too_large or detection.seconds(offsets) > _MOST_RELAXING_S:
            raise InputError(
                "these spins are too many to judge a change with relaxation, which "
                f"{arg('sample', 'none')} leaves out"
            )
        return float(in_quadrature(profiles_of(detection, offsets, B1())).mean())

    @_remembered
    def weakest_line(self, experiment: Experiment) -> float:
        """Give the weakest line of the multiplet as a share of the strongest."""
        rows, b1 = self.brief_rows(experiment, 1), self.original.request.b1.nodes(FEWEST_NODES)
        offsets = self._at(self._hardest, (np.arange(_BRIEF[0]) + 0.5) / _BRIEF[0])
        detection = Detection(rows, swept(self.spins, self._hardest, rows[0].observed))
        lines = np.tensordot(detection.lines(offsets, b1.scales), b1.weights, (1, 0))
        sizes = np.linalg.norm(lines, axis=0).mean(axis=-1)
        return float(sizes.min() / max(sizes.max(), 1e-12))

    @_remembered
    def left_beside(self, neighbour: Neighbour, experiment: Experiment, row: int) -> float | None:
        """Give the share of a row's signal that a neighbour leaves, if that can be found."""
        rows = self.brief_rows(experiment, row)
        left = shares_left([rows], self.spins.system, neighbour, neighbour.coupling_hz)
        return left[0] if left else None

    @cached_property
    def t2_s(self) -> float:
        """This is the time in which the sample loses its signal, on average over a scan."""
        original = self.original
        left = self.left_by(original.sample, original.experiment)
        scan_s = self.verdict(original.experiment).duration_s
        return -scan_s / math.log(left) if 0 < left < 1 else math.inf

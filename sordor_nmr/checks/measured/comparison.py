"""Fitting a prediction to measured values, with as few free values as will do.

One complex scale is always fitted. Any other term stays only if the misfit is worse without it.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sordor_nmr.checks.verdict import FAILED, NOT_JUDGED, PASSED
from sordor_nmr.model.b1 import B1, USUAL_B1
from sordor_nmr.model.result import Plotted, Summarised
from sordor_nmr.model.spins import PlacedSpins
from sordor_nmr.model.timeline import Timeline
from sordor_nmr.simulator.detection import Detection, line_offsets_hz
from sordor_nmr.simulator.signal_profile import first_order_s
from sordor_nmr.support.arrays import Array

Relaxation = tuple[float | None, float | None]
"""These are T1 and T2 in seconds, each None where it is not known."""

_NODES = 5
_RESOLVED_HZ = 15.0
_ZERO = np.zeros(1)

DECAY, DELAY = "decay", "delay"

_WORSE, _SLIGHT = 1.1, 0.002  # a term stays if the misfit grows by this factor, and this much more
_BETTER = 0.7  # relaxation is taken if it leaves less than this share of the misfit
_GOOD = 0.02  # a smaller misfit needs nothing more
_MOST_FOLDS = 20.0  # by which the last row may have decayed, in powers of e
_TIMES_S = 1e-3, 100.0
_STARTS_S = 0.03, 0.3, 2.0

_LEAST_MISFIT, _OVER_NOISE = 0.03, 2.0  # less than either needs no explanation
_EXPLAINS = 0.5  # an explanation must leave less than this share of the misfit
_FAIR = 0.35  # and less than this, or than the noise allows
_LEAST_RF_ERROR = 0.04

AGREES = 0.3
"""Sound experiments that others have measured stay below this misfit."""
NOISY = 0.5


@dataclass(frozen=True)
class PeakSpins:
    """These `spins` lie at a peak, whose line was measured `line_hz` from the carrier."""

    spins: PlacedSpins
    line_hz: float


@dataclass(frozen=True, eq=False)
class Prediction:
    """A prediction has one value for each of the `peaks` in each of the `timelines`.

    `response` weighs a line by its distance from where the value is taken. `shifts_hz` move the
    spins of some nuclei, and `rf_scale` multiplies the rf of every channel.
    """

    timelines: Sequence[Timeline]
    peaks: Sequence[PeakSpins]
    response: Callable[[Array], Array]
    b1: B1
    relaxation_s: Relaxation = (None, None)
    shifts_hz: Mapping[str, float] = field(default_factory=dict)
    rf_scale: float = 1.0

    @property
    def _nodes(self) -> B1:
        """The usual spread is only a guess, so a few nodes serve for it."""
        return self.b1.nodes(_NODES) if self.b1 == USUAL_B1 else self.b1

    def values(self) -> Array:
        return np.asarray(self.along(self.timelines[0].observed, _ZERO)[0])

    def along(self, nucleus: str, shifts_hz: Array) -> Array:
        """Give the values with one nucleus moved further by each of these, as (shifts, values)."""
        return np.asarray(self._simulated(nucleus, shifts_hz, np.array([self.rf_scale]))[0])

    def over_rf(self, scales: Array) -> Array:
        """Give the values at other scales of the rf, as (scales, values)."""
        return np.asarray(self._simulated(self.timelines[0].observed, _ZERO, scales)[:, 0])

    def seconds(self) -> float:
        """Estimate the time that the values take at one scale of the rf."""
        observed = self.timelines[0].observed
        systems = (peak.spins.system.with_relaxation(*self.relaxation_s) for peak in self.peaks)
        each = (
            Detection(self.timelines, system.swept(observed)).seconds(_ZERO) for system in systems
        )
        return len(self._nodes.scales) * sum(each)

    def moved(self, nucleus: str, shift_hz: float) -> "Prediction":
        total = self.shifts_hz.get(nucleus, 0.0) + shift_hz
        return replace(self, shifts_hz={**self.shifts_hz, nucleus: total})

    def _simulated(self, nucleus: str, shifts_hz: Array, scales: Array) -> Array:
        each = [self._of_peak(peak, nucleus, shifts_hz, scales) for peak in self.peaks]
        return np.concatenate(each, axis=-1)

    def _of_peak(self, peak: PeakSpins, nucleus: str, shifts_hz: Array, scales: Array) -> Array:
        spins, first = peak.spins, self.timelines[0]
        distances = line_offsets_hz(spins.system.swept(nucleus), first) - peak.line_hz
        for shifted_nucleus, hertz in self.shifts_hz.items():
            spins = spins.moved(shifted_nucleus, spins.offset_hz(shifted_nucleus) + hertz)
        system = spins.system.with_relaxation(*self.relaxation_s).swept(nucleus)
        played = np.outer(scales, self._nodes.scales)
        lines = Detection(self.timelines, system).lines(shifts_hz, played.ravel().tolist())
        lines = lines.reshape(len(self.timelines), *played.shape, *lines.shape[2:])
        lines = np.einsum("rsblo,b->solr", lines, self._nodes.weights)
        if lines.shape[2] != distances.size:  # a gradient has joined bands that lay apart
            return np.asarray(lines.sum(axis=2))
        if (nearest := np.abs(distances).min()) > _RESOLVED_HZ:  # so one line was measured
            beside = np.abs(distances) < nearest + 2 * _RESOLVED_HZ
            sizes = np.linalg.norm(lines.reshape(-1, *lines.shape[2:]), axis=(0, 2))
            distances = distances - distances[(beside * sizes).argmax()]
        return np.asarray(np.einsum("solr,l->sor", lines, self.response(distances)))


@dataclass(frozen=True, eq=False)
class RowFit:
    """The `values` are those of a `prediction`, times a `scale` and the other terms in use.

    `misfit` is the rms of measured less predicted, over the rms of measured.
    """

    prediction: Prediction
    values: Array
    misfit: float
    scale: complex
    decay_s: float | None = None
    delay_s: float | None = None
    relaxes: bool = False


@dataclass(frozen=True, eq=False)
class RowFitter:
    """This fits to `measured` values, whose `noise` alone would give that misfit.

    A decay follows `lengths_s`, the time by which each value's scan is longer than the shortest. A
    delay of up to `longest_delay_s` turns the phase by `turning_hz`. Each nucleus in `reaches_hz`
    may move so far, over so many `steps`; the `unplaced` ones must. `may_relax` allows T1 and T2.
    """

    measured: Array
    noise: float
    lengths_s: Array
    turning_hz: Array
    longest_delay_s: float
    reaches_hz: Mapping[str, float]
    steps: int
    unplaced: frozenset[str]
    may_relax: bool

    @property
    def plain_terms(self) -> set[str]:
        """These terms need no further simulation, and can change something here."""
        changes = {DECAY: np.ptp(self.lengths_s) > 1e-9, DELAY: np.ptp(self.turning_hz) > 0}
        return {term for term, changing in changes.items() if changing}

    def best(self, prediction: Prediction) -> RowFit:
        terms = self.plain_terms | set(self.reaches_hz)
        found = self._with(prediction, terms)
        for term in sorted(terms - self.unplaced):
            plainer = self._with(prediction, terms - {term})
            if plainer.misfit < _WORSE * found.misfit + _SLIGHT:
                found, terms = plainer, terms - {term}
        if self.may_relax:
            for with_t2 in (False, True):
                if found.misfit > max(_GOOD, 1.5 * self.noise):
                    tried = self._relaxed(found, terms & {DELAY}, with_t2)
                    found = tried if tried.misfit < _BETTER * found.misfit else found
        return found

    def _with(self, prediction: Prediction, terms: Collection[str]) -> RowFit:
        for nucleus in (each for each in self.reaches_hz if each in terms):
            reach_hz = self.reaches_hz[nucleus]
            for count in (self.steps if nucleus in self.unplaced else 21, 11):
                shifts = np.linspace(-reach_hz, reach_hz, count)
                fits = (
                    self.closed(prediction, shifted, terms)
                    for shifted in prediction.along(nucleus, shifts)
                )
                best = shifts[np.argmin([fit.misfit for fit in fits])]
                prediction, reach_hz = prediction.moved(nucleus, best), reach_hz * 2 / (count - 1)
        return self.closed(prediction, prediction.values(), terms)

    def closed(self, prediction: Prediction, values: Array, terms: Collection[str]) -> RowFit:
        """Fit the scale, and those of the `plain_terms` that are among the `terms`."""
        decay_s = delay_s = None
        if DELAY in terms:
            order = np.argsort(self.turning_hz)
            products = (self.measured * values.conj())[order]
            delay_s = first_order_s(self.turning_hz[order], products, self.longest_delay_s)
            values = values * np.exp(2j * np.pi * self.turning_hz * delay_s)
        if DECAY in terms and (rate := self._decay_rate(values)):
            decay_s, values = 1 / rate, values * np.exp(-rate * self.lengths_s)
        scale, misfit = self._scaled(values)
        return RowFit(prediction, scale * values, misfit, scale, decay_s, delay_s)

    def _scaled(self, values: Array) -> tuple[complex, float]:
        scale = np.vdot(values, self.measured) / max(float(np.vdot(values, values).real), 1e-300)
        left = np.linalg.norm(self.measured - scale * values) / np.linalg.norm(self.measured)
        return complex(scale), float(left)

    def _decay_rate(self, values: Array) -> float:
        rates = np.append(0, np.geomspace(0.01, _MOST_FOLDS, 400)) / np.ptp(self.lengths_s)
        tried = values * np.exp(-np.outer(rates, self.lengths_s))
        sizes = np.maximum(np.linalg.norm(tried, axis=1), 1e-300)
        return float(rates[(np.abs(tried.conj() @ self.measured) / sizes).argmax()])

    def _relaxed(self, before: RowFit, terms: Collection[str], with_t2: bool) -> RowFit:
        """Fit T1 with T2 as long, or else both."""
        from scipy.optimize import least_squares  # slow to import

        def fit(logs: Array) -> RowFit:
            t1_s, t2_s = np.exp(logs[0]), np.exp(logs[0] - logs[1:].sum())
            relaxing = replace(before.prediction, relaxation_s=(float(t1_s), float(t2_s)))
            return replace(self.closed(relaxing, relaxing.values(), terms), relaxes=True)

        def left(logs: Array) -> Array:
            difference = (self.measured - fit(logs).values) / np.linalg.norm(self.measured)
            return np.r_[difference.real, difference.imag]

        starts = [np.log([seconds, 10.0][: 1 + with_t2]) for seconds in _STARTS_S]
        bounds = np.log([_TIMES_S, (1, 500)][: 1 + with_t2]).T
        start = min(starts, key=lambda logs: fit(logs).misfit)
        found = least_squares(left, start, bounds=bounds, diff_step=1e-3, ftol=1e-3, max_nfev=15)
        return fit(found.x)

    def best_rf(self, found: RowFit) -> RowFit:
        """Find the scale of the rf that fits best, with all else that was simulated as it is."""
        terms = self.plain_terms - ({DECAY} if found.relaxes else set())
        scales = np.arange(0.5, 1.61, 0.025)
        for _ in range(2):
            rows = zip(scales, found.prediction.over_rf(scales), strict=True)
            fits = (
                self.closed(replace(found.prediction, rf_scale=float(scale)), values, terms)
                for scale, values in rows
            )
            best = min(fits, key=lambda fit: fit.misfit)
            scales = best.prediction.rf_scale + np.linspace(-0.02, 0.02, 9)
        return best


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """This `fit` is far better than the plain one. It may be `mirrored`, and have another rf."""

    fit: RowFit
    mirrored: bool

    @property
    def rf_scale(self) -> float:
        return self.fit.prediction.rf_scale

    @property
    def causes(self) -> list[str]:
        return ["phase-sense"] * self.mirrored + ["b1"] * (self.rf_scale != 1)


def diagnose(
    fitter: RowFitter, found: RowFit, mirrored: Callable[[Prediction], Prediction]
) -> Diagnosis | None:
    """Try each explanation, and keep the simplest that takes most of the misfit away."""
    floor = max(_LEAST_MISFIT, _OVER_NOISE * fitter.noise)
    if found.misfit < floor:
        return None
    # A relaxation that was fitted may only have made up for the fault, so both are tried.
    plain = replace(found.prediction, shifts_hz={})
    if found.relaxes:
        plain = replace(plain, relaxation_s=(None, None))
    quick = replace(fitter, may_relax=False)
    starts = [(found, False), (quick.best(mirrored(plain)), True)]
    starts += [(quick.best(plain), False)] if found.relaxes else []
    others = [Diagnosis(fitter.best_rf(fit), sense) for fit, sense in starts]
    tried = [Diagnosis(*starts[1]), *(d for d in others if abs(d.rf_scale - 1) >= _LEAST_RF_ERROR)]
    best, bar = None, min(_EXPLAINS * found.misfit, max(_FAIR, floor))
    for count in (1, 2):
        as_many = [each for each in tried if len(each.causes) == count and each.fit.misfit < bar]
        if as_many:
            best = min(as_many, key=lambda each: each.fit.misfit)
            bar = _EXPLAINS * best.fit.misfit * (best.fit.misfit > floor)
    return best


@dataclass(frozen=True)
class PeakShift:
    """A peak lies at `ppm` in the dimension `label`, where it may have been `fitted`."""

    label: str
    nucleus: str
    ppm: float
    fitted: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class RowComparison(Plotted, Summarised):
    """This is what `compare` returns: the `measured` values of a peak, and the `fit` to them.

    There is one value for each of the `rows`, or in a single row for each peak. They are drawn at
    `places` on an `axis`. The `noise` alone would give that misfit. The prediction is for a console
    that is `mirrored` or not. If other explanations were `tried`, a `diagnosis` tells which would
    fit far better.
    """

    REPORT = "comparison"

    name: str
    rows: tuple[int, ...]
    shifts: tuple[PeakShift, ...]
    measured: Array
    fit: RowFit
    noise: float
    axis: str
    places: Array
    mirrored: bool
    tried: bool
    diagnosis: Diagnosis | None
    notes: tuple[str, ...]

    @property
    def misfit(self) -> float:
        """This is the rms of measured less predicted, over the rms of measured."""
        return self.fit.misfit

    @property
    def size_misfit(self) -> float:
        """This is the same for the sizes alone, whatever their phases."""
        sizes, fitted = np.abs(self.measured), np.abs(self.fit.values)
        fitted = fitted * (fitted @ sizes) / max(fitted @ fitted, 1e-300)
        return float(np.linalg.norm(sizes - fitted) / np.linalg.norm(sizes))

    @property
    def passed(self) -> bool:
        return self.outcome != "differs"

    @property
    def exit_code(self) -> int:
        return {"agrees": PASSED, "differs": FAILED}.get(self.outcome, NOT_JUDGED)

    @property
    def outcome(self) -> str:
        """This is "agrees", "differs", or "could not be judged" where there is only noise."""
        if self.diagnosis is None and self.noise > NOISY:
            return "could not be judged"
        fits = self.misfit < max(AGREES, 1.5 * self.noise)
        return "agrees" if fits and self.diagnosis is None else "differs"

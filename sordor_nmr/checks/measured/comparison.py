"""Fitting a prediction to measured values, with as few free values as will do.

One complex scale is always fitted. Any other term stays only if the misfit is worse without it.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from sordor_nmr.checks.experiment.sample.choice import ChosenSample
from sordor_nmr.checks.measured.prediction import Prediction
from sordor_nmr.checks.verdict import FAILED, NOT_JUDGED, PASSED
from sordor_nmr.model.molecule import PROTEIN, Molecule
from sordor_nmr.model.result import Plotted, Summarised
from sordor_nmr.simulator.cut_scans import SharedTimelines
from sordor_nmr.simulator.signal_profile import first_order_s
from sordor_nmr.support.arrays import Array

DECAY, DELAY = "decay", "delay"

_WORSE, _SLIGHT = 1.1, 0.002  # a term stays if the misfit grows by this factor, and this much more
_BETTER = 0.7  # relaxation is taken if it leaves less than this share of the misfit
_SOUND = 0.1  # a tumbling time that leaves less than this is not held against T1 and T2
_GOOD = 0.02  # a smaller misfit needs nothing more
_MOST_FOLDS = 20.0  # by which the last row may have decayed, in powers of e
_TIMES_S = 1e-3, 100.0
_STARTS_S = 0.03, 0.3, 2.0
_TUMBLING_S, _TUMBLING_STARTS_S = (0.2e-9, 500e-9), (3e-9, 10e-9, 30e-9)
_FEW_ROWS = 16  # on which a search runs, before all rows settle its result
_GOLDEN = 0.618034

_LEAST_MISFIT, _OVER_NOISE = 0.03, 2.0  # less than either needs no explanation
_EXPLAINS = 0.5  # an explanation must leave less than this share of the misfit
_FAIR = 0.35  # and less than this, or than the noise allows
_LEAST_RF_ERROR = 0.04

AGREES = 0.3
"""Sound experiments that others have measured stay below this misfit."""
NOISY = 0.5


@dataclass(frozen=True, eq=False)
class RowFit:
    """The `values` are those of a `prediction`, times a `scale` and the other terms in use.

    `misfit` is the rms of measured less predicted, over the rms of measured. If the fit `relaxes`,
    the prediction's sample has times that were fitted.
    """

    prediction: Prediction
    values: Array
    misfit: float
    scale: complex
    decay_s: float | None = None
    delay_s: float | None = None
    relaxes: bool = False

    @property
    def tumbles(self) -> bool:
        """Whether it is a tumbling time that was fitted."""
        return self.relaxes and not self.prediction.sample.has_times


def _better(known: RowFit, tried: RowFit) -> RowFit:
    return tried if tried.misfit < _BETTER * known.misfit else known


def _will_do(plainer: RowFit, found: RowFit) -> bool:
    return plainer.misfit < _WORSE * found.misfit + _SLIGHT


@dataclass(frozen=True, eq=False)
class RowFitter:
    """This fits to `measured` values, whose `noise` alone would give that misfit.

    A decay follows `lengths_s`, the time by which each value's scan is longer than the shortest. A
    delay of up to `longest_delay_s` turns the phase by `turning_hz`. Each nucleus in `reaches_hz`
    may move so far, over so many `steps`; the `unplaced` ones must. `may_relax` allows T1 and T2,
    and `may_tumble` a tumbling time.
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
    may_tumble: bool
    has_one_peak: bool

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
            if _will_do(plainer, found):
                found, terms = plainer, terms - {term}
        if self.noise > NOISY:
            return found
        plain, floor = found, max(_GOOD, 1.5 * self.noise)
        if self.may_tumble and plain.misfit > floor:
            found = _better(found, self._tumbling(plain))
        for with_t2 in (False, True) if self.may_relax else ():
            if found.misfit > (max(floor, _SOUND) if found.tumbles else floor):
                found = _better(found, self._relaxed(plain, terms & {DELAY}, with_t2))
        return found

    @cached_property
    def few_places(self) -> Array:
        """These are a spectrum's first rows, or rows spread over a series and over its sizes."""
        count = self.measured.size
        if count <= 2 * _FEW_ROWS or not self.has_one_peak:
            return np.arange(count)
        if self.reaches_hz:
            return np.arange(_FEW_ROWS)
        shares, sizes = np.arange(_FEW_ROWS // 2) * _GOLDEN % 1, np.abs(self.measured)
        levels = np.linspace(sizes.min(), sizes.max(), _FEW_ROWS // 2)
        by_size = np.abs(sizes - levels[:, None]).argmin(axis=1)
        return np.union1d((shares * count).astype(int), by_size)

    def on_few_rows(self, prediction: Prediction) -> tuple["RowFitter", Prediction]:
        """Give the fitter and the prediction of the `few_places` alone."""
        places = self.few_places
        if places.size == self.measured.size:
            return self, prediction
        fitter = replace(
            self,
            measured=self.measured[places],
            lengths_s=self.lengths_s[places],
            turning_hz=self.turning_hz[places],
            steps=min(self.steps, 5 * places.size),
        )
        return fitter, prediction.of_rows(places)

    def _with(self, prediction: Prediction, terms: Collection[str]) -> RowFit:
        for nucleus in (each for each in self.reaches_hz if each in terms):
            reach_hz = self.reaches_hz[nucleus]
            for count in (self.steps if nucleus in self.unplaced else 21, 11):
                shifts = np.linspace(-reach_hz, reach_hz, count)
                # Many rows fix a peak's place, whatever the spread of B1.
                is_long = self.measured.size > 2 * _FEW_ROWS
                moved = (prediction.at_exact_b1() if is_long else prediction).along(nucleus, shifts)
                fits = (self.closed(prediction, values, terms) for values in moved)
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

        def sample(logs: Array) -> ChosenSample:
            t1_s, t2_s = np.exp(logs[0]), np.exp(logs[0] - logs[1:].sum())
            return replace(before.prediction.sample, t1_s=float(t1_s), t2_s=float(t2_s))

        starts = [[seconds, 10.0][: 1 + with_t2] for seconds in _STARTS_S]
        return self._searched(before, terms, sample, starts, [_TIMES_S, (1, 500)][: 1 + with_t2])

    def _tumbling(self, before: RowFit) -> RowFit:
        """Fit a protein's tumbling time, beside a decay that is the same for all its rows."""
        given = before.prediction.sample

        def sample(logs: Array) -> ChosenSample:
            molecule = Molecule(PROTEIN, None, math.exp(logs[0]), given.molecule.deuterated)
            return replace(given, molecule=molecule, assumed=False)

        starts = [[seconds] for seconds in _TUMBLING_STARTS_S]
        found = self._searched(before, self.plain_terms, sample, starts, [_TUMBLING_S])
        # That decay may hide the tumbling, so it stays only where the rows tell them apart.
        if found.decay_s:
            terms = self.plain_terms - {DECAY}
            alone = self._searched(before, terms, sample, starts, [_TUMBLING_S])
            return alone if _will_do(alone, found) else found
        return found

    def _searched(
        self,
        before: RowFit,
        terms: Collection[str],
        sample: Callable[[Array], ChosenSample],
        starts: Sequence[Sequence[float]],
        bounds: Sequence[tuple[float, float]],
    ) -> RowFit:
        """Fit the logarithms that make a `sample`: on a few rows, and then a step or two on all."""
        from scipy.optimize import least_squares  # slow to import

        @cache
        def fit(logs: tuple[float, ...], on_all: bool) -> RowFit:
            fitter, prediction = (self, before.prediction) if on_all else few
            relaxing = replace(prediction, sample=sample(np.array(logs)))
            return replace(fitter.closed(relaxing, relaxing.values(), terms), relaxes=True)

        def left(logs: Array, on_all: bool) -> Array:
            measured = (self if on_all else few[0]).measured
            difference = (measured - fit(tuple(logs), on_all).values) / np.linalg.norm(measured)
            return np.r_[difference.real, difference.imag]

        few = self.on_few_rows(before.prediction)
        limits, is_all = np.log(bounds).T, few[0] is self
        logs = min(np.log(starts), key=lambda each: fit(tuple(each), is_all).misfit)
        options = {"bounds": limits, "diff_step": 1e-3, "ftol": 1e-2}
        logs = least_squares(left, logs, max_nfev=15, args=(is_all,), **options).x
        if not is_all and fit(tuple(logs), True).misfit < before.misfit:
            logs = least_squares(left, logs, max_nfev=2, args=(True,), **options).x
        return fit(tuple(logs), True)

    def best_rf(self, found: RowFit) -> RowFit:
        """Find the scale of the rf that fits best, with all else that was simulated as it is."""
        terms = self.plain_terms - ({DECAY} if found.relaxes and not found.decay_s else set())
        scales, (few, prediction) = np.arange(0.5, 1.61, 0.025), self.on_few_rows(found.prediction)
        for fitter, predicted in ((few, prediction), (self, found.prediction)):
            rows = zip(scales, predicted.over_rf(scales), strict=True)
            fits = (
                fitter.closed(replace(predicted, rf_scale=float(scale)), values, terms)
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
    fitter: RowFitter,
    found: RowFit,
    sample: ChosenSample,
    mirrored: Callable[[Array], SharedTimelines],
    is_rough: bool = False,
) -> Diagnosis | None:
    """Try each explanation, and keep the simplest that takes most of the misfit away.

    `sample` is as it was before any fit. `mirrored` reads the rows at some places with the other
    phase sense. A prediction `is_rough` where another shape stands in for one that was played.
    """
    floor = max(_SOUND if is_rough else _LEAST_MISFIT, _OVER_NOISE * fitter.noise)
    if found.misfit < floor:
        return None
    few, prediction = fitter.on_few_rows(found.prediction)
    if few is not fitter:  # what explains all the rows explains these too
        on_few = few.closed(prediction, prediction.values(), few.plain_terms)
        on_few = replace(on_few, relaxes=found.relaxes)
        if not diagnose(few, on_few, sample, lambda _: mirrored(fitter.few_places), is_rough):
            return None
    # A relaxation that was fitted may only have made up for the fault, so both are tried.
    plain = replace(found.prediction, shifts_hz={}, sample=sample)
    quick = replace(fitter, may_relax=False, may_tumble=False)
    other_sense = replace(plain, rows=mirrored(np.arange(len(plain.rows.timelines))))
    starts = [(found, False), (quick.best(other_sense), True)]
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

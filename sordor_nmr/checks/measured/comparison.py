"""This module defines what `compare` finds, and puts it into words, JSON and a figure."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sordor_nmr.checks.measured.fitting import Prediction, RowFit, RowFitter
from sordor_nmr.checks.verdict import FAILED, NOT_JUDGED, PASSED
from sordor_nmr.model.result import Plotted, Summarised
from sordor_nmr.support.arrays import Array

_LEAST_MISFIT, _OVER_NOISE = 0.03, 2.0  # less than either needs no explanation
_EXPLAINS = 0.5  # an explanation must leave less than this share of the misfit
_FAIR = 0.35  # and less than this, or than the noise allows
_LEAST_RF_ERROR = 0.04

AGREES = 0.3
"""Sound experiments that others have measured stay below this misfit."""
NOISY = 0.5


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
        own = [each for each in tried if len(each.causes) == count and each.fit.misfit < bar]
        if own:
            best = min(own, key=lambda each: each.fit.misfit)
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
        sizes, own = np.abs(self.measured), np.abs(self.fit.values)
        own = own * (own @ sizes) / max(own @ own, 1e-300)
        return float(np.linalg.norm(sizes - own) / np.linalg.norm(sizes))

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

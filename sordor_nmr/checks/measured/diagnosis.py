"""This module tells whether a misfit looks like a wrong B1, or like the other phase sense."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from sordor_nmr.checks.measured.fitting import RowFit, RowFitter
from sordor_nmr.checks.measured.prediction import Prediction
from sordor_nmr.support.errors import arg

_LEAST_MISFIT, _OVER_NOISE = 0.03, 2.0  # less than either needs no explanation
_EXPLAINS = 0.5  # an explanation must leave less than this share of the misfit
_FAIR = 0.35  # and less than this, or than the noise allows
_LEAST_RF_ERROR = 0.04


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

    def sentences(self, was_mirrored: bool) -> list[str]:
        told = []
        if self.mirrored:
            advice = "without" if was_mirrored else "with"
            told.append(
                "This looks like the other phase sense. On this console, design and export "
                f"{advice} {arg('mirror', True)}."
            )
        if self.rf_scale != 1:
            told.append(
                f"This looks like a wrong B1: the rf seems to be {self.rf_scale:.0%} of what the "
                "parameters state. Calibrate the hard pulse again. If that is right, the amplifier "
                "is not linear."
            )
        return [*told, f"With that, the misfit would be {self.fit.misfit:.3f}."]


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

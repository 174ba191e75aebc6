"""This module defines what `compare` finds, and puts it into words, JSON and a figure."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sordor_nmr.checks.measured.fitting import Prediction, RowFit, RowFitter
from sordor_nmr.checks.verdict import FAILED, NOT_JUDGED, PASSED
from sordor_nmr.model.spins import described
from sordor_nmr.report.drawing.canvas import panels
from sordor_nmr.report.table import Table, to_csv
from sordor_nmr.report.view import Plotted, View
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import arg
from sordor_nmr.support.units import counted, show_time

_LEAST_MISFIT, _OVER_NOISE = 0.03, 2.0  # less than either needs no explanation
_EXPLAINS = 0.5  # an explanation must leave less than this share of the misfit
_FAIR = 0.35  # and less than this, or than the noise allows
_LEAST_RF_ERROR = 0.04

AGREES = 0.3
"""Sound experiments that others have measured stay below this misfit."""
_NOISY = 0.5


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


@dataclass(frozen=True)
class PeakShift:
    """A peak lies at `ppm` in the dimension `label`, where it may have been `fitted`."""

    label: str
    nucleus: str
    ppm: float
    fitted: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class RowComparison(Plotted):
    """This is what `compare` returns: the `measured` values of a peak, and the `fit` to them.

    There is one value for each of the `rows`, or in a single row for each peak. They are drawn at
    `places` on an `axis`. The `noise` alone would give that misfit. The prediction is for a console
    that is `mirrored` or not. If other explanations were `tried`, a `diagnosis` tells which would
    fit far better.
    """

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
        if self.diagnosis is None and self.noise > _NOISY:
            return "could not be judged"
        fits = self.misfit < max(AGREES, 1.5 * self.noise)
        return "agrees" if fits and self.diagnosis is None else "differs"

    @property
    def reasons(self) -> list[str]:
        """These sentences tell what a misfit may mean."""
        if self.diagnosis is not None:
            return [" ".join(self.diagnosis.sentences(self.mirrored))]
        if self.noise > _NOISY:
            return [
                f"There is little but noise at that shift. Give a strong peak with {arg('peaks')}."
            ]
        if self.outcome == "agrees":
            return []
        told = "Neither a wrong B1 nor the other phase sense explains this."
        if not self.tried:
            told = (
                "A wrong B1 and the other phase sense were not tried, since these rows take too "
                f"long to simulate; give fewer {arg('rows')}."
            )
        if self.size_misfit < AGREES / 2:
            told += " The sizes agree, so it is the phase that differs from row to row."
        return [
            f"{told} The cause may be another peak at the same acquired shift, other spins, "
            f"diffusion or exchange. Try another {arg('peaks')} or other {arg('spins')}."
        ]

    def fitted(self) -> dict[str, Any]:
        """Give each fitted value under the key of the command's JSON."""
        fit = self.fit
        values = {"scale": abs(fit.scale), "phase_deg": float(np.angle(fit.scale, deg=True))}
        values |= {f"{each.label.lower()}_ppm": each.ppm for each in self.shifts if each.fitted}
        t1_s, t2_s = fit.prediction.relaxation_s if fit.relaxes else (None, None)
        times = {"decay_s": fit.decay_s, "delay_s": fit.delay_s, "t1_s": t1_s}
        times["t2_s"] = None if t2_s == t1_s else t2_s
        return values | {key: value for key, value in times.items() if value is not None}

    def summary(self) -> dict[str, Any]:
        """Give the figures under the keys of the command's JSON."""
        found = self.diagnosis
        return {
            "experiment": self.name,
            "outcome": self.outcome,
            "passed": self.passed,
            "misfit": self.misfit,
            "size_misfit": self.size_misfit,
            "noise": self.noise,
            "fitted": self.fitted(),
            "peak_ppm": [each.ppm for each in self.shifts],
            "rows": list(self.rows),
            "spins": self._spins(),
            "looks_like": found.causes if found else [],
            "diagnosis": found
            and {
                "rf_scale": found.rf_scale,
                "other_sense": found.mirrored,
                "misfit": found.fit.misfit,
            },
            "reasons": self.reasons,
            "notes": list(self.notes),
        }

    def _spins(self) -> str:
        own = (each.spins for each in self.fit.prediction.peaks)
        return " / ".join(
            dict.fromkeys(
                spins.title if len(self.rows) == 1 and spins.title else described(spins.system)
                for spins in own
            )
        )

    def table(self) -> Table:
        fitted = self.fitted()
        told = [f"a scale of {fitted['scale']:.4g}, at {fitted['phase_deg']:+.0f}°"]
        told += [f"{s.ppm:.3f} ppm of {s.nucleus} in {s.label}" for s in self.shifts if s.fitted]
        words = {
            "decay_s": "a decay with a time constant of {}",
            "delay_s": "a phase that is linear in offset, as from a delay of {}",
            "t1_s": "T1 = {}" if "t2_s" in fitted else "T1 = T2 = {}",
            "t2_s": "T2 = {}",
        }
        told += [
            text.format(show_time(fitted[key], 3)) for key, text in words.items() if key in fitted
        ]
        where = ", ".join(f"{each.ppm:.3f} ppm of {each.nucleus}" for each in self.shifts)
        compared = f"{counted(len(self.rows), 'row')} at {where}"
        if len(self.rows) == 1:
            compared = f"{self.measured.size} peaks of row {self.rows[0]}"
        return Table(
            [
                ["misfit", f"{self.misfit:.3f} rms, and {self.size_misfit:.3f} in the sizes alone"],
                ["noise", f"would give {self.noise:.3f} by itself"],
                ["compared", compared],
                ["spins", self._spins()],
                *(["" if n else "fitted", text] for n, text in enumerate(told)),
            ]
        )

    def _shares(self, values: Array) -> Array:
        """Phase values by the fitted scale, and give them as shares of the largest measured."""
        turn = np.exp(-1j * np.angle(self.fit.scale))
        return np.asarray(values * turn / np.abs(self.measured).max())

    def row_table(self) -> Table:
        def cells(value: complex) -> list[str]:
            return [f"{abs(value):.3f}", f"{round(float(np.angle(value, deg=True))):+d}°"]

        both = zip(
            self.places, self._shares(self.measured), self._shares(self.fit.values), strict=True
        )
        rows = [
            [f"{place:.5g}", *cells(a), *cells(b)]
            for place, a, b in sorted(both, key=lambda own: own[0])
        ]
        return Table(rows, (self.axis, "measured", "", "predicted", ""))

    def csv(self) -> str:
        """Write the values as they were measured, in the units of the raw data."""
        return to_csv(
            {
                "row": np.resize(self.rows, self.places.size),
                "place": self.places,
                "measured_real": self.measured.real,
                "measured_imaginary": self.measured.imag,
                "predicted_real": self.fit.values.real,
                "predicted_imaginary": self.fit.values.imag,
            }
        )

    def _draw(self) -> Any:
        figure, (row,) = panels(1, 3, 3.6, sharey=True)
        figure.subplots_adjust(bottom=0.27, wspace=0.08)
        order, are_peaks = np.argsort(self.places, kind="stable"), len(self.rows) == 1
        curves = [(self.fit.values, "C0_" if are_peaks else "C0", "predicted")]
        if self.diagnosis:
            curves.append((self.diagnosis.fit.values, "C1--", "as diagnosed"))
        curves.append((self.measured, "k.", "measured"))
        parts = {"size": np.abs, "real part": np.real, "imaginary part": np.imag}
        for axes, (title, part) in zip(row, parts.items(), strict=True):
            for values, look, label in curves:
                shown = part(self._shares(values)[order])  # type: ignore[operator]
                size = 5 if label == "measured" else 14
                axes.plot(
                    self.places[order], shown, look, label=label, linewidth=1.1, markersize=size
                )
            axes.set(title=title, xlabel=self.axis)
            axes.xaxis.set_inverted(are_peaks)
        row[0].set_ylabel("share of the largest value")
        row[1].legend(ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.22))
        return figure

    def view(self) -> View:
        title = f"RowComparison of {self.name}: {self.outcome}"
        return View(title, "", self.table(), self.reasons, self._draw, [self.row_table()])

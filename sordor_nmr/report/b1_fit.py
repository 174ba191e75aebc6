"""A fitted distribution of B1: its words, its JSON and its picture."""

from pathlib import Path
from typing import Any

import numpy as np

from sordor_nmr.checks.measured.b1_fit import SCALES, B1Fit
from sordor_nmr.report.drawing import figures
from sordor_nmr.report.drawing.canvas import Figure
from sordor_nmr.report.drawing.overlay import MainCurve
from sordor_nmr.report.view import Printed, View, summary, view
from sordor_nmr.support.errors import arg
from sordor_nmr.support.units import counted


@view.register
def _b1_fit_view(fit: B1Fit) -> View:
    return View(
        f"B1Fit: {counted(fit.measured.size, 'row')}, given back within {fit.rms:.3f} rms",
        f"B1 peaks at {fit.peak:.0%} of nominal, with a mean of {fit.b1.mean:.1%}.",
        warnings=fit.warnings,
        draw=lambda: nutation_figure(fit),
        main=lambda: [_distribution(fit)],
    )


def _distribution(fit: B1Fit) -> MainCurve:
    scales, weights = 100 * np.array([fit.b1.scales, fit.b1.weights])
    return MainCurve("B1", scales, weights, "share of the signal (%)", "B1 (% of nominal)")


@summary.register
def _b1_fit_summary(fit: B1Fit) -> dict[str, Any]:
    return {
        "rms": fit.rms,
        "peak_scale": fit.peak,
        "mean_scale": fit.b1.mean,
        "share_below_90_percent": fit.share_below(0.9),
        "scales": list(fit.b1.scales),
        "weights": list(fit.b1.weights),
        "angles_deg": fit.angles_deg.tolist(),
        "measured": fit.measured.tolist(),
        "fitted": fit.fitted.tolist(),
        "warnings": list(fit.warnings),
    }


def nutation_figure(fit: B1Fit) -> Figure:
    b1 = np.array(fit.b1.scales), np.array(fit.b1.weights)
    return figures.nutation_and_b1(fit.angles_deg, fit.measured, fit.fitted, fit.rms, b1, SCALES)


def printed(fit: B1Fit, table: Path, picture: Path) -> Printed:
    yield (
        f"{fit.measured.size} rows, from {fit.angles_deg.min():.0f}° to "
        f"{fit.angles_deg.max():.0f}°, are given back within {fit.rms:.3f} rms."
    )
    yield (
        f"B1 peaks at {fit.peak:.0%} of nominal, with a mean of {fit.b1.mean:.1%}; "
        f"{fit.share_below(0.9):.0%} of the signal lies below 90%."
    )
    yield from ("", f"Written: {table}, {picture}")
    yield f"Use it with {arg('b1', str(table))} in design and validate."

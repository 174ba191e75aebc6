"""A nutation beside its fit, and the distribution of B1."""

import numpy as np
from matplotlib.figure import Figure

from sordor_nmr.analysis.b1_fit import SCALES, B1Fit
from sordor_nmr.report.plots.canvas import panels


def nutation_figure(fit: B1Fit) -> Figure:
    figure, ((left, right),) = panels(1, 2, 3.4)
    order = np.argsort(fit.angles_deg)
    left.axhline(0, color="0.8", linewidth=0.8)
    left.plot(fit.angles_deg[order], fit.fitted[order], label=f"fit, {fit.rms:.3f} rms")
    left.plot(fit.angles_deg, fit.measured, "o", markersize=4, label="measured")
    left.set(xlabel="nominal flip angle (°)", ylabel="signal", title="Nutation")
    left.margins(y=0.15)
    left.legend(loc="upper right", ncols=2)
    step = 100 * (SCALES[1] - SCALES[0])
    right.bar(100 * np.array(fit.b1.scales), 100 * np.array(fit.b1.weights), 0.9 * step)
    right.set(
        xlabel="B1 (% of nominal)",
        ylabel="share of the signal (%)",
        xlim=100 * SCALES[[0, -1]] + [-step, step],
        title="Distribution",
    )
    return figure

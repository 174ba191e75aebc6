"""This module draws a spectrum before and after phase correction."""

from matplotlib.figure import Figure

from sordor_nmr.report.drawing.canvas import panels
from sordor_nmr.support.arrays import Array


def before_and_after(offsets_hz: Array, before: Array, after: Array) -> Figure:
    figure, grid = panels(2, 1, sharex=True, sharey=True)
    titles = ("as measured", "with α(ν) removed")
    for (axes,), spectrum, title in zip(grid, (before, after), titles, strict=True):
        axes.plot(offsets_hz / 1e3, spectrum, linewidth=0.6)
        axes.set(title=f"{title}, at its best zero- and first-order phase", yticks=[])
    axes.set(
        xlabel="offset from the carrier (kHz)",
        xlim=(offsets_hz.max() / 1e3, offsets_hz.min() / 1e3),
    )
    return figure

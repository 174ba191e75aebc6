"""This module draws the paper's Bloch spheres: where x, y and z end up across the band."""

from collections.abc import Mapping

import numpy as np

from sordor_nmr.report.drawing.canvas import Figure
from sordor_nmr.report.drawing.style import NotebookFigure
from sordor_nmr.simulator.profile import Profile
from sordor_nmr.support.arrays import Array

_PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_COLOURS = ("#d62728", "#1f3fbf", "#17becf")
_AZIMUTH, _ELEVATION = np.radians(30), np.radians(22)
_VIEW = np.array(
    [
        [-np.sin(_AZIMUTH), np.cos(_AZIMUTH), 0],
        np.array([-np.cos(_AZIMUTH), -np.sin(_AZIMUTH), 1 / np.tan(_ELEVATION)])
        * np.sin(_ELEVATION),
    ]
)
SPHERES_CAPTION = (
    "Where x, y and z end up as the offset runs over the band, at nominal B1 and without "
    "relaxation. Dots mark the centre of the band."
)


def _paths(propagators: Array) -> Array:
    """Return where each axis ends up, as (initial axis, final component, offsets)."""
    turned = propagators[None] @ _PAULI[:, None] @ propagators.conj().transpose(0, 2, 1)[None]
    return np.asarray(np.einsum("jab,ikba->ijk", _PAULI, turned).real / 2)


def bloch_spheres(profiles: Mapping[str, Profile]) -> Figure:
    """Draw a column for each one-spin profile, with the target above and what is achieved below."""
    figure = NotebookFigure(figsize=(10, 4.9))
    grid = figure.subplots(2, len(profiles), squeeze=False)
    figure.subplots_adjust(0.04, 0.07, 0.99, 0.94, 0, 0)
    turn = np.linspace(0, 2 * np.pi, 91)
    cos, sin, zero = np.cos(turn), np.sin(turn), 0 * turn
    for column, (title, profile) in zip(grid.T, profiles.items(), strict=True):
        for axes, propagators in zip(
            column, (profile.ideal_propagator, profile.propagator), strict=True
        ):
            axes.plot(cos, sin, color="0.6", linewidth=0.7)
            for circle in ((cos, sin, zero), (cos, zero, sin), (zero, cos, sin)):
                axes.plot(*_VIEW @ circle, color="0.85", linewidth=0.6)
            for name, tip in zip("xyz", _VIEW.T, strict=True):
                axes.plot([0, tip[0]], [0, tip[1]], color="0.6", linewidth=0.6)
                axes.text(
                    *(tip + 0.14 * tip / np.hypot(*tip)),
                    name,
                    ha="center",
                    va="center",
                    color="0.3",
                )
            for name, colour, path in zip("xyz", _COLOURS, _paths(propagators), strict=True):
                middle = [path.shape[1] // 2]
                axes.plot(
                    *_VIEW @ path,
                    "o-",
                    color=colour,
                    markevery=middle,
                    markersize=4,
                    linewidth=0.9,
                    label=f"from {name}",
                )
            axes.set(aspect="equal", xlim=(-1.2, 1.2), ylim=(-1.15, 1.2))
            axes.set_axis_off()
        column[0].set_title(title)
    for label, height in (("target", 0.72), ("achieved", 0.29)):
        figure.text(0.015, height, label, rotation=90, va="center", fontsize=10)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="lower center", ncols=3)
    return figure

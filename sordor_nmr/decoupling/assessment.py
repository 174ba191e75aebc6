"""This module judges a decoupler, beside the usual ones and under other conditions."""

from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sordor_nmr.checks.shapes.assessment import HALF_SPREAD
from sordor_nmr.decoupling.profile import (
    Conditions,
    DecoupledPeak,
    DecouplerProfile,
    Scans,
    decoupler_profile,
)
from sordor_nmr.decoupling.usual import best_wurst, garp4
from sordor_nmr.model.b1 import USUAL_B1
from sordor_nmr.model.job import DECOUPLE, NOUNS
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.report.drawing import figures
from sordor_nmr.report.drawing.canvas import log_y, panels
from sordor_nmr.report.drawing.panels import Curve, Panel, Scale
from sordor_nmr.report.table import Table, percent
from sordor_nmr.report.view import Plotted, View
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.units import show_time

OWN, GARP, WURST = "own", "garp4", "wurst"
_LOOKS = {GARP: "C3", WURST: "C2", OWN: "C0"}
_HEADER = "rms (peak) rf", "height", "sideband", "no window: height", "sideband"
_LEAST_SHOWN = 1e-3  # percent of a sideband
_PANEL_HEIGHT = 3.6
# Scripts expect these keys of every shape that `inspect` is given, so a decoupler has them as null.
_OF_A_PULSE = """flip_deg usable_band_hz mean_infidelity b1_range spared_hz
    spared_worst_infidelity evolution_s phase_scatter_deg q precession_s on_z as_rotation limit"""


@dataclass(frozen=True, eq=False, repr=False)
class DecouplerAssessment(Plotted):
    """An assessment holds the `profile` of the decoupler of some `name`, and `others` to compare.

    Those are by their key in the JSON, each with its label. `scale` places the offsets, and `notes`
    tell what was assumed. `pulse` is the decoupler's shape, where it has one.
    """

    name: str
    profile: DecouplerProfile
    others: dict[str, tuple[str, DecouplerProfile]]
    scale: Scale = Scale()
    notes: list[str] = field(default_factory=list)
    pulse: Pulse | None = None

    @property
    def sentence(self) -> str:
        own, line = self.profile.conditions, self.profile.windowed
        return (
            f"Over {show_time(own.acquisition_s, 4)}, at J = {own.coupling_hz:g} Hz and "
            f"{own.b1.label}, peaks keep {percent(line.height.mean())} of their height on average "
            f"and {percent(line.height.min())} at the least. The largest sideband is "
            f"{_small(line.sideband.max())}."
        )

    def compared(self) -> dict[str, Any]:
        return {key: {"label": text, **own.summary()} for key, (text, own) in self.others.items()}

    def summary(self) -> dict[str, Any]:
        """Return the figures as the JSON has them."""
        own, pulse = self.profile.conditions, self.pulse
        return {
            **dict.fromkeys(_OF_A_PULSE.split()),
            "name": self.name,
            "points": pulse and pulse.points,
            "duration_s": pulse and pulse.duration_s,
            "rf_hz": pulse and pulse.rf_hz,
            "kind": NOUNS[DECOUPLE],
            "job": DECOUPLE,
            "judged_band_hz": own.regions.edges,
            "centre_hz": own.regions.centre,
            "bands_hz": [list(edges) for edges in own.regions.bands],
            "b1": {"scales": list(own.b1.scales), "weights": list(own.b1.weights)},
            **self.profile.summary(),
            "compared": self.compared(),
            "notes": self.notes,
        }

    def table(self) -> Table:
        rows = [
            [
                label,
                f"{own.rms_hz / 1e3:.3g} ({own.peak_hz / 1e3:.3g}) kHz",
                *_cells(own.windowed),
                *_cells(own.bare),
            ]
            for label, own in [("this decoupler", self.profile), *self.others.values()]
        ]
        return Table(rows, ("mean / lowest", *_HEADER))

    def figure(self) -> "figures.Figure":
        """Draw the height and the sidebands, with the window and below that without."""
        figure, grid = panels(2, 2, _PANEL_HEIGHT)
        figure.subplots_adjust(bottom=0.14, top=0.9, hspace=0.55)
        labelled = {**self.others, OWN: (self.name, self.profile)}
        shown = [(*labelled[key], look) for key, look in _LOOKS.items()]
        for row, windowed in zip(grid, (True, False), strict=True):
            lines = [own.windowed if windowed else own.bare for _, own, _ in shown]
            columns = {
                "peak height (%)": [100 * line.height for line in lines],
                "largest sideband (%)": [np.fmax(100 * s.sideband, _LEAST_SHOWN) for s in lines],
            }
            for axes, (label, values) in zip(row, columns.items(), strict=True):
                curves = [
                    Curve(own.offsets_hz, each, look)
                    for (_, own, look), each in zip(shown, values, strict=True)
                ]
                Panel(self.scale, label, curves).draw(axes)
                axes.set_title(
                    "with the window" if windowed else "with no window", loc="left", y=1.13
                )
            row[0].set_ylim(*_heights_to_show(columns["peak height (%)"][-2:]))
            log_y(row[1], "largest sideband (%)")
        figure.legend(grid[0, 0].lines, [text for text, _, _ in shown], loc="lower center", ncols=3)
        return figure

    def view(self) -> View:
        return View(f"Decoupler {self.name}", self.sentence, self.table(), self.notes, self.figure)


def _heights_to_show(heights: list[Array]) -> tuple[float, float]:
    """Choose a range in which the decoupler and the WURST differ visibly. GARP may leave it."""
    lost = max(100 - min(each.min() for each in heights), 1e-3)
    return max(100 - 1.5 * lost, -5), 100 + 0.05 * lost


def _small(share: float) -> str:
    return f"{100 * share:.2g}%" if share > 1e-5 else "0.00%"


def _cells(line: DecoupledPeak) -> list[str]:
    mean, lowest = 100 * line.height.mean(), 100 * line.height.min()
    digits = 2 if mean > 95 else 1
    return [f"{mean:.{digits}f} / {lowest:.{digits}f}%", _small(line.sideband.max())]


def assess_decoupler(
    name: str,
    scans: Scans,
    conditions: Conditions,
    lowest_coupling_hz: float | None = None,
    executor: Executor | None = None,
    profile: DecouplerProfile | None = None,
) -> DecouplerAssessment:
    """Judge a decoupler whose `profile` may be known, and compare it at the same rms."""
    profile = profile or decoupler_profile(scans, conditions, executor)
    rms_hz, regions, seconds = profile.rms_hz, conditions.regions, conditions.acquisition_s
    wurst = best_wurst(rms_hz, conditions, executor)
    changed: dict[str, tuple[str, dict[str, Any]]] = {}
    if lowest_coupling_hz and lowest_coupling_hz < conditions.coupling_hz:
        label = f"  at J = {lowest_coupling_hz:g} Hz"
        changed["lowest_coupling"] = label, {"coupling_hz": lowest_coupling_hz}
    for key, b1 in (("b1_5_percent", HALF_SPREAD), ("b1_10_percent", USUAL_B1)):
        if conditions.b1.spread < b1.spread - 1e-9:
            changed[key] = f"  at {b1.label}", {"b1": b1}
    for key, factor in (("half_as_long", 0.5), ("twice_as_long", 2)):
        label = f"  acquiring for {show_time(factor * seconds, 4)}"
        changed[key] = label, {"acquisition_s": factor * seconds}
    cases = {key: (text, scans, replace(conditions, **own)) for key, (text, own) in changed.items()}
    cases[WURST] = str(wurst), wurst.played(rms_hz, regions.centre), conditions
    cases[GARP] = "GARP-4", garp4(rms_hz, regions), conditions
    others = {
        key: (text, decoupler_profile(played, own, executor))
        for key, (text, played, own) in cases.items()
    }
    notes = []
    if conditions != profile.conditions:
        notes.append(
            f"To end in time, all but the first row were computed at only {conditions.offsets} "
            "offsets. Run inspect on the decoupler for the full comparison."
        )
    return DecouplerAssessment(name, profile, others, notes=notes)

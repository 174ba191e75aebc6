"""A morph's map: the paper's four figures, map.csv and one page."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from sordor_nmr.optimiser.morph import STAGES, MorphMap
from sordor_nmr.optimiser.searching.moves import chirp_phases
from sordor_nmr.report.drawing import figures
from sordor_nmr.report.drawing.canvas import Figure, encoded, log_y, panels, style
from sordor_nmr.report.drawing.figures import SPHERES_CAPTION, bloch_spheres
from sordor_nmr.report.drawing.overlay import MainCurve
from sordor_nmr.report.markup import page, section
from sordor_nmr.report.view import Printed, Table, View, html_table, view
from sordor_nmr.simulator.profile import Profile
from sordor_nmr.support.errors import arg

FIGURES = ("convergence", "maps", "shapes", "spheres")
NAMES = [
    "map.csv",
    "report.html",
    *(f"{name}.{kind}" for name in FIGURES for kind in ("png", "pdf")),
]
_US_PER_B = 25  # at the paper's 40 kHz


def morph_files(
    state: MorphMap, q: float, spheres: Mapping[str, Profile]
) -> dict[str, str | bytes]:
    """Make the files. `spheres` are profiles of the best set at the highest b, with Q = `q`."""
    top = state.settings.max_b
    with style():
        drawn = [
            (
                "Convergence and cost",
                f"The morphs at b = {top:g}, and the gradients of the whole map.",
                _convergence(state),
            ),
            (
                "Fidelity maps",
                "Mean infidelity over 451 offsets. Dots mark the best Q; BURBOP is Q = 0.",
                fidelity_maps(state),
            ),
            (
                "Phase shapes",
                "At the best Q of each b, for 40 kHz; curves are set apart vertically.",
                _shapes(state),
            ),
            (
                "Bloch spheres",
                f"At b = {top:g}, Q = {q:g}. {SPHERES_CAPTION}",
                bloch_spheres(spheres),
            ),
        ]
        files: dict[str, str | bytes] = {"map.csv": _csv(state)}
        for name, (_, _, figure) in zip(FIGURES, drawn, strict=True):
            files |= {f"{name}.{kind}": encoded(figure, kind) for kind in ("png", "pdf")}
        parts = [html_table(best_table(state)), *(section(*each, kind="png") for each in drawn)]
    return {**files, "report.html": page("Morphic GRAPE", parts)}


def _csv(state: MorphMap) -> str:
    flips, bs, qs = state.settings.flips_deg, state.settings.bs, state.settings.qs
    rows = (
        f"{flips[k]:g},{bs[i]:g},{qs[j]:g},{cost:.6e}"
        for (k, i, j), cost in np.ndenumerate(state.final.costs)
    )
    return "\n".join(["flip_deg,b,q,infidelity", *rows, ""])


def _convergence(state: MorphMap) -> Figure:
    settings = state.settings
    figure, grid = panels(len(settings.flips_deg), 3)
    figure.subplots_adjust(wspace=0.38)
    for index, (flip, (walk, errors, totals)) in enumerate(
        zip(settings.flips_deg, grid, strict=True)
    ):
        sheets = [k for k, layer in enumerate(settings.layers) if layer[0] == flip]
        best, spent = min(sheets, key=lambda k: state.work.costs[k, -1].min()), 0
        for colour, stage in enumerate(STAGES):
            mine = [index] if stage == "final" else sheets
            entries = [e for e in state.log.values() if e["stage"] == stage and e["sheet"] in mine]
            totals.barh(stage, sum(e["gradients"] for e in entries) / 1e3, color=f"C{colour}")
            visits = [visit for e in entries if e["sheet"] == best for visit in e["visits"]]
            if visits and stage in STAGES[1:-1]:
                visits = sorted(visits) if stage in STAGES[4:] else visits  # these end in any order
                qs, gradients, costs = np.array(visits).T
                counts = spent + np.cumsum(gradients)
                spent = counts[-1]
                walk.plot(counts / 1e3, qs, ".", color=f"C{colour}", markersize=3)
                errors.plot(counts / 1e3, costs, ".", color=f"C{colour}", markersize=3)
        errors.axhline(state.work.costs[best, -1].min(), color="k", linestyle="--", linewidth=0.8)
        log_y(errors, "cost (≈ infidelity)")
        walk.set_ylabel("Q")
        totals.invert_yaxis()
        for axes in (walk, errors, totals):
            where = "whole map" if axes is totals else f"b = {settings.max_b:g}"
            axes.set(xlabel="gradients (thousands)", title=f"{flip:g}°, {where}")
    return figure


def _shapes(state: MorphMap) -> Figure:
    settings = state.settings
    figure, grid = panels(len(settings.flips_deg), 2, 3.4)
    for k, (flip, (whole, rest)) in enumerate(zip(settings.flips_deg, grid, strict=True)):
        for rank, i in enumerate(shown_rows(state, 6)):
            b, j = settings.bs[i], int(state.final.costs[k, i].argmin())
            phases, q = np.unwrap(state.final.phases[i][k, j]), settings.qs[j]
            time = ((np.arange(phases.size) + 0.5) / phases.size - 0.5) * b * _US_PER_B
            chirp = chirp_phases(b, q, phases.size) if q else 0
            for axes, values in ((whole, phases), (rest, phases - chirp)):
                shifted = (values - values[values.size // 2]) / np.pi + 4 * rank
                axes.plot(time, shifted, linewidth=0.9, label=f"{b * _US_PER_B:g} µs, Q {q:g}")
        for axes, title in ((whole, f"{flip:g}°"), (rest, f"{flip:g}°, less the chirp")):
            axes.set(title=title, xlabel="time from the centre (µs)", ylabel="phase / π")
        rest.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8, reverse=True)
    figure.subplots_adjust(right=0.85)
    return figure


@view.register
def _morph_map_view(state: MorphMap) -> View:
    settings = state.settings
    return View(
        f"MorphMap: {len(settings.bs)} values of b up to {settings.max_b:g}, "
        f"and {len(settings.qs)} of Q",
        draw=lambda: fidelity_maps(state),
        details=[best_table(state)],
        main=lambda: [
            MainCurve(
                f"{flip:g}°",
                np.array(settings.bs),
                costs.min(axis=1),
                "infidelity",
                "b",
                is_log=True,
            )
            for flip, costs in zip(settings.flips_deg, state.final.costs, strict=True)
        ],
    )


def shown_rows(state: MorphMap, count: int) -> list[int]:
    """Pick the last few of b = 2, 4, 6, …, or in a small map just the last few."""
    bs = state.settings.bs
    even = [i for i, b in enumerate(bs) if b % 2 == 0 or b == bs[-1]]
    return (even if len(even) >= 6 else list(range(len(bs))))[-count:]


def best_table(state: MorphMap) -> Table:
    settings, rows = state.settings, []
    for i in shown_rows(state, 9):
        rows.append([f"{settings.bs[i]:g}"])
        for costs in state.final.costs[:, i]:
            rows[-1] += [
                f"{costs.min():.2e} at Q = {settings.qs[costs.argmin()]:g}",
                f"{costs[0]:.2e}",
            ]
    header = [f"{flip:g}° {column}" for flip in settings.flips_deg for column in ("best", "Q = 0")]
    return Table(rows, ("b", *header))


def fidelity_maps(state: MorphMap) -> Figure:
    bs, qs = np.array(state.settings.bs), np.array(state.settings.qs)
    return figures.maps_over_b_and_q(state.settings.flips_deg, bs, qs, state.final.costs)


def printed(state: MorphMap, out: Path) -> Printed:
    yield best_table(state)
    counts = ", ".join(f"{stage} {count:,}" for stage, count in state.gradients.items())
    yield from ("", f"Gradients: {counts}")
    yield f"Map: {out / 'map.csv'}; figures: {out / 'report.html'}"
    point = {
        "b": f"{state.settings.max_b:g}",
        "bandwidth_hz": "40k",
        "vendor": "topspin",
        "out": "DIR",
    }
    typed = " ".join(arg(name, value) for name, value in point.items())
    yield f"To use a point: sordor-nmr export {out} {typed}"

"""What `inspect` finds of a shape or of a pulse program: the tables, the JSON and the picture."""

from typing import TYPE_CHECKING, Any

import numpy as np

from sordor_nmr.checks.shapes.inspection import B1_SCALES, LIMIT, Inspection, Judgement
from sordor_nmr.kernels.quaternions import fate_of_z
from sordor_nmr.model.job import EXCITE, FLIP_BACK
from sordor_nmr.model.result import Described
from sordor_nmr.report.drawing import figures
from sordor_nmr.report.drawing.canvas import Figure, panels
from sordor_nmr.report.drawing.overlay import MainCurve
from sordor_nmr.report.pulses import shape_title, time_axis
from sordor_nmr.report.view import Table, View, summary, view
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.units import show_band, show_frequency, show_ranges, show_time

if TYPE_CHECKING:
    from sordor_nmr.consoles.topspin.description import Description
    from sordor_nmr.consoles.vnmrj.description import SequenceDescription

    AnyDescription = Description | SequenceDescription


@view.register
def _inspection_view(found: Inspection) -> View:
    rows = inspection_table(found, None).rows
    first = "flip angle", "kind", "usable band", "B1 tolerance"
    return View(
        f"Inspection of {shape_title(found.pulse)}",
        table=Table([row for row in rows if row[0] in first]),
        warnings=found.notes,
        draw=lambda: inspection_figure(found),
        details=[Table([row for row in rows if row[0] not in first])],
        main=lambda: [MainCurve(found.pulse.name, found.offsets_hz, _z_of(found), "Mz")],
    )


def _z_of(found: Inspection) -> Array:
    return np.asarray(fate_of_z(found.response.rotation, found.job == FLIP_BACK)[2])


@summary.register
def _inspection_summary(found: Inspection) -> dict[str, Any]:
    regions, phase = found.pulse.stated_regions, found.phase
    return {
        "name": found.pulse.name,
        "points": found.pulse.points,
        "duration_s": found.pulse.duration_s,
        "rf_hz": found.pulse.rf_hz,
        "flip_deg": found.flip_deg,
        "kind": found.kind,
        "job": found.job,
        **summary(found.judgement),
        "judged_band_hz": found.judged_hz,
        "centre_hz": found.centre_hz,
        "bands_hz": regions and regions.bands,
        "spared_hz": regions and regions.only_spared,
        "evolving_hz": regions and regions.evolving,
        "evolving_worst_infidelity": found.evolving,
        "spared_worst_infidelity": found.spared,
        "evolution_s": found.pulse.evolution_s
        if found.pulse.evolves
        else phase and phase.evolution_s,
        "phase_scatter_deg": phase and phase.scatter_deg,
        "q": found.q,
        "precession_s": found.as_rotation and found.precession_s,
        "on_z": summary(found.on_z),
        "as_rotation": found.as_rotation and summary(found.as_rotation),
        "limit": LIMIT,
        "notes": found.notes,
    }


@summary.register
def _judgement_summary(judgement: Judgement) -> dict[str, Any]:
    return {
        "usable_band_hz": judgement.band_hz,
        "mean_infidelity": float(judgement.b1_errors[B1_SCALES.size // 2]),
        "b1_range": judgement.b1_range,
    }


def inspection_table(found: Inspection, frequency_hz: float | None) -> Table:
    def band(edges: tuple[float, float] | None) -> str:
        return show_band(*edges, frequency_hz) if edges else "none"

    def b1(edges: tuple[float, float] | None) -> str:
        return f"{edges[0]:.1%} to {edges[1]:.1%}" if edges else "none"

    pulse, judgement, rotates = found.pulse, found.judgement, found.kind == "rotation"
    kind = {
        "rotation": "a universal rotation",
        "excitation": "only excites z; it is no universal rotation",
        "inversion": "only inverts z; it is no universal rotation",
        "flip-back": "only brings the plane back to z; it is no universal rotation",
        "none": "neither rotates, excites nor inverts at this rf",
    }.get(FLIP_BACK if found.job == FLIP_BACK else found.kind, found.kind)
    if rotates and abs(found.precession_s) > 0.02 * pulse.duration_s:
        kind += f", with {show_time(found.precession_s, 3)} of precession on either side"
    if rotates and abs(found.q or 0) > 0.02:
        kind += " about an axis of quadratic phase, so it needs matched partners"
    judged, stated = band(found.judged_hz), pulse.regions
    if stated and len(stated.bands) > 1 and np.allclose(stated.edges, found.judged_hz):
        judged = show_ranges(stated.bands)
    rows = [
        ["points", str(pulse.points)],
        ["duration", show_time(pulse.duration_s)],
        ["rf at full scale", show_frequency(pulse.rf_hz)],
        ["flip angle", f"{found.flip_deg:g}°"],
        ["kind", kind],
        ["usable band", f"{band(judgement.band_hz)}, at infidelity ≤ {LIMIT:g}"],
        ["mean infidelity", f"{summary(judgement)['mean_infidelity']:.2e} over {judged}"],
        ["dispersion", "no Q fits" if found.q is None else f"Q = {round(found.q, 3) + 0:.3f}"],
        ["B1 tolerance", f"{b1(judgement.b1_range)} of this rf (50% to 150% tried)"],
    ]
    if (phase := found.phase) is not None:
        side = "after" if found.job == EXCITE else "before"
        line = f"as with {show_time(phase.evolution_s, 3)} of precession {side} it"
        flat = abs(phase.evolution_s) < 1e-3 * pulse.duration_s
        rows.append(["phase", f"{'flat' if flat else line}, within {phase.scatter_deg:.1f}° rms"])
    if found.spared is not None and pulse.regions is not None:
        where = show_ranges(pulse.regions.only_spared)
        rows.append(["spared", f"{where}, with an infidelity of {found.spared:.2e} at worst"])
    if found.evolving is not None and pulse.regions is not None:
        where = f"{show_ranges(pulse.regions.evolving)} for {show_time(pulse.evolution_s, 4)}"
        rows.append(["evolving", f"{where}, with an infidelity of {found.evolving:.2e} at worst"])
    if other := found.on_z if rotates else found.as_rotation:
        label = "on z alone" if rotates else "as a rotation"
        rows.append([label, f"band {band(other.band_hz)}, B1 {b1(other.b1_range)}"])
    return Table(rows)


def inspection_figure(found: Inspection) -> Figure:
    figure, ((shape, bloch), (errors, tolerance)) = panels(2, 2)
    figure.subplots_adjust(wspace=0.35)
    pulse, judgement, backwards = found.pulse, found.judgement, found.job == FLIP_BACK
    rf_hz, regions = pulse.amplitudes * pulse.rf_hz, pulse.regions
    figures.rf_and_phase(shape, time_axis(pulse), rf_hz, pulse.rf_hz, pulse.phases_rad)
    shape.set(title=pulse.name)
    xyz = fate_of_z(found.response.rotation, backwards)
    figures.magnetisation(bloch, found.offsets_hz, xyz, regions)
    ylabel = "what ends on z" if backwards else "magnetisation, from z"
    bloch.set(xlabel=figures.OFFSET, ylabel=ylabel)
    labels = {"xlabel": figures.OFFSET, "title": f"judged as {found.kind}; usable band shaded"}
    figures.against_limit(errors, found.offsets_hz / 1e3, judgement.errors, LIMIT, **labels)
    labels = {"xlabel": "B1 (% of nominal)", "title": "mean over the band"}
    figures.against_limit(tolerance, 100 * B1_SCALES, judgement.b1_errors, LIMIT, **labels)
    if judgement.band_hz:
        errors.axvspan(
            judgement.band_hz[0] / 1e3, judgement.band_hz[1] / 1e3, color="C2", alpha=0.12
        )
    return figure


@view.register(Described)
def _description_view(found: "AnyDescription") -> View:
    return View(
        f"Description of {found.name}",
        table=program_table(found),
        warnings=found.warnings,
        details=[parameter_table(found)],
    )


@summary.register(Described)
def _description_summary(found: "AnyDescription") -> dict[str, Any]:
    return {
        "kind": "pulse program",
        "name": found.name,
        "channels": found.channels,
        "phase_cycle": found.phase_cycle,
        "shapes": found.shapes,
        "gradients": found.gradients,
        "decoupling": found.decoupling,
        "dimensions": found.dimensions,
        "parameters": found.parameters,
        "switches": list(found.switches),
        "defines": list(found.defines),
        "notes": list(found.notes),
        "findings": [summary(each) for each in found.findings],
    }


def program_table(found: "AnyDescription") -> Table:
    listed = {
        "channels": found.channels,
        "shapes": found.shapes,
        "gradients": found.gradients,
        "decoupling": found.decoupling,
        "rows": found.dimensions,
        "switches": [
            f"-D{name} (on)" if name in found.defines else f"-D{name}" for name in found.switches
        ],
    }
    cycle = f"{found.phase_cycle} scans" if found.phase_cycle else "depends on the parameters"
    rows = [["kind", "pulse program"], ["phase cycle", cycle]]
    return Table(rows + [[label, ", ".join(names) or "none"] for label, names in listed.items()])


def parameter_table(found: "AnyDescription") -> Table:
    rows = [[name, _printable(found.meanings.get(name, ""))] for name in found.parameters]
    return Table(rows, ("to set", "the program's comment"))


def _printable(text: str) -> str:
    return "".join(letter for letter in text[:90] if letter.isprintable())

"""This module describes what a shape was found to do."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sordor_nmr.checks.shapes import unstated
from sordor_nmr.checks.shapes.point_to_point import LinearPhase
from sordor_nmr.kernels.quaternions import fate_of_z
from sordor_nmr.model.job import EXCITE, FLIP_BACK, NOUNS, find_job
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.report.drawing import figures
from sordor_nmr.report.drawing.canvas import panels
from sordor_nmr.report.table import Table
from sordor_nmr.report.view import Plotted, View
from sordor_nmr.simulator.fit import Response, band_within
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.units import show_band, show_frequency, show_ranges, show_time

LIMIT = unstated.USABLE
"""Up to this infidelity an offset, or the mean at one B1, counts as usable."""

B1_SCALES = np.linspace(0.5, 1.5, 201)
INVERTING_DEG = 135


@dataclass(frozen=True, eq=False)
class Judgement:
    """A judgement is the infidelity by one standard: against offset, and as a mean at each B1."""

    errors: Array
    b1_errors: Array
    band_hz: tuple[float, float] | None

    @property
    def b1_range(self) -> tuple[float, float] | None:
        shifted = band_within(B1_SCALES - 1, self.b1_errors <= LIMIT)
        return shifted and (round(1 + shifted[0], 6), round(1 + shifted[1], 6))

    def summary(self) -> dict[str, Any]:
        return {
            "usable_band_hz": self.band_hz,
            "mean_infidelity": float(self.b1_errors[B1_SCALES.size // 2]),
            "b1_range": self.b1_range,
        }


@dataclass(frozen=True, eq=False, repr=False)
class Inspection(Plotted):
    """An inspection judges a pulse by what it does to z and, if its axis is smooth, as a rotation.

    Means and Q refer to `judged_hz`: the given or stated band, or else the usable one.
    `precession_s` is free evolution on either side of the rotation, as a hard pulse has.
    `centre_hz` is 0, or the middle of a band that lies off the carrier. `phase` is that of an
    excitation or a flip-back, and `spared` the worst tilt error where z should stay.
    """

    pulse: Pulse
    offsets_hz: Array
    response: Response
    judged_hz: tuple[float, float]
    on_z: Judgement
    as_rotation: Judgement | None
    bq_per_hz2: float
    precession_s: float
    notes: list[str]
    centre_hz: float = 0.0
    phase: LinearPhase | None = None
    spared: float | None = None

    @property
    def flip_deg(self) -> float:
        return self.response.flip_deg

    @property
    def kind(self) -> str:
        """This is rotation, excitation, inversion or none, or flip-back if the file states that.

        An adiabatic inversion has a smooth axis too, but keeps it in only a sliver of its B1 range.
        """
        if self.pulse.job is not None and self.flip_deg == self.pulse.flip_deg:
            return NOUNS[self.pulse.job] if self.on_z.band_hz else "none"
        if self.as_rotation is not None:
            own, on_z = (np.ptp(j.b1_range or (0, 0)) for j in (self.as_rotation, self.on_z))
            if own >= on_z / 6:
                return "rotation"
        if self.on_z.band_hz is None:
            return "none"
        return "inversion" if self.flip_deg > INVERTING_DEG else "excitation"

    @property
    def job(self) -> str | None:
        """This is the job as `design` names it. The phase tells a flip-back from an excitation."""
        if self.kind == "excitation" and self.phase is not None:
            return self.phase.job
        return None if self.kind == "none" else find_job(self.kind)

    @property
    def judgement(self) -> Judgement:
        """This is the judgement by the standard of the pulse's own kind."""
        return self.as_rotation if self.as_rotation and self.kind == "rotation" else self.on_z

    @property
    def q(self) -> float | None:
        q = self.bq_per_hz2 * (self.judged_hz[1] - self.judged_hz[0]) / self.pulse.duration_s
        return None if self.as_rotation is None else round(q, 4) + 0

    def summary(self) -> dict[str, Any]:
        regions, phase = self.pulse.stated_regions, self.phase
        return {
            "name": self.pulse.name,
            "points": self.pulse.points,
            "duration_s": self.pulse.duration_s,
            "rf_hz": self.pulse.rf_hz,
            "flip_deg": self.flip_deg,
            "kind": self.kind,
            "job": self.job,
            **self.judgement.summary(),
            "judged_band_hz": self.judged_hz,
            "centre_hz": self.centre_hz,
            "bands_hz": regions and regions.bands,
            "spared_hz": regions and regions.spared,
            "spared_worst_infidelity": self.spared,
            "evolution_s": phase and phase.evolution_s,
            "phase_scatter_deg": phase and phase.scatter_deg,
            "q": self.q,
            "precession_s": self.as_rotation and self.precession_s,
            "on_z": self.on_z.summary(),
            "as_rotation": self.as_rotation and self.as_rotation.summary(),
            "limit": LIMIT,
            "notes": self.notes,
        }

    def view(self) -> View:
        rows = inspection_table(self, None).rows
        first = "flip angle", "kind", "usable band", "B1 tolerance"
        return View(
            f"Inspection of {self.pulse.title}",
            table=Table([row for row in rows if row[0] in first]),
            warnings=self.notes,
            draw=lambda: inspection_figure(self),
            details=[Table([row for row in rows if row[0] not in first])],
        )


def inspection_table(found: Inspection, frequency_hz: float | None) -> Table:
    def band(edges: tuple[float, float] | None) -> str:
        return show_band(*edges, frequency_hz) if edges else "none"

    def b1(edges: tuple[float, float] | None) -> str:
        return f"{edges[0]:.1%} to {edges[1]:.1%}" if edges else "none"

    pulse, own, rotates = found.pulse, found.judgement, found.kind == "rotation"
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
        ["usable band", f"{band(own.band_hz)}, at infidelity ≤ {LIMIT:g}"],
        ["mean infidelity", f"{own.summary()['mean_infidelity']:.2e} over {judged}"],
        ["dispersion", "no Q fits" if found.q is None else f"Q = {round(found.q, 3) + 0:.3f}"],
        ["B1 tolerance", f"{b1(own.b1_range)} of this rf (50% to 150% tried)"],
    ]
    if (phase := found.phase) is not None:
        side = "after" if found.job == EXCITE else "before"
        line = f"as with {show_time(phase.evolution_s, 3)} of precession {side} it"
        flat = abs(phase.evolution_s) < 1e-3 * pulse.duration_s
        rows.append(["phase", f"{'flat' if flat else line}, within {phase.scatter_deg:.1f}° rms"])
    if found.spared is not None and pulse.regions is not None:
        where = show_ranges(pulse.regions.spared)
        rows.append(["spared", f"{where}, with an infidelity of {found.spared:.2e} at worst"])
    if other := found.on_z if rotates else found.as_rotation:
        label = "on z alone" if rotates else "as a rotation"
        rows.append([label, f"band {band(other.band_hz)}, B1 {b1(other.b1_range)}"])
    return Table(rows)


def inspection_figure(found: Inspection) -> "figures.Figure":
    figure, ((shape, bloch), (errors, tolerance)) = panels(2, 2)
    figure.subplots_adjust(wspace=0.35)
    pulse, own, backwards = found.pulse, found.judgement, found.job == FLIP_BACK
    rf_hz, regions = pulse.amplitudes * pulse.rf_hz, pulse.regions
    figures.rf_and_phase(shape, pulse.time_axis, rf_hz, pulse.rf_hz, pulse.phases_rad)
    shape.set(title=pulse.name)
    xyz = fate_of_z(found.response.rotation, backwards)
    shaded = (regions.bands, regions.spared) if regions else None
    figures.magnetisation(bloch, found.offsets_hz, xyz, shaded)
    ylabel = "what ends on z" if backwards else "magnetisation, from z"
    bloch.set(xlabel=figures.OFFSET, ylabel=ylabel)
    labels = {"xlabel": figures.OFFSET, "title": f"judged as {found.kind}; usable band shaded"}
    figures.against_limit(errors, found.offsets_hz / 1e3, own.errors, LIMIT, **labels)
    labels = {"xlabel": "B1 (% of nominal)", "title": "mean over the band"}
    figures.against_limit(tolerance, 100 * B1_SCALES, own.b1_errors, LIMIT, **labels)
    if own.band_hz:
        errors.axvspan(own.band_hz[0] / 1e3, own.band_hz[1] / 1e3, color="C2", alpha=0.12)
    return figure

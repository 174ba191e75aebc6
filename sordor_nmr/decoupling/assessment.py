"""Judging a decoupler, beside the usual ones and under other conditions."""

from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any

from sordor_nmr.checks.shapes.assessment import HALF_SPREAD
from sordor_nmr.decoupling.profile import (
    Conditions,
    DecouplerProfile,
    Scans,
    best_wurst,
    decoupler_profile,
    garp4,
)
from sordor_nmr.model.b1 import USUAL_B1
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.regions import Scale
from sordor_nmr.model.result import Plotted, Summarised
from sordor_nmr.support.units import show_time

OWN, GARP, WURST = "own", "garp4", "wurst"


@dataclass(frozen=True, eq=False, repr=False)
class DecouplerAssessment(Plotted, Summarised):
    """An assessment holds the `profile` of the decoupler of some `name`, and `others` to compare.

    Those are by their key in the JSON, each with its label. `scale` places the offsets, and `notes`
    tell what was assumed. `pulse` is the decoupler's shape, where it has one.
    """

    REPORT = "decoupler"

    name: str
    profile: DecouplerProfile
    others: dict[str, tuple[str, DecouplerProfile]]
    scale: Scale = Scale()
    notes: list[str] = field(default_factory=list)
    pulse: Pulse | None = None

    def compared(self) -> dict[str, Any]:
        """Give the figures of the `others`, as the JSON has them."""
        return dict(self.summary()["compared"])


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
    for key, factor in (("half_as_long", 0.5), ("twice_as_long", 2), ("four_times_as_long", 4)):
        label = f"  acquiring for {show_time(factor * seconds, 4)}"
        changed[key] = label, {"acquisition_s": factor * seconds}
    cases = {
        key: (text, scans, replace(conditions, **changes))
        for key, (text, changes) in changed.items()
    }
    cases[WURST] = str(wurst), wurst.played(rms_hz, regions.centre), conditions
    cases[GARP] = "GARP-4", garp4(rms_hz, regions), conditions
    others = {
        key: (text, decoupler_profile(played, case, executor))
        for key, (text, played, case) in cases.items()
    }
    notes = []
    if conditions != profile.conditions:
        notes.append(
            f"To end in time, all but the first row were computed at only {conditions.offsets} "
            "offsets. Run inspect on the decoupler for the full comparison."
        )
    return DecouplerAssessment(name, profile, others, notes=notes)

"""This module lays out the figures of designs and sequences as rows of text, and as CSV."""

import numpy as np

from sordor_nmr.checks.shapes.assessment import Assessment
from sordor_nmr.model.b1 import USUAL_B1
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.report.table import Table, to_csv
from sordor_nmr.simulator.profile import Profile
from sordor_nmr.simulator.signal import Signal

ABOUT_PAPER = "The paper's pair is in the folder paper. It needs exact B1, so it is for study only."


def infidelity_table(
    pulses: PulseSet, assessment: Assessment, paper: Assessment | None = None
) -> Table:
    """Lay out a design's infidelities, beside those of the `paper`'s pair if it has one."""
    rows = [*assessment.rows, *assessment.spared.values()]
    columns = {pulses.b1.label: [row.designed for row in rows]}
    if paper is not None:
        columns[f"paper's, {USUAL_B1.label}"] = [row.usual for row in paper.rows]
        columns["paper's, exact B1"] = [row.exact for row in paper.rows]
    elif pulses.b1 == USUAL_B1:
        columns["exact B1"] = [row.exact for row in rows]
    else:
        columns[USUAL_B1.label] = [row.usual for row in rows]
    columns["rectangular"] = [row.rectangular for row in rows]
    cells = [
        [
            row.label,
            *(f"{own.mean_infidelity:.2e} / {own.worst_infidelity:.1e}" for own in profiles),
        ]
        for row, *profiles in zip(rows, *columns.values(), strict=True)
    ]
    return Table(cells, ("mean / worst", *columns))


def profile_csv(profile: Profile, frequency_hz: float | None, phased: Signal | None = None) -> str:
    """Write one row for each offset, averaged over B1 but for the worst infidelity."""
    signal, ideal = profile.mean_signal, profile.ideal_signal
    columns = {
        "offset_hz": profile.offsets_hz,
        **({"offset_ppm": profile.offsets_hz / frequency_hz * 1e6} if frequency_hz else {}),
        "infidelity": profile.by_offset,
        "worst_infidelity": profile.infidelity.max(axis=0),
        "signal_amplitude": np.abs(signal),
        "signal_phase_deg": np.angle(signal, deg=True),
        "ideal_amplitude": np.abs(ideal),
        "ideal_phase_deg": np.angle(ideal, deg=True),
        **({} if phased is None else {"signal": phased.values.real}),
    }
    return to_csv(columns)

"""This module lays out the figures of designs and sequences as rows of text, and as CSV."""

import numpy as np

from sordor_nmr.analysis.assessment import USUAL_SPREAD, Assessment
from sordor_nmr.display.table import Table, to_csv
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.simulator.profile import Profile
from sordor_nmr.simulator.signal import Signal


def infidelity_table(pulses: PulseSet, assessment: Assessment) -> Table:
    def pair(profile: Profile) -> str:
        return f"{profile.mean_infidelity:.2e} / {profile.worst_infidelity:.1e}"

    tolerant = pulses.b1 == USUAL_SPREAD
    rows = [
        [
            row.label,
            *map(pair, (row.designed, row.exact if tolerant else row.spread, row.rectangular)),
        ]
        for row in (*assessment.rows, *assessment.spared.values())
    ]
    other = "exact B1" if tolerant else USUAL_SPREAD.label
    return Table(rows, ("mean / worst", pulses.b1.label, other, "rectangular"))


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

"""This module lays out an experiment's signal as rows of text, and as CSV."""

import numpy as np

from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.report.table import Table, to_csv

_ROWS = 11


def signal_table(verdict: ExperimentVerdict) -> Table:
    chosen = np.unique(np.linspace(0, verdict.offsets_hz.size - 1, _ROWS).round().astype(int))
    rows = [
        [
            f"{verdict.channel.ppm(verdict.offsets_hz[n]):.2f}",
            f"{round(verdict.offsets_hz[n]):+d}",
            *([f"{verdict.peaks.height[n]:.3f}"] if verdict.peaks else []),
            f"{verdict.amplitude[n]:.3f}",
            f"{round(verdict.phase_deg[n]):+d}°" if verdict.amplitude[n] >= 5e-4 else "",
            "#" * round(20 * min(verdict.peak[n], 1.5)),
        ]
        for n in chosen.tolist()
    ]
    return Table(rows, ("ppm", "Hz", *["peak"] * bool(verdict.peaks), "signal", "phase", ""))


def signal_csv(verdict: ExperimentVerdict) -> str:
    """Write one row for each offset, averaged over B1."""
    offsets, channel = verdict.offsets_hz, verdict.channel
    return to_csv(
        {
            "offset_hz": offsets,
            "offset_ppm": offsets / channel.base_hz * 1e6,
            "shift_ppm": channel.ppm(offsets),
            "signal_amplitude": verdict.amplitude,
            "signal_phase_deg": np.angle(verdict.line, deg=True),
            "corrected_phase_deg": verdict.phase_deg,
            "signal": verdict.share,
            **({"both_rows_amplitude": verdict.both_rows.amplitude} if verdict.both_rows else {}),
            "decoupling": verdict.efficiency,
            "peak": verdict.peak,
        }
    )

"""An experiment's verdict as rows of text, and as CSV."""

import numpy as np

from sordor_nmr.checks.experiment.simulated_row import HOLDS, holding_ranges
from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.model.spins import described
from sordor_nmr.report.text.tables import Table, to_csv
from sordor_nmr.support.units import counted, show_time

_ROWS = 11
_RANGES = 3


def _place(verdict: ExperimentVerdict, offset_hz: float) -> str:
    return f"{verdict.channel.ppm(offset_hz):.2f} ppm ({round(offset_hz):+d} Hz)"


def _span(verdict: ExperimentVerdict, low_hz: float, high_hz: float) -> str:
    low, high = map(verdict.channel.ppm, (low_hz, high_hz))
    return f"{low:.2f} to {high:.2f} ppm ({round(low_hz):+d} to {round(high_hz):+d} Hz)"


def reasons(verdict: ExperimentVerdict) -> list[str]:
    """Why it fails."""
    found = verdict.messages("fault")
    limit = f"{100 * (verdict.min_signal or 0):g}%"
    if verdict.misses_signal and verdict.is_silent:
        found.append(
            f"The limit of {limit} is not met, since there is no true signal to take a share of: "
            f"the best is {verdict.best:.2g} of a perfect 90° pulse."
        )
    elif verdict.misses_signal:
        where = _place(verdict, verdict.offsets_hz[verdict.share.argmin()])
        found.append(
            f"At {where} the signal is {verdict.share.min():.1%} of the best, "
            f"below the limit of {limit}."
        )
    return found


def overview(verdict: ExperimentVerdict) -> Table:
    offsets, share, ranges = verdict.offsets_hz, verdict.share, verdict.ranges_hz
    scans = len(verdict.timeline.scans)
    cycle = counted(verdict.phase_cycle or scans, "scan")
    if verdict.phase_cycle:
        cycle += f", and NS is {scans}"
    rows = [
        [
            "row",
            f"{verdict.row} of {verdict.rows}; {show_time(verdict.duration_s, 5)} from the "
            "first rf to the acquisition",
        ],
        ["phase cycle", cycle],
        ["spins", described(verdict.system)],
        [
            "swept",
            f"{verdict.system.sweep} from "
            f"{_span(verdict, offsets[0], offsets[-1])}, {verdict.b1.label}",
        ],
        [
            "best signal",
            f"{verdict.best:.3f} of a perfect 90° pulse on "
            f"{verdict.timeline.observed}, at exact B1",
        ],
    ]
    if not verdict.has_signal:
        return Table(rows)
    holds = [_span(verdict, *pair) for pair in sorted(ranges[:_RANGES])] or ["nowhere"]
    if len(ranges) > _RANGES:
        holds.append(f"and {len(ranges) - _RANGES} narrower ranges")
    rows += [
        [
            "of that",
            f"mean {share.mean():.1%}, lowest {share.min():.1%} at "
            f"{_place(verdict, offsets[share.argmin()])}",
        ],
        *(["" if n else f"holds {HOLDS:.0%}", text] for n, text in enumerate(holds)),
        [
            "phase",
            f"within {verdict.residual_phase_deg:.1f}°, after a first-order correction of "
            f"{show_time(round(verdict.first_order_s, 7) + 0, 3)}",
        ],
    ]
    if both := verdict.both_rows:
        widest = holding_ranges(offsets, both.share)[:1]
        rows += [
            [
                f"with row {both.partner}",
                f"t1 moves signal there, so the spectrum has more: mean {both.share.mean():.1%}, "
                f"lowest {both.share.min():.1%}",
            ],
            *(["", f"it holds {HOLDS:.0%} from {_span(verdict, *pair)}"] for pair in widest),
        ]
    if verdict.costly:
        worst = verdict.costly[0]
        rows.append(
            ["costliest pulse", f"{worst.label.name} on {worst.channel}, in {worst.label.source}"]
        )
    elif verdict.blame is not None:
        rows.append(["costliest pulse", "none: no single pulse, made ideal, gains 0.2% on average"])
    return Table(rows)


def signal_table(verdict: ExperimentVerdict) -> Table:
    chosen = np.unique(np.linspace(0, verdict.offsets_hz.size - 1, _ROWS).round().astype(int))
    rows = [
        [
            f"{verdict.channel.ppm(verdict.offsets_hz[n]):.2f}",
            f"{round(verdict.offsets_hz[n]):+d}",
            f"{verdict.amplitude[n]:.3f}",
            f"{round(verdict.phase_deg[n]):+d}°" if verdict.amplitude[n] >= 5e-4 else "",
            "#" * round(20 * min(verdict.share[n], 1.5)),
        ]
        for n in chosen.tolist()
    ]
    return Table(rows, ("ppm", "Hz", "signal", "phase", ""))


def cost_table(verdict: ExperimentVerdict, most: int) -> Table:
    rows = [
        [
            " ".join(filter(None, [each.label.name, each.label.file and f"({each.label.file})"])),
            each.channel,
            f"{each.mean_gain:.3f}",
            f"{each.gain.max():.3f} at {_place(verdict, each.worst_offset_hz)}",
            f"{each.label.source.line}: {' '.join(each.label.source.text.split())[:60]}",
        ]
        for each in verdict.costly[:most]
    ]
    return Table(rows, ("pulse", "on", "mean loss", "worst loss", "line"))


def signal_csv(verdict: ExperimentVerdict) -> str:
    """One row an offset, averaged over B1."""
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
        }
    )

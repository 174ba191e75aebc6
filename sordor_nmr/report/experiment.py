"""This module puts the verdict on an experiment into sentences, tables and panels."""

import numpy as np

from sordor_nmr.checks.experiment.simulated_row import HOLDS, BothRows, SimulatedRow, holding_ranges
from sordor_nmr.checks.experiment.verdict import CheckedRow
from sordor_nmr.checks.verdict import WEAKEST_PHASED
from sordor_nmr.model.spins import described
from sordor_nmr.report.drawing.panels import Curve, Panel, Scale, phase_panel
from sordor_nmr.report.table import Table, percent
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.units import counted, show_frequency, show_long_time, show_time

_RANGES = 3


def signal_panel(row: SimulatedRow, both: BothRows | None = None) -> Panel:
    curves = [Curve(row.offsets_hz, row.amplitude, "C0", f"row {row.row}")]
    if row.peaks:
        curves = [
            Curve(row.offsets_hz, row.peaks.height, "C0", "peak height"),
            Curve(row.offsets_hz, row.amplitude, "C7:", "before decoupling"),
        ]
    if both:
        curves.append(Curve(row.offsets_hz, both.amplitude, "C1--", f"with row {both.partner}"))
    scale = Scale.of_channel(row.channel, row.system.sweep)
    return Panel(scale, "signal", curves, (0, 1.05 * max(row.best, 0.01)), row.ranges_hz)


def experiment_panels(verdict: CheckedRow) -> list[Panel]:
    scale = Scale.of_channel(verdict.channel, verdict.system.sweep)
    phases = np.where(verdict.share >= WEAKEST_PHASED, verdict.phase_deg, np.nan)
    curves = [Curve(verdict.offsets_hz, phases)]
    if bent := verdict.quadratic:
        curves = [
            Curve(verdict.offsets_hz, phases, "C7:", "as acquired"),
            Curve(bent.offsets_hz, bent.left_deg, "C0", "less its quadratic part"),
        ]
    return [signal_panel(verdict, verdict.both_rows), phase_panel(scale, curves)]


def limits(verdict: CheckedRow) -> list[str]:
    """List the notes without which the headline would mislead."""
    return [each.message for each in verdict.findings if each.cause == "solid-state"]


def experiment_sentence(verdict: CheckedRow) -> str:
    told = ["Passes." if verdict.passed else "Fails."]
    if verdict.passed and not verdict.judged:
        if verdict.is_silent:
            return "Could not be judged, since there is no signal that we can explain."
        return f"Could not be judged. {verdict.unjudged[0].message}"
    if verdict.passed and verdict.min_signal is None:
        told = ["Passes: no setting is at fault."]
    if not verdict.has_signal:
        return f"{told[0]} There is no signal."
    share = verdict.peak
    lowest_ppm = verdict.channel.ppm(verdict.offsets_hz[share.argmin()])
    what = "peak height" if any(own.peaks for own in verdict.sweeps.values()) else "signal"
    rows = f", with row {verdict.both_rows.partner}," if verdict.both_rows else ""
    told.append(
        f"At {verdict.b1.label} the {what}{rows} is {percent(share.mean())} of its best on "
        f"average, and {percent(share.min())} at {lowest_ppm:z.1f} ppm of {verdict.system.sweep}."
    )
    told += [
        f"Along {own.system.sweep} it is {percent(own.peak.mean())} on average, and "
        f"{percent(own.peak.min())} at least."
        for own in verdict.other_sweeps
    ]
    if verdict.costly:
        worst = verdict.costly[0]
        where = f"{worst.label.name} on {worst.channel}, in line {worst.label.source.line}"
        told.append(f"The costliest pulse is {where}.")
    return " ".join(told)


def _place(verdict: CheckedRow, offset_hz: float) -> str:
    return f"{verdict.channel.ppm(offset_hz):.2f} ppm ({round(offset_hz):+d} Hz)"


def _span(verdict: CheckedRow, low_hz: float, high_hz: float) -> str:
    low, high = map(verdict.channel.ppm, (low_hz, high_hz))
    return f"{low:z.2f} to {high:z.2f} ppm ({round(low_hz):+d} to {round(high_hz):+d} Hz)"


def reasons(verdict: CheckedRow) -> list[str]:
    """List the reasons for which an experiment fails."""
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


def spins_in_words(verdict: CheckedRow) -> str:
    title = verdict.spins.title if verdict.spins else ""
    if title and len(verdict.system.spins) == 1 and not verdict.system.relaxes:
        return title
    return ": ".join(filter(None, [title, described(verdict.system, verdict.shifts_ppm)]))


def _along(row: SimulatedRow) -> str:
    low, high, lowest = row.channel.ppm(row.offsets_hz[[0, -1, int(row.share.argmin())]])
    return (
        f"{low:z.1f} to {high:z.1f} ppm: mean {row.share.mean():.1%}, lowest {row.share.min():.1%} "
        f"at {lowest:z.1f} ppm"
    )


def _peak_height(row: SimulatedRow, peak: Array) -> str:
    told = (
        f"along {row.system.sweep}: mean {peak.mean():.1%}, lowest {peak.min():.1%} at "
        f"{row.channel.ppm(row.offsets_hz[peak.argmin()]):z.1f} ppm"
    )
    return f"{told}; sidebands up to {row.largest_sideband:.2%}" if row.peaks else told


def _phase_rows(verdict: CheckedRow) -> list[list[str]]:
    def within(degrees: float, seconds: float) -> str:
        correction = show_time(round(seconds, 7) + 0, 3)
        return f"within {degrees:.1f}°, after a first-order correction of {correction}"

    if (bent := verdict.quadratic) is None:
        return [["phase", within(verdict.residual_phase_deg, verdict.first_order_s)]]
    edge_hz = max(map(abs, bent.band_hz))
    return [
        [
            "phase",
            f"quadratic in offset, and {bent.deg_per_hz2 * edge_hz**2:+.0f}° at "
            f"{show_frequency(edge_hz, 3)} from the carrier",
        ],
        ["", f"without that, it is {within(bent.residual_deg, bent.first_order_s)}"],
    ]


def acquisition_table(verdict: CheckedRow) -> Table:
    rows = [
        [
            str(each.acquisition),
            str(each.row),
            str(each.line_number),
            each.spins.title if each.spins and each.spins.title else "as given",
            f"{each.best:.3f}",
            "; ".join(f"{name} {own.peak.mean():.0%}" for name, own in each.sweeps.items()),
        ]
        for each in verdict.acquisitions
    ]
    return Table(rows, ("acquisition", "row", "line", "spins", "best signal", "mean peak height"))


def overview(verdict: CheckedRow) -> Table:
    offsets, share, ranges = verdict.offsets_hz, verdict.share, verdict.ranges_hz
    scans = len(verdict.timeline.scans)
    cycle = counted(verdict.phase_cycle or scans, "scan")
    if verdict.phase_cycle:
        cycle += f", and NS is {scans}"
    peaks = [_peak_height(verdict, verdict.peak)]
    peaks += [_peak_height(own, own.peak) for own in verdict.other_sweeps]
    rows = [
        *(["" if n else "peak height", text] for n, text in enumerate(peaks) if verdict.has_signal),
        [
            "row",
            f"{verdict.row} of {verdict.rows}; {show_time(verdict.duration_s, 5)} from the "
            "first rf to the acquisition",
        ],
        ["phase cycle", cycle],
        ["total time", show_long_time(verdict.total_s) if verdict.total_s else "not known"],
        ["spins", spins_in_words(verdict)],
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
            "signal",
            f"mean {share.mean():.1%} of that, lowest {share.min():.1%} at "
            f"{_place(verdict, offsets[share.argmin()])}",
        ],
        *(["" if n else f"holds {HOLDS:.0%}", text] for n, text in enumerate(holds)),
        *_phase_rows(verdict),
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
    rows += [[f"signal along {own.system.sweep}", _along(own)] for own in verdict.other_sweeps]
    rows += [[f"F{each.dimension.number}", each.in_words()] for each in verdict.dimensions]
    further = {"solvent": verdict.solvent, "steady state": verdict.recovery}
    rows += [[name, own.in_words()] for name, own in further.items() if own]
    if verdict.costly:
        worst = verdict.costly[0]
        rows.append(
            ["costliest pulse", f"{worst.label.name} on {worst.channel}, in {worst.label.source}"]
        )
    elif verdict.blame is not None:
        rows.append(["costliest pulse", "none: no single pulse, made ideal, gains 0.2% on average"])
    return Table(rows)


def cost_table(verdict: CheckedRow, most: int) -> Table:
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

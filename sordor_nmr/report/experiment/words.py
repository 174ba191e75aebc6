"""The verdict on an experiment in sentences, tables and panels."""

import numpy as np

from sordor_nmr.checks.experiment.measures.indirect import MIRROR, MODE_NAMES, DimensionTest
from sordor_nmr.checks.experiment.measures.recovery import ENOUGH, Recovery
from sordor_nmr.checks.experiment.measures.solvent import Solvent
from sordor_nmr.checks.experiment.measures.whole_run import ProbeLoad, WorstLoad
from sordor_nmr.checks.experiment.simulated_row import SimulatedRow, StatesPair
from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.checks.verdict import WEAKEST_PHASED
from sordor_nmr.model.experiment import Terms
from sordor_nmr.model.hardware import MEASURES
from sordor_nmr.model.regions import Scale
from sordor_nmr.model.spins import described
from sordor_nmr.report.drawing.canvas import Curve, Panel, height_panel, phase_panel
from sordor_nmr.report.drawing.overlay import MainCurve
from sordor_nmr.report.experiment.neighbours import neighbour_rows
from sordor_nmr.report.experiment.sample import sample_line, sample_sentence
from sordor_nmr.report.view import Table, percent
from sordor_nmr.simulator.signal_profile import HOLDS, holding_ranges
from sordor_nmr.support.units import counted, show_frequency, show_long_time, show_time

_RANGES = 3

_ROWS = 11
LOAD_TITLES = dict(
    zip(MEASURES, ("peak", "longest stretch", "energy of a scan", "mean"), strict=True)
)


def signal_panel(row: SimulatedRow, pair: StatesPair | None = None) -> Panel:
    curves = [Curve(row.offsets_hz, row.amplitude, "C0", f"row {row.row}")]
    if row.peaks:
        curves = [
            Curve(row.offsets_hz, row.peaks.height, "C0", "peak height"),
            Curve(row.offsets_hz, row.amplitude, "C7:", "before decoupling"),
        ]
    if pair:
        curves.append(Curve(row.offsets_hz, pair.amplitude, "C1--", f"with row {pair.partner}"))
    scale = Scale.of_channel(row.channel, row.system.sweep)
    return height_panel(scale, "signal", curves, max(row.best, 0.01), row.ranges_hz)


def peak_curve(verdict: ExperimentVerdict) -> MainCurve:
    """Give the peak height on one scale for all experiments, so that they can be compared."""
    scale = Scale.of_channel(verdict.channel, verdict.system.sweep)
    heights = verdict.peak * verdict.full_signal
    ylabel = "peak height (a perfect 90° pulse gives 1)"
    return MainCurve(verdict.name, verdict.offsets_hz, heights, ylabel, scale=scale)


def experiment_panels(verdict: ExperimentVerdict) -> list[Panel]:
    scale = Scale.of_channel(verdict.channel, verdict.system.sweep)
    phases = np.where(verdict.share >= WEAKEST_PHASED, verdict.phase_deg, np.nan)
    curves = [Curve(verdict.offsets_hz, phases)]
    if bent := verdict.quadratic:
        curves = [
            Curve(verdict.offsets_hz, phases, "C7:", "as acquired"),
            Curve(bent.offsets_hz, bent.left_deg, "C0", "less its quadratic part"),
        ]
    return [signal_panel(verdict, verdict.states_pair), phase_panel(scale, curves)]


def limits(verdict: ExperimentVerdict) -> list[str]:
    """List the notes without which the headline would mislead."""
    return [each.message for each in verdict.findings if each.cause == "solid-state"]


def experiment_sentence(verdict: ExperimentVerdict) -> str:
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
    what = "peak height" if any(sweep.peaks for sweep in verdict.sweeps.values()) else "signal"
    rows = f", with row {verdict.states_pair.partner}," if verdict.states_pair else ""
    told.append(
        f"At {verdict.b1.label} the {what}{rows} is {percent(share.mean())} of its best on "
        f"average, and {percent(share.min())} at {lowest_ppm:z.1f} ppm of {verdict.system.sweep}."
    )
    told += [
        f"Along {sweep.system.sweep} it is {percent(sweep.peak.mean())} on average, and "
        f"{percent(sweep.peak.min())} at least."
        for sweep in verdict.other_sweeps
    ]
    told += filter(None, [sample_sentence(verdict.sample)])
    if verdict.costly:
        worst = verdict.costly[0]
        where = f"{worst.label.name} on {worst.channel}, in line {worst.label.source.line}"
        told.append(f"The costliest pulse is {where}.")
    return " ".join(told)


def _place(verdict: ExperimentVerdict, offset_hz: float) -> str:
    return f"{verdict.channel.ppm(offset_hz):.2f} ppm ({round(offset_hz):+d} Hz)"


def _span(verdict: ExperimentVerdict, low_hz: float, high_hz: float) -> str:
    low, high = map(verdict.channel.ppm, (low_hz, high_hz))
    return f"{low:z.2f} to {high:z.2f} ppm ({round(low_hz):+d} to {round(high_hz):+d} Hz)"


def reasons(verdict: ExperimentVerdict) -> list[str]:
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


def spins_in_words(verdict: ExperimentVerdict) -> str:
    title = verdict.spins.title
    if title and len(verdict.system.spins) == 1 and not verdict.system.relaxes:
        return title
    return ": ".join(filter(None, [title, described(verdict.system, verdict.shifts_ppm)]))


def _along(row: SimulatedRow) -> str:
    low, high, lowest = row.channel.ppm(row.offsets_hz[[0, -1, int(row.share.argmin())]])
    return (
        f"{low:z.1f} to {high:z.1f} ppm: mean {row.share.mean():.1%}, lowest {row.share.min():.1%} "
        f"at {lowest:z.1f} ppm"
    )


def _peak_height(row: SimulatedRow) -> str:
    peak = row.peak
    told = (
        f"along {row.system.sweep}: mean {peak.mean():.1%}, lowest {peak.min():.1%} at "
        f"{row.channel.ppm(row.offsets_hz[peak.argmin()]):z.1f} ppm"
    )
    return f"{told}; sidebands up to {row.largest_sideband:.2%}" if row.peaks else told


def peak_rows(verdict: ExperimentVerdict) -> list[list[str]]:
    sweeps = verdict, *verdict.other_sweeps
    return [["" if n else "peak height", _peak_height(row)] for n, row in enumerate(sweeps)]


def phase_rows(verdict: ExperimentVerdict) -> list[list[str]]:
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


def acquisition_table(verdict: ExperimentVerdict) -> Table:
    rows = [
        [
            str(each.acquisition),
            str(each.row),
            str(each.line_number),
            each.spins.title or "as given",
            f"{each.best:.3f}",
            "; ".join(f"{name} {sweep.peak.mean():.0%}" for name, sweep in each.sweeps.items()),
        ]
        for each in verdict.acquisitions
    ]
    return Table(rows, ("acquisition", "row", "line", "spins", "best signal", "mean peak height"))


def overview(verdict: ExperimentVerdict) -> Table:
    offsets, share, ranges = verdict.offsets_hz, verdict.share, verdict.ranges_hz
    scans = len(verdict.timeline.scans)
    cycle = counted(verdict.phase_cycle or scans, "scan")
    if verdict.phase_cycle:
        cycle += f", and {verdict.terms.scans} is {scans}"
    rows = [
        *(peak_rows(verdict) if verdict.has_signal else ()),
        *([["sample", sample_line(verdict.sample)]] if verdict.sample else []),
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
    holds = [_span(verdict, *edges) for edges in sorted(ranges[:_RANGES])] or ["nowhere"]
    if len(ranges) > _RANGES:
        holds.append(f"and {len(ranges) - _RANGES} narrower ranges")
    rows += [
        [
            "signal",
            f"mean {share.mean():.1%} of that, lowest {share.min():.1%} at "
            f"{_place(verdict, offsets[share.argmin()])}",
        ],
        *(["" if n else f"holds {HOLDS:.0%}", text] for n, text in enumerate(holds)),
        *phase_rows(verdict),
    ]
    if pair := verdict.states_pair:
        widest = holding_ranges(offsets, pair.share)[:1]
        rows += [
            [
                f"with row {pair.partner}",
                f"t1 moves signal there, so the spectrum has more: mean {pair.share.mean():.1%}, "
                f"lowest {pair.share.min():.1%}",
            ],
            *(["", f"it holds {HOLDS:.0%} from {_span(verdict, *edges)}"] for edges in widest),
        ]
    rows += [
        [f"signal along {sweep.system.sweep}", _along(sweep)] for sweep in verdict.other_sweeps
    ]
    rows += [
        [f"F{each.dimension.number}", dimension_in_words(each, verdict.terms)]
        for each in verdict.dimensions
    ]
    rows += neighbour_rows(verdict.next_door)
    if verdict.solvent:
        rows.append(["solvent", solvent_in_words(verdict.solvent)])
    if verdict.recovery:
        rows.append(["steady state", recovery_in_words(verdict.recovery, verdict.terms)])
    if verdict.costly:
        worst = verdict.costly[0]
        rows.append(
            ["costliest pulse", f"{worst.label.name} on {worst.channel}, in {worst.label.source}"]
        )
    elif verdict.losses is not None:
        rows.append(["costliest pulse", "none: no single pulse, made ideal, gains 0.2% on average"])
    return Table(rows)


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


def dimension_in_words(test: DimensionTest, terms: Terms) -> str:
    if (peak := test.peak) is None:
        return test.why_not
    told = f"as {MODE_NAMES[peak.mode]}, {test.where_it_lands}"
    if peak.landing.mirror > MIRROR:
        return f"{told}, with a mirror image of {peak.landing.mirror:.0%}"
    if peak.landing.start is None:
        return told
    return f"{told}, with {terms.first_order_phase} = {10 * round(-36 * peak.landing.start)}°"


def solvent_in_words(solvent: Solvent) -> str:
    parts = f"{solvent.mz:z.2f} on z, and {solvent.transverse:.2f} in the plane"
    return f"at {solvent.ppm:.2f} ppm: {parts}"


def recovery_in_words(recovery: Recovery, terms: Terms) -> str:
    told = (
        f"a scan every {show_time(recovery.repetition_s, 3)} gives {recovery.share:.1%} of the "
        f"fully relaxed signal, at a T1 of {show_time(recovery.t1_s, 3)}"
    )
    more = f"; for {ENOUGH:.0%}, lengthen {terms.relaxation_delay} by "
    more += show_time(recovery.more_s, 2)
    return told + more * bool(recovery.more_s)


def load_table(load: ProbeLoad) -> Table:
    rows = [
        [name, *(load_cell(worst, measure) for measure in MEASURES)]
        for name, worst in load.channels.items()
    ]
    return Table(rows, ("load", *LOAD_TITLES.values()))


def load_cell(worst: WorstLoad, measure: str) -> str:
    text = worst.limits.shown(measure, worst.values[measure])
    if (limit := worst.limits.limits.get(measure)) is None:
        return text
    kind = "limit" if limit.file else "default"
    return f"{text} ({kind} {worst.limits.shown(measure, limit.value)})"

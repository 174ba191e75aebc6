"""Are the timing, the counts and the powers right in every row? Two scans of each are seen."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from sordor_nmr.checks.experiment.context import CheckContext
from sordor_nmr.checks.experiment.rules.pulse_settings import too_strong
from sordor_nmr.model.findings import NOTE, WARNING, Finding
from sordor_nmr.model.reading import WalkedRow
from sordor_nmr.model.timeline import TICK_S, Burst, bursts_in
from sordor_nmr.simulator.single_spin import nutation_deg
from sordor_nmr.support.units import show_time

_SHORTEST_POINT_S = 25e-9  # two steps of the raster of an Avance NEO
_WEAKENED = 0.7  # of the hard pulse's rf
_LONGEST_TURN = 4.5  # hard 90° pulses


def check(context: CheckContext) -> Iterator[Finding]:
    run = context.run
    kinds = dict.fromkeys(
        (each.cause, each.line) for row in run.walk.rows.values() for each in _in(context, row)
    )
    for kind in kinds:
        if row := run.first_row(shown := partial(_of_kind, context, kind)):
            first = shown(row)[0]
            yield replace(first, message=first.message + run.since(row.number), row=row.number)
    if run.walk.stopped:
        reached = max(run.walk.rows, default=0)
        broke = run.walk.is_broken
        message = (
            f"The rows after row {reached} are not checked, and the total time is not known, "
            + (
                f"since the program stops there: {run.walk.stopped}."
                if broke
                else "since there are too many."
            )
        )
        yield Finding("rows-unchecked", message, WARNING if broke else NOTE, row=reached + 1)


def silenced(context: CheckContext) -> Finding | None:
    """Explain a missing signal by hard pulses that play at a weaker level, if there are any."""
    bursts = {burst.label: burst for burst in context.row.timeline.bursts}.values()
    if not any(any(_too_weak(context, burst)) for burst in bursts):
        return None
    return Finding("no-signal", "There is no signal, since hard pulses play at too low a power.")


def _of_kind(context: CheckContext, kind: tuple[str, int | None], row: WalkedRow) -> list[Finding]:
    return [each for each in _in(context, row) if (each.cause, each.line) == kind]


def _in(context: CheckContext, row: WalkedRow) -> Iterator[Finding]:
    yield from (each for each in row.findings if each.level != NOTE and each.line)
    for burst in {b.label: b for steps in row.scans for b in bursts_in(steps)}.values():
        yield from _too_fine(context, burst)
        if context.experiment.is_solid:
            continue
        yield from _too_weak(context, burst)
        yield from too_strong(context, burst, burst.waveform.peak_hz)


def _too_weak(context: CheckContext, burst: Burst) -> Iterator[Finding]:
    """Find a pulse that has the length of a hard one, but the power of something else."""
    label, terms = burst.label, context.terms
    hard = context.experiment.hard_pulses[burst.channel]
    if label.kind != "rect" or burst.duration_s > _LONGEST_TURN * hard.hard_90_s:
        return
    is_weakened = 0 < label.rf_hz < _WEAKENED * hard.rf_hz
    if is_weakened and hard.parameters and context.experiment.has_length_of(label, hard):
        _, hard_level = hard.parameters
        message = (
            f"{label.name} on {burst.channel} turns by {nutation_deg(burst):.2g}°, since it plays "
            f"at {terms.parameter(label.level)}. At {terms.parameter(hard_level)} it would be "
            f"{90 * burst.duration_s / hard.hard_90_s:.0f}°. "
            f"Put {terms.statement_for_level(hard_level)} before it."
        )
        yield Finding.at(label.source, "flip-angle", message)


def _too_fine(context: CheckContext, burst: Burst) -> Iterator[Finding]:
    label, lab = burst.label, context.run.lab
    if label.kind == "shape":
        point_s = burst.duration_s / context.experiment.shape_named(label.file).points
    elif label.kind == "cpd":
        point_s = burst.waveform.duration_s / burst.waveform.waveform_hz.size
    else:
        return
    if point_s < (shortest_s := lab.shortest_point_s or _SHORTEST_POINT_S) - TICK_S:
        whose = (
            f"by {lab.name}, the console needs"
            if lab.shortest_point_s
            else "no console that we know takes under"
        )
        message = (
            f"{label.name} ({label.file}) has {show_time(point_s, 3)} a point, and {whose} "
            f"{show_time(shortest_s)}. Take a shape with fewer points, or a longer pulse."
        )
        yield Finding.at(label.source, "shape-timing", message)

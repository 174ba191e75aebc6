"""This check finds what goes wrong only in later rows, or from the second scan on."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from sordor_nmr.checks.experiment.context import CheckContext
from sordor_nmr.checks.experiment.rules.pulse_settings import too_strong
from sordor_nmr.model.findings import NOTE, WARNING, Finding
from sordor_nmr.model.timeline import bursts_in
from sordor_nmr.programs.run.walk import WalkedRow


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


def _of_kind(context: CheckContext, kind: tuple[str, int | None], row: WalkedRow) -> list[Finding]:
    return [each for each in _in(context, row) if (each.cause, each.line) == kind]


def _in(context: CheckContext, row: WalkedRow) -> Iterator[Finding]:
    yield from (each for each in row.remarks if each.level != NOTE and each.line)
    if context.experiment.is_solid:
        return
    for burst in {b.label: b for own in row.scans for b in bursts_in(own)}.values():
        if (hard := context.experiment.hard_pulses[burst.channel]).sure:
            yield from too_strong(burst.label, burst.waveform.peak_hz, burst.channel, hard.seconds)

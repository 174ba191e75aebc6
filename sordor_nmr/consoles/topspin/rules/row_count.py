"""This check holds the program's rows and lists against the dimensions that the parameters give."""

from collections.abc import Iterator
from itertools import groupby

from sordor_nmr.checks.experiment.context import CheckContext
from sordor_nmr.consoles.topspin.hints import loop_against_aqseq
from sordor_nmr.consoles.topspin.rules.context import ProgramContext
from sordor_nmr.consoles.topspin.run.walk import ProgramRow, ProgramWalk
from sordor_nmr.model.findings import NOTE, Finding
from sordor_nmr.model.reading import seen_from
from sordor_nmr.model.timeline import duration_s, events

_MOST_ROWS = 0.9  # loops that fill several rows at once may leave a few


def check(checked: CheckContext) -> Iterator[Finding]:
    context = ProgramContext.of(checked)
    experiment, walk = context.experiment, context.walk
    parameters = experiment.parameters
    yield from _nothing_to_acquire(context)
    if against := loop_against_aqseq(experiment.program, experiment.row_order, experiment):
        loop, number = against
        message = (
            f"this loop over F{number} is the innermost, but by aqseq "
            f"F{experiment.row_order.dimensions[0].number} changes fastest, so processing would "
            f"mix the rows up. Exchange the loops, or write aqseq {312 if number == 1 else 321}."
        )
        yield Finding.at(loop.source, "row-order", message)
    stated, found = round(parameters.find("parmode") or 0), len(parameters.indirect)
    if found < stated:
        message = (
            f"PARMODE says {stated + 1}D, but the folder has the parameters of only {found + 1} "
            f"dimension{'s' * bool(found)}, so later rows are not checked. Copy acqu{found + 2} "
            "with the experiment."
        )
        yield Finding("missing-dimension", message)
    elif walk.rows and not walk.stopped and len(context.reading.acquisitions) == 1:
        yield from _other_count(context)
    for name, values in walk.lists.items() if walk.count > 1 else ():
        if len(values) > 1 and name != experiment.program.sampling_list:
            yield from _of_list(context, walk, name)


def _nothing_to_acquire(context: ProgramContext) -> Iterator[Finding]:
    numbers = range(1, len(context.experiment.parameters.indirect) + 1)
    counts = {"ns": "NS", "td": "TD"} | {f"td{n}": f"TD of F{n}" for n in numbers}
    for name, shown in counts.items():
        if (count := context.experiment.stated(name)) is not None and round(count) < 1:
            message = f"{shown} is {count:g}, so nothing is acquired. Set it to 1 or more."
            yield Finding("no-acquisition", message)


def _other_count(context: ProgramContext) -> Iterator[Finding]:
    experiment, count = context.experiment, context.walk.count
    # A run that was stopped early keeps its loops, so more rows than TD are no slip there.
    more = count > 1.5 * experiment.rows > 1.5 and not experiment.parameters.acquired
    fewer = count < _MOST_ROWS * experiment.rows and not experiment.program.sampling_list
    if fewer or (more and experiment.number("nbl") <= 1):
        message = (
            f"The program fills {count} row{'s' * (count > 1)}, but TD asks for {experiment.rows}. "
            "See that it has a loop or an mc clause for every dimension, with the right count."
        )
        yield Finding("missing-dimension", message, row=min(count, experiment.rows) + 1)


def _of_list(context: ProgramContext, walk: ProgramWalk, name: str) -> Iterator[Finding]:
    listed, length = context.experiment.program.lists[name], len(walk.lists[name])

    def entries(row: ProgramRow) -> list[int]:
        return [place for own, place in row.listed if own == name]

    runs = [
        (own, next(rows)) for own, rows in groupby(filter(entries, walk.rows.values()), entries)
    ]
    used = {place for own, _ in runs for place in own}
    if len(used) == 1:
        if listed.kind != "gradient" or length > 2:  # echo and anti-echo show in their quadrature
            message = (
                f"the list {name} has {length} values, but every row takes the same one. "
                f"Step it from row to row, as with {name}.inc."
            )
            yield Finding.at(listed.source, "list-length", message, row=2)
        return
    if left_out := _left_by_a_reference(context, name, length):
        yield Finding.at(listed.source, "list-length", left_out)
        return
    again = next((row for own, row in runs[1:] if own == runs[0][0]), None)
    if again is None:
        if len(used) < length:
            message = f"of the {length} values in the list {name}, the rows take only {len(used)}."
            yield Finding.at(listed.source, "list-length", message, NOTE)
        return
    period = again.number - runs[0][1].number
    if length > 2 and (_plays_alike(again, runs[0][1]) or walk.count % period):
        message = (
            f"the list {name} has {length} values for {walk.count} rows, so row {again.number} "
            "starts it again. Make the list as long as TD, unless you mean that."
        )
        yield Finding.at(listed.source, "list-length", message, row=again.number)


def _left_by_a_reference(context: ProgramContext, name: str, length: int) -> str | None:
    """Word the slip of a list as long as a dimension, where a reference plane takes no value."""
    order, rows = context.experiment.row_order, context.walk.rows
    for dimension, stride in zip(order.dimensions, order.strides, strict=True):
        numbers = [1 + place * stride for place in range(dimension.rows)]
        if dimension.rows != length or not rows.keys() >= set(numbers):
            continue
        used = {place for n in numbers for own, place in rows[n].listed if own == name}
        if 1 < len(used) < length and used == set(range(len(used))):
            return (
                f"the last value of the list {name} is never played in its place, since the "
                f"{length} rows of F{dimension.number} take only {len(used)} of its {length} "
                "values, as where one is a reference plane. Give that dimension "
                f"{2 * length - len(used)} rows, or shorten the list."
            )
    return None


def _plays_alike(first: ProgramRow, second: ProgramRow) -> bool:
    one, other = (
        [event for event, _ in events(row.scans[-1]) if event.bursts or event.gradients]
        + [round(duration_s(seen_from(row.acquired[-1], 0, "").steps), 12)]
        for row in (first, second)
    )
    return one == other

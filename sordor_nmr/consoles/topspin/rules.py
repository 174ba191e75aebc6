"""The checks that only a TopSpin experiment has: of its names, its rows and its last run."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING, Self, cast

from sordor_nmr.checks.experiment.context import COSTS_LITTLE, CheckContext, costs_little
from sordor_nmr.consoles.places import as_given
from sordor_nmr.consoles.topspin.description import read_too_early
from sordor_nmr.consoles.topspin.hints import loop_against_aqseq, unplayed_powers
from sordor_nmr.consoles.topspin.last_run import edited_since
from sordor_nmr.consoles.topspin.parse.statements import Slot
from sordor_nmr.consoles.topspin.parse.vocabulary import stated_angle
from sordor_nmr.consoles.topspin.run.reading import ProgramReading
from sordor_nmr.consoles.topspin.run.walk import ProgramRow, ProgramWalk
from sordor_nmr.model.consoles import TOPSPIN_HARD_PULSES
from sordor_nmr.model.findings import FAULT, NOTE, WARNING, Finding
from sordor_nmr.model.reading import seen_from
from sordor_nmr.model.timeline import TICK_S, Timeline, bursts_in, duration_s, events
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.nuclei import canonical

if TYPE_CHECKING:
    from sordor_nmr.consoles.topspin.experiment import TopSpinExperiment

_CUSTOMARY = {f"p{number + double}" for number in TOPSPIN_HARD_PULSES for double in (0, 1)}

_MOST_ROWS = 0.9  # loops that fill several rows at once may leave a few

_SHOWS_IN_A_ROW = r"(p|d|cnst|l|plw|spw|spoffs|spoal|gp[xyz]|phcor)[0-9]+|ds"
_SAME_TIME, _MOST_NAMED = 0.02, 8


@dataclass(frozen=True, eq=False)
class ProgramContext:
    """The `checked` row of a TopSpin `experiment`, with its `reading` and the `walk` over all."""

    checked: CheckContext
    experiment: "TopSpinExperiment"
    reading: ProgramReading
    walk: ProgramWalk

    @classmethod
    def of(cls, checked: CheckContext) -> Self:
        experiment = cast("TopSpinExperiment", checked.experiment)
        reading, walk = checked.reading, checked.run.walk
        assert isinstance(reading, ProgramReading) and isinstance(walk, ProgramWalk)
        return cls(checked, experiment, reading, walk)


def check_names_and_powers(checked: CheckContext) -> Iterator[Finding]:
    context = ProgramContext.of(checked)
    yield from read_too_early(context.experiment.program)
    yield from _unused(context)
    longest = context.walk.longest
    empty = [slot for slot, seconds in longest.items() if seconds <= TICK_S]
    for slot in {slot.name or slot.written: slot for slot in reversed(empty)}.values():
        if (
            level := _gradient_level(context, slot)
            if slot.kind == "gradient"
            else _pulse_level(context, slot)
        ):
            name = slot.name or slot.written
            advice = context.experiment.program.advice_on([name]) or f" Set {name.upper()}."
            message = f"{slot.written} has no length in any row" + (
                ", so it is taken as switched off." if level == NOTE else f".{advice}"
            )
            yield Finding.at(slot.source, "no-length", message, level, 1)


def _unused(context: ProgramContext) -> Iterator[Finding]:
    """Name a power that nothing plays. It is a slip if a stored one may have taken its place."""
    experiment, scans = context.experiment, context.walk.rows.values()
    bursts = [burst for row in list(scans)[:1] for scan in row.scans for burst in bursts_in(scan)]
    hard = {hard_pulse.watts for hard_pulse in experiment.hard_pulses.values()}
    labels = (burst.label for burst in bursts if burst.label.watts not in hard)
    stored = sorted({each.level for each in labels} - experiment.program.assigned)
    for name, source in unplayed_powers(experiment.program, context.walk).items():
        similar = [each.upper() for each in stored if each[:3] == name[:3]]
        message = f"{name} is computed, but never played."
        if similar:
            message += f" See whether it was meant in place of the stored {' or '.join(similar)}."
        yield Finding.at(source, "power-unused", message, WARNING if similar else NOTE)


def _pulse_level(context: ProgramContext, slot: Slot) -> str:
    """Rate a pulse of no length. A trim pulse is often switched off so, but no 90° or 180°."""
    comment = context.experiment.program.comments.get(slot.name, "")
    turns = stated_angle(comment) or (slot.name in _CUSTOMARY and not comment)
    nucleus = canonical(context.experiment.text(f"nuc{slot.channel}"))
    needed = {
        *context.experiment.dimension_nuclei,
        *(s.channel for s in context.checked.row.system.spins),
    }
    if context.experiment.is_solid or (context.checked.has_true_signal and nucleus not in needed):
        return NOTE
    if not context.checked.has_true_signal and (turns or "trim" not in comment.lower()):
        return FAULT
    if turns and slot.shape is None:
        return FAULT
    return WARNING if turns or slot.shape is not None else NOTE


def _gradient_level(context: ProgramContext, slot: Slot) -> str | None:
    experiment = context.experiment
    if not any(experiment.stated(f"gp{axis}{slot.shape}") for axis in "xyz"):
        return None
    others = (seconds for each, seconds in context.walk.longest.items() if each.kind == "gradient")
    return WARNING if context.checked.has_true_signal and max(others) > TICK_S else FAULT


def check_row_count(checked: CheckContext) -> Iterator[Finding]:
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
        return [place for list_name, place in row.listed if list_name == name]

    runs = [
        (places, next(rows))
        for places, rows in groupby(filter(entries, walk.rows.values()), entries)
    ]
    used = {place for places, _ in runs for place in places}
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
    again = next((row for places, row in runs[1:] if places == runs[0][0]), None)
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
        used = {place for n in numbers for list_name, place in rows[n].listed if list_name == name}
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


def check_edits(checked: CheckContext) -> Iterator[Finding]:
    context = ProgramContext.of(checked)
    experiment = context.experiment
    count = context.walk.count  # which has read all that the later rows need
    edits = edited_since(experiment.parameters, experiment.program)
    edits = {name: value for name, value in edits.items() if _is_in_use(context, name)}
    if not edits:
        return
    names = ", ".join(map(_as_shown, list(edits)[:_MOST_NAMED]))
    message = as_given(
        f"This is the experiment as it was acquired. Since then {names} changed; to check the "
        f"next run, give {experiment.folder / 'acqu'}."
    )
    if count and _changes_little(context, edits):
        yield Finding("changed-since", f"{message} {COSTS_LITTLE}", NOTE)
    else:
        yield Finding("changed-since", message)


def _is_in_use(context: ProgramContext, name: str) -> bool:
    """Tell that of a channel's nucleus or carrier. All other names were read for their use."""
    if not (found := re.fullmatch("(nuc|o)([1-8])", name)):
        return True
    return (
        canonical(context.experiment.text(f"nuc{found[2]}"))
        in context.checked.row.timeline.channels
    )


def _as_shown(name: str) -> str:
    found = re.fullmatch("(td|swh|fnmode)([1-8])", name)
    return f"{found[1].upper()} of F{found[2]}" if found else name.upper()


def _changes_little(context: ProgramContext, edits: Mapping[str, str | float]) -> bool:
    if not all(re.fullmatch(_SHOWS_IN_A_ROW, name) for name in edits):
        return False
    edited = context.experiment.with_values(edits)
    try:
        reading = edited.read(context.checked.row.row, context.reading.acquisition)
    except InputError:
        return False
    before = _timing(context.checked.row.timeline, context.reading.computed, context.walk.seconds)
    now = _timing(reading.as_run, reading.computed, edited.walk().seconds)
    pairs = zip(before, now, strict=False)
    if not all(math.isclose(*each, rel_tol=_SAME_TIME, abs_tol=1e-9) for each in pairs):
        return False
    known = {each.cause for each in context.reading.findings}
    if any(each.level != NOTE and each.cause not in known for each in reading.findings):
        return False
    return costs_little(context.checked, reading.as_run)


def _timing(timeline: Timeline, computed: Mapping[str, float], total_s: float) -> list[float]:
    """List the times that count beyond what is simulated, such as that for mixing."""
    increments = [value for name, value in computed.items() if re.fullmatch("in[0-9]+", name)]
    return [total_s, duration_s(timeline.scans[0].steps) + 1e-3, *increments]

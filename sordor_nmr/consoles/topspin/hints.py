"""What a program's text tells of its author's intent, which the checks turn into advice."""

import re

from sordor_nmr.consoles.topspin.description import unused_powers
from sordor_nmr.consoles.topspin.parse.statements import LoopEnd, Program, lengthens_delay
from sordor_nmr.consoles.topspin.parse.syntax import mentioned
from sordor_nmr.consoles.topspin.run.setup import Setup
from sordor_nmr.consoles.topspin.run.walk import ProgramWalk
from sordor_nmr.model.reading import RowOrder
from sordor_nmr.model.timeline import Label, Source

_MISSET = 0.2


def loop_against_aqseq(
    program: Program, order: RowOrder, setup: Setup
) -> tuple[LoopEnd, int] | None:
    """Find the innermost loop over a dimension, with its number, if aqseq has another inside."""
    dimensions = order.dimensions
    if sum(each.rows > 1 for each in dimensions) < 2 or program.sampling_list:
        return None
    loops = [
        (each, number)
        for each in program.statements
        if isinstance(each, LoopEnd) and (number := _dimension_of(program, order, setup, each))
    ]
    if len({number for _, number in loops}) < 2:
        return None
    # Two loops over one dimension, as for its pairs and its increments, may lie around another.
    (inner, number), *others = loops
    is_split = any(dimension_number == number for _, dimension_number in others)
    return None if is_split or number == dimensions[0].number else (inner, number)


def _dimension_of(program: Program, order: RowOrder, setup: Setup, loop: LoopEnd) -> int | None:
    """Tell over which dimension a loop runs: by the TD that it counts, or else by its count."""
    names = mentioned(loop.count)
    origins = {each for name in names for each in program.origins(name)}
    dimensions = order.dimensions
    found = [each.number for each in dimensions if f"td{each.number}" in origins]
    if not found and len(names) == 1 and _stores_rows(program, loop):
        count = setup.stated(names[0]) or 0
        found = [
            each.number for each in dimensions if count > 2 and each.rows in (count, 2 * count)
        ]
    return found[0] if len(found) == 1 else None


def _stores_rows(program: Program, loop: LoopEnd) -> bool:
    inside = program.statements[program.labels[loop.label] : program.statements.index(loop)]
    slots = (slot for each in inside for slot in getattr(each, "slots", ()))
    return any(command.verb == "if" for slot in slots for command in slot.commands)


def spare_receiver_phases(program: Program) -> list[str] | None:
    """List the phase cycles that nothing uses, or give None if the receiver has one."""
    if any(command.verb == "receiver" for command in program.commands):
        return None
    return [
        name
        for name, phases in program.phases.items()
        if name not in program.used_phases and len(set(phases.degrees)) > 1
    ]


def why_timing_is_constant(
    program: Program, dimension: int, changed: list[dict[str, float]], is_only: bool
) -> str:
    """Say what was meant to grow in a dimension. `changed` has the variables of each row."""
    _, clauses = program.steps_of(dimension) or (None, [])
    actions = [action for clause in clauses for listed in clause.arguments for action in listed]
    if is_only:
        actions += program.commands
    names = [action.name for action in actions if lengthens_delay(action)]
    played = {origin for slot in program.slots for origin in program.origins(slot.name)}
    if idle := [name for name in names if name not in played]:
        return f"{idle[0]} is incremented, but never played. Increment the delay of t1 instead."
    for name in names:
        values = {row[name] for row in changed if name in row}
        if len(values) == 1 and len(changed) > 2:
            return f"{name} is incremented by zero. Set its increment, as in in0=inf1/2."
    if any(clause.kind in ("PH", "EA") for clause in clauses):
        return "Increment the delay of t1 in mc, as with caldel(d0, +in0)."
    return ""


def unplayed_powers(program: Program, walk: ProgramWalk) -> dict[str, Source]:
    """Find the powers that nothing plays, with the lines that compute them."""
    unused = unused_powers(program)
    return {name: source for name, source in unused.items() if name not in walk.asked}


def slips_in_decoupler(
    program: Program, setup: Setup, label: Label, walk: ProgramWalk
) -> list[str]:
    level, slips = label.level.upper(), []
    length_us = setup.stated(label.length) if label.length else None
    angle = 360e-6 * (length_us or 0) * label.rf_hz
    if length_us and abs(angle / 90 - 1) > _MISSET:
        length = label.length.upper()
        slips.append(f"At {level}, {length} is a {angle:.0f}° pulse, and not one of 90°.")
    if unused := [name for name in unplayed_powers(program, walk) if name.startswith("pl")]:
        slips.append(f"The program computes {' and '.join(unused)}, but plays {level}.")
    return slips


def speaks_of_biomolecules(text: str, switches: str) -> bool:
    """Look for the switch of a doubly labelled sample, and for telling words in the comments."""
    words = r"\b(proteins?|residues?|backbone|side.?chains?|[RD]NA|nucleic|ribose|TROSY)\b"
    return "LABEL_CN" in switches or bool(re.search(rf"(?im)^;.*{words}", text))

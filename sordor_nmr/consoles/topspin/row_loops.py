"""This module tells in which order a program's own loops go through the dimensions."""

from sordor_nmr.consoles.topspin.experiment import Experiment
from sordor_nmr.consoles.topspin.parse.statements import LoopEnd
from sordor_nmr.consoles.topspin.parse.syntax import mentioned


def loop_against_aqseq(experiment: Experiment) -> tuple[LoopEnd, int] | None:
    """Find the innermost loop over a dimension, with its number, if aqseq has another inside."""
    program, dimensions = experiment.program, experiment.row_order.dimensions
    if sum(each.rows > 1 for each in dimensions) < 2 or program.sampling_list:
        return None
    loops = [
        (each, number)
        for each in program.statements
        if isinstance(each, LoopEnd) and (number := _dimension_of(experiment, each))
    ]
    if len({number for _, number in loops}) < 2:
        return None
    # Two loops over one dimension, as for its pairs and its increments, may lie around another.
    (inner, number), *others = loops
    is_split = any(own == number for _, own in others)
    return None if is_split or number == dimensions[0].number else (inner, number)


def _dimension_of(experiment: Experiment, loop: LoopEnd) -> int | None:
    """Tell over which dimension a loop runs: by the TD that it counts, or else by its count."""
    names = mentioned(loop.count)
    origins = {each for name in names for each in experiment.program.origins(name)}
    dimensions = experiment.row_order.dimensions
    found = [each.number for each in dimensions if f"td{each.number}" in origins]
    if not found and len(names) == 1 and _stores_rows(experiment, loop):
        count = experiment.stated(names[0]) or 0
        found = [
            each.number for each in dimensions if count > 2 and each.rows in (count, 2 * count)
        ]
    return found[0] if len(found) == 1 else None


def _stores_rows(experiment: Experiment, loop: LoopEnd) -> bool:
    program = experiment.program
    inside = program.statements[program.labels[loop.label] : program.statements.index(loop)]
    slots = (slot for each in inside for slot in getattr(each, "slots", ()))
    return any(command.verb == "if" for slot in slots for command in slot.commands)

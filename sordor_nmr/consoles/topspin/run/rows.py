"""What `mc` does from one row to the next."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from lark import Token, Tree

from sordor_nmr.consoles.topspin.parse.statements import (
    Calculation,
    Clause,
    Command,
    NextRow,
    Program,
    lengthens_delay,
)
from sordor_nmr.consoles.topspin.parse.syntax import Node
from sordor_nmr.consoles.topspin.parse.words import number
from sordor_nmr.consoles.topspin.run.setup import Setup
from sordor_nmr.consoles.topspin.run.variables import Variables
from sordor_nmr.model.reading import NO_FREQUENCY, QSEQ, STATES, TPPI
from sordor_nmr.support.errors import InputError


@dataclass
class RowCounter:
    """This is one of the nested loops over rows. Its `actions` run after each pass; `count` passes
    are done.
    """

    passes: int
    actions: list[Command | Calculation]
    count: int = 0
    restarts: bool = True
    undoes_phases: bool = False


def dimension_order(program: Program, setup: Setup) -> str:
    """Return the order as aqseq writes it, from the program or AQSEQ; the usual one is empty."""
    return program.order or ("312" if setup.number("aqseq") == 1 else "")


def interleaved(program: Program, dimension: int, variables: Variables) -> int:
    """Count the rows that F1I and its kin make for each step of a dimension."""
    _, clauses = program.steps_of(dimension) or (None, [])
    counts = (count for each in clauses if each.kind == "I" for (count,) in each.arguments[1::2])
    return math.prod(max(round(variables.value(count)), 1) for count in counts)


class RowStepper:
    def __init__(
        self, statement: NextRow, order: str, variables: Variables, mode: Callable[[int], int]
    ) -> None:
        """Set up the loops in aqseq's `order`. `mode` gives a dimension's FnMODE."""
        self._variables = variables
        dimensions = sorted({clause.dimension for clause in statement.clauses}, reverse=True)
        if order:
            dimensions.sort(key=lambda dimension: (order + str(dimension)).index(str(dimension)))
        self.ended: list[RowCounter] = []
        """These loops ended a pass with the last row, from the inside out."""
        self._counters = [
            counter
            for dimension in dimensions
            for counter in self._loops(
                [clause for clause in statement.clauses if clause.dimension == dimension],
                round(variables.get(f"td{dimension}")),
                mode(dimension),
            )
        ]

    def _loops(self, clauses: list[Clause], rows: int, mode: int) -> Iterator[RowCounter]:
        """Yield the loops of one dimension, from the inside out."""
        for clause in sorted(clauses, key=lambda clause: clause.kind != "I"):
            first, second = [*clause.arguments, []][:2]
            if clause.kind == "I":
                for actions, (count,) in zip(
                    clause.arguments[::2], clause.arguments[1::2], strict=True
                ):
                    passes = max(round(self._variables.value(count)), 1)
                    rows = rows if mode == NO_FREQUENCY else math.ceil(rows / passes)
                    yield RowCounter(passes, actions)
            elif clause.kind == "PH" and mode == QSEQ:
                raise InputError("FnMODE QSEQ is not understood")
            elif clause.kind == "QF":
                yield RowCounter(max(rows, 1), first + second)
            elif clause.kind == "PH" and mode == TPPI:
                yield RowCounter(max(rows, 1), first + [_halved(action) for action in second])
            else:
                states = clause.kind == "PH" and mode == STATES
                yield RowCounter(
                    2, first, restarts=states or clause.kind == "EA", undoes_phases=states
                )
                yield RowCounter(max(math.ceil(rows / 2), 1), second)

    def advance(self, obey: Callable[[Command], None], shift: Callable[[str, float], None]) -> bool:
        """Go on to the next row; False after the last. `shift` sets a phase program's shift."""
        more, self.ended = False, []
        for counter in self._counters:
            self.ended.append(counter)
            counter.count += 1
            commands = [action for action in counter.actions if isinstance(action, Command)]
            for command in commands:
                obey(command)
            if more := counter.count % counter.passes != 0:
                break
            if counter.restarts:
                counter.count = 0
            for command in commands if counter.undoes_phases else ():
                if command.verb == "shift":
                    obey(Command("unshift", command.name))
        self._calculate(shift)
        return more

    def _calculate(self, shift: Callable[[str, float], None]) -> None:
        variables = self._variables
        totals: dict[tuple[str, str], float] = {}
        for counter in self._counters:
            for action in counter.actions:
                if isinstance(action, Calculation):
                    key = action.verb, action.name
                    totals[key] = totals.get(key, 0) + counter.count * variables.value(action.step)
        for (verb, name), total in totals.items():
            if verb == "calph":
                shift(name, total)
            elif variables.is_list(name):
                variables.set(f"{name}.idx", total)
            else:
                variables.set(name, variables.first(name) + total)


def _halved(action: Command | Calculation) -> Command | Calculation:
    """Halve the step of a delay, as TopSpin does for TPPI, whose points come twice as fast."""
    if not lengthens_delay(action):
        return action
    if isinstance(action, Calculation):
        return replace(action, step=_half(action.step))
    return replace(action, value=_half(action.value))


def _half(value: Node) -> Node:
    return Tree("product", [value, Token("TIMES", "/"), number(2)])

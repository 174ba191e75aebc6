"""A parsed program: a flat list of statements, with jumps between them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from sordor_nmr.consoles.topspin.parse.phases import Phases
from sordor_nmr.consoles.topspin.parse.syntax import Node
from sordor_nmr.consoles.topspin.parse.vocabulary import parameter_kind
from sordor_nmr.model.timeline import Source


@dataclass(frozen=True, eq=False)
class Command:
    """A command is something that takes no time. `verb` tells what it does to `name`, or on
    `channel`.

    On a channel: power, frequency, phase, cw, cpd, stop. On the gradient: gron, groff, grad, mute,
    unmute. On a variable or list: raise, restore, index, rewind, set_index. On a phase program:
    shift, set_shift, unshift, step, restart. On the receiver: acquire, blank, unblank. Else:
    recycle, end_scan, print, or a disk statement.
    """

    verb: str
    name: str = ""
    channel: int | None = None
    value: Node = None
    sign: int = 1
    detail: str = ""
    phases: tuple[str, ...] = ()


@dataclass(eq=False)
class Slot:
    """A slot is a pulse, delay or gradient, with the commands that take effect at its start.

    `name` is the variable that gives its length. `shape` is the number of its sp or gp. `column` is
    where it starts in its statement.
    """

    source: Source
    kind: str = "delay"
    written: str = ""
    name: str = ""
    length: Node = None
    channel: int | None = None
    shape: int | None = None
    strength: Node = None
    power: str = ""
    place: int = 0
    column: int = 0
    commands: list[Command] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Play:
    """This statement plays trains of slots side by side."""

    source: Source
    trains: list[list[Slot]]
    aligns: list[tuple[int, float]]
    """Each train has the number of the bracket that aligns it, and its share of spare time first.
    """

    @property
    def slots(self) -> Iterator[Slot]:
        return (slot for train in self.trains for slot in train)


@dataclass(frozen=True, eq=False)
class Relation:
    source: Source
    tree: Node


@dataclass(eq=False)
class Jump:
    """A jump goes to `label`. With a `condition`, it does so only if that equals `when`."""

    source: Source
    label: str
    condition: Node = None
    when: bool = True


@dataclass(frozen=True, eq=False)
class LoopEnd:
    source: Source
    label: str
    count: Node

    @property
    def is_over_scans(self) -> bool:
        return getattr(self.count, "children", None) == ["ns"]


@dataclass(frozen=True, eq=False)
class Calculation:
    """Caldel and its kin set `name` to its first value plus `step` times a row count."""

    verb: str
    name: str
    step: Node


def lengthens_delay(action: Command | Calculation | Node) -> bool:
    """Tell whether an action steps a delay, as id0 and caldel do."""
    if isinstance(action, Calculation):
        return action.verb == "caldel"
    return isinstance(action, Command) and action.verb == "raise" and action.name.startswith("d")


@dataclass(frozen=True, eq=False)
class Clause:
    """This is F1PH(…) or its kin. An argument of F1I may be a count, which is a `Node`."""

    dimension: int
    kind: str
    arguments: list[list[Command | Calculation | Node]]


@dataclass(frozen=True, eq=False)
class NextRow:
    """This is the `mc` statement, which goes on to the next row.

    `wait` is what its line plays. With F0, it `repeats` the experiment TD0 times.
    """

    source: Source
    label: str
    clauses: list[Clause]
    wait: Play | None = None
    repeats: bool = False


@dataclass(frozen=True, eq=False)
class Exit:
    source: Source


Statement = Play | Relation | Jump | LoopEnd | NextRow | Exit


def targets_of(statement: Statement) -> list[str]:
    """List the labels to which a statement may go."""
    if isinstance(statement, Play):
        commands = (command for slot in statement.slots for command in slot.commands)
        return [command.name for command in commands if command.verb == "recycle"]
    return [statement.label] if isinstance(statement, Jump | LoopEnd | NextRow) else []


@dataclass(frozen=True)
class ListDefinition:
    """A list has its values in a `file`, which $PARAMETER may name, or `written` in the program."""

    source: Source
    kind: str
    file: str = ""
    written: str = ""
    length: int = 0


@dataclass(eq=False)
class Program:
    """This is a parsed program. It `reads` the parameters that it uses and does not compute."""

    name: str
    statements: list[Statement] = field(default_factory=list)
    labels: dict[str, int] = field(default_factory=dict)
    phases: dict[str, Phases] = field(default_factory=dict)
    variables: dict[str, str] = field(default_factory=dict)
    lists: dict[str, ListDefinition] = field(default_factory=dict)
    reads: dict[str, None] = field(default_factory=dict)
    assigned: set[str] = field(default_factory=set)
    used_phases: dict[str, Source] = field(default_factory=dict)
    stepped_phases: set[str] = field(default_factory=set)
    switches: tuple[str, ...] = ()
    order: str = ""
    """This is the order of the dimensions that aqseq states, such as 321."""
    comments: dict[str, str] = field(default_factory=dict)
    """This is what the comments say about each parameter."""
    made_from: dict[str, set[str]] = field(default_factory=dict)
    """This gives the names that the relations for a variable mention."""

    divisors: set[str] = field(default_factory=set)
    """Relations for delays divide by these constants, as in d4 = 1s/(4*cnst2)."""
    conditions: list[Node] = field(default_factory=list)
    """These are the conditions of all its branches, and of those in its relations."""

    def origins(self, name: str) -> set[str]:
        """Return a name, with all from which the relations compute it."""
        found, waiting = set(), [name]
        while waiting:
            if (each := waiting.pop()) not in found:
                found.add(each)
                waiting += self.made_from.get(each, ())
        return found

    @cached_property
    def sampling_list(self) -> str | None:
        """This is the list of increments that the program follows in non-uniform sampling."""
        return next((name for name, each in self.lists.items() if "nus" in each.file.lower()), None)

    def steps_of(self, dimension: int) -> tuple[Source, list[Clause]] | None:
        """Find the mc statement that steps a dimension, with its clauses for that one."""
        for each in self.statements:
            if isinstance(each, NextRow) and (
                clauses := [c for c in each.clauses if c.dimension == dimension]
            ):
                return each.source, clauses
        return None

    def advice_on(self, names: Iterable[str]) -> str:
        """Word which parameters to look at, for variables that relations compute from them."""
        origins = {each for name in names for each in self.origins(name)} - set(names)
        stored = sorted(filter(parameter_kind, origins))
        return f" It is computed from {', '.join(stored[:8])}, so look at those." if stored else ""

    @property
    def slots(self) -> Iterator[Slot]:
        return (slot for each in self.statements if isinstance(each, Play) for slot in each.slots)

    @property
    def commands(self) -> Iterator[Command]:
        return (command for slot in self.slots for command in slot.commands)

    @property
    def phase_cycle(self) -> int:
        return math.lcm(*self.cycled_phases.values())

    @property
    def cycled_phases(self) -> dict[str, int]:
        """Return the length of each phase program that makes up the cycle.

        Where scans step the phases by themselves, those that the program steps are left out.
        """
        by_scan = any(c.verb in ("recycle", "end_scan") and c.sign for c in self.commands)
        names = set(self.used_phases) - (self.stepped_phases if by_scan else set())
        return {name: len(self.phases[name].degrees) for name in self.used_phases if name in names}

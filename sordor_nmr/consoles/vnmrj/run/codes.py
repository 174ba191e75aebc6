"""What the C of a row leaves for the console, which plays these codes once for each scan."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sordor_nmr.model.timeline import Source


@dataclass(eq=False)
class PhaseTable:
    """A table gives each of its `values` so many `times`. One that is `automatic` moves on
    whenever it is read, and any other follows the scan counter.
    """

    values: list[int]
    times: int = 1
    automatic: bool = False


RealTime = str | PhaseTable
"""This is the name of a real-time variable, or a table."""


@dataclass(frozen=True, eq=False)
class ConsoleCode:
    """A code comes from a statement at `column` of its `source`, and `reads` real-time values."""

    source: Source
    column: int = field(default=0, kw_only=True)
    reads: tuple[RealTime, ...] = field(default=(), kw_only=True)


@dataclass(frozen=True, eq=False)
class Wait(ConsoleCode):
    """In a wait, whatever is switched on goes on. One that `acquires` takes points."""

    seconds: float
    name: str = ""
    acquires: bool = False


@dataclass(frozen=True, eq=False)
class PatternCycles(ConsoleCode):
    """This waits for so many cycles of a channel's pattern."""

    channel: int
    count: int


class PulsePart(NamedTuple):
    """This is one channel's pulse. Its `shape` may have been named by a `parameter`."""

    channel: int
    seconds: float
    name: str
    shape: str = ""
    parameter: str = ""
    offset_hz: float = 0.0


@dataclass(frozen=True, eq=False)
class CentredPulses(ConsoleCode):
    """These pulses share their middle, and each reads its phase. The amplifiers are gated on
    `before_s` ahead of them, and off `after_s` later.
    """

    parts: tuple[PulsePart, ...]
    before_s: float
    after_s: float


class Pattern(NamedTuple):
    """A decoupling pattern takes `ninety_s` for a tip angle of 90°, in steps of `resolution_deg`.

    Its name may come from a `parameter`, and its speed from the parameter `rate`.
    """

    name: str
    ninety_s: float
    resolution_deg: float
    parameter: str = ""
    rate: str = ""


@dataclass(frozen=True, eq=False)
class ChannelSetting(ConsoleCode):
    """This `changes` fields of a channel's state, and takes no time."""

    channel: int
    changes: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class PhaseSetting(ConsoleCode):
    """This sets a channel's phase in steps of 90°, or else the small angle that adds to it."""

    channel: int
    is_small: bool = False


@dataclass(frozen=True, eq=False)
class GradientSetting(ConsoleCode):
    """This sets some axes, from 0 for x, to `levels` in units of the DAC."""

    levels: Mapping[int, float]
    name: str = ""


@dataclass(frozen=True, eq=False)
class Computation(ConsoleCode):
    """This puts a `function` of what it reads into the variable `target`."""

    target: str
    function: Callable[..., int]


@dataclass(frozen=True, eq=False)
class TableLookup(ConsoleCode):
    """This puts the entry of a `table` whose index it reads into the variable `target`."""

    target: str
    table: PhaseTable


@dataclass(frozen=True, eq=False)
class Branch(ConsoleCode):
    """This plays the first of its `bodies` if it reads zero, and else the second."""

    bodies: tuple[list[ConsoleCode], list[ConsoleCode]]


@dataclass(frozen=True, eq=False)
class RealTimeLoop(ConsoleCode):
    """This plays its `body` as often as it reads, and may count the passes in a `counter`."""

    body: list[ConsoleCode]
    counter: str = ""


def all_codes(codes: list[ConsoleCode]) -> Iterator[ConsoleCode]:
    """Yield every code once, with those of both branches and of loops."""
    for code in codes:
        yield code
        if isinstance(code, Branch):
            yield from all_codes([*code.bodies[0], *code.bodies[1]])
        elif isinstance(code, RealTimeLoop):
            yield from all_codes(code.body)

"""Gathering the codes of a row, as its C calls the console's statements."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from sordor_nmr.consoles.vnmrj.language.machine import Machine
from sordor_nmr.consoles.vnmrj.language.values import CError, Value, slopes_of
from sordor_nmr.consoles.vnmrj.run.codes import ConsoleCode, PhaseTable, RealTime
from sordor_nmr.consoles.vnmrj.run.rows import EVOLUTIONS
from sordor_nmr.consoles.vnmrj.run.variables import FIRST_REAL_TIME, REAL_TIME, RowVariables
from sordor_nmr.model.findings import FAULT, NOTE, Finding
from sordor_nmr.model.timeline import TICK_S, Source
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.units import show_time

Functions = dict[str, Callable[..., Value]]
_Code = TypeVar("_Code", bound=ConsoleCode)
MAX_CODES = 50_000
"""A row may have so many codes."""
MAX_NESTING = 16
MAX_SECONDS = 1e4
_SLIGHT_S = 20e-6  # sequences allow about this much for pulses and gates, and may overdo it


def no_effect(*_: object) -> int:
    return 0


class SequenceStopped(InputError):
    """The sequence itself refuses its parameters."""


class Recorder:
    """A recorder has the `codes` of the row that runs on the `machine`, and the `findings` there.

    It also keeps the row's `tables` by name, and what the sequence has `said`.
    """

    def __init__(self, machine: Machine, variables: RowVariables, program_name: str) -> None:
        self.machine, self.variables, self._program_name = machine, variables, program_name
        self.start()

    def start(self) -> None:
        self.codes: list[ConsoleCode] = []
        self.findings: dict[Finding, None] = {}
        self.tables: dict[str, PhaseTable] = {}
        self.open: list[tuple[ConsoleCode, list[ConsoleCode]]] = []
        """This has each branch or loop that has not ended, with the list that it is filling."""
        self.said, self._count = "", 0

    @property
    def source(self) -> Source:
        """This is the line of the sequence, and within an include file that file's line too."""
        inner = self.machine.site.source
        if inner.file == self._program_name:
            return inner
        return replace(self.machine.outer, copy=(inner.file, inner.line))

    def add(self, kind: Callable[..., _Code], *fields: Any, reads: tuple[int, ...] = ()) -> _Code:
        self._count += 1
        if self._count > MAX_CODES or len(self.open) > MAX_NESTING:
            raise CError(
                f"a scan passes the limit of {MAX_CODES:,} statements for the console, "
                f"in loops and branches {MAX_NESTING} deep"
            )
        column, read = self.machine.site.column, tuple(map(self.real_time, reads))
        code = kind(self.source, *fields, column=column, reads=read)
        (self.open[-1][1] if self.open else self.codes).append(code)
        return code

    def word(self, argument: int) -> str:
        """Spell an argument of the statement that is running."""
        words = self.machine.site.words
        return words[argument] if 0 <= argument < len(words) else self.machine.site.name

    def name_of(self, value: float, argument: int) -> str:
        """Name a value by the one parameter that it comes from, or else as it is written."""
        names = list(slopes_of(value))
        return names[0] if len(names) == 1 else self.word(argument)

    def variable(self, number: int) -> str:
        if not isinstance(number, int) or not 0 <= number - FIRST_REAL_TIME < len(REAL_TIME):
            raise CError(
                f"{self.machine.site.name} needs a real-time variable such as v1, zero or t1, "
                f"and not the number {number:g}"
            )
        return REAL_TIME[number - FIRST_REAL_TIME]

    def real_time(self, number: int) -> RealTime:
        name = self.variable(number)
        return self.table(number) if name[0] == "t" and name[1:].isdigit() else name

    def table(self, number: int) -> PhaseTable:
        if (name := self.variable(number)) not in self.tables:
            raise CError(f"{name} is used as a table, but none was set")
        return self.tables[name]

    def finite(self, value: float, what: str, most: float = 1e12) -> float:
        if not abs(value) <= most:
            names = sorted(slopes_of(value), key=lambda name: bool(self.variables.number(name)))
            size = f"{value:g}, and the limit is {most:g}" if math.isfinite(value) else "not finite"
            advice = (
                f"; give another value, as with {arg('settings', {names[0]: 'N'})}" if names else ""
            )
            raise CError(f"{what} is {size}{advice}")
        return 1.0 * value

    def check_parameters(self, value: float, level: str = "") -> None:
        """Say if a value comes from a parameter that does not exist."""
        for name in slopes_of(value).keys() - self.variables.parameters.values.keys():
            self.find(
                "never-set", f"there is no parameter {name[:40]}, so it counts as zero.", level
            )

    def length(self, seconds: float, what: str) -> float:
        """Check a time. The console passes over a negative one in silence."""
        if (seconds := self.finite(seconds, what, MAX_SECONDS)) >= 0:
            return seconds
        slopes = slopes_of(seconds)
        grows = any(slopes.get(each.delay, 0) > 0 for each in EVOLUTIONS)
        is_harmless = seconds > -_SLIGHT_S or grows or "d1" in slopes
        if seconds < -TICK_S:
            message = f"{what} is negative, {show_time(seconds, 4)}. The console plays it as zero."
            self.find("negative-delay", message, NOTE if is_harmless else FAULT)
        return 0 * -seconds

    def find(self, cause: str, message: str, level: str = "") -> None:
        self.findings[Finding.at(self.source, cause, message, level)] = None

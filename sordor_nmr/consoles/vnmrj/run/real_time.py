"""The statements for real-time variables, tables, branches and loops."""

import operator
import re
from collections.abc import Callable
from functools import partial

from sordor_nmr.consoles.vnmrj.language.values import CError, Pointer, divided, text_of, whole
from sordor_nmr.consoles.vnmrj.library import TABLES, VnmrLibrary
from sordor_nmr.consoles.vnmrj.run.codes import (
    Branch,
    Computation,
    ConsoleCode,
    PhaseTable,
    RealTimeLoop,
    TableLookup,
)
from sordor_nmr.consoles.vnmrj.run.recorder import Functions, Recorder
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.files import read_text

MAX_ENTRIES = 2**16
"""A table may have so many entries."""
_ARITHMETIC: dict[str, Callable[[int, int], int]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mult": operator.mul,
    "div": lambda top, bottom: divided(top, bottom) if bottom else 0,
}
_OF_VARIABLES: dict[str, Callable[..., int]] = {
    **{name: _ARITHMETIC[name] for name in ("add", "sub", "mult")},
    "divn": _ARITHMETIC["div"],
    "modn": lambda top, bottom: top % bottom if bottom else 0,
    "assign": lambda value: value,
    "dbl": lambda value: 2 * value,
    "hlv": lambda value: value >> 1,
    "mod2": lambda value: value % 2,
    "mod4": lambda value: value % 4,
}
_CONSTANTS = "zero", "one", "two", "three"


class RealTimeStatements:
    def __init__(self, recorder: Recorder, library: VnmrLibrary) -> None:
        self._recorder, self._library = recorder, library

    def functions(self) -> Functions:
        return {
            **{name: partial(self._compute, each) for name, each in _OF_VARIABLES.items()},
            **{f"ts{name}": partial(self._with_number, each) for name, each in _ARITHMETIC.items()},
            **{f"tt{name}": partial(self._with_table, each) for name, each in _ARITHMETIC.items()},
            "incr": partial(self.step, 1),
            "decr": partial(self.step, -1),
            "initval": self._initialise,
            "F_initval": self._initialise,
            "settable": self._set_table,
            "loadtable": self._load_tables,
            "getelem": self._look_up,
            "setreceiver": lambda table: self._compute(int, table, self._recorder.variables["oph"]),
            "setautoincrement": lambda table: self._mark(table, automatic=True),
            "setdivnfactor": lambda table, times: self._mark(table, times=max(int(times), 1)),
            "ifzero": self._branch,
            "elsenz": self._other_branch,
            "endif": partial(self._end, Branch),
            "loop": self._loop,
            "starthardloop": self._loop,
            "endloop": partial(self._end, RealTimeLoop),
            "endhardloop": partial(self._end, RealTimeLoop),
        }

    def _target(self, number: int) -> str:
        if (name := self._recorder.variable(number)) in _CONSTANTS:
            return "unused"  # so that a routine may be handed a constant as its phase
        return name

    def _compute(self, function: Callable[..., int], *numbers: int) -> None:
        *read, target = numbers
        function(*read)  # which refuses the wrong number of arguments
        self._recorder.add(Computation, self._target(target), function, reads=tuple(read))

    def step(self, size: int, variable: int) -> None:
        self._compute(partial(operator.add, size), variable, variable)

    def _initialise(self, value: float, variable: int) -> None:
        value = self._recorder.finite(value, self._recorder.word(0))
        self._compute(partial(int, whole(value + (0.5 if value > 0 else -0.5))), variable)

    # Tables

    def _set_table(self, table: int, count: int, entries: Pointer) -> None:
        if not 0 < count <= MAX_ENTRIES:
            raise CError(f"a table may have 1 to {MAX_ENTRIES:,} entries, not {count:g}")
        self._recorder.machine.spend(int(count) // 16)
        cells, last = entries.cell(int(count) - 1)
        values = list(map(whole, cells[entries.at : last + 1]))
        self._recorder.tables[self._recorder.variable(table)] = PhaseTable(values)

    def _load_tables(self, name: Pointer) -> None:
        if (path := self._library.find(TABLES, text_of(name))) is None:
            raise CError(f"the table file {self._library.missing(text_of(name))}")
        self._recorder.machine.spend(1000)
        self._recorder.tables |= read_tables(read_text(path, 2**18), str(path))

    def _look_up(self, table: int, index: int, target: int) -> None:
        recorder = self._recorder
        recorder.add(TableLookup, self._target(target), recorder.table(table), reads=(index,))

    def _mark(self, table: int, **changes: int) -> None:
        vars(self._recorder.table(table)).update(changes)

    def _with_number(
        self, function: Callable[[int, int], int], table: int, number: int, modulus: int
    ) -> None:
        self._combine(function, self._recorder.table(table), [whole(number)], modulus)

    def _with_table(
        self, function: Callable[[int, int], int], table: int, other: int, modulus: int
    ) -> None:
        self._combine(
            function, self._recorder.table(table), self._recorder.table(other).values, modulus
        )

    def _combine(
        self, function: Callable[[int, int], int], table: PhaseTable, by: list[int], modulus: int
    ) -> None:
        self._recorder.machine.spend(len(table.values) // 4)
        values = (function(value, by[n % len(by)]) for n, value in enumerate(table.values))
        table.values = [whole(value % modulus if modulus > 0 else value) for value in values]

    # Branches and loops. The C runs through all of them once, and the console decides later.

    def _branch(self, variable: int) -> None:
        branch = self._recorder.add(Branch, ([], []), reads=(variable,))
        self._recorder.open.append((branch, branch.bodies[0]))

    def _other_branch(self, *_: int) -> None:
        branch = self._end(Branch)
        assert isinstance(branch, Branch)
        self._recorder.open.append((branch, branch.bodies[1]))

    def _loop(self, count: int, counter: int | None = None) -> None:
        name = "" if counter is None else self._target(counter)
        loop = self._recorder.add(RealTimeLoop, [], name, reads=(count,))
        self._recorder.open.append((loop, loop.body))

    def _end(self, kind: type, *_: int) -> ConsoleCode:
        opened = self._recorder.open
        if not opened or not isinstance(opened[-1][0], kind):
            start = "ifzero" if kind is Branch else "loop"
            raise CError(f"{self._recorder.machine.site.name} follows no {start} that is open")
        return opened.pop()[0]


def read_tables(text: str, where: str) -> dict[str, PhaseTable]:
    """Read a table file. In it, (0 2)4 repeats a group, and [0 2]4 and {0 2}4 each entry."""
    start, *parts = re.split(r"\b([tT][0-9]{1,2})\s*(\+?)=", _without_comments(text))
    if start.strip() or not parts:
        raise InputError(f"{where}: is no file of tables, which begins like t1 = 0 2")
    tables = {}
    for name, plus, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        tables[name.lower()] = PhaseTable(_entries(body, f"{where}: {name}"), 1, bool(plus))
    return tables


def _without_comments(text: str) -> str:
    first, *others = text.split("/*")
    return " ".join([first, *(each.partition("*/")[2] for each in others)])


def _entries(body: str, where: str) -> list[int]:
    groups: list[list[int]] = [[]]
    for word in re.findall(r"[)\]}][0-9]{0,9}|-?[0-9]{1,9}|[^\s,;]", body):
        if word in "([{":
            groups.append([])
        elif word[0] in ")]}" and len(groups) > 1:
            inner, times = groups.pop(), int(word[1:] or 1)
            if len(groups[-1]) + len(inner) * times > MAX_ENTRIES:
                raise InputError(f"{where} passes the limit of {MAX_ENTRIES:,} entries")
            each_repeated = [entry for entry in inner for _ in range(times)]
            groups[-1] += inner * times if word[0] == ")" else each_repeated
        elif re.fullmatch("-?[0-9]+", word):
            groups[-1].append(int(word))
        else:
            raise InputError(f"{where} holds {word!r}, which is not understood")
    if len(groups) > 1 or not groups[0]:
        raise InputError(f"{where} is empty, or has a bracket that is never closed")
    return groups[0]

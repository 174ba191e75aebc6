"""Running a sequence's C for any row, to get the codes of that row."""

from dataclasses import dataclass
from functools import cached_property

from sordor_nmr.consoles.vnmrj.language import standard_library
from sordor_nmr.consoles.vnmrj.language.interpreter import CInterpreter
from sordor_nmr.consoles.vnmrj.language.machine import CallSite, Machine
from sordor_nmr.consoles.vnmrj.language.source import ENTRY, CProgram
from sordor_nmr.consoles.vnmrj.language.values import CError, Pointer, Value
from sordor_nmr.consoles.vnmrj.library import VnmrLibrary
from sordor_nmr.consoles.vnmrj.parameter_set import VnmrParameters
from sordor_nmr.consoles.vnmrj.run.codes import ConsoleCode, Wait, all_codes
from sordor_nmr.consoles.vnmrj.run.pbox import READERS, Pbox
from sordor_nmr.consoles.vnmrj.run.real_time import RealTimeStatements
from sordor_nmr.consoles.vnmrj.run.recorder import Functions, Recorder
from sordor_nmr.consoles.vnmrj.run.routines import Routines
from sordor_nmr.consoles.vnmrj.run.rows import Rows, RowSettings
from sordor_nmr.consoles.vnmrj.run.shape_files import ShapeFiles
from sordor_nmr.consoles.vnmrj.run.statements import ConsoleStatements
from sordor_nmr.consoles.vnmrj.run.variables import RowVariables, is_built_in
from sordor_nmr.model.findings import Finding
from sordor_nmr.support.errors import InputError

MOST_ROWS_IN_TURN = 4096
"""A sequence that counts its rows itself is followed so far."""
_ROWS_TRIED = 2, 3, 4


class TooManyRowsError(InputError):
    """A row lies too far on for all before it to be run."""


@dataclass(frozen=True, eq=False)
class RowCodes:
    """These are the `codes` of a row that has these `settings`, and what was found on the way."""

    settings: RowSettings
    codes: list[ConsoleCode]
    findings: tuple[Finding, ...]


class CodeGenerator:
    """This does the work of VnmrJ's pulse sequence generator.

    That runs the C for one row after another. Most sequences keep something from their first row
    and nothing from the others, so any row may follow the first. The rest are run in turn.
    """

    def __init__(
        self,
        program: CProgram,
        parameters: VnmrParameters,
        rows: Rows,
        library: VnmrLibrary,
        files: ShapeFiles,
    ) -> None:
        self._program, self._rows = program, rows
        self.variables = RowVariables(parameters, rows.settings(1))
        self.functions: Functions = dict(standard_library.FUNCTIONS)
        self._machine = Machine(self.functions, self.variables, is_built_in, READERS)
        self._recorder = recorder = Recorder(self._machine, self.variables, program.name)
        self._console = console = ConsoleStatements(recorder)
        real_time = RealTimeStatements(recorder, library)
        routines = Routines(recorder, console, real_time)
        for each in (console, real_time, routines, Pbox(recorder, console, routines, files)):
            self.functions |= each.functions()
        self._made: dict[int, RowCodes] = {}

    def codes(self, row: int) -> RowCodes:
        stored = self._rows.stored(row)
        if not self._made:
            self._start()
        if stored not in self._made and self._counts_rows:
            if stored > MOST_ROWS_IN_TURN:
                raise TooManyRowsError(
                    f"{self._program.name} carries values from row to row, so only its first "
                    f"{MOST_ROWS_IN_TURN:,} rows are followed"
                )
            for number in range(len(self._made) + 1, stored):
                self._made[number] = self._run(number)
        if stored not in self._made:
            self._made[stored] = self._run(stored)
        return self._made[stored]

    def _start(self) -> None:
        self._machine.statics = []
        self._interpreter = CInterpreter(self._program, self._machine)
        self._made = {1: self._run(1)}

    @cached_property
    def _counts_rows(self) -> bool:
        """Tell whether the static variables end up otherwise when a row is run a second time."""
        for stored in _ROWS_TRIED[: self._rows.order.count - 1] if self._machine.statics else ():
            self._made[stored] = self._run(stored)
            before = _contents(self._machine.statics)
            self._run(stored)
            if _contents(self._machine.statics) != before:
                self._start()
                return True
        return False

    def _run(self, stored: int) -> RowCodes:
        recorder, console, settings = self._recorder, self._console, self._rows.settings(stored)
        self.variables.turn_to(settings)
        recorder.start()
        console.start()
        try:
            entry = self._program.source(self._program.functions[ENTRY])
            self._machine.site = CallSite("status", entry)
            console.status(0)
            self._interpreter.run()
            if recorder.open:
                raise InputError(f"{recorder.open[-1][0].source}: this loop or branch never ends")
            if not any(isinstance(c, Wait) and c.acquires for c in all_codes(recorder.codes)):
                console.sample(self.variables["alfa"] + self.variables["at"])
        except CError as error:
            raise InputError(f"{recorder.source}: {error}") from None
        return RowCodes(settings, recorder.codes, tuple(recorder.findings))


def _contents(value: Value, depth: int = 4) -> object:
    """Copy what a variable holds, so that it can be compared later."""
    if isinstance(value, Pointer):
        return value.at, _contents(value.cells, depth - 1) if depth else None
    if isinstance(value, list | dict):
        parts = value.values() if isinstance(value, dict) else value
        return [each if isinstance(each, int) else _contents(each, depth) for each in parts]
    return repr(value)

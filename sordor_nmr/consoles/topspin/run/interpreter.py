"""Running a program as the spectrometer would, and keeping the scans of one row."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from sordor_nmr.consoles.topspin.parse.phases import odd_ones
from sordor_nmr.consoles.topspin.parse.statements import (
    Command,
    Jump,
    LoopEnd,
    NextRow,
    Play,
    Program,
    Relation,
    Statement,
)
from sordor_nmr.consoles.topspin.parse.syntax import mentioned
from sordor_nmr.consoles.topspin.run.console import VirtualConsole
from sordor_nmr.consoles.topspin.run.rows import RowStepper, dimension_order
from sordor_nmr.consoles.topspin.run.setup import Setup, stated_scans
from sordor_nmr.consoles.topspin.run.variables import Variables
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.hard_pulse import HardPulse
from sordor_nmr.model.reading import MAX_SCANS, Acquisition
from sordor_nmr.model.timeline import TICK_S, Label, Repeat, Scan, Source, TimelineStep
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.units import show_time

MAX_STEPS_IN_A_SCAN = 50_000
MAX_STEPS = 5_000_000
_FORESEEN_AFTER = 50_000  # steps, which show how many a row takes
MAX_ACQUISITIONS = 1024
"""One scan may hold this many acquisitions."""
MAX_PASSES = 10**9
_EXACT_PASSES = (
    200  # after these, a loop may be folded although a decoupler is slightly out of step
)
_ON_THE_CONSOLE = (
    "power",
    "frequency",
    "cw",
    "cpd",
    "stop",
    "gron",
    "groff",
    "grad",
    "blank",
    "unblank",
    "mute",
    "unmute",
)


@dataclass
class _Loop:
    """This is a running loop. It has `seen` each state at the end of a pass, with pass and step."""

    passes: int = 0
    seen: dict[object, tuple[int, int]] = field(default_factory=dict)


class Interpreter:
    """This runs a program up to one row. Earlier rows get a single scan, and make no events."""

    def __init__(
        self,
        program: Program,
        setup: Setup,
        row: int,
        hard_pulses: Mapping[str, HardPulse] | None = None,
    ) -> None:
        self.program, self._setup, self._row = program, setup, row - 1
        self.findings: dict[Finding, None] = {}
        self.variables = Variables(program, setup, self.findings)
        self.console = VirtualConsole(program, setup, self.variables, self.findings, hard_pulses)
        self.scans: list[list[Acquisition]] = []
        """These are the scans that were recorded, each as the list of its acquisitions."""
        self.said = ""
        """This is what the program printed last."""
        self.rows_seen = 0
        self._next = self._position = self._buffer = self._scans_done = self._since = 0
        self._kept = self.scans_wanted = 0
        self._steps: list[TimelineStep] = []
        self._loops: dict[int, _Loop] = {}
        self._rows: dict[int, RowStepper] = {}
        self._pointers: dict[str, int] = {}
        self._shifts: dict[str, float] = {}
        self._receiver_deg = 0.0
        self._deferred: list[Command] = []
        self._first_sampled: int | None = None  # the step at which the running acquisition starts
        self._decoupled: dict[str, Label] = {}
        self._recycled = False

    def run(self, only_to_the_start: bool = False, scans: int | None = None) -> None:
        """Run a phase cycle or that many `scans`, or with `only_to_the_start` only up to `ze`."""
        statements = self.program.statements
        self.scans_wanted = scans or self._cycle_length()
        for steps in range(MAX_STEPS):
            if steps > _FORESEEN_AFTER and steps * self._row > 2 * MAX_STEPS * self.rows_seen > 0:
                break
            done = self._is_done() or (only_to_the_start and self.variables.started)
            if done or self._next >= len(statements):
                return
            statement = statements[self._next]
            self._next, self._since = self._next + 1, self._since + 1
            try:
                if self._since > MAX_STEPS_IN_A_SCAN:
                    raise InputError(
                        f"the program loops here for more than {MAX_STEPS_IN_A_SCAN:,} steps "
                        "without getting on; is the loop endless?"
                    )
                self._execute(statement)
            except InputError as error:
                raise InputError(f"{statement.source}: {error}") from None
        raise InputError(f"row {self._row + 1} lies past the limit of {MAX_STEPS:,} steps")

    def _is_done(self) -> bool:
        # The scan after the cycle shows that the last one of the cycle is complete.
        return self._kept > self.scans_wanted or (self._kept > 0 and not self._recording)

    def _cycle_length(self) -> int:
        program = self.program
        scans = program.phase_cycle
        whole = math.lcm(*(len(program.phases[name].degrees) for name in program.used_phases))
        slip = self._odd_phases()
        if slip and scans > MAX_SCANS >= (acquired := stated_scans(self._setup) or scans):
            return acquired
        if scans > MAX_SCANS:
            raise InputError(
                f"{program.name}: its phase cycle of {scans} passes the limit of {MAX_SCANS}"
            )
        if whole <= MAX_SCANS // 8:
            scans = whole
        if "nsdone" in program.reads:
            scans = min(math.lcm(scans, min(round(self.variables.get("ns")), 32) or 1), MAX_SCANS)
        return scans

    def _odd_phases(self) -> bool:
        """Warn of a phase program of odd length, and tell whether the cycle is sound without it."""
        program, lengths = self.program, self.program.cycled_phases
        if not (odd := odd_ones(lengths)):
            return False
        others = [length for name, length in lengths.items() if name not in odd]
        message = (
            f"{' and '.join(odd)} "
            f"{'has' if len(odd) == 1 else 'have'} {lengths[odd[0]]} steps, while the other phase "
            f"programs repeat after {math.lcm(*others)}. Look for a phase too many or too few."
        )
        self.findings[Finding.at(program.phases[odd[0]].source, "phase-list-length", message)] = (
            None
        )
        return math.lcm(*others) == max(others)

    @property
    def _buffers(self) -> int:
        return max(round(self.variables.get("nbl")), 1)

    @property
    def _recording(self) -> bool:
        return 0 <= self._row - self._position < self._buffers

    @property
    def _scans(self) -> int:
        return self.scans_wanted + 1 if self._recording else 1

    def _go_to(self, label: str) -> None:
        self._next = self.program.labels[label]

    def _execute(self, statement: Statement) -> None:
        if isinstance(statement, Play):
            self._play(statement)
        elif isinstance(statement, Relation):
            self.variables.run(statement.tree, statement.source)
        elif isinstance(statement, Jump):
            condition = statement.condition
            if condition is None or self.variables.holds(condition) == statement.when:
                self._go_to(statement.label)
        elif isinstance(statement, LoopEnd):
            self._end_pass(statement)
        elif isinstance(statement, NextRow):
            self._next_row(statement)
        else:
            self._next = len(self.program.statements)

    def _play(self, line: Play) -> None:
        self._deferred = []
        if self._recording:
            self._steps.append(self.console.play(line, self._obey))
            if self.console.sampling:
                self._decoupled = dict(self.console.decoupled()) | self._decoupled
        else:
            for slot in line.slots:
                for command in slot.commands:
                    self._obey(command, slot.source)
        for command in self._deferred:
            self._end_scan(command, line.source)

    def _obey(self, command: Command, source: Source) -> None:
        verb, name, variables = command.verb, command.name, self.variables
        if verb == "phase":
            self.console.channels[command.channel or 1].phase_deg = self._phase_deg(command)
        elif verb in _ON_THE_CONSOLE:
            self.console.obey(command, source)
        elif verb == "receiver":
            self._receiver_deg += self._phase_deg(command)
        elif verb == "acquire":
            self.console.start_sampling(source, explicit=command.detail == "adc")
            self._first_sampled, variables.started = len(self._steps), True
            for loop in self._loops.values():
                loop.seen.clear()
        elif verb in ("recycle", "end_scan"):
            self._deferred.append(command)
        elif verb == "raise":
            variables.set(name, variables.get(name) + command.sign * variables.value(command.value))
        elif verb == "restore":
            variables.set(name, variables.first(name))
        elif verb in ("index", "set_index", "save_index", "restore_index"):
            self._index(command)
        elif verb in ("shift", "set_shift", "unshift", "step", "restart"):
            self._move_phases(command)
        elif verb == "print":
            self.said = command.detail
        else:
            self._store(verb)

    def _index(self, command: Command) -> None:
        variables, index, saved = self.variables, f"{command.name}.idx", f"{command.name}.saved"
        if command.verb == "index":
            variables.set(index, variables.get(index) + command.sign)
        elif command.verb == "set_index":
            variables.set(index, variables.value(command.value))
        elif command.verb == "save_index":
            variables.changed[saved] = variables.get(index)
        else:
            variables.set(index, variables.changed.get(saved, 0))

    def _move_phases(self, command: Command) -> None:
        programs = self.program.phases
        for name in programs if command.name == "phall" else programs.keys() & {command.name}:
            if command.verb in ("step", "restart"):
                place = self._pointers.get(name, 0) + command.sign if command.sign else 0
                self._pointers[name] = place % len(programs[name].degrees)
            elif command.verb == "shift":
                step = command.sign * programs[name].unit_deg * self.variables.value(command.value)
                self._shift(name, self._shifts.get(name, 0) + step)
            else:
                self._shift(
                    name, 0 if command.verb == "unshift" else self.variables.value(command.value)
                )

    def _shift(self, name: str, degrees: float) -> None:
        self._shifts[name] = round(degrees, 9) % 360

    def _phase_deg(self, command: Command) -> float:
        degrees = self.variables.value(command.value)
        for name in command.phases:
            degrees += self.program.phases[name].degrees[self._pointers.get(name, 0)]
            degrees += self._shifts.get(name, 0)
        return self._setup.phase_sense * degrees % 360

    def _store(self, verb: str) -> None:
        """Carry out a statement that decides into which row a scan goes. `wr` itself changes
        nothing.
        """
        if verb in ("ze", "zd"):
            self.variables.started = True
            self._scans_done = self._buffer = 0
            self.variables.set("nsdone", 0)
            for name in self._pointers.keys() - self.program.stepped_phases:
                del self._pointers[name]
        elif verb in ("st", "st0"):
            self._buffer = (self._buffer + 1) % self._buffers if verb == "st" else 0
        elif verb in ("if", "df", "rf"):
            self._position = (
                {"if": 1, "df": -1}[verb] * self._buffers + self._position if verb != "rf" else 0
            )

    def _end_scan(self, command: Command, source: Source) -> None:
        if self.console.sampling:
            if self._recording and command.detail.startswith("go"):
                self._steps.append(self.console.sample())
            self._acquired(source)
        for name in (
            self.program.phases.keys() - self.program.stepped_phases if command.sign else ()
        ):
            self._move_phases(Command("step", name))
        if command.verb == "recycle":
            self._scans_done = (self._scans_done + 1) % self._scans
            self._recycled = True
            if self._scans_done:
                self._go_to(command.name)

    def _acquired(self, source: Source) -> None:
        row, starts_scan = self._position + self._buffer, True
        if self._recording:
            before, during = self._steps[: self._first_sampled], self._steps[self._first_sampled :]
            scan = Scan(tuple(before), self._receiver_deg % 360, acquisition=tuple(during))
            starts_scan = self._keep(Acquisition(scan, source, row + 1, self._decoupled))
        if row == self._row or row >= self.rows_seen:
            self._since = 0
        self.rows_seen = max(self.rows_seen, row + 1)
        self._steps, self._receiver_deg, self._decoupled, self._recycled = [], 0.0, {}, False
        self.console.sampling = None
        self.variables.set("nsdone", self.variables.get("nsdone") + starts_scan)
        for loop in self._loops.values():
            loop.seen.clear()

    def _keep(self, new: Acquisition) -> bool:
        """Add an acquisition to the running scan, or start a scan with it and return True.

        A scan starts at a relaxation delay, and after `go` or `rcyc`. A program that has no such
        delay also starts one wherever it comes back to its first acquisition.
        """
        first = self.scans[-1][0] if self.scans else new
        again = new.source == first.source and not first.recovers
        if starts := new is first or new.recovers or again or self._recycled:
            self.scans.append([])
        elif len(self.scans[-1]) >= MAX_ACQUISITIONS:
            raise InputError(f"a scan may hold at most {MAX_ACQUISITIONS:,} acquisitions")
        if new.row == self._row + 1 and all(each.row != new.row for each in self.scans[-1]):
            self._kept += 1
        self.scans[-1].append(new)
        return starts

    def _next_row(self, statement: NextRow) -> None:
        if self._next not in self._rows:
            order = dimension_order(self.program, self._setup)
            self._rows[self._next] = RowStepper(
                statement, order, self.variables, lambda n: round(self._setup.number(f"fnmode{n}"))
            )
        rows = self._rows[self._next]
        own_s, label_s = self._waits_s(statement)
        if own_s > label_s + TICK_S and label_s:
            message = (
                f"mc waits {show_time(own_s, 4)}, and TopSpin takes that out of the delay at label "
                f"{statement.label}, which is only {show_time(label_s, 4)}. Make that delay at "
                "least as long."
            )
            self.findings[Finding.at(statement.source, "negative-delay", message)] = None
        if statement.clauses:
            self._store("if")
        self._store("zd")
        if rows.advance(lambda command: self._obey(command, statement.source), self._shift):
            self._go_to(statement.label)

    def _waits_s(self, statement: NextRow) -> tuple[float, float]:
        """Return the delays on the line of an `mc` and at its label. A missing one is zero."""
        target = self.program.statements[self.program.labels[statement.label]]
        slots = (
            next(each.slots) if isinstance(each, Play) else None
            for each in (statement.wait, target)
        )
        own_s, label_s = (
            self.variables.value(slot.length)
            if slot and slot.kind == "delay" and slot.length
            else 0.0
            for slot in slots
        )
        return own_s, label_s

    def _end_pass(self, statement: LoopEnd) -> None:
        """End a pass of a loop. Once a state comes back, the passes repeat."""
        over_scans = statement.is_over_scans
        count = self._scans if over_scans else round(self.variables.value(statement.count))
        if count > MAX_PASSES:
            raise InputError(f"the loop runs {count:.3g} times; the limit is {MAX_PASSES:,}")
        if count < 0:
            message = f"the loop's count is negative, {count}."
            message += self.program.advice_on(mentioned(statement.count))
            self.findings[Finding.at(statement.source, "negative-count", message)] = None
        loop = self._loops.setdefault(self._next, _Loop())
        loop.passes += 1
        if loop.passes < count:
            self._fold(loop, count, statement.source)
        if loop.passes < count:
            self._go_to(statement.label)
        else:
            del self._loops[self._next]

    def _console_state(self, coarse: bool) -> object:
        return self.console.state(coarse)

    def _fold(self, loop: _Loop, count: int, source: Source) -> None:
        coarse = loop.passes > _EXACT_PASSES
        state = (
            coarse,
            self._console_state(coarse) if self._recording else None,
            self._position,
            self._buffer,
            *(
                frozenset(part.items())
                for part in (self.variables.changed, self._pointers, self._shifts)
            ),
            tuple(
                (place, other.passes) for place, other in self._loops.items() if other is not loop
            ),
        )
        before, start = loop.seen.setdefault(state, (loop.passes, len(self._steps)))
        if not (period := loop.passes - before) or not (more := (count - loop.passes) // period):
            return
        if body := tuple(self._steps[start:]):
            whole = start >= len(body) and tuple(self._steps[start - len(body) : start]) == body
            self._steps[start - whole * len(body) :] = [Repeat(more + 1 + whole, body)]
        loop.passes += more * period
        loop.seen.clear()
        if coarse and any(channel.running for channel in self.console.channels.values()):
            message = (
                f"in this long loop the decoupler is taken to come back to the same "
                f"place in its cycle every {period} passes, which holds only nearly."
            )
            self.findings[Finding.at(source, "decoupler-in-loop", message)] = None

"""Running a program through all its rows, with leaps over those that hold nothing new.

Of every loop over rows, the first passes and the last are played, and all of them where a list
moves, other than that of non-uniform sampling. That gives the corners of a 3D without its thousands
of rows.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from sordor_nmr.consoles.topspin.parse.statements import (
    Command,
    LoopEnd,
    NextRow,
    Program,
    Slot,
    Statement,
)
from sordor_nmr.consoles.topspin.parse.syntax import Node, mentioned
from sordor_nmr.consoles.topspin.parse.vocabulary import stored_as
from sordor_nmr.consoles.topspin.run.interpreter import Interpreter
from sordor_nmr.consoles.topspin.run.rows import RowCounter
from sordor_nmr.consoles.topspin.run.setup import Setup, stated_scans
from sordor_nmr.model.hard_pulse import HardPulse
from sordor_nmr.model.reading import Acquisition, Walk, WalkedRow
from sordor_nmr.model.timeline import Source, duration_s
from sordor_nmr.support.errors import InputError

Key = tuple[str, str]
"""A key is the kind of a part of the state, and its name."""
State = Mapping[Key, float]

MAX_PLAYED_LINES = 150_000
"""A walk ends after so many lines of the rows that it plays, which take a few seconds."""
_MOST_STATEMENTS = 2_000_000
_LONGEST_WITH_BRANCHES = 4096  # passes in a leap, where the conditions are tried for each
_STEADY = 3  # the ends of so many passes show their steps, and so many passes follow a leap


# Rows differ by steps: a delay grows, a counter counts, a phase turns. Once two passes have taken
# the same steps, any number of further ones can be added up.
@dataclass
class ProgramRow(WalkedRow):
    """A row of a TopSpin program.

    `listed` has the name and the index of each entry that it took from a list, and `changed` the
    values of all that has changed since the start.
    """

    listed: dict[tuple[str, int], None] = field(default_factory=dict)
    changed: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class ProgramWalk(Walk):
    """A walk through a TopSpin program.

    `longest` is the longest that each pulse and gradient has been, and `lists` has the values of
    those read. The names in `asked` were used, by the program or by a decoupling program.
    """

    rows: Mapping[int, ProgramRow] = field(kw_only=False)
    longest: Mapping[Slot, float]
    lists: Mapping[str, tuple[float, ...]]
    asked: frozenset[str]


def steady_steps(
    states: Sequence[State],
    period: Callable[[Key], float | None],
    is_derived: Callable[[Key], bool],
) -> dict[Key, float] | None:
    """Find the steps that lead through three `states`, or None if they are not the same twice.

    Some values repeat with a `period`. One that `is_derived` is computed afresh in every pass, so
    it may do what it likes.
    """
    steps = {}
    for key, last in states[2].items():
        first, second = (each.get(key, math.nan) for each in states[:2])
        step, error = last - second, last - 2 * second + first
        if (whole := period(key)) and math.isfinite(error):
            error = math.remainder(error, whole)
        if abs(error) <= 1e-12 * max(abs(last), abs(first), whole or 0):
            steps[key] = step
        elif not is_derived(key):
            return None
    return {key: step for key, step in steps.items() if step}


@dataclass
class _Passes:
    """These are the last passes of one loop: their ends, their times, and the lists they read."""

    states: list[State] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    listed: list[frozenset[tuple[str, int]]] = field(default_factory=list)
    clock_s: float = 0.0
    reads: int = 0
    acquisitions: int = 0
    skipped: int = 0


def walk_rows(
    program: Program,
    setup: Setup,
    hard_pulses: Mapping[str, HardPulse],
    rows: Collection[int] | None = None,
    scans: int | None = None,
) -> ProgramWalk:
    """Play so many `scans` of these `rows`, or with none named, of all that hold something new.

    By default two scans are played, since the second starts from what the first has left. With a
    number of `scans`, the rows are exact enough to be simulated, and no others are played.
    """
    walker = _Walker(program, setup, hard_pulses, rows, to_simulate=scans is not None)
    try:
        walker.run(scans=scans or min(stated_scans(setup) or 1, 2))
    except InputError as error:
        if not walker.stopped:
            return replace(walker.result(), stopped=str(error), is_broken=True)
    return walker.result()


class _Walker(Interpreter):
    def __init__(
        self,
        program: Program,
        setup: Setup,
        hard_pulses: Mapping[str, HardPulse],
        rows: Collection[int] | None,
        to_simulate: bool,
    ) -> None:
        super().__init__(program, setup, 1, hard_pulses)
        self._wanted = None if rows is None else sorted(row - 1 for row in rows)
        self._to_simulate = set(self._wanted or ()) if to_simulate else set()
        self._walked: dict[int, ProgramRow] = {}
        self._passes: dict[object, _Passes] = {}
        self._muted_by: object = None  # the loop whose pass only brings derived values up to date
        self._seconds = self._lap_s = self._dummy_s = 0.0
        self._statements = self._lines = self._acquisitions = self._reads = self._dummies = 0
        self.stopped = ""

    def result(self) -> ProgramWalk:
        rows = {number: row for number, row in sorted(self._walked.items()) if row.acquired}
        names = {name for name, _ in self.variables.list_reads}
        lists = {name: self.variables.listed(name).values for name in sorted(names)}
        asked = frozenset(map(stored_as, self.variables.asked))
        return ProgramWalk(
            rows,
            self.rows_seen,
            self._now_s,
            self.stopped,
            longest=self.console.longest,
            lists=lists,
            asked=asked,
        )

    @property
    def _now_s(self) -> float:
        return self._seconds + duration_s(tuple(self._steps))

    @property
    def _ahead(self) -> int | None:
        """This is the number of rows up to the next one that is wanted."""
        assert self._wanted is not None
        place = bisect_left(self._wanted, self._position)
        return self._wanted[place] - self._position if place < len(self._wanted) else None

    @property
    def _in_block(self) -> bool:
        """Tell whether a row is played of those that the buffers hold now."""
        if self._muted_by is not None or self._wanted is None:
            return self._muted_by is None
        return (ahead := self._ahead) is not None and (not ahead or ahead < self._buffers)

    @property
    def _recording(self) -> bool:
        if self._to_simulate:
            return self._muted_by is None and self._position + self._buffer in self._to_simulate
        return self._in_block

    @property
    def _scans(self) -> int:
        return self.scans_wanted if self._in_block else 1

    def _is_done(self) -> bool:
        if self._lines > MAX_PLAYED_LINES or self._statements > _MOST_STATEMENTS:
            self.stopped = "they would take too long"
        return bool(self.stopped) or (self._wanted is not None and self._ahead is None)

    def _execute(self, statement: Statement) -> None:
        number, recording = self._position + 1, self._recording
        self._statements, self._lines = self._statements + 1, self._lines + recording
        super()._execute(statement)
        reads = self.variables.list_reads
        if recording and (self.findings or len(reads) > self._reads):
            row = self._walked.setdefault(number, ProgramRow(number))
            row.findings |= self.findings
            row.listed |= dict.fromkeys(reads[self._reads :])
        self.findings.clear()
        self._reads = len(reads)

    def _acquired(self, source: Source) -> None:
        self._seconds = self._now_s
        super()._acquired(source)
        self._since, self._acquisitions = 0, self._acquisitions + 1

    def _keep(self, new: Acquisition) -> bool:
        if starts := super()._keep(new):
            row = self._walked.setdefault(self._position + 1, ProgramRow(self._position + 1))
            row.changed = row.changed if row.acquired else dict(self.variables.changed)
            row.acquired.append(self.scans[-1])
        return starts

    def _store(self, verb: str) -> None:
        if verb == "ze":
            self._dummies = round(self.variables.get("ds"))
        super()._store(verb)

    def _end_scan(self, command: Command, source: Source) -> None:
        super()._end_scan(command, source)
        if command.verb == "recycle":
            self._count_scans(is_last=not self._scans_done)

    def _count_scans(self, is_last: bool) -> None:
        """Add the time of a row's scans that were not played, each as long as the last that was."""
        lap_s = self._now_s - self._lap_s
        if is_last and self._recording:
            left = max((stated_scans(self._setup) or 1) - self.scans_wanted, 0)
            self._seconds += (left + self._dummies) * lap_s
            self._dummy_s += self._dummies * lap_s
        self._dummies, self._lap_s = self._dummies * (not is_last), self._now_s

    def _end_pass(self, statement: LoopEnd) -> None:
        place = self._next
        done = self._loops[place].passes + 1 if place in self._loops else 1
        super()._end_pass(statement)
        if statement.is_over_scans:
            self._count_scans(is_last=place not in self._loops)
        elif (count := round(self.variables.value(statement.count))) > 2 * _STEADY and (
            skipped := self._leap(place, done, count if place in self._loops else done, [])
        ):
            self._loops[place].passes += skipped

    def _console_state(self, coarse: bool) -> object:
        """Leave out a decoupler's place in its cycle, unless the rows are to be simulated."""
        return self.console.state(coarse, with_cycle=bool(self._to_simulate))

    def _next_row(self, statement: NextRow) -> None:
        place, recording = self._next, self._recording
        super()._next_row(statement)
        stepper = self._rows[place]
        if recording:
            self._seconds -= min(self._waits_s(statement))
        for depth, counter in enumerate(stepper.ended):
            done = (counter.count - 1) % counter.passes + 1
            self._leap((place, depth), done, counter.passes, stepper.ended[: depth + 1])
        if self._next == place:  # after the last row, the whole may be repeated
            repeats = self.variables.get("td0" if statement.repeats else "tdav")
            self._seconds += max(repeats - 1, 0) * (self._now_s - self._dummy_s)

    def _leap(self, loop: object, done: int, count: int, counters: list[RowCounter]) -> int:
        """End pass number `done` of a loop, and skip as many as may be. Return their number."""
        passes = self._note_pass(loop, done, counters)
        if len(passes.states) < _STEADY or count - done <= _STEADY:
            return 0
        if self._wanted is None and self._recording and passes.listed[-1] != passes.listed[-2]:
            return 0
        if (steps := steady_steps(passes.states, self._period, self._is_derived)) is None:
            return 0
        most, rows = count - done - _STEADY, round(steps.get(("row", ""), 0))
        if self._wanted is not None:
            most = min(most, (self._ahead or 0) // rows - 1) if rows > 0 else most
        now = passes.states[-1]
        if (skipped := self._before_a_branch(now, steps, most)) <= 0:
            return 0
        self._restore({key: now[key] + skipped * step for key, step in steps.items()}, counters)
        passes.skipped, passes.states = skipped + 1, []
        self._muted_by = self._muted_by or loop
        return skipped

    def _before_a_branch(self, now: State, steps: State, most: int) -> int:
        """Count the passes, up to `most`, in which every condition goes on as it has."""
        names = {name for each in self.program.conditions for name in mentioned(each)}
        moving = {key: step for key, step in steps.items() if key[1] in names}
        if not moving:
            return most
        outcomes = []
        for ahead in range(1 - _STEADY, min(most, _LONGEST_WITH_BRANCHES) + 1):
            self._restore({key: now[key] + ahead * step for key, step in moving.items()}, [])
            outcomes.append(list(map(self._outcome, self.program.conditions)))
            if ahead >= 0 and outcomes[-1] != outcomes[-3]:  # odd and even passes may differ
                break
        self._restore({key: now[key] for key in moving}, [])
        return ahead - _STEADY

    def _outcome(self, condition: Node) -> bool | None:
        with suppress(InputError):
            return self.variables.holds(condition)
        return None

    def _note_pass(self, loop: object, done: int, counters: list[RowCounter]) -> _Passes:
        if done == 1 or loop not in self._passes:
            self._passes[loop] = _Passes(acquisitions=-1)
        if self._muted_by == loop:
            self._muted_by = None
        passes, reads = self._passes[loop], self.variables.list_reads
        if passes.acquisitions == self._acquisitions:  # a loop within a scan
            passes.states = []
            return passes
        if passes.states:
            passes.seconds = [*passes.seconds[-3:], self._now_s - passes.clock_s]
            passes.listed = [
                *passes.listed[-1:],
                frozenset(
                    read for read in reads[passes.reads :] if read[0] != self.program.sampling_list
                ),
            ]
        passes.states = [*passes.states[1 - _STEADY :], self._state(counters)]
        if passes.skipped and len(passes.states) == _STEADY:
            # The two passes on either side give the mean exactly, even where they alternate.
            self._seconds += passes.skipped * sum(passes.seconds) / len(passes.seconds)
            passes.skipped = 0
        passes.clock_s, passes.reads = self._now_s, len(reads)
        passes.acquisitions = self._acquisitions
        return passes

    def _state(self, counters: list[RowCounter]) -> State:
        return {
            ("row", ""): self._position,
            **{("variable", name): value for name, value in self.variables.changed.items()},
            **{("pointer", name): value for name, value in self._pointers.items()},
            **{("shift", name): value for name, value in self._shifts.items()},
            **{("counter", str(n)): each.count for n, each in enumerate(counters)},
        }

    def _restore(self, state: State, counters: list[RowCounter]) -> None:
        for (kind, name), value in state.items():
            if kind == "variable":
                self.variables.set(name, value)
            elif kind == "pointer":
                self._pointers[name] = round(value) % len(self.program.phases[name].degrees)
            elif kind == "shift":
                self._shift(name, value)
            elif kind == "counter":
                counters[int(name)].count = round(value)
            else:
                self._position = round(value)

    def _period(self, key: Key) -> float | None:
        kind, name = key
        if kind == "pointer":
            return len(self.program.phases[name].degrees)
        if name.endswith(".idx"):
            return len(self.variables.listed(name.removesuffix(".idx")).values)
        return 360 if kind == "shift" else None

    def _is_derived(self, key: Key) -> bool:
        kind, name = key
        return kind == "shift" or name == "nsdone" or name in self.variables.derived

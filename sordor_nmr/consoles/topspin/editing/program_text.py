"""Changing a pulse program word by word, so that all else stays as it was written.

A console may leave a channel at the power of its last shape, so a new shape must not come between
the line that sets a level and the pulse or decoupler that takes it for granted.
"""

import re
from collections.abc import Collection, Iterator
from functools import cached_property

from sordor_nmr.consoles.topspin.parse import vocabulary
from sordor_nmr.consoles.topspin.parse.power_flow import PowerFlow
from sordor_nmr.consoles.topspin.parse.preprocessor import code_of
from sordor_nmr.consoles.topspin.parse.statements import (
    Calculation,
    Command,
    NextRow,
    Play,
    Program,
    Relation,
    Slot,
)
from sordor_nmr.consoles.topspin.parse.syntax import mentioned
from sordor_nmr.model.timeline import Source
from sordor_nmr.support.errors import InputError

_OWN_COMMANDS = r"(?:\s+p[hl][0-9]+[\w:^+-]*)*"
_EMPTY_TRAIN = r"\s*\(\s*\)(?::f[0-9])?"


class ProgramText:
    """This is a program's text, and the `program` it compiles to. Changes wait for `edited`."""

    def __init__(self, text: str, program: Program) -> None:
        self._lines, self.program = text.split("\n"), program
        self._edits: dict[int, list[tuple[int, int, str]]] = {}
        self._before: dict[int, list[str]] = {}
        self._dropped: set[int] = set()
        self._slots: dict[int | None, list[Slot]] = {}
        for slot in program.slots:
            self._slots.setdefault(self.row(slot.source), []).append(slot)
        self._moving = set(_changed_while_running(program)) | set(program.lists)

    def __len__(self) -> int:
        return len(self._lines)

    def row(self, source: Source) -> int | None:
        """Find a source's line in the text, from 0, or None for a line of an include file."""
        if source.copy:
            return source.copy[1] - 1
        return source.line - 1 if source.file == self.program.name else None

    def slot(self, source: Source, place: int) -> Slot | None:
        """Find the slot at a place, if it stands as a word of its own and so can be changed."""
        slots = [s for s in self._slots.get(self.row(source), []) if s.place == place and s.written]
        return slots[0] if len(slots) == 1 and self._span(slots[0]) else None

    def _span(self, slot: Slot) -> tuple[int, int, int] | None:
        if (row := self.row(slot.source)) is None:
            return None
        alike = sorted(s.column for s in self._slots[row] if s.written == slot.written)
        word = r"\s+".join(map(re.escape, slot.written.split()))
        code = self._code(row)
        found = list(re.finditer(rf"(?<![\w.:*/+=-]){word}(?![\w.:^]|\s*[*/+-])", code))
        return (row, *found[alike.index(slot.column)].span()) if len(found) == len(alike) else None

    def _code(self, row: int) -> str:
        return code_of(self._lines[row])

    def is_steady(self, slot: Slot) -> bool:
        """Tell whether a relation at the top of the program can stand in for its length."""
        names = {name.partition(".")[0] for name in mentioned(slot.length)}
        return self._moving.isdisjoint(names) and not set(slot.written) & set(":^")

    def replace(self, slot: Slot, word: str) -> None:
        """Put another word in a slot's place, and keep the channel that the old word names."""
        row, start, end = self._must_span(slot)
        channel = "".join(re.findall(r":f[0-9]\b", slot.written))
        self._edits.setdefault(row, []).append((start, end, word + channel))

    def remove(self, slot: Slot) -> None:
        """Remove a slot, with the phase and the power that follow it."""
        row, start, end = self._must_span(slot)
        commands = re.match(_OWN_COMMANDS, self._code(row)[end:])
        start = len(self._lines[row][:start].rstrip())
        self._edits.setdefault(row, []).append(
            (start, end + (commands.end() if commands else 0), "")
        )

    def restart_in_every_scan(self, number: str) -> None:
        """Turn cpd into cpds for a decoupling program, so that it always starts from its top."""
        for row in range(len(self._lines)):
            self.substitute(row, rf"\bcpd(?:ng)?(?={number}\b)", r"\g<0>s")

    def start_together(self, slot: Slot) -> bool:
        """Let the two centred trains of a slot's line start together, if it has just these."""
        row, _, _ = self._must_span(slot)
        if len(self._slots[row]) != 2 or len(re.findall(r"\bcenter\b", self._code(row))) != 1:
            return False
        self.substitute(row, r"\bcenter\b", "lalign")
        return True

    def substitute(self, row: int, pattern: str, template: str) -> None:
        """Replace what a pattern finds in the code of a line."""
        for found in re.finditer(pattern, self._code(row)):
            self._edits.setdefault(row, []).append((*found.span(), found.expand(template)))

    def rows_like(self, pattern: str) -> dict[int, re.Match[str]]:
        matches = (re.fullmatch(pattern, line.strip()) for line in self._lines)
        return {row: found for row, found in enumerate(matches) if found}

    def drop(self, row: int) -> None:
        self._dropped.add(row)

    def _must_span(self, slot: Slot) -> tuple[int, int, int]:
        span = self._span(slot)
        assert span is not None
        return span

    def last_row(self, source: Source) -> int | None:
        """Find where the line that plays from `source` ends, or None if no line can follow it."""
        statements = self.program.statements
        on_line = [each for each in statements if each.source == source]
        if (
            len(on_line) != 1
            or not isinstance(on_line[0], Play)
            or (row := self.row(source)) is None
        ):
            return None
        depth = 0
        for last in range(row, len(self._lines)):
            code = self._code(last)
            depth += code.count("(") - code.count(")")
            if depth <= 0:
                return None if set(code) & set("{}\\") else last
        return None

    def add_after(self, source: Source, line: str) -> None:
        row = self.last_row(source)
        assert row is not None
        self.add_before(row + 1, [line])

    def add_before(self, row: int, lines: list[str]) -> None:
        self._before.setdefault(row, []).extend(lines)

    def define(self, lines: list[str]) -> None:
        """Add lines after the relations at the top, before the first line that plays."""
        first = next(each for each in self.program.statements if isinstance(each, Play))
        if (row := self.row(first.source)) is None:
            raise InputError(f"{first.source}: the program starts in an include file")
        self.add_before(self.start_of(row), [*lines, ""])

    def start_of(self, row: int) -> int:
        """Find where a statement starts, with the label and the mark of its line above it."""
        while row and re.fullmatch(r"\s*(#\s*[0-9]+ .*|[0-9]+|\w+,)\s*", self._lines[row - 1]):
            row -= 1
        return row

    def free_name(
        self, stem: str, taken: Collection[str] = (), rewritten: Collection[str] = ()
    ) -> str:
        """Number a name that is `taken`, or that the program has and is not being `rewritten`."""
        code = "\n".join(map(self._code, range(len(self._lines))))
        used = set(re.findall(r"\w+", code)).difference(rewritten).union(taken)
        names = [stem, *(f"{stem}{number}" for number in range(2, len(used) + 3))]
        return next(name for name in names if name not in used)

    def uses_slot(self, number: int) -> bool:
        kinds = "p", "sp", "spw", "spnam", "spoff", "spoffs", "spoal", "ninety"
        names = {f"{kind}{number}" for kind in kinds}
        program = self.program
        return not names.isdisjoint({*program.reads, *program.assigned, *program.variables})

    @cached_property
    def _powers(self) -> PowerFlow:
        return PowerFlow(self.program)

    def power_needed_after(self, slot: Slot, shaped: Collection[Slot]) -> str | None:
        """Find the power level that a later pulse counts on, and that a shape here would take away.

        It refuses where a line after this one could not give the level back.
        """
        if not (later := self._powers.dependants(slot, shaped)):
            return None
        level, *others = self._powers.levels_at(slot)
        plays = (list(each.slots) for each in self.program.statements if isinstance(each, Play))
        train = next(slots for slots in plays if slot in slots)
        close = [each for each in train[train.index(slot) + 1 :] if each in later]
        if others or close or self.last_row(slot.source) is None:
            raise InputError(
                f"{(close or later)[0].source}: this would play at the power of the new shape for "
                f"{slot.written} in line {slot.source.line}. Set its own power just before it "
                f"({' or '.join([level, *others])} on f{slot.channel}), and try again"
            )
        return level

    def edited(self) -> str:
        lines = []
        for row, line in enumerate([*self._lines, None]):
            lines += self._before.get(row, [])
            if line is not None and row not in self._dropped:
                lines.append(
                    self._with_edits(line, self._edits[row]) if row in self._edits else line
                )
        return "\n".join(lines)

    def origins(self) -> list[int]:
        """Give for each line of `edited`, from 0, the old line that it is or precedes."""
        rows = range(len(self._lines) + 1)
        counts = (len(self._before.get(row, [])) + (row not in self._dropped) for row in rows)
        return [row for row, count in enumerate(counts) for _ in range(count)]

    @staticmethod
    def _with_edits(line: str, edits: list[tuple[int, int, str]]) -> str:
        """Apply the edits to a line. One that loses all its words stays as a comment."""
        changed = line
        for start, end, word in sorted(edits, reverse=True):
            changed = changed[:start] + word + changed[end:]
        if not all(word for _, _, word in edits):
            changed = re.sub(_EMPTY_TRAIN, "", changed)
        return changed if changed.partition(";")[0].strip() else f";{line}"


def _changed_while_running(program: Program) -> Iterator[str]:
    started = False
    for statement in program.statements:
        actions: list[object] = []
        if isinstance(statement, Play):
            started = True
            actions = [command for slot in statement.slots for command in slot.commands]
        elif isinstance(statement, NextRow):
            actions = [a for clause in statement.clauses for each in clause.arguments for a in each]
        elif isinstance(statement, Relation) and started:
            for assignment in statement.tree.find_data("assignment"):
                yield vocabulary.stored_as(str(assignment.children[0].children[0]))
        for action in actions:
            if isinstance(action, Calculation) or (
                isinstance(action, Command) and action.verb == "raise"
            ):
                yield action.name

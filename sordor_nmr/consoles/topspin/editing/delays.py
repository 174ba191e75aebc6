"""Writing a copy's delays, each by one relation to the original's."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from sordor_nmr.consoles.topspin.editing.program_text import ProgramText
from sordor_nmr.consoles.topspin.experiment import TopSpinExperiment
from sordor_nmr.consoles.topspin.parse import vocabulary
from sordor_nmr.consoles.topspin.parse.statements import Program, Relation, Slot
from sordor_nmr.consoles.topspin.parse.syntax import mentioned
from sordor_nmr.exporters.pulse_programs.topspin import time_text

_COMMENT = ";sordor-nmr: beside the new shapes"
_RELATION = rf'"(\w+)=(.+)([-+][0-9.]+)u" {_COMMENT}'
_LITERAL = r"([0-9]+\.?[0-9]*|\.[0-9]+)([um])"


@dataclass(frozen=True)
class _ChangedDelay:
    """This is the delay that the original has `written`, and so many `microseconds` more."""

    written: str
    microseconds: float = 0.0

    def longer(self, seconds: float) -> "_ChangedDelay":
        return _ChangedDelay(self.written, round(self.microseconds + 1e6 * seconds, 4))

    @property
    def plain(self) -> str | None:
        """This is its word in the program, if it needs no relation."""
        if literal := re.fullmatch(_LITERAL, self.written):
            own = float(literal[1]) * (1e3 if literal[2] == "m" else 1)
            return time_text(1e-6 * (own + self.microseconds))
        return None if self.microseconds else self.written

    @property
    def name(self) -> str:
        stem = re.search(r"[A-Za-z]\w*", self.written)
        return f"{stem[0] if stem else 'pause'}_{'short' if self.microseconds < 0 else 'long'}"

    def lines(self, name: str) -> list[str]:
        change = (
            f"{'-' if self.microseconds < 0 else '+'}{time_text(1e-6 * abs(self.microseconds))}"
        )
        return [f"define delay {name}", f'"{name}={self.written}{change}" {_COMMENT}']


def change_delays(text: ProgramText, changes_s: Mapping[Slot, float]) -> dict[Slot, str]:
    """Make some delays longer or shorter, and give the word that each now has."""
    relations = text.rows_like(_RELATION)
    earlier = {found[1]: _ChangedDelay(found[2], float(found[3])) for found in relations.values()}
    staying = {slot.written for slot in text.program.slots if slot not in changes_s}
    for row, found in relations.items():
        if found[1] not in staying:
            for own in (row, *text.rows_like(f"define delay {found[1]}")):
                text.drop(own)
    names = {delay: name for name, delay in earlier.items() if name in staying}
    words, definitions = {}, []
    for slot, seconds in changes_s.items():
        delay = earlier.get(slot.written, _ChangedDelay(slot.written)).longer(seconds)
        if delay.plain is None and delay not in names:
            taken = {*names.values(), *(text.program.variables.keys() - earlier.keys())}
            names[delay] = text.free_name(delay.name, taken, rewritten=earlier)
            definitions += delay.lines(names[delay])
        words[slot] = delay.plain or names[delay]
        text.replace(slot, words[slot])
    if definitions:
        text.define(definitions)
    return words


def write_out_old_lengths(text: ProgramText, copy: TopSpinExperiment, original: Program) -> None:
    """Put its length in the place of a pulse that is no longer played, where a delay allows for it.

    Otherwise a new calibration would change that delay, while the new shape stays as it is.
    """
    gone = _pulse_lengths(original) - _pulse_lengths(text.program)
    computed = copy.computed()
    for row, names in _relations_for_delays(text):
        for name in sorted(gone & names):
            length = time_text(1e-6 * (computed.get(name) or copy.number(name)))
            text.substitute(row, rf"\b{name}\b", length)
            text.add_before(row, [f";sordor-nmr: {name} is no longer played, and was {length}"])


def _pulse_lengths(program: Program) -> set[str]:
    """Name the parameters from which the lengths of a program's pulses come."""
    lengths = (slot.length for slot in program.slots if slot.kind != "delay")
    origins = (program.origins(name) for length in lengths for name in mentioned(length))
    return {name for names in origins for name in names if re.fullmatch("p[0-9]+", name)}


def _relations_for_delays(text: ProgramText) -> Iterator[tuple[int, set[str]]]:
    """Yield the lines that compute nothing but delays, with the names that they mention."""
    program = text.program

    def is_delay(name: str) -> bool:
        kind = program.variables.get(name) or vocabulary.parameter_kind(name)
        return kind == "delay" or name == "acqt0"

    by_row: dict[int | None, list[tuple[str, set[str]]]] = {}
    for relation in (each for each in program.statements if isinstance(each, Relation)):
        for assignment in relation.tree.find_data("assignment"):
            target, _, value = assignment.children
            found = str(target.children[0]), set(mentioned(value))
            by_row.setdefault(text.row(relation.source), []).append(found)
    for row, assignments in by_row.items():
        if row is not None and all(is_delay(target) for target, _ in assignments):
            yield row, set().union(*(names for _, names in assignments))

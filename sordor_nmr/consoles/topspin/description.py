"""What can be known of a pulse program from its text alone."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from sordor_nmr.consoles.expander import Includes
from sordor_nmr.consoles.topspin.parse.compiler import compile_code, compile_program
from sordor_nmr.consoles.topspin.parse.preprocessor import preprocess
from sordor_nmr.consoles.topspin.parse.statements import NextRow, Play, Program, Relation
from sordor_nmr.consoles.topspin.parse.syntax import Node, mentioned
from sordor_nmr.consoles.topspin.parse.vocabulary import is_power, stored_as
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.result import Described
from sordor_nmr.model.timeline import Source
from sordor_nmr.support.errors import InputError

_MOST_SWITCHES_TRIED = 12
_NEVER_SET = r"phval.*|nsdone|phcor.*|v[dpc]|fq[1-8]|(bf|sfo|o|inf)[0-9]|td.*|aq|dw|de|ns|ds"


def _assignments(relation: Relation) -> Iterator[tuple[str, list[str]]]:
    """Yield each name that a relation sets, with the names that it reads for that."""
    trees: list[Node] = list(relation.tree.iter_subtrees_topdown())
    for target, sign, value in (tree.children for tree in trees if tree.data == "assignment"):
        name = str(target.children[0])
        yield stored_as(name), [*mentioned(value), *[name] * (sign != "=")]


def read_too_early(program: Program) -> Iterator[Finding]:
    """Find the program's own delays and pulses that are read before any line gives them a value.

    A counter may start from zero, so it is left alone.
    """
    unset = {name for name, kind in program.variables.items() if kind != "counter"}
    for statement in program.statements:
        pairs: list[tuple[str, list[str]]] = []
        if isinstance(statement, Relation):
            pairs = list(_assignments(statement))
        elif isinstance(statement, Play):
            pairs = [("", [str(slot.name)]) for slot in statement.slots]
        for target, names in pairs:
            for name in dict.fromkeys(each for each in names if each in unset):
                advice = "See whether another name was meant" if target else "Set it before that"
                message = f"{name} is read before it has a value, so it counts as zero. {advice}."
                yield Finding.at(statement.source, "never-set", message)
            unset -= {target, *names}


def unused_powers(program: Program) -> dict[str, Source]:
    """Find the powers that relations compute, and that no line plays and no relation reads.

    A decoupling program may still use them.
    """
    channels = {slot.channel for slot in program.slots if slot.kind == "pulse"}
    channels |= {each.channel for each in program.commands if each.verb in ("cw", "cpd")}
    used = {f"plw{number}" for number in channels}
    used |= {stored_as(each.name) for each in program.commands if each.verb == "power"}
    used |= {stored_as(slot.power) for slot in program.slots}
    used |= {stored_as(name) for each in program.conditions for name in mentioned(each)}
    used |= {
        stored_as(name)
        for each in program.lists.values()
        for name in re.findall(r"\w+", each.written)
    }
    computed = {}
    for statement in program.statements:
        for target, names in _assignments(statement) if isinstance(statement, Relation) else ():
            used |= {stored_as(name) for name in names} - {target}
            if is_power(target):
                computed[target] = statement.source
    return {name: source for name, source in computed.items() if name not in used}


def slips_in(program: Program) -> list[Finding]:
    """List what the text alone shows, for a program that has no parameters yet."""
    decouples = any(each.verb == "cpd" for each in program.commands)
    unless = " That is right if the decoupling program uses it." * decouples
    unused = (
        Finding.at(source, "power-unused", f"{name} is computed, but never played.{unless}")
        for name, source in unused_powers(program).items()
    )
    return [*read_too_early(program), *unused]


@dataclass(frozen=True, eq=False, repr=False)
class Description(Described):
    """A description tells what a program needs, when read with the switches in `defines`.
    `meanings` come from comments.
    """

    program: Program
    defines: tuple[str, ...]
    meanings: dict[str, str]
    notes: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.program.name

    @property
    def phase_cycle(self) -> int:
        return self.program.phase_cycle

    @property
    def switches(self) -> tuple[str, ...]:
        return self.program.switches

    @property
    def channels(self) -> list[str]:
        pulsed = {slot.channel for slot in self.program.slots if slot.kind == "pulse"}
        running = {c.channel for c in self.program.commands if c.verb in ("cw", "cpd")}
        return [f"f{number}" for number in sorted(filter(None, {1, *pulsed, *running}))]

    def _numbers(self, kind: str) -> set[int]:
        slots = self.program.slots
        return {slot.shape for slot in slots if slot.kind == kind and slot.shape is not None}

    def _named(self, verb: str) -> set[int]:
        return {int(command.name) for command in self.program.commands if command.verb == verb}

    @property
    def shapes(self) -> list[str]:
        return [f"sp{number}" for number in sorted(self._numbers("pulse"))]

    @property
    def gradients(self) -> list[str]:
        return [f"gp{number}" for number in sorted(self._numbers("gradient") | self._named("gron"))]

    @property
    def decoupling(self) -> list[str]:
        return [f"cpd{number}" for number in sorted(self._named("cpd"))]

    @property
    def dimensions(self) -> list[str]:
        """Return the clauses of mc, such as F1EA."""
        steps = (each for each in self.program.statements if isinstance(each, NextRow))
        return sorted({f"F{c.dimension}{c.kind}" for each in steps for c in each.clauses})

    @property
    def parameters(self) -> list[str]:
        """List what the user must set: all that is read and not computed, beyond the usual."""
        program = self.program
        names = {name for name in program.reads if name not in program.lists}
        names |= {f"pl{channel[1]}" for channel in self.channels} - program.assigned
        names = {re.sub(r"^(pl|sp)w", r"\1", name) for name in names}
        files = (listed.file for listed in program.lists.values())
        names |= {file[1:].lower() for file in files if file.startswith("$")}
        kept = (name for name in names if not re.fullmatch(_NEVER_SET, name))
        return sorted(
            kept,
            key=lambda name: [int(p) if p.isdigit() else p for p in re.split("([0-9]+)", name)],
        )

    @property
    def findings(self) -> list[Finding]:
        """These are the slips that the text shows."""
        return slips_in(self.program)

    @property
    def warnings(self) -> list[str]:
        return [*self.notes, *(each.message for each in self.findings)]


def describe(
    text: str, name: str, defines: Iterable[str] = (), includes: Includes = lambda _: None
) -> Description:
    """Describe a program. One that needs a switch is read with the first that makes it whole."""
    defines = tuple(defines)
    comments = re.findall(r"(?m)^;[ \t]*(\w+)[ \t]*:[ \t]*(\S.*)", text)
    meanings = {key.lower(): " ".join(value.split()) for key, value in reversed(comments)}
    code = preprocess(text, name, defines, includes)
    try:
        return Description(compile_code(code, name), defines, meanings)
    except InputError as error:
        for switch in () if defines else code.switches[:_MOST_SWITCHES_TRIED]:
            with suppress(InputError):
                note = f"Read with -D{switch}, since without a switch it fails: {error}"
                program = compile_program(text, name, [switch], includes)
                return Description(program, (switch,), meanings, (note,))
        raise

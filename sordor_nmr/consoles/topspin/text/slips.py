"""This module finds slips that a program's text shows, even without its parameters."""

import re
from collections.abc import Iterator

from sordor_nmr.consoles.topspin.parse.statements import Play, Program, Relation
from sordor_nmr.consoles.topspin.parse.syntax import Node, mentioned
from sordor_nmr.consoles.topspin.parse.vocabulary import is_power, stored_as
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.timeline import Source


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

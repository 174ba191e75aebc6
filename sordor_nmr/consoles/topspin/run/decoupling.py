"""This module reads decoupling programs (cpd) as a run of pulses that ends in a cycle."""

import re
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from lark import Token, Tree

from sordor_nmr.consoles.topspin.parse.preprocessor import Line, preprocess
from sordor_nmr.consoles.topspin.parse.syntax import Node, Parsed, parse, parse_expression
from sordor_nmr.consoles.topspin.parse.vocabulary import stored_as
from sordor_nmr.consoles.topspin.parse.words import Words, formula_of
from sordor_nmr.consoles.topspin.run.setup import FileText
from sordor_nmr.consoles.topspin.run.variables import Variables
from sordor_nmr.support.errors import InputError

MAX_PULSES = 20_000


@dataclass(frozen=True)
class Element:
    """This is a pulse of a decoupler. `watts` is None at the channel's power, and 0 in a delay."""

    seconds: float
    phase_deg: float = 0.0
    watts: float | None = None
    shape: int | None = None


@dataclass
class Decoupling:
    """A decoupling program plays its elements, and then goes back to number `cycle`. Phases add to
    the channel's, or replace it. An `offset_hz` replaces the channel's own. A bilevel program
    `reads_scan`, the number of scans done, and so starts differently from scan to scan.
    `named_levels` are the powers that its lines set.
    """

    elements: list[Element] = field(default_factory=list)
    cycle: int = 0
    adds_phase: bool = True
    offset_hz: float | None = None
    reads_pcpd: bool = False
    reads_scan: bool = False
    named_levels: dict[str, float] = field(default_factory=dict)

    @cached_property
    def levels(self) -> set[float | None]:
        """These are the powers of its pulses, with None for the channel's own."""
        return {each.watts for each in self.elements if each.watts != 0}

    @cached_property
    def is_plain(self) -> bool:
        """Tell whether it has only rectangular pulses at the channel's power."""
        return self.levels == {None} and all(each.shape is None for each in self.elements)


def read_decoupling(text: FileText, channel: int, words: Words, variables: Variables) -> Decoupling:
    content, fixed = re.subn(r"(?m)^[ \t]*#[ \t]*setphase\b", "", text.content.lower())
    content = re.sub(r"(?m)^[ \t]*#[ \t]*addphase\b|\bbilev\b", "", content)
    content, by_pcpd = re.subn(r"\bpcpd\b", f"pcpd{channel}", content)
    found = Decoupling(adds_phase=not fixed, reads_pcpd=by_pcpd > 0, reads_scan="nsdone" in content)
    labels: dict[str, int] = {}
    watts = None
    known: dict[tuple[str, float | None], Element] = {}
    for parsed in parse(_lines(content, text.where)):
        if element := known.get((parsed.code, watts)):
            found.elements.append(element)
            _check_length(found, parsed)
            continue
        nodes = list(parsed.tree.children)
        if getattr(nodes[0], "type", "") == "LABEL":
            labels[nodes.pop(0).strip(", \t")] = len(found.elements)
        # A power holds from the start of its line.
        for node in sorted(nodes, key=lambda node: not parsed.written(node).startswith("pl")):
            kind = node.data if isinstance(node, Tree) and parsed.tree.data == "line" else ""
            if kind in ("loop", "jump") and node.children[0] in labels:
                start = labels[node.children[0]]
                if kind == "jump":
                    found.cycle = start
                    return _checked(found, text.where)
                count = round(variables.value(words.check(node.children[1], parsed)))
                if count * (len(found.elements) - start + 1) > MAX_PULSES:
                    raise InputError(f"{parsed.source()}: the limit is {MAX_PULSES:,} pulses")
                found.elements += found.elements[start:] * (count - 1)
            elif kind == "relation":
                variables.run(words.check(node, parsed), parsed.source())
                known.clear()
            elif power := re.fullmatch(r"pl ?= ?((pl|sp)[0-9]{1,2})", parsed.written(node)):
                watts = found.named_levels[stored_as(power[1])] = variables.get(power[1])
            elif (shift := re.fullmatch(r"fq ?= ?([\w.+-]+)", parsed.written(node))) and not any(
                element.watts != 0 for element in found.elements
            ):
                own = parse_expression(shift[1], parsed.source())
                found.offset_hz = variables.value(words.check(own.tree, own))
            elif kind == "word" and (element := _element(node, parsed, words, variables, watts)):
                found.elements.append(element)
                if len(parsed.tree.children) == 1:  # a line of one pulse, as most are
                    known[parsed.code, watts] = element
            else:
                raise InputError(
                    f"{parsed.source()}: {parsed.written(node)[:60]} is not understood"
                )
            _check_length(found, parsed)
    raise InputError(f"{text.where}: does not end with jump to, as a decoupling program does")


@lru_cache(maxsize=8)
def _lines(content: str, where: str) -> list[Line]:
    """Preprocess a program once, though every row reads it anew."""
    return preprocess(content, where).lines


def _check_length(found: Decoupling, parsed: Parsed) -> None:
    if len(found.elements) > MAX_PULSES:
        raise InputError(f"{parsed.source()}: the limit is {MAX_PULSES:,} pulses")


def _checked(found: Decoupling, where: str) -> Decoupling:
    if sum(element.seconds for element in found.elements[found.cycle :]) < 1e-7:
        raise InputError(f"{where}: its cycle takes no time; is PCPD set?")
    return found


def _element(
    word: Node, parsed: Parsed, words: Words, variables: Variables, watts: float | None
) -> Element | None:
    phase, shape, rest = 0.0, None, []
    for part in word.children:
        if isinstance(part, Token) and part.type == "PHASE":
            phase = float(part[1:])
        elif getattr(part, "data", "") == "option" and (
            named := re.fullmatch(r"sp([0-9]{1,2})", "".join(part.children))
        ):
            shape = int(named[1])
        else:
            rest.append(part)
    length, kind = formula_of(Tree("word", rest)), words.slot_kind(rest[0])
    if length is None or not kind or abs(phase) > 1e9:
        return None
    if not 0 <= (seconds := variables.value(words.check(length, parsed))) <= 1e4:
        raise InputError(f"{parsed.source()}: {parsed.written(word)[:60]} is negative or too long")
    return Element(seconds, phase, watts if kind == "pulse" else 0.0, shape)

"""Parsing lines of code into trees, by the grammar in `topspin.lark`."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from lark import Lark, Token, Tree, UnexpectedInput

from sordor_nmr.consoles.expander import Line
from sordor_nmr.model.timeline import Source
from sordor_nmr.support.errors import InputError

MAX_NESTING = 24
MAX_LINES = 20_000

Node = Any
"""A node is a `Tree`, or a `Token` at a leaf."""

_MEANT = dict.fromkeys(("minus", "dash", "hyphen"), "-")  # by a word in a character's name
_MEANT |= {"quotation": '"', "micro": "u", "letter mu": "u", "multiplication": "*", "asterisk": "*"}
_REMEMBERED = 4096
_FOR_WAVEMAKER = re.compile(r"create_(shape|cpd)\s*\(")  # which makes its files before the run
_PHASES = re.compile(r"ph[0-9]+\s*=")


@dataclass(frozen=True)
class Parsed:
    """This is one parsed statement, which may have been written over several lines."""

    tree: Node
    code: str
    sources: list[Source]

    def source(self, node: Node = None) -> Source:
        """Return the source of a part of the statement, or else of its first line."""
        if isinstance(node, Tree):
            node = next(node.scan_values(lambda value: isinstance(value, Token)), None)
        return self.sources[node.line - 1 if node is not None else 0]

    def written(self, node: Node) -> str:
        span = node.meta if isinstance(node, Tree) else node
        return " ".join(self.code[span.start_pos : span.end_pos].split())


@cache
def _parser() -> Lark:
    grammar = Path(__file__).with_name("topspin.lark").read_text(encoding="utf-8")
    starts = ["line", "phases", "expression"]
    return Lark(grammar, parser="lalr", start=starts, propagate_positions=True)


@lru_cache(maxsize=_REMEMBERED)
def _tree(code: str, start: str) -> Node:
    """Parse a statement. A decoupling program has the same few over and over, in every row."""
    return _parser().parse(code, start)


def parse(lines: list[Line]) -> Iterator[Parsed]:
    if len(lines) > MAX_LINES:
        raise InputError(f"{lines[MAX_LINES].source}: the limit is {MAX_LINES:,} lines of code")
    for group in _statements(lines):
        code = "\n".join(line.code.strip() for line in group)
        if _FOR_WAVEMAKER.match(code):
            continue
        yield _parsed(code, "phases" if _PHASES.match(code) else "line", [g.source for g in group])


def parse_expression(code: str, source: Source) -> Parsed:
    return _parsed(" ".join(code.split()), "expression", [source])


def _parsed(code: str, start: str, sources: list[Source]) -> Parsed:
    depth = 0
    for bracket in re.findall(r"[(){}\[\]]", code):
        depth += 1 if bracket in "({[" else -1
        if depth > MAX_NESTING:
            raise InputError(f"{sources[0]}: brackets are nested more than {MAX_NESTING} deep")
    if len(re.findall(r"\bif\s*\(", code)) > MAX_NESTING:
        raise InputError(f"{sources[0]}: a relation may hold at most {MAX_NESTING} conditions")
    try:
        return Parsed(_tree(code, start), code, sources)
    except UnexpectedInput as error:
        _refuse_lookalikes(code, sources)
        if getattr(getattr(error, "token", None), "type", None) == "$END":
            last = code.rsplit("\n", 1)[-1]
            raise InputError(f"{sources[-1]}: {last[:60]!r} is not complete") from None
        at = error.pos_in_stream or 0
        before = re.split(r"\s", code[:at])[-1][-30:]
        word = before + re.split(r"\s", code[at:])[0][:30]
        row = code.count("\n", 0, at)
        line = code.split("\n")[row]
        within = f" in {line[:80]!r}" if line != word else ""
        raise InputError(f"{sources[row]}: {word!r} is not understood{within}") from None


def _refuse_lookalikes(code: str, sources: list[Source]) -> None:
    """Refuse by name the characters that look right, which a word processor or a PDF leaves."""
    if not (found := re.search(r"[^\x00-\x7f]", code)):
        return
    row, name = code.count("\n", 0, found.start()), unicodedata.name(found[0], "unnamed").lower()
    meant = next((plain for word, plain in _MEANT.items() if word in name), None)
    advice = f"type a plain {meant} in its place" if meant else "take it out"
    raise InputError(
        f"{sources[row]}: holds the character U+{ord(found[0]):04X} ({name}), which TopSpin "
        f"cannot take either; {advice}"
    ) from None


def _statements(lines: list[Line]) -> Iterator[list[Line]]:
    """Group lines. A statement goes on in an open bracket, a phase program and mc's clauses."""
    group: list[Line] = []
    brackets = braces = 0
    for line in lines:
        code = line.code.strip()
        if group:
            first = group[0].code.strip()
            if _PHASES.match(first):
                goes_on = re.fullmatch(r"[-+0-9.{}*^\s]+", code) is not None
            else:
                goes_on = brackets > 0 or (braces > 0 and first.startswith("define"))
                goes_on |= re.match(r"F[0-9](QF|PH|EA|I)?\s*\(", code) is not None
            if not goes_on:
                yield group
                group, brackets, braces = [], 0, 0
        group.append(line)
        unquoted = re.sub(r'"[^"]*"', "", code)
        brackets += unquoted.count("(") - unquoted.count(")")
        braces += unquoted.count("{") - unquoted.count("}")
    if brackets > 0:
        raise InputError(f"{group[0].source}: a bracket is never closed")
    if group:
        yield group


def mentioned(node: Node) -> list[str]:
    if isinstance(node, Token):
        return []
    return [str(token) for token in node.scan_values(lambda token: token.type == "NAME")]

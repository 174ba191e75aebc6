"""From the text of a sequence and its includes to a syntax tree that knows its lines."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from pycparser import CParser, c_ast, c_generator
from pycparser.c_parser import ParseError

from sordor_nmr.consoles.expander import Expander, Includes, file_name
from sordor_nmr.model.timeline import Source
from sordor_nmr.support.errors import InputError

Node = Any
ENTRY = "pulsesequence"
MAX_BYTES = 2**20
STRING_SIZE = 512

# What the console's own headers declare is known to the interpreter, so they are never read.
_BUILT_IN_HEADERS = """standard.h Pbox_psg.h Pbox_bld.h Pbox_HT.h wet.h wetfuncs.h acqparms.h
    group.h vfilesys.h delays.h apdelay.h stdio.h stdlib.h string.h strings.h math.h ctype.h
    unistd.h"""
_MACROS = "NVPSG", f"MAXSTR={STRING_SIZE}", "MAXPATHL=128", "MAXPATH=256", "NULL=0"
_TYPES = f"""typedef int codeint, FILE, size_t;
typedef struct {{
    int np, ok; double pw, pwr, pwrf, dres, dmf, dcyc, B1max, af; char name[{STRING_SIZE}];
}} shape;""".replace("\n", " ")
_NOT_CODE = re.compile(r""""(?:[^"\\\n]|\\(?s:.))*"|'(?:[^'\\\n]|\\.){1,4}'|//.*|/\*""")
_ATTRIBUTE = re.compile(r"__attribute(?:__)?\s*\(\([^()]*\)\)")


@dataclass(frozen=True, eq=False)
class CProgram:
    """A program is the `tree` of the file `name`. `sources` has a line for each that was parsed."""

    name: str
    tree: Node
    sources: tuple[Source, ...]

    def source(self, node: Node) -> Source:
        return self.sources[node.coord.line - 1] if node.coord else Source(self.name)

    @cached_property
    def functions(self) -> dict[str, Node]:
        return {each.decl.name: each for each in self.tree.ext if isinstance(each, c_ast.FuncDef)}

    def reached(self) -> Iterator[Node]:
        """Yield every node of the functions that the sequence may call."""
        functions = dict(self.functions)
        pending = [functions.pop(ENTRY)]
        while pending:
            yield (node := pending.pop())
            pending += reversed(list(node))
            if isinstance(node, c_ast.ID) and node.name in functions:
                pending.append(functions.pop(node.name))


def parse(text: str, name: str, includes: Includes, defines: Iterable[str] = ()) -> CProgram:
    def included(path: str) -> str | None:
        return "" if file_name(path) in _BUILT_IN_HEADERS.split() else includes(path)

    expander = Expander(name, included, _without_comments)
    lines = expander.run(_without_comments(text, name), text, [*_MACROS, *defines])
    lines = [line for line in lines if line.code.strip()]
    sources = Source(name), *(line.source for line in lines)
    code = "\n".join([_TYPES, *(line.code.replace("\n", " ") for line in lines)])
    try:
        program = CProgram(name, _tree(_ATTRIBUTE.sub("", code)), sources)
    except ParseError as error:
        found = re.match(r"[^:]*:([0-9]+)(?::[0-9]+)?: (.*)", str(error))
        where = sources[min(int(found[1]), len(sources)) - 1] if found else sources[-1]
        word = re.match(r"before: (.*)", found[2]) if found else None
        before = f" before {word[1][:40]}" if word else ""
        raise InputError(f"{where}: is not understood as C{before}: {where.text[:80]}") from None
    except (RecursionError, AssertionError, AttributeError, IndexError, ValueError):
        raise InputError(f"{name}: is not understood as C, or is nested too deeply") from None
    if ENTRY not in program.functions:
        raise InputError(f"{name}: has no function {ENTRY}(), so it is no VnmrJ sequence")
    return program


@lru_cache(maxsize=8)
def _tree(code: str) -> Node:
    return CParser().parse(code)


def written(node: Node) -> str:
    """Spell an expression, with no blanks."""
    return str(c_generator.CGenerator(reduce_parentheses=True).visit(node)).replace(" ", "")


def _without_comments(text: str, name: str) -> str:
    """Blank out comments, and keep the line numbers."""
    kept, at = [], 0
    while found := _NOT_CODE.search(text, at):
        kept.append(text[at : found.start()])
        at = found.end()
        if found[0] == "/*":
            if (end := text.find("*/", at)) < 0:
                number = text.count("\n", 0, at) + 1
                raise InputError(f"{name}, line {number}: this comment is never closed")
            kept.append(" " + "\n" * text.count("\n", at, end))
            at = end + 2
        elif not found[0].startswith("//"):
            kept.append(found[0])
    return re.sub(r"[\f\v\x1c-\x1e\x85\u2028\u2029]", " ", "".join([*kept, text[at:]]))

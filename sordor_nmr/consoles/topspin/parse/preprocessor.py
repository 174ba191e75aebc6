"""From a program's text to lines of code that know where they were written.

The names that only switch hardware need no definition: `vocabulary` knows them.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from pcpp import Preprocessor

from sordor_nmr.consoles.topspin.parse.vocabulary import parameter_comments
from sordor_nmr.model.timeline import Source
from sordor_nmr.support.errors import InputError, arg

_DELAYS = {
    "DELTA": 16,
    "TAU": 9,
    "INCR": 6,
    "CEN_HN": 3,
    "CEN_HC": 4,
    "CEN_HP": 2,
    "CEN_CN": 4,
    "CEN_CP": 2,
}
_COUNTERS = ["COUNTER", "SCALEF", *(f"FACTOR{n}" for n in range(1, 7))]

STAND_INS = {
    "avance.incl": "",
    "grad.incl": "define list<gradient> EA=<EA>",
    "delay.incl": "\n".join(
        [
            *(
                f"define delay {name}{n or ''}"
                for name, last in _DELAYS.items()
                for n in range(last + 1)
            ),
            *(f"define loopcounter {name}" for name in _COUNTERS),
        ]
    ),
    "de.incl": "#define ACQ_START(reference, receiver) (de adc receiver)",
    "lgcalc.incl": "",  # what it computes is stored with the parameters
    "trigg.incl": "#define trigg 1u",
    "sysconf.incl": "#define D f1\n#define F f1",
}

MAX_LINE = 10_000
MAX_WORDS = 100_000
MAX_DEPTH = 16
"""Includes, and macros within macros, may nest this deep."""
MAX_INCLUDES = 200
MAX_TOTAL_BYTES, MAX_TOTAL_LINES = 4 * 2**20, 100_000
"""These limits hold for a program with all its includes, comments and empty lines."""

Includes = Callable[[str], str | None]
"""Such a function gives the text of an include file by name, if the user has it."""

LINE_MARK = re.compile(r'\s*#\s*(?:line\s+)?([0-9]{1,9})\s+"([^"]*)"')
_NOT_CODE = re.compile(r'"(?:[^"\\\n]|\\[ \t]*\n|\\.)*"|;[^\n]*|/\*')


def code_of(line: str) -> str:
    """Give a line without its comment. Within quotes, a semicolon starts none."""
    found = re.match(r'(?:"[^"]*"|[^;"])*', line)
    return found[0] if found else ""


def stand_in(name: str) -> str | None:
    """Give the text that serves for a standard include file. Those that only guard are empty."""
    return "" if name.lower().endswith("_prot.incl") else STAND_INS.get(name.lower())


@dataclass(frozen=True)
class Line:
    code: str
    source: Source


@dataclass(frozen=True)
class Code:
    """This is preprocessed code. Its `switches` are the names that it tests but does not set."""

    lines: list[Line]
    switches: tuple[str, ...] = ()
    preprocessed: bool = False
    comments: dict[str, str] = field(default_factory=dict)


def preprocess(
    text: str, name: str, defines: Iterable[str] = (), includes: Includes = lambda _: None
) -> Code:
    """Expand includes and macros. `defines` are NAME or NAME=VALUE, unless that is done already."""
    code, comments = _without_comments(text, name), parameter_comments(text)
    directives = [line for line in code.split("\n") if line.lstrip().startswith("#")]
    if directives and all(LINE_MARK.match(line) for line in directives):
        return Code(list(_marked(code, text, name)), preprocessed=True, comments=comments)
    expander = _Expander(name, includes)
    lines = expander.run(code, text, defines)
    defined_here = set(re.findall(r"#\s*define\s+(\w+)", code))
    tests = [
        found[1] for line in directives if (found := re.match(r"\s*#\s*(?:el)?if\w*(.*)", line))
    ]
    names = dict.fromkeys(word for test in tests for word in re.findall(r"\b[A-Za-z_]\w*", test))
    return Code(
        lines,
        tuple(word for word in names if word not in {*defined_here, "defined"}),
        False,
        comments,
    )


def _without_comments(text: str, name: str) -> str:
    """Blank out comments, and keep the line numbers. As on TopSpin, /* opens even after a ;."""
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > MAX_LINE:
            raise InputError(f"{name}, line {number}: is longer than {MAX_LINE:,} characters")
    kept, at, last_close = [], 0, text.rfind("*/")
    while found := _NOT_CODE.search(text, at):
        kept.append(text[at : found.start()])
        at, opened = found.end(), found[0].rfind("/*")
        if found[0].startswith('"'):
            kept.append(found[0])
        elif opened >= 0 and "*/" not in found[0][opened + 2 :]:
            if last_close >= at:
                end = text.index("*/", at) + 2
                kept.append(" " + "\n" * text.count("\n", at, end))
                at = end
            elif found[0] == "/*":
                number = text.count("\n", 0, at) + 1
                raise InputError(f"{name}, line {number}: this comment is never closed")
    return re.sub(r"[\f\v\x1c-\x1e\x85\u2028\u2029]", " ", "".join([*kept, text[at:]]))


def _short(path: str) -> str:
    return re.split(r"[/\\]", path)[-1]


def _lines(code: str, source: Source) -> list[Line]:
    """Split code where a macro has left \\n, which TopSpin takes for the end of a line."""
    return [Line(part, source) for part in code.split("\\n") if part.strip()]


def _marked(code: str, text: str, name: str) -> Iterator[Line]:
    """Follow the line marks of preprocessed text. What `mc` became gets the line of the `mc`."""
    file, number, step = name, 1, 1
    for place, (line, raw) in enumerate(zip(code.split("\n"), text.split("\n"), strict=True), 1):
        if mark := LINE_MARK.match(line):
            made = re.match(r"mc_line ([0-9]{1,9}) file (.*?) (exp|dc-)", mark[2])
            file, number = (made[2], int(made[1])) if made else (mark[2], int(mark[1]))
            file, step = _short(file), 0 if made else 1
            continue
        yield from _lines(line, Source(file, number, raw.strip(), (name, place)))
        number += step


class _Expander(Preprocessor):
    """This is pcpp with limits, and with no access to files but through `includes`."""

    def __init__(self, name: str, includes: Includes) -> None:
        super().__init__()
        self.rewrite_paths: list[Any] = []
        self.auto_pragma_once_enabled = self.expand_filemacro = False
        self._name, self._includes = name, includes
        self._texts: dict[str, list[str]] = {}
        self._words = self._included = self._depth = self._bytes = self._lines = 0
        self._at = Source(name)

    def run(self, code: str, text: str, defines: Iterable[str]) -> list[Line]:
        for define in defines:
            if not re.fullmatch(r"[A-Za-z_]\w*(=[^\n\\]*)?", define):
                raise InputError(f"{arg('defines')}: {define[:40]!r} is not NAME or NAME=VALUE")
            self.define(define.replace("=", " ", 1) if "=" in define else f"{define} 1")
        self._add_size(text, self._at)
        lines: list[Line] = []
        words: list[str] = []
        try:
            for token in self._tokens(code, text, self._name):
                if not words:
                    source = self._source(token)
                if token.value != "\n":
                    words.append(str(token.value))
                    continue
                lines += _lines("".join(words), source)
                words = []
        except (IndexError, AttributeError, AssertionError, TypeError, RecursionError):
            raise InputError(f"{self._at}: this directive cannot be read") from None
        return lines

    def _tokens(self, code: str, text: str, name: str) -> Any:
        self._texts[name] = text.split("\n")
        self._count(len(re.findall(r"\w+|\S", code)), Source(name))
        return self.parsegen(code + "\n", name, name)

    def _source(self, token: Any) -> Source:
        lines = self._texts.get(token.source, [])
        text = lines[token.lineno - 1].strip() if 0 < token.lineno <= len(lines) else ""
        return Source(token.source or self._name, token.lineno, text)

    def _count(self, words: int, where: Source) -> None:
        self._words += words
        if self._words > MAX_WORDS:
            raise InputError(
                f"{where}: with its includes and macros, the program is longer than the limit of "
                f"{MAX_WORDS:,} words"
            )

    def include(self, tokens: list[Any], original_line: list[Any]) -> Any:
        where = self._source(original_line[0])
        path = "".join(str(token.value) for token in tokens).strip('<>" ').replace("\\", "/")
        name = _short(path)
        self._included += 1
        if self.include_depth > MAX_DEPTH or self._included > MAX_INCLUDES:
            raise InputError(
                f"{where}: including {name[:60]} passes the limit of {MAX_INCLUDES} includes, "
                f"{MAX_DEPTH} deep"
            )
        if (text := self._includes(path)) is None:
            text = stand_in(name)
        if text is None:
            raise InputError(
                f"{where}: the include file {path[-60:]} is not found; put it beside the program, "
                f"or in a folder given with {arg('shapes')}"
            )
        self._add_size(text, where)
        return self._tokens(_without_comments(text, name), text, name)

    def _add_size(self, text: str, where: Source) -> None:
        self._bytes, self._lines = self._bytes + len(text), self._lines + text.count("\n")
        if self._bytes > MAX_TOTAL_BYTES or self._lines > MAX_TOTAL_LINES:
            raise InputError(
                f"{where}: with its includes, the program passes the limit of "
                f"{MAX_TOTAL_BYTES // 2**20} MiB or {MAX_TOTAL_LINES:,} lines"
            )

    def expand_macros(self, tokens: list[Any], expanding_from: Any = ()) -> Any:
        if not self._depth:
            # pcpp shifts the whole list for every macro, so it gets a line at a time.
            return [done for line in _statements(tokens) for done in self._expand(line, [])]
        self._count(len(tokens) + 1, self._at)
        return self._expand(tokens, list(expanding_from))

    def _expand(self, tokens: list[Any], expanding_from: list[str]) -> Any:
        if not self._depth:
            self._at = self._source(tokens[0])
        if (depth := self._depth) > 2 * MAX_DEPTH or len(expanding_from) > MAX_DEPTH:
            raise InputError(f"{self._at}: macros are nested more than {MAX_DEPTH} deep")
        self._depth = depth + 1
        expanded = super().expand_macros(tokens, expanding_from)
        self._depth = depth
        return expanded

    def macro_expand_args(self, macro: Any, args: list[Any]) -> Any:
        uses = len(macro.patch) + len(macro.str_patch) + 1
        self._count(
            uses * sum(len(str(token.value)) // 8 + 1 for arg in args for token in arg), self._at
        )
        return super().macro_expand_args(macro, args)

    def on_directive_handle(self, directive: Any, toks: list[Any], *_: Any) -> bool:
        self._at = self._source(directive)
        if directive.value in ("if", "elif") and len(toks) > 200:
            raise InputError(f"{self._at}: this condition is too long")
        return True

    def evalexpr(self, tokens: list[Any]) -> Any:
        shifts = (token.value == "<<" for macro in self.macros.values() for token in macro.value)
        if any(token.value == "<<" for token in tokens) or any(shifts):
            raise InputError(f"{self._at}: << is not understood in a condition")
        return super().evalexpr(tokens)

    def on_directive_unknown(self, directive: Any, toks: list[Any], *_: Any) -> bool:
        if directive.value == "error":
            said = "".join(str(token.value) for token in toks)
            raise InputError(f"{self._at}: the program stops with #error {said[:100]}")
        if directive.value not in ("warning", "pragma", "line") and not directive.value.isdigit():
            raise InputError(f"{self._at}: #{directive.value[:40]} is not understood")
        return True

    def on_error(self, file: str, line: int, msg: str) -> None:
        where = Source(file if file in self._texts else self._name, line)  # pcpp may say "unknown"
        raise InputError(f"{where}: {' '.join(msg.split())[:200]}")


def _statements(tokens: list[Any]) -> Iterator[list[Any]]:
    """Yield the tokens line by line, and join lines while a bracket is open."""
    start = depth = 0
    for index, token in enumerate(tokens, 1):
        depth += {"(": 1, ")": -1}.get(token.value, 0)
        if (token.value == "\n" and depth <= 0) or index == len(tokens):
            yield tokens[start:index]
            start, depth = index, 0

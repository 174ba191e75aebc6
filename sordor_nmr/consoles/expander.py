"""Expanding includes and macros within limits, into lines that know where they were written."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from pcpp import Preprocessor

from sordor_nmr.model.timeline import Source
from sordor_nmr.support.errors import InputError, arg

MAX_WORDS = 100_000
MAX_DEPTH = 16
"""Includes, and macros within macros, may nest this deep."""
MAX_INCLUDES = 200
MAX_TOTAL_BYTES, MAX_TOTAL_LINES = 4 * 2**20, 100_000
"""These limits hold for a program with all its includes, comments and empty lines."""

Includes = Callable[[str], str | None]
"""Such a function gives the text of an include file by name, if the user has it."""


@dataclass(frozen=True)
class Line:
    code: str
    source: Source


def file_name(path: str) -> str:
    return re.split(r"[/\\]", path)[-1]


class Expander(Preprocessor):
    """This is pcpp with limits, and with no access to files but through `includes`.

    `without_comments` gets a file's text and its name, and blanks out its language's comments.
    """

    def __init__(
        self, name: str, includes: Includes, without_comments: Callable[[str, str], str]
    ) -> None:
        super().__init__()
        self.rewrite_paths: list[Any] = []
        self.auto_pragma_once_enabled = self.expand_filemacro = False
        self._name, self._includes, self._without_comments = name, includes, without_comments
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
                lines.append(Line("".join(words), source))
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
        name = file_name(path)
        self._included += 1
        if self.include_depth > MAX_DEPTH or self._included > MAX_INCLUDES:
            raise InputError(
                f"{where}: including {name[:60]} passes the limit of {MAX_INCLUDES} includes, "
                f"{MAX_DEPTH} deep"
            )
        if (text := self._includes(path)) is None:
            raise InputError(
                f"{where}: the include file {path[-60:]} is not found; put it beside the program, "
                f"or in a folder given with {arg('shapes')}"
            )
        self._add_size(text, where)
        return self._tokens(self._without_comments(text, name), text, name)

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

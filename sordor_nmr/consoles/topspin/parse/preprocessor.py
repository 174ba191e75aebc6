"""From a program's text to lines of code that know where they were written.

The names that only switch hardware need no definition: `vocabulary` knows them.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from sordor_nmr.consoles.expander import Expander, Includes, Line, file_name
from sordor_nmr.consoles.topspin.parse.vocabulary import parameter_comments
from sordor_nmr.model.timeline import Source
from sordor_nmr.support.errors import InputError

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

    def included(path: str) -> str | None:
        return stand_in(file_name(path)) if (found := includes(path)) is None else found

    expanded = Expander(name, included, _without_comments).run(code, text, defines)
    lines = [part for line in expanded for part in _lines(line.code, line.source)]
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
            file, step = file_name(file), 0 if made else 1
            continue
        yield from _lines(line, Source(file, number, raw.strip(), (name, place)))
        number += step

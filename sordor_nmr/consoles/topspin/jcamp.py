"""Changes to the text of a parameter file, which leave all else as TopSpin wrote it.

nmrglue reads these files for us. It can also write one, but would sort it and drop its comments.
"""

import re
from collections.abc import Mapping

_ELEMENT = r"<[^>]*>|\S+"
_LONGEST_LINE = 80
_OFF = {"SPNAM": "<>", "GPNAM": "<>", "CPDPRG": "<>"}


def with_value(text: str, name: str, value: str | float) -> str:
    """Set a parameter in a file's text, be it one of its own or an element of an array."""
    word = f"<{re.sub(r'[<>]', '', value)}>" if isinstance(value, str) else f"{value:.12g}"
    if record := _record(text, name):
        return f"{text[: record.start(1)]} {word}{text[record.end(1) :]}"
    element = re.fullmatch(r"([a-z]+)([0-9]+)", name)
    array = element and _record(text, element[1])
    if not (element and array and (head := re.match(r"\s*\(0\.\.[0-9]+\)", array[1]))):
        end = text.rindex("##END")
        return f"{text[:end]}##${name if name == 'SW_h' else name.upper()}= {word}\n{text[end:]}"
    body, index = array[1][head.end() :], int(element[2])
    words = list(re.finditer(_ELEMENT, body))
    if index < len(words):
        size, body = head[0], body[: words[index].start()] + word + body[words[index].end() :]
    else:
        more = [_OFF.get(element[1].upper(), "0")] * (index - len(words)) + [word]
        size, body = f" (0..{index})", f"{body}\n{' '.join(more)}"
    body = "\n".join(map(_wrapped, body.split("\n")))
    return text[: array.start(1)] + size + body + text[array.end(1) :]


def _wrapped(line: str) -> str:
    """Break a line of an array that is longer than TopSpin's own, between its elements."""
    if len(line) <= _LONGEST_LINE:
        return line
    lines = [""]
    for word in re.findall(_ELEMENT, line):
        if lines[-1] and len(lines[-1]) + len(word) >= _LONGEST_LINE:
            lines.append("")
        lines[-1] = f"{lines[-1]} {word}".lstrip()
    return "\n".join(lines)


def _record(text: str, name: str) -> re.Match[str] | None:
    """Find a parameter's record, whose value runs up to the next record or comment."""
    return re.search(rf"(?ims)^[ \t]*##\${re.escape(name)}=(.*?)(?=\s*\n\s*(?:##|\$\$))", text)


def parameter_file(values: Mapping[str, object]) -> str:
    head = ["TITLE= Parameter file", "JCAMPDX= 5.0", "DATATYPE= Parameter Values"]
    records = [*head, "ORIGIN= sordor-nmr", *(f"${k}= {v}" for k, v in sorted(values.items()))]
    return "".join(f"##{record}\n" for record in [*records, "END="])


def with_counts(content: bytes, **counts: float) -> bytes:
    """Set those of some whole numbers that a file has, whatever its encoding."""
    for name, count in counts.items():
        content = re.sub(rb"(##\$%b=)[^\r\n]*" % name.encode(), rb"\1 %d" % count, content)
    return content

"""This module reads what a program's comments say about its parameters, as in `;p1: 90 degree`."""

import re
from collections.abc import Mapping

from sordor_nmr.support.units import NUMBER

_ENTRY = re.compile(
    r"(?m)^[ \t]*;[ \t]*([A-Za-z]{1,7}[0-9]{0,2})[ \t]*[:=](.*(?:\n;[ \t]{4,}.*){0,3})"
)
_ANGLE = re.compile(r"(?i)(?<![0-9.])(90|180|270)(?:\s*(?:deg|°)|(?=\s)(?!\s*[um]?s|\s*k?hz))")


def parameter_comments(text: str) -> dict[str, str]:
    """Return the first comment on each parameter, by its name in lower case."""
    found: dict[str, str] = {}
    for name, comment in _ENTRY.findall(text):
        found.setdefault(name.lower(), " ".join(comment.replace("\n;", " ").split()))
    return found


def stated_angle(comment: str) -> float | None:
    """Return the flip angle that a comment names, if it names just one."""
    angles = set(_ANGLE.findall(f"{comment} "))
    return float(angles.pop()) if len(angles) == 1 else None


def scan_multiple(comments: dict[str, str]) -> int | None:
    """Return the number of which NS must be a multiple, by a comment such as `;ns: 2 * n`."""
    form = r"\s*(?:=\s*)?(?:([0-9]{1,4})\s*[*x]\s*n|n\s*[*x]\s*([0-9]{1,4})|([0-9]{1,4}))\b"
    found = re.match(form, comments.get("ns", "").lower())
    return int(next(filter(None, found.groups()))) or None if found else None


def stated_value(comment: str, units: Mapping[str, float]) -> float | None:
    """Return the one value that a comment gives, in brackets or else anywhere in it.

    `units` has the factor of each unit that it may have, in lower case; "" allows a bare number at
    the comment's start. A range, a bound or a choice of values is no value.
    """
    known = "|".join(sorted(map(re.escape, filter(None, units)), key=len, reverse=True))
    quantity = rf"(?<![\w.,/*])([-+]?{NUMBER}) ?({known})(?![a-z])"
    text = comment.lower().replace("µ", "u")
    for part in [*re.findall(r"\[([^\]]*)\]", text), text]:
        if re.search(r"[<>]|[0-9] ?(-|to|\.\.+) ?[0-9]", part):
            continue
        found = {float(number) * units[unit] for number, unit in re.findall(quantity, part)}
        bare = re.fullmatch(rf"[ =]*(?:ca\.? ?)?([-+]?{NUMBER})(?: +(?:for|\().*| *)", part)
        if not found and bare and "" in units:
            return float(bare[1]) * units[""]
        if len(found) == 1:
            return found.pop()
    return None

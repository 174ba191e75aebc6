"""This module reads what a program's comments say about its parameters, as in `;p1: 90 degree`."""

import re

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

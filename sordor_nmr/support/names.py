"""Names for shapes and pulse programs that are short enough for every console."""

import hashlib

LONGEST = 31
"""Older versions of TopSpin take no longer name for a program or a shape."""

_OWN_PREFIX = "sordor_"
_LONGEST_TAIL = 20


def fitted(head: str, tail: str) -> str:
    """Join two safe names as `head_tail`, and shorten the result if it does not fit. Both are safe
    names; the tail tells a set's files apart.

    A longer name loses our prefix. If that is not enough, a part is cut and ends in four digits of
    its checksum, so that different names stay different.
    """
    name = "_".join(part for part in (head, tail) if part)
    for candidate in (name, name.removeprefix(_OWN_PREFIX)):
        if len(candidate) <= LONGEST:
            return candidate
    if not head:
        return _cut(tail, LONGEST)
    tail = _cut(tail, _LONGEST_TAIL)
    room = LONGEST - 1 - max(len(tail), len("180"))  # so that a 90 and its 180 share their head
    return f"{_cut(head.removeprefix(_OWN_PREFIX), room)}_{tail}"


def _cut(text: str, most: int) -> str:
    if len(text) <= most:
        return text
    words = text[: most - 4].rpartition("_")[0]  # half a number would mislead
    return f"{(words or text[: most - 5]).rstrip('_')}_{digest(text)}"


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:4]

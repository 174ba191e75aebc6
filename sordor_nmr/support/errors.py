"""The one error that users can cause."""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Spelling = Callable[[str, object], str]
"""From an argument's name and a value, or None, to what a user would type."""


class InputError(ValueError):
    """Bad input. The message names the argument, or the file and line, and is shown as it is."""


def check_range(name: str, value: float, low: float, high: float, unit: str = "") -> float:
    """Return `value` if it lies in [low, high]."""
    if not (math.isfinite(value) and low <= value <= high):
        raise InputError(f"{name}: {value:g}{unit} is outside {low:g}{unit} to {high:g}{unit}")
    return value


def _in_python(name: str, value: object) -> str:
    if value is None:
        return name
    return f"{name}={value if value is True else json.dumps(value, ensure_ascii=False)}"


_SPELLING: ContextVar[Spelling] = ContextVar("spelling", default=_in_python)


def arg(name: str, value: object = None) -> str:
    """`arg("b1", "5%")` is b1="5%". Call it where the message is made, never on import."""
    return _SPELLING.get()(name, value)


@contextmanager
def spelled_by(spelling: Spelling) -> Iterator[None]:
    token = _SPELLING.set(spelling)
    try:
        yield
    finally:
        _SPELLING.reset(token)

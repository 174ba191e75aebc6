"""The one error that users can cause, and how it names their arguments."""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Spelling = Callable[[str, object], str]
"""A spelling turns an argument's name, and a value or None, into what a user would type."""


class InputError(ValueError):
    """Bad input. The message names the argument, or the file and line."""

    @property
    def reason(self) -> str:
        """The cause, to be quoted within another sentence."""
        return super().__str__()


class SourceError(InputError):
    """What was given to `design_for` cannot get new pulses. The message names that argument."""

    def __init__(self, reason: str) -> None:
        self._argument = arg("source")
        super().__init__(reason)

    def __str__(self) -> str:
        return f"{self._argument}: {self.reason}"


class PastTheLastRowError(InputError):
    """The program ends before it gets to the row that was asked for."""


class NotInstalledError(InputError):
    """The input was read, but it fails its checks or TopSpin could not take it."""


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
    """Spell an argument as the user would type it: `arg("b1", "5%")` gives b1="5%" in Python.

    Call it where the message is made, never on import.
    """
    return _SPELLING.get()(name, value)


def spelling_in_use() -> Spelling:
    """Return the present spelling, to hand it to another process."""
    return _SPELLING.get()


@contextmanager
def spelled_by(spelling: Spelling) -> Iterator[None]:
    token = _SPELLING.set(spelling)
    try:
        yield
    finally:
        _SPELLING.reset(token)

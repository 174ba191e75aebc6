"""What there is to say about an experiment."""

from dataclasses import dataclass

LEVELS = ("fault", "warning", "note")
"""A fault is a setting that cannot work. A note tells what was assumed or left out."""


@dataclass(frozen=True)
class Remark:
    """`level` and `cause` are fixed words for scripts, `message` is for people."""

    level: str
    cause: str
    message: str

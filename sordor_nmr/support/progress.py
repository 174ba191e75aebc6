"""How long work reports on itself."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with a line of status and the fraction done."""


def silent(status: str, fraction: float) -> None:
    """The default progress callback."""

"""This module defines how long work reports its progress."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""A progress callback is called with a line of status and the fraction done."""


def silent(status: str, fraction: float) -> None:
    """Report nothing. This is the default progress callback."""

"""The one error that users can cause."""

import math


class InputError(ValueError):
    """Bad input. The message names the argument, or the file and line, and is shown as it is."""


def check_range(name: str, value: float, low: float, high: float, unit: str = "") -> float:
    """Return `value` if it lies in [low, high]."""
    if not (math.isfinite(value) and low <= value <= high):
        raise InputError(f"{name}: {value:g}{unit} is outside {low:g}{unit} to {high:g}{unit}")
    return value

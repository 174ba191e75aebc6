"""The values of C, as Python objects.

An integer or a character is an int, and a struct is a dict. An array is a pointer to its first
cell. No types are kept apart from the values: a cell converts what it is given to what it holds.
"""

import math
from collections.abc import Mapping
from typing import Any

Value = Any
Slopes = Mapping[str, float]
_NO_SLOPES: Slopes = {}
_HALF_RANGE = 2**31


class CError(Exception):
    """The program cannot go on. Whoever runs it adds the line to this message."""


class Traced(float):
    """This number knows the parameters that it comes from, and its `slopes` against each.

    So a delay can tell that it is the relaxation delay, or that it grows at half the rate of d2.
    """

    __slots__ = ("slopes",)
    slopes: Slopes

    def __new__(cls, value: float, slopes: Slopes) -> "Traced":
        number = super().__new__(cls, value)
        number.slopes = slopes
        return number

    def _with(self, value: float, by_self: float, other: float, by_other: float) -> "Traced":
        slopes = {name: by_self * slope for name, slope in self.slopes.items()}
        for name, slope in slopes_of(other).items():
            slopes[name] = slopes.get(name, 0.0) + by_other * slope
        return Traced(value, slopes)

    def __add__(self, other: float) -> "Traced":
        return self._with(float(self) + float(other), 1, other, 1)

    def __sub__(self, other: float) -> "Traced":
        return self._with(float(self) - float(other), 1, other, -1)

    def __rsub__(self, other: float) -> "Traced":
        return self._with(float(other) - float(self), -1, other, 1)

    def __mul__(self, other: float) -> "Traced":
        return self._with(float(self) * float(other), float(other), other, float(self))

    def __neg__(self) -> "Traced":
        return self * -1

    __radd__, __rmul__ = __add__, __mul__


def slopes_of(number: float) -> Slopes:
    return number.slopes if isinstance(number, Traced) else _NO_SLOPES


def divided(top: Value, bottom: Value) -> Value:
    """Divide as C does: integers towards zero, and other numbers by zero to infinity."""
    if isinstance(top, int) and isinstance(bottom, int):
        if not bottom:
            raise CError("an integer is divided by zero")
        return abs(top) // abs(bottom) * (1 if (top < 0) == (bottom < 0) else -1)
    inverse = 1 / float(bottom) if bottom else math.copysign(math.inf, bottom)
    value = float(top) / float(bottom) if bottom else float(top) * inverse
    if not (slopes_of(top) or slopes_of(bottom)):
        return value
    return Traced(top, slopes_of(top))._with(value, inverse, bottom, -value * inverse)


def remainder(top: Value, bottom: Value) -> int:
    if not (isinstance(top, int) and isinstance(bottom, int)):
        raise CError("% needs whole numbers")
    return int(top - bottom * divided(top, bottom))


def whole(number: float) -> int:
    """Cut a number to an integer of 32 bits."""
    if isinstance(number, float) and not abs(number) < _HALF_RANGE:
        return -_HALF_RANGE
    return (int(number) + _HALF_RANGE) % (2 * _HALF_RANGE) - _HALF_RANGE


class Characters(list[int]):
    """These are the cells of a string. It may have been read from a `parameter`."""

    parameter = ""


class Pointer:
    """A pointer leads to the cell `at` a place of a list, or to a member of a struct."""

    __slots__ = ("cells", "at")

    def __init__(self, cells: Any = None, at: Any = 0) -> None:
        self.cells, self.at = cells, at

    def __bool__(self) -> bool:
        return self.cells is not None

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Pointer):
            return self.cells is other.cells and self.at == other.at
        return other == 0 and not self

    def __add__(self, steps: int) -> "Pointer":
        return Pointer(self.cells, self.at + steps)

    def __sub__(self, steps: int) -> "Pointer":
        return self + -steps

    def cell(self, index: int = 0) -> tuple[Any, Any]:
        """Give the container and the key of the cell so many further on."""
        if self.cells is None:
            raise CError("a pointer that leads nowhere is followed")
        if isinstance(self.cells, dict) and not index:
            return self.cells, self.at
        if not 0 <= (place := self.at + index) < len(self.cells):
            raise CError(f"element {place} lies outside an array of {len(self.cells)}")
        return self.cells, place

    def store(self, value: Value, index: int = 0) -> None:
        cells, key = self.cell(index)
        cells[key] = converted(value, cells[key])


def converted(value: Value, like: Value) -> Value:
    """Give a value the type of another, as an assignment does."""
    if isinstance(like, float):
        return value if isinstance(value, float) else float(value)
    if isinstance(like, int):
        return whole(value)
    if isinstance(like, dict):
        return copied(dict(value))
    return value or Pointer()


def copied(value: Value) -> Value:
    """Copy a struct, with the strings in it."""
    if isinstance(value, dict):
        return {name: copied(member) for name, member in value.items()}
    if isinstance(value, Pointer) and isinstance(value.cells, Characters):
        return Pointer(Characters(value.cells), value.at)
    return value


def size_of(value: Value) -> int:
    if isinstance(value, dict):
        return sum(map(size_of, value.values()))
    if isinstance(value, Pointer) and value:
        cells = value.cells
        return len(cells) * (1 if isinstance(cells, Characters) else size_of(cells[0]))
    return 4 if isinstance(value, int) else 8


def string(text: str, size: int = 0, parameter: str = "") -> Pointer:
    """Make a string in an array of at least that `size`."""
    cells = Characters(map(ord, text))
    cells += [0] * max(size - len(cells), 1)
    cells.parameter = parameter
    return Pointer(cells)


def text_of(pointer: Pointer | str) -> str:
    if isinstance(pointer, str):
        return pointer
    cells, start = pointer.cell()
    end = cells.index(0, start) if 0 in cells[start:] else len(cells)
    return "".join(map(chr, cells[start:end]))


def parameter_of(pointer: Pointer | str) -> str:
    """Name the parameter that a string was read from, if it was."""
    return getattr(getattr(pointer, "cells", None), "parameter", "")


def write_text(pointer: Pointer, text: str, parameter: str = "") -> Pointer:
    cells, start = pointer.cell()
    if start + len(text) >= len(cells):
        raise CError(f"a text of {len(text)} characters does not fit an array of {len(cells)}")
    cells[start : start + len(text) + 1] = [*map(ord, text), 0]
    if isinstance(cells, Characters):
        cells.parameter = parameter
    return pointer

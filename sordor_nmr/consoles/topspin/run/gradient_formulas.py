"""This module evaluates grad{x | y | z}, in which a program writes a gradient as a formula."""

from collections.abc import Callable

import numpy as np
from lark import Token

from sordor_nmr.consoles.topspin.parse.syntax import Node
from sordor_nmr.consoles.topspin.run.variables import Variables
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError

MAX_POINTS = 10_000

_CURVES: dict[str, Callable[[Array], Array]] = {
    "step": lambda part: part,
    "sin": lambda part: np.sin(np.pi * part),
    "sinp": lambda part: np.sin(np.pi * part),
    "sin90": lambda part: np.sin(np.pi / 2 * part),
}
"""Each gives a share of its amplitude, for a part of the time that runs from 0 to 1."""
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply}


def percent_of(node: Node, variables: Variables) -> Array:
    """Return the steps of one axis, in percent of the full gradient."""
    if isinstance(node, Token) or node.data == "operand":
        return np.array([variables.value(node)])
    first, *rest = node.children
    if node.data == "call" and variables.is_list(first) and len(rest) == 1:
        return np.array([variables.get(first) * variables.value(rest[0])])
    if node.data == "call" and first in _CURVES and len(rest) == 2:
        amplitude, count = map(variables.value, rest)
        if not 2 <= count <= MAX_POINTS:
            raise InputError(f"{first} needs 2 to {MAX_POINTS:,} points, not {count:g}")
        return amplitude * _CURVES[first](np.linspace(0, 1, round(count)))
    if node.data == "unary" and "!" not in node.children:
        return (-1.0) ** node.children.count("-") * percent_of(node.children[-1], variables)
    if node.data == "call" or not set(rest[::2]) <= _OPERATORS.keys():
        raise InputError(f"{first if node.data == 'call' else 'this formula'} is not understood")
    values = percent_of(first, variables)
    for sign, term in zip(rest[::2], rest[1::2], strict=True):
        other = percent_of(term, variables)
        if values.size != other.size and min(values.size, other.size) > 1:
            raise InputError("the curves of one gradient differ in their number of points")
        values = _OPERATORS[sign](values, other)
    return values

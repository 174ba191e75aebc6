"""Evaluating a program's expressions. They have no units here, since `Scope` gives numbers."""

import math
import operator
import re
from collections.abc import Callable, Iterator
from typing import Protocol

from lark import Token, Tree

from sordor_nmr.consoles.topspin.parse.syntax import Node
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.units import TIME_UNITS, scaled

CONSTANTS = {
    "PI": math.pi,
    "E": math.e,
    "LN10": math.log(10),
    "DEG": 180 / math.pi,
    "RAD": math.pi / 180,
}
_OF_ONE_ARGUMENT = "sin cos tan asin acos atan sinh cosh tanh exp log log10 sqrt floor ceil"


def _tdmax(wanted: float, span: float, step: float) -> float:
    return min(wanted, math.floor(span / step)) if step else wanted


FUNCTIONS: dict[str, tuple[int, Callable[..., float]]] = {
    **{name: (1, getattr(math, name)) for name in _OF_ONE_ARGUMENT.split()},
    "abs": (1, abs),
    "round": (1, lambda value: math.floor(value + 0.5)),
    "trunc": (1, lambda value: math.trunc(value + math.copysign(1e-9, value))),
    "pow": (2, math.pow),
    "atan2": (2, math.atan2),
    "larger": (2, max),
    "max": (2, max),
    "smaller": (2, min),
    "min": (2, min),
    "kronecker_delta": (2, operator.eq),
    "tdmax": (3, _tdmax),
    "random": (2, lambda value, percent: value),  # which is its mean
}
"""These are the functions that a program may call, with the number of their arguments."""


def _same(left: float, right: float) -> bool:
    return math.isclose(left, right, rel_tol=1e-12)


_OPERATORS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": lambda a, b: 0.0 if _same(a, b) else a - b,  # so that rounding makes no negative delay
    "*": operator.mul,
    "/": operator.truediv,
    "%": math.fmod,
    "==": _same,
    "!=": lambda a, b: not _same(a, b),
    "<": lambda a, b: a < b and not _same(a, b),
    ">": lambda a, b: a > b and not _same(a, b),
    "<=": lambda a, b: a < b or _same(a, b),
    ">=": lambda a, b: a > b or _same(a, b),
    "&&": lambda a, b: bool(a and b),
    "||": lambda a, b: bool(a or b),
}


class NoValueError(InputError):
    """An expression has no value. The text completes a sentence about what it was for."""


class Scope(Protocol):
    per_second: float

    def operand(self, name: str, index: float | None) -> float: ...


def seconds(time: str) -> float:
    """Read a literal time such as 30m or 2up, in seconds."""
    found = re.fullmatch(r"(.*?)([num]s?|s)p?", time)
    assert found
    return scaled(float(found[1]), TIME_UNITS[found[2]])


def evaluate(node: Node, scope: Scope) -> float:
    try:
        value = _value(node, scope)
    except ZeroDivisionError:
        raise NoValueError("divides by zero") from None
    except InputError:
        raise
    except (ValueError, OverflowError):
        value = math.nan
    if not math.isfinite(value):
        raise NoValueError("has no finite value")
    return value


def combined(left: float, sign: str, right: float) -> float:
    return float(_OPERATORS[sign](left, right))


def operations(node: Node) -> Iterator[tuple[str, Node]]:
    """Yield the sign and the term of each operation in a chain, as they act from left to right.

    In a relation TopSpin multiplies before it divides, so a/b*c is a/(b*c). Its own library relies
    on that.
    """
    before = ""
    for sign, term in zip(node.children[1::2], node.children[2::2], strict=True):
        before = "/" if (node.data, before, sign) == ("product", "/", "*") else str(sign)
        yield before, term


def divides_twice(expression: Node) -> bool:
    """Tell whether it holds a chain such as a/b/c, which no stored value has settled yet."""
    products = expression.find_data("product") if isinstance(expression, Tree) else ()
    return any(each.children[1::2].count("/") > 1 for each in products)


def _value(node: Node, scope: Scope) -> float:
    if isinstance(node, Token):
        return float(node) if node.type == "NUMBER" else seconds(node) * scope.per_second
    first, *rest = node.children
    if node.data == "operand":
        if first in CONSTANTS:
            return CONSTANTS[first]
        return scope.operand(str(first), _value(rest[0], scope) if rest else None)
    if node.data == "call":
        return float(FUNCTIONS[first][1](*(_value(argument, scope) for argument in rest)))
    if node.data == "unary":
        value = _value(node.children[-1], scope)
        for sign in reversed(node.children[:-1]):
            value = {"+": value, "-": -value, "!": float(not value)}[sign]
        return value
    value = _value(first, scope)
    for sign, term in operations(node):
        if sign in ("&&", "||") and bool(value) == (sign == "||"):
            return float(bool(value))
        value = combined(value, sign, _value(term, scope))
    return value

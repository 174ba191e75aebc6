"""The arithmetic of sequence files, such as `1/(4J) - length(180)/2`.

It is never run as code.
"""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from sordor_nmr.support.errors import InputError
from sordor_nmr.support.units import FREQUENCY_UNITS, NUMBER, TIME_UNITS, normalised, scaled

TIME, PLAIN, FREQUENCY = 1, 0, -1
"""These are the dimensions that a value may have, as powers of time."""

MAX_LENGTH = 200
_TOKEN = re.compile(
    rf"\s*(?:length\(\s*(?P<role>[\w.]+)\s*\)|(?P<number>{NUMBER})|(?P<name>[A-Za-z_]\w*)|(?P<sign>\S))",
    re.ASCII,
)


@dataclass(frozen=True)
class Number:
    value: float
    dimension: int = PLAIN


@dataclass(frozen=True)
class Parameter:
    name: str


@dataclass(frozen=True)
class Length:
    """This stands for the duration of a shaped pulse, which is zero in the ideal sequence."""

    role: str


@dataclass(frozen=True)
class Operation:
    sign: str
    left: "Expression"
    right: "Expression"


Expression = Number | Parameter | Length | Operation


def parse(text: str, where: str) -> Expression:
    """Read sums, products and brackets. A number before a name binds first: 1/4J is 1/(4·J)."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"{where}: longer than {MAX_LENGTH} characters")
    tokens = [(m.lastgroup, m[m.lastgroup or 0]) for m in _TOKEN.finditer(normalised(text))]
    tokens = [*tokens, ("end", "")][::-1]
    failure = InputError(f"{where}: cannot read {text!r}; write it like 2ms or 1/(4J)")

    def chain(signs: tuple[str, str], operand: Callable[[], Expression]) -> Expression:
        result = operand()
        while tokens[-1][1] in signs:
            result = Operation(tokens.pop()[1], result, operand())
        return result

    def total() -> Expression:
        return chain(("+", "-"), lambda: chain(("*", "/"), atom))

    def atom() -> Expression:
        kind, word = tokens.pop()
        if kind == "role":
            return Length(word)
        if kind == "name":
            return Parameter(word)
        if kind == "number":
            unit = tokens[-1][1].lower()
            for units, dimension in ((TIME_UNITS, TIME), (FREQUENCY_UNITS, FREQUENCY)):
                if unit in units and tokens[-1][0] == "name":
                    tokens.pop()
                    return Number(scaled(float(word), units[unit]), dimension)
            if tokens[-1][0] in ("name", "role") or unit == "(":
                return Operation("*", Number(float(word)), atom())
            return Number(float(word))
        if word in ("-", "+"):
            return Operation("*", Number(float(f"{word}1")), atom())
        if word == "(":
            inner = total()
            if tokens.pop()[1] == ")":
                return inner
        raise failure

    try:
        result = total()
    except RecursionError:
        raise failure from None
    if len(tokens) > 1:
        raise failure
    return result


def evaluate(
    node: Expression, parameters: Mapping[str, Number], length: Callable[[str], float], where: str
) -> Number:
    if isinstance(node, Parameter):
        if node.name not in parameters:
            known = ", ".join(parameters) or "none"
            raise InputError(f"{where}: unknown parameter {node.name!r}; defined are: {known}")
        return parameters[node.name]
    if isinstance(node, Length):
        return Number(length(node.role), TIME)
    if isinstance(node, Operation):
        a, b = (evaluate(side, parameters, length, where) for side in (node.left, node.right))
        node = _combine(node.sign, a, b, where)
    if not math.isfinite(node.value):
        raise InputError(f"{where}: the value is not finite")
    return node


def _combine(sign: str, a: Number, b: Number, where: str) -> Number:
    if sign == "*":
        return Number(a.value * b.value, a.dimension + b.dimension)
    if sign == "/":
        if b.value == 0:
            raise InputError(f"{where}: divides by zero")
        return Number(a.value / b.value, a.dimension - b.dimension)
    if a.dimension != b.dimension and Number(0) not in (a, b):
        raise InputError(f"{where}: adds quantities of different kinds; is a unit missing?")
    return Number(
        a.value + b.value if sign == "+" else a.value - b.value, a.dimension or b.dimension
    )


def substituted(node: Expression, definitions: Mapping[str, Expression]) -> Expression:
    if isinstance(node, Operation):
        return Operation(
            node.sign, substituted(node.left, definitions), substituted(node.right, definitions)
        )
    return definitions.get(node.name, node) if isinstance(node, Parameter) else node


def leaves(node: Expression) -> Iterator[Expression]:
    if isinstance(node, Operation):
        yield from leaves(node.left)
        yield from leaves(node.right)
    else:
        yield node

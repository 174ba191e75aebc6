"""The functions of C's own library that only compute: mathematics and strings."""

import math
import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from sordor_nmr.consoles.vnmrj.language.values import (
    CError,
    Pointer,
    Value,
    parameter_of,
    text_of,
    whole,
    write_text,
)
from sordor_nmr.support.units import NUMBER

_AS_IN_NUMPY = """sin cos tan sinh cosh tanh exp log log10 sqrt floor ceil fmod fmin fmax rint trunc
    hypot"""
_MATHEMATICS = {
    **{name: name for name in _AS_IN_NUMPY.split()},
    **{name: f"arc{name[1:]}" for name in ("asin", "acos", "atan", "atan2")},
    "pow": "power",
}
_CONVERSION = re.compile(r"%([-+ #0]*[0-9]{0,3}(?:\.[0-9]{0,3})?)[lhL]*([a-zA-Z%])")


def _as_in_c(name: str) -> Callable[..., float]:
    """Take a function from numpy, which like C gives nan or inf outside its domain."""
    function = getattr(np, name)

    def apply(*numbers: float) -> float:
        with np.errstate(all="ignore"):
            return float(function(*map(float, numbers)))

    return apply


def formatted(template: Pointer | str, *values: Value) -> str:
    """Give the text that printf would print."""
    left = list(values)

    def convert(found: re.Match[str]) -> str:
        if found[2] == "%":
            return "%"
        with suppress(IndexError, TypeError, ValueError, OverflowError, AttributeError, CError):
            value = text_of(left.pop(0)) if found[2] == "s" else left.pop(0)
            return f"%{found[1]}{found[2]}" % value
        return "?"

    return _CONVERSION.sub(convert, text_of(template))


def _compared(first: Pointer, second: Pointer, count: int | None = None) -> int:
    a, b = text_of(first)[:count], text_of(second)[:count]
    return (a > b) - (a < b)


def _copied(target: Pointer, source: Pointer, count: int | None = None) -> Pointer:
    return write_text(target, text_of(source)[:count], parameter_of(source))


def _printed(target: Pointer, template: Pointer, *values: Value) -> int:
    write_text(target, text := formatted(template, *values))
    return len(text)


def _number(text: Pointer) -> float:
    found = re.match(rf"\s*([-+]?{NUMBER})", text_of(text))
    return float(found[1]) if found else 0.0


FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: _as_in_c(in_numpy) for name, in_numpy in _MATHEMATICS.items()},
    "fabs": lambda number: -number if number < 0 else 1.0 * number,
    "abs": lambda number: abs(whole(number)),
    "round": lambda number: math.copysign(np.floor(abs(number) + 0.5), number),
    "strcmp": _compared,
    "strncmp": _compared,
    "strcpy": _copied,
    "strncpy": _copied,
    "strcat": lambda target, more: write_text(target, text_of(target) + text_of(more)),
    "strlen": lambda text: len(text_of(text)),
    "sprintf": _printed,
    "snprintf": lambda target, _size, *rest: _printed(target, *rest),
    "atof": _number,
    "atoi": lambda text: whole(_number(text)),
    "toupper": lambda letter: ord(chr(letter).upper()[0]),
    "tolower": lambda letter: ord(chr(letter).lower()[0]),
}

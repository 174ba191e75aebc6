"""Holding what a caller gives in Python against the annotations of a public function.

What can stand for a kind is turned into it: a list into an array, text into a path, 3.0 into 3.
"""

import difflib
import os
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from inspect import Parameter, Signature, signature
from numbers import Real
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, cast, get_args, get_origin

import numpy as np

from sordor_nmr.support.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

_UNFIT: Any = object()
_MOST_BITS = 128  # of a whole number, which must fit a float
_WORDS: dict[object, str] = {
    str: "text",
    float: "a number",
    int: "a whole number",
    bool: "True or False",
    Path: "a path",
    np.ndarray: "an array of real numbers",
    Callable: "a function",
}
_PUBLIC_NAMES = {"HasPulses": "Design", "TopSpinExperiment": "Experiment"}


class ArgumentError(InputError, TypeError):
    """An argument is missing, unknown or of the wrong kind."""


def checked(function: Function) -> Function:
    """Make a function refuse, before it starts, what its signature does not take."""
    declared = signature(function)
    title = function.__qualname__.removesuffix(".__init__")

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        try:
            bound = declared.bind(*arguments, **keywords)
        except TypeError as error:
            raise ArgumentError(f"{title}: {_unknown(declared, keywords) or error}") from None
        for name, value in bound.arguments.items():
            parameter = declared.parameters[name]
            if value is not parameter.default and parameter.kind != Parameter.VAR_KEYWORD:
                bound.arguments[name] = as_kind(value, parameter.annotation, name)
        return function(*bound.args, **bound.kwargs)

    return cast(Function, call)


def checked_class(kind: Class) -> Class:
    """Check the arguments from which a class is made."""
    setattr(kind, "__init__", checked(vars(kind)["__init__"]))  # noqa: B010
    return kind


def _unknown(declared: Signature, keywords: Iterable[str]) -> str:
    for name in (name for name in keywords if name not in declared.parameters):
        close = [known for known in declared.parameters if known.startswith(f"{name}_")]
        close += difflib.get_close_matches(name, declared.parameters, 1)
        hint = f"did you mean {close[0]}?" if close else "help() lists those that it takes"
        return f"there is no argument {name}; {hint}"
    return ""


def as_kind(value: Any, kind: Any, name: str) -> Any:
    """Give the argument `name` as the `kind` that an annotation states, or refuse it."""
    if (fitted := _fitted(value, kind)) is not _UNFIT:
        return fitted
    is_plain = value is None or isinstance(value, str | bytes | Real | list | tuple | dict)
    given = " ".join(repr(value).split())[:60] if is_plain else _noun(type(value))
    raise ArgumentError(f"{name}: give {_in_words(kind)}, not {given}")


def _choices(kind: Any) -> tuple[Any, ...]:
    return get_args(kind) if get_origin(kind) in (Union, UnionType) else (kind,)


def _fitted(value: Any, kind: Any) -> Any:
    choices = _choices(kind)
    if type(value) in choices and not isinstance(value, int | np.ndarray):
        return value
    if hasattr(value, "__next__"):  # which could be gone through only once
        value = list(value)
    fitting = (_fitted_to_one(value, choice) for choice in choices)
    return next((each for each in fitting if each is not _UNFIT), _UNFIT)


def _fitted_to_one(value: Any, kind: Any) -> Any:
    base, inner = get_origin(kind) or kind, get_args(kind)
    if base is Literal:
        return value if isinstance(value, str) and value in inner else _UNFIT
    if base in (Any, Parameter.empty) or not isinstance(base, type):
        return value
    if base in (bool, int, float):
        return _number(value, base)
    if base is Path:
        return Path(value) if isinstance(value, str | os.PathLike) else _UNFIT
    if base is np.ndarray:
        return _array(value)
    if issubclass(base, Mapping) and inner:
        return _mapping(value, *inner)
    if issubclass(base, Iterable) and inner:
        return _several(value, base, inner)
    return value if isinstance(value, base) else _UNFIT


def _number(value: Any, kind: type) -> Any:
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if kind is bool:
        return bool(value) if isinstance(value, int) and value in (0, 1) else _UNFIT
    if not isinstance(value, Real) or isinstance(value, bool):
        return _UNFIT
    if isinstance(value, int):
        return value if value.bit_length() < _MOST_BITS else _UNFIT
    if kind is int:
        return int(float(value)) if float(value).is_integer() else _UNFIT
    return value


def _array(value: Any) -> Any:
    try:
        array = np.asarray(value)
    except ValueError:  # its rows differ in length
        return _UNFIT
    return array if array.ndim == 1 and array.size and array.dtype.kind in "iuf" else _UNFIT


def _mapping(value: Any, of_keys: Any, of_values: Any) -> Any:
    if not isinstance(value, Mapping):
        return _UNFIT
    pairs = [(_fitted(key, of_keys), _fitted(each, of_values)) for key, each in value.items()]
    return _UNFIT if any(each is _UNFIT for pair in pairs for each in pair) else dict(pairs)


def _several(value: Any, base: type, inner: tuple[Any, ...]) -> Any:
    if isinstance(value, str | os.PathLike) and base is Iterable:
        value = [value]
    if isinstance(value, str | bytes | Mapping) or not np.iterable(value):
        return _UNFIT
    items = list(value)
    kinds = inner if base is tuple and ... not in inner else inner[:1] * len(items)
    if len(kinds) != len(items):
        return _UNFIT
    items = list(map(_fitted, items, kinds))
    if any(each is _UNFIT for each in items):
        return _UNFIT
    return base(items) if base in (list, frozenset) else tuple(items)


def _noun(kind: type) -> str:
    name = _PUBLIC_NAMES.get(kind.__name__, kind.__name__)
    return _WORDS.get(kind) or f"{'an' if name[0] in 'AEIOUaeiou' else 'a'} {name}"


def _in_words(kind: Any) -> str:
    *firsts, last = dict.fromkeys(_one_in_words(c) for c in _choices(kind) if c is not NoneType)
    return f"{', '.join(firsts)} or {last}" if firsts else last


def _one_in_words(kind: Any) -> str:
    base, inner = get_origin(kind) or kind, get_args(kind)
    if base is Literal:
        return "text"
    if base in _WORDS or not inner or not isinstance(base, type):
        return _noun(base)
    if issubclass(base, Mapping):
        return "a dict by name" if inner[1] is Any else f"a dict (by name, {_in_words(inner[1])})"
    return "a pair of values" if base is tuple and ... not in inner else "a list"

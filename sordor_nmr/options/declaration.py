"""How an option is declared once, for the commands and the public functions alike."""

import re
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import wraps
from inspect import Parameter, cleandoc, signature
from typing import Any, TypeVar

from sordor_nmr.support.arguments import checked

Reader = Callable[[Any, str], Any]
"""A reader turns what was given for the option of some name into its value, or refuses it.

It must also accept its own result, since a copy of a group reads its options again.
"""
Returned = TypeVar("Returned")


@dataclass(frozen=True)
class Option:
    """An option has an `example` and a `help` for the shell, where it is `typed_as` some type.

    `doc` explains it in Python, if that takes other words. With no `typed_as`, a command that
    offers it spells it in its own way. In Python it is `given_as` a type, which by default is its
    own, or text where the shell takes that.
    """

    default: Any
    example: str | None
    help: str
    doc: str = ""
    typed_as: Any = str
    read: Reader | None = None
    given_as: Any = None


def option(default: Any, example: str | None, help: str, **more: Any) -> Any:
    """Declare a field of a group as an `Option`."""
    declared = Option(default, example, help, **more)
    return field(default_factory=lambda: default, metadata={"option": declared})


@dataclass(frozen=True)
class OptionGroup:
    """A group reads and checks its options as it is made. None stands for an option's default."""

    def __post_init__(self) -> None:
        for name, declared in options_of(type(self)).items():
            value = getattr(self, name)
            if value is None:
                value = declared.default
            elif declared.read:
                value = declared.read(value, name)
            self._settle(name, value)

    def _settle(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def values_of(self, *groups: type["OptionGroup"]) -> dict[str, Any]:
        """Give the options of some of the groups that this one is made of."""
        return {name: getattr(self, name) for name in options_of(*groups)}


def options_of(*groups: type[OptionGroup], without: str = "") -> Mapping[str, Option]:
    """Gather the options of some groups by name, but for those that `without` lists."""
    return {
        each.name: _completed(each.metadata["option"], each.type)
        for group in groups
        for each in fields(group)
        if "option" in each.metadata and each.name not in without.split()
    }


def _completed(declared: Option, kind: Any) -> Option:
    as_text = declared.typed_as in (str, list[str])
    return replace(declared, given_as=declared.given_as or (kind | str if as_text else kind))


def takes(
    options: Mapping[str, Option],
) -> Callable[[Callable[..., Returned]], Callable[..., Returned]]:
    """Let a public function take these options as its `**options`, and show them in `help`.

    It gets only those that are given, and not as None.
    """

    def decorate(function: Callable[..., Returned]) -> Callable[..., Returned]:
        written = signature(function)
        further = {name: each for name, each in options.items() if name not in written.parameters}
        named = [each for each in written.parameters.values() if each.kind != each.VAR_KEYWORD]
        for name, declared in further.items():
            is_plain = isinstance(declared.default, int | str | tuple)
            default = declared.default if is_plain else None
            kind = declared.given_as | None
            named.append(Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=kind))
        whole = written.replace(parameters=named)

        @wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Returned:
            left_out = {name for name in further if keywords.get(name) is None}
            given = {name: value for name, value in keywords.items() if name not in left_out}
            return function(*arguments, **given)

        vars(call)["__signature__"] = whole
        call.__doc__ = _with_options(cleandoc(function.__doc__ or ""), options)
        return checked(call)

    return decorate


def _with_options(text: str, options: Mapping[str, Option]) -> str:
    """Add to a docstring, ahead of its examples, each option that it does not explain itself."""
    explained = ", ".join(re.findall(r"(?m)^([\w, ]+): ", text)).split(", ")
    lines = [
        textwrap.fill(f"{name}: {declared.doc or declared.help}", 96, subsequent_indent="    ")
        for name, declared in options.items()
        if name not in explained
    ]
    head, mark, examples = text.partition("\n\n>>>")
    return "\n".join([head, *lines]) + mark + examples

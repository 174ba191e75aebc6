"""The state of a running C program, and the limits on its work."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from sordor_nmr.consoles.vnmrj.language.source import Node, written
from sordor_nmr.consoles.vnmrj.language.values import CError, Value
from sordor_nmr.model.timeline import Source

MAX_STEPS = 200_000
"""One run may take so many statements."""
MAX_CALL_DEPTH = 32
MAX_CELLS = 2**20
"""An array may have so many elements."""

Frame = list[Value]
"""A frame holds the result of a function, and then its variables."""
Expression = Callable[[Frame], Value]
Place = Callable[[Frame], tuple[Any, Any]]
"""A place gives a container and the key of a cell in it."""


@dataclass(eq=False)
class CallSite:
    """This is where the function `name` is called, with the trees of its `arguments`."""

    name: str
    source: Source
    column: int = 0
    arguments: tuple[Node, ...] = ()

    @cached_property
    def words(self) -> list[str]:
        return [written(each)[:60] for each in self.arguments]


@dataclass(eq=False)
class Machine:
    """A machine runs a program against the `functions` and the `variables` of its host.

    It is `at` a statement. `site` is the last call of one of those functions, and `outer` the last
    call from the program's own file to a function of an include file. The host's version of a
    function that is `taken_over` counts, even if the program defines one.
    """

    functions: Mapping[str, Callable[..., Value]]
    variables: dict[str, Value]
    is_variable: Callable[[str], bool]
    taken_over: Collection[str] = ()
    statics: list[Value] = field(default_factory=list)
    at: Source = Source()
    outer: Source = Source()
    site: CallSite = field(default_factory=lambda: CallSite("", Source()))
    steps: int = 0
    depth: int = 0

    def spend(self, steps: int) -> None:
        self.steps += steps
        if self.steps > MAX_STEPS:
            raise CError(
                f"the sequence passes the limit of {MAX_STEPS:,} statements; is a loop endless?"
            )


def refused(what: str) -> Callable[[Frame], Any]:
    """Make code that stops the program, since only what is reached needs to be understood."""

    def refuse(_: Frame) -> None:
        raise CError(f"{what} is not understood")

    return refuse

"""A running program's parameters, variables, lists and relations.

Relations carry no units, but TopSpin's results show its rule. What is assigned to a delay counts
time in seconds, and what is assigned to a pulse in microseconds. Anything else counts in the unit
of the first time that it mentions. Frequencies follow the target: they count in hertz for a delay
and for SPOFFS, and in megahertz for a pulse. Anywhere else, each has the unit that TopSpin shows. A
pulse or DW that is divided by a million or so is being turned into seconds by hand, so it counts in
microseconds.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from lark import Tree

from sordor_nmr.consoles.topspin.parse import arithmetic, vocabulary
from sordor_nmr.consoles.topspin.parse.statements import Program
from sordor_nmr.consoles.topspin.parse.syntax import Node, mentioned, parse_expression
from sordor_nmr.consoles.topspin.parse.words import Words
from sordor_nmr.consoles.topspin.run.lists import ValueList, read_list, standard_gradient
from sordor_nmr.consoles.topspin.run.setup import FileText, Setup
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.hard_pulse import to_watts
from sordor_nmr.model.timeline import Source
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.units import show_time

_OFF_DB = 1000.0
_PER_HERTZ: dict[str | None, float] = {"delay": 1.0, "pulse": 1e-6}
_SENSIBLE_S = {"delay": (1e-7, 100.0), "pulse": (1e-8, 1.0)}  # for a time made from a frequency


@dataclass
class _Scope:
    variables: "Variables"
    per_second: float
    per_hertz: float | None = None
    in_microseconds: frozenset[str] = frozenset()

    def operand(self, name: str, index: float | None) -> float:
        value, kind = self.variables.get(name, index), self.variables.kind(name)
        if kind in vocabulary.TIMES:
            return value * (1e6 if name in self.in_microseconds else self.per_second)
        if kind == "decibels":
            return -10 * math.log10(value) if value > 0 else _OFF_DB
        if self.per_hertz and vocabulary.is_frequency(name):
            return value * self.per_hertz * (1e6 if kind == "megahertz" else 1)
        return value


class Variables:
    """Variables hold times in seconds and powers in watts. `changed` has all that changed since
    `ze`.
    """

    def __init__(self, program: Program, setup: Setup, findings: dict[Finding, None]) -> None:
        self._program, self._setup, self._findings = program, setup, findings
        self._words = Words(program)
        self._first: dict[str, float] = {}
        self._computed: dict[str, None] = {}
        self._lists: dict[str, ValueList] = {}
        self._scopes: dict[int, _Scope] = {}
        self.changed: dict[str, float] = {}
        self.started = False
        self.asked: set[str] = set()
        """These are the names of all values that have been read."""
        self.derived: set[str] = set()
        """These were last set by a relation, since `ze`, that does not use their own value."""
        self.list_reads: list[tuple[str, int]] = []
        """This has the name and the index of every entry that has been taken from a list."""
        self.from_d1 = {"d1"}
        """These delays are computed from the relaxation delay."""

    def kind(self, name: str) -> str | None:
        stem, _, part = name.partition(".")
        return "counter" if part in ("idx", "len") else self._words.kind(stem)

    def is_list(self, name: str) -> bool:
        return name in self._program.lists

    def first(self, name: str) -> float:
        """Return a value as it stood when the experiment started."""
        name = vocabulary.stored_as(name)
        if name not in self._first:
            is_variable = name in self._program.variables or name.startswith(("phval", "nsdone"))
            if is_variable and self.kind(name) != "counter" and name not in self._program.assigned:
                raise InputError(f"{name} is defined, but never given a value")
            value = 0.0 if is_variable or "." in name else self._setup.number(name)
            self._first[name] = value * (
                1e-6 if self.kind(name) in ("pulse", "microseconds") else 1
            )
        return self._first[name]

    def get(self, name: str, index: float | None = None) -> float:
        self.asked.add(name)
        stem, _, part = name.partition(".")
        if stem not in self._program.lists or part == "idx":
            value = self.changed.get(vocabulary.stored_as(name))
            return self.first(name) if value is None else value
        values = self.listed(stem).values
        if part:
            return float({"len": len(values), "max": max(values), "min": min(values)}[part])
        place = round(self.get(f"{stem}.idx") if index is None else index) % len(values)
        self.list_reads.append((str(stem), place))
        return values[place]

    def set(self, name: str, value: float) -> None:
        if self.kind(name) == "counter":
            value = math.floor(value + 0.5)
        if name.endswith(".idx"):
            value %= len(self.listed(name.removesuffix(".idx")).values)
        self.derived.discard(name := vocabulary.stored_as(name))
        if not self.started:
            self._computed[name] = None
        (self.changed if self.started else self._first)[name] = value

    def computed(self) -> dict[str, float]:
        """Return what the relations before `ze` gave to parameters, in the units that TopSpin
        shows.
        """
        return {
            name: value * (1e6 if self.kind(name) in ("pulse", "microseconds") else 1)
            for name, value in self._first.items()
            if name in self._computed and vocabulary.parameter_kind(name)
        }

    def listed(self, name: str) -> ValueList:
        if name not in self._lists:
            self._lists[name] = self._read(name)
        return self._lists[name]

    def _read(self, name: str) -> ValueList:
        definition = self._program.lists[name]
        kind, file, parameter = definition.kind, definition.file, ""
        if definition.length and not (file or definition.written):
            count = definition.length
            return ValueList(tuple(np.linspace(-1, 1, count, endpoint=count % 2 == 1).tolist()))
        if not file:

            def variable(word: str) -> float:
                parsed = parse_expression(word, definition.source)
                return self.value(self._words.check(parsed.tree, parsed))

            self._lists[name] = ValueList((0.0,))  # should the list mention itself
            return read_list(FileText(definition.written, f"the list {name}"), kind, variable)
        if file.startswith("$"):
            parameter = file[1:].lower()
            file = self._setup.text(parameter)
        if text := self._setup.file(kind, file, parameter):
            return read_list(text, kind, has_columns=name == self._program.sampling_list)
        if kind == "gradient" and (values := standard_gradient(file)):
            return ValueList(values)
        raise InputError(self._setup.missing(file, parameter))

    def value(self, node: Node) -> float:
        """Evaluate an expression, with times in seconds."""
        return arithmetic.evaluate(node, _Scope(self, 1.0))

    def holds(self, condition: Node) -> bool:
        return bool(arithmetic.evaluate(condition, self._scope("", condition)))

    def run(self, node: Node, source: Source) -> None:
        """Carry out a relation, or the definition of a list."""
        if node.data == "list":
            if self._program.lists[node.children[0]].written:
                self.listed(node.children[0])  # with the values that its words have by now
        elif node.data == "assignment":
            self._assign(node, source)
        elif node.data == "choice":
            condition, *blocks = (child for child in node.children if child != "else")
            for block in blocks[:1] if self.holds(condition) else blocks[1:]:
                self.run(block, source)
        else:
            for child in node.children:
                if isinstance(child, Tree):
                    self.run(child, source)

    def _assign(self, node: Node, source: Source) -> None:
        target, sign, expression = node.children
        name = str(target.children[0])
        if not self.started and vocabulary.stored_as(name) in self._setup.pinned:
            message = (
                f"the program computes {name}, but the value given with {arg('settings')} holds."
            )
            self._findings[Finding.at(source, "relation-overridden", message)] = None
            return
        scope, kind = self._scope(name, expression), self.kind(name)
        try:
            value = arithmetic.evaluate(expression, scope)
            if sign != "=":
                value = arithmetic.combined(scope.operand(name, None), sign[0], value)
        except ZeroDivisionError:
            raise InputError(f"{name} divides by zero") from None
        except arithmetic.NoValueError as error:
            raise InputError(f"{name} {error}") from None
        if not self.started and arithmetic.divides_twice(expression):
            message = (
                "a/b/c is read as (a/b)/c. No value that TopSpin stored has shown us its order, so "
                "set brackets."
            )
            self._findings[Finding.at(source, "relation-order", message)] = None
        if kind == "delay" and not self.from_d1.isdisjoint(mentioned(expression)):
            self.from_d1.add(name)
        if kind in vocabulary.TIMES:
            value /= scope.per_second
        if kind in _SENSIBLE_S and sign == "=" and not self.started:
            value = self._witnessed(name, value, expression, source)
        self.set(name, to_watts(value) if kind == "decibels" else value)
        stored = vocabulary.stored_as(name)
        if self.started and stored not in self._program.made_from.get(stored, ()):
            self.derived.add(stored)

    def _witnessed(self, name: str, seconds: float, expression: Node, source: Source) -> float:
        """Check a time that is made from a frequency, whose unit we infer from real programs alone.

        Where TopSpin stored what the other unit gives, that holds. An absurd time gets a warning.
        """
        if not any(map(vocabulary.is_frequency, mentioned(expression))):
            return seconds
        kind, scope = str(self.kind(name)), self._scope(name, expression)
        other_unit = replace(scope, per_hertz=1 if kind == "pulse" else None)
        with suppress(InputError):
            other = arithmetic.evaluate(expression, other_unit) / scope.per_second
            stored = self._setup.stated(name) if vocabulary.parameter_kind(name) else None
            if stored and math.isclose(
                stored / scope.per_second, other, rel_tol=vocabulary.SAME_AS_STORED
            ):
                return other
        shortest, longest = _SENSIBLE_S[kind]
        if seconds and not shortest <= abs(seconds) <= longest:
            message = (
                f"{name} comes to {show_time(seconds, 4)}, which can hardly be meant. In "
                f"a relation for a {kind}, frequencies are taken in "
                f"{'megahertz' if kind == 'pulse' else 'hertz'}. See what ased shows, and give "
                f"that with {arg('settings')}."
            )
            self._findings[Finding.at(source, "relation-units", message)] = None
        return seconds

    def _scope(self, target: str, expression: Node) -> _Scope:
        if id(expression) not in self._scopes:
            kinds = map(self.kind, [target, *mentioned(expression)])
            times = (kind for kind in kinds if kind in vocabulary.TIMES)
            in_seconds = next(times, "delay") == "delay"
            per_hertz = _PER_HERTZ.get("delay" if re.match("spoff", target) else self.kind(target))
            scaled = _scaled(expression)
            by_hand = frozenset(
                name for name in scaled if self.kind(name) in ("pulse", "microseconds")
            )
            self._scopes[id(expression)] = _Scope(
                self, 1 if in_seconds else 1e6, per_hertz, by_hand
            )
        return self._scopes[id(expression)]


def _scaled(expression: Node) -> Iterator[str]:
    """Yield the names that an expression divides by a very large number, as in p14/2000000."""
    for tree in expression.find_data("product") if isinstance(expression, Tree) else ():
        for before, (sign, term) in zip(
            tree.children[::2], arithmetic.operations(tree), strict=False
        ):
            is_large = getattr(term, "type", "") == "NUMBER" and float(str(term)) >= 1e5
            if sign == "/" and is_large and getattr(before, "data", "") == "operand":
                yield str(before.children[0])

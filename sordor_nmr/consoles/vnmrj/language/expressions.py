"""Turning the expressions of C into Python functions of a frame."""

import operator
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from pycparser import c_ast

from sordor_nmr.consoles.vnmrj.language.machine import (
    CallSite,
    Expression,
    Frame,
    Machine,
    Place,
    refused,
)
from sordor_nmr.consoles.vnmrj.language.source import CProgram, Node, written
from sordor_nmr.consoles.vnmrj.language.values import (
    CError,
    Pointer,
    Value,
    converted,
    divided,
    remainder,
    size_of,
    string,
    whole,
)
from sordor_nmr.model.timeline import Source

_BINARY: dict[str, Callable[[Any, Any], Value]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": divided,
    "%": remainder,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "<<": lambda bits, places: whole(bits << places % 32),
    ">>": lambda bits, places: bits >> places % 32,
}
_UNARY: dict[str, Callable[[Any], Value]] = {
    "-": operator.neg,
    "+": lambda number: number,
    "!": operator.not_,
    "~": operator.invert,
}
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "a": "\a", "b": "\b", "f": "\f", "v": "\v"}


class Expressions(ABC):
    """This compiles the expressions of a `program`, to run on a `machine`."""

    def __init__(self, program: CProgram, machine: Machine) -> None:
        self.program, self.machine = program, machine

    @abstractmethod
    def variable(self, name: str) -> Place | None:
        """Find a variable that the program has declared."""

    @abstractmethod
    def blank(self, declared: Node) -> Expression:
        """Make code that gives a new value of a type, with zeros in it."""

    @abstractmethod
    def function(self, name: str) -> Callable[[list[Value]], Value] | None:
        """Find a function that the program defines."""

    def expression(self, node: Node) -> Expression:
        match node:
            case c_ast.Constant():
                value = _constant(node)
                return lambda _: value
            case c_ast.ID() | c_ast.ArrayRef() | c_ast.StructRef() | c_ast.UnaryOp(op="*"):
                return _read(self.place(node))
            case c_ast.UnaryOp():
                return self._unary(node)
            case c_ast.BinaryOp():
                return self._binary(node)
            case c_ast.Assignment():
                return self._assignment(node.lvalue, node.op[:-1], self.expression(node.rvalue))
            case c_ast.FuncCall(name=c_ast.ID()):
                return self._call(node)
            case c_ast.TernaryOp():
                test, yes, no = map(self.expression, (node.cond, node.iftrue, node.iffalse))
                return lambda frame: yes(frame) if test(frame) else no(frame)
            case c_ast.Cast():
                return self._cast(node)
            case c_ast.ExprList():
                parts = list(map(self.expression, node.exprs))
                return lambda frame: [part(frame) for part in parts][-1]
        return refused(written(node)[:60])

    def place(self, node: Node) -> Place:
        match node:
            case c_ast.ID():
                return self.variable(node.name) or self._of_the_host(node.name)
            case c_ast.ArrayRef():
                array, index = self.expression(node.name), self.expression(node.subscript)
                return lambda frame: array(frame).cell(index(frame))
            case c_ast.UnaryOp(op="*"):
                pointer = self.expression(node.expr)
                return lambda frame: pointer(frame).cell()
            case c_ast.StructRef():
                struct, member = self.expression(node.name), node.field.name
                if node.type == "->":
                    target = struct
                    struct = _read(lambda frame: target(frame).cell())
                return lambda frame: (struct(frame), member)
        return refused(f"an assignment to {written(node)[:60]}")

    def _of_the_host(self, name: str) -> Place:
        if not self.machine.is_variable(name):
            return refused(f"{name[:60]}, which is not declared,")
        cell = self.machine.variables, name
        return lambda _: cell

    def _unary(self, node: Node) -> Expression:
        if node.op == "&":
            place = self.place(node.expr)
            return lambda frame: Pointer(*place(frame))
        if node.op == "sizeof":
            is_type = isinstance(node.expr, c_ast.Typename)
            if is_type and written(node.expr) == "char":
                return lambda _: 1
            sample = self.blank(node.expr.type) if is_type else self.expression(node.expr)
            return lambda frame: size_of(sample(frame))
        if node.op[-2:] in ("++", "--"):
            return self._assignment(node.expr, node.op[-1], lambda _: 1, node.op[0] == "p")
        if node.op not in _UNARY:
            return refused(node.op)
        apply, operand = _UNARY[node.op], self.expression(node.expr)
        return lambda frame: apply(operand(frame))

    def _binary(self, node: Node) -> Expression:
        left, right = self.expression(node.left), self.expression(node.right)
        if node.op == "&&":
            return lambda frame: bool(left(frame) and right(frame))
        if node.op == "||":
            return lambda frame: bool(left(frame) or right(frame))
        apply = _BINARY[node.op]
        return lambda frame: apply(left(frame), right(frame))

    def _assignment(
        self, target: Node, sign: str, value: Expression, gives_old: bool = False
    ) -> Expression:
        place, apply = self.place(target), _BINARY.get(sign)

        def assign(frame: Frame) -> Value:
            new = value(frame)
            cells, key = place(frame)
            old = cells[key]
            cells[key] = new = converted(apply(old, new) if apply else new, old)
            return old if gives_old else new

        return assign

    def _cast(self, node: Node) -> Expression:
        value, like = self.expression(node.expr), self.blank(node.to_type.type)
        if written(node.to_type) == "void":
            return value
        return lambda frame: converted(value(frame), like(frame))

    def _call(self, node: Node) -> Expression:
        name, machine = node.name.name, self.machine
        trees = tuple(node.args.exprs if node.args else ())
        arguments, source = list(map(self.expression, trees)), self.program.source(node)
        if own := self.function(name):
            return self._own_call(own, arguments, source)
        if (function := machine.functions.get(name)) is None:
            return refused(f"the statement {name[:60]}")
        site = CallSite(name, source, node.coord.column or 0, trees)

        def call(frame: Frame) -> Value:
            values = [argument(frame) for argument in arguments]
            machine.site = site
            try:
                return function(*values)
            except (TypeError, AttributeError):
                raise CError(f"{name} is not understood with these arguments") from None

        return call

    def _own_call(
        self, function: Callable[[list[Value]], Value], arguments: list[Expression], source: Source
    ) -> Expression:
        machine, is_in_own_file = self.machine, source.file == self.program.name

        def call(frame: Frame) -> Value:
            values = [argument(frame) for argument in arguments]
            if is_in_own_file:
                machine.outer = source
            result = function(values)
            machine.at = source
            return result

        return call


def _read(place: Place) -> Expression:
    def read(frame: Frame) -> Value:
        cells, key = place(frame)
        return cells[key]

    return read


def _constant(node: Node) -> Value:
    text = node.value
    if text[-1] in "\"'":
        content = re.sub(r"\\([0-7]{1,3}|.)", _unescaped, text[text.index(text[-1]) + 1 : -1])
        return string(content) if text[-1] == '"' else ord(content[0])
    if "int" not in node.type:
        return float(text.rstrip("fFlL"))
    digits = text.rstrip("uUlL")
    return whole(int(digits, 8 if re.fullmatch("0[0-7]+", digits) else 0))


def _unescaped(found: re.Match[str]) -> str:
    escape = found[1]
    return chr(int(escape, 8)) if escape[0] in "01234567" else _ESCAPES.get(escape, escape)

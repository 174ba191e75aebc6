"""Running the declarations, statements and functions of a C program."""

from collections import ChainMap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from pycparser import c_ast

from sordor_nmr.consoles.vnmrj.language.expressions import Expressions
from sordor_nmr.consoles.vnmrj.language.machine import (
    MAX_CALL_DEPTH,
    MAX_CELLS,
    Expression,
    Frame,
    Machine,
    Place,
    refused,
)
from sordor_nmr.consoles.vnmrj.language.source import ENTRY, CProgram, Node
from sordor_nmr.consoles.vnmrj.language.values import (
    CError,
    Characters,
    Pointer,
    Value,
    converted,
    text_of,
    write_text,
)
from sordor_nmr.support.errors import InputError

Statement = Callable[[Frame], str | None]
"""A statement gives None, or else the way in which it leaves its block."""
BREAK, CONTINUE, RETURN = "break", "continue", "return"
_CELLS_A_STEP = 256  # making so many takes as long as a statement
_NAMES = {c_ast.Union: "a union", c_ast.FuncDecl: "a pointer to a function"}


class CInterpreter(Expressions):
    """This runs a program. Its static variables keep their values from one run to the next.

    A function is compiled when it is first called.
    """

    def __init__(self, program: CProgram, machine: Machine) -> None:
        super().__init__(program, machine)
        self._definitions = program.functions
        self._compiled: dict[str, Callable[[list[Value]], Value]] = {}
        self._types: dict[str, Expression] = {}
        self._scope: ChainMap[str, Place] = ChainMap()
        self._globals, self._slots = self._scope, 0
        with self._located():
            for node in program.tree.ext:
                if isinstance(node, c_ast.Decl | c_ast.Typedef):
                    machine.at = program.source(node)
                    self._declaration(node, is_global=True)

    def run(self) -> None:
        self.machine.steps = self.machine.depth = 0
        with self._located():
            self._called(ENTRY, [])

    @contextmanager
    def _located(self) -> Iterator[None]:
        """Add the line to whatever stops the program."""
        try:
            yield
        except CError as error:
            raise InputError(f"{self.machine.at}: {error}") from None
        except InputError:
            raise
        except RecursionError:
            raise InputError(f"{self.machine.at}: is nested too deeply") from None
        except (TypeError, AttributeError, LookupError, ValueError, ArithmeticError):
            at = self.machine.at
            raise InputError(f"{at}: {at.text[:80]} is not understood") from None

    # Functions

    def function(self, name: str) -> Callable[[list[Value]], Value] | None:
        is_own = name in self._definitions and name not in self.machine.taken_over
        return partial(self._called, name) if is_own else None

    def _called(self, name: str, arguments: list[Value]) -> Value:
        machine = self.machine
        if machine.depth >= MAX_CALL_DEPTH:
            raise CError(f"calls of {name} pass the limit of {MAX_CALL_DEPTH} within each other")
        if name not in self._compiled:
            self._compiled[name] = self._function(self._definitions[name])
        machine.depth += 1
        result = self._compiled[name](arguments)
        machine.depth -= 1
        return result

    def _function(self, node: Node) -> Callable[[list[Value]], Value]:
        self._scope, self._slots = self._globals.new_child(), 0
        declared = {each.name: each for each in node.param_decls or ()}  # as before ANSI C
        listed = node.decl.type.args.params if node.decl.type.args else ()
        blanks = []
        for each in (each for each in listed if getattr(each, "name", None)):
            kind = getattr(declared.get(each.name, each), "type", None)
            is_array = isinstance(kind, c_ast.ArrayDecl)
            blanks.append(Pointer() if is_array else self.blank(kind)([]) if kind else 0)
            self._new_slot(each.name)
        result, body = self.blank(node.decl.type.type), self._statement(node.body)
        unset = [0] * (self._slots - len(blanks))

        def call(arguments: list[Value]) -> Value:
            given = map(converted, arguments, blanks)  # before ANSI C, some could be left out
            frame = [result([]), *given, *blanks[len(arguments) :], *unset]
            body(frame)
            return frame[0]

        return call

    # Declarations

    def variable(self, name: str) -> Place | None:
        return self._scope.get(name)

    def _new_slot(self, name: str) -> int:
        slot = self._slots = self._slots + 1
        self._scope[name] = lambda frame: (frame, slot)
        return slot

    def _new_static(self, name: str, value: Value) -> None:
        cell = self.machine.statics, len(self.machine.statics)
        self.machine.statics.append(value)
        self._scope[name] = lambda _: cell

    def _declaration(self, node: Node, is_global: bool = False) -> Statement | None:
        if isinstance(node, c_ast.Typedef):
            self._types[node.name] = self.blank(node.type)
            return None
        if isinstance(node.type, c_ast.FuncDecl) or "extern" in node.storage:
            return None
        value = self._initial(node.type, node.init)
        is_shared = is_global and not (node.storage or node.init)
        if node.name is None or (is_shared and self.machine.is_variable(node.name)):
            return None
        if is_global or "static" in node.storage:
            self._new_static(node.name, value([]))
            return None
        slot = self._new_slot(node.name)

        def declare(frame: Frame) -> None:
            frame[slot] = value(frame)

        return declare

    def blank(self, declared: Node, length: int = 0) -> Expression:
        match declared:
            case c_ast.TypeDecl():
                return self.blank(declared.type)
            case c_ast.IdentifierType(names=[name]) if name in self._types:
                return self._types[name]
            case c_ast.IdentifierType():
                zero = 0.0 if {"double", "float"} & set(declared.names) else 0
                return lambda _: zero
            case c_ast.PtrDecl():
                return lambda _: Pointer()
            case c_ast.ArrayDecl():
                return self._array(declared, length)
            case c_ast.Struct():
                return self._struct(declared)
            case c_ast.Enum():
                self._enumerate(declared)
                return lambda _: 0
        return refused(_NAMES.get(type(declared), "this type"))

    def _array(self, declared: Node, length: int) -> Expression:
        size = self.expression(declared.dim) if declared.dim else lambda _: length
        element = self.blank(declared.type)
        is_text = "char" in getattr(getattr(declared.type, "type", None), "names", ())

        def new(frame: Frame) -> Pointer:
            if not 0 < (count := size(frame)) <= MAX_CELLS:
                raise CError(f"an array may have 1 to {MAX_CELLS:,} elements, not {count}")
            if isinstance(first := element(frame), int | float):
                self.machine.spend(count // _CELLS_A_STEP)
                return Pointer(Characters([0] * count) if is_text else [first] * count)
            self.machine.spend(count)
            return Pointer([element(frame) for _ in range(count)])

        return new

    def _struct(self, declared: Node) -> Expression:
        tag = f"struct {declared.name}"
        if declared.decls is not None:
            members = {each.name: self.blank(each.type) for each in declared.decls}

            def new(frame: Frame) -> dict[str, Value]:
                self.machine.spend(len(members))
                return {name: blank(frame) for name, blank in members.items()}

            self._types[tag] = new
        return self._types.get(tag) or refused(tag)

    def _enumerate(self, declared: Node) -> None:
        number = -1
        for each in declared.values.enumerators if declared.values else ():
            number = self.expression(each.value)([]) if each.value else number + 1
            self._new_static(each.name, number)

    def _initial(self, declared: Node, given: Node) -> Expression:
        is_text = isinstance(given, c_ast.Constant) and given.type == "string"
        length = len(given.value) - 1 if is_text else len(getattr(given, "exprs", None) or ())
        blank = self.blank(declared, length)
        if given is None:
            return blank
        fill = self._filler(given)
        return lambda frame: fill(frame, blank(frame))

    def _filler(self, given: Node) -> Callable[[Frame, Value], Value]:
        """Make code that puts what a declaration gives into a blank value."""
        if not isinstance(given, c_ast.InitList):
            value = self.expression(given)

            def put(frame: Frame, blank: Value) -> Value:
                if isinstance(blank, Pointer) and blank:
                    return write_text(blank, text_of(value(frame)))
                return converted(value(frame), blank)

            return put
        fillers = list(map(self._filler, given.exprs))

        def fill(frame: Frame, blank: Value) -> Value:
            self.machine.spend(len(fillers) // 4)
            cells = blank if isinstance(blank, dict) else blank.cells
            keys = cells if isinstance(blank, dict) else range(len(cells))
            for key, filler in zip(keys, fillers, strict=False):  # a compiler only warns of more
                cells[key] = filler(frame, cells[key])
            return blank

        return fill

    # Statements

    def _statement(self, node: Node) -> Statement:
        match node:
            case c_ast.Compound():
                return self._block(node.block_items or [])
            case c_ast.If():
                test = self.expression(node.cond)
                yes, no = (self._body(each) for each in (node.iftrue, node.iffalse))
                return lambda frame: yes(frame) if test(frame) else no(frame)
            case c_ast.For() | c_ast.While() | c_ast.DoWhile():
                return self._loop(node)
            case c_ast.Switch():
                return self._switch(node)
            case c_ast.Return():
                return self._return(node)
            case c_ast.Break():
                return lambda _: BREAK
            case c_ast.Continue():
                return lambda _: CONTINUE
            case c_ast.Decl() | c_ast.Typedef():
                return self._declaration(node) or _nothing
            case c_ast.DeclList():
                return self._in_turn(node.decls)
            case c_ast.Label():
                return self._statement(node.stmt)
            case c_ast.EmptyStatement() | c_ast.Pragma():
                return _nothing
            case c_ast.Goto():
                return refused("goto")
        value = self.expression(node)

        def evaluate(frame: Frame) -> None:
            value(frame)

        return evaluate

    def _body(self, node: Node) -> Statement:
        return self._block([node]) if node else _nothing

    @contextmanager
    def _inner_scope(self) -> Iterator[None]:
        self._scope = self._scope.new_child()
        yield
        self._scope = self._scope.parents

    def _block(self, nodes: list[Node]) -> Statement:
        with self._inner_scope():
            return self._in_turn(nodes)

    def _in_turn(self, nodes: list[Node]) -> Statement:
        machine, statements = self.machine, []
        for node in nodes:
            machine.at = source = self.program.source(node)
            statements.append((source, self._statement(node)))

        def run(frame: Frame) -> str | None:
            machine.spend(len(statements))
            for machine.at, statement in statements:
                if way_out := statement(frame):
                    return way_out
            return None

        return run

    def _loop(self, node: Node) -> Statement:
        with self._inner_scope():
            start, step = (getattr(node, part, None) for part in ("init", "next"))
            start, step = (self._statement(each) if each else _nothing for each in (start, step))
            test = self.expression(node.cond) if node.cond else lambda _: True
            body = self._body(node.stmt)
        machine, source = self.machine, self.program.source(node)

        def run(frame: Frame) -> str | None:
            start(frame)
            goes_on = isinstance(node, c_ast.DoWhile) or test(frame)
            while goes_on:
                if (way_out := body(frame)) in (BREAK, RETURN):
                    return RETURN if way_out == RETURN else None
                machine.at = source
                step(frame)
                goes_on = test(frame)
            return None

        return run

    def _switch(self, node: Node) -> Statement:
        chosen = self.expression(node.cond)
        with self._inner_scope():
            cases = [each for each in node.stmt.block_items or () if hasattr(each, "stmts")]
            bodies = [self._in_turn(each.stmts or []) for each in cases]
        starts = {
            self.expression(each.expr)([]) if isinstance(each, c_ast.Case) else None: number
            for number, each in enumerate(cases)
        }

        def run(frame: Frame) -> str | None:
            for body in bodies[starts.get(chosen(frame), starts.get(None, len(bodies))) :]:
                if way_out := body(frame):
                    return None if way_out == BREAK else way_out
            return None

        return run

    def _return(self, node: Node) -> Statement:
        value = self.expression(node.expr) if node.expr else None

        def leave(frame: Frame) -> str:
            if value:
                frame[0] = converted(value(frame), frame[0])
            return RETURN

        return leave


def _nothing(_: Frame) -> None:
    return None

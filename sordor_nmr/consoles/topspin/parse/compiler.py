"""Compiling a program's text to statements. What is unknown is refused by name and line."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from lark import Token, Tree

from sordor_nmr.consoles.expander import Includes
from sordor_nmr.consoles.topspin.parse import arithmetic, vocabulary
from sordor_nmr.consoles.topspin.parse.phases import read_phases
from sordor_nmr.consoles.topspin.parse.preprocessor import Code, preprocess
from sordor_nmr.consoles.topspin.parse.statements import (
    Calculation,
    Clause,
    Command,
    Exit,
    Jump,
    ListDefinition,
    LoopEnd,
    NextRow,
    Play,
    Program,
    Relation,
    Slot,
    targets_of,
)
from sordor_nmr.consoles.topspin.parse.syntax import MAX_NESTING, Node, Parsed, mentioned, parse
from sordor_nmr.consoles.topspin.parse.words import Words, formula_of, number, operand
from sordor_nmr.support.errors import InputError

_VARIABLES = {"delay": "delay", "pulse": "pulse", "loopcounter": "counter"}
_LISTS = ("delay", "pulse", "loopcounter", "power", "frequency", "gradient", "grad_scalar")
_ALIGNS = {"lalign": 0.0, "center": 0.5, "ralign": 1.0}
_TIMED = ("word", "group", "gradient_step", "DISK", "HARDWARE", "PRINT", "FORMULA")
_ON_A_CHANNEL = ("power", "frequency", "phase", "cw", "cpd", "stop")


def compile_program(
    text: str, name: str, defines: Iterable[str] = (), includes: Includes = lambda _: None
) -> Program:
    return compile_code(preprocess(text, name, defines, includes), name)


def compile_code(code: Code, name: str) -> Program:
    compiler = _Compiler(Program(name, switches=code.switches, comments=code.comments))
    for parsed in parse(code.lines):
        compiler.add(parsed)
    return compiler.finished()


def _kind(node: Node) -> str:
    return str(node.type if isinstance(node, Token) else node.data)


class _Compiler:
    def __init__(self, program: Program) -> None:
        self.program, self.words = program, Words(program)
        self._open: list[Jump] = []  # for each open brace, the jump past its block
        self._waiting: Jump | None = None  # an if or else that has no block yet
        self._closed: Jump | None = None  # the if whose block has just ended
        self._after_finally = False

    def add(self, parsed: Parsed) -> None:
        if parsed.tree.data != "line":
            name = str(parsed.tree.children[0])
            self.program.phases[name] = read_phases(parsed, self.program.phases)
            return
        timed: list[Node] = []
        for node in parsed.tree.children:
            kind = _kind(node)
            if self._after_finally and kind == "OPEN":  # this block runs after the last scan
                self._waiting = Jump(parsed.source(), f"}}{len(self.program.statements)}")
                self.program.statements.append(self._waiting)
            self._after_finally = kind == "FINALLY"
            if kind not in ("OPEN", "jump"):
                self._expect_no_block()
            leaves = kind == "word" and parsed.written(node) == "exit"
            if kind in _TIMED and not leaves:
                timed.append(node)
                self._closed = None
                continue
            self._play(timed, parsed)
            timed, closed, self._closed = [], self._closed, None
            if leaves:
                self.program.statements.append(Exit(parsed.source()))
            elif kind in ("OPEN", "CLOSE", "ELSE", "condition", "jump"):
                self._branch(kind, node, parsed, closed)
            elif kind != "FINALLY":
                getattr(self, f"_{kind.lower()}")(node, parsed)
        self._play(timed, parsed)

    def finished(self) -> Program:
        program = self.program
        self._expect_no_block()
        if self._open:
            raise InputError(f"{self._open[-1].source}: the {{ of this block is never closed")
        for statement in program.statements:
            if missing := [label for label in targets_of(statement) if label not in program.labels]:
                raise InputError(f"{statement.source}: there is no label {missing[0][:40]}")
        for name, source in program.used_phases.items():
            if name not in program.phases:
                raise InputError(f"{source}: the phase program {name} is not defined")
        if "phall" in program.stepped_phases:
            program.stepped_phases.update(program.phases)
        if not any(command.verb == "acquire" for command in program.commands):
            raise InputError(f"{program.name}: has no go, gosc or adc, so it acquires nothing")
        return program

    def _expect_no_block(self) -> None:
        if self._waiting:
            raise InputError(
                f"{self._waiting.source}: if and else need a goto, or a block in {{ }}"
            )

    def _label(self, token: Token, parsed: Parsed) -> None:
        label = token.strip(", \t")
        if label in self.program.labels:
            raise InputError(f"{parsed.source()}: the label {label[:40]} is used twice")
        self.program.labels[label] = len(self.program.statements)

    def _branch(self, kind: str, node: Node, parsed: Parsed, closed: Jump | None) -> None:
        """Compile if, else and blocks to jumps, whose labels no program can write."""
        statements, labels, source = self.program.statements, self.program.labels, parsed.source()
        waiting, self._waiting = self._waiting, None
        if kind == "jump" and waiting and waiting.condition is not None:
            waiting.label, waiting.when = str(node.children[0]), True
        elif kind == "jump" and not waiting:
            statements.append(Jump(source, str(node.children[0])))
        elif kind == "condition":
            condition = self.words.check(node.children[0], parsed)
            self.program.conditions.append(condition)
            self._waiting = Jump(source, f"}}{len(statements)}", condition, False)
            statements.append(self._waiting)
        elif kind == "ELSE" and closed and closed.condition is not None:
            self._waiting = Jump(source, f"}}{len(statements)}")
            statements.append(self._waiting)
            labels[closed.label] = len(statements)
        elif kind == "OPEN" and waiting:
            self._open.append(waiting)
            if len(self._open) > MAX_NESTING:
                raise InputError(f"{source}: blocks are nested more than {MAX_NESTING} deep")
        elif kind == "CLOSE" and self._open:
            self._closed = self._open.pop()
            labels[self._closed.label] = len(statements)
        else:
            raise InputError(f"{source}: {parsed.written(node)[:40]} belongs to no if")

    def _loop(self, node: Node, parsed: Parsed) -> None:
        label, count = node.children
        if isinstance(count, Tree) and count.children == ["c"]:
            count = operand("vc")
        self.program.statements.append(
            LoopEnd(parsed.source(), str(label), self.words.check(count, parsed))
        )

    def _define_variable(self, node: Node, parsed: Parsed) -> None:
        kind, name = node.children
        if kind not in _VARIABLES:
            raise InputError(f"{parsed.source()}: define {kind[:40]} is not understood")
        self.program.variables[str(name)] = _VARIABLES[kind]

    def _define_list(self, node: Node, parsed: Parsed) -> None:
        stated, name, *values = node.children
        found = re.fullmatch(r"list\s*<\s*(\w+)\s*(?:,\s*([0-9]{1,5})\s*)?>", stated)
        if not found or found[1] not in _LISTS or not (values or int(found[2] or 0)):
            raise InputError(f"{parsed.source()}: define {stated[:40]} is not understood")
        kind = "gradient" if found[1] == "grad_scalar" else found[1]
        listed = ListDefinition(parsed.source(), kind, length=int(found[2] or 0))
        if values:
            key = "file" if values[0].type == "FILE" else "written"
            listed = replace(listed, **{key: values[0][1:-1].strip()})
        self.program.lists[str(name)] = listed
        self.program.statements.append(Relation(parsed.source(), Tree("list", [name])))

    def _relation(self, node: Node, parsed: Parsed) -> None:
        for tree in node.iter_subtrees_topdown():
            if tree.data == "choice":
                self.program.conditions.append(self.words.check(tree.children[0], parsed))
            elif tree.data == "assignment":
                target, sign, value = tree.children
                self.words.check(
                    value if sign == "=" else Tree("chain", [target, sign, value]), parsed
                )
                self.words.check_operand(target, parsed)
                name, _, part = target.children[0].partition(".")
                if name in self.program.lists and part != "idx" or len(target.children) > 1:
                    raise InputError(f"{parsed.source()}: of the list {name}, only idx can be set")
                self.program.assigned.add(name := vocabulary.stored_as(name))
                inputs = self.program.made_from.setdefault(name, set())
                if self.words.kind(name) == "delay":
                    self.program.divisors.update(_divisors(value))
                inputs.update(map(vocabulary.stored_as, mentioned(value)), [name] * (sign != "="))
        self.program.statements.append(Relation(parsed.source(), node))

    def _mc(self, node: Node, parsed: Parsed) -> None:
        _, label, *written = node.children
        clauses = []
        for clause in written:
            name, *arguments = clause.children
            kind, lists = name[2:], [argument.children for argument in arguments]
            if name[1] == "0":  # only repeats the experiment
                continue
            counts = [formula_of(nodes[0]) if len(nodes) == 1 else None for nodes in lists[1::2]]
            fits = (
                len(lists) % 2 == 0 and None not in counts
                if kind == "I"
                else kind and len(lists) <= 2
            )
            if not fits:
                raise InputError(
                    f"{parsed.source(clause)}: {parsed.written(clause)[:60]} is not understood"
                )
            actions = [
                [self.words.check(counts[place // 2], parsed)]
                if kind == "I" and place % 2
                else [action for each in nodes for action in self._row_actions(each, parsed)]
                for place, nodes in enumerate(lists)
            ]
            clauses.append(Clause(int(name[1]), kind, actions))
        last = self.program.statements[-1] if self.program.statements else None
        wait = last if isinstance(last, Play) and last.source is parsed.source() else None
        repeats = any(clause.children[0][1] == "0" for clause in written)
        self.program.statements.append(NextRow(parsed.source(), str(label), clauses, wait, repeats))

    def _row_actions(self, node: Node, parsed: Parsed) -> list[Command | Calculation]:
        if _kind(node) != "calculation":
            found = list(self.words.item(node, parsed))
            if commands := [each for each in found if isinstance(each, Command)]:
                return list(commands)
            if not found:
                return []
        else:
            verb, name, *step = (str(c) if n < 2 else c for n, c in enumerate(node.children))
            fitting = {
                "caldel": self.words.kind(name) in vocabulary.TIMES,
                "calph": re.fullmatch("ph[0-9]{1,2}", name),
                "calclc": self.words.kind(name) == "counter" or name in self.program.lists,
            }
            if name in ("vd", "vp", "vc"):
                self.words.read(name, parsed)
            if fitting.get(verb, name in self.program.lists):
                usual = number(90 if verb == "calph" else 1)
                if verb == "caldel":
                    usual = operand(re.sub("^d?", "in", name))
                return [Calculation(verb, name, self.words.check([*step, usual][0], parsed))]
        raise InputError(f"{parsed.source(node)}: {parsed.written(node)[:60]} is not understood")

    def _play(self, nodes: list[Node], parsed: Parsed) -> None:
        play = Play(parsed.source(), [], [])
        self._trains(nodes, None, (0, 0.0), play, parsed)
        for place, slot in enumerate(play.slots):
            slot.place = place
        if play.trains:
            self.program.statements.append(play)

    def _trains(
        self,
        nodes: list[Node],
        channel: int | None,
        align: tuple[int, float],
        play: Play,
        parsed: Parsed,
    ) -> None:
        """Compile a line's trains. Each bracket is one, and all that stands outside them is one
        more.
        """
        train: list[Slot] = []
        early: list[Command] = []
        for node in nodes:
            if _kind(node) == "group":
                parts, train_channel, train_align = list(node.children), channel, align
                if parts and _kind(parts[-1]) == "CHANNEL":
                    train_channel = int(parts.pop()[-1])
                if parts and _kind(parts[0]) == "ALIGN":
                    if align[0]:
                        raise InputError(
                            f"{parsed.source(node)}: {parts[0]} within another "
                            "alignment is not understood"
                        )
                    train_align = node.meta.start_pos + 1, _ALIGNS[parts.pop(0)]
                self._trains(parts, train_channel, train_align, play, parsed)
                continue
            for found in self.words.item(node, parsed):
                if isinstance(found, Slot):
                    found.commands, early = early, []
                    train.append(found)
                else:
                    (train[-1].commands if train else early).append(found)
        if early:
            train.append(Slot(parsed.source(), commands=early))
        for slot in train:
            _assign_channels(slot, channel)
        if train:
            play.trains.append(train)
            play.aligns.append(align)


def _assign_channels(slot: Slot, of_train: int | None) -> None:
    """Give what names no channel that of its train or pulse. A phase may take its decoupler's."""
    slot.channel = own = slot.channel or of_train
    starts = [c.channel for c in slot.commands if c.verb in ("cw", "cpd")]
    if slot.kind == "pulse":
        slot.channel = own = own or 1
    receiving, commands = _receiver_phases(slot.commands), []
    for place, command in enumerate(slot.commands):
        if place in receiving:
            command = replace(command, verb="receiver")
        elif command.verb in _ON_A_CHANNEL and command.channel is None:
            fallback = starts[-1] if starts and command.verb == "phase" else None
            command = replace(command, channel=own or fallback or 1)
        commands.append(command)
    slot.commands = commands


def _receiver_phases(commands: list[Command]) -> list[int]:
    """Find the receiver's phases. In `go=2 ph31 cpd2:f2 ph4`, the last is the decoupler's."""
    verbs = ["", *(command.verb for command in commands)]
    if "acquire" not in verbs:
        return []
    bare = [
        n
        for n, command in enumerate(commands)
        if command.verb == "phase" and command.channel is None
    ]
    return [n for n in bare if verbs[n] not in ("cw", "cpd")] or bare


def _divisors(expression: Node) -> Iterator[str]:
    """Yield each constant by which an expression divides, with nothing but numbers beside it."""
    for tree in expression.find_data("product") if isinstance(expression, Tree) else ():
        for sign, term in arithmetic.operations(tree):
            names = set(mentioned(term)) - arithmetic.CONSTANTS.keys()
            added = isinstance(term, Tree) and any(term.find_data("sum"))
            if sign == "/" and len(names) == 1 and not added:
                yield from (name for name in names if name.startswith("cnst"))

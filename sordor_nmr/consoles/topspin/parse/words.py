"""What each word of a line means: a pulse, delay, gradient or command."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from lark import Token, Tree

from sordor_nmr.consoles.topspin.parse import arithmetic, vocabulary
from sordor_nmr.consoles.topspin.parse.statements import Command, ListDefinition, Program, Slot
from sordor_nmr.consoles.topspin.parse.syntax import Node, Parsed, parse_expression
from sordor_nmr.model.timeline import Source
from sordor_nmr.support.errors import InputError

_STEPS = {
    # prefix: verb, the variable's own prefix, that of its increment, direction
    "id": ("raise", "d", "in", 1),
    "dd": ("raise", "d", "in", -1),
    "rd": ("restore", "d", "", 0),
    "ipu": ("raise", "p", "inp", 1),
    "dpu": ("raise", "p", "inp", -1),
    "rpu": ("restore", "p", "", 0),
    "iu": ("raise", "l", "", 1),
    "du": ("raise", "l", "", -1),
    "ru": ("restore", "l", "", 0),
    "ip": ("shift", "ph", "", 1),
    "dp": ("shift", "ph", "", -1),
    "rp": ("unshift", "ph", "", 0),
    "ipp": ("step", "ph", "", 1),
    "dpp": ("step", "ph", "", -1),
    "rpp": ("restart", "ph", "", 0),
}
_LIST_STEPS = {"inc": 1, "dec": -1, "res": 0, "igrad": 1, "dgrad": -1, "zgrad": 0}
_IMPLICIT_LISTS = {"vd": "delay", "vp": "pulse", "vc": "loopcounter"}
_LIST_PROPERTIES = ("", "idx", "len", "max", "min")
_SCAN_ENDS = {
    "go": ("acquire", "recycle"),
    "gonp": ("acquire", "recycle"),
    "gosc": ("acquire", "end_scan"),
    "goscnp": ("acquire", "end_scan"),
    "rcyc": ("recycle",),
    "rcycnp": ("recycle",),
    "eosc": ("end_scan",),
    "eoscnp": ("end_scan",),
    "adc": ("acquire",),
}


def operand(name: str) -> Node:
    return Tree("operand", [Token("NAME", name)])


def number(value: float) -> Node:
    return Token("NUMBER", repr(float(value)))


@dataclass
class Word:
    """This is a word taken apart. Factors after an option belong to the option."""

    head: Node
    name: str
    setting: Node
    channel: int | None
    options: dict[str, str]
    factors: list[Node]
    late_factors: list[Node]
    advances: bool


def taken_apart(node: Node) -> Word | None:
    head, *parts = node.children
    name = str(head.children[0]) if isinstance(head, Tree) else ""
    word = Word(head, name, None, None, {}, [], [], False)
    for part in parts:
        kind = part.type if isinstance(part, Token) else part.data
        if kind == "CHANNEL" and word.channel is None:
            word.channel = int(part[-1])
        elif kind == "NEXT":
            word.advances = True
        elif kind == "setting":
            word.setting = part
        elif kind == "option":
            word.options[str(part.children[0])] = "".join(part.children[1:]).strip("() ")
        elif kind == "factor" and getattr(part.children[-1], "type", "") != "ARGUMENT":
            (word.late_factors if word.options else word.factors).append(part)
        else:
            return None
    return word


def formula(first: Node, factors: list[Node]) -> Node:
    """Build an expression in which * and / bind first, or None if a factor has an argument."""
    products = [[first]]
    signs = []
    for factor in factors:
        sign, *term = factor.children
        if getattr(term[-1], "type", "") == "ARGUMENT":
            return None
        if sign in ("*", "/"):
            products[-1] += [sign, Tree("unary", term)]
        else:
            signs.append(sign)
            products.append([Tree("unary", term)])
    chains = [each[0] if len(each) == 1 else Tree("chain", each) for each in products]
    terms = [part for pair in zip(signs, chains[1:], strict=True) for part in pair]
    return Tree("chain", [chains[0], *terms]) if terms else chains[0]


def formula_of(word: Node) -> Node:
    """Turn a word such as `l4` or `td1/2` into an expression, or return None if it is none."""
    parts = taken_apart(word) if isinstance(word, Tree) and word.data == "word" else None
    if parts is None or parts.setting or parts.options or parts.channel or parts.advances:
        return None
    return formula(parts.head, parts.factors)


class Words:
    """This reader checks every name, and notes which parameters and phases it uses."""

    def __init__(self, program: Program) -> None:
        self.program = program

    def kind(self, name: str) -> str | None:
        """Return the kind of a variable, or of the values of a list."""
        if name in self.program.lists:
            return self.program.lists[name].kind
        return self.program.variables.get(name) or vocabulary.parameter_kind(name)

    def read(self, name: str, parsed: Parsed) -> None:
        program = self.program
        if name in _IMPLICIT_LISTS or re.fullmatch("fq[1-8]", name):
            kind = _IMPLICIT_LISTS.get(name, "frequency")
            listed = ListDefinition(parsed.source(), kind, f"${name.upper()}LIST")
            program.lists.setdefault(name, listed)
        if name not in program.variables and vocabulary.stored_as(name) not in program.assigned:
            program.reads[name] = None

    def check(self, node: Node, parsed: Parsed) -> Node:
        """Check that all names in an expression are known, and return it."""
        for tree in node.iter_subtrees_topdown() if isinstance(node, Tree) else ():
            name = tree.children[0]
            if tree.data == "call":
                if arithmetic.FUNCTIONS.get(name, (0,))[0] != len(tree.children) - 1:
                    raise InputError(
                        f"{parsed.source(tree)}: the function {name[:40]} with "
                        f"{len(tree.children) - 1} arguments is not understood"
                    )
            elif tree.data == "operand" and name not in arithmetic.CONSTANTS:
                self.check_operand(tree, parsed)
                self.read(name.partition(".")[0], parsed)
        return node

    def check_operand(self, tree: Node, parsed: Parsed) -> None:
        name, _, part = tree.children[0].partition(".")
        listed = name in self.program.lists or name in _IMPLICIT_LISTS
        plain = not part and len(tree.children) == 1
        if self.kind(name) is None or not (plain or (listed and part in _LIST_PROPERTIES)):
            where = parsed.source(tree) if tree.children[0].line else parsed.source()
            raise InputError(
                f"{where}: {tree.children[0][:40]} is not defined, and is no parameter"
            )

    def use_phases(self, name: str, parsed: Parsed) -> str:
        self.program.used_phases.setdefault(name, parsed.source())
        return name

    def item(self, node: Node, parsed: Parsed) -> Iterator[Slot | Command]:
        if isinstance(node, Token):
            yield from self._token(node, parsed)
            return
        found: list[Slot | Command] | None
        if node.data == "gradient_step":
            found = self._gradient_step(str(node.children[0]), str(node.children[1]))
        elif word := taken_apart(node):
            found = self._timed(word, node, parsed) or self._commands(word, parsed)
        else:
            found = None
        if found is None:
            raise InputError(
                f"{parsed.source(node)}: {parsed.written(node)[:60]} is not understood"
            )
        yield from found

    def _token(self, token: Token, parsed: Parsed) -> Iterator[Command]:
        if token.type == "DISK":
            yield Command(token[:2])
        elif token.type == "PRINT":
            yield Command("print", detail=token.split('"')[1])
        elif token.type == "FORMULA":
            yield Command("grad", value=self._axes(token, parsed.source(token)))
        elif token.startswith("aqseq"):
            self.program.order = token.split()[1]
        elif gate := vocabulary.receiver_gate(token) or vocabulary.gradient_gate(token):
            yield Command(gate)
        elif vocabulary.spoils(token):
            raise InputError(f"{parsed.source(token)}: the homospoil ({token}) cannot be simulated")

    def _axes(self, token: Token, source: Source) -> list[Node]:
        """Read the three formulas of grad{x | y | z}. Their functions are checked as they run."""
        axes = [parse_expression(axis, source) for axis in token.partition("{")[2][:-1].split("|")]
        if len(axes) != 3:
            raise InputError(f"{source}: grad needs three formulas, as in grad{{x | y | z}}")
        for axis in axes:
            for name in axis.tree.find_data("operand") if isinstance(axis.tree, Tree) else ():
                self.check(name, axis)
        return [axis.tree for axis in axes]

    def _gradient_step(self, verb: str, name: str) -> list[Slot | Command] | None:
        if name not in self.program.lists:
            return None
        if verb == "setgrad":
            return [Command("set_index", name, value=operand("phval0"))]
        if verb in ("sgrad", "rgrad"):
            return [Command("save_index" if verb == "sgrad" else "restore_index", name)]
        return [_list_step(name, _LIST_STEPS[verb])]

    def _timed(self, word: Word, node: Node, parsed: Parsed) -> list[Slot | Command] | None:
        terms = [word.head, *(factor.children[-1] for factor in word.factors)]
        timed = next((term for term in terms if self.slot_kind(term)), None)
        if (
            timed is None
            or word.setting is not None
            or (word.name and timed is not word.head and not self.kind(word.name))
        ):
            return None
        name = "" if isinstance(timed, Token) else str(timed.children[0])
        length = formula(word.head, word.factors)
        if length is None:
            return None
        slot = Slot(parsed.source(node), self.slot_kind(timed), parsed.written(node), name)
        slot.length, slot.channel = self.check(length, parsed), word.channel
        slot.column = node.meta.start_pos
        for option, argument in word.options.items():
            if option == "r" and slot.kind == "delay":  # varies at random about this length
                continue
            found = re.fullmatch(r"(spf?|gp)([0-9]{1,2})", option)
            if not found or slot.shape is not None:
                return None
            slot.shape = int(found[2])
            if found[1] == "gp":
                slot.kind, slot.strength = "gradient", self._strength(word.late_factors, parsed)
                self.read(f"gpnam{slot.shape}", parsed)
                self.read(f"gpz{slot.shape}", parsed)
                if argument or slot.strength is None:
                    return None
                continue
            slot.kind, slot.power = "pulse", argument or f"sp{slot.shape}"
            self.read(f"spnam{slot.shape}", parsed)
            if slot.power != "currentpower":
                if self.kind(slot.power) not in ("power", "decibels"):
                    return None
                self.read(slot.power, parsed)
        if word.late_factors and slot.kind != "gradient":
            if (length := formula(slot.length, word.late_factors)) is None:
                return None
            slot.length = self.check(length, parsed)
        if word.advances:
            return [slot, _list_step(name, 1)] if name in self.program.lists else None
        return [slot]

    def slot_kind(self, term: Node) -> str:
        if isinstance(term, Token):
            return "" if term.type != "TIME" else "pulse" if term.endswith("p") else "delay"
        name, _, part = term.children[0].partition(".") if term.data == "operand" else ("", "", "")
        kind = self.kind(name) if part in ("", "max", "min") else None
        return "" if kind not in vocabulary.TIMES else "pulse" if kind == "pulse" else "delay"

    def _strength(self, factors: list[Node], parsed: Parsed) -> Node:
        strength = formula(number(1), factors)
        return None if strength is None else self.check(strength, parsed)

    def _commands(self, word: Word, parsed: Parsed) -> list[Slot | Command] | None:
        """Read a word as commands, or return None if any part of it would be ignored."""
        name, factors = word.name, word.factors + word.late_factors
        if name == "ph" or re.fullmatch("ph[0-9]{1,2}", name):
            return self._phase(word, parsed)
        if word.options or (
            isinstance(word.head, Tree)
            and len(word.head.children) > 1
            and name not in self.program.lists
        ):
            return None
        if found := re.fullmatch(r"([a-z]+)([0-9]{1,2}|all)", name):
            prefix, slot = found.groups()
            if prefix in _STEPS and word.setting is None and not word.advances:
                return self._step(prefix, slot, factors, parsed)
            if prefix == "gron" and (strength := self._strength(factors, parsed)) is not None:
                self.read(f"gpz{slot}", parsed)
                return [Command("gron", slot, value=strength)]
        if word.setting is not None:
            return self._setting(word, factors, parsed)
        return None if factors else self._plain(word, parsed)

    def _step(
        self, prefix: str, slot: str, factors: list[Node], parsed: Parsed
    ) -> list[Slot | Command] | None:
        verb, variable, increment, sign = _STEPS[prefix]
        name = variable + slot
        if verb in ("step", "restart") and not factors:
            if verb == "step":
                self.program.stepped_phases.add(name)
            return [Command(verb, name, sign=sign)]
        if slot == "all":
            return None
        if prefix == "ip" and factors and factors[0].children[0] in ("+", "-"):
            value = formula(number(0), factors)
            return value and [Command("set_shift", name, value=self.check(value, parsed))]
        value = formula(operand(increment + slot) if increment else number(1), factors)
        if value is None or (factors and not sign):
            return None
        return [Command(verb, name, value=self.check(value, parsed), sign=sign)]

    def _phase(self, word: Word, parsed: Parsed) -> list[Slot | Command] | None:
        """Read a phase, written as ph1, ph1:r, ph1^, ph1+ph2, ph1+90 or ph=cnst1."""
        names, rest = [word.name] if word.setting is None else [], []
        for factor in word.factors + word.late_factors:
            term = factor.children[-1]
            other = (
                str(term.children[0]) if isinstance(term, Tree) and term.data == "operand" else ""
            )
            if re.fullmatch("ph[0-9]{1,2}", other) and factor.children[:-1] == ["+"]:
                names.append(other)
            else:
                rest.append(factor)
        start = number(0)
        if word.setting is not None:
            start = formula(
                number(0), [Tree("factor", [Token("SIGN", "+"), *word.setting.children])]
            )
        elif word.options == {"r": ""}:
            start = operand(f"phcor{word.name[2:]}")
        scales = word.setting is None and rest and rest[0].children[0] in ("*", "/")
        value = None if start is None or scales else formula(start, rest)
        if (
            value is None
            or set(word.options) - {"r"}
            or (word.name == "ph") == (word.setting is None)
        ):
            return None
        phases = tuple(self.use_phases(name, parsed) for name in names)
        found: list[Slot | Command] = [
            Command("phase", channel=word.channel, value=self.check(value, parsed), phases=phases)
        ]
        if word.advances:
            self.program.stepped_phases.add(word.name)
            found.append(Command("step", word.name))
        return found

    def _setting(
        self, word: Word, factors: list[Node], parsed: Parsed
    ) -> list[Slot | Command] | None:
        """Read a word that sets something, such as go=2, rcyc=2, fq=cnst1(bf ppm) or pl=pl9."""
        parts = list(word.setting.children)
        units = parts.pop().strip()[1:-1] if getattr(parts[-1], "type", "") == "ARGUMENT" else ""
        term = parts[-1]
        name = str(term if isinstance(term, Token) else term.children[0])
        plain = len(parts) == 1 and not factors and not units
        if "recycle" in _SCAN_ENDS.get(word.name, ()) and plain:
            return _scan_end(word.name, name)
        if word.name == "pl" and plain and self.kind(name) in ("power", "decibels"):
            return [Command("power", name, word.channel, self.check(term, parsed))]
        if word.name != "fq" or not re.fullmatch(r"\s*(sfo|bf)?\s*(hz|ppm)?\s*", units.lower()):
            return None
        if plain and self.kind(name) == "frequency":
            return [Command("frequency", name, word.channel, self.check(term, parsed))]
        value = formula(Tree("unary", parts), factors)
        return value and [
            Command("frequency", "", word.channel, self.check(value, parsed), detail=units)
        ]

    def _plain(self, word: Word, parsed: Parsed) -> list[Slot | Command] | None:
        name, channel = word.name, word.channel
        listed, _, part = name.partition(".")
        if re.fullmatch("fq[1-8]", name):
            self.read(name, parsed)
            return [Command("frequency", name, channel, word.head), _list_step(name, 1)]
        kind = self.kind(name)
        if kind in ("power", "frequency") or re.fullmatch("pl[0-9]{1,2}", name):
            verb = "frequency" if kind == "frequency" else "power"
            command = Command(verb, name, channel, self.check(word.head, parsed))
            return [command, _list_step(name, 1)] if word.advances else [command]
        if word.advances:
            return None
        if gate := vocabulary.receiver_gate(name) or vocabulary.gradient_gate(name):
            return [Command(gate)]
        if vocabulary.is_hardware(name):
            return []
        if listed in self.program.lists and part in ("inc", "dec", "res"):
            return [_list_step(listed, _LIST_STEPS[part])]
        if name[:1] == "i" and name[1:] in _IMPLICIT_LISTS:
            self.read(name[1:], parsed)
            return [_list_step(name[1:], 1)]
        if found := re.fullmatch(r"cpd(?:ng)?s?([1-8])", name):
            self.read(f"cpdprg{found[1]}", parsed)
            return [Command("cpd", found[1], channel)]
        if name in ("cw", "do"):
            return [Command("cw" if name == "cw" else "stop", channel=channel)]
        if name == "hd":
            return [Command("cw", channel=channel, detail=name)]
        if name in ("groff", "ze", "zd", "st", "st0"):
            return [Command(name)]
        if name in _SCAN_ENDS and "recycle" not in _SCAN_ENDS[name]:
            return _scan_end(name, "")
        return None


def _scan_end(name: str, label: str) -> list[Slot | Command]:
    """Make the commands that end a scan. Their `sign` tells whether the phase programs move on."""
    moves_on = not name.endswith("np")
    return [Command(verb, label, sign=moves_on, detail=name) for verb in _SCAN_ENDS[name]]


def _list_step(name: str, by: int) -> Command:
    return Command("index", name, sign=by) if by else Command("set_index", name, value=number(0))

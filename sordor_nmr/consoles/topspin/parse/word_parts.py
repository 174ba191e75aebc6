"""This module takes a word of a line apart, and turns its factors into an expression."""

from dataclasses import dataclass

from lark import Token, Tree

from sordor_nmr.consoles.topspin.parse.syntax import Node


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

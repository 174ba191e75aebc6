"""Phase programs, such as ph1=0 2."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from sordor_nmr.consoles.topspin.parse.syntax import Node, Parsed
from sordor_nmr.model.timeline import Source
from sordor_nmr.support.errors import InputError

MAX_STEPS = 4096


@dataclass(frozen=True)
class Phases:
    """A phase program has a phase for each scan. `unit_deg` is what `ip` adds to them."""

    degrees: tuple[float, ...]
    unit_deg: float = 90.0
    source: Source = field(default=Source(), compare=False)


def read_phases(parsed: Parsed, earlier: Mapping[str, Phases]) -> Phases:
    _, *parts = parsed.tree.children
    try:
        if parsed.tree.data == "phase_sum":
            return replace(_sum(parts, earlier), source=parsed.source())
        unit = scale = 90.0
        if getattr(parts[0], "type", "") == "DIVISOR":
            kind, _, number = parts.pop(0).strip("()").rpartition(",")
            if not 0 < float(number) <= 2**24:
                raise InputError(f"the divisor {number.strip()[:20]} cannot be")
            unit = float(number) if kind else 360 / float(number)
            scale = 1.0 if kind else unit
        return Phases(tuple(value * scale % 360 for value in _values(parts)), unit, parsed.source())
    except InputError as error:
        raise InputError(f"{parsed.source()}: {error}") from None


def _number(text: str) -> float:
    if abs(value := float(text)) > 1e9:
        raise InputError(f"{text[:20]} is too large for a phase program")
    return value


def _check(length: float) -> None:
    if not 1 <= length <= MAX_STEPS:
        raise InputError(f"a phase program has 1 to {MAX_STEPS} steps")


def _values(nodes: list[Node]) -> list[float]:
    """Expand braces, after which *n adds n - 1 copies of their content and ^m one raised by m."""
    values: list[float] = []
    for node in nodes:
        if node.data == "phase":
            values.append(_number("".join(node.children)))
        else:
            held = _values([child for child in node.children if child.data in ("phase", "braces")])
            values += held
            for child in node.children:
                if child.data == "shift":
                    step = _number(child.children[0])
                    values += [value + step for value in held]
                elif child.data == "repeat":
                    _check(len(held) * (count := int(_number(child.children[0]))))
                    values += held * (count - 1)
                _check(len(values))
        _check(len(values))
    return values


def _sum(parts: list[Node], earlier: Mapping[str, Phases]) -> Phases:
    terms = []
    for sign, term in zip(["+", *parts[1::2]], parts[::2], strict=True):
        name, *factor = term.children
        if name not in earlier:
            raise InputError(f"{name[:40]} is not a phase program defined above")
        terms.append((_number(sign + "".join(factor or "1")), earlier[name]))
    _check(length := math.lcm(*(len(phases.degrees) for _, phases in terms)))
    degrees = (
        sum(factor * phases.degrees[n % len(phases.degrees)] for factor, phases in terms) % 360
        for n in range(length)
    )
    return Phases(tuple(degrees), min(phases.unit_deg for _, phases in terms))


def odd_ones(lengths: Mapping[str, int]) -> list[str]:
    """Find the phase programs whose length does not fit the others', as after a slip in typing.

    In a sound cycle the longest program holds every other one a whole number of times.
    """
    if math.lcm(*lengths.values()) <= max(lengths.values(), default=1):
        return []
    suspects = {length for length in lengths.values() if length.bit_count() > 1}
    odd = min(suspects, key=lambda length: (math.lcm(*{*lengths.values()} - {length}), -length))
    return [name for name, length in lengths.items() if length == odd]

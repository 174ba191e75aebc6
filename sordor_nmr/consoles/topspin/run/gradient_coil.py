"""From a program's gradients to fields, with their shapes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from lark import Token

from sordor_nmr.consoles.topspin.parse.syntax import Node
from sordor_nmr.consoles.topspin.run.lists import read_gradient_shape, standard_gradient
from sordor_nmr.consoles.topspin.run.setup import Setup
from sordor_nmr.consoles.topspin.run.variables import Variables
from sordor_nmr.model.findings import WARNING, Finding, without_blanked_gradients
from sordor_nmr.model.timeline import TICK_S, Gradient, Source
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError

MAX_POINTS = 10_000

_CURVES: dict[str, Callable[[Array], Array]] = {
    "step": lambda part: part,
    "sin": lambda part: np.sin(np.pi * part),
    "sinp": lambda part: np.sin(np.pi * part),
    "sin90": lambda part: np.sin(np.pi / 2 * part),
}
"""Each gives a share of its amplitude, for a part of the time that runs from 0 to 1."""
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply}

USUAL_SHAPE = "SMSQ10.100"


def percent_of(node: Node, variables: Variables) -> Array:
    """Return the steps of one axis, in percent of the full gradient."""
    if isinstance(node, Token) or node.data == "operand":
        return np.array([variables.value(node)])
    first, *rest = node.children
    if node.data == "call" and variables.is_list(first) and len(rest) == 1:
        return np.array([variables.get(first) * variables.value(rest[0])])
    if node.data == "call" and first in _CURVES and len(rest) == 2:
        amplitude, count = map(variables.value, rest)
        if not 2 <= count <= MAX_POINTS:
            raise InputError(f"{first} needs 2 to {MAX_POINTS:,} points, not {count:g}")
        return amplitude * _CURVES[first](np.linspace(0, 1, round(count)))
    if node.data == "unary" and "!" not in node.children:
        return (-1.0) ** node.children.count("-") * percent_of(node.children[-1], variables)
    if node.data == "call" or not set(rest[::2]) <= _OPERATORS.keys():
        raise InputError(f"{first if node.data == 'call' else 'this formula'} is not understood")
    values = percent_of(first, variables)
    for sign, term in zip(rest[::2], rest[1::2], strict=True):
        other = percent_of(term, variables)
        if values.size != other.size and min(values.size, other.size) > 1:
            raise InputError("the curves of one gradient differ in their number of points")
        values = _OPERATORS[sign](values, other)
    return values


class GradientCoil:
    """The coil makes gradients that start at time zero. One that is `held` runs on by itself.

    Its amplifier is `blanked` between scans by a program that ever blanks it.
    """

    def __init__(
        self, setup: Setup, variables: Variables, findings: dict[Finding, None], blanked: bool
    ) -> None:
        self._setup, self._variables, self._findings = setup, variables, findings
        self._shapes: dict[int, tuple[float, ...]] = {}
        self.held: Gradient | None = None
        self.blanked, self._told = blanked, False

    def as_gated(self, gradient: Gradient) -> Gradient:
        """Mark a gradient that plays while the amplifier is blanked, and warn of the first."""
        if self.blanked and not self._told and any(gradient.tesla_per_m):
            message = (
                f"{gradient.name} plays while the gradient amplifier is blanked, so it may not "
                "reach the sample. It is simulated as if it did. Put UNBLKGRAD before it."
            )
            found = Finding.at(gradient.source, "gradients-blanked", message)
            self._findings[found.mended_by(without_blanked_gradients)] = None
            self._told = True
        return replace(gradient, blanked=self.blanked)

    def steady(self, slot: int, factor: Node, source: Source) -> Gradient:
        """Make the gradient of a slot with no shape and no length, as `gron` does."""
        full = self._setup.gradient_t_per_m * self._variables.value(factor) / 100
        x, y, z = (full * self._variables.get(f"gp{axis}{slot}") for axis in "xyz")
        if (share := max(map(abs, (x, y, z))) / self._setup.gradient_t_per_m) > 1 + 1e-9:
            if share > 100:
                raise InputError(f"gp{slot} asks for {share:.3g} times the full gradient")
            message = f"gp{slot} asks for {share:.0%} of the full gradient. Lower GPZ{slot}."
            self._findings[Finding.at(source, "gradient-too-strong", message)] = None
        return replace(self._gradient(f"gp{slot}", f"gpz{slot}", source), tesla_per_m=(x, y, z))

    def shaped(self, slot: int, factor: Node, seconds: float, source: Source) -> Gradient:
        steady = self.steady(slot, factor, source)
        return replace(steady, duration_s=seconds, shape=self._shape(slot))

    def _gradient(self, name: str, level: str, source: Source) -> Gradient:
        """Make a gradient that has no length or strength yet."""
        full = self._setup.gradient_t_per_m
        return Gradient(0, 0, (0, 0, 0), name=name, source=source, level=level, full_t_per_m=full)

    def of_formulas(
        self, axes: list[Node], seconds: float, source: Source
    ) -> tuple[list[Gradient], Gradient | None]:
        """Make grad{x | y | z}, and its last value, which holds until the next command."""
        full = self._setup.gradient_t_per_m * np.eye(3)
        shares = [percent_of(axis, self._variables) / 100 for axis in axes]
        off = self._gradient("grad", "grad", source)
        played = [
            replace(off, duration_s=seconds, tesla_per_m=(x, y, z), shape=tuple(share.tolist()))
            for share, (x, y, z) in zip(shares, full.tolist(), strict=True)
            if share.any() and seconds > TICK_S
        ]
        x, y, z = (np.array([share[-1] for share in shares]).round(12) @ full).tolist()
        last = replace(off, tesla_per_m=(x, y, z))
        return played, last if x or y or z else None

    def _shape(self, slot: int) -> tuple[float, ...]:
        if slot not in self._shapes:
            parameter = f"gpnam{slot}"
            name = self._setup.text(parameter)
            text = self._setup.file("gradient", name, parameter)
            shape = read_gradient_shape(text) if text else standard_gradient(name)
            if shape is None and not name:
                raise InputError(self._setup.missing(name, parameter))
            if shape is None:
                shape = standard_gradient(USUAL_SHAPE) or (1.0,)
                message = f"{self._setup.missing(name, parameter)}. {USUAL_SHAPE} stands in for it."
                self._findings[Finding("missing-file", message, WARNING)] = None
            elif not text:
                message = f"The gradient shape {name} is not found, so it is made from its name."
                self._findings[Finding("missing-file", message)] = None
            self._shapes[slot] = shape
        return self._shapes[slot]

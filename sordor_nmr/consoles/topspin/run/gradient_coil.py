"""This module turns a program's gradients into fields, with their shapes."""

from dataclasses import replace

import numpy as np

from sordor_nmr.consoles.topspin.parse.syntax import Node
from sordor_nmr.consoles.topspin.run.gradient_formulas import percent_of
from sordor_nmr.consoles.topspin.run.lists import read_gradient_shape, standard_gradient
from sordor_nmr.consoles.topspin.run.setup import Setup
from sordor_nmr.consoles.topspin.run.variables import Variables
from sordor_nmr.model.findings import WARNING, Finding
from sordor_nmr.model.mends import without_blanked_gradients
from sordor_nmr.model.timeline import TICK_S, Gradient, Source
from sordor_nmr.support.errors import InputError

USUAL_SHAPE = "SMSQ10.100"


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
        return Gradient(0.0, 0.0, (x, y, z), name=f"gp{slot}", source=source)

    def shaped(self, slot: int, factor: Node, seconds: float, source: Source) -> Gradient:
        steady = self.steady(slot, factor, source)
        return replace(steady, duration_s=seconds, shape=self._shape(slot))

    def of_formulas(
        self, axes: list[Node], seconds: float, source: Source
    ) -> tuple[list[Gradient], Gradient | None]:
        """Make grad{x | y | z}, and its last value, which holds until the next command."""
        full = self._setup.gradient_t_per_m * np.eye(3)
        shares = [percent_of(axis, self._variables) / 100 for axis in axes]
        played = [
            Gradient(0.0, seconds, (x, y, z), tuple(own.tolist()), "grad", source)
            for own, (x, y, z) in zip(shares, full.tolist(), strict=True)
            if own.any() and seconds > TICK_S
        ]
        x, y, z = (np.array([own[-1] for own in shares]).round(12) @ full).tolist()
        last = Gradient(0.0, 0.0, (x, y, z), name="grad", source=source)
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

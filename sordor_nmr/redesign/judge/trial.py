"""A copy beside its original, and the conditions under which they are compared."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from sordor_nmr.checks.experiment.simulated_row import SimulatedRow
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.editor import Editor
from sordor_nmr.model.experiment import Experiment
from sordor_nmr.redesign.judge.meter import HeightMeter
from sordor_nmr.redesign.sources.original import Original

_Found = TypeVar("_Found")


@dataclass(frozen=True, eq=False)
class CopyOnTrial:
    """The `editor` holds the copy. Conditions are by the words that a measure's name ends in."""

    meter: HeightMeter
    editor: Editor

    @property
    def original(self) -> Original:
        return self.meter.original

    def both(self, measure: Callable[[Experiment], _Found]) -> tuple[_Found, _Found]:
        return measure(self.original.experiment), measure(self.editor.experiment)

    def sweeps(self, nucleus: str) -> list[SimulatedRow]:
        """Give the sweeps of `validate` for both, on the same offsets, or none if it has none.

        A folder that was relabelled after its run states another width than its copy does.
        """
        old, new = (each.sweeps.get(nucleus) for each in self.both(self.meter.verdict))
        if old is None or new is None:
            return []
        first, second = old.offsets_hz, new.offsets_hz
        if first.size != second.size or not np.allclose(first, second, atol=0.01 * np.ptp(first)):
            new = self.meter.verdict_along(self.editor.experiment, nucleus)
        return [old, new]

    @property
    def b1(self) -> B1:
        return self.original.request.b1

    @cached_property
    def spreads(self) -> dict[str, B1]:
        b1 = self.b1
        halved = replace(b1, scales=tuple((scale + b1.mean) / 2 for scale in b1.scales))
        return {"": b1, " with half the spread of B1": halved} if b1.spread else {"": b1}

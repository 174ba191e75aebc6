"""This module holds everything that a morph has found so far."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sordor_nmr.model.result import Plotted
from sordor_nmr.optimiser.costs.problem import Problem
from sordor_nmr.optimiser.matched_sets.optimise import MatchedSet
from sordor_nmr.optimiser.morph.chains import working_grid
from sordor_nmr.optimiser.morph.settings import STAGES, MorphSettings, paper_slices
from sordor_nmr.optimiser.searching.moves import Candidate
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError


@dataclass(eq=False)
class PulseGrid:
    """These are pulses over (sheet, b, Q). `phases` has one array (sheet, Q, slices) for each b."""

    costs: Array
    signs: Array
    phases: list[Array]

    @classmethod
    def empty(cls, sheets: int, qs: int, slices: Sequence[int]) -> "PulseGrid":
        shape = sheets, len(slices), qs
        phases = [np.zeros((sheets, qs, count), np.float32) for count in slices]
        return cls(np.full(shape, np.inf), np.ones(shape, np.int8), phases)


@dataclass(eq=False, repr=False)
class MorphMap(Plotted):
    """A morph map holds the best pulses found over b and Q. `work` has a sheet for each of the
    settings' layers, and `final` one for each flip angle.

    `log` has an entry for each finished chain: its stage, sheet and gradient count, and its visits
    at the highest b.
    """

    REPORT = "morph"

    settings: MorphSettings
    work: PulseGrid
    final: PulseGrid
    log: dict[str, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def empty(cls, settings: MorphSettings) -> "MorphMap":
        bs, qs, layers = settings.bs, len(settings.qs), settings.layers
        work = PulseGrid.empty(len(layers), qs, [working_grid(settings, b).slices for b in bs])
        work.signs[:] = np.array([sign for _, sign in layers])[:, None, None]
        final = PulseGrid.empty(len(settings.flips_deg), qs, [paper_slices(b) for b in bs])
        return cls(settings, work, final)

    @property
    def finished(self) -> bool:
        return bool(np.isfinite(self.final.costs).all())

    @property
    def gradients(self) -> dict[str, int]:
        """This counts the gradients that each stage computed."""
        entries = self.log.values()
        return {
            stage: sum(e["gradients"] for e in entries if e["stage"] == stage) for stage in STAGES
        }

    def nearest(self, flips_deg: Sequence[float], b: float, q: float | None) -> MatchedSet:
        """Return the point nearest to (b, Q). Without a Q, the one that suits these angles best is
        taken.
        """
        settings = self.settings
        if not self.finished:
            raise InputError("this morph has not finished; run its command again to go on")
        for flip in set(flips_deg) - set(settings.flips_deg):
            raise InputError(f"this map has no {flip:g}° pulses")
        sheets = [settings.flips_deg.index(flip) for flip in flips_deg]
        i = int(np.argmin(np.abs(np.array(settings.bs) - b)))
        scores = self.final.costs[sheets, i].sum(axis=0)
        j = int(np.argmin(scores if q is None else np.abs(np.array(settings.qs) - q)))
        return MatchedSet(
            [Problem(flip, settings.bs[i]).with_q(settings.qs[j]) for flip in flips_deg],
            [
                Candidate(
                    self.final.phases[i][k, j].astype(float),
                    int(self.final.signs[k, i, j]),
                    float(self.final.costs[k, i, j]),
                )
                for k in sheets
            ],
        )

"""This module reports on the regions that new pulses are to leave on z."""

from collections.abc import Iterator
from dataclasses import dataclass

from sordor_nmr.model.regions import Range, Regions
from sordor_nmr.redesign.sparing import left_on_z
from sordor_nmr.redesign.whole.harm import MOST_OFF_Z
from sordor_nmr.redesign.whole.turns import Turns

_SPARED = 0.9  # on z


@dataclass(frozen=True)
class SparedRegion:
    """This much of a region is on z at the acquisition, `before` and `after`.

    It was `asked` to be spared, or else the old selective pulses spared it.
    """

    nucleus: str
    ppm: Range
    before: float
    after: float
    asked: bool

    @property
    def suffers(self) -> bool:
        return self.after < (_SPARED if self.asked else min(_SPARED, self.before - MOST_OFF_Z))


def spared_regions(turns: Turns) -> Iterator[SparedRegion]:
    original = turns.original
    found = {(n, region): True for n in original.nuclei for region in original.to_spare(n)}
    for new in turns.made:
        nucleus, own = (
            new.plan.subject.nucleus,
            {r for p in new.plan.analysis.parts for r in p.spared},
        )
        for region in Regions(tuple(own)).bands if own and not original.to_spare(nucleus) else ():
            found[nucleus, region] = False
    for (nucleus, region), asked in found.items():
        ppm, pair = original.timeline.channels[nucleus].ppm, (original, turns.working)
        before, after = (
            left_on_z(each.experiment.read().as_run, nucleus, region, original.request.b1)
            for each in pair
        )
        yield SparedRegion(nucleus, (ppm(region[0]), ppm(region[1])), before, after, asked)

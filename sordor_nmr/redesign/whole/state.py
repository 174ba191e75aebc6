"""All that a redesign has made, left and still to do. Going back is taking an earlier state."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from sordor_nmr.redesign.judge.judgement import CopyJudgement
from sordor_nmr.redesign.plan import NewPulses
from sordor_nmr.redesign.sources.experiment import WorkingCopy
from sordor_nmr.redesign.whole.decoupler import NewDecoupler

PULSES, DECOUPLER, DELAYS = "pulses", "decoupler", "delays"
Step = tuple[str, str]
"""A step is a nucleus, and one of those three parts."""


@dataclass(frozen=True, eq=False)
class RedesignState:
    """The `working` copy has the pulses that were `made`, the `decouplers` and its `judgement`.

    `left` has the reason for each step that changed nothing. Where a nucleus has just got pulses,
    `before_pulses` is the way back. Pulses `on_probation` have one too.
    """

    working: WorkingCopy
    to_come: tuple[Step, ...]
    left: Mapping[Step, str]
    made: tuple[NewPulses, ...] = ()
    decouplers: tuple[NewDecoupler, ...] = ()
    judgement: CopyJudgement = field(default_factory=CopyJudgement)
    before_pulses: "WayBack | None" = None
    on_probation: "WayBack | None" = None

    def leaving(self, step: Step, reason: str) -> "RedesignState":
        return replace(self, left={**self.left, step: reason})

    def made_for(self, nucleus: str) -> NewPulses | None:
        return next((new for new in self.made if new.plan.subject.nucleus == nucleus), None)


@dataclass(frozen=True, eq=False)
class WayBack:
    """This was the `state` before a `nucleus` got pulses, which drew some `objection`."""

    state: RedesignState
    nucleus: str
    objection: str

    def taken(self, reason: str) -> RedesignState:
        return self.state.leaving((self.nucleus, PULSES), reason)

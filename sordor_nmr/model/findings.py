"""This module defines what a check can find, and lists every cause with its level."""

from dataclasses import dataclass, field, replace

from sordor_nmr.model.mends import Mend
from sordor_nmr.model.timeline import Source

FAULT, WARNING, NOTE = LEVELS = ("fault", "warning", "note")
"""A fault cannot work, a warning deserves a look, and a note tells what was assumed."""
EXPLANATION = "explanation"
"""A sequence passes or fails by its limit alone, so its findings only explain the result."""

_CAUSES_BY_LEVEL = {
    FAULT: """negative-delay negative-count gradients-leave-nothing phase-cycle-cancels no-power
        no-nucleus gradient-too-strong no-acquisition probe-load no-evolution no-quadrature
        no-length""",
    WARNING: """flip-angle shape-length unbalanced-echo gradient-ratio power-above-hard scan-count
        phase-list-length relation-units no-signal-here no-signal changed-since relations-differ
        hard-pulse shape-not-set shape-file gradients-sampled uniform-sampling rows-unchecked
        wrong-increment peak-misplaced split-peak decoupling scans-disagree never-set power-unused
        power-after-shape gradients-blanked shape-timing list-length missing-dimension solvent
        decoupler-too-short decoupler-left-on broken-cycle row-order limit-unchecked""",
    NOTE: """spins-assumed band-assumed calibration decoupling-assumed channel-without-spin
        quadrupolar dephasing-assumed weak-by-design later-row solid-state rf-in-acquisition
        no-relaxation before-relaxation gradient-strength missing-file hard-pulse-doubt other-magnet
        values-assumed relation-overridden decoupler-in-loop no-blame load-limits
        dimension-unchecked other-decoupler relation-order""",
    EXPLANATION: """rf flip band spared point-to-point mismatch axis q phase b1 couplings relaxation
        probe accumulation raster nucleus made-for grid file""",
}
CAUSES = {cause: level for level, causes in _CAUSES_BY_LEVEL.items() for cause in causes.split()}
"""This gives the usual level of each cause. A test holds docs/findings.md against it."""


@dataclass(frozen=True)
class Finding:
    """A finding is one thing that the user should know about a sequence or an experiment.

    `cause` and `level` are fixed words for scripts, and `message` is for people. The level is
    that of `CAUSES` unless another is given. Where it has them, `line` is its line in the program,
    and `row` the first row in which it shows. `file` names the shape or list that it is about. One
    that has a `mend` is still to be weighed.
    """

    cause: str
    message: str
    level: str = ""
    line: int | None = field(default=None, compare=False)
    row: int | None = field(default=None, compare=False)
    file: str = field(default="", compare=False)
    mend: Mend | None = field(default=None, compare=False, repr=False)

    @classmethod
    def at(
        cls, source: Source, cause: str, text: str, level: str = "", row: int | None = None
    ) -> "Finding":
        """Make a finding whose message begins with its place in the program."""
        return cls(cause, f"{source}: {text}", level, source.line or None, row)

    def mended_by(self, mend: Mend | None) -> "Finding":
        return replace(self, mend=mend)

    def __post_init__(self) -> None:
        object.__setattr__(self, "level", self.level or CAUSES.get(self.cause, EXPLANATION))

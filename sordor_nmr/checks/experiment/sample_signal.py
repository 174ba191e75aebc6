"""What a verdict says of the sample: which it is, and what it leaves of the signal."""

from dataclasses import dataclass

from sordor_nmr.checks.experiment.context import CheckContext
from sordor_nmr.checks.experiment.known_systems import METHYL_GROUP
from sordor_nmr.checks.experiment.sample import sites
from sordor_nmr.checks.experiment.sample.choice import ChosenSample
from sordor_nmr.checks.experiment.sample.heights import (
    HeightSurvey,
    SampleHeights,
    TooSlowError,
    Window,
)
from sordor_nmr.checks.experiment.sample.sensitivity import sensitivity
from sordor_nmr.checks.experiment.true_signal import WEAK, best_signal
from sordor_nmr.model.spins import PlacedSpins


@dataclass(frozen=True, eq=False)
class SampleSignal:
    """The `chosen` sample has these `heights`, unless there is a reason `why_not`."""

    chosen: ChosenSample
    heights: SampleHeights | None = None
    sensitivity: float | None = None
    why_not: str = ""


def sample_signal(context: CheckContext, window: Window, with_sensitivity: bool) -> SampleSignal:
    sample, row = context.sample, context.row
    if context.experiment.is_solid:
        return SampleSignal(sample, why_not="a solid's relaxation is not simulated")
    # The signal of a late row may lie in its partner.
    in_partners = (best_signal(each, row.system, context.probes_hz) for each in context.rows[1:])
    if not (context.has_true_signal or any(signal >= WEAK for signal in in_partners)):
        return SampleSignal(sample, why_not="there is no signal")
    survey = HeightSurvey(context.rows, context.brief_rows, sample, row.b1, window, context.solvent)
    try:
        heights = survey.heights(sample.relaxing(_whole_group(context), row.timeline).system)
    except TooSlowError:
        return SampleSignal(sample, why_not="these spins would take too long to simulate with it")
    if not with_sensitivity:
        return SampleSignal(sample, heights)
    gained = sensitivity(context.brief_rows, context.dimensions, heights, sample)
    return SampleSignal(sample, heights, gained)


def _whole_group(context: CheckContext) -> PlacedSpins:
    """Take a whole methyl group for a CH pair that stands for one, since its lines relax unlike."""
    spins, timeline = context.spins, context.row.timeline
    if not (context.spins_assumed and context.sample.is_protein and spins.name == "CH"):
        return spins
    if sites.METHYL not in sites.sites_of(spins.system, timeline):
        return spins
    trial = context.search.tried(METHYL_GROUP)
    return trial.spins if trial.works else spins

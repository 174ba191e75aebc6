"""Whether new pulses are worth having, and at which length to try them again."""

from contextlib import suppress
from dataclasses import dataclass

from sordor_nmr.redesign.judge.judgement import CopyJudgement
from sordor_nmr.redesign.judge.measure import EVENNESS, HEIGHT, OTHER, SIDEBAND
from sordor_nmr.redesign.judge.sweeps import Heights
from sordor_nmr.redesign.plan import NewPulses, Plan
from sordor_nmr.redesign.sources.experiment import WorkingCopy
from sordor_nmr.redesign.whole.channels import Channels
from sordor_nmr.redesign.whole.energy import added_energy, decoupling_loss
from sordor_nmr.support.errors import InputError

# Gains in the mean and in the lowest peak, below both of which new pulses are not worth having.
# Where several nuclei may get them, each need only bring a part.
_LITTLE_MEAN, _LITTLE_OF_SEVERAL, _LITTLE_LOWEST = 0.02, 0.01, 0.04
_RELAXES = 0.015  # of the signal; pulses whose time costs more are tried shorter
_REGAINED = 0.3  # of what the largest sample loses; shorter pulses give the usual one no more back
_HASTIER, _CALMER, _LONGER = 2.5, 0.25, 1.35
_CLEAR_PROSPECT = 0.05  # of the signal, lost by the old pulses


@dataclass(frozen=True, eq=False)
class TriedPulses:
    """The `new` pulses give a `working` copy whose mean peak is higher by the share `gain`.

    Their time costs the share `relaxation`. The judge may have an `objection`, which perhaps
    `may_be_mended` by a later change.
    """

    new: NewPulses
    working: WorkingCopy
    gain: float
    relaxation: float
    judgement: CopyJudgement
    objection: str
    may_be_mended: bool


def mendable_kinds(relaxation: float, by_pulses: bool, by_a_decoupler: bool) -> set[str]:
    """Give the kinds of loss that may come from old parts, and so go with a later change."""
    kinds = {SIDEBAND} if by_a_decoupler else set()
    return kinds | {HEIGHT, EVENNESS} if by_pulses and relaxation <= _RELAXES else kinds


class Gains:
    """This weighs one copy against the one before it, on the sample."""

    def __init__(self, channels: Channels) -> None:
        self._channels, self._meter, self._original = channels, channels.meter, channels.original
        self._b1, several = self._original.request.b1, len(self._original.with_pulses) > 1
        self._least = _LITTLE_OF_SEVERAL if several else _LITTLE_MEAN

    def check_prospect(self, plan: Plan, working: WorkingCopy) -> None:
        """Refuse to search, where not even perfect pulses that take no time would gain enough."""
        sites, nucleus = plan.analysis.sites, plan.subject.nucleus
        labels = {label for site in sites for label in site.labels}
        prices, analysis = self._channels.prices(plan), plan.analysis
        lost = (prices.of_old(site, analysis.is_in_the_plane(n)) for n, site in enumerate(sites))
        if (in_all := sum(lost)) > _CLEAR_PROSPECT:
            return
        if plan.keeps_lengths and in_all < _LITTLE_MEAN:
            raise InputError(f"the shapes that parameters name lose only {max(in_all, 0):.1%}")
        if any(label.kind != "rect" for label in labels) or any(site.looped for site in sites):
            return
        meter, experiment = self._meter, working.experiment
        overall, sweep = meter.at_best(experiment, nucleus, labels)
        gain = overall.signal.mean() / meter.overall(experiment, self._b1).signal.mean() - 1
        if gain < self._least and not self._lifts_the_lowest(nucleus, working, sweep):
            raise InputError(f"even perfect ones would raise the peaks by only {max(gain, 0):.1%}")

    def _lifts_the_lowest(self, nucleus: str, working: WorkingCopy, new: Heights) -> bool:
        old = self._meter.across(working.experiment, nucleus, self._b1)
        shown = self._meter.in_window(nucleus, old.offsets_hz)
        lift = new.signal[shown].min() - old.signal[shown].min()
        return bool(lift > _LITTLE_LOWEST * new.signal.max())

    def of(self, plan: Plan, before: WorkingCopy, after: WorkingCopy) -> tuple[float, str]:
        """Give what pulses gain after their cost to the decoupler, and say if it is too little."""
        nucleus, meter = plan.subject.nucleus, self._meter
        is_looped = any(site.looped for site in plan.analysis.sites)
        row = max(meter.later_rows, default=1) if is_looped else 1
        old, new = (self._height(each, row) for each in (before, after))
        if decoupler := self._channels.decouplers.get(nucleus):
            allowance = self._channels.allowances[nucleus]
            old *= 1 - decoupling_loss(allowance, decoupler, 0.0)
            new *= 1 - decoupling_loss(allowance, decoupler, added_energy(plan))
        gain = new / max(old, 1e-9) - 1
        if gain >= self._least:
            return gain, ""
        if gain <= 0:
            return gain, f"the peaks would fall by {-gain:.1%}"
        if self._lifts_the_lowest(
            nucleus, before, meter.across(after.experiment, nucleus, self._b1)
        ):
            return gain, ""
        return gain, f"the peaks would rise by only {gain:.1%}"

    def _height(self, working: WorkingCopy, row: int) -> float:
        """Give the mean height that judges pulses. A decoupler that may go does not count."""
        meter, experiment = self._meter, working.experiment
        found = meter.overall(experiment, self._b1) if row == 1 else meter.briefly(experiment, row)
        heights = found.signal if self._channels.decouplers else found.peak
        return float(heights.mean()) * meter.left_by(self._original.sample, experiment, row)

    def in_peaks(self, before: WorkingCopy, after: WorkingCopy) -> float:
        old, new = (self._meter.overall(each.experiment, self._b1) for each in (before, after))
        return float(new.peak.mean() / old.peak.mean() - 1)

    def by_relaxation(self, before: WorkingCopy, after: WorkingCopy) -> float:
        """Give the share of its signal that the largest sample loses to a change."""
        _, sample = self._meter.largest
        old, new = (self._meter.left_by(sample, each.experiment) for each in (before, after))
        return 1 - new / old


def second_try(plan: Plan, first: TriedPulses, channels: Channels) -> tuple[Plan, float] | None:
    """Give another plan and haste, if what the judge has measured says that they may help.

    Where their time costs signal, pulses get shorter. Where they are too uneven, they get longer.
    """
    nucleus, settings = plan.subject.nucleus, plan.subject.settings
    kinds = {each.kind for each in first.judgement.losses}
    if plan.keeps_lengths and first.objection:
        return _only_inversions(plan)
    if channels.original.request_on(nucleus).duration_s or not first.objection:
        return None
    if SIDEBAND in kinds or first.judgement.findings:
        return None
    if first.relaxation > _RELAXES and kinds <= {HEIGHT}:
        has_hope = first.gain + _REGAINED * first.relaxation > 0
        return (plan, _HASTIER) if has_hope or nucleus in channels.original.asked else None
    if kinds and channels.relaxes:
        return plan, _CALMER
    if not kinds or OTHER in kinds:
        return None
    share = _LONGER * settings.duration_s / settings.usual_s
    with suppress(InputError):
        why = f"Pulses of {share:.0%} of the usual length did best."
        if channels.can_afford(longer := plan.retimed(settings.rf_hz, share, why)):
            return longer, 0.0
    return None


def _only_inversions(plan: Plan) -> tuple[Plan, float] | None:
    """Leave the shapes that refocus, since the delays beside them are tuned to their sweeps."""
    analysis = plan.analysis
    refocusing = [site for n, site in enumerate(analysis.sites) if analysis.is_in_the_plane(n)]
    if not 0 < len(refocusing) < len(analysis.sites):
        return None
    why = "no new one of its length does as well with the delays as they are"
    return plan.without({site.labels[0]: why for site in refocusing}), 1.0

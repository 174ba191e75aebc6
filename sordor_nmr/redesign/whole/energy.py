"""How the pulses and the decoupler of a channel share its energy, which is ∫rf² dt in Hz²·s.

Among several rf and lengths, the least sum of three losses is taken: the decoupler's, as estimated
for the energy that is left; that of pulses which are shorter than usual; and their time over T2.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import product

from sordor_nmr.checks.experiment.measures.whole_run import WholeRun
from sordor_nmr.designer.request import IN_HAND
from sordor_nmr.model.timeline import events
from sordor_nmr.redesign.plan import Plan
from sordor_nmr.redesign.request import strongest_hz
from sordor_nmr.redesign.sources.original import Original
from sordor_nmr.redesign.whole.decoupler import OldDecoupler
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.units import show_frequency, show_millijoules

_MARGIN, _ROUNDED = 0.998, 1.005  # for the digits of a file, and for an rf of three digits
_WEAKER = 1.0, 0.85, 0.7, 0.55, 0.4, 0.3  # times the rf
_SHORTER = 1.0, 0.85, 0.7  # times the usual length
# A model of what pulses lose, which only has to rank these choices. At the usual length they lose
# this much, and it rises with this power of their shortness. Time costs as if by this T2, or
# by the sample's if that is shorter.
_USUAL_LOSS, _STEEPNESS, _USUAL_T2_S = 0.004, 6, 0.1
_BRIEFLY = {"1H": 0.8}  # of the hard pulse's rf, which on 1H depends on the sample's salt
_MOST_LOSS = 0.15  # of a new decoupler; pulses that leave it less energy are not worth having


@dataclass(frozen=True)
class Allowance:
    """A channel took the energy `before`, of which its decoupler took `decoupling`.

    It may take `limit`, and the probe bears `bearable` and an rf of `peak_hz`, or briefly
    `brief_peak_hz`. `watts` is the power for an rf of 1 Hz, or None if true watts are not known.
    """

    nucleus: str
    before: float
    decoupling: float
    limit: float
    bearable: float
    peak_hz: float
    brief_peak_hz: float
    watts: float | None

    @classmethod
    def of(cls, original: Original, run: WholeRun, nucleus: str) -> "Allowance":
        """Measure the original's hottest row. The limit is the user's, or else the probe's."""
        if run.probe is None or nucleus not in run.probe.channels:
            raise InputError(f"the load on {nucleus} could not be measured")
        worst, hard_hz = run.probe.channels[nucleus], original.calibration(nucleus).rf_hz
        load, limits = run.loads(run.walk.rows[worst.row])[-1][nucleus], worst.limits.limits
        label = original.timeline.decoupled.get(nucleus)
        heats_s = (s.heat_s for e, s in load.shares.items() if label and e.name == label.name)
        spans = {"energy": 1.0, "mean": load.heat_s / worst.values["mean"]}
        most = min((limits[k].value * s for k, s in spans.items() if k in limits), default=math.inf)
        before, bearable = (hard_hz**2 * each for each in (load.heat_s, max(most, load.heat_s)))
        watts = None if worst.limits.nominal else worst.limits.watts / hard_hz**2
        request, limit = original.request_on(nucleus), bearable
        if request.max_energy_j is not None:
            if watts is None:
                raise InputError(
                    f"{arg('max_energy')}: the true watts on {nucleus} are not known, so give a "
                    "share such as 100%"
                )
            limit = request.max_energy_j / watts
        elif request.max_energy is not None:
            limit = request.max_energy * before
        most_hz = hard_hz * limits["peak"].value ** 0.5 / _ROUNDED if "peak" in limits else math.inf
        return cls(
            nucleus,
            before,
            hard_hz**2 * sum(heats_s),
            min(limit, bearable),
            bearable,
            min(strongest_hz(hard_hz), most_hz),
            min(_BRIEFLY.get(nucleus, IN_HAND) * hard_hz, most_hz),
            watts,
        )

    @property
    def usable(self) -> float:
        return _MARGIN * self.limit

    def shown(self, energy: float) -> str:
        if self.watts is None:
            return f"{energy / self.before:.0%} of the original's"
        return show_millijoules(energy * self.watts)


def added_energy(plan: Plan) -> float:
    """Return by how much the new pulses raise the energy, in the row that plays most of them."""
    analysis, sites = plan.analysis, plan.analysis.sites
    new = {s.labels[0]: plan.timings[analysis.part_of(n)].energy for n, s in enumerate(sites)}
    old = {label for site in sites for label in site.labels}
    rows = []
    for timeline in plan.subject.timelines:
        added = 0.0
        for event, times in events(timeline.scans[0].steps):
            for burst in (each for each in event.bursts if each.label in old):
                added += times * (new.get(burst.label, 0.0) - burst.energy)
        rows.append(added)
    return max(rows)


def decoupling_loss(allowance: Allowance, decoupler: OldDecoupler | None, added: float) -> float:
    """Estimate what the best decoupler loses that the energy allows; 1 if it allows none."""
    left = allowance.usable - allowance.before - added
    if decoupler is None:
        return 0.0 if left >= 0 or added <= 0 else 1.0
    new = decoupler.likely_loss(decoupler.rms_within(left + allowance.decoupling))
    return min(new, decoupler.loss if left >= 0 else 1.0)


def bearable_loss(decoupler: OldDecoupler | None) -> float:
    return max(_MOST_LOSS, decoupler.loss if decoupler else 0)


def afford(
    plan: Plan, allowance: Allowance, decoupler: OldDecoupler | None, as_usual: bool
) -> Plan:
    """Choose the rf and the length that lose least, with the decoupler that the rest pays for.

    With `as_usual`, a plan stays as it is if it fits the limits and no decoupler pays for it.
    """
    request = plan.request.on(allowance.nucleus)
    if request.rf_hz and request.duration_s:
        return plan
    t2_s = request.t2_s or min(plan.t2_s, _USUAL_T2_S)

    def in_decoupling(plan: Plan) -> float:
        return decoupling_loss(allowance, decoupler, added_energy(plan))

    def loss(plan: Plan) -> float:
        settings = plan.subject.settings
        lost = _USUAL_LOSS * max(settings.usual_s / settings.duration_s, 1) ** _STEEPNESS
        return lost + len(plan.analysis.sites) * settings.duration_s / t2_s + in_decoupling(plan)

    fits = plan.subject.settings.rf_hz <= allowance.peak_hz * _ROUNDED or request.rf_hz
    if as_usual and fits and decoupler is None and not in_decoupling(plan):
        return plan
    choices = [*([plan] if fits else []), *_others(plan, allowance, bool(request.rf_hz))]
    most = bearable_loss(decoupler)
    if not (affordable := [each for each in choices if in_decoupling(each) < most]):
        least = allowance.before - (allowance.decoupling if decoupler else 0)
        least += min(map(added_energy, choices or [plan]))
        raise InputError(
            f"with new pulses a scan would take {allowance.shown(least)} on {allowance.nucleus}"
            f"{' before any decoupling' if decoupler else ''}, and the limit is "
            f"{allowance.shown(allowance.limit)}; see "
            f"{arg('limits' if allowance.limit == allowance.bearable else 'max_energy')}"
        )
    return min(affordable, key=loss)


def _others(plan: Plan, allowance: Allowance, keeps_rf: bool) -> Iterator[Plan]:
    """Yield the plan at other rf and lengths. Pulses that spare a region get no more rf."""
    rf_hz = plan.subject.settings.rf_hz
    spares = any(part.spared for part in plan.analysis.parts)
    most_hz = min(allowance.peak_hz, rf_hz if spares else math.inf)
    tried = [rf_hz] if keeps_rf else [float(f"{each * most_hz:.3g}") for each in _WEAKER]
    for own_hz, shorter in product(tried, _SHORTER):
        why = f"An rf of {show_frequency(own_hz)} makes the best use of time and energy."
        with suppress(InputError):
            yield plan.retimed(own_hz, shorter, why)

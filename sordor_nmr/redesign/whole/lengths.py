"""Each new pulse's length and rf, and which old pulses had better stay.

A brief search at each of several lengths tells what a pulse would lose there. The length at which
that and the price of its time and energy add up to the least is taken.
"""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from sordor_nmr.model.job import INVERT, PHASED_JOBS, ROTATE
from sordor_nmr.model.timeline import Label
from sordor_nmr.optimiser.matched_sets.optimise import MatchedSet, PolishTask
from sordor_nmr.optimiser.matched_sets.sets import sought
from sordor_nmr.optimiser.matched_sets.shaped import ShapedProblem, polished
from sordor_nmr.optimiser.problem import Problem, coarse_slices
from sordor_nmr.optimiser.searching.chain import solve_seconds
from sordor_nmr.optimiser.searching.moves import Candidate
from sordor_nmr.optimiser.searching.rounds import SearchBudget, search
from sordor_nmr.redesign.alone import problem_alone, regions_of
from sordor_nmr.redesign.parts import ShapeToDesign
from sordor_nmr.redesign.pathways.sites import PulseSite
from sordor_nmr.redesign.plan import Plan
from sordor_nmr.redesign.request import PulseTiming, clear_of, turns_for
from sordor_nmr.redesign.whole.prices import Prices, weight_of_a_miss
from sordor_nmr.support.errors import InputError

_WORTH_TRYING = 0.002  # of the signal; a pulse whose time costs less gets the usual length
_WORTH_A_SHAPE = 0.001  # of the signal, beyond all that it costs
_FEWEST_TURNS, _OF_THE_USUAL_TURNS = 1.0, 0.35  # where the lengths begin
_STEP = 1.19  # from one length to the next
_BRIEF_TURNS = 2.05  # no stronger pulse than usual heats more than eight hard 90° pulses
_SOLVES, _SHAPED_SOLVES = 3, 4  # of the search at one length
_LOST_BY_JOB = {ROTATE: 4 / 3, INVERT: 1.0}  # signal for an infidelity; an excitation loses twice
# A shaped pulse's rms makes about so many turns for its job, and for each 1/band of its length.
_SHAPED_TURNS, _SQUARED_TURNS_PER_B = {ROTATE: 1.6, INVERT: 1.2}, {ROTATE: 1.6, INVERT: 0.8}
_PEAK = 2.5  # times the rms
_LONGEST_SHAPED, _SHAPED_STEP, _SHAPED_LENGTHS = 1.25, 0.78, 6  # against the old pulse
_PACE = 0.8  # of a coupling, in a shape that takes the place of one such as REBURP
_MOST_EVOLUTION = 0.5  # of an excitation
_POLISH_S, _MOST_PRICES = 1.0, 6
Searches = dict[object, Candidate]


@dataclass(frozen=True, eq=False)
class _Choice:
    """A shape of this `timing` loses so much at each of its sites, with all that it costs."""

    timing: PulseTiming
    losses: list[float]

    @property
    def loss(self) -> float:
        return sum(self.losses)


@dataclass(frozen=True, eq=False)
class _Proposal:
    """At these `prices` some pulses are `staying`. The others take more energy, and `gain`.

    That is before what the energy costs.
    """

    prices: Prices
    staying: dict[Label, str]
    added_energy: float
    gain: float


def timed(plan: Plan, prices: Prices, effort: SearchBudget, replaces_all: bool) -> Plan:
    """Give each shape its own length and rf, and leave the pulses that would gain nothing."""
    found, proposals = Searches(), list[_Proposal]()
    for _ in range(_MOST_PRICES):
        proposals.append(_Chooser(plan, prices, effort, found).proposal(replaces_all))
        if not (prices.rates and (dearer := prices.dearer(proposals[-1].added_energy))):
            break
        prices = dearer
    best = max(proposals, key=lambda each: each.gain - prices.in_decoupling(each.added_energy))
    if all(site.labels[0] in best.staying for site in plan.analysis.sites):
        raise InputError("no new one would gain what its time and energy cost")
    if best.staying:
        with suppress(InputError):  # the program may not allow an old pulse beside a new one
            fewer = _Chooser(plan.without(best.staying), best.prices, effort, found).plan()
            fewer.formulation.delays()
            return fewer
    return _Chooser(plan, best.prices, effort, found).plan()


def _staying(sites: list[PulseSite], gains: dict[int, float]) -> Iterator[tuple[Label, str]]:
    """Shapes of one kind may undo each other's phases, so they stay or go together."""
    groups = defaultdict(list)
    for number in gains:
        site = sites[number]
        is_shape = site.labels[0].kind == "shape"
        groups[(site.tips, site.inverts) if is_shape else number].append(number)
    for numbers in groups.values():
        is_looped = any(sites[number].looped for number in numbers)
        if not is_looped and np.mean([gains[number] for number in numbers]) < _WORTH_A_SHAPE:
            for label in (label for number in numbers for label in sites[number].labels):
                yield label, "a new one would not gain what its time and energy cost"


class _Chooser:
    def __init__(self, plan: Plan, prices: Prices, effort: SearchBudget, found: Searches) -> None:
        self._plan, self._prices, self._effort, self._found = plan, prices, effort, found
        self._request = plan.request.on(plan.subject.nucleus)
        self._bands_hz = clear_of(plan.subject.settings.reach_hz, plan.regions.spared)

    def proposal(self, replaces_all: bool) -> _Proposal:
        analysis, prices = self._plan.analysis, self._prices
        gains, energies = {}, {}
        for part in analysis.casting.finest:
            choice = self.best(part)
            for number, loss in zip(part.sites, choice.losses, strict=True):
                site = analysis.sites[number]
                gains[number] = prices.of_old(site, analysis.is_in_the_plane(number)) - loss
                energies[number] = choice.timing.energy - site.energy
        staying = {} if replaces_all else dict(_staying(analysis.sites, gains))
        replaced = [number for number in gains if analysis.sites[number].labels[0] not in staying]
        added = sum(energies[number] for number in replaced)
        gain = sum(gains[number] for number in replaced) + prices.energy * added
        return _Proposal(prices, staying, added, gain)

    def plan(self) -> Plan:
        sites, parts = self._plan.analysis.sites, self._plan.analysis.parts
        chosen = {sites[part.sites[0]].labels[0]: self.best(part).timing for part in parts}
        return replace(self._plan, chosen=chosen)

    def best(self, part: ShapeToDesign) -> _Choice:
        usual = self._plan.subject.settings.timing
        sites = [self._plan.analysis.sites[number] for number in part.sites]
        if part.is_shaped or (part.alone and self._request.peak_rf_hz):
            return self._best_shaped(part, sites, usual)
        best = _Choice(usual, [self._prices.of_new(site, usual) for site in sites])
        is_free = max(map(self._prices.rate_at, sites)) * usual.duration_s < _WORTH_TRYING
        if is_free or self._request.duration_s or part.spared or sites[0].looped:
            return best
        choices: list[_Choice] = []
        for timing in self._timings(sites):
            price = sum(self._prices.of_new(site, timing) for site in sites)
            if choices and price > min(choice.loss for choice in choices):
                break
            if time.time() > self._effort.deadline:
                return best
            problem = self._problem(part, timing.duration_s, timing.rf_hz)
            found = self._searched(problem)
            timing = replace(timing, start=MatchedSet([problem], [found]))
            choices.append(self._choice(part, sites, timing, found.cost))
        return min(choices, key=lambda choice: choice.loss, default=best)

    def _timings(self, sites: list[PulseSite]) -> Iterator[PulseTiming]:
        """Yield ever longer pulses. With less rf than the band is wide, they would save nothing."""
        prices, settings = self._prices, self._plan.subject.settings
        wanted_hz = max(settings.width_hz, *(prices.best_rf_hz(site) for site in sites))
        strongest_hz = self._request.rf_hz or min(wanted_hz, prices.most_hz)
        usual_turns = turns_for(settings.width_hz / strongest_hz, prices.b1, universal=True)
        turns = max(_FEWEST_TURNS, _OF_THE_USUAL_TURNS * usual_turns)
        while turns < usual_turns * _STEP**0.5:
            most_hz = max(prices.most_briefly_hz * min(_BRIEF_TURNS / turns, 1), prices.most_hz)
            rf_hz = self._request.rf_hz or _three_digits(min(wanted_hz, most_hz), math.floor)
            span_hz = 2 * max(map(abs, settings.reach_hz))
            yield self._on_the_raster(turns / rf_hz, rf_hz, span_hz)
            turns *= _STEP

    def _on_the_raster(self, duration_s: float, rf_hz: float, span_hz: float) -> PulseTiming:
        duration_s = float(f"{duration_s:.2g}")
        slices = coarse_slices(duration_s * span_hz, rf_hz / span_hz)
        slices, duration_s = self._request.raster.fit(duration_s, slices)
        return PulseTiming(duration_s, rf_hz, slices)

    def _problem(self, part: ShapeToDesign, duration_s: float, rf_hz: float) -> Problem:
        return problem_alone(part, duration_s, rf_hz, self._bands_hz, self._prices.b1)[0]

    def _searched(self, problem: Problem, is_shaped: bool = False) -> Candidate:
        if (key := sought(problem)) not in self._found:
            posed = ShapedProblem(key) if is_shaped else key
            seconds = (_SHAPED_SOLVES if is_shaped else _SOLVES) * solve_seconds(posed)
            effort = self._effort
            brief = SearchBudget(seconds, effort.seed, None, effort.deadline, width=1, rounds=1)
            (trial, *_), interrupted = search([[posed]], brief)
            if interrupted:
                raise KeyboardInterrupt
            self._found[key] = trial.best[0]
        return self._found[key]

    def _choice(
        self, part: ShapeToDesign, sites: list[PulseSite], timing: PulseTiming, infidelity: float
    ) -> _Choice:
        lost = _LOST_BY_JOB.get(part.job, 2.0) * infidelity
        lost *= 2 if part.spared or part.inverts_beside else 1  # the band has half of the weight
        weights = (weight_of_a_miss(site) if part.job == INVERT else 1 for site in sites)
        prices = (self._prices.of_new(site, timing) for site in sites)
        return _Choice(timing, [w * lost + p for w, p in zip(weights, prices, strict=True)])

    def _best_shaped(
        self, part: ShapeToDesign, sites: list[PulseSite], usual: PulseTiming
    ) -> _Choice:
        """Try ever shorter pulses while that pays, and finish the best."""
        longest_s = _LONGEST_SHAPED * max(site.duration_s for site in sites)
        if sites[0].labels[0].kind == "rect":  # which only has a null beside the band
            longest_s = max(longest_s, usual.duration_s / 2)
        is_fixed = self._request.duration_s or not part.is_shaped
        lengths_s = longest_s * _SHAPED_STEP ** np.arange(_SHAPED_LENGTHS)
        tried: list[tuple[_Choice, Problem]] = []
        for duration_s in [usual.duration_s] if is_fixed else lengths_s:
            timing, problem = self._shaped(part, sites, duration_s, usual)
            found = self._searched(problem, is_shaped=True)
            timing = replace(timing, waveform=found.phases / problem.peak)
            tried.append((self._choice(part, sites, timing, found.cost), problem))
            is_worse = len(tried) > 1 and tried[-1][0].loss > tried[-2][0].loss
            if is_worse or time.time() > self._effort.deadline:
                break
        best, problem = min(tried, key=lambda each: each[0].loss)
        timing = best.timing
        if (key := (sought(problem), timing.slices)) not in self._found:
            task = PolishTask(problem, self._searched(problem), timing.slices, seconds=_POLISH_S)
            self._found[key] = polished(replace(task, deadline=self._effort.deadline))
        found = self._found[key]
        waveform_hz = problem.played(found.phases) * timing.rf_hz / problem.peak
        peak_hz = min(_three_digits(np.abs(waveform_hz).max(), math.ceil), timing.rf_hz)
        evolution_s = round(found.evolution * timing.duration_s, 9)
        timing = replace(timing, rf_hz=peak_hz, waveform=waveform_hz / peak_hz)
        return self._choice(part, sites, replace(timing, evolution_s=evolution_s), found.cost)

    def _shaped(
        self, part: ShapeToDesign, sites: list[PulseSite], duration_s: float, usual: PulseTiming
    ) -> tuple[PulseTiming, Problem]:
        request, regions = self._request, regions_of(part, self._bands_hz)
        kind = ROTATE if part.job == ROTATE else INVERT
        b = duration_s * regions.covered
        rms_hz = (
            math.hypot(_SHAPED_TURNS[kind], (_SQUARED_TURNS_PER_B[kind] * b) ** 0.5) / duration_s
        )
        rms_hz = min(rms_hz, self._prices.most_hz) if part.is_shaped else usual.rf_hz
        rms_hz = request.rf_hz or rms_hz
        peak_hz = min(_PEAK * rms_hz, self._prices.most_briefly_hz)
        peak_hz = request.peak_rf_hz or max(_three_digits(peak_hz, math.floor), rms_hz)
        rms_hz = min(rms_hz, peak_hz)
        timing = self._on_the_raster(duration_s, rms_hz, regions.span)
        share = sites[0].evolution_s / sites[0].duration_s * (part.job in PHASED_JOBS)
        share = round(min(share, _MOST_EVOLUTION), 1)
        is_coupled = part.job == ROTATE and all(s.beside_s and s.coupling > _PACE for s in sites)
        coupling = _PACE if is_coupled and part.flip_deg == 180 else None
        width_hz = regions.width
        problem = Problem(
            part.flip_deg,
            timing.duration_s * width_hz,
            rms_hz / width_hz,
            b1=self._prices.b1,
            job=part.job,
            regions=regions.scaled(1 / width_hz),
            evolution=share,
            coupling=coupling,
            peak=max(peak_hz / rms_hz, 1.0),
        )
        evolution_s = share * timing.duration_s
        return replace(timing, rf_hz=peak_hz, evolution_s=evolution_s, coupling=coupling), problem


def _three_digits(hertz: float, rounded: Callable[[float], int]) -> float:
    step = 10 ** (math.floor(math.log10(hertz)) - 2)
    return float(step * rounded(round(hertz / step, 6)))

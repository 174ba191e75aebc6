"""Posing the problem: along each pathway, the draft must do what the original meant."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import null_space

from sordor_nmr.model.sequence import largest_coupling_hz
from sordor_nmr.optimiser.together.problem import Delays, PathwayTerm, PulseSize, nearest
from sordor_nmr.redesign.analysis import PathwayAnalysis, SpinPathway
from sordor_nmr.redesign.parts import axis_of
from sordor_nmr.redesign.pathways.delays import AdjustableDelay, Spans, plays_by_period
from sordor_nmr.redesign.pathways.ideal_scan import IdealRotation, IdealScan
from sordor_nmr.redesign.request import PulseTiming
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import SourceError, arg
from sordor_nmr.support.units import show_time

_POWERS = {
    # orders before and after: how often A, A*, B and B* are a factor
    (0, 0): (0, 0, 0, 0),
    (0, 1): (0, 1, 0, 1),
    (0, -1): (1, 0, 1, 0),
    (1, 0): (0, 1, 1, 0),
    (-1, 0): (1, 0, 0, 1),
    (1, 1): (0, 2, 0, 0),
    (-1, -1): (2, 0, 0, 0),
    (-1, 1): (0, 0, 0, 2),
    (1, -1): (0, 0, 2, 0),
}
_LEAST_WEIGHT = 0.05  # of the strongest: other delays or couplings may favour a weak pathway
_BALANCED_FROM = 0.05  # the weight from which another channel's pathway must keep its echo
_SLACK_S = 30e-6  # of another channel's shift evolution, and for the other channels' pulses
_HOLD = 0.05  # times (πJ·Δ)²: a tenth of what a transfer loses if its delay is off by Δ
_USUAL_COUPLING = 0.6  # the pace of a coupling during a new 180° pulse, as a first guess


@dataclass(frozen=True, eq=False)
class Formulation:
    """A formulation compares the original with `drafts` that have shapes of these `timings`.

    Spins that are not simulated may count on a coupling of `unseen_hz`, so the delays hold to it.
    """

    analysis: PathwayAnalysis
    drafts: list[IdealScan]
    adjustable: list[AdjustableDelay]
    channel: str
    timings: tuple[PulseTiming, ...]
    width_hz: float
    unseen_hz: float = 0.0

    def __post_init__(self) -> None:
        for old, new in zip(self.analysis.scans, self.drafts, strict=True):
            for channel in self.analysis.levels.channels:
                if _outline(old, channel) != _outline(new, channel):
                    raise SourceError(
                        f"with new shapes the program plays other pulses on "
                        f"{channel} than before, since its course depends on those that they "
                        "replace"
                    )

    def pairs(self, scan: int) -> list[tuple[IdealRotation, IdealRotation]]:
        """Pair each rotation on the swept channel as it was with itself as it is."""
        old, new = self.analysis.scans[scan], self.drafts[scan]
        places = zip(old.places(self.channel), new.places(self.channel), strict=True)
        return [(old.turns[one], new.turns[other]) for one, other in places]

    @cached_property
    def joint(self) -> list[int]:
        """List the shapes that are made together."""
        return [number for number, part in enumerate(self.analysis.parts) if not part.alone]

    @cached_property
    def order(self) -> list[int]:
        """List all shapes, as the optimiser numbers them."""
        alone = [number for number, part in enumerate(self.analysis.parts) if part.alone]
        return self.joint + alone

    @cached_property
    def sizes(self) -> tuple[PulseSize, ...]:
        return tuple(self.timings[part].in_units_of(self.width_hz) for part in self.order)

    @property
    def duration_s(self) -> float:
        """This is the length of the longest shape."""
        return max(timing.duration_s for timing in self.timings)

    def _new_s(self, site: int) -> float:
        return self.timings[self.analysis.part_of(site)].duration_s

    @property
    def largest_coupling_hz(self) -> float:
        return largest_coupling_hz(self.analysis.levels.system)

    def axis_rad(self, part: int) -> float:
        """Return the phase that a plain rotation needs to stand in for that part's pulses."""
        site = self.analysis.parts[part].sites[0]
        pairs = (pair for scan in range(len(self.drafts)) for pair in self.pairs(scan))
        old, new = next(pair for pair in pairs if pair[0].site == site)
        moved = np.radians(old.phases_deg[0] - new.phases_deg[0])
        return float(
            np.angle(axis_of(self.analysis.sites[site], self.analysis.parts[part].job)) + moved
        )

    @cached_property
    def _periods(self) -> dict[tuple[int, str], tuple[Array, Array]]:
        """Give, by scan and channel, how much longer each period is, and the delays in it."""
        return {
            (number, channel): (
                new.periods_s(channel) - old.periods_s(channel),
                plays_by_period(new, self.adjustable, channel),
            )
            for number, (old, new) in enumerate(zip(self.analysis.scans, self.drafts, strict=True))
            for channel in self.analysis.levels.channels
        }

    def _lags(self, route: SpinPathway) -> tuple[float, Array]:
        """Return how much longer a shift evolves in the draft, and what each delay adds to that."""
        longer, played = self._periods[route.scan, route.channel]
        return float(route.orders @ longer), route.orders @ played

    def terms(self) -> tuple[PathwayTerm, ...]:
        """Make the terms. Equal pathways of different rows are one, as are a pathway and its
        conjugate.
        """
        found: dict[object, PathwayTerm] = {}
        for route in self.analysis.routes:
            if route.channel != self.channel or not route.orders.any():
                continue
            sign = np.sign(route.orders[route.orders != 0][0])
            term = self._term(replace(route, orders=sign * route.orders))
            if term.powers.any() or term.lags.any():
                key = (
                    term.powers.tobytes(),
                    np.round([term.constant, term.lag, *term.lags], 3).tobytes(),
                )
                found[key] = max(found.get(key, term), term, key=lambda each: each.weight)
        weights = np.array([term.weight for term in found.values()])
        weights = np.maximum(weights, _LEAST_WEIGHT * weights.max(initial=0))
        return tuple(
            replace(term, weight=weight / weights.sum())
            for weight, term in zip(weights, found.values(), strict=True)
        )

    def _term(self, route: SpinPathway) -> PathwayTerm:
        powers, constant = np.zeros((len(self.joint), 4), int), 1 + 0j
        steps = zip(self.pairs(route.scan), route.orders, route.orders[1:], strict=False)
        for (old, new), before, after in steps:
            if old.site is None or (part := self.analysis.part_of(old.site)) not in self.joint:
                continue
            site, exponents = self.analysis.sites[old.site], _POWERS[before, after]
            powers[self.joint.index(part)] += exponents
            meant = np.array([site.a, np.conj(site.a), site.b, np.conj(site.b)]) ** exponents
            moved = np.radians(new.phases_deg[0] - old.phases_deg[0])
            constant *= np.exp(-1j * (after - before) * moved) / meant.prod()
        lag_s, lags = self._lags(route)
        return PathwayTerm(route.weight, powers, constant, lag_s * self.width_hz, lags + 0.0)

    def delays(self) -> Delays:
        """Bound the delays, so that the other channels' shifts evolve for as long as they did."""
        low, high, guess = (
            np.array([self._range(delay) for delay in self.adjustable]).reshape(-1, 3).T
        )
        looped = np.array([delay.looped for delay in self.adjustable], dtype=bool)
        low[looped] = high[looped] = self._keeping_cycles(looped)
        routes = [
            route
            for route in self.analysis.routes
            if route.channel != self.channel and route.weight > _BALANCED_FROM
        ]
        lags = [self._lags(route) for route in routes]
        rows = np.array([lag for _, lag in lags]).reshape(len(routes), len(self.adjustable))
        values = -np.array([lag for lag, _ in lags])
        scale = self.width_hz
        start, missed = nearest(guess * scale, low * scale, high * scale, rows, values * scale)
        if routes and (worst_s := np.abs(missed).max() / scale) > _SLACK_S:
            channel = routes[int(np.abs(missed).argmax())].channel
            raise SourceError(
                f"pulses of {show_time(self.duration_s)} would let the shift of "
                f"{channel} evolve for {show_time(worst_s, 3)} more or less, and no delay there "
                f"can make up for that; a shorter {arg('duration_s')} may fit"
            )
        hold = (_HOLD * self.largest_coupling_hz**2 + self.unseen_hz**2) * (np.pi / scale) ** 2
        return Delays(start, low * scale, high * scale, rows, start, hold)

    def _sites_at(self, spans: Spans) -> list[int]:
        found = {
            (new.start_s, new.end_s): old.site
            for scan in range(len(self.drafts))[::-1]
            for old, new in self.pairs(scan)
            if old.site is not None
        }
        return [found[moments] for moments in spans if moments in found]

    def _range(self, delay: AdjustableDelay) -> tuple[float, float, float]:
        """Return a delay's least and most change, and a first guess.

        It gives up no more than the pulses beside it take, so the experiment stays what it was.
        """
        numbers = self._sites_at(delay.behind + delay.ahead)
        beside = [(self.analysis.sites[n], self._new_s(n)) for n in numbers]
        if not self.analysis.filters.isdisjoint(self._sites_at(delay.ahead)):
            # It is tuned to a coupling that no pathway shows, so its pulses stay as far apart.
            kept = max(sum(site.duration_s - new_s for site, new_s in beside) / 2, -delay.spare_s)
            return kept, kept, kept
        shrinks, grows, guess = _SLACK_S, self.duration_s, 0.0
        for site, new_s in beside:
            coupled_s = site.coupling * site.duration_s
            shrinks += (new_s - min(coupled_s, 0)) / (1 if site.tips else 2)
            grows += new_s + site.duration_s
            if site.inverts:
                guess += (coupled_s - _USUAL_COUPLING * new_s) / 2
            elif site.inverts_beside:
                guess += (site.duration_s - new_s) / 2
        return -min(shrinks, delay.spare_s), grows, guess

    def _keeping_cycles(self, looped: Array) -> Array:
        """Find changes in loops that keep every echo and, if they can, the time of a pass."""
        echoes = [self._lags(route)[1][looped] for route in self.analysis.routes]
        free = null_space(np.array(echoes)) if looped.any() else np.zeros((0, 0))
        plays, longer_s = [], []
        for number in range(len(self.drafts)):
            _, played = self._periods[number, self.channel]
            plays.append(played.sum(axis=0)[looped] @ free)
            sites = (old.site for old, _ in self.pairs(number) if old.site is not None)
            repeated = (site for site in sites if self.analysis.sites[site].looped)
            longer_s.append(
                sum(self._new_s(site) - self.analysis.sites[site].duration_s for site in repeated)
            )
        changes = -free @ np.linalg.lstsq(np.array(plays), np.array(longer_s), rcond=1e-9)[0]
        spare = np.array([delay.spare_s for delay in self.adjustable if delay.looped])
        short = changes < -spare
        return np.asarray(changes * (spare[short] / -changes[short]).min(initial=1.0))


def _outline(scan: IdealScan, channel: str) -> list[bool]:
    return [scan.turns[place].site is None for place in scan.places(channel)]

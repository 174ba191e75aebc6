"""What an old pulse loses, and what a new one's time and energy cost, as shares of the signal."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from sordor_nmr.checks.experiment.spin_search import swept
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.regions import Range, spread_over
from sordor_nmr.model.timeline import Label
from sordor_nmr.redesign.analysis import PathwayAnalysis
from sordor_nmr.redesign.judge.meter import HeightMeter
from sordor_nmr.redesign.pathways.sites import PulseSite
from sordor_nmr.redesign.request import PulseTiming
from sordor_nmr.simulator import redfield, single_spin
from sordor_nmr.simulator.spaces import Hilbert
from sordor_nmr.support.arrays import Array

_OFFSETS, _B1_NODES = 25, 5
_STEP, _DEARER = 0.05, 1.7  # a share of all the energy, and the factor from price to price
_CHEAP = 0.02  # of the signal, for all the energy
_IDLE = 0.4  # of a 180° pulse within a delay; for the rest of it, the coupling goes on evolving


@dataclass(frozen=True)
class Prices:
    """The signal lies at `shifts_hz` and relaxes at `rates`, by the first pulse of each site.

    A pulse may have an rf of `most_hz`, or of `most_briefly_hz` if it is brief. Each Hz²·s of rf
    costs `energy` of the signal. A scan has `all_energy`, and `in_decoupling` tells what a peak
    loses once pulses have added some: 1 if that is too much.
    """

    shifts_hz: tuple[Range, ...]
    b1: B1
    rates: Mapping[Label, float]
    most_hz: float
    most_briefly_hz: float
    energy: float = 0.0
    in_decoupling: Callable[[float], float] = lambda _: 0.0
    all_energy: float = math.inf

    def dearer(self, added: float) -> "Prices | None":
        """Raise the price of energy, if it is worth far more than that once so much is added."""
        step = _STEP * self.all_energy
        if math.isinf(step) or added <= 0:
            return None
        lost, less = self.in_decoupling(added), self.in_decoupling(added - step)
        if lost < 1 and lost - less <= _DEARER * self.energy * step:
            return None
        return replace(self, energy=_DEARER * self.energy or _CHEAP / self.all_energy)

    def within(self, all_energy: float, in_decoupling: Callable[[float], float]) -> "Prices":
        """Price the energy by what a decoupler loses for the first that is taken from it."""
        step = _STEP * all_energy
        lost = in_decoupling(step)
        energy = max(lost - in_decoupling(0.0), 0.0) / step if lost < 1 else 0.0
        return replace(self, energy=energy, in_decoupling=in_decoupling, all_energy=all_energy)

    def rate_at(self, site: PulseSite) -> float:
        return self.rates.get(site.labels[0], 0.0)

    def hastened(self, factor: float) -> "Prices":
        return replace(self, rates={label: factor * rate for label, rate in self.rates.items()})

    def of_new(self, site: PulseSite, timing: PulseTiming) -> float:
        """Give what a shape costs in the place of the old pulse, apart from its flaws."""
        more_energy = timing.energy - site.energy
        return self.rate_at(site) * lost_s(site, timing) + self.energy * more_energy

    def of_old(self, site: PulseSite, in_the_plane: bool) -> float:
        """Give what the old pulse loses. Any phase that is alike at every B1 is forgiven."""
        a, b = self._elements(site, site.inverts_beside or self.shifts_hz)
        weights = np.array(self.b1.nodes(_B1_NODES).weights)
        if site.tips:
            meant = 2 * abs(site.a * site.b)
            return float(np.abs(1 - np.abs(weights @ (2 * a * b)) / meant).mean())
        if site.inverts and in_the_plane:
            return float(1 - np.abs(weights @ b**2).mean())
        lost = weight_of_a_miss(site) * np.mean(weights @ np.abs(a) ** 2)
        if site.inverts_beside:
            lost += np.mean(weights @ np.abs(self._elements(site, self.shifts_hz)[1]) ** 2)
        return float(lost)

    def _elements(self, site: PulseSite, ranges_hz: tuple[Range, ...]) -> Array:
        """Return A and B of the old pulse, as (2, B1 values, offsets)."""
        offsets_hz = spread_over(ranges_hz, _OFFSETS)
        scales = self.b1.nodes(_B1_NODES).scales
        trains = ([(at, b.with_rf_times(scale)) for at, b in site.train] for scale in scales)
        return np.stack([single_spin.combined(train, offsets_hz) for train in trains], axis=1)

    def best_rf_hz(self, site: PulseSite) -> float:
        """Give the rf at which a pulse of so many turns costs least in time and energy together."""
        rate = self.rate_at(site) * (_IDLE if site.room_s and not site.tips else 1)
        return math.sqrt(rate / self.energy) if self.energy else math.inf


def relaxation_rates(meter: HeightMeter, analysis: PathwayAnalysis) -> dict[Label, float]:
    """Give the rate at each site, from the R2 of the spins that are in the plane there.

    They are scaled to what the whole scan loses, which is less where one line is chosen.
    """
    original = meter.original
    relaxing = original.sample.relaxing(original.spins, original.timeline)
    system, observed = relaxing.system, original.timeline.observed
    space = Hilbert(swept(relaxing, observed, observed))
    jumps, r2 = redfield.jump_operators(space.sequence, space.spin), {}
    for number, spin in enumerate(system.spins):
        raising = space.spin(number, "xy")
        decay = np.vdot(raising, redfield.relaxed(jumps, raising)) / np.vdot(raising, raising)
        r2[spin.channel] = -decay.real
    expected = sum(rate * analysis.transverse_s(channel) for channel, rate in r2.items())
    lost = -math.log(meter.left_by(original.sample, original.experiment))
    scale = min(lost / expected, 1.0) if expected > 0 < lost else 1.0
    return {
        site.labels[0]: scale * sum(r * analysis.transverse_at(n, c) for c, r in r2.items())
        for n, site in enumerate(analysis.sites)
    }


def weight_of_a_miss(site: PulseSite) -> float:
    """A spin that is not inverted gives no signal, or in the middle of a t1 the opposite one."""
    return 2.0 if site.amid_t1 and site.inverts else 1.0


def lost_s(site: PulseSite, timing: PulseTiming) -> float:
    """Estimate for how much longer the signal relaxes, once the delays have made way."""
    longer_s = max(timing.duration_s, site.beside_s) - max(site.duration_s, site.beside_s)
    if site.tips:  # a time in which the spins precess is taken from a delay
        return longer_s - timing.evolution_s + site.evolution_s * bool(timing.evolution_s)
    if site.amid_t1 and site.inverts:  # an echo must undo what evolves meanwhile
        return 2 * longer_s
    if site.inverts and site.room_s and site.labels[0].kind == "shape":
        idle = _IDLE if timing.coupling is None else 1 - timing.coupling
        return idle * timing.duration_s - (1 - site.coupling) * site.duration_s
    within_s = min(longer_s, 2 * site.room_s) if site.room_s else 0.0
    return longer_s - (1 - _IDLE) * within_s

"""The peak heights by which a whole experiment is judged."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sordor_nmr.checks.experiment.measures.peaks import DecoupledFid
from sordor_nmr.checks.experiment.sample.choice import chosen_sample
from sordor_nmr.checks.experiment.spin_search import swept
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.experiment import Experiment
from sordor_nmr.model.regions import Range, Regions, spread_over
from sordor_nmr.model.spins import PlacedSpins
from sordor_nmr.model.timeline import Timeline
from sordor_nmr.redesign.sources.original import Original
from sordor_nmr.simulator.detection import Detection
from sordor_nmr.simulator.signal_profile import in_quadrature, profiles_of
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError

_USUAL_SPREAD, _AMIDE_SPREAD = 0.14, 0.05  # of a coupling: 125 to 165 Hz in CH, and 87 to 97 in NH
_SCALED = 0.5  # of the largest coupling; smaller ones stay as they are
_OFFSETS, _SHOWN_OFFSETS, _B1_NODES = 48, 121, 3
_FINE, _GOLDEN = 10_007, 0.618034
# Each column is one set of spins. In each row, one further offset or the coupling takes the middle
# of every quarter of its range once.
_QUARTERS = np.array([[0, 1, 2, 3], [2, 0, 3, 1], [1, 3, 0, 2], [3, 2, 1, 0]])


@dataclass(frozen=True, eq=False)
class Heights:
    """These are the `signal` and the `peak` by offset, in units of a perfect 90° pulse."""

    offsets_hz: Array
    signal: Array
    peak: Array

    def over(self, whole: float) -> "Heights":
        """Return them as shares of a signal."""
        return Heights(self.offsets_hz, self.signal / whole, self.peak / whole)


class HeightMeter:
    """The meter simulates any copy of an original on the same spins, bands and couplings."""

    def __init__(self, original: Original) -> None:
        self._original, self._spins = original, original.spins
        self._sample = chosen_sample(
            original.experiment, original.timeline, original.spins.system, original.request
        )

    @cached_property
    def regions(self) -> dict[str, Regions]:
        """These are the bands of the nuclei that have a spin, as far as they are known."""
        found = {}
        original = self._original
        for nucleus in filter(original.has_spin, original.timeline.channels):
            try:
                found[nucleus] = original.regions(nucleus)
            except InputError:
                continue
        return found or {nucleus: original.regions(nucleus) for nucleus in original.wanted}

    @cached_property
    def _largest_hz(self) -> float:
        return max(map(abs, self._spins.system.couplings_hz.values()), default=0.0)

    @cached_property
    def couplings_hz(self) -> Range | None:
        """This is the range of the largest coupling, if there is one."""
        if not (largest := self._largest_hz):
            return None
        system = self._spins.system
        pair = max(system.couplings_hz, key=lambda names: abs(system.couplings_hz[names]))
        is_amide = {system.spins[n].channel for n in pair} == {"1H", "15N"} and largest > 50
        spread = _AMIDE_SPREAD if is_amide else _USUAL_SPREAD
        usual = (float(f"{largest * (1 + sign * spread):.3g}") for sign in (-1, 1))
        return self._original.request.coupling_hz or (next(usual), next(usual))

    def spins_with(self, coupling_hz: float) -> PlacedSpins:
        """Give the largest coupling this size, and scale those like it."""
        system, largest = self._spins.system, self._largest_hz
        couplings = {
            pair: hertz * (coupling_hz / largest if abs(hertz) > _SCALED * largest else 1)
            for pair, hertz in system.couplings_hz.items()
        }
        return replace(self._spins, system=replace(system, couplings_hz=couplings))

    def along(self, experiment: Experiment, nucleus: str) -> Heights:
        """Sweep one nucleus, with the other spins and the couplings as `validate` has them."""
        offsets = spread_over(self._original.regions(nucleus).bands, _SHOWN_OFFSETS)
        rows, b1 = self._rows(experiment, 1), self._original.request.b1
        return self._heights(rows, self._spins, nucleus, offsets, b1.nodes(2 * _B1_NODES))

    def overall(self, experiment: Experiment, row: int = 1) -> Heights:
        """Sweep the nucleus whose band is hardest to cover, and average over the bands of the
        others and over the couplings.

        The offsets are uneven, since imperfect pulses make the signal ripple.
        """
        channels = self._original.timeline.channels
        nucleus = max(
            self.regions, key=lambda n: self.regions[n].width * (channels[n].hard_90_s or 0)
        )
        fine = spread_over(self.regions[nucleus].bands, _FINE)
        steps = np.arange(_OFFSETS)
        offsets = fine[((steps + steps * _GOLDEN % 1) * fine.size / _OFFSETS).astype(int)]
        rows, b1 = self._rows(experiment, row), self._original.request.b1.nodes(_B1_NODES)
        others = {name: regions for name, regions in self.regions.items() if name != nucleus}
        each = []
        for shares in (_QUARTERS.T + 0.5)[: None if others or self.couplings_hz else 1] / 4:
            spins = self._spins
            if self.couplings_hz:
                spins = self.spins_with(float(np.interp(shares[0], (0, 1), self.couplings_hz)))
            for share, (name, regions) in zip(shares[1:], others.items(), strict=False):
                places = spread_over(regions.bands, _SHOWN_OFFSETS)
                spins = spins.moved(name, places[int(share * places.size)])
            each.append(self._heights(rows, spins, nucleus, offsets, b1))
        signal, peak = np.mean([(row.signal, row.peak) for row in each], axis=0)
        return Heights(offsets, signal, peak)

    def _rows(self, experiment: Experiment, row: int) -> list[Timeline]:
        """Read a row with its partners in quadrature, which free it of every t1's cosine."""
        rows = [row]
        for nucleus in self.regions:
            rows += filter(None, [experiment.row_order.partner(row, nucleus) for row in rows])
        return [experiment.read(number).as_run for number in dict.fromkeys(rows)]

    def _heights(
        self, rows: list[Timeline], spins: PlacedSpins, nucleus: str, offsets_hz: Array, b1: B1
    ) -> Heights:
        system = swept(self._sample.as_asked(spins, rows[0]), nucleus, rows[0].observed)
        signal = in_quadrature(profiles_of(Detection(rows, system), offsets_hz, b1))
        efficiency = DecoupledFid(rows[0], system).efficiency(offsets_hz, b1)
        return Heights(offsets_hz, signal, signal * efficiency)

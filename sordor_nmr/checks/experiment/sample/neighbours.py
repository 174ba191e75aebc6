"""The spins that lie next to those of a labelled protein, and carry no signal themselves."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sordor_nmr.checks.experiment.sample import sites
from sordor_nmr.checks.experiment.sample.heights import band_swept
from sordor_nmr.checks.experiment.sample.sites import Site
from sordor_nmr.model.spins import Spin, SpinSystem, SweptSystem
from sordor_nmr.model.timeline import Timeline, bursts_in
from sordor_nmr.support.arrays import Array

_NEXT_TO = {
    sites.AMIDE_N: ((sites.ALPHA, -11.0), (sites.CARBONYL, -15.0), (sites.AMIDE_H, -92.0)),
    sites.CARBONYL: ((sites.ALPHA, 55.0), (sites.AMIDE_N, -15.0)),
    sites.ALPHA: ((sites.CARBONYL, 55.0), (sites.BETA, 35.0), (sites.AMIDE_N, -11.0)),
}
"""The neighbours of each site, with their couplings in Hz."""
_NUCLEI = {
    sites.AMIDE_N: "15N",
    sites.AMIDE_H: "1H",
    sites.ALIPHATIC_H: "1H",
}  # all the others are 13C
_BACKBONE_PPM = {sites.AMIDE_N: (100, 135), sites.CARBONYL: (169, 185), sites.ALPHA: (30, 75)}
_SHIFTS, _THREE_BONDS_HZ = 5, 7.0


@dataclass(frozen=True)
class Neighbour:
    """A spin of some `site` is coupled to the spin of that `number`, which is at the site `of`.

    It `is_active` if the system holds such a spin already, and the signal passes through it.
    """

    number: int
    of: Site
    site: Site
    coupling_hz: float
    is_active: bool

    @property
    def nucleus(self) -> str:
        return _NUCLEI.get(self.site, "13C")

    @property
    def shares_band(self) -> bool:
        """Whether it lies so near that no ordinary pulse tells the two apart."""
        return self.site == sites.BETA

    def added_to(self, system: SpinSystem, coupling_hz: float) -> SweptSystem:
        """Add it with no polarisation. A sweep then moves it alone, from the carrier."""
        new = len(system.spins)
        larger = replace(
            system,
            spins=(*system.spins, Spin(self.site.name, self.nucleus, polarisation=0.0)),
            couplings_hz={**system.couplings_hz, (self.number, new): coupling_hz},
        )
        return band_swept(larger, [new])

    def offsets_hz(self, timeline: Timeline) -> Array:
        """Spread a few offsets over the shifts that it may have."""
        assert self.site.shifts_ppm
        shares = (np.arange(_SHIFTS) + 0.5) / _SHIFTS
        shifts_ppm = np.interp(shares, (0, 1), self.site.shifts_ppm)
        return timeline.channels[self.nucleus].offset_hz(np.asarray(shifts_ppm))


def neighbours_of(system: SpinSystem, timeline: Timeline) -> Iterator[Neighbour]:
    """Yield the neighbours of a backbone's spins, where their nucleus gets any rf."""
    played = {b.channel for b in bursts_in(timeline.scans[0].whole) if b.waveform.peak_hz}
    kinds = sites.sites_of(system, timeline)
    for number, kind in enumerate(kinds):
        ppm = sites.shift_ppm(system, number, timeline)
        low, high = _BACKBONE_PPM.get(kind, (0, 0))
        if ppm is None or not low < ppm < high:
            continue
        coupled = {kinds[sum(pair) - number] for pair in system.couplings_hz if number in pair}
        for site, coupling_hz in _NEXT_TO[kind]:
            neighbour = Neighbour(number, kind, site, coupling_hz, site in coupled)
            if neighbour.nucleus in played & timeline.channels.keys():
                yield neighbour


def further_protons(system: SpinSystem, timeline: Timeline) -> Iterator[Neighbour]:
    """Yield the protons that any sample has: one three bonds away, and the second of a CH2."""
    kinds = sites.sites_of(system, timeline)
    protons = [n for n, spin in enumerate(system.spins) if spin.channel == "1H"]
    if len(protons) != 1 or "1H" not in timeline.channels:
        return
    yield Neighbour(protons[0], kinds[protons[0]], sites.ALIPHATIC_H, _THREE_BONDS_HZ, False)
    for number in sites.bonded(system, protons[0]):
        if system.spins[number].channel == "13C":
            hertz = next(
                hz for pair, hz in system.couplings_hz.items() if {*pair} == {number, *protons}
            )
            yield Neighbour(number, kinds[number], sites.ALIPHATIC_H, hertz, False)

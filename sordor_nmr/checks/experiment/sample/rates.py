"""What relaxes each spin of a protein that tumbles as a rigid sphere.

Anisotropies, and dipolar couplings along bonds, interfere with each other and are simulated as they
are. A spin that is not in the system only adds to the rates R1 and R2 of those near it.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

from sordor_nmr.checks.experiment.sample import sites
from sordor_nmr.checks.experiment.sample.sites import Site, bonded, sites_of
from sordor_nmr.model.molecule import Molecule
from sordor_nmr.model.spins import Interaction, Spin, SpinSystem, Tumbling
from sordor_nmr.model.timeline import Timeline
from sordor_nmr.support.nuclei import find_nucleus

SLOW_S = 1.0
"""This is T1 and T2 in a small molecule, and of a nucleus whose relaxation is not known."""
_TWO_PROTONS_HZ = 120_120.0  # their dipolar coupling at a distance of 1 Å
_NH_ANGSTROM, _CH_ANGSTROM, _HH_ANGSTROM = 1.02, 1.09, 1.78
_BETWEEN_BONDS_DEG = {"15N": 120.0, "13C": 109.5}
# A methyl group spins so fast that each coupling in it lies along its axis, scaled by these.
_ALONG_A_BOND, _BETWEEN_PROTONS = -1 / 3, -1 / 2
_METHYL_RATE = 1.5  # that spinning adds to R1 and R2


def in_protein(
    system: SpinSystem, molecule: Molecule, timeline: Timeline, field_t: float
) -> SpinSystem:
    """Give the spins the relaxation of their sites. One that states a T2 keeps its own."""
    assert molecule.tau_c_s
    protein = _Protein(system, Tumbling(molecule.tau_c_s, field_t), molecule.deuterated, timeline)
    spins = tuple(map(protein.spin, range(len(system.spins))))
    return replace(system, spins=spins, tumbling=replace(protein.tumbling, groups=protein.groups))


def _coupling_hz(first: str, second: str, angstrom: float) -> float:
    ratios = (find_nucleus(each).ratio_percent / 100 for each in (first, second))
    return _TWO_PROTONS_HZ * math.prod(ratios) / angstrom**3


class _Protein:
    def __init__(
        self, system: SpinSystem, tumbling: Tumbling, deuterated: bool, timeline: Timeline
    ) -> None:
        self._system, self.tumbling, self._deuterated = system, tumbling, deuterated
        self._sites = sites_of(system, timeline)
        self._modelled = [n for n, spin in enumerate(system.spins) if math.isinf(spin.t2_s)]

    def _bonded(self, number: int) -> list[int]:
        return [each for each in bonded(self._system, number) if each in self._modelled]

    def _larmor_hz(self, nucleus: str) -> float:
        return find_nucleus(nucleus).frequency_hz(self.tumbling.field_t)

    # What is simulated as it is

    @property
    def groups(self) -> tuple[tuple[Interaction, ...], ...]:
        """Each heavy atom makes a group with its protons, and any other proton one by itself."""
        spins = self._system.spins
        centres = (n for n in self._modelled if spins[n].channel != "1H" or not self._bonded(n))
        groups = (tuple(filter(lambda each: each.size_hz, self._around(n))) for n in centres)
        return tuple(filter(None, groups))

    def _around(self, centre: int) -> Iterator[Interaction]:
        site, nucleus = self._sites[centre], self._system.spins[centre].channel
        protons, is_methyl = self._bonded(centre), site == sites.METHYL
        between_deg = 0.0 if is_methyl else _BETWEEN_BONDS_DEG.get(nucleus, 0.0)
        yield self._anisotropy(centre, site.angle_deg)
        for place, proton in enumerate(protons):
            size_hz = _bond_hz(site, nucleus, "1H")
            yield Interaction((centre, proton), -size_hz, place * between_deg)
            yield self._anisotropy(proton, place * between_deg)
        for pair in combinations(protons, 2):
            size_hz = _coupling_hz("1H", "1H", _HH_ANGSTROM) * math.sqrt(site.order)
            if is_methyl:
                yield Interaction(pair, -size_hz * _BETWEEN_PROTONS)
            else:
                yield Interaction(pair, -size_hz, between_deg / 2 + 90)

    def _anisotropy(self, number: int, angle_deg: float) -> Interaction:
        site, larmor_hz = self._sites[number], self._larmor_hz(self._system.spins[number].channel)
        size_hz = 2 / 3 * 1e-6 * site.anisotropy_ppm * larmor_hz * math.sqrt(site.order)
        return Interaction((number,), size_hz, angle_deg)

    # What only adds to the rates

    def spin(self, number: int) -> Spin:
        spin, site = self._system.spins[number], self._sites[number]
        if number not in self._modelled:
            return spin
        if site == sites.UNKNOWN:
            return replace(spin, t1_s=SLOW_S, t2_s=SLOW_S)
        rates = list(self._further_rates(number))
        if not rates:
            return spin
        r1, r2 = map(sum, zip(*rates, strict=True))
        return replace(spin, t1_s=1 / r1, t2_s=1 / r2)

    def _further_rates(self, number: int) -> Iterator[tuple[float, float]]:
        site, nucleus = self._sites[number], self._system.spins[number].channel
        if site.others_angstrom:
            size_hz = _coupling_hz(nucleus, "1H", site.others_angstrom[self._deuterated])
            yield self._by_a_dipole(nucleus, "1H", size_hz * math.sqrt(site.order))
        if site in (sites.METHYL, sites.METHYL_H):
            yield _METHYL_RATE, _METHYL_RATE
        if not self._bonded(number):
            other = "2H" if self._deuterated and nucleus == "13C" else "1H"
            for _ in range(site.protons):
                yield self._by_a_dipole(nucleus, other, _bond_hz(site, nucleus, other))

    def _by_a_dipole(self, nucleus: str, other: str, size_hz: float) -> tuple[float, float]:
        """Give R1 and R2 by Solomon's equations, for a partner that stays at equilibrium."""
        hertz, other_hz = self._larmor_hz(nucleus), self._larmor_hz(other)
        at_zero, at_own, at_other, at_difference, at_sum = map(
            self.tumbling.spectral_density_s,
            (0, hertz, other_hz, hertz - other_hz, hertz + other_hz),
        )
        spin = find_nucleus(other).twice_spin / 2
        strength = (math.pi * size_hz) ** 2 * spin * (spin + 1) * 4 / 3
        r1 = strength * (at_difference + 3 * at_own + 6 * at_sum)
        return r1, r1 / 2 + strength * (2 * at_zero + 3 * at_other)


def _bond_hz(site: Site, nucleus: str, hydrogen: str) -> float:
    """Give the dipolar coupling along a bond, as the site's own motion leaves it."""
    angstrom = _NH_ANGSTROM if nucleus == "15N" else _CH_ANGSTROM
    size_hz = _coupling_hz(nucleus, hydrogen, angstrom) * math.sqrt(site.order)
    return size_hz * (_ALONG_A_BOND if site == sites.METHYL else 1)

"""The kinds of site in a protein, and which of them a spin is, by its shift and its bonds.

Shifts, bonds and anisotropies are usual values, and were not measured. A single proton stands for
all that lie near a site. For amides and Cα it lies at the distances that ChemEx takes.
"""

from dataclasses import dataclass

from sordor_nmr.model.regions import Range
from sordor_nmr.model.spins import SpinSystem
from sordor_nmr.model.timeline import Timeline

_BONDED_HZ = 60.0  # a larger coupling to a proton is over one bond
_METHYL_PPM, _AROMATIC_PPM, _CARBONYL_PPM = 30.0, 100.0, 165.0  # where such carbons end or begin
_AMIDE_PPM, _NUCLEOBASE_PPM = 6.0, 135.0  # where amide protons begin, and their nitrogens end


@dataclass(frozen=True)
class Site:
    """Spins of one kind lie within `shifts_ppm`, and their bonds have the order parameter `order`.

    Their shift along its axis, less that across it, is `anisotropy_ppm`, and that axis lies at
    `angle_deg` to the bond. They carry so many `protons`. The proton that stands for all others is
    `others_angstrom` away, in a protonated and in a deuterated protein.
    """

    name: str
    shifts_ppm: Range | None = None
    anisotropy_ppm: float = 0.0
    angle_deg: float = 0.0
    protons: int = 0
    others_angstrom: tuple[float, float] | None = None
    order: float = 0.85


_NEAR_A_PROTON, _NEAR_A_CARBON = (1.85, 2.48), (1.70, 2.03)
_METHYL_ORDER = 0.65

AMIDE_H = Site("amide protons", (6.5, 10.0), -8.0, others_angstrom=_NEAR_A_PROTON)
ALPHA_H = Site("Hα", (3.5, 5.5), others_angstrom=_NEAR_A_PROTON)
ALIPHATIC_H = Site("aliphatic protons", (0.5, 5.5), others_angstrom=_NEAR_A_PROTON)
AROMATIC_H = Site("aromatic protons", (6.5, 8.5), others_angstrom=(2.2, 2.48))
METHYL_H = Site("methyl protons", (0.0, 1.6), others_angstrom=(1.95, 2.4), order=_METHYL_ORDER)
AMIDE_N = Site("15N", (104.0, 132.0), 160.0, 17.0, protons=1)
IMINO_H = Site("imino protons", (10.0, 14.5), -8.0, others_angstrom=(2.2, 2.48))
IMINO_N = Site("imino 15N", (142.0, 165.0), 120.0, 17.0, protons=1)
RING_N = Site("ring 15N", None, 200.0)
# Its principal values of 70, 5 and -75 ppm relax it as an axial anisotropy of this size does.
CARBONYL = Site("C′", (171.0, 180.0), 125.8)
ALPHA = Site("Cα", (44.0, 66.0), 25.0, 90.0, 1, _NEAR_A_CARBON)
BETA = Site("Cβ", (18.0, 45.0), 25.0, 90.0, 2, _NEAR_A_CARBON)
ALIPHATIC = Site("aliphatic carbons", (10.0, 70.0), 25.0, 90.0, 1, _NEAR_A_CARBON)
AROMATIC = Site("aromatic carbons", (110.0, 160.0), -170.0, 90.0, 1, _NEAR_A_CARBON)
METHYL = Site("methyl carbons", (10.0, 26.0), -28.0, 0.0, 3, order=_METHYL_ORDER)
_OTHERS = {
    "19F": Site("19F", None, 75.0, others_angstrom=(2.2, 2.8)),
    "31P": Site("31P", None, 150.0),
}
UNKNOWN = Site("other spins")

_PROTON_ON = {
    AMIDE_N: AMIDE_H,
    IMINO_N: IMINO_H,
    ALPHA: ALPHA_H,
    AROMATIC: AROMATIC_H,
    METHYL: METHYL_H,
}
_NAMED = {"CA": ALPHA, "CB": BETA}


def bonded(system: SpinSystem, number: int) -> list[int]:
    """List the protons that a spin carries, or the spin that carries a proton."""
    spins = system.spins
    return [
        sum(pair) - number
        for pair, hertz in system.couplings_hz.items()
        if number in pair
        and abs(hertz) > _BONDED_HZ
        and sum(spins[each].channel == "1H" for each in pair) == 1
    ]


def shift_ppm(system: SpinSystem, number: int, timeline: Timeline) -> float | None:
    spin = system.spins[number]
    channel = timeline.channels.get(spin.channel)
    return channel.ppm(spin.offset_hz) if channel else None


def site_of(system: SpinSystem, number: int, timeline: Timeline) -> Site:
    spin, ppm = system.spins[number], shift_ppm(system, number, timeline)
    if spin.channel == "15N":
        if ppm is None or ppm < _NUCLEOBASE_PPM:
            return AMIDE_N
        return IMINO_N if bonded(system, number) else RING_N
    if spin.channel == "13C":
        return _NAMED.get(spin.name.upper()) or _carbon(ppm, len(bonded(system, number)))
    if spin.channel != "1H":
        return _OTHERS.get(spin.channel, UNKNOWN)
    if carriers := bonded(system, number):
        return _PROTON_ON.get(site_of(system, carriers[0], timeline), ALIPHATIC_H)
    if ppm is None or ppm < _AMIDE_PPM:
        return ALIPHATIC_H
    is_coupled = any(number in pair for pair in system.couplings_hz)
    return AROMATIC_H if is_coupled else AMIDE_H


def sites_of(system: SpinSystem, timeline: Timeline) -> list[Site]:
    return [site_of(system, number, timeline) for number in range(len(system.spins))]


def _carbon(ppm: float | None, protons: int) -> Site:
    if protons == 3 or (ppm is not None and ppm < _METHYL_PPM and protons != 2):
        return METHYL
    if ppm is None or ppm < _AROMATIC_PPM:
        return ALIPHATIC
    return AROMATIC if protons or ppm < _CARBONYL_PPM else CARBONYL

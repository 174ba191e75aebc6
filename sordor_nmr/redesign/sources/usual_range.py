"""The band that a copy is made for: where its nucleus usually lies, and not only this folder's.

People widen a dimension and move its carrier, and peaks fold in from beyond it.
"""

import numpy as np

from sordor_nmr.checks.experiment.sample import sites
from sordor_nmr.model.regions import Range
from sordor_nmr.model.spins import SpinSystem
from sordor_nmr.model.timeline import Timeline
from sordor_nmr.simulator import single_spin
from sordor_nmr.simulator.signal_profile import band_within

# These are in ppm: the width that people set, and the shifts that the spins have.
_USUAL: dict[str, tuple[float, Range | None]] = {
    "1H": (21.0, None),
    "13C": (220.0, (5.0, 220.0)),
    "15N": (50.0, None),
    "19F": (100.0, None),
}
_CARBON_ON: dict[str, tuple[float, Range | None]] = {
    "1H": (165.0, (5.0, 160.0)),
    "19F": (120.0, (75.0, 170.0)),
}
_PROTONS_OF_A_PROTEIN = 16.0
_ONE_BOND_HZ = 100.0
_OF_A_SITE = 1.6  # times the range of a protein's site, which leaves out the rare shifts
_WIDENED = 1.25  # times the folder's own width, where no usual one holds
_NEARLY_EVEN = 1.25  # so much wider a band is taken, if it then lies evenly about the carrier
_AROUND_WATER, _FURTHEST = 0.3, 4.0  # in ppm; the second is from the middle of the amides
_ALIKE = 0.1  # in |B|²
BESIDE_AMIDES_PPM = 0.0, 4.9
"""Shapes for the amides leave these protons on z: the aliphatic ones, and the water."""
CARBONS_OF_A_PROTEIN_PPM = (10.0, 75.0), (168.0, 184.0)
"""These are the carbons that are coupled to the backbone."""


def usual_band(
    timeline: Timeline, system: SpinSystem, nucleus: str, width_hz: float | None, is_protein: bool
) -> Range | None:
    """Give the band from the carrier, if anything tells it. `width_hz` is that of a dimension."""
    channel = timeline.channels[nucleus]
    width_ppm, shifts_ppm = _usual(timeline, system, nucleus, is_protein)
    pulses = [b.label for b in timeline.bursts if b.channel == nucleus and not b.label.continuous]
    if width_hz and not is_protein and pulses and all(each.kind == "shape" for each in pulses):
        return -width_hz / 2, width_hz / 2  # since the shapes select no more than that
    if width_hz and nucleus != "1H" and (is_protein or not width_ppm):
        width_hz *= _WIDENED
    if not (half_hz := max(width_hz or 0, width_ppm * channel.base_hz / 1e6) / 2):
        return None
    low, high = -half_hz, half_hz
    if shifts_ppm and nucleus != timeline.observed:  # whose filter lets no peak fold in
        first, last = map(channel.offset_hz, shifts_ppm)
        if first < half_hz and last > -half_hz:  # or the experiment aims at other spins
            low, high = min(low, first), max(high, last)
    even_hz = max(-low, high)
    return (-even_hz, even_hz) if 2 * even_hz < _NEARLY_EVEN * (high - low) else (low, high)


def _usual(
    timeline: Timeline, system: SpinSystem, nucleus: str, is_protein: bool
) -> tuple[float, Range | None]:
    spins = system.spins
    own = [n for n, spin in enumerate(spins) if spin.channel == nucleus and not spin.apart]
    if is_protein and nucleus == "1H":
        return _PROTONS_OF_A_PROTEIN, None
    if own and is_protein:
        if shifts_ppm := sites.site_of(system, own[0], timeline).shifts_ppm:
            return _OF_A_SITE * (shifts_ppm[1] - shifts_ppm[0]), shifts_ppm
    elif own and nucleus == "13C" != timeline.observed:
        for pair, hertz in system.couplings_hz.items():
            partner = spins[sum(pair) - own[0]].channel if own[0] in pair else ""
            if abs(hertz) > _ONE_BOND_HZ and partner in _CARBON_ON:
                return _CARBON_ON[partner]
    return _USUAL.get(nucleus, (0.0, None))


def amide_band(timeline: Timeline, system: SpinSystem, solvent_hz: float | None) -> Range | None:
    """Give the 1H band of an experiment that sees only a protein's amides, with the water."""
    if not (site := _amide_site(timeline, system)):
        return None
    channel, (low, high) = timeline.channels["1H"], site
    more = (_OF_A_SITE - 1) / 2 * (high - low)
    edges = [channel.offset_hz(low - more), channel.offset_hz(high + more)]
    if solvent_hz is not None:
        edges += [solvent_hz + sign * _AROUND_WATER * channel.base_hz / 1e6 for sign in (-1, 1)]
    return min(edges), max(edges)


def selected_band(timeline: Timeline, system: SpinSystem) -> Range | None:
    """Give the band on which all its shapes for the amides act, as in BEST and SOFAST."""
    if not (site := _amide_site(timeline, system)):
        return None
    offset_hz = timeline.channels["1H"].offset_hz
    offsets = offset_hz(np.mean(site) + np.linspace(-_FURTHEST, _FURTHEST, 161))
    middle, is_alike = offsets.size // 2, []
    for burst in timeline.bursts:
        if burst.channel == "1H" and burst.label.kind == "shape":
            tried = np.r_[offsets, offset_hz(sum(BESIDE_AMIDES_PPM) / 2)] - burst.offset_hz
            *tipped, aliphatic = np.abs(single_spin.elements(burst, tried)[1]) ** 2
            if tipped[middle] > 2 * _ALIKE > 10 * aliphatic:
                is_alike.append(np.abs(tipped - tipped[middle]) < _ALIKE)
    band = band_within(offsets - offsets[middle], np.all(is_alike, axis=0)) if is_alike else None
    if band is None or band[1] <= band[0]:
        return None
    return float(band[0] + offsets[middle]), float(band[1] + offsets[middle])


def _amide_site(timeline: Timeline, system: SpinSystem) -> Range | None:
    protons = [number for number, spin in enumerate(system.spins) if spin.channel == "1H"]
    if timeline.observed != "1H" or len(protons) != 1 or not sites.bonded(system, protons[0]):
        return None
    site = sites.site_of(system, protons[0], timeline)
    return site.shifts_ppm if site in (sites.AMIDE_H, sites.IMINO_H) else None

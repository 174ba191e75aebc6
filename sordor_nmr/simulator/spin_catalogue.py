"""This module holds the usual couplings and polarisations of the spins in an experiment."""

from collections import Counter
from dataclasses import replace

from sordor_nmr.model.spins import Spin, SweptSystem
from sordor_nmr.model.timeline import Timeline
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.nuclei import find_nucleus

ONE_BOND_HZ = {
    frozenset({"1H", "13C"}): 145.0,
    frozenset({"1H", "15N"}): -92.0,
    frozenset({"13C", "15N"}): -15.0,
    frozenset({"13C", "19F"}): -280.0,
    frozenset({"1H", "29Si"}): -200.0,
}
_MOST_SPINS = 4


def polarisation(nucleus: str, observed: str, lower_too: bool = False) -> float:
    """Return a polarisation against the observed nucleus. Lower, slower ones count as none."""
    ratio = find_nucleus(nucleus).ratio_percent / find_nucleus(observed).ratio_percent
    return ratio if ratio >= 1 or lower_too else 0.0


def assumed_system(timeline: Timeline, sweep: str, stated_hz: float | None = None) -> SweptSystem:
    """Put one spin on each channel, in a chain of bonds from the observed one.

    The nearest is the one that is decoupled, or else pulsed most. `stated_hz` is the program's own
    coupling, for a pair that has no usual one.
    """
    observed = timeline.observed
    pulses = Counter(burst.channel for burst in timeline.bursts if not burst.label.continuous)
    others = [
        nucleus
        for nucleus in timeline.channels
        if nucleus != observed and (find_nucleus(nucleus).twice_spin == 1 or nucleus == sweep)
    ]
    others.sort(key=lambda nucleus: (nucleus not in timeline.decoupled, -pulses[nucleus]))
    nuclei = [observed, *others][:_MOST_SPINS]
    couplings = {}
    for n, nucleus in enumerate(nuclei[1:], 1):
        # A proton hangs on the observed spin; any other nucleus goes on from the last.
        partner = 0 if nucleus == "1H" or nuclei[n - 1] == "1H" else n - 1
        usual = ONE_BOND_HZ.get(
            frozenset({nuclei[partner], nucleus}), stated_hz if n == 1 else None
        )
        if usual:
            couplings[partner, n] = usual
    spins = [Spin(_name(each), each, polarisation=polarisation(each, observed)) for each in nuclei]
    return SweptSystem(tuple(spins), couplings, sweep)


def _name(nucleus: str) -> str:
    return nucleus.lstrip("0123456789")


def fully_polarised(system: SweptSystem, observed: str) -> SweptSystem:
    spins = (
        replace(spin, polarisation=spin.polarisation or polarisation(spin.channel, observed, True))
        for spin in system.spins
    )
    return SweptSystem(tuple(spins), system.couplings_hz, system.sweep)


def check_fits(system: SweptSystem, observed: str) -> None:
    present = {spin.channel for spin in system.spins}
    for nucleus, role in ((observed, "observed"), (system.sweep, "swept")):
        if nucleus not in present:
            raise InputError(f"{arg('spins')}: there is no spin of {nucleus}, which is {role}")

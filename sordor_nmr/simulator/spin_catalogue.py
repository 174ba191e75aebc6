"""This module is the catalogue of spin systems on which an experiment may be simulated."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from sordor_nmr.model.spins import Spin, SpinSystem, SweptSystem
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
_LONG_RANGE_HZ, _HOMONUCLEAR_HZ = 8.0, {"13C": 50.0}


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


def likely_systems(system: SpinSystem, observed: str) -> Iterator[tuple[str, SpinSystem]]:
    """Yield the usual variants of a system of one-bond pairs, each with the words that name it."""
    spins, couplings = system.spins, system.couplings_hz
    if couplings:
        weak = dict.fromkeys(couplings, _LONG_RANGE_HZ)
        yield f"a long-range coupling of {_LONG_RANGE_HZ:g} Hz", SpinSystem(spins, weak)
    for n, spin in enumerate(spins):
        alone = sum(other.channel == spin.channel for other in spins) == 1
        if not alone or len(spins) > 2 or spin.channel not in (observed, *_HOMONUCLEAR_HZ):
            continue
        hertz = _HOMONUCLEAR_HZ.get(spin.channel, _LONG_RANGE_HZ)
        more, links = list(spins), dict(couplings)
        for count in ("two", "three")[: 3 - len(spins)]:
            links |= {(other, len(more)): hertz for other in {n, *range(len(spins), len(more))}}
            more.append(replace(spin, name=count, offset_hz=17 * hertz * len(more)))
            yield f"{count} coupled spins of {spin.channel}", SpinSystem(tuple(more), dict(links))
    if [spin.channel for spin in spins] == ["1H", "13C"] and couplings:
        methyl = {(n, 3): couplings[0, 1] for n in range(3)}
        yield "a methyl group", SpinSystem((*[spins[0]] * 3, spins[1]), methyl)

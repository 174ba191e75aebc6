"""The spins on which an experiment is simulated. A system is a `Sequence` with no steps."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace

from sordor_nmr.model.sequence import Sequence, Spin
from sordor_nmr.model.timeline import Timeline
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.nuclei import NEGATIVE_GAMMA, find_nucleus
from sordor_nmr.support.units import show_frequency

ONE_BOND_HZ = {
    frozenset({"1H", "13C"}): 145.0,
    frozenset({"1H", "15N"}): -92.0,
    frozenset({"13C", "15N"}): -15.0,
    frozenset({"13C", "19F"}): -280.0,
    frozenset({"1H", "29Si"}): -200.0,
}
_MOST_SPINS = 4


def system_of(
    spins: Iterable[Spin], couplings_hz: Mapping[tuple[int, int], float], sweep: str
) -> Sequence:
    """At equilibrium."""
    spins = tuple(spins)
    initial = tuple((spin.polarisation, ((n, "z"),)) for n, spin in enumerate(spins))
    return Sequence("spins", (), spins, dict(couplings_hz), initial=initial, sweep=sweep)


def with_reduced_couplings(system: Sequence) -> Sequence:
    """The same spins with every γ taken as positive, as offsets that rise with ppm take them.

    That turns a spin of negative γ upside down, so its couplings to the others change sign.
    """
    signs = [-1 if spin.channel in NEGATIVE_GAMMA else 1 for spin in system.spins]
    couplings = {(i, j): signs[i] * signs[j] * hz for (i, j), hz in system.couplings_hz.items()}
    return replace(system, couplings_hz=couplings)


def polarisation(nucleus: str, observed: str, lower_too: bool = False) -> float:
    """Against the observed nucleus. Those of lower frequency recover slowly, and count as none."""
    ratio = find_nucleus(nucleus).ratio_percent / find_nucleus(observed).ratio_percent
    return ratio if ratio >= 1 or lower_too else 0.0


def assumed_system(timeline: Timeline, sweep: str, stated_hz: float | None = None) -> Sequence:
    """One spin on each channel, in a chain of bonds from the observed one.

    The nearest is the one that is decoupled, or else pulsed most. `stated_hz` is the program's
    own coupling, for a pair that has no usual one.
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
    return system_of(spins, couplings, sweep)


def _name(nucleus: str) -> str:
    return nucleus.lstrip("0123456789")


def fully_polarised(system: Sequence, observed: str) -> Sequence:
    spins = (
        replace(spin, polarisation=spin.polarisation or polarisation(spin.channel, observed, True))
        for spin in system.spins
    )
    return system_of(spins, system.couplings_hz, system.sweep)


def check_fits(system: Sequence, observed: str) -> None:
    present = {spin.channel for spin in system.spins}
    for nucleus, role in ((observed, "observed"), (system.sweep, "swept")):
        if nucleus not in present:
            raise InputError(f"{arg('spins')}: there is no spin of {nucleus}, which is {role}")


def described(system: Sequence) -> str:
    spins = system.spins
    names = [
        spin.name if len(spins) > len({s.channel for s in spins}) else spin.channel
        for spin in spins
    ]
    parts = [
        ", ".join(
            name if spin.polarisation else f"{name} (not polarised)"
            for name, spin in zip(names, spins, strict=True)
        )
    ]
    parts += [
        f"J({names[i]}, {names[j]}) = {show_frequency(hertz)}"
        for (i, j), hertz in system.couplings_hz.items()
    ]
    if system.relaxes:
        parts.append("with relaxation")
    return "; ".join(parts)

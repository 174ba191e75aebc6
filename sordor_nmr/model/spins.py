"""Spins, and the systems of coupled spins that are simulated."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from sordor_nmr.support.errors import InputError, arg, check_range
from sordor_nmr.support.units import show_frequency

OWN_CHANNEL = ""
"""This is the channel of spins that name no nucleus: whichever the pulses were made for."""


@dataclass(frozen=True)
class Spin:
    """A spin lies `offset_hz` above its channel's carrier.

    One that is `apart` lies in a band of its own, as a carbonyl does beside an alpha carbon. It
    stays there when its channel is swept, and all its couplings are weak.
    """

    name: str = "I"
    channel: str = OWN_CHANNEL
    offset_hz: float = 0.0
    t1_s: float = math.inf
    t2_s: float = math.inf
    polarisation: float = 1.0
    apart: bool = False

    def __post_init__(self) -> None:
        if self.t2_s > 2 * self.t1_s:
            raise InputError(f"spin {self.name}: T2 cannot exceed twice T1")


def bands_of(spins: Sequence[Spin]) -> list[list[int]]:
    """Gather the spins that are alike. Relaxation keeps the coherence order of each such band."""
    bands: dict[str | int, list[int]] = {}
    for number, spin in enumerate(spins):
        bands.setdefault(number if spin.apart else spin.channel, []).append(number)
    return list(bands.values())


Operator = tuple[tuple[float, tuple[tuple[int, str], ...]], ...]
"""An operator is a sum of (coefficient, product of (spin index, "x" | "y" | "z" | "xy"))."""


@dataclass(frozen=True)
class Interaction:
    """An interaction is the shift anisotropy of one spin, or the dipolar coupling of two.

    With its axis along the field it adds `size_hz` times Iz, or times 2IzSz. In the molecule, that
    axis lies at `angle_deg`.
    """

    spins: tuple[int, ...]
    size_hz: float
    angle_deg: float = 0.0


@dataclass(frozen=True)
class Tumbling:
    """A molecule tumbles in a field. The interactions within each of its `groups` interfere."""

    tau_c_s: float
    field_t: float
    groups: tuple[tuple[Interaction, ...], ...] = ()

    def spectral_density_s(self, frequency_hz: float) -> float:
        return 0.4 * self.tau_c_s / (1 + (2 * math.pi * frequency_hz * self.tau_c_s) ** 2)


@dataclass(frozen=True)
class SpinSystem:
    """A spin system is a few spins-1/2, and the couplings between pairs of them by their index.

    Its `tumbling` relaxes them, beside their own T1 and T2.
    """

    spins: tuple[Spin, ...]
    couplings_hz: Mapping[tuple[int, int], float] = field(default_factory=dict)
    tumbling: Tumbling | None = field(default=None, kw_only=True)

    @property
    def relaxes(self) -> bool:
        return bool(self.tumbling) or any(math.isfinite(spin.t2_s) for spin in self.spins)

    def with_relaxation(self, t1_s: float | None, t2_s: float | None) -> Self:
        """Give every spin the same relaxation times. T1 alone also bounds T2."""
        for name, value in ((arg("t1_s"), t1_s), (arg("t2_s"), t2_s)):
            check_range(name, 1 if value is None else value, 1e-6, 1e6, " s")
        spins = [
            replace(spin, t1_s=t1_s or spin.t1_s, t2_s=t2_s or min(spin.t2_s, t1_s or math.inf))
            for spin in self.spins
        ]
        return replace(self, spins=tuple(spins))

    def without_relaxation(self) -> Self:
        spins = (replace(spin, t1_s=math.inf, t2_s=math.inf) for spin in self.spins)
        return replace(self, spins=tuple(spins), tumbling=None)

    def swept(self, channel: str) -> "SweptSystem":
        return SweptSystem(self.spins, self.couplings_hz, channel, tumbling=self.tumbling)


@dataclass(frozen=True)
class SweptSystem(SpinSystem):
    """In a swept system, the spins on the channel `sweep` move across the band.

    It starts in the state `initial`, which is equilibrium unless another is given.
    """

    sweep: str = OWN_CHANNEL
    initial: Operator = ()

    def __post_init__(self) -> None:
        along_z = tuple((spin.polarisation, ((n, "z"),)) for n, spin in enumerate(self.spins))
        object.__setattr__(self, "initial", self.initial or along_z)


def described(system: SpinSystem, shifts_ppm: Mapping[str, float] | None = None) -> str:
    """Name the spins and their couplings, and the shifts of those that `shifts_ppm` has by name."""
    spins, shifts = system.spins, shifts_ppm or {}
    names = [
        spin.name if len(spins) > len({s.channel for s in spins}) else spin.channel
        for spin in spins
    ]
    parts = [
        ", ".join(
            name
            + (f" at {shifts[spin.name]:z.1f} ppm" if spin.name in shifts else "")
            + ("" if spin.polarisation else " (not polarised)")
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


@dataclass(frozen=True)
class PlacedSpins:
    """These spins lie where the `system` has them, until their channel is swept.

    `name` is that of a known system, and `title` says in words what it is. On the `placed`
    channels, the first spin that moves takes the sweep's offsets as its own. Elsewhere the sweep is
    added to every spin's offset.
    """

    system: SpinSystem
    name: str = ""
    title: str = ""
    placed: frozenset[str] = frozenset()

    def offset_hz(self, channel: str) -> float:
        """Return where the first spin lies that a sweep of this channel would move."""
        moving = (spin for spin in self.system.spins if spin.channel == channel and not spin.apart)
        return next((spin.offset_hz for spin in moving), 0.0)

    def moved(self, channel: str, offset_hz: float) -> Self:
        """Move that spin to an offset, and the others of its band with it."""
        shift_hz = float(offset_hz) - self.offset_hz(channel)
        spins = tuple(
            replace(spin, offset_hz=spin.offset_hz + shift_hz)
            if spin.channel == channel and not spin.apart
            else spin
            for spin in self.system.spins
        )
        return replace(self, system=replace(self.system, spins=spins))

    def without_relaxation(self) -> Self:
        return replace(self, system=self.system.without_relaxation())

    def swept(self, channel: str) -> SweptSystem:
        return (self.moved(channel, 0) if channel in self.placed else self).system.swept(channel)

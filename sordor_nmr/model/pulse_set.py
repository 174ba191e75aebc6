"""A set of pulses that are meant to work together."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol, runtime_checkable

from sordor_nmr.model.b1 import B1
from sordor_nmr.model.hardware import time_constant_s
from sordor_nmr.model.job import PHASED_JOBS
from sordor_nmr.model.pulse import Dispersion, Pulse, Shape, ShapeSource, role_of
from sordor_nmr.model.regions import Regions
from sordor_nmr.model.result import Plotted
from sordor_nmr.support.arguments import checked_class
from sordor_nmr.support.errors import InputError, arg, check_range
from sordor_nmr.support.nuclei import find_nucleus


@checked_class
@dataclass(frozen=True, eq=False, repr=False)
class PulseSet(Plotted):
    """A pulse set holds `pulses` by role, with what they are meant for.

    They cover `bandwidth_hz` of `nucleus` at `field_t` (in tesla), under the spread `b1`, through a
    probe whose quality factor is `probe_q`. `dispersion` refers to `bandwidth_hz`; None means that
    it is unknown, and is to be fitted. `axis_rad` is the direction of the rotation axis on
    resonance. `regions` is None for one band around the carrier, and `carrier_ppm` is where the
    carrier belongs, if that is known.
    """

    REPORT = "pulses"

    pulses: Mapping[str, Pulse]
    bandwidth_hz: float
    dispersion: Dispersion | None = None
    nucleus: str | None = None
    field_t: float | None = None
    b1: B1 = field(default_factory=B1)
    probe_q: float | None = None
    axis_rad: float = 0.0
    regions: Regions | None = None
    carrier_ppm: float | None = None

    def __post_init__(self) -> None:
        check_range(arg("bandwidth_hz"), self.bandwidth_hz, 1, 1e9, " Hz")

    def covered(self, width_hz: float | None = None) -> Regions:
        """Return the set's own regions, or for another width one band about their middle."""
        if self.regions is None:
            return Regions.centred(width_hz or self.bandwidth_hz)
        if width_hz is None or math.isclose(width_hz, self.regions.width):
            return self.regions
        return self.regions.with_bands(Regions.centred(width_hz, self.regions.centre).bands)

    def cast(self, roles: Collection[str]) -> "PulseSet":
        """Give a role such as 90, if it is not filled, to a point-to-point pulse of that angle."""
        pulses = dict(self.pulses)
        for role in (role for role in roles if role not in self.pulses):
            free = (
                each_role
                for each_role, pulse in pulses.items()
                if pulse.job and each_role not in roles and role_of(pulse.flip_deg or 0) == role
            )
            if (chosen := next(free, None)) is not None:
                pulses = {
                    role if each_role == chosen else each_role: pulse
                    for each_role, pulse in pulses.items()
                }
        return self if pulses.keys() == self.pulses.keys() else replace(self, pulses=pulses)

    def rectangular(self) -> "PulseSet":
        """Give rectangular pulses of the same angles and rf in their place, to compare with."""
        hard = {role: _rectangular(pulse) for role, pulse in self.pulses.items()}
        return replace(self, pulses=hard, dispersion=Dispersion(), probe_q=None)

    def on_their_consoles(self) -> "PulseSet":
        """Play other people's files in their console's phase sense, if regions are lopsided."""
        if self.regions is None or self.regions.is_symmetric:
            return self
        return replace(self, pulses={r: p.on_its_console() for r, p in self.pulses.items()})

    @property
    def made_for(self) -> str:
        """Return the sequence or experiment that its pulses were made for, if any."""
        return next((pulse.made_for for pulse in self.pulses.values() if pulse.made_for), "")

    @property
    def is_mixed(self) -> bool:
        """Tell whether it has the pulses that were made for several nuclei of an experiment."""
        return len({pulse.nucleus for pulse in self.pulses.values() if pulse.made_for}) > 1

    @property
    def decoupler(self) -> Pulse | None:
        """Return the decoupler, if that is what this set holds."""
        return next((pulse for pulse in self.pulses.values() if pulse.decouples), None)

    @property
    def mirrored(self) -> bool:
        """Tell whether its files are for a console of the other phase sense."""
        return any(pulse.mirrored for pulse in self.pulses.values())

    @property
    def frequency_hz(self) -> float | None:
        return resonance_hz(self.nucleus, self.field_t)

    @property
    def probe_tau_s(self) -> float | None:
        return time_constant_s(self.probe_q, self.frequency_hz)

    @property
    def first_b(self) -> float:
        """This is bandwidth times duration for the first pulse, to which `q` refers."""
        return self.bandwidth_hz * next((pulse.duration_s for pulse in self.pulses.values()), 1.0)

    @property
    def q(self) -> float:
        return 0.0 if self.dispersion is None else round(self.dispersion.bq / self.first_b, 9)


def _rectangular(pulse: Pulse) -> Pulse:
    """Make a rectangular pulse of the same job and rf, whose first-order phase is forgiven."""
    if not pulse.flip_deg:
        raise InputError(f"{pulse.name} states no flip angle for a rectangular pulse to have")
    hard = replace(Pulse.rectangular(pulse.flip_deg, pulse.rf_hz), job=pulse.job)
    if pulse.job not in PHASED_JOBS:
        share = pulse.evolution_s / pulse.duration_s
        return replace(hard, evolution_s=share * hard.duration_s, regions=pulse.regions)
    half_rad = math.radians(pulse.flip_deg) / 2
    return replace(hard, evolution_s=math.tan(half_rad) / (2 * math.pi * pulse.rf_hz))


@runtime_checkable
class HasPulses(Protocol):
    """Such a result holds a set of pulses."""

    @property
    def pulses(self) -> PulseSet: ...


ShapesByRole = Mapping[str | int, ShapeSource] | Mapping[str, ShapeSource]
Pulses = PulseSet | HasPulses | Shape | ShapesByRole | str | Path
"""Pulses are a set, a result that holds one, one shape or several, a folder, or a ready name."""


def resonance_hz(nucleus: str | None, field_t: float | None) -> float | None:
    if nucleus is None or field_t is None:
        return None
    return find_nucleus(nucleus).frequency_hz(field_t)

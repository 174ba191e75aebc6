"""Pulses that are meant to work together."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from sordor_nmr.model.b1 import B1
from sordor_nmr.model.dispersion import Dispersion
from sordor_nmr.model.probe import time_constant_s
from sordor_nmr.model.pulse import Pulse, role_of
from sordor_nmr.model.regions import Regions
from sordor_nmr.support.display import Plotted
from sordor_nmr.support.errors import arg, check_range
from sordor_nmr.support.nuclei import find_nucleus


@dataclass(frozen=True, eq=False, repr=False)
class PulseSet(Plotted):
    """Pulses by role, and what they are meant for.

    `dispersion` refers to `bandwidth_hz`; None means unknown, to be fitted. `axis_rad` is the
    direction of the rotation axis on resonance. `regions` is None for one band around the carrier,
    and `carrier_ppm` is where the carrier belongs, if that is known.
    """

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
        """Its own regions, or for another width one band about their middle."""
        if self.regions is None:
            return Regions.centred(width_hz or self.bandwidth_hz)
        if width_hz is None or math.isclose(width_hz, self.regions.width):
            return self.regions
        return self.regions.with_bands(Regions.centred(width_hz, self.regions.centre).bands)

    def cast(self, roles: Collection[str]) -> "PulseSet":
        """A role such as 90 that no rotation fills goes to a point-to-point pulse of that angle."""
        pulses = dict(self.pulses)
        for role in (role for role in roles if role not in self.pulses):
            free = (
                own
                for own, pulse in pulses.items()
                if pulse.job and own not in roles and role_of(pulse.flip_deg or 0) == role
            )
            if (chosen := next(free, None)) is not None:
                pulses = {role if own == chosen else own: pulse for own, pulse in pulses.items()}
        return self if pulses.keys() == self.pulses.keys() else replace(self, pulses=pulses)

    def on_their_consoles(self) -> "PulseSet":
        """Over lopsided regions it matters on which side a file's own console puts its band."""
        if self.regions is None or self.regions.is_symmetric:
            return self
        return replace(self, pulses={r: p.on_its_console() for r, p in self.pulses.items()})

    @property
    def made_for(self) -> str:
        """The sequence or experiment for which its pulses were made together, if they were."""
        return next((pulse.made_for for pulse in self.pulses.values() if pulse.made_for), "")

    @property
    def mirrored(self) -> bool:
        """Whether its files are for a console whose phase sense is not its vendor's usual one."""
        return any(pulse.mirrored for pulse in self.pulses.values())

    @property
    def frequency_hz(self) -> float | None:
        return resonance_hz(self.nucleus, self.field_t)

    @property
    def probe_tau_s(self) -> float | None:
        return time_constant_s(self.probe_q, self.frequency_hz)

    @property
    def first_b(self) -> float:
        """ΩT of the first pulse, to which `q` refers."""
        return self.bandwidth_hz * next((pulse.duration_s for pulse in self.pulses.values()), 1.0)

    @property
    def q(self) -> float:
        return 0.0 if self.dispersion is None else round(self.dispersion.bq / self.first_b, 9)


def resonance_hz(nucleus: str | None, field_t: float | None) -> float | None:
    if nucleus is None or field_t is None:
        return None
    return find_nucleus(nucleus).frequency_hz(field_t)

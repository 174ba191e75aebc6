"""Pulses that are meant to work together."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from sordor_nmr.b1 import B1
from sordor_nmr.dispersion import Dispersion
from sordor_nmr.errors import check_range
from sordor_nmr.nuclei import find_nucleus
from sordor_nmr.probe import time_constant_s
from sordor_nmr.pulse import Pulse


@dataclass(frozen=True, eq=False)
class PulseSet:
    """Pulses by role, and what they are meant for.

    `dispersion` refers to `bandwidth_hz`; None means unknown, to be fitted. `axis_rad` is the
    direction of the rotation axis on resonance.
    """

    pulses: Mapping[str, Pulse]
    bandwidth_hz: float
    dispersion: Dispersion | None = None
    nucleus: str | None = None
    field_t: float | None = None
    b1: B1 = field(default_factory=B1)
    probe_q: float | None = None
    axis_rad: float = 0.0

    def __post_init__(self) -> None:
        check_range("--bw", self.bandwidth_hz, 1, 1e9, " Hz")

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

"""What a user asks of `design`, checked before any work begins."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

from sordor_nmr.b1 import B1, MAX_SPREAD
from sordor_nmr.errors import InputError, check_range
from sordor_nmr.files import safe_name
from sordor_nmr.names import fitted
from sordor_nmr.nuclei import find_nucleus
from sordor_nmr.optimiser.duration import MAX_B, estimated_b
from sordor_nmr.optimiser.problem import coarse_slices
from sordor_nmr.probe import time_constant_s
from sordor_nmr.pulse import role_of
from sordor_nmr.pulse_set import resonance_hz
from sordor_nmr.raster import Raster
from sordor_nmr.units import show_frequency, show_time

PAPER_B, PAPER_Q, PAPER_RF_RATIO = 18.0, 0.78, 0.25
DEFAULT_INFIDELITY, DEFAULT_INFIDELITY_B1 = 3.5e-4, 2e-3
MAX_PULSES = 8
_DEFAULT_INFIDELITY_180 = 2.9e-4


@dataclass(frozen=True)
class Request:
    """Only `nucleus` and `bandwidth_hz` are needed; the rest defaults to the paper's point.

    `infidelity` asks for the shortest pulses that meet it, or with `duration_s` is a limit to be
    checked. `start` is the folder of a morph map to start from. `name` begins the file names.
    """

    nucleus: str
    bandwidth_hz: float
    field_t: float | None = None
    rf_hz: float | None = None
    duration_s: float | None = None
    q: float | None = None
    flips_deg: tuple[float, ...] = (90.0, 180.0)
    b1: B1 = field(default_factory=B1)
    infidelity: float | None = None
    free_dispersion: bool = False
    probe_q: float | None = None
    max_phase_step_deg: float | None = None
    raster: Raster = field(default_factory=Raster)
    seed: int = 0
    time_limit_s: float | None = None
    name: str | None = None
    start: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "nucleus", find_nucleus(self.nucleus).name)
        flips = [check_range("--flip", float(flip), 1, 180, "°") for flip in self.flips_deg]
        object.__setattr__(self, "flips_deg", tuple(sorted({float(role_of(f)) for f in flips})))
        check_range("the number of --flip angles", len(self.flips_deg), 1, MAX_PULSES)
        for option, value, low, high, unit in (
            ("--bw", self.bandwidth_hz, 10, 1e8, " Hz"),
            ("--field", self.field_t, 0.01, 50, " T"),
            ("--rf", self.rf_hz, 1, 1e7, " Hz"),
            ("--duration", self.duration_s, 1e-7, 10, " s"),
            ("--q", self.q, -1.5, 1.5, ""),
            ("--infidelity", self.infidelity, 1e-7, 0.3, ""),
            ("--max-phase-step", self.max_phase_step_deg, 1, 180, "°"),
            ("--seed", self.seed, 0, 2**63, ""),
            ("--time-limit", self.time_limit_s, 0.01, 1e6, " s"),
        ):
            if value is not None:
                check_range(option, value, low, high, unit)
        if self.b1.core_spread > MAX_SPREAD + 1e-9:
            raise InputError(f"--b1: the widest range to design for is ±{MAX_SPREAD:.0%}")
        if self.name is not None and (self.name != safe_name(self.name) or len(self.name) > 40):
            raise InputError("--name: use up to 40 letters, digits and inner underscores")
        self._check_feasible()

    def _check_feasible(self) -> None:
        band, frequency = show_frequency(self.bandwidth_hz), self.frequency_hz
        if frequency is not None and self.bandwidth_hz > frequency / 10:
            raise InputError(f"--bw: {band} is over a tenth of the resonance frequency")
        slice_s = self.raster.fewest_steps * self.raster.step_s
        for option, hertz, most in (("--bw", self.bandwidth_hz, 0.4), ("--rf", self.rf, 0.25)):
            if hertz * slice_s > most * (1 + 1e-9):
                raise InputError(
                    f"{option}: slices of {show_time(slice_s)} allow at most "
                    f"{show_frequency(most / slice_s)}; if your console is faster, set --min-slice"
                )
        if not 0.01 <= self.rf_ratio <= 10:
            raise InputError(
                f"--rf: for a band of {band} it must lie between "
                f"{show_frequency(self.bandwidth_hz / 100)} and "
                f"{show_frequency(self.bandwidth_hz * 10)}"
            )
        if self.first_b > MAX_B and self.duration_s is not None:
            raise InputError(
                f"--duration: bandwidth times duration is {self.first_b:.0f}, over the limit of "
                f"{MAX_B:.0f}; at most {show_time(MAX_B / self.bandwidth_hz)} fits this band"
            )
        if self.first_b > MAX_B:
            raise InputError(
                f"--rf: an infidelity of {self.goal:g} would need about "
                f"{show_time(self.first_b / self.bandwidth_hz, 2)}, over the limit of "
                f"{MAX_B:.0f} for bandwidth times duration; an rf of "
                f"{show_frequency(1.1 * self.rf * math.sqrt(self.first_b / MAX_B), 2)} "
                "would meet it"
            )
        if self.duration_s is not None and self.first_b < self.least_b * (1 - 1e-9):
            raise InputError(
                f"--duration: {max(self.flips_deg):g}° at {show_frequency(self.rf)} takes at least "
                f"{show_time(self.least_b / self.bandwidth_hz)}, and about "
                f"{show_time(self.b_for(DEFAULT_INFIDELITY) / self.bandwidth_hz, 2)} "
                "to cover the band well"
            )
        if (self.probe_tau_s or 0) * self.bandwidth_hz > min(0.5, self.first_b / 10):
            raise InputError(f"--probe-q: a probe of Q = {self.probe_q:g} is too narrow for {band}")

    @property
    def frequency_hz(self) -> float | None:
        return resonance_hz(self.nucleus, self.field_t)

    @property
    def probe_tau_s(self) -> float | None:
        return time_constant_s(self.probe_q, self.frequency_hz)

    @property
    def rf(self) -> float:
        return self.rf_hz or PAPER_RF_RATIO * self.bandwidth_hz

    @property
    def rf_ratio(self) -> float:
        return self.rf / self.bandwidth_hz

    @property
    def goal(self) -> float | None:
        """The infidelity for which the duration is sought; None where the duration is fixed."""
        if self.duration_s is not None:
            return None
        if self.infidelity is not None:
            return self.infidelity
        if self.b1.has_tail:  # no duration makes the tail good, so none is sought
            return None
        if self.b1.spread:
            return DEFAULT_INFIDELITY_B1
        if not math.isclose(self.rf_ratio, PAPER_RF_RATIO):
            return DEFAULT_INFIDELITY
        # Where the raster leaves too few slices, a little more time makes up for them.
        return _DEFAULT_INFIDELITY_180 if self.timing(PAPER_B)[0] < 30 * PAPER_B else None

    @property
    def least_b(self) -> float:
        nutation_s = max(self.flips_deg) / 360 / self.rf
        return self.bandwidth_hz * max(nutation_s, 8 * self.raster.shortest_s)

    def b_for(self, infidelity: float) -> float:
        return max(estimated_b(infidelity, self.rf_ratio, self.b1), 1.5 * self.least_b)

    @property
    def first_b(self) -> float:
        if self.duration_s is not None:
            return self.duration_s * self.bandwidth_hz
        if self.goal is None and self.b1.has_tail:
            return self.b_for(DEFAULT_INFIDELITY_B1)
        return PAPER_B if self.goal is None else self.b_for(self.goal)

    @property
    def fixed_q(self) -> float | None:
        """The user's Q, the paper's at the paper's point, or None to let the search choose."""
        at_paper = self.goal is None and math.isclose(self.first_b, PAPER_B)
        at_paper &= math.isclose(self.rf_ratio, PAPER_RF_RATIO) and not self.b1.spread
        at_paper &= set(self.flips_deg) <= {90, 180}
        return PAPER_Q if self.q is None and at_paper and not self.free_dispersion else self.q

    def timing(self, b: float) -> tuple[int, float]:
        """(slices, duration) on the raster: the paper's 50 b slices, fewer in long pulses."""
        coarse = coarse_slices(b, self.rf_ratio)
        wanted = max(min(round(50 * b), 1000), 2 * coarse)
        return self.raster.fit(b / self.bandwidth_hz, wanted)

    @property
    def stem(self) -> str:
        return self.name or default_stem(self.nucleus, self.bandwidth_hz, self.b1)

    @property
    def pulse_names(self) -> list[str]:
        return [pulse_name(self.stem, flip) for flip in self.flips_deg]

    def record(self) -> dict[str, Any]:
        return asdict(self)


def default_stem(nucleus: str | None, bandwidth_hz: float, b1: B1) -> str:
    tolerant = f"_b{'m' if b1.has_tail else f'{100 * b1.spread:.2g}'}" if b1.spread else ""
    return safe_name(f"sordor_{nucleus or ''}_{float(f'{bandwidth_hz / 1e3:.3g}'):g}k{tolerant}")


def pulse_name(stem: str, flip_deg: float) -> str:
    return fitted(safe_name(stem), safe_name(role_of(flip_deg)))

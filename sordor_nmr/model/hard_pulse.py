"""The calibrated hard 90° pulse, which turns every power into an rf in hertz."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.units import show_frequency, show_time

FULL_FINE_POWER = 4095
OFF_DB = 120
"""So much attenuation switches a channel off."""


@dataclass(frozen=True)
class HardPulse:
    """A rectangular pulse that turns by 90° in `hard_90_s` seconds, at `power`.

    The power is in watts unless it is `in_db`, and 0 W where only the length is known. dB count as
    on the `console`. VnmrJ also has its amplifier's `compression`, and a `fine` power up to 4095.

    `source` tells messages where all this came from, and `read` holds those parameters in the
    console's own units. `parameters` name its length and its level, where a program has them.
    It is `sure` if no more power than this is meant to be used, and `guessed` if nothing tells it
    at all. `doubt` names the evidence against it.
    """

    hard_90_s: float
    power: float = 0.0
    in_db: bool = False
    console: str | None = None
    compression: float = 1.0
    fine: float = FULL_FINE_POWER
    source: str = ""
    read: Mapping[str, float] = field(default_factory=dict, compare=False)
    parameters: tuple[str, str] | None = None
    sure: bool = False
    guessed: bool = False
    doubt: str = ""

    @property
    def watts(self) -> float:
        """The power, or 0 where it is not known in watts."""
        return 0.0 if self.in_db else self.power

    @property
    def rf_hz(self) -> float:
        return 1 / (4 * self.hard_90_s)

    @property
    def reading(self) -> str:
        if not (self.power or self.in_db or self.read):
            return show_time(self.hard_90_s)
        return f"{show_time(self.hard_90_s)} at {self.power:g} {'dB' if self.in_db else 'W'}"

    def check(self, rf_hz: float, argument: str = "rf_hz") -> None:
        """Refuse more rf than the hard pulse has, and name the `argument` that sets it."""
        if rf_hz > self.rf_hz * (1 + 1e-9):
            raise InputError(
                f"an rf of {show_frequency(rf_hz)} needs {(rf_hz / self.rf_hz) ** 2:.3g} times "
                f"the power of the hard pulse ({self.reading}), which could damage the probe; "
                f"design with {arg(argument, f'{math.floor(self.rf_hz + 1e-6)}Hz')} or less"
            )

    def rf_at(self, watts: float) -> float:
        """Give the rf in hertz that another power makes on the same channel."""
        return math.sqrt(watts / self.watts) / (4 * self.hard_90_s)


def to_watts(decibels: float) -> float:
    """Convert an attenuation below 1 W to watts; 120 dB means off."""
    return 0.0 if decibels >= OFF_DB else 10 ** (-max(decibels, -300) / 10)


def to_decibels(watts: float) -> float:
    return -10 * math.log10(watts) if watts > 0 else float(OFF_DB)


def check_channels(given: Iterable[str], nuclei: Collection[str]) -> None:
    """Refuse a hard pulse that is `given` for a nucleus which is not among the channels'."""
    for nucleus in given:
        if nucleus not in nuclei:
            raise InputError(
                f"{arg('hard_pulse')}: no channel is set to {nucleus}; "
                f"there are {', '.join(dict.fromkeys(nuclei))}"
            )

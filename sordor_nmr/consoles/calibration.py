"""This module works out the power of a shaped pulse from that of a calibrated hard pulse."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sordor_nmr.model.pulse import Pulse
from sordor_nmr.support.errors import InputError, arg, check_range
from sordor_nmr.support.units import show_frequency, show_time

FULL_FINE_POWER = 4095
LOWEST_COARSE_DB, HIGHEST_COARSE_DB = -16, 63
_OFF_DB = 120


@dataclass(frozen=True)
class Calibration:
    """A calibration is a hard 90° pulse of `hard_90_s` seconds, at `power` in watts or else
    `in_db`.

    dB are attenuation on TopSpin (larger is weaker) and gain on VnmrJ (larger is stronger), so
    where `console` is None, and not "topspin" or "vnmrj", both readings are given. `compression` is
    the amplifier's factor on VnmrJ, and `fine` its fine power, up to 4095. `source` tells messages
    where all this came from, and `read` holds those parameters in the console's own units.
    """

    hard_90_s: float
    power: float
    in_db: bool = False
    console: str | None = None
    compression: float = 1.0
    fine: float = FULL_FINE_POWER
    source: str = field(default_factory=lambda: arg("a Calibration"))
    read: Mapping[str, float] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        off = self.power >= _OFF_DB if self.in_db else self.power <= 0
        if self.hard_90_s <= 0 or off:
            raise InputError(f"{self.source}: the channel is not calibrated ({self.reading})")
        check_range(f"{self.source}: pulse length", self.hard_90_s * 1e6, 0.1, 5000, " µs")
        limits = (
            (LOWEST_COARSE_DB, HIGHEST_COARSE_DB) if self.console == "vnmrj" else (-40, _OFF_DB)
        )
        low, high, unit = (*limits, " dB") if self.in_db else (1e-9, 5000, " W")
        check_range(f"{self.source}: power", self.power, low, high, unit)
        check_range(f"{self.source}: compression", self.compression, 0.5, 1.5)
        check_range(f"{self.source}: fine power", self.fine, 1, FULL_FINE_POWER)

    @property
    def rf_hz(self) -> float:
        return 1 / (4 * self.hard_90_s)

    @property
    def reading(self) -> str:
        return f"{show_time(self.hard_90_s)} at {self.power:g} {'dB' if self.in_db else 'W'}"

    def check(self, rf_hz: float, argument: str = "rf_hz") -> None:
        """Refuse more rf than the hard pulse has, and name the `argument` that sets it."""
        if rf_hz > self.rf_hz * (1 + 1e-9):
            raise InputError(
                f"an rf of {show_frequency(rf_hz)} needs {(rf_hz / self.rf_hz) ** 2:.3g} times "
                f"the power of the hard pulse ({self.reading}), which could damage the probe; "
                f"design with {arg(argument, f'{math.floor(self.rf_hz + 1e-6)}Hz')} or less"
            )

    def fine_power(self, rf_hz: float) -> float:
        """Return VnmrJ's fine power for an rf, at the hard pulse's coarse power."""
        return FULL_FINE_POWER * rf_hz / self.rf_hz

    def summary(self) -> dict[str, Any]:
        """Return the hard pulse and its source, under the keys of the JSON output."""
        vnmrj = {"compression": self.compression, "fine_power": self.fine}
        return {
            "source": self.source,
            "console": self.console,
            "hard_90_s": self.hard_90_s,
            "power_db" if self.in_db else "power_w": self.power,
            "parameters": dict(self.read),
            **(vnmrj if self.console == "vnmrj" else {}),
        }

    def setting(self, pulse: Pulse) -> dict[str, Any]:
        """Return the power of a pulse, under the keys of the JSON output."""
        self.check(
            pulse.rf_hz, "peak_rf_hz" if pulse.decouples and pulse.mean_power < 1 else "rf_hz"
        )
        ratio = min(1.0, pulse.rf_hz / self.rf_hz)
        below_db = -20 * math.log10(ratio) + 0
        energy = ratio**2 * pulse.mean_power * pulse.duration_s / self.hard_90_s
        setting: dict[str, Any] = {"below_hard_pulse_db": below_db, "relative_energy": energy}
        if not self.in_db:
            setting["power_w"] = self.power * ratio**2
            if pulse.decouples:
                mean_w = setting["power_w"] * pulse.mean_power
                setting |= {"mean_w": mean_w, "joules": mean_w * pulse.duration_s}
            return setting
        if self.console != "topspin" and LOWEST_COARSE_DB <= self.power <= HIGHEST_COARSE_DB:
            amplitude = min(1.0, ratio * self.compression) * self.fine / FULL_FINE_POWER
            level = self.power + 20 * math.log10(amplitude)
            coarse = max(LOWEST_COARSE_DB, math.ceil(level - 1e-9))
            fine = round(FULL_FINE_POWER * 10 ** ((level - coarse) / 20))
            setting |= {"power_db": level, "coarse_power_db": coarse, "fine_power": fine}
        if self.console != "vnmrj":
            setting["power_db"] = self.power + below_db
        return setting

"""The power of a shaped pulse, from that of a calibrated hard pulse."""

import math
from dataclasses import dataclass, field
from typing import Any

from sordor_nmr.consoles.console import CONSOLES, TOPSPIN, VNMRJ
from sordor_nmr.model.hard_pulse import FULL_FINE_POWER, OFF_DB, HardPulse
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.support.arguments import checked, checked_class
from sordor_nmr.support.errors import InputError, arg, check_range


@checked_class
@dataclass(frozen=True)
class Calibration(HardPulse):
    """A hard 90° pulse of `hard_90_s` seconds at `power`, from which other powers are computed.

    The power is in watts, or else `in_db`. dB are attenuation on TopSpin (larger is weaker) and
    gain on VnmrJ (larger is stronger), so where `console` is None, and not "topspin" or "vnmrj",
    both readings are given. `compression` is the amplifier's factor on VnmrJ, and `fine` its fine
    power, up to 4095. `source` tells messages where all this came from. `read`, `parameters`,
    `sure`, `guessed` and `doubt` are filled in where it is read from an experiment.
    """

    source: str = field(default_factory=lambda: arg("a Calibration"))

    def __post_init__(self) -> None:
        off = self.power >= OFF_DB if self.in_db else self.power <= 0
        if self.hard_90_s <= 0 or off:
            raise InputError(f"{self.source}: the channel is not calibrated ({self.reading})")
        check_range(f"{self.source}: pulse length", self.hard_90_s * 1e6, 0.1, 5000, " µs")
        decibels = CONSOLES.get(self.console or "", TOPSPIN).decibels
        low, high, unit = (*decibels, " dB") if self.in_db else (1e-9, 5000, " W")
        check_range(f"{self.source}: power", self.power, low, high, unit)
        check_range(f"{self.source}: compression", self.compression, 0.5, 1.5)
        check_range(f"{self.source}: fine power", self.fine, 1, FULL_FINE_POWER)

    def fine_power(self, rf_hz: float) -> float:
        """Return VnmrJ's fine power for an rf, at the hard pulse's coarse power."""
        return FULL_FINE_POWER * rf_hz / self.rf_hz

    @checked
    def setting(self, pulse: Pulse) -> dict[str, Any]:
        """Return the power of a pulse, under the keys of the JSON output."""
        return power_setting(self, pulse)


def power_setting(hard: HardPulse, pulse: Pulse) -> dict[str, Any]:
    """Return the power of a pulse, under the keys of the JSON output."""
    hard.check(pulse.rf_hz, "peak_rf_hz" if pulse.decouples and pulse.mean_power < 1 else "rf_hz")
    ratio = min(1.0, pulse.rf_hz / hard.rf_hz)
    below_db = -20 * math.log10(ratio) + 0
    energy = ratio**2 * pulse.mean_power * pulse.duration_s / hard.hard_90_s
    setting: dict[str, Any] = {"below_hard_pulse_db": below_db, "relative_energy": energy}
    if hard.watts:
        setting["power_w"] = hard.power * ratio**2
        if pulse.decouples:
            mean_w = setting["power_w"] * pulse.mean_power
            setting |= {"mean_w": mean_w, "joules": mean_w * pulse.duration_s}
        return setting
    for console in (VNMRJ, TOPSPIN):  # of both readings, TopSpin's has the plain key
        if hard.in_db and hard.console in (None, console.name):
            setting |= console.level_in_db(hard, ratio)
    return setting

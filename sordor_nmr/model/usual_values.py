"""This module has the usual values of what hardly changes a signal, for a program with
no folder.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class UsualChannel:
    """A nucleus usually has this carrier and width, and this decoupler with its 90° pulse.

    Nearly all its lines lie within `shifts_ppm`, where that is known.
    """

    carrier_ppm: float = 0.0
    width_ppm: float = 100.0
    decoupler: str = "garp4"
    decoupler_us: float = 70.0
    hard_watts: float = 100.0
    shifts_ppm: tuple[float, float] | None = None


_CHANNELS = {
    "1H": UsualChannel(4.7, 12.0, "waltz16", 80.0, 10.0, (-1.0, 12.0)),
    "13C": UsualChannel(80.0, 160.0, shifts_ppm=(5.0, 220.0)),
    "15N": UsualChannel(118.0, 36.0, decoupler_us=200.0, shifts_ppm=(25.0, 250.0)),
    "19F": UsualChannel(-120.0, 100.0, hard_watts=10.0),
    "2H": UsualChannel(4.0, 12.0, "waltz16", 300.0),
}

TIMES_S = {"d0": 3e-6, "d1": 1.0, "d11": 30e-3, "d12": 20e-6, "d13": 4e-6, "d16": 200e-6}
"""These hold for the names that TopSpin's own programs give such delays."""
GRADIENT_S, PRESATURATION_HZ = 1e-3, 25.0
POINTS, ROWS = 2048, 256


def usual_channel(nucleus: str) -> UsualChannel:
    return _CHANNELS.get(nucleus, UsualChannel())

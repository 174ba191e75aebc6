"""Usual values for what an experiment does not state, and the standard decouplers' cycles."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

# These are flip angles in degrees; a negative one has the opposite phase.
_WALTZ = (270, -360, 180, -270, 90, -180, 360, -180, 270)
_GARP = (
    *(30.5, -55.2, 257.8, -268.3, 69.3, -62.2, 85.0, -91.8, 134.5, -256.1, 66.4, -45.9, 25.5),
    *(-72.7, 119.5, -138.2, 258.4, -64.9, 70.9, -77.2, 98.2, -133.6, 255.9, -65.6, 53.4),
)
_DIPSI_2 = (320, -410, 290, -285, 30, -245, 375, -265, 370)
_DIPSI_3 = (
    *(-245, 395, -250, 275, -30, 230, -360, 245, -370),
    *(340, -350, 260, -270, 30, -225, 365, -255, 395),
)
_SIXTEEN = "++-- -++- --++ +--+"
_SHAKA_1988 = "Shaka, Lee and Pines, J. Magn. Reson. 77, 274, 1988"


_Pulses = list[tuple[float, float]]  # of an angle and a phase, in degrees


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


def _cycled(angles: Sequence[float], signs: str, phases: Sequence[float] = ()) -> _Pulses:
    """Repeat a composite pulse, with its phases inverted wherever `signs` has a minus."""
    given_phases = phases or [0 if angle > 0 else 180 for angle in angles]
    return [
        (abs(angle), (phase + 180 * (sign == "-")) % 360)
        for sign in signs.replace(" ", "")
        for angle, phase in zip(angles, given_phases, strict=True)
    ]


STANDARD_DECOUPLERS: dict[str, tuple[str, _Pulses]] = {
    "waltz65": (
        "WALTZ-65 (Zhou and others, J. Magn. Reson. 187, 225, 2007)",
        [*_cycled(_WALTZ, _SIXTEEN), (90, 0)],
    ),
    "waltz64": (
        "WALTZ-64 (Zhou and others, J. Magn. Reson. 187, 225, 2007)",
        _cycled(_WALTZ, _SIXTEEN),
    ),
    "waltz(16)?": (
        "WALTZ-16 (Shaka, Keeler and Freeman, J. Magn. Reson. 53, 313, 1983)",
        _cycled(_WALTZ, "-++-"),
    ),
    "garp4": (
        "GARP-4 (Shaka and Keeler, Prog. NMR Spectrosc. 19, 47, 1987)",
        _cycled(_GARP, "++-- +--+ --++ -++-"),
    ),
    "garp1?": (
        "GARP (Shaka, Barker and Freeman, J. Magn. Reson. 64, 547, 1985)",
        _cycled(_GARP, "++--"),
    ),
    "mlev(16)?": (
        "MLEV-16 (Levitt, Freeman and Frenkiel, J. Magn. Reson. 47, 328, 1982)",
        _cycled((90, 180, 90), _SIXTEEN, (0, 90, 0)),
    ),
    "dipsi2?": (f"DIPSI-2 ({_SHAKA_1988})", _cycled(_DIPSI_2, "+--+")),
    "dipsi3": (f"DIPSI-3 ({_SHAKA_1988})", _cycled(_DIPSI_3, "+--+")),
}
"""The title and the pulses of each, by a pattern for its names."""


def composite_pulses(name: str) -> _Pulses:
    """Return the angles and the phases of the standard decoupler of this name, in degrees."""
    return next(
        cycle for pattern, (_, cycle) in STANDARD_DECOUPLERS.items() if re.fullmatch(pattern, name)
    )

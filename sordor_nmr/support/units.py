"""Reading quantities as people type them, and printing them with their units.

The parameter `where` always names the argument for messages.
"""

import math
import re
from collections.abc import Iterable

from sordor_nmr.support.errors import InputError, arg, check_range
from sordor_nmr.support.nuclei import PROTON_HZ_PER_T

NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
FREQUENCY_UNITS = {"hz": 0, "k": 3, "khz": 3, "mhz": 6, "ghz": 9}
TIME_UNITS = {"s": 0, "ms": -3, "m": -3, "us": -6, "u": -6, "ns": -9, "n": -9}


def scaled(value: float, power: int) -> float:
    """Return value · 10^power, rounded so that 450us is the same float as 450e-6."""
    return float(f"{value * 10.0**power:.15g}")


def normalised(text: str) -> str:
    return text.strip().translate(str.maketrans("µμ−", "uu-"))


def _split(text: str, where: str, units: set[str], example: str) -> tuple[float, str]:
    found = re.fullmatch(rf"([-+]?{NUMBER})\s*([A-Za-z%°]*)", normalised(text)[:200])
    if not found or found[2].lower() not in units or not math.isfinite(float(found[1])):
        raise InputError(f"{where}: cannot read {text[:60]!r}; write it like {example}")
    return float(found[1]), found[2].lower()


def _positive(text: str, where: str, units: set[str], example: str) -> tuple[float, str]:
    value, unit = _split(text, where, units, example)
    if value <= 0:
        raise InputError(f"{where}: {text} must be above zero")
    return value, unit


def parse_frequency(text: str, where: str, frequency_hz: float | None = None) -> float:
    """Read a frequency, in Hz. A value in ppm refers to `frequency_hz`."""
    value, unit = _positive(text, where, {*FREQUENCY_UNITS, "", "m", "ppm"}, "40k or 40kHz")
    if unit == "ppm":
        if frequency_hz is None:
            raise InputError(f"{where}: ppm needs {arg('nucleus')} and {arg('field_t')}")
        return value * frequency_hz / 1e6
    if not unit and value < 1000:
        ppm = f", {value:g}ppm" if where == arg("bandwidth_hz") else ""
        raise InputError(f"{where}: {text} is ambiguous; write {value:g}k{ppm} or {value:g}Hz")
    if unit == "m" and not text.strip().endswith("M"):
        raise InputError(f"{where}: {text} is ambiguous; write {value:g}MHz")
    return scaled(value, 6 if unit == "m" else FREQUENCY_UNITS.get(unit, 0))


def parse_band(text: str, where: str) -> tuple[float, float, bool]:
    """Read LOW:HIGH, and tell whether it is in ppm and not Hz. A unit at the end holds for both."""
    if text.count(":") != 1:
        raise InputError(f"{where}: write it like -5k:5k or 6:10ppm, not {text[:60]!r}")
    known = {*FREQUENCY_UNITS, "", "ppm"}
    (low, first), (high, last) = (
        _split(part, where, known, "-5k:5k or 6:10ppm") for part in text.split(":")
    )
    if "ppm" in (first, last) and not {first, last} <= {"ppm", ""}:
        raise InputError(f"{where}: give both ends in ppm, or both in Hz")
    first = first or (last if abs(low) < 1000 else "")
    low, high = sorted(
        scaled(v, FREQUENCY_UNITS.get(unit, 0)) for v, unit in ((low, first), (high, last))
    )
    if low == high:
        raise InputError(f"{where}: {text} has no width")
    return low, high, "ppm" in (first, last)


def parse_duration(text: str, where: str) -> float:
    """Read a time, in seconds. A bare number is seconds only where nothing else is likely."""
    value, unit = _positive(text, where, {*TIME_UNITS, ""}, "450us or 0.45ms")
    if not unit and value > 0.05:
        likely = f"{value:g}us" if value >= 5 else f"{value:g}ms"
        raise InputError(f"{where}: {text} needs a unit, such as {likely} or {value:g}s")
    return scaled(value, TIME_UNITS.get(unit, 0))


def parse_time_limit(text: str) -> float:
    value, unit = _positive(text, arg("time_limit_s"), {"", "ms", "s", "min", "h"}, "60s or 2min")
    return value * {"ms": 1e-3, "min": 60, "h": 3600}.get(unit, 1)


def parse_field(text: str) -> float:
    """Read a magnetic field, in tesla, from tesla or from the proton frequency."""
    value, unit = _positive(text, arg("field_t"), {"", "t", "mhz", "ghz"}, "14.1T or 600MHz")
    if unit in FREQUENCY_UNITS:
        value = scaled(value, FREQUENCY_UNITS[unit]) / PROTON_HZ_PER_T
    elif 50 < value <= 2000:
        raise InputError(
            f"{arg('field_t')}: {value:g} T is no NMR magnet; did you mean {value:g}MHz?"
        )
    return check_range(arg("field_t"), value, 0.01, 50, " T")


def parse_fraction(text: str, where: str) -> float:
    """Read a spread such as `5%`, `±5%` or `0.05`, as a fraction."""
    value, unit = _split(re.sub(r"^\s*(±|\+/?-)", "", text), where, {"", "%"}, "5%")
    if not unit and value >= 0.5:
        raise InputError(f"{where}: {text} is ambiguous; write {value:g}%")
    return scaled(value, -2 if unit else 0)


def parse_share(text: str, where: str) -> float:
    """Read a part of a whole, such as `90%` or `0.9`, as a fraction."""
    value, unit = _split(text, where, {"", "%"}, "90%")
    if not unit and value > 1:
        raise InputError(f"{where}: {text} is ambiguous; write {value:g}%")
    return scaled(check_range(where, value if unit else 100 * value, 0, 100, "%"), -2)


def parse_coupling(text: str, where: str) -> float:
    """Read a coupling, in Hz, which is also what a bare number means."""
    value, unit = _split(text, where, {"", "hz", "k", "khz"}, "145 or 125:200")
    return scaled(value, FREQUENCY_UNITS.get(unit, 0))


def parse_angle(text: str, where: str) -> float:
    return _split(text, where, {"", "deg", "°"}, "90 or 90deg")[0]


def parse_shift(text: str, where: str) -> float:
    return _split(text, where, {"", "ppm"}, "4.7ppm")[0]


def parse_power(text: str, where: str) -> tuple[float, bool]:
    """Read a power, and tell whether it is in dB and not in watts."""
    value, unit = _split(text, where, {"", "w", "db"}, "132W or -3dB")
    if not unit:
        raise InputError(f"{where}: {text} needs a unit; write {value:g}W or {value:g}dB")
    return value, unit == "db"


def show_time(seconds: float, digits: int = 12) -> str:
    seconds = float(f"{seconds:.{digits}g}")
    if abs(seconds) < 1e-6 and seconds:
        return f"{seconds * 1e9:.4g} ns"
    if abs(seconds) < 1e-2:
        return f"{seconds * 1e6:.6g} µs"
    return f"{seconds * 1e3:.8g} ms" if abs(seconds) < 1 else f"{seconds:.8g} s"


def show_frequency(hertz: float, digits: int = 6) -> str:
    hertz = float(f"{hertz:.{digits}g}")
    return f"{hertz:.5g} Hz" if abs(hertz) < 1e3 else f"{hertz / 1e3:.6g} kHz"


def show_millijoules(joules: float) -> str:
    return f"{float(f'{1e3 * joules:.3g}'):g} mJ"


def show_band(low_hz: float, high_hz: float, frequency_hz: float | None) -> str:
    """Word a range of offsets, in ppm too where the frequency is known."""
    width = show_frequency(high_hz - low_hz, 6)
    if frequency_hz is not None:
        width += f" = {(high_hz - low_hz) / frequency_hz * 1e6:.1f} ppm"
    if math.isclose(-low_hz, high_hz, rel_tol=1e-6):
        return width
    return f"{width} ({show_ranges([(low_hz, high_hz)])})"


def show_ranges(ranges_hz: Iterable[tuple[float, float]]) -> str:
    return " and ".join(f"{low:+.0f} to {high:+.0f} Hz" for low, high in ranges_hz)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def show_long_time(seconds: float) -> str:
    """Word the time of an experiment, as in 2 h 5 min."""
    if seconds < 59.5:
        return f"{seconds:.2g} s"
    if round(seconds) < 3600:
        return "{} min {} s".format(*divmod(round(seconds), 60))
    return "{} h {} min".format(*divmod(round(seconds / 60), 60))

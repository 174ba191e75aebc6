"""Reading an argument that is a number in the unit of its name, or text as it is typed."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, Literal, TypeVar, overload

from sordor_nmr.formats.b1_file import read_b1
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.hard_pulse import HardPulse, to_watts
from sordor_nmr.model.molecule import NONE, PROTEIN, SMALL, Molecule
from sordor_nmr.model.regions import Range, Regions
from sordor_nmr.support import units
from sordor_nmr.support.errors import InputError, arg, check_range
from sordor_nmr.support.nuclei import find_nucleus

Quantity = float | str
"""A quantity is given as 40e3 or "40k", as 450e-6 or "450us", as 14.1 or "600MHz"."""
Spread = B1 | float | str | Path
"""A spread is a distribution, an even range such as 0.05 or "5%", or a file of weights."""
Band = Range | str
"""A band is given as (-5e3, 5e3) from the carrier, as "-5k:5k" or as "6:10ppm"."""
Bands = Band | Iterable[Band]

Given = TypeVar("Given")
_USUAL_COUPLINGS_HZ = {"13C": 145.0, "15N": 92.0}
SolventChoice = float | Literal["none"] | None
"""The solvent is given by its shift in ppm, is left out, or is found from the parameters."""


def hertz(value: str | Given, name: str, frequency_hz: float | None = None) -> float | Given:
    """Read a frequency. A value in ppm refers to `frequency_hz`."""
    if isinstance(value, str):
        return units.parse_frequency(value, arg(name), frequency_hz)
    return value


def seconds(value: str | Given, name: str) -> float | Given:
    return units.parse_duration(value, arg(name)) if isinstance(value, str) else value


def time_limit(value: str | Given, name: str) -> float | Given:
    return units.parse_time_limit(value) if isinstance(value, str) else value


def tesla(value: str | Given) -> float | Given:
    return units.parse_field(value) if isinstance(value, str) else value


def degrees(value: str | Given, name: str) -> float | Given:
    return units.parse_angle(value, arg(name)) if isinstance(value, str) else value


def shift(value: str | Given, name: str) -> float | Given:
    return units.parse_shift(value, arg(name)) if isinstance(value, str) else value


def share(value: str | Given, name: str) -> float | Given:
    return units.parse_share(value, arg(name)) if isinstance(value, str) else value


def couplings(value: Quantity | Range | None, nucleus: str | None) -> Range:
    """Read one coupling or a range of them, as the lowest and the highest. Signs do not matter.

    With no `value`, it is the usual one between 1H and the `nucleus`.
    """
    if value is None and nucleus:
        value = _USUAL_COUPLINGS_HZ.get(find_nucleus(nucleus).name)
    if value is None:
        raise InputError(f"give {arg('coupling_hz')}, the coupling in Hz, as in 145 or 125:200")
    given = several(value.split(":") if isinstance(value, str) else value)
    if len(given) not in (1, 2):
        raise InputError(f"{arg('coupling_hz')}: give one value or a range, as in 145 or 125:200")
    sizes = [
        abs(units.parse_coupling(each, arg("coupling_hz")) if isinstance(each, str) else each)
        for each in given
    ]
    sizes = [check_range(arg("coupling_hz"), float(each), 0.5, 1e4, " Hz") for each in sizes]
    return min(sizes), max(sizes)


def solvent(given: Quantity, name: str) -> SolventChoice:
    """Read the shift of a solvent's line, or the word that leaves it out."""
    if str(given).strip().lower() == "none":
        return "none"
    return check_range(arg(name), shift(given, name), -50, 50, " ppm")


def molecule(given: Molecule | str, name: str) -> Molecule:
    """Read a sample: a protein's mass or tumbling time, which may be deuterated, or a word."""
    if isinstance(given, Molecule):
        return given
    text = units.normalised(str(given)).lower()[:200]
    if text in (SMALL, NONE):
        return Molecule(text)
    size_or_none = rf"(?:({units.NUMBER})\s*(kda|ns)|{PROTEIN}|(?=deuterated))"
    found = re.fullmatch(rf"{size_or_none}[,\s]*(deuterated|protonated|)", text)
    if not found:
        raise InputError(
            f"{arg(name)}: cannot read {str(given)[:60]!r}; write it like 30kDa, 18ns, "
            "30kDa,deuterated, small or none"
        )
    size, deuterated = float(found[1] or 0), found[3] == "deuterated"
    if not found[2]:
        return Molecule(PROTEIN, deuterated=deuterated)
    if found[2] == "kda":
        return Molecule(PROTEIN, check_range(arg(name), size, 0.5, 2000, " kDa"), None, deuterated)
    tau_c_s = units.scaled(check_range(arg(name), size, 0.1, 2000, " ns"), -9)
    return Molecule(PROTEIN, None, tau_c_s, deuterated)


def is_ppm(value: object) -> bool:
    return isinstance(value, str) and "ppm" in value.lower()


def flips(values: Quantity | Iterable[Quantity]) -> tuple[float, ...]:
    return tuple(degrees(value, "flips_deg") for value in several(values))


def checked_flip(flip_deg: float) -> float:
    return check_range(arg("flips_deg"), float(flip_deg), 1, 180, "°")


def checked_seed(seed: int, name: str) -> float:
    return check_range(arg(name), seed, 0, 2**63)


def several(values: object) -> tuple[Any, ...]:
    """Make a tuple of values, of which one may have been given alone."""
    if isinstance(values, Iterable) and not isinstance(values, str):
        return tuple(values)
    return (values,)


@overload
def spread(value: Spread) -> B1: ...
@overload
def spread(value: None) -> None: ...
def spread(value: Spread | None) -> B1 | None:
    if value is None or isinstance(value, B1):
        return value
    if not isinstance(value, str | Path):
        return B1.uniform(value)
    number = rf"[-+±/\s]*({units.NUMBER}|nan|inf|)"
    if isinstance(value, str) and (value.strip().endswith("%") or re.fullmatch(number, value[:60])):
        return B1.uniform(units.parse_fraction(value, arg("b1")))
    return read_b1(value)


def ranges(
    values: Bands | None, name: str, carrier_ppm: float | None, frequency_hz: float | None
) -> tuple[Range, ...]:
    """Read ranges, as offsets from the carrier."""
    given = () if values is None else several(values)
    if len(given) == 2 and all(isinstance(edge, Real) for edge in given):
        given = (given,)
    return tuple(_range(each, arg(name), carrier_ppm, frequency_hz) for each in given)


def covered(
    bandwidth_hz: Quantity | None,
    bands_hz: Bands,
    carrier_ppm: float | None,
    frequency_hz: float | None,
) -> Regions | None:
    """Read one band about the carrier, or else several ranges, if either is given."""
    bands = ranges(bands_hz, "bands_hz", carrier_ppm, frequency_hz)
    if bandwidth_hz is None:
        return Regions(bands) if bands else None
    if bands:
        raise InputError(f"give {arg('bandwidth_hz')} or {arg('bands_hz')}, not both")
    width = hertz(bandwidth_hz, "bandwidth_hz", frequency_hz)
    return Regions.centred(check_range(arg("bandwidth_hz"), width, 10, 1e8, " Hz"))


def _range(band: Band, where: str, carrier_ppm: float | None, frequency_hz: float | None) -> Range:
    if not isinstance(band, str):
        return _pair(band, where)
    low, high, in_ppm = units.parse_band(band, where)
    if not in_ppm:
        return low, high
    if frequency_hz is None:
        raise InputError(f"{where}: ppm needs {arg('nucleus')} and {arg('field_t')}")
    if carrier_ppm is None:
        raise InputError(
            f"{where}: ppm needs the carrier's shift; give {arg('carrier_ppm')}, such as "
            f"{(low + high) / 2:.4g}ppm"
        )
    low, high = (round((ppm - carrier_ppm) * frequency_hz / 1e6, 6) for ppm in (low, high))
    return low, high


def _pair(band: Any, where: str) -> Range:
    edges = several(band)
    if len(edges) != 2 or not all(isinstance(edge, Real) for edge in edges):
        raise InputError(f'{where}: give a range like (-5e3, 5e3) or "-5k:5k", not {band!r:.60}')
    return edges[0], edges[1]


def one_band(bandwidth_hz: Quantity | None, band_hz: Band | None) -> Mapping[str, Any]:
    """Read an experiment's band as `band_hz`, `band_ppm` or `bandwidth_ppm`."""
    band_ppm = bandwidth_ppm = None
    if bandwidth_hz is not None:
        if band_hz is not None:
            raise InputError(f"give {arg('bandwidth_hz')} or {arg('band_hz')}, not both")
        width = hertz(bandwidth_hz, "bandwidth_hz", 1e6)  # at 1 MHz, a ppm is a hertz
        if is_ppm(bandwidth_hz):
            bandwidth_ppm = width
        else:
            band_hz = -width / 2, width / 2
    if isinstance(band_hz, str):
        low, high, in_ppm = units.parse_band(band_hz, arg("band_hz"))
        band_hz, band_ppm = (None, (low, high)) if in_ppm else ((low, high), None)
    return {"band_hz": band_hz, "band_ppm": band_ppm, "bandwidth_ppm": bandwidth_ppm}


def hard_pulses(
    lengths: Mapping[str, Quantity], powers: Mapping[str, Quantity]
) -> dict[str, HardPulse]:
    """Read hard pulses by nucleus, whose powers may be left out."""
    found: dict[str, HardPulse] = {}
    for name, length in lengths.items():
        nucleus = find_nucleus(name, arg("hard_pulse")).name
        length_s = seconds(length, "hard_pulse")
        check_range(f"{arg('hard_pulse')} {nucleus}", length_s * 1e6, 0.1, 5000, " µs")
        if nucleus in found:
            raise InputError(f"{arg('hard_pulse')}: {nucleus} is given twice")
        found[nucleus] = HardPulse(length_s)
    for name, power in powers.items():
        where, nucleus = arg("hard_power"), find_nucleus(name, arg("hard_power")).name
        if nucleus not in found:
            raise InputError(
                f"{where}: give its length too, as in {arg('hard_pulse', {nucleus: '12us'})}"
            )
        value, in_db = units.parse_power(power, where) if isinstance(power, str) else (power, False)
        watts = check_range(
            f"{where} {nucleus}", to_watts(value) if in_db else value, 1e-9, 5000, " W"
        )
        found[nucleus] = replace(found[nucleus], power=watts)
    return found

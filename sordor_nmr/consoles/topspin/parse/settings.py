"""This module reads a parameter as people type it at the console."""

import re

from sordor_nmr.consoles.topspin.parse import vocabulary
from sordor_nmr.support import units
from sordor_nmr.support.errors import InputError, arg, check_range

_TEXTS = r"(spnam|gpnam|cpdprg|nuc)[0-9]{1,2}|(v[dpca]|fq[1-8])list|pulprog|zgoptns"


def read_setting(typed: str, text: str, dimensions: int) -> tuple[str, str | float]:
    """Read a parameter's name and value, for an experiment of so many `dimensions`."""
    where = f"{arg('settings')} {typed[:40]}"
    name = _of_a_dimension(typed.strip().lower().replace("sw_h", "swh"), dimensions, where)
    if re.fullmatch("sw[1-8]?", name):
        return name, check_range(where, units.parse_shift(text, where), 1e-6, 1e5, " ppm")
    if re.fullmatch("swh[1-8]", name):
        _, hertz = read_setting("swh", text, dimensions)
        return name, check_range(where, float(hertz), 1e-3, 1e9, " Hz")
    if re.fullmatch(_TEXTS, name):
        return name, text.strip()
    if re.fullmatch("o[1-8]p", name):
        return name, units.parse_shift(text, where)
    kind = "counter" if re.fullmatch("fnmode[1-8]|aqseq", name) else vocabulary.parameter_kind(name)
    if kind is None or name in ("vd", "vp", "vc"):
        raise InputError(f"{where}: is no parameter of TopSpin's, such as p1, d4, plw2 or spnam3")
    found = re.fullmatch(rf"([-+]?{units.NUMBER})\s*([a-z%]*)", units.normalised(text).lower()[:80])
    if not found or abs(value := float(found[1])) > 1e12:
        raise InputError(f"{where}: cannot read {text[:40]!r} as a number")
    unit, stored = found[2], vocabulary.stored_as(name)
    if kind in vocabulary.TIMES and (not unit or unit in units.TIME_UNITS):
        own = 0 if kind == "delay" else -6
        return name, units.scaled(value, units.TIME_UNITS.get(unit, own) - own)
    if vocabulary.is_power(stored) and unit in ("", "w", "db"):
        in_db = unit == "db" or (not unit and kind == "decibels")
        return stored, vocabulary.to_watts(value) if in_db else value
    if kind in ("number", "megahertz") and unit in units.FREQUENCY_UNITS:
        own_power = units.FREQUENCY_UNITS["mhz"] if kind == "megahertz" else 0
        return stored, units.scaled(value, units.FREQUENCY_UNITS[unit] - own_power)
    if unit and not (unit == "%" and name.startswith("gp")):
        raise InputError(f"{where}: {unit} is no unit of this parameter")
    return stored, value


def _of_a_dimension(name: str, dimensions: int, where: str) -> str:
    """Give F1's width, which TopSpin calls `1 sw`, the name sw1. The acquired one has no number."""
    if typed := re.fullmatch(r"([1-8]) +(sw|swh|td|fnmode)", name):
        name = typed[2] if int(typed[1]) == dimensions else typed[2] + typed[1]
    found = re.fullmatch(r"(sw|swh)([1-8])", name)
    if found and int(found[2]) > dimensions:
        raise InputError(f"{where}: this experiment has no dimension F{found[2]}")
    return found[1] if found and int(found[2]) == dimensions else name

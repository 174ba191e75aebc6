"""This module gives TopSpin's parameters the names that programs use, with the user's changes."""

import math
import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from sordor_nmr.programs.parse import vocabulary
from sordor_nmr.spectrometer.parameters import Parameters, indirect_parameters, read_parameters
from sordor_nmr.support import units
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.nuclei import NAMES, canonical, find_nucleus

_TEXTS = r"(spnam|gpnam|cpdprg|nuc)[0-9]{1,2}|(v[dpca]|fq[1-8])list|pulprog|zgoptns"
_SAME_HZ = 10.0  # a frequency that is typed in MHz with five decimals
_FARTHEST_CARRIER = 0.03  # from BF; the shifts of 59Co, the widest, reach 2%
_USUAL = {
    r"(phcor|spoffs|gp[xy]|fnmode)[0-9]+|ds|aqseq|acqt0|de(1|rx|adc|pa)?": 0.0,
    r"spoal[0-9]+": 0.5,
    r"td[0-8]|tdav|nbl|ns": 1.0,
}
"""These values stand in for what a sparse parameter file leaves out."""


class ParameterSet:
    """A parameter set gives numbers in the unit that TopSpin shows, but powers always in watts."""

    def __init__(self, path: Path | Parameters, settings: Mapping[str, str | float]) -> None:
        self.direct = path if isinstance(path, Parameters) else read_parameters(path)
        if self.direct.console != "topspin":
            raise InputError(f"{path}: is a VnmrJ experiment; only TopSpin's programs are read")
        self.acquired = self.direct.acquired
        self.indirect = indirect_parameters(self.direct, acquired=self.acquired)[::-1]
        """These are the parameters of the indirect dimensions, F1 first."""
        self.settings = dict(_setting(name, str(value)) for name, value in settings.items())
        self._values = _upper(self.direct)
        self.changes: dict[str, str | float] = {}
        """These values replace stored ones, as if the file held them. The user's settings win."""
        for name in [name for name in self.settings if re.fullmatch("o[1-8]p", name)]:
            self.settings[name[:2]] = float(self.settings.pop(name)) * self.number(f"bf{name[1]}")
        self._check_frequencies()

    def _check_frequencies(self) -> None:
        """Refuse settings that put a channel's BF, SFO and O, or the field, out of step."""
        for n in range(1, 9):
            given = [name for name in (f"bf{n}", f"sfo{n}", f"o{n}") if name in self.settings]
            if not given:
                continue
            base, carrier, offset = (self.number(f"{name}{n}") for name in ("bf", "sfo", "o"))
            where = f"{arg('settings')} {given[0]}"
            if abs((carrier - base) * 1e6 - offset) > _SAME_HZ:
                raise InputError(
                    f"{where}: SFO{n} must be BF{n} plus O{n}; give two of them, and the third "
                    "follows"
                )
            if abs(carrier - base) > _FARTHEST_CARRIER * base:
                raise InputError(
                    f"{where}: SFO{n} = {carrier:.9g} MHz lies too far from BF{n} = {base:.9g} MHz "
                    "to be a chemical shift"
                )
        fields = self._fields_t()
        for n in (n for n in fields if f"bf{n}" in self.settings):
            for other in (m for m in fields if abs(fields[n] / fields[m] - 1) > _FARTHEST_CARRIER):
                raise InputError(
                    f"{arg('settings')} bf{n}: that is a field of {fields[n]:.4g} T, and "
                    f"BF{other} is one of {fields[other]:.4g} T; set the BF of every channel"
                )

    def _fields_t(self) -> dict[int, float]:
        """Work out the field from each channel whose nucleus and BF are known."""
        fields = {}
        for n in range(1, 9):
            base = float(self.settings.get(f"bf{n}") or self.find(f"bf{n}") or 0)
            if (nucleus := canonical(self.text(f"nuc{n}"))) in NAMES and base > 0:
                fields[n] = base * 1e6 / find_nucleus(nucleus).frequency_hz(1.0)
        return fields

    @cached_property
    def _other(self) -> dict[str, Any] | None:
        """Read the acqu beside an acqus, or the other way round."""
        path = self.direct.path.with_name("acqu" if self.acquired else "acqus")
        try:
            return _upper(read_parameters(path)) if path.is_file() else None
        except InputError:
            return None

    def changed_since(self, names: Iterable[str]) -> list[str]:
        """List those of the names that were edited after the acquisition."""
        if not self.acquired or (other := self._other) is None:
            return []

        def differs(name: str) -> bool:
            before, now = _stored(self._values, name), _stored(other, name)
            if isinstance(before, int | float) and isinstance(now, int | float):
                return not math.isclose(before, now, rel_tol=vocabulary.SAME_AS_STORED)
            return bool(before != now and now is not None)

        asked = (vocabulary.stored_as(name) for name in names)
        typed = r"(p|d|cnst|l|plw|spw|gpz|spnam)[0-9]+|pulprog"
        return [name.upper() for name in asked if re.fullmatch(typed, name) and differs(name)]

    @property
    def field_ratio(self) -> float:
        """This is the field in use over the one that the file holds."""
        stored = self.direct.number("BF1", default=0)
        return self.number("bf1") / stored if stored else 1.0

    @property
    def is_next_run(self) -> bool:
        """Tell whether these are a data set's settings for a run that is still to come."""
        return not self.acquired and self._other is not None

    def renamed(self, name: str) -> bool:
        """Tell whether a file other than that of the last acquisition is named now."""
        if self.acquired or self._other is None or not name:
            return False
        return bool(_stored(self._values, name) != _stored(self._other, name))

    def text(self, name: str) -> str:
        value = self.settings.get(name, self.changes.get(name, _stored(self._values, name)))
        return "" if value is None else str(value).strip('<>" ')

    def find(self, name: str) -> float | None:
        """Return a number as it is stored, or None if it is not."""
        if name in self.changes:
            return _number(self.changes[name])
        if found := re.fullmatch(r"(td|fnmode)([1-8])", name):
            dimensions = self.indirect[int(found[2]) - 1 :]
            value = _stored(_upper(dimensions[0]), found[1]) if dimensions else None
        else:
            value = _stored(self._values, "sw_h" if name == "swh" else name)
        if found := re.fullmatch(r"(pl|sp)w([0-9]+)", name):
            # TopSpin 2 keeps PLW beside PL, with -1 where watts are not in use.
            decibels = _number(_stored(self._values, found[1] + found[2]))
            in_db = (_number(_stored(self._values, "plw1")) or 0) < 0 or value is None
            if in_db and decibels is not None:
                return vocabulary.to_watts(decibels)
        return _number(value)

    def number(self, name: str) -> float:
        if name in self.settings:
            return float(self.settings[name])
        if (value := self._derived(name)) is None and (value := self.find(name)) is None:
            value = next((v for names, v in _USUAL.items() if re.fullmatch(names, name)), None)
        if value is None:
            shown = "SW_h" if name == "swh" else name.upper()
            raise InputError(
                f"{shown} is not in {self.direct.path}; give it with "
                f"{arg('settings', {name: 'VALUE'})}"
            )
        return value

    def _derived(self, name: str) -> float | None:
        if name in ("dw", "aq"):
            dwell_s = 0.5 / max(self.number("swh"), 1e-9)
            return dwell_s * 1e6 if name == "dw" else dwell_s * self.number("td")
        if name == "swh" and float(self.settings.get("dw", 0)) > 0:
            return 0.5e6 / float(self.settings["dw"])
        if not (found := re.fullmatch("(sfo|o|inf)([1-8])", name)):
            return None
        kind, n = found.groups()
        if kind == "inf":
            return self._increment_us(int(n))
        return self._carrier_mhz(n) if kind == "sfo" else self._offset_hz(n)

    def _carrier_mhz(self, n: str) -> float | None:
        """Work out SFO, which follows a new BF or O as in TopSpin. None keeps the stored one."""
        if self.find(f"sfo{n}") is None or self.settings.keys() & {f"bf{n}", f"o{n}"}:
            return self.number(f"bf{n}") + self.number(f"o{n}") / 1e6
        return None

    def _offset_hz(self, n: str) -> float | None:
        """Work out O from the frequencies. None means that the stored one holds."""
        if f"sfo{n}" in self.settings:
            return (self.number(f"sfo{n}") - self.number(f"bf{n}")) * 1e6
        carrier, base = self.find(f"sfo{n}"), self.find(f"bf{n}")
        return (carrier - base) * 1e6 if carrier and base and self.find(f"o{n}") is None else None

    def _increment_us(self, dimension: int) -> float | None:
        """Work out INF from the width in ppm, as it is stale until the run. None means that it
        holds.
        """
        stored = self.find(f"inf{dimension}")
        if not (own := self.indirect[dimension - 1 : dimension]) or own[0].width_hz <= 0:
            return None
        if stored and (self.acquired or not own[0].number("SW", default=0)):
            return None
        from_width = 1e6 / own[0].width_hz
        return (
            None
            if math.isclose(stored or 0, from_width, rel_tol=vocabulary.SAME_AS_STORED)
            else from_width
        )

    def width_hz(self, nucleus: str) -> float | None:
        """Return the spectral width of a dimension that has this nucleus."""
        if nucleus == self.direct.nuclei[0]:
            return self.number("swh")
        for number, dimension in enumerate(self.indirect, 1):
            if dimension.nuclei[0] == nucleus:
                return self.indirect_width_hz(number) or None
        return None

    def indirect_width_hz(self, number: int) -> float:
        """Return the spectral width of dimension F`number`, or 0."""
        increment_us = float(self.settings.get(f"inf{number}", 0))
        return 1e6 / increment_us if increment_us > 0 else self.indirect[number - 1].width_hz


def _upper(parameters: Parameters) -> dict[str, Any]:
    return {name.upper(): value for name, value in parameters.values.items()}


def _stored(values: Mapping[str, Any], name: str) -> Any:
    """Look up a parameter of its own, as TopSpin 2 has SPNAM3, or an element of an array."""
    name = name.upper()
    if name in values or not (found := re.fullmatch(r"([A-Z]+)([0-9]+)", name)):
        return values.get(name)
    array = values.get(found[1])
    return array[int(found[2])] if isinstance(array, list) and int(found[2]) < len(array) else None


def _number(value: Any) -> float | None:
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else None


def _setting(typed: str, text: str) -> tuple[str, str | float]:
    name, where = typed.strip().lower().replace("sw_h", "swh"), f"{arg('settings')} {typed[:40]}"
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

"""TopSpin's parameters under the names that pulse programs use, with the user's changes."""

import math
import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from sordor_nmr import units
from sordor_nmr.arguments import arg
from sordor_nmr.errors import InputError
from sordor_nmr.programs import vocabulary
from sordor_nmr.spectrometer.parameters import Parameters, indirect_parameters, read_parameters

_TEXTS = r"(spnam|gpnam|cpdprg|nuc)[0-9]{1,2}|(v[dpca]|fq[1-8])list|pulprog|zgoptns"
_USUAL = {
    r"(phcor|spoffs|gp[xy]|fnmode)[0-9]+|ds|aqseq|acqt0|de(1|rx|adc|pa)?": 0.0,
    r"spoal[0-9]+": 0.5,
    r"td[0-8]|tdav|nbl|ns": 1.0,
}
"""For what a sparse parameter file leaves out."""


class ParameterSet:
    """Numbers are in the unit that TopSpin shows, and powers in watts on any console."""

    def __init__(self, path: Path, settings: Mapping[str, str | float]) -> None:
        self.direct = read_parameters(path)
        if self.direct.console != "topspin":
            raise InputError(f"{path}: is a VnmrJ experiment; only TopSpin's programs are read")
        self.acquired = self.direct.path.name.lower() == "acqus"
        self.indirect = indirect_parameters(self.direct, acquired=self.acquired)[::-1]
        """F1 first."""
        self.settings = dict(_setting(name, str(value)) for name, value in settings.items())
        self._values = _upper(self.direct)

    @cached_property
    def _other(self) -> dict[str, Any] | None:
        """acqu beside acqus, or the other way round."""
        path = self.direct.path.with_name("acqu" if self.acquired else "acqus")
        try:
            return _upper(read_parameters(path)) if path.is_file() else None
        except InputError:
            return None

    def changed_since(self, names: Iterable[str]) -> list[str]:
        """Those of the names that were edited after the acquisition."""
        if not self.acquired or (other := self._other) is None:
            return []

        def differs(name: str) -> bool:
            before, now = _stored(self._values, name), _stored(other, name)
            if isinstance(before, int | float) and isinstance(now, int | float):
                return not math.isclose(before, now, rel_tol=1e-4)
            return bool(before != now and now is not None)

        asked = (vocabulary.stored_as(name) for name in names)
        typed = r"(p|d|cnst|l|plw|spw|gpz|spnam)[0-9]+|pulprog"
        return [name.upper() for name in asked if re.fullmatch(typed, name) and differs(name)]

    def renamed(self, name: str) -> bool:
        """Whether a file other than that of the last acquisition is named now."""
        if self.acquired or self._other is None or not name:
            return False
        return bool(_stored(self._values, name) != _stored(self._other, name))

    def text(self, name: str) -> str:
        value = self.settings.get(name, _stored(self._values, name))
        return "" if value is None else str(value).strip('<>" ')

    def find(self, name: str) -> float | None:
        """As stored; None if it is not."""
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
        channel = name[3:]
        if name.startswith("sfo") and (f"o{channel}" in self.settings or self.find(name) is None):
            return self.number(f"bf{channel}") + self.number(f"o{channel}") / 1e6
        if re.fullmatch("o[1-8]", name) and self.find(name) is None and self.find(f"sf{name}"):
            return (self.number(f"sf{name}") - self.number(f"bf{name[1]}")) * 1e6
        if name.startswith("inf") and not self.find(name):
            dimensions = self.indirect[int(channel) - 1 :]
            if dimensions and (width := dimensions[0].number("SW_h", default=0)) > 0:
                return 1e6 / width
        return None

    def width_hz(self, nucleus: str) -> float | None:
        """The spectral width of a dimension that has this nucleus."""
        if nucleus == self.direct.nuclei[0]:
            return self.number("swh")
        for dimension in self.indirect:
            if dimension.nuclei[0] == nucleus:
                return dimension.width_hz or None
        return None


def _upper(parameters: Parameters) -> dict[str, Any]:
    return {name.upper(): value for name, value in parameters.values.items()}


def _stored(values: Mapping[str, Any], name: str) -> Any:
    """A parameter of its own, as TopSpin 2 has SPNAM3, or an element of an array."""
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
    if re.fullmatch("(pl|sp)w[0-9]+", stored) and unit in ("", "w", "db"):
        in_db = unit == "db" or (not unit and kind == "decibels")
        return stored, vocabulary.to_watts(value) if in_db else value
    if kind in ("number", "megahertz") and unit in units.FREQUENCY_UNITS:
        own_power = units.FREQUENCY_UNITS["mhz"] if kind == "megahertz" else 0
        return stored, units.scaled(value, units.FREQUENCY_UNITS[unit] - own_power)
    if unit and not (unit == "%" and name.startswith("gp")):
        raise InputError(f"{where}: {unit} is no unit of this parameter")
    return stored, value

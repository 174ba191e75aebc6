"""TopSpin's parameters under the names that programs use, with the user's changes."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from sordor_nmr.consoles.parameters import JcampParameters, indirect_parameters, read_jcamp
from sordor_nmr.consoles.topspin.parse import vocabulary
from sordor_nmr.model.hard_pulse import to_watts
from sordor_nmr.model.usual_values import usual_channel
from sordor_nmr.support import units
from sordor_nmr.support.errors import InputError, arg, check_range
from sordor_nmr.support.nuclei import NAMES, canonical, find_nucleus

_TEXTS = r"(spnam|gpnam|cpdprg|nuc)[0-9]{1,2}|(v[dpca]|fq[1-8])list|pulprog|zgoptns"

_IN_PPM = r"o[1-8]p|sw[1-8]?|swh[1-8]"  # or in hertz, as the width of an indirect dimension
_SAME_HZ = 10.0  # a frequency that is typed in MHz with five decimals
_FARTHEST_CARRIER = 0.03  # from BF; the shifts of 59Co, the widest, reach 2%
_USUAL = {
    r"(phcor|spoffs|gp[xy]|fnmode)[0-9]+|ds|aqseq|acqt0|de(1|rx|adc|pa)?": 0.0,
    r"spoal[0-9]+": 0.5,
    r"td[0-8]|tdav|nbl|ns": 1.0,
}
"""These values stand in for what a sparse parameter file leaves out."""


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
        exponent = 0 if kind == "delay" else -6
        return name, units.scaled(value, units.TIME_UNITS.get(unit, exponent) - exponent)
    if vocabulary.is_power(stored) and unit in ("", "w", "db"):
        in_db = unit == "db" or (not unit and kind == "decibels")
        return stored, to_watts(value) if in_db else value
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


class ParameterSet:
    """A parameter set gives numbers in the unit that TopSpin shows, but powers always in watts."""

    def __init__(
        self,
        path: Path | JcampParameters,
        settings: Mapping[str, str | float],
        indirect: list[JcampParameters] | None = None,
    ) -> None:
        self.direct = path if isinstance(path, JcampParameters) else read_jcamp(path)
        self.acquired = self.direct.acquired
        self.indirect = indirect or indirect_parameters(self.direct, acquired=self.acquired)[::-1]
        """These are the parameters of the indirect dimensions, F1 first."""
        self._values = _upper(self.direct)
        self.changes: dict[str, str | float] = {}
        """These values replace stored ones, as if the file held them. The user's settings win."""
        self.restored: dict[str, float] = {}
        """These are the values that a run started from, where it has stored others."""
        self.asked: set[str] = set()
        """These are the names of all parameters that were looked up."""
        dimensions = len(self.indirect) + 1
        self._typed = dict(
            read_setting(name, str(value), dimensions) for name, value in settings.items()
        )
        self.settings: dict[str, str | float] = {}
        self.settle()

    def settle(self) -> None:
        """Turn what the user typed into stored parameters, at the frequencies that hold now."""
        self.settings = {k: v for k, v in self._typed.items() if not re.fullmatch(_IN_PPM, k)}
        for n in range(1, 9):
            self._follow_nucleus(n)
            if f"o{n}p" in self._typed:
                self.settings[f"o{n}"] = float(self._typed[f"o{n}p"]) * self.number(f"bf{n}")
        self._check_frequencies()
        if "sw" in self._typed:
            self.settings["swh"] = float(self._typed["sw"]) * self.number("sfo1")
        for number in range(1, len(self.indirect) + 1):
            self._settle_dimension(number)

    def _follow_nucleus(self, n: int) -> None:
        """Give a channel that was set to another nucleus that one's BF, and its usual carrier."""
        old = canonical(str(self.stored(f"nuc{n}") or ""))
        new = canonical(str(self.settings.get(f"nuc{n}", old)))
        if new == old or new not in NAMES or not self.stored("bf1"):
            return
        if any(dimension.nuclei[0] == old for dimension in self.indirect) and not self._channel_of(
            old
        ):
            raise InputError(
                f"{arg('settings')} nuc{n}: an indirect dimension has {old}, so change the nucleus "
                "in TopSpin, with edasp"
            )
        field_t = self.direct.field_t * (self.find("bf1") or 0) / self.direct.positive("BF1")
        self.settings.setdefault(f"bf{n}", find_nucleus(new).frequency_hz(field_t) / 1e6)
        if self.settings.keys().isdisjoint({f"o{n}", f"sfo{n}"}):
            self.settings[f"o{n}"] = usual_channel(new).carrier_ppm * self.number(f"bf{n}")

    def _channel_of(self, nucleus: str) -> int | None:
        return next((n for n in range(1, 9) if canonical(self.text(f"nuc{n}")) == nucleus), None)

    def _settle_dimension(self, number: int) -> None:
        """Let an indirect dimension follow its channel's carrier, and a width its increment."""
        indirect = self.indirect[number - 1]
        n = self._channel_of(indirect.nuclei[0])
        if n and self.settings.keys() & {f"bf{n}", f"sfo{n}", f"o{n}"}:
            moved = {f"{kind.upper()}1": self.number(f"{kind}{n}") for kind in ("bf", "sfo", "o")}
            moved |= {"SW_h": indirect.width_hz, "SW": indirect.width_hz / moved["SFO1"]}
            indirect = self.indirect[number - 1] = replace(indirect, values=indirect.values | moved)
        width_hz = float(self._typed.get(f"swh{number}", 0))
        if width_ppm := float(self._typed.get(f"sw{number}", 0)):
            width_hz = width_ppm * (
                indirect.number("SFO1", default=0) or self.number(f"sfo{n or 1}")
            )
        if width_hz:
            self.settings[f"inf{number}"] = 1e6 / width_hz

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
    def beside(self) -> "ParameterSet | None":
        """This is the acqu beside an acqus, or the other way round."""
        path = self.direct.path.with_name("acqu" if self.acquired else "acqus")
        try:
            return ParameterSet(path, {}) if path.is_file() else None
        except InputError:
            return None

    @property
    def field_ratio(self) -> float:
        """This is the field in use over the one that the file holds."""
        stored = self.direct.number("BF1", default=0)
        is_same_nucleus = canonical(self.text("nuc1")) == self.direct.nuclei[0]
        return self.number("bf1") / stored if stored and is_same_nucleus else 1.0

    @property
    def is_next_run(self) -> bool:
        """Tell whether these are a data set's settings for a run that is still to come."""
        return not self.acquired and self.beside is not None

    def renamed(self, name: str) -> bool:
        """Tell whether a file other than that of the last acquisition is named now."""
        if self.acquired or self.beside is None or not name:
            return False
        return self.stored(name) != self.beside.stored(name)

    def text(self, name: str) -> str:
        self.asked.add(name)
        value = self.settings.get(name, self.changes.get(name, _stored(self._values, name)))
        return "" if value is None else str(value).strip('<>" ')

    def find(self, name: str) -> float | None:
        """Return a number that the user has not set, or None if there is none."""
        self.asked.add(name)
        return _number(self.changes.get(name, self.restored.get(name, self.stored(name))))

    def stored(self, name: str) -> str | float | None:
        """Return a parameter as the files hold it."""
        if found := re.fullmatch(r"(td|fnmode|swh)([1-8])", name):
            if not (dimensions := self.indirect[int(found[2]) - 1 :]):
                return None
            first = dimensions[0]
            value = first.width_hz if found[1] == "swh" else _stored(_upper(first), found[1])
        else:
            value = _stored(self._values, "sw_h" if name == "swh" else name)
        if found := re.fullmatch(r"(pl|sp)w([0-9]+)", name):
            # TopSpin 2 keeps PLW beside PL, with -1 where watts are not in use.
            decibels = _number(_stored(self._values, found[1] + found[2]))
            in_db = (_number(_stored(self._values, "plw1")) or 0) < 0 or value is None
            if in_db and decibels is not None:
                return to_watts(decibels)
        return value.strip('<>" ') if isinstance(value, str) else _number(value)

    def number(self, name: str) -> float:
        self.asked.add(re.sub("^sfo", "o", name))  # a carrier is edited by its offset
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
        if not (indirect := self.indirect[dimension - 1 : dimension]) or indirect[0].width_hz <= 0:
            return None
        if stored and (self.acquired or not indirect[0].number("SW", default=0)):
            return None
        from_width = 1e6 / indirect[0].width_hz
        return (
            None
            if math.isclose(stored or 0, from_width, rel_tol=vocabulary.SAME_AS_STORED)
            else from_width
        )

    def width_hz(self, nucleus: str) -> float | None:
        """Return the spectral width of a dimension that has this nucleus."""
        if nucleus == canonical(self.text("nuc1")):
            return self.number("swh")
        for number, dimension in enumerate(self.indirect, 1):
            if dimension.nuclei[0] == nucleus:
                return self.indirect_width_hz(number) or None
        return None

    def indirect_width_hz(self, number: int) -> float:
        """Return the spectral width of dimension F`number`, or 0."""
        increment_us = float(self.settings.get(f"inf{number}", 0))
        return 1e6 / increment_us if increment_us > 0 else self.indirect[number - 1].width_hz


def _upper(parameters: JcampParameters) -> dict[str, Any]:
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

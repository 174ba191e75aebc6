"""The parameters of a VnmrJ experiment as its sequence sees them, with what the user has set."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

from sordor_nmr.consoles.parameters import ProcparParameters
from sordor_nmr.consoles.vnmrj.channels import CHANNELS, ChannelNames
from sordor_nmr.consoles.vnmrj.language.values import slopes_of
from sordor_nmr.model.hard_pulse import FULL_FINE_POWER
from sordor_nmr.model.timeline import Channel
from sordor_nmr.model.usual_values import usual_channel
from sordor_nmr.support import units
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.nuclei import canonical, find_nucleus

Values = tuple[float, ...] | tuple[str, ...]
_UNITS = {**units.TIME_UNITS, "hz": 0, "k": 3, "khz": 3, "db": 0}
_PULSE_NAMES = r"(?!.*(lvl|pwr))(p[0-9]+|pp|.*pw.*)"
_OF_ANY_SEQUENCE = "ni ni2 sw1 sw2 phase phase2 d2 d3 ss cp hs hst gcal f1coef f2coef solvent temp"
_OF_THE_CONSOLE = {
    *_OF_ANY_SEQUENCE.split(),
    *(name for names in CHANNELS for name in (*names[1:], *names.fine)),
}
_PROTON_AT_NO_OFFSET_PPM = 5.0  # where tof = 0 puts the carrier
_NEAR_PPM = 15.0  # a stored reference that is further off belongs to another magnet


@dataclass(frozen=True, eq=False)
class VnmrParameters:
    """Each parameter has one or more `values`. Those of `pulses` are in seconds, and not in µs.

    The `inactive` ones are set to 'n', and the `pinned` ones were set by the user. All that differ
    from the file are `changed`.
    """

    path: Path
    values: Mapping[str, Values]
    pulses: frozenset[str] = frozenset()
    inactive: frozenset[str] = frozenset()
    pinned: frozenset[str] = frozenset()
    changed: frozenset[str] = frozenset()

    @classmethod
    def of(cls, stored: ProcparParameters) -> Self:
        values: dict[str, Values] = {}
        for name, listed in stored.values.items():
            if name in stored.strings:
                values[name] = tuple(listed)
                continue
            try:
                power = -6 if name in stored.pulses else 0
                values[name] = tuple(units.scaled(float(each), power) for each in listed)
            except (ValueError, ArithmeticError):
                raise InputError(f"{stored.path}: {name} is not a number") from None
        present = {name: listed for name, listed in values.items() if listed}
        return cls(stored.path, present, stored.pulses, stored.inactive)

    def number(self, name: str, default: float = 0.0) -> float:
        """Give a parameter's first value."""
        value = self.values.get(name, (default,))[0]
        return default if isinstance(value, str) else value

    def active(self, name: str) -> float:
        return 0.0 if name in self.inactive else self.number(name)

    def positive(self, name: str) -> float:
        if not 0 < (value := self.number(name)) < math.inf:
            raise InputError(f"{self.path}: {name} is missing, or is not above zero")
        return value

    def text(self, name: str) -> str:
        value = self.values.get(name, ("",))[0]
        return value if isinstance(value, str) else ""

    def shown(self, name: str) -> str:
        """Write a parameter as it is typed."""
        if name not in self.values:
            return "unset"
        return ",".join(
            f"'{value}'" if isinstance(value, str) else f"{self.typed_number(name, value):.6g}"
            for value in self.values[name]
        )

    def typed_number(self, name: str, value: float) -> float:
        return units.scaled(value, 6) if name in self.pulses else value

    @staticmethod
    def is_named_as_a_pulse(name: str) -> bool:
        return re.fullmatch(_PULSE_NAMES, name) is not None

    def multiple_of(self, seconds: float) -> tuple[str, float]:
        """Name the one parameter of which a pulse's length is a multiple, and give the factor."""
        slopes = slopes_of(seconds)
        names = [name for name in slopes if name in self.pulses] or list(slopes)
        return (names[0], slopes[names[0]]) if len(names) == 1 else ("", 0.0)

    def fine_power(self, names: ChannelNames) -> float:
        """Zero is how VnmrJ leaves a fine power that was never set."""
        return next(filter(None, map(self.number, names.fine)), FULL_FINE_POWER)

    @property
    def array(self) -> list[list[str]]:
        """List the arrayed parameters from the slowest on, with those that step together."""
        groups = re.findall(r"\(([^()]*)\)|(\w+)", self.text("array"))
        return [re.findall(r"\w+", joint or alone) for joint, alone in groups]

    # Channels

    @cached_property
    def nuclei(self) -> dict[int, str]:
        """This has the nucleus of each channel that is in use."""
        named = {n: canonical(self.text(names.nucleus)) for n, names in enumerate(CHANNELS)}
        if not named[0]:
            raise InputError(f"{self.path}: tn names no nucleus")
        named[0] = find_nucleus("2H" if named[0] == "Lk" else named[0], f"{self.path}: tn").name
        return {number: name for number, name in named.items() if name[:1].isdigit()}

    def main(self, nucleus: str) -> int:
        """Find the first channel on a nucleus, from whose carrier offsets count."""
        return next(number for number, name in self.nuclei.items() if name == nucleus)

    def carrier_hz(self, number: int) -> float:
        return 1e6 * self.positive(CHANNELS[number].frequency)

    @cached_property
    def field_t(self) -> float:
        """Stored references may come from another magnet, so the carriers tell the field."""
        nucleus = "1H" if "1H" in self.nuclei.values() else self.nuclei[0]
        number = self.main(nucleus)
        zero_hz = self.carrier_hz(number) / (1 + 1e-6 * usual_channel(nucleus).carrier_ppm)
        near_ppm = 1000.0
        if nucleus == "1H":
            no_offset_hz = self.carrier_hz(number) - self.number(CHANNELS[number].offset)
            zero_hz, near_ppm = no_offset_hz / (1 + 1e-6 * _PROTON_AT_NO_OFFSET_PPM), _NEAR_PPM
        zero_hz = self.reference_hz(CHANNELS[number].reference, zero_hz, near_ppm) or zero_hz
        return zero_hz / find_nucleus(nucleus).frequency_hz(1.0)

    def reference_hz(self, name: str, near_hz: float, near_ppm: float = _NEAR_PPM) -> float | None:
        """Give a stored frequency of 0 ppm, if it lies where it should."""
        stated_hz = 1e6 * self.number(name)
        return stated_hz if abs(stated_hz / near_hz - 1) < 1e-6 * near_ppm else None

    def channel(self, nucleus: str) -> Channel:
        number = self.main(nucleus)
        names, carrier_hz = CHANNELS[number], self.carrier_hz(number)
        base_hz = find_nucleus(nucleus, f"{self.path}: {names.nucleus}").frequency_hz(self.field_t)
        if abs(carrier_hz / base_hz - 1) > 0.01:  # it was never set for this nucleus and magnet
            carrier_hz = base_hz * (1 + 1e-6 * usual_channel(nucleus).carrier_ppm)
        return Channel(carrier_hz, self.reference_hz(names.reference, base_hz) or base_hz)

    # Changes

    def with_values(self, values: Mapping[str, Values]) -> Self:
        new_pulses = filter(self.is_named_as_a_pulse, values.keys() - self.values.keys())
        return replace(
            self,
            values={**self.values, **values},
            pulses=self.pulses.union(new_pulses),
            inactive=self.inactive.difference(values),
            changed=self.changed.union(values),
        )

    def with_settings(self, settings: Mapping[str, str | float], known: Collection[str]) -> Self:
        """Set parameters as at the console. New ones must be among the `known` names."""
        changed = self
        for name, typed in settings.items():
            if not (name in self.values or name in known or name in _OF_THE_CONSOLE):
                alike = (each for each in (*self.values, *known) if each.lower() == name.lower())
                hint = next((f"; VnmrJ spells it {each}" for each in alike), "")
                raise InputError(
                    f"{arg('settings')}: neither the parameters nor the sequence have "
                    f"{name[:40]}{hint}"
                )
            values = self._typed(name, str(typed))
            changed = changed.with_values({**changed._following(name, values), name: values})
        return replace(changed, pinned=self.pinned | frozenset(settings))

    def _typed(self, name: str, text: str) -> Values:
        words = [word.strip() for word in units.normalised(text).split(",")]
        numbers = [re.fullmatch(rf"([-+]?{units.NUMBER})\s*([A-Za-z]*)", word) for word in words]
        is_number = all(found and found[2].lower() in ("", *_UNITS) for found in numbers)
        stored = self.values.get(name)
        if isinstance(stored[0], str) if stored else not is_number:
            return (text.strip().strip("'\""),)
        if not is_number:
            raise InputError(
                f"{arg('settings')} {name}: write a number such as 2.5 or 9.8us, not {text[:40]!r}"
            )
        is_pulse = name in self.pulses if stored else self.is_named_as_a_pulse(name)
        return tuple(
            units.scaled(float(found[1]), _UNITS.get(found[2].lower(), -6 if is_pulse else 0))
            for found in filter(None, numbers)
        )

    def _following(self, name: str, values: Values) -> dict[str, Values]:
        """Give what VnmrJ changes along with a parameter."""
        found: dict[str, Values] = {}
        if isinstance(value := values[0], str):
            return found
        for names in (each for each in CHANNELS if each.offset == name):
            moved_mhz = 1e-6 * (value - self.number(name))
            found[names.frequency] = (self.number(names.frequency) + moved_mhz,)
        if name == "np":
            found["at"] = (value / (2 * self.positive("sw")),)
        elif name in ("at", "sw"):
            found["np"] = (2 * value * self.number("sw" if name == "at" else "at"),)
        others = [group for group in self.array if name not in group]
        if (len(values) > 1) == (others == self.array):
            rest = [[each for each in group if each != name] for group in self.array]
            groups = [*filter(None, rest), *[[name]] * (len(values) > 1)]
            found["array"] = (",".join(f"({','.join(group)})" for group in groups),)
        return found

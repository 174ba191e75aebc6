"""Finding each nucleus's hard pulse, which turns a power in dB into an rf in hertz."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from sordor_nmr.consoles.console import VNMRJ
from sordor_nmr.consoles.vnmrj.channels import CHANNELS
from sordor_nmr.consoles.vnmrj.language.values import slopes_of
from sordor_nmr.consoles.vnmrj.parameter_set import VnmrParameters
from sordor_nmr.consoles.vnmrj.run.codes import (
    CentredPulses,
    ChannelSetting,
    ConsoleCode,
    Pattern,
    Wait,
    all_codes,
)
from sordor_nmr.consoles.vnmrj.run.shape_files import RECTANGLES
from sordor_nmr.consoles.vnmrj.stand_ins import Wave
from sordor_nmr.model.consoles import vnmrj_hard_pulse
from sordor_nmr.model.hard_pulse import FULL_FINE_POWER, HardPulse, check_channels
from sordor_nmr.support.nuclei import symbol
from sordor_nmr.support.units import show_time

_NOMINAL_WATTS = 100.0  # at the highest power, since nothing tells the true ones
_AGREE, _AGREE_CLOSELY = 0.15, 0.03  # by how much two calibrations may differ
_MOST_COMPRESSED = 0.7
_SMALL_ANGLES = 1 / 2, 1 / 3  # at which a proton spectrum leaves pw
_LONGEST_HARD_S = 200e-6


def amplitude(coarse_db: float, fine: float) -> float:
    """Give the amplitude that is asked of the amplifier, as a share of the highest."""
    _, highest_db = VNMRJ.decibels
    share = min(max(float(fine), 0.0), FULL_FINE_POWER) / FULL_FINE_POWER
    return math.pow(10, min(float(coarse_db) - highest_db, 0.0) / 20) * share


@dataclass(frozen=True)
class Amplifier:
    """An amplifier gives the `hard` pulse at a `coarse` and a `fine` power.

    It is compressed there, so at any lower power it gives 1/`compression` times the rf that the
    decibels alone would. `names` are the parameters of the length, the power and the compression.
    """

    hard: HardPulse
    coarse: float
    fine: float = FULL_FINE_POWER
    compression: float = 1.0
    names: tuple[str, ...] = ()

    def rf_hz(self, coarse_db: float, fine: float) -> float:
        ratio = amplitude(coarse_db, fine) / amplitude(self.coarse, self.fine)
        return self.hard.rf_hz * (min(ratio / self.compression, 1) if ratio < 1 - 1e-9 else ratio)


class _Rectangle(NamedTuple):
    """A rectangular pulse lasts `times` the parameter `length`, at the power `level`."""

    length: str
    times: float
    coarse: float
    level: str


def find_amplifiers(
    parameters: VnmrParameters, codes: list[ConsoleCode], given: Mapping[str, HardPulse]
) -> dict[str, Amplifier]:
    check_channels(given, parameters.nuclei.values())
    found = {}
    for nucleus in dict.fromkeys(parameters.nuclei.values()):
        each = _Evidence(parameters, codes, nucleus).amplifier()
        hard = replace(each.hard, power=_NOMINAL_WATTS * amplitude(each.coarse, each.fine) ** 2)
        if true := given.get(nucleus):
            source = f"as given, at {each.coarse:g} dB"
            hard = HardPulse(true.hard_90_s, true.watts or hard.power, source=source, sure=True)
        found[nucleus] = replace(each, hard=replace(hard, console=VNMRJ.name))
    return found


class _Evidence:
    """This is what the parameters and the `codes` of the first row tell of one nucleus."""

    def __init__(self, parameters: VnmrParameters, codes: list[ConsoleCode], nucleus: str) -> None:
        self._parameters, self._nucleus = parameters, nucleus
        self._channel = channel = parameters.main(nucleus)
        self._rectangles: list[_Rectangle] = []
        self._patterns: list[tuple[Pattern, float, str]] = []
        level = CHANNELS[channel].coarse
        coarse = self._strongest = parameters.number(level)
        for code in all_codes(codes):
            if isinstance(code, ChannelSetting) and code.channel == channel:
                coarse, level = code.changes.get("coarse", coarse), code.changes.get("level", level)
                self._strongest = max(self._strongest, coarse)
                if pattern := code.changes.get("pattern"):
                    self._patterns.append((pattern, coarse, level))
            if isinstance(code, Wait) and "d1" in slopes_of(code.seconds):
                self._rectangles.clear()  # those so far only destroy what the last scan has left
            for part in code.parts if isinstance(code, CentredPulses) else ():
                length, times = parameters.multiple_of(part.seconds)
                if part.channel == channel and part.shape in RECTANGLES and length:
                    self._rectangles.append(_Rectangle(length, times, coarse, level))

    def amplifier(self) -> Amplifier:
        customary = list(self._customary())
        if not self._channel and (observed := self._observed(customary)):
            return observed
        lengths = {each.length for each in self._rectangles}
        levels = {each.level for each in self._rectangles}
        played = (each for each in customary if each.names[0] in lengths or each.names[1] in levels)
        decoupler = self._by_decoupler()
        if found := next(played, None) or self._by_rectangle():
            return _sure(_compressed(found, decoupler) if decoupler else found)
        if decoupler is None:
            guess = Amplifier(HardPulse(25e-6, guessed=True), self._strongest)
            return customary[0] if customary else guess
        # A pulse that is not played may be out of date, so the decoupler must bear it out.
        fitted = (_compressed(each, decoupler) for each in customary)
        agreeing = (each for each in fitted if _agree(each, decoupler, _AGREE_CLOSELY))
        return next(agreeing, decoupler)

    def _stored(self, length: str, level: str, compression: str = "") -> Amplifier | None:
        parameters = self._parameters
        if not parameters.number(length) > 0 or level not in parameters.values:
            return None
        source = f"{length} at {level}"
        hard = HardPulse(parameters.number(length), source=source, parameters=(length, level))
        factor = parameters.number(f"comp{symbol(self._nucleus)}") or parameters.number(compression)
        fine = parameters.fine_power(CHANNELS[self._channel])
        factor = factor if 0.5 <= factor <= 1.5 else 1.0
        return Amplifier(hard, parameters.number(level), fine, factor, (length, level, compression))

    def _customary(self) -> Iterator[Amplifier]:
        """Yield the pulses under the names of the library, and under those of BioPack."""
        element = symbol(self._nucleus)
        names = [(f"pw{element}", f"pw{element}lvl", f"comp{element}")]
        if self._channel < 3:
            names.insert(0, vnmrj_hard_pulse(self._channel, self._nucleus))
        return filter(None, (self._stored(*each) for each in names))

    def _observed(self, customary: list[Amplifier]) -> Amplifier | None:
        """Choose between pw90, which may never have been set, and pw, which may be any angle."""
        stated = next((each for each in customary if each.names[0] == "pw90"), None)
        used = self._stored("pw", "tpwr", "tpwr_cf")
        times = [each.times for each in self._rectangles if each.length == "pw"]
        is_90 = 1 in times and len(times) > 1 and len(self._parameters.values["pw"]) == 1
        if used is None or (stated and not is_90):
            return stated and _sure(stated)
        if stated is None:
            return _sure(used) if is_90 else used
        ratio = used.hard.hard_90_s / stated.hard.hard_90_s
        is_left_small = any(math.isclose(ratio, each, rel_tol=0.01) for each in _SMALL_ANGLES)
        if is_left_small or self._parameters.pinned & {"pw", "pw90"}:
            return _sure(stated)
        doubt = "" if _agree(used, stated) else f"pw90 is {show_time(stated.hard.hard_90_s, 4)}"
        return _sure(replace(used, hard=replace(used.hard, doubt=doubt)))

    def _by_rectangle(self) -> Amplifier | None:
        """Take the strongest rectangular pulse that has a parameter of its own for a 90° pulse."""
        usual = (each for each in self._rectangles if each.times in (1, 2))
        for each in sorted(usual, key=lambda each: (-each.coarse, -each.times)):
            found = self._stored(each.length, each.level)
            if found and found.hard.hard_90_s <= _LONGEST_HARD_S and "180" not in each.length:
                return found
        return None

    def _by_decoupler(self) -> Amplifier | None:
        """In a pattern of plain pulses, 1/dmf is the 90° pulse."""
        for pattern, coarse, level in self._patterns[::-1]:
            if Wave(pattern.name).composite:
                source, names = f"1/{pattern.rate or 'dmf'} at {level}", (pattern.rate, level)
                hard = HardPulse(float(pattern.ninety_s), source=source, parameters=names)
                return Amplifier(hard, float(coarse))
        return None


def _compressed(found: Amplifier, decoupler: Amplifier) -> Amplifier:
    """Where no compression was measured, the decoupler's own calibration may tell it."""
    factor = found.rf_hz(decoupler.coarse, found.fine) / decoupler.hard.rf_hz
    is_told = found.compression == 1 and _MOST_COMPRESSED <= factor < 1
    return replace(found, compression=factor) if is_told else found


def _sure(found: Amplifier) -> Amplifier:
    return replace(found, hard=replace(found.hard, sure=True))


def _agree(first: Amplifier, second: Amplifier, within: float = _AGREE) -> bool:
    return math.isclose(first.rf_hz(second.coarse, second.fine), second.hard.rf_hz, rel_tol=within)

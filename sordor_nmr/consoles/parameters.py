"""An experiment's acquisition parameters, from acqus, acqu or procpar."""

import io
import math
import re
import threading
import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any, ClassVar, Self

from sordor_nmr.consoles.calibration import Calibration
from sordor_nmr.consoles.console import TOPSPIN, VNMRJ
from sordor_nmr.consoles.places import PARAMETER_FILES, as_given, located
from sordor_nmr.model import consoles
from sordor_nmr.model.hard_pulse import FULL_FINE_POWER, to_decibels
from sordor_nmr.model.result import Result
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.files import read_text
from sordor_nmr.support.nuclei import canonical, find_nucleus
from sordor_nmr.support.protected import is_data

MAX_BYTES = 4 * 2**20
QUOTED = r'"(?:[^"\\]|\\(?s:.))*"'  # a string of procpar, which may span lines
_QUIET = threading.Lock()  # warning filters are the whole process's, and must come back in turn
_VNMRJ_AXES = {"d": 1, "1": 1, "2": 2}  # the channel that each letter of `axis` refers to


@dataclass(frozen=True, repr=False)
class Parameters(Result, ABC):
    """The values of one parameter file, from a `console` that is "topspin" or "vnmrj".

    `doubts` are warnings about its hard pulses.
    """

    REPORT = "installation"
    console: ClassVar[str]

    path: Path
    values: dict[str, Any]
    doubts: tuple[str, ...] = ()

    def number(self, name: str, index: int = 0, default: float | None = None) -> float:
        if name not in self.values and default is not None:
            return default
        try:
            value = self.values[name]
            number = float(value[index] if isinstance(value, list) or index else value)
        except (KeyError, IndexError, TypeError, ValueError):
            number = math.nan
        if not math.isfinite(number):
            raise InputError(f"{self.path}: {name}{index or ''} is missing or is not a number")
        return number

    def positive(self, name: str) -> float:
        if (value := self.number(name)) <= 0:
            raise InputError(f"{self.path}: {name} is {value:g}, but must be above zero")
        return value

    @property
    @abstractmethod
    def nuclei(self) -> list[str]:
        """The nuclei by channel. The first is the observed one."""

    @property
    @abstractmethod
    def observed_mhz(self) -> float: ...

    @property
    @abstractmethod
    def sweep_hz(self) -> float: ...

    @property
    @abstractmethod
    def acquisition_s(self) -> float: ...

    @abstractmethod
    def calibration(self, nucleus: str) -> Calibration:
        """Return the hard pulse of whichever channel has this nucleus."""

    @abstractmethod
    def _carrier_ppm(self, channel: int) -> float | None: ...

    @abstractmethod
    def _indirect_width_hz(self, nucleus: str) -> float | None: ...

    @property
    def field_t(self) -> float:
        observed = find_nucleus(self.nuclei[0], str(self.path))
        return self.observed_mhz * 1e6 / observed.frequency_hz(1.0)

    def channel(self, nucleus: str) -> int:
        if nucleus not in self.nuclei:
            present = ", ".join(name for name in self.nuclei if name[:1].isdigit()) or "none"
            raise InputError(f"{self.path}: no channel is set to {nucleus} (it has {present})")
        return self.nuclei.index(nucleus)

    def carrier_ppm(self, nucleus: str) -> float | None:
        """Return the shift of the nucleus's carrier, or None where the file does not tell it."""
        channel = self.channel(nucleus)
        try:
            return self._carrier_ppm(channel)
        except InputError:
            return None

    def swept_hz(self, nucleus: str) -> float | None:
        """Return the spectral width of this nucleus's first dimension, or 0 if unstated."""
        return self.sweep_hz if self.nuclei[0] == nucleus else self._indirect_width_hz(nucleus)


@dataclass(frozen=True, repr=False)
class JcampParameters(Parameters):
    """One of TopSpin's files, such as acqus, acqu2 or procs.

    `computed` holds the hard pulses, in µs, and their powers, in watts, that the pulse program sets
    in place of the stored ones.
    """

    console = TOPSPIN.name

    computed: dict[str, float] = field(default_factory=dict)

    def is_yes(self, name: str) -> bool:
        return str(self.values.get(name)).lower() in ("yes", "true", "1")

    @property
    def acquired(self) -> bool:
        """Tell whether this is TopSpin's record of a run, and not the settings for the next one."""
        return self.path.name.lower() != "acqu"

    @property
    def width_hz(self) -> float:
        """This is the spectral width of an indirect dimension, or 0. Its SW_h is stale until the
        run.
        """
        from_ppm = self.number("SW", default=0) * self.number("SFO1", default=0)
        return from_ppm or self.number("SW_h", default=0)

    @property
    def nuclei(self) -> list[str]:
        return [canonical(str(self.values.get(f"NUC{n}", "off"))) for n in range(1, 5)]

    @property
    def observed_mhz(self) -> float:
        return self.positive("BF1")

    @property
    def sweep_hz(self) -> float:
        return self.positive("SW_h")

    @property
    def acquisition_s(self) -> float:
        return self.positive("TD") / (2 * self.sweep_hz)

    def _carrier_ppm(self, channel: int) -> float:
        return round(self.number(f"O{channel + 1}") / self.positive(f"BF{channel + 1}"), 6)

    def _indirect_width_hz(self, nucleus: str) -> float | None:
        for indirect in indirect_parameters(self, self.acquired):
            if indirect.nuclei[0] == nucleus:
                return indirect.width_hz
        return None

    def calibration(self, nucleus: str) -> Calibration:
        channel = self.channel(nucleus)
        if channel >= len(consoles.TOPSPIN_HARD_PULSES):
            raise InputError(f"{self.path}: {nucleus} is on channel 4; give {arg('a Calibration')}")
        # TopSpin 2 keeps a PLW beside PL, with -1 where watts are not in use.
        in_db = self.number("PLW", channel + 1, default=-1) < 0
        name, index = "PL" if in_db else "PLW", consoles.TOPSPIN_HARD_PULSES[channel]
        length_us, power = self.number("P", index), self.number(name, channel + 1)
        length_us = self.computed.get(f"p{index}", length_us)
        if (watts := self.computed.get(f"plw{channel + 1}")) is not None:
            power = to_decibels(watts) if in_db else watts
        used = {f"P{index}": length_us, f"{name}{channel + 1}": power}
        source = f"{as_given(str(self.path))} ({nucleus} on channel {channel + 1}: {_listed(used)})"
        if self.computed.keys() & {f"p{index}", f"plw{channel + 1}"}:
            source += ", as its pulse program computes it"
        return Calibration(length_us * 1e-6, power, in_db, self.console, source=source, read=used)


@dataclass(frozen=True, repr=False)
class ProcparParameters(Parameters):
    """VnmrJ's parameters, each of which is a list.

    Some are `strings`, and some are `pulses`, in µs. The `inactive` ones are set to 'n'.
    """

    console = VNMRJ.name

    strings: frozenset[str] = frozenset()
    pulses: frozenset[str] = frozenset()
    inactive: frozenset[str] = frozenset()

    @classmethod
    def of(cls, path: Path, records: list[dict[str, Any]]) -> Self:
        def having(key: str, value: str) -> frozenset[str]:
            return frozenset(each["name"] for each in records if each[key] == value)

        values = {each["name"]: each["values"] for each in records}
        kinds = having("basictype", "2"), having("subtype", "6"), having("active", "0")
        return cls(path, values, (), *kinds)

    def number(self, name: str, index: int = 0, default: float | None = None) -> float:
        listed = self.values.get(name, [])
        if len(set(listed)) > 1:
            raise InputError(
                f"{self.path}: {name} is arrayed ({len(listed)} values, {listed[0]} to "
                f"{listed[-1]}), so it is not known which one holds; use a data set with one value"
            )
        return super().number(name, index, default)

    def text(self, name: str) -> str:
        """Return the first value of a procpar parameter, which is empty if it has none."""
        return str([*self.values.get(name, []), ""][0])

    @property
    def nuclei(self) -> list[str]:
        return [canonical(self.text(name)) for name in consoles.VNMRJ_NUCLEI]

    @property
    def observed_mhz(self) -> float:
        return self.positive("sfrq")

    @property
    def sweep_hz(self) -> float:
        return self.positive("sw")

    @property
    def acquisition_s(self) -> float:
        return self.positive("at")

    def _carrier_ppm(self, channel: int) -> float | None:
        from_zero_hz = self.sweep_hz / 2 - self.number("rfl") + self.number("rfp")
        return None if channel else round(from_zero_hz / self.positive("sfrq"), 6)

    def _indirect_width_hz(self, nucleus: str) -> float | None:
        axes = self.text("axis")[1:]
        for letter, count, width in zip(axes, ("ni", "ni2"), ("sw1", "sw2"), strict=False):
            named = self.nuclei[_VNMRJ_AXES.get(letter, 0)]
            if named == nucleus and self.number(count, default=0) > 1:
                return self.number(width, default=0)
        return None

    def calibration(self, nucleus: str) -> Calibration:
        channel = self.channel(nucleus)
        pulse, power, cf = consoles.vnmrj_hard_pulse(channel, nucleus)
        where = f"{nucleus} on {consoles.VNMRJ_NUCLEI[channel]}"
        if missing := [name for name in (pulse, power) if name not in self.values]:
            raise InputError(
                f"{self.path}: with {where} the hard pulse is {pulse} at {power}, but "
                f"{missing[0]} is missing; give {arg('a Calibration')}"
            )
        fines = consoles.VNMRJ_FINE_POWERS[channel]
        fine = next((name for name in fines if name in self.values), fines[-1])
        used = {name: self.number(name) for name in (pulse, power)}
        assumed: dict[str, float] = {}
        for name, default in ((fine, FULL_FINE_POWER), (cf, 1)):
            value = self.number(name, default=0)  # zero is how VnmrJ leaves them uncalibrated
            (used if value else assumed)[name] = value or default
        unset = f"; not set, so taken as {_listed(assumed)}" if assumed else ""
        source = f"{self.path} ({where}: {_listed(used)}{unset})"
        used |= assumed
        return Calibration(
            used[pulse] * 1e-6, used[power], True, self.console, used[cf], used[fine], source, used
        )


def _listed(values: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in values.items())


def read_parameters(path: str | Path) -> Parameters:
    """Read the parameters of an experiment folder, or a parameter file of any name.

    In a folder with no data, acqu counts, since its acqus may have been copied from another.
    """
    path = located(path)
    if not path.is_dir():
        return _read_file(path)
    present = {entry.name.lower(): entry for entry in path.iterdir()}
    found = [present[name] for name in PARAMETER_FILES if name in present]
    if not found:
        raise InputError(
            f"{path}: holds no {', '.join(PARAMETER_FILES)}; give an experiment folder"
        )
    files = filter(is_data, chain(present.values(), path.glob("pdata/*/*")))
    has_data = any(each.is_file() and each.stat().st_size for each in files)
    return _read_file(found[0] if has_data else present.get("acqu", found[0]))


def read_jcamp(path: str | Path) -> JcampParameters:
    """Do as `read_parameters`, where only TopSpin's will do."""
    parameters = read_parameters(path)
    if not isinstance(parameters, JcampParameters):
        raise InputError(f"{path}: is a VnmrJ experiment, and this is only for TopSpin's")
    return parameters


def read_procpar(path: Path) -> ProcparParameters:
    """Read VnmrJ's parameters, given their folder or any file in it."""
    parameters = read_parameters(path if path.is_dir() else path.parent)
    if not isinstance(parameters, ProcparParameters):
        raise InputError(f"{parameters.path}: does not hold VnmrJ's parameters")
    return parameters


def _read_file(path: Path) -> Parameters:
    from nmrglue.fileio import bruker, varian  # slow to import

    text = read_text(path, MAX_BYTES).strip()
    if not text:
        raise InputError(f"{path}: is empty")
    jcamp = "\n##$" in text
    text = without_comments(text) if jcamp else text
    if jcamp and "##END" not in text:
        raise InputError(f"{path}: is cut short; ##END is missing")
    text = text if jcamp else re.sub(QUOTED, lambda found: found[0].replace("\n", " "), text)
    lines = _Lines("".join(f"{line.strip()}\n" for line in text.split("\n") if line.strip()), jcamp)
    try:
        with _QUIET, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if jcamp:
                read = bruker.parse_jcamp_file(lines, {"_coreheader": [], "_comments": []})
                return JcampParameters(path, read | _lists_of_names(text))
            records = []
            while lines.remaining:
                records.append(varian.get_parameter(lines))
            return ProcparParameters.of(path, records)
    except (ValueError, IndexError, KeyError, EOFError):
        raise InputError(
            f"{path}, line {lines.number}: cannot be read as acqus, acqu or procpar"
        ) from None


def without_comments(text: str) -> str:
    """Remove the $$ comments that follow values. Lines of comment alone stay."""

    def kept(found: re.Match[str]) -> str:
        return "" if found[1] else found[0]

    return re.sub(r"(?m)^[ \t]*\$\$.*|<[^<>\n]*>|([ \t]*\$\$.*)", kept, text)


def _lists_of_names(text: str) -> dict[str, list[str]]:
    """Read the lists of names ourselves, since nmrglue splits a name that has a blank in it."""
    records = re.findall(r"(?m)^[ \t]*##\$(\w+)=\s*\(0\.\.[0-9]+\)((?:\s*<[^<>]*>)+)", text)
    return {
        key: [name.strip() for name in re.findall("<([^<>]*)>", record)] for key, record in records
    }


def indirect_parameters(
    parameters: JcampParameters, acquired: bool = True
) -> list[JcampParameters]:
    """Read TopSpin's acqu2s, acqu3s, … beside this file, as many as PARMODE counts.

    Unless `acquired`, acqu2 comes before acqu2s.
    """
    beside = {path.name.lower(): path for path in parameters.path.parent.iterdir()}
    numbers = range(2, 2 + min(int(parameters.number("PARMODE", default=7)), 7))
    first, second = ("s", "") if acquired else ("", "s")
    paths = [beside.get(f"acqu{n}{first}") or beside.get(f"acqu{n}{second}") for n in numbers]
    return [read_jcamp(path) for path in paths if path]


class _Lines:
    """This feeds text to nmrglue's parsers, which would wait for ever at the end of a cut file."""

    def __init__(self, text: str, as_text: bool) -> None:
        self._stream, self._size, self._as_text = io.StringIO(text), len(text), as_text
        self.number = 0

    @property
    def remaining(self) -> bool:
        return self._stream.tell() < self._size

    def readline(self) -> str | bytes:
        if not self.remaining:
            raise EOFError
        self.number += 1
        line = self._stream.readline()
        return line if self._as_text else line.encode()

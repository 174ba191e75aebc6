"""The calls with which a sequence has Pbox make its shapes, and plays them.

None is carried out: no program is started, and no file is written. The file that Pbox left is read.
If there is none, what was asked for tells what may stand in.
"""

import math
import re
from functools import partial

from sordor_nmr.consoles.vnmrj.channels import CHANNELS
from sordor_nmr.consoles.vnmrj.language.source import STRING_SIZE
from sordor_nmr.consoles.vnmrj.language.standard_library import formatted
from sordor_nmr.consoles.vnmrj.language.values import (
    CError,
    Pointer,
    Value,
    divided,
    parameter_of,
    string,
    text_of,
    write_text,
)
from sordor_nmr.consoles.vnmrj.run.recorder import Functions, Recorder, no_effect
from sordor_nmr.consoles.vnmrj.run.routines import Routines
from sordor_nmr.consoles.vnmrj.run.shape_files import PATTERN, PULSE, ShapeFiles
from sordor_nmr.consoles.vnmrj.run.statements import ConsoleStatements, Text
from sordor_nmr.consoles.vnmrj.stand_ins import Wave, stand_in_pattern
from sordor_nmr.model.hard_pulse import FULL_FINE_POWER
from sordor_nmr.support import units

Record = dict[str, Value]
"""This is the struct `shape`, which has what the first line of Pbox's file states."""
READERS = {"getRshapeinfo": PULSE, "getDshapeinfo": PATTERN}
"""BioPack defines these itself, to read the same line."""
_STATED = "pw", "pwr", "pwrf", "dres", "dmf", "dcyc", "B1max"
_SIGNED = rf"[-+]?{units.NUMBER}"
_BAND_TIMES_LENGTH, _SWEEP_TIMES_LENGTH = 2.0, 20.0  # where only one of the two is given
_USUAL_S = 1e-3
_HADAMARD_HZ = 20.0
_HADAMARD_JOBS = {"e": "90", "i": "180", "r": "180", "s": "180", "": "180"}


class Pbox:
    def __init__(
        self, recorder: Recorder, console: ConsoleStatements, routines: Routines, files: ShapeFiles
    ) -> None:
        self._recorder, self._console = recorder, console
        self._routines, self._files = routines, files
        self._asked: dict[str, tuple[float, float, float]] = {}  # length, and the hard pulse
        self._name = self._wave = ""

    def functions(self) -> Functions:
        found: Functions = {
            **dict.fromkeys(("fclose", "pboxpar", "pbox_par", "pboxSpar", "pboxUpar"), no_effect),
            "system": self._skip_command,
            "fopen": self._open,
            "fprintf": self._print,
            "opx": lambda name: self._begin(text_of(name), ""),
            "setwave": lambda wave: self._begin(self._name, text_of(wave)),
            "putwave": self._put_wave,
            "cpx": lambda ninety_s, decibels: self._ask(self._name, self._wave, ninety_s, decibels),
            "fixname": lambda name: write_text(name, _stem(text_of(name))),
            "pbox_get": self._get_last,
            "getRsh": partial(self._record, PULSE),
            "getDsh": partial(self._record, PATTERN),
            **{name: partial(self._record, suffix) for name, suffix in READERS.items()},
            "getRshape": lambda name: self._record(PULSE, self._named_by(name)),
            "getDshape": lambda name: self._record(PATTERN, self._named_by(name)),
            "pbox_shape": self._shape,
            "pboxAshape": self._adiabatic,
            "pbox_ad180": self._inversion,
            "pbox_mix": self._mixing,
            "pboxHT_dec": self._hadamard_decoupler,
            "pbox_simpulse": partial(self._together, 2),
            "pbox_sim3pulse": partial(self._together, 3),
        }
        for dimension in ("", "_F1", "_F2"):
            for letter in _HADAMARD_JOBS:
                found[f"pboxHT{dimension}{letter}"] = partial(self._hadamard, letter)
        for channel, names in enumerate(CHANNELS):
            short, gate = (names.prefix, names.prefix) if channel else ("", "xmtr")
            found[f"pbox_{short}pulse"] = partial(self._pulse, channel)
            found[f"pbox_{short}spinlock"] = partial(self._spin_lock, channel)
            found[f"pbox_{gate}on"] = partial(self._on, channel)
            found[f"pbox_{gate}off"] = partial(self._off, channel)
        return found

    # What would make a shape

    def _open(self, _name: Pointer, mode: Pointer) -> Pointer:
        if text_of(mode).startswith("r"):
            raise CError("fopen, to read a file, is not understood")
        return Pointer([0])

    def _print(self, file: Pointer, template: Pointer, *values: Value) -> int:
        if not file:  # which is the screen
            return self._routines.say(template, *values)
        if found := re.search(r"\{([^{}]*)\}", formatted(template, *values)):
            self._wave = found[1]
        return 0

    def _begin(self, name: str, wave: str) -> None:
        self._name, self._wave = name, wave

    def _put_wave(self, wave: Pointer, band: float, offset_hz: float, *_: float) -> None:
        self._wave = f"{text_of(wave)} {band:f} {offset_hz:f}"

    def _skip_command(self, command: Pointer) -> int:
        text = text_of(command)
        if named := re.match(r"\s*Pbox\s+(\S+)", text):
            wave = re.search(r'-w\s+"([^"]*)"', text)
            stated = dict(re.findall(rf"-(l|p|ref_pw90|ref_pwr)\s+({_SIGNED})", text))
            ninety_us = float(stated.get("l") or stated.get("ref_pw90") or 0)
            decibels = float(stated.get("p") or stated.get("ref_pwr") or 0)
            self._ask(named[1], wave[1] if wave else self._wave, 1e-6 * ninety_us, decibels)
        else:
            self._recorder.find("command-skipped", f"the command {text[:60]!r} is not carried out.")
        return 0

    def _ask(self, name: str, wave: str, ninety_s: float, decibels: float) -> None:
        """Note a wave as Pbox takes it: its kind, its band or length or both, and its offset."""
        self._begin(name, wave)
        name, (kind, size, offset, *_) = _stem(name), [*wave.split(), "", "", ""]
        numbers = sorted(filter(None, map(self._quantity, size.split("/"))), key=abs)
        seconds = next((each for each in numbers if 0 < each < 10), 0.0)
        band_hz = next((each for each in numbers if abs(each) >= 10), 0.0)
        product = _SWEEP_TIMES_LENGTH if Wave(kind).sweeps else _BAND_TIMES_LENGTH
        seconds = seconds or (product / abs(band_hz) if band_hz else _USUAL_S)
        self._files.waves[name] = Wave(kind, band_hz or product / seconds, self._quantity(offset))
        self._asked[name] = seconds, ninety_s * (1e-6 if ninety_s > 0.1 else 1), decibels

    def _quantity(self, text: str) -> float:
        if not (found := re.fullmatch(rf"({_SIGNED})([a-z]*)", text)):
            return 0.0
        scales = {"p": self._recorder.variables["dfrq"], "k": 1e3, "m": 1e-3, "u": 1e-6}
        return float(self._recorder.finite(float(found[1]) * scales.get(found[2][:1], 1.0), text))

    def _made(self, suffix: str, name: Text, wave: str, ninety_s: float, decibels: float) -> Record:
        self._ask(text_of(name), wave, ninety_s, decibels)
        return self._record(suffix, name)

    def _shape(self, name: Text, kind: Text, size: float, offset_hz: float, *hard: float) -> Record:
        return self._made(PULSE, name, f"{text_of(kind)} {size:f} {offset_hz:f}", *hard)

    def _adiabatic(
        self, name: Text, kind: Text, band_hz: float, seconds: float, offset_hz: float, *hard: float
    ) -> Record:
        wave = f"{text_of(kind)} {band_hz:f}/{seconds:f} {offset_hz:f}"
        return self._made(PULSE, name, wave, *hard)

    def _inversion(self, name: Text, ninety_s: float, decibels: float) -> Record:
        wave = f"wurst {divided(0.5, ninety_s):f}/{48 * ninety_s:f}"
        return self._made(PULSE, name, wave, ninety_s, decibels)

    def _mixing(self, name: Text, kind: Text, level: float, ninety_s: float, hard: float) -> Record:
        rf_hz = divided(0.25, ninety_s) * 10 ** (float(level - hard) / 20)
        return self._made(PATTERN, name, f"{text_of(kind)} {2 * rf_hz:f}", ninety_s, hard)

    def _hadamard(
        self, job: str, _kind: Text, ninety_s: float, hard: float, *letter: int
    ) -> Record:
        """Each row has its own shape, for the lines that are listed. One line stands in for all."""
        job = _HADAMARD_JOBS.get(chr(letter[0]) if letter else job, "180")
        band_hz = self._recorder.variables.number("htbw1") or _HADAMARD_HZ
        return self._made(PULSE, f"hadamard{job}", f"{job} {band_hz:f}", ninety_s, hard)

    def _hadamard_decoupler(self, name: Text, _kind: Text, *rest: float) -> Record:
        _, band_ppm, ninety_s, _, hard = rest
        return self._made(PATTERN, name, f"wurst {band_ppm:f}p", ninety_s, hard)

    # What Pbox has left

    def _named_by(self, parameter: Pointer) -> Pointer:
        name = text_of(parameter)
        return string(self._recorder.variables.text(name), STRING_SIZE, name)

    def _get_last(self) -> None:
        """Load the console's variables with what Pbox states for the last shape."""
        is_pattern = self._name.endswith(PATTERN) or Wave(self._wave).composite
        record = self._record(PATTERN if is_pattern else PULSE, self._name)
        self._recorder.variables.update((f"pbox_{key}", value) for key, value in record.items())

    def _record(self, suffix: str, named: Text) -> Record:
        name = _stem(text_of(named))
        if found := self._files.text(name + suffix):
            line = re.match(rf"#\s*Pbox((?:[ \t]+{_SIGNED}){{3,7}})", found[0])
            stated = list(map(float, line[1].split())) if line else []
        else:
            stated = self._of_a_stand_in(name, suffix)
        record: Record = dict.fromkeys((*_STATED, "af"), 0.0) | dict(
            zip(_STATED, stated, strict=False)
        )
        record |= {"pw": 1e-6 * record["pw"], "np": 0, "ok": len(stated)}
        return record | {"name": string(name, STRING_SIZE, parameter_of(named))}

    def _of_a_stand_in(self, name: str, suffix: str) -> list[float]:
        """Give what Pbox would state. With no hard pulse given, it takes the observed channel's."""
        if not name:
            return []
        if name not in self._asked:
            self._ask(name, name, 0.0, 0.0)
        wave, (seconds, ninety_s, decibels) = self._files.waves[name], self._asked[name]
        if not ninety_s > 0:
            variables = self._recorder.variables
            ninety_s, decibels = variables["pw90"] or 10e-6, variables["tpwr"]
        rf_hz = wave.rf_for(seconds)
        if suffix == PATTERN:
            rf_hz = abs(wave.bandwidth_hz) / (8 if wave.sweeps else 2)
            seconds = stand_in_pattern(wave, 0.25 / rf_hz, rf_hz, 0.0)[0].duration_s or 0.0
        level = float(decibels) + 20 * math.log10(min(4 * ninety_s * rf_hz, 1.0))
        fine = FULL_FINE_POWER * 10 ** ((level - math.ceil(level)) / 20)
        return [1e6 * seconds, float(math.ceil(level)), fine, 1.0, 4 * rf_hz, 1.0, 1e-3 * rf_hz]

    # Playing it

    def _at_its_power(self, channel: int, shape: Pointer) -> Record:
        cells, key = shape.cell()
        record: Record = cells[key]
        self._console.power(channel, record["pwr"])
        if record["pwrf"]:
            self._console.fine_power(channel, record["pwrf"])
        return record

    def _pulse(self, channel: int, shape: Pointer, phase: int, *gates_s: float) -> None:
        record = self._at_its_power(channel, shape)
        self._console.shaped_pulse(channel, record["name"], record["pw"], phase, *gates_s)

    def _together(self, count: int, *arguments: Value) -> None:
        records = map(self._at_its_power, range(count), arguments)
        parts = (self._console.part(n, each["pw"], each["name"]) for n, each in enumerate(records))
        phased = list(zip(parts, arguments[count:], strict=False))
        self._console.pulses(phased, *arguments[2 * count :])

    def _on(self, channel: int, shape: Pointer) -> None:
        record = self._at_its_power(channel, shape)
        ninety_s = divided(1.0, record["dmf"])
        self._console.pattern_on(channel, record["name"], ninety_s, record["dres"])
        self._console.gate(channel, True)

    def _off(self, channel: int) -> None:
        self._console.gate(channel, False)
        self._console.pattern_off(channel)

    def _spin_lock(self, channel: int, shape: Pointer, seconds: float, phase: int) -> None:
        record = self._at_its_power(channel, shape)
        cycles = round(
            self._recorder.finite(divided(seconds, record["pw"]), "its number of cycles")
        )
        ninety_s = divided(1.0, record["dmf"])
        self._console.spin_lock(channel, record["name"], ninety_s, record["dres"], phase, cycles)


def _stem(name: str) -> str:
    return name.removesuffix(PULSE).removesuffix(PATTERN)

"""The routines that are compiled into VnmrJ: parameters, messages, presaturation and WET."""

import math
from functools import partial

from sordor_nmr.consoles.vnmrj.language.source import STRING_SIZE
from sordor_nmr.consoles.vnmrj.language.standard_library import formatted
from sordor_nmr.consoles.vnmrj.language.values import (
    Pointer,
    Traced,
    Value,
    divided,
    text_of,
    write_text,
)
from sordor_nmr.consoles.vnmrj.run.real_time import RealTimeStatements
from sordor_nmr.consoles.vnmrj.run.recorder import Functions, Recorder, SequenceStopped
from sordor_nmr.consoles.vnmrj.run.statements import ConsoleStatements
from sordor_nmr.model.hard_pulse import FULL_FINE_POWER

# The amplitudes of WET's four pulses: Smallcombe, Patt and Keifer, J. Magn. Reson. A 117, 295, 1995
_WET_SHARES = 0.5056, 0.6298, 0.4304, 1.0
_WET_HEADROOM_DB = 5.0  # the last and strongest pulse is so far above the calibrated 90° pulse
_WET_GATES_S = 20e-6, 10e-6
_LEAST_RECOVERY_S = 0.02
_PRINTING = "printf", "text_error", "text_message", "warn_message"


class Routines:
    def __init__(
        self, recorder: Recorder, console: ConsoleStatements, real_time: RealTimeStatements
    ) -> None:
        self._recorder, self._console, self._real_time = recorder, console, real_time
        self._variables, self._parameters = recorder.variables, recorder.variables.parameters

    def functions(self) -> Functions:
        return {
            **dict.fromkeys(("getval", "getvalnwarn"), self._number),
            **dict.fromkeys(("getstr", "getstrnwarn"), self._copy_text),
            **dict.fromkeys(_PRINTING, self.say),
            **dict.fromkeys(("psg_abort", "abort", "exit"), self._stop),
            "abort_message": self._stop_saying,
            "setlimit": self._limit,
            "getflag": self._is_set,
            "is_y": lambda letter: chr(letter) in "yY",
            "find": lambda name: 0 if text_of(name) in self._parameters.values else -1,
            "var_active": lambda name, _tree: text_of(name) not in self._parameters.inactive,
            "isarry": lambda name: len(self._parameters.values.get(text_of(name), ())) > 1,
            "getarray": self._copy_array,
            "getArrayparval": self._point_at_array,
            "P_getreal": self._global_number,
            "P_getstring": self._global_text,
            "pre_sat": self._presaturate,
            "presat": partial(self._presaturate, on_the_carrier=True),
            "wet4": self._wet,
            "comp90pulse": self._composite_90,
            "pfg_pulse": self._gradient_with_gates,
        }

    # Parameters

    def _number(self, name: Pointer | str) -> float:
        return self._variables.number(text_of(name))

    def _copy_text(self, name: Pointer, target: Pointer) -> None:
        room = min(len(target.cells) - target.at, STRING_SIZE) - 1
        write_text(target, self._variables.text(text_of(name))[:room], text_of(name))

    def _is_set(self, name: Pointer | str) -> bool:
        return self._variables.text(text_of(name))[:1] in ("y", "Y")

    def _array(self, name: Pointer) -> list[Traced]:
        values = self._parameters.values.get(text_of(name), ())
        self._recorder.machine.spend(len(values))
        return [Traced(float(value), {text_of(name): 1.0}) for value in values]

    def _copy_array(self, name: Pointer, target: Pointer) -> int:
        for index, value in enumerate(values := self._array(name)):
            target.store(value, index)
        return len(values)

    def _point_at_array(self, name: Pointer, target: Pointer) -> int:
        target.store(Pointer(values := self._array(name)))
        return len(values)

    def _global_number(self, _tree: int, name: Pointer, target: Pointer, *_: int) -> int:
        """Global parameters are not saved with the data. A missing one gives -1, as in VnmrJ."""
        if text_of(name) not in self._parameters.values:
            return -1
        target.store(self._number(name))
        return 0

    def _global_text(self, _tree: int, name: Pointer, target: Pointer, *_: int) -> int:
        self._copy_text(name, target)
        return 0 if text_of(name) in self._parameters.values else -1

    # Messages

    def say(self, template: Pointer | str, *values: Value) -> int:
        self._recorder.said = " ".join(formatted(template, *values).split())[:200]
        return 0

    def _stop(self, *_: int) -> None:
        said = f", saying {self._recorder.said!r}" if self._recorder.said else ""
        raise SequenceStopped(f"{self._recorder.source}: the sequence refuses to run{said}")

    def _stop_saying(self, template: Pointer | str, *values: Value) -> None:
        self.say(template, *values)
        self._stop()

    def _limit(self, name: Pointer, value: float, most: float) -> None:
        if value > most:
            self._stop_saying("%s is above its limit of %g", name, most)

    # Parts of sequences

    def _presaturate(self, on_the_carrier: bool = False) -> None:
        console, names = self._console, self._variables
        if not self._is_set("satmode"):
            return console.delay(names["d1"], "d1")
        rest_s = names["d1"] - names["satdly"]
        least_s = names["d1"] if on_the_carrier else _LEAST_RECOVERY_S
        console.delay(rest_s if rest_s > 0 else least_s, "d1")
        console.power(0, names["satpwr"])
        console.offset(0, names["tof" if on_the_carrier else "satfrq"])
        part = console.part(0, names["satdly"], "")._replace(name="satdly")
        console.pulses([(part, names["zero"])], names["rof1"], names["rof1"])
        console.offset(0, names["tof"])

    def _wet(self, first_phase: int, later_phase: int) -> None:
        console, names, number = self._console, self._variables, self._number
        level_db = number("wetpwr") + _WET_HEADROOM_DB
        coarse_db = level_db + (math.ceil(level_db) - float(level_db))
        fine = FULL_FINE_POWER * 10 ** (float(level_db - coarse_db) / 20)
        part = console.part(0, number("pwwet"), names.text("wetshape"))
        if decouples := self._is_set("c13wet"):
            console.offset(1, number("dofwet"))
            console.power(1, number("dpwrwet"))
            ninety_s = divided(1.0, number("dmfwet"))
            pattern = names.text("dseqwet") or "waltz16"
            console.pattern_on(1, pattern, ninety_s, number("dreswet"))
        console.power(0, coarse_db)
        for count, share in enumerate(_WET_SHARES):
            console.fine_power(0, fine * share)
            if decouples:
                console.gate(1, True)
            phase = later_phase if count else first_phase
            console.pulses([(part._replace(parameter="wetshape"), phase)], *_WET_GATES_S)
            if decouples:
                console.gate(1, False)
            console.gradient_pulse(number("gzlvlw") * 0.5**count, number("gtw"))
            console.delay(number("gswet"), "gswet")
        if decouples:
            console.pattern_off(1)
            console.offset(1, names["dof"])
            console.power(1, names["dpwr"])
        console.power(0, names["tpwr"])
        console.fine_power(0, names["tpwrf"])
        console.delay(number("dz"), "dz")

    def _composite_90(self, seconds: float, phase: int, before_s: float, after_s: float) -> None:
        """Play four 90° pulses, each a quarter turn on from the last."""
        for gate_s in (before_s, before_s, before_s, after_s):
            self._real_time.step(1, phase)
            self._console.pulse(0, seconds, phase, before_s, gate_s)

    def _gradient_with_gates(
        self, level: float, seconds: float, before_s: float, after_s: float
    ) -> None:
        self._console.delay(before_s, self._recorder.word(2))
        self._console.gradient_pulse(level, seconds)
        self._console.delay(after_s, self._recorder.word(3))

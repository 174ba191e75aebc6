"""The statements for pulses, delays, powers, gradients, decoupling and acquisition.

What they do follows OpenVnmrJ's pulse sequence generator for the VNMRS and later consoles.
"""

import math
from functools import partial
from typing import Any

from sordor_nmr.consoles.vnmrj.channels import CHANNELS
from sordor_nmr.consoles.vnmrj.language.values import (
    CError,
    Pointer,
    divided,
    parameter_of,
    slopes_of,
    text_of,
)
from sordor_nmr.consoles.vnmrj.run.codes import (
    CentredPulses,
    ChannelSetting,
    GradientSetting,
    Pattern,
    PatternCycles,
    PhaseSetting,
    PulsePart,
    Wait,
)
from sordor_nmr.consoles.vnmrj.run.recorder import MAX_SECONDS, Functions, Recorder, no_effect
from sordor_nmr.model.findings import NOTE

Text = Pointer | str
HOMOSPOIL = "homospoil"
_HOMOSPOIL_LEVEL = 1000.0  # a shim coil gives about as much
_MODULATIONS = {"g": "garp1", "m": "mlev16", "w": "waltz16", "x": "xy32"}
_CONTINUOUS = "cfnru"  # later consoles play all of these as cw
_SMALL_PHASE = "xmtrphase", "dcplrphase", "dcplr2phase", "dcplr3phase", "dcplr4phase"
_WITHOUT_EFFECT = """rcvron rcvroff recon recoff lk_hold lk_sample lk_sampling_off lk_sampling_on
    lk_autotrig sp1on sp1off sp2on sp2off sp3on sp3off dps_show dps_on dps_off dps_skip putCmd
    setacqmode endacq diplexer_override settmpgradtype blankon blankoff blankingon blankingoff
    declvloff declvlon fflush setExpTime"""


class ConsoleStatements:
    def __init__(self, recorder: Recorder) -> None:
        self._recorder, self._variables = recorder, recorder.variables
        self.start()

    def start(self) -> None:
        self._status = 0
        self._by_status: dict[int, tuple[Pattern | None] | None] = {}

    def functions(self) -> Functions:
        names = self._variables
        found: Functions = {
            **dict.fromkeys(_WITHOUT_EFFECT.split(), no_effect),
            "delay": self.delay,
            "hsdelay": self._homospoil_delay,
            "status": self.status,
            "statusdelay": self._status_delay,
            "setstatus": self._set_status,
            "obspulse": lambda: self.pulse(0, names["pw"], names["oph"]),
            "pulse": partial(self.pulse, 0),
            "decpulse": lambda seconds, phase: self.pulse(1, seconds, phase, 0.0, 0.0),
            "apshaped_pulse": partial(self._shaped_by_tables, 0),
            "apshaped_decpulse": partial(self._shaped_by_tables, 1),
            "zgradpulse": self.gradient_pulse,
            "magradpulse": partial(self.gradient_pulse, shares=(3**-0.5,) * 3),
            "rgradient": self._held_gradient,
            "startacq": self.delay,
            "acquire": lambda points, dwell_s: self.sample(0.5 * points * dwell_s),
            "sample": self.sample,
            "phaseshift": self._phase_shift,
        }
        by_number = {"rlpower": self.power, "rlpwrf": self.fine_power, "rlpwrm": self.fine_power}
        by_number |= {"offset": self.offset, "stepsize": self.step_size}
        found |= {name: partial(self._by_number, method) for name, method in by_number.items()}
        for count, stem in ((2, "sim"), (3, "sim3"), (4, "sim4")):
            found[f"{stem}pulse"] = partial(self._together, count, False)
            found[f"{stem}shaped_pulse"] = partial(self._together, count, True)
        for channel in range(len(CHANNELS)):
            found |= self._of_channel(channel)
        return found | {"simshapedpulse": found["simshaped_pulse"]}

    def _of_channel(self, channel: int) -> Functions:
        prefix = CHANNELS[channel].prefix
        short, gate = (prefix, prefix) if channel else ("", "xmtr")
        methods: Functions = {
            f"{short}rgpulse": self.pulse,
            f"{short}shaped_pulse": self.shaped_pulse,
            f"{short}shapedpulse": self.shaped_pulse,
            f"{short}shapedpulseoffset": self.shaped_pulse,
            f"{short}spinlock": self.spin_lock,
            f"{short or 'tx'}phase": self.phase,
            _SMALL_PHASE[channel]: partial(self.phase, is_small=True),
            f"{gate}on": partial(self.gate, is_on=True),
            f"{gate}off": partial(self.gate, is_on=False),
            f"{prefix}power": self.power,
            f"{prefix}pwrf": self.fine_power,
            f"{prefix}offset": self.offset,
            f"{prefix}stepsize": self.step_size,
            f"{prefix}prgon": self.pattern_on,
            f"{prefix}prgoff": self.pattern_off,
            f"{prefix}blank": no_effect,
            f"{prefix}unblank": no_effect,
        }
        return {name: partial(method, channel) for name, method in methods.items()}

    def _by_number(self, method: Any, value: float, number: int) -> None:
        method(_channel(number), value)

    # Time

    def delay(self, seconds: float, name: str = "") -> None:
        name = name or self._recorder.word(0)
        self._recorder.check_parameters(seconds, NOTE)
        self._recorder.add(Wait, self._recorder.length(seconds, name), name)

    def _homospoil_delay(self, seconds: float) -> None:
        spoil_s = self._variables["hst"]
        if self._at_status("hs") == "y" and seconds >= spoil_s:
            self.gradient_pulse(_HOMOSPOIL_LEVEL, spoil_s, name=HOMOSPOIL)
            seconds -= spoil_s
        self.delay(seconds)

    def sample(self, seconds: float) -> None:
        self._recorder.add(Wait, self._recorder.length(seconds, "the acquisition"), "at", True)

    # Pulses

    def pulse(self, channel: int, seconds: float, phase: int, *gates_s: float) -> None:
        gates_s = gates_s or (self._variables["rof1"], self._variables["rof2"])
        self.pulses([(PulsePart(channel, seconds, self._recorder.word(0)), phase)], *gates_s)

    def shaped_pulse(
        self,
        channel: int,
        shape: Text,
        seconds: float,
        phase: int,
        before_s: float,
        after_s: float,
        offset_hz: float = 0.0,
    ) -> None:
        part = self.part(channel, seconds, shape, 1)._replace(offset_hz=offset_hz)
        if seconds > 0 and not part.shape:
            what = part.parameter or "its shape"
            self._recorder.find("shape-not-set", f"{what} is not set. A rectangle is simulated.")
        self.pulses([(part, phase)], before_s, after_s)

    def _shaped_by_tables(
        self, channel: int, shape: Text, seconds: float, phase: int, *rest: float
    ) -> None:
        self.shaped_pulse(channel, shape, seconds, phase, *rest[2:])

    def part(self, channel: int, seconds: float, shape: Text, argument: int = -1) -> PulsePart:
        name, parameter = text_of(shape), parameter_of(shape)
        written = (parameter or name) if name else self._recorder.word(argument)
        return PulsePart(channel, seconds, written, name, parameter)

    def _together(self, count: int, is_shaped: bool, *arguments: Any) -> None:
        first = count * is_shaped
        shapes = arguments[:first] or ("",) * count
        lengths, phases = (arguments[start : start + count] for start in (first, first + count))
        parts = [self.part(n, lengths[n], shapes[n], first + n) for n in range(len(lengths))]
        self.pulses(list(zip(parts, phases, strict=False)), *arguments[first + 2 * count :])

    def pulses(self, parts: list[tuple[PulsePart, int]], before_s: float, after_s: float) -> None:
        """Play pulses with their phases. With no length at all, their gates take no time either."""
        recorder = self._recorder
        for part, _ in parts:
            recorder.check_parameters(part.seconds)
        played = [pair for pair in parts if recorder.length(pair[0].seconds, pair[0].name) > 0]
        if played:
            gates_s = (
                max(recorder.finite(each, "a gate", MAX_SECONDS), 0.0)
                for each in (before_s, after_s)
            )
            shaped, phases = zip(*played, strict=True)
            recorder.add(CentredPulses, shaped, *gates_s, reads=phases)

    # The state of a channel

    def _set(self, channel: int, **changes: Any) -> None:
        self._recorder.add(ChannelSetting, channel, changes)

    def power(self, channel: int, decibels: float) -> None:
        level = self._recorder.name_of(decibels, 0)
        self._recorder.check_parameters(decibels, NOTE)
        self._set(channel, coarse=self._recorder.finite(decibels, level, 1e3), level=level)

    def fine_power(self, channel: int, units: float) -> None:
        self._set(channel, fine=self._recorder.finite(units, "the fine power"))

    def offset(self, channel: int, hertz: float) -> None:
        self._set(channel, offset_hz=self._recorder.finite(hertz, "the offset", 1e8))

    def step_size(self, channel: int, degrees: float) -> None:
        self._set(channel, step_deg=self._recorder.finite(degrees, "the step of phase"))

    def phase(self, channel: int, variable: int, is_small: bool = False) -> None:
        self._recorder.add(PhaseSetting, channel, is_small, reads=(variable,))

    def _phase_shift(self, degrees: float, variable: int, number: int) -> None:
        self.step_size(_channel(number), degrees)
        self.phase(_channel(number), variable, is_small=True)

    def gate(self, channel: int, is_on: bool, name: str = "") -> None:
        started = (name or self._recorder.machine.site.name, self._recorder.source)
        self._set(channel, started=started if is_on else None)

    # Decoupling

    def pattern_on(self, channel: int, name: Text, ninety_s: float, resolution_deg: float) -> None:
        self._set(channel, pattern=self._pattern(name, ninety_s, resolution_deg), elapsed_s=0.0)

    def pattern_off(self, channel: int) -> None:
        self._set(channel, pattern=None, elapsed_s=0.0)

    def _pattern(self, name: Text, ninety_s: float, resolution_deg: float) -> Pattern:
        if not text_of(name):
            raise CError(f"{parameter_of(name) or 'the name of a pattern'} is not set")
        if not self._recorder.finite(ninety_s, f"the 90° time of {text_of(name)}", 10) > 0:
            raise CError(f"the 90° time of {text_of(name)} must be above zero")
        rate = next(iter(slopes_of(ninety_s)), "")
        resolution_deg = float(self._recorder.finite(resolution_deg, "the resolution", 360))
        return Pattern(text_of(name), float(ninety_s), resolution_deg, parameter_of(name), rate)

    def spin_lock(
        self, channel: int, name: Text, ninety_s: float, resolution: float, phase: int, cycles: int
    ) -> None:
        self.phase(channel, phase)
        self.pattern_on(channel, name, ninety_s, resolution)
        self.gate(channel, True)
        self._recorder.add(PatternCycles, channel, max(int(cycles), 0))
        self.gate(channel, False)
        self.pattern_off(channel)

    def _at_status(self, name: str) -> str:
        """Give a flag's letter for the present status. Its last holds for all that follow."""
        letters = text_of(self._variables[name]).lower() or "n"
        return letters[min(self._status, len(letters) - 1)]

    def status(self, index: int) -> None:
        self._status = max(int(index), 0)
        for channel, names in enumerate(CHANNELS):
            wanted = None
            if self._at_status(names.status) in "yas":
                letter, rate_hz = self._at_status(names.modulation), self._variables[names.rate]
                wanted = (self._modulation(channel, letter, rate_hz),)
            if wanted != self._by_status.get(channel):
                self._by_status[channel] = wanted
                self._set(channel, pattern=wanted and wanted[0], elapsed_s=0.0)
                self.gate(channel, bool(wanted), names.status)

    def _status_delay(self, index: int, seconds: float) -> None:
        self.status(index)
        self.delay(seconds, self._recorder.word(1))

    def _set_status(self, number: int, is_on: int, letter: int, _sync: int, rate_hz: float) -> None:
        channel = _channel(number)
        pattern = self._modulation(channel, chr(letter), rate_hz) if is_on else None
        self._set(channel, pattern=pattern, elapsed_s=0.0)
        self.gate(channel, bool(is_on))

    def _modulation(self, channel: int, letter: str, rate_hz: float) -> Pattern | None:
        names, variables = CHANNELS[channel], self._variables
        if letter in _CONTINUOUS:
            return None
        if letter == "p":
            name, resolution_deg = variables[names.pattern], variables[names.resolution]
            return self._pattern(name, divided(1.0, rate_hz), resolution_deg)
        if letter not in _MODULATIONS:
            raise CError(f"the letter {letter!r} of {names.modulation} is not understood")
        return self._pattern(_MODULATIONS[letter], divided(1.0, rate_hz), 0.0)

    # Gradients

    def gradient_pulse(
        self, level: float, seconds: float, shares: tuple[float, ...] = (0, 0, 1), name: str = ""
    ) -> None:
        recorder = self._recorder
        name = name or next(iter(slopes_of(level)), recorder.word(0))
        recorder.check_parameters(level * seconds)
        if seconds := recorder.length(seconds, recorder.word(1)):
            level = recorder.finite(level, name)
            levels = {axis: share * level for axis, share in enumerate(shares) if share}
            recorder.add(GradientSetting, levels, name)
            recorder.add(Wait, seconds, "")
            recorder.add(GradientSetting, dict.fromkeys(levels, 0.0))

    def _held_gradient(self, letter: int, level: float) -> None:
        if (axis := "xyz".find(chr(letter).lower())) < 0:
            raise CError(f"a gradient's axis is x, y or z, and not {chr(letter)!r}")
        name = self._recorder.name_of(level, 1)
        self._recorder.add(GradientSetting, {axis: self._recorder.finite(level, name)}, name)


def _channel(number: int) -> int:
    if number not in range(1, len(CHANNELS) + 1):
        raise CError(f"there is no channel {number:g}")
    return math.floor(number) - 1

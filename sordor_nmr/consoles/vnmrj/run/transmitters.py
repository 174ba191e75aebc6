"""From powers, shapes and decoupling patterns to rf in hertz."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sordor_nmr.consoles.vnmrj.channels import CHANNELS
from sordor_nmr.consoles.vnmrj.parameter_set import VnmrParameters
from sordor_nmr.consoles.vnmrj.run.codes import ConsoleCode, Pattern, PulsePart
from sordor_nmr.consoles.vnmrj.run.hard_pulses import Amplifier
from sordor_nmr.consoles.vnmrj.run.rows import RowSettings
from sordor_nmr.consoles.vnmrj.run.shape_files import RECTANGLES, ShapeFiles
from sordor_nmr.consoles.vnmrj.stand_ins import Wave
from sordor_nmr.model.pulse import Shape
from sordor_nmr.model.timeline import Burst, Label, Source, Waveform

_SATURATES_S = 0.1  # a longer rectangular pulse has no angle, and counts as cw
_GATED_PULSE_S = 1e-3  # rf that is gated on for less is a pulse, as those of a spin lock are
_LONGEST_MULTIPLE = 4  # of a parameter, for a pulse to be named after it
_USUAL_DUTY = 0.1  # of decoupling on the observed nucleus


class ChannelState(NamedTuple):
    """A channel's power is named `level`. Its phase is a `quadrant` plus `small_deg`.

    While its gate is open, it has the name and the line of the statement that `started` it. Its
    `pattern` has run for `elapsed_s`.
    """

    coarse: float
    level: str
    fine: float
    offset_hz: float
    quadrant: int = 0
    small_deg: float = 0.0
    step_deg: float = 90.0
    started: tuple[str, Source] | None = None
    pattern: Pattern | None = None
    elapsed_s: float = 0.0


class VnmrTransmitters:
    """The transmitters give equal pulses the same `Waveform`, so that they share propagators."""

    def __init__(
        self,
        parameters: VnmrParameters,
        amplifiers: Mapping[str, Amplifier],
        files: ShapeFiles,
        phase_sense: int,
    ) -> None:
        self._parameters, self._amplifiers, self._files = parameters, amplifiers, files
        self.nuclei, self.phase_sense = parameters.nuclei, phase_sense
        self.dwell_s = 1 / parameters.positive("sw")
        self._waveforms: dict[object, tuple[Waveform, Shape | None]] = {}

    def at_start(self, number: int, row: RowSettings) -> ChannelState:
        names, parameters = CHANNELS[number], self._parameters
        coarse, offset_hz = (
            float(row.values.get(name, parameters.number(name)))
            for name in (names.coarse, names.offset)
        )
        fine = float(row.values.get(names.fine[-1], parameters.fine_power(names)))
        return ChannelState(coarse, names.coarse, fine, offset_hz)

    def main(self, number: int) -> int:
        return self._parameters.main(self.nuclei[number])

    def _rf_hz(self, number: int, state: ChannelState) -> float:
        return self._amplifiers[self.nuclei[number]].rf_hz(state.coarse, state.fine)

    def _label(
        self, number: int, state: ChannelState, source: Source, name: str, kind: str, place: int
    ) -> Label:
        hard, rf_hz = self._amplifiers[self.nuclei[number]].hard, self._rf_hz(number, state)
        watts = hard.watts * (rf_hz / hard.rf_hz) ** 2
        return Label(source, name, kind, place, rf_hz, level=state.level, watts=watts)

    def _burst(
        self, number: int, state: ChannelState, waveform: Waveform, seconds: float, label: Label
    ) -> Burst:
        """Make a burst. A second channel on a nucleus is as far off as its carrier is."""
        nucleus, carrier_hz = self.nuclei[number], self._parameters.carrier_hz
        main = self._parameters.main(nucleus)
        apart_hz = 0.0 if main == number else carrier_hz(number) - carrier_hz(main)
        phase_deg = self.phase_sense * (90 * state.quadrant + state.small_deg) % 360
        return Burst(nucleus, waveform, 0.0, seconds, label, phase_deg, apart_hz)

    def _rectangle(self, rf_hz: float, seconds: float) -> Waveform:
        if (key := (rf_hz, seconds)) not in self._waveforms:
            self._waveforms[key] = Waveform(np.array([complex(rf_hz)]), np.array([seconds])), None
        return self._waveforms[key][0]

    def pulse(self, part: PulsePart, state: ChannelState, source: Source, place: int) -> Burst:
        number, seconds = part.channel, float(part.seconds)
        label = self._label(number, state, source, part.name, "rect", place)
        length, times = self._parameters.multiple_of(part.seconds)
        label = replace(label, length=length) if times <= _LONGEST_MULTIPLE else label
        if part.shape in RECTANGLES:
            label = replace(label, kind="cw") if seconds > _SATURATES_S else label
            return self._burst(number, state, self._rectangle(label.rf_hz, seconds), seconds, label)
        if (key := (part.shape, label.rf_hz, seconds)) not in self._waveforms:
            shape = self._files.pulse(part, label.rf_hz, self._parameters.carrier_hz(number))
            self._waveforms[key] = _waveform(shape, label.rf_hz, seconds), shape
        waveform, played = self._waveforms[key]
        assert played
        label = replace(label, kind="shape", flip_deg=played.flip_deg, file=part.shape)
        label = replace(label, named_by=part.parameter)
        burst = self._burst(number, state, waveform, seconds, label)
        offset_hz = float(part.offset_hz)
        return replace(
            burst, offset_hz=burst.offset_hz + offset_hz, lead_deg=-180 * offset_hz * seconds
        )

    def _pattern(
        self, number: int, pattern: Pattern, rf_hz: float
    ) -> tuple[Waveform, Shape | None]:
        if (key := (pattern, rf_hz)) not in self._waveforms:
            shape, cycle_s = self._files.pattern(
                pattern, rf_hz, self._parameters.carrier_hz(number)
            )
            self._waveforms[key] = _waveform(shape, rf_hz, float(cycle_s), 0.0), shape
        return self._waveforms[key]

    def cycle_s(self, number: int, state: ChannelState) -> float:
        if state.pattern is None or number not in self.nuclei:
            return 0.0
        return self._pattern(number, state.pattern, self._rf_hz(number, state))[0].duration_s

    def running(
        self, number: int, state: ChannelState, seconds: float, code: ConsoleCode, is_sampled: bool
    ) -> Burst:
        """Give what a channel plays while its gate is open."""
        assert state.started
        (name, source), pattern = state.started, state.pattern
        label = self._label(number, state, source, name, "cpd" if pattern else "cw", number + 1)
        if is_sampled and self.nuclei[number] == self.nuclei[0] and number:
            duty = self._parameters.number("dutyc") or _USUAL_DUTY
            label = replace(label, rf_hz=duty * label.rf_hz, duty=duty)
        if pattern is None:
            if seconds < _GATED_PULSE_S and name != CHANNELS[number].status:
                name = getattr(code, "name", "") or name
                label = replace(label, source=code.source, name=name, kind="rect")
            return self._burst(number, state, self._rectangle(label.rf_hz, seconds), seconds, label)
        waveform, shape = self._pattern(number, pattern, label.rf_hz)
        label = replace(
            label,
            rf_hz=waveform.peak_hz,
            file=pattern.name,
            length=pattern.rate if Wave(pattern.name).composite else "",
            shape=pattern.name if shape and shape.couplings_hz else "",
        )
        burst = self._burst(number, state, waveform, seconds, label)
        lead_deg = 360 * burst.offset_hz * state.elapsed_s
        return replace(burst, lead_deg=lead_deg, skip_s=waveform.wrapped(state.elapsed_s))


def _waveform(
    shape: Shape, rf_hz: float, seconds: float, repeats_from_s: float | None = None
) -> Waveform:
    lengths_s = seconds * shape.ticks / shape.ticks.sum()
    return Waveform.merged(rf_hz * shape.waveform, lengths_s, repeats_from_s)

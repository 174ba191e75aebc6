"""This module turns powers and shapes into rf in hertz, by way of each channel's hard pulse."""

from collections.abc import Mapping

import numpy as np

from sordor_nmr.consoles.topspin.run.decoupling import Decoupling
from sordor_nmr.consoles.topspin.run.setup import Setup
from sordor_nmr.consoles.topspin.run.variables import Variables
from sordor_nmr.model.hard_pulse import HardPulse
from sordor_nmr.model.timeline import Channel, Waveform
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.nuclei import canonical

MAX_SLICES = 1_000_000
MAX_RF_HZ = 1e7
_SLICES_PER_TURN = 50  # of a ramp of phase; its steps then weaken the rf by under 0.1%
_CHANNELS = range(1, 9)


GUESSED_PULSE = HardPulse(25e-6, 100.0, guessed=True)
"""This serves a channel until its hard pulse is found, and for good if there is none."""


class Transmitters:
    """The transmitters give equal pulses the same `Waveform`, so that they share propagators.

    Without `hard_pulses`, they play a provisional rf, which serves to see what a program does.
    """

    def __init__(
        self, setup: Setup, variables: Variables, hard_pulses: Mapping[str, HardPulse] | None = None
    ) -> None:
        self._setup, self._variables, self._hard = setup, variables, hard_pulses or {}
        names = {n: canonical(setup.text(f"nuc{n}")) for n in _CHANNELS}
        self.nuclei = {n: name for n, name in names.items() if name[:1].isdigit()}
        self._waveforms: dict[object, Waveform] = {}

    def main(self, number: int) -> int:
        """Find the first channel on the same nucleus, from whose carrier offsets count."""
        return next(n for n, name in self.nuclei.items() if name == self.nuclei[number])

    def carrier_hz(self, number: int) -> float:
        return self._variables.get(f"sfo{number}") * 1e6

    def channel(self, number: int) -> Channel:
        hard = self._hard.get(self.nuclei[number], GUESSED_PULSE)
        carrier, base = self.carrier_hz(number), self._variables.get(f"bf{number}") * 1e6
        if min(carrier, base) <= 0:
            raise InputError(f"SFO{number} and BF{number} must be above zero")
        return Channel(carrier, base, None if hard.guessed else hard)

    def rf_hz(self, number: int, watts: float) -> float:
        if watts <= 0:
            return 0.0
        if (rf_hz := self._hard.get(self.nuclei[number], GUESSED_PULSE).rf_at(watts)) > MAX_RF_HZ:
            raise InputError(
                f"an rf of {rf_hz:.3g} Hz on f{number} cannot be; check the hard pulse"
            )
        return rf_hz

    def pulse(self, rf_hz: float, seconds: float, shape: int | None = None) -> Waveform:
        if (key := (rf_hz, seconds, shape)) not in self._waveforms:
            values = np.ones(1, complex) if shape is None else self._setup.shape(shape).waveform
            ticks = np.ones(1) if shape is None else self._setup.shape(shape).ticks
            self._waveforms[key] = Waveform.merged(rf_hz * values, seconds * ticks / ticks.sum())
        return self._waveforms[key]

    def _shifted(self, pulse: Waveform, slot: int) -> Waveform:
        """Add the shape's SPOFFS as a ramp of its phase, on slices that are short against it."""
        offset_hz, alignment = (self._variables.get(f"{n}{slot}") for n in ("spoffs", "spoal"))
        if not offset_hz or not pulse.duration_s:
            return pulse
        if (turns := abs(offset_hz) * pulse.duration_s) * _SLICES_PER_TURN > MAX_SLICES:
            raise InputError(f"SPOFFS{slot} turns the phase {turns:.3g} times in one pulse")
        parts = np.ceil(abs(offset_hz) * pulse.slice_durations_s * _SLICES_PER_TURN).astype(int)
        lengths = np.repeat(pulse.slice_durations_s / parts, parts)
        times = np.cumsum(lengths) - lengths / 2 - alignment * pulse.duration_s
        ramp = np.exp(2j * np.pi * offset_hz * times)
        return Waveform(np.repeat(pulse.waveform_hz, parts) * ramp, lengths)

    def decoupling(self, program: Decoupling, number: int, watts: float) -> Waveform:
        """Make a decoupler's waveform at `watts`, at which shapes play too unless their line sets
        one.
        """
        if (key := (id(program), number, watts)) not in self._waveforms:
            values, lengths, slices = [], [], 0
            for element in program.elements:
                rf_hz = self.rf_hz(number, watts if element.watts is None else element.watts)
                pulse = self.pulse(rf_hz, element.seconds, element.shape)
                if element.shape is not None:
                    pulse = self._shifted(pulse, element.shape)
                if (slices := slices + pulse.waveform_hz.size) > MAX_SLICES:
                    raise InputError(f"the decoupling on f{number} has over {MAX_SLICES:,} slices")
                phase_rad = self._setup.phase_sense * np.radians(element.phase_deg)
                values.append(pulse.waveform_hz * np.exp(1j * phase_rad))
                lengths.append(pulse.slice_durations_s)
            lead_s = sum(element.seconds for element in program.elements[: program.cycle])
            self._waveforms[key] = Waveform.merged(
                np.concatenate(values), np.concatenate(lengths), lead_s
            )
        return self._waveforms[key]

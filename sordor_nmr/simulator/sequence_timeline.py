"""A sequence and its pulses, written out as a timeline."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sordor_nmr.kernels import quaternions
from sordor_nmr.model import timeline
from sordor_nmr.model.hardware import through_probe
from sordor_nmr.model.job import FLIP_BACK
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.sequence import Block, Delay, Loop, Rf, Sequence, Step
from sordor_nmr.model.timeline import Burst, Event, Instant, Label, Repeat, Scan, Source, Waveform
from sordor_nmr.support.arrays import Array


def timeline_of(sequence: Sequence, pulses: PulseSet, ideal: bool = False) -> timeline.Timeline:
    """Make the timeline. With `ideal`, pulses take no time, and a shape turns about its target
    axis.
    """
    writer = _TimelineWriter(sequence, pulses, ideal)
    receiver = sequence.receiver_deg
    scans = (
        Scan(writer.steps(sequence.steps, scan), receiver[scan % len(receiver)])
        for scan in range(sequence.scans)
    )
    observed = sequence.spins[sequence.observe[0][1][-1][0]].channel
    return timeline.Timeline(tuple(scans), observed)


class _TimelineWriter:
    def __init__(self, sequence: Sequence, pulses: PulseSet, ideal: bool) -> None:
        self.sequence, self.set, self.ideal = sequence, pulses, ideal
        self._events: dict[tuple[int, tuple[float, ...]], Event] = {}
        self._played: dict[Rf, tuple[Waveform | Callable[[Array], Array], float]] = {}

    def steps(self, steps: tuple[Step, ...], scan: int) -> tuple[timeline.TimelineStep, ...]:
        return tuple(
            Repeat(step.count, self.steps(step.steps, scan))
            if isinstance(step, Loop)
            else self._event(step, scan)
            for step in steps
        )

    def _event(self, step: Block | Delay, scan: int) -> Event:
        phases = tuple(rf.phase_deg(scan) for rf in step.pulses) if isinstance(step, Block) else ()
        if (key := (id(step), phases)) not in self._events:
            if isinstance(step, Block):
                self._events[key] = self._block(step, phases)
            else:
                seconds = self.sequence.length_s(step, None if self.ideal else self.set.pulses)
                source = Source(step.where, step=step.path)
                pause = timeline.Pause(source, 0, seconds, seconds)
                self._events[key] = Event(seconds, source, step.text, pauses=(pause,))
        return self._events[key]

    def _block(self, block: Block, phases: tuple[float, ...]) -> Event:
        source, played = (
            Source(block.where, step=block.path),
            [self._pulse(rf) for rf in block.pulses],
        )
        seconds = max(
            (each.duration_s for each, _ in played if isinstance(each, Waveform)), default=0.0
        )
        bursts, instants = [], []
        for place, (rf, (each, rf_hz)) in enumerate(zip(block.pulses, played, strict=True)):
            label = Label(source, f"{rf.flip_deg:g}°", rf.kind, place, rf_hz, rf.flip_deg)
            if isinstance(each, Waveform):
                start = (seconds - each.duration_s) / 2
                bursts.append(Burst(rf.channel, each, start, each.duration_s, label, phases[place]))
            else:
                instants.append(Instant(rf.channel, each, seconds / 2, label, phases[place]))
        return Event(seconds, source, bursts=tuple(bursts), instants=tuple(instants))

    def _pulse(self, rf: Rf) -> tuple[Waveform | Callable[[Array], Array], float]:
        """Return a pulse's waveform or its ideal rotation, and its rf."""
        if (key := replace(rf, phases_deg=())) not in self._played:
            pulse = None if self.ideal else self.sequence.pulse_of(rf, self.set.pulses)
            if pulse is None:
                self._played[key] = partial(self._ideal, rf), 0.0
            else:
                swept = rf.channel == self.sequence.sweep
                pulse = through_probe(pulse, self.set.probe_tau_s if swept else None)
                self._played[key] = (
                    Waveform(pulse.waveform_hz, pulse.slice_durations_s),
                    pulse.rf_hz,
                )
        return self._played[key]

    def _ideal(self, rf: Rf, offsets_hz: Array) -> Array:
        """Return the ideal rotation. Linear phase is precession after excitation, or before
        flip-back.
        """
        axes, pulse = self._axis(rf, offsets_hz), self.set.pulses.get(rf.role)
        if pulse is not None and pulse.evolution_s and not pulse.evolves:
            seconds = pulse.evolution_s * (-1 if pulse.job == FLIP_BACK else 1)
            axes = axes + 2 * np.pi * offsets_hz * seconds
        return quaternions.transverse(np.radians(rf.flip_deg), axes)

    def _axis(self, rf: Rf, offsets_hz: Array) -> Array:
        """Return the axis: the set's on the swept channel, and elsewhere what the shape's file
        states.
        """
        if rf.kind == "shape":
            if rf.channel == self.sequence.sweep and self.set.dispersion is not None:
                return self.set.axis_rad + self.set.dispersion(offsets_hz / self.set.bandwidth_hz)
            pulse = self.sequence.pulse_of(rf, self.set.pulses)
            if pulse is not None and pulse.dispersion is not None and pulse.bandwidth_hz:
                return pulse.dispersion(offsets_hz / pulse.bandwidth_hz)
        return np.zeros_like(offsets_hz)

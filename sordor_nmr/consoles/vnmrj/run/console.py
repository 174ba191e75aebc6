"""The state of the channels and gradients, as the cues of a scan turn into events."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from sordor_nmr.consoles.vnmrj.channels import CHANNELS
from sordor_nmr.consoles.vnmrj.language.values import slopes_of
from sordor_nmr.consoles.vnmrj.run.codes import (
    CentredPulses,
    ChannelSetting,
    ConsoleCode,
    GradientSetting,
    PatternCycles,
    PhaseSetting,
    Wait,
)
from sordor_nmr.consoles.vnmrj.run.rows import RowSettings
from sordor_nmr.consoles.vnmrj.run.scans import Cue, Cues, Passes
from sordor_nmr.consoles.vnmrj.run.transmitters import ChannelState, VnmrTransmitters
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.reading import Acquisition
from sordor_nmr.model.timeline import (
    Burst,
    Event,
    Gradient,
    Repeat,
    Sampling,
    Scan,
    Source,
    TimelineStep,
    changed,
    events,
)
from sordor_nmr.support.errors import InputError

Dwells = Mapping[tuple[Source, int], float]
"""This tells by how much each delay grows with an increment, by its line and its column."""
_RECOVERY = {"d1", "satdly"}
_PARTS_OF_A_CYCLE = 64  # how finely a decoupler's place in its cycle is told in a long loop
_MOST_EVENTS = 100_000
_SPACING = 10  # between the columns of two statements, which leaves room for their channels


class GradientScale(NamedTuple):
    """The coil gives `tesla_per_m` for each unit of the DAC, up to `most` units."""

    tesla_per_m: float
    most: float


class _State(NamedTuple):
    """The `gradient` has the levels of x, y and z, which the `setting` has switched on."""

    channels: tuple[ChannelState, ...]
    gradient: tuple[float, ...] = (0.0, 0.0, 0.0)
    setting: GradientSetting | None = None
    sampling: Sampling | None = None
    receiver_deg: float = 0.0


class VnmrConsole:
    """This plays the scans of the row that has these `settings`, and gathers `findings` on them.

    Powers, phases and offsets stay from one scan to the next. What a scan has switched on ends with
    it, and a pattern starts anew in each.
    """

    def __init__(
        self, rf: VnmrTransmitters, coil: GradientScale, dwells: Dwells, settings: RowSettings
    ) -> None:
        self._rf, self._coil, self._dwells = rf, coil, dwells
        self._state = _State(tuple(rf.at_start(n, settings) for n in range(len(CHANNELS))))
        self._tuned_hz = [each.offset_hz for each in self._state.channels]
        self._known: dict[tuple[Cue, _State], tuple[Event | None, _State]] = {}
        self._left: list[TimelineStep] = []
        self._count = 0
        self.findings: dict[Finding, None] = {}

    def scan(self, cues: Cues, row: int) -> Acquisition:
        idle = (each._replace(started=None, pattern=None) for each in self._state.channels)
        self._state = self._state._replace(channels=tuple(idle), sampling=None)
        self._count = 0
        steps = [*self._left, *self._steps(cues)]
        heard = [n for n, step in enumerate(steps) if _is_heard(step)]
        if not heard:  # since a branch has left the acquisition out
            self._left = []
            return Acquisition(Scan(tuple(steps)), Source(), row)
        start, end = heard[0], heard[-1] + 1
        self._left = [_unsampled(step) for step in steps[end:]]
        sampled = tuple(steps[start:end])
        first = next(event for event, _ in events(sampled) if event.sampling)
        decoupled = {
            burst.channel: burst.label
            for burst in first.bursts
            if burst.channel != self._rf.nuclei[0] and burst.label.rf_hz
        }
        scan = Scan(tuple(steps[:start]), self._state.receiver_deg, (), sampled)
        return Acquisition(scan, first.source, row, decoupled)

    def _steps(self, cues: Cues) -> Iterator[TimelineStep]:
        self._count += len(cues)
        for cue in cues:
            if isinstance(cue, Passes):
                yield from self._repeated(cue)
                continue
            if (key := (cue, self._state)) not in self._known:
                self._known[key] = self._played(cue), self._state
            event, self._state = self._known[key]
            if event:
                yield event

    def _repeated(self, loop: Passes) -> Iterator[TimelineStep]:
        """Play passes until the console is as it was before one, and repeat from there."""
        passes: list[tuple[TimelineStep, ...]] = []
        seen: dict[_State, int] = {}
        while len(passes) < loop.times:
            if (first := seen.setdefault(self._roughly(), len(passes))) < len(passes):
                times, rest = divmod(loop.times - first, len(passes) - first)
                yield from (step for steps in passes[:first] for step in steps)
                if cycle := tuple(step for steps in passes[first:] for step in steps):
                    yield Repeat(times, cycle)
                passes = [tuple(self._steps(loop.cues)) for _ in range(rest)]
                break
            passes.append(tuple(self._steps(loop.cues)))
            if self._count > _MOST_EVENTS:
                raise InputError(f"a scan's loops pass the limit of {_MOST_EVENTS:,} events")
        if len(passes) > 1 and passes.count(passes[0]) == len(passes) and passes[0]:
            passes = [(Repeat(len(passes), passes[0]),)]
        yield from (step for steps in passes for step in steps)

    def _roughly(self) -> _State:
        """Give the state with no more of a pattern's place in its cycle than matters."""
        channels = list(self._state.channels)
        for number, each in enumerate(channels):
            cycle_s = self._rf.cycle_s(number, each) if each.elapsed_s and each.pattern else 0.0
            place = round(each.elapsed_s % cycle_s / cycle_s * _PARTS_OF_A_CYCLE) if cycle_s else 0
            channels[number] = each._replace(elapsed_s=place % _PARTS_OF_A_CYCLE)
        return self._state._replace(channels=tuple(channels))

    def _change(self, number: int, **changes: object) -> None:
        channels = list(self._state.channels)
        channels[number] = channels[number]._replace(**changes)  # type: ignore[arg-type]
        self._state = self._state._replace(channels=tuple(channels))

    def _played(self, cue: Cue) -> Event | None:
        code, values = cue
        match code:
            case ChannelSetting():
                self._change(code.channel, **code.changes)
            case PhaseSetting(is_small=True):
                step_deg = self._state.channels[code.channel].step_deg
                self._change(code.channel, small_deg=float(values[0] * step_deg) % 360)
            case PhaseSetting():
                self._change(code.channel, quadrant=values[0])
            case GradientSetting():
                levels = (code.levels.get(n, old) for n, old in enumerate(self._state.gradient))
                self._state = self._state._replace(gradient=tuple(levels), setting=code)
            case CentredPulses():
                return self._pulses(code, values)
            case PatternCycles():
                cycle_s = self._rf.cycle_s(code.channel, self._state.channels[code.channel])
                return self._event(code, code.count * cycle_s)
            case Wait():
                return self._wait(code, values)
        return None

    def _wait(self, code: Wait, values: tuple[int, ...]) -> Event:
        if code.acquires and not self._state.sampling:
            sampling = Sampling(code.source, self._rf.dwell_s, blanked=True)
            receiver_deg = self._rf.phase_sense * 90.0 * values[0] % 360
            self._state = self._state._replace(sampling=sampling, receiver_deg=receiver_deg)
        event = self._event(code, code.seconds, code.name)
        if code.acquires and event.sampling:
            return replace(event, sampling=replace(event.sampling, blanked=False))
        return event

    def _pulses(self, code: CentredPulses, quadrants: tuple[int, ...]) -> Event:
        longest_s, bursts = max(part.seconds for part in code.parts), {}
        for part, quadrant in zip(code.parts, quadrants, strict=True):
            self._change(part.channel, quadrant=quadrant)
            if self._has_nucleus(part.channel, part.name, code.source):
                state = self._state.channels[part.channel]
                start_s = float(code.before_s + (longest_s - part.seconds) / 2)
                burst = self._rf.pulse(part, state, code.source, _place(code, part.channel))
                moved_hz = self._moved_hz(part.channel)
                lead_deg = 360 * self._moved_hz(self._rf.main(part.channel)) * start_s
                bursts[part.channel] = replace(
                    burst,
                    start_s=start_s,
                    offset_hz=burst.offset_hz + moved_hz,
                    lead_deg=burst.lead_deg + lead_deg,
                )
        return self._event(code, code.before_s + longest_s + code.after_s, "", bursts)

    def _moved_hz(self, number: int) -> float:
        return float(self._state.channels[number].offset_hz) - float(self._tuned_hz[number])

    def _has_nucleus(self, number: int, what: str, source: Source) -> bool:
        if number not in self._rf.nuclei:
            message = (
                f"{what} plays on a channel that has no nucleus. Set {CHANNELS[number].nucleus}."
            )
            self.findings[Finding.at(source, "no-nucleus", message)] = None
        return number in self._rf.nuclei

    def _event(
        self, code: ConsoleCode, time: float, name: str = "", pulses: Mapping[int, Burst] = {}
    ) -> Event:
        """Let time pass, with whatever is running beside the `pulses` on some channels."""
        state, seconds, bursts = self._state, float(time), list(pulses.values())
        turns = []
        for number, channel in enumerate(state.channels):
            started = channel.started if seconds and number not in pulses else None
            if started and self._has_nucleus(number, *started):
                burst = self._rf.running(number, channel, seconds, code, state.sampling is not None)
                bursts.append(replace(burst, offset_hz=burst.offset_hz + self._moved_hz(number)))
            if channel.pattern:
                self._change(number, elapsed_s=channel.elapsed_s + seconds)
            if (
                self._moved_hz(number)
                and number in self._rf.nuclei
                and self._rf.main(number) == number
            ):
                turns.append((self._rf.nuclei[number], 360 * self._moved_hz(number) * seconds))
        return Event(
            seconds,
            code.source,
            name,
            tuple(bursts),
            gradients=tuple(self._gradients(seconds)),
            turns_deg=tuple(turns),
            dwell_s=self._dwells.get((code.source, code.column), 0.0),
            recovers=not _RECOVERY.isdisjoint(slopes_of(time)),
            sampling=state.sampling,
        )

    def _gradients(self, seconds: float) -> Iterator[Gradient]:
        setting, coil = self._state.setting, self._coil
        if not (setting and seconds and any(levels := self._state.gradient)):
            return
        if (strongest := max(map(abs, levels))) > coil.most + 1:
            message = f"{setting.name} asks for {strongest:.0f} units, of at most {coil.most:.0f}."
            self.findings[Finding.at(setting.source, "gradient-too-strong", message)] = None
        x, y, z = (coil.tesla_per_m * float(level) for level in levels)
        yield Gradient(
            0.0,
            seconds,
            (x, y, z),
            name=setting.name,
            source=setting.source,
            level=setting.name,
            full_t_per_m=coil.tesla_per_m * coil.most,
        )


def _place(code: ConsoleCode, channel: int) -> int:
    return _SPACING * code.column + channel


def _is_heard(step: TimelineStep) -> bool:
    return any(event.sampling and not event.sampling.blanked for event, _ in events((step,)))


def _unsampled(step: TimelineStep) -> TimelineStep:
    return changed((step,), lambda event: replace(event, sampling=None))[0]

"""The state of the channels and gradients, as lines turn into events."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from sordor_nmr.consoles.topspin.parse import words
from sordor_nmr.consoles.topspin.parse.statements import Command, Play, Program, Slot
from sordor_nmr.consoles.topspin.parse.vocabulary import stored_as
from sordor_nmr.consoles.topspin.run.gradient_coil import GradientCoil
from sordor_nmr.consoles.topspin.run.setup import Setup
from sordor_nmr.consoles.topspin.run.transmitters import Decoupling, Transmitters, read_decoupling
from sordor_nmr.consoles.topspin.run.variables import Variables
from sordor_nmr.model.findings import FAULT, NOTE, Finding, at_rf
from sordor_nmr.model.hard_pulse import HardPulse
from sordor_nmr.model.timeline import (
    TICK_S,
    Burst,
    Event,
    Gradient,
    Label,
    Pause,
    Sampling,
    Source,
    Waveform,
)
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.units import show_time

MAX_SECONDS = 1e4
_BRIEF_S = 1e-4  # a decoupler that starts this shortly before the acquisition belongs to it
_SWITCHING_S = 4.5e-6
HD_DUTY = 0.2  # the usual share of the time for which homodecoupling is on, and so of its mean rf
_PARTS_OF_A_CYCLE = 64  # how finely a decoupler's place in its cycle is told in a long loop


@dataclass
class _Channel:
    """A channel has been `running` cw or a decoupling program for `elapsed_s`.

    If it has played a `shape` at another power since its level was set, that is its name.
    """

    watts: float | None = None
    level: str = ""
    phase_deg: float = 0.0
    offset_hz: float = 0.0
    running: str = ""
    started_by: Source = Source()
    elapsed_s: float = 0.0
    shape: str = ""
    shape_watts: float = 0.0


class VirtualConsole:
    def __init__(
        self,
        program: Program,
        setup: Setup,
        variables: Variables,
        findings: dict[Finding, None],
        hard_pulses: Mapping[str, HardPulse] | None = None,
    ) -> None:
        self._setup, self._variables, self._findings = setup, variables, findings
        self._program = program
        self.transmitters = Transmitters(setup, variables, hard_pulses)
        self.channels = {number: _Channel() for number in range(1, 9)}
        self._decouplings: dict[tuple[str, int, float], Decoupling | None] = {}
        self._running_labels: dict[object, Label] = {}
        blanks = any(each.verb == "mute" for each in program.commands)
        self._coil = GradientCoil(setup, variables, findings, blanks)
        self._bursts: list[Burst] = []
        self._gradients: list[Gradient] = []
        self._turns: dict[str, float] = {}
        self._now = 0.0
        self.sampling: Sampling | None = None
        """This is set while an acquisition runs."""
        self.longest: dict[Slot, float] = {}
        """This is the longest that each pulse and gradient has been, in seconds."""

    def state(self, coarse: bool, with_cycle: bool = True) -> tuple[object, ...]:
        """Return the state. Equal ones play equal events, but for a decoupler's place in its cycle.

        That is told roughly if `coarse`, and only `with_cycle`.
        """
        parts: list[object] = [self._coil.held, self.sampling]
        for number, channel in self.channels.items():
            place = 0.0
            if with_cycle and channel.running and number in self.transmitters.nuclei:
                waveform = self._running(number).waveform
                place = waveform.wrapped(channel.elapsed_s)
                cycle_s = waveform.cycle_s or 1.0
                place = round(place / cycle_s * _PARTS_OF_A_CYCLE) if coarse else round(place, 11)
            parts += [channel.watts, channel.phase_deg, channel.offset_hz, channel.running, place]
        return tuple(parts)

    def obey(self, command: Command, source: Source) -> None:
        """Carry out any command on a channel, the gradient or the receiver's gate, but no phase."""
        if command.verb in ("blank", "unblank"):
            self.sampling = self.sampling and replace(
                self.sampling, blanked=command.verb == "blank"
            )
            return
        if command.verb in ("mute", "unmute"):
            self._coil.blanked = command.verb == "mute"
            return
        if command.verb in ("gron", "groff", "grad"):
            on = command.verb == "gron"
            self._coil.held = (
                self._coil.steady(int(command.name), command.value, source) if on else None
            )
            return
        assert command.channel
        channel = self.channels[command.channel]
        if command.verb == "power":
            indexed = len(command.value.children) > 1
            index = self._variables.value(command.value.children[1]) if indexed else None
            channel.watts, channel.level = self._variables.get(command.name, index), command.name
            channel.shape = ""
        elif command.verb == "frequency":
            channel.offset_hz = self._offset_hz(command)
        elif (
            running := {"stop": "", "cw": command.detail or "cw"}.get(command.verb, command.name)
        ) != channel.running:
            channel.running, channel.started_by, channel.elapsed_s = running, source, 0.0

    def _offset_hz(self, command: Command) -> float:
        variables, number = self._variables, command.channel
        value = variables.value(command.value)
        units = variables.listed(command.name).units if command.name else command.detail.lower()
        carrier, base = (variables.get(f"{name}{number}") * 1e6 for name in ("sfo", "bf"))
        if units.startswith("o "):
            return float(units[2:]) * 1e6 + value - carrier
        origin = base if "bf" in units or units in ("p", "ppm") else carrier
        return origin - carrier + (value * origin / 1e6 if "p" in units else value)

    def play(self, line: Play, obey: Callable[[Command, Source], None]) -> Event:
        """Play one line as an event, and pass each command to `obey` at its moment."""
        placed, seconds = self._placed(line)
        self._bursts, self._gradients, self._turns, self._now = [], [], {}, 0.0
        held = None
        for start, length, slot in placed:
            self._advance(start)
            for command in slot.commands:
                obey(command, slot.source)
                if command.verb == "grad":
                    played, held = self._coil.of_formulas(command.value, length, slot.source)
                    for gradient in played:
                        self._add_gradient(gradient)
            if slot.kind != "delay":
                self.longest[slot] = max(self.longest.get(slot, 0.0), length)
                if length > TICK_S:
                    self._start(slot, length)
        self._advance(seconds)
        self._coil.held = held or self._coil.held
        delays = [slot for _, _, slot in placed if slot.kind == "delay" and slot.name]
        return Event(
            seconds,
            line.source,
            " ".join(slot.written for slot in delays) if len(placed) == 1 else "",
            tuple(self._bursts),
            (),
            tuple(self._gradients),
            tuple((nucleus, angle) for nucleus, angle in self._turns.items() if angle),
            sum(self._dwell_s(slot.name) for slot in delays),
            any(slot.name in self._variables.from_d1 for slot in delays),
            tuple(_pauses(line, placed, seconds)),
            self.sampling,
        )

    def start_sampling(self, source: Source, explicit: bool) -> None:
        """Start an acquisition. In an `explicit` one, the program may open the receiver itself."""
        if self.sampling:
            raise InputError("an acquisition starts while the one before it is still running")
        gated = explicit and any(each.verb == "unblank" for each in self._program.commands)
        self.sampling = Sampling(source, 2 * self._or_zero("dw"), gated)

    def sample(self) -> Event:
        """Play what `go` waits for: the pre-scan delay and the acquisition time."""
        assert self.sampling
        seconds = min(self._or_zero("de") + self._or_zero("aq"), MAX_SECONDS)
        source = self.sampling.source
        wait = Slot(source, length=words.number(seconds))
        played = self.play(Play(source, [[wait]], [(0, 0.0)]), self.obey)
        return replace(played, name="aq", pauses=())

    def _or_zero(self, name: str) -> float:
        """Return a time that the signal does not need, so that a sparse folder may leave it out."""
        try:
            return self._variables.get(name)
        except InputError:
            return 0.0

    def _dwell_s(self, name: str) -> float:
        if name[:1] != "d" or not name[1:].isdigit():
            return 0.0
        increment = f"in{name[1:]}"
        known = increment in self._program.assigned or increment in self._program.reads
        return abs(self._variables.get(increment)) if known else 0.0

    def _placed(self, line: Play) -> tuple[list[tuple[float, float, Slot]], float]:
        """Return the start and length of each slot in order of time, and the length of the line."""
        if len(line.trains) == len(line.trains[0]) == 1:  # as most lines are
            length = self._length(line.trains[0][0])
            return [(0.0, length, line.trains[0][0])], length
        lengths = [[self._length(slot) for slot in train] for train in line.trains]
        spans: dict[int, float] = {}
        for seconds, (bracket, _) in zip(lengths, line.aligns, strict=True):
            spans[bracket] = max(spans.get(bracket, 0.0), sum(seconds))
        placed = []
        for train, seconds, (bracket, share) in zip(line.trains, lengths, line.aligns, strict=True):
            start = share * (spans[bracket] - sum(seconds))
            for slot, length in zip(train, seconds, strict=True):
                placed.append((start, length, slot))
                start += length
        return sorted(placed, key=lambda each: each[0]), max(spans.values())

    def _length(self, slot: Slot) -> float:
        seconds = 0.0 if slot.length is None else self._variables.value(slot.length)
        if seconds > MAX_SECONDS:
            raise InputError(
                f"{slot.written} is {show_time(seconds, 4)}; the limit is {MAX_SECONDS:g} s"
            )
        if seconds < -TICK_S:
            self._tell_negative(slot, seconds)
        return max(seconds, 0.0)

    def _tell_negative(self, slot: Slot, seconds: float) -> None:
        """A fixed delay that lacks no more than a switching time moves nothing that matters."""
        message = f"{slot.written} is negative, {show_time(seconds, 4)}. It is simulated as zero."
        is_fixed = not self._dwell_s(slot.name) and slot.name not in self._variables.changed
        is_slight = slot.kind == "delay" and is_fixed and seconds > -_SWITCHING_S
        if is_slight:
            message += " That changes next to nothing, and ased shows whether TopSpin takes it."
        message += self._program.advice_on([slot.name])
        level = NOTE if is_slight else FAULT
        self._findings[Finding.at(slot.source, "negative-delay", message, level)] = None

    def _start(self, slot: Slot, seconds: float) -> None:
        if slot.kind == "gradient":
            assert slot.shape is not None
            self._add_gradient(self._coil.shaped(slot.shape, slot.strength, seconds, slot.source))
            return
        assert slot.channel
        number, variables = slot.channel, self._variables
        if not self._has_nucleus(number, slot.source, slot.written):
            return
        if self.channels[number].running:
            raise InputError(
                f"{slot.written} plays on f{number} while that channel still decouples"
            )
        has_shape_power = slot.shape is not None and slot.power != "currentpower"
        watts = variables.get(slot.power) if has_shape_power else self._watts(number)
        if has_shape_power:
            self.channels[number].shape = slot.written if watts != self._level_watts(number) else ""
            self.channels[number].shape_watts = watts
        else:
            self._check_power_is_set(number, slot.source, slot.written)
        rf_hz = self.transmitters.rf_hz(number, watts)
        level = stored_as(slot.power) if has_shape_power else self._level(number)
        label = Label(
            slot.source,
            slot.written,
            "rect",
            slot.place,
            rf_hz,
            length=slot.name,
            level=level,
            watts=watts,
        )
        burst = self._burst(
            number, label, self.transmitters.pulse(rf_hz, seconds, slot.shape), seconds
        )
        if slot.shape is not None:
            shape, shift = self._setup.shape(slot.shape), variables.get(f"spoffs{slot.shape}")
            burst = replace(
                burst,
                label=replace(label, kind="shape", flip_deg=shape.flip_deg, file=shape.name),
                offset_hz=burst.offset_hz + shift,
                lead_deg=burst.lead_deg
                - 360 * shift * seconds * variables.get(f"spoal{slot.shape}"),
            )
        self._bursts.append(burst)

    def _level_watts(self, number: int) -> float | None:
        """Return the power of a channel's level, which one that plays only shapes need not have."""
        with suppress(InputError):
            return self._watts(number)
        return None

    def _check_power_is_set(self, number: int, source: Source, what: str) -> None:
        if shape := self.channels[number].shape:
            level = self._level(number).replace("w", "")
            message = (
                f"{what} follows {shape} with no power set in between. It is simulated at {level}, "
                f"but a console may keep the shape's power. Put {level}:f{number} before it."
            )
            found = Finding.at(source, "power-after-shape", message)
            if not self.channels[number].running:
                rf_hz = self.transmitters.rf_hz(number, self.channels[number].shape_watts)
                found = found.mended_by(at_rf(source, self.transmitters.nuclei[number], rf_hz))
            self._findings[found] = None
            self.channels[number].shape = ""

    def _has_nucleus(self, number: int, source: Source, what: str) -> bool:
        if number not in self.transmitters.nuclei:
            message = f"{what} is on f{number}, but NUC{number} is off. Set it with edasp."
            self._findings[Finding.at(source, "no-nucleus", message)] = None
        return number in self.transmitters.nuclei

    def _watts(self, number: int) -> float:
        watts = self.channels[number].watts
        return self._variables.get(f"plw{number}") if watts is None else watts

    def _level(self, number: int) -> str:
        return stored_as(self.channels[number].level or f"plw{number}")

    def _offset_of(self, number: int) -> float:
        """Return a channel's offset from the carrier of its nucleus's main channel."""
        main, carrier_hz = self.transmitters.main(number), self.transmitters.carrier_hz
        apart = carrier_hz(number) - carrier_hz(main) if main != number else 0.0
        return apart + self.channels[number].offset_hz

    def _burst(self, number: int, label: Label, waveform: Waveform, seconds: float) -> Burst:
        nucleus, phase_deg = self.transmitters.nuclei[number], self.channels[number].phase_deg
        offset_hz, lead_deg = self._offset_of(number), self._turns.get(nucleus, 0.0)
        return Burst(nucleus, waveform, self._now, seconds, label, phase_deg, offset_hz, lead_deg)

    def _running(self, number: int, seconds: float = 0.0) -> Burst:
        channel, watts = self.channels[number], self._watts(number)
        name, kind, file, program = channel.running, "cw", "", None
        if channel.running.isdigit():
            name, kind = f"cpd{channel.running}", "cpd"
            file = self._setup.text(f"cpdprg{channel.running}")
            needed = not self.sampling and channel.elapsed_s + seconds > _BRIEF_S
            program = self._decoupling(channel.running, number, needed)
        elif channel.running == "hd":
            watts *= HD_DUTY**2
        if kind == "cw" or (program and None in program.levels):
            self._check_power_is_set(number, channel.started_by, name)
        if program:
            waveform = self.transmitters.decoupling(program, number, watts)
        else:
            waveform = self.transmitters.pulse(self.transmitters.rf_hz(number, watts), 1.0)
        key = channel.started_by, name, number, self._level(number), watts, waveform
        if (label := self._running_labels.get(key)) is None:
            label = Label(channel.started_by, name, kind, number, waveform.peak_hz, file=file)
            label = self._running_labels[key] = self._with_power(label, watts, program)
        nucleus, offset_hz = self.transmitters.nuclei[number], self._offset_of(number)
        if program and program.offset_hz is not None:
            offset_hz = offset_hz - channel.offset_hz + program.offset_hz
        apart_hz = offset_hz - self._offset_of(self.transmitters.main(number))
        return Burst(
            nucleus,
            waveform,
            self._now,
            seconds,
            label,
            0.0 if program and not program.adds_phase else channel.phase_deg,
            offset_hz,
            self._turns.get(nucleus, 0.0) + 360 * apart_hz * channel.elapsed_s,
            waveform.wrapped(channel.elapsed_s),
        )

    def _with_power(self, label: Label, watts: float, program: Decoupling | None) -> Label:
        """Add to the label of running rf the highest power that it takes, and that level's name."""
        number, duty = label.place, HD_DUTY if label.name == "hd" else 1.0
        label = replace(label, level=self._level(number), watts=watts, duty=duty)
        if not (program and program.levels):
            return label
        most = max(watts if each is None else each for each in program.levels)
        named = (name for name, each in program.named_levels.items() if each == most)
        is_own = None in program.levels and most == watts
        slot = program.elements[0].shape if len(program.elements) == 1 else None
        return replace(
            label,
            length=f"pcpd{number}" if program.is_plain and program.reads_pcpd else "",
            level=label.level if is_own else next(named, label.level),
            watts=most,
            shape="" if slot is None else self._setup.shape(slot).name,
        )

    def _advance(self, until_s: float) -> None:
        """Play what runs on by itself up to this moment."""
        if (seconds := until_s - self._now) <= TICK_S:
            return
        for number, channel in self.channels.items():
            if channel.running:
                if self._has_nucleus(number, channel.started_by, "the decoupling"):
                    self._bursts.append(self._running(number, seconds))
                channel.elapsed_s += seconds
        for number, nucleus in self.transmitters.nuclei.items():
            if self.channels[number].offset_hz and self.transmitters.main(number) == number:
                turn = 360 * self.channels[number].offset_hz * seconds
                self._turns[nucleus] = self._turns.get(nucleus, 0.0) + turn
        if self._coil.held is not None:
            self._add_gradient(replace(self._coil.held, duration_s=seconds))
        self._now = until_s

    def _add_gradient(self, gradient: Gradient) -> None:
        self._gradients.append(replace(self._coil.as_gated(gradient), start_s=self._now))

    def decoupled(self) -> Iterator[tuple[str, Label]]:
        """Yield the nuclei that are being decoupled, each with its decoupler, if that has power."""
        nuclei = self.transmitters.nuclei
        for number, channel in self.channels.items():
            other = channel.running and nuclei.get(number, nuclei[1]) != nuclei[1]
            if other and (label := self._running(number).label).rf_hz:
                yield nuclei[number], label

    def _decoupling(self, slot: str, number: int, needed: bool) -> Decoupling | None:
        """Read a decoupling program. Unless the signal has `needed` it, its file may be missing."""
        parameter = f"cpdprg{slot}"
        name = self._setup.text(parameter)
        first = self._decouplings.get((slot, number, 0))
        scan = self._variables.get("nsdone") if first and first.reads_scan else 0
        if (key := (slot, number, scan)) not in self._decouplings:
            text = self._setup.file("cpd", name, parameter)
            reader = words.Words(self._program)
            found = read_decoupling(text, number, reader, self._variables) if text else None
            # Equal programs become one, so that they share their waveform.
            known = (each for each in self._decouplings.values() if each == found)
            self._decouplings[key] = next(known, found)
        if (program := self._decouplings[key]) is None:
            if needed:
                raise InputError(self._setup.missing(name, parameter))
            message = f"{self._setup.missing(name, parameter)}. The signal does not need it."
            self._findings[Finding("missing-file", message, file=name)] = None
        return program


def _pauses(line: Play, placed: list[tuple[float, float, Slot]], seconds: float) -> Iterator[Pause]:
    """Yield a line's pauses. Beside other trains, only a delay that ends the line counts."""
    alone = len(line.trains) == 1
    if not alone and any(share for _, share in line.aligns):
        return
    for start, length, slot in placed:
        if slot.kind != "delay" or slot.length is None:
            continue
        if alone:
            yield Pause(slot.source, slot.place, start + length, length)
        elif start + length > seconds - TICK_S:
            others = max(begin + seconds for begin, seconds, other in placed if other is not slot)
            yield Pause(slot.source, slot.place, seconds, max(seconds - others, 0.0))

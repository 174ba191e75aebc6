"""A pulse sequence as a value, which is simulated, drawn and exported."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any, NamedTuple, cast

from sordor_nmr.model import expressions
from sordor_nmr.model.expressions import Expression, Number
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.result import Result
from sordor_nmr.model.spins import OWN_CHANNEL, Operator, Spin, SpinSystem, SweptSystem
from sordor_nmr.support.arguments import checked, checked_class
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.units import show_time

DEFAULT_HARD_90_S = 10e-6
StepPath = tuple[int, ...]
"""A path is the number of a step, from 0, within each list that holds it."""


@dataclass(frozen=True)
class Rf:
    """A pulse's `kind` is "shape" (with a `role`), "rect" (`rf_hz`, else hard) or "ideal"."""

    kind: str
    flip_deg: float
    channel: str = OWN_CHANNEL
    phases_deg: tuple[float, ...] = (0.0,)
    role: str = ""
    rf_hz: float | None = None

    def phase_deg(self, scan: int) -> float:
        return self.phases_deg[scan % len(self.phases_deg)]


@dataclass(frozen=True)
class Block:
    """A block is pulses on different channels, centred on one another."""

    pulses: tuple[Rf, ...]
    where: str = ""
    path: StepPath = ()


@dataclass(frozen=True)
class Delay:
    time: Expression
    text: str = ""
    where: str = ""
    path: StepPath = ()


@dataclass(frozen=True)
class Loop:
    """A loop's `count` is the value of its `formula`, where that is known."""

    count: int
    steps: tuple["Step", ...]
    text: str = ""
    where: str = ""
    formula: Expression | None = field(default=None, compare=False)


Step = Block | Delay | Loop


class SequenceOrigin(NamedTuple):
    """A sequence was read from this `text`, which messages call `where`, with these `settings`."""

    text: str
    where: str
    settings: Mapping[str, str | float]


@checked_class
@dataclass(frozen=True, repr=False)
class Sequence(Result):
    """A sequence is the content of a sequence file: its steps, and the spins that they act on.

    `load_sequence`, `from_toml` and `from_steps` make one. The spins on the channel `sweep` move
    across the band, and each keeps its own offset. The `settled` parameters have gone as numbers
    into a pulse or a long formula.
    """

    REPORT = "pulses"

    name: str
    steps: tuple[Step, ...]
    spins: tuple[Spin, ...] = (Spin(),)
    couplings_hz: Mapping[tuple[int, int], float] = field(default_factory=dict)
    parameters: Mapping[str, Number] = field(default_factory=dict)
    hard_90_s: Mapping[str, float] = field(default_factory=dict)
    receiver_deg: tuple[float, ...] = (0.0,)
    initial: Operator = ((1.0, ((0, "z"),)),)
    observe: Operator = ((1.0, ((0, "xy"),)),)
    sweep: str = OWN_CHANNEL
    description: str = ""
    settled: frozenset[str] = field(default=frozenset(), compare=False)
    origin: SequenceOrigin | None = field(default=None, compare=False)

    @classmethod
    @checked
    def from_toml(cls, text: str, settings: Mapping[str, str | float] | None = None) -> "Sequence":
        """Read the `text` of a sequence file. `settings` override its parameters.

        >>> Sequence.from_toml('steps = [{ shape = 90, phase = "x -x" }]').scans
        2
        """
        return cast(Sequence, _file_format().sequence_from_text(text, settings or {}))

    @classmethod
    @checked
    def from_steps(cls, steps: Iterable[Mapping[str, Any]], **keys: Any) -> "Sequence":
        """Build a sequence from `steps`, each a dict with the keys of a step in a sequence file.

        The further `keys` are the file's too, such as name, parameters, spins and couplings. A
        delay that is a number counts in seconds.

        >>> Sequence.from_steps([{"rect": 90}, {"delay": 1e-3}, {"shape": 180}]).shapes.keys()
        dict_keys(['180'])
        """
        return cls.from_toml(_file_format().text_of_steps(steps, keys))

    def to_toml(self) -> str:
        """Give the text of a sequence file that holds this sequence, with its settings."""
        return str(_file_format().text_of(self))

    def walk(
        self, steps: tuple[Step, ...] | None = None, times: int = 1
    ) -> Iterator[tuple[Step, int]]:
        """Yield every step, with the number of times that it runs in one scan."""
        for step in self.steps if steps is None else steps:
            yield step, times
            if isinstance(step, Loop):
                yield from self.walk(step.steps, times * step.count)

    def rewritten(self, change: Callable[[Step], list[Step]]) -> "Sequence":
        """Replace each pulse and delay, in loops too, by what `change` makes of it."""

        def changed(steps: tuple[Step, ...]) -> Iterator[Step]:
            for step in steps:
                if isinstance(step, Loop):
                    yield replace(step, steps=tuple(changed(step.steps)))
                else:
                    yield from change(step)

        return replace(self, steps=tuple(changed(self.steps)))

    @property
    def pulses(self) -> list[Rf]:
        return [rf for step, _ in self.walk() if isinstance(step, Block) for rf in step.pulses]

    @property
    def shapes(self) -> dict[str, Rf]:
        """Return the first use of each role."""
        uses = [rf for rf in self.pulses if rf.kind == "shape"]
        return {rf.role: next(use for use in uses if use.role == rf.role) for rf in uses}

    @property
    def scans(self) -> int:
        return math.lcm(len(self.receiver_deg), *(len(rf.phases_deg) for rf in self.pulses))

    @property
    def detected_channels(self) -> set[str]:
        """Return the channels on which a receiver could see the observable."""
        factors = [factor for _, product in self.observe for factor in product]
        return {self.spins[index].channel for index, axis in factors if axis != "z"}

    @property
    def detects(self) -> bool:
        return bool(self.detected_channels)

    @property
    def system(self) -> SpinSystem:
        return SpinSystem(self.spins, self.couplings_hz)

    @property
    def tumbling(self) -> None:
        """A sequence's spins relax by their T1 and T2 alone."""

    @property
    def relaxes(self) -> bool:
        return self.system.relaxes

    @checked
    def with_relaxation(self, t1_s: float | None, t2_s: float | None) -> "Sequence":
        """Give every spin the same T1 and T2, in seconds. T1 alone also bounds T2."""
        return replace(self, spins=self.system.with_relaxation(t1_s, t2_s).spins)

    def without_relaxation(self) -> "Sequence":
        return replace(self, spins=self.system.without_relaxation().spins)

    def pulse_of(self, rf: Rf, pulses: Mapping[str, Pulse]) -> Pulse | None:
        """Return the waveform that is played, or None for an ideal pulse."""
        if rf.kind == "shape":
            return self._shape(rf.role, pulses)
        if rf.kind == "ideal":
            return None
        hard_hz = 0.25 / self.hard_90_s.get(rf.channel, DEFAULT_HARD_90_S)
        return Pulse.rectangular(rf.flip_deg, rf.rf_hz or hard_hz)

    def length_s(self, step: Block | Delay, pulses: Mapping[str, Pulse] | None) -> float:
        """Return a step's length. With `pulses` None, that is its length in the ideal sequence."""
        if isinstance(step, Block):
            played = [self.pulse_of(rf, pulses) for rf in step.pulses if pulses is not None]
            return max((pulse.duration_s for pulse in played if pulse), default=0.0)
        seconds = expressions.evaluate(
            step.time,
            self.parameters,
            lambda role: 0.0 if pulses is None else self._shape(role, pulses).duration_s,
            step.where,
        ).value
        if not -1e-15 <= seconds <= 1e4:
            fault = "negative" if seconds < 0 else "too long"
            raise InputError(f"{step.where}: {step.text} is {fault}: {show_time(seconds)}")
        return max(seconds, 0.0)

    def duration_s(self, pulses: Mapping[str, Pulse], pulses_only: bool = False) -> float:
        return sum(
            times * self.length_s(step, pulses)
            for step, times in self.walk()
            if isinstance(step, Block) or (isinstance(step, Delay) and not pulses_only)
        )

    def _shape(self, role: str, pulses: Mapping[str, Pulse]) -> Pulse:
        if role not in pulses:
            raise InputError(
                f"{self.name} needs a pulse for the role {role}: give "
                f"{arg('files', {role: 'FILE'})}, or a design that has it (present: "
                f"{', '.join(pulses) or 'none'})"
            )
        return pulses[role]


def _file_format() -> Any:
    """Load the module that reads and writes a sequence's text. It lies above this one."""
    return import_module("sordor_nmr.formats.sequence_text")


SimulatedSpins = SweptSystem | Sequence
"""The simulator takes either, since both have spins, couplings, an initial state and a sweep."""


@dataclass(frozen=True)
class Precession:
    """This is how long the spins seem to have precessed when a sequence ends.

    That is `fixed_s`, plus each channel's hard 90° times its entry in `per_hard_90`.
    """

    fixed_s: float
    per_hard_90: dict[str, float]


def single_pulse(role: str, flip_deg: float) -> Sequence:
    return Sequence(role, (Block((Rf("shape", flip_deg, role=role),)),))


def largest_coupling_hz(system: SpinSystem | Sequence) -> float:
    return max(map(abs, system.couplings_hz.values()), default=0.0)

"""What both vendors' pulse programs need to know of a sequence."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

from sordor_nmr.model import expressions
from sordor_nmr.model.consoles import SHORTEST_DELAY_S, TOPSPIN_SHAPE_SLOTS, phase_sense
from sordor_nmr.model.expressions import (
    PLAIN,
    TIME,
    Expression,
    Number,
    Parameter,
    evaluate,
    leaves,
)
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.sequence import Block, Delay, Loop, Rf, Sequence, Step
from sordor_nmr.support.errors import InputError, arg, check_range
from sordor_nmr.support.files import one_line, safe_name
from sordor_nmr.support.names import fitted

MOST_VALUES, _MOST_REPEATS = 1000, 100_000


@dataclass(frozen=True)
class ParameterSeries:
    """The parameter `name` takes one of the `values` in each row. They are seconds, or counts."""

    name: str
    values: tuple[float, ...]
    counts: bool

    @classmethod
    def of(cls, sequence: Sequence, name: str, given: Iterable[str | float]) -> "ParameterSeries":
        """Read the values for a sequence's parameter. A time is text with a unit, or seconds."""
        where, given = f"{arg('series')} {name[:40]}", tuple(given)
        if name not in sequence.parameters:
            known = ", ".join(sequence.parameters) or "none"
            raise InputError(f"{where}: {sequence.name} has no such parameter; it has: {known}")
        if not 0 < len(given) <= MOST_VALUES:
            raise InputError(f"{where}: give 1 to {MOST_VALUES} values")
        dimension = sequence.parameters[name].dimension
        if dimension not in (TIME, PLAIN):
            raise InputError(f"{where}: is a frequency, and a series is of delays or counts")
        values = tuple(_value(each, dimension, where) for each in given)
        return cls(name, values, dimension == PLAIN)

    def moves(self, node: Expression | None) -> bool:
        return node is not None and Parameter(self.name) in expressions.leaves(node)

    def check(self, sequence: Sequence, pulses: Mapping[str, Pulse]) -> None:
        """Refuse a series that changes nothing or more than it can, and a row that cannot run."""
        where, steps = f"{arg('series')} {self.name}", [step for step, _ in sequence.walk()]
        if self.name in sequence.settled:
            raise InputError(f"{where}: sets a pulse or a long formula, which no row can change")
        if not any(self.moves(_formula(step)) for step in steps):
            raise InputError(f"{where}: no delay or loop of {sequence.name} follows it directly")
        for value in self.values:
            try:
                self.row(sequence, value).duration_s(pulses)
            except InputError as error:
                raise InputError(
                    f"{where}: at {value:g}{'' if self.counts else ' s'}, {error}"
                ) from None

    def row(self, sequence: Sequence, value: float) -> Sequence:
        """Return the sequence as it is played for one value."""
        number = Number(value, PLAIN if self.counts else TIME)
        parameters = {**sequence.parameters, self.name: number}

        def counted(step: Step) -> Step:
            if not isinstance(step, Loop):
                return step
            count = float(step.count)
            if step.formula is not None:
                count = expressions.evaluate(
                    step.formula, parameters, lambda _: 0, step.where
                ).value
            if abs(count - round(count)) > 1e-9 or not 0 <= count <= _MOST_REPEATS:
                raise InputError(f"{step.where}: {step.text} is {count:g}, which is no count")
            return replace(step, count=round(count), steps=tuple(map(counted, step.steps)))

        return replace(sequence, parameters=parameters, steps=tuple(map(counted, sequence.steps)))


def _formula(step: Step) -> Expression | None:
    return (
        step.formula if isinstance(step, Loop) else step.time if isinstance(step, Delay) else None
    )


def _value(given: str | float, dimension: int, where: str) -> float:
    number = Number(0)
    if isinstance(given, str):
        number = expressions.evaluate(expressions.parse(given, where), {}, lambda _: 0, where)
        if number.value and number.dimension != dimension:
            kind = "a time, such as 2ms" if dimension == TIME else "a count"
            raise InputError(f"{where}: {given[:40]!r} should be {kind}")
    value = number.value if isinstance(given, str) else float(given)
    check_range(where, value, 0, 1e4 if dimension == TIME else _MOST_REPEATS)
    if dimension == PLAIN and not value.is_integer():
        raise InputError(f"{where}: {value:g} is no whole number")
    return value


@dataclass(frozen=True)
class Recording:
    """The `decoupled` nuclei get the console's usual decoupler during the acquisition.

    With a `series`, there is one FID for each of its values.
    """

    decoupled: tuple[str, ...] = ()
    series: ParameterSeries | None = None

    @property
    def tags(self) -> list[str]:
        """These words tell the program's name from that of the plain one."""
        return ["dec"] * bool(self.decoupled) + ["2d"] * bool(self.series)


PLAIN_FID = Recording()


@dataclass(frozen=True)
class VendorLimits:
    """These limits tell what one vendor's programs can express."""

    vendor: str
    channels: int
    phase_step_deg: float
    phase_cycles: int
    loops: int


def slots(pulses: Mapping[str, Pulse], in_db: bool = False) -> dict[str, int]:
    """Return the number of each role's P and SP, in the order of the set."""
    free = TOPSPIN_SHAPE_SLOTS["dB" if in_db else "W"]
    if len(pulses) > len(free):
        raise InputError(f"a pulse program can hold {len(free)} shapes, not {len(pulses)}")
    return dict(zip(pulses, free, strict=False))


def program_name(sequence: Sequence, pulses: PulseSet, recording: Recording = PLAIN_FID) -> str:
    """Name a program after its shapes, whose length and rf it holds, and then its sequence."""
    stems = {pulse.name.rpartition("_")[0] for pulse in pulses.pulses.values()}
    stem = stems.pop() if len(stems) == 1 else ""
    return fitted(
        safe_name(stem or "sordor"), safe_name("_".join([sequence.name, *recording.tags]))
    )


class ProgramWriter:
    """A writer checks a sequence against a vendor's limits, and numbers its channels and tables.

    `mirror` is for a console that counts phase the other way from its vendor's usual.
    """

    def __init__(
        self,
        sequence: Sequence,
        pulses: PulseSet,
        limits: VendorLimits,
        mirror: bool = False,
        recording: Recording = PLAIN_FID,
    ) -> None:
        self.sequence, self.set, self.limits = sequence, pulses, limits
        self._sense = phase_sense(limits.vendor.lower(), mirror)
        self.name = program_name(sequence, pulses, recording)
        sequence.duration_s(pulses.pulses)  # refuses missing pulses and negative delays
        self.series = recording.series
        if self.series:
            self.series.check(sequence, pulses.pulses)
        steps = [step for step, _ in sequence.walk()]
        self.loops = [step for step in steps if isinstance(step, Loop)]
        self.delays = list(dict.fromkeys(step.time for step in steps if isinstance(step, Delay)))
        counts = [loop.formula for loop in self.loops if loop.formula and self.varies(loop.formula)]
        formulas = (*self.delays, *counts)
        used = [
            leaf for formula in formulas for leaf in leaves(formula) if isinstance(leaf, Parameter)
        ]
        self.parameters = {leaf.name: sequence.parameters[leaf.name] for leaf in used}
        self.cycles = list(dict.fromkeys(rf.phases_deg for rf in sequence.pulses))
        self.channels = list(
            dict.fromkeys([self._observed(), *(rf.channel for rf in sequence.pulses)])
        )
        self.slots = slots(pulses.pulses)
        self.nuclei = [self.nucleus(channel) for channel in self.channels]
        """These are on the console's channels: those of the sequence, then any only decoupled."""
        self.nuclei += [each for each in recording.decoupled if each not in self.nuclei]
        self.decoupled = sorted(map(self.nuclei.index, recording.decoupled))
        if 0 in self.decoupled:
            raise InputError(f"{arg('decouple')}: {self.nuclei[0]} is the observed nucleus")
        for step in steps:
            self._check_step(step)
        self._check_whole()

    def refuse(self, where: str, what: str) -> InputError:
        return InputError(f"{where}: a {self.limits.vendor} program cannot express {what}")

    def varies(self, node: Expression | None) -> bool:
        """Tell whether a delay or a count changes from row to row."""
        return self.series is not None and self.series.moves(node)

    def playable_s(self, delay: Expression) -> float | None:
        """Round a fixed delay that is too short for a console. None is for any other."""
        if self.varies(delay):
            return None
        seconds = evaluate(
            delay, self.parameters, lambda role: self.set.pulses[role].duration_s, self.name
        ).value
        is_too_short = 0 < abs(seconds) < SHORTEST_DELAY_S * (1 - 1e-9)
        return SHORTEST_DELAY_S * round(seconds / SHORTEST_DELAY_S) if is_too_short else None

    def nucleus(self, channel: str) -> str:
        return one_line(channel or self.set.nucleus or "the observed nucleus")

    def pulse(self, rf: Rf) -> Pulse:
        pulse = self.sequence.pulse_of(rf, self.set.pulses)
        assert pulse is not None  # ideal pulses have been refused
        return pulse

    def steps_of(self, phases_deg: tuple[float, ...], step_deg: float) -> list[int]:
        """Return the whole numbers of steps that the console must be given to play these phases."""
        per_turn = round(360 / step_deg)
        return [round(self._sense * phase / step_deg) % per_turn for phase in phases_deg]

    def header(self) -> list[str]:
        sequence = self.sequence
        lines = [
            self.name,
            one_line(sequence.description),
            "Written by sordor-nmr; not tried on hardware.",
        ]
        if not sequence.detects:
            lines.append("Ends with the magnetisation along z: add a read pulse to see a signal.")
        if self.set.q:
            lines.append("The spectrum carries a quadratic phase: remove it with sordor-nmr phase.")
        return [line for line in lines if line]

    def _observed(self) -> str:
        seen = self.sequence.detected_channels
        if len(seen) > 1:
            raise self.refuse(self.sequence.name, "detection on two channels (key 'observe')")
        observed = (index for _, product in self.sequence.observe for index, _ in product)
        return seen.pop() if seen else self.sequence.spins[next(observed)].channel

    def _check_step(self, step: Block | Delay | Loop) -> None:
        if isinstance(step, Loop) and step.count == 0 and not self.varies(step.formula):
            raise self.refuse(step.where, "a loop that runs zero times")
        for rf in step.pulses if isinstance(step, Block) else ():
            if rf.kind == "ideal":
                raise self.refuse(step.where, "an ideal pulse; write rect in its place")
            if not on_grid(rf.phases_deg, self.limits.phase_step_deg):
                raise self.refuse(step.where, f"a phase finer than {self.limits.phase_step_deg:g}°")
            if rf.kind == "shape" and rf.channel != self.sequence.shapes[rf.role].channel:
                raise self.refuse(step.where, f"the role {rf.role} on two channels; use two roles")

    def _check_whole(self) -> None:
        sequence, limits = self.sequence, self.limits
        if not on_grid(sequence.receiver_deg, 90):
            raise self.refuse(sequence.name, "a receiver phase that is no multiple of 90°")
        if any([axis for _, axis in product] != ["z"] for _, product in sequence.initial):
            raise self.refuse(sequence.name, "an initial state other than z magnetisation")
        for count, most, what in (
            (len(self.nuclei), limits.channels, "channels"),
            (len(self.cycles), limits.phase_cycles, "different phase cycles"),
            (len(self.loops), limits.loops, "loops"),
        ):
            if count > most:
                raise self.refuse(sequence.name, f"more than {most} {what}")


def on_grid(phases_deg: tuple[float, ...], step_deg: float) -> bool:
    return all(abs(math.remainder(phase, step_deg)) < 1e-9 for phase in phases_deg)


def infix(node: Expression, render: Callable[[Expression], str]) -> str:
    """Return one side of an operation, in brackets unless it is a single value."""
    text = render(node)
    return text if text.replace(".", "").replace("_", "").isalnum() else f"({text})"

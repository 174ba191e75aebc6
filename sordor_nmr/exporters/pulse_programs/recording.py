"""This module describes how a program records its sequence, beyond one plain FID."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from sordor_nmr.model import expressions
from sordor_nmr.model.expressions import PLAIN, TIME, Expression, Number, Parameter
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.sequence import Delay, Loop, Sequence, Step
from sordor_nmr.support.errors import InputError, arg, check_range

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

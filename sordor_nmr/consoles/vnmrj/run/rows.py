"""The rows of an experiment, which come from `array`, `ni` and their kin, and not from its C."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from sordor_nmr.consoles.vnmrj.channels import CHANNELS
from sordor_nmr.consoles.vnmrj.parameter_set import VnmrParameters
from sordor_nmr.model.reading import ECHO_ANTIECHO, QF, STATES, TPPI, Dimension, RowOrder
from sordor_nmr.support.errors import InputError

MAX_ROWS = 2**24
Schedule = Sequence[tuple[int, ...]]
"""A schedule of non-uniform sampling has an increment of each dimension for every point."""
_CHANNEL_OF_AXIS = {"d": 1, "1": 1, "2": 2, "3": 3}


@dataclass(frozen=True)
class Evolution:
    """These are the parameters of the indirect dimension F`number`."""

    number: int
    increments: str
    delay: str
    width: str
    phase: str
    coefficients: str


EVOLUTIONS = (
    Evolution(1, "ni", "d2", "sw1", "phase", "f1coef"),
    Evolution(2, "ni2", "d3", "sw2", "phase2", "f2coef"),
    Evolution(3, "ni3", "d4", "sw3", "phase3", "f3coef"),
)


def stepped_evolutions(parameters: VnmrParameters) -> list[Evolution]:
    return [each for each in EVOLUTIONS if parameters.active(each.increments) > 1]


@dataclass(frozen=True, eq=False)
class RowLoop:
    """The console steps some arrayed parameters, by `names`, or else the increments of some
    `evolutions`, through so many places.
    """

    count: int
    names: tuple[str, ...] = ()
    evolutions: tuple[Evolution, ...] = ()


@dataclass(frozen=True)
class RowSettings:
    """A row is FID number `stored`, from 1. It has its own `values`, and increments by delay."""

    stored: int
    values: Mapping[str, float | str]
    increments: Mapping[str, int]


class Rows:
    """This has the loops over the rows, which follow a `schedule` if there is one.

    The console runs through all arrays within each increment. We count the rows with the two of a
    quadrature pair next to their own dimension's increments. In a plain 2D that is the same.
    """

    def __init__(self, parameters: VnmrParameters, schedule: Schedule = ()) -> None:
        self._parameters, self.schedule = parameters, schedule
        self.evolutions = stepped_evolutions(parameters)
        self._arrays = [self._array(names) for names in parameters.array if names]
        self._increments = [
            RowLoop(round(min(parameters.number(each.increments), MAX_ROWS + 1)), (), (each,))
            for each in self.evolutions
        ]
        if schedule:
            self._increments = [RowLoop(len(schedule), (), tuple(self.evolutions))]
        self._groups = dict(self._grouped())
        self.loops = [loop for group in self._groups.values() for loop in group]
        """They are in our order, from the fastest on."""
        if self.order.count > MAX_ROWS:
            raise InputError(f"{parameters.path}: has more than the limit of {MAX_ROWS:,} rows")

    def _array(self, names: list[str]) -> RowLoop:
        values, path = self._parameters.values, self._parameters.path
        if missing := [name for name in names if name not in values]:
            raise InputError(f"{path}: array names {missing[0][:40]}, which is no parameter")
        if len(counts := {len(values[name]) for name in names}) > 1:
            raise InputError(f"{path}: {' and '.join(names)} are arrayed together, but unequally")
        return RowLoop(counts.pop(), tuple(names))

    def _grouped(self) -> Iterator[tuple[int, list[RowLoop]]]:
        """Yield each dimension's number, and its loops from the fastest on."""
        left = [each for each in self._arrays[::-1] if each.count > 1]
        for evolution in self.evolutions:
            phases = [each for each in left if evolution.phase in each.names]
            left = [each for each in left if each not in phases]
            steps = [each for each in self._increments if each.evolutions[-1] is evolution]
            yield evolution.number, phases + steps
        last = self.evolutions[-1].number if self.evolutions else 0
        yield from ((number, [loop]) for number, loop in enumerate(left, last + 1))

    @cached_property
    def order(self) -> RowOrder:
        return RowOrder(tuple(map(self._dimension, self._groups)))

    def _dimension(self, number: int) -> Dimension:
        parameters, rows = self._parameters, math.prod(each.count for each in self._groups[number])
        evolution = self.evolution(number)
        if evolution is None:
            return Dimension(parameters.nuclei[0], rows, number, QF)
        nucleus, width_hz = self._nucleus(number), parameters.positive(evolution.width)
        carrier_hz = parameters.channel(nucleus).frequency_hz
        mode, factors = self._mode(evolution), self._coefficients(evolution)
        # The sign of the imaginary part tells which way round the spectrum comes out.
        imaginary = {STATES: 6, ECHO_ANTIECHO: 5}.get(mode)
        swaps = imaginary is not None and factors[0] * factors[imaginary] < 0
        return Dimension(nucleus, rows, number, mode, width_hz, carrier_hz, swaps)

    def evolution(self, number: int) -> Evolution | None:
        return next((each for each in self.evolutions if each.number == number), None)

    def _nucleus(self, number: int) -> str:
        parameters = self._parameters
        source = parameters.text(f"refsource{number}")
        channel = next((n for n, each in enumerate(CHANNELS) if each.frequency == source), 0)
        channel = _CHANNEL_OF_AXIS.get(parameters.text("axis")[number : number + 1], channel)
        return parameters.nuclei.get(channel, parameters.nuclei[0])

    def _coefficients(self, evolution: Evolution) -> list[float]:
        """Give the factors by which the processing combines the FIDs of an increment."""
        text = self._parameters.text(evolution.coefficients)
        return list(map(float, re.findall(r"-?[0-9]+(?:\.[0-9]*)?", text)))

    def _mode(self, evolution: Evolution) -> int:
        """Tell the kind of quadrature, or give 0 where the parameters do not."""
        phases = self._parameters.values.get(evolution.phase, ())
        used = [bool(each) for each in self._coefficients(evolution)]
        if len(phases) < 2 or not any(evolution.phase in each.names for each in self._arrays):
            return TPPI if phases[:1] == (3,) else QF
        if len(phases) == 2 and used == [1, 0, 0, 0, 0, 0, 1, 0]:
            return STATES
        return ECHO_ANTIECHO if len(phases) == 2 and used == [1, 0, 1, 0, 0, 1, 0, 1] else 0

    def places(self, row: int) -> dict[RowLoop, int]:
        found, rest = {}, row - 1
        for loop in self.loops:
            rest, found[loop] = divmod(rest, loop.count)
        return found

    def row_at(self, places: Mapping[RowLoop, int]) -> int:
        """Find the row at some places of the loops, with the others at their first."""
        return _counted(self.loops, places)

    @property
    def _as_stored(self) -> list[RowLoop]:
        return [*self._arrays[::-1], *self._increments]

    def stored(self, row: int) -> int:
        return _counted(self._as_stored, self.places(row))

    def settings(self, stored: int) -> RowSettings:
        parameters, rest = self._parameters, stored - 1
        values: dict[str, float | str] = {"arraydim": float(self.order.count)}
        increments = {}
        for loop in self._as_stored:
            rest, place = divmod(rest, loop.count)
            values |= {name: parameters.values[name][place] for name in loop.names}
            steps = self.schedule[place] if self.schedule and loop.evolutions else (place,)
            for each, step in zip(loop.evolutions, steps, strict=False):
                increments[each.delay] = step
                start = values.get(each.delay, parameters.number(each.delay))
                values[each.delay] = float(start) + step / parameters.positive(each.width)
        return RowSettings(stored, values, increments)


def _counted(loops: list[RowLoop], places: Mapping[RowLoop, int]) -> int:
    number = 0
    for loop in reversed(loops):
        number = number * loop.count + places.get(loop, 0)
    return number + 1

"""Following the real-time variables through the scans of a row, to see what each scan plays."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from sordor_nmr.consoles.vnmrj.language.values import whole
from sordor_nmr.consoles.vnmrj.run.codes import (
    Branch,
    Computation,
    ConsoleCode,
    PhaseTable,
    RealTime,
    RealTimeLoop,
    TableLookup,
    Wait,
    all_codes,
)
from sordor_nmr.consoles.vnmrj.run.generator import RowCodes
from sordor_nmr.model.reading import MAX_SCANS
from sordor_nmr.model.timeline import one_cycle
from sordor_nmr.support.errors import InputError

MAX_PLAYED = 200_000
"""A scan may go through so many codes, apart from the passes of a loop that are all alike."""
_LEAST_SCANS = 64  # that are looked at for the phase cycle, since ct may be halved several times


class Cue(NamedTuple):
    """A cue is a code with the `values` that it has read. An acquisition reads the receiver."""

    code: ConsoleCode
    values: tuple[int, ...]


class Passes(NamedTuple):
    times: int
    cues: "Cues"


Cues = tuple[Cue | Passes, ...]


class RealTimeState:
    """These are the real-time variables of a `row` with so many `scans`.

    With `cycles_receiver`, as with cp='y', oph starts each scan at the scan's number.
    """

    def __init__(self, row: RowCodes, scans: int, cycles_receiver: bool) -> None:
        self._codes, self._scans, self._cycles_receiver = row.codes, scans, cycles_receiver
        increments = {f"i{delay}": count for delay, count in row.settings.increments.items()}
        self._values: dict[RealTime, int] = {"one": 1, "two": 2, "three": 3, "ntrt": scans}
        self._values.update(increments)
        self._played = self.all_played = 0

    def scans(self) -> Iterator[Cues]:
        for number in range(2 * MAX_SCANS + 1):
            receiver = number % 4 if self._cycles_receiver else 0
            self._values.update(ct=number, ctss=number, oph=receiver, rtonce=int(number > 0))
            self._played = 0
            yield tuple(self._through(self._codes))
            self.all_played += self._played

    def cycle(self) -> list[Cues]:
        """List the scans of one phase cycle, or those that are run if they never repeat."""
        tables = [getattr(code, "table", None) for code in all_codes(self._codes)]
        tables += [each for code in all_codes(self._codes) for each in code.reads]
        lengths = (len(t.values) * t.times for t in tables if isinstance(t, PhaseTable))
        enough = min(max(_LEAST_SCANS, 2 * math.lcm(*lengths)), 2 * MAX_SCANS)
        found: list[Cues] = []
        for scan in self.scans():
            found.append(scan)
            is_costly = self.all_played > MAX_PLAYED and len(found) >= min(self._scans, 16)
            if len(found) >= enough or is_costly:
                periods = range(1, len(found) // 2 + 1)
                if period := next((n for n in periods if found[n:] == found[:-n]), 0):
                    return found[:period]
                if len(found) >= min(4 * max(self._scans, _LEAST_SCANS), MAX_SCANS) or is_costly:
                    break
                enough *= 2
        return found[: min(self._scans, MAX_SCANS)]

    def _read(self, name: RealTime, index: int | None = None) -> int:
        if isinstance(name, str):
            return self._values.get(name, 0)
        if name.automatic:
            index = self._values.get(name, 0)
            self._values[name] = (index + 1) % (len(name.values) * name.times)
        index = self._values["ct"] if index is None else index
        return name.values[index // name.times % len(name.values)]

    def _through(self, codes: list[ConsoleCode]) -> Iterator[Cue | Passes]:
        self._played += len(codes) or 1
        for code in codes:
            values = tuple(map(self._read, code.reads))
            if isinstance(code, Computation):
                self._values[code.target] = whole(code.function(*values))
            elif isinstance(code, TableLookup):
                self._values[code.target] = self._read(code.table, values[0])
            elif isinstance(code, Branch):
                yield from self._through(code.bodies[bool(values[0])])
            elif isinstance(code, RealTimeLoop):
                yield from self._loop(code, values[0])
            elif isinstance(code, Wait):
                yield Cue(code, (self._read("oph") % 4,) if code.acquires else ())
            else:
                is_small = getattr(code, "is_small", False)
                yield Cue(code, values if is_small else tuple(each % 4 for each in values))

    def _loop(self, loop: RealTimeLoop, count: int) -> Iterator[Cue | Passes]:
        """Play passes until the variables are as they were before one, and repeat from there."""
        is_counted = any(loop.counter in code.reads for code in all_codes(loop.body))
        passes: list[Cues] = []
        seen: dict[object, int] = {}
        while len(passes) < count:
            if self._played > MAX_PLAYED:
                raise InputError(
                    f"{loop.source}: with this loop, a scan passes the limit of {MAX_PLAYED:,} "
                    "statements"
                )
            if is_counted:
                self._values[loop.counter] = len(passes)
            elif (first := seen.setdefault(tuple(self._values.items()), len(passes))) < len(passes):
                times, rest = divmod(count - first, len(passes) - first)
                yield from _joined(passes[:first])
                yield Passes(times, _joined(passes[first:]))
                yield from _joined([tuple(self._through(loop.body)) for _ in range(rest)])
                return
            passes.append(tuple(self._through(loop.body)))
        if passes:
            cycle = one_cycle(passes)
            yield Passes(count // len(cycle), _joined(list(cycle)))


def _joined(passes: list[Cues]) -> Cues:
    return tuple(cue for cues in passes for cue in cues)

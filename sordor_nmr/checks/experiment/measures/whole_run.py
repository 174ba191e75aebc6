"""All rows of an experiment, and the first in which something shows."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

from sordor_nmr.checks.experiment.measures.load import ChannelLimits, LoadMeter, ScanLoad, limits_of
from sordor_nmr.model.experiment import Experiment
from sordor_nmr.model.hardware import GRADIENTS, MEASURES, LabLimits
from sordor_nmr.model.reading import Walk, WalkedRow
from sordor_nmr.model.timeline import Repeat, Steps, duration_s


@dataclass(frozen=True)
class WorstLoad:
    """This is the most that any row asks of a channel, by measure. `row` has the most energy."""

    row: int
    values: Mapping[str, float]
    limits: ChannelLimits

    @classmethod
    def of(cls, loads: list[tuple[int, ScanLoad]], limits: ChannelLimits) -> "WorstLoad":
        columns = zip(*((s.peak, s.longest_s, s.heat_s, s.mean) for _, s in loads), strict=True)
        row, _ = max(loads, key=lambda pair: round(pair[1].heat_s, 9))
        return cls(row, dict(zip(MEASURES, map(max, columns), strict=True)), limits)


@dataclass(frozen=True, eq=False)
class ProbeLoad:
    """This is the worst load on each of the `channels`, and the `scan` of the hottest `row`."""

    channels: Mapping[str, WorstLoad]
    meter: LoadMeter
    row: int
    scan: Steps

    def blocks(self) -> dict[str, list[tuple[float, float, float]]]:
        """List by channel what that scan plays, as start, length and mean power.

        A loop is one block.
        """
        found: dict[str, list[tuple[float, float, float]]] = {name: [] for name in self.channels}
        now_s = 0.0
        for step in self.scan:
            seconds = duration_s((step,))
            if isinstance(step, Repeat):
                for name, load in self.meter.scan((step,)).items():
                    found[name].append((now_s, seconds, load.mean))
            else:
                for each in self.meter.plays(step):
                    block = now_s + each.start_s, each.duration_s, each.heat_s / each.duration_s
                    found[each.channel].append(block)
            now_s += seconds
        return {name: blocks for name, blocks in found.items() if blocks}


class WholeRun:
    """A whole run is an experiment from its first row to its last, under the limits of a `lab`."""

    def __init__(self, experiment: Experiment, lab: LabLimits | None = None) -> None:
        self.experiment, self.lab = experiment, lab or LabLimits()
        self._loads: dict[int, list[dict[str, ScanLoad]]] = {}
        self._probed: dict[int, list[WalkedRow]] = {}

    @cached_property
    def walk(self) -> Walk:
        return self.experiment.walk()

    @property
    def seconds(self) -> float | None:
        """This is the time that it takes, or None if it could not be followed to its end."""
        return None if self.walk.stopped else self.walk.seconds

    @cached_property
    def _meter(self) -> LoadMeter:
        return LoadMeter(self.experiment.hard_pulses)

    def loads(self, row: WalkedRow) -> list[dict[str, ScanLoad]]:
        """Measure a row's scans by channel. Of several, the first is left out.

        It holds the time in which the row before is stored, and nothing that a scan leaves on.
        """
        if row.number not in self._loads:
            scans = row.scans[1:] or row.scans
            self._loads[row.number] = [self._meter.scan(each) for each in scans]
        return self._loads[row.number]

    @cached_property
    def probe(self) -> ProbeLoad | None:
        """This is the load in the worst rows, or None if no scan is played."""
        experiment, rows = self.experiment, self.walk.rows
        found: dict[str, list[tuple[int, ScanLoad]]] = {}
        for row in rows.values():
            for channel, load in (pair for loads in self.loads(row) for pair in loads.items()):
                found.setdefault(channel, []).append((row.number, load))
        if not found:
            return None
        worst = {}
        for name, hard in [*experiment.hard_pulses.items(), (GRADIENTS, None)]:
            if name in found:
                nominal = bool(experiment.why_watts_are_nominal(name))
                limits = limits_of(name, hard, self.lab, nominal, experiment.is_solid)
                worst[name] = WorstLoad.of(found[name], limits)
        hottest = max(
            worst.values(), key=lambda load: load.values["energy"] * load.limits.watts
        ).row
        return ProbeLoad(worst, self._meter, hottest, rows[hottest].scans[-1])

    def first_row(self, shows: Callable[[WalkedRow], object]) -> WalkedRow | None:
        """Find the first row that `shows` something, which may be one that the walk has skipped.

        What grows along a dimension goes on growing, so each is bisected, the slowest first.
        """
        found = next(filter(shows, self.walk.rows.values()), None)
        if found is None or self.experiment.is_non_uniform:
            return found
        order, cursor = self.experiment.row_order, found
        strides = list(zip(order.strides, (each.rows for each in order.dimensions), strict=True))
        if self.walk.count > order.count:  # the program's loops are not those of the parameters
            strides = [(1, self.walk.count)]
        for stride, rows in strides[:-1]:  # start from the far end of the faster dimensions
            last = cursor.number + (rows - 1 - (cursor.number - 1) // stride % rows) * stride
            cursor = next(filter(shows, self._row(last)), cursor)
        for stride, rows in strides[::-1]:
            place = (cursor.number - 1) // stride % rows
            start, low, high = cursor.number - place * stride, 0, place // 2
            while low <= high:  # over pairs, whose two rows may differ
                pair = (low + high) // 2
                of_pair = (
                    row for n in (0, 1) for row in self._row(start + (2 * pair + n) * stride)
                )
                if earlier := next(filter(shows, of_pair), None):
                    cursor, high = earlier, pair - 1
                else:
                    low = pair + 1
        return min(found, cursor, key=lambda row: row.number)

    def _row(self, number: int) -> list[WalkedRow]:
        if number in self.walk.rows:
            return [self.walk.rows[number]]
        if number not in self._probed:
            self._probed[number] = list(self.experiment.walk([number]).rows.values())
        return self._probed[number]

    def since(self, row: int) -> str:
        """Word the row from which a finding holds, unless that is the first."""
        return f" That starts in row {row} of {self.walk.count}." if row > 1 else ""

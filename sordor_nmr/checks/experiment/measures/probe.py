"""This module sums up the load on the probe over all rows, for the verdict."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sordor_nmr.checks.experiment.measures.limits import ChannelLimits
from sordor_nmr.checks.experiment.measures.load import LoadMeter, ScanLoad
from sordor_nmr.model.limits import GRADIENTS, MEASURES
from sordor_nmr.model.timeline import Repeat, Steps, duration_s
from sordor_nmr.report.table import Table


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

    def summary(self) -> dict[str, Any]:
        own, watts = self.values, self.limits.watts
        common = {"row": self.row, "longest_s": own["longest"], "full_power_s": own["energy"]}
        if self.limits.channel == GRADIENTS:
            return {**common, "peak": own["peak"] ** 0.5, "duty": own["mean"]}
        keys = {"joules": "energy", "mean_w": "mean", "peak_w": "peak"}
        return {
            **{key: own[measure] * watts for key, measure in keys.items()},
            "watts_are_nominal": self.limits.nominal,
            **common,
            "duty": own["mean"],
        }

    def cell(self, measure: str) -> str:
        text = self.limits.shown(measure, self.values[measure])
        if (limit := self.limits.limits.get(measure)) is None:
            return text
        kind = "limit" if limit.file else "default"
        return f"{text} ({kind} {self.limits.shown(measure, limit.value)})"


@dataclass(frozen=True, eq=False)
class ProbeLoad:
    """This is the worst load on each of the `channels`, and the `scan` of the hottest `row`."""

    channels: Mapping[str, WorstLoad]
    meter: LoadMeter
    row: int
    scan: Steps

    def summary(self) -> dict[str, Any]:
        return {name: own.summary() for name, own in self.channels.items() if name != GRADIENTS}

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
        return {name: own for name, own in found.items() if own}

    def table(self) -> Table:
        rows = [[name, *map(own.cell, MEASURES)] for name, own in self.channels.items()]
        return Table(rows, ("load", "peak", "longest stretch", "energy of a scan", "mean"))

"""What reading an experiment gives: the timeline of one row, or a walk through all rows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from sordor_nmr.model.findings import Finding
from sordor_nmr.model.timeline import (
    Label,
    Repeat,
    Scan,
    Source,
    Steps,
    Timeline,
    TimelineStep,
    bursts_in,
    duration_s,
    events,
)

_FURTHEST_MIDDLE = 1024  # all rows before one have to be walked through to read it
_FAR_ROW, _FEW_ROWS = 101, 64  # the furthest row that is sampled, unless there are few in all
QF, QSEQ, TPPI, STATES, STATES_TPPI, ECHO_ANTIECHO, NO_FREQUENCY = 1, 2, 3, 4, 5, 6, 7
"""The ways in which a dimension tells the sign of a frequency. They have TopSpin's numbers.

The last is QF(no-frequency), whose number of rows leaves out those that are interleaved.
"""

MAX_SCANS = 1024


@dataclass(frozen=True)
class Dimension:
    """An indirect dimension has so many rows. In a States dimension they come in pairs.

    It is F`number`, with a `mode` of quadrature. Its axis is `width_hz` wide about `carrier_hz`,
    each of which is zero where it is not stated. With `swaps_sense`, the rows are by custom
    combined for the other sign of the frequency.
    """

    nucleus: str
    rows: int
    number: int = 1
    mode: int = 0
    width_hz: float = 0.0
    carrier_hz: float = 0.0
    swaps_sense: bool = False

    @property
    def is_states(self) -> bool:
        return self.mode in (STATES, STATES_TPPI)


@dataclass(frozen=True)
class RowOrder:
    """The rows count from 1 through these dimensions, of which the first changes fastest."""

    dimensions: tuple[Dimension, ...]

    @property
    def count(self) -> int:
        return math.prod(each.rows for each in self.dimensions)

    @property
    def strides(self) -> list[int]:
        """These are the numbers of rows from one place of each dimension to the next."""
        sizes = [each.rows for each in self.dimensions]
        return [math.prod(sizes[:n]) for n in range(len(sizes))]

    def partner(self, row: int, nucleus: str) -> int | None:
        """Find the other row of a cosine and sine pair, if this nucleus has a States dimension."""
        for each, stride in zip(self.dimensions, self.strides, strict=True):
            place = (row - 1) // stride % each.rows
            if each.nucleus == nucleus and each.is_states:
                return row + stride * ((place ^ 1) - place) if place ^ 1 < each.rows else None
        return None

    def after(self, nucleus: str, seconds: float) -> int:
        """Find the first row in which a nucleus has evolved for about so long, and no other."""
        for each, stride in zip(self.dimensions, self.strides, strict=True):
            if each.nucleus == nucleus:
                increment = min(round(seconds * each.width_hz), (each.rows - 1) // 2)
                return 1 + 2 * increment * stride
        return 1

    def middle(self, row: int, acquisitions: int = 1, share: float = 1.0) -> int:
        """Find a row of the same kind, far enough on for shifts and couplings to have evolved.

        A scan with several `acquisitions` fills so many rows at once. With a `share`, the row is
        only that part of the way to the middle.
        """
        kinds = 4 * acquisitions
        return (
            int(share * min(self.count, 2 * _FURTHEST_MIDDLE)) // (2 * kinds) * kinds
            + (row - 1) % kinds
            + 1
        )

    def longest_sampled(self, increments: Sequence[float]) -> set[int]:
        """Find the rows that reach furthest in each dimension, and in all together.

        `increments` is the list of non-uniform sampling, which has one for each dimension in turn.
        """
        width = max(len(self.dimensions), 1)
        points = [increments[n : n + width] for n in range(0, len(increments) - width + 1, width)]
        reaches = [*zip(*points, strict=True), tuple(map(sum, points))]
        return {reach.index(max(reach)) * 2**width + 1 for reach in reaches if reach}

    def samples(self) -> list[int]:
        """List the first three rows, a later one where delays have grown, and of few the last."""
        last = [self.count] if self.count <= _FEW_ROWS else []
        wanted = [1, 2, min(self.count // 4 * 2 + 1, _FAR_ROW), 3, *last]
        return [row for row in dict.fromkeys(wanted) if row <= self.count]


@dataclass(frozen=True)
class Acquisition:
    """An acquisition goes into a `row`. The steps of its `scan` are all since the one before."""

    scan: Scan
    source: Source
    row: int
    decoupled: dict[str, Label] = field(default_factory=dict)

    @property
    def recovers(self) -> bool:
        return any(event.recovers for event, _ in events(self.scan.steps))


@dataclass(frozen=True)
class Reading:
    """A reading is the timeline of one row, with the `findings` on the way to it.

    `timeline` has one whole phase cycle, and `scans` is their number where the parameters state it.
    `acquisitions` has the row and the line of every acquisition in a scan, and the timeline is
    seen from number `acquisition` of them, counted from 1.
    """

    timeline: Timeline
    findings: list[Finding]
    scans: int | None = None
    acquisitions: tuple[tuple[int, Source], ...] = ()
    acquisition: int = 1

    @property
    def as_run(self) -> Timeline:
        """The timeline with the scans that are really acquired, which may cut the cycle."""
        cycle, count = self.timeline.scans, self.scans or 0
        if not count % len(cycle) or count > MAX_SCANS:  # past that, the rest hardly counts
            return self.timeline
        return replace(self.timeline, scans=tuple(cycle[n % len(cycle)] for n in range(count)))


@dataclass
class WalkedRow:
    """A row as it was played, with the acquisitions of each scan and the `findings` made in it."""

    number: int
    acquired: list[list[Acquisition]] = field(default_factory=list)
    findings: dict[Finding, None] = field(default_factory=dict)

    @property
    def scans(self) -> list[Steps]:
        """These are its scans, each from the end of the scan before."""
        return [
            tuple(step for each in acquisitions for step in each.scan.whole)
            for acquisitions in self.acquired
        ]


@dataclass(frozen=True)
class Walk:
    """A walk holds the `rows` that were played, by number. The program fills `count` rows in all.

    That takes `seconds`, unless the walk has `stopped` early, for the reason given. It `is_broken`
    if the program itself could not go on.
    """

    rows: Mapping[int, WalkedRow]
    count: int
    seconds: float
    stopped: str = ""
    is_broken: bool = False

    def scans_by_row(self) -> dict[int, list[list[Acquisition]]]:
        """Gather the acquisitions of every scan, by the row that the first of them fills."""
        found: dict[int, list[list[Acquisition]]] = {}
        for walked in self.rows.values():
            for acquired in walked.acquired:
                found.setdefault(acquired[0].row, []).append(acquired)
        return found


def seen_from(acquisitions: list[Acquisition], place: int, observed: str) -> Scan:
    """Cut a scan into its parts, as the acquisition at `place` sees them."""
    earlier, later = (
        tuple(step for each in part for step in each.scan.whole)
        for part in (acquisitions[:place], acquisitions[place + 1 :])
    )
    scan = acquisitions[place].scan
    leading, sampled = _at_first_point(scan.acquisition, observed, _pulses(scan.steps, observed))
    steps = (*earlier, *scan.steps, *leading)
    start = _relaxation(steps)
    start += next((n for n, step in enumerate(steps[start:]) if _has_rf(step)), len(steps))
    before, steps, sampled, later = (
        tuple(step for step in part if duration_s((step,)) or getattr(step, "dwell_s", 0))
        for part in (steps[:start], steps[start:], sampled, later)
    )
    return Scan(steps, scan.receiver_deg, before, sampled, later)


def _at_first_point(steps: Steps, observed: str, excited: bool) -> tuple[Steps, Steps]:
    """Cut an acquisition where the receiver first hears spins that a pulse has `excited`.

    That is its start, unless it starts ahead of the pulses, as an echo train does.
    """
    for n, step in enumerate(steps):
        pulsed = _pulses((step,), observed)
        if isinstance(step, Repeat):
            early, late = _at_first_point(step.steps, observed, excited)
            if early and late:
                rest = (Repeat(step.count - 1, step.steps),) if step.count > 1 else ()
                return (*steps[:n], *early), (*late, *rest, *steps[n + 1 :])
        first, _ = next(events((step,)))
        hears = first.sampling and not first.sampling.blanked and first.duration_s
        if excited and hears and not _pulses((first,), observed):
            return (steps[:n], steps[n:]) if _pulses(steps[:n], observed) else ((), steps)
        excited |= pulsed
    return (), steps


def _pulses(steps: Steps, channel: str) -> bool:
    bursts = bursts_in(steps)
    return any(burst.channel == channel and not burst.label.continuous for burst in bursts)


def _has_rf(step: TimelineStep) -> bool:
    return any(bursts_in((step,)))


def _relaxation(steps: Steps) -> int:
    """Find the longest relaxation delay, and of equal ones the last that carries no rf."""
    lengths = {
        place: duration_s((step,))
        for place, step in enumerate(steps)
        if any(event.recovers for event, _ in events((step,)))
    }
    longest = [place for place, seconds in lengths.items() if seconds == max(lengths.values())]
    return ([place for place in longest if not _has_rf(steps[place])] or longest[:1] or [0])[-1]

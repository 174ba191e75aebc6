"""This module reads a program and its parameters into the timeline of one row."""

from dataclasses import dataclass, field, replace

from sordor_nmr.model.findings import Finding
from sordor_nmr.model.timeline import Scan, Timeline, TimelineStep, duration_s, events, one_cycle
from sordor_nmr.programs.parse.statements import Program
from sordor_nmr.programs.run.interpreter import MAX_SCANS, Acquisition, Interpreter
from sordor_nmr.programs.run.setup import Setup, stated_scans
from sordor_nmr.support.errors import InputError, arg


@dataclass(frozen=True)
class Reading:
    """A reading is the timeline of one row, with all that was learnt on the way to it.

    `timeline` has one whole phase cycle, and `scans` is NS where the parameters state it.
    `calibrations` name each nucleus's hard pulse, and `computed` is what the relations gave.
    """

    timeline: Timeline
    remarks: list[Finding]
    calibrations: dict[str, str]
    computed: dict[str, float]
    scans: int | None = None
    hard_pulses: dict[str, tuple[str, str]] = field(default_factory=dict)

    @property
    def as_run(self) -> Timeline:
        """This is the timeline with the scans that are really acquired, where NS cuts the phase
        cycle.
        """
        cycle, count = self.timeline.scans, self.scans or 0
        if not count % len(cycle) or count > MAX_SCANS:  # past that, the rest hardly counts
            return self.timeline
        return replace(self.timeline, scans=tuple(cycle[n % len(cycle)] for n in range(count)))


def read_row(program: Program, setup: Setup, row: int = 1) -> Reading:
    """Read one row. Rows count from 1, in the order in which they are stored."""
    interpreter = Interpreter(program, setup, row)
    transmitters = interpreter.console.transmitters
    if 1 not in transmitters.nuclei:
        raise InputError("NUC1 names no nucleus")
    interpreter.run()
    remarks = list(interpreter.remarks)
    _refuse_further_acquisitions(interpreter.acquisitions)
    scans = [each.scan for each in interpreter.acquisitions if each.row == row][
        : interpreter.scans_wanted
    ]
    if not scans and interpreter.rows_seen:
        raise InputError(
            f"{arg('row')}: the program ends after row {interpreter.rows_seen}, before row {row}"
        )
    if not scans:
        said = f", saying {interpreter.said[:200]!r}" if interpreter.said else ""
        remarks.append(Finding("no-acquisition", f"The program stops before it acquires{said}."))
        scans = [Scan(())]
    if left := _left_out(scans[0].steps):
        message = (
            f"A scan starts from equilibrium at its relaxation delay, so {left} "
            "before it is left out."
        )
        remarks.append(Finding("before-relaxation", message))
    scans = [replace(scan, steps=_from_equilibrium(scan.steps)) for scan in scans]
    timeline = Timeline(one_cycle(scans), transmitters.nuclei[1], interpreter.decoupled)
    used = {timeline.observed, *timeline.decoupled, *(burst.channel for burst in timeline.bursts)}
    channels = {
        nucleus: transmitters.channel(number)
        for number, nucleus in transmitters.nuclei.items()
        if nucleus in used and transmitters.main(number) == number
    }
    return Reading(
        replace(timeline, channels=channels, phase_sense=setup.phase_sense),
        remarks,
        transmitters.calibrations,
        interpreter.variables.computed(),
        stated_scans(setup),
        transmitters.hard_pulses,
    )


def _refuse_further_acquisitions(acquisitions: list[Acquisition]) -> None:
    """Refuse a second acquisition in a scan, which is one with no relaxation delay before it."""
    recovers = [any(event.recovers for event, _ in events(a.scan.steps)) for a in acquisitions]
    for before, each, recovered in zip(acquisitions, acquisitions[1:], recovers[1:], strict=False):
        if not recovered and (any(recovers) or each.source != before.source):
            raise InputError(
                f"{each.source}: {each.source.text[:60]!r} acquires again with no relaxation delay "
                "in between; several acquisitions in one scan cannot be simulated"
            )


def _has_rf(step: TimelineStep) -> bool:
    return any(event.bursts for event, _ in events((step,)))


def _relaxation(steps: tuple[TimelineStep, ...]) -> int:
    """Find the longest relaxation delay, and of equal ones the last that carries no rf."""
    lengths = {
        place: duration_s((step,))
        for place, step in enumerate(steps)
        if any(event.recovers for event, _ in events((step,)))
    }
    longest = [place for place, seconds in lengths.items() if seconds == max(lengths.values())]
    return ([place for place in longest if not _has_rf(steps[place])] or longest[:1] or [0])[-1]


def _left_out(steps: tuple[TimelineStep, ...]) -> str:
    bursts = (burst for event, _ in events(steps[: _relaxation(steps)]) for burst in event.bursts)
    names = dict.fromkeys(burst.label.name for burst in bursts if not burst.label.continuous)
    return f"the rf ({', '.join(list(names)[:6])})" if names else ""


def _from_equilibrium(steps: tuple[TimelineStep, ...]) -> tuple[TimelineStep, ...]:
    """Keep a scan from its first rf on, and of that only what takes time."""
    steps = steps[_relaxation(steps) :]
    first = next((place for place, step in enumerate(steps) if _has_rf(step)), len(steps))
    return tuple(step for step in steps[first:] if duration_s((step,)))

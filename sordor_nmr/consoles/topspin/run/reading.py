"""This module reads a program and its parameters into the timeline of one row."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from sordor_nmr.consoles.topspin.parse.statements import Program
from sordor_nmr.consoles.topspin.run.interpreter import MAX_SCANS, Acquisition, Interpreter
from sordor_nmr.consoles.topspin.run.setup import Setup, stated_scans
from sordor_nmr.consoles.topspin.run.transmitters import HardPulse
from sordor_nmr.consoles.topspin.run.witnesses import find_hard_pulses
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.timeline import (
    Repeat,
    Scan,
    Source,
    Steps,
    Timeline,
    TimelineStep,
    bursts_in,
    duration_s,
    events,
    one_cycle,
)
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.units import counted, show_time


@dataclass(frozen=True)
class Reading:
    """A reading is the timeline of one row, with all that was learnt on the way to it.

    `timeline` has one whole phase cycle, and `scans` is NS where the parameters state it.
    `calibrations` name each nucleus's hard pulse, and `computed` is what the relations gave.
    `acquisitions` has the row and the line of every acquisition in a scan, and the timeline is
    seen from number `acquisition` of them, counted from 1.
    """

    timeline: Timeline
    findings: list[Finding]
    calibrations: dict[str, str]
    computed: dict[str, float]
    scans: int | None = None
    hard_pulses: dict[str, tuple[str, str]] = field(default_factory=dict)
    acquisitions: tuple[tuple[int, Source], ...] = ()
    acquisition: int = 1

    @property
    def as_run(self) -> Timeline:
        """This is the timeline with the scans that are really acquired, where NS cuts the phase
        cycle.
        """
        cycle, count = self.timeline.scans, self.scans or 0
        if not count % len(cycle) or count > MAX_SCANS:  # past that, the rest hardly counts
            return self.timeline
        return replace(self.timeline, scans=tuple(cycle[n % len(cycle)] for n in range(count)))


def read_row(
    program: Program,
    setup: Setup,
    row: int = 1,
    acquisition: int | None = None,
    hard_pulses: Mapping[str, HardPulse] | None = None,
) -> Reading:
    """Read one row. Rows count from 1, in the order in which they are stored.

    Of several acquisitions in a scan, the first that goes into that row is taken, unless the number
    of another `acquisition` is given. `hard_pulses` are found unless they are known already.
    """
    hard_pulses = hard_pulses or find_hard_pulses(program, setup)
    interpreter = Interpreter(program, setup, row, hard_pulses)
    transmitters = interpreter.console.transmitters
    if 1 not in transmitters.nuclei:
        raise InputError("NUC1 names no nucleus")
    interpreter.run()
    findings, observed = list(interpreter.findings), transmitters.nuclei[1]
    found = [own for own in interpreter.scans if any(each.row == row for each in own)]
    if not found and interpreter.rows_seen:
        raise InputError(
            f"{arg('row')}: the program ends after row {interpreter.rows_seen}, before row {row}"
        )
    if not found:
        said = f", saying {interpreter.said[:200]!r}" if interpreter.said else ""
        findings.append(Finding("no-acquisition", f"The program stops before it acquires{said}."))
        found = [[Acquisition(Scan(()), Source(), row)]]
    first = found[0]
    place = [each.row for each in first].index(row) if acquisition is None else acquisition - 1
    if not 0 <= place < len(first):
        raise InputError(f"{arg('acquisition')}: a scan has {counted(len(first), 'acquisition')}")
    scans = [
        seen_from(own, place, observed)
        for own in found[: interpreter.scans_wanted]
        if place < len(own)
    ]
    if place < len(last := found[-1]) and len(found) > interpreter.scans_wanted:
        # The scan after the cycle shows what comes before the first one, once the run is under way.
        scans[0] = replace(scans[0], before=seen_from(last, place, observed).before)
    if left := _left_out(scans[0].before):
        message = (
            f"A scan starts from equilibrium at its relaxation delay, so {left} "
            "before it is left out."
        )
        findings.append(Finding("before-relaxation", message))
    run = scans[: stated_scans(setup)]
    played = [{burst.waveform for burst in bursts_in(scan.acquisition)} for scan in run]
    differing = tuple(scan.acquisition for scan in run[: len(one_cycle(played))])
    timeline = Timeline(one_cycle(scans), observed, first[place].decoupled)
    timeline = replace(timeline, decoupler_cycle=differing if len(differing) > 1 else ())
    later = events((*scans[0].acquisition, *scans[0].after))
    during = (burst.channel for event, _ in later for burst in event.bursts)
    used = {observed, *timeline.decoupled, *during, *(burst.channel for burst in timeline.bursts)}
    channels = {
        nucleus: transmitters.channel(number)
        for number, nucleus in transmitters.nuclei.items()
        if nucleus in used and transmitters.main(number) == number
    }
    hard = {nucleus: hard_pulses[nucleus] for nucleus in channels}
    return Reading(
        replace(timeline, channels=channels, phase_sense=setup.phase_sense),
        [*findings, *_doubts(hard, timeline, setup)],
        {nucleus: each.source for nucleus, each in hard.items() if not each.guessed},
        interpreter.variables.computed(),
        stated_scans(setup),
        {nucleus: each.names for nucleus, each in hard.items() if each.names},
        tuple((each.row, each.source) for each in first),
        place + 1,
    )


def _doubts(hard: Mapping[str, HardPulse], timeline: Timeline, setup: Setup) -> Iterator[Finding]:
    """Say where a hard pulse is in doubt. A liquid's pulses are not simulated on a mere guess."""
    for nucleus, each in hard.items():
        advice = arg("hard_pulse", {nucleus: "12us"})
        if each.doubt:
            message = (
                f"The hard pulse on {nucleus} is taken as {show_time(each.seconds, 4)} at "
                f"{each.watts:.4g} W ({each.source}), but {each.doubt}. {advice} settles that."
            )
            yield Finding("hard-pulse-doubt", message)
        played = [b.label for b in timeline.bursts if b.channel == nucleus and b.label.rf_hz]
        if not each.guessed or not (played or nucleus in timeline.decoupled):
            continue
        unknown = f"the rf on {nucleus} is not known, since nothing tells its hard pulse"
        if (pulses := [own for own in played if not own.continuous]) and not setup.is_solid:
            raise InputError(f"{pulses[0].source}: {unknown}; give it, as in {advice}")
        message = f"{unknown}. Its strongest rf is taken as 10 kHz; give it, as in {advice}."
        yield Finding("hard-pulse-doubt", f"T{message[1:]}")


def seen_from(acquisitions: list[Acquisition], place: int, observed: str) -> Scan:
    """Cut a scan into its parts, as the acquisition at `place` sees them."""
    earlier, later = (
        tuple(step for each in part for step in each.scan.whole)
        for part in (acquisitions[:place], acquisitions[place + 1 :])
    )
    own = acquisitions[place].scan
    leading, sampled = _at_first_point(own.acquisition, observed, _pulses(own.steps, observed))
    steps = (*earlier, *own.steps, *leading)
    start = _relaxation(steps)
    start += next((n for n, step in enumerate(steps[start:]) if _has_rf(step)), len(steps))
    before, steps, sampled, later = (
        tuple(step for step in part if duration_s((step,)))
        for part in (steps[:start], steps[start:], sampled, later)
    )
    return Scan(steps, own.receiver_deg, before, sampled, later)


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


def _left_out(before: Steps) -> str:
    bursts = bursts_in(before)
    names = dict.fromkeys(burst.label.name for burst in bursts if not burst.label.continuous)
    return f"the rf ({', '.join(list(names)[:6])})" if names else ""

"""From a program and its parameters to the timeline of one row."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from sordor_nmr.consoles.topspin.parse.statements import Program
from sordor_nmr.consoles.topspin.run.hard_pulses import find_hard_pulses
from sordor_nmr.consoles.topspin.run.interpreter import Interpreter
from sordor_nmr.consoles.topspin.run.setup import Setup, stated_scans
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.hard_pulse import HardPulse
from sordor_nmr.model.reading import Acquisition, Reading, seen_from
from sordor_nmr.model.timeline import (
    Scan,
    Source,
    Steps,
    Timeline,
    bursts_in,
    events,
    one_cycle,
)
from sordor_nmr.support.errors import InputError, PastTheLastRowError, arg
from sordor_nmr.support.units import counted, show_time


@dataclass(frozen=True)
class ProgramReading(Reading):
    """A reading of a TopSpin program also has the values that its relations have `computed`."""

    computed: dict[str, float] = field(default_factory=dict)


def read_row(
    program: Program,
    setup: Setup,
    row: int = 1,
    acquisition: int | None = None,
    hard_pulses: Mapping[str, HardPulse] | None = None,
) -> ProgramReading:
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
    found = [scan for scan in interpreter.scans if any(each.row == row for each in scan)]
    if not found and interpreter.rows_seen:
        raise PastTheLastRowError(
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
        seen_from(scan, place, observed)
        for scan in found[: interpreter.scans_wanted]
        if place < len(scan)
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
    return ProgramReading(
        replace(timeline, channels=channels, phase_sense=setup.phase_sense),
        [*findings, *_doubts(hard, timeline, setup)],
        stated_scans(setup),
        tuple((each.row, each.source) for each in first),
        place + 1,
        computed=interpreter.variables.computed(),
    )


def _doubts(hard: Mapping[str, HardPulse], timeline: Timeline, setup: Setup) -> Iterator[Finding]:
    """Say where a hard pulse is in doubt. A liquid's pulses are not simulated on a mere guess."""
    for nucleus, each in hard.items():
        advice = arg("hard_pulse", {nucleus: "12us"})
        if each.doubt:
            message = (
                f"The hard pulse on {nucleus} is taken as {show_time(each.hard_90_s, 4)} at "
                f"{each.watts:.4g} W ({each.source}), but {each.doubt}. {advice} settles that."
            )
            yield Finding("hard-pulse-doubt", message)
        played = [b.label for b in timeline.bursts if b.channel == nucleus and b.label.rf_hz]
        if not each.guessed or not (played or nucleus in timeline.decoupled):
            continue
        unknown = f"the rf on {nucleus} is not known, since nothing tells its hard pulse"
        if (pulses := [label for label in played if not label.continuous]) and not setup.is_solid:
            raise InputError(f"{pulses[0].source}: {unknown}; give it, as in {advice}")
        message = f"{unknown}. Its strongest rf is taken as 10 kHz; give it, as in {advice}."
        yield Finding("hard-pulse-doubt", f"T{message[1:]}")


def _left_out(before: Steps) -> str:
    bursts = bursts_in(before)
    names = dict.fromkeys(burst.label.name for burst in bursts if not burst.label.continuous)
    return f"the rf ({', '.join(list(names)[:6])})" if names else ""

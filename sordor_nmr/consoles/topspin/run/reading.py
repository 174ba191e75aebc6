"""From a program and its parameters to the timeline of one row."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from sordor_nmr.consoles.scans import channels_used, hard_pulse_doubts, row_timeline
from sordor_nmr.consoles.topspin.parse.statements import Program
from sordor_nmr.consoles.topspin.run.hard_pulses import find_hard_pulses
from sordor_nmr.consoles.topspin.run.interpreter import Interpreter
from sordor_nmr.consoles.topspin.run.setup import Setup, stated_scans
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.hard_pulse import HardPulse
from sordor_nmr.model.reading import Acquisition, Reading
from sordor_nmr.model.timeline import (
    Scan,
    Source,
)
from sordor_nmr.support.errors import InputError, PastTheLastRowError, arg
from sordor_nmr.support.units import counted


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
    timeline, left_out = row_timeline(
        found, place, observed, interpreter.scans_wanted, stated_scans(setup)
    )
    used = channels_used(timeline)
    channels = {
        nucleus: transmitters.channel(number)
        for number, nucleus in transmitters.nuclei.items()
        if nucleus in used and transmitters.main(number) == number
    }
    hard = {nucleus: hard_pulses[nucleus] for nucleus in channels}
    return ProgramReading(
        replace(timeline, channels=channels, phase_sense=setup.phase_sense),
        [*findings, *left_out, *hard_pulse_doubts(hard, timeline, setup.is_solid)],
        stated_scans(setup),
        tuple((each.row, each.source) for each in first),
        place + 1,
        computed=interpreter.variables.computed(),
    )

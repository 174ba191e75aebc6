"""This check warns where an experiment was edited after its run, so that it would run otherwise."""

import math
import re
from collections.abc import Iterator, Mapping

from sordor_nmr.checks.experiment.context import CheckContext
from sordor_nmr.checks.experiment.weighing import COSTS_LITTLE, costs_little
from sordor_nmr.consoles.places import as_given
from sordor_nmr.consoles.topspin.last_run import edited_since
from sordor_nmr.consoles.topspin.rules.context import ProgramContext
from sordor_nmr.model.findings import NOTE, Finding
from sordor_nmr.model.timeline import Timeline, duration_s
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.nuclei import canonical

_SHOWS_IN_A_ROW = r"(p|d|cnst|l|plw|spw|spoffs|spoal|gp[xyz]|phcor)[0-9]+|ds"
_SAME_TIME, _MOST_NAMED = 0.02, 8


def check(checked: CheckContext) -> Iterator[Finding]:
    context = ProgramContext.of(checked)
    experiment = context.experiment
    count = context.walk.count  # which has read all that the later rows need
    edits = edited_since(experiment.parameters, experiment.program)
    edits = {name: value for name, value in edits.items() if _is_in_use(context, name)}
    if not edits:
        return
    names = ", ".join(map(_as_shown, list(edits)[:_MOST_NAMED]))
    message = as_given(
        f"This is the experiment as it was acquired. Since then {names} changed; to check the "
        f"next run, give {experiment.folder / 'acqu'}."
    )
    if count and _changes_little(context, edits):
        yield Finding("changed-since", f"{message} {COSTS_LITTLE}", NOTE)
    else:
        yield Finding("changed-since", message)


def _is_in_use(context: ProgramContext, name: str) -> bool:
    """Tell that of a channel's nucleus or carrier. All other names were read for their use."""
    if not (found := re.fullmatch("(nuc|o)([1-8])", name)):
        return True
    return (
        canonical(context.experiment.text(f"nuc{found[2]}"))
        in context.checked.row.timeline.channels
    )


def _as_shown(name: str) -> str:
    found = re.fullmatch("(td|swh|fnmode)([1-8])", name)
    return f"{found[1].upper()} of F{found[2]}" if found else name.upper()


def _changes_little(context: ProgramContext, edits: Mapping[str, str | float]) -> bool:
    if not all(re.fullmatch(_SHOWS_IN_A_ROW, name) for name in edits):
        return False
    edited = context.experiment.with_values(edits)
    try:
        reading = edited.read(context.checked.row.row, context.reading.acquisition)
    except InputError:
        return False
    before = _timing(context.checked.row.timeline, context.reading.computed, context.walk.seconds)
    now = _timing(reading.as_run, reading.computed, edited.walk().seconds)
    pairs = zip(before, now, strict=False)
    if not all(math.isclose(*each, rel_tol=_SAME_TIME, abs_tol=1e-9) for each in pairs):
        return False
    known = {each.cause for each in context.reading.findings}
    if any(each.level != NOTE and each.cause not in known for each in reading.findings):
        return False
    return costs_little(context.checked, reading.as_run)


def _timing(timeline: Timeline, computed: Mapping[str, float], total_s: float) -> list[float]:
    """List the times that count beyond what is simulated, such as that for mixing."""
    increments = [value for name, value in computed.items() if re.fullmatch("in[0-9]+", name)]
    return [total_s, duration_s(timeline.scans[0].steps) + 1e-3, *increments]

"""The lines by which a copy stops itself beyond the range that it holds for.

They have the form that programs in use have: a test after `ze`, a message, and a jump to the end.
"""

from collections.abc import Iterator, Mapping, Sequence

from sordor_nmr.consoles.topspin.editing.program_text import ProgramText
from sordor_nmr.consoles.topspin.experiment import TopSpinExperiment
from sordor_nmr.consoles.topspin.parse.statements import Exit, Play
from sordor_nmr.exporters.pulse_programs.topspin import time_text
from sordor_nmr.model.editor import ACQUISITION, CARRIER, HARD_PULSE, Bound
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.nuclei import canonical

_SLACK = 1.003  # for the digits that TopSpin stores, and for the widths that its digitiser has


def in_ascii(words: str) -> str:
    return words.replace("µ", "u")


def add_guards(
    text: ProgramText,
    experiment: TopSpinExperiment,
    bounds: Sequence[Bound],
    hard_lengths: Mapping[str, str],
) -> None:
    """Guard each bound. `hard_lengths` names the parameter of each nucleus's hard pulse."""
    label, lines = text.free_name("OutOfRange"), [";sordor-nmr: the range that this copy holds for"]
    for bound in bounds:
        said = in_ascii(f"sordor-nmr: this copy holds only for {bound.words}")
        for condition in _beyond(bound, experiment, hard_lengths):
            lines += [f'  if "{condition}" {{', "    4u", f'    print "{said}"']
            lines += [f"    goto {label}", "  }"]
    text.add_before(_after_the_start(text), lines)
    exits = (each for each in text.program.statements if isinstance(each, Exit))
    rows = [row for each in exits if (row := text.row(each.source)) is not None]
    if rows:
        text.add_before(text.start_of(rows[-1]), [f"{label}, 4u"])
    else:
        phases = (text.row(each.source) for each in text.program.phases.values())
        end = min((row for row in phases if row is not None), default=len(text))
        text.add_before(end, [f"{label}, 4u", "exit"])


def _after_the_start(text: ProgramText) -> int:
    """Find the line after `ze`, or failing that after the first that plays anything."""
    plays = [each for each in text.program.statements if isinstance(each, Play)]
    starts = (p for p in plays if any(c.verb == "ze" for slot in p.slots for c in slot.commands))
    for play in [*starts, *plays]:
        if (row := text.last_row(play.source)) is not None:
            return row + 1
    raise InputError(f"{text.program.name}: has no line after which its range could be tested")


def _beyond(
    bound: Bound, experiment: TopSpinExperiment, hard_lengths: Mapping[str, str]
) -> Iterator[str]:
    """Yield the conditions under which a bound is passed."""
    most = bound.most * _SLACK
    if bound.setting == ACQUISITION:
        yield f"aq > {1e3 * most:.1f}m"
    elif bound.setting == HARD_PULSE:
        yield f"{hard_lengths[bound.nucleus]} > {_time(most)}"
    elif bound.setting == CARRIER:
        n = next(n for n in range(1, 9) if canonical(experiment.text(f"nuc{n}")) == bound.nucleus)
        yield f"o{n} < {experiment.number(f'o{n}') - most:.1f}"
        yield f"o{n} > {experiment.number(f'o{n}') + most:.1f}"
    elif bound.nucleus == canonical(experiment.text("nuc1")):
        yield f"dw < {_time(0.5 / most)}"
    else:
        for dimension in experiment.row_order.dimensions:
            if dimension.nucleus == bound.nucleus and dimension.width_hz:
                name = _increment(experiment, dimension.number)
                seconds = experiment.number(name) * (1e-6 if name.startswith("inf") else 1)
                yield f"{name} < {_time(seconds / max(most / dimension.width_hz, _SLACK))}"


def _increment(experiment: TopSpinExperiment, number: int) -> str:
    """Name what sets a dimension's width. The first versions of TopSpin have no INF."""
    name, reads = f"inf{number}", experiment.program.reads
    is_known = name in reads or experiment.parameters.stored(name) is not None
    is_by_in0 = "in0" in reads and len(experiment.row_order.dimensions) == 1
    return "in0" if is_by_in0 and not is_known else name


def _time(seconds: float) -> str:
    return time_text(float(f"{seconds:.5g}"))

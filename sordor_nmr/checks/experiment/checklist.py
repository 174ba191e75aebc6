"""The one list of the checks of an experiment.

To add one, write a module in `rules` with a function `check` that takes the context and yields
findings, name it in `CHECKS`, and give each new cause its level in `model/findings.py`.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

from sordor_nmr.checks.experiment.context import CheckContext, weighed
from sordor_nmr.checks.experiment.rules import (
    decoupling,
    dimensions,
    echoes,
    every_row,
    gradient_ratios,
    mixing_loops,
    neighbours,
    phase_cycle,
    probe_load,
    pulse_settings,
    silence,
    water,
)
from sordor_nmr.model.experiment import Terms
from sordor_nmr.model.findings import FAULT, NOTE, WARNING, Finding
from sordor_nmr.support.errors import arg


def _of_the_program(context: CheckContext) -> Iterable[Finding]:
    return context.experiment.check_program(context)


def _of_the_last_run(context: CheckContext) -> Iterable[Finding]:
    return context.experiment.check_last_run(context)


CHECKS: list[Callable[[CheckContext], Iterable[Finding]]] = [
    pulse_settings.check,
    pulse_settings.check_hard_pulses,
    phase_cycle.check_scan_count,
    echoes.check,
    gradient_ratios.check,
    dimensions.check,
    neighbours.check,
    decoupling.check_designed,
    decoupling.check,
    phase_cycle.check,
    phase_cycle.check_receiver,
    mixing_loops.check,
    _of_the_program,
    water.check,
    every_row.check,
    probe_load.check,
    _of_the_last_run,
]
"""Each of these is independent of the others."""
FOR_LIQUIDS = [
    pulse_settings.check,
    pulse_settings.check_hard_pulses,
    echoes.check,
    gradient_ratios.check,
    decoupling.check,
    phase_cycle.check,
    phase_cycle.check_receiver,
    mixing_loops.check,
    neighbours.check,
]
"""These take flip angles, echoes and couplings as a liquid has them, so a solid is spared them."""
_OF_LATER_ROWS = "negative-delay negative-count probe-load power-above-hard rows-unchecked"
_OF_OTHER_FILES = "other-version", "shape-guessed"
_OF_THE_SET_UP = "list-length missing-dimension wrong-increment peak-misplaced"


def run_checks(context: CheckContext) -> list[Finding]:
    """Give what the reader and all checks find. A fault in this row explains a lost signal."""
    row = context.row.row
    checks = [each for each in CHECKS if each not in FOR_LIQUIDS or not context.experiment.is_solid]
    found: list[Finding] = []
    for findings in [context.reading.findings, *(check(context) for check in checks)]:
        placed = [
            each if each.row or not each.line else replace(each, row=row) for each in findings
        ]
        found += [each for each in placed if not any(_repeats(each, other) for other in found)]
    found = [weighed(context, each) for each in found]
    if context.experiment.rows_are_assumed:
        found = [_on_assumed_rows(each, row, context.terms) for each in found]
    faults = (each for each in found if each.level == FAULT and each.cause != "probe-load")
    if not context.has_true_signal and all((each.row or 0) > row for each in faults):
        found.append(every_row.silenced(context) or silence.explain(context))
    if any(each.cause in _OF_OTHER_FILES for each in found):
        return [_on_other_files(each) for each in found]
    return found


def _on_other_files(finding: Finding) -> Finding:
    """Make a warning of a fault that may only be one of the files that stand in."""
    is_in_doubt = finding.level == FAULT and finding.cause != "probe-load"
    return replace(finding, level=WARNING) if is_in_doubt else finding


def _repeats(new: Finding, old: Finding) -> bool:
    """Tell whether an earlier check has said the same of that line, for no later a row."""
    same = new.line and (new.cause, new.line) == (old.cause, old.line)
    is_worse = old.level == NOTE != new.level
    return bool(same and (old.row or 0) <= (new.row or 0) and not is_worse)


def _on_assumed_rows(finding: Finding, row: int, terms: Terms) -> Finding:
    """Make a note of a finding that depends on the number of rows, or on their processing."""
    later = finding.cause in _OF_LATER_ROWS.split() and (finding.row or 0) > row
    if finding.level == NOTE or not (later or finding.cause in _OF_THE_SET_UP.split()):
        return finding
    advice = f"The rows are only assumed here; {arg('settings', {terms.rows: 'N'})} gives yours."
    return replace(finding, level=NOTE, message=f"{finding.message} {advice}")

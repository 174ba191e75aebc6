"""This module lists the checks of an experiment, and runs them.

To add one, write a module in `rules` with a function `check` that takes the context and yields
findings, name it in `CHECKS`, and give each new cause its level in `model/findings.py`.
"""

from collections.abc import Callable, Iterable

from sordor_nmr.checks.experiment.context import CheckContext
from sordor_nmr.checks.experiment.rules import (
    echoes,
    gradient_ratios,
    hard_pulses,
    pulse_settings,
    scan_count,
    silence,
)
from sordor_nmr.model.findings import FAULT, Finding

CHECKS: list[Callable[[CheckContext], Iterable[Finding]]] = [
    pulse_settings.check,
    hard_pulses.check,
    scan_count.check,
    echoes.check,
    gradient_ratios.check,
]
"""Each of these is independent of the others."""
FOR_LIQUIDS = [pulse_settings.check, hard_pulses.check, echoes.check, gradient_ratios.check]
"""These take flip angles and echoes as a liquid has them, so a solid is spared them."""


def run_checks(context: CheckContext) -> list[Finding]:
    """Give what the reader and all checks find. A fault explains a missing signal by itself."""
    checks = [each for each in CHECKS if each not in FOR_LIQUIDS or not context.experiment.is_solid]
    found = [*context.reading.remarks, *(each for check in checks for each in check(context))]
    if not context.has_true_signal and all(each.level != FAULT for each in found):
        found.append(silence.explain(context))
    return found

"""This module sums up a design in a sentence."""

from typing import NamedTuple

import numpy as np

from sordor_nmr.checks.shapes.assessment import Assessment, AssessmentRow
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.report.table import percent
from sordor_nmr.support.arrays import Array

_MOST_TOLD = 2


class KeptSignal(NamedTuple):
    """These are shares of the ideal signal by offset. `spread` is over B1 ±10%."""

    label: str
    row: AssessmentRow
    designed: Array
    spread: Array
    rectangular: Array


def kept(assessment: Assessment) -> list[KeptSignal]:
    """Judge a pair by its spin echo, and any other pulse by the magnetisation that arrives."""
    alone, found = dict(assessment.pulses), []
    if (echo := assessment.echo) is not None:
        # Rectangular pulses would need a first-order correction, so they get their magnitude.
        phased = echo.designed.relative_signal.real, echo.usual.relative_signal.real
        found.append(
            KeptSignal(echo.label, echo, *phased, np.abs(echo.rectangular.relative_signal))
        )
        del alone["90"], alone["180"]
    for row in alone.values():  # cos θ, θ being the angle by which the magnetisation misses
        cosines = (1 - 2 * each.by_offset for each in (row.designed, row.usual, row.rectangular))
        found.append(KeptSignal(row.label, row, *cosines))
    return found


def design_sentence(pulses: PulseSet, assessment: Assessment) -> str:
    told = [
        f"the {each.label} keeps {percent(each.designed.mean())} of the signal on average and "
        f"{percent(each.designed.min())} at least (rectangular: "
        f"{percent(each.rectangular.mean())} and {percent(each.rectangular.min())})"
        for each in kept(assessment)[:_MOST_TOLD]
    ]
    return f"At {pulses.b1.label}, {'; '.join(told)}."

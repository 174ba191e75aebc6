"""Each kind of result in a sentence or two."""

from typing import NamedTuple

import numpy as np

from sordor_nmr.analysis.assessment import Assessment, AssessmentRow
from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.checks.sequence.verdict import Verdict
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.redesign.comparison import Comparison
from sordor_nmr.support.arrays import Array

_MOST_TOLD = 2


def percent(share: float | np.floating) -> str:
    return f"{share:z.2%}" if share > 0.99 else f"{share:z.1%}"


class KeptSignal(NamedTuple):
    """Shares of the ideal signal by offset; `spread` is over B1 ±5%."""

    label: str
    row: AssessmentRow
    designed: Array
    spread: Array
    rectangular: Array


def kept(assessment: Assessment) -> list[KeptSignal]:
    """A pair is told by its spin echo, and any other pulse by the magnetisation that arrives."""
    alone, found = dict(assessment.pulses), []
    if (echo := assessment.echo) is not None:
        # Rectangular pulses would need a first-order correction, so they get their magnitude.
        phased = echo.designed.relative_signal.real, echo.spread.relative_signal.real
        found.append(
            KeptSignal(echo.label, echo, *phased, np.abs(echo.rectangular.relative_signal))
        )
        del alone["90"], alone["180"]
    for row in alone.values():  # cos θ, θ being the angle by which the magnetisation misses
        cosines = (1 - 2 * each.by_offset for each in (row.designed, row.spread, row.rectangular))
        found.append(KeptSignal(row.label, row, *cosines))
    return found


def of_design(pulses: PulseSet, assessment: Assessment) -> str:
    told = [
        f"the {each.label} keeps {percent(each.designed.mean())} of the signal on average and "
        f"{percent(each.designed.min())} at least (rectangular: "
        f"{percent(each.rectangular.mean())} and {percent(each.rectangular.min())})"
        for each in kept(assessment)[:_MOST_TOLD]
    ]
    return f"At {pulses.b1.label}, {'; '.join(told)}."


def of_verdict(verdict: Verdict) -> str:
    told = ["Passes." if verdict.passed else "Fails."]
    if (signal := verdict.signal) is not None:
        limit = (
            "" if verdict.min_signal is None else f"; the limit is {100 * verdict.min_signal:g}%"
        )
        told.append(
            f"At {verdict.profile.b1.label} the signal is {percent(signal.mean)} of the ideal on "
            f"average, and {percent(signal.lowest)} at least{limit}."
        )
    if verdict.infidelity_counts:
        mean = verdict.profile.mean_infidelity
        told.append(f"The mean infidelity is {mean:.2e}; the limit is {verdict.limit:g}.")
    if verdict.spared is not None and verdict.hits_spared:
        told.append(f"What should be spared is hit, by {verdict.spared.mean_infidelity:.2e}.")
    return " ".join(told)


def of_experiment(verdict: ExperimentVerdict) -> str:
    told = ["Passes." if verdict.passed else "Fails."]
    if verdict.passed and verdict.min_signal is None:
        told = ["Passes: no setting is at fault."]
    if not verdict.has_signal:
        return f"{told[0]} There is no signal."
    share = (verdict.both_rows or verdict).share
    lowest_ppm = verdict.channel.ppm(verdict.offsets_hz[share.argmin()])
    rows = f", with row {verdict.both_rows.partner}," if verdict.both_rows else ""
    told.append(
        f"At {verdict.b1.label} the signal{rows} is {percent(share.mean())} of its best on "
        f"average, and {percent(share.min())} at {lowest_ppm:z.1f} ppm of {verdict.system.sweep}."
    )
    if verdict.costly:
        worst = verdict.costly[0]
        where = f"{worst.label.name} on {worst.channel}, in line {worst.label.source.line}"
        told.append(f"The costliest pulse is {where}.")
    return " ".join(told)


def of_comparison(comparison: Comparison) -> str:
    old, new = comparison.before, comparison.after
    return (
        f"The mean signal goes from {percent(old.mean)} to {percent(new.mean)}, and the lowest "
        f"from {percent(old.lowest)} to {percent(new.lowest)}, for {new.energy / old.energy:.3g} "
        "times the rf energy."
    )

"""An improved experiment or sequence in a few lines, as the command prints it by default."""

import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from sordor_nmr.formats.design_folder import REPORT, STEPS
from sordor_nmr.model.findings import WARNING
from sordor_nmr.redesign.result import Improvement
from sordor_nmr.report.improvement.data import SIDES
from sordor_nmr.report.improvement.page import comparison_table, left_table, solvent_and_heat
from sordor_nmr.report.improvement.words import (
    powers_of,
    sentence_of,
    title_of,
    unchecked_of,
    warnings_of,
)
from sordor_nmr.report.installation import installation_notes
from sordor_nmr.report.view import Printed, Table, percent

_MOST_FINDINGS, _MOST_LEFT = 2, 16


def in_brief(result: Improvement, out: Path) -> Printed:
    summary = result.summary()
    yield from (title_of(result), sentence_of(result))
    if not result.is_changed:
        left = summary["left_alone"]
        yield left_table((), left[:_MOST_LEFT])
        more = f", with {len(left) - _MOST_LEFT} more reasons" * (len(left) > _MOST_LEFT)
        yield from ("", f"The report is in {out}{more}.")
        return
    if result.whole:
        yield Table([*_peaks(summary), *solvent_and_heat(summary, in_brief=True)], ("", *SIDES))
    else:
        yield comparison_table(result.comparison, summary)
    yield ""
    yield from powers_of(result, highest_only=True)
    yield from unchecked_of(result.whole) if result.whole else ()
    if installed := result.installation:
        yield " ".join([f"Installed as {installed.parameter_set}.", *installation_notes(installed)])
    yield "To run it:"
    yield from (f"{n}. {step}" for n, step in enumerate(result.steps(shlex.quote(str(out))), 1))
    yield f"Written to {out}. Its {STEPS} has every step, and its {REPORT} every change."


def _peaks(summary: Mapping[str, Any]) -> Iterator[list[str]]:
    for nucleus, sweep in summary["sweeps"].items():
        peaks = (sweep[side]["peak"] for side in SIDES)
        cells = (f"{percent(each['mean'])} / {percent(each['lowest'])}" for each in peaks)
        yield [f"mean / lowest peak along {nucleus}", *cells]


def brief_warnings(result: Improvement) -> list[str]:
    """List the warnings. Many that the original has too share a line."""
    causes = {each.cause for each in result.before.findings if each.level == WARNING}
    findings = (each for each in result.after.findings if each.level == WARNING)
    inherited = {each.message: each.cause for each in findings if each.cause in causes}
    if len(inherited) <= _MOST_FINDINGS:
        return warnings_of(result)
    own = [text for text in warnings_of(result) if text not in inherited]
    return [
        *own,
        f"validate gives {len(inherited)} warnings, as it does for the original: "
        f"{', '.join(dict.fromkeys(inherited.values()))}. The report has them.",
    ]

"""The one list of what the judge asks of a copy, and its answer.

To add a question, write a function that takes the trial and yields measures, and name it in
`QUESTIONS`. It yields words for what it cannot measure.
The quickest come first, since the judge may stop at a loss that nothing could mend.
"""

from collections import Counter
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, replace

from sordor_nmr.model.editor import Editor
from sordor_nmr.model.findings import NOTE, Finding
from sordor_nmr.redesign.judge import heights, other_spins, spectrum
from sordor_nmr.redesign.judge.measure import KINDS, Measure
from sordor_nmr.redesign.judge.meter import HeightMeter
from sordor_nmr.redesign.judge.trial import CopyOnTrial
from sordor_nmr.redesign.sources.experiment import named_within

QUESTIONS: list[Callable[[CopyOnTrial], Iterable[Measure | str]]] = [
    other_spins.solvent,
    other_spins.spared_regions,
    heights.with_the_sample,
    heights.at_every_shift,
    heights.with_matched_couplings,
    heights.as_validate_shows_them,
    spectrum.integrals,
    spectrum.phases,
    spectrum.rejected_line,
    other_spins.small_flip_angle,
    other_spins.left_for_the_next_scan,
    heights.in_later_rows,
    heights.after_a_calibration,
    other_spins.neighbours,
    heights.with_antiphase,
    spectrum.sidebands,
    spectrum.longer_acquisitions,
]


@dataclass(frozen=True)
class CopyJudgement:
    """These are the `measures` of a copy, and the `findings` that the original did not get.

    `unjudged` names what could not be measured.
    """

    measures: tuple[Measure, ...] = ()
    findings: tuple[str, ...] = ()
    unjudged: tuple[str, ...] = ()

    @property
    def losses(self) -> list[Measure]:
        return [each for each in self.measures if each.is_worse]

    @property
    def objections(self) -> dict[str, str]:
        """Word all that is worse, by its name, as what would happen."""
        losses = {each.name: f"{each.name} would {each.change}" for each in self.losses}
        return losses | {each: f"validate would give this {each}" for each in self.findings}


def judged(
    meter: HeightMeter, editor: Editor, goes_on_past: Container[str] = KINDS
) -> CopyJudgement:
    """Judge the copy that an editor holds, from its files. A loss of another kind ends that."""
    trial, measures, unjudged = CopyOnTrial(meter, editor), list[Measure](), list[str]()
    for question in QUESTIONS:
        answers = list(question(trial))
        measures += (each for each in answers if isinstance(each, Measure))
        unjudged += (each for each in answers if isinstance(each, str))
        if any(each.is_worse and each.kind not in goes_on_past for each in measures):
            return CopyJudgement(tuple(measures))
    found = new_findings(*(each.findings for each in trial.both(meter.verdict)))
    folder = editor.experiment.folder
    told = (f"{each.level}: {named_within(each.message, folder).rstrip('.')}" for each in found)
    return CopyJudgement(tuple(measures), tuple(told), tuple(dict.fromkeys(unjudged)))


def judged_in_all(
    meters: Sequence[HeightMeter], editor: Editor, goes_on_past: Container[str]
) -> CopyJudgement:
    """Judge each acquisition of a scan that has a meter, on its own spins."""
    whole = CopyJudgement()
    for meter in meters:
        number = meter.original.experiment.acquisition
        seen = meter.view_of(editor)
        own, where = judged(meter, seen, goes_on_past), f" in acquisition {number}" * bool(number)
        measures = (replace(each, name=each.name + where) for each in own.measures)
        whole = CopyJudgement(
            (*whole.measures, *measures),
            tuple(dict.fromkeys((*whole.findings, *own.findings))),
            (*whole.unjudged, *(each + where for each in own.unjudged)),
        )
        if any(each.kind not in goes_on_past for each in own.losses):
            break
    return whole


def new_findings(before: Iterable[Finding], after: Iterable[Finding]) -> list[Finding]:
    """List the faults and warnings of which there were fewer, or none."""
    known, found = Counter((each.cause, each.level) for each in before), []
    for each in (each for each in after if each.level != NOTE):
        known[each.cause, each.level] -= 1
        if known[each.cause, each.level] < 0:
            found.append(each)
    return found

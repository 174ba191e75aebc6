"""A better sequence or experiment, and its folder."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.checks.sequence.verdict import Verdict
from sordor_nmr.checks.verdict import FAILED, NOT_JUDGED, PASSED
from sordor_nmr.formats import manifest
from sordor_nmr.formats.design_folder import (
    EXPERIMENT,
    REPORT,
    SEQUENCE,
    STEPS,
    check_own,
)
from sordor_nmr.model.editor import DelayChange, Editor, Installation, holds_for
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.result import Plotted, Saved
from sordor_nmr.model.sequence import Sequence
from sordor_nmr.redesign.comparison import Comparison, LaterRow, compare
from sordor_nmr.redesign.plan import Plan
from sordor_nmr.redesign.sources.experiment import ExperimentSubject
from sordor_nmr.redesign.whole.outcome import WholeOutcome
from sordor_nmr.support.arguments import checked
from sordor_nmr.support.errors import InputError, NotInstalledError, arg
from sordor_nmr.support.files import Files, write_together, writing_to
from sordor_nmr.support.protected import check_unprotected, inputs_kept

_LITTLE_MEAN, _LITTLE_LOWEST = 0.02, 0.05  # gains below both are not worth a new experiment


@dataclass(frozen=True, eq=False, repr=False)
class Improvement(Plotted, Saved):
    """An improvement is what `design_for` returns: new `pulses`, and the `files` that play them.

    `before` and `after` are verdicts as `validate` gives them, and `after` is read from the files.
    They are along the nucleus of the `plan`. `whole` sums up an experiment over all its nuclei.
    The result of `install` has an `installation`.
    """

    REPORT = "improvement"

    plan: Plan
    pulses: PulseSet
    files: Files
    changes: tuple[DelayChange, ...]
    before: Verdict | ExperimentVerdict
    after: Verdict | ExperimentVerdict
    later: LaterRow | None = None
    stopped: str | None = None
    whole: WholeOutcome | None = None
    installation: Installation | None = None

    @cached_property
    def comparison(self) -> Comparison:
        return compare(self.before, self.after, self.whole.best if self.whole else 0.0)

    @property
    def is_experiment(self) -> bool:
        return self.plan.subject.kind == "experiment"

    @property
    def new_sequence(self) -> Sequence | None:
        """This is the sequence that plays the new pulses, or None for an experiment."""
        return self.after.sequence if isinstance(self.after, Verdict) else None

    @property
    def plans(self) -> list[Plan]:
        """These are the plans of all nuclei that got new pulses."""
        return [new.plan for new in self.whole.made] if self.whole else [self.plan]

    @property
    def decouplers(self) -> list[Pulse]:
        return [new.pulse for new in self.whole.decouplers] if self.whole else []

    @property
    def passed(self) -> bool:
        """Tell whether the result has no fault, passes the judge, and keeps to its energy."""
        whole = self.whole
        fails = whole and (whole.misses_a_limit or whole.judgement.objections)
        return not (self.after.messages("fault") or fails)

    @property
    def is_changed(self) -> bool:
        """Tell whether there is a copy. There is none where no better one was found."""
        return bool(self.files)

    @property
    def exit_code(self) -> int:
        if not self.passed:
            return FAILED
        return NOT_JUDGED if self.after.exit_code == NOT_JUDGED else PASSED

    @property
    def worthwhile(self) -> bool:
        """Tell whether the peaks or the signal gain enough, in the first row or the later one."""
        if self.whole and not (self.is_changed and self.whole.original.asked):
            return self.is_changed
        pairs = [(self.comparison.before.signal, self.comparison.after.signal)]
        if self.later:
            pairs.append(self.later.shares_of(self.comparison.full_signal or 1))
        if self.whole:
            pairs += map(self.whole.peaks_in_band, self.whole.sweeps)
        return any(
            np.nanmean(new) - np.nanmean(old) > _LITTLE_MEAN
            or np.nanmin(new) - np.nanmin(old) > _LITTLE_LOWEST
            for old, new in pairs
        )

    @property
    def to_do(self) -> list[str]:
        """List the steps to the spectrometer, with paths within the folder."""
        return self.steps(None)

    def steps(self, folder: str | None) -> list[str]:
        """List them for any folder or, in short, for the one that was written."""
        if self.whole is None:
            command = arg('export(DIR, "topspin").save(DIR)').replace("DIR", folder or "DIR")
            where = "" if folder else ", DIR being this folder"
            return [
                f"Write the pulse program with: {command} (or {arg('vendor', 'vnmrj')}){where}.",
                f"Use {arg('read_parameters')} for the powers, and {arg('install_to')} to copy all "
                "into place.",
            ]
        if not self.is_changed:
            return [f"Run {self.whole.original.name} as it is. No better copy was found."]
        shapes = {
            slot: self.pulses.pulses[role].name
            for plan in self.plans
            for role, slot in plan.draft.slots.items()
        }
        shapes |= {n.placed.slot: n.pulse.name for n in self.whole.decouplers if n.placed.slot}
        decouplers = [new.placed for new in self.whole.decouplers]
        editor = self.whole.original.editor
        steps = editor.steps_to_run(self.whole.stem, shapes, decouplers, self.installation, folder)
        return [*steps, f"{holds_for(self.whole.bounds)} {editor.guard}"]

    @checked
    def save(self, out: str | Path, force: bool = False) -> list[Path]:
        """Write everything, with a report, to the folder `out`; `force` replaces another design."""
        return self._write(Path(out), force)

    @checked
    def install(
        self, out: str | Path, install_to: str | Path | None = None, force: bool = False
    ) -> "Improvement":
        """Save to `out`, and install the copy as `install_experiment` does.

        If TopSpin cannot take it, as on a full disk, it is saved all the same.
        `install_to` is the TopSpin. `force` replaces another design in `out`, but nothing there.
        """
        if not self.is_changed:
            self.save(out, force)
            return self
        try:
            folder = place_to_install(self.plan, install_to)
            if self.exit_code:
                raise InputError("The copy has not passed its checks")
            with writing_to(Path(out)):  # from the choice of names until they are written
                installation = _editor(self.plan).installation(self.files, folder)
                installed = replace(self, installation=installation)
                installed._write(Path(out), force, installed.installation)
        except InputError as error:
            self.save(out, force)
            raise NotInstalledError(
                f"{error}. So it is saved in {out}, but not installed. Once that is mended, "
                f"sordor-nmr setup {out} installs it."
            ) from None
        return installed

    def _write(self, out: Path, force: bool, new: Installation | None = None) -> list[Path]:
        files = self._files()
        names = [name for name in files if name != manifest.NAME]
        installed = {"install_to": (new.folder, new.files)} if new and new.files else {}
        with writing_to(out), inputs_kept(self.plan.inputs):
            check_place(self.plan, out, force, names)
            return write_together({"out": (out, files), **installed}, force=True)


def place_to_install(plan: Plan, given: str | Path | None) -> Path:
    """Find the console's folder for a plan's result, and refuse what cannot go there."""
    return _editor(plan).place_to_install(given, plan.request.name and plan.stem)


def _editor(plan: Plan) -> Editor:
    if isinstance(plan.subject, ExperimentSubject):
        return plan.subject.working.editor
    command = arg('export(DIR, "topspin").save(DIR)')
    raise InputError(
        f"{arg('install_to')}: a sequence has no parameters to make a set of; install its "
        f"program afterwards, with {arg('install_to')} added to {command}"
    )


def check_place(plan: Plan, out: Path, force: bool, names: list[str] | None = None) -> None:
    """Refuse, even with `force`, to write over an input or to mix a copy with acquired data."""
    original = plan.subject.original and plan.subject.original.resolve()
    copy, sequence = (out / EXPERIMENT).resolve(), (out / SEQUENCE).resolve()
    if original and (out.resolve().is_relative_to(original) or original in (copy, sequence)):
        raise InputError(
            f"{arg('out')}: writing to {out} would change the original; choose another folder"
        )
    is_experiment = isinstance(plan.subject, ExperimentSubject)
    if is_experiment and _editor(plan).has_run(copy):
        raise InputError(
            f"{arg('out')}: {out / EXPERIMENT} has been acquired; choose another folder"
        )
    program = f"{EXPERIMENT}/{_editor(plan).program_file}" if is_experiment else SEQUENCE
    with inputs_kept(plan.inputs):
        check_unprotected(out / program)
    check_own(plan.request.record(), names or [REPORT, STEPS, program], out, force)

"""This module defines a better sequence or experiment, and writes its folder."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from sordor_nmr.api.install import holding, placed_copy, topspin_folder
from sordor_nmr.api.redesigning import steps
from sordor_nmr.api.redesigning.entries import decoupler_entries, kept_entries, pulse_entries
from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.checks.sequence.verdict import Verdict
from sordor_nmr.checks.verdict import FAILED, NOT_JUDGED, PASSED
from sordor_nmr.consoles.topspin.install.placement import Installation
from sordor_nmr.designer.advice import advice, limits_of_a_decoupler
from sordor_nmr.formats import manifest
from sordor_nmr.formats.design_folder import (
    EXPERIMENT,
    REPORT,
    SEQUENCE,
    SPINS,
    check_own,
    with_manifest,
)
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.redesign.comparison import Comparison, LaterRow, compare, comparison_sentence
from sordor_nmr.redesign.plan import Plan
from sordor_nmr.redesign.sources.subject import DelayChange
from sordor_nmr.redesign.sources.working_copy import DIFF, PROGRAM
from sordor_nmr.redesign.whole.outcome import WholeOutcome
from sordor_nmr.report.drawing.panels import Scale, figure_of
from sordor_nmr.report.plots.signals import comparison_panels, peak_panels
from sordor_nmr.report.table import Table
from sordor_nmr.report.text import improvement_tables as tables
from sordor_nmr.report.view import Plotted, View
from sordor_nmr.support.errors import InputError, NotInstalledError, arg
from sordor_nmr.support.files import Files, write_together, writing_to
from sordor_nmr.support.protected import check_unprotected, has_raw_data, inputs_kept
from sordor_nmr.support.units import show_frequency, show_time

STEPS = "to_run.txt"
_LITTLE_MEAN, _LITTLE_LOWEST = 0.02, 0.05  # gains below both are not worth a new experiment
_LITTLE_SAVED = 0.9  # of the energy before
_POOR = 0.85  # a lowest signal below this gets advice


@dataclass(frozen=True, eq=False, repr=False)
class Improvement(Plotted):
    """An improvement is what `design_for` returns: new `pulses`, and the `files` that play them.

    `before` and `after` are verdicts as `validate` gives them, and `after` is read from the files.
    They are along the nucleus of the `plan`. `whole` sums up an experiment over all its nuclei.
    The result of `install` has an `installation`.
    """

    plan: Plan
    pulses: PulseSet
    files: Files
    changes: list[DelayChange]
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
    def plans(self) -> list[Plan]:
        """These are the plans of all nuclei that got new pulses."""
        return [new.plan for new in self.whole.made] if self.whole else [self.plan]

    @property
    def decouplers(self) -> list[Pulse]:
        return [new.pulse for new in self.whole.decouplers] if self.whole else []

    @property
    def passed(self) -> bool:
        """Tell whether the result is free of faults, and keeps to its limits on energy."""
        return not (self.after.messages("fault") or (self.whole and self.whole.misses_a_limit))

    @property
    def exit_code(self) -> int:
        if not self.passed:
            return FAILED
        return NOT_JUDGED if self.after.exit_code == NOT_JUDGED else PASSED

    @property
    def headline(self) -> str:
        subject, settings = self.plan.subject, self.plan.subject.settings
        if self.whole and (len(self.plans) != 1 or self.decouplers):
            *firsts, last = [plan.subject.nucleus for plan in self.plans] or [""]
            nuclei = f"{', '.join(firsts)} and {last}" if firsts else last
            parts = [f"new pulses on {nuclei}"] * bool(nuclei)
            parts += [f"a new {each.nucleus} decoupler" for each in self.decouplers]
            changed = ", and ".join(parts) or "the same pulses"
            return f"{subject.name} at {self.pulses.b1.label}: {changed}"
        return (
            f"{subject.name}: {subject.nucleus} over {show_frequency(self.pulses.bandwidth_hz, 5)} "
            f"at {self.pulses.b1.label}, with pulses of {show_time(settings.duration_s)} "
            f"and an rf of {show_frequency(settings.rf_hz)}"
        )

    @property
    def caption(self) -> str:
        if (whole := self.comparison.whole) is None:
            return (
                "Signal is a share of the ideal sequence's. Before, the sequence has rectangular "
                "pulses of the same rf in the place of any shapes."
            )
        return (
            f"Peaks and signal are the first row's, as a share of {whole:.3f}: the best that "
            "either gives, in units of a perfect 90° pulse. The signal is that before decoupling."
        )

    @property
    def sentence(self) -> str:
        return self.whole.sentence() if self.whole else comparison_sentence(self.comparison)

    @property
    def worthwhile(self) -> bool:
        """Tell whether the peaks or the signal gain enough, in the first row or the later one."""
        pairs = [(self.comparison.before.summary(), self.comparison.after.summary())]
        if later := self._later_row():
            pairs.append((later["before"], later["after"]))
        for own in self.whole.summary()["sweeps"].values() if self.whole else ():
            pairs.append((own["before"]["peak"], own["after"]["peak"]))
        return any(
            new["mean"] - old["mean"] > _LITTLE_MEAN
            or new["lowest"] - old["lowest"] > _LITTLE_LOWEST
            for old, new in pairs
        )

    @property
    def warnings(self) -> list[str]:
        old, new = self.comparison.before, self.comparison.after
        warnings = []
        if not (self.plans or self.decouplers):
            warnings.append("Nothing gains enough, so the copy plays what the original does.")
        elif not self.worthwhile and not self._saves_energy:
            warnings.append(
                f"There is little to gain: the mean signal goes from {old.mean:.1%} to "
                f"{new.mean:.1%}, and the lowest from {old.lowest:.1%} to {new.lowest:.1%}. "
                "Keep the original, which is simpler."
            )
        elif self.plans and new.lowest < _POOR and not self._selects:
            warnings.append(
                f"The signal still falls to {new.lowest:.0%}. More {arg('rf_hz')}, a longer "
                f"{arg('duration_s')} or a narrower band may help; validate shows what each pulse "
                "costs."
            )
        later = self._later_row()
        if later and later["after"]["mean"] < later["before"]["mean"] - _LITTLE_MEAN:
            warnings.append(
                f"In row {later['row']} the mean signal falls from {later['before']['mean']:.1%} "
                f"to {later['after']['mean']:.1%}. Validate your rows, each with {arg('row')}."
            )
        if self.plans and not self.pulses.b1.spread:
            warnings.append(
                "These pulses are made for exact B1, which no sample has. Design them without "
                f"{arg('b1')} before you measure."
            )
        if self.stopped:
            warnings.append(f"The search was cut short ({self.stopped}); this is the best so far.")
        warnings += self.whole.warnings() if self.whole else []
        warnings += [*self.after.messages("fault"), *self.after.messages("warning")]
        shapes = [*self.pulses.pulses.values(), *self.decouplers]
        return [*warnings, *self.plan.subject.warnings, *advice(shapes)]

    @property
    def _selects(self) -> bool:
        """Tell whether the signal may be meant to vanish in a part of the band."""
        left = self.plan.analysis.left
        return any(each.selects for each in left) or bool(self.plan.regions.spared)

    @property
    def _saves_energy(self) -> bool:
        energies = self.whole.energies().values() if self.whole else ()
        return any(after < _LITTLE_SAVED * before for before, after in energies)

    @property
    def notes(self) -> list[str]:
        """List what was chosen or assumed."""
        if self.whole is None:
            return [*self.plan.subject.settings.notes, *self.after.messages("note")]
        moved = (each.message for each in self.before.findings if each.cause == "other-magnet")
        limits = (text for each in self.decouplers for text in limits_of_a_decoupler(each))
        return [*moved, *self.whole.notes(), *limits, *self.after.messages("note")]

    @property
    def to_do(self) -> list[str]:
        """List the steps to the spectrometer, with paths within the folder."""
        if not self.is_experiment:
            return steps.for_a_sequence()
        if self.installation:
            return steps.once_installed(self.installation, self._shapes()["decouplers"])
        request, stem = self.plan.request, self.whole.stem if self.whole else self.plan.stem
        is_moved = bool(request.field_t or request.hard_pulses)
        return steps.for_an_experiment(stem, is_moved, **self._shapes())

    def _shapes(self) -> dict[str, list[dict[str, Any]]]:
        return {
            "pulses": list(pulse_entries(self.plans, self.pulses.pulses)),
            "decouplers": list(decoupler_entries(self.whole)) if self.whole else [],
        }

    def _later_row(self) -> dict[str, Any] | None:
        return self.later.summary(self.comparison.whole or 1) if self.later else None

    def _energy(self) -> dict[str, Any]:
        """Give the rf energy in joules and in hard 90° pulses, or else rectangular ones of the new
        rf.
        """
        subject, pair = self.plan.subject, (self.comparison.before, self.comparison.after)
        rf_hz, calibration = subject.hard_hz or subject.settings.rf_hz, subject.calibration
        watts = calibration.power if calibration and not calibration.in_db else None
        energy: dict[str, Any] = {"ratio": pair[1].energy / pair[0].energy}
        for side, outcome in zip(("before", "after"), pair, strict=True):
            energy[f"{side}_90s"] = 4 * outcome.energy / rf_hz
            energy[f"{side}_j"] = watts and watts * outcome.energy / rf_hz**2
        return energy

    def summary(self) -> dict[str, Any]:
        """Return the content of pulses.json, less its checksums."""
        plan, data = self.plan, manifest.describe(self.pulses)
        subject = plan.subject
        swapped = [new.old.file for new in self.whole.decouplers] if self.whole else []
        return {
            **data,
            "mirror": plan.request.mirror,
            **self._shapes(),
            "made_for": {
                "name": subject.name,
                "kind": subject.kind,
                "path": EXPERIMENT if self.is_experiment else SEQUENCE,
                "spins": SPINS if plan.request.spins else None,
            },
            "signal": self.after.summary()["signal"],
            "signal_before": self.before.summary()["signal"],
            "comparison": {
                "whole": self.comparison.whole,
                "before": self.comparison.before.summary(),
                "after": self.comparison.after.summary(),
                "later_row": self._later_row(),
            },
            "worthwhile": self.worthwhile,
            "passed": self.passed,
            "rf_energy": self._energy(),
            "left": [own for own in kept_entries(self.plans) if own["shape"] not in swapped],
            **(self.whole.summary() if self.whole else {}),
            "delays": [
                {"delay": each.was or None, "place": each.place, "change_s": each.seconds}
                for each in self.changes
            ],
            "stopped": self.stopped,
            "notes": self.notes,
            "warnings": self.warnings,
            "request": plan.request.record(),
            **({"installed": self.installation.summary()} if self.installation else {}),
        }

    def tables(self) -> list[tuple[str, Table]]:
        """List the tables that are not empty, with their headings."""
        summary = self.summary()
        found = [
            ("Before and after", tables.comparison_table(self.comparison, summary)),
            ("New shapes", tables.shape_table(summary["pulses"])),
            ("New decouplers", tables.decoupler_table(summary["decouplers"])),
            ("What was left", tables.left_table(summary["left"], summary.get("left_alone", ()))),
            ("Delays", tables.delay_table(summary["delays"])),
        ]
        return [(name, table) for name, table in found if table.rows]

    def save(self, out: str | Path, force: bool = False) -> list[Path]:
        """Write everything, with a report, to the folder `out`; `force` replaces another design."""
        return self._write(Path(out), force)

    def install(
        self, out: str | Path, install_to: str | Path | None = None, force: bool = False
    ) -> "Improvement":
        """Save to `out`, and install the copy as `install_experiment` does.

        If TopSpin cannot take it, as on a full disk, it is saved all the same.
        `install_to` is the TopSpin. `force` replaces another design in `out`, but nothing there.
        """
        try:
            folder = topspin_for(self.plan, install_to)
            if self.exit_code:
                raise InputError("The copy has not passed its checks")
            with holding(folder):
                installed = replace(self, installation=placed_copy(self.files, folder))
                installed._write(Path(out), force, installed.installation)
        except InputError as error:
            self.save(out, force)
            raise NotInstalledError(
                f"{error}. So it is saved in {out}, but not installed. Once that is mended, "
                f"sordor-nmr setup {out} installs it."
            ) from None
        return installed

    def _write(self, out: Path, force: bool, new: Installation | None = None) -> list[Path]:
        from sordor_nmr.report.html.improvement_page import improvement_page  # slow to import

        files = dict(self.files)
        files[STEPS] = "".join(f"{n}. {step}\n" for n, step in enumerate(self.to_do, 1))
        files[REPORT] = improvement_page(
            self.headline,
            self.comparison,
            self.pulses,
            self.caption,
            self.tables(),
            self.warnings,
            self.notes,
            self.to_do,
            str(files.get(DIFF, "")),
            self.worthwhile,
            self.whole,
        )
        names, files = list(files), with_manifest(files, self.summary())
        installed = {"install_to": (new.folder, new.files)} if new and new.files else {}
        with writing_to(out), inputs_kept(self.plan.inputs):
            check_place(self.plan, out, force, names)
            return write_together({"out": (out, files), **installed}, force=True)

    def view(self) -> View:
        scale, whole = Scale.of_pulses(self.pulses), self.whole
        return View(
            f"Improvement of {self.headline}",
            self.sentence,
            warnings=self.warnings,
            draw=lambda: figure_of(
                *(peak_panels(whole) if whole else comparison_panels(self.comparison, scale))
            ),
            details=[table for _, table in self.tables()],
        )


def topspin_for(plan: Plan, given: str | Path | None) -> Path:
    """Find the TopSpin for a plan's result, and refuse before the search what cannot go there."""
    if plan.subject.kind != "experiment":
        command = arg('export(DIR, "topspin").save(DIR)')
        raise InputError(
            f"{arg('install_to')}: a sequence has no parameters to make a set of; install its "
            f"program afterwards, with {arg('install_to')} added to {command}"
        )
    return topspin_folder(given, plan.request.name and plan.stem)


def check_place(plan: Plan, out: Path, force: bool, names: list[str] | None = None) -> None:
    """Refuse, even with `force`, to write over an input or to mix a copy with acquired data."""
    original, copy = plan.subject.original.resolve(), (out / EXPERIMENT).resolve()
    if out.resolve().is_relative_to(original) or original in (copy, (out / SEQUENCE).resolve()):
        raise InputError(
            f"{arg('out')}: writing to {out} would change the original; choose another folder"
        )
    if (copy / "acqus").exists() or has_raw_data(copy):
        raise InputError(
            f"{arg('out')}: {out / EXPERIMENT} has been acquired; choose another folder"
        )
    own = SEQUENCE if plan.subject.kind == "sequence" else f"{EXPERIMENT}/{PROGRAM}"
    with inputs_kept(plan.inputs):
        check_unprotected(out / own)
    check_own(plan.request.record(), names or [REPORT, STEPS, own], out, force)

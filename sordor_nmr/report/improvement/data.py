"""What pulses.json says of an improved experiment or sequence."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from sordor_nmr.consoles.calibration import power_setting
from sordor_nmr.formats import manifest
from sordor_nmr.formats.design_folder import BARE_PROGRAM, EXPERIMENT, SEQUENCE, SPINS
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.timeline import Label
from sordor_nmr.redesign.comparison import Outcome
from sordor_nmr.redesign.plan import Plan
from sordor_nmr.redesign.result import Improvement
from sordor_nmr.redesign.sources.experiment import ExperimentSubject
from sordor_nmr.redesign.whole.outcome import WholeOutcome
from sordor_nmr.report.decoupler import profile_summary
from sordor_nmr.report.experiment.data import peak_summary
from sordor_nmr.report.experiment.sample import description, is_assumed
from sordor_nmr.report.improvement.words import notes_of, warnings_of
from sordor_nmr.report.view import summary

SIDES = "before", "after"


def pulse_entries(plans: Iterable[Plan], pulses: Mapping[str, Pulse]) -> Iterator[dict[str, Any]]:
    """Describe each new shape, with the pulses that it replaces."""
    for plan in plans:
        subject, analysis = plan.subject, plan.analysis
        for part in analysis.parts:
            labels = (label for site in part.sites for label in analysis.sites[site].labels)
            pulse = pulses[part.role]
            entry = manifest.describe_shape(pulse, part.role) | {
                "name": pulse.name,
                "nucleus": subject.nucleus,
                "bands_hz": [list(each) for each in part.inverts_beside or plan.regions.bands],
                "evolving_hz": [list(each) for each in plan.regions.bands if part.inverts_beside],
                "spared_hz": [list(each) for each in part.spared],
                "replaces": [_pulse_place(plan, label) for label in labels],
            }
            if isinstance(subject, ExperimentSubject):
                entry |= {
                    "slot": plan.draft.slots.get(part.role),
                    **power_setting(subject.calibration, pulse),
                }
            yield entry


def decoupler_entries(whole: WholeOutcome) -> Iterator[dict[str, Any]]:
    for new in whole.decouplers:
        pulse = new.pulse
        yield {
            **profile_summary(new.profile),
            **manifest.describe_shape(pulse),
            "name": pulse.name,
            "nucleus": pulse.nucleus,
            "bands_hz": [list(each) for each in new.profile.conditions.regions.bands],
            "replaces": new.old.file,
            "slot": new.placed.slot,
            "parameter": new.placed.parameter,
            "program": new.placed.program,
            **power_setting(whole.original.calibration(pulse.nucleus or ""), pulse),
        }


def kept_entries(plans: Iterable[Plan]) -> Iterator[dict[str, Any]]:
    """Describe what was left on the nuclei that got new pulses."""
    for plan in plans:
        for each in plan.analysis.left:
            yield {**_pulse_place(plan, each.label), "reason": each.reason}


def _pulse_place(plan: Plan, label: Label) -> dict[str, Any]:
    """Describe a pulse by its place in the original."""
    source, subject = label.source, plan.subject
    line = (
        subject.working.editor.line_of(source)
        if isinstance(subject, ExperimentSubject)
        else source.line
    )
    return {
        "pulse": label.name,
        "place": f"line {line}" if line else source.place,
        "line": line or None,
        "shape": label.file or None,
    }


def improvement_summary(result: Improvement) -> dict[str, Any]:
    """Return the content of pulses.json, less its checksums."""
    plan, data = result.plan, manifest.describe(result.pulses)
    subject = plan.subject
    swapped = [new.old.file for new in result.whole.decouplers] if result.whole else []
    return {
        **data,
        "mirror": plan.request.mirror,
        **_shapes(result),
        "made_for": {
            "name": subject.name,
            "kind": subject.kind,
            "path": _path_of_the_copy(result),
            "spins": SPINS if plan.request.spins and result.is_changed else None,
        },
        "signal": result.after.summary()["signal"],
        "signal_before": result.before.summary()["signal"],
        "comparison": {
            "whole": result.comparison.full_signal,
            "before": summary(result.comparison.before),
            "after": summary(result.comparison.after),
            "later_row": _later_row(result),
        },
        "changed": result.is_changed,
        "worthwhile": result.worthwhile,
        "passed": result.passed,
        "rf_energy": _energy(result),
        "left": [entry for entry in kept_entries(result.plans) if entry["shape"] not in swapped],
        **(summary(result.whole) if result.whole else {}),
        "delays": [
            {"delay": each.was or None, "place": each.place, "change_s": each.seconds}
            for each in result.changes
        ],
        "stopped": result.stopped,
        "notes": notes_of(result),
        "warnings": warnings_of(result),
        "request": plan.request.record(),
        **({"installed": summary(result.installation)} if result.installation else {}),
    }


def _path_of_the_copy(result: Improvement) -> str | None:
    if not result.is_changed:
        return None
    if not result.is_experiment:
        return SEQUENCE
    original = result.plan.subject.original
    return EXPERIMENT if original and original.is_dir() else BARE_PROGRAM


def _energy(result: Improvement) -> dict[str, Any]:
    """Give the rf energy in joules and in hard 90° pulses, or else rectangular ones of the new
    rf.
    """
    subject, pair = result.plan.subject, (result.comparison.before, result.comparison.after)
    rf_hz, calibration = subject.hard_hz or subject.settings.rf_hz, subject.calibration
    watts = (calibration and calibration.watts) or None
    energy: dict[str, Any] = {"ratio": pair[1].energy / pair[0].energy if pair[0].energy else 1.0}
    for side, outcome in zip(("before", "after"), pair, strict=True):
        energy[f"{side}_90s"] = 4 * outcome.energy / rf_hz
        energy[f"{side}_j"] = watts and watts * outcome.energy / rf_hz**2
    return energy


def _shapes(result: Improvement) -> dict[str, list[dict[str, Any]]]:
    return {
        "pulses": list(pulse_entries(result.plans, result.pulses.pulses)),
        "decouplers": list(decoupler_entries(result.whole)) if result.whole else [],
    }


def _later_row(result: Improvement) -> dict[str, Any] | None:
    if result.later is None:
        return None
    keys: dict[str, Any] = {"row": result.later.row}
    shares = result.later.shares_of(result.comparison.full_signal or 1)
    for side, share in zip(SIDES, shares, strict=True):
        keys[side] = {"mean": share.mean(), "lowest": share.min()}
    return keys


@summary.register
def _whole_outcome_summary(whole: WholeOutcome) -> dict[str, Any]:
    """Give the keys that pulses.json has only for an experiment."""
    verdicts, sample = whole.verdicts, whole.original.sample
    heights = whole.in_sample or (None, None)
    return {
        "peak": peak_summary(verdicts[1]),
        "peak_before": peak_summary(verdicts[0]),
        "overall": {
            **dict(zip(SIDES, whole.overall, strict=True)),
            "couplings_hz": whole.couplings_hz and list(whole.couplings_hz),
        },
        "sample": {
            "description": description(sample),
            "tau_c_s": None if sample.has_times else sample.molecule.tau_c_s,
            "assumed": is_assumed(sample),
            **dict(zip(("mean_height_before", "mean_height"), heights, strict=True)),
        },
        "acquisitions": [
            {"mean_height_before": before, "mean_height": after} for before, after in whole.modules
        ],
        "judged": [
            {"measure": each.name, "before": each.before, "after": each.after}
            | {"allowed": each.allowed, "worse": bool(each.is_worse)}
            for each in whole.judgement.measures
        ],
        "holds_for": [
            {"setting": each.setting, "nucleus": each.nucleus, "most": each.most}
            for each in whole.bounds
        ],
        "sweeps": {nucleus: _sweep(whole, nucleus) for nucleus in whole.sweeps},
        **{
            f"{key}{ending}": measure and summary(measure)
            for verdict, ending in zip(verdicts, ("_before", ""), strict=True)
            for key, measure in (("solvent", verdict.solvent), ("load", verdict.load))
        },
        "spared": [vars(each) for each in whole.spared],
        "left_alone": [
            {"nucleus": nucleus, "part": part, "reason": reason}
            for (nucleus, part), reason in whole.left.items()
        ],
        "new_findings": [summary(each) for each in whole.new_findings],
    }


def _sweep(whole: WholeOutcome, nucleus: str) -> dict[str, Any]:
    ppm, regions = whole.original.timeline.channels[nucleus].ppm, whole.original.regions(nucleus)
    found: dict[str, Any] = {"bands_ppm": [list(map(ppm, each)) for each in regions.bands]}
    for side, row in zip(SIDES, whole.sweeps[nucleus], strict=True):
        held = regions.holds(row.offsets_hz)
        found[side] = {
            name: {"mean": float(values[held].mean()), "lowest": float(values[held].min())}
            for name, values in (("peak", row.peak), ("signal", row.signal))
        }
    return found | {"worse_ppm": [list(map(ppm, each)) for each in whole.worse(nucleus)]}


@summary.register
def _outcome_summary(outcome: Outcome) -> dict[str, float]:
    return {
        "mean": outcome.mean,
        "lowest": outcome.lowest,
        "first_order_s": outcome.first_order_s,
        "duration_s": outcome.duration_s,
        "rf_energy_hz2_s": outcome.energy,
    }

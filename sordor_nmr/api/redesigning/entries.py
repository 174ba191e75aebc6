"""This module describes an improvement's pulses, decouplers and changes for pulses.json."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from sordor_nmr.formats import manifest
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.timeline import Label
from sordor_nmr.redesign.plan import Plan
from sordor_nmr.redesign.sources.experiment import ExperimentSubject
from sordor_nmr.redesign.whole.outcome import WholeOutcome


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
                "bands_hz": [list(each) for each in plan.regions.bands],
                "spared_hz": [list(each) for each in part.spared],
                "replaces": [described(plan, label) for label in labels],
            }
            if isinstance(subject, ExperimentSubject):
                entry |= {"slot": plan.draft.slots[part.role], **subject.calibration.setting(pulse)}
            yield entry


def decoupler_entries(whole: WholeOutcome) -> Iterator[dict[str, Any]]:
    for new in whole.decouplers:
        pulse = new.pulse
        yield {
            **new.tried.profile.summary(),
            **manifest.describe_shape(pulse),
            "name": pulse.name,
            "nucleus": pulse.nucleus,
            "bands_hz": [list(each) for each in new.tried.profile.conditions.regions.bands],
            "replaces": new.old.file,
            "slot": new.slot,
            "parameter": new.parameter.upper(),
            "program": new.program,
            **whole.original.calibration(pulse.nucleus or "").setting(pulse),
        }


def kept_entries(plans: Iterable[Plan]) -> Iterator[dict[str, Any]]:
    """Describe what was left on the nuclei that got new pulses."""
    for plan in plans:
        for each in plan.analysis.left:
            yield {**described(plan, each.label), "reason": each.reason}


def described(plan: Plan, label: Label) -> dict[str, Any]:
    """Describe a pulse by its place in the original."""
    source, subject = label.source, plan.subject
    line = (
        subject.working.line_of(source) if isinstance(subject, ExperimentSubject) else source.line
    )
    return {
        "pulse": label.name,
        "place": f"line {line}" if line else source.file.rpartition(", ")[2],
        "line": line or None,
        "shape": label.file or None,
    }

"""This module writes the reports of `design` and `validate`."""

from collections.abc import Mapping

from sordor_nmr.checks.sequence.verdict import (
    Verdict,
    verdict_panels,
    verdict_sentence,
    verdict_table,
)
from sordor_nmr.checks.shapes.assessment import Assessment, design_profiles
from sordor_nmr.model.pulse_set import PulseSet, headline, phase_shapes, pulse_table
from sordor_nmr.report.drawing.diagram import sequence_diagram
from sordor_nmr.report.drawing.spheres import bloch_spheres
from sordor_nmr.report.drawing.style import style
from sordor_nmr.report.markup import opening, page, section, tone
from sordor_nmr.report.plots import figures, signals
from sordor_nmr.report.plots.jobs import magnetisation
from sordor_nmr.report.table import html_table, paragraph
from sordor_nmr.report.text import tables, verdicts
from sordor_nmr.simulator.profile import Profile, sequence_profiles

_MAP = "Offset × B1"
_MAP_CAPTION = "Infidelity at each offset and rf strength; darker is better."
_JOB_CAPTION = "At nominal B1. Outside the shaded regions nothing is promised."
_DESIGN_CAPTION = (
    "Dotted: rectangular pulses of the same rf; the second figure leaves them out. An echo is "
    "phased, or with rectangular pulses in magnitude. Of a pulse alone, this is the share of the "
    "magnetisation that arrives where it should."
)
SPHERES_CAPTION = (
    "Where x, y and z end up as the offset runs over the band, at nominal B1 and without "
    "relaxation. Dots mark the centre of the band."
)


def design_page(
    pulses: PulseSet,
    assessment: Assessment,
    warnings: list[str],
    passed: bool = True,
    paper: tuple[PulseSet, Assessment] | None = None,
) -> str:
    papers = paper[1] if paper else None
    mapped = [*list(assessment.pulses.values())[:4], *list(assessment.sequences.values())[-1:]]
    maps = {row.label: row.designed if pulses.b1.spread > 0.1 else row.usual for row in mapped}
    plain = pulses.regions is None and not any(pulse.job for pulse in pulses.pulses.values())
    with style():
        return page(
            "SORDOR pulses" if plain else "Pulses for a job",
            [
                paragraph(headline(pulses)),
                opening(
                    verdicts.design_sentence(pulses, assessment),
                    tone(passed, min(each.designed.min() for each in verdicts.kept(assessment))),
                    warnings,
                    signals.design_panels(pulses, assessment, papers),
                    _DESIGN_CAPTION,
                ),
                html_table(pulse_table(pulses)),
                *(
                    [paragraph(tables.ABOUT_PAPER), html_table(pulse_table(paper[0]))]
                    if paper
                    else []
                ),
                paragraph("Infidelity sin²(θ/2), simulated from the files as written:"),
                html_table(tables.infidelity_table(pulses, assessment, papers)),
                *([] if plain else [section("Magnetisation", _JOB_CAPTION, magnetisation(pulses))]),
                section(
                    "Phase shapes",
                    "The amplitude is constant.",
                    phase_shapes(pulses.pulses),
                ),
                section(
                    "Offset profiles",
                    f"At {pulses.b1.label}. Dotted: rectangular pulses of the same rf.",
                    design_profiles(assessment),
                ),
                *_spared_section(assessment),
                section(_MAP, _MAP_CAPTION, figures.b1_maps(maps)),
            ],
        )


def _spared_section(assessment: Assessment) -> list[str]:
    if not assessment.spared:
        return []
    caption = "sin²(θ/2), θ being how far z is tipped. Dotted: rectangular pulses of the same rf."
    return [section("Spared regions", caption, design_profiles(assessment, spared=True))]


def verdict_page(verdict: Verdict, over_b1: Profile, spheres: Mapping[str, Profile]) -> str:
    sequence, profile = verdict.sequence, verdict.profile
    with style():
        parts = [
            opening(
                verdict_sentence(verdict),
                tone(verdict.passed),
                (finding.message for finding in verdict.findings),
                verdict_panels(verdict),
                f"As it is measured, at {profile.b1.label}, after phase correction.",
            ),
            paragraph(sequence.description),
            html_table(verdict_table(verdict)),
            *([html_table(pulse_table(verdict.pulses))] if verdict.pulses.pulses else []),
            section("Sequence", "Not to scale.", sequence_diagram(sequence, verdict.pulses)),
            section(
                "Offset profiles",
                f"Against the same sequence made of ideal pulses, at {profile.b1.label}.",
                sequence_profiles(profile, verdict.limit if verdict.infidelity_counts else None),
            ),
            section(_MAP, _MAP_CAPTION, figures.b1_maps({sequence.name: over_b1})),
        ]
        if spheres:
            parts.append(section("Bloch spheres", SPHERES_CAPTION, bloch_spheres(spheres)))
    return page(f"{sequence.name}: {'passes' if verdict.passed else 'fails'}", parts)
